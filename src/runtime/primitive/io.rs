//! The primitives on ports and files.

use std::fs::{self, File};

use super::{data, text};
use crate::runtime::convert::ValueBuilder;
use crate::runtime::port::{self, Input, Output, Port};
use crate::runtime::print::Style;
use crate::runtime::{Fault, Outcome, Runtime, Value};
use crate::syntax::encoding::UNDECODABLE;

pub fn done(result: Result<(), Fault>) -> Outcome {
    result.map(|()| Value::UNSPECIFIED)
}

/// Applies `operation` to the file that `name` names, and gives the name too.
fn on_file<T>(
    name: Value,
    verb: &str,
    operation: impl FnOnce(&str) -> std::io::Result<T>,
) -> Result<(T, String), Fault> {
    let path = text::text(name)?;
    let quoted = format!("\"{path}\"");
    match operation(&path) {
        Ok(result) => Ok((result, quoted)),
        Err(error) => Err(port::failure(verb, &quoted, &error)),
    }
}

pub fn open_input_file(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    // A program may read back a file that it has not closed.
    runtime.ports.flush_files()?;
    let (file, name) = on_file(arguments[0], "open", |path| File::open(path))?;
    runtime.ports.open(&mut runtime.heap, Port::Input(Input::file(file, name)))
}

fn create(name: Value) -> Result<Output, Fault> {
    let (file, name) = on_file(name, "create", |path| File::create(path))?;
    Ok(Output::file(file, name))
}

pub fn open_output_file(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    runtime.ports.open(&mut runtime.heap, Port::Output(create(arguments[0])?))
}

pub fn open_input_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    runtime.ports.open(&mut runtime.heap, Port::Input(Input::string(text::text(arguments[0])?)))
}

pub fn open_output_string(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    let output = Output::string(runtime.heap.limit());
    runtime.ports.open(&mut runtime.heap, Port::Output(output))
}

pub fn get_output_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let text = runtime.ports.writing(Some(&arguments[0]))?.text();
    runtime.heap.string(text.ok_or_else(|| Fault::wrong_type("a string port", arguments[0]))?)
}

pub fn close_input_port(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    runtime.ports.input(arguments[0])?.close();
    Ok(Value::UNSPECIFIED)
}

pub fn close_port(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match runtime.ports.input(arguments[0]) {
        Ok(_) => close_input_port(runtime, arguments),
        Err(_) => {
            let output = runtime.ports.output(arguments[0]);
            done(output.map_err(|_| Fault::wrong_type("a port", arguments[0]))?.close())
        }
    }
}

/// Whether a port is open for input, or else for output.
pub fn is_open(runtime: &mut Runtime, port: Value, for_input: bool) -> Outcome {
    runtime.ports.is_binary(port).ok_or_else(|| Fault::wrong_type("a port", port))?;
    Ok(Value::boolean(match for_input {
        true => runtime.ports.input(port).is_ok_and(|input| input.is_open()),
        false => runtime.ports.output(port).is_ok_and(|output| output.is_open()),
    }))
}

pub fn set_current_error_port(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    runtime.ports.output(arguments[0])?;
    runtime.shared_cells.error_port = Some(arguments[0]);
    Ok(Value::UNSPECIFIED)
}

pub fn delete_file(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    on_file(arguments[0], "delete", |path| fs::remove_file(path)).map(|_| Value::UNSPECIFIED)
}

pub fn transcript_on(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    done(runtime.ports.set_transcript(Some(create(arguments[0])?)))
}

pub fn read(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let Runtime { ports, heap, symbols, is_r7rs, .. } = runtime;
    let mut builder = ValueBuilder::new(heap, symbols);
    let datum = ports.reading(arguments.first(), |input| input.datum(&mut builder, !*is_r7rs))?;
    builder.finish(datum)
}

/// Bytes that are no character read as the replacement character.
fn visible(c: char) -> char {
    if c == UNDECODABLE { char::REPLACEMENT_CHARACTER } else { c }
}

#[inline]
pub fn read_character(runtime: &mut Runtime, arguments: &[Value], consume: bool) -> Outcome {
    let read = |input: &mut Input| if consume { input.next() } else { input.peek() };
    let c = runtime.ports.reading(arguments.first(), read)?;
    Ok(c.map_or(Value::END_OF_FILE, |c| Value::character(visible(c))))
}

pub fn is_character_ready(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    runtime.ports.reading(arguments.first(), |input| input.is_ready()).map(Value::boolean)
}

pub fn read_line(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let longest = runtime.heap.limit() / size_of::<char>();
    match runtime.ports.reading(arguments.first(), |input| input.line(longest))? {
        Some(line) => runtime.heap.string_of(line.chars().count(), line.chars().map(visible)),
        None => Ok(Value::END_OF_FILE),
    }
}

pub fn read_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let (count, limit) = (data::length(arguments[0])?, runtime.heap.limit());
    let take = |input: &mut Input| input.take(count.min(limit / size_of::<char>() + 1));
    match runtime.ports.reading(arguments.get(1), take)? {
        Some(text) => runtime.heap.string_of(text.chars().count(), text.chars().map(visible)),
        None => Ok(Value::END_OF_FILE),
    }
}

pub fn write(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    done(runtime.print(arguments[0], Style::Write, arguments.get(1)))
}

pub fn write_shared(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    done(runtime.print(arguments[0], Style::Shared, arguments.get(1)))
}

pub fn write_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let bounds = arguments.get(2..).unwrap_or_default();
    let part = text::part(arguments[0], bounds)?;
    let string = if bounds.is_empty() {
        arguments[0]
    } else {
        runtime.heap.joined_string(part.len(), [part])?
    };
    done(runtime.print(string, Style::Display, arguments.get(1)))
}

pub fn display(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    done(runtime.print(arguments[0], Style::Display, arguments.get(1)))
}

pub fn newline(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    put(runtime, '\n', arguments.first())
}

pub fn write_character(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    put(runtime, text::character(arguments[0])?, arguments.get(1))
}

#[inline]
fn put(runtime: &mut Runtime, c: char, port: Option<&Value>) -> Outcome {
    match runtime.ports.writing(port)?.put_plainly(c) {
        true => Ok(Value::UNSPECIFIED),
        false => done(runtime.print(Value::character(c), Style::Display, port)),
    }
}

pub fn flush(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    match arguments.first() {
        Some(&port) if runtime.ports.is_binary(port) == Some(true) => {
            done(runtime.ports.output(port)?.flush())
        }
        port => done(runtime.ports.writing(port)?.flush()),
    }
}
