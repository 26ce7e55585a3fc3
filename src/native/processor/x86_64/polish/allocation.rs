//! Keeps the allocation pointer in `rbp`, which a stripped frame leaves free.
//!
//! Unlike the other steps, this changes what a procedure expects of its callers.  So it is for all
//! the procedures of a runtime or for none, and the routines are told which.

use super::decode::{LOAD, LOAD_ADDRESS, Operand, R15, RBP, STORE};
use super::effects::only;
use super::pieces::Piece;
use crate::native::abi::TOP;

/// Puts the register for the runtime's field.  Gives nothing unless every use of the runtime shows
/// which field it is for, and this one is only loaded and stored whole.
pub fn keep_in_register(pieces: &mut [Piece]) -> Option<()> {
    for piece in pieces.iter_mut().filter(|piece| piece.effects.mentions() & only(R15) != 0) {
        let instruction = &mut piece.instruction;
        let Operand::Based(R15, offset) = instruction.operand() else { return None };
        // No operand is wider than a vector register.
        let may_touch = (TOP - 15..TOP + 8).contains(&offset);
        let is_move = matches!(instruction.opcode, LOAD | STORE) && instruction.is_wide();
        if instruction.register() == R15 && instruction.opcode <= 0xff
            || instruction.opcode == LOAD_ADDRESS
            || may_touch && !(is_move && offset == TOP)
        {
            return None;
        }
        if may_touch {
            *instruction = instruction.with_operand(Operand::Register(RBP))?;
        }
    }
    Some(())
}
