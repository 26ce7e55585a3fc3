//! Comparing two strings, in a loop that the first difference ends.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData};

use super::Emitter;
use super::conditions::Outcomes;
use super::words::{Condition, Detour, Fetched};
use crate::runtime::Primitive;
use crate::runtime::layout::{LENGTH_SHIFT, OBJECT_HEADER, OBJECT_PAYLOAD, TAG_BITS};
use crate::typed::flow::Kinds;

/// The runtime is quicker where both strings have more characters than this.
const LONGEST_INLINE: i64 = 48;

/// The order that `primitive` asks for, if it compares strings and minds their case.
pub fn string_order(primitive: Primitive) -> Option<IntCC> {
    Some(match primitive {
        Primitive::StringEqual => IntCC::Equal,
        Primitive::StringLess => IntCC::SignedLessThan,
        Primitive::StringGreater => IntCC::SignedGreaterThan,
        Primitive::StringLessOrEqual => IntCC::SignedLessThanOrEqual,
        Primitive::StringGreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
        _ => return None,
    })
}

impl Emitter<'_> {
    /// Any other operands go to `primitive` itself, which may also be `equal?`.
    pub(super) fn compare_strings(
        &mut self,
        primitive: Primitive,
        order: IntCC,
        operands: &[Fetched],
        mut other: Detour,
        outcomes: &mut Outcomes,
    ) {
        if operands.len() != 2 || self.runs_once() {
            return self.decide_out_of_line(primitive, operands, outcomes);
        }
        operands.iter().for_each(|&operand| self.expect(operand, Kinds::STRING, &mut other));
        let strings = [operands[0], operands[1]].map(|operand| self.word(operand));
        let [first, second] = strings.map(|string| self.load(string, OBJECT_HEADER));
        let shorter = if order == IntCC::Equal {
            let same_length = self.cursor.ins().icmp(order, first, second);
            self.unless(Condition::nonzero(same_length), false, outcomes);
            first
        } else {
            self.cursor.ins().umin(first, second)
        };
        let common = self.cursor.ins().ushr_imm_u(shorter, i64::from(LENGTH_SHIFT + TAG_BITS));
        let is_short = self.compare(IntCC::UnsignedLessThanOrEqual, common, LONGEST_INLINE);
        self.guard(is_short, &mut other);

        let (again, zero) = (self.new_block(), self.integer(0));
        let index = self.cursor.func.dfg.append_block_param(again, I64);
        self.jump_to(again, &[zero]);
        self.cursor.goto_bottom(again);
        let (mut ended, mut differs) = (Detour::warm(), Detour::warm());
        let goes_on = self.cursor.ins().icmp(IntCC::NotEqual, index, common);
        self.guard(Condition::nonzero(goes_on), &mut ended);
        let [a, b] = strings.map(|string| {
            let bytes = self.cursor.ins().ishl_imm_u(index, i64::from(size_of::<char>().ilog2()));
            let item = self.cursor.ins().iadd(string, bytes);
            self.cursor.ins().uload32(MemFlagsData::trusted(), item, OBJECT_PAYLOAD)
        });
        let same = self.cursor.ins().icmp(IntCC::Equal, a, b);
        self.guard(Condition::nonzero(same), &mut differs);
        let next = self.offset(index, 1);
        self.jump_to(again, &[next]);

        for (detour, deciders, are_equal) in
            [(differs, [a, b], false), (ended, [first, second], true)]
        {
            self.bind(detour.edge.into_iter().collect());
            if order == IntCC::Equal {
                self.conclude(are_equal, outcomes);
            } else {
                let holds = self.cursor.ins().icmp(order, deciders[0], deciders[1]);
                self.decide(Condition::nonzero(holds), outcomes);
            }
        }
        self.bind(other.edge.into_iter().collect());
        self.decide_out_of_line(primitive, operands, outcomes);
    }
}
