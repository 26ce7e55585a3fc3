//! From the solved flow graph to the division: which static values stay static under dynamic
//! control, and which variants are memoization points.
//!
//! A value that a dynamic test chooses, or that grows in a dynamic loop, could stay static at the
//! price of one copy of the code for each value.  That pays only if it is decisive.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Element, Link, Node, reachable};
use super::solver::{Choice, Solver};
use super::why::Reason;
use super::{Analysis, Time, VariantId};
use crate::bta::subject::{Term, Treatment};
use crate::runtime::Effect;

impl Solver<'_> {
    pub fn divide(mut self) -> Analysis {
        loop {
            self.analysis.decisive = self.decisive();
            if !self.generalize() {
                break;
            }
        }
        let Analysis { flow, origins, .. } = &mut self.analysis;
        for choice in self.choices.iter().filter(|choice| choice.cause.reason == Reason::Chosen) {
            origins.selectors.push((choice.selector, choice.target));
            // The atoms in the arms of a dynamic test are lifted if they meet dynamic values.
            if flow.may_be_dynamic(choice.selector) && flow.may_be_dynamic(choice.target) {
                origins.generalized.push(choice.target);
            }
        }
        self.mark_variants();
        self.mark_ground_sites();
        self.analysis
    }

    fn decisive(&self) -> Vec<bool> {
        let flow = &self.analysis.flow;
        let sources =
            flow.sources(|_, target, link| link != Link::Taint && flow.may_be_static(target));
        let deciders = self.deciders.iter().filter(|&&node| flow.may_be_static(node));
        reachable(flow.len(), deciders.map(|node| node.0 as usize), |node| {
            sources[node].iter().map(|source| source.0 as usize)
        })
    }

    /// Makes dynamic what is not worth keeping static, then what that has put under dynamic control,
    /// and so on.  Gives whether there was anything.
    fn generalize(&mut self) -> bool {
        let mut waiting: FxHashMap<Node, Vec<Choice>> = FxHashMap::default();
        for choice in self.choices.iter().chain(&self.growing()) {
            waiting.entry(choice.selector).or_default().push(*choice);
        }
        let flow = &mut self.analysis.flow;
        flow.newly_dynamic = waiting.keys().copied().filter(|&n| flow.may_be_dynamic(n)).collect();
        flow.newly_dynamic.sort_unstable();
        let mut has_changed = false;
        while !self.analysis.flow.newly_dynamic.is_empty() {
            let selectors = std::mem::take(&mut self.analysis.flow.newly_dynamic);
            let open = selectors.iter().filter_map(|selector| waiting.remove(selector)).flatten();
            let changes: Vec<Choice> = open.filter(|choice| self.is_futile(choice)).collect();
            for Choice { selector, target, cause } in changes {
                self.analysis.causes.entry(target).or_insert(cause);
                self.analysis.flow.link(selector, target, Link::Taint);
                self.analysis.flow.add(target, Element::DYNAMIC);
                has_changed = true;
            }
            self.solve(usize::MAX);
        }
        has_changed
    }

    /// Whether a static value that is chosen at run time is not worth a copy of the code.
    fn is_futile(&self, &Choice { target, cause, .. }: &Choice) -> bool {
        let Analysis { flow, decisive, .. } = &self.analysis;
        match flow.elements(target) {
            _ if flow.may_be_dynamic(target) => false,
            _ if cause.reason == Reason::Grows => true,
            [] => false,
            // Two copies of the code for a boolean would only repeat the test that chose it.
            [Element::BOOLEAN] => true,
            elements => {
                !decisive[target.0 as usize] && elements.iter().all(|one| one.site().is_none())
            }
        }
    }

    /// The results of arithmetic that decide nothing and feed themselves.
    fn growing(&self) -> Vec<Choice> {
        let Analysis { flow, decisive, .. } = &self.analysis;
        let is_inert = |node: Node| !decisive[node.0 as usize];
        let is_open = |node: Node| is_inert(node) && !flow.may_be_dynamic(node);
        let mut growing: Vec<Choice> =
            self.growths.iter().copied().filter(|growth| is_open(growth.target)).collect();
        if !growing.is_empty() {
            let feeds = flow.links.iter().filter(|(source, target, link)| {
                *link != Link::Taint && is_inert(*source) && is_inert(*target)
            });
            let on_cycle =
                on_cycle(flow.len(), feeds.map(|(source, target, _)| (source.0, target.0)));
            growing.retain(|growth| on_cycle[growth.target.0 as usize]);
        }
        growing
    }

    fn mark_ground_sites(&mut self) {
        let Analysis { flow, sites, variants, .. } = &mut self.analysis;
        let mut holders = vec![Vec::new(); sites.len()];
        let mut parts = holders.clone();
        for (holder, site) in sites.iter().enumerate() {
            let held = site.all_fields().flat_map(|field| flow.elements(field));
            held.filter_map(|element| element.site()).for_each(|held| {
                holders[held].push(holder);
                parts[holder].push(held);
            });
        }
        let with_dynamic_field = (0..sites.len())
            .filter(|&site| sites[site].all_fields().any(|field| flow.may_be_dynamic(field)));
        let partial = reachable(sites.len(), with_dynamic_field, |site| holders[site].clone());
        // The first value of a loop variable may be ground, and still has to fit the later ones.
        let is_partial = |element: &Element| {
            *element == Element::DYNAMIC || element.site().is_some_and(|site| partial[site])
        };
        // A parsed program drives recursions in parameters of its own, wherever else its constants go.
        let recursive = variants.iter().filter(|variant| {
            variant.is_memoization_point && !self.subject[variant.lambda].is_library
        });
        let parameters = recursive.flat_map(|variant| {
            (0..self.subject[variant.lambda].parameters())
                .map(|slot| flow.elements(variant.slot(slot)))
        });
        let driving = parameters.filter(|elements| !elements.iter().any(is_partial)).flatten();
        let is_syntax =
            reachable(sites.len(), driving.filter_map(|element| element.site()), |site| {
                parts[site].clone()
            });
        let places = (0..flow.len() as u32).map(|node| flow.elements(Node(node)));
        let mixed = places
            .filter(|elements| elements.iter().any(is_partial))
            .flatten()
            .filter_map(|element| element.site());
        let mixed = mixed.filter(|&site| !is_syntax[site]);
        let partial = reachable(sites.len(), mixed, |site| holders[site].clone());
        sites.iter_mut().zip(partial).for_each(|(site, partial)| site.is_ground = !partial);
    }

    fn mark_variants(&mut self) {
        let (analysis, subject) = (&self.analysis, self.subject);
        let count = analysis.variants.len();
        let mut calls: Vec<(u32, u32)> =
            analysis.calls().map(|(caller, callee)| (caller.0, callee.0)).collect();
        for (&site, body) in &analysis.lifted {
            if let super::SiteKey::Term(maker, ..) = analysis.sites[site as usize].key {
                calls.push((maker.0, body.0));
            }
        }
        // One more vertex stands for all the closures of the pool.
        calls.extend(analysis.pool_callers.iter().map(|caller| (caller.0, count as u32)));
        calls.extend(analysis.pooled.iter().map(|callee| (count as u32, callee.0)));
        let mut callers = vec![Vec::new(); count + 1];
        calls.iter().for_each(|&(caller, callee)| callers[callee as usize].push(caller as usize));
        let lifted: FxHashSet<VariantId> = analysis.lifted.values().copied().collect();
        let leaves_code = |&variant: &usize| {
            let mut found = lifted.contains(&VariantId(variant as u32));
            analysis.annotate(subject, VariantId(variant as u32), &mut |annotation| {
                let is_error = match subject[annotation.term] {
                    Term::Primitive(primitive, _) => primitive.effect() == Effect::Aborts,
                    _ => false,
                };
                found |= annotation.time >= Time::Late && !is_error;
            });
            found
        };
        let emits = reachable(count + 1, (0..count).filter(leaves_code), |v| callers[v].clone());
        let is_recursive = on_cycle(count + 1, calls.into_iter());
        let mut unfolds = vec![false; count];
        for (index, variant) in self.analysis.variants.iter_mut().enumerate() {
            unfolds[index] = subject[variant.lambda].treatment == Treatment::Unfold
                || variant.caller.is_some_and(|caller| unfolds[caller.0 as usize]);
            variant.emits = emits[index];
            variant.is_memoization_point = match subject[variant.lambda].treatment {
                Treatment::Automatic | Treatment::UnfoldIf(_) => {
                    emits[index] && is_recursive[index] && !unfolds[index]
                }
                Treatment::Specialize(_) => true,
                Treatment::Unfold | Treatment::Residualize { .. } => false,
            };
        }
    }
}

fn on_cycle(size: usize, edges: impl Iterator<Item = (u32, u32)>) -> Vec<bool> {
    let mut on_cycle = vec![false; size];
    let edges = edges.inspect(|&(source, target)| on_cycle[source as usize] |= source == target);
    let graph = DiGraph::<(), ()>::from_edges(edges);
    for component in kosaraju_scc(&graph).into_iter().filter(|component| component.len() > 1) {
        component.iter().for_each(|vertex| on_cycle[vertex.index()] = true);
    }
    on_cycle
}
