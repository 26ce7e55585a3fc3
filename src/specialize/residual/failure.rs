//! Whether every run of the residual program meets an error that is already known, before it has had
//! any effect.  Such a guest program is bad, whatever its input.

use rustc_hash::FxHashMap;

use super::code::{BlockId, Code, Exit, FunctionId, Operation, Statement};
use super::forms;
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::specialize::state::value::{Value, mark};
use crate::specialize::walk::round::Round;
use crate::syntax::{Datum, Diagnostic, Kind, symbol};

/// A message shows no more of an operand, which may be circular.
const MOST_OBJECTS_SHOWN: usize = 10_000;

/// One of the errors, in the interpreter's words.
pub fn certain_failure(round: &Round, entry: FunctionId) -> Option<Diagnostic> {
    let code = &round.code;
    if round.evidence.failures.is_empty()
        || !code[Code::TOP].statements.iter().all(Statement::is_removable)
    {
        return None;
    }
    let block = failing_block(code, code[entry].body, &mut FxHashMap::default())?;
    let (_, operands) = round.evidence.failures.iter().rfind(|failure| failure.0 == block)?;
    let statement = code[block].statements.last()?;
    let Operation::Primitive(primitive) = statement.operation else { return None };
    let operands = operands.iter().map(|&operand| shown(round, operand)).collect();
    Some(Diagnostic::new(statement.span, message(primitive, operands)))
}

/// A block that ends in an error, if every path from `block` comes to such a block.
fn failing_block(
    code: &Code,
    block: BlockId,
    known: &mut FxHashMap<BlockId, Option<BlockId>>,
) -> Option<BlockId> {
    if let Some(&found) = known.get(&block) {
        return found;
    }
    // A path that comes back here may never end.
    known.insert(block, None);
    let mut from = |next| deeper(|| failing_block(code, next, known));
    let first = code[block].statements.iter().find(|statement| statement.has_effect());
    let found = match (first.map(|statement| statement.operation), &code[block].exit) {
        (Some(Operation::CallProcedure(function)), _) => from(code[function].body),
        (Some(Operation::Primitive(primitive)), Exit::Stop) => {
            let is_error = primitive.effect() == crate::runtime::Effect::Aborts
                && primitive != Primitive::Exit;
            is_error.then_some(block)
        }
        // A primitive that is given the wrong thing is no effect of itself.
        (None, Exit::Stop) => Some(block),
        (None, &Exit::If(_, consequent, alternative)) => {
            from(consequent).filter(|_| from(alternative).is_some())
        }
        (None, &Exit::Jump(label, _)) => from(code[label].body),
        (Some(_), _) | (None, Exit::Return(_)) => None,
    };
    known.insert(block, found);
    found
}

/// `_` stands for what only run time knows.
fn shown(round: &Round, value: Value) -> Datum {
    let mut count = 0;
    let datum = round.heap.datum(value, &round.division.numbers, &mut |object| {
        count += 1;
        count < MOST_OBJECTS_SHOWN && !round.heap[object].has(mark::WRITTEN)
    });
    datum.unwrap_or_else(|| symbol!("_").into())
}

fn message(primitive: Primitive, operands: Vec<Datum>) -> String {
    let (start, rest) = match (primitive, &operands[..]) {
        (Primitive::Error, [Datum { kind: Kind::String(text), .. }, rest @ ..]) => {
            (text.to_string(), rest)
        }
        (Primitive::Error, [who, Datum { kind: Kind::String(text), .. }, rest @ ..])
            if who.as_symbol().is_some() =>
        {
            (format!("{who}: {text}"), rest)
        }
        (Primitive::Error, [first, rest @ ..]) => (first.to_string(), rest),
        _ => {
            return format!(
                "the interpreter fails on this program, at {}",
                forms::primitive(primitive, operands)
            );
        }
    };
    rest.iter().fold(start, |text, operand| format!("{text} {operand}"))
}
