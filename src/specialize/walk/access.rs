//! Reading and changing the fields of objects, static or dynamic.
//!
//! A dynamic object that can be a pack is dispatched on, and each of its paths has a static copy.  A
//! dynamic index into a static table of code is dispatched on too, which the field calls "the trick".

use smallvec::smallvec;

use super::round::{At, Outcome, Path, Round, Step};
use super::terms::{Next, giving, nowhere, perhaps};
use crate::runtime::Primitive;
use crate::specialize::division::backstop::NO_CONTROL;
use crate::specialize::division::flow::{Element, FOREIGN, NOTHING, Set, class};
use crate::specialize::division::places::Place;
use crate::specialize::division::sites::Mode;
use crate::specialize::residual::code::{Operands, Operation, Variable};
use crate::specialize::state::facts::structure_class;
use crate::specialize::state::value::{ObjectId, SiteId, Structure, Value};

/// No longer table is dispatched on.
const MOST_CASES: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Length,
    Read,
    Write,
    Fill,
}

#[derive(Clone, Copy)]
struct Access {
    primitive: Primitive,
    structure: Structure,
    action: Action,
    index: Value,
}

fn access_of(primitive: Primitive, operands: &[Value]) -> Option<Access> {
    let (structure, action) = match primitive {
        Primitive::Car | Primitive::Cdr => (Structure::Pair, Action::Read),
        Primitive::SetCar | Primitive::SetCdr => (Structure::Pair, Action::Write),
        Primitive::VectorLength => (Structure::Vector, Action::Length),
        Primitive::VectorRef => (Structure::Vector, Action::Read),
        Primitive::VectorSet => (Structure::Vector, Action::Write),
        Primitive::VectorFill if operands.len() == 2 => (Structure::Vector, Action::Fill),
        Primitive::StringLength => (Structure::String, Action::Length),
        Primitive::StringRef => (Structure::String, Action::Read),
        Primitive::StringSet => (Structure::String, Action::Write),
        Primitive::RecordRef => (Structure::Record, Action::Read),
        Primitive::RecordSet => (Structure::Record, Action::Write),
        _ => return None,
    };
    let index = match action {
        _ if structure == Structure::Pair => {
            Value::Integer(i64::from(matches!(primitive, Primitive::Cdr | Primitive::SetCdr)))
        }
        Action::Read | Action::Write => operands[1],
        Action::Length | Action::Fill => Value::Unspecified,
    };
    Some(Access { primitive, structure, action, index })
}

