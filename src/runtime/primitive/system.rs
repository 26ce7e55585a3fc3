//! The primitives that end a program, and those that ask about its surroundings.

use std::time::{SystemTime, UNIX_EPOCH};

use super::text;
use crate::runtime::{Fault, Outcome, Runtime, Source, Stop, Value};
use crate::syntax::Span;

pub const JIFFIES_PER_SECOND: i64 = 1_000_000;

/// What `cond-expand` takes to hold.
pub const FEATURES: &[&str] = &[
    "r7rs",
    "mix",
    "exact-closed",
    "ratios",
    "ieee-float",
    "full-unicode",
    "posix",
    "unix",
    "little-endian",
    "srfi-1",
    "srfi-28",
    "srfi-69",
];

/// `(error "message" irritant ...)`, or with the name of a procedure or `#f` before the message.
pub fn error(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let (who, arguments) = match arguments {
        [who, message, ..] if message.as_string().is_some() && who.is_symbol() => {
            (format!("{}: ", runtime.symbols.name(*who)), &arguments[1..])
        }
        [Value::FALSE, message, ..] if message.as_string().is_some() => {
            (String::new(), &arguments[1..])
        }
        _ => (String::new(), arguments),
    };
    let message = text::text(arguments[0]).unwrap_or_else(|_| runtime.excerpt(arguments[0]));
    let irritants =
        arguments[1..].iter().map(|&irritant| format!(" {}", runtime.excerpt(irritant)));
    let irritants: String = irritants.collect();
    Err(Fault::message(format!("{who}{}{irritants}", message.trim_end())))
}

/// `(%reject tree words)`, in a parser that runs at run time, where trees have no places.
pub fn reject(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let word = |&word| text::text(word).unwrap_or_else(|_| format!("`{}`", runtime.excerpt(word)));
    Err(Fault::message(super::data::list(arguments[1])?.iter().map(word).collect::<String>()))
}

pub fn exit(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let status = match arguments.first().copied() {
        Some(Value::FALSE) => 1,
        Some(status) => status.as_fixnum().map_or(0, |status| i32::from(status as u8)),
        None => 0,
    };
    Err(Stop::Exit(status).into())
}

/// `fault`, as met by the library procedure `who`.
fn fail_as(runtime: &Runtime, who: Value, fault: Fault) -> Outcome {
    Err(runtime.describe(fault, &format!("{}: ", runtime.excerpt(who))).into())
}

pub fn wrong_type(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    fail_as(runtime, arguments[0], Fault::wrong_type(&text::text(arguments[1])?, arguments[2]))
}

pub fn out_of_range(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    fail_as(runtime, arguments[0], Fault::out_of_range(arguments[1], arguments[2]))
}

pub fn command_line(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    let words = runtime.options.command_line.iter().map(|word| runtime.heap.string(word));
    let words = words.collect::<Result<Vec<_>, _>>()?;
    runtime.heap.list(&words)
}

pub fn use_r7rs(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    runtime.is_r7rs = true;
    Ok(Value::UNSPECIFIED)
}

pub fn features(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    let names = FEATURES.iter().map(|name| runtime.intern(name)).collect::<Result<Vec<_>, _>>()?;
    runtime.heap.list(&names)
}

pub fn environment_variable(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let value = std::env::var_os(text::text(arguments[0])?);
    value.map_or(Ok(Value::FALSE), |value| runtime.heap.string(&value.to_string_lossy()))
}

pub fn environment_variables(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    let heap = &mut runtime.heap;
    let entries = std::env::vars_os().map(|(name, value)| {
        let [name, value] = [name, value].map(|text| heap.string(&text.to_string_lossy()));
        heap.cons(name?, value?)
    });
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    heap.list(&entries)
}

pub fn current_second(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    runtime.heap.flonum(since.as_secs_f64())
}

pub fn current_jiffy(runtime: &mut Runtime, _: &[Value]) -> Outcome {
    Ok(Value::fixnum(runtime.started.elapsed().as_micros() as i64))
}

fn span(start: Value, end: Value) -> Span {
    let [start, end] = [start, end].map(|offset| offset.as_fixnum().unwrap_or_default() as u32);
    Span { start, end }
}

/// `(%open-source path)`, or `(%open-source text start end)`.
pub fn open_source(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let text = text::text(arguments[0])?;
    runtime.open_source(match *arguments {
        [_, start, end] => Source::Program(text, span(start, end)),
        _ => Source::File(text),
    })
}

pub fn open_datum(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let Some(form) = runtime.datum_of(arguments[0]) else {
        let fault =
            Fault::wrong_type("an expression that can be written and has no cycle", arguments[0]);
        return Err(runtime.describe(fault, "eval: ").into());
    };
    runtime.open_source(Source::Form(form))
}

/// `(%at value start end)`.
pub fn at(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    runtime.interpreted_place = span(arguments[1], arguments[2]);
    Ok(arguments[0])
}
