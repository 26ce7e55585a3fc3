//! The shortcuts of the primitives on numbers, which make no [`Number`](crate::number::Number).
//!
//! Each gives what the general code would, or `None`.  It leaves errors to that code too.

use std::cmp::Ordering;

use dashu_int::IBig;

use super::long::Long;
use super::modest::Modest;
use crate::number::Division;
use crate::runtime::layout::Kind;
use crate::runtime::{Heap, Outcome, Runtime, Value};

/// Multiplying numbers of this size takes seconds.
const GREATEST_BITS: usize = 1 << 27;
/// Any heap allows numbers of this size.
const LEAST_BITS: usize = 1 << 10;

/// A number may take an eighth of the heap, since multiplying needs several times its size.
pub fn most_bits(runtime: &Runtime) -> usize {
    runtime.heap.limit().clamp(LEAST_BITS, GREATEST_BITS)
}

/// The result on two modest arguments, if it is modest too.
#[inline]
pub fn modest(
    runtime: &mut Runtime,
    arguments: &[Value],
    operation: impl FnOnce(Modest, Modest) -> Option<Modest>,
) -> Option<Outcome> {
    let &[a, b] = arguments else { return None };
    Some(operation(Modest::of(a)?, Modest::of(b)?)?.to_value(&mut runtime.heap))
}

/// The result on two exact integers of which one is large, unless it could be too large.
#[inline(always)]
pub fn long(
    runtime: &mut Runtime,
    arguments: &[Value],
    in_the_heap: impl for<'a> FnOnce(Long<'a>, Long<'a>, &mut Heap) -> Option<Outcome>,
    by_dashu: impl FnOnce(&IBig, &IBig) -> Option<IBig>,
) -> Option<Outcome> {
    let (&[a, b], [mut first, mut second]) = (arguments, [[0]; 2]) else { return None };
    if a.is_fixnum() && b.is_fixnum() {
        return None;
    }
    let (x, y) = (Long::of(a, &mut first)?, Long::of(b, &mut second)?);
    let bits = (x.words() + y.words()) * u64::BITS as usize;
    if bits > LEAST_BITS && bits > most_bits(runtime) {
        return None;
    }
    in_the_heap(x, y, &mut runtime.heap).or_else(|| {
        let result = a.with_integer(|a| b.with_integer(|b| by_dashu(a, b)))???;
        Some(runtime.heap.integer(&result))
    })
}

/// Combines the arguments from the left, if each step gives a fixnum or a flonum.
#[inline]
pub fn unboxed(
    runtime: &mut Runtime,
    arguments: &[Value],
    on_fixnums: impl Fn(i64, i64) -> Option<i64>,
    on_flonums: impl Fn(f64, f64) -> Option<f64>,
) -> Option<Outcome> {
    let [first, rest @ ..] = arguments else { return None };
    let (mut result, mut rest) = (*first, rest);
    while let (Some(a), Some(b)) = (result.as_fixnum(), rest.first().and_then(|b| b.as_fixnum())) {
        (result, rest) = (Value::try_fixnum(on_fixnums(a, b)?)?, &rest[1..]);
    }
    if rest.is_empty() && result.is_fixnum() {
        return Some(Ok(result));
    }
    result.as_flonum().or(rest.first()?.as_flonum())?;
    let result = rest.iter().try_fold(flonum(result)?, |a, &b| on_flonums(a, flonum(b)?))?;
    Some(runtime.heap.flonum(result))
}

/// The order of two numbers.
#[inline]
pub fn order(a: Value, b: Value) -> Option<Ordering> {
    let [mut first, mut second] = [[0]; 2];
    if let (Some(a), Some(b)) = (same_flonum(a), same_flonum(b)) {
        a.partial_cmp(&b)
    } else if let (Some(a), Some(b)) = (Long::of(a, &mut first), Long::of(b, &mut second)) {
        Some(a.compare(b))
    } else {
        Modest::of(a)?.compare(Modest::of(b)?)
    }
}

/// A flonum, or a fixnum that is equal to one.
#[inline]
fn same_flonum(value: Value) -> Option<f64> {
    let small = value.as_fixnum().filter(|n| n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS);
    value.as_flonum().or(small.map(|n| n as f64))
}

/// The nearest flonum.
#[inline]
pub fn flonum(value: Value) -> Option<f64> {
    #[inline(never)]
    fn of_object(value: Value) -> Option<f64> {
        match value.as_object(Kind::Ratio) {
            Some(parts) => Some(same_flonum(parts[0])? / same_flonum(parts[1])?),
            None => value.with_integer(|n| n.to_f64().value()),
        }
    }
    value.as_flonum().or(value.as_fixnum().map(|n| n as f64)).or_else(|| of_object(value))
}

/// The numerator and the denominator of an exact number.
#[inline]
pub fn fraction(value: Value) -> Option<[Value; 2]> {
    match value.as_object(Kind::Ratio) {
        Some(parts) => Some([parts[0], parts[1]]),
        None => {
            (value.is_fixnum() || value.as_bignum().is_some()).then_some([value, Value::fixnum(1)])
        }
    }
}

