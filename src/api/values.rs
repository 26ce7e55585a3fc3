//! Between `lexpr` values and data.  Neither kind holds all of the other.

use lexpr::Value;

use super::Error;
use crate::deep::deeper;
use crate::number::Number;
use crate::syntax::{Datum, Kind, Symbol};

pub(super) fn datum(value: &Value) -> Result<Datum, Error> {
    let inner = |value| deeper(|| datum(value));
    let kind = match value {
        Value::Null => return Ok(Datum::list([])),
        Value::Cons(pair) => {
            let (items, tail) = pair.to_ref_vec();
            let items = items.into_iter().map(inner).collect::<Result<_, _>>()?;
            return Ok(Datum::dotted(items, inner(tail)?));
        }
        Value::Vector(items) => Kind::Vector(items.iter().map(inner).collect::<Result<_, _>>()?),
        Value::Bool(truth) => Kind::Boolean(*truth),
        Value::Char(c) => Kind::Character(*c),
        Value::String(text) => Kind::String((**text).into()),
        Value::Symbol(name) => Kind::Symbol(Symbol::new(name)),
        Value::Number(number) => Kind::Number(match (number.as_i64(), number.as_u64()) {
            (Some(small), _) => Number::Small(small),
            (None, Some(large)) => dashu_int::IBig::from(large).into(),
            (None, None) => Number::Flonum(number.as_f64().unwrap_or(f64::NAN)),
        }),
        Value::Nil | Value::Keyword(_) | Value::Bytes(_) => {
            return Err(Error::unplaced(format!("Scheme has no datum for the value {value}")));
        }
    };
    Ok(kind.into())
}

/// Everything is checked before anything is built, since `lexpr` drops a long list by recursion.
pub(super) fn values(data: &[Datum]) -> Result<Vec<Value>, Error> {
    let mut pending: Vec<&Datum> = data.iter().collect();
    while let Some(datum) = pending.pop() {
        match &datum.kind {
            Kind::List(items) | Kind::Dotted(items) | Kind::Vector(items) => {
                pending.extend(items.iter());
            }
            Kind::Number(exact) if number(exact).is_none() => {
                return Err(Error::unplaced(format!("lexpr has no value for the number {datum}")));
            }
            Kind::Opaque(_) => {
                return Err(Error::unplaced(format!("mix gives no lexpr value for {datum}")));
            }
            _ => {}
        }
    }
    Ok(data.iter().map(value).collect())
}

fn number(number: &Number) -> Option<Value> {
    match number {
        Number::Small(n) => Some((*n).into()),
        Number::Big(n) => u64::try_from(&**n).ok().map(Value::from),
        Number::Flonum(x) => Some((*x).into()),
        Number::Ratio(_) => None,
    }
}

fn value(datum: &Datum) -> Value {
    let inner = |datum| deeper(|| value(datum));
    match &datum.kind {
        Kind::Boolean(truth) => Value::Bool(*truth),
        Kind::Number(n) => number(n).unwrap_or(Value::Nil),
        Kind::Character(c) => Value::Char(*c),
        Kind::String(text) => Value::string(&**text),
        Kind::Symbol(symbol) => Value::symbol(symbol.text()),
        Kind::List(items) => Value::list(items.iter().map(inner)),
        Kind::Dotted(items) => {
            let last = items.len() - 1;
            Value::append(items[..last].iter().map(inner), inner(&items[last]))
        }
        Kind::Vector(items) => Value::vector(items.iter().map(inner)),
        Kind::Unspecified | Kind::Opaque(_) => Value::Nil,
    }
}
