//! Turns procedures that always return to the same place into labels, and so makes loops.
//!
//! A procedure, or a recursive group, qualifies if it is only called, and every call from outside
//! has one continuation.  Its continuation then merges with that one, which may qualify the
//! procedures around it in turn; so groups are decided from the inside out.  The labels go where
//! the procedures were, or where the continuation is bound if that is further in.
//!
//! A procedure that stays still jumps, in place of calling itself in tail position.

use std::mem::{replace, take};

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::census::Census;
use super::copy::{atoms, fresh, fresh_like};
use super::places::Entrances;
use super::simplify::LARGEST_HOST;
use crate::deep::deeper;
use crate::residual::*;
use crate::syntax::{Inlined, Span, Symbol, symbol};

struct Site {
    /// The label that gets the result.  If there is none, the result stands for what follows.
    continuation: Var,
    is_labelled: bool,
    /// The procedure that the call is in.
    host: Var,
    span: Span,
}

/// What becomes of a procedure.
#[derive(Clone, Copy)]
enum Fate {
    LabelInPlace,
    LabelAt(Var),
    /// It stays, and its tail calls of itself jump to `label`.
    Loop {
        continuation: Var,
        label: Var,
        arity: usize,
    },
}

struct Contifier<'a> {
    names: &'a mut Vec<Symbol>,
    inlined: &'a mut Inlined,
    entrances: Entrances,
    census: &'a Census,
    makes_loops: bool,
    sites: FxHashMap<Var, Vec<Site>>,
    /// The position of each label's binder in the text.
    bound_at: FxHashMap<Var, usize>,
    /// The size of each procedure that has taken in others.
    sizes: FxHashMap<Var, u32>,
    merged: FxHashMap<Var, Var>,
    fates: FxHashMap<Var, Fate>,
    /// New labels, by the continuation at whose binder they go.
    moving: FxHashMap<Var, Vec<Label>>,
    /// The continuation that each new label had as a procedure.  Others may move to its start.
    starts: FxHashMap<Var, Var>,
}

pub fn run(program: &mut Program, census: &Census, makes_loops: bool) -> bool {
    let mut contifier = Contifier {
        census,
        names: &mut program.names,
        inlined: &mut program.inlined,
        entrances: Entrances::default(),
        makes_loops,
        sites: FxHashMap::default(),
        bound_at: FxHashMap::default(),
        sizes: FxHashMap::default(),
        merged: FxHashMap::default(),
        fates: FxHashMap::default(),
        moving: FxHashMap::default(),
        starts: FxHashMap::default(),
    };
    contifier.note_binder(Var::FINAL);
    contifier.survey(&program.body, Var::FINAL);
    let changed = !contifier.fates.is_empty();
    if changed {
        contifier.rewrite(&mut program.body);
    }
    changed
}

