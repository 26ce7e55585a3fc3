//! Exact arithmetic that fits 128 bits, without dashu and its allocations.
//!
//! Hashes, random number generators and small fractions leave the fixnums all the time, but not
//! by much.  Each operation here gives `None` for what it cannot do, errors included, and then the
//! general code takes over.

use std::cmp::Ordering;

use crate::number::{Division, Rounding};
use crate::runtime::layout::Kind;
use crate::runtime::{Heap, Outcome, Value};

/// A fraction in lowest terms, whose denominator is positive.
#[derive(Clone, Copy)]
pub struct Modest {
    above: i128,
    below: i128,
}

impl Modest {
    #[inline(always)]
    pub fn of(value: Value) -> Option<Modest> {
        if let Some(n) = value.as_fixnum() {
            return Some(Modest::whole(n.into()));
        }
        if let Some(parts) = value.as_object(Kind::Ratio) {
            return Some(Modest {
                above: parts[0].as_fixnum()?.into(),
                below: parts[1].as_fixnum()?.into(),
            });
        }
        let (sign, low, high) = match *value.as_object(Kind::Bignum)? {
            [sign, low] => (sign, low, 0),
            [sign, low, high] => (sign, low, i64::try_from(high.0).ok()?),
            _ => return None,
        };
        let magnitude = i128::from(high) << 64 | i128::from(low.0);
        Some(Modest::whole(if sign.0 == 1 { -magnitude } else { magnitude }))
    }

    #[inline(always)]
    pub fn to_value(self, heap: &mut Heap) -> Outcome {
        let above = integer(heap, self.above)?;
        if self.below == 1 {
            return Ok(above);
        }
        let below = integer(heap, self.below)?;
        heap.object(Kind::Ratio, &[above, below])
    }

    fn whole(above: i128) -> Modest {
        Modest { above, below: 1 }
    }

    #[inline]
    fn reduced(above: i128, below: i128) -> Option<Modest> {
        if below == 1 {
            return Some(Modest::whole(above));
        }
        let (above, below) =
            (i64::try_from(above).ok()?, i64::try_from(below).ok().filter(|&n| n != 0)?);
        let common = i64::try_from(gcd(above.unsigned_abs(), below.unsigned_abs())).ok()?;
        let sign = i128::from(below.signum());
        let (above, below) =
            if common < 2 { (above, below) } else { (above / common, below / common) };
        Some(Modest { above: i128::from(above) * sign, below: i128::from(below) * sign })
    }

    #[inline]
    pub fn add(self, other: Modest) -> Option<Modest> {
        if let Some((a, b)) = self.integers(other) {
            return a.checked_add(b).map(Modest::whole);
        }
        let (a, b) = (self.above.checked_mul(other.below)?, other.above.checked_mul(self.below)?);
        Modest::reduced(a.checked_add(b)?, self.below.checked_mul(other.below)?)
    }

    #[inline]
    pub fn subtract(self, other: Modest) -> Option<Modest> {
        self.add(Modest { above: other.above.checked_neg()?, ..other })
    }

    #[inline]
    pub fn multiply(self, other: Modest) -> Option<Modest> {
        match self.integers(other) {
            Some((a, b)) => a.checked_mul(b).map(Modest::whole),
            None => Modest::reduced(
                self.above.checked_mul(other.above)?,
                self.below.checked_mul(other.below)?,
            ),
        }
    }

    #[inline]
    pub fn divide(self, other: Modest) -> Option<Modest> {
        self.multiply(other.reciprocal()?)
    }

    pub fn reciprocal(self) -> Option<Modest> {
        let below = self.above.checked_abs().filter(|&n| n != 0)?;
        Some(Modest { above: self.below * self.above.signum(), below })
    }

    #[inline]
    fn integers(self, other: Modest) -> Option<(i128, i128)> {
        (self.below == 1 && other.below == 1).then_some((self.above, other.above))
    }

    #[inline]
    pub fn divide_integers(self, other: Modest, part: Division) -> Option<Modest> {
        let (a, b) = self.integers(other)?;
        Some(Modest::whole(match part {
            Division::Quotient => a.checked_div(b)?,
            Division::Remainder => a.checked_rem(b)?,
            Division::Modulo => match a.checked_rem(b)? {
                rest if rest != 0 && (rest < 0) != (b < 0) => rest + b,
                rest => rest,
            },
        }))
    }

    pub fn compare(self, other: Modest) -> Option<Ordering> {
        Some(self.above.checked_mul(other.below)?.cmp(&other.above.checked_mul(self.below)?))
    }

    pub fn round(self, rounding: Rounding) -> Option<Modest> {
        let (above, below) = (i64::try_from(self.above).ok()?, i64::try_from(self.below).ok()?);
        let (floor, rest) = (above.div_euclid(below), above.rem_euclid(below));
        let goes_up = match rounding {
            Rounding::Floor => false,
            Rounding::Ceiling => rest > 0,
            Rounding::Truncate => rest > 0 && above < 0,
            Rounding::Nearest => rest + (floor & 1) > below - rest,
        };
        Some(Modest::whole(i128::from(floor) + i128::from(goes_up)))
    }

