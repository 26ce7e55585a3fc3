//! Finds the functions that need no closure.
//!
//! A function's tail calls of itself become jumps.  One that is then called just once moves to that
//! call.  A group that is only called in its own tail position becomes labels.

use std::mem::take;

use rustc_hash::FxHashMap;

use super::{Head, Term};
use crate::deep::deeper;
use crate::expand::core::VarId;

struct Finder {
    has_labels: bool,
    uses: FxHashMap<VarId, usize>,
    /// How often each variable is called with each number of arguments.
    calls: FxHashMap<(VarId, usize), usize>,
    /// The lambdas that are on their way to their one call.
    moving: FxHashMap<VarId, Term>,
}

pub fn find_loops(term: &mut Term, has_labels: bool) {
    let mut calls = FxHashMap::default();
    term.all().filter_map(callee).for_each(|call| *calls.entry(call).or_default() += 1);
    Finder { has_labels, uses: term.uses(), calls, moving: FxHashMap::default() }.visit(term);
}

/// The variable that a term calls, and the number of arguments.
fn callee(term: &Term) -> Option<(VarId, usize)> {
    match (&term.head, &term.parts[..]) {
        (Head::Call, [Term { head: Head::Variable(name), .. }, operands @ ..]) => {
            Some((*name, operands.len()))
        }
        _ => None,
    }
}

/// The calls of these functions, by name and arity, that are in tail position of `terms`.
fn tail_calls<'t>(mut terms: Vec<&'t mut Term>, wanted: &[(VarId, usize)]) -> Vec<&'t mut Term> {
    let mut found = Vec::new();
    while let Some(term) = terms.pop() {
        match term.head {
            Head::Call if callee(term).is_some_and(|call| wanted.contains(&call)) => {
                found.push(term)
            }
            Head::If | Head::Begin | Head::Let(_) => terms.extend(&mut term.parts[1..]),
            Head::Functions { .. } => terms.extend(term.parts.last_mut()),
            Head::Labels(_) => terms.extend(bodies(term)),
            _ => {}
        }
    }
    found
}

/// The bodies of the lambdas that a term binds, and then its own.
fn bodies(binder: &mut Term) -> Vec<&mut Term> {
    let Some((body, lambdas)) = binder.parts.split_last_mut() else { return Vec::new() };
    lambdas.iter_mut().flat_map(|lambda| &mut lambda.parts).chain([body]).collect()
}

fn make_jump(call: &mut Term) {
    if let Head::Variable(label) = call.parts.remove(0).head {
        call.head = Head::Jump(label);
    }
}

impl Finder {
    fn visit(&mut self, term: &mut Term) {
        deeper(|| match &term.head {
            Head::Functions { names, .. } => self.functions(names.clone(), term),
            _ => {
                term.parts.iter_mut().for_each(|part| self.visit(part));
                if let Some(lambda) = callee(term).and_then(|(name, _)| self.moving.remove(&name)) {
                    *term = applied(lambda, term.parts.split_off(1));
                }
            }
        });
    }

    fn uses(&self, name: VarId) -> usize {
        self.uses.get(&name).copied().unwrap_or(0)
    }

    fn functions(&mut self, names: Vec<VarId>, term: &mut Term) {
        let arities = term.parts.iter().map(|lambda| lambda.parameters().len());
        let functions: Vec<(VarId, usize)> = names.iter().copied().zip(arities).collect();
        let (lambdas, body) = term.parts.split_at_mut(names.len());
        lambdas.iter_mut().for_each(|lambda| self.visit(lambda));
        if let ([function], [lambda]) = (&functions[..], lambdas)
            && self.is_called_once(*function, lambda)
        {
            self.close_loop(*function, lambda);
            self.moving.insert(function.0, take(lambda));
            *term = take(&mut body[0]);
            return self.visit(term);
        }
        self.visit(&mut body[0]);
        if !self.has_labels {
            return;
        }
        let calls = tail_calls(bodies(term), &functions);
        if calls.len() == names.iter().map(|&name| self.uses(name)).sum::<usize>() {
            calls.into_iter().for_each(make_jump);
            term.head = Head::Labels(names);
            return;
        }
        for (&function, lambda) in functions.iter().zip(&mut term.parts) {
            self.close_loop(function, lambda);
        }
    }

    /// Without labels, only a thunk moves: any other function keeps its frame.
    fn is_called_once(&self, function: (VarId, usize), lambda: &mut Term) -> bool {
        let uses = self.uses(function.0);
        let jumps = tail_calls(lambda.parts.iter_mut().collect(), &[function]).len();
        self.calls.get(&function) == Some(&uses)
            && if self.has_labels { uses == jumps + 1 } else { uses == 1 && function.1 == 0 }
    }

    /// Makes the body of a function that calls itself in tail position a loop.
    fn close_loop(&self, function: (VarId, usize), lambda: &mut Term) {
        let calls = tail_calls(lambda.parts.iter_mut().collect(), &[function]);
        if calls.is_empty() {
            return;
        }
        calls.into_iter().for_each(make_jump);
        let (parameters, span) = (lambda.parameters().to_vec(), lambda.span);
        let arguments =
            parameters.iter().map(|&name| Term::new(Head::Variable(name), vec![], span));
        let start = Term::new(Head::Jump(function.0), arguments.collect(), span);
        let looped = Term::new(Head::Labels(vec![function.0]), vec![take(lambda), start], span);
        *lambda = Term::new(Head::Lambda(parameters), vec![looped], span);
    }
}

/// The body of a lambda, with its parameters bound to the operands.
fn applied(mut lambda: Term, operands: Vec<Term>) -> Term {
    let mut body = take(&mut lambda.parts[0]);
    if let (Head::Labels(_), [label, start]) = (&body.head, &mut body.parts[..])
        && label.parameters() == lambda.parameters()
        && matches!(start.head, Head::Jump(_))
        && start.parts.len() == operands.len()
        && !operands.is_empty()
    {
        // This is the loop that `close_loop` made, for no other label shares its parameters.
        start.parts = operands;
        return body;
    }
    lambda.parameters().iter().zip(operands).rfold(body, |body, (&parameter, operand)| {
        let span = operand.span;
        Term::new(Head::Let(parameter), vec![operand, body], span)
    })
}
