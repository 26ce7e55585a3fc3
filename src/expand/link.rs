//! Gives each use of a top-level name its meaning: the program's own definition, else the
//! library's, else a primitive.  Library definitions are expanded as they are reached.

use rustc_hash::FxHashMap;

use super::body::defined_name;
use super::core::{Expr, ExprId, Origin, VarId};
use super::environment::Meaning;
use super::library::{Definition, Namespace};
use super::top_level::Form;
use super::types::declaration;
use super::{Expanded, Expander, Expansion};
use crate::runtime::Primitive;
use crate::syntax::{Diagnostic, Span, Symbol, symbol};

/// Only so many warnings get a hint, for each costs a search of all names.
const MOST_HINTS: usize = 20;

#[derive(Clone, Copy)]
pub struct Reference {
    pub name: Symbol,
    pub span: Span,
    /// The expression that linking fills in.
    pub expr: ExprId,
    pub usage: Usage,
    /// Set if it means a built-in whatever the program defines, as in a derived form or a library.
    pub built_in: Option<Namespace>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Usage {
    Read,
    /// As the operator of this call.
    Call(ExprId),
    /// To give it this value.
    Assign(ExprId),
}

#[derive(Default)]
pub struct Linked {
    pub variables: FxHashMap<Definition, VarId>,
    /// Reached, and not yet expanded.
    pending: Vec<Definition>,
    /// The program's uses of `error`, `raise` and `exit`.
    pub exits: Vec<Reference>,
    /// Whether the program may run with code that is yet to be seen.
    pub is_open: bool,
}

impl Expander {
    fn refer(&mut self, name: Symbol, span: Span, usage: Usage, whole: Span) -> ExprId {
        let expr = self.unspecified(whole);
        self.references.push(Reference { name, span, expr, usage, built_in: None });
        expr
    }

    pub(super) fn read_global(&mut self, name: Symbol, span: Span) -> ExprId {
        self.refer(name, span, Usage::Read, span)
    }

    pub(super) fn read_built_in(
        &mut self,
        name: Symbol,
        namespace: Namespace,
        span: Span,
    ) -> ExprId {
        let (expr, usage) = (self.unspecified(span), Usage::Read);
        self.references.push(Reference { name, span, expr, usage, built_in: Some(namespace) });
        expr
    }

    /// Whether the program sees a built-in of this name, unless it defines one.
    pub(super) fn sees_built_in(&self, name: Symbol) -> bool {
        self.namespace.is_built_in(name) && !self.environment.hidden.contains(&name)
    }

    pub(super) fn assign_global(
        &mut self,
        name: Symbol,
        at: Span,
        value: ExprId,
        span: Span,
    ) -> ExprId {
        self.refer(name, at, Usage::Assign(value), span)
    }

    /// Records `call` with reference number `index`, if that is its operator.
    pub(super) fn note_call(&mut self, index: usize, operator: ExprId, call: ExprId) {
        if let Some(reference) = self.references.get_mut(index)
            && (reference.expr, reference.usage) == (operator, Usage::Read)
        {
            reference.usage = Usage::Call(call);
        }
    }

    pub(super) fn call_standard(
        &mut self,
        name: Symbol,
        operands: &[ExprId],
        span: Span,
    ) -> ExprId {
        let expr = self.unspecified(span);
        let call = self.add(Expr::Call(expr, operands.into()), span);
        self.references.push(Reference {
            name,
            span,
            expr,
            usage: Usage::Call(call),
            built_in: Some(Namespace::default()),
        });
        call
    }

    pub(super) fn link(mut self, forms: &[Form]) -> Expanded<Expansion> {
        let initial_values = self.initialize_redefined(forms);
        let warnings = self.link_forms(forms)?.into_iter().map(|(_, warning)| warning).collect();
        self.finish(initial_values, forms)?;
        Ok(Expansion { program: self.program, warnings })
    }

    /// Links the references of `forms`, and gives a warning for each name that nothing defines.
    pub(super) fn link_forms(&mut self, forms: &[Form]) -> Expanded<Vec<(Symbol, Diagnostic)>> {
        let mut warnings = Vec::new();
        for form in forms {
            for index in form.references.clone() {
                let reference = self.references[index];
                let own =
                    self.defined.get(&reference.name).filter(|_| reference.built_in.is_none());
                // The code that mix adds to a program does not go by its imports.
                let is_hidden = reference.built_in.is_none()
                    && reference.span.is_user()
                    && self.environment.hidden.contains(&reference.name);
                if let Some(&variable) = own {
                    self.fill(reference, variable);
                } else if is_hidden || !self.link_built_in(reference)? {
                    let is_new = !self.earlier_names.contains(&reference.name);
                    let hint = is_new && warnings.len() < MOST_HINTS;
                    let warning = self.link_unbound(reference, form, hint);
                    warnings.extend(is_new.then_some((reference.name, warning)));
                }
            }
        }
        self.references.drain(..forms.last().map_or(0, |form| form.references.end));
        Ok(warnings)
    }

