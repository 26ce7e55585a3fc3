//! What is known of dynamic values: the set of each variable, as tests on this path have narrowed it.
//!
//! While the division is open every dynamic value is foreign, and nothing here costs anything.

use super::store::Change;
use super::value::{SiteId, Structure, Value, mark};
use crate::specialize::division::flow::{Element, FOREIGN, NOTHING, Set, Table, class};
use crate::specialize::memo::shape::Part;
use crate::specialize::residual::code::{Binding, Variable};
use crate::specialize::walk::round::Round;

pub fn structure_class(structure: Structure) -> u16 {
    match structure {
        Structure::Pair => class::PAIR,
        Structure::Vector => class::VECTOR,
        Structure::String => class::STRING,
        Structure::Record => class::RECORD,
        Structure::Closure(_) | Structure::Continuation => class::PROCEDURE,
        Structure::Cell(_) => class::OTHER,
    }
}

impl Round<'_> {
    pub fn resolve(&self, value: Value) -> Value {
        match value {
            Value::Code(variable) if !self.state.known.is_empty() => {
                self.state.known.get(&variable).copied().unwrap_or(value)
            }
            _ => value,
        }
    }

    pub fn value_class(&self, value: Value) -> u16 {
        match value {
            Value::Boolean(false) => class::FALSE,
            Value::Boolean(true) => class::TRUE,
            Value::Integer(_) | Value::Number(_) => class::NUMBER,
            Value::Character(_) => class::CHARACTER,
            Value::Symbol(_) => class::SYMBOL,
            Value::Null => class::NULL,
            Value::Unspecified | Value::Undefined => class::OTHER,
            Value::Primitive(_) => class::PROCEDURE,
            Value::Object(object) => structure_class(self.heap[object].structure),
            Value::Code(_) | Value::Box(_) => class::ANY,
        }
    }

    pub fn element_class(&self, element: Element) -> u16 {
        match element {
            Element::Foreign => class::ANY,
            Element::Scalar(own) => own,
            Element::Input => class::NUMBER,
            Element::Atom(atom) => self.value_class(atom),
            Element::Literal(object) => self.value_class(Value::Object(object)),
            Element::Real(site) => structure_class(self.division.sites[site as usize].structure),
            Element::Box(..) => class::OTHER,
            Element::Pack(variant) => {
                let site = self.division.summaries.variants[variant as usize].site;
                structure_class(self.division.sites[site as usize].structure)
            }
        }
    }

    /// The set of an atom, a literal or a variable.
    pub fn flow_of(&mut self, value: Value) -> Set {
        if !self.division.is_closed {
            return FOREIGN;
        }
        let element = match value {
            Value::Code(variable) | Value::Box(variable) => match self.code[variable].binding {
                Binding::Literal(object) => return self.flow_of(Value::Object(object)),
                _ => return self.variable_flow(variable),
            },
            Value::Integer(_) | Value::Number(_) | Value::Character(_) | Value::Unspecified => {
                Element::Scalar(self.value_class(value))
            }
            Value::Undefined => return NOTHING,
            Value::Object(object) if self.heap[object].structure == Structure::String => {
                Element::Scalar(class::STRING)
            }
            Value::Object(object) => Element::Literal(object),
            Value::Boolean(_) | Value::Symbol(_) | Value::Null | Value::Primitive(_) => {
                Element::Atom(value)
            }
        };
        self.division.summaries.set_of(&[element])
    }

    /// For a round that is spoiled, and must not lift the value.
    pub fn provisional_flow(&mut self, value: Value) -> Set {
        match value {
            Value::Object(object) if !self.heap[object].has(mark::LITERAL) => NOTHING,
            _ => self.flow_of(value),
        }
    }

    fn variable_flow(&mut self, variable: Variable) -> Set {
        let set = match self.state.narrowed.get(&variable) {
            Some(&(set, time)) if time == self.state.time => return set,
            Some(&(set, _)) => set,
            None => self.flows.get(&variable).copied().unwrap_or(FOREIGN),
        };
        self.with_successors(set)
    }

    /// Adds the states that the packs of a set can change to.
    fn with_successors(&mut self, set: Set) -> Set {
        if !self.division.summaries.has_transitions {
            return set;
        }
        let mut elements = self.division.summaries.members(set);
        let (count, mut next) = (elements.len(), 0);
        while next < elements.len() {
            if let Element::Pack(variant) = elements[next]
                && self.division.summaries.variants[variant as usize].changes_state
            {
                self.depend(Table::Variant(variant));
                for &successor in &self.division.summaries.variants[variant as usize].successors {
                    if !elements.contains(&Element::Pack(successor)) {
                        elements.push(Element::Pack(successor));
                    }
                }
            }
            next += 1;
        }
        if elements.len() == count { set } else { self.division.summaries.set_of(&elements) }
    }

    pub fn elements_of(&mut self, value: Value) -> Vec<Element> {
        let set = self.flow_of(value);
        self.division.summaries.members(set)
    }

    /// Gives a new variable its set.  `None` if that is empty, and a constant if it has just that.
    pub fn with_flow(&mut self, value: Value, set: Set) -> Option<Value> {
        if let Value::Code(variable) = value
            && set != FOREIGN
        {
            self.flows.insert(variable, set);
        }
        (set != NOTHING).then(|| self.division.summaries.sole_value(set).unwrap_or(value))
    }

    pub fn narrow(&mut self, variable: Variable, set: Set) {
        self.state.narrowed.insert(variable, (set, self.state.time));
        self.log_change(Change::Narrowed(variable));
        if let Some(value) = self.division.summaries.sole_value(set) {
            self.state.known.insert(variable, value);
        }
    }

    pub fn field_flow(&mut self, site: SiteId, field: u32) -> Set {
        self.depend(Table::Field(site, field));
        self.division.summaries.fields.get(&(site, field)).copied().unwrap_or(NOTHING)
    }

    pub fn add_to_field(&mut self, site: SiteId, field: u32, set: Set) {
        if !self.division.is_closed {
            return;
        }
        let known = self.division.summaries.fields.get(&(site, field)).copied().unwrap_or(NOTHING);
        let all = self.division.summaries.either(known, set);
        if all != known {
            self.division.summaries.fields.insert((site, field), all);
            self.invalidate(Table::Field(site, field));
        }
    }

    pub fn box_contents(&mut self, variable: Variable) -> Set {
        let mut all = NOTHING;
        for element in self.elements_of(Value::Box(variable)) {
            let set = if let Element::Box(site, field) = element {
                self.field_flow(site, field)
            } else {
                FOREIGN
            };
            all = self.division.summaries.either(all, set);
        }
        all
    }

    pub fn flow_into_box(&mut self, variable: Variable, lifted: Value) {
        let set = self.flow_of(lifted);
        for element in self.elements_of(Value::Box(variable)) {
            if let Element::Box(site, field) = element {
                self.add_to_field(site, field, set);
            }
        }
    }

    /// What a field of a variant's packs always holds, if that is one atom or literal.
    pub fn constant_field(&mut self, variant: u32, field: usize) -> Option<Value> {
        self.depend(Table::Variant(variant));
        let shape = &self.division.summaries.variants[variant as usize].shape;
        let head = &shape.nodes[shape.roots[0]];
        match head.part {
            Part::Unique(site, serial) => {
                let object = self.named_object(site, serial)?;
                let value =
                    (field < self.heap[object].len()).then(|| self.observe(object, field))?;
                (matches!(value, Value::Symbol(_))
                    || self.heap[object].structure == Structure::Record && field == 0)
                    .then_some(value)
            }
            _ => match shape.nodes[*head.children.get(field)?].part {
                Part::Same(value @ Value::Symbol(_)) => Some(value),
                Part::Unique(site, serial) if field == 0 => {
                    self.named_object(site, serial).map(Value::Object)
                }
                _ => None,
            },
        }
    }
}
