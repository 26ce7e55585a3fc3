//! Direct programs: the normal form of residual Scheme that declared machines interpret.
//!
//! ```text
//! e ::= (constant DATUM) | (variable NAME) | (operation NAME e ...)
//!     | (if e e e) | (begin e e) | (let NAME e e)
//!     | (lambda (NAME ...) e) | (call e e ...) | (letrec ((NAME (lambda ...)) ...) e)
//!     | (labels ((NAME (NAME ...) e) ...) e) | (jump NAME e ...)
//! ```
//!
//! Invariants: operands are evaluated from left to right; no variable is assigned; no two variables
//! have one name, but for the parameters of a function and of the loop that is its body; a jump is in tail position of the `labels` that binds it; and a program has only
//! the forms and operations that its machine has declared.

mod convert;
mod loops;
mod temporaries;

use rustc_hash::FxHashMap;

use crate::deep::deeper;
use crate::expand::core::{Program, VarId};
use crate::syntax::{Datum, Diagnostic, Span, Symbol, symbol};

#[derive(Default)]
struct Term {
    head: Head,
    parts: Vec<Term>,
    span: Span,
}

/// What a term is, and so what its parts are.
#[derive(Default)]
enum Head {
    Constant(Datum),
    Variable(VarId),
    Operation(Symbol),
    If,
    #[default]
    Begin,
    /// The value and the body.
    Let(VarId),
    Lambda(Vec<VarId>),
    Call,
    /// A lambda for each name, and the body.
    Functions {
        names: Vec<VarId>,
        is_recursive: bool,
    },
    /// The same, for lambdas that are only jumped to.
    Labels(Vec<VarId>),
    Jump(VarId),
    /// Something that no machine has, in words.  It matters only if the program reaches it.
    Unsupported(String),
}

impl Drop for Term {
    fn drop(&mut self) {
        deeper(|| self.parts.clear());
    }
}

impl Term {
    fn new(head: Head, parts: Vec<Term>, span: Span) -> Term {
        Term { head, parts, span }
    }

    /// Every term within, each before its parts.
    fn all(&self) -> impl Iterator<Item = &Term> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let term = pending.pop()?;
            pending.extend(term.parts.iter().rev());
            Some(term)
        })
    }

    fn parameters(&self) -> &[VarId] {
        if let Head::Lambda(parameters) = &self.head { parameters } else { &[] }
    }

    /// How often each variable is read.
    fn uses(&self) -> FxHashMap<VarId, usize> {
        let mut uses = FxHashMap::default();
        for term in self.all() {
            if let Head::Variable(variable) = term.head {
                *uses.entry(variable).or_default() += 1;
            }
        }
        uses
    }

    /// What the term needs of a machine that has these operations, if the machine lacks it.
    fn lacks(&self, operations: &[Symbol]) -> Option<String> {
        let needed = match &self.head {
            Head::Unsupported(words) => return Some(words.clone()),
            Head::Operation(name) => *name,
            Head::Lambda(_) => return None,
            Head::Call => symbol!("call"),
            Head::Functions { is_recursive: true, .. } => symbol!("letrec"),
            Head::Constant(_) | Head::Variable(_) | Head::If | Head::Begin | Head::Let(_) => {
                return None;
            }
            Head::Functions { .. } | Head::Labels(_) | Head::Jump(_) => return None,
        };
        (!operations.contains(&needed)).then(|| format!("`{needed}`"))
    }

    /// The lambdas among its parts that are values, and not labels.
    fn closure(&self) -> Option<&Term> {
        let first = if let Head::Labels(names) = &self.head { names.len() } else { 0 };
        self.parts[first..].iter().find(|part| matches!(part.head, Head::Lambda(_)))
    }

    fn to_datum(&self, program: &Program) -> Datum {
        let name = |variable: &VarId| Datum::from(program[*variable].name.numbered(variable.0 + 1));
        let mut parts = self.parts.iter().map(|part| deeper(|| part.to_datum(program)));
        let (keyword, first) = match &self.head {
            Head::Constant(datum) => (symbol!("constant"), Some(datum.clone())),
            Head::Variable(variable) => (symbol!("variable"), Some(name(variable))),
            Head::Operation(operation) => (symbol!("operation"), Some((*operation).into())),
            Head::If => (symbol!("if"), None),
            Head::Begin | Head::Unsupported(_) => (symbol!("begin"), None),
            Head::Let(variable) => (symbol!("let"), Some(name(variable))),
            Head::Lambda(names) => (symbol!("lambda"), Some(Datum::list(names.iter().map(name)))),
            Head::Call => (symbol!("call"), None),
            Head::Functions { names, is_recursive: false } => {
                (symbol!("let"), names.first().map(name))
            }
            Head::Functions { names, is_recursive: true } => {
                let bindings = names.iter().zip(&mut parts);
                let bindings = bindings.map(|(bound, lambda)| Datum::list([name(bound), lambda]));
                (symbol!("letrec"), Some(Datum::list(bindings)))
            }
            Head::Labels(names) => {
                let labels = names.iter().zip(&mut parts).map(|(bound, lambda)| {
                    let rest = lambda.as_list().into_iter().flatten().skip(1).cloned();
                    Datum::list(std::iter::once(name(bound)).chain(rest))
                });
                (symbol!("labels"), Some(Datum::list(labels)))
            }
            Head::Jump(label) => (symbol!("jump"), Some(name(label))),
        };
        Datum::form(keyword, first.into_iter().chain(parts)).at(self.span)
    }
}

/// The direct program for the machine of this name, which has these operations.
pub fn direct(
    program: &Program,
    machine: &str,
    operations: &[Symbol],
) -> Result<Datum, Diagnostic> {
    let mut term = convert::convert(program, operations);
    loops::find_loops(&mut term, operations.contains(&symbol!("labels")));
    temporaries::remove_temporaries(&mut term);
    let mut lacking: Vec<(String, Span)> = Vec::new();
    let has_closures = operations.contains(&symbol!("lambda"));
    if !has_closures && matches!(term.head, Head::Lambda(_)) {
        lacking.push(("`lambda`".to_owned(), term.span));
    }
    for term in term.all() {
        let closure = term.closure().filter(|_| !has_closures);
        let closure = closure.map(|closure| ("`lambda`".to_owned(), closure.span));
        for (what, span) in
            term.lacks(operations).map(|what| (what, term.span)).into_iter().chain(closure)
        {
            if !lacking.iter().any(|(known, _)| *known == what) {
                lacking.push((what, span));
            }
        }
    }
    let Some(((what, span), others)) = lacking.split_first() else {
        return Ok(term.to_datum(program));
    };
    let message = format!("this needs {what}, which the machine `{machine}` lacks");
    let mut refusal = Diagnostic::new(*span, message);
    refusal.notes =
        others.iter().map(|(what, span)| (*span, format!("it also lacks {what}"))).collect();
    let operations: Vec<String> = operations.iter().map(Symbol::to_string).collect();
    Err(refusal.with_hint(format!("it has: {}", operations.join(" "))))
}
