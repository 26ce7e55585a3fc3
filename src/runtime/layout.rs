//! How values look in memory, said once for the collector, the executor and native code.
//!
//! A value is a 64-bit word whose low three bits are its tag.  Objects are aligned to a word.
//!
//! | Tag | Value | Words of the object |
//! |---|---|---|
//! | 0 | fixnum, 61 bits | |
//! | 1 | pair | car, cdr |
//! | 2 | flonum | header, bits |
//! | 3 | procedure | header, code, captured values |
//! | 4 | vector | header, items |
//! | 5 | any other object | header, then as its [`Kind`] says |
//! | 6 | cell | contents |
//! | 7 | immediate, told apart by the low byte | |
//!
//! Invariant: no value looks like a header, and a header says how many raw words follow it.  So
//! a run of objects can be scanned word by word, though pairs and cells have no header.
//!
//! The offsets of fields are in bytes from the tagged word, so a field is one load.

use super::Value;

pub const WORD: usize = 8;
pub const TAG_BITS: u32 = 3;
pub const TAG_MASK: u64 = 7;

pub const FIXNUM_TAG: u64 = 0;
pub const PAIR_TAG: u64 = 1;
pub const FLONUM_TAG: u64 = 2;
pub const CLOSURE_TAG: u64 = 3;
pub const VECTOR_TAG: u64 = 4;
pub const OBJECT_TAG: u64 = 5;
pub const CELL_TAG: u64 = 6;
pub const IMMEDIATE_TAG: u64 = 7;

pub const FIXNUM_MAX: i64 = i64::MAX >> TAG_BITS;
pub const FIXNUM_MIN: i64 = i64::MIN >> TAG_BITS;

/// A boolean is `FALSE + (truth << TAG_BITS)`.
pub const FALSE: u64 = 0x07;
pub const TRUE: u64 = 0x0f;
pub const NULL: u64 = 0x17;
pub const UNSPECIFIED: u64 = 0x1f;
pub const END_OF_FILE: u64 = 0x27;

/// The immediates below are `payload << PAYLOAD_SHIFT | byte`.
pub const PAYLOAD_SHIFT: u32 = 8;
/// The payload is the Unicode scalar value.
pub const CHARACTER_BYTE: u8 = 0x2f;
/// The payload is an index into the runtime's table of symbols.
pub const SYMBOL_BYTE: u8 = 0x37;
/// What a variable holds before it has a value.  The payload is that of its name.
pub const UNDEFINED_BYTE: u8 = 0x3f;
/// No value: the first word of an object with a header.
pub const HEADER_BYTE: u8 = 0xf7;
/// No value: the first word of an object that has moved.  The payload is the new value.
pub const FORWARD_BYTE: u8 = 0xff;

/// A header shifted right by this much is its length as a fixnum.  Its low 16 bits are
/// `header(kind, 0)`.
pub const LENGTH_SHIFT: u32 = 16;

const fn offset(tag: u64, word: i32) -> i32 {
    word * WORD as i32 - tag as i32
}

pub const CAR: i32 = offset(PAIR_TAG, 0);
pub const CDR: i32 = offset(PAIR_TAG, 1);
pub const CELL_CONTENTS: i32 = offset(CELL_TAG, 0);
pub const FLONUM_BITS: i32 = offset(FLONUM_TAG, 1);
pub const CLOSURE_CODE: i32 = offset(CLOSURE_TAG, 1);
pub const CLOSURE_CAPTURED: i32 = offset(CLOSURE_TAG, 2);
pub const VECTOR_HEADER: i32 = offset(VECTOR_TAG, 0);
pub const VECTOR_ITEMS: i32 = offset(VECTOR_TAG, 1);
pub const OBJECT_HEADER: i32 = offset(OBJECT_TAG, 0);
pub const OBJECT_PAYLOAD: i32 = offset(OBJECT_TAG, 1);

pub const PAIR_WORDS: usize = 2;
pub const CELL_WORDS: usize = 1;

/// What a header says of its object.  The length counts words unless noted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    Vector,
    /// The length counts the captured values only.  The code word is the engine's own affair.
    Closure,
    /// Of length 1.
    Flonum,
    /// The length counts characters, which take four bytes each.
    String,
    /// The sign (1 if negative), then the magnitude from its lowest word.
    Bignum,
    /// Numerator and denominator, as values.
    Ratio,
    /// The list of what a continuation was given, when that is not one value.
    Values,
    /// One value.
    Promise,
    /// A fixnum: the index of the port's state in the runtime.
    Port,
    /// Words that only the engine can trace: the frames of a continuation.
    Frames,
    /// The type, which is a record too, and then the fields.  A type has `#f`, its name and the
    /// list of its fields' names.
    Record,
    /// The length counts bytes.
    Bytevector,
}