    /// Puts the program together: the library, `prologue`, whose names are built-in, and `forms`.
    pub(super) fn finish(&mut self, prologue: Vec<ExprId>, forms: &[Form]) -> Expanded<()> {
        self.link_all_built_in()?;
        self.linked.is_open |= self.reaches(&[symbol!("eval"), symbol!("load")]);
        let mut library = self.link_library()?;
        let surroundings = if self.is_subject { Vec::new() } else { self.surround()? };
        self.link_all_built_in()?;
        library.extend(self.link_library()?);
        // Procedures come first, so that other values may use them.
        library.sort_by_key(|&(definition, expr)| (!self.defines_procedure(expr), definition));
        let library = library.into_iter().map(|(_, expr)| expr);
        let first = library.chain(surroundings).chain(self.literals.drain(..)).chain(prologue);
        self.program.forms = first.chain(forms.iter().map(|form| form.expr)).collect();
        if self.linked.is_open && !self.is_subject {
            self.share_library();
        }
        Ok(())
    }

    fn link_all_built_in(&mut self) -> Expanded<()> {
        for reference in std::mem::take(&mut self.references) {
            if !self.link_built_in(reference)? {
                let message = format!("unbound variable `{}` in the library", reference.name);
                return Err(Diagnostic::new(reference.span, message));
            }
        }
        Ok(())
    }

    fn fill(&mut self, reference: Reference, variable: VarId) {
        *self.expr_mut(reference.expr) = match reference.usage {
            Usage::Read | Usage::Call(_) => Expr::Variable(variable),
            Usage::Assign(value) => {
                self.mark_assigned(variable);
                Expr::Set(variable, value)
            }
        };
    }

    /// Links to the library or to a primitive, and tells whether either has the name.
    fn link_built_in(&mut self, reference: Reference) -> Expanded<bool> {
        let is_linked = self.link_in(reference.built_in.unwrap_or(self.namespace), reference)?;
        if is_linked && !self.namespace.is_of_library() {
            self.note_exit(reference);
        }
        Ok(is_linked)
    }

    fn link_in(&mut self, namespace: Namespace, reference: Reference) -> Expanded<bool> {
        let Some(mut definition) = namespace.find(reference.name) else {
            let primitive = namespace.primitive(reference.name);
            if let Some(primitive) = primitive {
                *self.expr_mut(reference.expr) = Expr::Primitive(primitive);
            }
            return Ok(primitive.is_some());
        };
        if let Usage::Call(call) = reference.usage
            && let Expr::Call(_, operands) = &self.program[call]
        {
            if let (Some(path), &[pair]) = (car_cdr_path(definition), &operands[..]) {
                self.open_code_path(path, reference.expr, call, pair);
                return Ok(true);
            }
            let fixed = definition.variant(|suffix| suffix.parse() == Ok(operands.len()));
            definition = fixed.unwrap_or(definition);
        }
        let variable = self.reach(definition)?;
        self.fill(reference, variable);
        Ok(true)
    }

    /// Makes `call`, of `cadr` or one of its kin, a chain of `car` and `cdr`.
    fn open_code_path(&mut self, path: &str, operator: ExprId, call: ExprId, pair: ExprId) {
        let step = |letter| if letter == b'a' { Primitive::Car } else { Primitive::Cdr };
        let span = self.program.span(call);
        let inner =
            path[1..].bytes().rfold(pair, |pair, c| self.call_primitive(step(c), &[pair], span));
        *self.expr_mut(operator) = Expr::Primitive(step(path.as_bytes()[0]));
        *self.expr_mut(call) = Expr::Call(operator, [inner].into());
    }

    fn link_unbound(&mut self, reference: Reference, form: &Form, hint: bool) -> Diagnostic {
        let Reference { name, span, .. } = reference;
        let nearest = if hint { self.nearest_name(name, form) } else { None };
        let variable = self.variable(name, span, Origin::Unbound);
        self.defined.extend(reference.built_in.is_none().then_some((name, variable)));
        self.fill(reference, variable);
        let message = format!("unbound variable `{}`", self.program[variable].name);
        let hint = match self.environment.meaning(name) {
            _ if self.environment.hidden.contains(&name) => Some("an import leaves it out".into()),
            Meaning::Macro(_) => Some("a macro must be defined above its uses".into()),
            _ => nearest.map(|nearest| format!("did you mean `{nearest}`?")),
        };
        Diagnostic { hint, ..Diagnostic::new(span, message) }
    }

