//! The forms of a program, one after another.

use std::ops::Range;

use super::body::defined_name;
use super::core::{Expr, ExprId, VarId};
use super::environment::Meaning;
use super::inclusion::Supplied;
use super::keyword::Keyword;
use super::loaders::Loaders;
use super::{Expanded, Expander};
use crate::syntax::{Datum, Symbol, symbol};

/// An expanded top-level form.
#[derive(Clone)]
pub struct Form {
    pub expr: ExprId,
    /// Its part of `Expander::references`.
    pub references: Range<usize>,
    /// Its part of `Program::variables`.
    pub variables: Range<usize>,
}

/// The names that `data` define, as far as that shows before expansion.
pub fn defined_names(data: &[Datum]) -> impl Iterator<Item = Symbol> {
    let definitions = data.iter().filter(|form| matches!(form.as_form(), Some(("define", _))));
    definitions.filter_map(|form| defined_name(form)?.as_symbol())
}

impl Expander {
    /// The forms of a program, unless it may call `load`.
    pub(super) fn whole_program(&mut self, data: &[Datum]) -> Expanded<Option<Vec<Form>>> {
        self.look_ahead(data)?;
        let mut loaders = Loaders::default();
        // `eval` can import a library of the program's only from a piece of the same session.
        loaders.sources.extend(self.has_own_libraries().then_some(symbol!("environment")));
        loaders.sources.retain(|name| !self.own_names.contains(name));
        let (mut unnoted, mut has_mention) = (Vec::new(), false);
        let (forms, _) = self.top_level(data, |expander, form| {
            // Most programs never mention it, and need no record of what mentions what.
            has_mention |= loaders.are_named(expander, form);
            unnoted.push(form.clone());
            has_mention && unnoted.drain(..).any(|form| loaders.note(expander, &form))
        })?;
        Ok((!has_mention || !loaders.are_reached(self, &forms)).then_some(forms))
    }

    /// Expands `data` in order, up to the one that gives a form which `is_last`.  Also tells how
    /// many that was.
    pub(super) fn top_level(
        &mut self,
        data: &[Datum],
        mut is_last: impl FnMut(&Expander, &Form) -> bool,
    ) -> Expanded<(Vec<Form>, usize)> {
        self.budget.allow_for(data);
        let (mut forms, mut items) = (Vec::new(), Vec::new());
        let (mut taken, mut has_value, mut done) = (0, false, false);
        while !done && taken < data.len() {
            if Supplied::of(&data[taken]).is_none() {
                self.scan(&data[taken], &mut items, &mut Vec::new())?;
            }
            taken += 1;
            has_value = !items.is_empty();
            for item in items.drain(..) {
                let form = self.form(|this| this.item(&item))?;
                done |= is_last(self, &form);
                forms.push(form);
            }
        }
        if !has_value {
            let span = data.last().map(|datum| datum.span).unwrap_or_default();
            forms.push(self.form(|this| Ok(this.unspecified(span)))?);
        }
        Ok((forms, taken))
    }

    /// The top-level names that a form uses.
    pub(super) fn names_in(&self, form: &Form) -> impl Iterator<Item = Symbol> {
        let references = self.references[form.references.clone()].iter();
        references.filter(|reference| reference.built_in.is_none()).map(|reference| reference.name)
    }

    pub(super) fn defined_by(&self, form: &Form) -> Option<VarId> {
        if let Expr::Define(variable, _) = self.program[form.expr] { Some(variable) } else { None }
    }

    pub(super) fn form(
        &mut self,
        expand: impl FnOnce(&mut Self) -> Expanded<ExprId>,
    ) -> Expanded<Form> {
        let (references, variables) = (self.references.len(), self.program.variables.len());
        Ok(Form {
            expr: expand(self)?,
            references: references..self.references.len(),
            variables: variables..self.program.variables.len(),
        })
    }

    /// Finds what holds above its own place in the program: types, libraries, and definitions of
    /// names that R4RS leaves free.
    pub(super) fn look_ahead(&mut self, data: &[Datum]) -> Expanded<()> {
        for name in defined_names(data) {
            self.own_names.insert(name);
            if Keyword::named(name).is_some_and(Keyword::is_extension) {
                self.environment.bind(name, Meaning::Global(name));
            }
        }
        for form in data {
            match self.head_meaning(form) {
                Some(Meaning::Keyword(Keyword::DefineType)) => drop(self.declare_type(form)?),
                Some(Meaning::Keyword(Keyword::DefineLibrary)) => self.define_library(form)?,
                _ => self.libraries.files.extend_from_slice(Supplied::of(form).unwrap_or_default()),
            }
        }
        Ok(())
    }
}
