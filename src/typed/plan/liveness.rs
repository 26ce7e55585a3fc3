//! Which values are live where.
//!
//! Both the flow analysis and the code generator carry a record per live value from block to
//! block.  So that this stays linear, only [`MOST_LIVE`] values are tracked at any point of the
//! blocks' order; of any more, those that are needed longest become residents of the frame.

use std::collections::BTreeSet;

use super::{Life, Plan};
use crate::flat::ValueId;
use crate::flat::liveness::{LiveIn, Predecessors};

const MOST_LIVE: usize = 64;

pub(super) fn analyse(plan: &mut Plan, predecessors: &Predecessors) {
    let intervals = define(plan);
    choose_residents(plan, intervals);

    let mut uses: Vec<(ValueId, u32)> = Vec::new();
    for (index, block) in plan.blocks.iter().enumerate() {
        uses.extend(block.uses().map(|(_, value)| (value, index as u32)).filter(|&(value, _)| {
            let life = plan.life(value);
            life.resident.is_none() && life.block != index as u32
        }));
    }
    let home = |value| plan.life(value).block;
    let LiveIn { values, crowded_out } = LiveIn::find(predecessors, uses, home, MOST_LIVE + 1);
    for (index, (block, live)) in (0..).zip(plan.blocks.iter_mut().zip(values)) {
        for value in &live {
            let life = &mut plan.values[value.0 as usize];
            life.last_block = life.last_block.max(index);
        }
        block.live = live;
    }
    // Loops can keep more values live than the blocks' order shows.
    for value in crowded_out {
        plan.values[value.0 as usize].resident = Some(plan.residents);
        plan.residents += 1;
    }
}

/// A value, and the positions of its definition and its last use in the order of all steps.
type Interval = (ValueId, usize, usize);

/// Notes where each value is defined, and gives the intervals in the order of their starts.
fn define(plan: &mut Plan) -> Vec<Interval> {
    let mut intervals = Vec::with_capacity(plan.values.len());
    let mut ends = vec![0; plan.values.len()];
    let mut start = 0;
    for (index, block) in plan.blocks.iter().enumerate() {
        let life =
            |step| Life { block: index as u32, step, last_block: index as u32, resident: None };
        for parameter in &block.parameters {
            plan.values[parameter.value.0 as usize] = life(None);
            intervals.push((parameter.value, start, 0));
        }
        for (position, step) in block.steps.iter().enumerate() {
            for value in step.definitions() {
                plan.values[value.0 as usize] = life(Some(position as u32));
                intervals.extend((!step.inner).then_some((value, start + position + 1, 0)));
            }
        }
        for (position, value) in block.uses() {
            ends[value.0 as usize] = start + position + 1;
        }
        start += block.steps.len() + 2;
    }
    for (value, _, end) in &mut intervals {
        *end = ends[value.0 as usize];
    }
    intervals
}

fn choose_residents(plan: &mut Plan, intervals: Vec<Interval>) {
    if intervals.len() <= MOST_LIVE {
        return;
    }
    let mut live = BTreeSet::new();
    for (value, start, end) in intervals {
        while live.first().is_some_and(|&(end, _)| end < start) {
            live.pop_first();
        }
        live.insert((end, value));
        if live.len() > MOST_LIVE
            && let Some((_, longest)) = live.pop_last()
        {
            plan.values[longest.0 as usize].resident = Some(plan.residents);
            plan.residents += 1;
        }
    }
}
