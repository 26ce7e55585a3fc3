//! Finds the places that hold static values only on paper.
//!
//! The solver never takes a value back, so the static atoms in the arms of a dynamic test flow on
//! even once the join has been made dynamic.  The specializer does not mind.  A reader would see
//! "late" for what is always dynamic, so this works out again what can be static, without them.

use rustc_hash::FxHashMap;

use super::Analysis;
use super::flow::{Link, Node};

/// How nodes came by static values, besides by flow edges.
#[derive(Default)]
pub struct Origins {
    /// Each target is static if all its operands are: with none, always.
    pub derived: Vec<(Vec<Node>, Node)>,
    /// The joins that were made dynamic.
    pub generalized: Vec<Node>,
    /// Each test or index, and the node whose value it chooses.
    pub selectors: Vec<(Node, Node)>,
}

impl Analysis {
    pub fn sharpen(&mut self) {
        let (flow, origins) = (&self.flow, &self.origins);
        let mut gates: FxHashMap<Node, Vec<Node>> =
            origins.generalized.iter().map(|&join| (join, Vec::new())).collect();
        for (selector, target) in &origins.selectors {
            gates.entry(*target).and_modify(|selectors| selectors.push(*selector));
        }
        let has_object = |node| flow.elements(node).iter().any(|element| element.site().is_some());
        let nodes = (0..flow.len() as u32).map(Node);
        let mut is_static: Vec<bool> =
            nodes.map(|node| !flow.may_be_dynamic(node) || has_object(node)).collect();
        let flows = flow.links.iter().filter(|(.., link)| *link == Link::Flow);
        let flows = flows.map(|(source, target, _)| (std::slice::from_ref(source), *target));
        let derived = origins.derived.iter().map(|(operands, target)| (&operands[..], *target));
        let origins: Vec<(&[Node], Node)> = flows.chain(derived).collect();
        let mut waiting = vec![Vec::new(); flow.len()];
        for (index, (operands, target)) in origins.iter().enumerate() {
            let needs = operands.iter().chain(gates.get(target).into_iter().flatten());
            if !is_static[target.0 as usize] {
                needs.for_each(|node| waiting[node.0 as usize].push(index));
            }
        }
        let mut pending: Vec<usize> = (0..origins.len()).collect();
        while let Some((operands, target)) = pending.pop().map(|index| origins[index]) {
            let holds = |node: &Node| is_static[node.0 as usize] && flow.may_be_static(*node);
            if !is_static[target.0 as usize]
                && operands.iter().all(holds)
                && gates.get(&target).is_none_or(|selectors| selectors.iter().any(holds))
            {
                is_static[target.0 as usize] = true;
                pending.append(&mut waiting[target.0 as usize]);
            }
        }
        self.is_never_static = is_static.into_iter().map(|is_static| !is_static).collect();
    }
}
