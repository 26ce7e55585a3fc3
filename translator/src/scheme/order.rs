//! Scheme leaves the order of operands open, so those whose order matters are bound first.
//!
//! Afterwards no operand jumps.

use super::Fresh;
use super::code::{Code, Effect};

pub fn order(code: Code, fresh: Fresh) -> Code {
    let mut code = code.map(&mut |part| order(part, fresh));
    if !matches!(code, Code::Call(..) | Code::Again(..) | Code::Set(..)) {
        return code;
    }
    let operands = code.parts_mut();
    let effects: Vec<Effect> = operands.iter().map(Code::effect).collect();
    let Some(last) = effects.iter().rposition(|&effect| effect == Effect::Writes) else {
        return code;
    };
    let is_followed = effects[last + 1..].iter().any(|&effect| effect != Effect::None);
    let count = last + usize::from(is_followed || operands[last].escapes());
    let mut bindings = Vec::new();
    for index in (0..count).filter(|&index| effects[index] != Effect::None) {
        let name = fresh("t");
        let operand = std::mem::replace(&mut operands[index], Code::variable(&name));
        bindings.push((name, operand));
    }
    code.after(bindings)
}
