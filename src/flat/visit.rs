//! The parts of statements and exits, for walks that treat them all alike.

use super::*;
use crate::syntax::Span;

impl Callee {
    pub fn operand(self) -> Option<Operand> {
        match self {
            Callee::Unknown(operand) => Some(operand),
            Callee::Known(_, closure) => closure,
            Callee::Apply | Callee::CallWithContinuation => None,
        }
    }

    fn operand_mut(&mut self) -> Option<&mut Operand> {
        match self {
            Callee::Unknown(operand) => Some(operand),
            Callee::Known(_, closure) => closure.as_mut(),
            Callee::Apply | Callee::CallWithContinuation => None,
        }
    }
}

impl Operation {
    pub fn each_operand(&self, mut visit: impl FnMut(Operand)) {
        match self {
            Operation::Primitive(_, operands) | Operation::Trace(_, operands) => {
                operands.iter().copied().for_each(visit);
            }
            Operation::Call(callee, operands) => {
                callee.operand().iter().chain(operands).copied().for_each(visit);
            }
            Operation::MakeClosures(closures) => {
                closures.iter().flat_map(|closure| &closure.captured).copied().for_each(visit);
            }
            Operation::MakeCell(operand)
            | Operation::ReadCell(operand)
            | Operation::WriteGlobal(_, operand)
            | Operation::CheckDefined(operand) => visit(*operand),
            Operation::WriteCell(cell, value) => [*cell, *value].into_iter().for_each(visit),
            Operation::OwnClosure | Operation::Captured(_) | Operation::ReadGlobal(_) => {}
        }
    }

    pub fn each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        match self {
            Operation::Primitive(_, operands) | Operation::Trace(_, operands) => {
                operands.iter_mut().for_each(visit);
            }
            Operation::Call(callee, operands) => {
                callee.operand_mut().into_iter().chain(operands).for_each(visit);
            }
            Operation::MakeClosures(closures) => {
                closures.iter_mut().flat_map(|closure| &mut closure.captured).for_each(visit);
            }
            Operation::MakeCell(operand)
            | Operation::ReadCell(operand)
            | Operation::WriteGlobal(_, operand)
            | Operation::CheckDefined(operand) => visit(operand),
            Operation::WriteCell(cell, value) => [cell, value].into_iter().for_each(visit),
            Operation::OwnClosure | Operation::Captured(_) | Operation::ReadGlobal(_) => {}
        }
    }
}

impl Statement {
    /// The values that it defines.
    pub fn definitions(&self) -> impl Iterator<Item = ValueId> {
        let (result, closures): (_, &[Closure]) = match &self.operation {
            Operation::MakeClosures(closures) => (None, closures),
            _ => (Some(self.result), &[]),
        };
        result.into_iter().chain(closures.iter().map(|closure| closure.value))
    }
}

impl Exit {
    pub fn each_operand(&self, mut visit: impl FnMut(Operand)) {
        match self {
            Exit::Return(operand) | Exit::Branch(operand, ..) => visit(*operand),
            Exit::TailCall(callee, operands, _) => {
                callee.operand().iter().chain(operands).copied().for_each(visit);
            }
            Exit::Jump(_, operands) => operands.iter().copied().for_each(visit),
        }
    }

    pub fn each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        match self {
            Exit::Return(operand) | Exit::Branch(operand, ..) => visit(operand),
            Exit::TailCall(callee, operands, _) => {
                callee.operand_mut().into_iter().chain(operands).for_each(visit);
            }
            Exit::Jump(_, operands) => operands.iter_mut().for_each(visit),
        }
    }

    pub fn successors(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        let targets = match *self {
            Exit::Return(_) | Exit::TailCall(..) => [None, None],
            Exit::Jump(target, _) => [Some(target), None],
            Exit::Branch(_, consequent, alternative) => [Some(consequent), Some(alternative)],
        };
        targets.into_iter().flatten()
    }

    pub fn each_successor_mut(&mut self, mut visit: impl FnMut(&mut BlockId)) {
        match self {
            Exit::Return(_) | Exit::TailCall(..) => {}
            Exit::Jump(target, _) => visit(target),
            Exit::Branch(_, first, second) => [first, second].into_iter().for_each(visit),
        }
    }
}

impl Procedure {
    /// Its statements and blocks.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(Block::size).sum()
    }
}

impl Block {
    pub fn size(&self) -> usize {
        1 + self.statements.len()
    }

    /// Its parameters, and the values that its statements define.
    pub fn definitions(&self) -> impl Iterator<Item = ValueId> {
        let results = self.statements.iter().flat_map(Statement::definitions);
        self.parameters.iter().copied().chain(results)
    }

    pub fn each_operand(&self, mut visit: impl FnMut(Operand)) {
        self.statements.iter().for_each(|statement| statement.operation.each_operand(&mut visit));
        self.exit.each_operand(visit);
    }

    /// The callee and the arguments of each call, a tail call included.
    pub fn calls(&self) -> impl Iterator<Item = (Callee, &[Operand])> {
        let calls = self.statements.iter().filter_map(|statement| match &statement.operation {
            Operation::Call(callee, operands) => Some((*callee, &operands[..])),
            _ => None,
        });
        calls.chain(self.tail_call().map(|(callee, operands, _)| (callee, operands)))
    }

    pub fn tail_call(&self) -> Option<(Callee, &[Operand], Span)> {
        let Exit::TailCall(callee, operands, span) = &self.exit else { return None };
        Some((*callee, operands, *span))
    }
}
