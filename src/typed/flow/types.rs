//! What the analysis knows of a value.
//!
//! A type is a set of [`Kinds`], with a range for its exact integers, a least length for its
//! vectors and strings, and an [`Origin`] for its procedures, vectors or cells.  Types are
//! ordered by the sets of values that they stand for.

use std::ops::{BitAnd, BitOr, Not};

use super::Range;
use crate::flat::ProcedureId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u32);

impl Kinds {
    pub const NONE: Kinds = Kinds(0);
    /// Exact, of any size.
    pub const INTEGER: Kinds = Kinds(1);
    pub const RATIO: Kinds = Kinds(1 << 1);
    pub const FLONUM: Kinds = Kinds(1 << 2);
    pub const PAIR: Kinds = Kinds(1 << 3);
    pub const NULL: Kinds = Kinds(1 << 4);
    pub const FALSE: Kinds = Kinds(1 << 5);
    pub const TRUE: Kinds = Kinds(1 << 6);
    pub const CHARACTER: Kinds = Kinds(1 << 7);
    pub const SYMBOL: Kinds = Kinds(1 << 8);
    pub const STRING: Kinds = Kinds(1 << 9);
    pub const VECTOR: Kinds = Kinds(1 << 10);
    pub const PROCEDURE: Kinds = Kinds(1 << 11);
    pub const CELL: Kinds = Kinds(1 << 12);
    pub const UNDEFINED: Kinds = Kinds(1 << 13);
    pub const UNSPECIFIED: Kinds = Kinds(1 << 14);
    pub const OTHER: Kinds = Kinds(1 << 15);
    pub const RECORD: Kinds = Kinds(1 << 16);
    pub const BYTEVECTOR: Kinds = Kinds(1 << 17);

    pub const ALL: Kinds = Kinds((1 << 18) - 1);
    pub const BOOLEAN: Kinds = Kinds(Kinds::FALSE.0 | Kinds::TRUE.0);
    pub const EXACT: Kinds = Kinds(Kinds::INTEGER.0 | Kinds::RATIO.0);
    pub const NUMBER: Kinds = Kinds(Kinds::EXACT.0 | Kinds::FLONUM.0);
    /// Those that have an origin.
    pub const TRACKED: Kinds = Kinds(Kinds::PROCEDURE.0 | Kinds::VECTOR.0 | Kinds::CELL.0);
    const SEQUENCE: Kinds =
        Kinds(Kinds::VECTOR.0 | Kinds::STRING.0 | Kinds::RECORD.0 | Kinds::BYTEVECTOR.0);
}

impl BitOr for Kinds {
    type Output = Kinds;

    fn bitor(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }
}

impl BitAnd for Kinds {
    type Output = Kinds;

    fn bitand(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }
}

impl Not for Kinds {
    type Output = Kinds;

    fn not(self) -> Kinds {
        Kinds(!self.0 & Kinds::ALL.0)
    }
}

/// Where the procedures, vectors or cells of a type were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// Anywhere.  Whatever can be here has escaped.
    Unknown,
    Procedure(ProcedureId),
    /// Any continuation that this program captures.
    Continuation,
    /// Vectors, or cells, whose contents have this summary.
    Container(super::summaries::SummaryId),
}

/// How much reason there is to expect a flonum.  Only speed depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Odds {
    Remote,
    /// The program's input can get here.
    Possible,
    /// A flonum that the program makes can.
    Likely,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    pub kinds: Kinds,
    pub flonums: Odds,
    pub least_length: u32,
    pub origin: Origin,
    pub range: Range,
}

impl Type {
    pub const NONE: Type = Type {
        kinds: Kinds::NONE,
        flonums: Odds::Remote,
        least_length: u32::MAX,
        origin: Origin::Unknown,
        range: Range::EMPTY,
    };
    pub const ANY: Type =
        Type { kinds: Kinds::ALL, least_length: 0, range: Range::ALL, ..Type::NONE };
    pub const FLONUM: Type = Type { kinds: Kinds::FLONUM, flonums: Odds::Likely, ..Type::NONE };

    pub fn of(kinds: Kinds) -> Type {
        Type { flonums: Odds::Likely, ..Type::ANY }.restricted(kinds)
    }

    pub fn integer(range: Range) -> Type {
        Type::of(Kinds::INTEGER).bounded(range)
    }

    pub fn sequence(kinds: Kinds, least_length: i64) -> Type {
        Type { least_length: least_length.clamp(0, u32::MAX.into()) as u32, ..Type::of(kinds) }
    }

    pub fn closure(procedure: ProcedureId) -> Type {
        Type { origin: Origin::Procedure(procedure), ..Type::of(Kinds::PROCEDURE) }
    }

    pub fn boolean(may_be_true: bool, may_be_false: bool) -> Type {
        let when = |possible, kinds| if possible { kinds } else { Kinds::NONE };
        Type::of(when(may_be_true, Kinds::TRUE) | when(may_be_false, Kinds::FALSE))
    }

    pub fn is_none(&self) -> bool {
        self.kinds == Kinds::NONE
    }

    pub fn may_be(&self, kinds: Kinds) -> bool {
        self.kinds & kinds != Kinds::NONE
    }

    /// Whether it has values, all of these kinds.
    pub fn is(&self, kinds: Kinds) -> bool {
        !self.is_none() && !self.may_be(!kinds)
    }

    pub fn is_fixnum(&self) -> bool {
        self.is(Kinds::INTEGER) && self.range.is_fixnum()
    }

    /// Whether it has numbers that can be `eqv?` without being `eq?`.
    pub fn may_be_boxed_number(&self) -> bool {
        self.may_be(Kinds::RATIO | Kinds::FLONUM) || !self.range.is_fixnum()
    }

    pub fn may_be_pointer(&self) -> bool {
        let objects = Kinds::PAIR | Kinds::SEQUENCE | Kinds::TRACKED | Kinds::OTHER;
        self.may_be(objects) || self.may_be_boxed_number()
    }

    /// The values that are also of these kinds.
    pub fn restricted(self, kinds: Kinds) -> Type {
        let kept = Type { kinds: self.kinds & kinds, ..Type::NONE };
        let source = |kinds| if kept.may_be(kinds) { &self } else { &kept };
        Type {
            kinds: kept.kinds,
            flonums: source(Kinds::FLONUM).flonums,
            least_length: source(Kinds::SEQUENCE).least_length,
            origin: source(Kinds::TRACKED).origin,
            range: source(Kinds::INTEGER).range,
        }
    }

    /// The values that are no exact integers outside `range`.
    pub fn bounded(self, range: Range) -> Type {
        let range = self.range.meet(range);
        if range.is_empty() { self.restricted(!Kinds::INTEGER) } else { Type { range, ..self } }
    }

    /// The values of both types, given the origin that stands for both of theirs.
    pub fn union(self, other: Type, origin: Origin) -> Type {
        Type {
            kinds: self.kinds | other.kinds,
            flonums: self.flonums.max(other.flonums),
            least_length: self.least_length.min(other.least_length),
            origin,
            range: self.range.join(other.range),
        }
    }

    /// This type, far enough past `before` that growing comes to an end.
    pub fn widened(self, before: Type) -> Type {
        let shrinks = before.may_be(Kinds::SEQUENCE) && self.least_length < before.least_length;
        let least_length = if shrinks { 0 } else { self.least_length };
        Type { least_length, range: self.range.widened(before.range), ..self }
    }
}
