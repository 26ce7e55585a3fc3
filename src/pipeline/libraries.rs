//! Finds and reads the files that a program may import or include, before it is expanded.
//!
//! Whatever looks like an import or an inclusion counts, even in a clause of `cond-expand` that will
//! not be chosen.  So a file that cannot be read is no error here: the expander reports it if it
//! comes to need the file.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::included::{is_plain_file, read_source};
use crate::deep::deeper;
use crate::expand::{Supplied, is_built_in_library, library_name};
use crate::syntax::{
    Datum, Diagnostic, FileId, Kind, Reader, Sources, Span, is_r7rs_form, printable, reason,
};

const EXTENSIONS: [&str; 2] = ["sld", "scm"];

/// Where the files are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shelf {
    Disk,
    /// An executable has copies of the files that it was made from, and those come first.
    Copies,
    OnlyCopies,
}

impl Shelf {
    pub fn of_executable(is_sealed: bool) -> Shelf {
        if is_sealed { Shelf::OnlyCopies } else { Shelf::Copies }
    }
}

/// Puts in front of the `forms` of a program the files that they name.  `file` is the program's own,
/// if it has one.  Gives the files that were read.
pub fn supply(sources: &mut Sources, file: Option<FileId>, forms: &mut Vec<Datum>) -> Vec<FileId> {
    supply_from(Shelf::Disk, sources, file, forms)
}

pub fn supply_from(
    shelf: Shelf,
    sources: &mut Sources,
    file: Option<FileId>,
    forms: &mut Vec<Datum>,
) -> Vec<FileId> {
    let own = file.map(|file| folder_of(sources.name(file))).unwrap_or_default();
    let folders =
        std::iter::once(own).chain(sources.library_path.iter().map(PathBuf::from)).collect();
    let folds_case = !forms.iter().any(is_r7rs_form);
    let (supplied, sought, included, open, files) = Default::default();
    let mut search =
        Search { shelf, sources, folders, folds_case, supplied, sought, included, open, files };
    search.program(forms);
    search.supplied.precede(forms);
    search.files
}

/// The forms of a Scheme program, as the static input of an interpreter that imports `(mix syntax)`.
pub fn scheme_guest(sources: &mut Sources, file: FileId) -> Result<Vec<Datum>, Diagnostic> {
    let mut forms = sources.read(file)?;
    supply(sources, Some(file), &mut forms);
    Ok(crate::expand::as_plain_data(forms))
}

fn folder_of(file: &str) -> PathBuf {
    Path::new(file).parent().map(Path::to_owned).unwrap_or_default()
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).to_string()
}

struct Search<'a> {
    shelf: Shelf,
    sources: &'a mut Sources,
    /// Where libraries are, in order.
    folders: Vec<PathBuf>,
    /// Whether the text in hand folds case, and so does what it includes.
    folds_case: bool,
    supplied: Supplied,
    /// The names of the libraries that need no further search.
    sought: FxHashSet<String>,
    /// The forms of each included file, with its case folded or not.
    included: FxHashMap<(PathBuf, bool), Vec<Datum>>,
    /// The files that are being included.
    open: Vec<PathBuf>,
    files: Vec<FileId>,
}

