//! The analysis within one procedure: its blocks are walked until their entries stop growing.

use smallvec::SmallVec;

use super::primitives::{self, Learned};
use super::summaries::{EXACT_GROWTHS, Summaries, THROWN};
use super::{Kinds, Odds, Origin, Range, Solver, Type};
use crate::flat::{BlockId, Operand, ProcedureId, ValueId};
use crate::runtime::{Effect, Primitive};
use crate::typed::plan::{Action, Exit, Life, NewClosure, Plan, Step, Target, Use};

/// The types with which a block is entered: its parameters', then its live values'.
#[derive(Clone, Default)]
pub struct Entry {
    types: Vec<Type>,
    growths: u8,
    due: bool,
}

struct Walk<'w, 'a> {
    solver: &'w mut Solver<'a>,
    id: ProcedureId,
    lives: &'w [Life],
    entries: &'w mut [Entry],
    /// By value, at the present point.
    types: Vec<Type>,
    /// No earlier block is due.
    next: usize,
}

pub(super) fn procedure(
    solver: &mut Solver<'_>,
    id: ProcedureId,
    plan: &mut Plan,
    entries: &mut Vec<Entry>,
) {
    entries.resize(plan.blocks.len(), Entry::default());
    let summaries = &mut solver.summaries;
    let closure = summaries.has_closure(id).then(|| Type::closure(id));
    let arguments = 0..plan.blocks[0].parameters.len() - closure.iter().len();
    let arguments = arguments.map(|index| summaries.read(summaries.argument(id, index), id));
    entries[0].types = closure.into_iter().chain(arguments).collect();
    plan.blocks[0].reached = true;
    entries.iter_mut().zip(&plan.blocks).for_each(|(entry, block)| entry.due = block.reached);

    let lives = plan.values.clone();
    let types = vec![Type::NONE; lives.len()];
    let mut walk = Walk { solver, id, lives: &lives, entries, types, next: 0 };
    while walk.next < plan.blocks.len() && walk.solver.budget > 0 {
        let index = walk.next;
        walk.next += 1;
        if std::mem::take(&mut walk.entries[index].due) {
            walk.block(plan, index);
        }
    }
}

impl Walk<'_, '_> {
    fn summaries(&mut self) -> &mut Summaries {
        &mut self.solver.summaries
    }

    fn unknown(&mut self) -> Type {
        self.solver.summaries.unknown(self.id)
    }

    fn type_of(&mut self, operand: Operand) -> Type {
        match operand {
            Operand::Constant(constant) => self.solver.pool.get(constant).ty,
            Operand::Value(value) if self.lives[value.0 as usize].resident.is_some() => {
                self.unknown()
            }
            Operand::Value(value) => self.types[value.0 as usize],
        }
    }

    fn define(&mut self, value: ValueId, ty: Type) {
        if self.lives[value.0 as usize].resident.is_some() {
            self.summaries().escape(ty);
        }
        self.types[value.0 as usize] = ty;
    }

    fn note(&mut self, operands: &mut [Use]) {
        operands.iter_mut().for_each(|operand| operand.ty = self.type_of(operand.operand));
    }

    /// Takes in what has been learned, and gives whether it is possible at all.
    fn learn(&mut self, learned: Learned) -> bool {
        for &(operand, ty) in &learned {
            if let Operand::Value(value) = operand {
                self.types[value.0 as usize] = ty;
            }
        }
        learned.iter().all(|(_, ty)| !ty.is_none())
    }

    fn block(&mut self, plan: &mut Plan, index: usize) {
        let block = &mut plan.blocks[index];
        self.solver.budget = self.solver.budget.saturating_sub(1 + block.steps.len());
        for (position, parameter) in block.parameters.iter_mut().enumerate() {
            parameter.ty = self.entries[index].types[position];
            self.define(parameter.value, parameter.ty);
        }
        let live_types = &self.entries[index].types[block.parameters.len()..];
        block
            .live
            .iter()
            .zip(live_types)
            .for_each(|(value, &ty)| self.types[value.0 as usize] = ty);
        for step in &mut block.steps {
            self.note(&mut step.operands);
            step.ty = self.step(step);
            if step.ty.is_none() {
                return;
            }
            if !matches!(step.action, Action::MakeClosures(_)) {
                self.define(step.result, step.ty);
            }
        }
        self.note(&mut block.exit_operands);
        let operands = block.exit_operands.clone();
        match block.exit {
            Exit::Return => self.give(operands[0].ty),
            Exit::TailCall(target, _) => {
                let result = self.call(target, &operands);
                self.give(result);
            }
            Exit::Jump(target) => self.enter(plan, index, target, &operands),
            Exit::Branch(yes, no) => {
                for (target, truth) in [(yes, true), (no, false)] {
                    let learned = self.assuming(plan, index, &operands[0], truth);
                    let before =
                        learned.iter().map(|&(operand, _)| (operand, self.type_of(operand)));
                    let before: Learned = before.collect();
                    if self.learn(learned) {
                        self.enter(plan, index, target, &[]);
                    }
                    self.learn(before);
                }
            }
        }
    }

