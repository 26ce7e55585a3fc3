//! The source files of one compilation, which turn a [`Span`] back into a place in a text.
//!
//! Invariant: files lie in order of their offsets, with a gap after each, so the end of one is
//! not the start of the next.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::library_files::FILES;
use super::{Datum, Diagnostic, Inlined, Span, encoding, read_program};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileId(u32);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sources {
    files: Vec<Arc<File>>,
    /// What the spans of optimized code refer to.
    pub inlined: Inlined,
    /// The folders in which to look for libraries, after the program's own.
    pub library_path: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct File {
    name: String,
    text: String,
    start: u32,
    /// The index in `text` at which each line starts, found when first needed.
    #[serde(skip)]
    lines: OnceLock<Vec<u32>>,
}

/// Where a span starts.  Lines and columns count from 1, and a column is a character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: usize,
    /// The whole line, without its line end.
    pub text: &'a str,
}

fn line_starts(text: &str) -> Vec<u32> {
    std::iter::once(0).chain(text.match_indices('\n').map(|(index, _)| index as u32 + 1)).collect()
}

fn place<'a>(file: &'a str, text: &'a str, lines: &[u32], index: u32) -> Option<Place<'a>> {
    let line = lines.partition_point(|&start| start <= index);
    let start = lines[line - 1] as usize;
    let column = text.get(start..index as usize)?.chars().count() + 1;
    Some(Place { file, line, column, text: text[start..].lines().next().unwrap_or_default() })
}

impl Sources {
    /// The most bytes that the files may have together.
    pub const LIMIT: usize = 1 << 30;

    pub fn new() -> Sources {
        Sources::default()
    }

    /// Decodes a file and gives it its offsets.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<FileId, Diagnostic> {
        let after = |file: &Arc<File>| file.start + file.text.len() as u32 + 1;
        let start = self.files.last().map_or(Span::LIBRARY_END, after);
        let fits = |length| (start - Span::LIBRARY_END) as usize + length <= Sources::LIMIT;
        let text = fits(bytes.len()).then(|| encoding::decode(bytes));
        let Some(text) = text.filter(|text| fits(text.len())) else {
            let message = format!("{name} is too large: the limit on source text is 1 GiB");
            return Err(Diagnostic::new(Span::NONE, message));
        };
        self.files.push(Arc::new(File { name: name.into(), text, start, lines: OnceLock::new() }));
        Ok(FileId(self.files.len() as u32 - 1))
    }

    pub fn read(&self, file: FileId) -> Result<Vec<Datum>, Diagnostic> {
        let file = &self.files[file.0 as usize];
        Ok(read_program(&file.text, file.start)?)
    }

    /// The latest file of this name.
    pub fn named(&self, name: &str) -> Option<FileId> {
        self.files.iter().rposition(|file| file.name == name).map(|index| FileId(index as u32))
    }

    pub fn first(&self) -> Option<FileId> {
        self.files.first().map(|_| FileId(0))
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].text
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].name
    }

    /// The offset of a file's first byte.
    pub fn start(&self, file: FileId) -> u32 {
        self.files[file.0 as usize].start
    }

    pub fn file_of(&self, span: Span) -> Option<FileId> {
        let following = self.files.partition_point(|file| file.start <= span.start);
        Some(FileId(following.checked_sub(1)? as u32))
    }

    fn file_at(&self, span: Span) -> Option<&File> {
        Some(&self.files[self.file_of(span)?.0 as usize])
    }

    pub fn locate(&self, span: Span) -> Option<Place<'_>> {
        if span.is_user() {
            let file = self.file_at(span)?;
            let lines = file.lines.get_or_init(|| line_starts(&file.text));
            return place(&file.name, &file.text, lines, span.start - file.start);
        }
        let file = FILES.iter().rfind(|file| file.start <= span.start)?;
        place(file.path, file.text, &line_starts(file.text), span.start - file.start)
    }

    /// The text of a span, which is empty if it has none.
    pub fn snippet(&self, span: Span) -> &str {
        let span = span.plain();
        let file = match self.file_at(span) {
            Some(file) => Some((file.text.as_str(), file.start)),
            None => FILES.iter().rfind(|file| file.start <= span.start).map(|f| (f.text, f.start)),
        };
        file.and_then(|(text, start)| {
            let end = text.floor_char_boundary(span.end.checked_sub(start)? as usize);
            text.get((span.start - start) as usize..end)
        })
        .unwrap_or_default()
    }
}
