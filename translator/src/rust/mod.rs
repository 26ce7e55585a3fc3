//! What the Rust source declares: its items, their names and their types.

mod macro_rules;
pub mod names;
pub mod program;
pub mod signature;
pub mod types;
