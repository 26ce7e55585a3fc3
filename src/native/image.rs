//! A compiled program: code, constants, and the tables by which the Rust side reads its frames.
//!
//! The code is position-independent.  It expects its constants [`Image::data_offset`] bytes
//! after its start, and finds everything else through the runtime.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::memory::GRAIN;
use crate::runtime::{Constants, Primitive};
use crate::syntax::Span;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Image {
    pub(super) code: Vec<u8>,
    /// The code word of each closure in them is an index into `entries`.
    pub(super) constants: Constants,
    /// Where the procedures that are values start.  The first is the program.
    pub(super) entries: Vec<u32>,
    /// How many words of the argument buffer the code uses.
    pub(super) buffer_words: usize,
    pub(super) tables: Arc<Tables>,
    pub(super) top: Top,
    pub(super) perf_map: bool,
    #[serde(skip)]
    pub(super) printed: String,
}

/// Where code keeps the allocation pointer while it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Top {
    InRuntime,
    /// Such code is all polished, and has its runtime to itself.
    InRegister,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Tables {
    /// In the order of their offsets.
    pub procedures: Vec<Procedure>,
    pub sites: Vec<Site>,
    /// The spans that count words stand for, in order.
    pub call_spans: Vec<Span>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Procedure {
    pub offset: u32,
    pub name: Option<String>,
    /// Whether it stands for a primitive.
    pub is_wrapper: bool,
    pub frame: Frame,
    pub required: usize,
    pub rest: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Frame {
    /// Without the return address.
    pub bytes: u32,
    /// Whether the frame pointer points to its last word.  If not, one instruction makes all of it.
    pub has_pointer: bool,
}

/// A call instruction.  Its return address says all about it, so the code need not.
#[derive(Debug, Serialize, Deserialize)]
pub struct Site {
    /// Of the return address.
    pub offset: u32,
    /// The size of the frame that waits here.
    pub frame_bytes: u32,
    pub span: Span,
    pub request: Request,
    /// How many words at the start of the buffer are the request's operands.
    pub operands: u32,
    /// Present if the collector may run while the call lasts.
    pub roots: Option<Roots>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Roots {
    /// How many words of the buffer, after the operands, hold values.
    pub buffered: u32,
    /// How many slots at the start of the frame hold values.
    pub residents: u32,
    /// Which further slots do.
    pub slots: Vec<u32>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// None: this is a call of a procedure.
    Call,
    Primitive(PrimitiveCode),
    /// Evaluate these terms, and give a flonum's bits instead of the flonum if `unboxed`.
    Formula {
        terms: Vec<Term>,
        unboxed: bool,
    },
    /// Collect, and leave this many bytes of room.
    Room(usize),
    /// Empty the write barrier's buffer.
    Remember,
    NotProcedure,
    Undefined,
    Interrupted,
}

/// A tree of arithmetic, in postfix order.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Term {
    /// The next operand.
    Value,
    /// The next operand, which is the bits of a flonum.
    Unboxed,
    Apply {
        primitive: PrimitiveCode,
        count: u32,
        span: Span,
    },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PrimitiveCode(u16);

impl PrimitiveCode {
    pub fn new(primitive: Primitive) -> PrimitiveCode {
        PrimitiveCode(primitive as u16)
    }

    pub fn primitive(self) -> Primitive {
        Primitive::ALL[usize::from(self.0)]
    }
}

impl Image {
    /// The CLIF and the assembly that the options asked for.
    pub fn printed(&self) -> &str {
        &self.printed
    }

    /// The constants are written to, so they start on a page of their own.
    pub(super) fn data_offset(code_bytes: usize) -> usize {
        code_bytes.next_multiple_of(GRAIN)
    }
}
