//! The tests that need an outside program: Chez Scheme, Guile, Java, Chromium, QEMU or `strip`.
//! Each fails when its program is missing.  `cargo test --test outside` runs them.

#[path = "../suite/support.rs"]
mod support;

mod cogen;
mod generated;
mod jvm;
mod page;
mod portable;
#[cfg(target_arch = "x86_64")]
mod processor;
mod stripped;
