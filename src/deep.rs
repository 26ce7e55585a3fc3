//! Recursion whose depth the input decides.
//!
//! Continuation-passing code nests as deep as the program is long, so every recursive walk
//! over a tree calls [`deeper`] once per level.

use crate::memory::{self, GRAIN, Mapping};

/// No stretch of Rust frames between two calls of [`deeper`] may need more than this.
const RED_ZONE: usize = 128 << 10;
const SEGMENT: usize = 8 << 20;

/// Runs `step`, on a new stack segment if the current one is nearly full.
#[inline]
pub fn deeper<T>(step: impl FnOnce() -> T) -> T {
    if has_room() { step() } else { on_new_segment(step) }
}

/// Whether the current stack segment can take another level.
#[inline]
pub fn has_room() -> bool {
    matches!(stacker::remaining_stack(), Some(RED_ZONE..))
}

/// Runs `work` on a stack whose addresses are already ours, so that no limit can stop its growth.
#[cold]
pub fn on_new_segment<T>(work: impl FnOnce() -> T) -> T {
    ensure_segment();
    stacker::grow(SEGMENT, work)
}

/// `stacker` would panic on a refusal.
fn ensure_segment() {
    let trial = Mapping::reserve(SEGMENT + GRAIN);
    if !trial.is_some_and(|trial| trial.commit(trial.start()..trial.end())) {
        memory::exhausted();
    }
}
