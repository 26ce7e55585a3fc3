//! mix turns an interpreter written in Scheme into a compiler.
//!
#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs)]

// The stages, in the pipeline's order.  Each uses only those above it.
mod memory;

mod deep;

mod process;

mod whole_file;

mod graph;

mod scoped;

mod number;

mod syntax;

mod runtime;

mod expand;

mod bta;

mod explain;

mod specialize;

mod cogen;

mod residual;

mod optimize;

mod listing;

mod direct_style;

mod assembly;

mod flat;

mod executor;

#[cfg_attr(not(native_code), allow(dead_code, unused_imports))]
mod typed;

mod native;

mod pipeline;

mod api;

mod cli;

pub use api::{Analysis, Engine, Error, Location, Options, Outcome, Program, Residual, Source};
pub use cli::command_line;
#[doc(hidden)]
pub use memory::Allocator;
