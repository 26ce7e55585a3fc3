//! Labels: memoized calls that share their continuation, and so are jumped to.
//!
//! The labels of one context hang from its *hub*, the first block in it that ends in a test or a
//! jump.  What is older than the hub they refer to, and they take as parameters its fields that have
//! changed, so that an assigned variable stays a variable.  If a jump does not fit a label that has
//! been made, the label's shape grows and all that follows the hub is made again.

use rustc_hash::FxHashMap;

use super::shape::{Fit, Horizon, Part, Root, Shape};
use crate::specialize::division::family::Key;
use crate::specialize::division::places::Place;
use crate::specialize::residual::code::{BlockId, Exit, FunctionId, FunctionKind, Variable};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::value::{ObjectId, Value};
use crate::specialize::walk::call::Call;
use crate::specialize::walk::round::{Context, Halt, Outcome, Round, Step};
use crate::specialize::walk::terms::nowhere;
use crate::syntax::Diagnostic;

use super::recursion::Sighting;

pub struct Hub {
    context: Context,
    block: BlockId,
    labels: Vec<Label>,
    /// By subfamily, and the values of the control places.
    index: FxHashMap<Vec<Key>, usize>,
    /// How many labels each subfamily has.
    counts: FxHashMap<u32, usize>,
    is_stale: bool,
}

struct Label {
    key: Vec<Key>,
    fields: Vec<(ObjectId, u32)>,
    shape: Shape,
    function: Option<FunctionId>,
}

