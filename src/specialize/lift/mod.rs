//! Lifting: a static value meets dynamic code, and needs an expression.
//!
//! An object is lifted once, into the block where it was made, and keeps that variable as its
//! handle: `eq?` holds between all its uses.  It stays static for whoever else has it, and so must
//! not change any more.  If it does, or if only a copy of it is at hand, the division has it made at
//! run time from the start.  A unit that holds code is lifted as a pack (`packs`) instead.

mod exposure;
pub mod lambdas;
mod objects;
mod packs;
pub mod reveal;
