//! The static store, and the rules under which an assignment may be done ahead of time.
//!
//! Each path has its own version of the store.  A write is static unless code that has been made,
//! or can run again, would have to see it.  It is then *late*, and the division moves the field to
//! run time.  These are all the ways:
//!
//! | The write is late if | Because |
//! |---|---|
//! | The object was made outside the residual procedure or lambda | Its owner cannot know how often that runs |
//! | A lambda, a pack or another copy has the field's value | That would go stale |
//! | It is in a loop, and a lambda or a procedure reads the field | They are made once for all turns |
//! | A continuation can come back to a read of the field | The read would be of the first value |
//! | The entry reads what the top level put there | The next call of the entry would too |

use super::value::{Fields, ObjectId, Structure, Value, field_bit, mark};
use crate::specialize::division::flow::Set;
use crate::specialize::division::sites::Mode;
use crate::specialize::residual::code::{BlockId, Operation, Variable};
use crate::specialize::walk::round::{Round, Step};
use crate::syntax::Span;
use smallvec::smallvec;

/// A longer vector gets no boxes, and exists at run time instead.
const MOST_BOXES: usize = 16;

/// What holds on one path.
#[derive(Clone, Default)]
pub struct State {
    /// The fields that have been written, each with the block where that was.
    pub fields: im::HashMap<(ObjectId, u32), (Value, BlockId)>,
    /// The last entry of `Round::changes` that is this path's, counted from 1.
    pub last_change: u32,
    /// The dynamic variables whose values a test has shown.
    pub known: im::HashMap<Variable, Value>,
    /// What tests have left of a variable's set, and at which time.
    pub narrowed: im::HashMap<Variable, (Set, u32)>,
    /// The static copy of each pack that has been opened, and at which time.
    pub opened: im::HashMap<Variable, (ObjectId, u32)>,
    /// Changes whenever a pack may have changed its state.
    pub time: u32,
    /// Changes whenever a unique field that residual procedures read does.
    pub epoch: u32,
    /// A variable that the last join has shown not to be false.
    pub truthy: Option<Variable>,
    /// The pack that was last dispatched on and when, and whether no code has been made since.
    pub focus: Option<(Variable, u32)>,
    pub is_fresh: bool,
    /// The pack whose copy has been written to, and which is yet to be told.
    pub unsaved: Option<Variable>,
}