/// Deciding.
impl Contifier<'_> {
    fn note_binder(&mut self, variable: Var) {
        self.bound_at.insert(variable, self.bound_at.len());
    }

    fn resolved(&mut self, continuation: Var) -> Var {
        let Some(&next) = self.merged.get(&continuation) else { return continuation };
        let last = deeper(|| self.resolved(next));
        self.merged.insert(continuation, last);
        last
    }

    fn survey(&mut self, block: &Block, host: Var) {
        for (position, step) in block.steps.iter().enumerate() {
            match step {
                Step::Procedures(group) => {
                    self.note_binder(group[0].variable);
                    self.sites.extend(group.iter().map(|each| (each.variable, Vec::new())));
                    for procedure in group {
                        self.note_binder(procedure.continuation);
                        deeper(|| self.survey(&procedure.body, procedure.variable));
                    }
                }
                Step::Join { label, scope, .. } => {
                    self.note_binder(*label);
                    deeper(|| self.survey(scope, host));
                }
                Step::Call(call) if call.kind.has_operands() => {
                    let Some(sites) = call.operator.as_var().and_then(|v| self.sites.get_mut(&v))
                    else {
                        continue;
                    };
                    let label = block.continuation_of(position);
                    let (continuation, is_labelled) =
                        (label.unwrap_or(call.result), label.is_some());
                    sites.push(Site { continuation, is_labelled, host, span: call.span });
                }
                _ => {}
            }
        }
        if let Exit::Loop(_, labels) = &block.exit {
            labels.iter().for_each(|label| self.note_binder(label.variable));
        }
        block.exit.each_nested(|nested| self.survey(nested, host));
        for step in block.steps.iter().rev() {
            if let Step::Procedures(group) = step {
                self.decide(group, host);
            }
        }
    }

    fn decide(&mut self, group: &[Procedure], host: Var) {
        let position = self.bound_at[&group[0].variable];
        let members: Vec<&Procedure> = group.iter().collect();
        if self.merge(&members, position, host) {
            return;
        }
        if group.len() > 1 {
            let others: Vec<&Procedure> =
                group.iter().filter(|member| !self.merge(&[member], position, host)).collect();
            if others.len() < group.len() && self.merge(&others, position, host) {
                return;
            }
        }
        for procedure in group {
            if self.makes_loops && !self.fates.contains_key(&procedure.variable) {
                self.find_loop(procedure);
            }
        }
    }

    fn continuations(&mut self, procedure: Var) -> Vec<Var> {
        let written: Vec<Var> =
            self.sites[&procedure].iter().map(|site| site.continuation).collect();
        written.into_iter().map(|continuation| self.resolved(continuation)).collect()
    }

    fn find_loop(&mut self, procedure: &Procedure) {
        let Procedure { variable, continuation, .. } = *procedure;
        if self.census[variable].is_recursive
            && !procedure.rest
            && self.continuations(variable).contains(&continuation)
        {
            let label = fresh(self.names, symbol!("loop"));
            self.fates.insert(
                variable,
                Fate::Loop { continuation, label, arity: procedure.parameters.len() },
            );
        }
    }

    /// Makes labels of all the members, which are bound at `position` in `host`, if they qualify.
    fn merge(&mut self, members: &[&Procedure], position: usize, host: Var) -> bool {
        let is_candidate = |member: &&Procedure| {
            let fits = |count| !member.rest && member.arity().accepts(count);
            // The user's call of a library procedure is the place to show for its errors.
            self.census[member.variable].is_only_called(fits)
                && (member.span.is_user()
                    || !self.sites[&member.variable].iter().any(|site| site.span.is_user()))
        };
        if !members.iter().all(is_candidate) {
            return false;
        }
        let Some((mut target, member, index, is_alone)) = self.sole_continuation(members) else {
            return false;
        };
        let site = &self.sites[&member][index];
        let (caller, needs_label) = (site.host, !site.is_labelled && site.continuation == target);
        let call = if is_alone { site.span } else { Span::NONE };
        let size = |each: Var| self.sizes.get(&each).copied().unwrap_or(self.census[each].size);
        let total = size(caller) + members.iter().map(|member| size(member.variable)).sum::<u32>();
        let is_single = matches!(members, [only] if self.census[only.variable].uses == 1);
        if (caller != host || host == Var::FINAL) && (total > LARGEST_HOST || is_single) {
            return false;
        }
        // The inliner leaves what is too large for it at its one call.  Merging a chain of those
        // would make one procedure of the whole program.
        if is_single && total > 4 * LARGEST_HOST {
            return false;
        }
        self.sizes.insert(caller, total);
        if needs_label {
            let label = fresh(self.names, symbol!("k"));
            self.merged.insert(replace(&mut target, label), label);
        }
        let is_outside = self.bound_at.get(&target).is_some_and(|bound| *bound < position);
        for member in members {
            self.merged.insert(member.continuation, target);
            let fate = if is_outside { Fate::LabelInPlace } else { Fate::LabelAt(target) };
            self.fates.insert(member.variable, fate);
            self.entrances.add(member, call, caller);
        }
        true
    }

    /// The continuation of all calls but the members' own tail calls, one call that has it, and
    /// whether that is the only one.
    fn sole_continuation(&mut self, members: &[&Procedure]) -> Option<(Var, Var, usize, bool)> {
        let mut own: Vec<Var> = members.iter().map(|member| member.continuation).collect();
        own.sort_unstable();
        let (mut found, mut count) = (None, 0);
        for member in members {
            for (index, continuation) in self.continuations(member.variable).into_iter().enumerate()
            {
                if own.binary_search(&continuation).is_err() {
                    count += 1;
                    if found.get_or_insert((continuation, member.variable, index)).0 != continuation
                    {
                        return None;
                    }
                }
            }
        }
        found.map(|(continuation, member, index)| (continuation, member, index, count == 1))
    }
}

