//! The hashes behind hash tables: fixnums that are not negative, and that no collection changes.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::runtime::layout::{HASH_FACTOR, HASH_MASK, HASH_RUN, Kind, TAG_BITS};
use crate::runtime::{Heap, Value};

/// How many pairs and items of vectors a hash looks at, so that it ends on circular data too.
const MOST_PARTS: u32 = 128;

/// Values that are `eqv?` have the same hash.
#[inline]
pub fn eqv(heap: &mut Heap, value: Value) -> Value {
    finish(identity(heap, value))
}

/// Values that are `equal?` have the same hash.
#[inline]
pub fn equal(heap: &mut Heap, value: Value) -> Value {
    finish(contents(heap, value, &mut { MOST_PARTS }))
}

#[inline]
fn finish(n: u64) -> Value {
    let scattered = (n >> HASH_RUN).wrapping_mul(HASH_FACTOR) >> 32;
    Value::fixnum((n.wrapping_add(scattered) & HASH_MASK) as i64)
}

#[inline]
fn combine(sofar: u64, next: u64) -> u64 {
    (sofar.rotate_left(26) ^ next).wrapping_mul(HASH_FACTOR).rotate_left(32)
}

#[inline]
fn identity(heap: &mut Heap, value: Value) -> u64 {
    if !value.is_pointer() {
        value.0 >> TAG_BITS
    } else if let Some(x) = value.as_flonum() {
        // Both zeros may be the same, and all NaNs are.
        if x == 0.0 || x.is_nan() { 0 } else { combine(0, x.to_bits()) }
    } else if let Some((_, magnitude)) = value.as_bignum() {
        FxBuildHasher.hash_one(magnitude)
    } else if let Some(&[numerator, denominator]) = value.as_object(Kind::Ratio) {
        combine(identity(heap, numerator), identity(heap, denominator))
    } else {
        heap.serial_number(value)
    }
}

fn contents(heap: &mut Heap, mut value: Value, parts: &mut u32) -> u64 {
    let mut sofar = 1;
    while let Some((car, cdr)) = value.as_pair() {
        let Some(left) = parts.checked_sub(1) else { return sofar };
        *parts = left;
        (sofar, value) = (combine(sofar, contents(heap, car, parts)), cdr);
    }
    let last = if let Some(text) = value.as_string() {
        let (twos, odd) = text.as_chunks::<2>();
        let words = twos.iter().map(|&[a, b]| u64::from(a) << 32 | u64::from(b));
        words.chain(odd.iter().map(|&c| c.into())).fold(text.len() as u64, combine)
    } else if let Some(items) = value.as_vector() {
        let mut all = items.len() as u64;
        for &item in items {
            let Some(left) = parts.checked_sub(1) else { break };
            *parts = left;
            all = combine(all, contents(heap, item, parts));
        }
        all
    } else if let Some(bytes) = value.as_bytes() {
        FxBuildHasher.hash_one(bytes)
    } else {
        identity(heap, value)
    };
    if sofar == 1 { last } else { combine(sofar, last) }
}