impl Round<'_> {
    pub fn try_access(
        &mut self,
        primitive: Primitive,
        operands: &[Value],
        at: At,
    ) -> Step<Option<Next>> {
        let Some(access) = access_of(primitive, operands) else { return Ok(None) };
        self.access(access, operands, at).map(Some)
    }

    fn access(&mut self, access: Access, operands: &[Value], at: At) -> Step<Next> {
        let variable = match self.resolve(operands[0]) {
            Value::Code(variable) => variable,
            Value::Object(object) => return self.access_static(access, object, operands, at),
            _ => return self.leave_error(access.primitive, operands, at),
        };
        if let Some(copy) = self.opened_copy(variable) {
            return self.access_static(access, copy, operands, at);
        }
        if !self.may_be_pack(variable) {
            return self.access_dynamic(access, variable, operands, at);
        }
        let field = match (access.action, access.index) {
            (Action::Read, Value::Integer(field @ 0..)) => Some(field as usize),
            _ => None,
        };
        let mut ends = Vec::new();
        for (path, known) in
            self.open_packs(variable, structure_class(access.structure), field, at)?
        {
            self.follow(&path);
            let next = match known {
                Some(value) => giving(value),
                None if self.may_be_pack(variable) && self.opened_copy(variable).is_none() => {
                    let expected =
                        if access.structure == Structure::Pair { "a pair" } else { "a vector" };
                    self.fail(
                        &format!("{}: expected {expected}, but got", access.primitive.name()),
                        operands[0],
                        at,
                    )?
                }
                None => self.access(access, operands, at)?,
            };
            let outcome = self.finish(next, at.context)?;
            ends.extend(self.paths(outcome));
        }
        Ok(Next::Done(self.outcome_of(ends)))
    }

    pub fn outcome_of(&mut self, paths: Vec<Path>) -> Outcome {
        if let [path] = &paths[..] {
            self.follow(path);
            return Outcome::One(path.value);
        }
        Outcome::Many(paths)
    }

    fn access_static(
        &mut self,
        access: Access,
        object: ObjectId,
        operands: &[Value],
        at: At,
    ) -> Step<Next> {
        let (held, span) = (self.heap[object], self.source_span(at.term, at.frame));
        let stored = operands[operands.len() - 1];
        let is_storable =
            access.structure != Structure::String || matches!(stored, Value::Character(_));
        if held.structure != access.structure {
            return self.leave_error(
                access.primitive,
                &replaced(operands, Value::Object(object)),
                at,
            );
        }
        match (access.action, access.index) {
            (Action::Length, _) => return Ok(giving(Value::Integer(held.len() as i64))),
            (Action::Fill, _) => {
                for field in 0..held.len() {
                    self.write(object, field, stored, span)?;
                }
                self.spend(held.len() / 4)?;
                return Ok(giving(Value::Unspecified));
            }
            (Action::Read, Value::Integer(field)) if 0 <= field && field < held.len() as i64 => {
                let value = self.read(object, field as usize, self.error_span(at));
                if let (Some(value @ Value::Code(_)), Some(name)) = (value, at.frame.name) {
                    self.give_name(value, name);
                }
                return Ok(perhaps(value));
            }
            (Action::Write, Value::Integer(field))
                if 0 <= field && field < held.len() as i64 && is_storable =>
            {
                self.write(object, field as usize, stored, span)?;
                if access.primitive == Primitive::SetCdr {
                    self.note_entry(self.peek(object, 0), stored);
                }
                return Ok(giving(Value::Unspecified));
            }
            (Action::Read, Value::Code(index)) if self.is_worth_dispatch(object, index, at)? => {
                return self.dispatch_on_index(access.primitive, object, index, at);
            }
            (Action::Read, Value::Code(_)) => {
                self.division.demand(held.site, Mode::REAL);
            }
            (Action::Write, Value::Code(_) | Value::Integer(_))
                if access.index.is_code() || stored.is_code() && !is_storable =>
            {
                self.leave_objects(
                    object,
                    Mode::RESIDUAL,
                    span,
                    "it is changed in a way that only run time knows",
                );
            }
            _ => {
                return self.leave_error(
                    access.primitive,
                    &replaced(operands, Value::Object(object)),
                    at,
                );
            }
        }
        match self.lift(Value::Object(object))? {
            Value::Code(variable) => self.access_dynamic(access, variable, operands, at),
            _ => Ok(Next::Done(nowhere())),
        }
    }

    /// The fields of a site's objects that an index can select.
    fn selected(&self, site: SiteId, index: Value) -> Vec<u32> {
        let width = self.division.sites[site as usize].width;
        match index {
            _ if width == 1 => vec![0],
            Value::Integer(field) => (0..width).filter(|&own| i64::from(own) == field).collect(),
            _ => (0..width).collect(),
        }
    }

    fn access_dynamic(
        &mut self,
        access: Access,
        object: Variable,
        operands: &[Value],
        at: At,
    ) -> Step<Next> {
        let wanted = structure_class(access.structure);
        let all = self.elements_of(Value::Code(object));
        if all == [Element::Input] {
            self.evidence.input_is_structure = true;
        }
        let elements: Vec<Element> = all
            .iter()
            .copied()
            .filter(|&element| self.element_class(element) & wanted != 0)
            .collect();
        let is_blind =
            elements.contains(&Element::Foreign) || access.structure == Structure::String;
        let mut lifted: Operands = smallvec![Value::Code(object)];
        let is_write = matches!(access.action, Action::Write | Action::Fill);
        for (position, &operand) in operands.iter().enumerate().skip(1) {
            let is_stored = is_write && position + 1 == operands.len();
            lifted.push(if is_stored && is_blind {
                self.expose(operand)?
            } else {
                self.lift_into_table(operand)?
            });
        }
        if is_write && is_blind {
            self.note_residual(access.primitive);
        }
        let mut set = match access.action {
            _ if elements.is_empty() => NOTHING,
            Action::Length => self.scalar_flow(class::NUMBER),
            Action::Write | Action::Fill => self.scalar_flow(class::OTHER),
            Action::Read if access.structure == Structure::String => {
                self.scalar_flow(class::CHARACTER)
            }
            Action::Read => NOTHING,
        };
        for &element in &elements {
            if is_write {
                self.write_element(element, access.index, lifted[lifted.len() - 1]);
            } else if access.action == Action::Read && access.structure != Structure::String {
                let found = self.read_element(element, access.index);
                set = self.division.summaries.either(set, found);
            }
        }
        let result = self.leave(Operation::Primitive(access.primitive), lifted, at);
        if elements.len() < all.len() {
            let left = self.division.summaries.set_of(&elements);
            self.narrow(object, left);
        }
        Ok(perhaps(self.with_flow(result, set)))
    }

    pub fn read_element(&mut self, element: Element, index: Value) -> Set {
        let mut all = NOTHING;
        match element {
            Element::Real(site) => {
                for field in self.selected(site, index) {
                    let set = self.field_flow(site, field);
                    all = self.division.summaries.either(all, set);
                }
            }
            Element::Literal(object) => {
                for field in 0..self.heap[object].len() {
                    if index.is_code() || index == Value::Integer(field as i64) {
                        let set = self.flow_of(self.heap.fields(object)[field]);
                        all = self.division.summaries.either(all, set);
                    }
                }
            }
            _ => all = FOREIGN,
        }
        all
    }

    fn write_element(&mut self, element: Element, index: Value, stored: Value) {
        match element {
            Element::Real(site) => {
                self.division.demand(site, Mode::DYNAMIC);
                let set = self.flow_of(stored);
                for field in self.selected(site, index) {
                    self.add_to_field(site, field, set);
                }
            }
            Element::Literal(object) => self.thaw(object),
            _ => {}
        }
    }

    fn is_worth_dispatch(&mut self, table: ObjectId, index: Variable, at: At) -> Step<bool> {
        let length = self.heap[table].len();
        let items: Vec<Value> =
            (0..length.min(MOST_CASES)).map(|field| self.peek(table, field)).collect();
        let is_static = !items.iter().any(|item| matches!(item, Value::Code(_) | Value::Box(_)));
        let has_code = items
            .iter()
            .any(|item| matches!(item, Value::Symbol(_) | Value::Object(_) | Value::Primitive(_)));
        let is_decisive = self.notes.terms[at.term.0 as usize].is_decisive;
        let origin = self.origins.get(&index).copied();
        if let Some(place) = origin
            && is_decisive
            && (self.is_ground(table)
                || matches!(place, Place::Result(..)) && !self.residual_places.contains(&place))
            && (!self.division.is_mixed(place) || has_code && self.is_ground(table))
        {
            self.promote(place)?;
            if self.is_ground(table) && self.is_generalized(place) {
                self.evidence.lost_counter = Some((at.term, self.source_span(at.term, at.frame)));
            }
        }
        let is_text = self.heap[table].structure == Structure::String;
        Ok(is_decisive
            && is_static
            && (has_code || is_text)
            && length <= MOST_CASES
            && self.division.retreats < NO_CONTROL)
    }

    /// There is one path for each item, on which both the item and the index are static.
    fn dispatch_on_index(
        &mut self,
        primitive: Primitive,
        table: ObjectId,
        index: Variable,
        at: At,
    ) -> Step<Next> {
        let (count, mut paths) = (self.heap[table].len(), Vec::new());
        for position in 0..count {
            let known = Value::Integer(position as i64);
            let test = self.leave(
                Operation::Primitive(Primitive::IsEqv),
                smallvec![Value::Code(index), known],
                at,
            );
            let (matched, other) = self.arms(test);
            self.follow(&matched);
            self.state.known.insert(index, known);
            let item = self.read(table, position, self.error_span(at));
            paths.extend(item.map(|item| self.path(item)));
            self.follow(&other);
        }
        self.spend(count)?;
        self.fail(
            &format!("{}: the index is not below {count}:", primitive.name()),
            Value::Code(index),
            at,
        )?;
        Ok(Next::Done(Outcome::Many(paths)))
    }

    /// A field of an instance of `defineType`, which is a vector with a tag.
    pub fn instance_field(
        &mut self,
        constructor: u32,
        field: u32,
        value: Value,
        at: At,
    ) -> Step<Next> {
        let next = self.is_instance_of(constructor, value, at)?;
        let outcome = self.finish(next, at.context)?;
        let message = format!(
            "expected an instance of {}:",
            self.subject.core.constructors[constructor as usize].name
        );
        let (index, mut ends) = (Value::Integer(i64::from(field) + 1), Vec::new());
        for path in self.paths(outcome) {
            self.follow(&path);
            if path.value == Value::Boolean(false) {
                self.fail(&message, value, at)?;
                continue;
            }
            if path.value.is_code() {
                let (holds, fails) = self.arms(path.value);
                self.follow(&fails);
                self.fail(&message, value, at)?;
                self.follow(&holds);
            }
            let access = Access {
                primitive: Primitive::VectorRef,
                structure: Structure::Vector,
                action: Action::Read,
                index,
            };
            let next = self.access(access, &[value, index], at)?;
            let outcome = self.finish(next, at.context)?;
            ends.extend(self.paths(outcome));
        }
        Ok(Next::Done(self.outcome_of(ends)))
    }
}

fn replaced(operands: &[Value], first: Value) -> Vec<Value> {
    std::iter::once(first).chain(operands.iter().copied().skip(1)).collect()
}
