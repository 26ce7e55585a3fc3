//! Residual code: its form while it is being made, and the way from there to Scheme.

mod branches;
pub mod census;
pub mod code;
mod dominators;
pub mod failure;
mod forms;
mod forward;
mod invariants;
mod layout;
pub mod literals;
mod placement;
pub mod render;
pub mod tidy;
pub mod unspecialized;
