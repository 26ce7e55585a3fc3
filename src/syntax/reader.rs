//! Tokens to data, each with its span.
//!
//! The reader keeps its own stack, so nesting is limited by memory alone, and takes time linear
//! in the text.

use rustc_hash::FxHashMap;

use super::builder::Data;
use super::lexer::{Characters, Lexer, ReadError, Token, incomplete};
use super::{Atom, Builder, Datum, Diagnostic, Span, symbol};
use crate::number::Number;

/// All the data in `text`, whose first byte has the offset `start`.
pub fn read_text(text: &str, start: u32) -> Result<Vec<Datum>, ReadError> {
    let mut reader = Reader::of_text(text, start);
    std::iter::from_fn(|| reader.read().transpose()).collect()
}

/// The same, but names keep their case throughout if any form [`is_r7rs_form`].
pub fn read_program(text: &str, start: u32) -> Result<Vec<Datum>, ReadError> {
    let (mut reader, mut forms) = (Reader::of_text(text, start), Vec::new());
    while let Some(form) = reader.read()? {
        if is_r7rs_form(&form) {
            return Reader::of_text(text, start).all_with_case(false);
        }
        forms.push(form);
    }
    Ok(forms)
}

/// Whether a top-level form defines a library, or imports one that is not one of `(mix ...)`.
pub fn is_r7rs_form(form: &Datum) -> bool {
    let is_foreign = |mut set: &Datum| {
        while let Some([_, inner, ..]) = set.as_list()
            && inner.as_list().is_some()
        {
            set = inner;
        }
        let first = set.as_list().and_then(|name| name.first()?.as_symbol());
        first.is_some_and(|first| first != symbol!("mix"))
    };
    match form.as_form() {
        Some(("import", sets)) => sets.iter().any(is_foreign),
        Some(("define-library", [name, ..])) => name.as_list().is_some(),
        Some(("cond-expand", clauses)) => {
            let mut forms = clauses.iter().filter_map(Datum::as_list).flatten();
            crate::deep::deeper(|| forms.any(is_r7rs_form))
        }
        _ => false,
    }
}

pub struct Text<'a> {
    rest: std::str::Chars<'a>,
    end: u32,
}

impl Characters for Text<'_> {
    fn peek(&mut self) -> Option<char> {
        self.rest.clone().next()
    }

    fn advance(&mut self) {
        self.rest.next();
    }

    fn take_run(&mut self, wanted: impl Fn(u8) -> bool) -> &str {
        let text = self.rest.as_str();
        let (run, rest) = text.split_at(text.bytes().take_while(|&byte| wanted(byte)).count());
        self.rest = rest.chars();
        run
    }

    fn offset(&self) -> u32 {
        self.end - self.rest.as_str().len() as u32
    }
}

/// A datum that has begun.
struct Open {
    shape: Shape,
    /// The place of its first token.
    span: Span,
    /// Where its items start in `Reader::items`.
    base: usize,
    tail: Tail,
}

#[derive(Clone, Copy)]
enum Shape {
    List { closer: char },
    Vector,
    Prefixed(&'static str),
    Labelled(usize),
    Comment,
}

#[derive(Clone, Copy, PartialEq)]
enum Tail {
    NoDot,
    Awaited,
    /// The tail was a proper list, and its items have joined the others.
    Proper,
    /// The last item is the tail.
    Improper,
}

pub struct Reader<C, B: Builder = Data> {
    lexer: Lexer<C>,
    builder: B,
    open: Vec<Open>,
    items: Vec<B::Item>,
    /// The first inner list that starts in the first column: the likely end of an unclosed one.
    suspect: Option<Span>,
    /// The number that stands for each label of the outermost datum, and how many there have been.
    labels: FxHashMap<u64, usize>,
    label_count: usize,
    open_labels: usize,
}

impl<'a> Reader<Text<'a>> {
    pub fn of_text(text: &'a str, start: u32) -> Reader<Text<'a>> {
        Reader::new(Text { rest: text.chars(), end: start + text.len() as u32 })
    }
}

impl<C: Characters> Reader<C> {
    pub fn new(input: C) -> Reader<C> {
        Reader::with_builder(input, Data)
    }

