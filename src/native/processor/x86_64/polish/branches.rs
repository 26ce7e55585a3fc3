//! Shortens what leads up to a branch.  Cranelift copies the overflow flag to a register and tests
//! that, and loads a word into a register to compare with it.

use super::decode::{LOAD, Operand};
use super::effects::{self, FLAGS, Set, only};
use super::liveness;
use super::pieces::{Flow, Piece};

const SET_IF_OVERFLOW: u32 = 0x0f90;
const COMPARE: u32 = 0x3b;
const TEST_BYTE: u32 = 0x84;
/// Condition codes.
const OVERFLOW: u8 = 0;
const NO_OVERFLOW: u8 = 1;
const ZERO: u8 = 4;
const NOT_ZERO: u8 = 5;

pub fn shorten(pieces: &mut [Piece], live: &[Set]) {
    for index in 0..pieces.len() {
        match pieces[index].instruction.opcode {
            SET_IF_OVERFLOW => branch_on_flag(pieces, live, index),
            LOAD => compare_in_place(pieces, live, index),
            _ => None,
        };
    }
}

/// Does nothing unless the word from `load` serves the comparison that follows, and nothing else.
fn compare_in_place(pieces: &mut [Piece], live: &[Set], load: usize) -> Option<()> {
    let [loading, comparing] = pieces.get_disjoint_mut([load, load + 1]).ok()?;
    let (word, comparison) = (loading.instruction.register(), comparing.instruction);
    let fits = loading.instruction.is_wide()
        && (comparison.opcode, comparison.operand()) == (COMPARE, Operand::Register(word))
        && comparison.register() != word
        && loading.instruction.as_copy().is_none()
        && !comparing.is_target
        && live[load + 2] & only(word) == 0;
    let instruction = fits.then(|| comparison.with_operand(loading.instruction.operand()))??;
    comparing.replace(instruction, effects::of(&instruction)?);
    comparing.names = loading.names;
    loading.remove();
    Some(())
}

/// Does nothing unless the copy at `set` and its test serve one branch, and nothing else.
fn branch_on_flag(pieces: &mut [Piece], live: &[Set], set: usize) -> Option<()> {
    let Operand::Register(copy) = pieces[set].instruction.operand() else { return None };
    let concerned = only(copy) | FLAGS;
    let next_concerned = |from: usize| {
        let mut straight = (from + 1..pieces.len()).take_while(|&index| !pieces[index].is_target);
        straight.find(|&index| {
            pieces[index].flow != Flow::Next || pieces[index].effects.mentions() & concerned != 0
        })
    };
    let test = next_concerned(set).filter(|&test| {
        let test = &pieces[test].instruction;
        (test.opcode, test.register(), test.operand()) == (TEST_BYTE, copy, Operand::Register(copy))
    })?;
    let branch = next_concerned(test)?;
    let is_needed = liveness::after(pieces, live, branch) & concerned != 0;
    match &mut pieces[branch].flow {
        Flow::Jump { condition: Some(code @ (ZERO | NOT_ZERO)), .. } if !is_needed => {
            *code = if *code == ZERO { NO_OVERFLOW } else { OVERFLOW };
        }
        _ => return None,
    }
    pieces[set].remove();
    pieces[test].remove();
    Some(())
}
