//! Native code: [typed](crate::typed) plans to x86-64 by Cranelift, run in memory or written as an executable.
//!
//! | Module | Job |
//! |---|---|
//! | [`emit`], [`compile`] | make Cranelift's functions of typed plans, and machine code of those |
//! | [`block_order`] | keeps the blocks of each loop together |
//! | [`polish`] | rewrites that code to our conventions |
//! | [`link`], [`image`] | lay the code out, with its constants and tables |
//! | `runner` | runs an image |
//! | [`executable`] | appends an image to a copy of mix, and finds it there |
//!
//! Invariant: every check of the flat program is made, unless the analysis shows that it passes.

mod abi;
mod block_order;
mod compile;
mod emit;
pub mod executable;
mod image;
mod link;
mod polish;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod runner;

pub use image::Image;
pub use runner::{is_supported, load, run};

use crate::runtime::Symbols;
use crate::syntax::{Diagnostic, Span};
pub use crate::typed::Passes;
use crate::{flat, typed};

const UNSUPPORTED: &str = "native code needs Linux on an x86-64 processor with SSE 4.1";

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub passes: Passes,
    /// The symbols that the runtime will have when the image is loaded.
    pub symbols: Symbols,
    /// Whether calls and loops look at the runtime's interrupt flag.
    pub interruptible: bool,
    /// Whether loading the image writes `/tmp/perf-PID.map`.
    pub perf_map: bool,
    /// Whether [`Image::printed`] has Cranelift's input.
    pub print_clif: bool,
    /// Whether [`Image::printed`] has Cranelift's output.
    pub print_assembly: bool,
}

pub fn compile(program: &flat::Program, options: &Options) -> Result<Image, Diagnostic> {
    if !is_supported() {
        return Err(Diagnostic::new(Span::NONE, UNSUPPORTED));
    }
    let program = typed::infer(program, &options.symbols, options.passes);
    let compiled = compile::procedures(&emit::Unit::new(&program, options));
    let image = compiled.and_then(|all| link::link(program, all, options.perf_map));
    let image = image.map_err(|cause| {
        Diagnostic::new(Span::NONE, format!("cannot make native code of this program: {cause}"))
            .with_hint("`--engine machine` runs it without native code")
    })?;
    tracing::debug!(bytes = image.code.len(), "made native code");
    Ok(image)
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
mod runner {
    use super::{Diagnostic, Image, Span, UNSUPPORTED};
    use crate::runtime::{Runtime, Stop, Value};

    pub fn is_supported() -> bool {
        false
    }

    pub fn load(_: &mut Runtime, _: &Image) -> Result<Value, Stop> {
        Err(Stop::Error(Diagnostic::new(Span::NONE, UNSUPPORTED)))
    }

    pub use load as run;
}
