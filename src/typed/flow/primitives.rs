//! What primitives do to types: what they give, what their success shows of their operands, and
//! what the outcome of a test does.

use smallvec::{SmallVec, smallvec};

use super::{Kinds, Odds, Range, Type};
use crate::flat::Operand;
use crate::runtime::{Primitive, Types};
use crate::typed::plan::{Use, is_arithmetic, is_comparison, is_test};

/// Operands with narrower types than they had.
pub type Learned = SmallVec<[(Operand, Type); 2]>;

/// The table's types, and the kinds that hold them.
const KINDS: [(Types, Kinds); 16] = [
    (Types::EXACT_INTEGER, Kinds::INTEGER),
    (Types::RATIO, Kinds::RATIO),
    (Types::FLONUM, Kinds::FLONUM),
    (Types::PAIR, Kinds::PAIR),
    (Types::NULL, Kinds::NULL),
    (Types::FALSE, Kinds::FALSE),
    (Types::TRUE, Kinds::TRUE),
    (Types::CHAR, Kinds::CHARACTER),
    (Types::SYMBOL, Kinds::SYMBOL),
    (Types::STRING, Kinds::STRING),
    (Types::VECTOR, Kinds::VECTOR),
    (Types::PROCEDURE, Kinds::PROCEDURE),
    (Types::UNSPECIFIED, Kinds::UNSPECIFIED),
    (Types::RECORD, Kinds::RECORD),
    (Types::BYTEVECTOR, Kinds::BYTEVECTOR),
    (Types::EOF.or(Types::OTHER), Kinds::OTHER),
];

/// The values of `ty` that have one of the table's `types`.
fn having(ty: Type, types: Types) -> Type {
    let present = KINDS.iter().filter(|(row, _)| row.meets(types));
    let kept = ty.restricted(present.fold(Kinds::NONE, |all, &(_, kinds)| all | kinds));
    if types.meets(Types::BIGNUM) { kept } else { kept.bounded(Range::FIXNUMS) }
}

/// The kinds that a predicate is true of, if it is true of no other and of all of those.
pub fn tested_kinds(primitive: Primitive) -> Option<Kinds> {
    Some(match primitive {
        Primitive::Not => Kinds::FALSE,
        Primitive::IsNull => Kinds::NULL,
        Primitive::IsPair => Kinds::PAIR,
        Primitive::IsBoolean => Kinds::BOOLEAN,
        Primitive::IsSymbol => Kinds::SYMBOL,
        Primitive::IsChar => Kinds::CHARACTER,
        Primitive::IsString => Kinds::STRING,
        Primitive::IsVector => Kinds::VECTOR,
        Primitive::IsBytevector => Kinds::BYTEVECTOR,
        Primitive::IsProcedure => Kinds::PROCEDURE,
        Primitive::IsNumber | Primitive::IsReal | Primitive::IsComplex => Kinds::NUMBER,
        _ => return None,
    })
}

/// What is known of the operands once `primitive` has returned.  A tree of arithmetic is checked
/// as a whole and perhaps later, so it teaches nothing.
pub fn requirements(primitive: Primitive, operands: &[Use]) -> Learned {
    let mut learned = Learned::new();
    if is_arithmetic(primitive) || is_comparison(primitive) {
        return learned;
    }
    for (index, operand) in operands.iter().enumerate() {
        let types = primitive.argument_type(index);
        learned.extend((types != Types::ANY).then(|| (operand.operand, having(operand.ty, types))));
    }
    use Primitive::*;
    match (primitive, &mut learned[..]) {
        (
            VectorRef | VectorSet | StringRef | StringSet | RecordRef | RecordSet | BytevectorRef
            | BytevectorSet,
            [(_, sequence), (_, index), ..],
        ) => {
            *index = index.bounded(Range::LENGTHS);
            let needed = Type::sequence(sequence.kinds, index.range.low.saturating_add(1));
            sequence.least_length = sequence.least_length.max(needed.least_length);
        }
        (MakeVector, [(_, length)]) => *length = length.bounded(Range::LENGTHS),
        _ => {}
    }
    learned
}

