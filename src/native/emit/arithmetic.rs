//! One operation on raw numbers: which there are, the ones on flonums, and comparisons.
//!
//! Each gives just what the primitive would, or takes the detour to the slow path.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_codegen::isa::CallConv;

use super::Emitter;
use super::conditions::{Outcomes, order_of};
use super::state::Values;
use super::words::{Condition, Detour, Shape};
use crate::native::abi::{ELEMENTARY, Routine, register};
use crate::runtime::Primitive;
use crate::runtime::layout::{TAG_BITS, WORD};
use crate::typed::flow::Range;
use crate::typed::plan::is_comparison;

/// The integers that flonums hold exactly.
pub const EXACT_AS_FLONUMS: i64 = 1 << f64::MANTISSA_DIGITS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Fixnum,
    Flonum,
}

#[derive(Clone, Copy)]
pub enum Number {
    /// With its tag.
    Fixnum(ir::Value, Range),
    Flonum(ir::Value),
}

/// What `primitive` gives on raw numbers of these sorts, if it can be done inline.  For a
/// comparison, the sort in which it compares.
pub fn sort_of(primitive: Primitive, operands: &[Sort]) -> Option<Sort> {
    use Primitive::*;
    let first = *operands.first()?;
    let widest = if operands.contains(&Sort::Flonum) { Sort::Flonum } else { Sort::Fixnum };
    match primitive {
        Add | Subtract | Multiply | Divide | Max | Min | Abs => Some(widest),
        Floor | Ceiling | Truncate | Round => Some(first),
        ExactToInexact => Some(Sort::Flonum),
        InexactToExact => Some(Sort::Fixnum),
        Log => (!operands.contains(&Sort::Fixnum)).then_some(first),
        Sqrt | Exp | Sin | Cos | Tan | Asin | Acos | Atan => {
            (first == Sort::Flonum).then_some(first)
        }
        _ if is_comparison(primitive) && order_of(primitive).is_some() => Some(widest),
        _ => (widest == Sort::Fixnum).then_some(widest),
    }
}

