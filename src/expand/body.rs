//! Bodies and top-level forms, in which definitions mix with expressions.
//!
//! A first pass expands each form just far enough to see whether it defines something, and binds
//! the names.  A second expands the rest, with every definition in scope.

use super::build::identifier;
use super::core::{ExprId, Origin, VarId};
use super::environment::Meaning;
use super::expression::{Formals, spine};
use super::keyword::Keyword;
use super::records;
use super::syntax_rules::Nesting;
use super::{Expanded, Expander};
use crate::deep::deeper;
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol, symbol};

/// A form after the first pass.
pub struct Item {
    form: Datum,
    role: Role,
    /// The macro uses that gave it.
    nesting: Nesting,
}

enum Role {
    Expression,
    Definition(VarId),
    Constructor(u32),
    Record(VarId, records::Part),
    /// The vector of the values of a `define-values`.
    Values(VarId),
    /// A variable that gets the item of such a vector at an index.
    OneValue(VarId, VarId, usize),
}

impl Item {
    /// What gives no value, in the place of `form`.
    fn nothing(form: &Datum) -> Item {
        let form = Datum::new(Kind::Unspecified, form.span);
        Item { form, role: Role::Expression, nesting: Nesting::default() }
    }
}

/// The name that a `define` form defines.
pub fn defined_name(form: &Datum) -> Option<&Datum> {
    let target = form.as_list()?.get(1)?;
    Some(spine(target).0.first().unwrap_or(target))
}

impl Expander {
    pub(super) fn body(&mut self, forms: &[Datum], span: Span) -> Expanded<ExprId> {
        self.scoped(|this| {
            let (mut items, mut variables) = (Vec::with_capacity(forms.len()), Vec::new());
            forms.iter().try_for_each(|form| this.scan(form, &mut items, &mut variables))?;
            if !matches!(items.last(), Some(Item { role: Role::Expression, .. })) {
                let span = items.last().map_or(span, |item| item.form.span);
                return Err(Diagnostic::new(span, "a body must end with an expression"));
            }
            let steps = items.iter().map(|item| this.item(item)).collect::<Expanded<_>>()?;
            Ok(this.scope(variables, steps, span))
        })
    }

    /// The first pass over one form.  New local variables go to `variables`.
    pub(super) fn scan(
        &mut self,
        form: &Datum,
        items: &mut Vec<Item>,
        variables: &mut Vec<VarId>,
    ) -> Expanded<()> {
        self.budget.spend(1)?;
        let nesting = self.budget.nesting;
        let mut keep = |role| items.push(Item { form: form.clone(), role, nesting });
        let at_top = self.environment.level() == 0;
        match (self.head_meaning(form), form.as_list()) {
            (Some(Meaning::Macro(index)), _) => {
                self.use_macro(index, form, |this, form| {
                    deeper(|| this.scan(form, items, variables))
                })?;
            }
            (Some(Meaning::Keyword(keyword)), Some(parts))
                if let Some(forms) = self.chosen_forms(keyword, parts, form.span)? =>
            {
                for form in &forms {
                    deeper(|| self.scan(form, items, variables))?;
                }
            }
            (Some(Meaning::Keyword(keyword)), Some([head, operands @ ..])) => {
                match (keyword, operands) {
                    (Keyword::Begin, _) => {
                        for form in operands {
                            deeper(|| self.scan(form, items, variables))?;
                        }
                    }
                    (Keyword::Define, _) => {
                        let name =
                            defined_name(form).ok_or_else(|| keyword.malformed(form.span))?;
                        keep(Role::Definition(self.declare(name, variables)?));
                    }
                    (Keyword::DefineRecordType, _) => {
                        for (variable, part) in self.declare_record(form, variables)? {
                            keep(Role::Record(variable, part));
                        }
                    }
                    (Keyword::DefineValues, [formals, _]) => {
                        let all = self.declare_hidden(symbol!("values"), form.span, variables)?;
                        keep(Role::Values(all));
                        let Formals { required, rest } = Formals::of(formals);
                        for (index, name) in required.iter().chain(rest).enumerate() {
                            keep(Role::OneValue(self.declare(name, variables)?, all, index));
                        }
                    }
                    (Keyword::DefineSyntax, [name, rules]) => {
                        let meaning = self.transformer(rules, self.environment.level())?;
                        self.environment.bind(identifier(name)?, meaning);
                    }
                    (Keyword::DefineSyntax | Keyword::DefineValues, _) => {
                        return Err(keyword.malformed(form.span));
                    }
                    (Keyword::Import, _) if at_top => {
                        let (importer, before) = (self.environment.enclosure_of(head), items.len());
                        self.import(operands, importer, items)?;
                        items.extend((items.len() > before).then(|| Item::nothing(form)));
                    }
                    (Keyword::DefineLibrary, _) if at_top => self.define_library(form)?,
                    (Keyword::Within, _) if at_top => {
                        let enclosure = self.environment.new_enclosure(Default::default());
                        for form in operands {
                            let form = self.as_written(form)?;
                            let form = self.environment.enclose(Some(enclosure), &form);
                            deeper(|| self.scan(&form, items, variables))?;
                        }
                    }
                    (Keyword::DefineType, _) if at_top => {
                        self.declare_type(form)?.into_iter().map(Role::Constructor).for_each(keep);
                    }
                    _ => keep(Role::Expression),
                }
            }
            _ => keep(Role::Expression),
        }
        Ok(())
    }

