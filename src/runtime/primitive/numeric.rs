//! The primitives on numbers: checks and conversions around [`Number`].

use std::cmp::Ordering;

use dashu_int::IBig;

use super::modest::Modest;
use super::quick::{self, long, modest, most_bits, unboxed};
use super::text;
use crate::number::{Division, Function, Number, Refusal, Rounding, decimal};
use crate::runtime::layout::Kind;
use crate::runtime::{Fault, Outcome, Runtime, Types, Value};

#[inline]
pub fn number(value: Value) -> Result<Number, Fault> {
    value.as_number().ok_or_else(|| Fault::wrong_type("a number", value))
}

#[inline]
fn integer(value: Value) -> Result<Number, Fault> {
    let integer = value.as_number().filter(Number::is_integer);
    integer.ok_or_else(|| Fault::wrong_type("an integer", value))
}

fn exact_integer(value: Value) -> Result<Number, Fault> {
    let integer = value.as_number().filter(|n| n.is_exact() && n.is_integer());
    integer.ok_or_else(|| Fault::wrong_type("an exact integer", value))
}

pub fn is_rational(value: Value) -> bool {
    value.as_flonum().map_or(value.is_number(), f64::is_finite)
}

pub fn is_integer(value: Value) -> bool {
    let exact = Types::of(value).meets(Types::EXACT_INTEGER);
    exact || value.as_flonum().is_some_and(|x| Number::Flonum(x).is_integer())
}

/// The value of a result, or the reason for none and the arguments that led there.
#[inline]
fn give(runtime: &mut Runtime, arguments: &[Value], result: Result<Number, Refusal>) -> Outcome {
    match result {
        Ok(number) => runtime.heap.number(&number),
        Err(refusal) => {
            let shown: Vec<String> =
                arguments.iter().take(4).map(|&a| runtime.excerpt(a)).collect();
            Err(Fault::failure(format!("{refusal}, given {}", shown.join(" and "))))
        }
    }
}

#[inline]
pub fn unary(
    runtime: &mut Runtime,
    arguments: &[Value],
    operation: impl FnOnce(&Number) -> Result<Number, Refusal>,
) -> Outcome {
    give(runtime, arguments, operation(&number(arguments[0])?))
}

pub fn binary(
    runtime: &mut Runtime,
    arguments: &[Value],
    operation: impl FnOnce(&Number, &Number) -> Result<Number, Refusal>,
) -> Outcome {
    give(runtime, arguments, operation(&number(arguments[0])?, &number(arguments[1])?))
}

/// Combines the arguments from the left, starting with the first.  No arguments give `identity`.
#[inline(never)]
fn reduce(
    runtime: &mut Runtime,
    arguments: &[Value],
    identity: i64,
    check: impl Fn(Value) -> Result<Number, Fault>,
    operation: impl Fn(&Number, &Number) -> Result<Number, Refusal>,
) -> Outcome {
    let Some((&first, rest)) = arguments.split_first() else { return Ok(Value::fixnum(identity)) };
    let mut result = check(first)?;
    for &argument in rest {
        match operation(&result, &check(argument)?) {
            Ok(next) => result = next,
            refused => return give(runtime, arguments, refused),
        }
    }
    runtime.heap.number(&result)
}

/// `operation`, refused when its exact result, which may be as long as both operands together,
/// could pass `most_bits`.
fn bounded(
    most_bits: usize,
    operation: impl Fn(&Number, &Number) -> Result<Number, Refusal>,
) -> impl Fn(&Number, &Number) -> Result<Number, Refusal> {
    move |a, b| match a.bits() + b.bits() > most_bits {
        true => Err(Refusal::TooLarge(most_bits)),
        false => operation(a, b),
    }
}

/// One of the four operations, on arguments that are not all fixnums, flonums or large integers.
#[inline(never)]
fn arithmetic(
    runtime: &mut Runtime,
    arguments: &[Value],
    identity: i64,
    on_modest: impl FnOnce(Modest, Modest) -> Option<Modest>,
    general: impl Fn(&Number, &Number) -> Result<Number, Refusal>,
) -> Outcome {
    modest(runtime, arguments, on_modest).unwrap_or_else(|| {
        reduce(runtime, arguments, identity, number, bounded(most_bits(runtime), general))
    })
}

pub fn add(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    long(runtime, arguments, |a, b, heap| a.add(b, heap), |a, b| Some(a + b))
        .or_else(|| unboxed(runtime, arguments, i64::checked_add, |a, b| Some(a + b)))
        .unwrap_or_else(|| arithmetic(runtime, arguments, 0, Modest::add, |a, b| Ok(a.add(b))))
}

