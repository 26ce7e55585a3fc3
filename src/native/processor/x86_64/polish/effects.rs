//! Which general registers an instruction reads and writes.  The flags count as one more.

use super::decode::{Instruction, Operand, RAX, RCX, RDX};

/// A bit for each register.
pub type Set = u32;

pub const FLAGS: Set = 1 << 16;

pub const fn only(register: u8) -> Set {
    1 << register
}

#[derive(Clone, Copy, Default)]
pub struct Effects {
    pub reads: Set,
    /// A register that is written in part, or not always, is also read.
    pub writes: Set,
}

impl Effects {
    pub fn mentions(self) -> Set {
        self.reads | self.writes
    }
}

/// There are none for an instruction that is not known here.  Those of a call or a return leave
/// out the arguments and results.
pub fn of(instruction: &Instruction) -> Option<Effects> {
    let (opcode, extension) = (instruction.opcode, u32::from(instruction.register() & 7));
    let register = only(instruction.register());
    let (operand, address) = match instruction.operand() {
        Operand::None | Operand::Relative(_) => (0, 0),
        Operand::Register(register) => (only(register), 0),
        Operand::Based(base, _) => (0, only(base)),
        Operand::Indexed(base, index) => (0, base.map_or(0, only) | index.map_or(0, only)),
    };
    let (rax, rdx) = (only(RAX), only(RDX));
    // In order: add, or, adc, sbb, and, sub, xor and cmp.
    let arithmetic = |operation: u32, to: Set, from: Set| {
        let is_constant = to == from && matches!(operation, 3 | 5 | 6);
        let carry = if matches!(operation, 2 | 3) { FLAGS } else { 0 };
        let reads = if is_constant { carry } else { carry | to | from };
        (reads, if operation == 7 { FLAGS } else { FLAGS | to })
    };
    let (reads, writes) = match opcode {
        0x00..0x40 => match opcode & 7 {
            0 | 1 => arithmetic(opcode >> 3, operand, register),
            2 | 3 => arithmetic(opcode >> 3, register, operand),
            _ => arithmetic(opcode >> 3, rax, 0),
        },
        0x80 | 0x81 | 0x83 => arithmetic(extension, operand, 0),
        // push and pop, which only frames have.
        0x50..=0x5f => (only(instruction.opcode_register()), only(super::decode::RSP)),
        // Moves and extensions.
        0x63 | 0x8a | 0x8b | 0x8d | 0x0fb6 | 0x0fb7 | 0x0fbe | 0x0fbf => (operand, register),
        0x88 | 0x89 => (register, operand),
        0xb0..=0xbf => (0, only(instruction.opcode_register())),
        0xc6 | 0xc7 => (0, operand),
        0x99 => (rax, rdx),
        // Tests.
        0x84 | 0x85 | 0x0fa3 => (operand | register, FLAGS),
        0xa8 | 0xa9 => (rax, FLAGS),
        0xf6 | 0xf7 if extension == 0 => (operand, FLAGS),
        0x0fba if extension == 4 => (operand, FLAGS),
        // not, neg, products, quotients and the scans for a bit.
        0xf6 | 0xf7 if extension == 2 => (operand, operand),
        0xf6 | 0xf7 if extension == 3 => (operand, operand | FLAGS),
        0xf7 if extension < 6 => (operand | rax, rax | rdx | FLAGS),
        0xf7 => (operand | rax | rdx, rax | rdx | FLAGS),
        0x69 | 0x6b | 0x0fbc | 0x0fbd => (operand, register | FLAGS),
        0x0faf => (operand | register, register | FLAGS),
        // Shifts and rotations, but for those through the carry.
        0xc0 | 0xc1 | 0xd0 | 0xd1 if !matches!(extension, 2 | 3) => (operand, operand | FLAGS),
        0xd2 | 0xd3 if !matches!(extension, 2 | 3) => (operand | only(RCX), operand | FLAGS),
        // What depends on a condition.
        0x0f40..=0x0f4f => (operand | register | FLAGS, register),
        0x0f80..=0x0f8f => (FLAGS, 0),
        0x0f90..=0x0f9f => (FLAGS, operand),
        // Calls, jumps, returns and traps.
        0xff if matches!(extension, 2 | 4) => (operand, 0),
        0xc3 | 0xe8 | 0xe9 | 0x0f0b => (0, 0),
        // Between general and vector registers.
        0x0f2a | 0x0f6e => (operand, 0),
        0x0f2c | 0x0f2d => (0, register),
        0x0f7e if instruction.prefixes() == [0x66] => (0, operand),
        // On vector registers.
        0x0f2e | 0x0f2f => (0, FLAGS),
        0x0f10..=0x0f17 | 0x0f28 | 0x0f29 | 0x0f51..=0x0f6d | 0x0f6f..=0x0f76 | 0x0f7e => (0, 0),
        0x0f7f | 0x0fc2 | 0x0fd6 | 0x0fef | 0x0f3a08..=0x0f3a0b => (0, 0),
        _ => return None,
    };
    Some(Effects { reads: reads | address, writes })
}
