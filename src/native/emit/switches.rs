//! Chains of comparisons of one value with constants, as jump tables and binary searches.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self, InstBuilder};

use super::Emitter;
use super::conditions::is_identity;
use super::state::{Edge, Values};
use crate::flat::{BlockId, Operand};
use crate::native::code::Mark;
use crate::runtime::Primitive;
use crate::runtime::layout::{PAYLOAD_SHIFT, TAG_BITS, TAG_MASK};
use crate::typed::flow::Kinds;
use crate::typed::plan::{Block, Exit, Use};

/// A shorter chain is as fast as it stands.
const LEAST_CASES: usize = 6;
/// A table may have this many entries for each case.
const TABLE_SPREAD: u64 = 8;

/// A branch on whether `subject` is the immediate `word`.
struct Link<'a> {
    subject: &'a Use,
    word: i64,
    same: BlockId,
    other: BlockId,
}

type Case = (i64, ir::Block);

impl<'a> Emitter<'a> {
    fn link(&self, block: &'a Block) -> Option<Link<'a>> {
        let (Exit::Branch(same, other), Some(step)) = (block.exit, block.steps.last()) else {
            return None;
        };
        let [a, b] = &step.operands[..] else { return None };
        let (subject, constant) = if a.value().is_some() { (a, b) } else { (b, a) };
        let Operand::Constant(id) = constant.operand else { return None };
        let word = self.unit.pool.get(id).word.0;
        let is_equality = match step.primitive()? {
            Primitive::NumberEqual => subject.ty.is_fixnum() && word.is_fixnum(),
            Primitive::CharEqual => {
                subject.ty.is(Kinds::CHARACTER) && constant.ty.is(Kinds::CHARACTER)
            }
            primitive => is_identity(primitive, &constant.ty),
        };
        let is_the_test = step.inner && block.exit_operands[0].value() == Some(step.result);
        let is_plain = !word.is_pointer() && self.inner_step(subject).is_none();
        (is_equality && is_the_test && is_plain).then_some(Link {
            subject,
            word: word.0 as i64,
            same,
            other,
        })
    }

    /// Ends `block` with a switch, if a long enough chain starts there.
    pub(super) fn switch(&mut self, block: &'a Block) -> bool {
        let Some(first) = self.link(block).filter(|_| self.unit.options.passes.switches) else {
            return false;
        };
        let subject = first.subject;
        let links = std::iter::successors(Some(first), |link| {
            let next = &self.plan.blocks[link.other.0 as usize];
            let link = self.link(next).filter(|_| next.reached && next.steps.len() == 1)?;
            (link.subject.operand == subject.operand).then_some(link)
        });
        let mut links: Vec<Link<'_>> = links.collect();
        let Some(default) = links.get(LEAST_CASES - 1).and(links.last()).map(|link| link.other)
        else {
            return false;
        };
        // The sort is stable, so of two equal cases the first stays.
        links.sort_by_key(|link| link.word);
        links.dedup_by_key(|link| link.word);
        let operand = self.fetch(subject);
        let word = self.word(operand);
        let mut target = |block: BlockId| {
            let edge =
                Edge { block: self.new_block(), state: self.state.clone(), values: Values::new() };
            let start = edge.block;
            self.labels[block.0 as usize].push(edge);
            start
        };
        let cases: Vec<Case> = links.iter().map(|link| (link.word, target(link.same))).collect();
        let default = target(default);
        self.search(word, &cases, default);
        true
    }

    fn search(&mut self, word: ir::Value, cases: &[Case], default: ir::Block) {
        if cases.len() >= 4 && self.jump_table(word, cases, default) {
            return;
        }
        if cases.len() < 4 {
            for &(case, target) in cases {
                let (same, next) = (self.compare(IntCC::Equal, word, case), self.new_block());
                self.branch(same, target, next);
                self.cursor.goto_bottom(next);
            }
            return self.jump_to(default, &[]);
        }
        let (lower, upper) = cases.split_at(cases.len() / 2);
        let (is_lower, blocks) = (
            self.compare(IntCC::SignedLessThan, word, upper[0].0),
            [self.new_block(), self.new_block()],
        );
        self.branch(is_lower, blocks[0], blocks[1]);
        for (half, block) in [lower, upper].into_iter().zip(blocks) {
            self.cursor.goto_bottom(block);
            self.search(word, half, default);
        }
    }

    /// Gives whether the cases are close enough for one table.
    fn jump_table(&mut self, word: ir::Value, cases: &[Case], default: ir::Block) -> bool {
        let first = cases[0].0;
        let shift = if first as u64 & TAG_MASK == 0 { TAG_BITS } else { PAYLOAD_SHIFT };
        // Rotating sends a word of another type to a huge index.
        let index_of = |case: i64| (case.wrapping_sub(first) as u64).rotate_right(shift);
        let last = cases.iter().map(|&(case, _)| index_of(case)).max().unwrap_or(0);
        if last >= TABLE_SPREAD * cases.len() as u64 {
            return false;
        }
        let distance = self.offset(word, first.wrapping_neg());
        let index = self.cursor.ins().rotr_imm_u(distance, i64::from(shift));
        let (within, next) =
            (self.compare(IntCC::UnsignedLessThanOrEqual, index, last as i64), self.new_block());
        self.branch(within, next, default);
        self.cursor.goto_bottom(next);

        let mut targets = vec![default; last as usize + 1];
        cases.iter().for_each(|&(case, target)| targets[index_of(case) as usize] = target);
        let dfg = &mut self.cursor.func.dfg;
        let calls: Vec<_> = targets.into_iter().map(|target| dfg.block_call(target, &[])).collect();
        let table = ir::JumpTableData::new(dfg.block_call(default, &[]), &calls);
        let table = self.cursor.func.create_jump_table(table);
        let index = self.cursor.ins().ireduce(I32, index);
        let switch = self.cursor.ins().br_table(index, table);
        self.mark(switch, Mark::Switch);
        true
    }
}
