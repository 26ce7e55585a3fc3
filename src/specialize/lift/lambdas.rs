//! Residual lambdas, and the operations that a filter leaves.
//!
//! In continuation-passing code each body ends in a call with further lambdas, as deep as the
//! program is long.  Where nothing is memoized, those bodies go on a list, not on the stack.

use crate::bta::subject::{LambdaId, Treatment};
use crate::expand::core::Origin;
use crate::specialize::residual::code::{
    Binding, BlockId, Code, FunctionId, FunctionKind, Operands, Operation, Statement,
};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::store::State;
use crate::specialize::state::value::{ObjectId, Structure, Value, mark};
use crate::specialize::walk::call::Call;
use crate::specialize::walk::round::{At, Frame, Round, Scope, Step};
use crate::specialize::walk::terms::{Next, giving};

/// A lambda that has its place in the code, and no body yet.
pub struct Deferred {
    closure: ObjectId,
    function: FunctionId,
    state: State,
    /// How many residual lambdas are around it.
    depth: usize,
}

impl Round<'_> {
    pub fn lift_closure(&mut self, closure: ObjectId, lambda: LambdaId) -> Step<Value> {
        let subject = self.subject;
        let source = &subject[lambda];
        let global = source.variable.map(|variable| &subject.core[variable]);
        if let Some(global) = global.filter(|global| global.origin == Origin::Exported) {
            let text = global.name.text();
            if text.starts_with("call-with-current") {
                self.note_reentry();
            }
            if text.ends_with('!') {
                self.division.blind_writes = 0xffff;
            }
            let name = self.free(global.name);
            self.heap[closure].handle = Some(name);
            return Ok(Value::Code(name));
        }
        let home = self.heap[closure].home;
        let named =
            self.guest_names.get(&Value::Object(closure)).copied().filter(|_| global.is_none());
        let function = self.code.function(FunctionKind::Lambda, named.or(source.name), home);
        let variable = self.code[function].variable;
        if global.is_some()
            && matches!(source.treatment, Treatment::Residualize { .. })
            && lambda != self.job.entry
        {
            self.code[variable].binding = Binding::Named;
        }
        self.heap[closure].handle = Some(variable);
        self.heap[closure].marks |= mark::ALIASED;
        let unfolds = std::mem::take(&mut self.lifts_unfolded) && home != Code::TOP;
        self.lambda_body(closure, function, unfolds)?;
        Ok(self.define_lambda(function, home, closure))
    }

    /// A closure that has no name at run time.
    fn anonymous(&self, value: Value) -> Option<ObjectId> {
        let Value::Object(closure) = value else { return None };
        let Structure::Closure(lambda) = self.heap[closure].structure else { return None };
        (self.heap[closure].handle.is_none() && self.subject[lambda].variable.is_none())
            .then_some(closure)
    }

    /// Leaves the call of an operation.  A procedure among its operands is only called, so its lambda
    /// can stand in the call, and data that are wholly static become a constant.
    pub fn leave_filtered(
        &mut self,
        operator: ObjectId,
        arguments: Operands,
        pure: bool,
        at: At,
    ) -> Step<Next> {
        self.code.has_operations = true;
        self.save_pack()?;
        let mut operands = Operands::new();
        operands.push(self.expose(Value::Object(operator))?);
        let ends_body = at.context == self.scope.body && !self.lambdas.is_empty();
        let is_deferred = ends_body && at.frame.unfolds && !pure && !self.has_labels(at.context);
        let mut waiting = Vec::new();
        for argument in arguments {
            let closure = self.anonymous(argument);
            if let Some(closure) = closure.filter(|_| is_deferred) {
                waiting.push((operands.len(), closure));
                operands.push(argument);
            } else if let Some(closure) = closure {
                let function = self.code.function(FunctionKind::Lambda, None, self.block);
                self.lambda_body(closure, function, at.frame.unfolds)?;
                operands.push(self.define_lambda(function, self.block, closure));
            } else {
                operands.push(self.lift_operand(argument, at)?);
            }
        }
        let before = self.code[self.block].statements.len();
        for &(index, closure) in &waiting {
            let function = self.code.function(FunctionKind::Lambda, None, self.block);
            self.deferred.push(Deferred {
                closure,
                function,
                state: self.state.clone(),
                depth: self.lambdas.len(),
            });
            operands[index] = self.define_lambda(function, self.block, closure);
        }
        if !pure {
            self.before_residual_call()?;
        }
        let result = self.leave(Operation::Call { pure }, operands, at);
        if !waiting.is_empty() {
            self.code[self.block].sealed = (self.code[self.block].statements.len() - before) as u32;
        }
        Ok(giving(result))
    }

    fn lift_operand(&mut self, value: Value, at: At) -> Step<Value> {
        match value {
            Value::Primitive(_) => return Ok(value),
            Value::Object(object) if self.heap[object].has(mark::LITERAL) => {
                return Ok(self.literal_handle(object));
            }
            Value::Object(object) if self.heap[object].handle.is_none() => {
                if let Some(datum) = self.static_datum(value)
                    && let Value::Object(constant) =
                        self.data(&datum, self.heap[object].site, mark::LITERAL)
                {
                    return Ok(Value::Code(self.code.variable(None, Binding::Quoted(constant))));
                }
            }
            _ => {}
        }
        self.lifts_unfolded = at.frame.unfolds;
        let lifted = self.expose(value);
        self.lifts_unfolded = false;
        lifted
    }

    fn define_lambda(&mut self, function: FunctionId, block: BlockId, closure: ObjectId) -> Value {
        let result = self.code[function].variable;
        let written = self.subject.core.span(self.subject[self.lambda_of(closure)].expr);
        let span = self.heap[closure].position.or(written);
        self.emit_in(
            block,
            Statement {
                result,
                operation: Operation::Lambda(function),
                operands: Operands::new(),
                span,
            },
        );
        Value::Code(result)
    }

    fn lambda_body(&mut self, closure: ObjectId, function: FunctionId, unfolds: bool) -> Step<()> {
        let (block, scope, state) = (self.block, self.scope, self.state.clone());
        let (deferred, lambdas, oldest) =
            (self.deferred.len(), self.lambdas.len(), self.lifted_closure);
        self.lifted_closure = if lambdas == 0 { closure } else { oldest.min(closure) };
        self.state = state.without_facts();
        self.one_body(closure, function, unfolds)?;
        while self.deferred.len() > deferred
            && let Some(next) = self.deferred.pop()
        {
            self.state = next.state;
            self.lambdas.truncate(next.depth);
            self.one_body(next.closure, next.function, true)?;
        }
        self.lambdas.truncate(lambdas);
        (self.block, self.scope, self.state, self.lifted_closure) = (block, scope, state, oldest);
        Ok(())
    }

    fn one_body(&mut self, closure: ObjectId, function: FunctionId, unfolds: bool) -> Step<()> {
        let (subject, lambda) = (self.subject, self.lambda_of(closure));
        let source = &subject[lambda];
        self.code[function].rest = source.rest;
        self.code[function].parameters.reserve_exact(source.parameters() as usize);
        let mut arguments = Operands::new();
        for slot in 0..source.parameters() {
            arguments
                .push(Value::Code(self.code.parameter(function, subject.slot_name(lambda, slot))));
        }
        let (age, context) = (self.heap.age(), self.tick());
        self.block = self.code[function].body;
        self.state.time = context;
        self.scope = Scope {
            depth: 1,
            copies: 1,
            write_floor: age,
            lambda_floor: age,
            loop_floor: ObjectId(0),
            reentry_floor: ObjectId(0),
            capture_floor: self.captures.len(),
            body: context,
            lambda_call: Some(self.open.len()),
            ..self.scope
        };
        self.lambdas.push((
            age,
            self.code[self.block].parent.unwrap_or(Code::TOP),
            self.heap[closure].site,
        ));
        self.emitted += 1;
        let call =
            Call { closure, arguments, caller: Frame::outermost(lambda, unfolds), term: NO_TERM };
        let outcome = self.call_to_end(call, context)?;
        let outcome = self.close_context(context, outcome);
        self.return_exposed(outcome)
    }

    /// A lambda may open packs at any time, and sees only the unique objects that are older than it.
    pub fn open_in_lambda(&mut self) {
        if !self.lambdas.is_empty() && self.division.is_closed {
            self.limit_pins(self.lifted_closure.max(self.entry_age));
        }
    }
}
