//! The choice of instructions for statements, and of tests for branches.

use super::bytecode::{Op, Register, small, wide};
use super::liveness::own_closure;
use super::translate::{Reference, Translator};
use crate::flat::{Block, Closure, Exit, GlobalId, Operand, Operation, Statement};
use crate::runtime::{Primitive, Value, layout};

/// A test that a branch makes itself: its instruction, the operands that go in registers, and
/// the words after those.
pub struct Test<'a> {
    statement: &'a Statement,
    op: Op,
    operands: Vec<Operand>,
    words: Vec<u32>,
}

/// The instructions for a comparison of numbers: with a register, and with a small fixnum.
fn comparison(primitive: Primitive) -> Option<(Op, Op)> {
    Some(match primitive {
        Primitive::NumberEqual | Primitive::IsZero => (Op::IfEqual, Op::IfEqualSmall),
        Primitive::Less | Primitive::IsNegative => (Op::IfLess, Op::IfLessSmall),
        Primitive::Greater | Primitive::IsPositive => (Op::IfGreater, Op::IfGreaterSmall),
        Primitive::LessOrEqual => (Op::IfLessOrEqual, Op::IfLessOrEqualSmall),
        Primitive::GreaterOrEqual => (Op::IfGreaterOrEqual, Op::IfGreaterOrEqualSmall),
        _ => return None,
    })
}

/// The instruction for a primitive on `count` arguments in registers.
fn instruction(primitive: Primitive, count: usize) -> Option<Op> {
    Some(match (primitive, count) {
        (Primitive::Car, _) => Op::Car,
        (Primitive::Cdr, _) => Op::Cdr,
        (Primitive::Cons, _) => Op::Cons,
        (Primitive::VectorLength, _) => Op::VectorLength,
        (Primitive::VectorRef, _) => Op::VectorRef,
        (Primitive::StringRef, _) => Op::StringRef,
        (Primitive::Add, 2..) => Op::Add,
        (Primitive::Subtract, 2..) => Op::Subtract,
        (Primitive::Multiply, 2..) => Op::Multiply,
        (Primitive::Divide, 2) => Op::Divide,
        (Primitive::Quotient, _) => Op::Quotient,
        (Primitive::Remainder, _) => Op::Remainder,
        (Primitive::Modulo, _) => Op::Modulo,
        _ => return None,
    })
}

