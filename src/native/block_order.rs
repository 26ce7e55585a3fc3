//! Turns branches so that each loop lies in one piece, and takes one jump a turn.
//!
//! Cranelift puts the second target of a branch first.  So where a branch leaves a loop, the way
//! out must be its first target.

use cranelift_codegen::Context;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{self, InstBuilder, InstructionData};

pub fn keep_loops_together(context: &mut Context) {
    context.flowgraph();
    context.compute_loop_analysis();
    let (function, loops) = (&context.func, &context.loop_analysis);
    let turned = function.layout.blocks().filter_map(|block| {
        let (around, branch) = (loops.innermost_loop(block)?, function.layout.last_inst(block)?);
        let InstructionData::Brif { blocks, .. } = function.dfg.insts[branch] else { return None };
        let [first, second] = blocks.map(|call| call.block(&function.dfg.value_lists));
        let is_warm = !function.layout.is_cold(first) && !function.layout.is_cold(second);
        (is_warm && loops.is_in_loop(first, around) && !loops.is_in_loop(second, around))
            .then_some(branch)
    });
    for branch in turned.collect::<Vec<_>>() {
        turn(&mut context.func, branch);
    }
    // The verifier would compare these with the function as it is now.
    context.cfg.clear();
    context.domtree.clear();
    context.loop_analysis.clear();
}

/// No comparison has another user than its branch, so it can be reversed where it is.
fn turn(function: &mut ir::Function, branch: ir::Inst) {
    let mut condition = function.dfg.inst_args(branch)[0];
    let definition = function.dfg.value_def(condition).inst();
    match definition.map(|definition| &mut function.dfg.insts[definition]) {
        Some(InstructionData::IntCompare { cond, .. }) => *cond = cond.complement(),
        Some(InstructionData::FloatCompare { cond, .. }) => *cond = cond.complement(),
        _ => {
            condition = FuncCursor::new(function).at_inst(branch).ins().icmp_imm_s(
                IntCC::Equal,
                condition,
                0,
            )
        }
    }
    if let InstructionData::Brif { arg, blocks, .. } = &mut function.dfg.insts[branch] {
        *arg = condition;
        blocks.swap(0, 1);
    }
}
