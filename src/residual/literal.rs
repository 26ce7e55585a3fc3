//! The values that are written out in full, alike in residual programs and in listings.

use rustc_hash::FxHashMap;

use super::Atom;
use crate::number::Number;
use crate::runtime::{Effect, Primitive};
use crate::syntax::{Datum, Diagnostic, Kind, Symbol, symbol};

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// `(number N)`, `(constant DATUM)` or `(unspecified)`.
    Datum(Datum),
    /// `(undefined 'NAME)`: what a variable holds before it has a value.
    Undefined(Symbol),
    /// `(primitive-procedure NAME)`.
    Primitive(Primitive),
}

/// Literals with equal keys may be one object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum LiteralKey {
    Boolean(bool),
    Number(Number),
    Character(char),
    Symbol(Symbol),
    Null,
    Unspecified,
    Undefined(Symbol),
    Primitive(Primitive),
}

/// Stands for one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LiteralId(pub u32);

/// The literals of a program.  Those that have no identity of their own occur once.
#[derive(Debug, Default)]
pub struct Literals {
    items: Vec<Literal>,
    shared: FxHashMap<LiteralKey, LiteralId>,
}

impl Literals {
    pub fn add(&mut self, literal: Literal) -> LiteralId {
        let next = LiteralId(self.items.len() as u32);
        let id = literal.key().map_or(next, |key| *self.shared.entry(key).or_insert(next));
        if id == next {
            self.items.push(literal);
        }
        id
    }

    pub fn datum(&mut self, datum: impl Into<Datum>) -> Atom {
        Atom::Literal(self.add(Literal::Datum(datum.into())))
    }

    pub fn of(&self, atom: Atom) -> Option<&Literal> {
        if let Atom::Literal(id) = atom { Some(&self.items[id.0 as usize]) } else { None }
    }

    pub fn is_undefined(&self, atom: Atom) -> bool {
        matches!(self.of(atom), Some(Literal::Undefined(_)))
    }

    /// In the order of their numbers.
    pub fn all(&self) -> &[Literal] {
        &self.items
    }
}

impl Literal {
    /// `None` if the datum does not start with the keyword of a literal.
    pub fn parse(datum: &Datum) -> Result<Option<Literal>, Diagnostic> {
        let Some((keyword, operands)) = datum.as_form() else { return Ok(None) };
        let expected = |form| Diagnostic::new(datum.span, format!("expected `{form}`"));
        Ok(Some(match (keyword, operands) {
            ("number", [number @ Datum { kind: Kind::Number(_), .. }]) => {
                Literal::Datum(number.clone())
            }
            ("number", _) => return Err(expected("(number NUMBER)")),
            ("constant", [quoted]) => Literal::Datum(unquoted(quoted)?.clone()),
            ("constant", _) => return Err(expected("(constant 'DATUM)")),
            ("unspecified", []) => Literal::Datum(Kind::Unspecified.into()),
            ("unspecified", _) => return Err(expected("(unspecified)")),
            ("undefined", _) => {
                let name = match operands {
                    [name] => unquoted(name)?.as_symbol(),
                    _ => None,
                };
                Literal::Undefined(name.ok_or_else(|| expected("(undefined 'NAME)"))?)
            }
            ("primitive-procedure", [name]) => Literal::Primitive(primitive_of(name)?),
            ("primitive-procedure", _) => return Err(expected("(primitive-procedure NAME)")),
            _ => return Ok(None),
        }))
    }

    pub fn to_datum(&self) -> Datum {
        match self {
            Literal::Datum(datum) => match datum.kind {
                Kind::Number(_) => Datum::form(symbol!("number"), [datum.clone()]),
                Kind::Unspecified => Datum::form(symbol!("unspecified"), []),
                _ if evaluates_to_itself(datum) => {
                    Datum::form(symbol!("constant"), [datum.clone()])
                }
                _ => Datum::form(symbol!("constant"), [datum.clone().quoted()]),
            },
            Literal::Undefined(name) => {
                Datum::form(symbol!("undefined"), [Datum::from(*name).quoted()])
            }
            Literal::Primitive(primitive) => {
                Datum::form(symbol!("primitive-procedure"), [Symbol::new(primitive.name()).into()])
            }
        }
    }

    /// Whether `eqv?` can tell this object from another that is written alike.
    pub fn has_identity(&self) -> bool {
        self.key().is_none()
    }

    fn key(&self) -> Option<LiteralKey> {
        Some(match self {
            Literal::Undefined(name) => LiteralKey::Undefined(*name),
            Literal::Primitive(primitive) => LiteralKey::Primitive(*primitive),
            Literal::Datum(datum) => match &datum.kind {
                Kind::Boolean(truth) => LiteralKey::Boolean(*truth),
                Kind::Number(number) => LiteralKey::Number(number.clone()),
                Kind::Character(character) => LiteralKey::Character(*character),
                Kind::Symbol(symbol) => LiteralKey::Symbol(*symbol),
                Kind::Unspecified => LiteralKey::Unspecified,
                Kind::List(items) if items.is_empty() => LiteralKey::Null,
                Kind::String(_)
                | Kind::List(_)
                | Kind::Dotted(_)
                | Kind::Vector(_)
                | Kind::Opaque(_) => return None,
            },
        })
    }
}

fn evaluates_to_itself(datum: &Datum) -> bool {
    use Kind::{Boolean, Character, Number, String, Unspecified};
    matches!(datum.kind, Boolean(_) | Number(_) | Character(_) | String(_) | Unspecified)
}

/// The value of an expression that must be a constant.
pub fn unquoted(expression: &Datum) -> Result<&Datum, Diagnostic> {
    match expression.as_form() {
        Some(("quote", [datum])) => match datum.find_opaque() {
            Some(part) => Err(Diagnostic::new(
                part.span,
                "a constant at this stage holds no bytevector or label",
            )),
            None => Ok(datum),
        },
        _ if evaluates_to_itself(expression) => Ok(expression),
        _ => Err(Diagnostic::new(expression.span, "expected a quoted datum")),
    }
}

/// Well above the arguments of any real call.
const MOST_COUNTED: usize = 1 << 20;

/// How many values a file of so many operations may declare.  One count can declare a million, so
/// without this a short file could keep the later stages busy for minutes.
pub fn most_declared(operations: usize) -> usize {
    4096 + 16 * operations
}

pub fn count_of(datum: &Datum) -> Result<u32, Diagnostic> {
    match datum.as_integer().map(usize::try_from) {
        Some(Ok(count @ 0..=MOST_COUNTED)) => Ok(count as u32),
        _ => Err(Diagnostic::new(datum.span, format!("expected a count from 0 to {MOST_COUNTED}"))),
    }
}

pub fn primitive_of(name: &Datum) -> Result<Primitive, Diagnostic> {
    let message = match name.as_symbol().map(|name| (name, Primitive::named(name))) {
        Some((_, Some(primitive))) if primitive.effect() != Effect::Control => {
            return Ok(primitive);
        }
        Some((name, Some(_))) => format!("`{name}` calls procedures, so it has its own operation"),
        Some((name, None)) => format!("there is no primitive `{name}`"),
        None => "expected the name of a primitive".into(),
    };
    Err(Diagnostic::new(name.span, message))
}
