//! Which variant of a procedure a call gets.
//!
//! A variant is never split, so any choice gives a congruent result, and a finer one only makes
//! fewer places late.
//!
//! - A call gets a variant of its own, unless it is recursive or the procedure has too many.
//! - Where nothing is memoized, no two calls meet in one residual procedure, and each is unfolded
//!   with the binding times that it has.  A procedure then has a variant for each *division* of
//!   its arguments and captured values, as in Schism.

use super::flow::Node;
use super::solver::Solver;
use super::subject::LambdaId;
use super::{Variant, VariantId};

/// A procedure of the library may have this many times the variants of another: it has the
/// callers of the whole program.
const LIBRARY_FACTOR: usize = 8;

/// One bit for each value that is dynamic.  Values beyond the 64th share bits.
pub(super) type Division = u64;

impl Solver<'_> {
    /// The division of some values, or the first of them of which nothing is known yet.
    pub(super) fn division(
        &self,
        lambda: LambdaId,
        mut values: impl Iterator<Item = Node>,
    ) -> Result<Option<Division>, Node> {
        if !self.precision.by_division || self.subject[lambda].is_library {
            return Ok(None);
        }
        let flow = &self.analysis.flow;
        let add = |division: Division, value| match flow.elements(value) {
            [] => Err(value),
            _ => Ok(division.rotate_left(1) | Division::from(flow.may_be_dynamic(value))),
        };
        values.try_fold(0, add).map(Some)
    }

    /// The variant of `lambda` for a new call from `caller`.
    pub(super) fn variant_for(
        &mut self,
        lambda: LambdaId,
        caller: Option<VariantId>,
        division: Option<Division>,
    ) -> VariantId {
        let is_library = self.subject[lambda].is_library;
        let known = &self.variants_of[lambda.0 as usize];
        let most = self.precision.variants * if is_library { LIBRARY_FACTOR } else { 1 };
        let shared = match division {
            Some(_) => known.iter().find(|&&(_, own)| own == division).map(|&(id, _)| id),
            None if known.is_empty() => None,
            None if most == 1 => Some(known[0].0),
            None => self.running(lambda, caller),
        };
        let last = self.variants_of[lambda.0 as usize].get(most - 1).map(|&(last, _)| last);
        shared.or(last).unwrap_or_else(|| self.new_variant(lambda, caller, division))
    }

    /// The variant of `lambda` from which `caller` was reached.
    fn running(&mut self, lambda: LambdaId, mut caller: Option<VariantId>) -> Option<VariantId> {
        while let Some(variant) = caller {
            let Variant { lambda: running, caller: next, .. } = *self.variant(variant);
            if running == lambda {
                return Some(variant);
            }
            // A `map` within the procedure given to `map` is another use, not a recursion.
            if self.subject[lambda].is_library && !self.subject[running].is_library {
                break;
            }
            self.analysis.flow.work += 1;
            caller = next;
        }
        None
    }

    pub(super) fn new_variant(
        &mut self,
        lambda: LambdaId,
        caller: Option<VariantId>,
        division: Option<Division>,
    ) -> VariantId {
        let id = VariantId(self.analysis.variants.len() as u32);
        let slots = self.subject[lambda].slots.len();
        let nodes = self.analysis.flow.nodes(2 + slots);
        self.analysis.flow.work += 4 * slots;
        let variant = Variant { lambda, caller, nodes, emits: false, is_memoization_point: false };
        self.analysis.variants.push(variant);
        self.variants_of[lambda.0 as usize].push((id, division));
        self.unvisited.push(id);
        id
    }
}
