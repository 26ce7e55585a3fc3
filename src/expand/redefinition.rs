//! Built-in names that a program defines or assigns.
//!
//! Such a name is a variable of the program's own.  It starts with the built-in's value only if
//! it may be used before its definition has run, so that a plain redefinition stays a constant.
//! A form may use what it names, and all that the procedures which it names may use; a definition
//! of a procedure uses nothing by itself.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Expander;
use super::core::{ExprId, VarId};
use super::libraries::is_of_r7rs_alone;
use super::link::Usage;
use super::top_level::Form;

impl Expander {
    /// The definitions that give such variables their built-in values.  Their references follow
    /// those of `forms`.
    pub(super) fn initialize_redefined(&mut self, forms: &[Form]) -> Vec<ExprId> {
        let mut early = self.used_before_defined(forms);
        early.retain(|&variable| !is_of_r7rs_alone(self.program[variable].name));
        early.extend(self.declare_assigned_built_ins());
        let initialize = |variable: VarId| {
            self.mark_assigned(variable);
            let (name, span) = (self.program[variable].name, self.program[variable].span);
            let value = self.read_global(name, span);
            self.define(variable, value, span)
        };
        early.into_iter().map(initialize).collect()
    }

    /// Makes variables of the built-in names that are assigned but never defined.
    pub(super) fn declare_assigned_built_ins(&mut self) -> Vec<VarId> {
        let mut declared = Vec::new();
        for index in 0..self.references.len() {
            let reference = self.references[index];
            if matches!(reference.usage, Usage::Assign(_))
                && !self.defined.contains_key(&reference.name)
                && self.sees_built_in(reference.name)
            {
                declared.push(self.declare_global(reference.name, reference.span));
            }
        }
        declared
    }

    fn used_before_defined(&self, forms: &[Form]) -> Vec<VarId> {
        let redefined = self.defined.iter().filter(|(name, _)| self.sees_built_in(**name));
        let mut awaited: FxHashSet<VarId> = redefined.map(|(_, variable)| *variable).collect();
        let mut used: FxHashSet<VarId> = FxHashSet::default();
        let mut procedures: FxHashMap<VarId, Vec<&Form>> = FxHashMap::default();
        let mut early = Vec::new();
        for form in forms {
            if awaited.is_empty() {
                break;
            }
            let target = self.defined_by(form);
            let mut running = Vec::new();
            match target.filter(|one| self.defines_procedure(form.expr) && !used.contains(one)) {
                Some(procedure) => procedures.entry(procedure).or_default().push(form),
                None => running.push(form),
            }
            while let Some(form) = running.pop() {
                for variable in self.names_in(form).filter_map(|name| self.defined.get(&name)) {
                    if used.insert(*variable) {
                        running.extend(procedures.remove(variable).unwrap_or_default());
                    }
                }
            }
            early.extend(
                target.filter(|variable| awaited.remove(variable) && used.contains(variable)),
            );
        }
        early
    }
}
