//! Programs that come in pieces, each expanded after the one before has run: the entries of the
//! REPL, and a program that uses `load` together with the files that it loads.
//!
//! Macros, libraries, imports and types carry over from piece to piece.  Each piece is a whole core program,
//! in which a top-level variable holds a cell that all the pieces share by name.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::core::{Constructor, Expr, ExprId, Origin, Program, VarId};
use super::environment::Environment;
use super::inclusion::Supplied;
use super::late::{Guard, shared_name};
use super::libraries::Libraries;
use super::library::Namespace;
use super::loaders::Loaders;
use super::top_level::Form;
use super::{Expanded, Expander, Expansion};
use crate::runtime::Primitive;
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol, symbol};

#[derive(Clone, Default)]
pub struct Session {
    environment: Environment,
    namespace: Namespace,
    libraries: Libraries,
    types: FxHashMap<Symbol, Constructor>,
    loaders: Loaders,
    /// The variables that the pieces so far define.
    defined: FxHashSet<Symbol>,
    /// For the message that a variable is not defined, the hint that names a likelier one.
    hints: FxHashMap<String, String>,
}

fn not_defined(name: Symbol) -> String {
    format!("the variable `{name}` is not defined")
}

impl Session {
    /// Expands `data` up to the first form that may load a file, which could change the meaning
    /// of the rest.  Gives the piece, and how many forms it has.  An error leaves no binding.
    pub fn expand(&mut self, data: &[Datum]) -> Result<(Program, usize), Diagnostic> {
        let mut expander = Expander {
            environment: self.environment.clone(),
            namespace: self.namespace,
            libraries: self.libraries.clone(),
            is_piece: true,
            earlier_types: self.types.clone(),
            earlier_names: self.defined.clone(),
            ..Expander::default()
        };
        expander.libraries.inclusions = 0;
        expander.look_ahead(data)?;
        let (forms, taken) =
            expander.top_level(data, |expander, form| self.loaders.note(expander, form))?;
        expander.declare_assigned_built_ins();
        self.defined.extend(expander.defined.keys().filter(|name| name.as_alias().is_none()));
        let guards = expander.bind_built_ins_late();
        for (name, warning) in expander.link_forms(&forms)? {
            self.hints.extend(warning.hint.map(|hint| (not_defined(name), hint)));
        }
        expander.link_piece(&forms, guards)?;
        for (&name, variable) in &expander.defined {
            if let Some(&index) = expander.constructors.get(variable) {
                self.types.insert(name, expander.program.constructors[index as usize].clone());
            }
        }
        (self.environment, self.namespace) = (expander.environment, expander.namespace);
        self.libraries = expander.libraries;
        Ok((expander.program, taken))
    }

    /// `error`, with the name that may have been meant, if it is about an undefined variable.
    pub fn with_nearest_name(&self, error: Diagnostic) -> Diagnostic {
        Diagnostic { hint: self.hints.get(&error.message).cloned().or(error.hint), ..error }
    }

    /// The variables, procedures and built-in keywords that the next piece may use, in order.
    pub fn names(&self) -> Vec<String> {
        let names = self.defined.iter().map(|name| name.text()).chain(self.namespace.names());
        let names: BTreeSet<String> = names.map(String::from).collect();
        names.into_iter().collect()
    }
}

impl Expander {
    /// The program to compile in place of one that uses `load`: it hands the text to the loader,
    /// with the place where that can find it again with its spans.
    pub(super) fn deferred(data: &[Datum]) -> Expanded<Expansion> {
        let mut this = Expander::default();
        let data = &data[usize::from(Supplied::of(&data[0]).is_some())..];
        let [start, end] = [data[0].span.start, data[data.len() - 1].span.end];
        let text: String = data.iter().map(|form| format!("{form}\n")).collect();
        let operands =
            [Kind::String(text.into()).into(), i64::from(start).into(), i64::from(end).into()];
        let form = this.form(|this| {
            let operands = this.expressions(&operands)?;
            Ok(this.call_standard(symbol!("%load-program"), &operands, Span::NONE))
        })?;
        this.link(&[form])
    }

