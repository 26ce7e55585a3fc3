//! The primitives on characters, strings and symbols.

use std::cmp::Ordering;

use super::data;
use crate::runtime::{Fault, Outcome, Runtime, Value};

#[inline]
pub fn character(value: Value) -> Result<char, Fault> {
    value.as_character().ok_or_else(|| Fault::wrong_type("a character", value))
}

#[inline]
pub fn string<'a>(value: Value) -> Result<&'a mut [char], Fault> {
    value.as_string_mut().ok_or_else(|| Fault::wrong_type("a string", value))
}

#[inline]
fn characters<'a>(value: Value) -> Result<&'a [char], Fault> {
    value.as_string().ok_or_else(|| Fault::wrong_type("a string", value))
}

pub fn text(value: Value) -> Result<String, Fault> {
    Ok(characters(value)?.iter().collect())
}

/// Applies `operation` to the text of a string, without allocating if that is short and ASCII.
#[inline]
pub fn with_text<T>(value: Value, operation: impl FnOnce(&str) -> T) -> Result<T, Fault> {
    let (characters, mut buffer, mut bits) = (characters(value)?, [0; 64], 0);
    for (byte, &c) in buffer.iter_mut().zip(characters) {
        (*byte, bits) = (c as u8, bits | c as u32);
    }
    Ok(match buffer.get(..characters.len()) {
        // SAFETY: these bytes are ASCII.
        Some(bytes) if bits < 0x80 => operation(unsafe { str::from_utf8_unchecked(bytes) }),
        _ => operation(&text(value)?),
    })
}

/// Whether `holds` of each argument and the next.  All are checked, whatever the answer.
#[inline]
pub fn chain<T>(
    arguments: &[Value],
    check: impl Fn(Value) -> Result<T, Fault>,
    holds: impl Fn(&T, &T) -> bool,
) -> Outcome {
    let (mut previous, mut all) = (check(arguments[0])?, true);
    for &argument in &arguments[1..] {
        let next = check(argument)?;
        all &= holds(&previous, &next);
        previous = next;
    }
    Ok(Value::boolean(all))
}

/// A character whose other case takes several characters stays as it is.
fn single(c: char, mut mapped: impl ExactSizeIterator<Item = char>) -> char {
    if mapped.len() == 1 { mapped.next().unwrap_or(c) } else { c }
}

#[inline]
pub fn upcase(c: char) -> char {
    if c.is_ascii() { c.to_ascii_uppercase() } else { single(c, c.to_uppercase()) }
}

#[inline]
pub fn downcase(c: char) -> char {
    if c.is_ascii() { c.to_ascii_lowercase() } else { single(c, c.to_lowercase()) }
}

/// Going by way of the upper case brings together the lower cases of one letter.
#[inline]
pub fn fold_case(c: &char) -> char {
    #[cold]
    fn beyond_ascii(c: char) -> char {
        downcase(upcase(c))
    }
    if c.is_ascii() { c.to_ascii_lowercase() } else { beyond_ascii(*c) }
}

/// The same, where a character may become several.
pub fn fold_fully(text: &str) -> String {
    text.chars().flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
}

pub fn digit_value(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    /// Each is followed by the other nine decimal digits of its script.
    const ZEROS: &[u32] = &[
        0x30, 0x660, 0x6f0, 0x7c0, 0x966, 0x9e6, 0xa66, 0xae6, 0xb66, 0xbe6, 0xc66, 0xce6, 0xd66,
        0xde6, 0xe50, 0xed0, 0xf20, 0x1040, 0x1090, 0x17e0, 0x1810, 0x1946, 0x19d0, 0x1a80, 0x1a90,
        0x1b50, 0x1bb0, 0x1c40, 0x1c50, 0xa620, 0xa8d0, 0xa900, 0xa9d0, 0xa9f0, 0xaa50, 0xabf0,
        0xff10, 0x104a0, 0x10d30, 0x11066, 0x110f0, 0x11136, 0x111d0, 0x112f0, 0x11450, 0x114d0,
        0x11650, 0x116c0, 0x11730, 0x118e0, 0x11950, 0x11c50, 0x11d50, 0x11da0, 0x11f50, 0x16a60,
        0x16ac0, 0x16b50, 0x1d7ce, 0x1d7d8, 0x1d7e2, 0x1d7ec, 0x1d7f6, 0x1e140, 0x1e2f0, 0x1e4f0,
        0x1e950, 0x1fbf0,
    ];
    let code = u32::from(character(arguments[0])?);
    let value = ZEROS.iter().find_map(|&zero| code.checked_sub(zero).filter(|&value| value < 10));
    Ok(value.map_or(Value::FALSE, |value| Value::fixnum(value.into())))
}

