//! The executor: runs a flat program without native code.
//!
//! Each procedure is translated to a register bytecode, which one loop interprets.  Fixnums,
//! flonums, pairs and vectors are handled in the loop; every other case, and so every error, goes
//! to the primitive's own code.

mod bytecode;
mod code;
mod interpret;
mod liveness;
mod registers;
mod runner;
mod select;
mod stack;
mod translate;

use crate::flat::Program;
use crate::runtime::{Runtime, Stop, Value};

/// Makes `program` part of the runtime, and gives a procedure of no arguments that runs it.
pub fn load(runtime: &mut Runtime, program: &Program) -> Result<Value, Stop> {
    let loaded = code::Code::of(runtime).and_then(|code| code.borrow_mut().load(runtime, program));
    loaded.map_err(|fault| runtime.report(fault, None, []))
}

pub fn run(runtime: &mut Runtime, program: &Program) -> Result<Value, Stop> {
    let procedure = load(runtime, program)?;
    let code = code::Code::of(runtime).map_err(|fault| runtime.report(fault, None, []))?;
    runtime
        .catching(procedure, |runtime, next| runner::Runner::new(runtime, code.clone()).run(next))
}
