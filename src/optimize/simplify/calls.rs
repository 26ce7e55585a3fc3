//! Procedures and calls: inlining, and calls that need not be calls.
//!
//! A procedure that is called once moves to its call.  A small one is copied to each call, and so
//! is a larger one that calls an argument, where that argument is a known procedure: this is what
//! specializes `map` and its kin.

use std::mem::{replace, take};

use smallvec::smallvec;

use super::super::census::Census;
use super::super::copy::{adopt_span, copy, size_within};
use super::super::memory::Changes;
use super::super::places::Entrance;
use super::{Rest, Simplifier};
use crate::residual::*;
use crate::runtime::{Primitive, Types};

// Sizes are in steps and exits.

/// Inlining one of these makes the code no larger.
const TINY: usize = 2;
const SMALL: usize = 16;
const LARGEST_SPECIALIZED: usize = 100;
/// A procedure that is called once from code that runs once gains nothing by moving.
const LARGEST_MOVED_TO_COLD: u32 = 30;
/// No procedure grows beyond this by taking in others: it would be slow to compile.
pub const LARGEST_HOST: u32 = 600;
/// A copy may hold calls to copy in turn, without end if a procedure is passed to itself.
const DEEPEST_COPY: u8 = 4;

/// How much code inlining may copy in all.
pub fn allowance(program: &Program) -> usize {
    2 * size_within(&program.body, usize::MAX).unwrap_or(0) + 1000
}

/// Moving such a procedure takes code away, and starts no chain of others.
fn is_leaf(procedure: &Procedure) -> bool {
    fn leaf(block: &Block) -> bool {
        let mut is_leaf = block.calls().next().is_none() && block.procedures().next().is_none();
        if is_leaf {
            block.each_nested(|nested| is_leaf &= leaf(nested));
        }
        is_leaf
    }
    leaf(&procedure.body)
}

pub enum Callee {
    /// A procedure that stays as it is.
    Opaque,
    /// A procedure that waits, not yet simplified, for its one call.
    Moving(Box<Procedure>),
    /// A simplified procedure that may be copied.
    Template(Box<Template>),
}

pub struct Template {
    procedure: Procedure,
    size: usize,
    makes_procedures: bool,
    /// The positions of the parameters that it calls.
    called: Vec<usize>,
}

/// The procedure being simplified.
#[derive(Clone, Copy)]
pub struct Host {
    size: u32,
    /// Whether this is the program's own code, outside any loop.
    pub is_cold: bool,
}

impl Host {
    pub fn main(census: &Census) -> Host {
        Host { size: census[Var::FINAL].size, is_cold: true }
    }
}

