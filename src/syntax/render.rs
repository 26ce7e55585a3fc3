//! A diagnostic as text for people: its message, its place, and the source line underlined.
//!
//! However long the line or the message, the text stays short and holds no control character.

use std::borrow::Cow;

use super::encoding::UNDECODABLE;
use super::printable::is_unprintable;
use super::{Diagnostic, Place, Sources, Span, printable};

/// How many characters of a line are shown before a span, and how many in all.
const CONTEXT: usize = 60;
const LONGEST_LINE: usize = 120;
const LONGEST_MESSAGE: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

const RED: &str = "1;31";
const YELLOW: &str = "1;33";
const BLUE: &str = "1;34";
const CYAN: &str = "1;36";

struct Report<'a> {
    sources: &'a Sources,
    colour: bool,
    text: String,
}

impl Sources {
    /// The lines to show for a diagnostic, each with its line end.
    pub fn render(&self, diagnostic: &Diagnostic, severity: Severity, colour: bool) -> String {
        let mut report = Report { sources: self, colour, text: String::new() };
        let (title, ink) = match severity {
            Severity::Error => ("error", RED),
            Severity::Warning => ("warning", YELLOW),
            Severity::Note => ("note", CYAN),
        };
        report.section(title, ink, &diagnostic.message, diagnostic.span);
        for (span, note) in &diagnostic.notes {
            report.section("note", CYAN, note, *span);
        }
        if let Some(hint) = &diagnostic.hint {
            report.section("hint", CYAN, hint, Span::NONE);
        }
        report.text
    }
}

impl Report<'_> {
    fn paint(&self, ink: &str, text: &str) -> String {
        if self.colour { format!("\x1b[{ink}m{text}\x1b[0m") } else { text.to_owned() }
    }

    fn section(&mut self, title: &str, ink: &str, message: &str, span: Span) {
        let message = with_printable_names(message);
        let mut characters = message.chars().map(|c| if c == '\n' { c } else { visible(c) });
        let mut message: String = characters.by_ref().take(LONGEST_MESSAGE).collect();
        message.extend(characters.next().map(|_| '…'));
        self.text += &format!("{}: {message}\n", self.paint(ink, title));
        if let Some(place) = self.sources.locate(span) {
            self.excerpt(place, self.sources.snippet(span), ink);
        }
    }

    fn excerpt(&mut self, place: Place<'_>, snippet: &str, ink: &str) {
        let Place { file, line, column, text } = place;
        let file = printable(file);
        let skipped = (column - 1).saturating_sub(CONTEXT);
        let mut characters = text.chars().skip(skipped);
        let mut shown: Vec<char> = characters.by_ref().take(LONGEST_LINE).collect();
        shown.extend(characters.next().map(|_| '…'));
        if let Some(first) = shown.first_mut().filter(|_| skipped > 0) {
            *first = '…';
        }
        let (before, after) = shown.split_at((column - 1 - skipped).min(shown.len()));
        let marked = &after[..snippet.chars().take(after.len()).count()];
        let underline = " ".repeat(width(before)) + &"^".repeat(width(marked).max(1));
        let shown: String = shown.iter().map(|&c| visible(c)).collect();
        let number = line.to_string();
        let gutter = " ".repeat(number.len());
        self.text += &format!(
            "{gutter}{} {file}:{line}:{column}\n{} {}\n{gutter} {} {}\n",
            self.paint(BLUE, "-->"),
            self.paint(BLUE, &format!("{number} |")),
            shown.replace('\t', "    "),
            self.paint(BLUE, "|"),
            self.paint(ink, &underline),
        );
    }
}

/// A message may have several lines, but a name in it, which stands between backquotes, may not.
fn with_printable_names(message: &str) -> String {
    let mut parts: Vec<_> = message.split('`').map(Cow::from).collect();
    let closed = parts.len() - 1;
    for name in parts[..closed].iter_mut().skip(1).step_by(2) {
        *name = printable(name).into_owned().into();
    }
    parts.join("`")
}

fn visible(c: char) -> char {
    match c {
        '\t' => c,
        _ if c.is_whitespace() => ' ',
        _ if is_unprintable(c) || c == UNDECODABLE => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}

/// The columns that a terminal gives these characters.
fn width(characters: &[char]) -> usize {
    let columns = |&c: &char| match c {
        '\t' => 4,
        _ => unicode_width::UnicodeWidthChar::width(visible(c)).unwrap_or(1),
    };
    characters.iter().map(columns).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rendered(bytes: &[u8]) -> String {
        let mut sources = Sources::new();
        sources.add("first.scm", b"1").unwrap();
        let file = sources.add("a b.scm", bytes).unwrap();
        sources.render(&sources.read(file).unwrap_err(), Severity::Error, false)
    }

    #[test]
    fn shows_the_place_and_the_notes() {
        let expected = "\
error: this parenthesis is never closed
 --> a b.scm:2:1
2 | (define (f x)
  | ^
note: perhaps a ) is missing before this line
 --> a b.scm:4:1
4 | (f 1)
  | ^
";
        assert_eq!(rendered(b"; caf\xe9\r\n(define (f x)\r\n\tx\r\n(f 1)"), expected);
    }

    #[test]
    fn the_underline_follows_tabs_and_wide_characters() {
        let text = rendered("\t(漢 #\\bad)".as_bytes());
        assert!(text.ends_with("1 |     (漢 #\\bad)\n  |         ^^^^^\n"), "{text}");
    }

    #[test]
    fn a_huge_line_is_clipped() {
        let text = rendered(format!("{0}){0}", "a ".repeat(100_000)).as_bytes());
        assert!(text.contains("a b.scm:1:200001") && text.len() < 400, "{text}");
    }
}
