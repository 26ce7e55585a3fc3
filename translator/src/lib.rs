//! Translates Rust to Scheme, so that generated compilers have the very specializer that mix has.
//!
//! It takes the Rust files, which must compile, and some *support* files of Scheme, which stand for
//! Rust's standard library and for whatever else is not translated.  It gives all the definitions
//! that `main` of the support files reaches, one for each function.  They need only R4RS, with
//! `syntax-rules` and the bitwise operations.
//!
//! The Rust may have structs, enums, closures, patterns, references of both kinds, and its own
//! `From`, `Index` and `Default`.  A trait of its own must have just one impl.  What has no translation is an error
//! with its file and line.  These few things are taken on trust:
//!
//! - Nothing depends on the order of a hash table, or on that of equal items in an unstable sort.
//! - An array is not changed while a copy of it is in use.
//! - No integer overflows, and no bits are shifted out to the left.
//! - Assertions and tracing have no effect.

mod body;
mod layout;
mod link;
mod rust;
mod scheme;
mod support;
mod tables;
#[cfg(test)]
mod tests;
mod traits;

use std::fmt;

pub struct File {
    /// That of a Rust file starts with `src/`, and says which module it is.
    pub path: String,
    pub text: String,
}

pub struct Translation {
    /// It defines `main`, and does not call it.
    pub scheme: String,
    /// Items that write values of the `tabled` type as data that the Scheme can read.
    pub rust: String,
}

#[derive(Debug)]
pub struct Error {
    pub file: String,
    pub line: usize,
    pub message: String,
}

type Result<T, E = Error> = std::result::Result<T, E>;

/// `tabled` is the path of a type, from `crate`.  Gives the first error of each function.
pub fn translate(rust: &[File], support: &[File], tabled: &str) -> Result<Translation, Vec<Error>> {
    let support = support::Support::read(support).map_err(|error| vec![error])?;
    let program = rust::program::Program::read(rust, support).map_err(|error| vec![error])?;
    let linked = link::link(&program)?;
    let rust = tables::writers(&program, &linked, tabled).map_err(|error| vec![error])?;
    Ok(Translation { scheme: linked.text, rust })
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}: {}", self.file, self.line, self.message)
    }
}

/// A top-level form of Scheme.
#[derive(Clone)]
struct Definition {
    name: String,
    text: String,
    /// Whether it computes nothing when it is loaded.
    is_inert: bool,
}

impl Definition {
    fn of_text(text: String) -> Definition {
        let (name, is_inert) = match support::tokens(&text)[..] {
            [_, _, "(", name, ..] | [_, "define-syntax", name, ..] => (name.to_owned(), true),
            [_, _, name, ..] => (name.to_owned(), false),
            _ => (String::new(), false),
        };
        Definition { name, text, is_inert }
    }
}
