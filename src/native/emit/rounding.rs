//! `floor`, `ceiling`, `truncate` and `round` of a flonum.
//!
//! Where the processor has no instructions for them, an addition does the rounding: a flonum of
//! 2^52 or more has no bits for a fraction.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::Emitter;
use crate::native::processor::HAS_ROUNDING;

const WITHOUT_FRACTION: f64 = (1_u64 << (f64::MANTISSA_DIGITS - 1)) as f64;

impl Emitter<'_> {
    pub(super) fn round(&mut self, x: ir::Value) -> ir::Value {
        if HAS_ROUNDING {
            return self.cursor.ins().nearest(x);
        }
        let size = self.cursor.ins().fabs(x);
        let bound = self.cursor.ins().f64const(WITHOUT_FRACTION);
        let bias = self.if_less(size, bound, WITHOUT_FRACTION);
        let biased = self.cursor.ins().fadd(size, bias);
        let whole = self.cursor.ins().fsub(biased, bias);
        self.cursor.ins().fcopysign(whole, x)
    }

    pub(super) fn floor(&mut self, x: ir::Value) -> ir::Value {
        if HAS_ROUNDING {
            return self.cursor.ins().floor(x);
        }
        let nearest = self.round(x);
        let excess = self.if_less(x, nearest, 1.0);
        self.cursor.ins().fsub(nearest, excess)
    }

    pub(super) fn ceiling(&mut self, x: ir::Value) -> ir::Value {
        if HAS_ROUNDING {
            return self.cursor.ins().ceil(x);
        }
        let negated = self.cursor.ins().fneg(x);
        let floor = self.floor(negated);
        self.cursor.ins().fneg(floor)
    }

    pub(super) fn truncate(&mut self, x: ir::Value) -> ir::Value {
        if HAS_ROUNDING {
            return self.cursor.ins().trunc(x);
        }
        let size = self.cursor.ins().fabs(x);
        let floor = self.floor(size);
        self.cursor.ins().fcopysign(floor, x)
    }

    /// `value` if `a < b`, and otherwise zero.  A choice between integers takes no branch.
    fn if_less(&mut self, a: ir::Value, b: ir::Value, value: f64) -> ir::Value {
        let bits = self.cursor.ins().iconst(I64, value.to_bits() as i64);
        let zero = self.cursor.ins().iconst(I64, 0);
        let is_less = self.cursor.ins().fcmp(FloatCC::LessThan, a, b);
        let chosen = self.cursor.ins().select(is_less, bits, zero);
        self.cursor.ins().bitcast(F64, MemFlagsData::new(), chosen)
    }
}
