//! Copies a small procedure into its own call, if it has a loop and makes no other call.
//!
//! Such a recursion does little but go down and come back, again and again, and a processor predicts
//! only its last few dozen returns.  Each copy halves the frames, and so the returns.

use super::copy::{copy, fresh_like, size_within};
use crate::residual::*;

const LARGEST_PROCEDURE: usize = 40;

pub fn run(program: &mut Program) -> bool {
    let mut changed = false;
    let mut copies = rustc_hash::FxHashSet::default();
    program.body.each_block_mut(&mut |block| {
        for step in &mut block.steps {
            let Step::Procedures(group) = step else { continue };
            let [procedure] = &mut group[..] else { continue };
            if copies.contains(&procedure.variable) || !only_calls_itself(procedure) {
                continue;
            }
            let variable = fresh_like(&mut program.names, procedure.variable);
            let mut inner = Some(Procedure { variable, ..copy(procedure, &mut program.names) });
            copies.insert(variable);
            changed = true;
            procedure.body.each_block_mut(&mut |block| {
                let position = block.steps.iter().position(|step| matches!(step, Step::Call(_)));
                if let Some(position) = position
                    && let Step::Call(call) = &mut block.steps[position]
                    && let Some(inner) = inner.take()
                {
                    call.operator = variable.into();
                    block.steps.insert(position, Step::Procedures(vec![inner]));
                }
            });
        }
    });
    changed
}

fn only_calls_itself(procedure: &Procedure) -> bool {
    if procedure.rest || size_within(&procedure.body, LARGEST_PROCEDURE).is_none() {
        return false;
    }
    let (mut own, mut others, mut loops) = (0, 0, false);
    procedure.body.each_block(&mut |block| {
        loops |= matches!(block.exit, Exit::Loop(..));
        others += block.procedures().count();
        for call in block.calls() {
            let is_own = call.operator == procedure.variable.into()
                && call.kind.has_operands()
                && procedure.arity().accepts(call.operands.len());
            *(if is_own { &mut own } else { &mut others }) += 1;
        }
    });
    loops && (own, others) == (1, 0)
}
