//! The bytecode: 32-bit words, each instruction an [`Op`] and then its operands.
//!
//! Operands are registers unless named otherwise: `to` takes the result, a `small` is a value that
//! fits 32 signed bits, a `wide` takes two words, and a `label` is a distance in words from the
//! instruction.  A test goes on to the next instruction if it holds, and to its label if not.
//!
//! Register 0 of a new frame holds the closure, and the arguments follow.  Below it lies the
//! return word.  The two words before a return address are the caller's frame size, return word
//! included, and the register for the result.

use crate::runtime::{Primitive, Value};

pub type Register = u32;

/// How many arguments a call instruction moves itself.  It always moves that many.
pub const MOVED_ARGUMENTS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Op {
    /// `to wide`
    Constant,
    /// `to from`
    Move,
    /// `to from to from`, in that order.
    MoveTwo,
    /// `to address:wide`
    ReadGlobal,
    /// `from address:wide`
    WriteGlobal,
    /// `to closure index:number`
    Captured,
    /// `count:number`, that many `to label size:number`, and then all the captured values.
    MakeClosures,
    /// `to contents`
    MakeCell,
    /// `to cell`
    ReadCell,
    /// `cell value`
    WriteCell,
    /// `value`
    CheckDefined,
    /// `text:number count:number value...`
    Trace,
    /// Stops if the user has asked for that.
    Poll,

    /// `to primitive:number count:number argument...`
    Primitive,
    /// `to pair`
    Car,
    Cdr,
    /// `to vector`
    VectorLength,
    /// `to a b`
    Cons,
    VectorRef,
    StringRef,
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    Modulo,
    /// `to a small`, where the small is a fixnum.
    VectorRefSmall,
    RecordRef,
    AddSmall,
    SubtractSmall,
    /// `pair value`
    SetCar,
    SetCdr,
    /// `vector index value`
    VectorSet,

    /// `label`
    Jump,
    /// `label value`
    IfTrue,
    /// `label value tag:number`
    IfTag,
    /// `label value byte:number`
    IfByte,
    /// `label a small`
    IfEqSmall,
    /// `label a b`
    IfEq,
    IfEqv,
    IfRecord,
    IfEqual,
    IfLess,
    IfGreater,
    IfLessOrEqual,
    IfGreaterOrEqual,
    /// `label a small primitive:number`, where the small is a fixnum.
    IfEqualSmall,
    IfLessSmall,
    IfGreaterSmall,
    IfLessOrEqualSmall,
    IfGreaterOrEqualSmall,

    /// `count:number closure a b c d size:number to`.  Further arguments are in place.
    Call,
    /// `label closure a b c d size:number to`
    CallKnown,
    /// `count:number closure a b c d`
    TailCall,
    /// `label closure a b c d`
    TailCallKnown,
    /// `value`
    Return,
    /// Where the stack's lowest frame returns to, with the value in register 0.
    Underflow,
}

/// The words before the entry of anything that can be called.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Heading {
    pub callable: Callable,
    /// The one number of arguments with which the entry may be jumped to, or `u32::MAX`.
    pub exactly: u32,
}

#[derive(Clone, Copy)]
#[repr(C, u32)]
pub enum Callable {
    Fixed(u32),
    /// The number of parameters before the rest list.
    Rest(u32),
    /// An index into `Primitive::ALL`.
    Primitive(u32),
    Continuation,
}

impl Heading {
    pub fn words(callable: Callable) -> [u32; 3] {
        match callable {
            Callable::Fixed(count) => [0, count, count],
            Callable::Rest(count) => [1, count, u32::MAX],
            Callable::Primitive(index) => [2, index, u32::MAX],
            Callable::Continuation => [3, 0, u32::MAX],
        }
    }
}

/// A place in loaded code, which lives as long as the runtime.
///
/// Reading through it is safe for what the translator made: an operand is read only by the
/// instruction that has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address(pub *const u32);

impl Address {
    #[inline(always)]
    pub fn word(self, index: isize) -> u32 {
        // SAFETY: see the type.
        unsafe { *self.0.offset(index) }
    }

    #[inline(always)]
    pub fn op(self) -> Op {
        // SAFETY: an instruction starts with its operation.
        unsafe { *self.0.cast() }
    }

    #[inline(always)]
    pub fn wide(self, index: isize) -> u64 {
        // SAFETY: see the type.
        unsafe { self.0.offset(index).cast::<u64>().read_unaligned() }
    }

    #[inline(always)]
    pub fn small(self, index: isize) -> Value {
        Value(self.word(index) as i32 as u64)
    }

    #[inline(always)]
    pub fn primitive(self, index: isize) -> Primitive {
        Primitive::ALL[self.word(index) as usize]
    }

    #[inline(always)]
    pub fn label(self, index: isize) -> Address {
        self.plus(self.word(index) as i32 as isize)
    }

    #[inline(always)]
    pub fn plus(self, words: isize) -> Address {
        Address(self.0.wrapping_offset(words))
    }

    /// The heading of an entry.
    #[inline(always)]
    pub fn heading(self) -> Heading {
        // SAFETY: `Heading::words` stand before every entry.
        unsafe { *self.0.cast::<Heading>().sub(1) }
    }

    /// The size of the frame that a return address belongs to.
    #[inline(always)]
    pub fn frame_size(self) -> usize {
        self.word(-2) as usize
    }

    /// A return address as it is stored.  It looks like a fixnum, so a vector can hold frames.
    #[inline(always)]
    pub fn to_return_word(self) -> Value {
        Value((self.0 as u64) << 1)
    }

    #[inline(always)]
    pub fn of_return_word(word: Value) -> Address {
        Address((word.0 >> 1) as *const u32)
    }
}

/// The words of a `wide` operand.
pub fn wide(bits: u64) -> [u32; 2] {
    let [a, b, c, d, e, f, g, h] = bits.to_ne_bytes();
    [u32::from_ne_bytes([a, b, c, d]), u32::from_ne_bytes([e, f, g, h])]
}

/// The `small` operand for a value, if it has one.
pub fn small(value: Value) -> Option<u32> {
    i32::try_from(value.0 as i64).ok().filter(|_| !value.is_pointer()).map(|bits| bits as u32)
}
