//! Making, reading and changing static objects, and finding out when they cannot be static.
//!
//! A change is done at specialization time as long as the order of specialization is the order of
//! execution.  That holds through dynamic tests and loops, whose paths each have their own version
//! of the store.  It fails for residual procedures, which run at any time: a field that one of them
//! changes, or reads before it is changed, becomes a residual variable, a *box*.  An object that
//! both changes and is lifted exists only at run time.

use smallvec::smallvec;

use super::attempt::{Attempt, Step};
use super::code::{Binding, Code, Operands, Operation};
use super::history::{Place, Version};
use super::plan::Mode;
use super::value::{ObjectId, SiteId, Value, mark};
use crate::bta::{SiteKey, Structure};
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::syntax::{Datum, Diagnostic, Kind, Span};

/// No longer vector has its items passed around, or boxed, one by one.
const MOST_SEPARATE_ITEMS: usize = 256;

/// What the code being made may do to objects, by their age.
#[derive(Default)]
pub struct Scope {
    /// Older objects belong to whoever calls the residual procedure in hand.
    pub write_floor: ObjectId,
    /// Older objects outlive a turn of the loop, or a call of the procedure, in hand.
    pub repeat_floor: ObjectId,
    /// Older objects outlive a residual call that may return twice.
    pub reentry_floor: ObjectId,
    /// Older objects belong to the top level, and outlive a call of the entry.
    pub entry_age: ObjectId,
    /// For each residual lambda in hand, the age at its start and the depth of its place.
    pub lambdas: Vec<(ObjectId, u32)>,
    /// The oldest object that the call in hand has changed.
    pub oldest_written: Option<ObjectId>,
    /// Whether the closure about to be lifted is within a procedure whose filter says `unfold`.
    pub unfolds: bool,
    /// The residual lambda or procedure in hand, which knows nothing of the tests around it.
    pub region: u32,
    /// The context of the body of the residual lambda in hand.
    pub body_context: Option<u32>,
    /// Whether the top-level form in hand has made a call that may return twice.
    pub returns_twice: bool,
    /// How deep the specializer's own recursion is.
    pub depth: usize,
}

impl Scope {
    pub fn floors(&self) -> (ObjectId, ObjectId, usize, u32) {
        (self.write_floor, self.repeat_floor, self.lambdas.len(), self.region)
    }

    pub fn restore(&mut self, (write, repeat, lambdas, region): (ObjectId, ObjectId, usize, u32)) {
        (self.write_floor, self.repeat_floor, self.region) = (write, repeat, region);
        self.lambdas.truncate(lambdas);
    }
}

/// One bit for each kind of field that a primitive can change.
pub fn field_kind(structure: Structure, field: usize) -> u8 {
    match structure {
        Structure::Pair => 1 << field,
        Structure::Vector => 4,
        Structure::String => 8,
        _ => 0,
    }
}

fn box_bit(structure: Structure, field: usize) -> u8 {
    if structure == Structure::Pair { 1 << field } else { 1 }
}

