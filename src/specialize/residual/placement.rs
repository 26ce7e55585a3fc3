//! Where each residual procedure is defined: at the top level if it can be, and otherwise just
//! after the last variable of the entry that it, or a procedure that it calls, refers to.
//!
//! Those variables are all in scope at every call, so one of them is the innermost.

use rustc_hash::FxHashMap;

use super::code::{
    Binding, BlockId, Code, Exit, FunctionId, FunctionKind, Operands, Operation, Statement,
};
use super::tidy::children;
use crate::specialize::state::value::Value;
use crate::syntax::Span;

/// The depth of a block, how many of its statements come first, and the block.
pub type Spot = (u32, usize, BlockId);

/// Empties the blocks that control cannot reach, which passes that were taken back leave behind.
pub fn prune(code: &mut Code) {
    let mut is_reached = vec![false; code.blocks.len()];
    let mut pending = vec![Code::TOP];
    while let Some(block) = pending.pop() {
        if !is_reached[block.0 as usize] {
            is_reached[block.0 as usize] = true;
            pending.extend(children(code, block));
        }
    }
    for (index, is_reached) in is_reached.into_iter().enumerate() {
        if !is_reached {
            code[BlockId(index as u32)].statements.clear();
            code[BlockId(index as u32)].exit = Exit::Stop;
        }
    }
}

fn callee(code: &Code, statement: &Statement) -> Option<FunctionId> {
    match statement.operation {
        Operation::CallProcedure(function) if code[function].kind == FunctionKind::Procedure => {
            Some(function)
        }
        _ => None,
    }
}

/// The blocks of a procedure, with those of its lambdas and without those of its callees.
fn own_blocks(
    code: &Code,
    procedure: FunctionId,
    owners: &mut [Option<FunctionId>],
) -> Vec<BlockId> {
    let (mut found, mut pending) = (Vec::new(), vec![code[procedure].body]);
    while let Some(block) = pending.pop() {
        if owners[block.0 as usize].is_some() {
            continue;
        }
        owners[block.0 as usize] = Some(procedure);
        found.push(block);
        for statement in &code[block].statements {
            match statement.operation {
                Operation::Lambda(function) => pending.push(code[function].body),
                Operation::Block(inner) => pending.push(inner),
                _ => {}
            }
        }
        match code[block].exit {
            Exit::If(_, consequent, alternative) => pending.extend([consequent, alternative]),
            Exit::Jump(label, _) => pending.push(code[label].body),
            Exit::Stop | Exit::Return(_) => {}
        }
    }
    found
}

/// Each procedure that is called, with its place unless that is the top level.
pub fn place_procedures(code: &Code, blocks: &[BlockId]) -> Vec<(FunctionId, Option<Spot>)> {
    let mut called = Vec::new();
    let mut counts = vec![0; code.variables.len()];
    for &block in blocks {
        for (index, statement) in code[block].statements.iter().enumerate() {
            counts[statement.result.0 as usize] = index + 1;
            called.extend(callee(code, statement));
        }
    }
    called.sort_unstable();
    called.dedup();
    let mut owners = vec![None; code.blocks.len()];
    let mut callers: FxHashMap<FunctionId, Vec<FunctionId>> = FxHashMap::default();
    let mut needs: Vec<(Spot, FunctionId)> = Vec::new();
    for &procedure in &called {
        let mut used: Vec<Value> = Vec::new();
        for block in own_blocks(code, procedure, &mut owners) {
            for statement in &code[block].statements {
                used.extend(statement.operands.iter().copied());
                if let Some(other) = callee(code, statement) {
                    callers.entry(other).or_default().push(procedure);
                }
            }
            used.extend(code[block].exit.operands().iter().copied());
        }
        for value in used {
            if let Value::Code(variable) = value
                && let Binding::In(block) = code[variable].binding
                && block != Code::TOP
                && owners[block.0 as usize] != Some(procedure)
            {
                needs.push(((code[block].depth, counts[variable.0 as usize], block), procedure));
            }
        }
    }
    // Spreading the innermost need first leaves each procedure with the innermost that it reaches.
    needs.sort_unstable();
    let mut spots: FxHashMap<FunctionId, Spot> = FxHashMap::default();
    while let Some((spot, procedure)) = needs.pop() {
        if owners[spot.2.0 as usize] != Some(procedure) && !spots.contains_key(&procedure) {
            spots.insert(procedure, spot);
            for &caller in callers.get(&procedure).into_iter().flatten() {
                needs.push((spot, caller));
            }
        }
    }
    called.into_iter().map(|procedure| (procedure, spots.get(&procedure).copied())).collect()
}

/// Afterwards a procedure is defined by a statement like any lambda, and called through its variable.
pub fn define_procedures(code: &mut Code, blocks: &[BlockId]) {
    let mut procedures = place_procedures(code, blocks);
    for &block in blocks {
        for index in 0..code[block].statements.len() {
            if let Operation::CallProcedure(function) = code[block].statements[index].operation {
                let operator = Value::Code(code[function].variable);
                code[block].statements[index].operands.insert(0, operator);
                code[block].statements[index].operation = Operation::Call { pure: false };
            }
        }
    }
    let top = code[Code::TOP].statements.len();
    procedures.sort_by_key(|&(function, spot)| (spot, function));
    for (function, spot) in procedures.into_iter().rev() {
        let (_, count, block) = spot.unwrap_or((0, top, Code::TOP));
        let result = code[function].variable;
        let operation = Operation::Lambda(function);
        let definition =
            Statement { result, operation, operands: Operands::new(), span: Span::NONE };
        code[result].binding = Binding::In(block);
        code[block].statements.insert(count, definition);
    }
}
