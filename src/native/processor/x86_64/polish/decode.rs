//! Finds the parts of an x86-64 instruction, for the encodings that Cranelift uses below AVX.

use smallvec::SmallVec;

pub const RAX: u8 = 0;
pub const RCX: u8 = 1;
pub const RDX: u8 = 2;
pub const RSP: u8 = 4;
pub const RBP: u8 = 5;
pub const R15: u8 = 15;

pub const STORE: u32 = 0x89;
pub const LOAD: u32 = 0x8b;
pub const LOAD_ADDRESS: u32 = 0x8d;

const REX: u8 = 0x40;
const REX_WIDE: u8 = 8;
const REX_REGISTER: u8 = 4;
const REX_INDEX: u8 = 2;
const REX_BASE: u8 = 1;

const LONGEST: usize = 15;

/// By default, one of no bytes.
#[derive(Clone, Copy, Default)]
pub struct Instruction {
    kept: [u8; LONGEST],
    length: u8,
    /// How many prefixes come before the REX prefix or the opcode.
    prefixes: u8,
    /// 0 if there is none.
    rex: u8,
    /// With its escape bytes, as in 0x0f90.
    pub opcode: u32,
    /// Where the opcode ends, and the ModRM byte starts if there is one.
    operand_start: u8,
    immediate_start: u8,
}

/// What the ModRM byte names, besides a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    None,
    Register(u8),
    /// `[register + offset]`
    Based(u8, i32),
    /// `[base + scale * index + offset]`, without one of the two registers at most.
    Indexed(Option<u8>, Option<u8>),
    /// `[rip + distance]`
    Relative(i32),
}

/// Whether there is a ModRM byte, and the size of the immediate.  `full` is that of an immediate
/// as wide as the operand, and `after` is the byte after the opcode.
fn format(opcode: u32, full: usize, wide: bool, after: u8) -> Option<(bool, usize)> {
    let is_test = after & 0x38 == 0;
    Some(match opcode {
        0x00..0x40 => {
            *[(true, 0), (false, 1), (false, full)].get((opcode as usize & 7).saturating_sub(3))?
        }
        0x50..=0x5f | 0x90..=0x99 | 0xc3 | 0x0f0b => (false, 0),
        0x63 | 0x84..=0x8f | 0xd0..=0xd3 | 0xfe | 0xff => (true, 0),
        0x6b | 0x80 | 0x83 | 0xc0 | 0xc1 | 0xc6 => (true, 1),
        0x69 | 0x81 | 0xc7 => (true, full),
        0xa8 | 0xb0..=0xb7 => (false, 1),
        0xa9 => (false, full),
        0xb8..=0xbf => (false, if wide { 8 } else { full }),
        0xe8 | 0xe9 | 0x0f80..=0x0f8f => (false, 4),
        0xf6 => (true, usize::from(is_test)),
        0xf7 => (true, if is_test { full } else { 0 }),
        0x0f70..=0x0f73 | 0x0fa4 | 0x0fac | 0x0fba | 0x0fc2 | 0x0fc4..=0x0fc6 => (true, 1),
        0x0f3a00..=0x0f3aff => (true, 1),
        0x0f10..=0x0fc7 | 0x0fd0..=0x0fff | 0x0f3800..=0x0f38ff => (true, 0),
        _ => return None,
    })
}

/// The length of a ModRM byte with what belongs to it.
fn operand_length(bytes: &[u8]) -> Option<usize> {
    let (mode, base) = (bytes.first()? >> 6, bytes[0] & 7);
    let has_index = mode != 3 && base == RSP;
    let base = if has_index { bytes.get(1)? & 7 } else { base };
    let displacement = [if base == RBP { 4 } else { 0 }, 1, 4, 0][usize::from(mode)];
    Some(1 + usize::from(has_index) + displacement)
}

fn signed(bytes: &[u8]) -> i32 {
    match *bytes {
        [byte] => (byte as i8).into(),
        [a, b, c, d] => i32::from_le_bytes([a, b, c, d]),
        _ => 0,
    }
}

