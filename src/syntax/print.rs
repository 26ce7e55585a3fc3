//! Data to text on one line.  What is written reads back as an equal datum.

use std::fmt::{self, Write};

use super::encoding::UNDECODABLE;
use super::lexer::{CHARACTER_NAMES, ESCAPES, is_delimiter, is_stray, numeral};
use super::printable::is_unprintable;
use super::{Datum, Kind};
use crate::deep::deeper;

const STANDARD_ESCAPES: &[(char, char)] = ESCAPES.split_at(5).0;

impl fmt::Display for Datum {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_datum(out, self)
    }
}

pub(super) fn write_datum(out: &mut impl Write, datum: &Datum) -> fmt::Result {
    if let Some((prefix, operand)) = abbreviation(datum) {
        out.write_str(prefix)?;
        return deeper(|| write_datum(out, operand));
    }
    match &datum.kind {
        Kind::Boolean(truth) => out.write_str(if *truth { "#t" } else { "#f" }),
        Kind::Number(number) => write!(out, "{number}"),
        Kind::Character(c) => write_character(out, *c),
        Kind::String(text) => write_string(out, text.chars()),
        Kind::Symbol(symbol) if symbol.number() > 0 && is_word(symbol.stem()) => {
            write!(out, "{symbol}")
        }
        Kind::Symbol(symbol) => write_symbol(out, &symbol.text(), true),
        Kind::Opaque(text) => out.write_str(text),
        Kind::Unspecified => out.write_str("#<unspecified>"),
        Kind::List(items) | Kind::Dotted(items) | Kind::Vector(items) => {
            out.write_str(opener(datum))?;
            for (index, item) in items.iter().enumerate() {
                out.write_str(if index > 0 { " " } else { "" })?;
                out.write_str(dot_before(datum, index))?;
                deeper(|| write_datum(out, item))?;
            }
            out.write_char(')')
        }
    }
}

pub(super) fn opener(compound: &Datum) -> &'static str {
    if matches!(compound.kind, Kind::Vector(_)) { "#(" } else { "(" }
}

pub(super) fn dot_before(compound: &Datum, index: usize) -> &'static str {
    if matches!(&compound.kind, Kind::Dotted(items) if index + 1 == items.len()) {
        ". "
    } else {
        ""
    }
}

/// The prefix and the operand of a form such as `(quote x)`.
pub(super) fn abbreviation(datum: &Datum) -> Option<(&'static str, &Datum)> {
    let (keyword, [operand]) = datum.as_form()? else { return None };
    let prefix = match keyword {
        "quote" => "'",
        "quasiquote" => "`",
        "unquote" if operand.as_symbol().is_some_and(|name| name.stem().starts_with('@')) => ", ",
        "unquote" => ",",
        "unquote-splicing" => ",@",
        _ => return None,
    };
    Some((prefix, operand))
}

fn is_invisible(c: char) -> bool {
    is_unprintable(c) || c == UNDECODABLE
}

pub fn write_character(out: &mut impl Write, c: char) -> fmt::Result {
    match CHARACTER_NAMES.iter().find(|(_, named)| *named == c) {
        Some((name, _)) => write!(out, "#\\{name}"),
        None if is_invisible(c) || c.is_whitespace() => write!(out, "#\\x{:x}", u32::from(c)),
        None => write!(out, "#\\{c}"),
    }
}

/// The same, by the names of R7RS alone.
pub fn write_standard_character(out: &mut impl Write, c: char) -> fmt::Result {
    match c {
        '\0' => out.write_str("#\\null"),
        '\x0c' => out.write_str("#\\xc"),
        _ => write_character(out, c),
    }
}

pub fn bytes_text(bytes: &[u8]) -> std::sync::Arc<str> {
    let mut text = String::new();
    write_bytes(&mut text, bytes).ok();
    text.into()
}

pub fn write_bytes(out: &mut impl Write, bytes: &[u8]) -> fmt::Result {
    out.write_str("#u8(")?;
    for (index, byte) in bytes.iter().enumerate() {
        write!(out, "{}{byte}", if index > 0 { " " } else { "" })?;
    }
    out.write_char(')')
}

pub fn write_string(out: &mut impl Write, text: impl IntoIterator<Item = char>) -> fmt::Result {
    write_quoted(out, text, '"', ESCAPES)
}

/// The same, by the escapes of R7RS alone.
pub fn write_standard_string(
    out: &mut impl Write,
    text: impl IntoIterator<Item = char>,
) -> fmt::Result {
    write_quoted(out, text, '"', STANDARD_ESCAPES)
}

/// Writes a name, between bars if a reader would take it for something else.  `fold_case` says
/// whether that reader folds case.
pub fn write_symbol(out: &mut impl Write, name: &str, fold_case: bool) -> fmt::Result {
    let is_plain = |c: char| {
        !(is_delimiter(c)
            || is_stray(c)
            || is_unprintable(c)
            || c == '|'
            || fold_case && !c.to_lowercase().eq([c]))
    };
    let is_bare = is_word(name)
        || !matches!(name, "" | ".")
            && !name.starts_with('#')
            && name.chars().all(is_plain)
            && numeral(name) == Ok(None)
            && !starts_like_infinity(name);
    if is_bare {
        out.write_str(name)
    } else {
        write_quoted(out, name.chars(), '|', STANDARD_ESCAPES)
    }
}

/// The same for a reader of R7RS, in which a bare name has no backslash.
pub fn write_standard_symbol(out: &mut impl Write, name: &str) -> fmt::Result {
    match name.contains('\\') {
        true => write_quoted(out, name.chars(), '|', STANDARD_ESCAPES),
        false => write_symbol(out, name, false),
    }
}

/// R7RS lets no name start as `+inf.0` or `-nan.0` does.
fn starts_like_infinity(name: &str) -> bool {
    let word = name.strip_prefix(['+', '-']).and_then(|rest| rest.get(..5));
    word.is_some_and(|word| ["inf.0", "nan.0"].iter().any(|one| one.eq_ignore_ascii_case(word)))
}

/// A quick test that most names pass, and that none passes which needs bars.
fn is_word(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'*' | b'?' | b'!'))
}

fn write_quoted(
    out: &mut impl Write,
    text: impl IntoIterator<Item = char>,
    quote: char,
    escapes: &[(char, char)],
) -> fmt::Result {
    out.write_char(quote)?;
    for c in text {
        if c == quote || c == '\\' {
            write!(out, "\\{c}")?;
        } else if !is_invisible(c) {
            out.write_char(c)?;
        } else if let Some((letter, _)) = escapes.iter().find(|(_, meaning)| *meaning == c) {
            write!(out, "\\{letter}")?;
        } else {
            write!(out, "\\x{:x};", u32::from(c))?;
        }
    }
    out.write_char(quote)
}
