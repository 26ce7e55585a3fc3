//! The Scheme that is made: a tree with jumps, the passes that make it plain Scheme, and its text.

pub mod code;
mod fusion;
mod jumps;
mod order;
mod print;
mod simplify;

use self::code::Code;
pub use self::print::{character, string};

/// The text of a top-level definition.  `is_defined` tells the names of the support files.
pub fn definition(name: &str, value: Code, is_defined: &dyn Fn(&str) -> bool) -> String {
    let mut names = 0;
    let mut fresh = |stem: &str| {
        names += 1;
        format!("{stem}%{names}")
    };
    let ordered = order::order(value, &mut fresh);
    let simple = simplify::simplify(jumps::remove(ordered, &mut fresh));
    print::definition(name, &fusion::fuse(simple, is_defined))
}

/// Gives a name that no other variable of the definition has.
type Fresh<'a> = &'a mut dyn FnMut(&str) -> String;
