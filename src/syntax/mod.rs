//! Text to S-expressions and back, with the places in the text that they came from.

mod builder;
mod datum;
mod diagnostic;
pub mod encoding;
#[cfg(test)]
pub mod fuzz;
mod inlined;
mod lexer;
pub mod library_files;
mod pretty;
mod print;
mod printable;
mod reader;
mod render;
mod sources;
mod span;
mod symbol;

pub use builder::{Atom, Builder};
pub use datum::{Datum, Items, Kind};
pub use diagnostic::{Diagnostic, reason};
pub use inlined::{Context, Inlined, Inlining};
pub use lexer::{Characters, is_delimiter};
pub use pretty::{pretty, pretty_styled};
pub use print::{
    bytes_text, write_bytes, write_character, write_standard_character, write_standard_string,
    write_standard_symbol, write_string, write_symbol,
};
pub use printable::{printable, printable_json};
pub use reader::{Reader, is_r7rs_form, read_program, read_text};
pub use render::Severity;
pub use sources::{FileId, Place, Sources};
pub use span::Span;
pub use symbol::Symbol;
pub(crate) use symbol::symbol;