impl Attempt<'_> {
    pub fn switch(&mut self, version: Version) {
        self.steps += self.history.switch(&mut self.heap, version) / 8;
    }

    /// A value, with what this path knows of it.
    pub fn resolve(&self, value: Value) -> Value {
        let Value::Code(variable) = value else { return value };
        self.history.fact(variable, self.scope.region).unwrap_or(value)
    }

    pub fn allocate(&mut self, structure: Structure, site: SiteId, fields: &[Value]) -> ObjectId {
        let object = self.heap.allocate(structure, site, self.block, fields);
        if self.block == Code::TOP || Some(self.block) == self.entry_block {
            let unique = self.sites.unique.entry(site).or_default();
            (self.heap[object].marks, self.heap[object].serial) =
                (mark::UNIQUE, unique.len() as u32);
            unique.push(object);
        }
        object
    }

    /// A new pair, vector, string or cell, as its site's mode has it.
    pub fn make(
        &mut self,
        structure: Structure,
        site: SiteId,
        fields: &[Value],
        span: Span,
    ) -> Step<Value> {
        let mode = self.plan.mode(site);
        if mode.residual {
            let operands = self.lift_all(fields)?;
            return Ok(self.emit_allocation(structure, operands, span));
        }
        if mode.boxed == 0 {
            return Ok(Value::Object(self.allocate(structure, site, fields)));
        }
        let mut fields = fields.to_vec();
        for (index, field) in fields.iter_mut().enumerate() {
            if mode.boxed & box_bit(structure, index) != 0 {
                let initial = self.lift(*field)?;
                *field = self.emit(Operation::MakeBox, smallvec![initial], span);
                if let (Structure::Cell(name), Value::Code(variable)) = (structure, *field) {
                    self.code[variable].name = Some(self.subject.core[name].name);
                }
            }
        }
        Ok(Value::Object(self.allocate(structure, site, &fields)))
    }

    pub fn emit_allocation(
        &mut self,
        structure: Structure,
        operands: Operands,
        span: Span,
    ) -> Value {
        let (primitive, operands) = self.allocation(structure, operands);
        self.emit(Operation::Primitive(primitive), operands, span)
    }

    /// The call that makes an object at run time.
    pub fn allocation(&self, structure: Structure, mut fields: Operands) -> (Primitive, Operands) {
        match structure {
            Structure::Pair => (Primitive::Cons, fields),
            Structure::String => (Primitive::String, fields),
            Structure::Record(index) => {
                fields
                    .insert(0, Value::Symbol(self.subject.core.constructors[index as usize].name));
                (Primitive::Vector, fields)
            }
            _ if fields.len() > 4 && fields.iter().all(|field| *field == fields[0]) => {
                (Primitive::MakeVector, smallvec![Value::Integer(fields.len() as i64), fields[0]])
            }
            _ => (Primitive::Vector, fields),
        }
    }

    /// A constant of the subject program, or with `is_input` a piece of the static input.
    pub fn literal(&mut self, datum: &Datum, key: SiteKey, is_input: bool) -> Value {
        if let Some(atom) = self.atom(datum) {
            return atom;
        }
        let site = self.site(key, datum.span);
        let mode = self.plan.mode(site);
        let first = self.heap.age();
        let value = self.data(datum, site, is_input);
        if is_input {
            self.sites.inputs.push(site);
            self.input_size +=
                (first.0..self.heap.age().0).map(|at| self.heap[ObjectId(at)].len()).sum::<usize>();
        }
        let is_dynamic = mode.residual || mode.boxed != 0;
        if is_dynamic || !mode.thawed {
            (first.0..self.heap.age().0)
                .for_each(|at| self.heap[ObjectId(at)].marks |= mark::LITERAL);
        }
        match value {
            Value::Object(object) if is_dynamic => {
                Value::Code(self.code.variable(None, Binding::Literal(object)))
            }
            _ => value,
        }
    }

    pub fn atom(&mut self, datum: &Datum) -> Option<Value> {
        Some(match &datum.kind {
            Kind::Boolean(truth) => Value::Boolean(*truth),
            Kind::Number(number) => self.plan.numbers.value(number),
            Kind::Character(character) => Value::Character(*character),
            Kind::Symbol(symbol) => Value::Symbol(*symbol),
            Kind::Unspecified | Kind::Opaque(_) => Value::Unspecified,
            Kind::List(items) if items.is_empty() => Value::Null,
            Kind::String(_) | Kind::List(_) | Kind::Dotted(_) | Kind::Vector(_) => return None,
        })
    }

    /// The objects of a datum, all at one site.
    pub fn data(&mut self, datum: &Datum, site: SiteId, has_positions: bool) -> Value {
        let convert = |this: &mut Self, item: &Datum| {
            this.atom(item).unwrap_or_else(|| deeper(|| this.data(item, site, has_positions)))
        };
        let (items, mut list) = match &datum.kind {
            Kind::String(text) => {
                let characters: Vec<Value> = text.chars().map(Value::Character).collect();
                return self.holder(Structure::String, site, &characters);
            }
            Kind::Vector(items) => {
                let items: Vec<Value> = items.iter().map(|item| convert(self, item)).collect();
                return self.holder(Structure::Vector, site, &items);
            }
            Kind::List(items) => (&items[..], Value::Null),
            Kind::Dotted(items) => {
                (&items[..items.len() - 1], convert(self, &items[items.len() - 1]))
            }
            _ => return convert(self, datum),
        };
        for item in items.iter().rev() {
            let item = convert(self, item);
            list = self.holder(Structure::Pair, site, &[item, list]);
        }
        if let (Value::Object(head), true) = (list, has_positions) {
            self.heap[head].position = datum.span;
        }
        list
    }

    fn holder(&mut self, structure: Structure, site: SiteId, fields: &[Value]) -> Value {
        let holder = self.allocate(structure, site, fields);
        for field in fields {
            if let Value::Object(held) = *field {
                self.heap[held].parent = Some(holder);
            }
        }
        Value::Object(holder)
    }

    pub fn is_boxed(&self, object: ObjectId, field: usize) -> bool {
        // In a spoiled attempt the object may be older than its site's mode.
        self.mode(object).boxed & box_bit(self.heap[object].structure, field) != 0
            && self.heap.fields(object)[field].is_code()
    }

    /// Whether residual code may have changed the field behind the specializer's back.
    pub fn is_stale(&self, object: ObjectId, field: usize) -> bool {
        let held = &self.heap[object];
        held.handle.is_some()
            && !held.has(mark::LITERAL)
            && self.plan.dynamic_writes & field_kind(held.structure, field) != 0
    }

    pub fn is_mutable(&self, object: ObjectId) -> bool {
        match self.heap[object].structure {
            Structure::Cell(variable) if !self.subject.core[variable].assigned => {
                self.heap.fields(object)[0] == Value::Undefined
            }
            Structure::Pair => self.mode(object).mutable && self.mode(object).boxed != 3,
            _ => self.mode(object).mutable && self.mode(object).boxed == 0,
        }
    }

    pub fn read(&mut self, object: ObjectId, field: usize, span: Span) -> Value {
        let value = self.heap.fields(object)[field];
        if self.heap[object].has(mark::LITERAL) {
            return value;
        }
        if self.is_boxed(object, field) {
            return self.emit(Operation::ReadBox, smallvec![value], span);
        }
        if let (Some(handle), true) = (self.heap[object].handle, self.is_stale(object, field)) {
            let (handle, index) = (Value::Code(handle), Value::Integer(field as i64));
            let (primitive, operands) = match self.heap[object].structure {
                Structure::Pair => ([Primitive::Car, Primitive::Cdr][field], smallvec![handle]),
                Structure::String => (Primitive::StringRef, smallvec![handle, index]),
                _ => (Primitive::VectorRef, smallvec![handle, index]),
            };
            return self.emit(Operation::Primitive(primitive), operands, span);
        }
        if value == Value::Undefined && object < self.scope.write_floor {
            self.heap[object].marks |= mark::FROZEN;
        }
        self.observe(object, span);
        self.resolve(value)
    }

    /// Notes that the code being made depends on what the object holds now.
    pub fn observe(&mut self, object: ObjectId, span: Span) {
        if object < self.scope.repeat_floor {
            self.heap[object].marks |= mark::REREAD;
        }
        let is_outside = self.scope.lambdas.last().is_some_and(|&(floor, _)| object < floor);
        let written_depth = self.heap[object].written_depth;
        if is_outside {
            self.heap[object].marks |= mark::FROZEN;
            let mut lambdas =
                self.scope.lambdas.iter().rev().take_while(|(floor, _)| object < *floor);
            if written_depth > self.code[self.heap[object].home].depth
                && lambdas.any(|&(_, depth)| written_depth > depth)
            {
                self.conflict(object, None, span, "a residual procedure reads it here");
            }
        }
        if object < self.scope.entry_age && !self.job.options.single_call {
            // A variable that the entry has set hides the value that an earlier call left there.
            // A procedure may outlive this call, and then sees what a later one sets.
            let is_inherited = !self.sites.reset.contains(&object)
                || (is_outside
                    && !self.heap.fields(object).iter().all(|&value| self.is_constant(value)));
            self.heap[object].marks |= if is_inherited { mark::INHERITED } else { 0 };
            self.check_top_level(object, span);
        }
    }

    fn check_top_level(&mut self, object: ObjectId, span: Span) {
        if self.heap[object].has(mark::INHERITED) && self.heap[object].has(mark::OVERWRITTEN) {
            self.conflict(
                object,
                None,
                span,
                "it keeps its value from one call of the entry to the next",
            );
        }
    }

    pub fn write(&mut self, object: ObjectId, field: usize, value: Value, span: Span) -> Step<()> {
        let held = self.heap[object];
        if self.is_boxed(object, field) {
            let operands = smallvec![self.heap.fields(object)[field], self.lift(value)?];
            self.emit(Operation::WriteBox, operands, span);
            return Ok(());
        }
        let is_definition =
            matches!(held.structure, Structure::Cell(name) if !self.subject.core[name].assigned);
        let is_reentered =
            object < self.scope.reentry_floor && !(is_definition && self.block == Code::TOP);
        if held.has(mark::LITERAL) {
            self.demand(held.site, Mode { thawed: true, ..Mode::STATIC });
        } else if held.handle.is_some() {
            self.make_residual(object, span, "it is changed here after run-time code has got it");
        } else if object < self.scope.write_floor || held.has(mark::FROZEN) || is_reentered {
            let why = "it is changed here, and a residual procedure or continuation shares it";
            self.conflict(object, Some(field), span, why);
        } else if !is_definition
            && !self.is_set_up(object, value)
            && (held.has(mark::SHARED) || self.mode(object).mutable)
        {
            self.thread(object, field, span);
        }
        if object < self.scope.entry_age && !self.job.options.single_call {
            self.heap[object].marks |= mark::OVERWRITTEN;
            if Some(self.block) == self.entry_block && matches!(held.structure, Structure::Cell(_))
            {
                self.sites.reset.insert(object);
            }
            self.check_top_level(object, span);
        }

        self.scope.oldest_written =
            Some(self.scope.oldest_written.map_or(object, |o| o.min(object)));
        self.set(object, field, value);
        Ok(())
    }

    /// Whether the entry gives a top-level object a constant before any residual code counts on it.
    fn is_set_up(&self, object: ObjectId, value: Value) -> bool {
        object < self.scope.entry_age
            && Some(self.block) == self.entry_block
            && self.memo.variants() == 0
            && self.is_constant(value)
    }

    fn is_constant(&self, value: Value) -> bool {
        match value {
            Value::Object(object) => self.heap[object].has(mark::LITERAL),
            _ => !value.is_code(),
        }
    }

    /// The object changes beyond a memoization point, which therefore has to pass its contents.
    fn thread(&mut self, object: ObjectId, field: usize, span: Span) {
        let held = self.heap[object];
        if self.plan.reenters {
            self.conflict(
                object,
                Some(field),
                span,
                "it is changed here, where a continuation may re-enter",
            );
        } else if held.len() > MOST_SEPARATE_ITEMS || held.structure == Structure::String {
            self.make_residual(object, span, "it is changed here, under a dynamic test");
        } else {
            self.demand(held.site, Mode { mutable: true, ..Mode::STATIC });
        }
    }

    /// Changes a field in this version of the store.
    pub fn set(&mut self, object: ObjectId, field: usize, value: Value) {
        if self.heap.fields(object)[field] == value {
            return;
        }
        if self.heap[object].has(mark::SURVEYED) {
            self.sites.ground = Default::default();
            self.heap[object].marks &= !mark::SURVEYED;
        }
        let depth = self.code[self.block].depth;
        self.heap[object].written_depth = self.heap[object].written_depth.max(depth);
        self.sites
            .written
            .insert((self.heap[object].site, box_bit(self.heap[object].structure, field)));
        self.history.change(&mut self.heap, Place::Field(object, field as u32), value);
    }

    /// Boxes a field of the object's site, or for `None` the fields that have been changed.
    pub fn conflict(&mut self, object: ObjectId, field: Option<usize>, span: Span, why: &str) {
        let held = self.heap[object];
        if held.len() > MOST_SEPARATE_ITEMS || held.structure == Structure::String {
            return self.make_residual(object, span, why);
        }
        let written =
            [1, 2].into_iter().filter(|&bit| self.sites.written.contains(&(held.site, bit)));
        let boxed = field.map_or(written.sum(), |field| box_bit(held.structure, field));
        let boxed =
            if boxed == 0 { 1 | box_bit(held.structure, held.len().min(2) / 2) } else { boxed };
        self.note_dynamic(object, span, why);
        self.demand(held.site, Mode { boxed, ..Mode::STATIC });
        self.is_spoiled = true;
    }

    pub fn make_residual(&mut self, object: ObjectId, span: Span, why: &str) {
        self.note_dynamic(object, span, why);
        self.demand(self.heap[object].site, Mode::RESIDUAL);
        self.is_spoiled = true;
    }

    fn note_dynamic(&mut self, object: ObjectId, span: Span, why: &str) {
        let what = match self.heap[object].structure {
            Structure::Cell(variable) => format!("`{}` is", self.subject.core[variable].name),
            Structure::Pair => "the contents of this pair are".to_owned(),
            Structure::Continuation => "this continuation is".to_owned(),
            Structure::String => "this string is".to_owned(),
            _ => "the items of this vector are".to_owned(),
        };
        tracing::debug!(what, why, "left to run time");
        let made = self.plan.sites[self.heap[object].site as usize].span;
        let note = Diagnostic::new(made, format!("{what} left to run time"));
        self.plan.note(if span.is_user() { note.with_note(span, why) } else { note });
    }
}