    fn link_piece(&mut self, forms: &[Form], guards: Vec<Guard>) -> Expanded<()> {
        let mut shared: Vec<_> = self.defined.iter().map(|(&name, &cell)| (cell, name)).collect();
        shared.sort_by_key(|&(cell, _)| cell);
        let unbound = self.variable(symbol!("%unbound"), Span::NONE, Origin::Internal);
        self.use_cells(shared.iter().map(|&(cell, _)| cell).collect(), Some(unbound));
        guards.into_iter().for_each(|guard| self.fill_guard(guard));
        let nothing = self.unspecified(Span::NONE);
        let mut prologue = vec![self.fetch_cell(unbound, symbol!("%unbound"), nothing)];
        for (cell, name) in shared {
            let name = shared_name(name);
            let initial = if self.namespace.is_built_in(name) {
                self.read_global(name, Span::NONE)
            } else {
                self.read(unbound, Span::NONE)
            };
            prologue.push(self.fetch_cell(cell, name, initial));
        }
        self.linked.is_open = true;
        self.finish(prologue, forms)
    }

    /// Makes each use of these variables one of the cell that it holds.  With `unbound`, a use fails
    /// if that is what the cell has.
    pub(super) fn use_cells(&mut self, cells: FxHashSet<VarId>, unbound: Option<VarId>) {
        for expr in (0..self.program.exprs.len() as u32).map(ExprId) {
            if let Expr::Variable(cell) | Expr::Set(cell, _) | Expr::Define(cell, _) =
                self.program[expr]
                && cells.contains(&cell)
            {
                *self.expr_mut(expr) = self.through_cell(expr, cell, unbound);
            }
        }
    }

    pub(super) fn fetch_cell(&mut self, cell: VarId, name: Symbol, initial: ExprId) -> ExprId {
        let variable = &mut self.program.variables[cell.0 as usize];
        (variable.origin, variable.assigned) = (Origin::Internal, false);
        let key = match name.as_alias() {
            Some(index) => symbol!("%inserted").numbered(index + 1),
            None => name,
        };
        let operands = [self.constant(Kind::Symbol(key), Span::NONE), initial];
        let fetch = self.call_primitive(Primitive::SharedCell, &operands, Span::NONE);
        self.add(Expr::Define(cell, fetch), Span::NONE)
    }

    /// What does the work of `expr`, a use of a variable, once the variable holds a cell.
    fn through_cell(&mut self, expr: ExprId, cell: VarId, unbound: Option<VarId>) -> Expr {
        let span = self.program.span(expr);
        let store = |this: &mut Self, value| {
            let operands = [this.read(cell, span), value];
            this.call_primitive(Primitive::SetCar, &operands, span)
        };
        let value = match self.program[expr] {
            Expr::Define(_, value) => {
                return Expr::Begin([store(self, value), self.unspecified(span)].into());
            }
            Expr::Set(_, value) => Some(value),
            _ => None,
        };
        let operands = [self.read(cell, span)];
        let contents = self.call_primitive(Primitive::Car, &operands, span);
        let Some(unbound) = unbound else {
            return Expr::Begin([value.map_or(contents, |value| store(self, value))].into());
        };
        let kept = self.temporary(symbol!("value"), span);
        let operands = [self.read(kept, span), self.read(unbound, span)];
        let is_unbound = self.call_primitive(Primitive::IsEq, &operands, span);
        let message = not_defined(self.program[cell].name);
        let message = self.constant(Kind::String(message.into()), span);
        let failure = self.call_primitive(Primitive::Error, &[message], span);
        let success = match value {
            Some(value) => store(self, value),
            None => self.read(kept, span),
        };
        Expr::Let([(kept, contents)].into(), self.add(Expr::If(is_unbound, failure, success), span))
    }
}
