//! Copies the first round of a small loop in front of it, where later rounds can gain by that.
//!
//! An operation that gives the same result in every round then finds it at hand, and `simplify`
//! takes it out of the loop.  Nothing moves, so an operation that fails does so when it did before.
//! A sum that starts from an exact 0 and adds flonums is a flonum in every round that is left,
//! and a record that each round takes apart and makes anew is then one for `unpack`.

use std::mem::take;

use super::copy::{atoms, copy_label, size_within};
use super::memory::{Changes, Memory};
use crate::residual::*;
use crate::runtime::{Primitive, Types};
use crate::syntax::{Datum, Kind, Symbol};

const LARGEST_LOOP: usize = 48;
/// What a round must save, in loads from memory.
const LEAST_SAVING: usize = 2;

struct Hoister<'a> {
    names: &'a mut Vec<Symbol>,
    literals: &'a Literals,
    has_flonums: bool,
    /// The labels of the loops that have had their first round copied.
    done: rustc_hash::FxHashSet<Var>,
}

pub fn run(program: &mut Program) -> bool {
    let (names, literals) = (&mut program.names, &program.literals);
    let has_flonums = literals.all().iter().any(|literal| is_exact(literal) == Some(false));
    let mut hoister = Hoister { names, literals, has_flonums, done: Default::default() };
    program.body.each_block_mut(&mut |block| hoister.block(block));
    !hoister.done.is_empty()
}

/// `None` if it is no number.
fn is_exact(literal: &Literal) -> Option<bool> {
    let Literal::Datum(Datum { kind: Kind::Number(number), .. }) = literal else { return None };
    Some(number.is_exact())
}

fn jumps_to(block: &Block, label: Var) -> bool {
    let mut found = false;
    block.each_block(&mut |block| found |= matches!(block.exit, Exit::Jump(to, _) if to == label));
    found
}

/// Follows the code that every jump to `label` comes after, and shows its steps to `visit`.  Gives
/// the block where the ways part, and the position there.
fn common_way<'a>(
    block: &'a mut Block,
    label: Var,
    visit: &mut impl FnMut(&Step),
) -> (&'a mut Block, usize) {
    let parts = |step: &Step| matches!(step, Step::Join { scope, .. } if jumps_to(scope, label));
    let position = block.steps.iter().position(parts).unwrap_or(block.steps.len());
    block.steps[..position].iter().for_each(&mut *visit);
    let arms = match &block.exit {
        Exit::Branch(_, first, second) if position == block.steps.len() => {
            (jumps_to(first, label), jumps_to(second, label))
        }
        _ => (true, true),
    };
    if arms.0 == arms.1 {
        return (block, position);
    }
    let Exit::Branch(_, first, second) = &mut block.exit else { unreachable!("it has arms") };
    common_way(if arms.0 { first } else { second }, label, visit)
}

impl Hoister<'_> {
    fn block(&mut self, block: &mut Block) {
        let Exit::Loop(entry, labels) = &mut block.exit else { return };
        let Exit::Jump(target, initial) = &entry.exit else { return };
        if !matches!(&labels[..], [only] if only.variable == *target && self.may_copy(entry, only))
        {
            return;
        }
        let changes = Changes::by_loop(&Block::default(), labels);
        if changes == Changes::ALL || !self.gains(&mut labels[0], initial, changes) {
            return;
        }
        let (label, initial) = (*target, initial.clone());
        self.done.insert(label);
        let mut first = copy_label(&labels[0], self.names);
        let (parting, position) = common_way(&mut first.body, label, &mut |_| {});
        let rest =
            Block { steps: parting.steps.split_off(position), exit: take(&mut parting.exit) };
        parting.exit = Exit::Loop(rest.into(), take(labels));
        entry.exit = Exit::Jump(first.variable, initial);
        let Label { variable: label, parameters, body } = first;
        let (join, body) =
            (Step::Join { label, parameters, scope: take(entry) }, body.into_block());
        block.steps.extend(std::iter::once(join).chain(body.steps));
        block.exit = body.exit;
    }

    /// Whether a loop is small and innermost, and only the exit of `entry` leads into it.
    fn may_copy(&self, entry: &Block, label: &Label) -> bool {
        let is_plain = |step: &Step| !matches!(step, Step::Join { .. } | Step::Procedures(_));
        let mut fits = !self.done.contains(&label.variable)
            && entry.steps.iter().all(is_plain)
            && size_within(&label.body, LARGEST_LOOP).is_some();
        if fits {
            label.body.each_block(&mut |block| {
                fits &=
                    !matches!(block.exit, Exit::Loop(..)) && block.procedures().next().is_none();
            });
        }
        fits
    }

    fn gains(&self, label: &mut Label, initial: &[Atom], changes: Changes) -> bool {
        let is_exact = |atom: &Atom| self.literals.of(*atom).and_then(is_exact) == Some(true);
        let sums = atoms(&label.parameters).into_iter().zip(initial);
        let sums = sums.filter(|(_, initial)| self.has_flonums && is_exact(initial));
        let mut round = Round {
            varying: label.parameters.clone(),
            sums: sums.map(|(parameter, _)| parameter).collect(),
            ..Round::default()
        };
        let (parting, _) =
            common_way(&mut label.body, label.variable, &mut |step| round.note(step, changes));
        let is_renewed = |(next, parameter): (&Atom, &Var)| {
            round.totals.contains(next)
                || (round.records.contains(next) && round.read.contains(&Atom::Var(*parameter)))
        };
        round.saving >= LEAST_SAVING
            || parting.exit.operands().iter().zip(&label.parameters).any(is_renewed)
    }
}

/// What every round of a loop does.
#[derive(Default)]
struct Round {
    varying: Vars,
    saving: usize,
    /// The parameters that start as exact numbers, and the results of arithmetic on them.
    sums: Atoms,
    totals: Atoms,
    /// The objects that it takes apart, and those that it makes that hold none of them.
    read: Atoms,
    records: Atoms,
}

impl Round {
    fn note(&mut self, step: &Step, changes: Changes) {
        use Primitive::*;
        match cost_if_invariant(step, &self.varying, changes) {
            Some(cost) => self.saving += cost,
            None => step.each_bound(|variable| self.varying.push(variable)),
        }
        let Step::Primitive { result, operator, operands, .. } = step else { return };
        let uses = |any: &Atoms| operands.iter().any(|operand| any.contains(operand));
        let has_constant = operands.iter().any(|operand| operand.as_var().is_none());
        match operator {
            Add | Subtract | Multiply if uses(&self.sums) && !has_constant => {
                self.totals.push(Atom::Var(*result));
            }
            Car | Cdr | VectorRef | RecordRef => self.read.extend(operands.first().copied()),
            Cons | Vector | Record if !uses(&self.read) => self.records.push(Atom::Var(*result)),
            _ => {}
        }
    }
}

fn cost_if_invariant(step: &Step, varying: &[Var], changes: Changes) -> Option<usize> {
    let (memory, cost) = match step {
        Step::Lookup { location, .. } if !varying.contains(location) => (Memory::Locations, 1),
        Step::Primitive { operator, operands, .. }
            if operands.len() <= 2 && operator.result_type() != Types::BOOLEAN =>
        {
            let is_load = matches!(operator, Primitive::Car | Primitive::Cdr);
            (Memory::read_by(*operator)?, if is_load { 1 } else { LEAST_SAVING })
        }
        _ => return None,
    };
    let varies = step.operands().filter_map(Atom::as_var).any(|each| varying.contains(&each));
    (!varies && !changes.has(memory)).then_some(cost)
}