    fn give(&mut self, result: Type) {
        let summaries = &mut self.solver.summaries;
        summaries.write(summaries.result(self.id), result);
    }

    /// What holds if `test`, which ends the block of index `block`, has the given truth.
    fn assuming(&mut self, plan: &Plan, block: usize, test: &Use, truth: bool) -> Learned {
        let (mut learned, mut next) = (Learned::new(), Some((*test, truth)));
        while let Some((test, truth)) = next.take() {
            let kinds = if truth { !Kinds::FALSE } else { Kinds::FALSE };
            learned.push((test.operand, self.type_of(test.operand).restricted(kinds)));
            let Some(step) = plan.definition(block, &test) else { break };
            let mut operands = step.operands.clone();
            self.note(&mut operands);
            match step.primitive() {
                Some(Primitive::Not) => next = Some((operands[0], !truth)),
                Some(primitive) => {
                    learned.extend(primitives::assuming(primitive, &operands, truth))
                }
                None => {}
            }
        }
        learned
    }

    fn enter(&mut self, plan: &mut Plan, from: usize, target: BlockId, arguments: &[Use]) {
        let index = target.0 as usize;
        let block = &mut plan.blocks[index];
        let live = block.live.iter().map(|value| self.types[value.0 as usize]);
        let incoming = arguments.iter().map(|argument| argument.ty).chain(live);
        let entry = &mut self.entries[index];
        let mut grown = !std::mem::replace(&mut block.reached, true);
        if grown {
            entry.types.extend(incoming);
        } else {
            let backward = index <= from;
            for (known, ty) in
                entry.types.iter_mut().zip(incoming).filter(|(known, ty)| *known != ty)
            {
                let joined = self.solver.summaries.join(*known, ty);
                grown |= joined != *known;
                let widen = backward && entry.growths >= EXACT_GROWTHS - 1;
                *known = if widen { joined.widened(*known) } else { joined };
            }
            entry.growths = entry.growths.saturating_add(u8::from(grown && backward));
        }
        if grown {
            entry.due = true;
            self.next = self.next.min(index);
        }
    }

    fn step(&mut self, step: &Step) -> Type {
        let (id, operands) = (self.id, &step.operands[..]);
        let summaries = &mut self.solver.summaries;
        match &step.action {
            Action::Primitive(primitive) => return self.primitive(*primitive, step),
            Action::Call(target) => return self.call(*target, operands),
            Action::Captured(index) => {
                return summaries.read(summaries.captured(id, *index as usize), id);
            }
            Action::MakeClosures(closures) => self.make_closures(closures, operands),
            Action::MakeCell => {
                return self.container(Type::of(Kinds::CELL), step.result, operands);
            }
            Action::ReadCell => return self.contents(&operands[0]),
            Action::WriteCell => self.store(&operands[0], &operands[1]),
            Action::ReadGlobal(global) => return summaries.read(summaries.global(*global), id),
            Action::WriteGlobal(global) => {
                summaries.write(summaries.global(*global), operands[0].ty)
            }
            Action::CheckDefined => {
                let defined = (operands[0].operand, operands[0].ty.restricted(!Kinds::UNDEFINED));
                if !self.learn(Learned::from_slice(&[defined])) {
                    return Type::NONE;
                }
            }
        }
        Type::of(Kinds::UNSPECIFIED)
    }

    fn make_closures(&mut self, closures: &[NewClosure], operands: &[Use]) {
        closures.iter().for_each(|new| self.define(new.value, Type::closure(new.procedure)));
        let mut operands = operands.iter();
        for new in closures {
            for (index, operand) in operands.by_ref().take(new.captures).enumerate() {
                let ty = self.type_of(operand.operand);
                let summaries = self.summaries();
                summaries.write(summaries.captured(new.procedure, index), ty);
            }
        }
    }

    fn container(&mut self, ty: Type, site: ValueId, contents: &[Use]) -> Type {
        let summary = self.solver.summaries.container((self.id, site));
        contents.iter().for_each(|item| self.summaries().write(summary, item.ty));
        Type { origin: Origin::Container(summary), ..ty }
    }

