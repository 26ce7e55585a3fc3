//! What the reader makes of the data that it finds: [`Datum`]s for the compiler, or values in the
//! heap for `read`.

use std::vec::Drain;

use super::print::bytes_text;
use super::{Datum, Kind, Span, Symbol};
use crate::number::Number;

pub enum Atom<'a> {
    Boolean(bool),
    Character(char),
    Number(Number),
    Name(&'a str),
    String(&'a str),
    Bytes(&'a [u8]),
    /// `#n#`.  The reader numbers the labels of a datum from 0, in the order of the text.
    Reference(usize),
}

pub trait Builder {
    type Item;

    const DEEPEST_LABELS: usize = usize::MAX;

    fn atom(&mut self, atom: Atom<'_>, span: Span) -> Self::Item;

    /// `items` consed onto `tail`, or onto the empty list.
    fn list(
        &mut self,
        items: Drain<'_, Self::Item>,
        tail: Option<Self::Item>,
        span: Span,
    ) -> Self::Item;

    fn vector(&mut self, items: Drain<'_, Self::Item>, span: Span) -> Self::Item;

    /// `#n=item`.  References within the item have come before this.
    fn labelled(&mut self, label: usize, item: Self::Item, span: Span) -> Self::Item;
}

/// Makes data with their spans.
pub struct Data;

impl Builder for Data {
    type Item = Datum;

    /// Each label copies the text of its datum.
    const DEEPEST_LABELS: usize = 1000;

    #[inline]
    fn atom(&mut self, atom: Atom<'_>, span: Span) -> Datum {
        let kind = match atom {
            Atom::Boolean(truth) => Kind::Boolean(truth),
            Atom::Character(c) => Kind::Character(c),
            Atom::Number(number) => Kind::Number(number),
            Atom::Name(name) => Kind::Symbol(Symbol::new(name)),
            Atom::String(text) => Kind::String(text.into()),
            Atom::Bytes(bytes) => Kind::Opaque(bytes_text(bytes)),
            Atom::Reference(label) => Kind::Opaque(format!("#{label}#").into()),
        };
        Datum::new(kind, span)
    }

    fn list(&mut self, items: Drain<'_, Datum>, tail: Option<Datum>, span: Span) -> Datum {
        match tail {
            Some(tail) => Datum::dotted(items.collect(), tail).at(span),
            None => Datum::list(items).at(span),
        }
    }

    fn vector(&mut self, items: Drain<'_, Datum>, span: Span) -> Datum {
        Datum::new(Kind::Vector(items.collect()), span)
    }

    fn labelled(&mut self, label: usize, item: Datum, span: Span) -> Datum {
        Datum::new(Kind::Opaque(format!("#{label}={item}").into()), span)
    }
}