    /// All the data that are left, with names folded or not until a directive says otherwise.
    pub fn all_with_case(mut self, fold_case: bool) -> Result<Vec<Datum>, ReadError> {
        self.lexer.fold_case = fold_case;
        std::iter::from_fn(|| self.read().transpose()).collect()
    }
}

impl<C: Characters, B: Builder> Reader<C, B> {
    pub fn with_builder(input: C, builder: B) -> Reader<C, B> {
        let (open, items, labels, label_count, open_labels) = Default::default();
        Reader {
            lexer: Lexer::new(input),
            builder,
            open,
            items,
            suspect: None,
            labels,
            label_count,
            open_labels,
        }
    }

    /// Whether names fold to lower case.  Directives change it, so a port keeps it between reads.
    pub fn fold_case(&mut self) -> &mut bool {
        &mut self.lexer.fold_case
    }

    /// The next datum, or `None` at the end of the input.
    pub fn read(&mut self) -> Result<Option<B::Item>, ReadError> {
        self.open.clear();
        self.items.clear();
        self.suspect = None;
        if std::mem::take(&mut self.label_count) > 0 {
            self.labels.clear();
            self.open_labels = 0;
        }
        loop {
            let (token, span) = self.lexer.token()?;
            let finished = match token {
                Token::Atom(atom) => Some((self.builder.atom(atom, span), span)),
                Token::Open(closer) => self.begin(Shape::List { closer }, span),
                Token::OpenVector => self.begin(Shape::Vector, span),
                Token::OpenBytes => Some(self.bytes(span)?),
                Token::Label(label) => self.label(label, span)?,
                Token::Reference(label) => Some((self.reference(label, span)?, span)),
                Token::Prefix(keyword) => self.begin(Shape::Prefixed(keyword), span),
                Token::DatumComment => self.begin(Shape::Comment, span),
                Token::Close(bracket) => self.close(bracket, span)?,
                Token::Dot => self.dot(span).map(|()| None)?,
                Token::End => return self.end(),
            };
            if let Some((datum, span)) = finished
                && let Some(whole) = self.deliver(datum, span)?
            {
                return Ok(Some(whole));
            }
        }
    }

    fn begin(&mut self, shape: Shape, span: Span) -> Option<(B::Item, Span)> {
        if self.lexer.starts_line && !self.open.is_empty() {
            self.suspect.get_or_insert(span);
        }
        self.open.push(Open { shape, span, base: self.items.len(), tail: Tail::NoDot });
        None
    }

    /// The rest of the bytevector that starts at `opening`.
    fn bytes(&mut self, opening: Span) -> Result<(B::Item, Span), ReadError> {
        let (mut bytes, mut ignored) = (Vec::new(), 0_usize);
        loop {
            match self.lexer.token()? {
                (Token::DatumComment, _) => ignored += 1,
                (Token::Atom(_), _) if ignored > 0 => ignored -= 1,
                (Token::Atom(Atom::Number(Number::Small(n @ 0..=255))), _) => bytes.push(n as u8),
                (Token::Close(')'), last) if ignored == 0 => {
                    let span = Span { start: opening.start, end: last.end };
                    return Ok((self.builder.atom(Atom::Bytes(&bytes), span), span));
                }
                (Token::End, _) => {
                    let message = "this parenthesis is never closed";
                    return Err(incomplete(Diagnostic::new(opening, message)));
                }
                (_, span) => {
                    let message = "a bytevector holds only exact integers from 0 to 255";
                    return Err(Diagnostic::new(span, message).into());
                }
            }
        }
    }

    fn label(&mut self, label: u64, span: Span) -> Result<Option<(B::Item, Span)>, Diagnostic> {
        self.open_labels += 1;
        if self.open_labels > B::DEEPEST_LABELS {
            let message = format!("labels may nest at most {} deep", B::DEEPEST_LABELS);
            return Err(Diagnostic::new(span, message));
        }
        self.labels.insert(label, self.label_count);
        self.label_count += 1;
        Ok(self.begin(Shape::Labelled(self.label_count - 1), span))
    }

