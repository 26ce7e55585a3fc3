//! A procedure's code as a list of instructions that name each other by index.

use super::decode::{Instruction, LOAD_ADDRESS, Operand, RAX};
use super::effects::{self, Effects, FLAGS, Set, only};
use crate::native::code::{Code, Mark, Notes, Symbol};
use crate::native::processor::x86_64::ARGUMENTS;

const CALL: u32 = 0xe8;
const JUMP: u32 = 0xe9;
const RETURN: u32 = 0xc3;
const TRAP: u32 = 0x0f0b;
/// The register field says whether it is a call, or a jump.
const INDIRECT: u32 = 0xff;
const CALL_INDIRECTLY: u8 = 2;

/// rax, rcx, rdx, rsi, rdi and r8 to r11.
const CALLER_SAVED: Set = 0x0fc7;

pub struct Procedure<'a> {
    pub pieces: Vec<Piece>,
    /// The constants that follow the instructions, and their offset in the plain code.
    pub pool: &'a [u8],
    pub pool_start: u32,
    /// The pieces that are calls, each with its source location.
    pub returns: Vec<(usize, u32)>,
}

/// An instruction, or an entry of a jump table.  By default, nothing.
#[derive(Clone, Copy, Default)]
pub struct Piece {
    pub instruction: Instruction,
    pub effects: Effects,
    pub flow: Flow,
    pub names: Names,
    /// Whether a jump leads here.
    pub is_target: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Flow {
    #[default]
    Next,
    /// It is conditional if it has a condition code, and has no instruction yet.
    Jump {
        condition: Option<u8>,
        target: usize,
    },
    /// The jump by the table that follows.
    Switch,
    Entry {
        table: usize,
        target: usize,
    },
    /// Of a procedure.
    Call,
    /// The call of a routine that keeps all registers.
    Service,
    Return,
    /// A tail call or a trap.
    Leave,
}

/// What the distance in an instruction leads to.
#[derive(Clone, Copy, Default)]
pub enum Names {
    #[default]
    Nothing,
    /// The constant at this offset of the plain code.
    Constant(u32),
    Table(usize),
    /// So many bytes past the symbol.
    Symbol(Symbol, i32),
}

impl Piece {
    /// Jumps that led to it still do.
    pub fn replace(&mut self, instruction: Instruction, effects: Effects) {
        *self = Piece { instruction, effects, is_target: self.is_target, ..Piece::default() };
    }

