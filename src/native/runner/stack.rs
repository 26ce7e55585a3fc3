//! The stack that generated code runs on.
//!
//! It is reserved whole and committed as it is touched, by a handler for the fault, so that no
//! procedure has to check for room.  A fault past the limit stops the program with an error.

use std::cell::Cell;
use std::ops::Range;

use super::routines::{address, mix_abandon};
use crate::memory::{GRAIN, Mapping};
use crate::native::abi::GREATEST_FRAME_BYTES;
use crate::native::system::{Catcher, Interrupted, Response};

const GUARD_BYTES: usize = GREATEST_FRAME_BYTES + GRAIN;
/// Committed at the start, and kept between programs.
const FIRST_BYTES: usize = 1 << 20;
const GREATEST_GROWTH: usize = 64 << 20;
/// More than the system puts on a stack to run a signal's handler there.
const HANDLER_FRAME_BYTES: usize = 32 << 10;

pub struct Stack {
    mapping: Mapping,
    /// The lowest address that may be touched now.
    committed: Cell<usize>,
    catcher: Catcher,
}

impl Stack {
    /// A stack of `limit` bytes, or of as many as the system has addresses for.
    pub fn new(limit: usize) -> Option<Stack> {
        let sizes = std::iter::successors(Some(limit.clamp(GRAIN, 1 << 44)), |size| Some(size / 2));
        let mut sizes = sizes.take_while(|&size| size >= GRAIN);
        let mapping = sizes.find_map(|size| Mapping::reserve(GUARD_BYTES + size))?;
        let committed = Cell::new(mapping.end());
        let stack = Stack { mapping, committed, catcher: Catcher::new()? };
        stack.mapping.prefer_huge_pages(stack.floor()..stack.first_part());
        stack.commit_from(stack.first_part()).then_some(stack)
    }

    pub fn base(&self) -> usize {
        self.mapping.end()
    }

    pub fn limit(&self) -> usize {
        self.base() - self.floor()
    }

    /// The addresses that may be read.
    pub fn readable(&self) -> Range<usize> {
        self.committed.get()..self.base()
    }

    fn floor(&self) -> usize {
        self.mapping.start() + GUARD_BYTES
    }

    fn first_part(&self) -> usize {
        self.base() - FIRST_BYTES.min(self.limit())
    }

    fn commit_from(&self, lowest: usize) -> bool {
        let granted = self.mapping.commit(lowest..self.committed.get());
        if granted {
            self.committed.set(lowest);
        }
        granted
    }

    /// Makes `touched` part of the stack, unless that is past the limit or the memory at hand.
    fn grow(&self, touched: usize) -> bool {
        let growth = self.readable().len().min(GREATEST_GROWTH);
        let lowest = (touched / GRAIN * GRAIN).saturating_sub(growth).max(self.floor());
        touched >= self.floor() && self.commit_from(lowest)
    }

    /// Gives back the pages of a deep recursion that is over.
    pub fn shrink(&self) {
        if self.committed.get() < self.first_part() {
            self.mapping.release(self.committed.replace(self.first_part())..self.first_part());
            self.mapping.prefer_huge_pages(self.floor()..self.first_part());
        }
    }

    /// Calls `enter`, with faults on this stack handled.  Says where it overflowed, if it did.
    pub fn guarding(&self, enter: impl FnOnce()) -> Option<Interrupted> {
        let overflow = Cell::new(None);
        let respond = |touched: Option<usize>, at: Interrupted| {
            let touched = touched.unwrap_or(at.stack_pointer.saturating_sub(HANDLER_FRAME_BYTES));
            if !(self.mapping.start()..self.committed.get()).contains(&touched) {
                Response::NotOurs
            } else if self.grow(touched) {
                Response::Retry
            } else {
                overflow.set(Some(at));
                Response::Divert(address(mix_abandon))
            }
        };
        // SAFETY: only generated code and the routines run on this stack.
        unsafe { self.catcher.catching(&respond, enter) };
        overflow.get()
    }
}
