//! Characters to tokens: section 7.1.1 of the report, with the common extensions.
//!
//! The lexer looks one character ahead and takes nothing beyond the token that it gives, so it
//! can share a port with `read-char`.

use super::encoding::UNDECODABLE;
use super::{Atom, Diagnostic, Span};
use crate::number::Number;

/// A stream to read from: a text, or a port.
pub trait Characters {
    fn peek(&mut self) -> Option<char>;

    /// Moves past the character that `peek` has just given.
    fn advance(&mut self);

    /// Moves past some of the next characters that are `wanted`, perhaps none, and gives them.  Only
    /// ASCII other than line ends is ever wanted.
    fn take_run(&mut self, _wanted: impl Fn(u8) -> bool) -> &str {
        ""
    }

    /// The offset of the next character, of which spans are made.
    fn offset(&self) -> u32 {
        0
    }
}

#[derive(Clone, Debug)]
pub struct ReadError {
    pub diagnostic: Box<Diagnostic>,
    /// Whether more input could still complete the datum.
    pub incomplete: bool,
}

impl From<Diagnostic> for ReadError {
    fn from(diagnostic: Diagnostic) -> ReadError {
        ReadError { diagnostic: Box::new(diagnostic), incomplete: false }
    }
}

impl From<ReadError> for Diagnostic {
    fn from(error: ReadError) -> Diagnostic {
        *error.diagnostic
    }
}

pub(super) fn incomplete(diagnostic: Diagnostic) -> ReadError {
    ReadError { incomplete: true, ..diagnostic.into() }
}

