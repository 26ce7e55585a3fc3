//! The index of `library/`: which file defines and exports each name.
//!
//! The index is made from the first words of the lines that start with a parenthesis, so a
//! definition is read only when a program reaches it.  A library file therefore holds nothing but
//! `export`, `import`, `define`, `defineType` and `define-syntax` forms, each starting in the first
//! column.  Its macros are for those that import it.
//!
//! In a standard file, `(define a b)` makes `a` another name of `b`, and a definition of
//! `name/suffix` is a variant that stands in for `name`: `map/2` in calls with two operands.  The
//! suffix is a number or `winding`.

use std::borrow::Cow;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::keyword::Keyword;
use super::types::declaration;
use super::{Expanded, Expander};
use crate::runtime::Primitive;
use crate::syntax::library_files::FILES;
use crate::syntax::{Datum, Diagnostic, Reader, Span, Symbol};

/// The position of a definition in the index.  They are in the order of the files' text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Definition(u32);

struct Entry {
    name: Symbol,
    file: usize,
    offset: usize,
    exported: bool,
    /// What the name stands for, if it is only another name.
    synonym_of: Option<Symbol>,
    variants: Vec<(&'static str, Definition)>,
}

#[derive(Default)]
struct Index {
    entries: Vec<Entry>,
    /// The definitions of each name, of which each file has at most one.
    by_name: FxHashMap<Symbol, Vec<Definition>>,
    /// For each file, the set of those that it imports.
    imports: Vec<u32>,
    /// The file and the offset of each macro.
    macros: Vec<(usize, usize)>,
}

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let mut index = Index::default();
    (0..FILES.len()).for_each(|file| index.add_file(file));
    index
});

fn read_at(file: usize, offset: usize) -> Expanded<Datum> {
    let start = FILES[file].start + offset as u32;
    let datum = Reader::of_text(&FILES[file].text[offset..], start).read()?;
    datum.ok_or_else(|| Diagnostic::new(Span { start, end: start }, "expected a definition"))
}

impl Index {
    fn add_file(&mut self, file: usize) {
        let text = FILES[file].text;
        let (mut exports, mut imports) = (Vec::new(), 0);
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1));
        for offset in line_starts.filter(|&offset| text[offset..].starts_with('(')) {
            if let Some(rest) = text[offset..].strip_prefix("(define ") {
                self.add_definition(file, offset, rest);
                continue;
            }
            if text[offset..].starts_with("(define-syntax ") {
                self.macros.push((file, offset));
                continue;
            }
            let Ok(form) = read_at(file, offset) else { continue };
            match form.as_form() {
                Some(("export", names)) => {
                    exports.extend(names.iter().filter_map(Datum::as_symbol))
                }
                Some(("import", libraries)) => {
                    let names =
                        libraries.iter().filter_map(|name| name.as_list()?.last()?.as_symbol());
                    names.filter_map(file_named).for_each(|imported| imports |= 1 << imported);
                }
                _ => {
                    let alternatives = declaration(&form).into_iter().flatten();
                    for name in alternatives.filter_map(|(name, _)| name.as_symbol()) {
                        self.add_entry(name, file, offset, None);
                    }
                }
            }
        }
        self.imports.push(imports);
        for name in exports {
            if let Some(entry) = self.entry_in(file, name) {
                entry.exported = true;
            }
        }
    }

    /// `rest` is the text after `(define `.
    fn add_definition(&mut self, file: usize, offset: usize, rest: &'static str) {
        let mut words = rest.trim_start_matches('(').split([' ', '\n', ')']);
        let name = words.next().unwrap_or_default();
        let standard = FILES[file].standard;
        if let Some((base, suffix)) = name.rsplit_once('/').filter(|_| standard)
            && (suffix == "winding" || suffix.parse::<usize>().is_ok())
        {
            let variant = Definition(self.entries.len() as u32);
            if let Some(entry) = self.entry_in(file, Symbol::new(base)) {
                entry.variants.push((suffix, variant));
                let (name, variants) = (entry.name, Vec::new());
                let exported = true;
                return self.entries.push(Entry {
                    name,
                    file,
                    offset,
                    exported,
                    synonym_of: None,
                    variants,
                });
            }
        }
        let value = words.next().filter(|_| standard && !rest.starts_with('('));
        let synonym = value.filter(|word| word.starts_with(char::is_alphabetic));
        self.add_entry(Symbol::new(name), file, offset, synonym.map(Symbol::new));
    }

    fn add_entry(&mut self, name: Symbol, file: usize, offset: usize, synonym_of: Option<Symbol>) {
        self.by_name.entry(name).or_default().push(Definition(self.entries.len() as u32));
        let variants = Vec::new();
        self.entries.push(Entry { name, file, offset, exported: false, synonym_of, variants });
    }

    fn entry_in(&mut self, file: usize, name: Symbol) -> Option<&mut Entry> {
        let latest = self.by_name.get(&name)?.last()?;
        Some(&mut self.entries[latest.0 as usize]).filter(|entry| entry.file == file)
    }
}

