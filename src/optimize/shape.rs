//! Pairs, records and vectors of a known length, and the operations on them that cannot fail.

use crate::residual::*;
use crate::runtime::{Primitive, Types};

/// A longer vector may be more than the heap holds, which is an error to keep.
const LONGEST_VECTOR: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Pair,
    Vector(usize),
    /// Its slots, and its type, which is in the first.
    Record(usize, Atom),
}

fn count(atom: Atom, literals: &Literals) -> Option<usize> {
    let Literal::Datum(datum) = literals.of(atom)? else { return None };
    datum.as_integer()?.try_into().ok()
}

impl Shape {
    pub fn made_by(operator: Primitive, operands: &[Atom], literals: &Literals) -> Option<Shape> {
        match (operator, operands) {
            (Primitive::Cons, [_, _]) => Some(Shape::Pair),
            (Primitive::Vector, _) => Some(Shape::Vector(operands.len())),
            (Primitive::Record, [descriptor, ..]) => {
                Some(Shape::Record(operands.len(), *descriptor))
            }
            (Primitive::MakeVector, [length] | [length, _]) => count(*length, literals)
                .filter(|length| *length <= LONGEST_VECTOR)
                .map(Shape::Vector),
            _ => None,
        }
    }

    pub fn width(self) -> usize {
        match self {
            Shape::Pair => 2,
            Shape::Vector(length) | Shape::Record(length, _) => length,
        }
    }

    pub fn types(self) -> Types {
        self.constructor().result_type()
    }

    /// The primitive that makes one of its fields.
    pub fn constructor(self) -> Primitive {
        match self {
            Shape::Pair => Primitive::Cons,
            Shape::Vector(_) => Primitive::Vector,
            Shape::Record(..) => Primitive::Record,
        }
    }

    /// The field of its first operand that a primitive reads or writes.
    pub fn field(
        self,
        operator: Primitive,
        operands: &[Atom],
        literals: &Literals,
    ) -> Option<usize> {
        use Primitive::{Car, Cdr, RecordRef, RecordSet, SetCar, SetCdr, VectorRef, VectorSet};
        match (self, (operator, operands)) {
            (Shape::Pair, (Car, [_]) | (SetCar, [_, _])) => Some(0),
            (Shape::Pair, (Cdr, [_]) | (SetCdr, [_, _])) => Some(1),
            (Shape::Vector(length), (VectorRef, [_, index]) | (VectorSet, [_, index, _])) => {
                count(*index, literals).filter(|index| *index < length)
            }
            (Shape::Record(length, _), (RecordRef, [_, index]) | (RecordSet, [_, index, _])) => {
                count(*index, literals).filter(|index| (1..length).contains(index))
            }
            _ => None,
        }
    }
}
