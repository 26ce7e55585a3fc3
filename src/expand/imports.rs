//! `import`, with `only`, `except`, `prefix` and `rename`.
//!
//! Every built-in is there without an import, too, unless an import set has left it out.

use rustc_hash::FxHashSet;

use super::body::Item;
use super::build::identifier;
use super::environment::{Enclosure, Meaning};
use super::inclusion::Supplied;
use super::libraries::{base_import, bundled_file};
use super::library::Namespace;
use super::{Expanded, Expander};
use crate::deep::deeper;
use crate::syntax::{Datum, Diagnostic, Span, Symbol, is_r7rs_form, symbol};

type Bindings = Vec<(Symbol, Meaning)>;

/// The word, the inner set and the operands of an import set that is more than a library's name.
fn modifier(set: &Datum) -> Option<(&'static str, &Datum, &[Datum])> {
    let (word @ ("only" | "except" | "prefix" | "rename"), [inner, operands @ ..]) =
        set.as_form()?
    else {
        return None;
    };
    inner.as_list().map(|_| (word, inner, operands))
}

/// The name of the library that an import set takes from.
pub fn library_name(mut set: &Datum) -> &Datum {
    while let Some((_, inner, _)) = modifier(set) {
        set = inner;
    }
    set
}

/// The imports under which the residual program of a subject means what it should: all of each
/// `(mix ...)` library that the subject or its libraries use, and R7RS's rules if it has them.
pub fn residual_imports(subject: &[Datum]) -> Vec<Datum> {
    let (mut names, mut pending) = (Vec::new(), Vec::from_iter(subject.iter().rev()));
    while let Some(form) = pending.pop() {
        match (form.as_form(), Supplied::of(form)) {
            (_, Some(entries)) => pending.extend(
                entries.iter().filter_map(|entry| entry.as_list()?.last()?.as_list()).flatten(),
            ),
            (Some(("define-library", declarations)), _) => pending.extend(declarations),
            (Some(("import", sets)), _) => {
                for name in sets.iter().map(library_name) {
                    if bundled_file(name).is_some() && !names.contains(name) {
                        names.push(name.clone());
                    }
                }
            }
            _ => {}
        }
    }
    let bundled = (!names.is_empty()).then(|| Datum::form(symbol!("import"), names));
    subject.iter().any(is_r7rs_form).then(base_import).into_iter().chain(bundled).collect()
}

/// Where the name that `operand` gives is among the `bindings` of the set `inner`.
fn position(bindings: &Bindings, operand: &Datum, inner: &Datum) -> Expanded<usize> {
    let name = identifier(operand)?;
    bindings.iter().position(|&(own, _)| own == name).ok_or_else(|| {
        let distance = |other: &Symbol| strsim::osa_distance(&name.text(), &other.text());
        let nearest = bindings.iter().map(|&(other, _)| other).min_by_key(distance);
        let nearest = nearest.filter(|other| distance(other) <= name.text().len() / 3);
        let error = Diagnostic::new(operand.span, format!("{inner} does not export `{name}`"));
        Diagnostic { hint: nearest.map(|other| format!("did you mean `{other}`?")), ..error }
    })
}

