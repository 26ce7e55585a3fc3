//! The files of `library/`, embedded, each at a fixed offset below [`Span::LIBRARY_END`].

use super::Span;

#[derive(Clone, Copy)]
pub struct LibraryFile {
    /// The `NAME` of `library/NAME.scm` and of `(import (mix NAME))`.
    pub name: &'static str,
    pub path: &'static str,
    pub text: &'static str,
    /// Whether every program sees its exports without importing it.
    pub standard: bool,
    pub start: u32,
}

macro_rules! file {
    ($name:literal, standard: $standard:literal) => {
        LibraryFile {
            name: $name,
            path: concat!("library/", $name, ".scm"),
            text: include_str!(concat!("../../library/", $name, ".scm")),
            standard: $standard,
            start: 0,
        }
    };
}

pub static FILES: &[LibraryFile] = &laid_out([
    file!("lists", standard: true),
    file!("control", standard: true),
    file!("ports", standard: true),
    file!("load", standard: true),
    file!("promises", standard: true),
    file!("parameters", standard: true),
    file!("exceptions", standard: true),
    file!("numbers", standard: true),
    file!("sequences", standard: true),
    file!("srfi-1", standard: true),
    file!("tables", standard: true),
    file!("sorting", standard: true),
    file!("entry", standard: false),
    file!("host", standard: false),
    file!("environment", standard: false),
    file!("syntax", standard: false),
    file!("store", standard: false),
    file!("stack", standard: false),
    file!("text", standard: false),
    file!("arity", standard: false),
    file!("machine", standard: false),
]);

const fn laid_out<const N: usize>(mut files: [LibraryFile; N]) -> [LibraryFile; N] {
    let (mut index, mut start) = (0, 1);
    while index < N {
        files[index].start = start;
        start += files[index].text.len() as u32 + 1;
        index += 1;
    }
    assert!(start < Span::LIBRARY_END);
    files
}
