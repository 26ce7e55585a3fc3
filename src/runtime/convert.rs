//! Between values and what the compiler holds: numbers and data.

use std::mem::ManuallyDrop;
use std::vec::Drain;

use dashu_base::Sign;
use dashu_int::IBig;
use dashu_ratio::RBig;
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{self, Kind};
use super::port::Input;
use super::{Fault, Heap, Outcome, Runtime, Symbols, Types, Value};
use crate::deep::deeper;
use crate::number::Number;
use crate::syntax::{self, Atom, Builder, Datum, Span, Symbol};

impl Value {
    #[inline]
    pub fn as_number(self) -> Option<Number> {
        let unboxed = self.as_fixnum().map(Number::Small).or(self.as_flonum().map(Number::Flonum));
        unboxed.or_else(|| match self.as_object(Kind::Ratio) {
            Some(parts) => {
                Some(RBig::from_parts_signed(parts[0].as_integer()?, parts[1].as_integer()?).into())
            }
            None => self.as_integer().map(Number::from),
        })
    }

    fn as_integer(self) -> Option<IBig> {
        self.with_integer(IBig::clone)
    }

    /// Applies `operation` to an exact integer, without copying its words.
    #[inline]
    pub(super) fn with_integer<T>(self, operation: impl FnOnce(&IBig) -> T) -> Option<T> {
        let integer = match self.as_fixnum() {
            Some(n) => IBig::from(n),
            None => {
                let (negative, magnitude) = self.as_bignum()?;
                // SAFETY: the integer is only lent, and never dropped, so nothing changes or frees
                // the words, and no collection runs meanwhile.
                unsafe { IBig::from_static_words(Sign::from(negative), magnitude) }
            }
        };
        Some(operation(&ManuallyDrop::new(integer)))
    }
}

impl Heap {
    #[inline]
    pub fn number(&mut self, number: &Number) -> Outcome {
        match number {
            Number::Small(n) => {
                Value::try_fixnum(*n).map_or_else(|| self.integer(&(*n).into()), Ok)
            }
            Number::Flonum(x) => self.flonum(*x),
            Number::Big(n) => self.integer(n),
            Number::Ratio(n) => {
                let parts =
                    [self.integer(n.numerator())?, self.integer(n.denominator().as_ibig())?];
                self.object(Kind::Ratio, &parts)
            }
        }
    }

    pub(super) fn integer(&mut self, n: &IBig) -> Outcome {
        if let Some(fixnum) = i64::try_from(n).ok().and_then(Value::try_fixnum) {
            return Ok(fixnum);
        }
        let (sign, magnitude) = n.as_sign_words();
        let (bignum, words) = self.blank(Kind::Bignum, 1 + magnitude.len())?;
        // SAFETY: the new object has room for the sign and the magnitude.
        unsafe {
            *words = Value(u64::from(sign == Sign::Negative));
            words.add(1).copy_from_nonoverlapping(magnitude.as_ptr().cast(), magnitude.len());
        }
        Ok(bignum)
    }
}

impl Runtime {
    /// A fresh copy of `datum` in the heap.
    pub fn value_of(&mut self, datum: &Datum) -> Outcome {
        let mut values = |data: &[Datum]| {
            deeper(|| data.iter().map(|item| self.value_of(item)).collect::<Result<Vec<_>, _>>())
        };
        match &datum.kind {
            syntax::Kind::List(items) => values(items).and_then(|items| self.heap.list(&items)),
            syntax::Kind::Dotted(items) => {
                let mut items = values(items)?;
                let tail = items.pop().unwrap_or(Value::NULL);
                self.heap.list_of(items.into_iter(), tail)
            }
            syntax::Kind::Vector(items) => {
                values(items).and_then(|items| self.heap.object(Kind::Vector, &items))
            }
            syntax::Kind::Boolean(truth) => Ok(Value::boolean(*truth)),
            syntax::Kind::Character(c) => Ok(Value::character(*c)),
            syntax::Kind::Number(number) => self.heap.number(number),
            syntax::Kind::String(text) => self.heap.string(text),
            syntax::Kind::Symbol(symbol) => self.intern(&symbol.text()),
            syntax::Kind::Unspecified => Ok(Value::UNSPECIFIED),
            syntax::Kind::Opaque(text) => {
                let mut builder = ValueBuilder::new(&mut self.heap, &mut self.symbols);
                let read = Input::string(text.to_string()).datum(&mut builder, false)?;
                builder.finish(read)
            }
        }
    }

    /// The datum for `value`, unless it holds something without one or is circular.
    pub fn datum_of(&self, value: Value) -> Option<Datum> {
        if super::print::is_circular(value) { None } else { self.datum_of_tree(value) }
    }

