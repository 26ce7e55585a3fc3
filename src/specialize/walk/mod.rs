//! The walk over the subject: does what is static, and leaves code for what is not.

mod access;
mod ahead;
pub mod call;
mod compare;
mod control;
mod primitive;
mod program;
pub mod round;
pub mod terms;

pub use self::ahead::evaluate;