pub fn subtract(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    if arguments.len() == 1 {
        let negated = quick::negate(&mut runtime.heap, arguments[0]);
        return negated.unwrap_or_else(|| unary(runtime, arguments, |n| Ok(n.negate())));
    }
    let general = |a: &Number, b: &Number| Ok(a.subtract(b));
    long(runtime, arguments, |a, b, heap| a.subtract(b, heap), |a, b| Some(a - b))
        .or_else(|| unboxed(runtime, arguments, i64::checked_sub, |a, b| Some(a - b)))
        .unwrap_or_else(|| arithmetic(runtime, arguments, 0, Modest::subtract, general))
}

pub fn multiply(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let general = |a: &Number, b: &Number| Ok(a.multiply(b));
    long(runtime, arguments, |a, b, heap| a.multiply(b, heap), |a, b| Some(a * b))
        .or_else(|| unboxed(runtime, arguments, i64::checked_mul, |a, b| Some(a * b)))
        .unwrap_or_else(|| arithmetic(runtime, arguments, 1, Modest::multiply, general))
}

pub fn divide(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    if let &[only] = arguments {
        return match Modest::of(only).and_then(Modest::reciprocal) {
            Some(reciprocal) => reciprocal.to_value(&mut runtime.heap),
            None => unary(runtime, arguments, |n| Number::Small(1).divide(n)),
        };
    }
    // A zero may have been an exact one.
    unboxed(runtime, arguments, |_, _| None, |a, b| (b != 0.0).then(|| a / b))
        .unwrap_or_else(|| arithmetic(runtime, arguments, 1, Modest::divide, Number::divide))
}

#[inline]
pub fn divide_integers(runtime: &mut Runtime, arguments: &[Value], part: Division) -> Outcome {
    modest(runtime, arguments, |a, b| a.divide_integers(b, part))
        .or_else(|| {
            long(runtime, arguments, |a, b, heap| a.divide(b, part, heap), |a, b| part.of(a, b))
        })
        .or_else(|| {
            Some(runtime.heap.flonum(quick::divide_inexact(arguments[0], arguments[1], part)?))
        })
        .unwrap_or_else(|| {
            reduce(runtime, arguments, 0, integer, |a, b| a.divide_integers(b, part))
        })
}

pub fn abs(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match quick::fraction(arguments[0]).and_then(|[above, _]| quick::order(above, Value::fixnum(0)))
    {
        Some(Ordering::Less) => subtract(runtime, arguments),
        Some(_) => Ok(arguments[0]),
        None => unary(runtime, arguments, |n| Ok(n.abs())),
    }
}

/// The numerator if `index` is 0, and the denominator if it is 1.
pub fn part_of_fraction(runtime: &mut Runtime, arguments: &[Value], index: usize) -> Outcome {
    match quick::fraction(arguments[0]) {
        Some(parts) => Ok(parts[index]),
        None => unary(runtime, arguments, |n| Ok(n.fraction()?[index].clone())),
    }
}

pub fn is_exact(value: Value) -> Result<bool, Fault> {
    if quick::fraction(value).is_some() { Ok(true) } else { Ok(number(value)?.is_exact()) }
}

pub fn to_inexact(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match quick::flonum(arguments[0]) {
        Some(x) => runtime.heap.flonum(x),
        None => unary(runtime, arguments, |n| Ok(n.to_inexact())),
    }
}

fn magnitude(value: Value) -> Result<Number, Fault> {
    Ok(integer(value)?.abs())
}

pub fn gcd(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    modest(runtime, arguments, Modest::gcd)
        .unwrap_or_else(|| reduce(runtime, arguments, 0, magnitude, Number::gcd))
}

pub fn lcm(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let general = bounded(most_bits(runtime), Number::lcm);
    modest(runtime, arguments, Modest::lcm)
        .unwrap_or_else(|| reduce(runtime, arguments, 1, magnitude, general))
}

/// Whether each argument stands to the next as `holds` asks.  All are checked.
#[inline]
pub fn ordered(arguments: &[Value], holds: impl Fn(Ordering) -> bool) -> Outcome {
    if let &[a, b] = arguments
        && let Some(order) = quick::order(a, b)
    {
        return Ok(Value::boolean(holds(order)));
    }
    text::chain(arguments, number, |a, b| a.compare(b).is_some_and(&holds))
}

pub fn has_sign(value: Value, sign: Ordering) -> Outcome {
    let signed = quick::fraction(value).map_or(value, |[above, _]| above);
    ordered(&[signed, Value::fixnum(0)], |order| order == sign)
}

pub fn is_odd(value: Value) -> Result<bool, Fault> {
    let low_word = value.as_object(Kind::Bignum).map(|words| words[1].0);
    low_word.map_or_else(|| Ok(integer(value)?.is_odd()), |word| Ok(word & 1 == 1))
}

