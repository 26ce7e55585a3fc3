//! Which calls are memoized.  Only a memoization point of the analysis can be, and then when:
//!
//! 1. a call of its family is still open, code has been made since, and no argument has got smaller;
//! 2. or a call of its family has already been unfolded here, into more than a little code.
//!
//! The two calls then share a label if they have one continuation, and otherwise a procedure.
//! The *anchor* of a call is the nearest call that took up a new piece of syntax.  A procedure that
//! is given none, such as `apply`, has a family for each anchor, and is not taken to recur through a
//! call that has syntax or a program counter: if the guest loops, that call will recur too.

use crate::bta::subject::{LambdaId, Treatment};
use crate::specialize::division::backstop::NO_UNFOLDING;
use crate::specialize::division::family::{Key, Memo};
use crate::specialize::division::places::{Place, Role};
use crate::specialize::state::objects::GLANCE;
use crate::specialize::state::value::{ObjectId, Structure, Value, mark};
use crate::specialize::walk::call::Call;
use crate::specialize::walk::round::{Context, Halt, Outcome, Round, Step};
use crate::specialize::walk::terms::{Next, nowhere};
use crate::syntax::Symbol;

/// An unfolding of up to this many operations costs less to repeat than to call.  One that assigns
/// may be ten times that, for a procedure needs boxes to share variables with its caller.
const SMALL: usize = 48;

/// How often one piece of the guest may recur on new static values before it counts as a loop.
const MOST_PEELS: usize = 8;

/// What a call is an instance of, from the widest class to the narrowest.
#[derive(Clone, Copy)]
pub struct Sighting {
    /// The procedure on its first new piece of syntax, or else on its anchor.
    pub nest: u32,
    pub syntax: Option<ObjectId>,
    /// Whether it has syntax or a control value of its own.
    pub is_keyed: bool,
    pub family: u32,
    /// 0 until it is needed.
    pub subfamily: u32,
}

pub struct OpenCall {
    call: Call,
    sighting: Sighting,
    context: Context,
    emitted: usize,
    /// The call of its family that was open before it, and how many there are with it.
    previous: Option<usize>,
    count: usize,
    /// The arguments that have got smaller all the way to it.
    smaller: u32,
    /// One more than the index of the innermost keyed call up to it.
    last_keyed: usize,
    is_label: bool,
}

#[derive(Clone)]
pub struct Unfolding {
    context: Context,
    /// The code of the closures among its arguments.
    operators: Vec<LambdaId>,
}