impl Search<'_> {
    fn program(&mut self, forms: &[Datum]) {
        for form in forms {
            if let Some(("define-library", [name, ..])) = form.as_form() {
                self.sought.insert(name.to_string());
            }
        }
        self.scan(forms);
    }

    fn scan(&mut self, forms: &[Datum]) {
        for form in forms {
            match form.as_form() {
                Some(("quote", _)) => {}
                Some(("import" | "library", sets)) => {
                    sets.iter().for_each(|set| self.library(library_name(set)))
                }
                Some((
                    word @ ("include" | "include-ci" | "include-library-declarations"),
                    files,
                )) => {
                    for file in files {
                        self.include(file, self.folds_case || word == "include-ci");
                    }
                }
                _ if let Some(parts) = form.as_list() => deeper(|| self.scan(parts)),
                _ => {}
            }
        }
    }

    /// The folder of the file that has this place.
    fn folder_at(&self, span: Span) -> Option<PathBuf> {
        Some(folder_of(self.sources.name(self.sources.file_of(span)?)))
    }

    fn copy_of(&self, path: &Path) -> Option<FileId> {
        self.sources.named(&path.to_string_lossy()).filter(|_| self.shelf != Shelf::Disk)
    }

    fn first_found<'p>(&self, paths: &'p [PathBuf]) -> Option<&'p PathBuf> {
        let is_on_disk = |path: &&PathBuf| {
            self.shelf != Shelf::OnlyCopies && is_plain_file(&path.to_string_lossy())
        };
        paths
            .iter()
            .find(|path| self.copy_of(path).is_some())
            .or_else(|| paths.iter().find(is_on_disk))
    }

    fn open(&mut self, path: &Path) -> Result<FileId, Diagnostic> {
        if let Some(copy) = self.copy_of(path) {
            return Ok(copy);
        }
        let name = path.to_string_lossy();
        let unreadable = |why: String| {
            Diagnostic::new(Span::NONE, format!("cannot read {}: {why}", printable(&name)))
        };
        if self.shelf == Shelf::OnlyCopies {
            return Err(unreadable("this executable is sealed".into()));
        }
        if path.exists() && !is_plain_file(&name) {
            return Err(unreadable("it is not a plain file".into()));
        }
        let bytes = read_source(path).map_err(|error| unreadable(reason(&error)))?;
        let file = self.sources.add(&name, &bytes)?;
        self.files.push(file);
        Ok(file)
    }

    fn library(&mut self, name: &Datum) {
        let Some(parts @ [_, ..]) = name.as_list() else { return };
        if is_built_in_library(name) || !self.sought.insert(name.to_string()) {
            return;
        }
        let text = |part: &Datum| {
            part.as_symbol().map_or_else(|| part.to_string(), |name| name.to_string())
        };
        let stem = parts.iter().map(text).collect::<Vec<_>>().join("/");
        let folders = self.folders.iter().cloned().chain(self.folder_at(name.span));
        let paths = folders
            .flat_map(|folder| EXTENSIONS.map(|ending| folder.join(format!("{stem}.{ending}"))));
        let Some(path) = self.first_found(&paths.collect::<Vec<_>>()).cloned() else { return };
        let forms = self.open(&path).and_then(|file| self.sources.read(file)).and_then(|forms| {
            let defines = |form: &Datum| matches!(form.as_form(), Some(("define-library", [own, ..])) if own == name);
            let message = format!("{} does not define the library {name}", shown(&path));
            if forms.iter().any(defines) { Ok(forms) } else { Err(Diagnostic::new(name.span, message)) }
        });
        if let Ok(forms) = &forms {
            let outer = (std::mem::take(&mut self.folds_case), std::mem::take(&mut self.open));
            deeper(|| self.program(forms));
            (self.folds_case, self.open) = outer;
        }
        self.supplied.add(name, forms);
    }

    /// A file is looked for beside the one that includes it, and then where libraries are.
    fn include(&mut self, key: &Datum, folds_case: bool) {
        let Kind::String(name) = &key.kind else { return };
        let folders = self.folder_at(key.span).into_iter().chain(self.folders.iter().cloned());
        let paths: Vec<PathBuf> =
            folders.chain([PathBuf::new()]).map(|folder| folder.join(&**name)).collect();
        let path = self.first_found(&paths).unwrap_or(&paths[0]);
        let forms = self.forms_of(path, folds_case);
        self.supplied.add(key, forms);
    }

    fn forms_of(&mut self, path: &Path, folds_case: bool) -> Result<Vec<Datum>, Diagnostic> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.open.contains(&identity) {
            return Err(Diagnostic::new(Span::NONE, format!("{} includes itself", shown(path))));
        }
        if let Some(forms) = self.included.get(&(identity.clone(), folds_case)) {
            return Ok(forms.clone());
        }
        let file = self.open(path)?;
        let reader = Reader::of_text(self.sources.text(file), self.sources.start(file));
        let forms = reader.all_with_case(folds_case)?;
        self.open.push(identity.clone());
        deeper(|| self.scan(&forms));
        self.open.pop();
        self.included.insert((identity, folds_case), forms.clone());
        Ok(forms)
    }
}
