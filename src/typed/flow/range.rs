//! Intervals of exact integers, which show where no sum overflows and no index is out of range.
//!
//! A bound is a number within the fixnums, or [`UNBOUNDED`], or [`FAR`].  `FAR` is the bound of
//! a *counter*: what is at most [`NEAR`], or has come from there by steps of at most [`STEP`].
//! To get from `NEAR` to `FAR` takes 2^56 additions, each waiting for the one before, which is
//! months of doing nothing else, and years to leave the fixnums.  So a counter plus a step is a
//! counter, and a loop that counts needs no check for overflow, whatever its end is.

use crate::runtime::Primitive;
use crate::runtime::layout::{FIXNUM_MAX, FIXNUM_MIN};

const UNBOUNDED: i64 = i64::MAX;
const NEAR: i64 = 1 << 48;
const FAR: i64 = 1 << 58;
const STEP: i64 = 4;

/// Where a bound that keeps growing goes next.  Lower bounds take the same steps, negated.
const THRESHOLDS: [i64; 7] = [-1, 0, 1, 1 << 29, FAR, FIXNUM_MAX, -FIXNUM_MIN];

/// The bounds of 32-bit integers, which a value that wraps around keeps.
const WIDTHS: [i64; 3] = [(1 << 31) - 1, 1 << 31, (1 << 32) - 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i64,
    pub high: i64,
}

/// An upper bound that is at least `bound`, and does not claim to be a counter's.
fn upper(bound: i128) -> i64 {
    match i64::try_from(bound.max(FIXNUM_MIN.into())) {
        Ok(bound) if NEAR < bound && bound <= FAR => FAR + 1,
        Ok(bound) if bound <= -FIXNUM_MIN => bound,
        _ => UNBOUNDED,
    }
}

fn upper_of_sum(a: i64, b: i64) -> i64 {
    let (small, great) = (a.min(b), a.max(b));
    if great == UNBOUNDED {
        UNBOUNDED
    } else if small <= STEP && (great == FAR || great <= NEAR && great + small > NEAR) {
        FAR
    } else {
        upper(i128::from(a) + i128::from(b))
    }
}

impl Range {
    pub const EMPTY: Range = Range { low: UNBOUNDED, high: -UNBOUNDED };
    pub const ALL: Range = Range { low: -UNBOUNDED, high: UNBOUNDED };
    pub const FIXNUMS: Range = Range { low: FIXNUM_MIN, high: FIXNUM_MAX };
    /// No object has more items than there are addresses.
    pub const LENGTHS: Range = Range { low: 0, high: 1 << 45 };

    pub fn new(low: i128, high: i128) -> Range {
        Range { low: -upper(-low), high: upper(high) }
    }

