//! Input ports: characters decoded piece by piece from the console or a file, or those of a
//! string.
//!
//! `read-char` gives line ends as they are.  `read` and `read-line` take CR LF and CR as one.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::ops::Range;

use super::decoder::Decoder;
use crate::process::Descriptor;
use crate::runtime::Fault;
use crate::syntax::{Builder, Characters, Diagnostic, Reader};

const BUFFER_BYTES: usize = 16 << 10;
/// The most characters in one datum.  Reading one takes many times its size.
const LONGEST_DATUM: usize = 64 << 20;

enum Source {
    Console,
    File(File),
    Text,
    Closed,
}

pub struct Input {
    source: Source,
    name: String,
    decoder: Decoder,
    text: String,
    position: usize,
    line: usize,
    /// What the last directive has said, if there has been one.
    fold_case: Option<bool>,
    /// Whether each byte is taken for the character of that code.
    pub is_binary: bool,
    /// What has been taken and is not yet in the transcript, if there is one.
    pub echo: Option<String>,
}

impl Input {
    fn new(source: Source, name: String, text: String) -> Input {
        let (decoder, echo) = Default::default();
        Input {
            source,
            name,
            decoder,
            text,
            position: 0,
            line: 1,
            fold_case: None,
            is_binary: false,
            echo,
        }
    }

    pub fn console() -> Input {
        Input::new(Source::Console, "standard input".into(), String::new())
    }

    pub fn file(file: File, name: String) -> Input {
        Input::new(Source::File(file), name, String::new())
    }

    pub fn string(text: String) -> Input {
        Input::new(Source::Text, "the string".into(), text)
    }

    /// The size of a string port's text.
    pub fn string_bytes(&self) -> Option<usize> {
        matches!(self.source, Source::Text).then_some(self.text.len())
    }

    pub fn close(&mut self) {
        let closed = Input::new(Source::Closed, String::new(), String::new());
        *self = Input { is_binary: self.is_binary, ..closed };
    }

    pub fn is_open(&self) -> bool {
        !matches!(self.source, Source::Closed)
    }

    /// Whether less is at hand than a datum and the end of its line.
    pub fn may_wait(&self) -> bool {
        const PLENTY: usize = 4 << 10;
        self.text.len() - self.position < PLENTY
    }

    /// The addresses of the text that may be taken without telling anyone.
    pub(super) fn window(&self) -> Range<usize> {
        let start = self.text.as_ptr() as usize;
        let end = if self.echo.is_none() { self.text.len() } else { self.position };
        start + self.position..start + end
    }

    pub(super) fn take_up_to(&mut self, address: usize) {
        let position = address - self.text.as_ptr() as usize;
        let taken = &self.text.as_bytes()[self.position..position];
        self.line += taken.iter().filter(|&&byte| byte == b'\n').count();
        self.position = position;
    }