impl Definition {
    fn entry(self) -> &'static Entry {
        &INDEX.entries[self.0 as usize]
    }

    /// A variant has the name that it stands in for.
    pub(super) fn name(self) -> Symbol {
        self.entry().name
    }

    pub(super) fn is_exported(self) -> bool {
        self.entry().exported
    }

    pub(super) fn is_standard(self) -> bool {
        FILES[self.entry().file].standard
    }

    pub(super) fn is_constructor(self) -> bool {
        !FILES[self.entry().file].text[self.entry().offset..].starts_with("(define ")
    }

    pub(super) fn read(self) -> Expanded<Datum> {
        read_at(self.entry().file, self.entry().offset)
    }

    pub(super) fn variant(self, wanted: impl Fn(&str) -> bool) -> Option<Definition> {
        self.entry().variants.iter().find(|(suffix, _)| wanted(suffix)).map(|(_, variant)| *variant)
    }

    /// What its own code sees.
    pub(super) fn namespace(self) -> Namespace {
        let file = self.entry().file;
        Namespace { own: Some(file), imports: INDEX.imports[file] }
    }

    #[cfg(test)]
    pub(super) fn all() -> impl Iterator<Item = Definition> {
        (0..INDEX.entries.len() as u32).map(Definition)
    }
}

/// The library definitions that some code sees: those of its own file, then the exports of the
/// files that it imports, then those of the standard files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Namespace {
    own: Option<usize>,
    imports: u32,
}

impl Namespace {
    pub(super) fn import(&mut self, file: usize) {
        self.imports |= 1 << file;
    }

    /// Whether this is what the code of a file of `library/` sees.
    pub(super) fn is_of_library(self) -> bool {
        self.own.is_some()
    }

    pub(super) fn find(self, name: Symbol) -> Option<Definition> {
        self.resolve(name).ok()
    }

    pub(super) fn primitive(self, name: Symbol) -> Option<Primitive> {
        Primitive::named(self.resolve(name).err()?)
    }

    /// The definition that a name stands for, or else the name that a primitive would have.
    fn resolve(self, name: Symbol) -> Result<Definition, Symbol> {
        let precedence = |definition: &Definition| match definition.entry() {
            entry if Some(entry.file) == self.own => Some(0),
            entry if !entry.exported => None,
            entry if self.imports & 1 << entry.file != 0 => Some(1),
            _ => definition.is_standard().then_some(2),
        };
        let candidates = INDEX.by_name.get(&name).ok_or(name)?.iter();
        let (_, &found) =
            candidates.filter_map(|one| Some((precedence(one)?, one))).min().ok_or(name)?;
        match found.entry().synonym_of {
            Some(other) => found.namespace().resolve(other),
            None => Ok(found),
        }
    }

    pub(super) fn is_built_in(self, name: Symbol) -> bool {
        self.resolve(name).err().is_none_or(|name| Primitive::named(name).is_some())
    }

    /// The procedures and keywords that are there for a program to use.
    pub(super) fn names(self) -> impl Iterator<Item = Cow<'static, str>> {
        let defined = INDEX.by_name.keys().filter(move |&&name| self.is_built_in(name));
        let primitives = Primitive::ALL.iter().map(|primitive| primitive.name());
        let built_in = primitives.chain(Keyword::NAMES.iter().copied()).map(Cow::from);
        defined.map(|name| name.text()).chain(built_in).filter(|name| !name.starts_with('%'))
    }
}

pub(super) fn file_named(name: Symbol) -> Option<usize> {
    FILES.iter().position(|file| !file.standard && name.keyword() == Some(file.name))
}

/// The variables that a file exports, each with a namespace that has it.
pub(super) fn exports(file: usize) -> impl Iterator<Item = (Symbol, Namespace)> {
    let entries = INDEX.entries.iter().filter(move |entry| entry.file == file && entry.exported);
    entries.map(move |entry| (entry.name, Namespace { own: None, imports: 1 << file }))
}

/// The name and the rules of each macro of a file, and what those rules see.
pub(super) fn macros(file: usize) -> impl Iterator<Item = (Symbol, Datum, Namespace)> {
    INDEX.macros.iter().filter(move |&&(own, _)| own == file).filter_map(|&(file, offset)| {
        let form = read_at(file, offset).ok()?;
        let [_, name, rules] = form.as_list()? else { return None };
        Some((
            name.as_symbol()?,
            rules.clone(),
            Namespace { own: Some(file), imports: INDEX.imports[file] },
        ))
    })
}

pub(super) fn importable() -> String {
    let files = FILES.iter().filter(|file| !file.standard);
    files.map(|file| format!("(mix {})", file.name)).collect::<Vec<_>>().join(", ")
}

/// The source of the definitions outside the standard files that `names` reach, in a program
/// that has the `(import ...)` forms among `imports`.
pub fn definitions(names: &[Symbol], imports: &[Datum]) -> Vec<Datum> {
    let mut expander = Expander::default();
    let mut reach = || {
        for form in imports {
            if let Some(("import", libraries)) = form.as_form() {
                expander.import(libraries, None, &mut Vec::new())?;
            }
        }
        for &name in names {
            expander.namespace.find(name).map(|found| expander.reach(found)).transpose()?;
        }
        let mut reached: Vec<_> =
            expander.link_library()?.into_iter().map(|(one, _)| one).collect();
        reached.retain(|definition| !definition.is_standard());
        reached.sort();
        reached.dedup_by_key(|definition| (definition.entry().file, definition.entry().offset));
        reached.into_iter().map(Definition::read).collect::<Expanded<_>>()
    };
    // The imports come from a program that has been expanded, and a test expands every library.
    reach().unwrap_or_default()
}
