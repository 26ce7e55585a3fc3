//! All that native code asks of the operating system, which is Linux.

mod faults;

use std::io::{self, Write};
use std::ops::Range;

pub use faults::{Catcher, Interrupted, Response};

/// Lets the code at these addresses, which start at a page, run, and no longer be written.
///
/// # Safety
///
/// The pages must hold nothing else.
#[must_use]
pub unsafe fn make_executable(code: Range<usize>) -> bool {
    let access = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: the caller's.
    unsafe { libc::mprotect(code.start as *mut _, code.len(), access) == 0 }
}

/// Tells `perf` what is at these addresses.
pub fn write_perf_map(names: impl Iterator<Item = (Range<usize>, String)>) -> io::Result<()> {
    let lines = names.map(|(code, name)| format!("{:x} {:x} {name}\n", code.start, code.len()));
    let path = format!("/tmp/perf-{}.map", std::process::id());
    let mut file = std::fs::OpenOptions::new().create(true).append(true).open(path)?;
    file.write_all(lines.collect::<String>().as_bytes())
}