    fn contents(&mut self, container: &Use) -> Type {
        match container.ty.origin {
            Origin::Container(summary) => self.solver.summaries.read(summary, self.id),
            Origin::Unknown | Origin::Procedure(_) | Origin::Continuation => self.unknown(),
        }
    }

    fn store(&mut self, container: &Use, value: &Use) {
        match container.ty.origin {
            Origin::Container(summary) => self.summaries().write(summary, value.ty),
            Origin::Unknown | Origin::Procedure(_) | Origin::Continuation => {
                self.summaries().escape(value.ty)
            }
        }
    }

    fn primitive(&mut self, primitive: Primitive, step: &Step) -> Type {
        let operands = &step.operands[..];
        if !self.learn(primitives::requirements(primitive, operands)) {
            return Type::NONE;
        }
        let result = match (primitive, operands) {
            (Primitive::Vector, _) => {
                let vector = Type::sequence(Kinds::VECTOR, operands.len() as i64);
                self.container(vector, step.result, operands)
            }
            (Primitive::MakeVector, [length, fill @ ..]) => {
                let vector = Type::sequence(Kinds::VECTOR, length.ty.range.low);
                let default = [Use { ty: Type::integer(Range::exactly(0)), ..*length }];
                self.container(vector, step.result, if fill.is_empty() { &default } else { fill })
            }
            (Primitive::VectorRef, [vector, _]) => self.contents(vector),
            (Primitive::VectorSet, [vector, _, value])
            | (Primitive::VectorFill, [vector, value]) => {
                self.store(vector, value);
                Type::of(Kinds::UNSPECIFIED)
            }
            _ => primitives::result(primitive, operands)
                .unwrap_or_else(|| self.opaque_primitive(primitive, operands)),
        };
        if self.solver.passes.ranges || result.range.is_empty() {
            return result;
        }
        Type { range: if result.range.is_fixnum() { Range::FIXNUMS } else { Range::ALL }, ..result }
    }

    /// A primitive of which only the table speaks.
    fn opaque_primitive(&mut self, primitive: Primitive, operands: &[Use]) -> Type {
        for operand in operands {
            match primitive.effect() {
                Effect::Aborts => {}
                Effect::World => self.summaries().lose(operand.ty.origin),
                _ => self.summaries().escape(operand.ty),
            }
        }
        if let Some(result) = primitives::declared_result(primitive, operands) {
            return result;
        }
        if primitive.effect() == Effect::World {
            // What comes from outside the program can hold flonums.
            self.summaries().escape(Type { flonums: Odds::Possible, ..Type::FLONUM });
        }
        self.unknown()
    }

    fn call(&mut self, target: Target, operands: &[Use]) -> Type {
        if let Target::Unknown = target {
            let operator = (operands[0].operand, operands[0].ty.restricted(Kinds::PROCEDURE));
            if !self.learn(SmallVec::from_slice(&[operator])) {
                return Type::NONE;
            }
        }
        if let Some(callee) = self.summaries().callee(target, operands) {
            let is_known = matches!(target, Target::Known(_));
            let first = usize::from(!is_known || self.summaries().has_closure(callee));
            return self
                .call_directly(callee, operands[first..].iter().map(|argument| argument.ty));
        }
        match (target, operands) {
            (Target::Unknown, [operator, value]) if operator.ty.origin == Origin::Continuation => {
                self.summaries().write(THROWN, value.ty);
                return Type::NONE;
            }
            (Target::CallWithContinuation, [receiver]) => {
                match self.summaries().direct_callee(&receiver.ty, 1) {
                    Some(receiver) => return self.capture(receiver),
                    None => self.summaries().lose(Origin::Continuation),
                }
            }
            _ => {}
        }
        operands.iter().for_each(|operand| self.summaries().escape(operand.ty));
        self.unknown()
    }

    fn capture(&mut self, receiver: ProcedureId) -> Type {
        self.summaries().mark_receiver(receiver);
        let continuation = Type { origin: Origin::Continuation, ..Type::of(Kinds::PROCEDURE) };
        let returned = self.call_directly(receiver, std::iter::once(continuation));
        let thrown = self.solver.summaries.read(THROWN, self.id);
        self.summaries().join(returned, thrown)
    }

    fn call_directly(
        &mut self,
        callee: ProcedureId,
        arguments: impl Iterator<Item = Type>,
    ) -> Type {
        let summaries = &mut self.solver.summaries;
        for (index, argument) in arguments.enumerate() {
            summaries.write(summaries.argument(callee, index), argument);
        }
        summaries.reach(callee);
        self.solver.settle(callee);
        let summaries = &mut self.solver.summaries;
        summaries.read(summaries.result(callee), self.id)
    }
}
