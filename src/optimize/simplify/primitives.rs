//! Primitives and operations on the store: folding, simpler forms, and results that are at hand.

use smallvec::{SmallVec, smallvec};

use super::super::memory::{Changes, Memory};
use super::Simplifier;
use super::facts::{Operation, tested_types};
use crate::residual::*;
use crate::runtime::{Effect, Primitive, Types};
use crate::syntax::{Datum, Span, symbol};

/// A list of up to so many items is made pair by pair, so that its parts are known.
const LONGEST_OPEN_LIST: usize = 8;
/// The items of a vector of up to so many are known likewise.
const LONGEST_OPEN_VECTOR: usize = 16;

/// The types whose values are `equal?` only when they are `eq?`.
const IMMEDIATE: Types =
    Types::BOOLEAN.or(Types::NULL).or(Types::SYMBOL).or(Types::CHAR).or(Types::FIXNUM);

/// Whether `(op a b c)` is `(op (op a b) c)`.
fn folds_left(operator: Primitive) -> bool {
    use Primitive::*;
    matches!(
        operator,
        Add | Subtract | Multiply | Divide | Max | Min | BitwiseAnd | BitwiseOr | BitwiseXor
    )
}

impl Simplifier<'_> {
    pub(super) fn store_operation(&mut self, step: Step, out: &mut Vec<Step>) {
        match step {
            Step::Update { location, value } => {
                // A read of `undefined` must stay, to fail.
                if self.literals.is_undefined(value) {
                    self.facts.forget(Memory::Locations);
                } else {
                    self.facts.record(Operation::Lookup(location), value);
                }
                self.facts.forget(Memory::Assignments);
            }
            Step::Lookup { result, location, .. } => {
                let operation = Operation::Lookup(location);
                if let Some(value) = self.recall(operation, Memory::Locations) {
                    return self.alias(result, value);
                }
                if self.census[result].uses == 0 && !self.census[location].holds_undefined {
                    return;
                }
                self.facts.record(operation, result.into());
            }
            _ => {}
        }
        out.push(step);
    }

    fn recall(&self, operation: Operation, memory: Memory) -> Option<Atom> {
        self.facts.recall(operation, memory).filter(|_| self.settings.shares)
    }

    /// Gives an exit if the primitive never returns.
    pub(super) fn primitive(
        &mut self,
        result: Var,
        operator: Primitive,
        operands: Atoms,
        span: Span,
        out: &mut Vec<Step>,
    ) -> Option<Exit> {
        if operator.effect() == Effect::Aborts || !operator.accepts(operands.len()) {
            return Some(Exit::Abort(operator, operands, span));
        }
        let value = self.operate(result, operator, operands, span, out);
        if value != Atom::Var(result) {
            self.alias(result, value);
        }
        None
    }

    /// The value of a primitive: `result`, unless there is no need to compute it.
    pub(super) fn operate(
        &mut self,
        result: Var,
        mut operator: Primitive,
        mut operands: Atoms,
        span: Span,
        out: &mut Vec<Step>,
    ) -> Atom {
        match (operator, &operands[..]) {
            (Primitive::List, []) => return self.facts.null(),
            (Primitive::List, [first, others @ ..]) if others.len() < LONGEST_OPEN_LIST => {
                let rest = self.fresh(symbol!("exprval"));
                let rest = self.operate(rest, Primitive::List, others.into(), span, out);
                (operator, operands) = (Primitive::Cons, smallvec![*first, rest]);
            }
            (Primitive::Values, &[list]) if let Some(items) = self.items(list) => match items[..] {
                [only] => return only,
                _ if self.census[result].uses == 0 => return list,
                _ => _ = self.facts.several.insert(result.into(), items),
            },
            (Primitive::ValuesToList, [values]) if let Some(items) = self.several(*values) => {
                self.changed = true;
                return self.operate(result, Primitive::List, items, span, out);
            }
            (_, [first, middle @ .., last]) if !middle.is_empty() && folds_left(operator) => {
                let partial = middle.iter().fold(*first, |partial, next| {
                    let result = self.fresh(symbol!("exprval"));
                    self.operate(result, operator, smallvec![partial, *next], span, out)
                });
                operands = smallvec![partial, *last];
            }
            (Primitive::IsEqv | Primitive::IsEqual, _)
                if operands.iter().any(|each| self.is_within(*each, IMMEDIATE) == Some(true)) =>
            {
                operator = Primitive::IsEq;
            }
            _ => {}
        }
        if let (Primitive::IsEq, &[first, second]) = (operator, &operands[..]) {
            for (special, test) in [
                (self.facts.null(), Primitive::IsNull),
                (self.facts.boolean(false), Primitive::Not),
            ] {
                if first == special || second == special {
                    (operator, operands) =
                        (test, smallvec![if first == special { second } else { first }]);
                }
            }
        }
        if let Some(value) = self.known_result(operator, &operands) {
            self.changed |= !matches!(value, Atom::Var(each) if !self.callees.contains_key(&each));
            return value;
        }
        self.learn(result, operator, &operands);
        out.push(Step::Primitive { result, operator, operands, span });
        result.into()
    }

    fn is_within(&self, atom: Atom, types: Types) -> Option<bool> {
        self.facts.is_within(atom, types, self.literals)
    }

    fn known_result(&mut self, operator: Primitive, operands: &[Atom]) -> Option<Atom> {
        let truth = match (operator, operands) {
            (_, &[value]) if operator.effect() == Effect::Hint => return Some(value),
            (Primitive::Car, &[pair]) => return self.field(pair, 0),
            (Primitive::Cdr, &[pair]) => return self.field(pair, 1),
            (_, &[value]) if let Some(types) = tested_types(operator) => {
                self.is_within(value, types)
            }
            (Primitive::IsEq | Primitive::IsEqv, &[first, second]) if first == second => Some(true),
            (Primitive::IsEq | Primitive::IsEqv, &[first, second]) => {
                let types = self.facts.types(second, self.literals);
                self.is_within(first, types).filter(|may_be| !may_be)
            }
            (Primitive::IsRecord, &[value, _]) => {
                self.is_within(value, Types::RECORD).filter(|may_be| !may_be)
            }
            _ => None,
        };
        (truth.map(|truth| self.facts.boolean(truth)))
            .or_else(|| self.folded(operator, operands))
            .or_else(|| self.recall(Operation::of(operator, operands)?, Memory::read_by(operator)?))
    }

    /// The contents of a constant may be changed, so only primitives that read none are folded.
    fn folded(&mut self, operator: Primitive, operands: &[Atom]) -> Option<Atom> {
        if !matches!(operator.effect(), Effect::Total | Effect::Pure)
            || operands.iter().any(|operand| operand.as_var().is_some())
        {
            return None;
        }
        let data = operands.iter().map(|operand| match self.literals.of(*operand) {
            Some(Literal::Datum(datum)) => Some(datum.clone()),
            _ => None,
        });
        let result = operator.fold(&data.collect::<Option<SmallVec<[Datum; 2]>>>()?)?;
        Some(self.literals.datum(result))
    }

    /// The car (0) or the cdr (1) of a pair, if it is at hand.
    fn field(&self, pair: Atom, field: usize) -> Option<Atom> {
        let made = pair.as_var().and_then(|variable| {
            let usage = &self.census[variable];
            let is_private = usage.uses > 0 && usage.uses == usage.projections;
            self.facts.pairs.get(&variable).filter(|_| is_private || !self.facts.is_mutable[field])
        });
        let (operator, memory) =
            [(Primitive::Car, Memory::Cars), (Primitive::Cdr, Memory::Cdrs)][field];
        (made.map(|fields| self.facts.narrowest(fields[field])))
            .or_else(|| self.recall(Operation::Primitive(operator, pair, None), memory))
    }

    /// The items of a short list, if they are all at hand.
    pub(super) fn items(&self, mut list: Atom) -> Option<Atoms> {
        let mut items = Atoms::new();
        while list != self.facts.null() {
            items.push(self.field(list, 0).filter(|_| items.len() <= LONGEST_OPEN_LIST)?);
            list = self.field(list, 1)?;
        }
        Some(items)
    }

    /// The values that an expression gave, if they are at hand.
    fn several(&self, values: Atom) -> Option<Atoms> {
        let is_single = self.is_within(values, Types::OTHER) == Some(false);
        self.facts.several.get(&values).cloned().or(is_single.then(|| smallvec![values]))
    }

    /// Records what a primitive's return shows.
    fn learn(&mut self, result: Var, operator: Primitive, operands: &[Atom]) {
        let facts = &mut self.facts;
        facts.define(result, operator.result_type());
        for (index, operand) in operands.iter().enumerate() {
            facts.narrow(*operand, operator.argument_type(index));
        }
        facts.forget_all(Changes::by_primitive(operator));
        let unary = |operator, operand| Operation::Primitive(operator, operand, None);
        let binary = |operator, first, second| Operation::Primitive(operator, first, Some(second));
        let item_of = |vector, index| binary(Primitive::VectorRef, vector, index);
        match (operator, operands) {
            (Primitive::Cons, &[first, second]) => {
                facts.pairs.insert(result, [first, second]);
                facts.record(unary(Primitive::Car, result.into()), first);
                facts.record(unary(Primitive::Cdr, result.into()), second);
            }
            (Primitive::SetCar, &[pair, value]) => {
                facts.record(unary(Primitive::Car, pair), value);
            }
            (Primitive::SetCdr, &[pair, value]) => {
                facts.record(unary(Primitive::Cdr, pair), value);
            }
            (Primitive::Vector, items) if items.len() <= LONGEST_OPEN_VECTOR => {
                let length = self.literals.datum(items.len() as i64);
                facts.record(unary(Primitive::VectorLength, result.into()), length);
                for (index, item) in (0..).zip(items) {
                    facts.record(item_of(result.into(), self.literals.datum(index)), *item);
                }
            }
            (Primitive::VectorSet, &[vector, index, item]) => {
                facts.record(item_of(vector, index), item);
            }
            (Primitive::Record, [descriptor, fields @ ..]) => {
                facts.settle(binary(Primitive::IsRecord, result.into(), *descriptor), true);
                for (index, field) in (1..).zip(fields).take(LONGEST_OPEN_VECTOR) {
                    let index = self.literals.datum(index);
                    facts.record(binary(Primitive::RecordRef, result.into(), index), *field);
                }
            }
            (Primitive::RecordSet, &[record, index, field]) => {
                facts.record(binary(Primitive::RecordRef, record, index), field);
            }
            _ => match Operation::of(operator, operands) {
                // A truth value is made again where it is tested, since a test needs no register.
                Some(test) if operator.result_type() == Types::BOOLEAN => {
                    facts.define_test(result, test)
                }
                Some(operation) if Memory::read_by(operator).is_some() => {
                    facts.record(operation, result.into());
                }
                _ => {}
            },
        }
    }
}