    pub fn exactly(n: i64) -> Range {
        Range::new(n.into(), n.into())
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn is_within(self, other: Range) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub fn is_fixnum(self) -> bool {
        self.is_within(Range::FIXNUMS)
    }

    pub fn contains(self, n: i64) -> bool {
        (self.low..=self.high).contains(&n)
    }

    pub fn as_constant(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn join(self, other: Range) -> Range {
        Range { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn meet(self, other: Range) -> Range {
        let common = Range { low: self.low.max(other.low), high: self.high.min(other.high) };
        if common.is_empty() { Range::EMPTY } else { common }
    }

    /// This range, with each bound that has moved since `before` taken to the next threshold.
    pub fn widened(self, before: Range) -> Range {
        let widen = |now: i64, before: i64| {
            let next = THRESHOLDS.into_iter().find(|&threshold| threshold >= now);
            if now == before || WIDTHS.contains(&now) { now } else { next.unwrap_or(UNBOUNDED) }
        };
        if before.is_empty() {
            return self;
        }
        Range { low: -widen(-self.low, -before.low), high: widen(self.high, before.high) }
    }

    /// The integers that are less than one of this range, or with `or_equal`, not greater.
    pub fn below(self, or_equal: bool) -> Range {
        let high = if or_equal { self.high } else { upper_of_sum(self.high, -1) };
        Range { low: -UNBOUNDED, high }
    }

    pub fn above(self, or_equal: bool) -> Range {
        self.negated().below(or_equal).negated()
    }

    /// What is left of this range if it is not equal to `other`.
    pub fn apart_from(self, other: Range) -> Range {
        match other.as_constant() {
            Some(n) if n == self.low => self.meet(other.above(false)),
            Some(n) if n == self.high => self.meet(other.below(false)),
            _ => self,
        }
    }

    pub fn negated(self) -> Range {
        Range { low: -self.high, high: -self.low }
    }

    fn magnitude(self) -> i64 {
        self.high.max(-self.low)
    }

    fn sum(self, other: Range) -> Range {
        Range {
            low: -upper_of_sum(-self.low, -other.low),
            high: upper_of_sum(self.high, other.high),
        }
    }

    fn product(self, other: Range) -> Range {
        let [a, b, c, d] = [self.low, self.high, other.low, other.high].map(i128::from);
        let (p, q, r, s) = (a * c, a * d, b * c, b * d);
        Range::new(p.min(q).min(r).min(s), p.max(q).max(r).max(s))
    }

    fn quotient(self, divisor: Range) -> Range {
        if divisor.low < 0 {
            return Range { low: -self.magnitude(), high: self.magnitude() };
        }
        let shrink = |bound: i64| match bound {
            UNBOUNDED | FAR => bound,
            _ => upper((bound.max(0) / divisor.low.max(1)).into()),
        };
        Range { low: -shrink(-self.low), high: shrink(self.high) }
    }

    fn bitwise(self, primitive: Primitive, other: Range) -> Range {
        let natural = |range: Range| (range.low >= 0).then_some(range.high);
        match (primitive, natural(self), natural(other)) {
            (Primitive::BitwiseAnd, Some(a), Some(b)) => Range { low: 0, high: a.min(b) },
            (Primitive::BitwiseAnd, Some(high), _) | (Primitive::BitwiseAnd, _, Some(high)) => {
                Range { low: 0, high }
            }
            (_, Some(a), Some(b)) => {
                Range::new(0, ((a.max(b) as u128 + 1).next_power_of_two() - 1) as i128)
            }
            _ if self.is_fixnum() && other.is_fixnum() => Range::FIXNUMS,
            _ => Range::ALL,
        }
    }

    fn shifted(self, count: Range) -> Range {
        let power = |count: i64| 1_i128 << count.clamp(0, 62);
        let widest = self.product(Range::new(power(count.low), power(count.high)));
        if count.low >= 0 { widest } else { widest.join(Range::exactly(0)) }
    }

    /// The integers that a primitive of one operand gives on this range.
    pub fn unary(self, primitive: Primitive) -> Range {
        match primitive {
            Primitive::Subtract => self.negated(),
            Primitive::Abs => Range { low: 0, high: self.magnitude() },
            Primitive::BitwiseNot => self.negated().sum(Range::exactly(-1)),
            Primitive::Divide => Range::new(-1, 1),
            _ => self,
        }
    }

    /// The integers that a primitive of two operands gives on these ranges.
    pub fn binary(self, primitive: Primitive, other: Range) -> Range {
        let residues = Range { low: 0, high: upper_of_sum(other.magnitude(), -1).max(0) };
        let signed = |sign: Range| Range {
            low: if sign.low < 0 { -residues.high } else { 0 },
            high: if sign.high > 0 { residues.high } else { 0 },
        };
        match primitive {
            Primitive::Add => self.sum(other),
            Primitive::Subtract => self.sum(other.negated()),
            Primitive::Multiply => self.product(other),
            Primitive::Quotient | Primitive::Divide => self.quotient(other),
            Primitive::Remainder => signed(self).meet(self.join(Range::exactly(0))),
            Primitive::Modulo if self.low >= 0 && self.high < other.low => self,
            Primitive::Modulo => signed(other),
            Primitive::Max => Range { low: self.low.max(other.low), ..self.join(other) },
            Primitive::Min => Range { high: self.high.min(other.high), ..self.join(other) },
            Primitive::BitwiseAnd | Primitive::BitwiseOr | Primitive::BitwiseXor => {
                self.bitwise(primitive, other)
            }
            Primitive::ArithmeticShift => self.shifted(other),
            _ => Range::ALL,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Number;
    use crate::syntax::{Datum, Kind};

    fn holds(range: Range, result: &Datum) -> bool {
        match &result.kind {
            Kind::Number(Number::Small(n)) if Range::FIXNUMS.contains(*n) => range.contains(*n),
            Kind::Number(Number::Small(_) | Number::Big(_)) => !range.is_fixnum(),
            _ => true,
        }
    }

    #[test]
    fn results_lie_in_their_ranges() {
        use Primitive::*;
        let points = [0, 1, 2, 5, 61, 1 << 29, NEAR, NEAR + 1, FAR, FIXNUM_MAX];
        let points: Vec<i64> = points.iter().flat_map(|&n| [n, -n]).chain([FIXNUM_MIN]).collect();
        let mut random = fastrand::Rng::with_seed(1);
        let mut sample = || {
            let mut three = [0; 3].map(|_| points[random.usize(..points.len())]);
            three.sort_unstable();
            (Range::new(three[0].into(), three[2].into()), Datum::from(three[random.usize(..3)]))
        };
        let arithmetic = [Add, Subtract, Multiply, Divide, Quotient, Remainder, Modulo, Max, Min];
        let bitwise = [BitwiseAnd, BitwiseOr, BitwiseXor, ArithmeticShift];
        for _ in 0..500 {
            let ((a, x), (b, y)) = (sample(), sample());
            for primitive in arithmetic.into_iter().chain(bitwise) {
                if let Some(result) = primitive.fold(&[x.clone(), y.clone()]) {
                    assert!(holds(a.binary(primitive, b), &result), "{primitive:?} {x} {y}");
                }
            }
            for primitive in [Subtract, Divide, Abs, BitwiseNot] {
                if let Some(result) = primitive.fold(std::slice::from_ref(&x)) {
                    assert!(holds(a.unary(primitive), &result), "{primitive:?} {x}");
                }
            }
        }
    }

    #[test]
    fn only_small_steps_keep_a_counter() {
        let counter = Range::new(0, 1 << 30).widened(Range::exactly(0));
        assert_eq!(counter.binary(Primitive::Add, Range::exactly(1)).high, counter.high);
        let leap = counter.binary(Primitive::Add, Range::exactly(1000));
        assert!(leap.binary(Primitive::Add, Range::exactly(1)).high > leap.high);
        assert!(leap.high > counter.high);
    }
}
