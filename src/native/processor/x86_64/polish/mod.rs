//! Makes Cranelift's x86-64 code shorter and quicker.  The code is right before, and does the
//! same after, so polished and plain procedures may call each other, unless [`allocation`] is asked for.
//!
//! | Module | Job |
//! |---|---|
//! | [`pieces`], [`decode`], [`effects`] | find the instructions, where each leads, and what it uses |
//! | [`frames`] | takes the frame pointer and the saved registers out of the frame |
//! | [`addresses`] | puts the runtime, the frame or a symbol in the operand that uses its address |
//! | [`liveness`] | finds the registers that are still needed, and drops copies into the others |
//! | [`allocation`] | keeps the allocation pointer in a register, if all other code will |
//! | [`branches`] | shortens the tests for overflow, and comparisons with memory |
//! | [`assemble`] | gives jumps their short forms, and aligns short loops |
//!
//! Each step checks what it assumes, and a procedure that fails a check stays as it was.  What
//! cannot be checked here holds for the one version of Cranelift that `Cargo.toml` allows: it
//! makes no use of the rest of a register into which it has put a byte, and its plain code needs
//! the stack aligned only to a word.

mod addresses;
mod allocation;
mod assemble;
mod branches;
mod decode;
mod effects;
mod frames;
mod liveness;
mod pieces;

use crate::native::code::{Code, Notes};
use crate::native::image::Top;

/// The other refusals depend on how registers were allocated, and any program may meet them.
pub const UNKNOWN_INSTRUCTION: &str = "an unknown instruction";

pub fn polish(plain: &Code, notes: &Notes, top: Top) -> Result<Code, &'static str> {
    let mut procedure = pieces::Procedure::read(plain, notes).ok_or(UNKNOWN_INSTRUCTION)?;
    let frame_bytes = frames::strip(&mut procedure.pieces, plain.frame.bytes, notes.slot_bytes)
        .ok_or("an unknown use of the frame")?;
    addresses::fold(&mut procedure.pieces);
    let live = liveness::sweep(&mut procedure.pieces).ok_or("a register that outlives a call")?;
    if top == Top::InRegister {
        allocation::keep_in_register(&mut procedure.pieces)
            .ok_or("an unknown use of the runtime")?;
    }
    branches::shorten(&mut procedure.pieces, &live);
    for pieces::Piece { instruction, .. } in &mut procedure.pieces {
        *instruction = instruction.with_short_immediate().unwrap_or(*instruction);
    }
    Ok(assemble::assemble(&procedure, frame_bytes))
}

#[cfg(test)]
mod tests;