/// The argument that lies furthest in `direction`.
pub fn extreme(runtime: &mut Runtime, arguments: &[Value], direction: Ordering) -> Outcome {
    let on_fixnums = |a: i64, b: i64| Some(if b.cmp(&a) == direction { b } else { a });
    let on_flonums = |a: f64, b: f64| Some(if b.partial_cmp(&a)? == direction { b } else { a });
    if let Some(result) = unboxed(runtime, arguments, on_fixnums, on_flonums) {
        return result;
    }
    if let &[a, b] = arguments
        && let (Some(order), None) = (quick::order(b, a), a.as_flonum().or(b.as_flonum()))
    {
        return Ok(if order == direction { b } else { a });
    }
    reduce(runtime, arguments, 0, number, |a, b| {
        let Some(order) = b.compare(a) else { return Ok(Number::Flonum(f64::NAN)) };
        let winner = if order == direction { b } else { a };
        Ok(winner.clone().with_exactness(a.is_exact() && b.is_exact()))
    })
}

pub fn round(runtime: &mut Runtime, arguments: &[Value], rounding: Rounding) -> Outcome {
    match Modest::of(arguments[0]).and_then(|n| n.round(rounding)) {
        Some(rounded) => rounded.to_value(&mut runtime.heap),
        None => unary(runtime, arguments, |n| Ok(n.round(rounding))),
    }
}

#[inline]
pub fn apply(runtime: &mut Runtime, arguments: &[Value], function: Function) -> Outcome {
    // Other exact arguments may have exact results, or lie beyond the flonums.
    let is_plain = |x: &f64| function != Function::Sqrt && *x != 1.0 && x.is_normal();
    let x = arguments[0].as_flonum().or_else(|| quick::flonum(arguments[0]).filter(is_plain));
    match x.and_then(|x| function.of_flonum(x)) {
        Some(result) => runtime.heap.flonum(result),
        None => unary(runtime, arguments, |n| n.apply(function)),
    }
}

pub fn log(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match arguments {
        [_] => apply(runtime, arguments, Function::Log),
        _ => binary(runtime, arguments, |n, base| {
            n.apply(Function::Log)?.divide(&base.apply(Function::Log)?)
        }),
    }
}

/// The square root, rounded down.
pub fn integer_root(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    use dashu_base::SquareRoot;
    let root = arguments[0].with_integer(|n| n.as_ubig().map(SquareRoot::sqrt)).flatten();
    let Some(root) = root else {
        let fault = Fault::wrong_type("an exact non-negative integer", arguments[0]);
        return Err(runtime.describe(fault, "exact-integer-sqrt: ").into());
    };
    runtime.heap.integer(root.as_ibig())
}

pub fn atan(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match arguments {
        [_] => apply(runtime, arguments, Function::Atan),
        _ => binary(runtime, arguments, Number::angle_with),
    }
}

pub fn expt(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let most = most_bits(runtime);
    quick::power(&mut runtime.heap, arguments[0], arguments[1])
        .or_else(|| modest(runtime, arguments, Modest::power))
        .unwrap_or_else(|| binary(runtime, arguments, |base, exponent| base.power(exponent, most)))
}

/// A real number, from an imaginary part or an angle that is exactly zero.
pub fn make_complex(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    binary(runtime, arguments, |real, other| match other {
        Number::Small(0) => Ok(real.clone()),
        _ => Err(Refusal::Complex),
    })
}

pub fn bitwise(
    runtime: &mut Runtime,
    arguments: &[Value],
    start: i64,
    operation: fn(IBig, &IBig) -> IBig,
) -> Outcome {
    let mut result = IBig::from(start);
    for &argument in arguments {
        result = operation(result, &exact_integer(argument)?.as_integer().unwrap_or_default());
    }
    runtime.heap.number(&result.into())
}

pub fn shift(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let most = most_bits(runtime);
    reduce(runtime, arguments, 0, exact_integer, |n, count| n.shift(count, most))
}

fn radix(arguments: &[Value]) -> Result<u8, Fault> {
    let Some(&value) = arguments.get(1) else { return Ok(10) };
    let radix = value.as_fixnum().filter(|radix| (2..=36).contains(radix));
    radix.map(|radix| radix as u8).ok_or_else(|| Fault::wrong_type("a radix from 2 to 36", value))
}

pub fn to_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match (arguments[0].as_fixnum(), radix(arguments)?) {
        (Some(n), 10) => runtime.heap.string(decimal(n, &mut [0; _])),
        (_, radix) if runtime.is_r7rs => {
            runtime.heap.string(&number(arguments[0])?.to_standard_text(radix))
        }
        (_, radix) => runtime.heap.string(&number(arguments[0])?.to_text(radix)),
    }
}

/// A numeral that mix refuses gives `#f`, as the report asks of one that has no value.
pub fn from_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let radix = radix(arguments)?.into();
    match text::with_text(arguments[0], |text| Number::parse(text, radix))? {
        Ok(Some(number)) => runtime.heap.number(&number),
        Ok(None) | Err(_) => Ok(Value::FALSE),
    }
}
