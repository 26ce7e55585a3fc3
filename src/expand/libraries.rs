//! `define-library`, and what each library exports.
//!
//! A library is expanded where it is first imported, into forms of the program's top level.  So the
//! program with all its libraries is one core program, and one that nothing imports costs nothing.

use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashMap;

use super::body::Item;
use super::build::identifier;
use super::environment::{Enclosure, Meaning};
use super::keyword::Keyword;
use super::library::{self, Namespace};
use super::{Expanded, Expander};
use crate::deep::deeper;
use crate::syntax::{Datum, Diagnostic, Span, Symbol, read_text, symbol};

pub type Exports = Arc<[(Symbol, Meaning)]>;

#[derive(Clone, Default)]
pub struct Libraries {
    /// The forms that define libraries within the program, by the text of their names.
    definitions: FxHashMap<String, Datum>,
    expanded: FxHashMap<String, Exports>,
    /// The libraries that are being expanded, each as the import that began it names it.
    open: Vec<Datum>,
    /// The entries of the `%files` forms so far.
    pub files: Vec<Datum>,
    pub inclusions: usize,
    /// Whether the program has R7RS's rules.
    pub is_r7rs: bool,
}

/// The name and the exports of each library that is only a choice among the built-in names.
static STANDARD: LazyLock<Vec<(Datum, Vec<Symbol>)>> = LazyLock::new(|| {
    let forms = read_text(include_str!("../../library/standard.sld"), 0).unwrap_or_default();
    let library = |form: &Datum| {
        let ("define-library", [name, exports]) = form.as_form()? else { return None };
        Some((name.clone(), exports.as_form()?.1.iter().filter_map(Datum::as_symbol).collect()))
    };
    forms.iter().filter_map(library).collect()
});

fn standard_exports(name: &Datum) -> Option<&'static [Symbol]> {
    STANDARD.iter().find(|(own, _)| own == name).map(|(_, exports)| &exports[..])
}

/// Whether a name is built in only for the sake of R7RS or an SRFI.  A program that defines such a
/// name never sees the built-in.
pub fn is_of_r7rs_alone(name: Symbol) -> bool {
    let exporters = STANDARD.iter().filter(|(_, exports)| exports.contains(&name));
    let exporters: Vec<String> = exporters.map(|(library, _)| library.to_string()).collect();
    !exporters.is_empty()
        && !exporters.iter().any(|one| one == "(scheme r5rs)" || one == "(mix extras)")
        || matches!(
            name.keyword(),
            Some(
                "eval"
                    | "interaction-environment"
                    | "null-environment"
                    | "scheme-report-environment"
            )
        )
}

/// The file of `library/` that a name such as `(mix text)` means.
pub fn bundled_file(name: &Datum) -> Option<usize> {
    let ("mix", [file]) = name.as_form()? else { return None };
    library::file_named(file.as_symbol()?)
}

pub fn is_built_in_library(name: &Datum) -> bool {
    bundled_file(name).is_some() || standard_exports(name).is_some()
}

fn check_name(name: &Datum) -> Expanded<()> {
    let is_part =
        |part: &Datum| part.as_symbol().is_some() || part.as_integer().is_some_and(|n| n >= 0);
    match name.as_list() {
        Some(parts @ [_, ..]) if parts.iter().all(is_part) => Ok(()),
        _ => {
            Err(Diagnostic::new(name.span, "the name of a library is a list of names and numbers"))
        }
    }
}

/// A library's declarations, by their kind.
#[derive(Default)]
struct Declarations {
    exports: Vec<Datum>,
    imports: Vec<Datum>,
    body: Vec<Datum>,
}

impl Expander {
    /// In a session, this replaces a library of the same name for the imports that follow.
    pub(super) fn define_library(&mut self, form: &Datum) -> Expanded<()> {
        let form = self.as_written(form)?;
        let Some([_, name, ..]) = form.as_list() else {
            return Err(Keyword::DefineLibrary.malformed(form.span));
        };
        check_name(name)?;
        let key = name.to_string();
        match self.libraries.definitions.get(&key) {
            Some(known) if known.span == form.span && *known == form => return Ok(()),
            Some(known) if !self.is_piece => {
                let error = Diagnostic::new(name.span, "this library is defined already");
                return Err(error.with_note(known.span, "it is first defined here"));
            }
            _ => {}
        }
        self.libraries.is_r7rs = true;
        self.libraries.expanded.remove(&key);
        self.libraries.definitions.insert(key, form);
        Ok(())
    }

