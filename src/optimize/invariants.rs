//! Gives a recursive procedure that passes a procedure argument on unchanged an inner worker that
//! does not take it (the static argument transformation):
//!
//! ```scheme
//! (define (fold f x items) ... (fold f (f x (car items)) (cdr items)) ...)
//! (define (fold f x items) (let walk ((x x) (items items)) ... (walk (f x (car items)) ...)))
//! ```
//!
//! The procedure is then no longer recursive, so inlining can specialize it to the argument.
//! A procedure with very many parameters loses all its invariant ones, which then stay in the
//! worker's closure and need not be copied from frame to frame.

use std::mem::take;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::census::Census;
use super::copy::{atoms, fresh_like, tail_call};
use crate::deep::deeper;
use crate::residual::*;
use crate::syntax::Symbol;

/// About so many arguments are passed in registers.
const IN_REGISTERS: usize = 6;

struct Candidate {
    parameters: Vars,
    /// For each parameter, whether it matters, and each recursive call passes it on.
    is_invariant: SmallVec<[bool; 8]>,
    /// Whether the walk is within the procedure.
    is_open: bool,
    /// The results of its recursive calls.
    calls: Vec<Var>,
}

struct Survey<'a> {
    census: &'a Census,
    candidates: FxHashMap<Var, Candidate>,
}

pub fn run(program: &mut Program, census: &Census) -> bool {
    let mut survey = Survey { census, candidates: FxHashMap::default() };
    survey.block(&program.body);
    let mut candidates = survey.candidates;
    candidates.retain(|_, candidate| candidate.is_invariant.contains(&true));
    if candidates.is_empty() {
        return false;
    }
    // From the result of each recursive call to the worker that it now calls.
    let mut workers = FxHashMap::default();
    program.body.each_block_mut(&mut |block| {
        for step in &mut block.steps {
            if let Step::Procedures(group) = step
                && let Some(candidate) = candidates.get(&group[0].variable)
            {
                let worker = split(&mut group[0], &candidate.is_invariant, &mut program.names);
                workers.extend(candidate.calls.iter().map(|call| (*call, (worker, candidate))));
            }
        }
        for call in block.calls_mut() {
            if let Some((worker, candidate)) = workers.get(&call.result) {
                let mut is_invariant = candidate.is_invariant.iter();
                call.operands.retain(|_| is_invariant.next() == Some(&false));
                call.operator = Atom::Var(*worker);
            }
        }
    });
    true
}

impl Survey<'_> {
    fn block(&mut self, block: &Block) {
        for step in &block.steps {
            match step {
                Step::Procedures(group) => {
                    group.iter().for_each(|each| deeper(|| self.procedure(each, group.len() == 1)));
                }
                Step::Join { scope, .. } => deeper(|| self.block(scope)),
                Step::Call(call) if call.kind.has_operands() => self.call(call),
                _ => {}
            }
        }
        block.exit.each_nested(|nested| self.block(nested));
    }

    fn procedure(&mut self, procedure: &Procedure, is_alone: bool) {
        let Procedure { variable, ref parameters, .. } = *procedure;
        if is_alone && !procedure.rest && self.census[variable].is_recursive {
            let matters =
                |each: &Var| parameters.len() > IN_REGISTERS || self.census[*each].calls > 0;
            let is_invariant = parameters.iter().map(matters).collect();
            let (parameters, calls) = (parameters.clone(), Vec::new());
            self.candidates
                .insert(variable, Candidate { parameters, is_invariant, is_open: true, calls });
        }
        self.block(&procedure.body);
        self.candidates.entry(variable).and_modify(|candidate| candidate.is_open = false);
    }

    fn call(&mut self, call: &Call) {
        let candidate = call.operator.as_var().and_then(|each| self.candidates.get_mut(&each));
        let Some(candidate) = candidate.filter(|candidate| candidate.is_open) else { return };
        if call.operands.len() == candidate.parameters.len() {
            candidate.calls.push(call.result);
            for (index, operand) in call.operands.iter().enumerate() {
                candidate.is_invariant[index] &= *operand == Atom::Var(candidate.parameters[index]);
            }
        }
    }
}

/// Moves the body into a worker, and gives the worker's variable.
fn split(procedure: &mut Procedure, is_invariant: &[bool], names: &mut Vec<Symbol>) -> Var {
    let (mut parameters, mut passed) = (Vars::new(), Vars::new());
    for (parameter, _) in procedure.parameters.iter_mut().zip(is_invariant).filter(|(_, is)| !**is)
    {
        parameters.push(*parameter);
        *parameter = fresh_like(names, *parameter);
        passed.push(*parameter);
    }
    let variable = fresh_like(names, procedure.variable);
    let worker = Procedure { variable, parameters, body: take(&mut procedure.body), ..*procedure };
    procedure.continuation = fresh_like(names, procedure.continuation);
    let mut body = tail_call(variable, atoms(&passed), procedure, names);
    body.steps.insert(0, Step::Procedures(vec![worker]));
    procedure.body = body.into();
    variable
}
