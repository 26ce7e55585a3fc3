//! A program's constants as a heap image, which an executable can carry.
//!
//! The image is the program's globals and then its constant objects, with pointers held as
//! offsets.  Installing it is one copy and one pass.  Constants never move, so code may hold
//! their addresses, and they may be mutated, under the write barrier.  Globals need no barrier.

use std::sync::Arc;

use dashu_base::Sign;
use dashu_int::IBig;
use serde::{Deserialize, Serialize};

use super::layout::{self, HEADER_BYTE, Kind, WORD};
use super::{Fault, Runtime, Symbols, Value};
use crate::deep::deeper;
use crate::number::Number;
use crate::syntax::{self, Datum, Symbol};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Constants {
    words: Vec<u64>,
    globals: usize,
    /// The index that the first of `symbols` must get.
    first_symbol: usize,
    symbols: Vec<Arc<str>>,
}

/// A constant before its image has an address: an immediate, which is final, or the tagged
/// offset in bytes of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Relative(pub Value);

impl Relative {
    /// The value, in an image that is installed at `base`.
    pub fn at(self, base: *mut Value) -> Value {
        if self.0.is_pointer() { Value(self.0.0 + base as u64) } else { self.0 }
    }
}

pub struct ConstantsBuilder {
    image: Constants,
    symbols: Symbols,
}

impl ConstantsBuilder {
    /// Starts an image for a runtime whose symbols will be just `symbols` when it is installed.
    /// Global `i` is word `i` of the image, and is unspecified at first.
    pub fn new(symbols: &Symbols, globals: usize) -> ConstantsBuilder {
        let words = vec![layout::UNSPECIFIED; globals];
        let first_symbol = symbols.count();
        let image = Constants { words, globals, first_symbol, symbols: Vec::new() };
        ConstantsBuilder { image, symbols: symbols.clone() }
    }

    pub fn finish(mut self) -> Constants {
        self.image.symbols =
            self.symbols.names_from(self.image.first_symbol).map(Into::into).collect();
        self.image
    }

    /// What the variable `name` holds before it has a value.
    pub fn undefined(&mut self, name: Symbol) -> Relative {
        let symbol = self.symbols.intern(&name.text());
        Relative(Value::immediate(layout::UNDEFINED_BYTE, symbol.payload()))
    }

    /// A closure that captures nothing.  Installing turns `code` into its code word.
    pub fn closure(&mut self, code: u64) -> Relative {
        Relative(self.object(Kind::Closure, 0, [code]))
    }

    /// A new object for `datum`, if it needs one.
    pub fn datum(&mut self, datum: &Datum) -> Relative {
        Relative(self.value(datum))
    }

    fn value(&mut self, datum: &Datum) -> Value {
        match &datum.kind {
            syntax::Kind::Boolean(truth) => Value::boolean(*truth),
            syntax::Kind::Character(c) => Value::character(*c),
            syntax::Kind::Unspecified | syntax::Kind::Opaque(_) => Value::UNSPECIFIED,
            syntax::Kind::Symbol(symbol) => self.symbols.intern(&symbol.text()),
            syntax::Kind::Number(number) => self.number(number),
            syntax::Kind::String(text) => {
                let codes: Vec<u32> = text.chars().map(u32::from).collect();
                let words = codes.chunks(2).map(|two| {
                    u64::from(two[0]) | u64::from(two.get(1).copied().unwrap_or(0)) << 32
                });
                self.object(Kind::String, codes.len(), words)
            }
            syntax::Kind::Vector(items) => {
                let items = self.values(items);
                self.object(Kind::Vector, items.len(), items.iter().map(|item| item.0))
            }
            syntax::Kind::List(items) => {
                let items = self.values(items);
                self.list(&items, Value::NULL)
            }
            syntax::Kind::Dotted(items) => {
                let mut items = self.values(items);
                let tail = items.pop().unwrap_or(Value::NULL);
                self.list(&items, tail)
            }
        }
    }

    fn values(&mut self, data: &[Datum]) -> Vec<Value> {
        deeper(|| data.iter().map(|datum| self.value(datum)).collect())
    }

    fn number(&mut self, number: &Number) -> Value {
        match number {
            Number::Small(n) => Value::try_fixnum(*n).unwrap_or_else(|| self.integer(&(*n).into())),
            Number::Big(n) => self.integer(n),
            Number::Flonum(x) => self.object(Kind::Flonum, 1, [x.to_bits()]),
            Number::Ratio(ratio) => {
                let parts = [ratio.numerator(), ratio.denominator().as_ibig()];
                let parts = parts.map(|part| self.integer(part).0);
                self.object(Kind::Ratio, 2, parts)
            }
        }
    }

    fn integer(&mut self, n: &IBig) -> Value {
        i64::try_from(n).ok().and_then(Value::try_fixnum).unwrap_or_else(|| {
            let (sign, words) = n.as_sign_words();
            let sign = std::iter::once(u64::from(sign == Sign::Negative));
            self.object(Kind::Bignum, 1 + words.len(), sign.chain(words.iter().copied()))
        })
    }

    fn next(&self, tag: u64) -> Value {
        Value((self.image.words.len() * WORD) as u64 + tag)
    }

    fn list(&mut self, items: &[Value], tail: Value) -> Value {
        let list = if items.is_empty() { tail } else { self.next(layout::PAIR_TAG) };
        for (index, item) in items.iter().enumerate() {
            let following = self.next(layout::PAIR_TAG).0 + (layout::PAIR_WORDS * WORD) as u64;
            let rest = if index + 1 < items.len() { following } else { tail.0 };
            self.image.words.extend([item.0, rest]);
        }
        list
    }

    fn object(&mut self, kind: Kind, length: usize, words: impl IntoIterator<Item = u64>) -> Value {
        let object = self.next(kind.tag());
        self.image.words.push(layout::header(kind, length));
        self.image.words.extend(words);
        object
    }
}

impl Constants {
    /// The size of the image.
    pub fn bytes(&self) -> usize {
        self.words.len() * WORD
    }
}

impl Runtime {
    /// Copies the image to `base`, and makes it part of the heap.  `code` gives the code word
    /// for the number with which a closure was built.
    ///
    /// # Safety
    /// `base` must be aligned, have room for the image, and stay valid as long as this runtime
    /// is used: give its owner to [`Runtime::keep`].
    pub unsafe fn install(
        &mut self,
        constants: &Constants,
        base: *mut Value,
        code: impl Fn(u64) -> u64,
    ) -> Result<(), Fault> {
        for (index, name) in (constants.first_symbol..).zip(&constants.symbols) {
            if self.symbols.intern(name).payload() != index as u64 {
                return Err(Fault::message("this code was compiled for another runtime's symbols"));
            }
        }
        // SAFETY: the caller's promise.
        let words = unsafe {
            base.copy_from_nonoverlapping(constants.words.as_ptr().cast(), constants.words.len());
            std::slice::from_raw_parts_mut(base, constants.words.len())
        };
        let mut index = constants.globals;
        while let Some(&word) = words.get(index) {
            if word.0 as u8 == HEADER_BYTE {
                let kind = layout::header_kind(word.0);
                if kind == Kind::Closure {
                    words[index + 1].0 = code(words[index + 1].0);
                }
                index += kind.raw_words(layout::header_length(word.0));
            } else {
                words[index] = Relative(word).at(base);
                index += 1;
            }
        }
        let objects = base.wrapping_add(constants.globals);
        // SAFETY: the image is filled, and the caller keeps it in place.
        unsafe { self.heap.add_static(objects..base.wrapping_add(words.len()), base..objects) };
        Ok(())
    }
}
