//! All that depends on the processor.  Each has a folder, which gives the names below.
//!
//! Code uses no extension of the instruction set, so a built program runs wherever mix does.
//!
//! | Name | Is |
//! |---|---|
//! | `HAS_ROUNDING` | whether every processor of the kind has instructions that round a flonum |
//! | `TRIPLE` | Cranelift's name for the target |
//! | `polish` | a better version of Cranelift's code for a procedure, if there is one |
//! | `POLISHED_TOP` | the best place for the allocation pointer that polish has |
//! | `glue` | the few instructions that the linker writes itself, and its relocations |
//! | `routines!` | the assembly text of the routines that the runner declares |
//! | `synchronize` | makes code that has just been written fit to run |

#[cfg(target_arch = "aarch64")]
mod aarch64;
#[cfg(target_arch = "x86_64")]
mod x86_64;

#[cfg(target_arch = "aarch64")]
use aarch64 as present;
pub(super) use present::{HAS_ROUNDING, POLISHED_TOP, TRIPLE, glue, polish, routines, synchronize};
#[cfg(target_arch = "x86_64")]
use x86_64 as present;