#[inline]
pub fn chars(arguments: &[Value], fold: bool, holds: impl Fn(Ordering) -> bool) -> Outcome {
    let order = |a: &char, b: &char| if fold { fold_case(a).cmp(&fold_case(b)) } else { a.cmp(b) };
    chain(arguments, character, |a, b| holds(order(a, b)))
}

#[inline]
pub fn strings(arguments: &[Value], fold: bool, holds: impl Fn(Ordering) -> bool) -> Outcome {
    chain(arguments, characters, |a, b| match fold {
        true => holds(a.iter().map(fold_case).cmp(b.iter().map(fold_case))),
        false => holds(a.cmp(b)),
    })
}

pub fn same_but_for_case(arguments: &[Value]) -> Outcome {
    chain(arguments, characters, |a, b| {
        a.len() == b.len() && a.iter().zip(*b).all(|(a, b)| a == b || fold_case(a) == fold_case(b))
    })
}

pub fn integer_to_character(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let c = arguments[0].as_fixnum().and_then(|code| char::from_u32(code.try_into().ok()?));
    c.map(Value::character).ok_or_else(|| Fault::wrong_type("a Unicode scalar value", arguments[0]))
}

pub fn of_characters(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    arguments.iter().try_for_each(|&argument| character(argument).map(drop))?;
    runtime.heap.string_of(arguments.len(), arguments.iter().filter_map(|c| c.as_character()))
}

pub fn of_list(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let list = arguments[0];
    let length = list.list_length().ok_or_else(|| Fault::wrong_type("a list", list))?;
    list.cars().try_for_each(|item| character(item).map(drop))?;
    runtime.heap.string_of(length, list.cars().filter_map(Value::as_character))
}

pub fn make_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let length = data::length(arguments[0])?;
    let fill = arguments.get(1).map_or(Ok(' '), |&fill| character(fill))?;
    runtime.heap.string_of(length, std::iter::repeat(fill))
}

pub fn string_ref(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let text = characters(arguments[0])?;
    Ok(Value::character(text[data::index(arguments[1], arguments[0], text.len())?]))
}

pub fn string_set(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let text = string(arguments[0])?;
    let index = data::index(arguments[1], arguments[0], text.len())?;
    text[index] = character(arguments[2])?;
    Ok(Value::UNSPECIFIED)
}

/// The characters of a string between a start and an end that may be left out.
#[inline]
pub fn part<'a>(string: Value, bounds: &[Value]) -> Result<&'a [char], Fault> {
    let text = characters(string)?;
    Ok(&text[data::range(bounds, string, text.len())?])
}

pub fn substring(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let part = part(arguments[0], &arguments[1..])?;
    runtime.heap.joined_string(part.len(), [part])
}

pub fn append(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let length =
        arguments.iter().map(|&part| Ok(characters(part)?.len())).sum::<Result<_, Fault>>();
    runtime.heap.joined_string(length?, arguments.iter().filter_map(|part| part.as_string()))
}

pub fn fill(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    let range = data::range(&arguments[2..], arguments[0], characters(arguments[0])?.len())?;
    string(arguments[0])?[range].fill(character(arguments[1])?);
    Ok(Value::UNSPECIFIED)
}

/// `(string-copy! to at from [start [end]])`.
pub fn copy_into(_: &mut Runtime, arguments: &[Value]) -> Outcome {
    data::copy_items(arguments, string)?;
    Ok(Value::UNSPECIFIED)
}

pub fn to_list(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let items = part(arguments[0], &arguments[1..])?.iter().map(|&c| Value::character(c));
    runtime.heap.list_of(items, Value::NULL)
}

pub fn symbol_to_string(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    if !arguments[0].is_symbol() {
        return Err(Fault::wrong_type("a symbol", arguments[0]));
    }
    runtime.heap.string(runtime.symbols.name(arguments[0]))
}

/// A symbol that does not exist yet.  A string or a symbol may give the start of its name.
pub fn fresh_symbol(runtime: &mut Runtime, arguments: &[Value]) -> Outcome {
    let mut name = match arguments.first() {
        Some(&stem) if stem.is_symbol() => runtime.symbols.name(stem).into(),
        Some(&stem) => text(stem)?,
        None => String::from("g"),
    };
    name += &format!("%{}", runtime.symbols.count());
    while runtime.symbols.find(&name).is_some() {
        name.push('%');
    }
    runtime.intern(&name)
}
