//! The primitives on pairs, vectors, records, promises and multiple values.

use std::ops::Range;

use crate::runtime::layout::{self, Kind};
use crate::runtime::{Fault, Outcome, Runtime, Types, Value};

#[inline]
pub fn pair(value: Value) -> Result<(Value, Value), Fault> {
    value.as_pair().ok_or_else(|| Fault::wrong_type("a pair", value))
}

pub fn list(value: Value) -> Result<Vec<Value>, Fault> {
    value.list_items().ok_or_else(|| Fault::wrong_type("a list", value))
}

#[inline]
fn vector<'a>(value: Value) -> Result<&'a [Value], Fault> {
    value.as_vector().ok_or_else(|| Fault::wrong_type("a vector", value))
}

/// An index into `object` that is less than `bound`.
#[inline]
pub fn index(value: Value, object: Value, bound: usize) -> Result<usize, Fault> {
    match value.as_fixnum() {
        Some(index) if (index as usize) < bound => Ok(index as usize),
        _ if Types::of(value).meets(Types::EXACT_INTEGER) => {
            Err(Fault::out_of_range(value, object))
        }
        _ => Err(Fault::wrong_type("an exact integer as index", value)),
    }
}

/// The part of `object`, which has `length` items, between a start and an end that may be left out.
#[inline]
pub fn range(bounds: &[Value], object: Value, length: usize) -> Result<Range<usize>, Fault> {
    let bound =
        |at, default| bounds.get(at).map_or(Ok(default), |&one| index(one, object, length + 1));
    let (end, start) = (bound(1, length)?, bound(0, 0)?);
    if start > end {
        return Err(Fault::failure(format!("the start {start} lies after the end {end}")));
    }
    Ok(start..end)
}

/// Copies raw items, for the arguments `to at from [start [end]]`.  The two parts may overlap.
#[inline]
pub fn copy_items<'a, T: Copy + 'a>(
    arguments: &[Value],
    items: impl Fn(Value) -> Result<&'a mut [T], Fault>,
) -> Result<(), Fault> {
    let (to, from) = (arguments[0], arguments[2]);
    let length = items(to)?.len();
    let source = range(&arguments[3..], from, items(from)?.len())?;
    let (at, count) = (index(arguments[1], to, length + 1)?, source.len());
    if count > length - at {
        let words = format!("{count} items do not fit from index {at}, for the length is {length}");
        return Err(Fault::failure(words));
    }
    if to == from {
        items(to)?.copy_within(source, at);
    } else {
        items(to)?[at..at + count].copy_from_slice(&items(from)?[source]);
    }
    Ok(())
}

/// The length of a new object.  A bignum gives one that no heap admits.
#[inline]
pub fn length(value: Value) -> Result<usize, Fault> {
    match value.as_fixnum() {
        Some(length @ 0..) => Ok(length as usize),
        None if Types::of(value) == Types::BIGNUM
            && value.as_number().is_some_and(|n| !n.is_negative()) =>
        {
            Ok(layout::FIXNUM_MAX as usize)
        }
        _ => Err(Fault::wrong_type("an exact non-negative integer as length", value)),
    }
}

fn set_in_pair(runtime: &mut Runtime, arguments: &[Value], offset: i32) -> Outcome {
    pair(arguments[0])?;
    // SAFETY: the offset is that of a field of a pair.
    unsafe { runtime.heap.store(arguments[0].field(offset), arguments[1]) };
    Ok(Value::UNSPECIFIED)
}

pub fn set_car(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    set_in_pair(runtime, arguments, layout::CAR)
}

pub fn set_cdr(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    set_in_pair(runtime, arguments, layout::CDR)
}

pub fn make_vector(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let fill = arguments.get(1).copied().unwrap_or(Value::fixnum(0));
    runtime.heap.filled_vector(length(arguments[0])?, fill)
}

pub fn vector_length(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    Ok(Value::fixnum(vector(arguments[0])?.len() as i64))
}

pub fn vector_ref(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let items = vector(arguments[0])?;
    Ok(items[index(arguments[1], arguments[0], items.len())?])
}

pub fn vector_set(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let index = index(arguments[1], arguments[0], vector(arguments[0])?.len())?;
    // SAFETY: the index is within the vector.
    unsafe {
        runtime.heap.store(arguments[0].field(layout::VECTOR_ITEMS).add(index), arguments[2])
    };
    Ok(Value::UNSPECIFIED)
}

pub fn vector_fill(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let items = arguments[0].field(layout::VECTOR_ITEMS);
    for index in range(&arguments[2..], arguments[0], vector(arguments[0])?.len())? {
        // SAFETY: the index is within the vector.
        unsafe { runtime.heap.store(items.add(index), arguments[1]) };
    }
    Ok(Value::UNSPECIFIED)
}

/// Where the field of a record at an index is.
#[inline]
fn record_field(record: Value, position: Value) -> Result<*mut Value, Fault> {
    let slots = record.as_object(Kind::Record);
    let slots = slots.ok_or_else(|| Fault::wrong_type("a record", record))?;
    match index(position, record, slots.len())? {
        0 => Err(Fault::out_of_range(position, record)),
        index => Ok(record.field(layout::OBJECT_PAYLOAD).wrapping_add(index)),
    }
}

pub fn record_ref(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    // SAFETY: the field is within the record.
    Ok(unsafe { *record_field(arguments[0], arguments[1])? })
}

pub fn record_set(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    // SAFETY: the field is within the record.
    unsafe { runtime.heap.store(record_field(arguments[0], arguments[1])?, arguments[2]) };
    Ok(Value::UNSPECIFIED)
}

pub fn values_to_list(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match arguments[0].as_object(Kind::Values) {
        Some(contents) => Ok(contents[0]),
        None => runtime.heap.list(arguments),
    }
}

/// What a promise holds.
pub fn promise(value: Value) -> Outcome {
    let contents = value.as_object(Kind::Promise);
    contents.map(|contents| contents[0]).ok_or_else(|| Fault::wrong_type("a promise", value))
}

pub fn promise_set(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    promise(arguments[0])?;
    // SAFETY: a promise holds one value.
    unsafe { runtime.heap.store(arguments[0].field(layout::OBJECT_PAYLOAD), arguments[1]) };
    Ok(Value::UNSPECIFIED)
}