impl State {
    /// For code that other paths will run too.
    pub fn without_facts(&self) -> State {
        State {
            fields: self.fields.clone(),
            last_change: self.last_change,
            time: self.time,
            epoch: self.epoch,
            ..State::default()
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Change {
    Field(ObjectId, u32),
    Narrowed(Variable),
}

/// What has been done to the fields of an object, on any path.
#[derive(Clone, Default)]
pub struct Traffic {
    /// Written in a loop that the object is older than.
    pub looped: Fields,
    /// Of a top-level object: read by the entry before it has written them, and written by it.
    pub inherited: Fields,
    pub overwritten: Fields,
    /// Written by it more than once, or under dynamic control.
    pub rewritten: Fields,
}

impl Round<'_> {
    /// The value of a field on this path, for a decision that does not count on it.
    pub fn peek(&self, object: ObjectId, field: usize) -> Value {
        let first = self.heap.fields(object)[field];
        if !self.heap[object].has(mark::WRITTEN) || matches!(first, Value::Box(_)) {
            return first;
        }
        self.state.fields.get(&(object, field as u32)).map_or(first, |written| written.0)
    }

    /// The value or the box of a field, which the code in hand will count on.
    pub fn observe(&mut self, object: ObjectId, field: usize) -> Value {
        let held = self.heap[object];
        let can_change = match held.structure {
            Structure::Closure(_) | Structure::Continuation => false,
            _ => !held.has(mark::LITERAL),
        };
        if !can_change || matches!(self.heap.fields(object)[field], Value::Box(_)) {
            return self.heap.fields(object)[field];
        }
        if held.has(mark::TIED) {
            self.check_tie(object);
        }
        if object < self.scope.version_floor {
            self.division.demand(held.site, Mode { consulted: field_bit(field), ..Mode::STATIC });
        }
        if object < self.scope.lambda_floor {
            self.read_by_lambda(object, field);
        }
        if object < self.scope.reentry_floor {
            self.freeze_for(object, field, self.block);
        }
        if object < self.entry_age && !self.job.options.single_call {
            let written = self.state.fields.get(&(object, field as u32));
            let is_set = written.is_some_and(|written| written.1 >= self.entry_block);
            if !is_set || object < self.scope.lambda_floor && !self.is_same_each_call(object, field)
            {
                self.traffic.entry(object).or_default().inherited |= field_bit(field);
                self.check_carried_over(object, field);
            }
        }
        self.peek(object, field)
    }

    /// Whether all that the entry does to a top-level field is to give it one bounded value.
    pub fn is_same_each_call(&self, object: ObjectId, field: usize) -> bool {
        let is_rewritten = self
            .traffic
            .get(&object)
            .is_some_and(|traffic| traffic.rewritten & field_bit(field) != 0);
        let is_bounded = match self.peek(object, field) {
            Value::Object(held) => self.is_ground(held),
            value => !value.is_code(),
        };
        is_bounded && !is_rewritten
    }

    fn read_by_lambda(&mut self, object: ObjectId, field: usize) {
        self.heap[object].frozen |= field_bit(field);
        let last = self.last_writes.get(&(object, field as u32)).copied();
        if last.is_some_and(|block| block != self.heap[object].home) {
            let lambdas = self.lambdas.iter().rev().take_while(|lambda| object < lambda.0);
            let homes: Vec<BlockId> = lambdas.map(|lambda| lambda.1).collect();
            homes.into_iter().for_each(|home| self.freeze_for(object, field, home));
        }
    }

    /// Code in `block` has the field's present value for good.
    pub fn freeze_for(&mut self, object: ObjectId, field: usize, block: BlockId) {
        self.heap[object].frozen |= field_bit(field);
        if let Some(&last) = self.last_writes.get(&(object, field as u32)) {
            let is_looped = self
                .traffic
                .get(&object)
                .is_some_and(|traffic| traffic.looped & field_bit(field) != 0);
            if is_looped || !self.code.dominates(last, block) {
                self.make_late(object, field, Span::NONE);
            }
        }
    }

    fn check_carried_over(&mut self, object: ObjectId, field: usize) {
        let traffic = &self.traffic[&object];
        if traffic.inherited & traffic.overwritten & field_bit(field) != 0 {
            self.make_late(object, field, Span::NONE);
        }
    }

    /// `None` if the field is a box that nothing ever gets into.
    pub fn read(&mut self, object: ObjectId, field: usize, span: Span) -> Option<Value> {
        let value = self.observe(object, field);
        let Value::Box(variable) = value else { return Some(self.resolve(value)) };
        let is_reset = self.reset_boxes.contains(&variable) && self.lambdas.is_empty();
        if object < self.entry_age && !is_reset {
            self.keeps_state();
        }
        let set = self.box_contents(variable);
        let read = self.emit(Operation::ReadBox, smallvec![Value::Code(variable)], span);
        self.with_flow(read, set)
    }

    pub fn write(&mut self, object: ObjectId, field: usize, value: Value, span: Span) -> Step<()> {
        let held = self.heap[object];
        if held.has(mark::LITERAL) {
            self.thaw(object);
            return Ok(());
        }
        self.note_stored(object, field, value, true);
        if held.has(mark::TIED) {
            return self.write_tied(object, field, value);
        }
        if !matches!(self.heap.fields(object)[field], Value::Box(_)) {
            let is_late = object < self.scope.write_floor
                || held.has(mark::BORROWED)
                || held.frozen & field_bit(field) != 0;
            if is_late {
                self.consider_closing(value)?;
                self.make_late(object, field, span);
            } else {
                self.assign(object, field, value);
            }
        }
        if let Value::Box(variable) = self.heap.fields(object)[field] {
            let lifted = if self.is_tagged(object) {
                self.lift_into_table(value)?
            } else {
                self.lift(value)?
            };
            self.flow_into_box(variable, lifted);
            self.emit(Operation::WriteBox, smallvec![Value::Code(variable), lifted], span);
            if self.scope.depth == 0 && object < self.entry_age {
                self.reset_boxes.insert(variable);
            }
        }
        Ok(())
    }

    /// A static write, by the subject or by a join point or a label that takes the field's value.
    pub fn assign(&mut self, object: ObjectId, field: usize, value: Value) {
        let (held, bit, key) = (self.heap[object], field_bit(field), (object, field as u32));
        self.heap[object].marks |= mark::WRITTEN;
        self.state.fields.insert(key, (value, self.block));
        self.last_writes.insert(key, self.block);
        self.log_change(Change::Field(object, field as u32));
        self.oldest_written = self.oldest_written.min(object);
        let is_looped = object < self.scope.loop_floor;
        if is_looped {
            self.traffic.entry(object).or_default().looped |= bit;
        }
        if held.frozen & bit != 0 {
            self.make_late(object, field, Span::NONE);
        }
        if self.scope.version_floor == ObjectId(0)
            && self.division.mode_of(held.site).consulted & bit != 0
        {
            if is_looped || self.is_epoch_final {
                self.make_late(object, field, Span::NONE);
            }
            self.state.epoch = self.tick();
            self.epoch_writes.push((object, field, self.block));
        }
        if object < self.entry_age && !self.job.options.single_call {
            let traffic = self.traffic.entry(object).or_default();
            traffic.rewritten |= if self.scope.depth > 0 { bit } else { traffic.overwritten & bit };
            traffic.overwritten |= bit;
            self.check_carried_over(object, field);
        }
    }

    pub fn log_change(&mut self, change: Change) {
        self.changes.push((self.state.last_change, change));
        self.state.last_change = self.changes.len() as u32;
    }

    /// What a path has changed since an earlier state of its own, in a fixed order.
    pub fn changes_since(&mut self, state: &State, earlier: &State) -> Vec<Change> {
        let (mut found, mut next) = (Vec::new(), state.last_change);
        while next > earlier.last_change {
            let (before, change) = self.changes[next as usize - 1];
            found.push(change);
            next = before;
        }
        self.steps += found.len() / 16;
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Moves a field to run time: to a box, or with its whole object.
    pub fn make_late(&mut self, object: ObjectId, field: usize, span: Span) {
        let (held, old) = (self.heap[object], self.peek(object, field));
        if matches!(old, Value::Box(_)) {
            return;
        }
        self.wants_closing |= self.holds_input(old);
        if self.overwrites_code(object, field) {
            let source = self.division.head_source(held.site);
            self.wants_closing |= self.holds_input(Value::Object(object));
            let term = self.division.sources[source].term;
            self.wants_restart |=
                self.division.is_closed && self.division.changing_terms.insert(term);
        }
        let is_whole =
            held.handle.is_some() || held.len() > MOST_BOXES || held.structure == Structure::String;
        let mode = if is_whole {
            Mode::RESIDUAL
        } else {
            Mode { boxed: field_bit(field), ..Mode::STATIC }
        };
        self.leave_objects(object, mode, span, "it is changed after run-time code has got it");
        // The round goes on, to find more.  Its code is lost anyway.
        self.division.spoil();
        let variable = self.new_box(held.site, field, Value::Unspecified);
        let set = self.provisional_flow(old);
        self.add_to_field(held.site, field as u32, set);
        self.heap.initialize(object, field, Value::Box(variable));
    }

    /// Whether the field holds the tag of an object, or syntax within a tagged one.
    fn overwrites_code(&self, object: ObjectId, field: usize) -> bool {
        let first = self.heap.fields(object)[field];
        match (self.heap[object].structure, first) {
            (Structure::Cell(_) | Structure::String, _) => false,
            (_, Value::Symbol(_)) => {
                field == 0 && self.is_tagged(object) && !self.heap[object].has(mark::TAIL)
            }
            (_, Value::Object(held)) => self.is_syntax(held) && self.is_tagged(object),
            _ => false,
        }
    }
}
