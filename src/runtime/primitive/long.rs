//! The commonest operations on large integers, from words in the heap straight to words in the
//! heap.
//!
//! dashu keeps its results in memory of its own, and for numbers of a few dozen words getting that,
//! copying out of it and freeing it cost more than the arithmetic.  Each operation here gives
//! `None` for what it leaves to dashu.

use std::cmp::Ordering;

use crate::number::Division;
use crate::runtime::layout::{self, Kind};
use crate::runtime::{Heap, Outcome, Value};

/// With a longer second factor, dashu's methods are quicker than multiplying word by word.
const LONGEST_SHORT_FACTOR: usize = 4;
/// With a longer dividend, it pays dashu to compute the divisor's reciprocal.
const LONGEST_DIVIDEND: usize = 64;

/// An exact integer.  The magnitude starts at its lowest word, and does not end in a zero.
#[derive(Clone, Copy)]
pub struct Long<'a> {
    negative: bool,
    magnitude: &'a [u64],
}

impl<'a> Long<'a> {
    /// A fixnum's magnitude goes in `word`.
    #[inline(always)]
    pub fn of(value: Value, word: &'a mut [u64; 1]) -> Option<Long<'a>> {
        if let Some(n) = value.as_fixnum() {
            word[0] = n.unsigned_abs();
            return Some(Long { negative: n < 0, magnitude: &word[..usize::from(n != 0)] });
        }
        let (negative, magnitude) = value.as_bignum()?;
        Some(Long { negative, magnitude })
    }

    pub fn words(self) -> usize {
        self.magnitude.len()
    }

    #[inline]
    pub fn compare(self, other: Long<'_>) -> Ordering {
        match (self.negative, other.negative) {
            (false, false) => self.compare_magnitude(other),
            (true, true) => other.compare_magnitude(self),
            (mine, theirs) => theirs.cmp(&mine),
        }
    }

    #[inline]
    fn compare_magnitude(self, other: Long<'_>) -> Ordering {
        let from_the_top = || self.magnitude.iter().rev().cmp(other.magnitude.iter().rev());
        self.words().cmp(&other.words()).then_with(from_the_top)
    }

    #[inline(always)]
    pub fn add(self, other: Long<'a>, heap: &mut Heap) -> Option<Outcome> {
        let is_sum = self.negative == other.negative;
        let is_first = match is_sum {
            true => self.words() >= other.words(),
            false => self.compare_magnitude(other).is_ge(),
        };
        let (greater, less) = if is_first { (self, other) } else { (other, self) };
        let (a, b) = (greater.magnitude, less.magnitude);
        Some(make(heap, greater.negative, a.len() + 1, |result| match is_sum {
            true => ripple(result, a, b, u64::carrying_add),
            false => ripple(result, a, b, u64::borrowing_sub),
        }))
    }

    #[inline(always)]
    pub fn subtract(self, other: Long<'a>, heap: &mut Heap) -> Option<Outcome> {
        self.add(Long { negative: !other.negative, ..other }, heap)
    }

    #[inline]
    pub fn multiply(self, other: Long<'a>, heap: &mut Heap) -> Option<Outcome> {
        let (long, short) =
            if self.words() >= other.words() { (self, other) } else { (other, self) };
        let (a, b) = (long.magnitude, short.magnitude);
        if !(1..=LONGEST_SHORT_FACTOR).contains(&b.len()) {
            return None;
        }
        Some(make(heap, self.negative != other.negative, a.len() + b.len(), |result| {
            let mut carry = 0;
            for (word, &x) in result.iter_mut().zip(a) {
                (*word, carry) = x.carrying_mul(b[0], carry);
            }
            result[a.len()] = carry;
            for (row, &factor) in b.iter().enumerate().skip(1) {
                let mut carry = 0;
                for (word, &x) in result[row..].iter_mut().zip(a) {
                    (*word, carry) = x.carrying_mul_add(factor, carry, *word);
                }
                result[row + a.len()] = carry;
            }
        }))
    }

    #[inline]
    pub fn divide(self, other: Long<'a>, part: Division, heap: &mut Heap) -> Option<Outcome> {
        let &[divisor] = other.magnitude else { return None };
        if self.words() > LONGEST_DIVIDEND {
            return None;
        }
        let (signs_differ, mut rest) = (self.negative != other.negative, 0);
        if part == Division::Quotient {
            return Some(make(heap, signs_differ, self.words(), |result| {
                for (word, &x) in result.iter_mut().zip(self.magnitude).rev() {
                    (*word, rest) = divide_two_words(rest, x, divisor);
                }
            }));
        }
        self.magnitude.iter().rev().for_each(|&x| rest = divide_two_words(rest, x, divisor).1);
        let wraps = part == Division::Modulo && signs_differ && rest != 0;
        let rest = if wraps { divisor - rest } else { rest };
        Some(make(heap, self.negative != wraps, 1, |result| result[0] = rest))
    }
}

/// Adds or subtracts by `step`.  `a` is at least as long as `b`, and `result` one word longer.
#[inline(always)]
fn ripple(result: &mut [u64], a: &[u64], b: &[u64], step: impl Fn(u64, u64, bool) -> (u64, bool)) {
    let (mut carry, result) = (false, &mut result[..=a.len()]);
    let (both, alone) = a.split_at(b.len());
    for ((word, &x), &y) in result.iter_mut().zip(both).zip(b) {
        (*word, carry) = step(x, y, carry);
    }
    for (word, &x) in result[b.len()..].iter_mut().zip(alone) {
        (*word, carry) = step(x, 0, carry);
    }
    result[a.len()] = carry.into();
}

/// The quotient and the remainder.  `high` must be less than `divisor`.
#[inline(always)]
fn divide_two_words(high: u64, low: u64, divisor: u64) -> (u64, u64) {
    assert!(high < divisor);
    #[cfg(target_arch = "x86_64")]
    {
        let (quotient, rest);
        // SAFETY: the quotient fits a word, so the instruction does not trap.
        unsafe {
            std::arch::asm!(
                "div {}", in(reg) divisor, inout("rax") low => quotient, inout("rdx") high => rest,
                options(pure, nomem, nostack)
            );
        }
        (quotient, rest)
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        let (dividend, divisor) = (u128::from(high) << 64 | u128::from(low), u128::from(divisor));
        ((dividend / divisor) as u64, (dividend % divisor) as u64)
    }
}

/// The integer whose magnitude `fill` writes, to every one of `words` words.
#[inline(always)]
fn make(heap: &mut Heap, negative: bool, words: usize, fill: impl FnOnce(&mut [u64])) -> Outcome {
    let (bignum, payload) = heap.blank(Kind::Bignum, 1 + words)?;
    // SAFETY: the new object has room for the sign and these words, and nothing else refers to it.
    let magnitude = unsafe {
        *payload = Value(negative.into());
        std::slice::from_raw_parts_mut(payload.add(1).cast::<u64>(), words)
    };
    fill(magnitude);
    let length = magnitude.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1);
    if length <= 1 {
        let low = i128::from(magnitude.first().copied().unwrap_or(0));
        let small = i64::try_from(if negative { -low } else { low }).ok();
        if let Some(fixnum) = small.and_then(Value::try_fixnum) {
            return Ok(fixnum);
        }
    }
    // SAFETY: this is the new object's header.  The words that it gives up are zeros, which a scan
    // of the heap takes for fixnums.
    unsafe { *bignum.address() = Value(layout::header(Kind::Bignum, 1 + length)) };
    Ok(bignum)
}

