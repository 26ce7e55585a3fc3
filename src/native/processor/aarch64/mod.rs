//! AArch64.
//!
//! | Register | Holds |
//! |---|---|
//! | `x21` | the runtime |
//! | `x2` to `x7` | the words of a call |
//! | `d0` to `d7` | its flonums |
//! | `x2`, `d0` | its result |
//! | `x10`, `x11` | the number and the address that some routines take |
//! | `x16`, `x17` | nothing across a call of any kind |
//!
//! A procedure saves the link register at the top of its frame, which is where a call on x86-64
//! leaves the return address.  So the stack looks the same to the runner, once a routine has
//! saved the newest.

pub mod glue;

use std::ffi::c_char;
use std::ops::Range;

use crate::native::code::{Code, Notes};
use crate::native::image::Top;

pub const TRIPLE: &str = "aarch64-unknown-linux-gnu";
pub const HAS_ROUNDING: bool = true;
pub const POLISHED_TOP: Top = Top::InRuntime;

macro_rules! routines {
    () => {
        include_str!("../processor/aarch64/routines.s")
    };
}

pub(in crate::native) use routines;

/// Cranelift's code runs as it is.
pub fn polish(_: &Code, _: impl FnOnce() -> Notes, _: Top) -> Option<Code> {
    None
}

/// The cache of instructions does not see stores by itself.
pub fn synchronize(code: Range<usize>) {
    unsafe extern "C" {
        fn __clear_cache(start: *mut c_char, end: *mut c_char);
    }
    // SAFETY: the C compiler's runtime has this function, which changes no memory.
    unsafe { __clear_cache(code.start as *mut c_char, code.end as *mut c_char) };
}
