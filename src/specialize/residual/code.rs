//! The residual program while it is being made: blocks of statements that name their results.
//!
//! Naming every dynamic result is let-insertion: no computation is duplicated, dropped or
//! reordered, however often its value is passed around.  Invariant: an operand is an atom or a
//! variable, never an object.

use smallvec::SmallVec;

use crate::runtime::{Effect, Primitive};
use crate::specialize::state::pile::Pile;
use crate::specialize::state::value::{ObjectId, Value};
use crate::syntax::{Span, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(pub u32);

pub type Operands = SmallVec<[Value; 3]>;

#[derive(Clone, Copy)]
pub struct VariableInfo {
    pub name: Option<Symbol>,
    pub binding: Binding,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    /// By a statement of the block, or as a parameter of the function that starts with it.
    In(BlockId),
    /// At the top level, under its very name.
    Named,
    /// By the library or the host.
    Free,
    /// A constant that keeps its identity.
    Literal(ObjectId),
    /// A constant that needs none.
    Quoted(ObjectId),
}

#[derive(Default)]
pub struct Block {
    /// A block that control always passes first.
    pub parent: Option<BlockId>,
    pub depth: u32,
    /// The body of the innermost loop that it is in.
    pub loop_head: Option<BlockId>,
    pub statements: Vec<Statement>,
    /// How many statements at the end are a call whose lambdas were specialized after it.  What those
    /// lift into this block goes before them.
    pub sealed: u32,
    pub exit: Exit,
}

pub struct Statement {
    pub result: Variable,
    pub operation: Operation,
    pub operands: Operands,
    pub span: Span,
}

/// A kind of vector of leaves: a variant's packs, or the results of a subfamily.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Layout {
    Variant(u32),
    Result(u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Primitive(Primitive),
    /// The first operand is the procedure.  A pure call may be dropped or moved.
    Call {
        pure: bool,
    },
    CallProcedure(FunctionId),
    Lambda(FunctionId),
    /// The value that a block returns.
    Block(BlockId),
    /// An item of a vector that is known to have it.
    Unpack(u32),
    /// The same, of a vector that changes.
    Fetch(u32),
    /// These three stand until `layout` knows which leaves are read.
    MakePack(Layout),
    ReadLeaf {
        layout: Layout,
        index: u32,
        can_change: bool,
    },
    /// From one variant to another.  The first operand is the pack, and the others are its leaves.
    SavePack(u32, u32),
    /// A box is a variable that residual code assigns.
    MakeBox,
    ReadBox,
    WriteBox,
    IsInstance(u32),
}

#[derive(Default)]
pub enum Exit {
    /// The last statement never returns.
    #[default]
    Stop,
    Return(Value),
    If(Value, BlockId, BlockId),
    Jump(FunctionId, Vec<Value>),
}

pub struct Function {
    pub kind: FunctionKind,
    pub variable: Variable,
    pub parameters: Vec<Variable>,
    pub rest: bool,
    pub body: BlockId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FunctionKind {
    Lambda,
    /// A memoized call that returns to its caller.
    Procedure,
    /// A memoized call or a join point that is only jumped to.
    Label,
    /// A join point that every path from this block's exit reaches, unless it never returns.
    Sequel(BlockId),
}

#[derive(Default)]
pub struct Code {
    pub variables: Pile<VariableInfo>,
    pub blocks: Pile<Block>,
    pub functions: Pile<Function>,
    /// Whether it uses operations that a filter leaves, and so may be read by a machine that knows
    /// no derived forms.
    pub has_operations: bool,
    pub has_packs: bool,
    /// What tells packs from other vectors, if anything must.
    pub marker: Option<Variable>,
    /// The results that one procedure hands on from another.
    pub shared_layouts: super::layout::Classes,
}

impl Code {
    /// The statements of the top level.
    pub const TOP: BlockId = BlockId(0);

    pub fn variable(&mut self, name: Option<Symbol>, binding: Binding) -> Variable {
        Variable(self.variables.push(VariableInfo { name, binding }))
    }

    pub fn block(&mut self, parent: Option<BlockId>) -> BlockId {
        let depth = parent.map_or(0, |parent| self[parent].depth + 1);
        let loop_head = parent.and_then(|parent| self[parent].loop_head);
        BlockId(self.blocks.push(Block { parent, depth, loop_head, ..Block::default() }))
    }

    /// A function without parameters yet, whose body is a new block below `parent`.
    pub fn function(
        &mut self,
        kind: FunctionKind,
        name: Option<Symbol>,
        parent: BlockId,
    ) -> FunctionId {
        let (variable, body) = (self.variable(name, Binding::In(parent)), self.block(Some(parent)));
        let function = Function { kind, variable, parameters: Vec::new(), rest: false, body };
        FunctionId(self.functions.push(function))
    }

    pub fn parameter(&mut self, function: FunctionId, name: Option<Symbol>) -> Variable {
        let parameter = self.variable(name, Binding::In(self[function].body));
        self[function].parameters.push(parameter);
        parameter
    }

    /// Whether every residual procedure can refer to the variable.
    pub fn is_top_level(&self, variable: Variable) -> bool {
        !matches!(self[variable].binding, Binding::In(block) if block != Code::TOP)
    }

    /// Whether `outer` is `inner` or one of its ancestors.
    pub fn dominates(&self, outer: BlockId, inner: BlockId) -> bool {
        let mut block = inner;
        while self[block].depth > self[outer].depth {
            block = self[block].parent.unwrap_or(Code::TOP);
        }
        block == outer
    }

    pub fn common_ancestor(&self, mut first: BlockId, mut second: BlockId) -> BlockId {
        while first != second {
            if self[first].depth >= self[second].depth {
                first = self[first].parent.unwrap_or(Code::TOP);
            } else {
                second = self[second].parent.unwrap_or(Code::TOP);
            }
        }
        first
    }
}

impl Statement {
    /// Whether it can neither fail nor tell when it runs.
    pub fn is_timeless(&self) -> bool {
        match self.operation {
            Operation::Primitive(primitive) => {
                matches!(primitive.effect(), Effect::Total | Effect::Allocates)
                    && primitive.accepts(self.operands.len())
            }
            Operation::Call { pure } => pure,
            Operation::Lambda(_)
            | Operation::Unpack(_)
            | Operation::IsInstance(_)
            | Operation::MakePack(_) => true,
            Operation::ReadLeaf { can_change, .. } => !can_change,
            Operation::CallProcedure(_)
            | Operation::Block(_)
            | Operation::Fetch(_)
            | Operation::SavePack(..)
            | Operation::MakeBox
            | Operation::ReadBox
            | Operation::WriteBox => false,
        }
    }

    /// Whether it may go when its value is not used.
    pub fn is_removable(&self) -> bool {
        self.is_timeless()
            || matches!(
                self.operation,
                Operation::MakeBox
                    | Operation::ReadBox
                    | Operation::Fetch(_)
                    | Operation::ReadLeaf { .. }
            )
    }

    /// Whether its order matters among statements that only read or fail.
    pub fn has_effect(&self) -> bool {
        match self.operation {
            Operation::Primitive(primitive) => {
                !matches!(primitive.effect(), Effect::Pure | Effect::Reads) && !self.is_timeless()
            }
            _ => !self.is_removable(),
        }
    }
}

impl Exit {
    pub fn operands(&self) -> &[Value] {
        match self {
            Exit::Stop => &[],
            Exit::Return(value) | Exit::If(value, ..) => std::slice::from_ref(value),
            Exit::Jump(_, values) => values,
        }
    }
}

macro_rules! index_by {
    ($($index:ty => $field:ident: $item:ty),*) => {$(
        impl std::ops::Index<$index> for Code {
            type Output = $item;

            fn index(&self, index: $index) -> &$item {
                &self.$field[index.0 as usize]
            }
        }

        impl std::ops::IndexMut<$index> for Code {
            fn index_mut(&mut self, index: $index) -> &mut $item {
                &mut self.$field[index.0 as usize]
            }
        }
    )*};
}

index_by!(Variable => variables: VariableInfo, BlockId => blocks: Block, FunctionId => functions: Function);
