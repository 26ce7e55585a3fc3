//! Builds lists from the front (tail recursion modulo `cons`).
//!
//! A procedure that returns `(cons item (itself ...))` makes the pair first, and then loops in a
//! copy of its body that stores its result in that pair.  The body itself stays for the first
//! turn, where a tail call must remain one.
//!
//! Invariant: no continuation is captured while a pair waits for its cdr, since a second return
//! would change a list that the first has given out.

use std::borrow::Cow;

use super::wrappers::Procedures;
use crate::flat::{
    Block, BlockId, Callee, Exit, Operand, Operation, Procedure, ProcedureId, Statement, ValueId,
};
use crate::graph::Graph;
use crate::runtime::Primitive;
use crate::syntax::Span;

/// A procedure of more statements and blocks is not worth a copy.
const GREATEST_COPIED: usize = 200;
/// How many jumps may lie between a call and the return of its list.
const MOST_JUMPS: usize = 3;

/// A block's last call, which is of the procedure itself and gives the rest of its result.
struct Recursion {
    statement: usize,
    arguments: Vec<Operand>,
    /// What goes before the rest, the last item first.
    items: Vec<Operand>,
}

/// All the procedures, rewritten where that is possible.
pub fn rewrite<'a>(procedures: &'a Procedures<'_>) -> Vec<Cow<'a, Procedure>> {
    let captures = may_capture(procedures);
    let rewritten = procedures.iter().map(|(id, procedure)| {
        if procedure.size() > GREATEST_COPIED || captures[id.0 as usize] {
            return Cow::Borrowed(procedure);
        }
        let found: Vec<_> =
            procedure.blocks.iter().map(|block| recursion(id, procedure, block)).collect();
        if found.iter().any(Option::is_some) {
            Cow::Owned(with_loop(procedure, &found))
        } else {
            Cow::Borrowed(procedure)
        }
    });
    rewritten.collect()
}

/// By procedure: whether a continuation may be captured before it returns.
fn may_capture(procedures: &Procedures<'_>) -> Vec<bool> {
    let unknown = procedures.iter().count();
    let mut callers = Graph::new(unknown + 1);
    let mut any = procedures
        .mentions(|primitive| primitive.links() || primitive == Primitive::CallWithContinuation);
    for (caller, procedure) in procedures.iter() {
        for (callee, _) in procedure.blocks.iter().flat_map(Block::calls) {
            any |= matches!(callee, Callee::CallWithContinuation);
            let callee = if let Callee::Known(id, _) = callee { id.0 as usize } else { unknown };
            callers.add_edge(callee, caller.0 as usize);
        }
    }
    callers.reachable(any.then_some(unknown))
}

fn recursion(id: ProcedureId, procedure: &Procedure, block: &Block) -> Option<Recursion> {
    let is_call = |statement: &Statement| matches!(statement.operation, Operation::Call(..));
    let statement = block.statements.iter().rposition(is_call)?;
    let Statement {
        result,
        operation: Operation::Call(Callee::Known(callee, closure), arguments),
        ..
    } = &block.statements[statement]
    else {
        return None;
    };
    let is_own = |closure: Operand| {
        let mut all = procedure.blocks.iter().flat_map(|block| &block.statements);
        all.any(|found| {
            matches!(found.operation, Operation::OwnClosure)
                && Operand::Value(found.result) == closure
        })
    };
    if *callee != id || !closure.is_none_or(is_own) {
        return None;
    }
    let (mut lists, mut items) = (vec![Operand::Value(*result)], Vec::new());
    let (mut later, mut exit) = (&block.statements[statement + 1..], &block.exit);
    for _ in 0..=MOST_JUMPS {
        for next in later {
            let Operation::Primitive(Primitive::Cons, operands) = &next.operation else {
                return None;
            };
            if lists.contains(&operands[0]) || lists.last() != Some(&operands[1]) {
                return None;
            }
            items.push(operands[0]);
            lists.push(Operand::Value(next.result));
        }
        match exit {
            Exit::Return(list) if lists.last() == Some(list) && !items.is_empty() => {
                return Some(Recursion { statement, arguments: arguments.clone(), items });
            }
            Exit::Jump(target, operands) if operands[..] == lists[lists.len() - 1..] => {
                let target = &procedure.blocks[target.0 as usize];
                lists.push(Operand::Value(target.parameters[0]));
                (later, exit) = (&target.statements, &target.exit);
            }
            _ => return None,
        }
    }
    None
}

