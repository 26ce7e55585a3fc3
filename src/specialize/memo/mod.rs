//! Where paths meet: join points, labels and residual procedures, and the shapes that they share.

pub mod join;
pub mod label;
pub mod procedure;
pub mod recursion;
pub mod shape;
