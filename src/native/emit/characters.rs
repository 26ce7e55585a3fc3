//! Comparing characters, and for those in ASCII, their classes, cases, input and output.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, types};

use super::Emitter;
use super::conditions::Outcomes;
use super::state::Values;
use super::words::{Condition, Detour, Fetched};
use crate::native::abi::register;
use crate::native::image::{PrimitiveCode, Request};
use crate::runtime::layout::{PAYLOAD_SHIFT, UNSPECIFIED, WORD, Windows};
use crate::runtime::{Primitive, Value};
use crate::typed::flow::Kinds;

/// The bit in which the two cases of a letter differ.
const CASE_BIT: i64 = 0x20 << PAYLOAD_SHIFT;

fn word_of(character: char) -> i64 {
    Value::character(character).0 as i64
}

/// The ASCII characters of which `primitive` is true, as runs, if it is a class of characters.
pub fn class_of(primitive: Primitive) -> Option<&'static [(char, char)]> {
    Some(match primitive {
        Primitive::IsAlphabetic => &[('a', 'z'), ('A', 'Z')],
        Primitive::IsLowerCase => &[('a', 'z')],
        Primitive::IsUpperCase => &[('A', 'Z')],
        Primitive::IsNumeric => &[('0', '9')],
        Primitive::IsWhitespace => &[(' ', ' '), ('\t', '\r')],
        _ => return None,
    })
}

/// The order that `primitive` asks for, if it compares characters whatever their case.
pub fn caseless_order(primitive: Primitive) -> Option<IntCC> {
    Some(match primitive {
        Primitive::CharCiEqual => IntCC::Equal,
        Primitive::CharCiLess => IntCC::SignedLessThan,
        Primitive::CharCiGreater => IntCC::SignedGreaterThan,
        Primitive::CharCiLessOrEqual => IntCC::SignedLessThanOrEqual,
        Primitive::CharCiGreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
        _ => return None,
    })
}

impl Emitter<'_> {
    /// Goes on only if `operand` is an ASCII character, and gives its word.
    fn ascii(&mut self, operand: Fetched, other: &mut Detour) -> ir::Value {
        let word = self.word(operand);
        let others = self.cursor.ins().band_imm_s(word, !(0x7f << PAYLOAD_SHIFT));
        let is_ascii = self.compare(IntCC::Equal, others, word_of('\0'));
        self.guard(is_ascii, other);
        word
    }

    /// `read-char`, `peek-char` or `write-char`, through a window on the port's buffer.
    pub(super) fn transfer(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        other: &mut Detour,
    ) -> ir::Value {
        let side = if primitive == Primitive::WriteChar { Windows::OUTPUT } else { Windows::INPUT };
        let [current, lender, next, end] = [
            offset_of!(Windows, current),
            offset_of!(Windows, port),
            offset_of!(Windows, next),
            offset_of!(Windows, end),
        ]
        .map(|field| (field + side * WORD) as i32);
        let windows = self.load_field(register!(windows));
        let port = match operands.get(usize::from(side == Windows::OUTPUT)) {
            Some(&port) => self.word(port),
            None => self.load(windows, current),
        };
        let lender = self.load(windows, lender);
        let is_lender = self.cursor.ins().icmp(IntCC::Equal, port, lender);
        self.guard(Condition::nonzero(is_lender), other);
        let (address, end) = (self.load(windows, next), self.load(windows, end));
        let is_within = self.cursor.ins().icmp(IntCC::UnsignedLessThan, address, end);
        self.guard(Condition::nonzero(is_within), other);
        let flags = MemFlagsData::trusted();
        let result = if side == Windows::OUTPUT {
            let word = self.ascii(operands[0], other);
            let code = self.cursor.ins().ushr_imm_u(word, i64::from(PAYLOAD_SHIFT));
            self.cursor.ins().istore8(flags, code, address, 0);
            self.integer(UNSPECIFIED as i64)
        } else {
            let code = self.cursor.ins().uload8(types::I64, flags, address, 0);
            let is_ascii = self.compare(IntCC::UnsignedLessThan, code, 0x80);
            self.guard(is_ascii, other);
            self.character(code, PAYLOAD_SHIFT)
        };
        if primitive != Primitive::PeekChar {
            let after = self.offset(address, 1);
            self.store(after, windows, next);
        }
        result
    }

    fn is_between(&mut self, word: ir::Value, (first, last): (char, char)) -> Condition {
        let distance = self.offset(word, -word_of(first));
        self.compare(IntCC::UnsignedLessThanOrEqual, distance, word_of(last) - word_of(first))
    }

    pub(super) fn change_case(
        &mut self,
        primitive: Primitive,
        operand: Fetched,
        other: &mut Detour,
    ) -> ir::Value {
        let word = self.ascii(operand, other);
        let letters = if primitive == Primitive::CharUpcase { ('a', 'z') } else { ('A', 'Z') };
        let changed = self.cursor.ins().bxor_imm_u(word, CASE_BIT);
        let changes = self.is_between(word, letters);
        self.cursor.ins().select(changes.value, changed, word)
    }

    pub(super) fn classify_character(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        outcomes: &mut Outcomes,
    ) {
        let mut other = Detour::cold();
        let word = self.ascii(operands[0], &mut other);
        for &run in class_of(primitive).unwrap_or_default() {
            let is_in_run = self.is_between(word, run);
            self.unless(is_in_run.negated(), true, outcomes);
        }
        self.conclude(false, outcomes);
        if let Some(edge) = other.edge {
            self.resume(edge);
            self.decide_out_of_line(primitive, operands, outcomes);
        }
    }

    pub(super) fn compare_characters(
        &mut self,
        primitive: Primitive,
        order: IntCC,
        operands: &[Fetched],
        outcomes: &mut Outcomes,
    ) {
        let mut wrong = Detour::cold();
        operands.iter().for_each(|&operand| self.expect(operand, Kinds::CHARACTER, &mut wrong));
        self.fail_by(wrong, Request::Primitive(PrimitiveCode::new(primitive)), operands);
        let words = self.words(operands);
        self.decide_by_order(order, &words, outcomes);
    }

    pub(super) fn compare_caseless(
        &mut self,
        primitive: Primitive,
        order: IntCC,
        operands: &[Fetched],
        outcomes: &mut Outcomes,
    ) {
        let mut other = Detour::cold();
        let folded = |&operand| self.change_case(Primitive::CharDowncase, operand, &mut other);
        let words: Values = operands.iter().map(folded).collect();
        self.decide_by_order(order, &words, outcomes);
        self.bind(other.edge.into_iter().collect());
        self.decide_out_of_line(primitive, operands, outcomes);
    }

    fn decide_by_order(&mut self, order: IntCC, words: &[ir::Value], outcomes: &mut Outcomes) {
        for pair in words.windows(2) {
            let ordered = Condition::nonzero(self.cursor.ins().icmp(order, pair[0], pair[1]));
            self.unless(ordered, false, outcomes);
        }
        self.conclude(true, outcomes);
    }
}
