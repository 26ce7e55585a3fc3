//! The instructions that the linker writes, each appended to the code so far.

use cranelift_codegen::binemit::Reloc;

use crate::native::abi::{Control, REGISTER_ARGUMENTS, Routine, WORD_REGISTERS, register};
use crate::native::image::Top;
use crate::runtime::layout::WORD;
use crate::typed::Heading;

/// How far a call reaches.
pub const GREATEST_CODE_BYTES: usize = 128 << 20;
/// What fills the gaps between procedures: four of these are an undefined instruction.
pub const PADDING: u8 = 0;

// Registers.
const FIRST_WORD: u32 = 2;
const COUNT: u32 = 3;
const FIRST_ARGUMENT: u32 = 4;
const NUMBER: u32 = 10;
const RESUME: u32 = 11;
const SCRATCH: u32 = 16;
const RUNTIME: u32 = 21;

// Instructions, without their operands.
const LOAD: u32 = 0xf940_0000;
const STORE: u32 = 0xf900_0000;
const MOVE: u32 = 0xaa00_03e0;
const MOVE_LOW_HALF: u32 = 0x5280_0000;
const MOVE_HIGH_HALF: u32 = 0x72a0_0000;
const COMPARE: u32 = 0x6b00_001f;
const COMPARE_IMMEDIATE: u32 = 0x7100_001f;
const ADDRESS: u32 = 0x1000_0000;
const BRANCH: u32 = 0x1400_0000;
const BRANCH_IF_EQUAL: u32 = 0x5400_0000;
const BRANCH_UNLESS_BELOW: u32 = 0x5400_0002;
const BRANCH_TO_REGISTER: u32 = 0xd61f_0000;

/// `adrp` counts in units of this many bits, whatever the size of the system's pages.
const PAGE_BITS: u32 = 12;

/// Has the reference at `at` lead to the offset `target`, if it reaches that far.
pub fn relocate(code: &mut [u8], at: usize, kind: Reloc, target: i64) -> Option<()> {
    let field = match kind {
        Reloc::Arm64Call => signed((target - at as i64) / 4, 26)?,
        Reloc::Aarch64AdrPrelPgHi21 => {
            let pages = signed((target >> PAGE_BITS) - (at as i64 >> PAGE_BITS), 21)?;
            (pages & 3) << 29 | pages >> 2 << 5
        }
        Reloc::Aarch64AddAbsLo12Nc => (target as u32 % (1 << PAGE_BITS)) << 10,
        _ => return None,
    };
    let instruction = code[at..].first_chunk_mut()?;
    *instruction = (u32::from_le_bytes(*instruction) | field).to_le_bytes();
    Some(())
}

/// `number` as a field of `bits` bits, if it fits.
fn signed(number: i64, bits: u32) -> Option<u32> {
    matches!(number >> (bits - 1), 0 | -1).then_some(number as u32 & ((1 << bits) - 1))
}

fn put(code: &mut Vec<u8>, instruction: u32) {
    code.extend(instruction.to_le_bytes());
}

/// A load or a store of `register`, at `base + offset`.
fn access(code: &mut Vec<u8>, operation: u32, register: u32, base: u32, offset: i32) {
    put(code, operation | (offset as u32 / WORD as u32) << 10 | base << 5 | register);
}

fn constant(code: &mut Vec<u8>, register: u32, number: u32) {
    put(code, MOVE_LOW_HALF | (number & 0xffff) << 5 | register);
    if number >> 16 != 0 {
        put(code, MOVE_HIGH_HALF | number >> 16 << 5 | register);
    }
}

/// Goes to `routine`, and changes no register that holds a value.
pub fn jump_to(code: &mut Vec<u8>, routine: Routine) {
    access(code, LOAD, SCRATCH, RUNTIME, routine.offset());
    put(code, BRANCH_TO_REGISTER | SCRATCH << 5);
}

/// Has the Rust side do `operation` in place of a procedure.
pub fn control(code: &mut Vec<u8>, operation: Control) {
    constant(code, NUMBER, operation.code());
    jump_to(code, Routine::Control);
}

/// Puts the count word where the Rust side finds it.
pub fn keep_count(code: &mut Vec<u8>) {
    access(code, STORE, COUNT, RUNTIME, register!(count));
}

/// Turns a call of any procedure into a known call, or goes back to the offset `wrong_arity`.
pub fn adapt(code: &mut Vec<u8>, callee: &Heading, wrong_arity: usize, _: Top) {
    let required = callee.required as u32;
    if required < 1 << 12 {
        put(code, COMPARE_IMMEDIATE | required << 10 | COUNT << 5);
    } else {
        constant(code, SCRATCH, required);
        put(code, COMPARE | SCRATCH << 16 | COUNT << 5);
    }
    // Conditions come in opposite pairs, and a conditional branch reaches only a megabyte.
    let fits = if callee.rest { BRANCH_UNLESS_BELOW } else { BRANCH_IF_EQUAL };
    let back = (wrong_arity as i64 - code.len() as i64) / 4;
    match signed(back, 19) {
        Some(back) => put(code, (fits ^ 1) | back << 5),
        None => {
            put(code, fits | 2 << 5);
            put(code, BRANCH | (back - 1) as u32 & ((1 << 26) - 1));
        }
    }
    if callee.rest {
        constant(code, NUMBER, required);
        // Past itself, and the two instructions of the jump.
        put(code, ADDRESS | 3 << 5 | RESUME);
        jump_to(code, Routine::Rest);
    }
    let registers = FIRST_WORD + u32::from(callee.has_closure)..FIRST_WORD + WORD_REGISTERS as u32;
    for (index, to) in registers.enumerate().take(callee.parameters()) {
        if index < REGISTER_ARGUMENTS {
            put(code, MOVE | (FIRST_ARGUMENT + index as u32) << 16 | to);
        } else {
            access(code, LOAD, SCRATCH, RUNTIME, register!(buffer));
            access(code, LOAD, to, SCRATCH, (index * WORD) as i32);
        }
    }
}
