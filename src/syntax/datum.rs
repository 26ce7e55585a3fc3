//! S-expressions with source spans: what the reader gives, and how the stages hand programs to
//! the specializer and take them back.
//!
//! A datum is immutable and cheap to clone.  Comparing and dropping survive any depth.

use std::ops::Deref;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Span, Symbol};
use crate::deep::{deeper, has_room};
use crate::number::Number;

#[derive(Clone, Debug)]
pub struct Datum {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Boolean(bool),
    Number(Number),
    Character(char),
    String(Arc<str>),
    Symbol(Symbol),
    /// A proper list, perhaps empty.
    List(Items),
    /// At least two items, of which the last is the tail and is no list of either kind.
    Dotted(Items),
    Vector(Items),
    /// A bytevector, a labelled datum or a reference to a label, as its text.  The expander has
    /// such a constant read when the program starts, so no later stage meets one.
    Opaque(Arc<str>),
    /// The value of `(if #f #f)`.  It has no written form.
    Unspecified,
}

#[derive(Clone, Debug, Default)]
pub struct Items(Arc<[Datum]>);

impl Datum {
    pub fn new(kind: Kind, span: Span) -> Datum {
        Datum { kind, span }
    }

    pub fn list(items: impl IntoIterator<Item = Datum>) -> Datum {
        Kind::List(items.into_iter().collect()).into()
    }

    /// The list of `head` and then `operands`.
    pub fn form(head: Symbol, operands: impl IntoIterator<Item = Datum>) -> Datum {
        Datum::list(std::iter::once(head.into()).chain(operands))
    }

    /// `items` consed onto `tail`.
    pub fn dotted(mut items: Vec<Datum>, tail: Datum) -> Datum {
        match &tail.kind {
            _ if items.is_empty() => tail,
            Kind::List(rest) => Datum::list(items.into_iter().chain(rest.iter().cloned())),
            Kind::Dotted(rest) => {
                Kind::Dotted(items.into_iter().chain(rest.iter().cloned()).collect()).into()
            }
            _ => {
                items.push(tail);
                Kind::Dotted(items.into_iter().collect()).into()
            }
        }
    }

    /// `(quote self)`.
    pub fn quoted(self) -> Datum {
        Datum::form(super::symbol!("quote"), [self])
    }

    pub fn at(self, span: Span) -> Datum {
        Datum { span, ..self }
    }

    /// The same datum, from no place.
    pub fn without_spans(&self) -> Datum {
        let strip = |items: &Items| deeper(|| items.iter().map(Datum::without_spans).collect());
        Datum::from(match &self.kind {
            Kind::List(items) => Kind::List(strip(items)),
            Kind::Dotted(items) => Kind::Dotted(strip(items)),
            Kind::Vector(items) => Kind::Vector(strip(items)),
            atom => atom.clone(),
        })
    }

    /// The first [`Kind::Opaque`] in this datum, if it has any.
    pub fn find_opaque(&self) -> Option<&Datum> {
        match &self.kind {
            Kind::Opaque(_) => Some(self),
            Kind::List(items) | Kind::Dotted(items) | Kind::Vector(items) => {
                deeper(|| items.iter().find_map(Datum::find_opaque))
            }
            _ => None,
        }
    }

    pub fn as_list(&self) -> Option<&[Datum]> {
        if let Kind::List(items) = &self.kind { Some(items) } else { None }
    }

    pub fn as_symbol(&self) -> Option<Symbol> {
        if let Kind::Symbol(symbol) = self.kind { Some(symbol) } else { None }
    }

    pub fn as_integer(&self) -> Option<i64> {
        if let Kind::Number(Number::Small(n)) = self.kind { Some(n) } else { None }
    }

    /// The keyword and the operands of a list that starts with one.
    pub fn as_form(&self) -> Option<(&'static str, &[Datum])> {
        let (head, operands) = self.as_list()?.split_first()?;
        Some((head.as_symbol()?.keyword()?, operands))
    }
}

/// Equality is `equal?`: spans do not count.
impl PartialEq for Datum {
    fn eq(&self, other: &Datum) -> bool {
        self.kind == other.kind
    }
}

impl From<Kind> for Datum {
    fn from(kind: Kind) -> Datum {
        Datum::new(kind, Span::NONE)
    }
}

impl From<Symbol> for Datum {
    fn from(symbol: Symbol) -> Datum {
        Kind::Symbol(symbol).into()
    }
}

impl From<i64> for Datum {
    fn from(n: i64) -> Datum {
        Kind::Number(Number::Small(n)).into()
    }
}

impl From<bool> for Datum {
    fn from(truth: bool) -> Datum {
        Kind::Boolean(truth).into()
    }
}

impl Deref for Items {
    type Target = [Datum];

    fn deref(&self) -> &[Datum] {
        &self.0
    }
}

impl FromIterator<Datum> for Items {
    fn from_iter<I: IntoIterator<Item = Datum>>(items: I) -> Items {
        Items(items.into_iter().collect())
    }
}

impl PartialEq for Items {
    fn eq(&self, other: &Items) -> bool {
        deeper(|| self[..] == other[..])
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        // Recursion is much the quicker way, while the stack lasts.
        if has_room() {
            return;
        }
        let mut pending = SmallVec::new();
        self.give_up_nested(&mut pending);
        while let Some(mut items) = pending.pop() {
            items.give_up_nested(&mut pending);
        }
    }
}

impl Items {
    /// If these are about to go, takes out the items that have items in turn.
    fn give_up_nested(&mut self, taken: &mut SmallVec<[Items; 8]>) {
        for item in Arc::get_mut(&mut self.0).into_iter().flatten() {
            if matches!(item.kind, Kind::List(_) | Kind::Dotted(_) | Kind::Vector(_))
                && let Kind::List(items) | Kind::Dotted(items) | Kind::Vector(items) =
                    std::mem::replace(&mut item.kind, Kind::Unspecified)
            {
                taken.push(items);
            }
        }
    }
}
