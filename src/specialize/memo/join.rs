//! Join points: the paths out of a dynamic test meet again, so that what follows is made once.
//!
//! What the paths agree on stays static, in the value and in the store, and the rest becomes the
//! join point's parameters.  Paths stay apart in three cases:
//!
//! 1. They differ in the value of a control place.  That is how a dynamic choice among pieces of
//!    syntax, or among values of a program counter, is dispatched on.
//! 2. Each has just opened another variant of a pack, and gives a static part of it.
//! 3. The next step tests their value, and they know different things for each answer.

use rustc_hash::FxHashMap;

use super::shape::{Horizon, Root, Shape};
use crate::bta::subject::{Operand, Slot, Term, TermId};
use crate::runtime::Primitive;
use crate::specialize::division::backstop::NO_CONTROL;
use crate::specialize::division::family::Key;
use crate::specialize::division::flow::NOTHING;
use crate::specialize::division::places::Place;
use crate::specialize::residual::code::{BlockId, Exit, FunctionKind, Variable};
use crate::specialize::state::store::{Change, State};
use crate::specialize::state::value::{ObjectId, Structure, Value, mark};
use crate::specialize::walk::round::{Context, Frame, Outcome, Path, Round, Step};
use crate::syntax::symbol;

/// Paths that are already apart are not parted further than into this many copies of the code.
const MOST_COPIES: usize = 256;

/// A step whose paths have ended.
pub struct Meeting {
    pub frame: Frame,
    pub slot: Slot,
    pub term: TermId,
    pub next: TermId,
    /// The block, the count of escapes and the time at its start.
    pub block: BlockId,
    pub escapes: usize,
    pub since: u32,
}

