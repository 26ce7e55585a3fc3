//! Core Scheme back to Scheme, with a style that may mark each part with its binding time.

use rustc_hash::FxHashMap;

use crate::deep::deeper;
use crate::expand::core::{Expr, ExprId, Filter, Lambda, Origin, Program, VarId};
use crate::runtime::Primitive;
use crate::syntax::{Datum, Kind, Symbol, symbol};

pub trait Style {
    /// Whether names are made unique, so that the result runs.
    const RENAMES: bool;

    /// The keyword or the operator of an expression.
    fn head(&mut self, _expr: ExprId, head: Datum) -> Datum {
        head
    }

    fn expression(&mut self, _expr: ExprId, datum: Datum) -> Datum {
        datum
    }

    fn variable(&mut self, _variable: VarId, name: Datum) -> Datum {
        name
    }
}

pub struct Plain;

impl Style for Plain {
    const RENAMES: bool = true;
}

pub struct Unparser<'a, S> {
    program: &'a Program,
    pub style: S,
    names: FxHashMap<VarId, Symbol>,
    last_number: u32,
}

impl<'a, S: Style> Unparser<'a, S> {
    pub fn new(program: &'a Program, style: S) -> Self {
        let numbers = program.globals.iter().map(|&variable| program[variable].name.number());
        let last_number = numbers.filter(|&number| number < 1 << 30).max().unwrap_or(0);
        Unparser { program, style, names: FxHashMap::default(), last_number }
    }

    pub fn fresh(&mut self, stem: Symbol) -> Symbol {
        self.last_number += 1;
        stem.numbered(self.last_number)
    }

    pub fn variable(&mut self, variable: VarId) -> Datum {
        let source = &self.program[variable];
        let name = match self.names.get(&variable) {
            Some(&name) => name,
            None if !S::RENAMES || matches!(source.origin, Origin::Exported | Origin::Unbound) => {
                source.name
            }
            None => self.fresh(source.name),
        };
        self.names.insert(variable, name);
        self.style.variable(variable, name.into())
    }

    /// The program's own top-level forms.
    pub fn program(&mut self) -> Vec<Datum> {
        let program = self.program;
        let mut is_defined = vec![false; program.variables.len()];
        let mut forms = Vec::new();
        for &form in &program.forms {
            match program[form] {
                Expr::Define(variable, _) if program[variable].origin != Origin::Global => {}
                Expr::Define(variable, _)
                    if !std::mem::replace(&mut is_defined[variable.0 as usize], true) =>
                {
                    forms.push(self.definition(form));
                }
                _ => forms.push(self.expr(form)),
            }
        }
        let others = program
            .globals
            .iter()
            .filter(|&&v| program[v].origin == Origin::Global && !is_defined[v.0 as usize]);
        let declared: Vec<Datum> = others
            .map(|&v| Datum::form(symbol!("define"), [self.variable(v), false.into()]))
            .collect();
        declared.into_iter().chain(forms).collect()
    }

    pub fn definition(&mut self, form: ExprId) -> Datum {
        let Expr::Define(variable, value) = self.program[form] else { return self.expr(form) };
        let (name, value) = (self.variable(variable), self.expr(value));
        match value.as_form() {
            Some(("lambda", [formals, body @ ..])) => {
                let head = Datum::dotted(vec![name], formals.clone());
                Datum::form(symbol!("define"), std::iter::once(head).chain(body.iter().cloned()))
            }
            _ => Datum::form(symbol!("define"), [name, value]),
        }
    }

    /// The formals of a lambda, and then its body.
    fn lambda_parts(&mut self, lambda: &Lambda) -> Vec<Datum> {
        let required: Vec<Datum> =
            lambda.parameters.iter().map(|&variable| self.variable(variable)).collect();
        let formals = match lambda.rest {
            Some(rest) => Datum::dotted(required, self.variable(rest)),
            None => Datum::list(required),
        };
        let filter =
            lambda.filter.as_ref().filter(|_| !S::RENAMES).map(|filter| self.filter(filter));
        std::iter::once(formals).chain(filter).chain(self.body(lambda.body)).collect()
    }

    fn filter(&mut self, filter: &Filter) -> Datum {
        let (words, variables) = match filter {
            Filter::Unfold(variables) => (vec![symbol!("unfold")], &variables[..]),
            Filter::Specialize(variables) => (vec![symbol!("specialize")], &variables[..]),
            Filter::Residualize => (vec![symbol!("residualize")], &[][..]),
            Filter::ResidualizePure => (vec![symbol!("residualize"), symbol!("pure")], &[][..]),
        };
        let words = words.into_iter().map(|word| Datum::from(word).quoted());
        Datum::form(
            symbol!("filter"),
            words.chain(variables.iter().map(|&variable| self.variable(variable))),
        )
    }

    fn body(&mut self, expr: ExprId) -> Vec<Datum> {
        match &self.program[expr] {
            Expr::Begin(exprs) => self.exprs(exprs),
            Expr::Scope(variables, body) => self.scope(variables, *body),
            _ => vec![self.expr(expr)],
        }
    }

