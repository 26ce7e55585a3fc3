//! Removes the bindings and the tests that only the translation needed.

use super::code::{Code, Effect};

pub fn simplify(mut code: Code) -> Code {
    match &mut code {
        Code::Let(name, parts) => adopt_name(name, &mut parts[1]),
        Code::Lambda(names, body) => names.iter_mut().for_each(|name| adopt_name(name, body)),
        Code::Loop(_, names, parts) => {
            let body = &mut parts[names.len()];
            names.iter_mut().for_each(|name| adopt_name(name, body));
        }
        _ => {}
    }
    match code.map(&mut simplify) {
        Code::Let(name, parts) => {
            let [value, body] = *parts;
            binding(&name, value, body)
        }
        Code::Then(parts) => {
            let [first, second] = *parts;
            sequence(first, second)
        }
        Code::If(parts) => match *parts {
            [test, consequent, _] if test.is("#t") => consequent,
            [test, _, alternative] if test.is("#f") => alternative,
            [test, yes, no] if yes.is("#t") && no.is("#f") => test,
            [test, yes, no] => test.choose(yes, no),
        },
        Code::Lambda(parameters, body) => match *body {
            Code::Call(_, mut parts)
                if matches!(&parts[0], Code::Constant(name) if name.contains(['.', '/', ':']))
                    && parts[1..]
                        .iter()
                        .cloned()
                        .eq(parameters.iter().map(|p| Code::variable(p))) =>
            {
                parts.swap_remove(0)
            }
            body => Code::lambda(parameters, body),
        },
        code => code,
    }
}

/// A variable that the translation made takes the name of one that is bound to it.
fn adopt_name(name: &mut String, scope: &mut Code) {
    fn alias(code: &Code, variable: &Code) -> Option<String> {
        match code {
            Code::Let(name, parts) if parts[0] == *variable && !is_assigned(&parts[1], name) => {
                Some(name.clone())
            }
            _ => code.parts().iter().find_map(|part| alias(part, variable)),
        }
    }
    let is_made = name.split(['_', '%']).next().is_some_and(|stem| ["t", "i", "x"].contains(&stem));
    if is_made && let Some(alias) = alias(scope, &Code::variable(name)) {
        replace(scope, name, &Code::variable(&alias));
        *name = alias;
    }
}

fn sequence(first: Code, second: Code) -> Code {
    if first.effect() <= Effect::Reads { second } else { first.then(second) }
}

fn binding(name: &str, value: Code, mut body: Code) -> Code {
    let variable = Code::variable(name);
    match body.uses(name) {
        _ if value == variable => {}
        0 => return sequence(value, body),
        1 if let Some(first) =
            evaluated_first(&mut body, name).filter(|first| **first == variable) =>
        {
            *first = value;
        }
        _ if value.is_atom() && !is_assigned(&body, name) => replace(&mut body, name, &value),
        _ => return Code::bind(name, value, body),
    }
    body
}

/// A variable whose value the code needs before it does anything else, if possible the wanted one.
fn evaluated_first<'a>(code: &'a mut Code, wanted: &str) -> Option<&'a mut Code> {
    match code {
        Code::Variable { .. } => Some(code),
        Code::If(parts) => evaluated_first(&mut parts[0], wanted),
        Code::Let(_, parts) => evaluated_first(&mut parts[0], wanted),
        Code::Then(parts) => evaluated_first(&mut parts[0], wanted),
        Code::Call(_, parts) => {
            let index = parts.iter().position(|part| part.uses(wanted) > 0)?;
            let is_constant = |at: usize| at == index || parts[at].effect() == Effect::None;
            (0..parts.len()).all(is_constant).then(|| evaluated_first(&mut parts[index], wanted))?
        }
        _ => None,
    }
}

fn is_assigned(code: &Code, wanted: &str) -> bool {
    matches!(code, Code::Set(name, _) if name == wanted)
        || code.parts().iter().any(|part| is_assigned(part, wanted))
}

fn replace(code: &mut Code, wanted: &str, value: &Code) {
    match code {
        Code::Variable { name, .. } if name == wanted => *code = value.clone(),
        _ => code.parts_mut().iter_mut().for_each(|part| replace(part, wanted, value)),
    }
}
