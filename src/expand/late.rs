//! Built-in names in a piece of a session, where any other piece may redefine them.
//!
//! Such a name has a shared cell like any variable, and the cell's cdr keeps the built-in.  As a
//! value the name is the cell's contents, so all pieces see one object.  A call tests whether the
//! cell still holds the built-in, and if so is the direct call that a whole program would make.

use super::Expander;
use super::core::{Expr, ExprId, Origin, VarId};
use super::link::{Reference, Usage};
use crate::runtime::Primitive;
use crate::syntax::{Span, Symbol, symbol};

/// The ending of the name under which a built-in's cell is defined.  Its direct calls lack it.
const AS_VALUE: u32 = u32::MAX;

/// The name that a key of `Expander::defined` stands for.
pub(super) fn shared_name(key: Symbol) -> Symbol {
    if key.number() == AS_VALUE { key.numbered(0) } else { key }
}

/// The parts of a guarded call that handle the cell itself, and are yet to be filled in.
pub(super) struct Guard {
    cell: VarId,
    test: ExprId,
    operator: ExprId,
}

impl Expander {
    /// Comes before linking, and takes the built-in names that this piece does not define.
    pub(super) fn bind_built_ins_late(&mut self) -> Vec<Guard> {
        let mut guards = Vec::new();
        for index in 0..self.references.len() {
            let Reference { name, span, usage, built_in, .. } = self.references[index];
            let is_programs = built_in.is_none() && !name.stem().starts_with('%');
            if !is_programs || self.defined.contains_key(&name) || !self.namespace.is_built_in(name)
            {
                continue;
            }
            let key = name.numbered(AS_VALUE);
            let known = self.defined.get(&key).copied();
            let cell = known.unwrap_or_else(|| self.variable(name, span, Origin::Global));
            self.defined.insert(key, cell);
            match usage {
                Usage::Call(call) => guards.extend(self.guard(index, call, cell)),
                Usage::Read | Usage::Assign(_) => self.references[index].name = key,
            }
        }
        guards
    }

    /// Makes a choice of two calls out of `call`, whose operator is reference number `index`.
    fn guard(&mut self, index: usize, call: ExprId, cell: VarId) -> Option<Guard> {
        let span = self.program.span(call);
        let Expr::Call(built_in, operands) = self.program[call].clone() else { return None };
        let kept: Vec<VarId> =
            operands.iter().map(|_| self.temporary(symbol!("operand"), span)).collect();
        let test = self.unspecified(span);
        let operator = self.unspecified(self.program.span(built_in));
        let [direct, indirect] = [built_in, operator].map(|operator| {
            let operands = kept.iter().map(|&variable| self.read(variable, span)).collect();
            self.add(Expr::Call(operator, operands), span)
        });
        self.references[index].usage = Usage::Call(direct);
        let choice = self.add(Expr::If(test, direct, indirect), span);
        *self.expr_mut(call) = Expr::Let(kept.into_iter().zip(operands).collect(), choice);
        Some(Guard { cell, test, operator })
    }

    /// Comes after the uses of variables have become uses of their cells' contents.
    pub(super) fn fill_guard(&mut self, Guard { cell, test, operator }: Guard) {
        let [now, built_in, called] =
            [Primitive::Car, Primitive::Cdr, Primitive::Car].map(|part| {
                let cell = self.read(cell, Span::NONE);
                self.call_primitive(part, &[cell], Span::NONE)
            });
        let is_same = self.call_primitive(Primitive::IsEq, &[now, built_in], Span::NONE);
        *self.expr_mut(test) = self.program[is_same].clone();
        *self.expr_mut(operator) = self.program[called].clone();
    }
}
