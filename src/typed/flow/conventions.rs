//! Decides which parameters and results are passed as unboxed flonums.
//!
//! Only a procedure that does not escape has any.  One with an unboxed result makes tail calls
//! only to its like.  So when a procedure with a boxed result has to box that of a tail call,
//! and keeps its frame for that, no chain of tail calls leads back to it.

use super::{Kinds, Summaries, Type};
use crate::flat::ProcedureId;
use crate::graph::Graph;
use crate::typed::Passes;
use crate::typed::plan::{Exit, Plan, Target, Use};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Representation {
    Tagged,
    Unboxed,
}

pub struct Convention {
    pub has_closure: bool,
    pub arguments: Vec<Representation>,
    pub result: Representation,
}

impl Representation {
    pub fn of(ty: &Type, passes: Passes) -> Representation {
        let unboxed = passes.unboxing && ty.is(Kinds::FLONUM);
        if unboxed { Representation::Unboxed } else { Representation::Tagged }
    }
}

impl Summaries {
    /// The procedure that a call goes to directly, if there is one.
    pub fn callee(&self, target: Target, operands: &[Use]) -> Option<ProcedureId> {
        match target {
            Target::Known(callee) => Some(callee),
            Target::Unknown => self.direct_callee(&operands[0].ty, operands.len() - 1),
            Target::Apply | Target::CallWithContinuation => None,
        }
    }
}

pub(super) fn choose(plans: &[Plan], summaries: &Summaries, passes: Passes) -> Vec<Convention> {
    let convention = |(id, plan): (ProcedureId, &Plan)| {
        let has_closure = summaries.has_closure(id);
        let arguments = plan.blocks[0].parameters[usize::from(has_closure)..].iter();
        let arguments = arguments.map(|parameter| Representation::of(&parameter.ty, passes));
        let result = if summaries.needs_entry(id) {
            Type::ANY
        } else {
            summaries.peek(summaries.result(id))
        };
        Convention {
            has_closure,
            arguments: arguments.collect(),
            result: Representation::of(&result, passes),
        }
    };
    let mut conventions: Vec<_> = (0..).map(ProcedureId).zip(plans).map(convention).collect();

    let mut tail_callers = Graph::new(plans.len());
    for (caller, plan) in plans.iter().enumerate() {
        for block in plan.blocks.iter().filter(|block| block.reached) {
            if let Exit::TailCall(Target::CallWithContinuation, _) = block.exit {
                conventions[caller].result = Representation::Tagged;
            }
            if let Exit::TailCall(target, _) = block.exit
                && let Some(callee) = summaries.callee(target, &block.exit_operands)
                && !summaries.peek(summaries.result(callee)).is_none()
            {
                tail_callers.add_edge(callee.0 as usize, caller);
            }
        }
    }
    let is_tagged = |index: &usize| conventions[*index].result == Representation::Tagged;
    let tagged = tail_callers.reachable((0..plans.len()).filter(is_tagged));
    for (convention, _) in conventions.iter_mut().zip(tagged).filter(|&(_, is_tagged)| is_tagged) {
        convention.result = Representation::Tagged;
    }
    conventions
}
