//! What generated code, the hand-written routines and the Rust side agree on.
//!
//! Cranelift's pinned register points to the runtime, and so to its [`Context`], which holds the
//! allocation pointer and the [`Registers`].  Procedures have Cranelift's convention for tail
//! calls, in which each [processor](super::processor) has six registers for words.
//!
//! | Call | Words in registers | Further arguments |
//! |---|---|---|
//! | of any procedure | the closure, the count word, and the first four arguments | in the buffer |
//! | of a known one | the closure, if any, and the arguments that are no flonums | in the buffer |
//!
//! Argument `i` has word `i` of the buffer.  The *count word* has the number of arguments in its
//! lower half, and the start of the call's span in the upper, since a tail call leaves no frame
//! from which to tell the place of an error.
//!
//! No argument goes on the stack and no register keeps a value across a call.  So a frame can be
//! moved to the heap and back by copying.  It starts with its slots, and the return address into
//! the next older frame follows its last word.

use std::mem::offset_of;

use crate::runtime::layout::{Context, Windows};
use crate::runtime::{Primitive, Value};

/// How many arguments of a call of any procedure go in registers.
pub const REGISTER_ARGUMENTS: usize = 4;
/// How many registers of each class a known call has.
pub const WORD_REGISTERS: usize = 6;
pub const FLOAT_REGISTERS: usize = 8;

/// The buffer never has fewer words.
pub const LEAST_BUFFER_WORDS: usize = 256;

/// What a continuation holds if it only escapes: the stack pointer and the frame pointer.
pub const ESCAPE_WORDS: usize = 2;

/// The guard below the stack is this large, so that no frame reaches past it.
pub const GREATEST_FRAME_BYTES: usize = 16 << 20;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Displaced {
    pub address: usize,
    /// Where on the stack it was.
    pub slot: usize,
}

/// The engine's words of the [`Context`].
#[repr(C)]
pub struct Registers {
    /// Where the Rust side keeps its state.
    pub runner: usize,
    /// Holds further arguments, and a service's operands and roots.
    pub buffer: *mut Value,
    /// What a service gives.
    pub result: Value,
    /// Nonzero if the service that is about to be called is for a formula of one operation, on
    /// boxed numbers: its [`primitive_word`].  The service then need not look up its site.
    pub operation: u64,
    /// While the Rust side runs, where on the stack the newest return address is.
    pub frame: usize,
    pub host_stack: usize,
    pub stack_base: usize,
    /// The frames on the heap that follow those on the stack, or 0.
    pub link: Value,
    /// The return addresses that return barriers have displaced, the innermost last.
    pub displaced: *const Displaced,
    pub displaced_count: usize,
    /// The closure and the count word of a call that the Rust side is handling.
    pub closure: Value,
    pub count: u64,
    /// Where a procedure goes on once it has its rest list.
    pub resume: usize,
    /// A byte that is set to stop the program.
    pub interrupt: *const bool,
    pub windows: *mut Windows,
    /// By [`ELEMENTARY`].
    pub elementary: *const Elementary,
    /// The start and the size of the code that was loaded last, and its table of return addresses.
    pub latest_code: [usize; 3],
    /// Nonzero if the code has the allocation pointer in a register while it runs.
    pub top_in_register: usize,
    /// By [`Routine`].
    pub routines: [usize; 10],
}

const _: () = assert!(offset_of!(Context, engine) + size_of::<Registers>() <= size_of::<Context>());

/// The offset in the runtime of one of the [`Registers`].
macro_rules! register {
    ($name:ident) => {
        (std::mem::offset_of!($crate::runtime::layout::Context, engine)
            + std::mem::offset_of!($crate::native::abi::Registers, $name)) as i32
    };
}

pub(super) use register;

pub const TOP: i32 = offset_of!(Context, top) as i32;
pub const LIMIT: i32 = offset_of!(Context, limit) as i32;
pub const NURSERY: i32 = offset_of!(Context, nursery) as i32;

/// The hand-written routines that generated code calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    /// Does what the calling site requests, and keeps all general registers.
    Service,
    /// Keeps the floating-point registers too.
    FloatService,
    /// The slow half of the write barrier, for the slot in `result`.  Keeps all registers.
    Remember,
    /// Stands in for a procedure, and does the [`Control`] operation of the number it is given.
    Control,
    /// Makes a list of the arguments past the number it is given, and goes on at the address.
    Rest,
    /// Calls the [`Elementary`] function that is its first argument, on the host's stack.
    Elementary,
    /// `call/cc`, which it does itself in the common case.
    Capture,
    /// `call/cc` where continuations only escape, and so need only the stack pointer.
    Mark,
    /// `apply`, which it does itself if the list is short.
    Apply,
    /// Calls the primitive that a [`primitive_word`] names, as C would a function.
    Primitive,
}

impl Routine {
    pub fn offset(self) -> i32 {
        register!(routines) + self as i32 * size_of::<usize>() as i32
    }
}

/// Names a call of `primitive` on the first `count` words of the buffer.
pub fn primitive_word(primitive: Primitive, count: usize) -> u64 {
    (count as u64) << u16::BITS | primitive as u64
}

/// What the Rust side does in place of a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// A continuation is called with other than one argument.
    Throw,
    WrongArity,
    /// The nursery has no room for a rest list.
    Rest,
    Primitive(Primitive),
}

impl Control {
    const FIRST_PRIMITIVE: u32 = 3;

    pub const fn code(self) -> u32 {
        match self {
            Control::Throw => 0,
            Control::WrongArity => 1,
            Control::Rest => 2,
            Control::Primitive(primitive) => Control::FIRST_PRIMITIVE + primitive as u32,
        }
    }

    pub fn from_code(code: u32) -> Control {
        match code {
            0 => Control::Throw,
            1 => Control::WrongArity,
            2 => Control::Rest,
            _ => Control::Primitive(Primitive::ALL[(code - Control::FIRST_PRIMITIVE) as usize]),
        }
    }
}

/// A function of one flonum ignores the second.
pub type Elementary = extern "C" fn(f64, f64) -> f64;

macro_rules! elementary {
    ($($primitive:ident $count:literal |$x:ident, $y:pat_param| $body:expr;)*) => {
        /// The primitives that generated code calls on unboxed flonums, with their operand counts.
        pub const ELEMENTARY: &[(Primitive, usize)] = &[$((Primitive::$primitive, $count)),*];

        pub static ELEMENTARY_FUNCTIONS: &[Elementary] = &[$({
            extern "C" fn function($x: f64, $y: f64) -> f64 {
                $body
            }
            function
        }),*];
    };
}

elementary! {
    Exp 1 |x, _| x.exp();
    Log 1 |x, _| x.ln();
    Sin 1 |x, _| x.sin();
    Cos 1 |x, _| x.cos();
    Tan 1 |x, _| x.tan();
    Asin 1 |x, _| x.asin();
    Acos 1 |x, _| x.acos();
    Atan 1 |x, _| x.atan();
    Atan 2 |y, x| y.atan2(x);
}
