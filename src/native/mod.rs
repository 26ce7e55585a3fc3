//! Native code: a flat program to x86-64 by Cranelift, run in memory or written as an executable.
//!
//! | Module | Job |
//! |---|---|
//! | [`pieces`] | cuts long procedures into several |
//! | [`wrappers`], [`forward`] | add procedures for primitives, and loops that build lists |
//! | [`plan`] | rearranges each procedure, and finds what is live where |
//! | [`flow`] | infers types over the whole program |
//! | [`emit`], [`compile`] | make Cranelift's functions of typed plans, and machine code of those |
//! | [`layout`] | keeps the blocks of each loop together |
//! | [`polish`] | rewrites that code to our conventions |
//! | [`link`], [`image`] | lay the code out, with its constants and tables |
//! | `machine` | runs an image |
//! | [`executable`] | appends an image to a copy of mix, and finds it there |
//!
//! Invariant: every check of the flat program is made, unless the analysis shows that it passes.

mod abi;
mod compile;
mod emit;
pub mod executable;
mod flow;
mod forward;
mod image;
mod layout;
mod link;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod machine;
mod pieces;
mod plan;
mod polish;
mod pool;
mod wrappers;

use std::borrow::Cow;

pub use image::Image;
pub use machine::{is_supported, load, run};

use self::pieces::Pieces;
use crate::flat;
use crate::runtime::Symbols;
use crate::syntax::{Diagnostic, Span};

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

macro_rules! passes {
    ($($name:ident)*) => {
        /// The optimizations that are on.  By default, all.
        #[derive(Clone, Copy, Debug)]
        pub struct Passes {
            $($name: bool),*
        }

        impl Default for Passes {
            fn default() -> Passes {
                Passes { $($name: true),* }
            }
        }

        impl Passes {
            pub const NAMES: [&str; [$(stringify!($name)),*].len()] = [$(stringify!($name)),*];

            /// Turns off the optimization `name`, if there is one of that name.
            pub fn disable(&mut self, name: &str) {
                $(self.$name &= name != stringify!($name);)*
            }
        }
    };
}

passes!(flow ranges unboxing trees switches escapes wrappers forward pieces);

pub fn compile(program: &flat::Program, options: &Options) -> Result<Image, Diagnostic> {
    if !is_supported() {
        return Err(Diagnostic::new(Span::NONE, UNSUPPORTED));
    }
    let pieces = if options.passes.pieces { Pieces::cut(program) } else { Pieces::whole(program) };
    let program = &*pieces.program;
    if cfg!(debug_assertions) {
        assert_eq!(flat::verify(program), Ok(()));
    }
    let mut pool = pool::Pool::new(program, &options.symbols);
    let procedures = wrappers::Procedures::new(program, options.passes);
    let bodies = if options.passes.forward {
        forward::rewrite(&procedures)
    } else {
        procedures.iter().map(|(_, procedure)| Cow::Borrowed(procedure)).collect()
    };
    let plans = procedures.iter().zip(bodies);
    let mut plans: Vec<_> = plans
        .map(|((id, _), body)| plan::Plan::new(id, &body, &mut pool, options.passes))
        .collect();
    tracing::debug!(steps = plans.iter().map(plan::Plan::size).sum::<usize>(), "planned");
    let facts = flow::analyse(&procedures, &mut plans, &pool, options.passes);
    tracing::debug!("inferred types");
    let entered_once = &pieces.entered_once;
    let unit = emit::Unit { plans: &plans, pool: &pool, facts: &facts, entered_once, options };
    let compiled = compile::procedures(&unit);
    let image = compiled
        .and_then(|all| link::link(&procedures, all, &facts.summaries, pool, options.perf_map));
    let image = image.map_err(|cause| {
        Diagnostic::new(Span::NONE, format!("cannot make native code of this program: {cause}"))
            .with_hint("`--engine machine` runs it without native code")
    })?;
    tracing::debug!(bytes = image.code.len(), "made native code");
    Ok(image)
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
mod machine {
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
