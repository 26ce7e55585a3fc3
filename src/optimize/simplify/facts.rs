//! What the steps and tests that dominate a point have shown: the types that values may have, and
//! the results of operations.
//!
//! A result is stamped with the time at which it was recorded, and a [`Clock`] holds the latest
//! time at which each kind of result may have gone stale, so that forgetting takes constant time.

use rustc_hash::FxHashMap;

use super::super::memory::{Changes, Memory};
use crate::number::Number;
use crate::residual::*;
use crate::runtime::{Effect, Primitive, Types};
use crate::scoped::{Mark, ScopedMap};
use crate::syntax::{Datum, Kind};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Primitive(Primitive, Atom, Option<Atom>),
    Lookup(Var),
}

#[derive(Clone, Copy, Default)]
pub struct Clock([u32; 6]);

pub struct Saved(Mark, usize, Clock);

pub struct Facts {
    types: Vec<Types>,
    /// Each narrowing of a type, with the type before it.
    narrowings: Vec<(Var, Types)>,
    /// The operation that gave each truth value.
    tests: FxHashMap<Var, Operation>,
    results: ScopedMap<Operation, (Atom, u32)>,
    /// The car and the cdr that each pair was made with.
    pub pairs: FxHashMap<Var, [Atom; 2]>,
    /// The items of each result of `values`.
    pub several: FxHashMap<Atom, Atoms>,
    /// Whether the program can change a car, and a cdr.
    pub is_mutable: [bool; 2],
    now: u32,
    clock: Clock,
    /// `#f`, `#t` and `()`.
    singletons: [Atom; 3],
}

const TIMELESS: u32 = u32::MAX;

impl Operation {
    pub fn of(operator: Primitive, operands: &[Atom]) -> Option<Operation> {
        match *operands {
            [only] => Some(Operation::Primitive(operator, only, None)),
            [first, second] => Some(Operation::Primitive(operator, first, Some(second))),
            _ => None,
        }
    }
}

/// The types for which a predicate holds, if it is one of types alone.
pub fn tested_types(predicate: Primitive) -> Option<Types> {
    Some(match predicate {
        Primitive::Not => Types::FALSE,
        Primitive::IsNull => Types::NULL,
        Primitive::IsPair => Types::PAIR,
        Primitive::IsSymbol => Types::SYMBOL,
        Primitive::IsString => Types::STRING,
        Primitive::IsVector => Types::VECTOR,
        Primitive::IsBytevector => Types::BYTEVECTOR,
        Primitive::IsProcedure => Types::PROCEDURE,
        Primitive::IsBoolean => Types::BOOLEAN,
        Primitive::IsChar => Types::CHAR,
        Primitive::IsNumber => Types::NUMBER,
        _ => return None,
    })
}

fn types_of(datum: &Datum) -> Types {
    match &datum.kind {
        Kind::Boolean(true) => Types::TRUE,
        Kind::Boolean(false) => Types::FALSE,
        Kind::Number(Number::Small(n)) if i32::try_from(*n).is_ok() => Types::FIXNUM,
        Kind::Number(_) => Types::NUMBER,
        Kind::Character(_) => Types::CHAR,
        Kind::String(_) => Types::STRING,
        Kind::Symbol(_) => Types::SYMBOL,
        Kind::List(items) if items.is_empty() => Types::NULL,
        Kind::List(_) | Kind::Dotted(_) => Types::PAIR,
        Kind::Vector(_) => Types::VECTOR,
        Kind::Opaque(_) => Types::ANY,
        Kind::Unspecified => Types::UNSPECIFIED,
    }
}

fn mutable_fields(program: &Program) -> [bool; 2] {
    let mut is_mutable = [false; 2];
    let mut note = |primitive: Primitive| {
        is_mutable[0] |= primitive == Primitive::SetCar || primitive.links();
        is_mutable[1] |= primitive == Primitive::SetCdr || primitive.links();
    };
    for literal in program.literals.all() {
        if let Literal::Primitive(primitive) = literal {
            note(*primitive);
        }
    }
    program.body.each_block(&mut |block| {
        for step in &block.steps {
            if let Step::Primitive { operator, .. } = step {
                note(*operator);
            }
        }
    });
    is_mutable
}

impl Facts {
    pub fn new(program: &mut Program) -> Facts {
        Facts {
            types: vec![Types::ANY; program.names.len()],
            narrowings: Vec::new(),
            tests: FxHashMap::default(),
            results: ScopedMap::default(),
            pairs: FxHashMap::default(),
            several: FxHashMap::default(),
            is_mutable: mutable_fields(program),
            now: 0,
            clock: Clock::default(),
            singletons: [false.into(), true.into(), Datum::list([])]
                .map(|d| program.literals.datum(d)),
        }
    }

    pub fn grow(&mut self, variable_count: usize) {
        self.types.resize(variable_count, Types::ANY);
    }

    pub fn save(&self) -> Saved {
        Saved(self.results.mark(), self.narrowings.len(), self.clock)
    }