impl Instruction {
    /// The instruction at the start of `code`.
    pub fn decode(code: &[u8]) -> Option<Instruction> {
        let prefixes = code.iter().position(|byte| !matches!(byte, 0x66 | 0xf2 | 0xf3))?;
        let rex = if code[prefixes] & 0xf0 == REX { code[prefixes] } else { 0 };
        let opcode_start = prefixes + usize::from(rex != 0);
        let operand_start = opcode_start
            + match code[opcode_start..] {
                [0x0f, 0x38 | 0x3a, ..] => 3,
                [0x0f, ..] => 2,
                _ => 1,
            };
        let opcode = code.get(opcode_start..operand_start)?.iter();
        let opcode = opcode.fold(0, |high, &low| high << 8 | u32::from(low));
        let full = if code[..prefixes].contains(&0x66) { 2 } else { 4 };
        let after = &code[operand_start..];
        let next = after.first().copied().unwrap_or(0);
        let (has_operand, immediate) = format(opcode, full, rex & REX_WIDE != 0, next)?;
        let immediate_start = operand_start + if has_operand { operand_length(after)? } else { 0 };
        let bytes = code.get(..immediate_start + immediate)?;
        let [prefixes, operand_start, immediate_start] =
            [prefixes, operand_start, immediate_start].map(|index| index as u8);
        let mut kept = [0; LONGEST];
        kept.get_mut(..bytes.len())?.copy_from_slice(bytes);
        let length = bytes.len() as u8;
        Some(Instruction { kept, length, prefixes, rex, opcode, operand_start, immediate_start })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.kept[..self.length.into()]
    }

    pub fn prefixes(&self) -> &[u8] {
        &self.kept[..self.prefixes.into()]
    }

    fn operand_bytes(&self) -> &[u8] {
        &self.kept[self.operand_start.into()..self.immediate_start.into()]
    }

    fn immediate_bytes(&self) -> &[u8] {
        &self.bytes()[self.immediate_start.into()..]
    }

    pub fn immediate(&self) -> i32 {
        signed(self.immediate_bytes())
    }

    /// Whether it works on all 64 bits.
    pub fn is_wide(&self) -> bool {
        self.rex & REX_WIDE != 0
    }

    /// Where the four bytes are of the distance that it jumps, or to its operand.
    pub fn distance_start(&self) -> usize {
        let is_jump = self.operand_bytes().is_empty();
        usize::from(self.immediate_start) - if is_jump { 0 } else { 4 }
    }

    /// The register field of the ModRM byte, which for some opcodes is a part of the opcode.
    pub fn register(&self) -> u8 {
        let field = self.operand_bytes().first();
        field.map_or(0, |byte| byte >> 3 & 7 | (self.rex & REX_REGISTER) << 1)
    }

    /// The register in the low bits of the opcode, for the instructions that have one there.
    pub fn opcode_register(&self) -> u8 {
        self.opcode as u8 & 7 | (self.rex & REX_BASE) << 3
    }

    pub fn operand(&self) -> Operand {
        let extended = |field: &u8| field & 7 | (self.rex & REX_BASE) << 3;
        match self.operand_bytes() {
            [] => Operand::None,
            [byte] if byte >> 6 == 3 => Operand::Register(extended(byte)),
            [byte, distance @ ..] if byte & 0xc7 == RBP => Operand::Relative(signed(distance)),
            [byte, parts, offset @ ..] if byte & 7 == RSP => {
                let base = (byte >> 6 != 0 || parts & 7 != RBP).then(|| extended(parts));
                match (base, parts >> 3 & 7 | (self.rex & REX_INDEX) << 2) {
                    (Some(base), RSP) => Operand::Based(base, signed(offset)),
                    (base, index) => Operand::Indexed(base, (index != RSP).then_some(index)),
                }
            }
            [byte, offset @ ..] => Operand::Based(extended(byte), signed(offset)),
        }
    }

    /// The source and the destination, if it copies one whole register to another.
    pub fn as_copy(&self) -> Option<(u8, u8)> {
        match (self.opcode, self.operand()) {
            (STORE, Operand::Register(to)) if self.is_wide() => Some((self.register(), to)),
            (LOAD, Operand::Register(from)) if self.is_wide() => Some((from, self.register())),
            _ => None,
        }
    }

    /// The same arithmetic with an immediate of one byte, if that is enough.
    pub fn with_short_immediate(&self) -> Option<Instruction> {
        if self.opcode != 0x81
            || !self.prefixes().is_empty()
            || i8::try_from(self.immediate()).is_err()
        {
            return None;
        }
        let mut bytes = self.kept;
        bytes[usize::from(self.operand_start) - 1] = 0x83;
        Instruction::decode(&bytes)
    }

