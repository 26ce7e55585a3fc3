//! Removes `return`, `?`, `break` and `continue`, by putting each in tail position.
//!
//! What follows an expression that may jump goes to the one place where that expression ends
//! normally.  If there are several, it becomes a local procedure that they call.

use super::Fresh;
use super::code::{Code, Effect};

/// What is to become of a value.
#[derive(Clone)]
enum Continuation {
    Return,
    /// A local procedure takes it.
    Pass(String),
    /// A local procedure of no parameters comes next.
    Drop(String),
}

struct Remover<'a> {
    blocks: Vec<(String, Continuation)>,
    fresh: Fresh<'a>,
}

pub fn remove(code: Code, fresh: Fresh) -> Code {
    Remover { blocks: Vec::new(), fresh }.direct(code)
}

impl Remover<'_> {
    /// For code that does not escape.
    fn direct(&mut self, code: Code) -> Code {
        match code {
            Code::Block(..) | Code::Loop(..) => self.split(code, &Continuation::Return),
            _ => code.map(&mut |part| self.direct(part)),
        }
    }

    fn tail(&mut self, code: Code, next: &Continuation) -> Code {
        if code.escapes() {
            return self.split(code, next);
        }
        let code = self.direct(code);
        match next {
            Continuation::Return => code,
            Continuation::Pass(join) => {
                Code::Call(Effect::Writes, vec![Code::variable(join), code])
            }
            Continuation::Drop(join) => {
                code.then(Code::Call(Effect::Writes, vec![Code::variable(join)]))
            }
        }
    }

    fn split(&mut self, code: Code, next: &Continuation) -> Code {
        match code {
            Code::Block(label, body) => {
                self.blocks.push((label, next.clone()));
                self.tail(*body, next)
            }
            Code::Leave(label, value) => {
                let target = self.blocks.iter().rfind(|(name, _)| *name == label);
                let target = target.map_or(Continuation::Return, |(_, target)| target.clone());
                self.tail(*value, &target)
            }
            Code::Loop(label, variables, mut parts) => {
                let body = parts.pop().map(|body| self.tail(body, next));
                parts.extend(body);
                Code::Loop(label, variables, parts)
            }
            Code::Again(label, operands) => {
                let operands = operands.into_iter().map(|operand| self.direct(operand));
                let operator = std::iter::once(Code::variable(&label));
                Code::Call(Effect::Writes, operator.chain(operands).collect())
            }
            Code::If(parts) => {
                let [test, consequent, alternative] = *parts;
                if test.escapes() {
                    let name = (self.fresh)("t");
                    let rest = Code::variable(&name).choose(consequent, alternative);
                    return self.sequence(Some(name), test, rest, next);
                }
                self.direct(test).choose(self.tail(consequent, next), self.tail(alternative, next))
            }
            Code::Let(name, parts) => {
                let [value, body] = *parts;
                self.sequence(Some(name), value, body, next)
            }
            Code::Then(parts) => {
                let [first, second] = *parts;
                self.sequence(None, first, second, next)
            }
            _ => unreachable!("no operand jumps once the operands are in order"),
        }
    }

    fn sequence(
        &mut self,
        name: Option<String>,
        first: Code,
        rest: Code,
        next: &Continuation,
    ) -> Code {
        let rest = self.tail(rest, next);
        if !first.escapes() {
            let first = self.direct(first);
            return match name {
                Some(name) => Code::bind(&name, first, rest),
                None => first.then(rest),
            };
        }
        let join = (self.fresh)("rest");
        let to_join = if name.is_some() { Continuation::Pass } else { Continuation::Drop };
        let mut first = self.tail(first, &to_join(join.clone()));
        let is_jump = matches!(rest, Code::Call(..)) && rest.parts().iter().all(Code::is_atom);
        if first.uses(&join) > 1 && !is_jump && !rest.is_atom() {
            return Code::bind(&join, Code::lambda(name, rest), first);
        }
        inline(&mut first, &Code::variable(&join), name.as_deref(), &rest);
        first
    }
}

fn inline(code: &mut Code, join: &Code, parameter: Option<&str>, body: &Code) {
    match (&mut *code, parameter) {
        (Code::Call(_, parts), Some(name)) if parts[0] == *join => {
            *code = Code::bind(name, parts[1].take(), body.clone());
        }
        (Code::Call(_, parts), None) if parts[0] == *join => *code = body.clone(),
        _ => code.parts_mut().iter_mut().for_each(|part| inline(part, join, parameter, body)),
    }
}
