//! Leaves a frame with only its slots and its return address.
//!
//! Nothing needs the frame pointer, since a return address tells the size of its frame.  Nothing
//! needs the saved registers, since no caller keeps a value in one: [`super::liveness`] checks that.

use super::decode::{Instruction, LOAD, Operand, RBP, RSP, STORE};
use super::effects::{Effects, Set, only};
use super::pieces::{Flow, Piece};
use crate::runtime::layout::WORD;

const PUSH_RBP: [u8; 1] = [0x55];
const POP_RBP: [u8; 1] = [0x5d];
const SCALAR_DOUBLE: [u8; 1] = [0xf2];
/// The register fields that complete the opcodes of arithmetic with an immediate.
const ADD: u8 = 0;
const SUBTRACT: u8 = 5;
/// rbx and r12 to r14.
pub const CALLEE_SAVED: Set = 0x7008;

/// Gives the new size of the frame, or nothing unless every way in and out is as Cranelift makes
/// it, and all other code keeps to the slots.  `plain_bytes` includes the saved frame pointer.
pub fn strip(pieces: &mut [Piece], plain_bytes: u32, slot_bytes: u32) -> Option<u32> {
    let below = plain_bytes - WORD as u32;
    let [entry, exit] = [SUBTRACT, ADD].map(|operation| adjustment(operation, below));
    let [push, copy, rest @ ..] = &*pieces else { return None };
    let adjusts = usize::from(below > 0);
    if push.instruction.bytes() != PUSH_RBP
        || copy.instruction.as_copy() != Some((RSP, RBP))
        || !rest.get(..adjusts)?.iter().all(|piece| piece.instruction.bytes() == entry.bytes())
    {
        return None;
    }
    let saves: Vec<_> = rest[adjusts..].iter().map_while(|piece| saved(piece, STORE)).collect();
    let room = saves.iter().map(|&(_, offset)| offset).min().unwrap_or(below as i32);
    pieces[..2 + adjusts + saves.len()].iter_mut().for_each(Piece::remove);

    let mut exits = Vec::new();
    for index in 0..pieces.len() {
        if pieces[index].instruction.bytes() != POP_RBP {
            continue;
        }
        let first = index.checked_sub(1 + adjusts + saves.len())?;
        let [restores @ .., copy, _, last] = pieces.get(first..index + 2)? else { return None };
        let (restores, adjustment) = restores.split_at(saves.len());
        if !restores.iter().map(|piece| saved(piece, LOAD)).eq(saves.iter().copied().map(Some))
            || !adjustment.iter().all(|piece| piece.instruction.bytes() == exit.bytes())
            || copy.instruction.as_copy() != Some((RBP, RSP))
            || !matches!(last.flow, Flow::Return | Flow::Leave)
        {
            return None;
        }
        pieces[first..=index].iter_mut().for_each(Piece::remove);
        exits.push(index);
    }

    let bytes =
        pieces.iter().try_fold(slot_bytes, |most, piece| Some(most.max(reach(piece, room)?)))?;
    let effects = Effects { reads: only(RSP), writes: only(RSP) };
    pieces[0].replace(adjustment(SUBTRACT, bytes), effects);
    exits.into_iter().for_each(|index| pieces[index].replace(adjustment(ADD, bytes), effects));
    Some(bytes)
}

/// The register and the offset, if `piece` is such a move between a callee's register and the frame.
fn saved(piece: &Piece, opcode: u32) -> Option<(u8, i32)> {
    let (instruction, register) = (&piece.instruction, piece.instruction.register());
    let Operand::Based(RSP, offset) = instruction.operand() else { return None };
    (instruction.opcode == opcode && only(register) & CALLEE_SAVED != 0)
        .then_some((register, offset))
}

/// How far into the frame `piece` reaches, unless that is past `room` or cannot be told.
fn reach(piece: &Piece, room: i32) -> Option<u32> {
    let (instruction, Effects { reads, writes }) = (&piece.instruction, piece.effects);
    match instruction.operand() {
        _ if (reads | writes) & only(RBP) != 0 || writes & only(RSP) != 0 => None,
        Operand::Based(RSP, offset) => {
            // A whole vector register may be spilled.
            let is_word = instruction.opcode <= 0xff || instruction.prefixes() == SCALAR_DOUBLE;
            let end = room.min(offset + if is_word { 8 } else { 16 });
            (0..room).contains(&offset).then_some(end as u32)
        }
        _ => (reads & only(RSP) == 0).then_some(0),
    }
}

/// The instruction that moves the stack pointer by `bytes`, if that takes one.
fn adjustment(operation: u8, bytes: u32) -> Instruction {
    let [a, b, c, d] = bytes.to_le_bytes();
    let opcode = if bytes < 0x80 { 0x83 } else { 0x81 };
    let encoded = [0x48, opcode, 0xc0 | operation << 3 | RSP, a, b, c, d];
    Instruction::decode(&encoded).filter(|_| bytes > 0).unwrap_or_default()
}
