//! What a program needs around it in order to run, and only if it reaches the procedures concerned.
//!
//! | If the program | Then |
//! |---|---|
//! | has R7RS's rules | it tells the runtime so, and `exit` leaves the extents of `dynamic-wind` |
//! | installs a handler | `error` raises, and so does a built-in that fails |
//! | calls `raise` | the call keeps its frame, for the report if nothing catches it |
//! | may run code that is compiled later | it shares the library's state with that code |

use rustc_hash::FxHashSet;

use super::core::{Expr, ExprId, Program};
use super::library::Namespace;
use super::link::{Reference, Usage};
use super::{Expanded, Expander};
use crate::runtime::Primitive;
use crate::syntax::{Kind, Span, Symbol, symbol};

/// The primitives that the library tells apart from other procedures.
const RECOGNIZED: [Primitive; 6] = {
    use Primitive::*;
    [IsEq, IsEqv, StringCiEqual, CurrentInputPort, CurrentOutputPort, CurrentErrorPort]
};

/// Takes out the form that chooses R7RS's rules, for a machine that has no runtime to tell.
pub fn drop_rules(program: &mut Program) {
    let mut forms = std::mem::take(&mut program.forms);
    let chooses =
        |operator: ExprId| matches!(program[operator], Expr::Primitive(Primitive::UseR7rs));
    forms.retain(|&form| !matches!(program[form], Expr::Call(operator, _) if chooses(operator)));
    program.forms = forms;
}

impl Expander {
    /// Whether the program has reached a standard procedure of any of these names.
    pub(super) fn reaches(&self, names: &[Symbol]) -> bool {
        self.linked.variables.keys().any(|one| one.is_standard() && names.contains(&one.name()))
    }

    pub(super) fn installs_handlers(&self) -> bool {
        self.reaches(&[symbol!("with-exception-handler"), symbol!("%guard")])
    }

    /// Notes a reference of the program's that has just been linked, if it may have to change.
    pub(super) fn note_exit(&mut self, reference: Reference) {
        let is_exit = match self.program[reference.expr] {
            Expr::Primitive(primitive) => matches!(primitive, Primitive::Error | Primitive::Exit),
            Expr::Variable(variable) => self.program[variable].name == symbol!("raise"),
            _ => false,
        };
        self.linked.exits.extend(is_exit.then_some(reference));
    }

    /// Comes once the library has been linked, and may reach more.  Gives the forms to run first.
    pub(super) fn surround(&mut self) -> Expanded<Vec<ExprId>> {
        let (is_open, is_r7rs) = (self.linked.is_open, self.libraries.is_r7rs);
        let (handles, winds) = (self.installs_handlers(), self.reaches(&[symbol!("dynamic-wind")]));
        for reference in std::mem::take(&mut self.linked.exits) {
            let substitute = match self.program[reference.expr] {
                Expr::Primitive(Primitive::Error) if handles || is_open => Some(symbol!("%error")),
                Expr::Primitive(Primitive::Exit) if is_r7rs && (winds || is_open) => {
                    Some(symbol!("%exit"))
                }
                Expr::Primitive(_) => continue,
                _ => None,
            };
            if let Some(definition) = substitute.and_then(|name| Namespace::default().find(name)) {
                *self.expr_mut(reference.expr) = Expr::Variable(self.reach(definition)?);
            }
            if let Usage::Call(call) = reference.usage {
                self.never_returns(call);
            }
        }
        let mut forms = Vec::new();
        if is_r7rs {
            forms.push(self.call_primitive(Primitive::UseR7rs, &[], Span::NONE));
        }
        if handles {
            forms.push(self.call_standard(symbol!("%catch-faults"), &[], Span::NONE));
        }
        Ok(forms)
    }

    /// Puts an end after `call`, which is then no tail call, and which the optimizer sees as an end.
    fn never_returns(&mut self, call: ExprId) {
        let span = self.program.span(call);
        let steps = [
            self.add(self.program[call].clone(), span),
            self.call_primitive(Primitive::EmergencyExit, &[], span),
        ];
        *self.expr_mut(call) = Expr::Begin(steps.into());
    }

    /// Each piece of a program has its own copy of the library, but all must agree on its state,
    /// such as the extents of `dynamic-wind`, and on its objects, such as the type of promises.
    pub(super) fn share_library(&mut self) {
        let library: FxHashSet<_> = self.linked.variables.values().copied().collect();
        let mut shared = Vec::new();
        for (index, &form) in self.program.forms.iter().enumerate() {
            if let Expr::Define(cell, initial) = self.program[form]
                && library.contains(&cell)
                && (self.program[cell].assigned || !self.is_lambda(initial))
            {
                shared.push((index, cell, initial));
            }
        }
        self.share_primitives();
        self.use_cells(shared.iter().map(|&(_, cell, _)| cell).collect(), None);
        for (index, cell, initial) in shared {
            let key = Symbol::new(&format!("%{}", self.program[cell].name));
            self.program.forms[index] = self.fetch_cell(cell, key, initial);
        }
    }

    /// Makes each of the [`RECOGNIZED`] primitives, as a value, one object in all pieces.
    fn share_primitives(&mut self) {
        let calls = self.program.exprs.iter().filter_map(|(expr, _)| match expr {
            Expr::Call(operator, _) => Some(*operator),
            _ => None,
        });
        let operators: FxHashSet<ExprId> = calls.collect();
        for expr in (0..self.program.exprs.len() as u32).map(ExprId) {
            if let Expr::Primitive(primitive) = self.program[expr]
                && RECOGNIZED.contains(&primitive)
                && !operators.contains(&expr)
            {
                let key = Kind::Symbol(Symbol::new(&format!("%{}", primitive.name())));
                let operands = [
                    self.constant(key, Span::NONE),
                    self.add(Expr::Primitive(primitive), Span::NONE),
                ];
                let cell = self.call_primitive(Primitive::SharedCell, &operands, Span::NONE);
                let operator = self.add(Expr::Primitive(Primitive::Car), Span::NONE);
                *self.expr_mut(expr) = Expr::Call(operator, [cell].into());
            }
        }
    }
}
