//! The top level and the entry.

use smallvec::smallvec;

use super::call::Call;
use super::round::{Frame, Halt, Outcome, Round, Step};
use crate::bta::subject::{Constant, Term, TermId};
use crate::runtime::Primitive;
use crate::specialize::division::flow::Element;
use crate::specialize::division::sites::Mode;
use crate::specialize::memo::procedure::Version;
use crate::specialize::residual::code::{
    Binding, Code, Exit, FunctionId, FunctionKind, Operands, Operation,
};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::value::{ObjectId, Structure, Value};
use crate::syntax::Span;

impl Round<'_> {
    /// Specializes the whole program, and gives the residual entry.
    pub fn program(&mut self) -> Step<FunctionId> {
        self.top_level()?;
        let entry = self.entry_function()?;
        self.finish_revealers()?;
        self.spend(0)?;
        self.check_budgets()?;
        self.review_exposed()?;
        for object in self.pinned.clone() {
            if self.pin_limit.is_some_and(|limit| object >= limit) {
                self.division.demand(self.heap[object].site, Mode::COPIED);
            }
        }
        Ok(entry)
    }

    pub fn top_level(&mut self) -> Step<()> {
        let subject = self.subject;
        self.versions.push(Version::of_entry(self.job.entry));
        for (index, constant) in subject.constants.iter().enumerate() {
            let value = self.constant(index as u32, constant)?;
            self.constants.push(value);
            if let Value::Symbol(symbol) = value {
                self.own_symbols.insert(symbol);
            }
            if let Value::Character(_) | Value::Symbol(_) = value {
                self.evidence.own_atoms.insert(value);
            }
        }
        self.own_symbols
            .extend(subject.core.constructors.iter().map(|constructor| constructor.name));
        for &form in &subject.forms {
            let frame = Frame { base: self.push_slots(form), ..Frame::outermost(form, false) };
            let (body, floor) = (subject[form].body, self.scope.reentry_floor);
            let mut last = body;
            if let Term::Sequence(steps, result) = &subject[body]
                && !self.division.isolated.contains(&body)
            {
                for &(slot, step) in steps {
                    let value = self.top_level_step(step, &frame)?;
                    self.bind(&frame, slot, value);
                }
                last = *result;
            }
            self.top_level_step(last, &frame)?;
            self.slots.clear();
            // A second return must make the form's own variables anew, so they cannot be definitions.
            if self.scope.reentry_floor != floor && self.division.isolated.insert(body) {
                self.division.spoil();
            }
        }
        Ok(())
    }

    fn constant(&mut self, index: u32, constant: &Constant) -> Step<Value> {
        match constant {
            Constant::Datum(datum) => self.literal(datum, index, false),
            Constant::Primitive(primitive) => Ok(Value::Primitive(*primitive)),
            Constant::Unbound(variable) => {
                Ok(Value::Code(self.free(self.subject.core[*variable].name)))
            }
            Constant::Procedure(lambda) => {
                let structure = Structure::Closure(*lambda);
                let span = self.subject.core.span(self.subject[*lambda].expr);
                let site = self.fixed_site(index, 0, structure, 0, span);
                let closure = self.new_object(structure, site, &[]);
                self.heap[closure].marks |= crate::specialize::state::value::mark::GROUND;
                Ok(Value::Object(closure))
            }
            Constant::Cell(variable) => {
                let structure = Structure::Cell(*variable);
                let site =
                    self.fixed_site(index, 0, structure, 1, self.subject.core[*variable].span);
                self.make(structure, site, &[Value::Undefined])
            }
        }
    }

    /// The top level stays one block, so that its variables can be top-level definitions.
    fn top_level_step(&mut self, term: TermId, frame: &Frame) -> Step<Value> {
        let context = self.tick();
        if !self.division.isolated.contains(&term) {
            let outcome = self.run(term, *frame, context)?;
            if let Outcome::One(value) = self.close_context(context, outcome)
                && self.block == Code::TOP
            {
                return Ok(value);
            }
            self.division.isolated.insert(term);
            self.division.spoil();
            return Err(Halt::Restart);
        }
        let (block, scope, state) =
            (self.code.block(Some(Code::TOP)), self.scope, self.state.clone());
        self.block = block;
        self.scope.write_floor = self.heap.age();
        self.scope.depth += 1;
        let outcome = self.run(term, *frame, context)?;
        let outcome = self.close_context(context, outcome);
        self.return_exposed(outcome)?;
        let may_return_twice = self.scope.reentry_floor != scope.reentry_floor;
        (self.block, self.scope, self.state) = (Code::TOP, scope, state);
        if may_return_twice {
            self.scope.reentry_floor = self.heap.age();
        }
        Ok(self.emit(Operation::Block(block), Operands::new(), self.subject.span(term)))
    }

    pub fn entry_closure(&self) -> Option<ObjectId> {
        let is_entry = |constant: &Constant| matches!(constant, Constant::Procedure(lambda) if *lambda == self.job.entry);
        match self.constants[self.subject.constants.iter().position(is_entry)?] {
            Value::Object(closure) => Some(closure),
            _ => None,
        }
    }

    fn entry_function(&mut self) -> Step<FunctionId> {
        let (lambda, job) = (self.job.entry, self.job);
        let source = &self.subject[lambda];
        let function = self.code.function(FunctionKind::Lambda, source.name, Code::TOP);
        let variable = self.code[function].variable;
        self.code[variable].binding = Binding::Named;
        self.code[function].rest = source.rest && job.inputs.last().is_some_and(Option::is_none);
        let Some(closure) = self.entry_closure() else { return Ok(function) };
        self.entry_age = self.heap.age();
        self.entry_block = self.code[function].body;
        self.block = self.entry_block;
        self.scope.depth = u32::from(self.is_unfolding);
        if self.code[Code::TOP]
            .statements
            .iter()
            .any(|statement| statement.operation != Operation::MakeBox)
        {
            self.keeps_state();
        }
        if !job.options.single_call {
            // An earlier call may have changed any pack.
            (self.state.time, self.state.focus) = (self.tick(), None);
        }
        let mut arguments = Operands::new();
        for (slot, input) in job.inputs.iter().enumerate() {
            let value = match input {
                Some(datum) => {
                    self.literal(datum, (self.subject.constants.len() + slot) as u32, true)?
                }
                None => Value::Code(
                    self.code.parameter(function, self.subject.slot_name(lambda, slot as u32)),
                ),
            };
            self.inputs.push(input.is_some().then_some(value));
            arguments.push(value);
        }
        if self.division.assumes_numbers {
            self.assume_numbers(function);
        }
        let context = self.tick();
        self.scope.body = context;
        let call =
            Call { closure, arguments, caller: Frame::outermost(lambda, false), term: NO_TERM };
        let outcome = self.call_to_end(call, context)?;
        let outcome = self.close_context(context, outcome);
        if !job.options.single_call && !self.division.reveals {
            self.return_exposed(outcome)?;
            return Ok(function);
        }
        for path in self.paths(outcome) {
            self.follow(&path);
            self.save_pack()?;
            let value = self.lift_contents(path.value)?;
            self.code[self.block].exit = Exit::Return(value);
        }
        Ok(function)
    }

    /// Sends any other input to the unspecialized subject.
    fn assume_numbers(&mut self, function: FunctionId) {
        let parameters = self.code[function].parameters.clone();
        let set = self.division.summaries.set_of(&[Element::Input]);
        let fallback = self.free(crate::specialize::residual::unspecialized::fallback_name());
        for &parameter in &parameters {
            let test = self.emit(
                Operation::Primitive(Primitive::IsNumber),
                smallvec![Value::Code(parameter)],
                Span::NONE,
            );
            let (consequent, alternative) = self.branch(test);
            self.block = alternative;
            let operands = std::iter::once(fallback)
                .chain(parameters.iter().copied())
                .map(Value::Code)
                .collect();
            let result = self.emit(Operation::Call { pure: false }, operands, Span::NONE);
            self.code[alternative].exit = Exit::Return(result);
            self.block = consequent;
            self.flows.insert(parameter, set);
        }
    }

    /// Run-time state may outlast a call of the entry, so no pack may refer to that call's variables.
    pub fn keeps_state(&mut self) {
        if !self.job.options.single_call {
            self.limit_pins(self.entry_age);
        }
    }

    pub fn limit_pins(&mut self, age: ObjectId) {
        self.pin_limit = Some(self.pin_limit.map_or(age, |limit| limit.min(age)));
    }

    pub fn return_exposed(&mut self, outcome: Outcome) -> Step<()> {
        for path in self.paths(outcome) {
            self.follow(&path);
            self.save_pack()?;
            let value = self.expose(path.value)?;
            self.code[self.block].exit = Exit::Return(value);
        }
        Ok(())
    }
}