impl Translator<'_> {
    fn small(&self, operand: Operand) -> Option<u32> {
        small(self.constant(operand)?)
    }

    fn small_fixnum(&self, operand: Operand) -> Option<u32> {
        small(self.constant(operand).filter(|value| value.is_fixnum())?)
    }

    /// The block's last statement as a test, if only the block's branch needs its result.
    pub fn fused_test<'a>(&self, block: &'a Block) -> Option<Test<'a>> {
        let statement = block.statements.last()?;
        let (Exit::Branch(Operand::Value(tested), ..), Operation::Primitive(primitive, operands)) =
            (&block.exit, &statement.operation)
        else {
            return None;
        };
        if *tested != statement.result || self.liveness.use_counts[tested.0 as usize] > 1 {
            return None;
        }
        let (op, operands, words) = match (*primitive, &operands[..]) {
            (Primitive::Not, &[a]) => (Op::IfEqSmall, vec![a], vec![layout::FALSE as u32]),
            (Primitive::IsNull, &[a]) => (Op::IfEqSmall, vec![a], vec![layout::NULL as u32]),
            (Primitive::IsPair, &[a]) => (Op::IfTag, vec![a], vec![layout::PAIR_TAG as u32]),
            (Primitive::IsVector, &[a]) => (Op::IfTag, vec![a], vec![layout::VECTOR_TAG as u32]),
            (Primitive::IsSymbol, &[a]) => (Op::IfByte, vec![a], vec![layout::SYMBOL_BYTE.into()]),
            (Primitive::IsChar, &[a]) => (Op::IfByte, vec![a], vec![layout::CHARACTER_BYTE.into()]),
            (Primitive::IsEq | Primitive::IsEqv | Primitive::IsEqual, &[a, b]) => {
                match (self.small(a), self.small(b), *primitive) {
                    (_, Some(b), _) => (Op::IfEqSmall, vec![a], vec![b]),
                    (Some(a), None, _) => (Op::IfEqSmall, vec![b], vec![a]),
                    (None, None, Primitive::IsEq) => (Op::IfEq, vec![a, b], vec![]),
                    (None, None, Primitive::IsEqv) => (Op::IfEqv, vec![a, b], vec![]),
                    (None, None, _) => return None,
                }
            }
            (Primitive::IsRecord, &[a, b]) => (Op::IfRecord, vec![a, b], vec![]),
            (primitive, &[a]) if !primitive.accepts(2) => {
                (comparison(primitive)?.1, vec![a], vec![0, primitive as u32])
            }
            (primitive, &[a, b]) => match self.small_fixnum(b) {
                Some(b) => (comparison(primitive)?.1, vec![a], vec![b, primitive as u32]),
                None => (comparison(primitive)?.0, vec![a, b], vec![]),
            },
            _ => return None,
        };
        Some(Test { statement, op, operands, words })
    }

    /// The instruction of a test, and its operands after the label.
    pub fn test(&mut self, test: Test<'_>) -> (Op, Vec<u32>) {
        self.locate(test.statement.span);
        (test.op, [self.operands(&test.operands), test.words].concat())
    }

    pub fn statement(&mut self, statement: &Statement) {
        self.locate(statement.span);
        let global = |id: &GlobalId| wide(self.linked.base.wrapping_add(id.0 as usize) as u64);
        let closure = self.registers.of(own_closure(self.procedure));
        match &statement.operation {
            Operation::Primitive(primitive, operands) => {
                self.primitive(statement, *primitive, operands)
            }
            Operation::Call(callee, operands) => self.call(statement, callee, operands),
            Operation::OwnClosure if self.procedure.captures == 0 => {
                self.compute(statement, Op::Constant, &[], &wide(self.linked.closure(self.id).0));
            }
            Operation::OwnClosure => self.compute(statement, Op::Move, &[], &[closure]),
            Operation::Captured(index) => {
                self.compute(statement, Op::Captured, &[], &[closure, *index])
            }
            Operation::MakeClosures(closures) => self.make_closures(statement, closures),
            Operation::MakeCell(contents) => {
                self.compute(statement, Op::MakeCell, &[*contents], &[])
            }
            Operation::ReadCell(cell) => self.compute(statement, Op::ReadCell, &[*cell], &[]),
            Operation::WriteCell(cell, value) => {
                self.perform(statement, Op::WriteCell, &[*cell, *value], &[])
            }
            Operation::ReadGlobal(id) => self.compute(statement, Op::ReadGlobal, &[], &global(id)),
            Operation::WriteGlobal(id, value) => {
                self.perform(statement, Op::WriteGlobal, &[*value], &global(id))
            }
            Operation::CheckDefined(value) => {
                self.perform(statement, Op::CheckDefined, &[*value], &[])
            }
            Operation::Trace(text, operands) => {
                let heading = vec![self.unit.texts.len() as u32, operands.len() as u32];
                self.unit.texts.push(text.clone());
                let words = [heading, self.operands(operands)].concat();
                self.perform(statement, Op::Trace, &[], &words);
            }
        }
    }

    /// An instruction with a result, registers for `operands`, and then `words`.
    fn compute(&mut self, statement: &Statement, op: Op, operands: &[Operand], words: &[u32]) {
        let registers = self.operands(operands);
        self.consume(&statement.operation);
        let to = self.destination(statement.result);
        self.emit(op, &[&[to], &registers[..], words].concat());
        self.defined(statement.result);
    }

    /// The same without a result.
    fn perform(&mut self, statement: &Statement, op: Op, operands: &[Operand], words: &[u32]) {
        let registers = self.operands(operands);
        self.consume(&statement.operation);
        self.emit(op, &[&registers, words].concat());
        if self.is_needed(statement.result) {
            let to = self.destination(statement.result);
            self.emit_constant(to, Value::UNSPECIFIED);
            self.defined(statement.result);
        }
    }

    fn primitive(&mut self, statement: &Statement, primitive: Primitive, operands: &[Operand]) {
        let with_small = match (primitive, operands) {
            (Primitive::SetCar, _) => return self.perform(statement, Op::SetCar, operands, &[]),
            (Primitive::SetCdr, _) => return self.perform(statement, Op::SetCdr, operands, &[]),
            (Primitive::VectorSet, _) => {
                return self.perform(statement, Op::VectorSet, operands, &[]);
            }
            (Primitive::VectorRef, &[a, b]) => {
                self.small_fixnum(b).map(|b| (Op::VectorRefSmall, a, b))
            }
            (Primitive::RecordRef, &[a, b]) => self.small_fixnum(b).map(|b| (Op::RecordRef, a, b)),
            (Primitive::Subtract, &[a, b]) => {
                self.small_fixnum(b).map(|b| (Op::SubtractSmall, a, b))
            }
            (Primitive::Add, &[a, b]) => {
                let either =
                    self.small_fixnum(b).map(|b| (a, b)).or(self.small_fixnum(a).map(|a| (b, a)));
                either.map(|(a, b)| (Op::AddSmall, a, b))
            }
            _ => None,
        };
        match (with_small, instruction(primitive, operands.len())) {
            (Some((op, a, b)), _) => self.compute(statement, op, &[a], &[b]),
            (None, Some(op)) if operands.len() > 2 => self.chain(statement, op, operands),
            (None, Some(op)) => self.compute(statement, op, operands, &[]),
            (None, None) => {
                let heading = vec![primitive as u32, operands.len() as u32];
                let words = [heading, self.operands(operands)].concat();
                self.compute(statement, Op::Primitive, &[], &words);
            }
        }
    }

    /// Arithmetic on three or more operands, from the left.
    fn chain(&mut self, statement: &Statement, op: Op, operands: &[Operand]) {
        let registers = self.operands(operands);
        let to = self.destination(statement.result);
        self.emit(op, &[to, registers[0], registers[1]]);
        self.registers.fill(to, self.position());
        registers[2..].iter().for_each(|&next| self.emit(op, &[to, to, next]));
        self.consume(&statement.operation);
        if !self.is_needed(statement.result) {
            self.registers.release(to, self.position());
        }
    }

    /// The closures are stored before what they capture is read, so no operand's register is reused.
    fn make_closures(&mut self, statement: &Statement, closures: &[Closure]) {
        let destinations: Vec<Register> =
            closures.iter().map(|c| self.destination(c.value)).collect();
        let captured: Vec<Register> =
            closures.iter().flat_map(|c| self.operands(&c.captured)).collect();
        let instruction = self.position();
        self.emit(Op::MakeClosures, &[closures.len() as u32]);
        for (closure, to) in closures.iter().zip(destinations) {
            self.unit.references.push(Reference(
                instruction,
                self.position() + 1,
                closure.procedure,
            ));
            self.unit.words.extend([to, 0, closure.captured.len() as u32]);
        }
        self.unit.words.extend(captured);
        closures.iter().for_each(|closure| self.defined(closure.value));
        self.consume(&statement.operation);
    }
}