    /// The variable of a definition in the innermost scope.  A second definition assigns it.
    pub(super) fn declare(&mut self, name: &Datum, variables: &mut Vec<VarId>) -> Expanded<VarId> {
        let symbol = identifier(name)?;
        if self.environment.level() == 0 {
            return Ok(self.declare_global(symbol, name.span));
        }
        if let Some(Meaning::Local(variable)) = self.environment.bound_here(symbol) {
            self.mark_assigned(variable);
            return Ok(variable);
        }
        let variable = self.rebind(name)?;
        variables.push(variable);
        Ok(variable)
    }

    /// A variable of the innermost scope that the program cannot name.
    pub(super) fn declare_hidden(
        &mut self,
        name: Symbol,
        span: Span,
        variables: &mut Vec<VarId>,
    ) -> Expanded<VarId> {
        let hidden = self.environment.rename(name, self.environment.level());
        self.declare(&Datum::from(hidden).at(span), variables)
    }

    pub(super) fn declare_global(&mut self, name: Symbol, span: Span) -> VarId {
        if self.environment.meaning(name) != Meaning::Global(name) {
            self.environment.bind(name, Meaning::Global(name));
        }
        if let Some(&variable) = self.defined.get(&name) {
            self.mark_assigned(variable);
            return variable;
        }
        let variable = self.variable(name, span, Origin::Global);
        self.defined.insert(name, variable);
        variable
    }

    /// The second pass over one form.
    pub(super) fn item(&mut self, item: &Item) -> Expanded<ExprId> {
        let outer = std::mem::replace(&mut self.budget.nesting, item.nesting);
        let expr = match item.role {
            Role::Expression => self.expression(&item.form),
            Role::Definition(variable) => deeper(|| self.definition(variable, &item.form)),
            Role::Constructor(index) => Ok(self.define_constructor(index)),
            Role::Values(variable) => deeper(|| self.define_values(variable, &item.form)),
            Role::OneValue(variable, all, index) => Ok(self.define_one_value(variable, all, index)),
            Role::Record(variable, ref part) => Ok(self.define_record_part(variable, part)),
        };
        self.budget.nesting = outer;
        expr
    }

    pub(super) fn definition(&mut self, variable: VarId, form: &Datum) -> Expanded<ExprId> {
        let span = form.span;
        let Some([_, target, forms @ ..]) = form.as_list() else {
            return Err(Keyword::Define.malformed(span));
        };
        let value = match spine(target) {
            ([_, required @ ..], rest) => self.lambda(Formals { required, rest }, forms, span)?,
            _ if forms.len() < 2 => self.sequence(forms, span)?,
            _ => return Err(Keyword::Define.malformed(forms[1].span)),
        };
        Ok(self.define(variable, value, span))
    }
}