impl Round<'_> {
    /// The arguments, and what the closure has captured.
    fn call_values(&self, call: &Call) -> Vec<Value> {
        call.arguments.iter().chain(self.heap.fields(call.closure)).copied().collect()
    }

    /// The anchor that a call would inherit.
    fn inherited_anchor(&self, call: &Call) -> u32 {
        let own = self.heap[call.closure].anchor;
        if own == 0 { call.caller.anchor } else { own }
    }

    /// The procedure and its ground objects, and the first piece of syntax that the anchor does not have.
    fn syntax_keys(&mut self, call: &Call, values: &[Value]) -> (Vec<Key>, Option<ObjectId>) {
        let lambda = self.lambda_of(call.closure);
        let (mut keys, mut new) = (vec![Key::Code(lambda)], None);
        let inherited = self.inherited_anchor(call) as usize;
        for (slot, &value) in values.iter().enumerate() {
            if let Value::Object(object) = value
                && self.is_ground(object)
                && self.heap[object].structure != Structure::String
            {
                let key = self.key_of(value);
                keys.push(key);
                // The subject's own tables are not syntax, and a closure only where it is a part of another.
                let is_own = object < self.entry_age && !self.heap[object].has(mark::LITERAL);
                let is_part = slot >= call.arguments.len()
                    && !self.is_syntax(object)
                    && !self.was_just_passed(value);
                let is_syntax = !is_own && (self.is_syntax(object) || is_part);
                if new.is_none()
                    && is_syntax
                    && !self.division.families[inherited].keys.contains(&key)
                {
                    new = Some(object);
                }
            }
        }
        (keys, new.filter(|_| !self.subject[lambda].is_library))
    }

    /// Whether one of the innermost open calls has a value as an argument.
    fn was_just_passed(&self, value: Value) -> bool {
        self.open.iter().rev().take(MOST_PEELS).any(|open| open.call.arguments.contains(&value))
    }

    /// The anchor of a call's activation, and the guest's name that it is about.
    pub fn anchor_of(&mut self, call: &Call) -> (u32, Option<Symbol>) {
        let values = self.call_values(call);
        let name = call.arguments.iter().find_map(|argument| match argument {
            Value::Symbol(name) if !self.own_symbols.contains(name) => Some(*name),
            _ => None,
        });
        if let Some(name) = name {
            self.note_binding(name, &call.arguments);
        }
        match self.syntax_keys(call, &values) {
            (keys, Some(syntax)) => {
                if let Some(slot) =
                    call.arguments.iter().position(|&argument| argument == Value::Object(syntax))
                {
                    self.division.note_syntax(self.lambda_of(call.closure), slot as u32);
                }
                (self.division.intern_family(&keys), name)
            }
            _ => (self.inherited_anchor(call), name.or(call.caller.name)),
        }
    }

    fn sight(&mut self, call: &Call) -> Sighting {
        let (lambda, values, inherited) =
            (self.lambda_of(call.closure), self.call_values(call), self.inherited_anchor(call));
        let (mut keys, new) = self.syntax_keys(call, &values);
        let is_anchor = keys == self.division.families[inherited as usize].keys;
        let first = match (new, is_anchor) {
            (Some(object), _) if self.is_built(object) => {
                Key::Field(ObjectId(0), self.division.source_of(self.heap[object].site) as u32)
            }
            (Some(object), _) => self.key_of(Value::Object(object)),
            (None, true) => keys[1],
            (None, false) => Key::Family(inherited),
        };
        let nest = self.division.intern_family(&[Key::Other, keys[0], first]);
        let is_inherited = new.is_none() && !is_anchor;
        if is_inherited {
            keys.push(Key::Family(inherited));
            keys.extend(
                call.caller
                    .name
                    .filter(|_| {
                        self.subject[lambda].variable.is_some()
                            && !values.iter().any(|value| matches!(value, Value::Symbol(_)))
                    })
                    .map(|name| Key::Atom(Value::Symbol(name))),
            );
        }
        let (is_ground, mut is_keyed) = (self.is_ground(call.closure), !is_inherited);
        for (slot, &value) in values.iter().enumerate() {
            let is_argument = slot < call.arguments.len();
            keys.push(match value {
                Value::Symbol(_) | Value::Primitive(_) => Key::Atom(value),
                Value::Object(object)
                    if self.heap[object].structure == Structure::String
                        && self.heap[object].has(mark::LITERAL) =>
                {
                    Key::Literal(object)
                }
                // What takes a unit apart has a family for each kind of unit.
                Value::Object(object) if is_inherited && is_argument && self.is_tagged(object) => {
                    Key::Family(self.heap[object].site)
                }
                Value::Integer(_)
                    if !is_argument && is_ground && self.heap[call.closure].has(mark::UNIQUE) =>
                {
                    Key::Atom(value)
                }
                _ if is_argument && self.is_control_argument(lambda, slot, value) => {
                    is_keyed = true;
                    Key::Atom(value)
                }
                _ => Key::Other,
            });
        }
        Sighting {
            nest,
            syntax: new,
            is_keyed,
            family: self.division.intern_family(&keys),
            subfamily: 0,
        }
    }

    /// Whether a ground object is one of as many as the subject cares to make.
    fn is_built(&self, object: ObjectId) -> bool {
        !self.heap[object].has(mark::LITERAL | mark::UNIQUE)
    }

    fn is_control_argument(&mut self, lambda: LambdaId, slot: usize, value: Value) -> bool {
        let is_decisive = self.notes.lambdas[lambda.0 as usize].is_decisive[slot];
        matches!(
            value,
            Value::Integer(_) | Value::Number(_) | Value::Character(_) | Value::Boolean(_)
        ) && self.division.is_control(Place::Slot(lambda, slot as u32), is_decisive)
    }

    /// The family, with the syntax and the names that are within its arguments' plain data.  An
    /// interpreter that is being interpreted keeps its own guest there.
    fn subfamily(&mut self, call: &Call, family: u32) -> u32 {
        let is_undivided = self.division.families[family as usize].is_undivided;
        let values = if is_undivided { Vec::new() } else { self.call_values(call) };
        let lambda = self.lambda_of(call.closure);
        let is_loose = !self.division.list_slots.is_empty()
            && (0..call.arguments.len()).any(|slot| {
                call.arguments[slot].is_code()
                    && self.division.list_slots.contains(&Place::Slot(lambda, slot as u32))
            });
        let family = if is_loose {
            self.division.intern_family(&[Key::Family(family), Key::Other])
        } else {
            family
        };
        self.family_within(Key::Family(family), &values)
    }

    /// A recursion that starts on a dynamic list and goes on with lists of known length, as on a guest's
    /// arguments, keeps its first call apart.  Whether this is news.
    fn note_list_slots(&mut self, open: usize, call: &Call) -> bool {
        let (lambda, mut is_new) = (self.lambda_of(call.closure), false);
        for slot in 0..call.arguments.len() {
            let (mut rest, mut length) = (call.arguments[slot], 0);
            while let Some(pair) = self.heap.object_of(rest, Structure::Pair)
                && !self.heap[pair].has(mark::LITERAL)
                && length < GLANCE
            {
                (rest, length) = (self.peek(pair, 1), length + 1);
            }
            if length > 0 && rest == Value::Null && self.open[open].call.arguments[slot].is_code() {
                is_new |= self.division.list_slots.insert(Place::Slot(lambda, slot as u32));
            }
        }
        is_new
    }

    pub fn family_within(&mut self, first: Key, values: &[Value]) -> u32 {
        let (mut keys, mut allowance) = (vec![first], GLANCE);
        let mut pending: Vec<Value> = values.iter().copied().rev().collect();
        while allowance > 0
            && let Some(value) = pending.pop()
        {
            match value {
                Value::Symbol(name) if !self.own_symbols.contains(&name) => {
                    keys.push(Key::Atom(value))
                }
                Value::Object(object) if self.heap[object].has(mark::LITERAL) => {
                    keys.extend(self.is_syntax(object).then_some(Key::Literal(object)))
                }
                Value::Object(object)
                    if !self.is_ground(object)
                        || !values.contains(&value) && !self.heap[object].has(mark::UNIQUE) =>
                {
                    allowance -= 1;
                    let is_plain =
                        matches!(self.heap[object].structure, Structure::Pair | Structure::Vector)
                            && !self.is_tagged(object);
                    for field in (0..self.heap[object].len().min(GLANCE)).rev() {
                        let part = self.peek(object, field);
                        if self.division.role_of(self.field_place(object, field))
                            == Some(Role::Promoted)
                            && matches!(part, Value::Integer(_))
                        {
                            keys.push(Key::Atom(part));
                        } else if is_plain {
                            pending.push(part);
                        }
                    }
                }
                _ => {}
            }
        }
        self.steps += (GLANCE - allowance) / 16;
        self.division.intern_family(&keys)
    }

    pub fn invoke(&mut self, mut call: Call, context: Context) -> Step<Next> {
        let (subject, lambda) = (self.subject, self.lambda_of(call.closure));
        let is_point = self.division.memoizes_anywhere
            || self.notes.lambdas[lambda.0 as usize].is_memoization_point;
        match &subject[lambda].treatment {
            Treatment::Specialize(slots) => {
                for &slot in slots {
                    call.arguments[slot as usize] =
                        self.hide(call.arguments[slot as usize], false)?;
                }
                let mut sighting = self.sight(&Call {
                    caller: crate::specialize::walk::round::Frame { anchor: 0, ..call.caller },
                    ..call.clone()
                });
                sighting.subfamily = self.subfamily(&call, sighting.family);
                return self.procedure(&call, sighting, context).map(Next::Done);
            }
            Treatment::Automatic | Treatment::UnfoldIf(_) if is_point && !call.caller.unfolds => {}
            _ => return Ok(Next::Enter(call)),
        }
        let mut sighting = self.sight(&call);
        let mut memo = Memo::Unfolded;
        if self.division.families[sighting.family as usize].memoized > 0 {
            sighting.subfamily = self.subfamily(&call, sighting.family);
            memo = self.division.families[sighting.subfamily as usize].memo;
        }
        if memo < Memo::Procedure {
            if let Some(index) = self.repeated_call(&call, &mut sighting, memo)?
                && (memo == Memo::Unfolded || self.open[index].context != context)
            {
                let memo =
                    if self.open[index].context == context { Memo::Label } else { Memo::Procedure };
                self.memoize_family(sighting, memo)?;
                return Err(Halt::Redo(index));
            }
            if let Some(is_shared) = self.repeated_unfolding(&call, &mut sighting, context) {
                if !is_shared {
                    memo = Memo::Procedure;
                    self.memoize_family(sighting, memo)?;
                } else if memo == Memo::Unfolded {
                    self.memoize_family(sighting, Memo::Label)?;
                    return Ok(Next::Done(nowhere()));
                }
            }
        }
        if memo == Memo::Procedure {
            return self.procedure(&call, sighting, context).map(Next::Done);
        }
        self.redoable(call, sighting, context, memo)
    }

    fn memoize_family(&mut self, sighting: Sighting, memo: Memo) -> Step<()> {
        self.division.memoize(sighting.family, sighting.subfamily, memo);
        let most = MOST_PEELS + self.input_size / 8;
        let family = &mut self.division.families[sighting.family as usize];
        if family.memoized > most && !family.is_undivided {
            family.is_undivided = true;
            return Err(Halt::Restart);
        }
        Ok(())
    }

    /// Unfolds or jumps, and starts again if the call proves to need more.
    fn redoable(
        &mut self,
        call: Call,
        sighting: Sighting,
        context: Context,
        memo: Memo,
    ) -> Step<Next> {
        let (own, block, scope, state) =
            (self.open.len(), self.block, self.scope, self.state.clone());
        let (hubs, captures, escapes, lambdas) =
            (self.hubs.len(), self.captures.len(), self.escapes.len(), self.lambdas.len());
        let (slots, unfoldings) = (self.slots.len(), self.unfoldings.clone());
        let outcome = if memo == Memo::Label {
            self.label(&call, sighting, context)
        } else {
            self.unfold_open(&call, sighting, context, false)
        };
        if !matches!(outcome, Err(Halt::Redo(index)) if index == own) {
            return outcome.map(Next::Done);
        }
        self.close_calls(own);
        (self.block, self.scope, self.state, self.unfoldings) = (block, scope, state, unfoldings);
        self.hubs.truncate(hubs);
        self.captures.truncate(captures);
        self.escapes.truncate(escapes);
        self.lambdas.truncate(lambdas);
        self.slots.truncate(slots);
        self.packing.clear();
        self.invoke(call, context)
    }

    pub fn unfold_open(
        &mut self,
        call: &Call,
        sighting: Sighting,
        context: Context,
        is_label: bool,
    ) -> Step<Outcome> {
        let own = self.open.len();

        let previous = self.innermost.insert(sighting.family, own);
        let count = previous
            .filter(|&index| index >= self.scope.open_floor)
            .map_or(1, |index| self.open[index].count + 1);
        let (emitted, escapes, age, oldest) =
            (self.emitted, self.escape_count, self.heap.age(), self.oldest_written);
        *self.nesting.entry(sighting.nest).or_default() += 1;
        let last_keyed = if sighting.is_keyed {
            own + 1
        } else {
            self.open.last().map_or(0, |outer| outer.last_keyed)
        };
        let smaller = previous
            .map(|index| self.descent(index, call))
            .filter(|&smaller| smaller != 0)
            .unwrap_or(u32::MAX);
        self.open.push(OpenCall {
            call: call.clone(),
            sighting,
            context,
            emitted,
            previous,
            count,
            smaller,
            last_keyed,
            is_label,
        });
        self.oldest_written = age;
        // From here on it is the second rule that keeps copies few.
        let copies = std::mem::replace(&mut self.scope.copies, 1);
        let mut outcome = self.unfold(call, context)?;
        self.scope.copies = copies;
        if self.scope.lambda_call == Some(own) && context == self.scope.body && !is_label {
            // What a lambda returns is lifted while its call is open, for that may be another like it.
            outcome = self.close_context(context, outcome);
            self.return_exposed(outcome)?;
            outcome = nowhere();
        }
        let most = if self.oldest_written < age { 10 * SMALL } else { SMALL };

        let stays_within =
            escapes == self.escape_count || self.captures.len() <= self.scope.capture_floor;
        if self.emitted > emitted + most && stays_within {
            let subfamily = self.open_subfamily(own);
            let operators = self.operators(call);
            self.unfoldings.insert(subfamily, Unfolding { context, operators });
            self.unfoldings.insert(sighting.family, Unfolding { context, operators: Vec::new() });
        }
        self.oldest_written = self.oldest_written.min(oldest);
        self.close_calls(own);
        Ok(outcome)
    }

    fn close_calls(&mut self, count: usize) {
        while self.open.len() > count
            && let Some(closed) = self.open.pop()
        {
            *self.nesting.entry(closed.sighting.nest).or_default() -= 1;
            match closed.previous {
                Some(index) => self.innermost.insert(closed.sighting.family, index),
                None => self.innermost.remove(&closed.sighting.family),
            };
        }
    }

    fn open_subfamily(&mut self, index: usize) -> u32 {
        if self.open[index].sighting.subfamily == 0 {
            let call = self.open[index].call.clone();
            self.open[index].sighting.subfamily =
                self.subfamily(&call, self.open[index].sighting.family);
        }
        self.open[index].sighting.subfamily
    }

    fn operators(&self, call: &Call) -> Vec<LambdaId> {
        let code = |value: &Value| match *value {
            Value::Object(object)
                if matches!(self.heap[object].structure, Structure::Closure(_)) =>
            {
                Some(self.lambda_of(object))
            }
            _ => None,
        };
        call.arguments.iter().filter_map(code).collect()
    }

    /// Whether the call repeats a large unfolding, and then whether that had its continuation.
    fn repeated_unfolding(
        &mut self,
        call: &Call,
        sighting: &mut Sighting,
        context: Context,
    ) -> Option<bool> {
        self.unfoldings.get(&sighting.family)?;
        if sighting.subfamily == 0 {
            sighting.subfamily = self.subfamily(call, sighting.family);
        }
        let earlier = self.unfoldings.get(&sighting.subfamily)?;
        let is_shared = earlier.context == context;
        let is_own = !self.subject[self.lambda_of(call.closure)].is_library;
        (earlier.operators == self.operators(call) && (is_own || is_shared)).then_some(is_shared)
    }

    /// The open call that this one repeats.
    fn repeated_call(
        &mut self,
        call: &Call,
        sighting: &mut Sighting,
        memo: Memo,
    ) -> Step<Option<usize>> {
        let last_keyed = self.open.last().map_or(0, |outer| outer.last_keyed);
        let floor = self.scope.open_floor.max(if sighting.is_keyed || memo == Memo::Label {
            0
        } else {
            last_keyed
        });
        let mut next =
            self.innermost.get(&sighting.family).copied().filter(|&index| index >= floor);
        let mut has_descended = false;
        if let Some(last) = next
            && !self.open[last].is_label
        {
            let count = self.open[last].count;
            has_descended = self.descent(last, call) != 0;
            let mut is_idle =
                self.open[last].emitted == self.emitted && count < 4 * self.most_repeats();
            if !has_descended && sighting.syntax.is_some_and(|object| object >= self.entry_age) {
                let turns = self.idle_turns.entry(sighting.family).or_default();
                *turns += 1;
                is_idle &= *turns <= MOST_PEELS;
            }
            if (has_descended || is_idle) && self.division.retreats < NO_UNFOLDING {
                next = None;
            }
        }
        let mut allowance = 2 * self.most_repeats();
        while let Some(index) = next {
            if sighting.subfamily == 0 {
                sighting.subfamily = self.subfamily(call, sighting.family);
            }
            if self.open_subfamily(index) == sighting.subfamily {
                if !self.division.is_closed
                    && self.scope.version == 0
                    && self.note_list_slots(index, call)
                {
                    self.division.spoil();
                    return Err(Halt::Restart);
                }
                return Ok(Some(index));
            }
            allowance -= 1;
            if allowance == 0 {
                self.division.families[sighting.family as usize].is_undivided = true;
                self.division.spoil();
                return Err(Halt::Restart);
            }
            next = self.open[index].previous.filter(|&index| index >= floor);
        }
        if !has_descended && (memo == Memo::Label || !self.innermost.contains_key(&sighting.family))
        {
            self.check_nesting(call, *sighting)?;
        }
        Ok(None)
    }

    /// The arguments that have got smaller with each call since an open one, as bits.  An object is
    /// smaller than what holds it and than what is younger.  If nothing has grown, any will do.
    fn descent(&self, open: usize, later: &Call) -> u32 {
        let earlier = &self.open[open].call;
        let mut pairs = vec![(Value::Object(earlier.closure), Value::Object(later.closure))];
        pairs.extend(earlier.arguments.iter().copied().zip(later.arguments.iter().copied()));
        let (mut smaller, mut has_grown) = (0, false);
        for (index, (before, now)) in pairs.into_iter().enumerate() {
            let is_smaller = match (before, now) {
                _ if before == now => continue,
                (Value::Object(was), Value::Object(is)) => {
                    is < was
                        || (0..self.heap[was].len().min(GLANCE))
                            .any(|field| self.peek(was, field) == now)
                }
                (Value::Object(was), Value::Null) => self.heap[was].structure == Structure::Pair,
                _ => false,
            };
            smaller |= u32::from(is_smaller) << index.min(31);
            has_grown |= !is_smaller && matches!(now, Value::Object(_));
        }
        // A circular list has no end to get to.
        match self.open[open].count < self.heap.age().0 as usize {
            true if has_grown => smaller & self.open[open].smaller,
            true => smaller,
            false => 0,
        }
    }

    /// The backstop for calls that never repeat, because a counter or a ground object grows.
    fn check_nesting(&mut self, call: &Call, sighting: Sighting) -> Step<()> {
        let count = self.nesting.get(&sighting.nest).copied().unwrap_or(0);
        let is_chain = |value: &Value| {
            matches!(*value, Value::Object(object) if self.is_ground(object)
                && matches!(self.heap[object].structure, Structure::Closure(_))
                && self.is_growing(object))
        };
        let most = if sighting
            .syntax
            .is_some_and(|object| !self.is_built(object) || self.is_growing(object))
            || count >= MOST_PEELS && call.arguments.iter().any(is_chain)
        {
            MOST_PEELS
        } else {
            2 * self.most_repeats()
        };
        if count < most || !count.is_power_of_two() {
            return Ok(());
        }
        let same: Vec<usize> = (0..self.open.len())
            .rev()
            .filter(|&index| self.open[index].sighting.nest == sighting.nest)
            .take(count)
            .collect();
        let first = same[same.len() - 1];
        let is_guest = sighting.syntax.is_some_and(|object| self.heap[object].has(mark::INPUT));
        let is_idle = self.open[first].emitted + count / 8 >= self.emitted
            && first >= self.scope.open_floor
            && !is_guest;
        // Static work may count for as long as the budget lasts, but no input accounts for such a depth.
        if is_idle && count < 16 * self.most_repeats() {
            return Ok(());
        }
        let (lambda, values) = (self.lambda_of(call.closure), self.call_values(call));
        let (mut places, mut is_changed) = (Vec::new(), false);
        for (slot, &value) in values.iter().enumerate() {
            let mut seen: Vec<Value> = Vec::new();
            for &index in same.iter().take(GLANCE) {
                let earlier =
                    self.call_values(&self.open[index].call).get(slot).copied().unwrap_or(value);
                if earlier != value && !seen.contains(&earlier) {
                    seen.push(earlier);
                }
            }
            match value {
                _ if seen.len() < 2 => {}
                Value::Object(object)
                    if self.is_ground(object) && !self.heap[object].has(mark::LITERAL) =>
                {
                    is_changed |= self.unground(object);
                }
                _ if !is_idle
                    && count >= 2 * self.most_repeats()
                    && slot < call.arguments.len()
                    && self.is_control_argument(lambda, slot, value) =>
                {
                    places.push((seen.len(), Place::Slot(lambda, slot as u32)));
                }
                _ => {}
            }
        }
        let widest = places.iter().map(|place| place.0).max().unwrap_or(0);
        let places: Vec<Place> = places
            .into_iter()
            .filter(|place| place.0 == widest && !is_changed)
            .map(|place| place.1)
            .collect();
        if self.demote(&places, self.subject.span(self.subject[lambda].body)) || is_changed {
            self.division.spoil();
            return Err(Halt::Restart);
        }
        Ok(())
    }

    /// Whether an object holds another from its own source, as the cells of a list that is being built do.
    fn is_growing(&self, object: ObjectId) -> bool {
        let (mut pending, mut allowance) = (self.heap.fields(object).to_vec(), 16);
        while let Some(value) = pending.pop().filter(|_| allowance > 0) {
            if let Value::Object(part) = value
                && self.is_built(part)
            {
                if self.division.source_of(self.heap[part].site)
                    == self.division.source_of(self.heap[object].site)
                {
                    return true;
                }
                allowance -= 1;
                pending.extend(self.heap.fields(part).iter().copied());
            }
        }
        false
    }

    fn unground(&mut self, object: ObjectId) -> bool {
        let source = self.division.source_of(self.heap[object].site);
        !std::mem::replace(&mut self.division.sources[source].is_data, true)
    }
}
