//! Names as text that stays text: on one line, and with nothing for a terminal to obey.

use std::borrow::Cow;

use super::lexer::ESCAPES;

/// Whether `c` can end a line, start a command of a terminal, or reorder the text around it.
pub(super) fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with each control character as a Scheme string would have it, like `\n` or `\x1b;`.
/// A file's name or an identifier goes through this on its way into a report or a comment.
pub fn printable(text: &str) -> Cow<'_, str> {
    escaping(text, is_unprintable, |c| match ESCAPES.iter().find(|(_, meaning)| *meaning == c) {
        Some((letter, _)) => format!("\\{letter}"),
        None => format!("\\x{:x};", u32::from(c)),
    })
}

/// The same for JSON, whose writer escapes only the first 32 characters.
pub fn printable_json(json: &str) -> Cow<'_, str> {
    escaping(json, |c| c > ' ' && is_unprintable(c), |c| format!("\\u{:04x}", u32::from(c)))
}

fn escaping(text: &str, needs: fn(char) -> bool, escape: fn(char) -> String) -> Cow<'_, str> {
    if !text.contains(needs) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if needs(c) { escaped += &escape(c) } else { escaped.push(c) }
    }
    escaped.into()
}