/// The negation of an exact number.
pub fn negate(heap: &mut Heap, value: Value) -> Option<Outcome> {
    let ([above, below], [mut first, mut second]) = (fraction(value)?, [[0]; 2]);
    let zero = Long::of(Value::fixnum(0), &mut first)?;
    let negated = zero.subtract(Long::of(above, &mut second)?, heap)?;
    Some(negated.and_then(|above| match below == Value::fixnum(1) {
        true => Ok(above),
        false => heap.object(Kind::Ratio, &[above, below]),
    }))
}

/// The division of two integers of which one is inexact.
pub fn divide_inexact(a: Value, b: Value, part: Division) -> Option<f64> {
    let whole = |value| {
        let x = same_flonum(value)?;
        Some(x as i64).filter(|&n| n as f64 == x && n.unsigned_abs() < 1 << 62)
    };
    a.as_flonum().or(b.as_flonum())?;
    let (a, b) = (whole(a)?, whole(b)?);
    let rest = a.checked_rem(b)?;
    Some(match part {
        Division::Quotient => a / b,
        Division::Modulo if rest != 0 && (rest < 0) != (b < 0) => rest + b,
        Division::Remainder | Division::Modulo => rest,
    } as f64)
}

/// A power that is a fixnum, or that of a positive flonum to an integer.
#[inline]
pub fn power(heap: &mut Heap, base: Value, exponent: Value) -> Option<Outcome> {
    let count = i32::try_from(exponent.as_fixnum()?).ok()?;
    match base.as_flonum() {
        Some(x) if x > 0.0 => Some(heap.flonum(x.powf(count.into()))),
        _ => Value::try_fixnum(base.as_fixnum()?.checked_pow(count.try_into().ok()?)?).map(Ok),
    }
}

#[cfg(test)]
mod tests {
    use crate::number::{Division, Function, Number, Refusal};
    use crate::runtime::{Options, Primitive, Runtime};

    type General = fn(&Number, &Number) -> Result<Number, Refusal>;

    fn divide(a: &Number, b: &Number, part: Division) -> Result<Number, Refusal> {
        let are_integers = a.is_integer() && b.is_integer();
        if are_integers { a.divide_integers(b, part) } else { Err(Refusal::NotFinite) }
    }

    const OPERATIONS: &[(Primitive, usize, General)] = &[
        (Primitive::Add, 2, |a, b| Ok(a.add(b))),
        (Primitive::Subtract, 2, |a, b| Ok(a.subtract(b))),
        (Primitive::Multiply, 2, |a, b| Ok(a.multiply(b))),
        (Primitive::Divide, 2, Number::divide),
        (Primitive::Quotient, 2, |a, b| divide(a, b, Division::Quotient)),
        (Primitive::Remainder, 2, |a, b| divide(a, b, Division::Remainder)),
        (Primitive::Modulo, 2, |a, b| divide(a, b, Division::Modulo)),
        (Primitive::Expt, 2, |a, b| a.power(b, 1 << 24)),
        (Primitive::Max, 2, |a, b| {
            let Some(order) = b.compare(a) else { return Ok(Number::Flonum(f64::NAN)) };
            let winner = if order.is_gt() { b } else { a };
            Ok(winner.clone().with_exactness(a.is_exact() && b.is_exact()))
        }),
        (Primitive::Subtract, 1, |a, _| Ok(a.negate())),
        (Primitive::Divide, 1, |a, _| Number::Small(1).divide(a)),
        (Primitive::Abs, 1, |a, _| Ok(a.abs())),
        (Primitive::Numerator, 1, |a, _| Ok(a.fraction()?[0].clone())),
        (Primitive::Denominator, 1, |a, _| Ok(a.fraction()?[1].clone())),
        (Primitive::ExactToInexact, 1, |a, _| Ok(a.to_inexact())),
        (Primitive::Log, 1, |a, _| a.apply(Function::Log)),
        (Primitive::Cos, 1, |a, _| a.apply(Function::Cos)),
        (Primitive::Acos, 1, |a, _| a.apply(Function::Acos)),
    ];

    #[test]
    fn results_are_those_of_the_general_code() {
        let texts = "0 1 2 7 9007199254740993 1152921504606846976 #e1e30 #e1e400 1/3 7/2 \
                     9007199254740993/5 #e1e-400 0.0 1.0 2.5 6.0 1e18 1e19 1e300 +inf.0 +nan.0";
        let numbers = texts.split(' ').map(|text| Number::parse(text, 10).unwrap().unwrap());
        let numbers: Vec<Number> = numbers.flat_map(|n| [n.negate(), n]).collect();
        let mut runtime = Runtime::new(Options { heap_limit: Some(1 << 24), ..Options::default() });
        for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
            let values = [a, b].map(|n| runtime.heap.number(n).unwrap());
            for &(primitive, count, general) in OPERATIONS {
                let found = primitive.call(&mut runtime, &values[..count]).ok();
                let found = found.map(|value| value.as_number().unwrap());
                assert_eq!(found, general(a, b).ok(), "{primitive:?} {a} {b}");
            }
            assert!(super::order(values[0], values[1]).is_none_or(|o| a.compare(b) == Some(o)));
        }
    }
}
