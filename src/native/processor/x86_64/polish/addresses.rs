//! Cranelift puts the runtime's address, a symbol's and often a slot's in a register before it
//! uses it.  This names the place in the operand itself, which mostly leaves the register dead.
//!
//! What a register holds is followed only from one target of a jump to the next.

use super::decode::{LOAD_ADDRESS, Operand, R15, RSP};
use super::effects::only;
use super::pieces::{Names, Piece};
use crate::native::code::Symbol;

#[derive(Clone, Copy)]
enum Address {
    /// So many bytes past where `r15` or `rsp` points.
    Based(u8, i32),
    Symbol(Symbol, i32),
}

pub fn fold(pieces: &mut [Piece]) {
    let (mut held, mut known) = ([Address::Based(R15, 0); 16], 0);
    for piece in pieces {
        if piece.is_target {
            known = 0;
        }
        if let Operand::Based(base, offset) = piece.instruction.operand()
            && known & only(base) != 0
        {
            redirect(piece, held[usize::from(base)], offset);
        }
        known &= !piece.effects.writes;
        if piece.effects.writes & (only(RSP) | only(R15)) != 0 {
            known = 0;
        }
        if let Some((register, address)) = definition(piece) {
            held[usize::from(register)] = address;
            known |= only(register);
        }
    }
}

fn definition(piece: &Piece) -> Option<(u8, Address)> {
    let instruction = &piece.instruction;
    if let Some((R15, to)) = instruction.as_copy() {
        return Some((to, Address::Based(R15, 0)));
    }
    let address = match (instruction.operand(), piece.names) {
        _ if instruction.opcode != LOAD_ADDRESS || !instruction.is_wide() => return None,
        (Operand::Based(base @ (RSP | R15), offset), _) => Address::Based(base, offset),
        (Operand::Relative(_), Names::Symbol(symbol, addend)) => Address::Symbol(symbol, addend),
        _ => return None,
    };
    Some((instruction.register(), address))
}

/// Has `piece` work on what is `offset` bytes past `address`, if an instruction can say that.
fn redirect(piece: &mut Piece, address: Address, offset: i32) -> Option<()> {
    let (operand, names) = match address {
        Address::Based(base, start) => {
            (Operand::Based(base, start.checked_add(offset)?), Names::Nothing)
        }
        Address::Symbol(symbol, addend) => {
            // The linker must be able to reach it, even on a path that is never taken.
            let offset = i16::try_from(offset).ok()?;
            (Operand::Relative(0), Names::Symbol(symbol, addend + i32::from(offset)))
        }
    };
    let instruction = piece.instruction.with_operand(operand)?;
    // A call has more effects than its instruction shows.
    if piece.instruction.opcode != 0xff {
        let effects = super::effects::of(&instruction)?;
        *piece = Piece { instruction, effects, names, ..*piece };
    }
    Some(())
}