/// A block that only the rewritten calls went on to stays, though nothing leads there.
fn with_loop(procedure: &Procedure, recursions: &[Option<Recursion>]) -> Procedure {
    let (values, start) = (procedure.value_count, BlockId(procedure.blocks.len() as u32));
    let mut value_count = 2 * values + 2;
    // The first and the last pair so far.
    let ends = [ValueId(2 * values), ValueId(2 * values + 1)];
    let [first, last] = ends.map(Operand::Value);
    let mut blocks = Vec::with_capacity(2 * procedure.blocks.len());
    for is_copy in [false, true] {
        for (block, recursion) in procedure.blocks.iter().zip(recursions) {
            let mut block = block.clone();
            if let Some(recursion) = recursion {
                block.statements.truncate(recursion.statement);
                // The items pass through the exit so as to be renamed with it.
                block.exit =
                    Exit::Jump(BlockId(0), [&recursion.arguments[..], &recursion.items].concat());
            }
            if is_copy {
                rename(&mut block, values, start);
            }
            let Block { parameters, mut statements, exit } = block;
            let mut add = |operation, span| {
                statements.push(Statement { result: ValueId(value_count), operation, span });
                value_count += 1;
                Operand::Value(ValueId(value_count - 1))
            };
            let link = |rest| Operation::Primitive(Primitive::SetCdr, vec![last, rest]);
            let exit = match (exit, recursion) {
                (Exit::Jump(_, mut arguments), Some(recursion)) => {
                    let items = arguments.split_off(recursion.arguments.len());
                    let back =
                        add(Operation::Primitive(Primitive::List, vec![items[0]]), procedure.span);
                    let front = items[1..].iter().fold(back, |rest, &item| {
                        add(Operation::Primitive(Primitive::Cons, vec![item, rest]), procedure.span)
                    });
                    if is_copy {
                        add(link(front), procedure.span);
                    }
                    arguments.extend([if is_copy { first } else { front }, back]);
                    Exit::Jump(start, arguments)
                }
                (Exit::Return(rest), _) if is_copy => {
                    add(link(rest), Span::NONE);
                    Exit::Return(first)
                }
                (Exit::TailCall(callee, arguments, span), _) if is_copy => {
                    let rest = add(Operation::Call(callee, arguments), span);
                    add(link(rest), span);
                    Exit::Return(first)
                }
                (exit, _) => exit,
            };
            blocks.push(Block { parameters, statements, exit });
        }
    }
    blocks[start.0 as usize].parameters.extend(ends);
    Procedure { blocks, value_count, ..*procedure }
}

/// Moves the numbers of all values on by `values`, and those of all blocks by `start`.
fn rename(block: &mut Block, values: u32, start: BlockId) {
    let operand = |operand: &mut Operand| {
        if let Operand::Value(value) = operand {
            value.0 += values;
        }
    };
    block.parameters.iter_mut().for_each(|parameter| parameter.0 += values);
    for statement in &mut block.statements {
        statement.result.0 += values;
        statement.operation.each_operand_mut(operand);
        if let Operation::MakeClosures(closures) = &mut statement.operation {
            closures.iter_mut().for_each(|closure| closure.value.0 += values);
        }
    }
    block.exit.each_operand_mut(operand);
    match &mut block.exit {
        Exit::Jump(target, _) => target.0 += start.0,
        Exit::Branch(_, yes, no) => [yes, no].into_iter().for_each(|target| target.0 += start.0),
        Exit::Return(_) | Exit::TailCall(..) => {}
    }
}