    pub fn restore(&mut self, Saved(mark, narrowings, clock): Saved) {
        self.results.restore(mark);
        for (variable, types) in self.narrowings.drain(narrowings..).rev() {
            self.types[variable.index()] = types;
        }
        self.clock = clock;
    }

    pub fn boolean(&self, truth: bool) -> Atom {
        self.singletons[usize::from(truth)]
    }

    pub fn null(&self) -> Atom {
        self.singletons[2]
    }
}

/// Types.
impl Facts {
    pub fn types(&self, atom: Atom, literals: &Literals) -> Types {
        match (atom, literals.of(atom)) {
            (Atom::Var(variable), _) => self.types[variable.index()],
            (_, Some(Literal::Datum(datum))) => types_of(datum),
            (_, Some(Literal::Primitive(_))) => Types::PROCEDURE,
            (_, Some(Literal::Undefined(_)) | None) => Types::ANY,
        }
    }

    /// The literal that a variable must be, if its type has one value.
    pub fn narrowest(&self, atom: Atom) -> Atom {
        match atom.as_var().map(|variable| self.types[variable.index()]) {
            Some(Types::FALSE) => self.boolean(false),
            Some(Types::TRUE) => self.boolean(true),
            Some(Types::NULL) => self.null(),
            _ => atom,
        }
    }

    /// Whether a value has one of these types, if that is known.
    pub fn is_within(&self, atom: Atom, types: Types, literals: &Literals) -> Option<bool> {
        let possible = self.types(atom, literals);
        (!possible.meets(types) || !possible.meets(!types)).then(|| possible.meets(types))
    }

    pub fn truth(&self, atom: Atom, literals: &Literals) -> Option<bool> {
        self.is_within(atom, !Types::FALSE, literals)
    }

    /// Records the types of a variable that is being bound.
    pub fn define(&mut self, variable: Var, types: Types) {
        self.types[variable.index()] = types;
    }

    pub fn narrow(&mut self, atom: Atom, types: Types) {
        let Atom::Var(variable) = atom else { return };
        let before = self.types[variable.index()];
        if before.meets(!types) {
            self.narrowings.push((variable, before));
            self.types[variable.index()] = before & types;
        }
    }

    pub fn define_test(&mut self, result: Var, operation: Operation) {
        self.tests.insert(result, operation);
    }

    /// The value that a test is the negation of, if it is one, and whether it is.
    pub fn without_negations(&self, test: Atom) -> (Atom, bool) {
        let (mut tested, mut is_negated) = (test, false);
        // A longer chain is no real program's, and the next round goes on with it.
        for _ in 0..4 {
            if let Some(Operation::Primitive(Primitive::Not, operand, _)) =
                tested.as_var().and_then(|variable| self.tests.get(&variable))
            {
                (tested, is_negated) = (*operand, !is_negated);
            }
        }
        (tested, is_negated)
    }

    pub fn assume(&mut self, test: Atom, truth: bool) {
        self.narrow(test, if truth { !Types::FALSE } else { Types::FALSE });
        let Some(&operation @ Operation::Primitive(predicate, operand, _)) =
            test.as_var().and_then(|variable| self.tests.get(&variable))
        else {
            return;
        };
        if let Some(types) = tested_types(predicate) {
            self.narrow(operand, if truth { types } else { !types });
        } else if matches!(predicate.effect(), Effect::Total | Effect::Pure) {
            self.settle(operation, truth);
        }
    }

    /// Records the outcome of a test that nothing can change.
    pub fn settle(&mut self, test: Operation, truth: bool) {
        self.results.insert(test, (self.boolean(truth), TIMELESS));
    }
}

/// Results.
impl Facts {
    pub fn record(&mut self, operation: Operation, result: Atom) {
        self.now += 1;
        self.results.insert(operation, (result, self.now));
    }

    pub fn recall(&self, operation: Operation, memory: Memory) -> Option<Atom> {
        let (result, time) = *self.results.get(operation)?;
        (time > self.clock.0[memory as usize]).then(|| self.narrowest(result))
    }

    pub fn forget(&mut self, memory: Memory) {
        self.clock.0[memory as usize] = self.now;
    }

    pub fn forget_all(&mut self, changes: Changes) {
        for memory in Memory::ALL.into_iter().filter(|memory| changes.has(*memory)) {
            self.forget(memory);
        }
    }

    /// What is stale at a label, after one more jump to it from here.
    pub fn depart(&self, earlier: Option<Clock>) -> Clock {
        let earlier = earlier.unwrap_or_default();
        Clock(std::array::from_fn(|index| earlier.0[index].max(self.clock.0[index])))
    }

    pub fn arrive(&mut self, Clock(mut times): Clock) {
        let assigned = times[Memory::Assignments as usize];
        times[Memory::Locations as usize] = times[Memory::Locations as usize].max(assigned);
        self.clock = Clock(times);
    }
}