    pub fn remove(&mut self) {
        self.replace(Instruction::default(), Effects::default());
    }
}

impl<'a> Procedure<'a> {
    /// Gives nothing unless every instruction is known, and every jump leads to one.
    pub fn read(plain: &'a Code, notes: &Notes) -> Option<Procedure<'a>> {
        let code = &plain.bytes[..];
        let (mut pieces, mut origins) = (Vec::with_capacity(code.len() / 4), Vec::new());
        let (mut offset, mut pool_start) = (0, code.len());
        let mut references = plain.references.iter().peekable();
        // Zeros pad the instructions up to the constants.
        while code.get(offset..pool_start)?.iter().any(|&byte| byte != 0) {
            let instruction = Instruction::decode(&code[offset..])?;
            let end = offset + instruction.bytes().len();
            let mut piece =
                Piece { instruction, effects: effects::of(&instruction)?, ..Piece::default() };
            if let Some(reference) = references.next_if(|found| (found.offset as usize) < end) {
                let at = offset + instruction.distance_start();
                let addend = i32::try_from(reference.addend + (end - at) as i64).ok();
                let addend = addend.filter(|_| reference.offset as usize == at)?;
                piece.names = Names::Symbol(reference.symbol, addend);
            } else if let Operand::Relative(distance) = instruction.operand() {
                let target = end.checked_add_signed(distance as isize)?;
                if instruction.opcode == LOAD_ADDRESS
                    && let Some((_, Mark::Switch)) = mark_at(notes, offset)
                {
                    piece.names = Names::Table(target);
                } else {
                    piece.names = Names::Constant(target as u32);
                    pool_start = pool_start.min(target);
                }
            }
            let switch_end = find_flow(&mut piece, notes, offset)?;
            pieces.push(piece);
            origins.push(offset);
            offset = end;
            while offset < switch_end {
                let distance = i32::from_le_bytes(*code.get(offset..)?.first_chunk()?);
                let target = end.checked_add_signed(distance as isize)?;
                pieces.push(Piece { flow: Flow::Entry { table: end, target }, ..Piece::default() });
                origins.push(offset);
                offset += size_of::<i32>();
            }
        }
        number_targets(&mut pieces, &origins)?;
        let call = |&(mark, offset): &(u32, u32)| {
            Some((
                origins.partition_point(|&origin| origin < offset as usize).checked_sub(1)?,
                mark,
            ))
        };
        let returns = plain.returns.iter().map(call).collect::<Option<_>>()?;
        let pool = &code[pool_start..];
        let procedure = Procedure { pieces, pool, pool_start: pool_start as u32, returns };
        references.next().is_none().then_some(procedure)
    }
}

/// Says where the piece at `offset` leads, by offsets, and gives the end of its table or 0.
fn find_flow(piece: &mut Piece, notes: &Notes, offset: usize) -> Option<usize> {
    let instruction = piece.instruction;
    let end = offset + instruction.bytes().len();
    let jump = |condition| {
        let target = end.checked_add_signed(instruction.immediate() as isize)?;
        Some(Flow::Jump { condition, target })
    };
    let effects = &mut piece.effects;
    piece.flow = match (instruction.opcode, piece.names) {
        (0x0f80..=0x0f8f, _) => jump(Some(instruction.opcode as u8 & 0xf))?,
        (JUMP, Names::Nothing) => jump(None)?,
        (TRAP, _) => Flow::Leave,
        (RETURN, _) => {
            effects.reads = only(RAX);
            Flow::Return
        }
        (CALL | JUMP | INDIRECT, _) => match mark_at(notes, offset)? {
            (table_end, Mark::Switch) => {
                piece.flow = Flow::Switch;
                return Some(table_end);
            }
            (_, Mark::Service) => {
                effects.writes = FLAGS;
                Flow::Service
            }
            (_, mark @ (Mark::Call { words } | Mark::Function { words })) => {
                ARGUMENTS.get(..words)?.iter().for_each(|&word| effects.reads |= only(word));
                effects.writes = CALLER_SAVED | FLAGS;
                let returns = instruction.opcode == CALL
                    || instruction.opcode == INDIRECT && instruction.register() == CALL_INDIRECTLY;
                match mark {
                    _ if !returns => Flow::Leave,
                    Mark::Function { .. } => Flow::Next,
                    _ => Flow::Call,
                }
            }
        },
        _ => Flow::Next,
    };
    Some(0)
}

/// Turns the offsets by which pieces name each other into indices.
fn number_targets(pieces: &mut [Piece], origins: &[usize]) -> Option<()> {
    let number = |offset: &mut usize| {
        *offset = origins.binary_search(offset).ok()?;
        Some(*offset)
    };
    for index in 0..pieces.len() {
        let Piece { flow, names, .. } = &mut pieces[index];
        if let Names::Table(table) = names {
            number(table)?;
        }
        if let Flow::Entry { table, .. } = flow {
            number(table)?;
        }
        if let Flow::Jump { target, .. } | Flow::Entry { target, .. } = flow {
            let target = number(target)?;
            pieces[target].is_target = true;
        }
    }
    Some(())
}

/// The mark of the instruction at `offset`, and where what it marks ends.
fn mark_at(notes: &Notes, offset: usize) -> Option<(usize, Mark)> {
    let index = notes.marks.partition_point(|(range, _)| range.end as usize <= offset);
    let (range, mark) = notes.marks.get(index)?;
    range.contains(&(offset as u32)).then_some((range.end as usize, *mark))
}