    fn reference(&mut self, label: u64, span: Span) -> Result<B::Item, Diagnostic> {
        let Some(&number) = self.labels.get(&label) else {
            return Err(Diagnostic::new(
                span,
                format!("no #{label}= comes before this in its datum"),
            ));
        };
        let mut labels = self.open.iter().rev().map_while(|open| match open.shape {
            Shape::Labelled(number) => Some(number),
            _ => None,
        });
        if labels.any(|open| open == number) {
            return Err(Diagnostic::new(span, "a label cannot stand for just itself"));
        }
        Ok(self.builder.atom(Atom::Reference(number), span))
    }

    fn dot(&mut self, span: Span) -> Result<(), ReadError> {
        match self.open.last_mut() {
            Some(Open { shape: Shape::List { .. }, base, tail: tail @ Tail::NoDot, .. })
                if *base < self.items.len() =>
            {
                *tail = Tail::Awaited;
                Ok(())
            }
            _ => Err(Diagnostic::new(span, "a dot belongs before the last item of a list").into()),
        }
    }

    fn close(&mut self, bracket: char, span: Span) -> Result<Option<(B::Item, Span)>, ReadError> {
        let open = self.matching(bracket, span)?;
        if let (Shape::List { .. }, Some(outer)) = (open.shape, self.open.last_mut())
            && outer.tail == Tail::Awaited
        {
            // Leaving the items in place keeps (a . (b . (c ...))) linear.
            outer.tail = if open.tail == Tail::Improper { Tail::Improper } else { Tail::Proper };
            return Ok(None);
        }
        let tail = self.items.pop_if(|_| open.tail == Tail::Improper);
        let items = self.items.drain(open.base..);
        let span = Span { start: open.span.start, end: span.end };
        let datum = match open.shape {
            Shape::Vector => self.builder.vector(items, span),
            _ => self.builder.list(items, tail, span),
        };
        Ok(Some((datum, span)))
    }

    /// Takes off the stack the list or vector that `bracket` ends.
    fn matching(&mut self, bracket: char, span: Span) -> Result<Open, Diagnostic> {
        let error = |message: String| Diagnostic::new(span, message);
        let open =
            self.open.pop().ok_or_else(|| error(format!("this {bracket} closes nothing")))?;
        let closer = match open.shape {
            Shape::List { closer } if open.tail != Tail::Awaited => closer,
            Shape::Vector => ')',
            Shape::List { .. } | Shape::Prefixed(_) | Shape::Labelled(_) | Shape::Comment => {
                return Err(error(format!("expected a datum before this {bracket}")));
            }
        };
        if closer != bracket {
            let error = error(format!("expected {closer} but found {bracket}"));
            return Err(error.with_note(open.span, "to close this"));
        }
        Ok(open)
    }

    /// Hands a datum to what encloses it, and gives it back if nothing does.
    #[inline]
    fn deliver(
        &mut self,
        mut datum: B::Item,
        mut span: Span,
    ) -> Result<Option<B::Item>, ReadError> {
        while let Some(open) = self.open.last_mut() {
            match open.shape {
                Shape::Prefixed(keyword) => {
                    span.start = open.span.start;
                    self.items.extend([self.builder.atom(Atom::Name(keyword), open.span), datum]);
                    datum = self.builder.list(self.items.drain(open.base..), None, span);
                    self.open.pop();
                    continue;
                }
                Shape::Labelled(label) => {
                    span.start = open.span.start;
                    datum = self.builder.labelled(label, datum, span);
                    self.open.pop();
                    self.open_labels -= 1;
                    continue;
                }
                Shape::Comment => drop(self.open.pop()),
                Shape::List { .. } | Shape::Vector => {
                    open.tail = match open.tail {
                        Tail::NoDot => Tail::NoDot,
                        Tail::Awaited => Tail::Improper,
                        Tail::Proper | Tail::Improper => {
                            let message = "only one datum may follow a dot";
                            return Err(Diagnostic::new(span, message).into());
                        }
                    };
                    self.items.push(datum);
                }
            }
            return Ok(None);
        }
        Ok(Some(datum))
    }

