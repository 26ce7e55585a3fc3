//! Which values are live where blocks start, for both engines.
//!
//! Each value is followed backwards from its uses to its definition, so the time is that of
//! writing down the answer.

use smallvec::SmallVec;

use super::ValueId;

/// By block: the blocks that lead to it.
pub type Predecessors = Vec<SmallVec<[u32; 2]>>;

/// `successors` has an item for each block.
pub fn predecessors(
    successors: impl ExactSizeIterator<Item = impl Iterator<Item = usize>>,
) -> Predecessors {
    let mut predecessors = vec![SmallVec::new(); successors.len()];
    for (block, successors) in successors.enumerate() {
        successors.for_each(|next| predecessors[next].push(block as u32));
    }
    predecessors
}

pub struct LiveIn {
    /// By block, in order.  A block's own parameters are not among them.
    pub values: Vec<Vec<ValueId>>,
    /// The values that are in none of those lists, since they would have made one too long.
    pub crowded_out: Vec<ValueId>,
}

impl LiveIn {
    /// `uses` pairs values with blocks that use them, and `home` gives the block that defines one.
    /// No block gets more than `most` values, and the latest are preferred.
    pub fn find(
        predecessors: &Predecessors,
        mut uses: Vec<(ValueId, u32)>,
        home: impl Fn(ValueId) -> u32,
        most: usize,
    ) -> LiveIn {
        let (mut values, mut crowded_out) = (vec![Vec::new(); predecessors.len()], Vec::new());
        let (mut pending, mut marked) = (Vec::new(), Vec::new());
        // One value at a time, so a block that has it already has it last.
        uses.sort_unstable();
        for uses in uses.chunk_by(|a, b| a.0 == b.0).rev() {
            let (value, home) = (uses[0].0, home(uses[0].0));
            pending.extend(uses.iter().map(|&(_, block)| block));
            marked.clear();
            while let Some(block) = pending.pop() {
                let live = &mut values[block as usize];
                if block == home || live.last() == Some(&value) {
                    continue;
                }
                if live.len() == most {
                    marked.iter().for_each(|&block: &u32| _ = values[block as usize].pop());
                    crowded_out.push(value);
                    pending.clear();
                    break;
                }
                live.push(value);
                marked.push(block);
                pending.extend_from_slice(&predecessors[block as usize]);
            }
        }
        values.iter_mut().for_each(|live| live.reverse());
        LiveIn { values, crowded_out }
    }
}
