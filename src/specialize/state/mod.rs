//! What the specializer knows while it walks: values, static objects, and the state of one path.

pub mod constants;
pub mod facts;
pub mod objects;
pub mod pile;
pub mod store;
pub mod value;