    /// The same instruction on another operand, which has no index.
    pub fn with_operand(&self, operand: Operand) -> Option<Instruction> {
        let (mode, base, displacement) = match operand {
            Operand::Register(other) => (3, other, 0),
            Operand::Relative(distance) => (0, RBP, distance),
            Operand::Based(base, 0) if base & 7 != RBP => (0, base, 0),
            Operand::Based(base, offset) if i8::try_from(offset).is_ok() => (1, base, offset),
            Operand::Based(base, offset) => (2, base, offset),
            Operand::None | Operand::Indexed(..) => return None,
        };
        let rex = self.rex & !(REX_BASE | REX_INDEX) | if base >= 8 { REX | REX_BASE } else { 0 };
        let opcode_start = usize::from(self.prefixes) + usize::from(self.rex != 0);
        let mut bytes = SmallVec::<[u8; 24]>::from_slice(self.prefixes());
        bytes.extend((rex != 0).then_some(rex));
        bytes.extend_from_slice(&self.kept[opcode_start..self.operand_start.into()]);
        bytes.push(mode << 6 | (self.register() & 7) << 3 | base & 7);
        bytes.extend((mode != 3 && base & 7 == RSP).then_some(0x24));
        let size = [if base == RBP { 4 } else { 0 }, 1, 4, 0][usize::from(mode)];
        bytes.extend_from_slice(&displacement.to_le_bytes()[..size]);
        bytes.extend_from_slice(self.immediate_bytes());
        Instruction::decode(&bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_lengths_and_operands() {
        let cases: [(&[u8], Operand); 10] = [
            (&[0xc3], Operand::None),
            (&[0x49, 0x89, 0xc4], Operand::Register(12)),
            (&[0x48, 0x8b, 0x44, 0x24, 0x10], Operand::Based(RSP, 16)),
            (&[0x49, 0x8b, 0x44, 0x24, 0x10], Operand::Based(12, 16)),
            (&[0x48, 0xc7, 0x84, 0x24, 0, 1, 0, 0, 7, 0, 0, 0], Operand::Based(RSP, 256)),
            (&[0x4a, 0x8b, 0x04, 0x21], Operand::Indexed(Some(RCX), Some(12))),
            (&[0x48, 0x8d, 0x04, 0xcd, 0, 0, 0, 0], Operand::Indexed(None, Some(RCX))),
            (&[0x66, 0x0f, 0x57, 0x05, 9, 0, 0, 0], Operand::Relative(9)),
            (&[0x66, 0x0f, 0x3a, 0x0b, 0xc1, 2], Operand::Register(1)),
            (&[0x48, 0xb8, 1, 2, 3, 4, 5, 6, 7, 8], Operand::None),
        ];
        for (bytes, operand) in cases {
            let padded = [bytes, &[0x90; 8]].concat();
            let instruction = Instruction::decode(&padded).unwrap();
            assert_eq!((instruction.bytes(), instruction.operand()), (bytes, operand));
        }
    }

    #[test]
    fn shortens_an_immediate_that_fits_a_byte() {
        let short = |low, high| {
            let add = Instruction::decode(&[0x48, 0x81, 0xc1, low, high, high, high]).unwrap();
            add.with_short_immediate().map(|short| short.bytes().to_vec())
        };
        assert_eq!(short(0xf8, 0xff), Some(vec![0x48, 0x83, 0xc1, 0xf8]));
        assert_eq!(short(0xf8, 0), None);
    }

    #[test]
    fn replaces_an_operand() {
        let replaced = |bytes: &[u8], operand| {
            Instruction::decode(bytes).unwrap().with_operand(operand).unwrap().bytes().to_vec()
        };
        let store = [0xf2, 0x0f, 0x11, 0x8c, 0x24, 0, 0, 0, 0x20];
        assert_eq!(replaced(&store, Operand::Based(R15, 8)), [0xf2, 0x41, 0x0f, 0x11, 0x4f, 8]);
        let add = [0x4d, 0x03, 0x0a];
        assert_eq!(replaced(&add, Operand::Based(RSP, 8)), [0x4c, 0x03, 0x4c, 0x24, 8]);
        assert_eq!(replaced(&add, Operand::Based(R15, 0)), [0x4d, 0x03, 0x0f]);
        assert_eq!(replaced(&add, Operand::Relative(1)), [0x4c, 0x03, 0x0d, 1, 0, 0, 0]);
    }
}
