//! A procedure in machine code, before it is linked.

use std::ops::Range;

use cranelift_codegen::binemit::Reloc;

use super::abi::Routine;
use super::image::Frame;
use crate::flat::ProcedureId;
use crate::runtime::Primitive;

/// What the linker has to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// Where a known call of the procedure goes.
    Body(ProcedureId),
    /// The code word of its closures.
    Entry(ProcedureId),
    /// The code of the primitive as a procedure.
    Primitive(Primitive),
    Routine(Routine),
    /// The start of the globals and constants.
    Data,
}

pub struct Code {
    pub bytes: Vec<u8>,
    /// In the order of their offsets.
    pub references: Vec<Reference>,
    /// For each call that returns: its source location, and the offset of its return address.
    pub returns: Vec<(u32, u32)>,
    pub frame: Frame,
    /// What its address should be a multiple of.
    pub alignment: usize,
}

/// A relocation, as Cranelift defines it.
pub struct Reference {
    pub offset: u32,
    pub kind: Reloc,
    pub symbol: Symbol,
    pub addend: i64,
}

/// What the bytes of an instruction do not say.
#[derive(Clone, Copy)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "only polish reads these"))]
pub enum Mark {
    /// A call or a tail call of a procedure, with this many words in registers.
    Call { words: usize },
    /// The same, of a function with C's conventions.
    Function { words: usize },
    /// The call of a routine that keeps all registers.
    Service,
    /// A jump by a table, and that table.
    Switch,
}

/// What has to be known of Cranelift's code in order to rewrite it.
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "only polish reads these"))]
pub struct Notes {
    /// In the order of their offsets.
    pub marks: Vec<(Range<u32>, Mark)>,
    /// How much of the frame's start is slots that sites may name.
    pub slot_bytes: u32,
}
