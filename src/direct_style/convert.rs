//! Core Scheme to a direct term.
//!
//! A call of a primitive, of a library procedure, or of a top-level procedure that the machine has
//! by name becomes an operation.  Definitions are put in the order of their dependencies, and
//! procedures that nothing reaches are dropped.

use rustc_hash::FxHashMap;

use super::{Head, Term};
use crate::deep::deeper;
use crate::expand::core::{Expr, ExprId, Origin, Program, VarId};
use crate::graph::Graph;
use crate::syntax::{Kind, Span, Symbol, symbol};

struct Converter<'a> {
    program: &'a Program,
    operations: &'a [Symbol],
    /// For each body in hand, the step that is being converted and what its steps refer to.
    bodies: Vec<(usize, Graph)>,
    /// The body and the step that define a variable.
    definers: FxHashMap<VarId, (usize, usize)>,
}

pub fn convert(program: &Program, operations: &[Symbol]) -> Term {
    let mut converter =
        Converter { program, operations, bodies: Vec::new(), definers: FxHashMap::default() };
    let is_own = |&form: &ExprId| match program[form] {
        Expr::Define(variable, _) => converter.operation_in(variable).is_none(),
        _ => true,
    };
    let forms: Vec<ExprId> = program.forms.iter().copied().filter(is_own).collect();
    converter.body(&forms, Span::NONE)
}

fn unspecified(span: Span) -> Term {
    Term::new(Head::Operation(symbol!("unspecified")), Vec::new(), span)
}

fn unsupported(words: impl Into<String>, span: Span) -> Term {
    Term::new(Head::Unsupported(words.into()), Vec::new(), span)
}

fn sequence(first: Term, rest: Term) -> Term {
    let span = first.span;
    Term::new(Head::Begin, vec![first, rest], span)
}

fn binding(variable: VarId, value: Term, body: Term) -> Term {
    let (span, names) = (value.span, vec![variable]);
    let head = match value.head {
        Head::Lambda(_) => Head::Functions { names, is_recursive: false },
        _ => Head::Let(variable),
    };
    Term::new(head, vec![value, body], span)
}

