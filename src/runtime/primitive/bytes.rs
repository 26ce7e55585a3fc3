//! The primitives on bytevectors.

use super::{data, text};
use crate::runtime::{Fault, Outcome, Runtime, Value};

#[inline]
pub fn bytes<'a>(value: Value) -> Result<&'a [u8], Fault> {
    value.as_bytes().ok_or_else(|| Fault::wrong_type("a bytevector", value))
}

#[inline]
pub fn bytes_mut<'a>(value: Value) -> Result<&'a mut [u8], Fault> {
    value.as_bytes_mut().ok_or_else(|| Fault::wrong_type("a bytevector", value))
}

#[inline]
pub fn byte(value: Value) -> Result<u8, Fault> {
    let byte = value.as_fixnum().and_then(|n| u8::try_from(n).ok());
    byte.ok_or_else(|| Fault::wrong_type("an exact integer from 0 to 255", value))
}

/// The bytes between a start and an end that may be left out.
#[inline]
pub fn part<'a>(bytevector: Value, bounds: &[Value]) -> Result<&'a [u8], Fault> {
    let all = bytes(bytevector)?;
    Ok(&all[data::range(bounds, bytevector, all.len())?])
}

pub fn of_bytes(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let result = runtime.heap.filled_bytevector(arguments.len(), 0)?;
    for (slot, &argument) in bytes_mut(result)?.iter_mut().zip(arguments) {
        *slot = byte(argument)?;
    }
    Ok(result)
}

pub fn make(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let length = data::length(arguments[0])?;
    runtime.heap.filled_bytevector(length, arguments.get(1).map_or(Ok(0), |&fill| byte(fill))?)
}

pub fn get(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let all = bytes(arguments[0])?;
    Ok(Value::fixnum(all[data::index(arguments[1], arguments[0], all.len())?].into()))
}

pub fn set(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let all = bytes_mut(arguments[0])?;
    let index = data::index(arguments[1], arguments[0], all.len())?;
    all[index] = byte(arguments[2])?;
    Ok(Value::UNSPECIFIED)
}

/// `(bytevector-copy! to at from [start [end]])`.
pub fn copy_into(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    data::copy_items(arguments, bytes_mut)?;
    Ok(Value::UNSPECIFIED)
}

pub fn append(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let length = arguments.iter().map(|&part| Ok(bytes(part)?.len())).sum::<Result<_, Fault>>();
    let result = runtime.heap.filled_bytevector(length?, 0)?;
    let mut room = bytes_mut(result)?;
    for part in arguments.iter().filter_map(|part| part.as_bytes()) {
        let (filled, rest) = room.split_at_mut(part.len());
        filled.copy_from_slice(part);
        room = rest;
    }
    Ok(result)
}

pub fn decode(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let part = part(arguments[0], &arguments[1..])?;
    if part.is_ascii() {
        return runtime.heap.string_of(part.len(), part.iter().map(|&byte| byte.into()));
    }
    let text = str::from_utf8(part).map_err(|_| Fault::wrong_type("UTF-8", arguments[0]))?;
    runtime.heap.string(text)
}

pub fn encode(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let part = text::part(arguments[0], &arguments[1..])?;
    if part.iter().fold(0, |bits, &c| bits | u32::from(c)) >= 0x80 {
        return runtime.heap.bytevector(String::from_iter(part).as_bytes());
    }
    let result = runtime.heap.filled_bytevector(part.len(), 0)?;
    bytes_mut(result)?.iter_mut().zip(part).for_each(|(byte, &c)| *byte = c as u8);
    Ok(result)
}
