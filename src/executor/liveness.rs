//! Which values of a procedure are live where its blocks start, and how often each is used.

use crate::flat::liveness::{self, LiveIn};
use crate::flat::{Block, Operand, Operation, Procedure, Statement, ValueId};

pub struct Liveness {
    /// By block.  A block's own parameters are not among them.
    pub live_in: Vec<Vec<ValueId>>,
    /// By value.
    pub use_counts: Vec<u32>,
}

/// The value that stands for the running procedure's closure, after all of its own.
pub fn own_closure(procedure: &Procedure) -> ValueId {
    ValueId(procedure.value_count)
}

pub fn successors(block: &Block) -> impl Iterator<Item = usize> {
    block.exit.successors().map(|target| target.0 as usize)
}

fn on_values(mut visit: impl FnMut(ValueId)) -> impl FnMut(Operand) {
    move |operand| {
        if let Operand::Value(value) = operand {
            visit(value);
        }
    }
}

pub fn operation_uses(
    procedure: &Procedure,
    operation: &Operation,
    mut visit: impl FnMut(ValueId),
) {
    if procedure.captures > 0 && matches!(operation, Operation::OwnClosure | Operation::Captured(_))
    {
        visit(own_closure(procedure));
    }
    operation.each_operand(on_values(visit));
}

pub fn block_uses(procedure: &Procedure, block: &Block, mut visit: impl FnMut(ValueId)) {
    for statement in &block.statements {
        operation_uses(procedure, &statement.operation, &mut visit);
    }
    block.exit.each_operand(on_values(visit));
}

impl Liveness {
    pub fn of(procedure: &Procedure) -> Liveness {
        let value_count = procedure.value_count as usize + 1;
        let mut defined_in = vec![0; value_count];
        let mut use_counts = vec![0; value_count];
        let mut distant_uses = Vec::new();
        for (index, block) in (0..).zip(&procedure.blocks) {
            let results = block.statements.iter().flat_map(Statement::definitions);
            for value in block.parameters.iter().copied().chain(results) {
                defined_in[value.0 as usize] = index;
            }
            block_uses(procedure, block, |value| {
                use_counts[value.0 as usize] += 1;
                if defined_in[value.0 as usize] != index {
                    distant_uses.push((value, index));
                }
            });
        }
        let predecessors = liveness::predecessors(procedure.blocks.iter().map(successors));
        let home = |value: ValueId| defined_in[value.0 as usize];
        let live_in = LiveIn::find(&predecessors, distant_uses, home, usize::MAX).values;
        Liveness { live_in, use_counts }
    }
}