    pub(super) fn has_own_libraries(&self) -> bool {
        !self.libraries.definitions.is_empty() || !self.libraries.files.is_empty()
    }

    pub(super) fn has_library(&self, name: &Datum) -> bool {
        is_built_in_library(name) || self.definition_of(name).is_ok()
    }

    fn definition_of(&self, name: &Datum) -> Expanded<Datum> {
        if let Some(form) = self.libraries.definitions.get(&name.to_string()) {
            return Ok(form.clone());
        }
        // One file may define several libraries.
        let contents = self
            .libraries
            .files
            .iter()
            .rev()
            .filter_map(|entry| entry.as_list()?.last()?.as_list());
        let defines = |form: &&Datum| matches!(form.as_form(), Some(("define-library", [own, ..])) if own == name);
        if let Some(form) = contents.flatten().find(defines) {
            return Ok(form.clone());
        }
        self.supplied(name).transpose()?;
        let parts: Vec<String> =
            name.as_list().unwrap_or_default().iter().map(Datum::to_string).collect();
        let hint = match parts.first().map(String::as_str) {
            Some("mix") => format!("mix's own libraries are {}", library::importable()),
            Some(family @ ("scheme" | "srfi")) => {
                let names = STANDARD.iter().map(|(name, _)| name.to_string());
                let names: Vec<_> = names.filter(|name| name[1..].starts_with(family)).collect();
                format!("mix has {}", names.join(", "))
            }
            _ => format!(
                "it would be in {}.sld, beside the program or in a folder that -I names",
                parts.join("/")
            ),
        };
        Err(Diagnostic::new(name.span, format!("there is no library {name}")).with_hint(hint))
    }

    /// If this is the library's first import, its forms go to `items`.
    pub(super) fn exports_of(&mut self, name: &Datum, items: &mut Vec<Item>) -> Expanded<Exports> {
        check_name(name)?;
        let key = name.to_string();
        if let Some(exports) = self.libraries.expanded.get(&key) {
            return Ok(exports.clone());
        }
        let is_own = self.libraries.definitions.contains_key(&key);
        let exports: Exports = if let Some(file) = bundled_file(name).filter(|_| !is_own) {
            let variables = library::exports(file)
                .map(|(name, namespace)| (name, Meaning::BuiltIn(name, namespace)));
            variables.chain(self.bundled_macros(file)?).collect()
        } else if let Some(names) = standard_exports(name).filter(|_| !is_own) {
            let built_in = |name| Meaning::BuiltIn(name, Namespace::default());
            let meaning =
                |name| Keyword::named(name).map_or_else(|| built_in(name), Meaning::Keyword);
            names.iter().map(|&name| (name, meaning(name))).collect()
        } else {
            let form = self.definition_of(name)?;
            self.refuse_cycle(name)?;
            self.libraries.open.push(name.clone());
            let exports = deeper(|| self.expand_library(&form, items));
            self.libraries.open.pop();
            exports?
        };
        self.libraries.expanded.insert(key, exports.clone());
        Ok(exports)
    }

    pub(super) fn bundled_macros(&mut self, file: usize) -> Expanded<Vec<(Symbol, Meaning)>> {
        let define = |(name, rules, namespace)| {
            let enclosure = self.environment.new_enclosure(namespace);
            let rules = self.environment.enclose(Some(enclosure), &rules);
            let meaning = self.transformer(&rules, 0)?;
            let own_name = self.environment.enclosed(Some(enclosure), name);
            self.environment.bind(own_name, meaning);
            Ok((name, meaning))
        };
        library::macros(file).map(define).collect()
    }

    fn refuse_cycle(&self, name: &Datum) -> Expanded<()> {
        let open = &self.libraries.open;
        let Some(first) = open.iter().position(|other| other == name) else { return Ok(()) };
        let mut error = Diagnostic::new(name.span, format!("the library {name} imports itself"));
        let steps = open[first..].windows(2).rev();
        error.notes.extend(
            steps.map(|step| (step[1].span, format!("{} imports {} here", step[0], step[1]))),
        );
        Err(error)
    }

