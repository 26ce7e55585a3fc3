//! Making static objects, and what can be told of one by looking at it.
//!
//! A *unit* is what one expression makes: a closure, a vector, a record, or the pairs of a `list`.
//! The static cells of a stack are a unit too, if syntax is pushed on it.
//! A unit *holds code* if it is a closure, has a tag, or puts syntax beside something that is not
//! bounded.  Such a unit is kept whole or cut off whole, and is packed when it reaches run time.

use smallvec::smallvec;

use super::value::{ObjectId, SiteId, Structure, Value, field_bit, mark};
use crate::bta::subject::{Operand, Term, TermId};
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::specialize::division::backstop::NO_UNFOLDING;
use crate::specialize::division::family::Key;
use crate::specialize::division::flow::Element;
use crate::specialize::division::places::Place;
use crate::specialize::division::sites::{Mode, SiteKey};
use crate::specialize::residual::code::{Operation, Variable};
use crate::specialize::walk::round::{At, Halt, Round, Step};
use crate::syntax::{Diagnostic, Span};

/// How much of a structure is looked at for a decision that either way is right.
pub const GLANCE: usize = 256;

impl Round<'_> {
    pub fn site_at(&mut self, structure: Structure, width: usize, part: u32, at: At) -> SiteId {
        let frame = at.frame;
        let key = SiteKey {
            term: at.term,
            part,
            call: frame.call,
            anchor: frame.anchor,
            position: frame.position.start,
            name: frame.name,
        };
        let spans = (self.source_span(at.term, frame), frame.position);
        self.division.intern_site(key, structure, width, spans)
    }

    /// A new object, with no regard to its site's mode.
    pub fn new_object(&mut self, structure: Structure, site: SiteId, fields: &[Value]) -> ObjectId {
        let object = self.heap.allocate(structure, site, self.block, fields);
        if self.scope.depth == 0
            && self.scope.reentry_floor == ObjectId(0)
            && !self.division.mode_of(site).is_copied
        {
            let made = self.unique.entry(site).or_default();
            let serial = made.len() as u32;
            made.push(object);
            self.heap[object].serial = serial;
            self.heap[object].marks |= mark::UNIQUE;
            if !self.awaited.is_empty() && self.awaited.contains(&(site, serial)) {
                self.state.epoch = self.tick();
            }
        }
        object
    }

    /// An object that the subject makes, or its run-time value.
    pub fn make(&mut self, structure: Structure, site: SiteId, fields: &[Value]) -> Step<Value> {
        let object = self.new_object(structure, site, fields);
        self.settle(object)
    }

    /// Treats a new object as its site's mode says.
    pub fn settle(&mut self, object: ObjectId) -> Step<Value> {
        let held = self.heap[object];
        if !self.is_unfolding {
            self.heap[object].marks |= mark::GROUND;
            for field in 0..held.len() {
                self.note_stored(object, field, self.heap.fields(object)[field], false);
            }
        }
        let mode = self.division.mode_of(held.site);
        let head = self.division.head_source(held.site);
        let changes_state = self
            .division
            .changing_terms
            .contains(&(self.division.sources[head].term, self.division.sources[head].part))
            && !mode.is_real;
        if mode.boxed != 0 && !changes_state && (!mode.is_dynamic || self.is_packable(object)) {
            for field in (0..held.len()).filter(|&field| mode.boxed & field_bit(field) != 0) {
                let contents = self.lift(self.heap.fields(object)[field])?;
                let variable = self.new_box(held.site, field, contents);
                self.flow_into_box(variable, contents);
                self.code[variable].name = self.field_name(object, field);
                self.heap.initialize(object, field, Value::Box(variable));
            }
        }
        if mode.is_dynamic || (changes_state && head == self.division.source_of(held.site)) {
            for member in self.unit(object) {
                self.heap[member].marks &= !mark::UNIQUE;
            }
            return self.lift(Value::Object(object));
        }
        Ok(Value::Object(object))
    }

    pub fn new_box(&mut self, site: SiteId, field: usize, contents: Value) -> Variable {
        let variable = self.emit_variable(Operation::MakeBox, smallvec![contents], Span::NONE);
        if self.division.is_closed {
            let set = self.division.summaries.set_of(&[Element::Box(site, field as u32)]);
            self.flows.insert(variable, set);
        }
        variable
    }

    pub fn make_list(&mut self, items: &[Value], first_part: u32, at: At) -> Step<Value> {
        let mut list = Value::Null;
        for (position, &item) in items.iter().enumerate().rev() {
            let site = self.site_at(Structure::Pair, 2, first_part + position as u32, at);
            if !self.starts_unit(at.term, position + 1) {
                self.join_unit(site, list);
            }
            list = self.make(Structure::Pair, site, &[item, list])?;
        }
        Ok(list)
    }

    /// Whether a call of `list` has a tag at this position, after something that is not written out.
    fn starts_unit(&self, term: TermId, position: usize) -> bool {
        let Term::Primitive(Primitive::List, operands) = &self.subject[term] else { return false };
        position == 1
            && matches!(operands[..], [Operand::Slot(_), Operand::Constant(index), _, ..] if matches!(self.constants[index as usize], Value::Symbol(_)))
    }

    /// Notes that the expression that makes a pair at `site` has also made its cdr.
    pub fn join_unit(&mut self, site: SiteId, tail: Value) {
        if let Some(pair) = self.heap.object_of(tail, Structure::Pair) {
            self.heap[pair].marks |= mark::TAIL;
            let source = self.division.source_of(self.heap[pair].site);
            self.division.sources[source].before = Some(self.division.source_of(site) as u32);
        }
    }

    /// Keeps track of which sources make only bounded values.
    pub fn note_stored(&mut self, object: ObjectId, field: usize, value: Value, is_write: bool) {
        if self.is_unfolding {
            return;
        }
        let held = self.heap[object];
        let source = self.division.source_of(held.site);
        let is_bounded = self.is_bounded_part(value);
        if !is_bounded && self.division.sources[source].mixed & field_bit(field) == 0 {
            self.division.sources[source].mixed |= field_bit(field);
            self.division.spoil();
        }
        if !is_bounded
            && held.has(mark::UNIQUE)
            && self.division.mixed_objects.insert((held.site, held.serial, field as u32))
        {
            self.division.has_changed |= is_write;
        }
        if matches!(held.structure, Structure::Cell(_)) {
            return;
        }
        if !is_write && !is_bounded {
            self.heap[object].marks &= !mark::GROUND;
            if !self.division.sources[source].is_data {
                self.division.sources[source].is_data = true;
                self.division.spoil();
            }
        } else if is_write
            && (!is_bounded || !held.has(mark::UNIQUE))
            && !self.division.sources[source].is_assigned
        {
            self.division.sources[source].is_assigned = true;
            self.division.spoil();
        }
    }

    /// A unique variable is bounded whatever it holds, so that syntax can be linked to one.
    pub fn is_bounded_part(&self, value: Value) -> bool {
        match value {
            Value::Code(variable) => self.code.is_top_level(variable),
            Value::Box(_) => true,
            Value::Object(object) => {
                let held = &self.heap[object];
                let is_data = self.division.sources[self.division.source_of(held.site)].is_data;
                self.is_ground(object) || (held.has(mark::UNIQUE) && !is_data)
            }
            _ => true,
        }
    }

    pub fn is_ground(&self, object: ObjectId) -> bool {
        let held = &self.heap[object];
        let source = &self.division.sources[self.division.source_of(held.site)];
        held.has(mark::LITERAL)
            || (held.has(mark::GROUND)
                && !source.is_data
                && !source.is_assigned
                && !matches!(held.structure, Structure::Cell(_) | Structure::Continuation)
                && self.division.retreats < NO_UNFOLDING)
    }

    /// Whether an object is ground data, and more than text.
    pub fn is_syntax(&self, object: ObjectId) -> bool {
        self.is_ground(object)
            && matches!(
                self.heap[object].structure,
                Structure::Pair | Structure::Vector | Structure::Record
            )
    }

    /// The key of a symbol or a ground object.
    pub fn key_of(&mut self, value: Value) -> Key {
        match value {
            Value::Symbol(_) | Value::Primitive(_) => Key::Atom(value),
            Value::Object(object) if self.is_ground(object) => self.object_key(object),
            _ => Key::Other,
        }
    }

    fn object_key(&mut self, object: ObjectId) -> Key {
        let held = self.heap[object];
        if held.has(mark::LITERAL) {
            return Key::Literal(object);
        }
        // A closure never changes, and is as good as any other of the same code and contents.
        if held.has(mark::UNIQUE) && !matches!(held.structure, Structure::Closure(_)) {
            return Key::Unique(held.site, held.serial);
        }
        if let Some(&key) = self.built_keys.get(&object) {
            return key;
        }
        let mut keys = vec![Key::Kind(held.structure)];
        self.built_keys.insert(object, Key::Other);
        for field in 0..held.len() {
            keys.push(match self.heap.fields(object)[field] {
                Value::Object(part) => deeper(|| self.object_key(part)),
                Value::Code(_) | Value::Box(_) => Key::Other,
                // Numbers are what a guest's data differ in without end.
                Value::Integer(_) | Value::Number(_) if !held.has(mark::UNIQUE) => Key::Other,
                atom => Key::Atom(atom),
            });
        }
        let fresh = self.division.built.len() as u32;
        let key = Key::Built(*self.division.built.entry(keys).or_insert(fresh));
        self.built_keys.insert(object, key);
        key
    }

    pub fn field_place(&self, object: ObjectId, field: usize) -> Place {
        Place::Field(self.division.source_of(self.heap[object].site) as u32, field.min(15) as u32)
    }

    pub fn is_stack_cell(&self, object: ObjectId) -> bool {
        let (held, terms) = (&self.heap[object], &self.division.stack_terms);
        !terms.is_empty()
            && held.structure == Structure::Pair
            && terms.contains(&self.division.sources[self.division.source_of(held.site)].term)
    }

    /// The key of a value that is code wherever it stands: one of the subject's symbols, or syntax,
    /// which may have come to its end.
    pub fn code_key(&mut self, value: Value) -> Key {
        match value {
            Value::Symbol(name) if self.own_symbols.contains(&name) => Key::Atom(value),
            Value::Null => Key::Atom(value),
            Value::Object(object)
                if self.is_syntax(object)
                    && self.heap[object].has(mark::LITERAL | mark::UNIQUE) =>
            {
                self.key_of(value)
            }
            _ => Key::Other,
        }
    }

    /// The objects of the unit that starts with `head`.
    pub fn unit(&self, head: ObjectId) -> Vec<ObjectId> {
        let mut members = vec![head];
        let mut last = head;
        while self.is_stack_cell(last)
            && let Value::Object(next) = self.peek(last, 1)
            && self.is_stack_cell(next)
            && members.len() < GLANCE
        {
            members.push(next);
            last = next;
        }
        while self.heap[last].structure == Structure::Pair
            && let Value::Object(next) = self.peek(last, 1)
            && self.heap[next].has(mark::TAIL)
            && self.division.sources[self.division.source_of(self.heap[next].site)].before.is_some()
            && !members.contains(&next)
            && members.len() < GLANCE
        {
            members.push(next);
            last = next;
        }
        members
    }

    /// Whether its first field is a symbol that the subject has written, or a type.
    pub fn is_tagged(&self, object: ObjectId) -> bool {
        match (self.heap[object].structure, self.heap.fields(object).first()) {
            (Structure::Record, _) => true,
            (Structure::Pair | Structure::Vector, Some(Value::Symbol(tag))) => {
                self.own_symbols.contains(tag)
                    && !self.division.is_mixed(self.field_place(object, 0))
            }
            _ => false,
        }
    }

    pub fn holds_code(&self, head: ObjectId) -> bool {
        let held = &self.heap[head];
        match held.structure {
            Structure::Closure(_) => return true,
            Structure::String | Structure::Cell(_) | Structure::Continuation => return false,
            _ if held.has(mark::LITERAL | mark::TAIL) || held.len() > GLANCE => return false,
            _ if self.is_tagged(head) || self.is_stack_cell(head) => return true,
            Structure::Pair | Structure::Vector | Structure::Record => {}
        }
        let members = self.unit(head);
        let (mut has_syntax, mut has_name, mut has_scope) = (false, false, false);
        for &member in &members {
            for field in 0..self.heap[member].len() {
                match self.peek(member, field) {
                    Value::Object(part) if members.contains(&part) => {}
                    Value::Object(part) if self.is_ground(part) => {
                        has_syntax |= self.is_syntax(part)
                            && !self.division.is_mixed(self.field_place(member, field))
                    }
                    Value::Object(_) => has_scope = true,
                    Value::Symbol(_) => has_name = true,
                    _ => {}
                }
            }
        }
        match held.structure {
            Structure::Vector => {
                self.division.sites[held.site as usize].width > 1 && (has_syntax || has_name)
            }
            _ if members.len() > 1 => has_syntax || (has_name && has_scope),
            // A scope's list of names stands beside its list of values.
            _ => has_syntax && has_scope,
        }
    }

    /// Whether a value is made by the subject, and has a piece or a name of the static input in it.
    pub fn holds_input(&self, value: Value) -> bool {
        let (mut pending, mut count) = (vec![value], 0);
        while let Some(next) = pending.pop()
            && count < GLANCE
        {
            count += 1;
            match next {
                Value::Object(object) if self.heap[object].has(mark::LITERAL) => {
                    let is_input = self.heap[object].has(mark::INPUT) && self.is_syntax(object);
                    if next != value && is_input {
                        return true;
                    }
                }
                Value::Object(object)
                    if next != value
                        && object >= self.entry_age
                        && self.is_syntax(object)
                        && (self.is_tagged(object)
                            || matches!(value, Value::Object(head) if self.is_stack_cell(head)))
                        && self.heap[object].has(mark::UNIQUE) =>
                {
                    return true;
                }
                Value::Object(object) if self.heap[object].structure != Structure::String => {
                    let is_closure = matches!(self.heap[object].structure, Structure::Closure(_));
                    let fields = if is_closure { 0 } else { self.heap[object].len().min(GLANCE) };
                    pending.extend((0..fields).rev().map(|field| self.peek(object, field)));
                }
                Value::Symbol(name) if next != value && !self.own_symbols.contains(&name) => {
                    return true;
                }
                _ => {}
            }
        }
        false
    }

    /// Once a piece of the guest program would reach run time inside an object, packs are needed.
    pub fn consider_closing(&mut self, value: Value) -> Step<()> {
        if self.division.is_closed || self.is_unfolding || self.division.retreats >= NO_UNFOLDING {
            return Ok(());
        }
        if self.wants_closing || self.holds_input(value) {
            tracing::debug!(?value, "closed");
            self.division.is_closed = true;
            self.division.memoizes_anywhere = true;
            self.division.start_over();
            return Err(Halt::Restart);
        }
        Ok(())
    }

    /// Raises the mode of an object's site, and says why.
    pub fn leave_objects(&mut self, object: ObjectId, mode: Mode, span: Span, why: &str) {
        let site = self.heap[object].site;
        if self.division.demand(site, mode) {
            let made = self.division.sources[self.division.source_of(site)].span;
            let what = match self.heap[object].structure {
                Structure::Cell(variable) => format!("`{}`", self.subject.core[variable].name),
                _ if mode.boxed != 0 => "a field of this object".to_owned(),
                _ => "this object".to_owned(),
            };
            let mut note =
                Diagnostic::new(made, format!("{what} is left to run time, because {why}"));
            if span.is_user() {
                note = note.with_note(span, "that is here");
            }
            self.division.add_note(note);
        }
    }

    /// The primitive that makes an object of these fields.
    pub fn maker(&self, structure: Structure) -> Primitive {
        match structure {
            Structure::Pair => Primitive::Cons,
            Structure::String => Primitive::String,
            Structure::Record => Primitive::Record,
            _ => Primitive::Vector,
        }
    }
}
