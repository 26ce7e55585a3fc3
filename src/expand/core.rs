//! Core Scheme: what is left of a program after expansion.
//!
//! Expressions and variables live in arenas, so a program of any depth drops without recursion.
//! Invariants: each expression has one parent; each variable has one binder, and is used only
//! within it.

use std::ops::Index;

use crate::runtime::Primitive;
use crate::syntax::{Datum, Span, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(pub u32);

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub exprs: Vec<(Expr, Span)>,
    pub variables: Vec<Variable>,
    /// The `defineType` constructors.
    pub constructors: Vec<Constructor>,
    /// Every variable whose origin is not `Local`.  Each starts without a value.
    pub globals: Vec<VarId>,
    /// The definitions of the library variables that the program reaches, then its own forms.
    /// The last gives the program's value.
    pub forms: Vec<ExprId>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// As written: several variables may have one name.
    pub name: Symbol,
    pub span: Span,
    pub origin: Origin,
    /// Whether it is the target of a `Set`, or of more than one `Define`.
    pub assigned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Local,
    /// Defined at the top level of the program, or of one of its own libraries.
    Global,
    /// Defined in `library/`, under a name that a program can refer to.
    Exported,
    /// Defined in `library/` for its own use.
    Internal,
    /// Defined by nothing.  Reading or assigning it is an error at run time.
    Unbound,
}

#[derive(Clone, Debug)]
pub enum Expr {
    /// It holds nothing [opaque](crate::syntax::Kind::Opaque).
    Constant(Datum),
    Variable(VarId),
    /// A primitive, as an operator or as a value.
    Primitive(Primitive),
    Lambda(Box<Lambda>),
    If(ExprId, ExprId, ExprId),
    Set(VarId, ExprId),
    /// Gives a global or a variable of a `Scope` its value.
    Define(VarId, ExprId),
    Call(ExprId, Box<[ExprId]>),
    /// At least one expression.
    Begin(Box<[ExprId]>),
    Let(Box<[(VarId, ExprId)]>, ExprId),
    /// Variables without values yet, for `letrec` and internal definitions.
    Scope(Box<[VarId]>, ExprId),
    /// Makes an instance of `Program::constructors[n]` from its fields.
    Construct(u32, Box<[ExprId]>),
    /// Whether a value is an instance of the constructor.
    IsInstance(u32, ExprId),
    /// Field `.1` of an instance of constructor `.0`; an error for any other value.
    Field(u32, u32, ExprId),
}

#[derive(Clone, Debug)]
pub struct Lambda {
    /// The variable that it is directly defined as or bound to.
    pub name: Option<Symbol>,
    pub parameters: Vec<VarId>,
    pub rest: Option<VarId>,
    pub filter: Option<Filter>,
    pub body: ExprId,
}

/// A hint to the specializer, written as the first form of a body: `(filter 'unfold x y)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Filter {
    /// `'unfold x ...`: unfold a call, unless one of these parameters is dynamic.
    Unfold(Vec<VarId>),
    /// `'specialize x ...`: make a residual procedure, with these parameters dynamic.
    Specialize(Vec<VarId>),
    /// `'residualize`: leave every call in the residual program.
    Residualize,
    /// `'residualize 'pure`: the same, but an unused call may be dropped and any call moved.
    ResidualizePure,
}

/// One alternative of a `defineType`.  The expander also defines a procedure of its name.
#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: Symbol,
    pub fields: Vec<Symbol>,
    /// The procedure that makes instances.
    pub procedure: VarId,
}

impl Program {
    pub fn span(&self, expr: ExprId) -> Span {
        self.exprs[expr.0 as usize].1
    }
}

impl Index<ExprId> for Program {
    type Output = Expr;

    fn index(&self, expr: ExprId) -> &Expr {
        &self.exprs[expr.0 as usize].0
    }
}

impl Index<VarId> for Program {
    type Output = Variable;

    fn index(&self, variable: VarId) -> &Variable {
        &self.variables[variable.0 as usize]
    }
}