pub(super) enum Token<'a> {
    Atom(Atom<'a>),
    /// Holds the bracket that must close it.
    Open(char),
    OpenVector,
    OpenBytes,
    /// `#n=`
    Label(u64),
    /// `#n#`
    Reference(u64),
    Close(char),
    Dot,
    /// `'` and its kin, with the keyword that it stands for.
    Prefix(&'static str),
    DatumComment,
    End,
}

/// The first name of a character is the one that is written.
pub(super) const CHARACTER_NAMES: &[(&str, char)] = &[
    ("space", ' '),
    ("newline", '\n'),
    ("tab", '\t'),
    ("return", '\r'),
    ("nul", '\0'),
    ("alarm", '\x07'),
    ("backspace", '\x08'),
    ("page", '\x0c'),
    ("escape", '\x1b'),
    ("delete", '\x7f'),
    ("linefeed", '\n'),
    ("null", '\0'),
    ("altmode", '\x1b'),
    ("esc", '\x1b'),
    ("rubout", '\x7f'),
];

/// The letter after a backslash in a string, and the character that the two stand for.  R7RS has
/// the first five.
pub(super) const ESCAPES: &[(char, char)] = &[
    ('n', '\n'),
    ('t', '\t'),
    ('r', '\r'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('v', '\x0b'),
    ('f', '\x0c'),
];

/// Joined files have byte-order marks inside them, and DOS editors end a file with Ctrl-Z.
#[inline]
fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a')
}

#[inline]
pub fn is_delimiter(c: char) -> bool {
    matches!(c, '(' | ')' | '[' | ']' | '"' | ';' | '\'' | '`' | ',') || is_space(c)
}

/// Whether a byte goes into a bare name as it is.
#[inline]
fn is_plain(byte: u8) -> bool {
    matches!(byte, b'a'..=b'z' | b'-'..=b':' | b'<'..=b'@' | b'!' | b'*' | b'+' | b'_')
}

/// Characters that in a bare name are surely an accident.
pub(super) fn is_stray(c: char) -> bool {
    c.is_control() || matches!(c, UNDECODABLE | '“' | '”' | '‘' | '’')
}

/// The numeral that a bare word is, if any.
#[inline]
pub(super) fn numeral(word: &str) -> Result<Option<Number>, String> {
    let may_be = word.starts_with(|c| matches!(c, '0'..='9' | '+' | '-' | '.' | '#'));
    if may_be { Number::parse(word, 10) } else { Ok(None) }
}

pub(super) struct Lexer<C> {
    pub input: C,
    pub fold_case: bool,
    /// Where the latest token starts.
    start: u32,
    /// Whether the latest token stands in the first column, after another line.
    pub starts_line: bool,
    word: String,
}

type Lexed<T> = Result<T, ReadError>;

impl<C: Characters> Lexer<C> {
    pub fn new(input: C) -> Lexer<C> {
        Lexer { input, fold_case: true, start: 0, starts_line: false, word: String::new() }
    }

    /// The place of the latest token, as far as it has been read.
    pub fn span(&self) -> Span {
        Span { start: self.start, end: self.input.offset() }
    }

    fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.span(), message)
    }

    fn unclosed(&self, what: &str) -> ReadError {
        let span = Span { start: self.start, end: self.start + 1 };
        incomplete(Diagnostic::new(span, format!("this {what} is never closed")))
    }

    #[inline]
    fn next(&mut self) -> Option<char> {
        self.next_if(|_| true)
    }

    #[inline]
    fn next_if(&mut self, wanted: impl FnOnce(char) -> bool) -> Option<char> {
        let c = self.input.peek().filter(|&c| wanted(c))?;
        self.input.advance();
        Some(c)
    }

    fn eat(&mut self, wanted: char) -> bool {
        self.next_if(|c| c == wanted).is_some()
    }

    #[inline]
    pub fn token(&mut self) -> Lexed<(Token<'_>, Span)> {
        loop {
            self.starts_line = false;
            while let Some(c) = self.next_if(is_space) {
                self.starts_line = c == '\n';
            }
            self.start = self.input.offset();
            let Some(c) = self.next() else { return Ok((Token::End, self.span())) };
            let token = match c {
                '(' => Token::Open(')'),
                '[' => Token::Open(']'),
                ')' | ']' => Token::Close(c),
                '\'' => Token::Prefix("quote"),
                '`' => Token::Prefix("quasiquote"),
                ',' if self.eat('@') => Token::Prefix("unquote-splicing"),
                ',' => Token::Prefix("unquote"),
                '"' => {
                    self.word.clear();
                    self.quoted_text('"', "string")?;
                    Token::Atom(Atom::String(&self.word))
                }
                ';' => {
                    self.skip_line();
                    continue;
                }
                '#' => match self.sharp()? {
                    Some(token) => token,
                    None => continue,
                },
                _ if self.name(c)? => Token::Atom(Atom::Name(&self.word)),
                _ if self.word == "." => Token::Dot,
                _ => {
                    let number = numeral(&self.word).map_err(|reason| self.error(reason))?;
                    Token::Atom(number.map_or(Atom::Name(&self.word), Atom::Number))
                }
            };
            return Ok((token, self.span()));
        }
    }

    fn skip_line(&mut self) {
        self.input.take_run(|byte| matches!(byte, b' '..=b'~'));
        while self.next_if(|c| c != '\n' && c != '\r').is_some() {}
    }

    fn skip_block_comment(&mut self) -> Lexed<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            match self.next().ok_or_else(|| self.unclosed("comment"))? {
                '|' if self.eat('#') => depth -= 1,
                '#' if self.eat('|') => depth += 1,
                _ => {}
            }
        }
        Ok(())
    }

    /// What follows a `#`.  Comments and directives give no token.
    fn sharp(&mut self) -> Lexed<Option<Token<'static>>> {
        let token = match self.next_if(|c| matches!(c, '(' | ';' | '|' | '!' | '\\')) {
            Some('(') => Token::OpenVector,
            Some(';') => Token::DatumComment,
            Some('|') => return self.skip_block_comment().map(|()| None),
            Some('!') => return self.directive().map(|()| None),
            Some(_) => Token::Atom(Atom::Character(self.character()?)),
            None if self.input.peek().is_some_and(|c| c.is_ascii_digit()) => self.label()?,
            None => self.sharp_word()?,
        };
        Ok(Some(token))
    }

    /// `first` and what follows it up to a delimiter, in lower case.
    fn lower_case_word(&mut self, first: char) -> String {
        let rest = std::iter::from_fn(|| self.next_if(|c| !is_delimiter(c)));
        std::iter::once(first).chain(rest).map(|c| c.to_ascii_lowercase()).collect()
    }

    fn directive(&mut self) -> Lexed<()> {
        if self.eat('/') || self.eat(' ') {
            self.skip_line();
            return Ok(());
        }
        self.fold_case = match self.lower_case_word('!').as_str() {
            "!fold-case" => true,
            "!no-fold-case" => false,
            other => {
                let error = self.error(format!("unknown directive #{other}"));
                return Err(error.with_hint("mix knows #!fold-case and #!no-fold-case").into());
            }
        };
        Ok(())
    }

    fn label(&mut self) -> Lexed<Token<'static>> {
        let digits: String = std::iter::from_fn(|| self.next_if(|c| c.is_ascii_digit())).collect();
        match (digits.parse(), self.next_if(|c| c == '=' || c == '#')) {
            (Ok(label), Some('=')) => Ok(Token::Label(label)),
            (Ok(label), Some(_)) => Ok(Token::Reference(label)),
            _ => Err(self.error("unknown # syntax").into()),
        }
    }

    fn sharp_word(&mut self) -> Lexed<Token<'static>> {
        let word = self.lower_case_word('#');
        let message = match word.as_str() {
            "#t" | "#true" => return Ok(Token::Atom(Atom::Boolean(true))),
            "#f" | "#false" => return Ok(Token::Atom(Atom::Boolean(false))),
            "#u8" if self.eat('(') => return Ok(Token::OpenBytes),
            _ => match numeral(&word) {
                Ok(Some(number)) => return Ok(Token::Atom(Atom::Number(number))),
                Ok(None) if word[1..].starts_with(['b', 'o', 'd', 'x', 'e', 'i']) => {
                    "this is not a well-formed number".to_owned()
                }
                Ok(None) => "unknown # syntax".to_owned(),
                Err(reason) => reason,
            },
        };
        Err(self.error(message).into())
    }

    fn character(&mut self) -> Lexed<char> {
        let first =
            self.next().ok_or_else(|| incomplete(self.error("a character must follow #\\")))?;
        if first == UNDECODABLE {
            return Err(self.stray(first));
        }
        if is_delimiter(first) || self.input.peek().is_none_or(is_delimiter) {
            return Ok(first);
        }
        let name = self.lower_case_word(first);
        let named = CHARACTER_NAMES.iter().find(|(known, _)| *known == name).map(|(_, c)| *c);
        named
            .or_else(|| scalar_value(name.strip_prefix('x')?))
            .ok_or_else(|| self.error("unknown character name").into())
    }

    /// Makes the word all from `first` up to a delimiter, and gives whether it had bars.
    #[inline]
    fn name(&mut self, first: char) -> Lexed<bool> {
        self.word.clear();
        let (mut next, mut barred) = (Some(first), false);
        while let Some(c) = next {
            match c {
                '|' => {
                    barred = true;
                    self.quoted_text('|', "name between bars")?;
                }
                _ if is_stray(c) => return Err(self.stray(c)),
                _ if !self.fold_case => self.word.push(c),
                _ if c.is_ascii() => self.word.push(c.to_ascii_lowercase()),
                _ => self.word.extend(c.to_lowercase()),
            }
            self.word.push_str(self.input.take_run(is_plain));
            next = self.next_if(|c| !is_delimiter(c));
        }
        Ok(barred)
    }

    /// Appends to the word all up to the closing `quote`.
    fn quoted_text(&mut self, quote: char, what: &str) -> Lexed<()> {
        let is_itself = |byte| matches!(byte, b' '..=b'{') && !matches!(byte, b'"' | b'\\');
        loop {
            self.word.push_str(self.input.take_run(is_itself));
            let start = self.input.offset();
            match self.next().ok_or_else(|| self.unclosed(what))? {
                c if c == quote => return Ok(()),
                '\\' => {
                    let letter = self.next().ok_or_else(|| self.unclosed(what))?;
                    self.escape(letter, start)?;
                }
                '\r' => {
                    self.eat('\n');
                    self.word.push('\n');
                }
                UNDECODABLE => return Err(self.stray(UNDECODABLE)),
                c => self.word.push(c),
            }
        }
    }

    fn escape(&mut self, letter: char, start: u32) -> Lexed<()> {
        let meaning = match letter {
            '\\' | '"' | '|' | '\'' => Some(letter),
            'x' | 'X' => {
                let digits = std::iter::from_fn(|| self.next_if(|c| c.is_ascii_hexdigit()));
                scalar_value(&digits.collect::<String>()).filter(|_| self.eat(';'))
            }
            ' ' | '\t' | '\r' | '\n' if self.continues_line(letter) => return Ok(()),
            _ => ESCAPES.iter().find(|(known, _)| *known == letter).map(|(_, c)| *c),
        };
        let span = Span { start, end: self.input.offset() };
        self.word.push(meaning.ok_or_else(|| {
            Diagnostic::new(span, "unknown escape sequence")
                .with_hint("write \\\\ for a backslash, and \\x41; for a character by its code")
        })?);
        Ok(())
    }

    /// Skips one line end and the blanks around it, of which `first` has been taken.
    fn continues_line(&mut self, first: char) -> bool {
        let is_blank = |c| c == ' ' || c == '\t';
        let mut next = Some(first);
        while next.is_some_and(is_blank) {
            next = self.next();
        }
        if next == Some('\r') {
            self.eat('\n');
        }
        while self.next_if(is_blank).is_some() {}
        matches!(next, Some('\r' | '\n'))
    }

    /// The error for `c`, which has just been taken.
    fn stray(&self, c: char) -> ReadError {
        let end = self.input.offset();
        let span = Span { start: end.saturating_sub(c.len_utf8() as u32), end };
        let (message, hint) = match c {
            UNDECODABLE => (
                "these bytes are not valid UTF-8".to_owned(),
                "the file may be in Latin-1 or another code page: save it as UTF-8",
            ),
            _ if c.is_control() => {
                (format!("stray control character U+{:04X}", u32::from(c)), "is this a text file?")
            }
            _ => {
                (format!("stray typographic quote {c}"), "Scheme uses the straight quotes \" and '")
            }
        };
        Diagnostic::new(span, message).with_hint(hint).into()
    }
}

fn scalar_value(digits: &str) -> Option<char> {
    char::from_u32(u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))?)
}
