//! Terms.
//!
//! A dynamic test splits the walk into paths, each with its own block and state.  In tail position
//! they never meet again.  After any other step they are joined, and those that stay apart each get
//! a copy of the next steps, for as long as the value that they differ in is live.

use super::call::Call;
use super::round::{At, Context, Frame, Outcome, Path, Round, Step};
use crate::bta::subject::{LambdaId, Operand, Slot, Term, TermId};
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::specialize::division::flow::{FOREIGN, NOTHING, class};
use crate::specialize::memo::join::Meeting;
use crate::specialize::residual::code::{Operands, Variable};
use crate::specialize::state::value::{Structure, Value};

/// What is left to do after an operation in tail position.
pub enum Next {
    Done(Outcome),
    /// Unfold a call that has one argument for each parameter.
    Enter(Call),
}

pub fn nowhere() -> Outcome {
    Outcome::Many(Vec::new())
}

pub fn giving(value: Value) -> Next {
    Next::Done(Outcome::One(value))
}

/// `None` is a value that cannot exist, so that the path ends.
pub fn perhaps(value: Option<Value>) -> Next {
    value.map_or_else(|| Next::Done(nowhere()), giving)
}

impl Round<'_> {
    pub fn operand(&self, operand: Operand, frame: &Frame) -> Value {
        match operand {
            Operand::Slot(slot) => self.resolve(self.slots[(frame.base + slot) as usize]),
            Operand::Constant(index) => self.constants[index as usize],
        }
    }

    fn operand_values(&self, operands: &[Operand], frame: &Frame) -> Operands {
        operands.iter().map(|&operand| self.operand(operand, frame)).collect()
    }

    /// Makes room for an activation, and gives its base.
    pub fn push_slots(&mut self, lambda: LambdaId) -> u32 {
        let base = self.slots.len();
        self.slots.resize(base + self.subject[lambda].slots.len(), Value::Undefined);
        base as u32
    }

    pub fn bind(&mut self, frame: &Frame, slot: Slot, value: Value) {
        if value.is_code() && !frame.unfolds {
            self.division.note_dynamic(frame.lambda, slot);
        }
        self.bind_joined(frame, slot, value);
    }

    /// A value that only a join has made dynamic says nothing about its place.
    fn bind_joined(&mut self, frame: &Frame, slot: Slot, value: Value) {
        if let Value::Code(variable) = value
            && self.code[variable].name.is_none()
            && !self.subject[frame.lambda].is_library
        {
            self.code[variable].name = self.subject.slot_name(frame.lambda, slot);
        }
        self.slots[(frame.base + slot) as usize] = value;
    }

    pub fn run(&mut self, term: TermId, frame: Frame, context: Context) -> Step<Outcome> {
        let slots = self.slots.len();
        self.nesting_depth += 1;
        let outcome = deeper(|| self.tail_calls(term, frame, context));
        self.nesting_depth -= 1;
        self.slots.truncate(slots);
        outcome
    }

    fn tail_calls(
        &mut self,
        mut term: TermId,
        mut frame: Frame,
        context: Context,
    ) -> Step<Outcome> {
        let (subject, own_slots) = (self.subject, self.slots.len());
        loop {
            let at = At { term, frame: &frame, context };
            term = match &subject[term] {
                Term::Sequence(steps, last) => match self.sequence_steps(0, steps.len(), at)? {
                    Some(outcome) => return Ok(outcome),
                    None => *last,
                },
                Term::If(test, consequent, alternative) => {
                    let test = self.operand(*test, &frame);
                    match self.truth(test) {
                        Some(true) => *consequent,
                        Some(false) => *alternative,
                        None => return self.fork(test, *consequent, *alternative, at),
                    }
                }
                _ => match self.operation_at(at)? {
                    Next::Done(outcome) => return Ok(outcome),
                    Next::Enter(call) => {
                        self.slots.truncate(own_slots);
                        frame = self.enter(&call)?;
                        subject[frame.lambda].body
                    }
                },
            };
        }
    }

    /// The `index`th step of a sequence, or its result.
    pub fn step_term(&self, sequence: TermId, index: usize) -> TermId {
        match &self.subject[sequence] {
            Term::Sequence(steps, last) => steps.get(index).map_or(*last, |step| step.1),
            _ => sequence,
        }
    }

    /// Does the steps before `end`.  If paths stay apart that far, gives the outcome of step `end` too.
    fn sequence_steps(&mut self, start: usize, end: usize, at: At) -> Step<Option<Outcome>> {
        let subject = self.subject;
        let Term::Sequence(steps, _) = &subject[at.term] else { return Ok(None) };
        let (frame, mut index) = (at.frame, start);
        while index < end {
            if let Some(value) = self.simple(steps[index].1, frame) {
                self.bind(frame, steps[index].0, value);
                index += 1;
                continue;
            }
            let (block, escapes, since) = (self.block, self.escape_count, self.tick());
            let outcome = self.run(steps[index].1, *frame, since)?;
            let mut outcome = self.close_context(since, outcome);
            loop {
                let (slot, term) = steps[index];
                let paths = match outcome {
                    Outcome::One(value) => {
                        self.bind(frame, slot, value);
                        break;
                    }
                    Outcome::Many(paths) => paths,
                };
                let next = self.step_term(at.term, index + 1);
                let paths = self.join(
                    paths,
                    &Meeting { frame: *frame, slot, term, next, block, escapes, since },
                )?;
                if paths.is_empty() {
                    return Ok(Some(nowhere()));
                }
                if let [path] = &paths[..] {
                    self.follow(path);
                    self.bind_joined(frame, slot, path.value);
                    break;
                }
                let last = self.end_of_split(steps, index, end, frame);
                let context = if last == end { at.context } else { self.tick() };
                let (first, rest) = (index + 1, At { context, ..at });
                outcome = self.each_path(&paths, context, &mut |this, value| {
                    this.bind_joined(frame, slot, value);
                    match deeper(|| this.sequence_steps(first, last, rest))? {
                        Some(outcome) => Ok(outcome),
                        None => this.run(this.step_term(at.term, last), *frame, context),
                    }
                })?;
                if last == end {
                    return Ok(Some(outcome));
                }
                outcome = self.close_context(context, outcome);
                index = last;
            }
            index += 1;
        }
        Ok(None)
    }

    /// The first step after which no slot from step `index` on is live, but for its own.
    fn end_of_split(
        &self,
        steps: &[(Slot, TermId)],
        index: usize,
        end: usize,
        frame: &Frame,
    ) -> usize {
        let last_uses = &self.notes.lambdas[frame.lambda.0 as usize].last_uses;
        let mut needed = 0;
        for last in index + 1..end {
            needed = needed.max(last_uses[steps[last - 1].0 as usize]);
            if needed <= steps[last].1.0 {
                return last;
            }
        }
        end
    }

    /// The value of a step that needs no context, in the commonest cases.
    fn simple(&mut self, term: TermId, frame: &Frame) -> Option<Value> {
        match &self.subject[term] {
            Term::Value(operand) => Some(self.operand(*operand, frame)),
            Term::Primitive(primitive, operands) => match operands[..] {
                [first] => self.quick_unary(*primitive, self.operand(first, frame)),
                [first, second] => self.quick_binary(
                    *primitive,
                    self.operand(first, frame),
                    self.operand(second, frame),
                ),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn truth(&mut self, test: Value) -> Option<bool> {
        match test {
            Value::Code(variable) if self.state.truthy == Some(variable) => Some(true),
            Value::Code(variable) if self.division.is_closed => {
                let (falses, others) = self.split_by_class(variable, class::FALSE);
                (falses == NOTHING || others == NOTHING).then_some(others != NOTHING)
            }
            Value::Code(_) => None,
            _ => Some(test != Value::Boolean(false)),
        }
    }

    /// Ends the block with a test, and gives the path of each arm with what it knows.
    pub fn arms(&mut self, test: Value) -> (Path, Path) {
        let ((consequent, alternative), state) = (self.branch(test), self.state.clone());
        self.block = consequent;
        self.assume(test, true);
        let first = self.path(test);
        (self.block, self.state) = (alternative, state);
        self.assume(test, false);
        (first, self.path(Value::Boolean(false)))
    }

    fn assume(&mut self, test: Value, holds: bool) {
        let Value::Code(variable) = test else { return };
        if !self.division.is_closed {
            return;
        }
        if let Some(&(tested, if_true, if_false)) = self.tests.get(&variable) {
            self.narrow_within(tested, if holds { if_true } else { if_false });
        }
        if self.flow_of(test) != FOREIGN {
            let (falses, others) = self.split_by_class(variable, class::FALSE);
            self.narrow(variable, if holds { others } else { falses });
        }
    }

    /// What a test said of a pack that changes may no longer hold.
    fn narrow_within(&mut self, variable: Variable, set: u32) {
        let allowed = self.division.summaries.members(set);
        let present = self.elements_of(Value::Code(variable));
        let kept: Vec<_> = present
            .into_iter()
            .filter(|element| allowed.contains(element) || self.changes_state(*element))
            .collect();
        let set = self.division.summaries.set_of(&kept);
        self.narrow(variable, set);
    }

    fn fork(
        &mut self,
        test: Value,
        consequent: TermId,
        alternative: TermId,
        at: At,
    ) -> Step<Outcome> {
        self.tallies[at.frame.lambda.0 as usize].size += 1;
        self.evidence.left_terms.insert(at.term);
        if !at.frame.unfolds
            && !self.notes.lambdas[at.frame.lambda.0 as usize].emits
            && !self.division.memoizes_anywhere
        {
            self.division.memoizes_anywhere = true;
            self.division.spoil();
            return Err(super::round::Halt::Restart);
        }
        self.note_fork();
        self.with_hub(self.block, at.context, &mut |this| {
            let (first, second) = this.arms(test);
            let (scope, mut paths) = (this.scope, Vec::new());
            for (path, arm) in [(first, consequent), (second, alternative)] {
                this.follow(&path);
                this.scope.depth += 1;
                let outcome = this.run(arm, *at.frame, at.context)?;
                paths.extend(this.paths(outcome));
                this.leave_scope(scope);
            }
            Ok(Outcome::Many(paths))
        })
    }

    /// Goes back to an outer scope of the same procedure, whose residual calls are not undone.
    pub fn leave_scope(&mut self, outer: super::round::Scope) {
        self.scope = super::round::Scope { reentry_floor: self.scope.reentry_floor, ..outer };
    }

    fn operation_at(&mut self, at: At) -> Step<Next> {
        let (subject, frame) = (self.subject, at.frame);
        let value = match &subject[at.term] {
            Term::Call(operator, operands) => {
                return self.call(
                    self.operand(*operator, frame),
                    self.operand_values(operands, frame),
                    at,
                );
            }
            Term::Primitive(primitive, operands) => {
                return self.primitive(*primitive, self.operand_values(operands, frame), at);
            }
            Term::Closure(lambda, captured) => {
                let (structure, captured) =
                    (Structure::Closure(*lambda), self.operand_values(captured, frame));
                let site = self.site_at(structure, captured.len(), 0, at);
                let closure = self.new_object(structure, site, &captured);
                self.heap[closure].position = frame.position;
                self.heap[closure].anchor = frame.anchor;
                self.settle(closure)?
            }
            Term::NewCell(variable, value) => {
                let value = value.map_or(Value::Undefined, |value| self.operand(value, frame));
                let site = self.site_at(Structure::Cell(*variable), 1, 0, at);
                self.make(Structure::Cell(*variable), site, &[value])?
            }
            Term::Read(cell) => return self.read_cell(self.operand(*cell, frame), at),
            Term::Write(cell, value) => {
                if let Value::Object(cell) = self.operand(*cell, frame) {
                    self.write(
                        cell,
                        0,
                        self.operand(*value, frame),
                        self.source_span(at.term, frame),
                    )?;
                }
                Value::Unspecified
            }
            Term::Construct(index, fields) => {
                let mut items = self.operand_values(fields, frame);
                items.insert(0, Value::Symbol(subject.core.constructors[*index as usize].name));
                let site = self.site_at(Structure::Vector, items.len(), 0, at);
                self.make(Structure::Vector, site, &items)?
            }
            Term::IsInstance(index, value) => {
                return self.is_instance_of(*index, self.operand(*value, frame), at);
            }
            Term::Field(index, field, value) => {
                return self.instance_field(*index, *field, self.operand(*value, frame), at);
            }
            Term::Value(operand) => self.operand(*operand, frame),
            Term::Sequence(..) | Term::If(..) => {
                return self.run(at.term, *frame, at.context).map(Next::Done);
            }
        };
        Ok(giving(value))
    }

    fn read_cell(&mut self, cell: Value, at: At) -> Step<Next> {
        let Value::Object(cell) = cell else { return Ok(Next::Done(nowhere())) };
        let value = self.read(cell, 0, self.source_span(at.term, at.frame));
        if value == Some(Value::Undefined)
            && let Structure::Cell(variable) = self.heap[cell].structure
        {
            return self.fail(
                "this variable has no value:",
                Value::Symbol(self.subject.core[variable].name),
                at,
            );
        }
        Ok(perhaps(value))
    }

    /// A static error becomes code that reports it, for it may never be reached.
    pub fn fail(&mut self, message: &str, culprit: Value, at: At) -> Step<Next> {
        let message = self.text_constant(message);
        self.leave_error(Primitive::Error, &[message, culprit], at)
    }
}