    pub fn is_ready(&mut self) -> Result<bool, Fault> {
        while matches!(self.source, Source::Console) && self.position == self.text.len() {
            let has_input = Descriptor::INPUT.has_input();
            // A terminal tells of its end only once, so that is left for the program to read.
            if !has_input || io::stdin().is_terminal() || !self.refill()? {
                return Ok(has_input);
            }
        }
        self.peek().map(|_| true)
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<char>, Fault> {
        if let Some(&byte @ ..0x80) = self.text.as_bytes().get(self.position) {
            return Ok(Some(byte.into()));
        }
        while self.position == self.text.len() && self.refill()? {}
        Ok(self.text[self.position..].chars().next())
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<char>, Fault> {
        match self.text.as_bytes().get(self.position) {
            Some(&byte @ ..0x80) if self.echo.is_none() => {
                self.position += 1;
                self.line += usize::from(byte == b'\n');
                Ok(Some(byte.into()))
            }
            _ => self.next_of_any_kind(),
        }
    }

    #[inline(never)]
    fn next_of_any_kind(&mut self) -> Result<Option<char>, Fault> {
        let Some(c) = self.peek()? else { return Ok(None) };
        self.position += c.len_utf8();
        self.line += usize::from(c == '\n');
        self.echo.iter_mut().for_each(|echo| echo.push(c));
        Ok(Some(c))
    }

    /// The next character, with any line end as a line feed.
    #[inline]
    fn next_in_lines(&mut self) -> Result<Option<char>, Fault> {
        match self.next()? {
            Some('\r') if self.peek()? == Some('\n') => self.next(),
            Some('\r') => {
                self.line += 1;
                Ok(Some('\n'))
            }
            other => Ok(other),
        }
    }

    /// Decodes the next piece, and says whether there was one.
    #[cold]
    fn refill(&mut self) -> Result<bool, Fault> {
        let mut bytes = [0; BUFFER_BYTES];
        let count = match &mut self.source {
            Source::Console => { Descriptor::INPUT }.read(&mut bytes),
            Source::File(file) => file.read(&mut bytes),
            Source::Text => return Ok(false),
            Source::Closed => return Err(Fault::failure("the port is closed")),
        };
        let count = count.map_err(|error| super::failure("read", &self.name, &error))?;
        if self.is_binary {
            (self.text, self.position) =
                (bytes[..count].iter().copied().map(char::from).collect(), 0);
            return Ok(count > 0);
        }
        (self.text, self.position) = (self.decoder.decode(&bytes[..count]), 0);
        Ok(count > 0)
    }

    /// Says that the port holds Scheme text.  That counts only if nothing has been taken yet.
    #[inline]
    pub fn expect_scheme(&mut self) {
        if self.position == 0
            && !matches!(self.source, Source::Text)
            && let Some(text) = self.decoder.start_over_as_scheme()
        {
            self.text = text;
        }
    }

    /// The next line without its end, if it takes at most `longest` bytes.
    pub fn line(&mut self, longest: usize) -> Result<Option<String>, Fault> {
        let mut line = String::new();
        loop {
            match self.next_in_lines()? {
                None if line.is_empty() => return Ok(None),
                None | Some('\n') => return Ok(Some(line)),
                Some(_) if line.len() >= longest => {
                    return Err(Fault::failure(format!("a line of {} is too long", self.name)));
                }
                Some(c) => line.push(c),
            }
        }
    }

    /// The next `count` characters or as many as are left, unless some are wanted and none is.
    pub fn take(&mut self, count: usize) -> Result<Option<String>, Fault> {
        let characters = std::iter::from_fn(|| self.next().transpose()).take(count);
        let text = characters.collect::<Result<String, _>>()?;
        Ok((count == 0 || !text.is_empty()).then_some(text))
    }

    /// The next datum, or `None` at the end.  `folds` holds until a directive says otherwise.
    pub fn datum<B: Builder>(&mut self, builder: B, folds: bool) -> Result<Option<B::Item>, Fault> {
        self.expect_scheme();
        let (fold_case, mut fault) = (self.fold_case.unwrap_or(folds), None);
        let stream = Stream { input: self, fault: &mut fault, taken: 0 };
        let mut reader = Reader::with_builder(stream, builder);
        *reader.fold_case() = fold_case;
        let (result, fold_case) = (reader.read(), *reader.fold_case());
        self.fold_case = Some(fold_case).filter(|&now| now != folds || self.fold_case.is_some());
        fault.map_or(Ok(()), Err)?;
        result.map_err(|error| {
            let Diagnostic { message: reason, span, .. } = *error.diagnostic;
            let line = if span.is_none() { self.line } else { span.start as usize };
            Fault::failure(format!("{reason}, in line {line} of {}", self.name))
        })
    }
}

/// A port as the reader wants it.  A fault ends the stream, and is kept.
struct Stream<'a> {
    input: &'a mut Input,
    fault: &'a mut Option<Fault>,
    taken: usize,
}

impl Stream<'_> {
    /// The next character, if it is at hand and nothing special is to be done about it.
    #[inline(always)]
    fn ordinary(&self) -> Option<u8> {
        let byte = *self.input.text.as_bytes().get(self.input.position)?;
        let is_special = !byte.is_ascii() || byte == b'\r' || self.input.echo.is_some();
        (!is_special && self.taken <= LONGEST_DATUM).then_some(byte)
    }

    #[cold]
    fn peek_at_any(&mut self) -> Option<char> {
        if self.taken > LONGEST_DATUM {
            let words = format!("a datum is limited to {LONGEST_DATUM} characters");
            self.fault.get_or_insert(Fault::failure(words));
            return None;
        }
        let c = self.input.peek().map_err(|fault| *self.fault = Some(fault)).ok()??;
        Some(if c == '\r' { '\n' } else { c })
    }

    #[cold]
    fn advance_past_any(&mut self) {
        if let Err(fault) = self.input.next_in_lines() {
            *self.fault = Some(fault);
        }
    }
}

impl Characters for Stream<'_> {
    #[inline(always)]
    fn peek(&mut self) -> Option<char> {
        self.ordinary().map(char::from).or_else(|| self.peek_at_any())
    }

    #[inline(always)]
    fn advance(&mut self) {
        match self.ordinary() {
            Some(byte) => {
                self.input.position += 1;
                self.input.line += usize::from(byte == b'\n');
            }
            None => self.advance_past_any(),
        }
        self.taken += 1;
    }

    #[inline]
    fn take_run(&mut self, wanted: impl Fn(u8) -> bool) -> &str {
        let Input { text, position, echo: None, .. } = &mut *self.input else { return "" };
        let length = text.as_bytes()[*position..].iter().take_while(|&&byte| wanted(byte)).count();
        *position += length;
        self.taken += length;
        &text[*position - length..*position]
    }

    /// Line numbers serve as offsets, so that an error's span tells its line.
    fn offset(&self) -> u32 {
        self.input.line as u32
    }
}
