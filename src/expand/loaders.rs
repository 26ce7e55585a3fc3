//! Which top-level forms may call `load` or evaluate in the program's own environment, after
//! which nothing can be expanded until they have run.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Expander;
use super::top_level::Form;
use crate::syntax::{Symbol, symbol};

/// The top-level names through which a call may come to `load`.
#[derive(Clone)]
pub struct Loaders {
    /// The built-ins that count as `load` does.
    pub sources: Vec<Symbol>,
    known: FxHashSet<Symbol>,
    /// For each other name, those whose definitions mention it.
    mentioned_by: FxHashMap<Symbol, Vec<Symbol>>,
}

impl Default for Loaders {
    fn default() -> Loaders {
        let sources = vec![symbol!("load"), symbol!("interaction-environment")];
        Loaders { sources, known: Default::default(), mentioned_by: Default::default() }
    }
}

impl Loaders {
    /// Records what a form defines, and tells whether running it may load.
    pub(super) fn note(&mut self, expander: &Expander, form: &Form) -> bool {
        let defined = expander.defined_by(form).map(|variable| expander.program[variable].name);
        if !self.are_named(expander, form) {
            for name in expander.names_in(form).map(|name| expander.environment.written(name)) {
                self.mentioned_by.entry(name).or_default().extend(defined);
            }
            return false;
        }
        let mut found = Vec::from_iter(defined);
        while let Some(name) = found.pop() {
            self.known.insert(name);
            found.extend(self.mentioned_by.remove(&name).unwrap_or_default());
        }
        !expander.defines_procedure(form.expr)
    }

    /// Whether any of the forms that have been noted leaves a way to load.  One may have stored a
    /// procedure that calls a loader defined only later.
    pub(super) fn are_reached(&self, expander: &Expander, forms: &[Form]) -> bool {
        forms
            .iter()
            .any(|form| !expander.defines_procedure(form.expr) && self.are_named(expander, form))
    }

    pub(super) fn are_named(&self, expander: &Expander, form: &Form) -> bool {
        let mut names = expander.references[form.references.clone()].iter().map(|one| one.name);
        names.any(|name| {
            self.sources.contains(&name) || self.known.contains(&expander.environment.written(name))
        })
    }
}