/// Rewriting.
impl Contifier<'_> {
    fn rewrite(&mut self, block: &mut Block) {
        let mut in_place = Vec::new();
        for (position, step) in block.steps.iter_mut().enumerate() {
            match step {
                Step::Procedures(group) => in_place.push((position + 1, self.procedures(group))),
                Step::Join { label, scope, .. } => self.scope_of(*label, scope),
                Step::Call(call) if self.merged.contains_key(&call.result) => {
                    let label = self.resolved(call.result);
                    let target = call.operator.as_var().unwrap_or_default();
                    let mut scope = Nested::from(Exit::Jump(target, take(&mut call.operands)));
                    self.scope_of(label, &mut scope);
                    *step = Step::Join { label, parameters: smallvec![call.result], scope };
                }
                _ => {}
            }
        }
        self.exit(block);
        for (position, labels) in
            in_place.into_iter().rev().filter(|(_, labels)| !labels.is_empty())
        {
            let rest =
                Block { steps: block.steps.split_off(position), exit: take(&mut block.exit) };
            block.exit = Exit::Loop(rest.into(), labels);
        }
        block.steps.retain(|step| !matches!(step, Step::Procedures(group) if group.is_empty()));
    }

    fn exit(&mut self, block: &mut Block) {
        match &mut block.exit {
            Exit::Jump(label, _) => *label = self.resolved(*label),
            Exit::Loop(entry, labels) => {
                let arriving =
                    labels.iter().filter_map(|label| self.moving.remove(&label.variable));
                let arriving: Vec<Label> = arriving.flatten().collect();
                labels.extend(arriving);
                deeper(|| self.rewrite(entry));
                labels.iter_mut().for_each(|label| self.label(label));
            }
            exit @ Exit::Branch(..) => exit.each_nested_mut(|arm| self.rewrite(arm)),
            Exit::Abort(..) => {}
        }
        let Some(Step::Call(call)) = block.steps.last_mut() else { return };
        let Some(operator) = call.operator.as_var().filter(|_| call.kind.has_operands()) else {
            return;
        };
        let target = match self.fates.get(&operator) {
            Some(Fate::LabelInPlace | Fate::LabelAt(_)) => operator,
            Some(Fate::Loop { continuation, label, arity })
                if block.exit.passes(call.result) == Some(*continuation)
                    && *arity == call.operands.len() =>
            {
                *label
            }
            Some(Fate::Loop { .. }) | None => return,
        };
        block.exit = Exit::Jump(target, take(&mut call.operands));
        block.steps.pop();
    }

    /// Takes out the members that become labels, and gives those that stay in place.
    fn procedures(&mut self, group: &mut Vec<Procedure>) -> Vec<Label> {
        let mut in_place = Vec::new();
        for procedure in take(group) {
            let destination = match self.fates.get(&procedure.variable) {
                Some(Fate::LabelInPlace) => &mut in_place,
                Some(Fate::LabelAt(target)) => self.moving.entry(*target).or_default(),
                Some(Fate::Loop { .. }) | None => {
                    group.push(procedure);
                    continue;
                }
            };
            let Procedure { variable, parameters, continuation, mut body, .. } = procedure;
            if let Some(entrance) = self.entrances.of(variable, self.inlined) {
                entrance.enter(&mut body, self.inlined);
            }
            destination.push(Label { variable, parameters, body });
            self.starts.insert(variable, continuation);
        }
        in_place.iter_mut().for_each(|label| self.label(label));
        for procedure in group {
            self.scope_of(procedure.continuation, &mut procedure.body);
            if let Some(&Fate::Loop { label: variable, .. }) = self.fates.get(&procedure.variable) {
                let outer = procedure.parameters.iter().map(|each| fresh_like(self.names, *each));
                let outer = outer.collect();
                let parameters = replace(&mut procedure.parameters, outer);
                let label = Label { variable, parameters, body: take(&mut procedure.body) };
                let entry = Exit::Jump(variable, atoms(&procedure.parameters));
                procedure.body = Exit::Loop(entry.into(), vec![label]).into();
            }
        }
        in_place
    }

    fn label(&mut self, label: &mut Label) {
        let start = self.starts.get(&label.variable).copied().unwrap_or(label.variable);
        self.scope_of(start, &mut label.body);
    }

    /// Rewrites the block at whose start `continuation` is bound.
    fn scope_of(&mut self, continuation: Var, scope: &mut Nested) {
        if let Some(labels) = self.moving.remove(&continuation) {
            *scope = Exit::Loop(take(scope), labels).into();
        }
        deeper(|| self.rewrite(scope));
    }
}