    /// The likeliest name that a misspelt one in `form` was meant to be.
    fn nearest_name(&self, name: Symbol, form: &Form) -> Option<String> {
        let name = self.environment.written(name).text();
        let globals = self.program.globals.iter().map(|&global| &self.program[global]);
        let variables = self.program.variables[form.variables.clone()].iter().chain(globals);
        let visible = variables.filter(|one| matches!(one.origin, Origin::Local | Origin::Global));
        let own = visible.map(|variable| variable.name).chain(self.earlier_names.iter().copied());
        let candidates = own.map(Symbol::text).chain(self.namespace.names());
        let tolerance = (name.len() / 3).min(3);
        candidates
            .filter(|other| other.len() < 100 && other.len().abs_diff(name.len()) <= tolerance)
            .map(|other| (strsim::osa_distance(&name, &other), other))
            .filter(|(distance, _)| (1..=tolerance).contains(distance))
            .min_by_key(|(distance, _)| *distance)
            .map(|(_, nearest)| nearest.into_owned())
    }

    /// The variable of a library definition, which from now on is part of the program.
    pub(super) fn reach(&mut self, definition: Definition) -> Expanded<VarId> {
        if let Some(&variable) = self.linked.variables.get(&definition) {
            return Ok(variable);
        }
        let origin = if definition.is_exported() { Origin::Exported } else { Origin::Internal };
        let variable = self.variable(definition.name(), Span::NONE, origin);
        self.linked.variables.insert(definition, variable);
        self.linked.pending.push(definition);
        if definition.is_constructor() {
            let form = definition.read()?;
            for (name, fields) in declaration(&form)? {
                if name.as_symbol() == Some(definition.name()) {
                    self.program.variables[variable.0 as usize].span = name.span;
                    self.add_constructor(variable, fields)?;
                }
            }
        }
        Ok(variable)
    }

    /// Expands all that has been reached, and is not expanded yet.
    pub(super) fn link_library(&mut self) -> Expanded<Vec<(Definition, ExprId)>> {
        let environment = std::mem::take(&mut self.environment);
        let (namespace, defined) = (self.namespace, std::mem::take(&mut self.defined));
        let (mut expanded, mut undecided) = (Vec::new(), Vec::new());
        let winding = |definition: Definition| definition.variant(|suffix| suffix == "winding");
        loop {
            let (definition, source) = match self.linked.pending.pop() {
                Some(definition) if winding(definition).is_some() => {
                    undecided.push(definition);
                    continue;
                }
                Some(definition) => (definition, definition),
                None => match undecided.pop() {
                    Some(one) => (one, winding(one).filter(|_| self.winds()).unwrap_or(one)),
                    None => break,
                },
            };
            expanded.push((definition, self.library_definition(definition, source)?));
        }
        (self.environment, self.namespace, self.defined) = (environment, namespace, defined);
        Ok(expanded)
    }

    /// Whether continuations have to mind `dynamic-wind` and the handlers.
    fn winds(&self) -> bool {
        self.linked.is_open || self.reaches(&[symbol!("dynamic-wind")]) || self.installs_handlers()
    }

    pub(super) fn defines_procedure(&self, expr: ExprId) -> bool {
        matches!(self.program[expr], Expr::Define(_, value) if self.is_lambda(value))
    }

    /// Defines the variable of `definition` by the text of `source`: itself, or a variant.
    fn library_definition(
        &mut self,
        definition: Definition,
        source: Definition,
    ) -> Expanded<ExprId> {
        let variable = self.linked.variables[&definition];
        if let Some(&index) = self.constructors.get(&variable) {
            return Ok(self.define_constructor(index));
        }
        let form = source.read()?;
        self.program.variables[variable.0 as usize].span =
            defined_name(&form).unwrap_or(&form).span;
        self.namespace = source.namespace();
        let expr = self.definition(variable, &form)?;
        self.link_all_built_in()?;
        Ok(expr)
    }
}

/// The letters between `c` and `r`, for `cadr` and its kin.
fn car_cdr_path(definition: Definition) -> Option<&'static str> {
    let path = definition.name().keyword()?.strip_prefix('c')?.strip_suffix('r')?;
    (definition.is_standard() && path.bytes().all(|c| c == b'a' || c == b'd')).then_some(path)
}
