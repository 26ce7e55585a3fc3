//! Native code: typed plans to machine code by Cranelift, run in memory or written as an executable.
//!
//! | Module | Job |
//! |---|---|
//! | `emit`, `compile` | make Cranelift's functions of typed plans, and machine `code` of those |
//! | `block_order` | keeps the blocks of each loop together |
//! | `link`, [`image`] | lay the code out, with its constants and tables |
//! | `runner` | runs an image, by the conventions of `abi` |
//! | `processor`, `system` | hold all that depends on the one, and on the other |
//! | [`executable`] | adds an image to a copy of mix, and finds it there |
//!
//! `build.rs` sets `native_code` for the targets that have a processor and a system here.
//!
//! Invariant: every check of the flat program is made, unless the analysis shows that it passes.

#[cfg(native_code)]
mod abi;
#[cfg(native_code)]
mod block_order;
#[cfg(native_code)]
mod code;
#[cfg(native_code)]
mod compile;
#[cfg(native_code)]
mod emit;
pub mod executable;
#[cfg_attr(not(native_code), allow(dead_code))]
mod image;
#[cfg(native_code)]
mod link;
#[cfg(native_code)]
mod processor;
#[cfg(native_code)]
mod runner;
#[cfg(native_code)]
mod system;

pub use image::Image;
#[cfg(native_code)]
pub use runner::{load, run};

use crate::flat;
use crate::runtime::Symbols;
#[cfg(not(native_code))]
use crate::runtime::{Runtime, Stop, Value};
use crate::syntax::{Diagnostic, Span};
#[cfg(native_code)]
use crate::typed;
pub use crate::typed::Passes;

#[cfg(not(native_code))]
const UNSUPPORTED: &str = "native code needs Linux, on AArch64 or x86-64";

#[derive(Clone, Debug, Default)]
#[cfg_attr(not(native_code), allow(dead_code))]
pub struct Options {
    pub passes: Passes,
    /// The symbols that the runtime will have when the image is loaded.
    pub symbols: Symbols,
    /// Whether the runtime may hold other code, besides any that this program loads.
    pub shares_runtime: bool,
    /// Whether calls and loops look at the runtime's interrupt flag.
    pub interruptible: bool,
    /// Whether loading the image writes `/tmp/perf-PID.map`.
    pub perf_map: bool,
    /// Whether [`Image::printed`] has Cranelift's input.
    pub print_clif: bool,
    /// Whether [`Image::printed`] has Cranelift's output.
    pub print_assembly: bool,
}

#[cfg(native_code)]
pub fn compile(program: &flat::Program, options: &Options) -> Result<Image, Diagnostic> {
    let program = typed::infer(program, &options.symbols, options.passes);
    let compiled = compile::procedures(&emit::Unit::new(&program, options));
    let image = compiled.and_then(|(all, top)| link::link(program, all, top, options.perf_map));
    let image = image.map_err(|cause| {
        Diagnostic::new(Span::NONE, format!("cannot make native code of this program: {cause}"))
            .with_hint("`--engine machine` runs it without native code")
    })?;
    tracing::debug!(bytes = image.code.len(), "made native code");
    Ok(image)
}

pub fn is_supported() -> bool {
    cfg!(native_code)
}

#[cfg(not(native_code))]
pub fn compile(_: &flat::Program, _: &Options) -> Result<Image, Diagnostic> {
    Err(Diagnostic::new(Span::NONE, UNSUPPORTED))
}

#[cfg(not(native_code))]
pub fn load(_: &mut Runtime, _: &Image) -> Result<Value, Stop> {
    Err(Stop::Error(Diagnostic::new(Span::NONE, UNSUPPORTED)))
}

#[cfg(not(native_code))]
pub use load as run;