impl Round<'_> {
    /// Gives one path for each group of `paths` that join.
    pub fn join(&mut self, paths: Vec<Path>, meeting: &Meeting) -> Step<Vec<Path>> {
        if paths.len() < 2 {
            return Ok(paths);
        }
        let has_object = paths.iter().any(|path| matches!(path.value, Value::Object(_)));
        let is_threaded = (self.division.is_closed || has_object) && self.is_tested(meeting);
        let paths = if is_threaded { self.by_truth(paths, meeting) } else { paths };
        if paths.iter().any(|path| path.value.is_code()) && !meeting.frame.unfolds {
            self.division.note_dynamic(meeting.frame.lambda, meeting.slot);
        }
        let start = self.forks[&self.common_block(&paths)].clone();
        let mut keyed = Vec::new();
        for path in paths {
            self.follow(&path);
            let truth =
                Key::Atom(Value::Boolean(is_threaded && path.value == Value::Boolean(false)));
            let mut key = vec![truth, self.value_key(path.value, start.age, meeting)];
            let changed = self.changed_fields(&start.state, start.age);
            key.extend(self.control_key(&changed, &start.state));
            keyed.push((key, path));
        }
        let mut groups = group(&keyed, usize::MAX);
        if self.division.retreats >= NO_CONTROL
            || (self.scope.copies > 1 && self.scope.copies * groups.len() > MOST_COPIES)
        {
            groups = group(&keyed, 1);
        }
        let is_whole = groups.len() == 1 && self.escape_count == meeting.escapes;
        let mut joined = Vec::new();
        for paths in groups {
            let is_true = is_threaded && paths[0].value != Value::Boolean(false);
            let mut path = self.join_point(paths, is_whole, meeting)?;
            if let (Value::Code(variable), true) = (path.value, is_true) {
                path.state.truthy = Some(variable);
            }
            joined.push(path);
        }
        Ok(joined)
    }

    fn is_tested(&self, meeting: &Meeting) -> bool {
        let tested = match &self.subject[meeting.next] {
            Term::If(test, ..) => Some(*test),
            Term::Primitive(Primitive::Not, operands) => operands.first().copied(),
            _ => None,
        };
        matches!(tested, Some(Operand::Slot(slot)) if slot == meeting.slot)
    }

    /// Does the next step's test on each path that does not know its answer.
    fn by_truth(&mut self, paths: Vec<Path>, meeting: &Meeting) -> Vec<Path> {
        let is_only_tested = self.subject.slot_name(meeting.frame.lambda, meeting.slot).is_none();
        let mut decided = Vec::new();
        for path in paths {
            self.follow(&path);
            let (holds, fails) = match self.truth(path.value) {
                Some(true) => (Some(path), None),
                Some(false) => (None, Some(Path { value: Value::Boolean(false), ..path })),
                None => {
                    let (holds, fails) = self.arms(path.value);
                    (Some(holds), Some(fails))
                }
            };
            decided.extend(holds.map(|path| {
                if is_only_tested { Path { value: Value::Boolean(true), ..path } } else { path }
            }));
            decided.extend(fails);
        }
        decided
    }

    pub fn common_block(&self, paths: &[Path]) -> BlockId {
        paths
            .iter()
            .fold(paths[0].block, |block, path| self.code.common_ancestor(block, path.block))
    }

    fn is_live(&self, value: Value, meeting: &Meeting) -> bool {
        let last_uses = &self.notes.lambdas[meeting.frame.lambda.0 as usize].last_uses;
        (0..last_uses.len()).any(|slot| {
            last_uses[slot] > meeting.term.0
                && self.slots[meeting.frame.base as usize + slot] == value
        })
    }

    /// What keeps the current path apart from others, by its value.
    fn value_key(&mut self, value: Value, age: ObjectId, meeting: &Meeting) -> Key {
        let (lambda, slot) = (meeting.frame.lambda, meeting.slot);
        let (note, place) = (&self.notes.lambdas[lambda.0 as usize], Place::Slot(lambda, slot));
        let (is_decisive, is_used) =
            (note.is_decisive[slot as usize], note.last_uses[slot as usize] > 0);
        if let Some((pack, _)) = self.state.focus.filter(|focus| focus.1 > meeting.since) {
            let is_live = self.is_live(Value::Code(pack), meeting);
            if self.state.unsaved == Some(pack) && is_live && !is_used {
                return self.opened_copy(pack).map_or(Key::Other, |copy| Key::Field(copy, 0));
            }
            // A guest's value that is on its way into a top-level variable is better packed again.
            let is_part = self.scope.depth > 0
                || !self.division.is_mixed(place)
                || matches!(value, Value::Object(object) if self.heap[object].has(mark::TAIL));
            match value {
                _ if !is_used || !(is_live || self.state.is_fresh && is_part) => {}
                Value::Code(_) | Value::Boolean(_) | Value::Unspecified => {}
                Value::Object(object) if !self.is_ground(object) => return Key::Field(object, 0),
                Value::Object(_) => return self.key_of(value),
                _ => return Key::Atom(value),
            }
        }
        match value {
            Value::Code(_) | Value::Boolean(_) | Value::Unspecified => Key::Other,
            Value::Object(object)
                if is_used
                    && !is_decisive
                    && object >= age
                    && !self.is_ground(object)
                    && self.division.is_control(place, true) =>
            {
                // Environments with different names have no common shape, whatever they are used for.
                let names = self.family_within(Key::Other, &[value]);
                if self.division.families[names as usize].keys.len() > 1 {
                    Key::Family(names)
                } else {
                    Key::Other
                }
            }
            _ if !is_used || !self.division.is_control(place, is_decisive) => Key::Other,
            Value::Object(object) if self.is_ground(object) => self.key_of(value),
            Value::Object(object) if object < age => Key::Field(object, 0),
            Value::Object(object)
                if matches!(self.heap[object].structure, Structure::Closure(_)) =>
            {
                Key::Code(self.lambda_of(object))
            }
            Value::Object(object) => {
                Key::Family(self.family_within(Key::Kind(self.heap[object].structure), &[value]))
            }
            _ => Key::Atom(value),
        }
    }

    /// The fields of older objects whose values on this path are not those of an earlier state.
    pub fn changed_fields(&mut self, earlier: &State, age: ObjectId) -> Vec<(ObjectId, u32)> {
        let mut changed = Vec::new();
        for change in self.changes_since(&self.state.clone(), earlier) {
            if let Change::Field(object, field) = change
                && object < age
                && !self.heap[object].has(mark::TIED)
                && self.peek(object, field as usize) != self.field_in(earlier, object, field)
            {
                changed.push((object, field));
            }
        }
        changed
    }

    pub fn field_in(&self, state: &State, object: ObjectId, field: u32) -> Value {
        let first = self.heap.fields(object)[field as usize];
        if matches!(first, Value::Box(_)) {
            first
        } else {
            state.fields.get(&(object, field)).map_or(first, |written| written.0)
        }
    }

    pub fn threaded_place(&self, object: ObjectId, field: u32) -> Place {
        self.field_place(object, field as usize)
    }

    /// The changed fields that are control places, each with its value.
    pub fn control_key(&mut self, changed: &[(ObjectId, u32)], earlier: &State) -> Vec<Key> {
        let mut key = Vec::new();
        for &(object, field) in changed {
            let now =
                self.control_value(object, field, self.resolve(self.peek(object, field as usize)));
            let before = self.control_value(object, field, self.field_in(earlier, object, field));
            if now != before {
                key.extend([Key::Field(object, field), now]);
            }
        }
        key
    }

    fn control_value(&mut self, object: ObjectId, field: u32, value: Value) -> Key {
        let place = self.threaded_place(object, field);
        let cell = match self.heap[object].structure {
            Structure::Cell(variable) => Some(self.notes.decisive_cells[variable.0 as usize]),
            _ => None,
        };
        match value {
            Value::Integer(_) | Value::Character(_)
                if self.division.is_control(place, cell == Some(true)) =>
            {
                Key::Atom(value)
            }
            // A list of data can grow without end, and decides nothing about the code.
            Value::Object(list) if self.is_list_of_data(list) => Key::Other,
            Value::Symbol(_) | Value::Object(_)
                if self.is_code_register(object, field, cell != Some(false)) =>
            {
                self.key_of(value)
            }
            _ => Key::Other,
        }
    }

    /// Whether a field holds only code.  Of the registers that one term makes, some may and some not.
    fn is_code_register(&mut self, object: ObjectId, field: u32, is_decisive: bool) -> bool {
        let (held, place) = (self.heap[object], self.threaded_place(object, field));
        let is_own = held.has(mark::UNIQUE)
            && matches!(held.structure, Structure::Cell(_))
            && self.division.role_of(place).is_none()
            && !self.division.mixed_objects.contains(&(held.site, held.serial, field));
        self.division.is_control(if is_own { Place::Nowhere } else { place }, is_decisive)
    }

    fn is_list_of_data(&self, object: ObjectId) -> bool {
        let held = &self.heap[object];
        held.structure == Structure::Pair
            && !held.has(mark::LITERAL | mark::UNIQUE)
            && !matches!(self.peek(object, 0), Value::Object(_))
            && !self.is_tagged(object)
    }

    pub fn field_roots(&mut self, fields: &[(ObjectId, u32)]) -> Vec<Root> {
        let mut roots = Vec::new();
        for &(object, field) in fields {
            let value = self.observe(object, field as usize);
            roots.push(Root {
                value,
                place: self.threaded_place(object, field),
                name: self.field_name(object, field as usize),
            });
        }
        roots
    }

    fn join_point(&mut self, paths: Vec<Path>, is_whole: bool, meeting: &Meeting) -> Step<Path> {
        if let [path] = &paths[..] {
            return Ok(path.clone());
        }
        let block = self.common_block(&paths);
        let fork = self.forks[&block].clone();
        let (mut fields, mut saved) = (Vec::new(), Vec::new());
        for path in paths {
            self.follow(&path);
            self.save_pack()?;
            fields.extend(self.changed_fields(&fork.state, fork.age));
            saved.push(self.path(path.value));
        }
        fields.sort_unstable();
        fields.dedup();
        let (horizon, place) = (
            Horizon::Local(fork.age, fork.variables),
            Place::Slot(meeting.frame.lambda, meeting.slot),
        );
        let is_used = self.notes.lambdas[meeting.frame.lambda.0 as usize].last_uses
            [meeting.slot as usize]
            > 0;
        let (mut shape, mut fits) = (Shape::default(), Vec::new());
        // All the paths are fitted in a row without a change, at last.
        let mut next = 0;
        while fits.len() < saved.len() {
            self.follow(&saved[next]);
            let mut roots = vec![Root {
                value: if is_used { saved[next].value } else { Value::Unspecified },
                place,
                name: None,
            }];
            roots.extend(self.field_roots(&fields));
            let fit = self.fit(&shape, &roots, horizon)?;
            if fit.is_reshaped {
                fits.clear();
            }
            shape = fit.shape.clone();
            fits.push((next, fit));
            next = (next + 1) % saved.len();
        }
        let is_sequel =
            is_whole && self.code[block].loop_head == self.code[meeting.block].loop_head;
        let kind = if is_sequel { FunctionKind::Sequel(block) } else { FunctionKind::Label };
        let function = self.code.function(kind, Some(symbol!("join")), block);
        fits.sort_by_key(|fit| fit.0);
        for (index, mut fit) in fits {
            self.follow(&saved[index]);
            let leaves = self.pass(&mut fit)?;
            self.widen(&mut shape, &fit.shape);
            self.code[self.block].exit = Exit::Jump(function, leaves);
        }
        (self.block, self.state) = (self.code[function].body, fork.state.clone());
        self.merge_facts(&saved, fork.variables);
        let parameters: Vec<Variable> =
            (0..shape.leaf_count()).map(|_| self.code.parameter(function, None)).collect();
        let values = self.instantiate(&shape, &parameters, 0);
        for (index, &(object, field)) in fields.iter().enumerate() {
            self.assign(object, field as usize, values[shape.roots[index + 1]]);
        }
        Ok(self.path(values[shape.roots[0]]))
    }

    /// Keeps, in the state of the fork, what all the paths from it know.
    fn merge_facts(&mut self, paths: &[Path], variables: u32) {
        let start = self.state.clone();
        let time = paths[0].state.time;
        self.state.time =
            if paths.iter().all(|path| path.state.time == time) { time } else { self.tick() };
        (self.state.unsaved, self.state.focus) = (None, None);
        for change in self.changes_since(&paths[0].state, &start) {
            let Change::Narrowed(variable) = change else { continue };
            let mut all = Some(NOTHING).filter(|_| variable.0 < variables);
            for path in paths {
                let own = path.state.narrowed.get(&variable).copied();
                let is_current = |own: &(u32, u32)| {
                    own.1 == path.state.time || !self.division.summaries.has_transitions
                };
                all = all
                    .zip(own.filter(is_current))
                    .map(|(all, own)| self.division.summaries.either(all, own.0));
            }
            if let Some(set) = all {
                self.narrow(variable, set);
            }
        }
    }

    /// Goes on along each of several paths, which have one context.
    pub fn each_path(
        &mut self,
        paths: &[Path],
        context: Context,
        go_on: &mut dyn FnMut(&mut Self, Value) -> Step<Outcome>,
    ) -> Step<Outcome> {
        match paths {
            [] => return Ok(Outcome::Many(Vec::new())),
            [path] => {
                self.follow(path);
                return go_on(self, path.value);
            }
            _ => {}
        }
        self.with_hub(self.common_block(paths), context, &mut |this| {
            let (scope, mut ends) = (this.scope, Vec::new());
            for path in paths {
                // A block of its own, which another pass can replace.
                let label =
                    this.code.function(FunctionKind::Label, Some(symbol!("join")), path.block);
                this.follow(path);
                this.code[path.block].exit = Exit::Jump(label, Vec::new());
                this.block = this.code[label].body;
                this.scope.depth += 1;
                this.scope.copies *= paths.len();
                let outcome = go_on(this, path.value)?;
                ends.extend(this.paths(outcome));
                this.leave_scope(scope);
            }
            Ok(Outcome::Many(ends))
        })
    }
}

/// The paths whose keys start with the same `length` items, in the order of their first.
fn group(keyed: &[(Vec<Key>, Path)], length: usize) -> Vec<Vec<Path>> {
    let mut indices: FxHashMap<Vec<Key>, usize> = FxHashMap::default();
    let mut groups: Vec<Vec<Path>> = Vec::new();
    for (key, path) in keyed {
        let index = *indices.entry(key[..length.min(key.len())].to_vec()).or_insert(groups.len());
        if index == groups.len() {
            groups.push(Vec::new());
        }
        groups[index].push(path.clone());
    }
    groups
}
