//! A flat procedure, rearranged for the flow analysis and the code generator.
//!
//! A plan differs from its [`flat::Procedure`] in four ways: the closure is an ordinary first
//! parameter; every step lists its operands alike, each with room for its type; arithmetic and
//! tests stand right before their only user, as trees; and liveness and loops are known.

mod liveness;
mod loops;
mod trees;

use smallvec::SmallVec;

pub use loops::Loop;
pub use trees::{is_arithmetic, is_comparison, is_test};

use super::Passes;
use super::flow::Type;
use super::pool::Pool;
use crate::flat::{self, BlockId, Callee, GlobalId, Operand, Operation, ProcedureId, ValueId};
use crate::runtime::Primitive;
use crate::syntax::Span;

#[derive(Default)]
pub struct Plan {
    pub blocks: Vec<Block>,
    /// By value.
    pub values: Vec<Life>,
    /// How many values are resident.  They take the first slots of the frame.
    pub residents: u32,
}

/// Where a value is defined and how long it is needed.
#[derive(Clone, Copy, Default)]
pub struct Life {
    pub block: u32,
    /// The index of the step that defines it, unless it is a parameter.
    pub step: Option<u32>,
    /// The last block in which it is live.
    pub last_block: u32,
    /// The slot that it has for the whole procedure, if too many values are live along with it.
    /// Nothing is tracked for such a value, which keeps the work on huge procedures linear.
    pub resident: Option<u32>,
}

pub struct Block {
    pub parameters: Vec<Parameter>,
    pub steps: Vec<Step>,
    pub exit: Exit,
    pub exit_operands: Uses,
    /// The values from other blocks that are needed here or later, but for the residents.
    pub live: Vec<ValueId>,
    /// The loop that starts here.
    pub heads: Option<Loop>,
    pub in_loop: bool,
    /// Whether the flow analysis found a way here.
    pub reached: bool,
}

#[derive(Clone, Copy)]
pub struct Parameter {
    pub value: ValueId,
    pub ty: Type,
}

/// An operand, and what is known of it where it is used.
#[derive(Clone, Copy)]
pub struct Use {
    pub operand: Operand,
    pub ty: Type,
}

pub type Uses = SmallVec<[Use; 2]>;

pub struct Step {
    pub result: ValueId,
    pub action: Action,
    pub operands: Uses,
    pub span: Span,
    /// Whether it is evaluated as a part of its only user, which follows the rest of the tree.
    pub inner: bool,
    /// Of the result.  Nothing after a step without any result is reached.
    pub ty: Type,
}

pub enum Action {
    Primitive(Primitive),
    Call(Target),
    Captured(u32),
    /// The operands are what each closure captures, in order.
    MakeClosures(Vec<NewClosure>),
    MakeCell,
    ReadCell,
    WriteCell,
    ReadGlobal(GlobalId),
    WriteGlobal(GlobalId),
    CheckDefined,
}

#[derive(Clone, Copy)]
pub struct NewClosure {
    pub value: ValueId,
    pub procedure: ProcedureId,
    pub captures: usize,
}

#[derive(Clone, Copy)]
pub enum Target {
    /// The first operand.
    Unknown,
    /// The operands are its parameters, the closure first if it has one.
    Known(ProcedureId),
    Apply,
    CallWithContinuation,
}

#[derive(Clone, Copy)]
pub enum Exit {
    Return,
    TailCall(Target, Span),
    Jump(BlockId),
    Branch(BlockId, BlockId),
}

impl Use {
    pub fn value(&self) -> Option<ValueId> {
        match self.operand {
            Operand::Value(value) => Some(value),
            Operand::Constant(_) => None,
        }
    }
}

impl Step {
    pub fn primitive(&self) -> Option<Primitive> {
        if let Action::Primitive(primitive) = self.action { Some(primitive) } else { None }
    }

    pub fn closures(&self) -> &[NewClosure] {
        if let Action::MakeClosures(closures) = &self.action { closures } else { &[] }
    }

    fn definitions(&self) -> impl Iterator<Item = ValueId> {
        let closures = self.closures();
        let result = closures.is_empty().then_some(self.result);
        closures.iter().map(|closure| closure.value).chain(result)
    }
}

impl Block {
    pub fn successors(&self) -> impl Iterator<Item = usize> + use<> {
        let targets = match self.exit {
            Exit::Return | Exit::TailCall(..) => [None, None],
            Exit::Jump(target) => [Some(target), None],
            Exit::Branch(yes, no) => [Some(yes), Some(no)],
        };
        targets.into_iter().flatten().map(|block| block.0 as usize)
    }

    /// The values that it uses, each with the index of the step; the exit counts as a last step.
    pub fn uses(&self) -> impl Iterator<Item = (usize, ValueId)> {
        let lists = self.steps.iter().map(|step| &step.operands).chain([&self.exit_operands]);
        lists.enumerate().flat_map(|(index, operands)| {
            operands.iter().filter_map(move |operand| Some((index, operand.value()?)))
        })
    }
}

