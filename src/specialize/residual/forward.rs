//! Removes the labels and procedures that only pass control on.

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{
    Binding, BlockId, Code, Exit, FunctionId, FunctionKind, Operands, Operation, Statement,
    Variable,
};
use super::placement::place_procedures;
use crate::specialize::state::value::Value;
use crate::syntax::Span;

/// Whether anything changed.
pub fn forward(code: &mut Code, blocks: &[BlockId], entry: FunctionId) -> bool {
    let mut uses: FxHashMap<Value, usize> = FxHashMap::default();
    for &block in blocks {
        let operands = code[block].statements.iter().flat_map(|statement| &statement.operands);
        operands
            .chain(code[block].exit.operands())
            .for_each(|&operand| *uses.entry(operand).or_default() += 1);
    }
    // A block whose paths meet again will become a `let`, and so does more than jump.
    let forks = code.functions.iter().filter_map(|function| match function.kind {
        FunctionKind::Sequel(fork) => Some(fork),
        _ => None,
    });
    let forks: FxHashSet<BlockId> = forks.collect();
    (!forks.contains(&code[entry].body) && recur_to_entry(code, blocks, entry, &uses))
        | forward_jumps(code, blocks, &uses, &forks)
        | forward_calls(code, blocks, entry)
}

/// Ends a block with a call in tail position.
fn tail_call(
    code: &mut Code,
    block: BlockId,
    operation: Operation,
    operands: Operands,
    span: Span,
) {
    let result = code.variable(None, Binding::In(block));
    code[block].statements.push(Statement { result, operation, operands, span });
    code[block].exit = Exit::Return(Value::Code(result));
}

/// A loop over just the entry's parameters becomes a procedure, which will take the entry's place.
fn recur_to_entry(
    code: &mut Code,
    blocks: &[BlockId],
    entry: FunctionId,
    uses: &FxHashMap<Value, usize>,
) -> bool {
    let body = &code[code[entry].body];
    let Exit::Jump(label, ref arguments) = body.exit else { return false };
    let passes_all =
        arguments.iter().copied().eq(code[entry].parameters.iter().map(|&p| Value::Code(p)));
    if !body.statements.is_empty()
        || !passes_all
        || code[entry].rest
        || arguments.iter().any(|argument| uses[argument] > 1)
    {
        return false;
    }
    for &block in blocks {
        if let Exit::Jump(target, arguments) = &code[block].exit
            && *target == label
        {
            tail_call(
                code,
                block,
                Operation::CallProcedure(label),
                arguments[..].into(),
                Span::NONE,
            );
        }
    }
    code[label].kind = FunctionKind::Procedure;
    true
}

/// All that a label does.
#[derive(Clone, Copy)]
enum Onward {
    Return,
    Jump(FunctionId),
    Call(Operation, Span),
}

fn onward(code: &Code, label: FunctionId) -> Option<(Onward, &[Value])> {
    let body = &code[code[label].body];
    match (code[label].kind, &body.statements[..], &body.exit) {
        (FunctionKind::Label | FunctionKind::Sequel(_), [], Exit::Return(_)) => {
            Some((Onward::Return, body.exit.operands()))
        }
        (FunctionKind::Label, [], Exit::Jump(next, values)) => Some((Onward::Jump(*next), values)),
        (FunctionKind::Label, [call], Exit::Return(value))
            if *value == Value::Code(call.result)
                && matches!(call.operation, Operation::CallProcedure(_)) =>
        {
            Some((Onward::Call(call.operation, call.span), &call.operands))
        }
        _ => None,
    }
}