impl Kind {
    pub const fn tag(self) -> u64 {
        match self {
            Kind::Vector => VECTOR_TAG,
            Kind::Closure => CLOSURE_TAG,
            Kind::Flonum => FLONUM_TAG,
            _ => OBJECT_TAG,
        }
    }

    /// The size of an object of this kind, header included.
    #[inline]
    pub const fn words(self, length: usize) -> usize {
        match self {
            Kind::Closure => 2 + length,
            Kind::String => 1 + length.div_ceil(2),
            Kind::Bytevector => 1 + length.div_ceil(WORD),
            _ => 1 + length,
        }
    }

    /// How many words at the start of such an object, header included, are no values.
    #[inline]
    pub const fn raw_words(self, length: usize) -> usize {
        match self {
            Kind::Vector
            | Kind::Ratio
            | Kind::Values
            | Kind::Promise
            | Kind::Port
            | Kind::Record => 1,
            Kind::Closure => 2,
            Kind::Flonum | Kind::String | Kind::Bignum | Kind::Frames | Kind::Bytevector => {
                self.words(length)
            }
        }
    }
}

#[inline]
pub const fn header(kind: Kind, length: usize) -> u64 {
    (length as u64) << (LENGTH_SHIFT + TAG_BITS) | (kind as u64) << 8 | HEADER_BYTE as u64
}

#[inline]
pub const fn header_length(header: u64) -> usize {
    (header >> (LENGTH_SHIFT + TAG_BITS)) as usize
}

#[inline]
pub const fn header_kind(header: u64) -> Kind {
    match (header >> 8) as u8 {
        0 => Kind::Vector,
        1 => Kind::Closure,
        2 => Kind::Flonum,
        3 => Kind::String,
        4 => Kind::Bignum,
        5 => Kind::Ratio,
        6 => Kind::Values,
        7 => Kind::Promise,
        8 => Kind::Port,
        9 => Kind::Frames,
        10 => Kind::Record,
        _ => Kind::Bytevector,
    }
}

/// The size of the object that starts with `header`.
#[inline]
pub const fn header_words(header: u64) -> usize {
    header_kind(header).words(header_length(header))
}

/// How many words at the start of that object, `header` included, are no values.
#[inline]
pub const fn header_raw_words(header: u64) -> usize {
    header_kind(header).raw_words(header_length(header))
}

/// The hash of a value that is no pointer is `(n + ((n >> HASH_RUN) * HASH_FACTOR >> 32)) & HASH_MASK`,
/// where `n` is its word without the tag.  A short run of integers stays a run, for the cache's sake.
pub const HASH_RUN: u32 = 3;
pub const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
pub const HASH_MASK: u64 = (1 << 30) - 1;

/// A word is young if it lies less than this far above [`Context::nursery`].
pub const NURSERY_SPAN: usize = 32 << 20;
/// Code that allocates first and polls afterwards may take this many bytes past the limit.
pub const NURSERY_SLACK: usize = 16 << 10;

/// What compiled code reads and writes directly.  A pointer to a `Runtime` is one to its context.
///
/// To allocate `n` bytes: if `top + n > limit`, call `Runtime::collect`; then take the bytes at
/// `top`.  Filling a new object needs no barrier.  A primitive that found the nursery full
/// leaves `limit` at 0, so after calling one, collect soon if `top > limit`.
///
/// To store `value` in a `slot` of an object: if `value` is young and `slot` is not, write `slot`
/// at `remembered`, advance that by a word, and on reaching `remembered_end` call
/// `Heap::spill_remembered`, which never collects.  Tags need no test.
#[repr(C)]
#[derive(Debug, Default)]
pub struct Context {
    pub top: usize,
    pub limit: usize,
    /// The engine's own.
    pub stack_limit: usize,
    pub nursery: usize,
    pub remembered: usize,
    pub remembered_end: usize,
    /// The engine's own.  The collector does not look at them.
    pub engine: [usize; 32],
}

/// The buffers of an input and an output port, from which compiled code may take ASCII characters
/// and into which it may put them, by moving `next` on towards `end`.
#[repr(C)]
pub struct Windows {
    /// The current ports.
    pub current: [Value; 2],
    /// The ports that have lent their buffers, or `#f`.
    pub port: [Value; 2],
    pub next: [usize; 2],
    pub end: [usize; 2],
}

impl Windows {
    pub const INPUT: usize = 0;
    pub const OUTPUT: usize = 1;
}
