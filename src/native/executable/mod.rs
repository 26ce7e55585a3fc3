//! Standalone executables: a copy of the running one, with a compiled program added.
//!
//! The program ends the file, as a [`segment`] that the system loads, so it survives `strip` and
//! needs no right to read the file.  Where the file is of another format, the program is only
//! appended.  The copy's [`label`] says which.

mod label;
mod segment;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use serde::{Deserialize, Serialize};

use self::segment::Addition;
use super::Image;
use crate::syntax::{Diagnostic, FileId, Sources, Span, reason};
use crate::whole_file::Contents;

/// All that a built program needs.
#[derive(Serialize, Deserialize)]
pub struct Payload {
    pub code: Code,
    /// For the places of errors.
    pub sources: Sources,
    /// If the program is Scheme source: its own file, and then those that it loads by name.
    pub loaded: Vec<FileId>,
    /// Whether `load` gives those copies, and nothing else.
    pub is_sealed: bool,
    pub settings: Settings,
}

#[derive(Serialize, Deserialize)]
pub enum Code {
    Native(Image),
    /// For the executor: the text of a listing, and the place of each instruction.
    Listing(String, Vec<Span>),
}

/// The options of the runtime that are fixed when the program is built.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Settings {
    pub heap_limit: Option<usize>,
    pub stack_limit: Option<usize>,
    pub stress: bool,
    pub write_value: bool,
}

/// An executable that is ready to be written.
pub struct Executable {
    host: File,
    /// Bytes that replace the host's at these offsets, in order.
    patches: Vec<(u64, Vec<u8>)>,
    ending: [Vec<u8>; 2],
}

impl Executable {
    pub fn new(payload: &Payload) -> Result<Executable, Diagnostic> {
        let failure = |message| Diagnostic::new(Span::NONE, message);
        let program = postcard::to_stdvec(payload)
            .map_err(|error| failure(format!("cannot store the program: {error}")))?;
        let (host, at) = label::own_file().map_err(|error| {
            failure(format!("cannot copy the executable of mix itself: {}", reason(&error)))
        })?;
        let appended = Addition { patches: vec![], tables: vec![], distance: label::IN_FILE };
        let Addition { mut patches, tables, distance } =
            segment::add(&host, program.len() as u64, at).unwrap_or(appended);
        patches.push((at, label::describing(&program, distance)));
        patches.sort();
        Ok(Executable { host, patches, ending: [tables, program] })
    }
}

impl Contents for Executable {
    const IS_EXECUTABLE: bool = true;

    fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        let mut host = &self.host;
        let mut position = host.seek(SeekFrom::Start(0))?;
        for (offset, bytes) in &self.patches {
            io::copy(&mut host.take(offset - position), out)?;
            out.write_all(bytes)?;
            position = host.seek(SeekFrom::Start(offset + bytes.len() as u64))?;
        }
        io::copy(&mut host, out)?;
        self.ending.iter().try_for_each(|bytes| out.write_all(bytes))
    }
}

/// The program that the running executable carries, if it carries one.
pub fn embedded() -> Option<Result<Payload, Diagnostic>> {
    let bytes = label::program().transpose()?;
    let payload = bytes.ok().and_then(|bytes| postcard::from_bytes(&bytes).ok());
    let damaged =
        || Diagnostic::new(Span::NONE, "this executable is damaged").with_hint("build it again");
    Some(payload.ok_or_else(damaged))
}