/// What `set` makes of its library's `exports`.
fn select(set: &Datum, exports: &[(Symbol, Meaning)]) -> Expanded<Bindings> {
    let Some((word, inner, operands)) = modifier(set) else { return Ok(exports.to_vec()) };
    let all = deeper(|| select(inner, exports))?;
    let malformed = |part: &Datum, shape| {
        Diagnostic::new(part.span, format!("bad syntax in `{word}`"))
            .with_hint(format!("the form is ({word} import-set {shape})"))
    };
    let positions =
        || operands.iter().map(|name| position(&all, name, inner)).collect::<Expanded<Vec<_>>>();
    match (word, operands) {
        ("only", _) => Ok(positions()?.into_iter().map(|index| all[index]).collect()),
        ("except", _) => {
            let unwanted = positions()?;
            Ok((0..all.len())
                .filter(|index| !unwanted.contains(index))
                .map(|index| all[index])
                .collect())
        }
        ("prefix", [prefix]) => {
            let prefix = identifier(prefix)?;
            Ok(all
                .iter()
                .map(|&(name, meaning)| (Symbol::new(&format!("{prefix}{name}")), meaning))
                .collect())
        }
        ("prefix", _) => Err(malformed(set, "name")),
        _ => {
            let mut renamed = all.clone();
            for renaming in operands {
                let Some([old, new]) = renaming.as_list() else {
                    return Err(malformed(renaming, "(name new-name) ..."));
                };
                renamed[position(&all, old, inner)?].0 = identifier(new)?;
            }
            Ok(renamed)
        }
    }
}

impl Expander {
    /// Imports into a library, or else into the program.  The forms of libraries that nothing has
    /// imported before go to `items`.
    pub(super) fn import(
        &mut self,
        sets: &[Datum],
        importer: Option<Enclosure>,
        items: &mut Vec<Item>,
    ) -> Expanded<()> {
        for set in sets {
            let set = self.as_written(set)?;
            if let (Some(file), None) = (bundled_file(&set), importer) {
                self.import_bundled(file)?;
                continue;
            }
            let name = library_name(&set);
            let exports = self.exports_of(name, items)?;
            self.libraries.is_r7rs |=
                importer.is_none() && !matches!(name.as_form(), Some(("mix", _)));
            let bindings = select(&set, &exports)?;
            for &(name, meaning) in &bindings {
                self.import_one(name, meaning, importer, set.span)?;
            }
            // At the prompt, one import must not take away what the next entries need.
            if modifier(&set).is_some() && (importer.is_some() || !self.is_piece) {
                self.hide(&exports, importer);
            }
        }
        Ok(())
    }

    /// The program's own import of all of a `(mix ...)` library.  Its variables are found when the
    /// program is linked, so it clashes with nothing.
    fn import_bundled(&mut self, file: usize) -> Expanded<()> {
        self.namespace.import(file);
        for (name, meaning) in self.bundled_macros(file)? {
            if !self.own_names.contains(&name) {
                self.environment.bind(name, meaning);
            }
        }
        Ok(())
    }

    fn import_one(
        &mut self,
        written: Symbol,
        meaning: Meaning,
        importer: Option<Enclosure>,
        span: Span,
    ) -> Expanded<()> {
        let name = self.environment.enclosed(importer, written);
        let (first, place) = *self.imported.entry(name).or_insert((meaning, span));
        if first != meaning {
            let message = format!("`{written}` is imported twice, with different meanings");
            return Err(Diagnostic::new(span, message)
                .with_note(place, "it is first imported here")
                .with_hint("leave one out with `except`, or give it another name with `rename`"));
        }
        self.environment.hidden.remove(&name);
        // A standard name stays the program's to redefine.
        let is_standard = meaning == Meaning::BuiltIn(name, Namespace::default());
        let meaning = if is_standard { Meaning::Global(name) } else { meaning };
        if !self.own_names.contains(&name) && self.environment.meaning(name) != meaning {
            self.environment.bind(name, meaning);
        }
        Ok(())
    }

    /// Hides the built-in procedures among `exports` that no import has brought.
    fn hide(&mut self, exports: &[(Symbol, Meaning)], importer: Option<Enclosure>) {
        let mut left_out = FxHashSet::default();
        for &(name, meaning) in exports {
            if meaning == Meaning::BuiltIn(name, Namespace::default())
                && Namespace::default().is_built_in(name)
            {
                left_out.insert(self.environment.enclosed(importer, name));
            }
        }
        left_out.retain(|name| !self.imported.contains_key(name));
        self.environment.hidden.extend(left_out);
    }
}
