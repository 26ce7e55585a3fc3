//! Whole-program analysis of types, which decides what need not be checked or boxed.
//!
//! It interprets the plans over [`Type`]s until nothing grows, and writes into them the type of
//! every operand where it is used.  Within a procedure it follows control flow, and learns from
//! tests and from checks that have passed.  Between procedures it keeps [`Summaries`].
//!
//! Invariant: at run time every operand has its noted type, no block that is not marked as
//! reached runs, and only a procedure that needs an entry is called through its closure.

mod conventions;
mod primitives;
mod range;
mod summaries;
mod types;
mod walk;

pub use conventions::{Convention, Representation};
pub use primitives::tested_kinds;
pub use range::Range;
pub use summaries::Summaries;
pub use types::{Kinds, Odds, Origin, Type};

use super::Passes;
use super::plan::Plan;
use super::pool::Pool;
use super::wrappers::Procedures;
use crate::deep::deeper;
use crate::flat::ProcedureId;
use crate::runtime::Primitive;

/// How many times over the analysis may walk the program before it settles for less.
const PATIENCE: usize = 100;

/// What the analysis says of whole procedures.
pub struct Facts {
    pub summaries: Summaries,
    /// By procedure.
    pub conventions: Vec<Convention>,
    /// Whether the program may bring other code into its runtime.
    pub loads_code: bool,
    /// Whether a continuation can be a mere place on the stack.
    pub continuations_only_escape: bool,
}

pub fn analyse(program: &Procedures<'_>, plans: &mut [Plan], pool: &Pool, passes: Passes) -> Facts {
    let budget = PATIENCE * (1000 + plans.iter().map(Plan::size).sum::<usize>());
    let mut solver = Solver::new(program, plans, pool, passes, budget);
    if !(passes.flow && solver.solve()) {
        tracing::debug!("types are inferred for each procedure by itself");
        solver = Solver::new(program, plans, pool, passes, usize::MAX);
        solver.summaries.open_all();
        solver.solve();
    }
    let summaries = solver.summaries;
    let conventions = conventions::choose(plans, &summaries, passes);
    // Another program's code could move the stack to the heap.
    let is_alone = !program
        .mentions(|primitive| primitive.links() || primitive == Primitive::CallWithContinuation);
    let continuations_only_escape =
        passes.escapes && is_alone && summaries.continuations_only_escape();
    let loads_code = program.mentions(Primitive::links);
    Facts { summaries, conventions, loads_code, continuations_only_escape }
}

struct Solver<'a> {
    /// The plan of a procedure that is being walked is taken out.
    plans: &'a mut [Plan],
    /// By procedure, then by block.
    entries: Vec<Vec<walk::Entry>>,
    summaries: Summaries,
    pool: &'a Pool,
    passes: Passes,
    /// How many more steps may be walked.
    budget: usize,
}

impl<'a> Solver<'a> {
    fn new(
        program: &Procedures<'_>,
        plans: &'a mut [Plan],
        pool: &'a Pool,
        passes: Passes,
        budget: usize,
    ) -> Solver<'a> {
        plans.iter_mut().flat_map(|plan| &mut plan.blocks).for_each(|block| block.reached = false);
        let entries = vec![Vec::new(); plans.len()];
        let mut summaries =
            Summaries::new(program, if pool.holds_flonums { Odds::Likely } else { Odds::Remote });
        summaries.release(ProcedureId(0));
        program.wrappers().for_each(|(wrapper, _)| summaries.release(wrapper));
        Solver { plans, entries, summaries, pool, passes, budget }
    }

    /// Gives whether the budget was enough.
    fn solve(&mut self) -> bool {
        while let Some(procedure) = self.summaries.next_queued() {
            self.settle(procedure);
        }
        self.budget > 0
    }

    /// Walks `procedure` for as long as it is due, unless it is being walked.  Doing so at each
    /// call takes a long run of calls, each given the last one's result, in one pass.
    fn settle(&mut self, procedure: ProcedureId) {
        let index = procedure.0 as usize;
        while !self.plans[index].blocks.is_empty()
            && self.budget > 0
            && self.summaries.take_due(procedure)
        {
            let mut plan = std::mem::take(&mut self.plans[index]);
            let mut entries = std::mem::take(&mut self.entries[index]);
            deeper(|| walk::procedure(self, procedure, &mut plan, &mut entries));
            (self.plans[index], self.entries[index]) = (plan, entries);
        }
    }
}
