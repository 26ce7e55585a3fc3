//! x86-64.
//!
//! | Register | Holds |
//! |---|---|
//! | `r15` | the runtime |
//! | `rdi`, `rsi`, `rdx`, `rcx`, `r8`, `r9` | the words of a call |
//! | `xmm0` to `xmm7` | its flonums |
//! | `rax`, `xmm0` | its result |
//! | `rbp` | the frame pointer of plain code, or the allocation pointer if no code is plain |
//! | `r10`, `r11` | the number and the address that some routines take |

pub mod glue;
mod polish;

use std::ops::Range;

use crate::native::abi::WORD_REGISTERS;
use crate::native::code::{Code, Notes};
use crate::native::image::Top;

pub const TRIPLE: &str = "x86_64-unknown-linux-gnu";
/// That came with SSE 4.1.
pub const HAS_ROUNDING: bool = false;

pub const POLISHED_TOP: Top = Top::InRegister;

/// The numbers of the registers for the words of a call.
const ARGUMENTS: [u8; WORD_REGISTERS] = [7, 6, 2, 1, 8, 9];

macro_rules! routines {
    () => {
        include_str!("../processor/x86_64/routines.s")
    };
}

pub(in crate::native) use routines;

pub fn polish(plain: &Code, notes: impl FnOnce() -> Notes, top: Top) -> Option<Code> {
    let polished = polish::polish(plain, &notes(), top);
    // The plain code will do, but tests should notice what polish does not know.
    debug_assert_ne!(polished.as_ref().err(), Some(&polish::UNKNOWN_INSTRUCTION));
    polished
        .inspect_err(|cause| tracing::debug!("a procedure is not polished: it has {cause}"))
        .ok()
}

/// The processor sees to that itself.
pub fn synchronize(_: Range<usize>) {}