    #[inline]
    pub fn gcd(self, other: Modest) -> Option<Modest> {
        let (a, b) = self.integers(other).filter(|&(a, _)| a != 0)?;
        let [a, b] = [a, b].map(|n| u64::try_from(n.unsigned_abs()).ok());
        Some(Modest::whole(gcd(a?, b?).into()))
    }

    pub fn lcm(self, other: Modest) -> Option<Modest> {
        let product =
            self.divide_integers(self.gcd(other)?, Division::Quotient)?.multiply(other)?;
        product.above.checked_abs().map(Modest::whole)
    }

    pub fn power(self, other: Modest) -> Option<Modest> {
        let (base, count) = self.integers(other)?;
        base.checked_pow(count.try_into().ok()?).map(Modest::whole)
    }
}

/// One step of Euclid's evens out the sizes, and Stein's steps then need no branch but the loop's.
#[inline]
fn gcd(a: u64, b: u64) -> u64 {
    let (less, greater) = (a.min(b), a.max(b));
    let Some(rest @ 1..) = greater.checked_rem(less) else {
        return if less == 0 { greater } else { less };
    };
    let (mut a, mut b) = (less >> less.trailing_zeros(), rest);
    while b != 0 {
        b >>= b.trailing_zeros();
        (a, b) = (a.min(b), a.abs_diff(b));
    }
    a << (less | rest).trailing_zeros()
}

#[inline]
fn integer(heap: &mut Heap, n: i128) -> Outcome {
    if let Some(fixnum) = i64::try_from(n).ok().and_then(Value::try_fixnum) {
        return Ok(fixnum);
    }
    let (low, high) = (n.unsigned_abs() as u64, (n.unsigned_abs() >> 64) as u64);
    let words = [u64::from(n < 0), low, high].map(Value);
    if high == 0 {
        heap.object(Kind::Bignum, &words[..2])
    } else {
        heap.object(Kind::Bignum, &words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{Number, Refusal};

    type Quick = fn(Modest, Modest) -> Option<Modest>;
    type General = fn(&Number, &Number) -> Result<Number, Refusal>;

    const OPERATIONS: [(Quick, General); 10] = [
        (Modest::add, |a, b| Ok(a.add(b))),
        (Modest::subtract, |a, b| Ok(a.subtract(b))),
        (Modest::multiply, |a, b| Ok(a.multiply(b))),
        (Modest::divide, Number::divide),
        (Modest::gcd, Number::gcd),
        (Modest::lcm, Number::lcm),
        (Modest::power, |a, b| a.power(b, 1000)),
        (
            |a, b| a.divide_integers(b, Division::Quotient),
            |a, b| a.divide_integers(b, Division::Quotient),
        ),
        (
            |a, b| a.divide_integers(b, Division::Remainder),
            |a, b| a.divide_integers(b, Division::Remainder),
        ),
        (
            |a, b| a.divide_integers(b, Division::Modulo),
            |a, b| a.divide_integers(b, Division::Modulo),
        ),
    ];

    #[test]
    fn results_are_those_of_the_general_code() {
        let two_to = |bits| Number::Small(2).power(&Number::Small(bits), 1000).unwrap();
        let edges = [0, 1, 31, 60, 63, 64, 126, 127].map(two_to);
        let near =
            edges.iter().flat_map(|edge| [-1, 0, 1].map(|step| edge.add(&Number::Small(step))));
        let parts = near.flat_map(|n| [6, 2, 1].map(|d| n.divide(&Number::Small(d)).unwrap()));
        let numbers: Vec<Number> = parts.flat_map(|n| [n.negate(), n]).collect();
        let (mut heap, mut done) = (Heap::new(1 << 26, 0, false), 0);
        for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
            let [Some(x), Some(y)] = [a, b].map(|n| Modest::of(heap.number(n).unwrap())) else {
                continue;
            };
            assert!(x.compare(y).is_none_or(|order| a.compare(b) == Some(order)), "{a} {b}");
            for way in [Rounding::Floor, Rounding::Ceiling, Rounding::Truncate, Rounding::Nearest] {
                let rounded = x.round(way).map(|n| Number::Small(n.above as i64));
                assert!(rounded.is_none_or(|n| n == a.round(way)), "{a} {way:?}");
            }
            for (quick, general) in OPERATIONS {
                let Some(result) = quick(x, y) else { continue };
                let expected = heap.number(&general(a, b).unwrap()).unwrap();
                assert!(result.to_value(&mut heap).unwrap().is_eqv(expected, false), "{a} {b}");
                done += 1;
            }
        }
        assert!(done > 20_000, "{done}");
    }
}