/// Replaces each jump to a label that only returns, jumps or calls.  Whether there was one.
fn forward_jumps(
    code: &mut Code,
    blocks: &[BlockId],
    uses: &FxHashMap<Value, usize>,
    forks: &FxHashSet<BlockId>,
) -> bool {
    let mut forwarders: FxHashMap<FunctionId, (Onward, Vec<Value>)> = FxHashMap::default();
    for label in (0..code.functions.len() as u32).map(FunctionId) {
        let Some((onward, values)) = onward(code, label) else { continue };
        // Code beyond the label may refer to its parameters too.
        let is_local = |&parameter: &Variable| {
            let own = values.iter().filter(|&&value| value == Value::Code(parameter));
            uses.get(&Value::Code(parameter)).is_none_or(|&all| all == own.count())
        };
        if code[label].parameters.iter().all(is_local) && !forks.contains(&code[label].body) {
            forwarders.insert(label, (onward, values.to_vec()));
        }
    }
    for &block in blocks {
        // The bound is for labels that jump round in a circle.
        for _ in 0..forwarders.len() {
            let Exit::Jump(label, arguments) = &code[block].exit else { break };
            let Some((onward, values)) = forwarders.get(label) else { break };
            let passed = values.iter().map(|value| {
                let position = code[*label]
                    .parameters
                    .iter()
                    .position(|&parameter| Value::Code(parameter) == *value);
                position.map_or(*value, |position| arguments[position])
            });
            let passed: Vec<Value> = passed.collect();
            match *onward {
                Onward::Return => code[block].exit = Exit::Return(passed[0]),
                Onward::Jump(next) => code[block].exit = Exit::Jump(next, passed),
                Onward::Call(operation, span) => {
                    tail_call(code, block, operation, passed.into(), span)
                }
            }
        }
    }
    !forwarders.is_empty()
}

/// The procedure and the arguments of the tail call that is all of a function's body.
fn sole_call(code: &Code, function: FunctionId) -> Option<(FunctionId, &[Value])> {
    let body = &code[code[function].body];
    let [Statement { result, operation: Operation::CallProcedure(callee), operands, .. }] =
        &body.statements[..]
    else {
        return None;
    };
    let returns_it = matches!(body.exit, Exit::Stop)
        || matches!(body.exit, Exit::Return(value) if value == Value::Code(*result));
    returns_it.then_some((*callee, operands))
}

/// Sends the calls of a procedure that only calls another to that one.  A lambda that only passes
/// its parameters to a procedure takes the procedure's place.  Whether anything changed.
fn forward_calls(code: &mut Code, blocks: &[BlockId], entry: FunctionId) -> bool {
    let mut is_changed = false;
    for &block in blocks {
        for index in 0..code[block].statements.len() {
            // The bound keeps a cycle of such procedures from going on for ever.
            for _ in 0..8 {
                let statement = &code[block].statements[index];
                let Operation::CallProcedure(function) = statement.operation else { break };
                let Some((callee, arguments)) = sole_call(code, function) else { break };
                let passed = |argument: &Value| {
                    let position =
                        code[function].parameters.iter().position(|&p| Value::Code(p) == *argument);
                    position.map_or(*argument, |position| statement.operands[position])
                };
                let operands = arguments.iter().map(passed).collect();
                let statement = &mut code[block].statements[index];
                (statement.operation, statement.operands, is_changed) =
                    (Operation::CallProcedure(callee), operands, true);
            }
        }
    }
    let lambdas =
        code[Code::TOP].statements.iter().filter_map(|statement| match statement.operation {
            Operation::Lambda(function) => Some(function),
            _ => None,
        });
    for lambda in lambdas.collect::<Vec<_>>() {
        let Some((callee, arguments)) = sole_call(code, lambda) else { continue };
        let passes_all =
            arguments.iter().copied().eq(code[lambda].parameters.iter().map(|&p| Value::Code(p)));
        if !passes_all || code[lambda].rest || code[callee].kind != FunctionKind::Procedure {
            continue;
        }
        if lambda == entry
            && !place_procedures(code, blocks).iter().all(|(_, after)| after.is_none())
        {
            continue;
        }
        (code[lambda].parameters, code[lambda].body) =
            (code[callee].parameters.clone(), code[callee].body);
        (code[callee].variable, code[callee].kind, is_changed) =
            (code[lambda].variable, FunctionKind::Lambda, true);
    }
    is_changed
}
