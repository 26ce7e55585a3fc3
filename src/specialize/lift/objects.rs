//! Lifting data as themselves.

use smallvec::smallvec;

use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::specialize::division::flow::{Element, FOREIGN, Set, class};
use crate::specialize::division::sites::Mode;
use crate::specialize::residual::code::{Binding, BlockId, Operands, Operation, Statement};
use crate::specialize::state::value::{ALL_FIELDS, ObjectId, SiteId, Structure, Value, mark};
use crate::specialize::walk::round::{Round, Step};
use crate::syntax::Span;

impl Round<'_> {
    /// An operand of residual code that the flow analysis follows.
    pub fn lift(&mut self, value: Value) -> Step<Value> {
        match value {
            Value::Object(object) => deeper(|| self.lift_object(object)),
            Value::Primitive(primitive) if !self.division.is_closed => {
                self.note_residual(primitive);
                Ok(value)
            }
            _ => Ok(value),
        }
    }

    /// A value that goes into one of the guest's own tables, where names are data.
    pub fn lift_into_table(&mut self, value: Value) -> Step<Value> {
        let names = self.evidence.loose_names.len();
        let lifted = self.lift(value)?;
        self.evidence.loose_names.truncate(names);
        Ok(lifted)
    }

    /// A value as code, even if it is an atom.
    pub fn hide(&mut self, value: Value, unfolds: bool) -> Step<Value> {
        self.lifts_unfolded = unfolds;
        let lifted = self.expose(value)?;
        self.lifts_unfolded = false;
        if lifted.is_code() && !self.division.is_closed || value.is_code() {
            return Ok(lifted);
        }
        Ok(self.emit(Operation::Primitive(Primitive::MakeDynamic), smallvec![lifted], Span::NONE))
    }

    pub fn literal_handle(&mut self, object: ObjectId) -> Value {
        if self.heap[object].handle.is_none() {
            self.heap[object].handle = Some(self.code.variable(None, Binding::Literal(object)));
        }
        self.heap[object].handle.map_or(Value::Unspecified, Value::Code)
    }

    fn lift_object(&mut self, object: ObjectId) -> Step<Value> {
        let held = self.heap[object];
        if held.has(mark::LITERAL) {
            if held.handle.is_none()
                && (!self.division.is_closed || held.structure == Structure::String)
            {
                self.exposed.push(object);
            }
            return Ok(self.literal_handle(object));
        }
        if let Some(handle) = held.handle {
            if held.has(mark::LIFTING) {
                self.division.demand(held.site, Mode::DYNAMIC);
                self.division.spoil();
            }
            return Ok(Value::Code(handle));
        }
        self.spend(1)?;
        if held.has(mark::TIED) {
            self.give_up_state(object);
        }
        match held.structure {
            Structure::Continuation | Structure::Cell(_) => {
                self.leave_objects(object, Mode::RESIDUAL, Span::NONE, "run-time code gets it");
                self.division.spoil();
                return Ok(self.emit(
                    Operation::Primitive(Primitive::MakeDynamic),
                    smallvec![Value::Unspecified],
                    Span::NONE,
                ));
            }
            _ if self.is_packable(object) => return self.pack(object),
            _ => {}
        }
        let is_shared_copy =
            held.has(mark::COPY) && held.has(mark::BORROWED | mark::ALIASED | mark::DOUBLED);
        if is_shared_copy
            || object < self.scope.reentry_floor
                && held.home != crate::specialize::residual::code::Code::TOP
        {
            self.division.demand(held.site, Mode::DYNAMIC);
            // The round is lost, and one such lambda can lead to another without end.
            if is_shared_copy && self.lambdas.iter().any(|lambda| lambda.2 == held.site) {
                self.division.spoil();
                return Ok(self.emit(
                    Operation::Primitive(Primitive::MakeDynamic),
                    smallvec![Value::Unspecified],
                    Span::NONE,
                ));
            }
        }
        match held.structure {
            Structure::Closure(lambda) => self.lift_closure(object, lambda),
            _ => {
                if self.holds_code(object) {
                    self.consider_closing(Value::Object(object))?;
                }
                self.at_home(held.home, &mut |this| this.lift_data(object))
            }
        }
    }

    /// Makes code at the end of a block that all the current paths have come through.
    pub fn at_home(
        &mut self,
        home: BlockId,
        make: &mut dyn FnMut(&mut Self) -> Step<Value>,
    ) -> Step<Value> {
        if home == self.block {
            return make(self);
        }
        let (block, general) = (self.block, self.state.without_facts());
        let state = std::mem::replace(&mut self.state, general);
        self.block = home;
        let made = make(self)?;
        (self.block, self.state) = (block, state);
        Ok(made)
    }

    fn lift_data(&mut self, object: ObjectId) -> Step<Value> {
        let held = self.heap[object];
        let result = self.code.variable(None, Binding::In(held.home));
        self.heap[object].handle = Some(result);
        self.heap[object].marks |= mark::LIFTING;
        self.note_lifted(object);
        let mut fields = Operands::new();
        for field in 0..held.len() {
            let value = self.observe(object, field);
            if let Value::Box(variable) = value {
                self.division.demand(held.site, Mode::RESIDUAL);
                self.division.spoil();
                let set = self.box_contents(variable);
                self.add_to_field(held.site, self.flow_field(held.site, field), set);
                fields.push(Value::Unspecified);
            } else {
                fields.push(self.lift_into_field(held.site, field, value)?);
            }
        }
        self.share(object, ALL_FIELDS);
        self.heap[object].marks &= !mark::LIFTING;
        let mut primitive = self.maker(held.structure);
        if primitive == Primitive::Vector
            && fields.len() > 4
            && fields.iter().all(|field| *field == fields[0])
        {
            (primitive, fields) =
                (Primitive::MakeVector, smallvec![Value::Integer(fields.len() as i64), fields[0]]);
        }
        let span = self.division.sites[held.site as usize].span;
        self.emit_in(
            held.home,
            Statement {
                result,
                operation: Operation::Primitive(primitive),
                operands: fields,
                span,
            },
        );
        let set = self.real_flow(held.site);
        if set == FOREIGN || held.structure == Structure::String {
            self.exposed.push(object);
        }
        self.with_flow(Value::Code(result), set);
        Ok(Value::Code(result))
    }

    fn flow_field(&self, site: SiteId, field: usize) -> u32 {
        if self.division.sites[site as usize].width == 1 { 0 } else { field as u32 }
    }

    pub fn lift_into_field(&mut self, site: SiteId, field: usize, value: Value) -> Step<Value> {
        if self.division.mode_of(site).is_exposed {
            return self.expose(value);
        }
        let lifted = self.lift(value)?;
        let set = self.flow_of(lifted);
        self.add_to_field(site, self.flow_field(site, field), set);
        Ok(lifted)
    }

    /// The set of a site's objects, lifted as themselves.
    pub fn real_flow(&mut self, site: SiteId) -> Set {
        if self.division.sites[site as usize].structure == Structure::String {
            return self.scalar_flow(class::STRING);
        }
        if !self.division.is_closed || self.division.mode_of(site).is_exposed {
            return FOREIGN;
        }
        self.division.summaries.set_of(&[Element::Real(site)])
    }
}
