//! Gives residual variables and procedures the names that they have in the guest program.
//!
//! An interpreter that pairs a symbol of its input with a value is binding a guest's variable.  The
//! first such name of a value is better than any that the interpreter has for it.

use super::division::places::Place;
use super::residual::code::Binding;
use super::state::value::{ObjectId, Structure, Value, mark};
use super::walk::call::Call;
use super::walk::round::Round;
use crate::syntax::{Symbol, symbol};

impl Round<'_> {
    /// Notes that a pair has got these fields.
    pub fn note_entry(&mut self, key: Value, mut value: Value) {
        let Value::Symbol(name) = key else { return };
        // The value may come after a tag.
        if let Some(pair) = self.heap.object_of(value, Structure::Pair)
            && let [Value::Symbol(_) | Value::Integer(_), tagged] = *self.heap.fields(pair)
            && !self.heap[pair].has(mark::LITERAL)
        {
            value = tagged;
        }
        if !self.own_symbols.contains(&name) {
            self.give_name(value, name);
        }
    }

    /// Notes that a call has a name, and then a value, among its arguments.
    pub fn note_binding(&mut self, name: Symbol, arguments: &[Value]) {
        if let Some(index) = arguments.iter().position(|&argument| argument == Value::Symbol(name))
            && let Some(&Value::Object(object)) = arguments.get(index + 1)
            && index + 2 < arguments.len() + usize::from(index > 0)
            && self.holds_code(object)
        {
            self.give_name(Value::Object(object), name);
        }
    }

    pub fn give_name(&mut self, value: Value, name: Symbol) {
        let variable = match value {
            Value::Object(object) if self.holds_code(object) => self.heap[object].handle,
            Value::Code(variable) => Some(variable),
            _ => return,
        };
        if self.guest_names.contains_key(&value) {
            return;
        }
        self.guest_names.insert(value, name);
        if let Some(variable) = variable
            && matches!(self.code[variable].binding, Binding::In(_))
        {
            self.code[variable].name = Some(name);
        }
    }

    /// The name of the variable that a field is.
    pub fn field_name(&self, object: ObjectId, field: usize) -> Option<Symbol> {
        match (self.heap[object].structure, self.heap.fields(object).first()) {
            (Structure::Cell(variable), _) => Some(self.subject.core[variable].name),
            (Structure::Pair, Some(Value::Symbol(name)))
                if field == 1 && !self.own_symbols.contains(name) =>
            {
                Some(*name)
            }
            (Structure::Closure(lambda), _) => {
                self.subject.slot_name(lambda, self.subject[lambda].captures[field])
            }
            _ => None,
        }
    }

    pub fn describe_place(&self, place: Place) -> String {
        let name = match place {
            Place::Slot(lambda, slot) => self.subject.slot_name(lambda, slot),
            Place::Field(source, _) => {
                self.division.sites.iter().find(|site| site.source == source).and_then(|site| {
                    match site.structure {
                        Structure::Cell(variable) => Some(self.subject.core[variable].name),
                        _ => None,
                    }
                })
            }
            Place::Nowhere | Place::Result(..) => None,
        };
        name.map_or_else(|| "a value here".to_owned(), |name| format!("`{name}`"))
    }

    /// The name for a residual version of a call.
    pub fn version_name(&self, call: &Call, is_procedure: bool) -> Symbol {
        let mut values = call.arguments.iter().chain(self.heap.fields(call.closure));
        let guest = values.find_map(|&value| self.defined_name(value, is_procedure));
        let own = self.guest_names.get(&Value::Object(call.closure)).copied();
        guest
            .or(own)
            .or(self.subject[self.lambda_of(call.closure)].name)
            .unwrap_or(symbol!("procedure"))
    }

    /// The list of the guest program that holds an object as an item, or as a tail.
    fn holder_of(&self, object: ObjectId) -> Option<ObjectId> {
        let mut head = self.heap[object].parent?;
        while let Some(before) = self.heap[head].parent
            && self.heap[before].structure == Structure::Pair
            && self.heap.fields(before)[1] == Value::Object(head)
        {
            head = before;
        }
        Some(head)
    }

    /// The first items of a list or a vector.
    fn first_items(&self, form: ObjectId) -> Vec<Value> {
        if self.heap[form].structure != Structure::Pair {
            return self.heap.fields(form).iter().copied().take(4).collect();
        }
        let (mut items, mut rest) = (Vec::new(), Value::Object(form));
        while let Some(pair) =
            self.heap.object_of(rest, Structure::Pair).filter(|_| items.len() < 4)
        {
            items.push(self.heap.fields(pair)[0]);
            rest = self.heap.fields(pair)[1];
        }
        items
    }

    /// The name that a form of the guest program seems to define, if the value is it or its body.
    fn defined_name(&self, value: Value, may_be_form: bool) -> Option<Symbol> {
        let own = self
            .heap
            .object_of(value, Structure::Pair)
            .filter(|&pair| self.heap[pair].has(mark::INPUT))?;
        let holder = self.holder_of(own)?;
        let is_last = |part: ObjectId| {
            let parent = self.heap[part].parent.map(|parent| self.heap.fields(parent));
            matches!(parent, Some([_, rest]) if *rest == Value::Null || *rest == Value::Object(part))
        };
        let is_top = self.heap[holder].parent.is_none();
        if !(is_last(own) && !is_top || may_be_form) {
            return None;
        }
        let form = if is_last(own) && !is_top { holder } else { own };
        let is_name = |value: &Value| matches!(value, Value::Symbol(name) if !self.own_symbols.contains(name));
        let is_list = |value: &Value| {
            *value == Value::Null || self.heap.object_of(*value, Structure::Pair).is_some()
        };
        let outer = self.holder_of(form).map(|outer| self.first_items(outer)).unwrap_or_default();
        let named = match (&self.first_items(form)[..], &outer[..]) {
            (_, [Value::Symbol(_), name, Value::Object(bound), ..])
                if is_name(name) && *bound == form =>
            {
                *name
            }
            ([Value::Symbol(_), name, parameters, _], _)
                if is_name(name) && is_list(parameters) =>
            {
                *name
            }
            ([name, parameters, _, ..], _)
                if is_name(name)
                    && is_list(parameters)
                    && !matches!(name, Value::Symbol(word) if word.stem().starts_with("def")) =>
            {
                *name
            }
            ([Value::Symbol(word), Value::Object(head), _, ..], _)
                if word.stem().starts_with("def") || word.stem() == "rec" =>
            {
                *self.heap.fields(*head).first()?
            }
            _ => return None,
        };
        if let Value::Symbol(name) = named { Some(name) } else { None }
    }
}