    fn expand_library(&mut self, form: &Datum, items: &mut Vec<Item>) -> Expanded<Exports> {
        let mut declarations = Declarations::default();
        self.gather(&form.as_list().unwrap_or_default()[2..], &mut declarations)?;
        let Declarations { exports, imports, body } = declarations;
        let enclosure = self.environment.new_enclosure(Namespace::default());
        self.import(&imports, Some(enclosure), items)?;
        self.budget.allow_for(&body);
        for form in &body {
            let form = self.environment.enclose(Some(enclosure), form);
            self.scan(&form, items, &mut Vec::new())?;
        }
        let (mut found, mut places) = (Vec::new(), FxHashMap::<Symbol, (Meaning, Span)>::default());
        for export in &exports {
            let (name, meaning) = self.export(export, enclosure)?;
            match places.insert(name, (meaning, export.span)) {
                None => found.push((name, meaning)),
                Some((same, _)) if same == meaning => {}
                Some((_, first)) => {
                    let error = Diagnostic::new(export.span, format!("`{name}` is exported twice"));
                    return Err(error.with_note(first, "it is first exported here"));
                }
            }
        }
        Ok(found.into())
    }

    fn gather(&mut self, forms: &[Datum], all: &mut Declarations) -> Expanded<()> {
        for form in forms {
            match form.as_form() {
                Some(("export", exports)) => all.exports.extend_from_slice(exports),
                Some(("import", sets)) => all.imports.extend_from_slice(sets),
                Some(("begin", body)) => all.body.extend_from_slice(body),
                Some(("include" | "include-ci", files)) => {
                    all.body.extend(self.included(files, form.span)?)
                }
                Some(("include-library-declarations", files)) => {
                    let forms = self.included(files, form.span)?;
                    deeper(|| self.gather(&forms, all))?;
                }
                Some(("cond-expand", clauses)) => {
                    let forms = self.cond_expand(clauses)?;
                    deeper(|| self.gather(forms, all))?;
                }
                _ => {
                    let hint = "a library's definitions go within (begin ...)";
                    return Err(Diagnostic::new(form.span, "this is no library declaration")
                        .with_hint(hint));
                }
            }
        }
        Ok(())
    }

    fn export(&mut self, export: &Datum, enclosure: Enclosure) -> Expanded<(Symbol, Meaning)> {
        let (inner, outer) = match export.as_form() {
            Some(("rename", [inner, outer])) => (inner, outer),
            _ => (export, export),
        };
        let name = identifier(inner)?;
        let alias = self.environment.enclosed(Some(enclosure), name);
        let meaning = self.environment.meaning(alias);
        let is_bound = self.imported.contains_key(&alias)
            || match meaning {
                Meaning::Global(_) => self.defined.contains_key(&alias),
                Meaning::BuiltIn(..) | Meaning::Local(_) => false,
                Meaning::Keyword(_) | Meaning::Macro(_) => true,
            };
        if !is_bound {
            let message =
                format!("`{name}` is exported, but the library neither defines nor imports it");
            return Err(Diagnostic::new(inner.span, message));
        }
        Ok((identifier(outer)?, meaning))
    }
}

/// The import that makes a program one of R7RS.
pub fn base_import() -> Datum {
    Datum::form(symbol!("import"), [Datum::form(symbol!("scheme"), [symbol!("base").into()])])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_libraries_export_just_the_built_in_names() {
        let exported: Vec<Symbol> = STANDARD.iter().flat_map(|(_, names)| names).copied().collect();
        let names: Vec<Symbol> =
            Namespace::default().names().map(|name| Symbol::new(&name)).collect();
        let is_word = |name: &Symbol| matches!(name.stem(), "else" | "=>" | "..." | "_");
        let is_known = |name: &Symbol| names.contains(name) || Keyword::named(*name).is_some();
        let unknown: Vec<_> =
            exported.iter().filter(|name| !is_known(name) && !is_word(name)).collect();
        assert!(unknown.is_empty(), "{unknown:?}");
        let is_hidden =
            |name: &&Symbol| !exported.contains(name) && Keyword::named(**name).is_none();
        let hidden: Vec<_> = names.iter().filter(is_hidden).collect();
        assert!(hidden.is_empty(), "{hidden:?}");
    }
}