#[cfg(test)]
mod tests {
    use dashu_int::IBig;

    use super::*;

    #[test]
    fn results_are_those_of_dashu() {
        let mut random = fastrand::Rng::with_seed(5);
        let edges = [0, 3, 60, 63, 64, 128, 192, 256, 320, 512, 576].map(|bits| IBig::ONE << bits);
        let mut numbers: Vec<IBig> = edges.iter().flat_map(|n| [n - 1, n.clone(), n + 1]).collect();
        numbers.extend((1..12).map(|words| {
            (0..words).fold(IBig::ZERO, |high, _| (high << 64) + IBig::from(random.u64(..)))
        }));
        numbers.extend(numbers.clone().iter().map(|n| -n));
        let (mut heap, mut done) = (Heap::new(1 << 26, 0, false), 0);
        for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
            let [mut first, mut second] = [[0]; 2];
            let x = Long::of(heap.integer(a).unwrap(), &mut first).unwrap();
            let y = Long::of(heap.integer(b).unwrap(), &mut second).unwrap();
            assert_eq!(x.compare(y), a.cmp(b), "{a} {b}");
            let mut results = vec![
                (x.add(y, &mut heap), Some(a + b)),
                (x.subtract(y, &mut heap), Some(a - b)),
                (x.multiply(y, &mut heap), Some(a * b)),
            ];
            for part in [Division::Quotient, Division::Remainder, Division::Modulo] {
                results.push((x.divide(y, part, &mut heap), part.of(a, b)));
            }
            for (found, expected) in results {
                let Some(found) = found else { continue };
                let expected = heap.integer(&expected.unwrap()).unwrap();
                assert!(found.unwrap().is_eqv(expected, false), "{a} {b}");
                done += 1;
            }
        }
        assert!(done > 25_000, "{done}");
    }
}
