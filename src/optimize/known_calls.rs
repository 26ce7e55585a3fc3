//! Marks the calls whose procedure is known and takes their arguments, so that they need no
//! checks.

use rustc_hash::FxHashMap;

use crate::residual::*;

pub fn run(program: &mut Program) -> bool {
    let mut arities = FxHashMap::default();
    program.body.each_block_mut(&mut |block| {
        arities.extend(block.procedures().map(|procedure| (procedure.variable, procedure.arity())));
        for step in &mut block.steps {
            if let Step::Call(call @ Call { kind: CallKind::Unknown, .. }) = step
                && let Some(arity) = call.operator.as_var().and_then(|each| arities.get(&each))
                && arity.accepts(call.operands.len())
            {
                call.kind = CallKind::Known;
            }
        }
    });
    false
}