    fn end(&self) -> Result<Option<B::Item>, ReadError> {
        let Some(innermost) = self.open.last() else { return Ok(None) };
        let message = match innermost.shape {
            Shape::List { closer: ']' } => "this bracket is never closed",
            Shape::List { .. } | Shape::Vector => "this parenthesis is never closed",
            Shape::Prefixed(_) | Shape::Labelled(_) | Shape::Comment => "a datum must follow this",
        };
        let mut error = Diagnostic::new(innermost.span, message);
        if let [outermost, _, ..] = &self.open[..] {
            error = error.with_note(outermost.span, "inside this, which is not closed either");
        }
        if let Some(suspect) = self.suspect {
            error = error.with_note(suspect, "perhaps a ) is missing before this line");
        }
        Err(incomplete(error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reread(text: &str) -> String {
        let data = read_text(text, 1).unwrap();
        data.iter().map(Datum::to_string).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn reads_every_kind_of_datum() {
        for (text, printed) in [
            ("", ""),
            ("(A . (b . (c)))", "(a b c)"),
            ("(a . (b . c)) (a . ()) (a . 'b)", "(a b . c) (a) (a quote b)"),
            ("[let ([x 1]) x]", "(let ((x 1)) x)"),
            ("#(1 #T #false) `(a ,b ,@c)", "#(1 #t #f) `(a ,b ,@c)"),
            (r"#\a #\A #\Space #\( #\x41 #\x #\λ", r"#\a #\A #\space #\( #\A #\x #\λ"),
            ("\"a\\x41;\\n\\\\ \\\n   b\r\nc\"", r#""aA\n\\ b\nc""#),
            ("1+ - ... |A b| x|Y| || |1| ÉTÉ", "1+ - ... |A b| |xY| || |1| été"),
            ("#!/usr/bin/env mix\n#!no-fold-case Ab #!fold-case Ab", "|Ab| ab"),
            ("a #| b #| c |# |# #;(d) #; #; e f (g . #;h i #;j) ; k\rl", "a (g . i) l"),
            ("\u{feff}\x0ca ; caf\u{ffff}\n\x1a", "a"),
        ] {
            assert_eq!(reread(text), printed);
        }
    }

    #[test]
    fn errors_point_at_their_cause() {
        for (text, offset, message, incomplete) in [
            ("a (b (c)", 2, "this parenthesis is never closed", true),
            ("(a \"b)", 3, "this string is never closed", true),
            ("a #| b", 2, "this comment is never closed", true),
            ("'", 0, "a datum must follow this", true),
            ("a)", 1, "this ) closes nothing", false),
            ("(a]", 2, "expected ) but found ]", false),
            ("(a .)", 4, "expected a datum before this )", false),
            ("(a . (b) c)", 9, "only one datum may follow a dot", false),
            ("(. a)", 1, "a dot belongs before the last item of a list", false),
            ("#\\bell", 0, "unknown character name", false),
            ("\"a\\q\"", 2, "unknown escape sequence", false),
            ("\"a\u{ffff}\"", 2, "these bytes are not valid UTF-8", false),
        ] {
            let error = read_text(text, 0).unwrap_err();
            let found = (error.diagnostic.span.start, &*error.diagnostic.message, error.incomplete);
            assert_eq!(found, (offset, message, incomplete), "{text}");
        }
    }

    #[test]
    fn nesting_is_limited_by_memory_alone() {
        let depth = 1_000_000;
        let nested = "(".repeat(depth) + &")".repeat(depth);
        assert!(reread(&nested) == nested);
        let chain = "(a . ".repeat(depth) + "()" + &")".repeat(depth);
        assert_eq!(read_text(&chain, 1).unwrap()[0].as_list().unwrap().len(), depth);
    }
}
