//! The allocator of the executable: mimalloc, with a message and exit 1 where Rust would abort.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};

use mimalloc::MiMalloc;

use super::{Usage, claim, exhausted, process_limit};

/// The global allocator of the `mix` executable.  It ends the process when memory runs out.
pub struct Allocator;

const PURGE_DELAY: c_int = 15;
const ARENA_RESERVE: c_int = 23;

unsafe extern "C" {
    safe fn mi_option_set(option: c_int, value: c_long);
    safe fn mi_collect(force: bool);
}

pub(super) fn configure() {
    const SMALLEST_ARENA_KILOBYTES: c_long = 32 << 10;
    const AN_HOUR_IN_MILLISECONDS: c_long = 3_600_000;
    // Each stage of a compilation takes what the one before has freed.  Getting those pages from
    // the system again would cost a quarter of the time.
    mi_option_set(PURGE_DELAY, AN_HOUR_IN_MILLISECONDS);
    // mimalloc reserves a gigabyte at a time, which under a limit would leave none for the heap.
    if process_limit() < 16 << 30 {
        mi_option_set(ARENA_RESERVE, SMALLEST_ARENA_KILOBYTES);
    }
}

/// Returns freed memory to the system, now and from now on.
pub fn give_back() {
    const A_SECOND_IN_MILLISECONDS: c_long = 1000;
    /// Less than this is not worth the system calls.
    const LEAST: usize = 48 << 20;
    mi_option_set(PURGE_DELAY, A_SECOND_IN_MILLISECONDS);
    if Usage::Resident.bytes().is_some_and(|resident| resident > LEAST) {
        mi_collect(true);
    }
}

#[inline(always)]
fn granted(bytes: usize, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
    claim(bytes).then(allocate).filter(|block| !block.is_null()).unwrap_or_else(|| exhausted())
}

// SAFETY: each method passes its caller's promises on to mimalloc, and gives what that gives.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(layout.size(), || unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(layout.size(), || unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(size, || unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
