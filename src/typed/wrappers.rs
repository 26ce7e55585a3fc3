//! Procedures for the primitives that a program uses as values.
//!
//! A primitive that has an inline path gets a procedure for its usual number of arguments, so
//! that `(fold + 0 numbers)` does not call the Rust side for every number.

use super::Passes;
use super::plan::{is_arithmetic, is_test};
use crate::flat::{
    self, Block, Constant, Exit, Operand, Operation, ProcedureId, Statement, ValueId,
};
use crate::runtime::Primitive;
use crate::syntax::Span;

/// The primitives that get procedures.
fn wrapped(program: &flat::Program) -> Vec<Primitive> {
    use Primitive::*;
    let is_inline = |primitive| {
        is_arithmetic(primitive)
            || is_test(primitive)
            || matches!(primitive, Cons | Car | Cdr | SetCar | SetCdr | CharUpcase | CharDowncase)
            || matches!(primitive, VectorLength | VectorRef | VectorSet | StringLength | StringRef)
    };
    let used = program.constants.iter().filter_map(|constant| match *constant {
        Constant::Primitive(primitive) if is_inline(primitive) => Some(primitive),
        _ => None,
    });
    let mut used: Vec<Primitive> = used.collect();
    used.sort_unstable();
    used.dedup();
    used
}

fn wrapper(primitive: Primitive) -> flat::Procedure {
    let (least, most) = primitive.arity();
    let count = if most.is_some() { least as u32 } else { 2 };
    let (parameters, result): (Vec<_>, _) = ((0..count).map(ValueId).collect(), ValueId(count));
    let operands = parameters.iter().copied().map(Operand::Value).collect();
    let operation = Operation::Primitive(primitive, operands);
    let statements = vec![Statement { result, operation, span: Span::NONE }];
    flat::Procedure {
        name: None,
        span: Span::NONE,
        rest: false,
        captures: 0,
        escapes: true,
        blocks: vec![Block { parameters, statements, exit: Exit::Return(Operand::Value(result)) }],
        value_count: count + 1,
    }
}

/// A program's procedures, and then the wrappers.
pub struct Procedures<'a> {
    pub program: &'a flat::Program,
    primitives: Vec<Primitive>,
    wrappers: Vec<flat::Procedure>,
}

impl<'a> Procedures<'a> {
    pub fn new(program: &'a flat::Program, passes: Passes) -> Procedures<'a> {
        let primitives = if passes.wrappers { wrapped(program) } else { Vec::new() };
        Procedures {
            program,
            wrappers: primitives.iter().copied().map(wrapper).collect(),
            primitives,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (ProcedureId, &flat::Procedure)> {
        (0..).map(ProcedureId).zip(self.program.procedures.iter().chain(&self.wrappers))
    }

    /// A procedure, and the primitive if it is a wrapper.
    pub fn get(&self, id: ProcedureId) -> (&flat::Procedure, Option<Primitive>) {
        match (id.0 as usize).checked_sub(self.program.procedures.len()) {
            Some(index) => (&self.wrappers[index], Some(self.primitives[index])),
            None => (&self.program.procedures[id.0 as usize], None),
        }
    }

    /// Whether the program calls a `wanted` primitive, or has one as a value.
    pub fn mentions(&self, wanted: impl Fn(Primitive) -> bool) -> bool {
        let flat::Program { constants, procedures, .. } = self.program;
        let mut statements = procedures
            .iter()
            .flat_map(|procedure| &procedure.blocks)
            .flat_map(|block| &block.statements);
        constants.iter().any(|constant| matches!(*constant, Constant::Primitive(found) if wanted(found)))
            || statements.any(|statement| matches!(statement.operation, Operation::Primitive(found, _) if wanted(found)))
    }

    pub fn wrappers(&self) -> impl Iterator<Item = (ProcedureId, Primitive)> {
        (self.program.procedures.len() as u32..)
            .map(ProcedureId)
            .zip(self.primitives.iter().copied())
    }
}
