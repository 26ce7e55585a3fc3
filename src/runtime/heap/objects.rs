//! Making objects from Rust.  None of this collects, so values held meanwhile stay good.

use super::Heap;
use crate::runtime::layout::{self, Kind, PAIR_WORDS};
use crate::runtime::{Fault, Outcome, Value};

impl Heap {
    /// Room for a headerless object, filled with `words`.
    #[inline]
    fn headerless<const N: usize>(&mut self, tag: u64, words: [Value; N]) -> Outcome {
        let object = self.allocate(N)?;
        // SAFETY: these words were just allocated.
        unsafe { object.cast::<[Value; N]>().write(words) };
        Ok(Value::tagged(object, tag))
    }

    #[inline]
    pub fn cons(&mut self, car: Value, cdr: Value) -> Outcome {
        self.headerless(layout::PAIR_TAG, [car, cdr])
    }

    #[inline]
    pub fn cell(&mut self, contents: Value) -> Outcome {
        self.headerless(layout::CELL_TAG, [contents])
    }

    #[inline]
    pub fn flonum(&mut self, x: f64) -> Outcome {
        self.object(Kind::Flonum, &[Value(x.to_bits())])
    }

    /// An object with its header, and the words after that, which the caller must fill.
    #[inline]
    pub fn blank(&mut self, kind: Kind, length: usize) -> Result<(Value, *mut Value), Fault> {
        let object = self.allocate(kind.words(length))?;
        // SAFETY: this word was just allocated.
        unsafe { *object = Value(layout::header(kind, length)) };
        Ok((Value::tagged(object, kind.tag()), object.wrapping_add(1)))
    }

    /// An object, of a kind whose length counts words, that holds `words`.
    #[inline(always)]
    pub fn object(&mut self, kind: Kind, words: &[Value]) -> Outcome {
        debug_assert_eq!(kind.words(words.len()), 1 + words.len());
        let (object, payload) = self.blank(kind, words.len())?;
        // SAFETY: the new object has room for just these words.
        unsafe { payload.copy_from_nonoverlapping(words.as_ptr(), words.len()) };
        Ok(object)
    }

    pub fn closure(&mut self, code: u64, captured: &[Value]) -> Outcome {
        let (closure, payload) = self.blank(Kind::Closure, captured.len())?;
        // SAFETY: the new closure has room for the code and these values.
        unsafe {
            *payload = Value(code);
            payload.add(1).copy_from_nonoverlapping(captured.as_ptr(), captured.len());
        }
        Ok(closure)
    }

    #[inline]
    pub fn filled_vector(&mut self, length: usize, fill: Value) -> Outcome {
        let (vector, items) = self.blank(Kind::Vector, length)?;
        // SAFETY: the new vector has this many items.
        unsafe { std::slice::from_raw_parts_mut(items, length) }.fill(fill);
        if vector.address() as usize == self.scanned && !fill.is_pointer() {
            self.scanned = self.old.top;
        }
        Ok(vector)
    }

    pub fn filled_bytevector(&mut self, length: usize, fill: u8) -> Outcome {
        let (bytevector, payload) = self.blank(Kind::Bytevector, length)?;
        // SAFETY: the new object has room for this many bytes, in whole words.
        unsafe { payload.write_bytes(fill, length.div_ceil(layout::WORD)) };
        Ok(bytevector)
    }

    pub fn bytevector(&mut self, bytes: &[u8]) -> Outcome {
        let (bytevector, payload) = self.blank(Kind::Bytevector, bytes.len())?;
        // SAFETY: the new object has room for these bytes.
        unsafe { payload.cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(bytevector)
    }

    /// A string of the first `length` of `characters`, which must have that many.
    pub fn string_of(&mut self, length: usize, characters: impl Iterator<Item = char>) -> Outcome {
        let (string, payload) = self.blank(Kind::String, length)?;
        let mut characters = characters;
        for index in 0..length {
            // SAFETY: the new string has room for this many characters.
            unsafe { *payload.cast::<char>().add(index) = characters.next().unwrap_or(' ') };
        }
        Ok(string)
    }

    /// A string of `parts`, whose lengths must add up to `length`.
    pub fn joined_string<'a>(
        &mut self,
        length: usize,
        parts: impl IntoIterator<Item = &'a [char]>,
    ) -> Outcome {
        let (string, payload) = self.blank(Kind::String, length)?;
        let mut filled = 0;
        for part in parts {
            let count = part.len().min(length - filled);
            // SAFETY: the new string has room for `length` characters.
            unsafe {
                payload.cast::<char>().add(filled).copy_from_nonoverlapping(part.as_ptr(), count)
            };
            filled += count;
        }
        Ok(string)
    }

    #[inline]
    pub fn string(&mut self, text: &str) -> Outcome {
        const SHORT: usize = 64;
        if text.len() > SHORT && !text.is_ascii() {
            return self.string_of(text.chars().count(), text.chars());
        }
        // A short text is taken for ASCII, and if it is not, this string is garbage.
        let ((string, payload), mut bits) = (self.blank(Kind::String, text.len())?, 0);
        let (runs, rest) = text.as_bytes().as_chunks::<4>();
        // SAFETY: the new string has room for a character for each byte.
        unsafe {
            for (index, run) in runs.iter().enumerate() {
                payload.cast::<[char; 4]>().add(index).write(run.map(char::from));
                bits |= u32::from_ne_bytes(*run);
            }
            for (index, &byte) in (runs.len() * 4..).zip(rest) {
                payload.cast::<char>().add(index).write(byte.into());
                bits |= u32::from(byte);
            }
        }
        match bits & 0x8080_8080 {
            0 => Ok(string),
            _ => self.string_of(text.chars().count(), text.chars()),
        }
    }

    #[inline]
    pub fn list(&mut self, items: &[Value]) -> Outcome {
        self.list_of(items.iter().copied(), Value::NULL)
    }

    /// `items` consed onto `tail`, in consecutive pairs.
    #[inline]
    pub fn list_of(
        &mut self,
        items: impl ExactSizeIterator<Item = Value> + DoubleEndedIterator,
        tail: Value,
    ) -> Outcome {
        let count = items.len();
        let pairs = self.allocate(count * PAIR_WORDS)?.cast::<[Value; PAIR_WORDS]>();
        Ok((0..count).zip(items).rfold(tail, |rest, (index, item)| {
            // SAFETY: there is room for `count` pairs.
            unsafe { pairs.add(index).write([item, rest]) };
            Value::tagged(pairs.wrapping_add(index).cast(), layout::PAIR_TAG)
        }))
    }

    /// What a continuation receives when it is given `items`.
    pub fn values(&mut self, items: &[Value]) -> Outcome {
        if let [only] = items {
            return Ok(*only);
        }
        let list = self.list(items)?;
        self.object(Kind::Values, &[list])
    }
}
