//! Which registers hold something that is still to be read.

use super::decode::{LOAD_ADDRESS, R15, RSP};
use super::effects::{Set, only};
use super::frames::CALLEE_SAVED;
use super::pieces::{Flow, Names, Piece};

/// Removes the copies and addresses that nothing reads, and gives what is live before each piece.
/// Gives nothing if one of the registers that a stripped frame no longer saves is read after a call.
pub fn sweep(pieces: &mut [Piece]) -> Option<Vec<Set>> {
    let mut live = vec![0; pieces.len() + 1];
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (index, piece) in pieces.iter().enumerate().rev() {
            let after = after(pieces, &live, index);
            let before = match is_dead(piece, after) {
                true => after,
                false => after & !piece.effects.writes | piece.effects.reads,
            };
            has_grown |= piece.is_target && before != live[index];
            live[index] = before;
        }
    }
    for (piece, &after) in pieces.iter_mut().zip(&live[1..]) {
        if is_dead(piece, after) {
            piece.remove();
        } else if piece.flow == Flow::Call && after & CALLEE_SAVED != 0 {
            return None;
        }
    }
    Some(live)
}

/// What is live after the piece at `index`.
pub fn after(pieces: &[Piece], live: &[Set], index: usize) -> Set {
    let next = live[index + 1];
    match pieces[index].flow {
        Flow::Next | Flow::Call | Flow::Service | Flow::Switch => next,
        Flow::Jump { condition: None, target } => live[target],
        Flow::Jump { condition: Some(_), target } => next | live[target],
        // Each entry leads on to the others of its table.
        Flow::Entry { target, .. } => match pieces.get(index + 1).map(|next| next.flow) {
            Some(Flow::Entry { .. }) => next | live[target],
            _ => live[target],
        },
        Flow::Return | Flow::Leave => only(RSP) | only(R15),
    }
}

fn is_dead(piece: &Piece, live_after: Set) -> bool {
    let instruction = &piece.instruction;
    piece.effects.writes & (live_after | only(RSP) | only(R15)) == 0
        && (instruction.opcode == LOAD_ADDRESS || instruction.as_copy().is_some())
        && !matches!(piece.names, Names::Table(_))
}