impl Simplifier<'_> {
    pub(super) fn procedures(&mut self, mut group: Vec<Procedure>, out: &mut Vec<Step>) {
        for procedure in &group {
            self.facts.define(procedure.variable, Types::PROCEDURE);
            self.callees.insert(procedure.variable, Callee::Opaque);
        }
        let usage = self.census[group[0].variable];
        if usage.uses == 1 && usage.calls == 1 && !usage.is_recursive {
            let procedure = group.remove(0);
            self.callees.insert(procedure.variable, Callee::Moving(Box::new(procedure)));
            return;
        }
        // The small members of a recursive group are then ready to be inlined into the large ones.
        group.sort_by_key(|procedure| self.census[procedure.variable].size);
        for procedure in &mut group {
            self.procedure(procedure);
            if let Some(template) = self.template(procedure) {
                self.callees.insert(procedure.variable, Callee::Template(Box::new(template)));
            }
        }
        out.push(Step::Procedures(group));
    }

    fn procedure(&mut self, procedure: &mut Procedure) {
        let size = self.census[procedure.variable].size;
        let inner = Host { size, is_cold: false };
        let outer = replace(&mut self.host, inner);
        procedure.body = self.apart(|this, out| {
            this.facts.forget_all(Changes::ALL);
            this.block(take(&mut procedure.body).into(), out)
        });
        self.host = outer;
    }

    fn template(&mut self, procedure: &Procedure) -> Option<Template> {
        if !self.settings.inlines || self.census[procedure.variable].calls == 0 {
            return None;
        }
        let parameters = &procedure.parameters;
        let called: Vec<usize> =
            (0..parameters.len()).filter(|at| self.census[parameters[*at]].calls > 0).collect();
        let size = size_within(
            &procedure.body,
            if called.is_empty() { SMALL } else { LARGEST_SPECIALIZED },
        )?;
        let (mut is_recursive, mut makes_procedures) = (false, false);
        procedure.body.each_block(&mut |block| {
            is_recursive |= block.operands().any(|operand| operand == procedure.variable.into());
            makes_procedures |= block.procedures().next().is_some();
        });
        (!is_recursive).then(|| {
            let procedure = copy(procedure, self.names);
            self.grow();
            Template { procedure, size, makes_procedures, called }
        })
    }

    /// Gives the rest of the block if it is still to be done, and otherwise the exit.
    pub(super) fn call(
        &mut self,
        mut call: Call,
        rest: Rest,
        out: &mut Vec<Step>,
    ) -> Result<Rest, Exit> {
        if call.kind == CallKind::List
            && let Some(items) = self.items(call.operands[0])
        {
            (call.kind, call.operands, self.changed) = (CallKind::Unknown, items, true);
        }
        if let Some(&Literal::Primitive(operator)) = self.literals.of(call.operator)
            && call.kind.has_operands()
        {
            let exit = self.primitive(call.result, operator, call.operands, call.span, out);
            return exit.map_or(Ok(rest), Err);
        }
        let variable = call.operator.as_var().unwrap_or_default();
        match self.callees.get_mut(&variable) {
            Some(callee @ Callee::Moving(_)) => {
                if let Callee::Moving(procedure) = replace(callee, Callee::Opaque) {
                    return self.move_to_call(*procedure, call, rest, out);
                }
            }
            Some(Callee::Template(_)) => {
                if let Some(procedure) = self.copy_for(variable, &call) {
                    return self.inline(procedure, call, rest, out);
                }
            }
            Some(Callee::Opaque) | None => {}
        }
        self.emit_call(call, out);
        Ok(rest)
    }

    fn emit_call(&mut self, call: Call, out: &mut Vec<Step>) {
        self.facts.forget_all(Changes::ALL);
        out.push(Step::Call(call));
    }

    fn move_to_call(
        &mut self,
        mut procedure: Procedure,
        call: Call,
        rest: Rest,
        out: &mut Vec<Step>,
    ) -> Result<Rest, Exit> {
        let size = self.census[procedure.variable].size;
        let is_worthwhile = size as usize <= TINY
            || (size as usize <= SMALL && is_leaf(&procedure))
            || self.takes_procedure(&procedure, &call)
            || (self.host.size + size <= LARGEST_HOST
                && (!self.host.is_cold || size <= LARGEST_MOVED_TO_COLD));
        let can_move = match call.kind {
            CallKind::Unknown | CallKind::Known => {
                is_worthwhile && procedure.arity().accepts(call.operands.len())
            }
            // A receiver that ignores the continuation is an ordinary procedure.
            CallKind::WithContinuation => {
                !procedure.rest
                    && matches!(procedure.parameters[..], [k] if self.census[k].uses == 0)
            }
            CallKind::List => false,
        };
        if can_move {
            self.host.size += size;
            return self.inline(procedure, call, rest, out);
        }
        self.procedure(&mut procedure);
        out.push(Step::Procedures(vec![procedure]));
        self.emit_call(call, out);
        Ok(rest)
    }

    fn is_procedure(&self, atom: Atom) -> bool {
        match atom {
            Atom::Var(variable) => self.callees.contains_key(&variable),
            Atom::Literal(_) => matches!(self.literals.of(atom), Some(Literal::Primitive(_))),
        }
    }

    fn takes_procedure(&self, procedure: &Procedure, call: &Call) -> bool {
        let mut pairs = procedure.parameters.iter().zip(&call.operands);
        pairs.any(|(parameter, operand)| {
            self.census[*parameter].calls > 0 && self.is_procedure(*operand)
        })
    }

    fn copy_for(&mut self, variable: Var, call: &Call) -> Option<Procedure> {
        let Some(Callee::Template(template)) = self.callees.get(&variable) else { return None };
        let is_given =
            |at: &usize| call.operands.get(*at).is_some_and(|each| self.is_procedure(*each));
        let depth = self.copy_depths[call.result.index()];
        let is_hot = !self.host.is_cold && self.host.size < 2 * LARGEST_HOST;
        let is_worthwhile = template.size <= TINY
            || (template.size <= SMALL && (is_hot || template.makes_procedures))
            || template.called.iter().any(is_given);
        if !is_worthwhile
            || !call.kind.has_operands()
            || !template.procedure.arity().accepts(call.operands.len())
            || depth == DEEPEST_COPY
        {
            return None;
        }
        self.settings.allowance = self.settings.allowance.checked_sub(template.size)?;
        let mut procedure = copy(&template.procedure, self.names);
        self.copy_depths.resize(self.names.len(), depth + 1);
        self.grow();
        self.host.size += self.census.procedure(&mut procedure, self.literals);
        Some(procedure)
    }

    /// The procedure's continuation becomes a join point, whose body is the rest of the block.
    fn inline(
        &mut self,
        mut procedure: Procedure,
        call: Call,
        rest: Rest,
        out: &mut Vec<Step>,
    ) -> Result<Rest, Exit> {
        self.changed = true;
        adopt_span(&mut procedure, call.span.plain());
        Entrance::new(procedure.name, procedure.span, call.span)
            .enter(&mut procedure.body, self.inlined);
        let Arity { required, rest: takes_rest } = procedure.arity();
        let Procedure { parameters, continuation, body, .. } = procedure;
        for (parameter, operand) in parameters[..required].iter().zip(&call.operands) {
            self.alias(*parameter, *operand);
        }
        if takes_rest {
            let others = call.operands[required..].into();
            self.primitive(parameters[required], Primitive::List, others, call.span, out);
        }
        self.join(continuation, smallvec![call.result], body, rest, out)
    }
}
