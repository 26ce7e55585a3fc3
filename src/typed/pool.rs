//! A program's constants: their heap image, and for each its word and its type.

use rustc_hash::FxHashMap;

use super::flow::{Kinds, Range, Type};
use crate::deep::deeper;
use crate::flat::{self, Constant, ConstantId, ProcedureId};
use crate::number::Number;
use crate::runtime::{Constants, ConstantsBuilder, Primitive, Relative, Symbols};
use crate::syntax::{Datum, Kind};

/// What a closure among the constants runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    Procedure(ProcedureId),
    Primitive(Primitive),
}

#[derive(Clone, Copy)]
pub struct Known {
    pub word: Relative,
    pub ty: Type,
}

pub struct Pool {
    builder: ConstantsBuilder,
    /// The program's constants, then those that planning has added.
    known: Vec<Known>,
    /// By the code words of the image.  The first is the program.
    entries: Vec<Entry>,
    closures: FxHashMap<Entry, ConstantId>,
    /// Whether a pair or a vector among them holds a flonum.
    pub holds_flonums: bool,
}

impl Pool {
    pub fn new(program: &flat::Program, symbols: &Symbols) -> Pool {
        let mut pool = Pool {
            builder: ConstantsBuilder::new(symbols, program.globals.len()),
            known: Vec::with_capacity(program.constants.len()),
            entries: vec![Entry::Procedure(ProcedureId(0))],
            closures: FxHashMap::default(),
            holds_flonums: false,
        };
        for constant in &program.constants {
            let known = match constant {
                Constant::Datum(datum) => {
                    let ty = type_of(datum);
                    pool.holds_flonums |= !ty.is(Kinds::FLONUM) && holds_flonum(datum);
                    Known { word: pool.builder.datum(datum), ty }
                }
                Constant::Undefined(name) => {
                    Known { word: pool.builder.undefined(*name), ty: Type::of(Kinds::UNDEFINED) }
                }
                Constant::Primitive(primitive) => pool.next_closure(Entry::Primitive(*primitive)),
                Constant::Closure(procedure) => pool.next_closure(Entry::Procedure(*procedure)),
            };
            pool.known.push(known);
        }
        pool
    }

    pub fn get(&self, constant: ConstantId) -> Known {
        self.known[constant.0 as usize]
    }

    /// The one closure of a procedure that captures nothing.
    pub fn closure(&mut self, procedure: ProcedureId) -> ConstantId {
        let entry = Entry::Procedure(procedure);
        if !self.closures.contains_key(&entry) {
            let known = self.next_closure(entry);
            self.known.push(known);
        }
        self.closures[&entry]
    }

    /// The closure of `entry`, which is to be the next constant.
    fn next_closure(&mut self, entry: Entry) -> Known {
        if let Some(&constant) = self.closures.get(&entry) {
            return self.get(constant);
        }
        self.closures.insert(entry, ConstantId(self.known.len() as u32));
        let word = self.builder.closure(self.entries.len() as u64);
        self.entries.push(entry);
        let ty = match entry {
            Entry::Procedure(procedure) => Type::closure(procedure),
            Entry::Primitive(_) => Type::of(Kinds::PROCEDURE),
        };
        Known { word, ty }
    }

    pub fn finish(self) -> (Constants, Vec<Entry>) {
        (self.builder.finish(), self.entries)
    }
}

fn type_of(datum: &Datum) -> Type {
    match &datum.kind {
        Kind::Boolean(truth) => Type::boolean(*truth, !truth),
        Kind::Number(Number::Small(n)) => Type::integer(Range::exactly(*n)),
        Kind::Number(Number::Big(_)) => Type::of(Kinds::INTEGER),
        Kind::Number(Number::Ratio(_)) => Type::of(Kinds::RATIO),
        Kind::Number(Number::Flonum(_)) => Type::FLONUM,
        Kind::Character(_) => Type::of(Kinds::CHARACTER),
        Kind::String(text) => Type::sequence(Kinds::STRING, text.chars().count() as i64),
        Kind::Symbol(_) => Type::of(Kinds::SYMBOL),
        Kind::List(items) if items.is_empty() => Type::of(Kinds::NULL),
        Kind::List(_) | Kind::Dotted(_) => Type::of(Kinds::PAIR),
        Kind::Vector(items) => Type::sequence(Kinds::VECTOR, items.len() as i64),
        Kind::Unspecified | Kind::Opaque(_) => Type::of(Kinds::UNSPECIFIED),
    }
}

fn holds_flonum(datum: &Datum) -> bool {
    match &datum.kind {
        Kind::List(items) | Kind::Dotted(items) | Kind::Vector(items) => {
            deeper(|| items.iter().any(holds_flonum))
        }
        kind => matches!(kind, Kind::Number(Number::Flonum(_))),
    }
}
