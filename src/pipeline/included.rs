//! Files that a program loads by a literal name at its top level, compiled as part of it.
//!
//! A program in several files is then optimized as a whole, and its executable needs none of them.
//! Invariant: a file takes the place of its `load` only if the program cannot have changed any file
//! by then, and only if no other `load` is left.

use std::io::{self, Read};
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::stored::symbols;
use crate::expand;
use crate::syntax::{Datum, FileId, Kind, Sources, Symbol, encoding, symbol};

const WRITERS: [&str; 5] = [
    "open-output-file",
    "call-with-output-file",
    "with-output-to-file",
    "delete-file",
    "transcript-on",
];
const CAPTURERS: [&str; 2] = ["call-with-current-continuation", "call/cc"];

/// Files that each load the next twice would otherwise make a program of exponential size.
const MOST_LOADS: usize = 10_000;

/// The bytes of a source file, or just too many of them, which `Sources::add` refuses.
pub fn read_source(path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    read_limited(std::fs::File::open(path)?)
}

pub fn read_limited(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(Sources::LIMIT as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Where `load` looks for `path`: in the current folder, and then beside the file that loads it.
pub(super) fn candidates(path: &str, loading: Option<&str>) -> Vec<String> {
    let beside = loading.and_then(|file| Some(Path::new(file).parent()?.join(path)));
    let beside = beside.map(|beside| beside.to_string_lossy().into_owned());
    std::iter::once(path.to_owned()).chain(beside).collect()
}

/// Whether a file that was read earlier is there, with another text.
pub fn has_changed(sources: &Sources, file: FileId) -> bool {
    is_plain_file(sources.name(file))
        && read_source(sources.name(file))
            .is_ok_and(|bytes| encoding::decode(&bytes) != sources.text(file))
}

/// To read anything else could take the program's input.
pub(super) fn is_plain_file(name: &str) -> bool {
    Path::new(name).is_file() && !name.starts_with("/dev/") && !name.starts_with("/proc/")
}

/// Puts the forms of the files that `file` loads in place of the loads among its `forms`, if that
/// keeps its meaning.  Gives the files that were read, whether it does or not.
pub fn include(sources: &mut Sources, file: FileId, forms: &mut Vec<Datum>) -> Vec<FileId> {
    let is_own = |form| delayed_name(form) == Some(symbol!("load"));
    if forms.iter().all(|form| loaded_path(form).is_none()) || forms.iter().any(is_own) {
        return Vec::new();
    }
    let mut inclusion = Inclusion::default();
    inclusion.add(sources, file, forms);
    let Inclusion { whole, files, is_unsafe, may_repeat, used, .. } = inclusion;
    let is_unsafe = is_unsafe || may_repeat && used.any_of(&WRITERS) || whole.iter().any(is_own);
    // Without its libraries, the program would be looked at only as far as its first import.
    let mut supplied = whole.clone();
    super::libraries::supply(sources, Some(file), &mut supplied);
    if !is_unsafe && !expand::loads(&supplied) {
        *forms = whole;
    }
    files
}

fn loaded_path(form: &Datum) -> Option<&str> {
    let ("load", [Datum { kind: Kind::String(path), .. }]) = form.as_form()? else { return None };
    Some(path)
}

/// What `form` defines, if nothing in it runs until that name is used.
fn delayed_name(form: &Datum) -> Option<Symbol> {
    let ("define" | "define-syntax", [target, value, ..]) = form.as_form()? else { return None };
    match (&target.kind, value.as_form()) {
        (Kind::List(items) | Kind::Dotted(items), _) => items.first()?.as_symbol(),
        (_, Some(("lambda" | "syntax-rules", _))) => target.as_symbol(),
        _ => None,
    }
}

/// The names that the forms so far may have used.  A macro cannot make up a name, so the symbols
/// in the text are enough to go by.
#[derive(Default)]
struct Used {
    names: FxHashSet<Symbol>,
    /// For each other name, those that its definitions mention.
    delayed: FxHashMap<Symbol, Vec<Symbol>>,
}

impl Used {
    fn note(&mut self, form: &Datum) {
        let mut found = Vec::from_iter(symbols(std::slice::from_ref(form)));
        if let Some(name) = delayed_name(form).filter(|name| !self.names.contains(name)) {
            return self.delayed.entry(name).or_default().append(&mut found);
        }
        while let Some(name) = found.pop() {
            self.names.insert(name);
            found.extend(self.delayed.remove(&name).unwrap_or_default());
        }
    }

    fn any_of(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.names.contains(&Symbol::new(name)))
    }
}

#[derive(Default)]
struct Inclusion {
    whole: Vec<Datum>,
    files: Vec<FileId>,
    /// The files that are being included.
    open: Vec<FileId>,
    loads: usize,
    used: Used,
    /// Whether a load may come after a change to its file.
    is_unsafe: bool,
    /// Whether a continuation may come back to a load.
    may_repeat: bool,
}

impl Inclusion {
    fn add(&mut self, sources: &mut Sources, file: FileId, forms: &[Datum]) {
        self.open.push(file);
        for form in forms {
            match loaded_path(form).and_then(|path| self.read(sources, file, path)) {
                Some((loaded, forms)) => {
                    self.is_unsafe |= self.used.any_of(&WRITERS);
                    self.may_repeat |= self.used.any_of(&CAPTURERS);
                    // The value of loading an empty file.
                    self.whole.push(Datum::new(Kind::Unspecified, form.span));
                    crate::deep::deeper(|| self.add(sources, loaded, &forms));
                }
                None => {
                    self.used.note(form);
                    self.whole.push(form.clone());
                }
            }
        }
        self.open.pop();
    }

    /// Any fault is left for the running program to meet, if it gets so far.
    fn read(
        &mut self,
        sources: &mut Sources,
        loading: FileId,
        path: &str,
    ) -> Option<(FileId, Vec<Datum>)> {
        self.loads += 1;
        let names = candidates(path, Some(sources.name(loading)));
        let name = names.iter().find(|name| Path::new(name).exists())?;
        let is_open = self.open.iter().any(|&file| sources.name(file) == name);
        if is_open || self.loads > MOST_LOADS || !is_plain_file(name) {
            return None;
        }
        let file = sources.add(name, &read_source(name).ok()?).ok()?;
        self.files.push(file);
        Some((file, sources.read(file).ok()?))
    }
}