    fn datum_of_tree(&self, value: Value) -> Option<Datum> {
        let datum = |item: Value| deeper(|| self.datum_of_tree(item));
        let kind = match Types::of(value) {
            Types::FALSE | Types::TRUE => syntax::Kind::Boolean(value.is_true()),
            Types::NULL => return Some(Datum::list([])),
            Types::UNSPECIFIED => syntax::Kind::Unspecified,
            Types::CHAR => syntax::Kind::Character(value.as_character()?),
            Types::SYMBOL => syntax::Kind::Symbol(Symbol::new(self.symbols.name(value))),
            Types::STRING => syntax::Kind::String(String::from_iter(value.as_string()?).into()),
            Types::BYTEVECTOR => syntax::Kind::Opaque(syntax::bytes_text(value.as_bytes()?)),
            Types::VECTOR => {
                let items = value.as_vector()?.iter().map(|&item| datum(item));
                syntax::Kind::Vector(items.collect::<Option<_>>()?)
            }
            Types::PAIR => {
                let (mut items, mut rest) = (Vec::new(), value);
                while let Some((item, next)) = rest.as_pair() {
                    items.push(datum(item)?);
                    rest = next;
                }
                return Some(Datum::dotted(items, datum(rest)?));
            }
            _ => syntax::Kind::Number(value.as_number()?),
        };
        Some(kind.into())
    }
}

/// Makes the data that `read` finds in the heap.
pub(super) struct ValueBuilder<'a> {
    heap: &'a mut Heap,
    symbols: &'a mut Symbols,
    /// Once there is one, what has been made is of no use.
    fault: Option<Fault>,
    labels: FxHashMap<usize, Value>,
    /// Whether a label was used within its own datum.  It then stands there as the undefined value
    /// whose payload is its number.
    is_circular: bool,
}

impl<'a> ValueBuilder<'a> {
    pub fn new(heap: &'a mut Heap, symbols: &'a mut Symbols) -> ValueBuilder<'a> {
        ValueBuilder {
            heap,
            symbols,
            fault: None,
            labels: FxHashMap::default(),
            is_circular: false,
        }
    }

    /// The datum that has been read, with its cycles closed, or else the end-of-file object.
    pub fn finish(self, datum: Option<Value>) -> Outcome {
        let datum = self.fault.map_or(Ok(datum.unwrap_or(Value::END_OF_FILE)), Err)?;
        let mut pending = Vec::from_iter(self.is_circular.then_some(datum));
        let mut seen = FxHashSet::default();
        while let Some(object) = pending.pop() {
            let (first, count) = match object.as_vector() {
                Some(items) => (object.field(layout::VECTOR_ITEMS), items.len()),
                None if object.is_pair() => (object.field(layout::CAR), layout::PAIR_WORDS),
                None => continue,
            };
            for slot in (0..count).map(|index| first.wrapping_add(index)) {
                // SAFETY: this is a field of the object.
                let mut part = unsafe { *slot };
                while part.is_undefined() {
                    part = self
                        .labels
                        .get(&(part.payload() as usize))
                        .copied()
                        .unwrap_or(Value::FALSE);
                    // SAFETY: as above.
                    unsafe { self.heap.store(slot, part) };
                }
                pending.extend((part.is_pointer() && seen.insert(part)).then_some(part));
            }
        }
        Ok(datum)
    }

    #[inline]
    fn keep(&mut self, made: Outcome) -> Value {
        made.unwrap_or_else(|fault| {
            self.fault = Some(fault);
            Value::UNSPECIFIED
        })
    }
}

impl Builder for &mut ValueBuilder<'_> {
    type Item = Value;

    #[inline]
    fn atom(&mut self, atom: Atom<'_>, _: Span) -> Value {
        let made = match atom {
            Atom::Boolean(truth) => Ok(Value::boolean(truth)),
            Atom::Character(c) => Ok(Value::character(c)),
            Atom::Number(number) => self.heap.number(&number),
            Atom::Name(name) => self.symbols.intern_within(name, self.heap.limit()),
            Atom::String(text) => self.heap.string(text),
            Atom::Bytes(bytes) => self.heap.bytevector(bytes),
            Atom::Reference(label) => Ok(self.labels.get(&label).copied().unwrap_or_else(|| {
                self.is_circular = true;
                Value::immediate(layout::UNDEFINED_BYTE, label as u64)
            })),
        };
        self.keep(made)
    }

    #[inline]
    fn list(&mut self, items: Drain<'_, Value>, tail: Option<Value>, _: Span) -> Value {
        let made = self.heap.list_of(items.as_slice().iter().copied(), tail.unwrap_or(Value::NULL));
        self.keep(made)
    }

    fn vector(&mut self, items: Drain<'_, Value>, _: Span) -> Value {
        let made = self.heap.object(Kind::Vector, items.as_slice());
        self.keep(made)
    }

    fn labelled(&mut self, label: usize, item: Value, _: Span) -> Value {
        self.labels.insert(label, item);
        item
    }
}