    /// Internal definitions if the scope starts with one for each variable, and else assignments.
    fn scope(&mut self, variables: &[VarId], body: ExprId) -> Vec<Datum> {
        let program = self.program;
        let exprs = if let Expr::Begin(exprs) = &program[body] { &exprs[..] } else { &[] };
        let defines = |(&expr, &variable): (&ExprId, &VarId)| matches!(program[expr], Expr::Define(own, _) if own == variable);
        if exprs.len() > variables.len() && exprs.iter().zip(variables).all(defines) {
            let (definitions, others) = exprs.split_at(variables.len());
            let definitions: Vec<Datum> =
                definitions.iter().map(|&form| self.definition(form)).collect();
            return [definitions, self.exprs(others)].concat();
        }
        let bindings: Vec<Datum> =
            variables.iter().map(|&v| Datum::list([self.variable(v), false.into()])).collect();
        vec![Datum::form(
            symbol!("let"),
            std::iter::once(Datum::list(bindings)).chain(self.body(body)),
        )]
    }

    fn exprs(&mut self, exprs: &[ExprId]) -> Vec<Datum> {
        exprs.iter().map(|&expr| self.expr(expr)).collect()
    }

    pub fn expr(&mut self, expr: ExprId) -> Datum {
        let datum = deeper(|| self.syntax(expr));
        let datum = if S::RENAMES { datum.at(self.program.span(expr)) } else { datum };
        self.style.expression(expr, datum)
    }

    fn syntax(&mut self, expr: ExprId) -> Datum {
        let program = self.program;
        let tag = |index: &u32| Datum::from(program.constructors[*index as usize].name).quoted();
        let (head, parts): (Datum, Vec<Datum>) = match &program[expr] {
            Expr::Constant(datum) => return quotation(datum.clone()),
            Expr::Variable(variable) => return self.variable(*variable),
            Expr::Primitive(primitive) => return primitive.symbol().into(),
            Expr::Lambda(lambda) => (symbol!("lambda").into(), self.lambda_parts(lambda)),
            Expr::If(test, consequent, alternative) => {
                let is_one_armed = matches!(&program[*alternative], Expr::Constant(d) if d.kind == Kind::Unspecified);
                (
                    symbol!("if").into(),
                    self.exprs(
                        &[*test, *consequent, *alternative][..3 - usize::from(is_one_armed)],
                    ),
                )
            }
            Expr::Set(variable, value) | Expr::Define(variable, value) => {
                (symbol!("set!").into(), vec![self.variable(*variable), self.expr(*value)])
            }
            Expr::Call(operator, operands) => match (&program[*operator], &operands[..]) {
                (Expr::Primitive(Primitive::AssertStatic | Primitive::MakeDynamic), &[value])
                    if S::RENAMES =>
                {
                    return self.expr(value);
                }
                _ => (self.expr(*operator), self.exprs(operands)),
            },
            Expr::Begin(exprs) => (symbol!("begin").into(), self.exprs(exprs)),
            Expr::Let(bindings, body) => {
                let bindings = bindings
                    .iter()
                    .map(|&(name, value)| Datum::list([self.variable(name), self.expr(value)]));
                let bindings = Datum::list(bindings.collect::<Vec<_>>());
                (symbol!("let").into(), std::iter::once(bindings).chain(self.body(*body)).collect())
            }
            Expr::Scope(..) => (
                symbol!("let").into(),
                std::iter::once(Datum::list([])).chain(self.body(expr)).collect(),
            ),
            Expr::Construct(index, fields) => {
                (symbol!("vector").into(), [vec![tag(index)], self.exprs(fields)].concat())
            }
            Expr::IsInstance(index, value) if S::RENAMES => {
                let (value, spare) = (self.expr(*value), self.fresh(symbol!("instance")));
                return is_instance(&program.constructors[*index as usize], value, spare);
            }
            Expr::IsInstance(index, value) => {
                (symbol!("instance?").into(), vec![tag(index), self.expr(*value)])
            }
            Expr::Field(_, field, value) => {
                (symbol!("vector-ref").into(), vec![self.expr(*value), i64::from(field + 1).into()])
            }
        };
        Datum::list(std::iter::once(self.style.head(expr, head)).chain(parts))
    }
}

pub fn unspecified() -> Datum {
    Datum::form(symbol!("if"), [false.into(), false.into()])
}

/// An expression whose value is the datum.
pub fn quotation(datum: Datum) -> Datum {
    match datum.kind {
        Kind::Boolean(_)
        | Kind::Number(_)
        | Kind::Character(_)
        | Kind::String(_)
        | Kind::Opaque(_) => datum,
        Kind::Unspecified => unspecified(),
        Kind::Symbol(_) | Kind::List(_) | Kind::Dotted(_) | Kind::Vector(_) => datum.quoted(),
    }
}

/// At run time an instance is a vector of its constructor's name and its fields.  `spare` is a
/// fresh name.
pub fn is_instance(
    constructor: &crate::expand::core::Constructor,
    value: Datum,
    spare: Symbol,
) -> Datum {
    let Some(name) = value.as_symbol() else {
        let bindings = Datum::list([Datum::list([spare.into(), value])]);
        return Datum::form(
            symbol!("let"),
            [bindings, is_instance(constructor, spare.into(), spare)],
        );
    };
    let length = Datum::form(symbol!("vector-length"), [name.into()]);
    let tag = Datum::form(symbol!("vector-ref"), [name.into(), 0.into()]);
    let tests = [
        Datum::form(symbol!("vector?"), [name.into()]),
        Datum::form(symbol!("="), [length, (constructor.fields.len() as i64 + 1).into()]),
        Datum::form(symbol!("eq?"), [tag, Datum::from(constructor.name).quoted()]),
    ];
    Datum::form(symbol!("and"), tests)
}
