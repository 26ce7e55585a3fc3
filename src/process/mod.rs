//! The edge of the process: descriptors, signals, and output that is on its way.

mod descriptor;
mod outlet;
pub mod signals;

pub use descriptor::Descriptor;
pub use outlet::{Outlet, flush_before_ending};
