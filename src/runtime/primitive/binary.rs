//! The primitives on binary ports.
//!
//! Such a port is like any other, but each of its characters stands for the byte of that code.  So
//! it has the same buffers, limits and errors.

use super::{bytes, data};
use crate::runtime::port::{Input, Output, Port};
use crate::runtime::{Fault, Outcome, Runtime, Value};

fn input<'a>(runtime: &'a mut Runtime, port: Option<&Value>) -> Result<&'a mut Input, Fault> {
    let port = port.copied().unwrap_or_else(|| runtime.ports.current_input());
    let input = runtime.ports.input(port).ok().filter(|input| input.is_binary);
    input.ok_or_else(|| Fault::wrong_type("a binary input port", port))
}

fn output<'a>(runtime: &'a mut Runtime, port: Option<&Value>) -> Result<&'a mut Output, Fault> {
    let port = port.copied().unwrap_or_else(|| runtime.ports.current_output());
    let output = runtime.ports.output(port).ok().filter(|output| output.is_binary);
    output.ok_or_else(|| Fault::wrong_type("a binary output port", port))
}

fn bytevector_of(runtime: &mut Runtime, text: &str) -> Outcome {
    runtime.heap.bytevector(&text.chars().map(|c| c as u8).collect::<Vec<_>>())
}

/// Makes a port binary that has just been opened.
pub fn opened(port: Value, runtime: &mut Runtime) -> Outcome {
    match runtime.ports.input(port) {
        Ok(input) => input.is_binary = true,
        Err(_) => runtime.ports.output(port)?.is_binary = true,
    }
    Ok(port)
}

pub fn open_input(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let text = bytes::bytes(arguments[0])?.iter().copied().map(char::from).collect();
    opened(runtime.ports.open(&mut runtime.heap, Port::Input(Input::string(text)))?, runtime)
}

pub fn get_output(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let text = output(runtime, arguments.first())?.text().map(str::to_owned);
    bytevector_of(
        runtime,
        &text.ok_or_else(|| Fault::wrong_type("a bytevector port", arguments[0]))?,
    )
}

pub fn read_byte(runtime: &mut Runtime, arguments: &[Value], consume: bool) -> Outcome {
    let input = input(runtime, arguments.first())?;
    let byte = if consume { input.next() } else { input.peek() }?;
    Ok(byte.map_or(Value::END_OF_FILE, |byte| Value::fixnum(byte as i64)))
}

pub fn is_ready(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    input(runtime, arguments.first())?.is_ready().map(Value::boolean)
}

pub fn read(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let count = data::length(arguments[0])?.min(runtime.heap.limit() + 1);
    let taken = input(runtime, arguments.get(1))?.take(count)?;
    taken.map_or(Ok(Value::END_OF_FILE), |text| bytevector_of(runtime, &text))
}

pub fn read_into(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let room = bytes::bytes_mut(arguments[0])?;
    let range = data::range(arguments.get(2..).unwrap_or_default(), arguments[0], room.len())?;
    let Some(text) = input(runtime, arguments.get(1))?.take(range.len())? else {
        return Ok(Value::END_OF_FILE);
    };
    room[range].iter_mut().zip(text.chars()).for_each(|(byte, c)| *byte = c as u8);
    Ok(Value::fixnum(text.chars().count() as i64))
}

pub fn write(runtime: &mut Runtime, bytes: &[u8], port: Option<&Value>) -> Outcome {
    let output = output(runtime, port)?;
    let before = output.string_bytes();
    output.put_bytes(bytes)?;
    if let Some((before, after)) = before.zip(output.string_bytes()) {
        runtime.heap.charge(after - before);
    }
    Ok(Value::UNSPECIFIED)
}
