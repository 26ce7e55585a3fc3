//! Operations on fixnums, which keep their tags throughout.
//!
//! Each checks for overflow only if the ranges of its operands allow one.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::Emitter;
use super::arithmetic::Number;
use super::words::{Condition, Detour};
use crate::runtime::Primitive;
use crate::runtime::layout::{TAG_BITS, TAG_MASK};
use crate::typed::flow::Range;

/// A tagged word, and the range of the integer that it stands for.
type Fixnum = (ir::Value, Range);

const TAG_SHIFT: i64 = TAG_BITS as i64;
const WITHOUT_TAG: i64 = !TAG_MASK as i64;

fn power_of_two(range: Range) -> Option<i64> {
    let n = range.as_constant().filter(|&n| n > 0 && n.count_ones() == 1)?;
    Some(n.trailing_zeros().into())
}

impl Emitter<'_> {
    pub(super) fn fixnum_unary(
        &mut self,
        primitive: Primitive,
        (word, range): Fixnum,
        slow: &mut Detour,
    ) -> Number {
        let result = range.unary(primitive);
        if matches!(primitive, Primitive::Subtract | Primitive::Abs) && !result.is_fixnum() {
            let has_opposite = self.compare(IntCC::NotEqual, word, i64::MIN);
            self.guard(has_opposite, slow);
        }
        let word = match primitive {
            Primitive::Subtract => self.cursor.ins().ineg(word),
            Primitive::Abs => self.cursor.ins().iabs(word),
            Primitive::BitwiseNot => self.cursor.ins().bxor_imm_s(word, WITHOUT_TAG),
            _ => word,
        };
        Number::Fixnum(word, fitting(result))
    }

    pub(super) fn fixnum_binary(
        &mut self,
        primitive: Primitive,
        a: Fixnum,
        b: Fixnum,
        slow: &mut Detour,
    ) -> Number {
        let range = a.1.binary(primitive, b.1);
        let (x, y, fits) = (a.0, b.0, range.is_fixnum());
        let word = match primitive {
            Primitive::Add if fits => self.cursor.ins().iadd(x, y),
            Primitive::Subtract if fits => match b.1.as_constant() {
                Some(n) => self.offset(x, (n << TAG_BITS).wrapping_neg()),
                None => self.cursor.ins().isub(x, y),
            },
            Primitive::Add => {
                let (x, y) = if a.1.as_constant().is_some() { (y, x) } else { (x, y) };
                let sum = self.cursor.ins().sadd_overflow(x, y);
                self.unless_overflow(sum, slow)
            }
            Primitive::Subtract => {
                let difference = self.cursor.ins().ssub_overflow(x, y);
                self.unless_overflow(difference, slow)
            }
            Primitive::Multiply if a.1.as_constant().is_some() => self.product(b, a, fits, slow),
            Primitive::Multiply => self.product(a, b, fits, slow),
            Primitive::Divide => {
                self.guard_divisor(b, slow);
                let remainder = self.remainder(a, b);
                self.guard(Condition::zero(remainder), slow);
                self.quotient(a, b, fits, slow)
            }
            Primitive::Quotient | Primitive::Remainder | Primitive::Modulo => {
                self.guard_divisor(b, slow);
                match primitive {
                    Primitive::Quotient => self.quotient(a, b, fits, slow),
                    Primitive::Remainder => self.remainder(a, b),
                    _ => self.modulo(a, b),
                }
            }
            Primitive::Max => self.cursor.ins().smax(x, y),
            Primitive::Min => self.cursor.ins().smin(x, y),
            Primitive::BitwiseAnd => self.cursor.ins().band(x, y),
            Primitive::BitwiseOr => self.cursor.ins().bor(x, y),
            Primitive::BitwiseXor => self.cursor.ins().bxor(x, y),
            _ => self.shift(x, b, fits, slow),
        };
        Number::Fixnum(word, fitting(range))
    }

    /// A sum, a difference or a product of fixnums, without the bits that do not fit.
    pub(super) fn wrapping(&mut self, primitive: Primitive, a: Number, b: Number) -> Number {
        let (Number::Fixnum(x, _), Number::Fixnum(y, range)) = (a, b) else {
            unreachable!("only an attempt in fixnums takes residues")
        };
        let word = match primitive {
            Primitive::Add => self.cursor.ins().iadd(x, y),
            Primitive::Subtract => self.cursor.ins().isub(x, y),
            _ => {
                let factor = self.untagged((y, range));
                self.cursor.ins().imul(x, factor)
            }
        };
        Number::Fixnum(word, Range::FIXNUMS)
    }

    fn unless_overflow(
        &mut self,
        (result, overflow): (ir::Value, ir::Value),
        slow: &mut Detour,
    ) -> ir::Value {
        self.guard(Condition::zero(overflow), slow);
        result
    }

    pub(super) fn guard_divisor(&mut self, (word, range): Fixnum, slow: &mut Detour) {
        if range.contains(0) {
            self.guard(Condition::nonzero(word), slow);
        }
    }

    fn untagged(&mut self, (word, range): Fixnum) -> ir::Value {
        match range.as_constant() {
            Some(n) => self.integer(n),
            None => self.cursor.ins().sshr_imm_u(word, TAG_SHIFT),
        }
    }

    fn product(&mut self, a: Fixnum, b: Fixnum, fits: bool, slow: &mut Detour) -> ir::Value {
        if let Some(shift) = power_of_two(b.1).filter(|_| fits) {
            return self.cursor.ins().ishl_imm_u(a.0, shift);
        }
        let factor = self.untagged(b);
        if fits {
            return self.cursor.ins().imul(a.0, factor);
        }
        let product = self.cursor.ins().smul_overflow(a.0, factor);
        self.unless_overflow(product, slow)
    }

    /// The untagged quotient by a positive constant, by multiplying with its reciprocal
    /// (Granlund and Montgomery, 1994).  A fixnum is short enough for one word of that to do.
    fn quotient_by_constant(&mut self, (word, range): Fixnum, divisor: i64) -> ir::Value {
        if let Some(shift) = power_of_two(Range::exactly(divisor)).filter(|_| range.low >= 0) {
            return self.cursor.ins().sshr_imm_u(word, shift + TAG_SHIFT);
        }
        let bits = i64::from((divisor as u64).next_power_of_two().trailing_zeros());
        let reciprocal = self.integer(((1_i128 << (62 + bits)) / i128::from(divisor) + 1) as i64);
        let high = self.cursor.ins().smulhi(word, reciprocal);
        let floor = self.cursor.ins().sshr_imm_u(high, bits + TAG_SHIFT - 2);
        if range.low >= 0 {
            return floor;
        }
        let sign = self.cursor.ins().sshr_imm_u(word, 63);
        self.cursor.ins().isub(floor, sign)
    }

    fn quotient(&mut self, a: Fixnum, b: Fixnum, fits: bool, slow: &mut Detour) -> ir::Value {
        let untagged = match b.1.as_constant() {
            Some(divisor) if divisor > 0 => self.quotient_by_constant(a, divisor),
            _ if a.1.low >= 0 && b.1.low >= 0 => self.cursor.ins().udiv(a.0, b.0),
            _ => self.cursor.ins().sdiv(a.0, b.0),
        };
        if fits {
            return self.cursor.ins().ishl_imm_u(untagged, TAG_SHIFT);
        }
        let one = self.integer(1 << TAG_BITS);
        let tagged = self.cursor.ins().smul_overflow(untagged, one);
        self.unless_overflow(tagged, slow)
    }

    fn remainder(&mut self, a: Fixnum, b: Fixnum) -> ir::Value {
        match b.1.as_constant() {
            _ if a.1.low >= 0 && power_of_two(b.1).is_some() => self.modulo(a, b),
            Some(divisor) if divisor > 0 => {
                let quotient = self.quotient_by_constant(a, divisor);
                let multiple = self.cursor.ins().imul(quotient, b.0);
                self.cursor.ins().isub(a.0, multiple)
            }
            _ if a.1.low >= 0 && b.1.low >= 0 => self.cursor.ins().urem(a.0, b.0),
            _ => self.cursor.ins().srem(a.0, b.0),
        }
    }

    fn modulo(&mut self, a: Fixnum, b: Fixnum) -> ir::Value {
        if let Some(shift) = power_of_two(b.1) {
            return self.cursor.ins().band_imm_s(a.0, ((1 << shift) - 1) << TAG_BITS);
        }
        let remainder = self.remainder(a, b);
        if a.1.low >= 0 && b.1.low >= 0 {
            return remainder;
        }
        // The divisor is added to a remainder of the other sign.
        let signs = if b.1.low >= 0 { remainder } else { self.cursor.ins().bxor(remainder, b.0) };
        let differ = self.cursor.ins().sshr_imm_u(signs, 63);
        let correction = self.cursor.ins().band(differ, b.0);
        let corrected = self.cursor.ins().iadd(remainder, correction);
        if b.1.low >= 0 {
            corrected
        } else {
            self.cursor.ins().select(remainder, corrected, remainder)
        }
    }

    fn shift(
        &mut self,
        mut word: ir::Value,
        count: Fixnum,
        fits: bool,
        slow: &mut Detour,
    ) -> ir::Value {
        let (range, count) = (count.1, self.untagged(count));
        // How far to go in one direction, given the count and its range as seen in that direction.
        let clamped = |emitter: &mut Self, count, range: Range| match range.as_constant() {
            Some(n) => emitter.integer(n.min(63)),
            None => {
                let (zero, most) = (emitter.integer(0), emitter.integer(63));
                let natural =
                    if range.low < 0 { emitter.cursor.ins().smax(count, zero) } else { count };
                if range.high > 63 { emitter.cursor.ins().smin(natural, most) } else { natural }
            }
        };
        if range.high > 0 {
            let left = clamped(self, count, range);
            let shifted = self.cursor.ins().ishl(word, left);
            if !fits {
                let back = self.cursor.ins().sshr(shifted, left);
                let is_whole = self.cursor.ins().icmp(IntCC::Equal, back, word);
                self.guard(Condition::nonzero(is_whole), slow);
            }
            word = shifted;
        }
        if range.low < 0 {
            let opposite = self.cursor.ins().ineg(count);
            let right = clamped(self, opposite, range.negated());
            let shifted = self.cursor.ins().sshr(word, right);
            word = self.cursor.ins().band_imm_s(shifted, WITHOUT_TAG);
        }
        word
    }
}

/// The range of a result that has passed its check.  If none can, any range will do.
fn fitting(range: Range) -> Range {
    Some(range.meet(Range::FIXNUMS)).filter(|range| !range.is_empty()).unwrap_or(Range::FIXNUMS)
}