impl Converter<'_> {
    fn operation_in(&self, variable: VarId) -> Option<Symbol> {
        let variable = &self.program[variable];
        let is_operation = match variable.origin {
            Origin::Local => false,
            Origin::Global => self.operations.contains(&variable.name),
            Origin::Exported | Origin::Internal | Origin::Unbound => true,
        };
        is_operation.then_some(variable.name)
    }

    fn operation(&self, expr: ExprId) -> Option<Symbol> {
        match self.program[expr] {
            Expr::Primitive(primitive) => Some(primitive.symbol()),
            Expr::Variable(variable) => self.operation_in(variable),
            _ => None,
        }
    }

    fn terms(&mut self, exprs: &[ExprId], span: Span) -> Vec<Term> {
        exprs.iter().map(|&expr| self.term(expr, span)).collect()
    }

    fn term(&mut self, expr: ExprId, outer: Span) -> Term {
        let span = self.program.span(expr).or(outer);
        match self.operation(expr) {
            Some(name) => unsupported(format!("`{name}` as a value"), span),
            None => deeper(|| self.form(expr, span)),
        }
    }

    fn form(&mut self, expr: ExprId, span: Span) -> Term {
        let (head, parts) = match &self.program[expr] {
            Expr::Constant(datum) if datum.kind == Kind::Unspecified => return unspecified(span),
            Expr::Constant(datum) => (Head::Constant(datum.clone()), Vec::new()),
            Expr::Variable(variable) if !self.program[*variable].assigned => {
                if let Some(&(body, step)) = self.definers.get(variable) {
                    let (user, graph) = &mut self.bodies[body];
                    graph.add_edge(*user, step);
                }
                (Head::Variable(*variable), Vec::new())
            }
            Expr::Variable(_) | Expr::Set(..) | Expr::Define(..) => {
                return unsupported("assignment", span);
            }
            Expr::Lambda(lambda) if lambda.rest.is_some() => {
                return unsupported("rest parameters", span);
            }
            Expr::Lambda(lambda) => {
                (Head::Lambda(lambda.parameters.clone()), self.terms(&[lambda.body], span))
            }
            // Residual Scheme spells the unspecified value `(if #f #f)`.
            Expr::If(test, _, alternative) if matches!(&self.program[*test], Expr::Constant(datum) if *datum == false.into()) =>
            {
                return self.term(*alternative, span);
            }
            Expr::If(test, consequent, alternative) => {
                (Head::If, self.terms(&[*test, *consequent, *alternative], span))
            }
            Expr::Call(operator, operands) => match self.operation(*operator) {
                Some(name) => (Head::Operation(name), self.terms(operands, span)),
                None => (Head::Call, self.terms(&[&[*operator], &operands[..]].concat(), span)),
            },
            Expr::Begin(exprs) => {
                let terms = self.terms(exprs, span).into_iter().rev();
                let whole = terms.reduce(|rest, first| sequence(first, rest));
                return whole.unwrap_or_else(|| unspecified(span));
            }
            Expr::Let(bindings, body) => {
                let body = self.term(*body, span);
                return bindings.iter().rfold(body, |body, &(variable, value)| {
                    binding(variable, self.term(value, span), body)
                });
            }
            Expr::Scope(_, body) => {
                return match &self.program[*body] {
                    Expr::Begin(steps) => self.body(steps, span),
                    _ => self.body(&[*body], span),
                };
            }
            Expr::Primitive(_) | Expr::Construct(..) | Expr::IsInstance(..) | Expr::Field(..) => {
                return unsupported("`defineType`", span);
            }
        };
        Term::new(head, parts, span)
    }

    /// Definitions and expressions, of which the last gives the value.
    fn body(&mut self, steps: &[ExprId], span: Span) -> Term {
        let program = self.program;
        let split = |&step: &ExprId| match program[step] {
            Expr::Define(variable, value) => (Some(variable), value),
            _ => (None, step),
        };
        let (mut names, values): (Vec<_>, Vec<_>) = steps.iter().map(split).unzip();
        for (step, name) in names.iter().enumerate() {
            self.definers.extend(name.map(|name| (name, (self.bodies.len(), step))));
        }
        self.bodies.push((0, Graph::new(steps.len() + 1)));
        let mut terms = Vec::new();
        for (step, &value) in values.iter().enumerate() {
            self.bodies.last_mut().into_iter().for_each(|(user, _)| *user = step);
            terms.push(self.term(value, span));
        }
        if names.last().is_none_or(Option::is_some) {
            names.push(None);
            terms.push(unspecified(span));
        }
        let Some((_, mut graph)) = self.bodies.pop() else { return unspecified(span) };
        let is_function = |step: usize| {
            let is_lambda =
                values.get(step).is_some_and(|&v| matches!(program[v], Expr::Lambda(_)));
            names[step].is_some() && is_lambda
        };
        let computed: Vec<usize> = (0..terms.len()).filter(|&step| !is_function(step)).collect();
        computed.windows(2).for_each(|pair| graph.add_edge(pair[1], pair[0]));
        let reached = graph.reachable([terms.len() - 1]);
        let mut whole: Option<Term> = None;
        for group in graph.components().into_iter().rev().filter(|group| reached[group[0]]) {
            let is_cycle = graph.is_cycle(&group);
            let mut parts: Vec<Term> =
                group.iter().map(|&at| std::mem::take(&mut terms[at])).collect();
            let span = parts[0].span;
            if is_cycle && !group.iter().all(|&step| is_function(step)) {
                return unsupported("a value that is defined in terms of itself", span);
            }
            whole = Some(match (whole, names[group[0]]) {
                (None, _) => parts.swap_remove(0),
                (Some(body), _) if is_cycle => {
                    let names = group.iter().filter_map(|&step| names[step]).collect();
                    parts.push(body);
                    Term::new(Head::Functions { names, is_recursive: true }, parts, span)
                }
                (Some(body), Some(name)) => binding(name, parts.swap_remove(0), body),
                (Some(body), None) => sequence(parts.swap_remove(0), body),
            });
        }
        whole.unwrap_or_else(|| unspecified(span))
    }
}
