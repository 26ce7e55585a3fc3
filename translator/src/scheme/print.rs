//! Code without jumps to text, with the derived forms that a person would use.

use super::code::Code;

const WIDTH: usize = 100;

enum Form {
    Word(String),
    /// Its items, and the width of it on one line.
    List(Vec<Form>, usize),
}

pub fn definition(name: &str, value: &Code) -> String {
    let form = match value {
        Code::Lambda(parameters, code) => {
            let head =
                list(std::iter::once(name).chain(parameters.iter().map(|p| &p[..])).map(word));
            headed("define", std::iter::once(head).chain(body(code)))
        }
        _ => headed("define", [word(name), expression(value)]),
    };
    let mut text = String::new();
    lay_out(&form, 0, &mut text);
    text + "\n"
}

pub fn string(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

pub fn character(character: char) -> String {
    match character.is_ascii_graphic() {
        true => format!("#\\{character}"),
        false => format!("#\\x{:x}", u32::from(character)),
    }
}

fn word(text: &str) -> Form {
    Form::Word(text.to_owned())
}

fn width(form: &Form) -> usize {
    match form {
        Form::Word(text) => text.len(),
        Form::List(_, width) => *width,
    }
}

fn list(items: impl IntoIterator<Item = Form>) -> Form {
    let items: Vec<Form> = items.into_iter().collect();
    let width = items.iter().map(|item| width(item) + 1).sum::<usize>() + 1;
    Form::List(items, width)
}

fn headed(keyword: &str, items: impl IntoIterator<Item = Form>) -> Form {
    list(std::iter::once(word(keyword)).chain(items))
}

/// The operands of a form with this keyword, or else the form itself.
fn spliced(keyword: &str, form: Form) -> Vec<Form> {
    match form {
        Form::List(mut items, _) if matches!(items.first(), Some(Form::Word(w)) if w == keyword) => {
            items.split_off(1)
        }
        form => vec![form],
    }
}

fn body(code: &Code) -> Vec<Form> {
    spliced("begin", expression(code))
}

/// Only its truth counts.
fn test(code: &Code) -> Form {
    match code {
        Code::Call(_, parts) if parts[0].is("option.is-some") => expression(&parts[1]),
        _ => expression(code),
    }
}

fn expression(code: &Code) -> Form {
    match code {
        Code::Constant(name) | Code::Variable { name, .. } => word(name),
        Code::Call(_, parts) => list(parts.iter().map(expression)),
        Code::Set(name, value) => headed("set!", [word(name), expression(value)]),
        Code::Then(parts) => headed("begin", parts.iter().flat_map(body)),
        Code::Lambda(parameters, code) => {
            let parameters = list(parameters.iter().map(|name| word(name)));
            headed("lambda", std::iter::once(parameters).chain(body(code)))
        }
        Code::Let(..) => {
            let (mut bindings, mut rest) = (Vec::new(), code);
            while let Code::Let(name, parts) = rest {
                bindings.push(list([word(name), expression(&parts[0])]));
                rest = &parts[1];
            }
            let keyword = if bindings.len() == 1 { "let" } else { "let*" };
            headed(keyword, std::iter::once(list(bindings)).chain(body(rest)))
        }
        Code::Loop(label, variables, parts) => {
            let bindings = variables.iter().zip(parts).map(|(v, x)| list([word(v), expression(x)]));
            let head = [word(label), list(bindings)];
            headed("let", head.into_iter().chain(body(&parts[variables.len()])))
        }
        Code::If(parts) => conditional(parts),
        Code::Block(..) | Code::Leave(..) | Code::Again(..) => unreachable!("the jumps are gone"),
    }
}

fn conditional(parts: &[Code; 3]) -> Form {
    let junction = |keyword, both: [Form; 2]| {
        headed(keyword, both.into_iter().flat_map(|form| spliced(keyword, form)))
    };
    let [first, yes, no] = parts;
    let is_long = |code: &Code| matches!(code, Code::Then(_));
    if no.is("#f") {
        junction("and", [test(first), expression(yes)])
    } else if yes.is("#t") {
        junction("or", [expression(first), expression(no)])
    } else if no.is("'()") {
        headed("when", std::iter::once(test(first)).chain(body(yes)))
    } else if matches!(no, Code::If(_)) || is_long(yes) || is_long(no) {
        let (mut clauses, mut rest) = (Vec::new(), parts);
        loop {
            clauses.push(list(std::iter::once(test(&rest[0])).chain(body(&rest[1]))));
            let Code::If(next) = &rest[2] else { break };
            rest = next;
        }
        clauses.push(headed("else", body(&rest[2])));
        headed("cond", clauses)
    } else {
        headed("if", [test(first), expression(yes), expression(no)])
    }
}

fn lay_out(form: &Form, column: usize, text: &mut String) {
    let items = match form {
        Form::Word(word) => return text.push_str(word),
        Form::List(items, _) => items,
    };
    // Code that is nested deep still gets a useful length of line.
    let fits = width(form) <= WIDTH.saturating_sub(column).max(WIDTH / 2);
    // How many items share the first line, and where the others start.
    let (leading, indent) = match &items[..] {
        _ if fits => (items.len(), 0),
        [Form::Word(head), Form::Word(_), ..] if head == "let" => (3, 2),
        [Form::Word(head), ..]
            if ["define", "lambda", "let", "let*", "when"].contains(&&head[..]) =>
        {
            (2, 2)
        }
        [Form::Word(head), ..] if head.len() <= 4 => (2, head.len() + 2),
        [Form::Word(_), ..] => (1, 2),
        _ => (1, 1),
    };
    text.push('(');
    let mut at = column + 1;
    for (index, item) in items.iter().enumerate() {
        if index >= leading {
            at = column + indent;
            text.push('\n');
            text.extend(std::iter::repeat_n(' ', at));
        } else if index > 0 {
            text.push(' ');
        }
        lay_out(item, if fits { 0 } else { at }, text);
        at += width(item) + 1;
    }
    text.push(')');
}
