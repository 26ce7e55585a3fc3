//! Calls: unfolded, left as code, or handed to a memoization point.

use smallvec::smallvec;

use super::round::{At, Context, Frame, Outcome, Round, Step};
use super::terms::{Next, giving, nowhere};
use crate::bta::subject::{LambdaId, TermId, Treatment};
use crate::specialize::division::flow::{Element, FOREIGN, class};
use crate::specialize::residual::code::{Operands, Operation, Variable};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::value::{ObjectId, Structure, Value, mark};
use crate::syntax::{Span, symbol};

/// The parts of a call's term that are the pairs of a rest list start here.
const REST_LIST: u32 = 1 << 30;

#[derive(Clone)]
pub struct Call {
    pub closure: ObjectId,
    /// One for each parameter.
    pub arguments: Operands,
    pub caller: Frame,
    pub term: TermId,
}

impl Round<'_> {
    pub fn call(&mut self, operator: Value, arguments: Operands, at: At) -> Step<Next> {
        match operator {
            Value::Primitive(primitive) => return self.primitive(primitive, arguments, at),
            Value::Code(variable) => return self.call_dynamic(variable, arguments, at),
            Value::Object(object) => match self.heap[object].structure {
                Structure::Closure(lambda) => {
                    return self.call_closure(object, lambda, arguments, at);
                }
                Structure::Continuation => return self.escape(object, &arguments, at),
                _ => {}
            },
            _ => {}
        }
        self.fail("not a procedure:", operator, at)
    }

    /// Each packed closure and each primitive that the operator can be gets a path.
    fn call_dynamic(&mut self, operator: Variable, arguments: Operands, at: At) -> Step<Next> {
        if let Some(closure) = self.opened_copy(operator) {
            return self.call(Value::Object(closure), arguments, at);
        }
        let elements = self.elements_of(Value::Code(operator));
        let is_known = |element: &Element| {
            *element != Element::Foreign && self.element_class(*element) == class::PROCEDURE
        };
        if !elements.iter().any(is_known) {
            if elements.contains(&Element::Foreign) {
                return self.leave_call(Value::Code(operator), &arguments, at);
            }
            return self.fail("not a procedure:", Value::Code(operator), at);
        }
        let paths = self.open_procedures(operator, at)?;
        let outcome = self.each_path(&paths, at.context, &mut |this, _| {
            let arguments = arguments.iter().map(|&argument| this.resolve(argument)).collect();
            let next = this.call(this.resolve(Value::Code(operator)), arguments, at)?;
            this.finish(next, at.context)
        })?;
        Ok(Next::Done(outcome))
    }

    /// A call of something that the specializer does not see.
    pub fn leave_call(&mut self, operator: Value, arguments: &[Value], at: At) -> Step<Next> {
        let mut operands: Operands = smallvec![self.expose(operator)?];
        for &argument in arguments {
            operands.push(self.expose(argument)?);
        }
        self.before_residual_call()?;
        Ok(giving(self.leave(Operation::Call { pure: false }, operands, at)))
    }

    pub fn before_residual_call(&mut self) -> Step<()> {
        self.save_pack()?;
        self.state.time = self.tick();
        if self.division.reenters {
            self.scope.reentry_floor = self.heap.age();
        }
        Ok(())
    }

    fn call_closure(
        &mut self,
        closure: ObjectId,
        lambda: LambdaId,
        mut arguments: Operands,
        at: At,
    ) -> Step<Next> {
        let subject = self.subject;
        let (source, operator) = (&subject[lambda], Value::Object(closure));
        if !source.accepts(arguments.len()) {
            let name = Value::Symbol(source.name.unwrap_or(symbol!("lambda")));
            return self.fail(
                &format!("wrong number of arguments ({}) for", arguments.len()),
                name,
                at,
            );
        }
        match &source.treatment {
            Treatment::Residualize { .. } if self.notes.lambdas[lambda.0 as usize].is_standard => {
                return self.leave_call(operator, &arguments, at);
            }
            Treatment::Residualize { pure } => {
                return self.leave_filtered(closure, arguments, *pure, at);
            }
            Treatment::UnfoldIf(slots) => {
                let is_driven = slots
                    .iter()
                    .any(|&slot| slot < source.required && arguments[slot as usize].is_code());
                if is_driven && !(source.is_library && self.must_follow(&arguments)) {
                    self.note_search(&arguments, at);
                    return self.leave_call(operator, &arguments, at);
                }
            }
            Treatment::Automatic | Treatment::Unfold | Treatment::Specialize(_) => {}
        }
        if source.rest {
            let others = arguments[source.required as usize..].to_vec();
            arguments.truncate(source.required as usize);
            arguments.push(self.make_list(&others, REST_LIST, at)?);
        }
        self.invoke(Call { closure, arguments, caller: *at.frame, term: at.term }, at.context)
    }

    /// Whether a library procedure must be unfolded even into a loop, for the flow analysis to see.
    fn must_follow(&mut self, arguments: &[Value]) -> bool {
        self.division.is_closed
            && arguments.iter().any(|&argument| match argument {
                Value::Code(_) => self.flow_of(argument) != FOREIGN,
                Value::Object(_) => true,
                _ => false,
            })
    }

    pub fn lambda_of(&self, closure: ObjectId) -> LambdaId {
        match self.heap[closure].structure {
            Structure::Closure(lambda) => lambda,
            _ => self.job.entry,
        }
    }

    /// Starts an activation.  Its position is that of the first argument that is a list of the
    /// guest program, or else the one where the closure was made, or else the caller's.
    pub fn enter(&mut self, call: &Call) -> Step<Frame> {
        self.spend(1)?;
        let (subject, lambda, caller) = (self.subject, self.lambda_of(call.closure), call.caller);
        let source = &subject[lambda];
        self.tallies[lambda.0 as usize].unfoldings += 1;
        let unfolds = match source.treatment {
            Treatment::Unfold => true,
            Treatment::Specialize(_) => false,
            _ => caller.unfolds,
        };
        let mut position = Span::NONE;
        for &argument in &call.arguments {
            if let Value::Object(object) = argument
                && self.heap[object].has(mark::INPUT)
            {
                position = position.or(self.heap[object].position);
            }
        }
        let base = self.push_slots(lambda);
        let frame = if source.is_library {
            let is_inner = subject[caller.lambda].is_library || call.term == NO_TERM;
            let (term, place) = if is_inner {
                (caller.call, caller.caller)
            } else {
                (call.term, subject.span(call.term))
            };
            Frame { lambda, base, call: term, caller: place, unfolds, ..caller }
        } else {
            let position = position.or(self.heap[call.closure].position).or(caller.position);
            let (anchor, name) = if unfolds { (caller.anchor, None) } else { self.anchor_of(call) };
            let term = if self.is_unfolding { NO_TERM } else { call.term };
            Frame { lambda, base, position, anchor, name, call: term, caller: Span::NONE, unfolds }
        };
        for (slot, &argument) in call.arguments.iter().enumerate() {
            if argument.is_code()
                && self.division.is_closed
                && self.division.is_for_syntax(lambda, slot as u32)
            {
                self.meet_dynamic_syntax(argument)?;
            }
            self.bind(&frame, slot as u32, argument);
        }
        for (index, &slot) in source.captures.iter().enumerate() {
            self.slots[(base + slot) as usize] = self.heap.fields(call.closure)[index];
        }
        Ok(frame)
    }

    /// The evaluator is about to be left in the residual program.  If an input is to blame, stops that.
    fn meet_dynamic_syntax(&mut self, syntax: Value) -> Step<()> {
        if self.elements_of(syntax).contains(&Element::Foreign)
            && self.has_inputs()
            && self.division.may_assume_numbers()
        {
            self.division.assumes_numbers = true;
            self.division.start_over();
            return Err(super::round::Halt::Restart);
        }
        Ok(())
    }

    /// Whether there are inputs to test.  The fallback behind the test shares no state with the rest.
    pub fn has_inputs(&self) -> bool {
        self.job.inputs.iter().any(Option::is_none)
            && !self.subject[self.job.entry].rest
            && (self.job.options.single_call || !self.notes.carries_state)
    }

    /// Unfolds a call here and now.
    pub fn unfold(&mut self, call: &Call, context: Context) -> Step<Outcome> {
        let slots = self.slots.len();
        let frame = self.enter(call)?;
        let outcome = self.run(self.subject[frame.lambda].body, frame, context);
        self.slots.truncate(slots);
        outcome
    }

    pub fn finish(&mut self, next: Next, context: Context) -> Step<Outcome> {
        match next {
            Next::Done(outcome) => Ok(outcome),
            Next::Enter(call) => self.unfold(&call, context),
        }
    }

    pub fn call_to_end(&mut self, call: Call, context: Context) -> Step<Outcome> {
        let next = self.invoke(call, context)?;
        self.finish(next, context)
    }

    pub fn apply(&mut self, operator: Value, list: Value, at: At) -> Step<Next> {
        let (mut arguments, mut rest) = (Operands::new(), list);
        while let Some(pair) = self.heap.object_of(rest, Structure::Pair) {
            self.spend(1)?;
            let span = self.error_span(at);
            let (Some(item), Some(tail)) = (self.read(pair, 0, span), self.read(pair, 1, span))
            else {
                return Ok(Next::Done(nowhere()));
            };
            arguments.push(item);
            rest = tail;
        }
        if rest == Value::Null {
            return self.call(operator, arguments, at);
        }
        arguments.insert(0, operator);
        arguments.push(rest);
        let apply = self.free(symbol!("apply"));
        self.leave_call(Value::Code(apply), &arguments, at)
    }
}