impl Plan {
    pub fn new(id: ProcedureId, from: &flat::Procedure, pool: &mut Pool, passes: Passes) -> Plan {
        let count = from.value_count as usize + 1;
        let closure = (from.captures > 0).then_some(ValueId(from.value_count));
        let mut lowering = Lowering { id, closure, pool, own_closures: vec![None; count] };
        let mut blocks: Vec<Block> =
            from.blocks.iter().map(|block| lowering.block(block)).collect();
        if let Some(value) = closure {
            blocks[0].parameters.insert(0, Parameter { value, ty: Type::NONE });
        }
        if passes.trees {
            trees::gather(&mut blocks, count);
        }
        let mut plan = Plan { blocks, values: vec![Life::default(); count], residents: 0 };
        let predecessors = flat::liveness::predecessors(plan.blocks.iter().map(Block::successors));
        liveness::analyse(&mut plan, &predecessors);
        loops::find(&mut plan, &predecessors);
        plan
    }

    pub fn life(&self, value: ValueId) -> Life {
        self.values[value.0 as usize]
    }

    /// The step that defines `operand`, if it is in the block of index `block`.
    pub fn definition(&self, block: usize, operand: &Use) -> Option<&Step> {
        let life = self.life(operand.value()?);
        let step = life.step.filter(|_| life.block as usize == block)?;
        Some(&self.blocks[block].steps[step as usize])
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| 1 + block.steps.len()).sum()
    }
}

struct Lowering<'a> {
    id: ProcedureId,
    closure: Option<ValueId>,
    pool: &'a mut Pool,
    /// What stands for each result of `OwnClosure`.
    own_closures: Vec<Option<Operand>>,
}

impl Lowering<'_> {
    fn block(&mut self, block: &flat::Block) -> Block {
        let steps = block.statements.iter().filter_map(|statement| self.step(statement)).collect();
        let (exit, exit_operands) = match &block.exit {
            flat::Exit::Return(value) => (Exit::Return, self.uses([value])),
            flat::Exit::Jump(target, operands) => (Exit::Jump(*target), self.uses(operands)),
            flat::Exit::Branch(test, yes, no) => (Exit::Branch(*yes, *no), self.uses([test])),
            flat::Exit::TailCall(callee, arguments, span) => {
                let (target, operands) = self.call(callee, arguments);
                (Exit::TailCall(target, *span), operands)
            }
        };
        let parameters = block.parameters.iter().map(|&value| Parameter { value, ty: Type::NONE });
        Block {
            parameters: parameters.collect(),
            steps,
            exit,
            exit_operands,
            live: Vec::new(),
            heads: None,
            in_loop: false,
            reached: false,
        }
    }

    fn step(&mut self, statement: &flat::Statement) -> Option<Step> {
        let flat::Statement { result, ref operation, span } = *statement;
        let (action, operands) = match operation {
            Operation::Trace(..) => return None,
            Operation::OwnClosure => {
                let constant = || Operand::Constant(self.pool.closure(self.id));
                let closure = self.closure.map_or_else(constant, Operand::Value);
                self.own_closures[result.0 as usize] = Some(closure);
                return None;
            }
            Operation::Primitive(primitive, operands) => {
                (Action::Primitive(*primitive), self.uses(operands))
            }
            Operation::Call(callee, arguments) => {
                let (target, operands) = self.call(callee, arguments);
                (Action::Call(target), operands)
            }
            Operation::Captured(index) => {
                (Action::Captured(*index), self.uses(&self.closure.map(Operand::Value)))
            }
            Operation::MakeClosures(closures) => {
                let new = closures.iter().map(|closure| NewClosure {
                    value: closure.value,
                    procedure: closure.procedure,
                    captures: closure.captured.len(),
                });
                let captured = closures.iter().flat_map(|closure| &closure.captured);
                (Action::MakeClosures(new.collect()), self.uses(captured))
            }
            Operation::MakeCell(contents) => (Action::MakeCell, self.uses([contents])),
            Operation::ReadCell(cell) => (Action::ReadCell, self.uses([cell])),
            Operation::WriteCell(cell, value) => (Action::WriteCell, self.uses([cell, value])),
            Operation::ReadGlobal(global) => (Action::ReadGlobal(*global), Uses::new()),
            Operation::WriteGlobal(global, value) => {
                (Action::WriteGlobal(*global), self.uses([value]))
            }
            Operation::CheckDefined(value) => (Action::CheckDefined, self.uses([value])),
        };
        Some(Step { result, action, operands, span, inner: false, ty: Type::NONE })
    }

    fn call(&self, callee: &Callee, arguments: &[Operand]) -> (Target, Uses) {
        let (target, first) = match callee {
            Callee::Unknown(operator) => (Target::Unknown, Some(operator)),
            Callee::Known(procedure, closure) => (Target::Known(*procedure), closure.as_ref()),
            Callee::Apply => (Target::Apply, None),
            Callee::CallWithContinuation => (Target::CallWithContinuation, None),
        };
        (target, self.uses(first.into_iter().chain(arguments)))
    }

    fn uses<'o>(&self, operands: impl IntoIterator<Item = &'o Operand>) -> Uses {
        let renamed = operands.into_iter().map(|&operand| match operand {
            Operand::Value(value) => self.own_closures[value.0 as usize].unwrap_or(operand),
            Operand::Constant(_) => operand,
        });
        renamed.map(|operand| Use { operand, ty: Type::NONE }).collect()
    }
}
