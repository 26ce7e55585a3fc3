//! The dominators of the residual program's blocks, by the iteration of Cooper, Harvey and Kennedy.

use super::code::{BlockId, Code};
use super::tidy::children;

/// For each block that the top level leads to, the last one that every path to it passes.
pub fn immediate_dominators(code: &Code) -> Vec<Option<BlockId>> {
    let (order, edges) = postorder(code);
    let mut ranks = vec![0; code.blocks.len()];
    for (rank, block) in order.iter().enumerate() {
        ranks[block.0 as usize] = rank;
    }
    // By rank.  The top level's is the greatest, and a dominator's is greater than its block's.
    let mut dominators: Vec<Option<usize>> = vec![None; order.len()];
    let mut edges: Vec<(usize, usize)> =
        edges.iter().map(|edge| (ranks[edge.0.0 as usize], ranks[edge.1.0 as usize])).collect();
    edges.sort_by_key(|&(_, to)| std::cmp::Reverse(to));
    let top = order.len() - 1;
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &(from, to) in &edges {
            if from != top && dominators[from].is_none() {
                continue;
            }
            let (mut first, mut second) = (from, dominators[to].unwrap_or(from));
            while first != second {
                let lower = if first < second { &mut first } else { &mut second };
                *lower = dominators[*lower].unwrap_or(top);
            }
            has_changed |= dominators[to] != Some(first);
            dominators[to] = Some(first);
        }
    }
    let mut found = vec![None; code.blocks.len()];
    for (block, dominator) in order.iter().zip(dominators) {
        found[block.0 as usize] = dominator.map(|rank| order[rank]);
    }
    found
}

/// The blocks that the top level leads to, and the edges between them.
fn postorder(code: &Code) -> (Vec<BlockId>, Vec<(BlockId, BlockId)>) {
    let (mut order, mut edges, mut is_seen) =
        (Vec::new(), Vec::new(), vec![false; code.blocks.len()]);
    let mut path = vec![(Code::TOP, children(code, Code::TOP))];
    while let Some((block, mut rest)) = path.pop() {
        let Some(next) = rest.pop() else {
            order.push(block);
            continue;
        };
        path.push((block, rest));
        edges.push((block, next));
        if !std::mem::replace(&mut is_seen[next.0 as usize], true) {
            path.push((next, children(code, next)));
        }
    }
    (order, edges)
}