impl Round<'_> {
    /// Makes what follows `block`, whose fork has been noted, until all its labels fit.
    pub fn with_hub(
        &mut self,
        block: BlockId,
        context: Context,
        make: &mut dyn FnMut(&mut Self) -> Step<Outcome>,
    ) -> Step<Outcome> {
        if self.hubs.last().is_some_and(|hub| hub.context == context) {
            return make(self);
        }
        let own = self.hubs.len();
        self.hubs.push(Hub {
            context,
            block,
            labels: Vec::new(),
            index: FxHashMap::default(),
            counts: FxHashMap::default(),
            is_stale: false,
        });
        let (start, state, unfoldings) = (self.block, self.state.clone(), self.unfoldings.clone());
        let (escapes, emitted, scope) = (self.escapes.len(), self.emitted, self.scope);
        loop {
            let outcome = make(self)?;
            if !self.hubs[own].is_stale {
                self.hubs.truncate(own);
                return Ok(outcome);
            }
            tracing::debug!(context, labels = self.hubs[own].labels.len(), "another pass");
            self.hubs[own].is_stale = false;
            self.hubs[own].labels.iter_mut().for_each(|label| label.function = None);
            (self.block, self.state, self.unfoldings) = (start, state.clone(), unfoldings.clone());
            (self.emitted, self.scope) = (emitted, scope);
            self.escapes.truncate(escapes);
        }
    }

    pub fn has_labels(&self, context: Context) -> bool {
        self.hubs.last().is_some_and(|hub| hub.context == context && !hub.labels.is_empty())
    }

    pub fn label(&mut self, call: &Call, sighting: Sighting, context: Context) -> Step<Outcome> {
        self.save_pack()?;
        if self.hubs.last().is_none_or(|hub| hub.context != context) {
            self.note_fork();
        }
        self.with_hub(self.block, context, &mut |this| this.jump(call, sighting, context))
    }

    /// The closure and the arguments.
    pub fn call_roots(&self, call: &Call) -> Vec<Root> {
        let lambda = self.lambda_of(call.closure);
        let mut roots =
            vec![Root { value: Value::Object(call.closure), place: Place::Nowhere, name: None }];
        for (slot, &value) in call.arguments.iter().enumerate() {
            roots.push(Root {
                value,
                place: Place::Slot(lambda, slot as u32),
                name: self.subject.slot_name(lambda, slot as u32),
            });
        }
        roots
    }

    /// Says which arguments have been cut off for not keeping one shape.
    pub fn note_growth(&mut self, fit: &Fit, call: &Call) {
        let lambda = self.lambda_of(call.closure);
        if !fit.is_reshaped || self.subject[lambda].is_library {
            return;
        }
        for slot in 0..call.arguments.len() {
            let end = fit.shape.roots.get(slot + 2).copied().unwrap_or(fit.values.len());
            let is_cut = |node: usize| {
                fit.shape.nodes[node].part == Part::Hole
                    && matches!(fit.values[node], Value::Object(_))
            };
            if (fit.shape.roots[slot + 1]..end).any(is_cut) {
                let message = format!(
                    "{} is made dynamic where its shape changes from call to call",
                    self.describe_place(Place::Slot(lambda, slot as u32))
                );
                let span = self.subject.core.span(self.subject[lambda].expr);
                self.division.add_note(Diagnostic::new(span, message));
            }
        }
    }

    /// The call that a residual version stands for, given the values of its shape.
    pub fn general_call(&self, call: &Call, shape: &Shape, values: &[Value]) -> Call {
        let closure = if let Value::Object(closure) = values[shape.roots[0]] {
            closure
        } else {
            call.closure
        };
        let arguments =
            (1..=call.arguments.len()).map(|index| values[shape.roots[index]]).collect();
        Call {
            closure,
            arguments,
            caller: call.caller,
            term: if self.subject[self.lambda_of(closure)].is_library {
                call.term
            } else {
                NO_TERM
            },
        }
    }

    fn jump(&mut self, call: &Call, sighting: Sighting, context: Context) -> Step<Outcome> {
        let own = self.hubs.len() - 1;
        let fork = self.forks[&self.hubs[own].block].clone();
        let changed = self.changed_fields(&fork.state, fork.age);
        let mut key = vec![Key::Family(sighting.subfamily)];
        key.extend(self.control_key(&changed, &fork.state));
        let index = self.find_label(key, sighting, call)?;
        let mut fields = self.hubs[own].labels[index].fields.clone();
        let new: Vec<(ObjectId, u32)> =
            changed.into_iter().filter(|field| !fields.contains(field)).collect();
        self.spend(fields.len() * fields.len() / 256)?;
        fields.extend(new);
        let mut roots = self.call_roots(call);
        roots.extend(self.field_roots(&fields));
        let mut shape = std::mem::take(&mut self.hubs[own].labels[index].shape);
        let mut fit = self.fit(&shape, &roots, Horizon::Local(fork.age, fork.variables))?;
        self.note_growth(&fit, call);
        let leaves = self.pass(&mut fit)?;
        let is_changed = fit.is_reshaped || self.widen(&mut shape, &fit.shape);
        let label = &mut self.hubs[own].labels[index];
        (label.shape, label.fields) = (fit.shape.clone(), fields.clone());
        if let Some(function) = label.function {
            self.hubs[own].is_stale |= is_changed;
            self.code[self.block].exit = Exit::Jump(function, leaves);
            return Ok(nowhere());
        }
        let name = self.version_name(call, false);
        let function = self.code.function(FunctionKind::Label, Some(name), self.hubs[own].block);
        self.hubs[own].labels[index].function = Some(function);
        let lambda = self.lambda_of(call.closure);
        self.tallies[lambda.0 as usize].variants += 1;
        self.code[self.block].exit = Exit::Jump(function, leaves);
        let scope = self.scope;
        (self.block, self.state) = (self.code[function].body, fork.state.clone());
        self.code[self.block].loop_head = Some(self.block);
        (self.state.time, self.state.focus, self.state.unsaved) = (self.tick(), None, None);
        self.scope.depth += 1;
        (self.scope.copies, self.scope.loop_floor, self.scope.family) =
            (1, fork.age, sighting.family);
        let parameters: Vec<Variable> =
            (0..fit.shape.leaf_count()).map(|_| self.code.parameter(function, None)).collect();
        let values = self.instantiate(&fit.shape, &parameters, 0);
        for (offset, &(object, field)) in fields.iter().enumerate() {
            self.assign(
                object,
                field as usize,
                values[fit.shape.roots[call.arguments.len() + 1 + offset]],
            );
        }
        let general = self.general_call(call, &fit.shape, &values);
        let outcome = self.unfold_open(&general, sighting, context, true)?;
        self.leave_scope(scope);
        Ok(outcome)
    }

    fn find_label(&mut self, key: Vec<Key>, sighting: Sighting, call: &Call) -> Step<usize> {
        let (own, most) = (self.hubs.len() - 1, self.most_repeats());
        let hub = &mut self.hubs[own];
        if let Some(&index) = hub.index.get(&key) {
            return Ok(index);
        }
        let count = hub.counts.entry(sighting.nest).or_default();
        *count += 1;
        if *count > 2 * most {
            let places = self.counting_fields(own);
            if self
                .demote(&places, self.subject.span(self.subject[self.lambda_of(call.closure)].body))
            {
                self.division.start_over();
                return Err(Halt::Restart);
            }
        }
        let hub = &mut self.hubs[own];
        hub.index.insert(key.clone(), hub.labels.len());
        hub.labels.push(Label { key, fields: Vec::new(), shape: Shape::default(), function: None });
        Ok(hub.labels.len() - 1)
    }

    /// The place that has had the most different values in the keys of a hub's labels.
    pub fn counting_fields(&self, hub: usize) -> Vec<Place> {
        let mut seen: rustc_hash::FxHashSet<(Place, Key)> = rustc_hash::FxHashSet::default();
        let mut counts: FxHashMap<Place, usize> = FxHashMap::default();
        let mut best = (1, Place::Nowhere);
        for label in &self.hubs[hub].labels {
            for index in 1..label.key.len() {
                if let Key::Field(object, field) = label.key[index - 1] {
                    let place = self.threaded_place(object, field);
                    if seen.insert((place, label.key[index])) {
                        let count = counts.get(&place).map_or(1, |count| count + 1);
                        counts.insert(place, count);
                        best = if count > best.0 { (count, place) } else { best };
                    }
                }
            }
        }
        if best.1 == Place::Nowhere { Vec::new() } else { vec![best.1] }
    }
}