impl Emitter<'_> {
    pub(super) fn fixnum(&mut self, n: i64) -> Number {
        Number::Fixnum(self.integer(n << TAG_BITS), Range::exactly(n))
    }

    pub(super) fn arithmetic(
        &mut self,
        primitive: Primitive,
        operands: &[Number],
        slow: &mut Detour,
    ) -> Number {
        if let Some(index) = ELEMENTARY.iter().position(|&row| row == (primitive, operands.len())) {
            return self.elementary(index, operands, slow);
        }
        match (primitive, operands) {
            (Primitive::Divide, &[only]) => {
                let one = self.fixnum(1);
                self.binary(primitive, one, only, slow)
            }
            (Primitive::Log, &[number, base]) => {
                let [number, base] = [number, base].map(|x| self.arithmetic(primitive, &[x], slow));
                self.binary(Primitive::Divide, number, base, slow)
            }
            (Primitive::ExactToInexact, &[only]) => Number::Flonum(self.make_inexact(only)),
            (_, &[Number::Fixnum(word, range)]) => {
                self.fixnum_unary(primitive, (word, range), slow)
            }
            (_, &[Number::Flonum(x)]) => self.flonum_unary(primitive, x, slow),
            _ => {
                let combine = |sofar, &next| self.binary(primitive, sofar, next, slow);
                operands[1..].iter().fold(operands[0], combine)
            }
        }
    }

    fn make_inexact(&mut self, number: Number) -> ir::Value {
        match number {
            Number::Flonum(x) => x,
            Number::Fixnum(_, range) if let Some(n) = range.as_constant() => {
                self.cursor.ins().f64const(n as f64)
            }
            Number::Fixnum(word, _) => {
                let n = self.cursor.ins().sshr_imm_u(word, i64::from(TAG_BITS));
                self.cursor.ins().fcvt_from_sint(F64, n)
            }
        }
    }

    /// Goes on only if `number` loses nothing by becoming a flonum.
    pub(super) fn same_as_flonum(&mut self, number: Number, slow: &mut Detour) -> ir::Value {
        if let Number::Fixnum(word, range) = number
            && !range.is_within(Range { low: -EXACT_AS_FLONUMS, high: EXACT_AS_FLONUMS })
        {
            let bound = EXACT_AS_FLONUMS << TAG_BITS;
            let shifted = self.offset(word, bound);
            let is_exact = self.compare(IntCC::UnsignedLessThanOrEqual, shifted, 2 * bound);
            self.guard(is_exact, slow);
        }
        self.make_inexact(number)
    }

    pub(super) fn holds(&mut self, code: FloatCC, x: ir::Value, y: ir::Value) -> Condition {
        Condition::nonzero(self.cursor.ins().fcmp(code, x, y))
    }

    /// A result that is not a number may stand for an error.
    fn unless_nan(&mut self, result: ir::Value, slow: &mut Detour) -> Number {
        let is_number = self.holds(FloatCC::Ordered, result, result);
        self.guard(is_number, slow);
        Number::Flonum(result)
    }

    fn elementary(&mut self, index: usize, operands: &[Number], slow: &mut Detour) -> Number {
        let mut arguments: Values =
            operands.iter().map(|&operand| self.make_inexact(operand)).collect();
        let table = self.load_field(register!(elementary));
        let function = self.load(table, (index * WORD) as i32);
        let shape = Shape {
            convention: CallConv::SystemV,
            words: 1,
            floats: arguments.len(),
            result: Some(F64),
        };
        arguments.insert(0, function);
        let call = self.call_function(Routine::Elementary, shape, &arguments);
        self.unless_nan(self.cursor.func.dfg.first_result(call), slow)
    }

    fn flonum_unary(&mut self, primitive: Primitive, x: ir::Value, slow: &mut Detour) -> Number {
        let code = self.cursor.ins();
        Number::Flonum(match primitive {
            Primitive::Subtract => code.fneg(x),
            Primitive::Abs => code.fabs(x),
            Primitive::Floor => self.floor(x),
            Primitive::Ceiling => self.ceiling(x),
            Primitive::Truncate => self.truncate(x),
            Primitive::Round => self.round(x),
            Primitive::Sqrt => {
                let root = code.sqrt(x);
                return self.unless_nan(root, slow);
            }
            Primitive::InexactToExact => return self.make_exact(x, slow),
            _ => x,
        })
    }

    fn make_exact(&mut self, x: ir::Value, slow: &mut Detour) -> Number {
        let n = self.cursor.ins().fcvt_to_sint_sat(I64, x);
        let word = self.cursor.ins().ishl_imm_u(n, i64::from(TAG_BITS));
        let back = self.make_inexact(Number::Fixnum(word, Range::FIXNUMS));
        let is_same = self.holds(FloatCC::Equal, back, x);
        self.guard(is_same, slow);
        Number::Fixnum(word, Range::FIXNUMS)
    }

    fn binary(&mut self, primitive: Primitive, a: Number, b: Number, slow: &mut Detour) -> Number {
        if let (Number::Fixnum(x, from), Number::Fixnum(y, to)) = (a, b) {
            return self.fixnum_binary(primitive, (x, from), (y, to), slow);
        }
        if let (Primitive::Divide, Number::Fixnum(word, range)) = (primitive, b) {
            self.guard_divisor((word, range), slow);
        }
        let (x, y) = (self.make_inexact(a), self.make_inexact(b));
        Number::Flonum(match primitive {
            Primitive::Add => self.cursor.ins().fadd(x, y),
            Primitive::Subtract => self.cursor.ins().fsub(x, y),
            Primitive::Multiply => self.cursor.ins().fmul(x, y),
            Primitive::Divide => self.cursor.ins().fdiv(x, y),
            _ => {
                let are_numbers = self.holds(FloatCC::Ordered, x, y);
                self.guard(are_numbers, slow);
                let (lesser, greater) = if primitive == Primitive::Max { (x, y) } else { (y, x) };
                let second_wins = self.holds(FloatCC::LessThan, lesser, greater);
                self.cursor.ins().select(second_wins.value, y, x)
            }
        })
    }

    pub(super) fn compare_numbers(
        &mut self,
        primitive: Primitive,
        numbers: &[Number],
        slow: &mut Detour,
        outcomes: &mut Outcomes,
    ) {
        use Primitive::{IsNegative, IsOdd, IsPositive, IsZero};
        match (order_of(primitive), numbers) {
            (Some(order), &[only]) if matches!(primitive, IsZero | IsPositive | IsNegative) => {
                let zero = self.fixnum(0);
                let ordered = self.order(order, only, zero, slow);
                self.unless(ordered, false, outcomes);
            }
            (Some(order), _) => {
                for pair in numbers.windows(2) {
                    let ordered = self.order(order, pair[0], pair[1], slow);
                    self.unless(ordered, false, outcomes);
                }
            }
            (None, _) => {
                let (Number::Fixnum(word, _) | Number::Flonum(word)) = numbers[0];
                let value = self.cursor.ins().band_imm_u(word, 1 << TAG_BITS);
                self.unless(Condition { value, when_nonzero: primitive == IsOdd }, false, outcomes);
            }
        }
        self.conclude(true, outcomes);
    }

    fn order(&mut self, order: IntCC, a: Number, b: Number, slow: &mut Detour) -> Condition {
        if let (Number::Fixnum(x, _), Number::Fixnum(y, _)) = (a, b) {
            return Condition::nonzero(self.cursor.ins().icmp(order, x, y));
        }
        let (x, y) = (self.same_as_flonum(a, slow), self.same_as_flonum(b, slow));
        let code = match order {
            IntCC::SignedLessThan => FloatCC::LessThan,
            IntCC::SignedGreaterThan => FloatCC::GreaterThan,
            IntCC::SignedLessThanOrEqual => FloatCC::LessThanOrEqual,
            IntCC::SignedGreaterThanOrEqual => FloatCC::GreaterThanOrEqual,
            _ => FloatCC::Equal,
        };
        self.holds(code, x, y)
    }
}
