//! Finds the loops of a plan, which decide what is best kept in registers.
//!
//! A loop starts at the target of a backward jump, and holds the blocks from there on that lead
//! to such a jump.  Only speed depends on what is found here.

use super::{Action, Plan};
use crate::flat::ValueId;
use crate::flat::liveness::Predecessors;

/// A loop that spans more blocks is taken to make calls, so that nested ones cost linear time.
const GREATEST_STUDIED: usize = 400;

pub struct Loop {
    pub makes_calls: bool,
    /// The values from before the loop that it uses, if it makes no calls.
    pub uses: Vec<ValueId>,
}

pub(super) fn find(plan: &mut Plan, predecessors: &Predecessors) {
    let mut member_of = vec![usize::MAX; plan.blocks.len()];
    let mut covered = 0;
    for (head, entrances) in predecessors.iter().enumerate() {
        let later = |block: &u32| Some(*block as usize).filter(|&block| block >= head);
        let mut pending: Vec<usize> = entrances.iter().filter_map(later).collect();
        let Some(&last) = pending.iter().max() else { continue };
        let mut found = Loop { makes_calls: last - head > GREATEST_STUDIED, uses: Vec::new() };
        if found.makes_calls {
            pending.clear();
        }
        while let Some(index) = pending.pop() {
            if index > head + GREATEST_STUDIED
                || std::mem::replace(&mut member_of[index], head) == head
            {
                continue;
            }
            let block = &plan.blocks[index];
            found.makes_calls |= block.steps.iter().any(|s| matches!(s.action, Action::Call(_)));
            let is_older = |value: &ValueId| plan.blocks[head].live.binary_search(value).is_ok();
            found.uses.extend(block.uses().map(|(_, value)| value).filter(is_older));
            if index != head {
                pending.extend(predecessors[index].iter().filter_map(later));
            }
        }
        found.uses.sort_unstable();
        found.uses.dedup();
        plan.blocks[head].heads = Some(found);
        (covered.max(head)..=last).for_each(|index| plan.blocks[index].in_loop = true);
        covered = covered.max(last + 1);
    }
}