/// The result of a primitive that keeps no operand and that more is known of than its row says.
pub fn result(primitive: Primitive, operands: &[Use]) -> Option<Type> {
    let exact = |operand: &Use| operand.ty.restricted(Kinds::NUMBER).is(Kinds::INTEGER);
    Some(match (primitive, operands) {
        _ if is_arithmetic(primitive) => arithmetic(primitive, operands),
        _ if is_test(primitive) => {
            let possible =
                |truth| assuming(primitive, operands, truth).iter().all(|(_, ty)| !ty.is_none());
            Type::boolean(possible(true), possible(false))
        }
        (
            Primitive::VectorLength | Primitive::StringLength | Primitive::BytevectorLength,
            [sequence],
        ) => Type::integer(Range { low: sequence.ty.least_length.into(), ..Range::LENGTHS }),
        (Primitive::CharToInteger, _) => Type::integer(Range::new(0, u32::from(char::MAX).into())),
        (Primitive::BytevectorRef, _) => Type::integer(Range::new(0, u8::MAX.into())),
        (Primitive::List, []) => Type::of(Kinds::NULL),
        (Primitive::Gcd | Primitive::Lcm, _) if operands.iter().all(exact) => {
            Type::integer(Range { low: 0, ..Range::ALL })
        }
        (Primitive::Expt, [base, _]) if base.ty.is(Kinds::FLONUM) => Type::FLONUM,
        (Primitive::Expt, [base, power]) if exact(base) && exact(power) => {
            Type::of(if power.ty.range.low >= 0 { Kinds::INTEGER } else { Kinds::EXACT })
        }
        _ => return None,
    })
}

/// The result that the table promises, unless that is anything.
pub fn declared_result(primitive: Primitive, operands: &[Use]) -> Option<Type> {
    let types = if primitive == Primitive::List { Types::PAIR } else { primitive.result_type() };
    let flonums = match primitive {
        _ if types == Types::FLONUM => Odds::Likely,
        Primitive::StringToNumber => Odds::Possible,
        _ => odds(operands),
    };
    (types != Types::ANY).then(|| having(Type { flonums, ..Type::ANY }, types))
}

fn odds(operands: &[Use]) -> Odds {
    operands.iter().map(|operand| operand.ty.flonums).fold(Odds::Remote, Odds::max)
}

fn arithmetic(primitive: Primitive, operands: &[Use]) -> Type {
    use Primitive::*;
    let any = |kinds| operands.iter().any(|operand| operand.ty.may_be(kinds));
    let all = |kinds| operands.iter().all(|operand| operand.ty.may_be(kinds));
    let when = |possible: bool, kinds| if possible { kinds } else { Kinds::NONE };
    let mut flonums = odds(operands);
    let (inexact, fractions) = (when(any(Kinds::FLONUM), Kinds::FLONUM), any(Kinds::RATIO));
    // The kinds of the result, and whether its integers come from integers alone.
    let (kinds, from_integers) = match primitive {
        ExactToInexact => return Type::FLONUM,
        InexactToExact => (Kinds::EXACT, false),
        Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan => {
            flonums = Odds::Likely;
            (Kinds::FLONUM | when(operands[0].ty.may_be(Kinds::EXACT), Kinds::EXACT), false)
        }
        BitwiseAnd | BitwiseOr | BitwiseXor | BitwiseNot | ArithmeticShift => {
            (when(all(Kinds::INTEGER), Kinds::INTEGER), true)
        }
        Quotient | Remainder | Modulo => {
            (inexact | when(all(Kinds::INTEGER), Kinds::INTEGER), true)
        }
        Floor | Ceiling | Truncate | Round => {
            (inexact | when(all(Kinds::EXACT), Kinds::INTEGER), !fractions)
        }
        _ => {
            let exact = Kinds::INTEGER | when(fractions || primitive == Divide, Kinds::RATIO);
            (inexact | when(all(Kinds::EXACT), exact), !fractions)
        }
    };
    let mut ranges = operands.iter().map(|operand| operand.ty.range);
    let range = match ranges.next().filter(|_| from_integers && all(Kinds::INTEGER)) {
        Some(only) if operands.len() == 1 => only.unary(primitive),
        Some(first) => ranges.fold(first, |sofar, next| sofar.binary(primitive, next)),
        None => Range::ALL,
    };
    let result = Type { flonums, ..Type::ANY }.restricted(kinds).bounded(range);
    // The rest of its tree needs types even if this step must fail.
    if result.is_none() { Type::integer(Range::exactly(0)) } else { result }
}

/// What is known of the operands if the test `primitive` gives `truth`.
pub fn assuming(primitive: Primitive, operands: &[Use], truth: bool) -> Learned {
    use Primitive::*;
    let narrowed =
        |kinds: Kinds| smallvec![(operands[0].operand, operands[0].ty.restricted(kinds))];
    if let Some(kinds) = tested_kinds(primitive) {
        return narrowed(if truth { kinds } else { !kinds });
    }
    let against_zero = |comparison, operand: &Use| {
        let (range, _) = compared(comparison, operand.ty.range, Range::exactly(0), truth);
        smallvec![(operand.operand, operand.ty.bounded(range))]
    };
    match (primitive, operands) {
        (IsInteger, _) if truth => narrowed(Kinds::INTEGER | Kinds::FLONUM),
        (IsInteger, _) => narrowed(!Kinds::INTEGER),
        (IsExact, _) => narrowed(if truth { Kinds::EXACT } else { !Kinds::EXACT }),
        (IsInexact, _) => narrowed(if truth { Kinds::FLONUM } else { !Kinds::FLONUM }),
        (IsEofObject, _) if truth => narrowed(Kinds::OTHER),
        (IsRecord, _) if truth => narrowed(Kinds::RECORD),
        (IsZero, [operand]) => against_zero(NumberEqual, operand),
        (IsPositive, [operand]) => against_zero(Greater, operand),
        (IsNegative, [operand]) => against_zero(Less, operand),
        (IsEq | IsEqv | IsEqual, [a, b]) => {
            smallvec![(a.operand, same(a.ty, b.ty, truth)), (b.operand, same(b.ty, a.ty, truth))]
        }
        (NumberEqual | Less | Greater | LessOrEqual | GreaterOrEqual, [a, b]) => {
            let (for_a, for_b) = compared(primitive, a.ty.range, b.ty.range, truth);
            let learned = [(a, b, for_a), (b, a, for_b)].into_iter();
            // A bound says nothing if the other operand may be a fraction or a flonum.
            let learned = learned.filter(|(_, other, _)| other.ty.is(Kinds::INTEGER));
            learned
                .map(|(operand, _, range)| (operand.operand, operand.ty.bounded(range)))
                .collect()
        }
        _ => Learned::new(),
    }
}

/// What is left of `ty` if its value is, or is not, the same as one of `other`.
fn same(ty: Type, other: Type, truth: bool) -> Type {
    let single = [Kinds::NULL, Kinds::FALSE, Kinds::TRUE].contains(&other.kinds);
    match truth {
        true => ty.restricted(other.kinds).bounded(other.range),
        false if single => ty.restricted(!other.kinds),
        false if other.is_fixnum() => ty.bounded(ty.range.apart_from(other.range)),
        false => ty,
    }
}

/// The ranges that two integers have if `comparison` of them gives `truth`.
fn compared(comparison: Primitive, a: Range, b: Range, truth: bool) -> (Range, Range) {
    use Primitive::*;
    match (comparison, truth) {
        _ if a.is_empty() || b.is_empty() => (a, b),
        (Less, true) | (GreaterOrEqual, false) => (b.below(false), a.above(false)),
        (LessOrEqual, true) | (Greater, false) => (b.below(true), a.above(true)),
        (Greater, true) | (LessOrEqual, false) => (b.above(false), a.below(false)),
        (GreaterOrEqual, true) | (Less, false) => (b.above(true), a.below(true)),
        (_, true) => (b, a),
        (_, false) => (a.apart_from(b), b.apart_from(a)),
    }
}
