//! Sets of the types that values have, for the primitive table and for flow analysis.

use std::ops::{BitAnd, BitOr, Not};

use super::Value;
use super::layout::{self, Kind};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Types(pub u32);

impl Types {
    pub const NONE: Types = Types(0);
    pub const FIXNUM: Types = Types(1);
    pub const BIGNUM: Types = Types(1 << 1);
    pub const RATIO: Types = Types(1 << 2);
    pub const FLONUM: Types = Types(1 << 3);
    pub const PAIR: Types = Types(1 << 4);
    pub const NULL: Types = Types(1 << 5);
    pub const FALSE: Types = Types(1 << 6);
    pub const TRUE: Types = Types(1 << 7);
    pub const CHAR: Types = Types(1 << 8);
    pub const SYMBOL: Types = Types(1 << 9);
    pub const STRING: Types = Types(1 << 10);
    pub const VECTOR: Types = Types(1 << 11);
    pub const PROCEDURE: Types = Types(1 << 12);
    pub const UNSPECIFIED: Types = Types(1 << 13);
    pub const EOF: Types = Types(1 << 14);
    /// Ports, promises and multiple values.
    pub const OTHER: Types = Types(1 << 15);
    pub const RECORD: Types = Types(1 << 16);
    pub const BYTEVECTOR: Types = Types(1 << 17);
    pub const ANY: Types = Types((1 << 18) - 1);

    pub const BOOLEAN: Types = Types::FALSE.or(Types::TRUE);
    pub const LIST: Types = Types::PAIR.or(Types::NULL);
    pub const EXACT_INTEGER: Types = Types::FIXNUM.or(Types::BIGNUM);
    pub const EXACT: Types = Types::EXACT_INTEGER.or(Types::RATIO);
    /// What holds the integers, and other flonums too.
    pub const INTEGER: Types = Types::EXACT_INTEGER.or(Types::FLONUM);
    pub const NUMBER: Types = Types::EXACT.or(Types::FLONUM);

    pub const fn or(self, other: Types) -> Types {
        Types(self.0 | other.0)
    }

    #[inline]
    pub const fn meets(self, other: Types) -> bool {
        self.0 & other.0 != 0
    }

    /// The one type of `value`.
    #[inline]
    pub fn of(value: Value) -> Types {
        match value.tag() {
            layout::FIXNUM_TAG => Types::FIXNUM,
            layout::PAIR_TAG => Types::PAIR,
            layout::FLONUM_TAG => Types::FLONUM,
            layout::CLOSURE_TAG => Types::PROCEDURE,
            layout::VECTOR_TAG => Types::VECTOR,
            layout::IMMEDIATE_TAG => match value {
                Value::FALSE => Types::FALSE,
                Value::TRUE => Types::TRUE,
                Value::NULL => Types::NULL,
                Value::END_OF_FILE => Types::EOF,
                _ if value.is_symbol() => Types::SYMBOL,
                _ if value.0 as u8 == layout::CHARACTER_BYTE => Types::CHAR,
                _ => Types::UNSPECIFIED,
            },
            _ => match value.object_kind() {
                Some(Kind::String) => Types::STRING,
                Some(Kind::Bignum) => Types::BIGNUM,
                Some(Kind::Ratio) => Types::RATIO,
                Some(Kind::Record) => Types::RECORD,
                Some(Kind::Bytevector) => Types::BYTEVECTOR,
                _ => Types::OTHER,
            },
        }
    }
}

impl BitOr for Types {
    type Output = Types;

    fn bitor(self, other: Types) -> Types {
        self.or(other)
    }
}

impl BitAnd for Types {
    type Output = Types;

    fn bitand(self, other: Types) -> Types {
        Types(self.0 & other.0)
    }
}

impl Not for Types {
    type Output = Types;

    fn not(self) -> Types {
        Types(!self.0 & Types::ANY.0)
    }
}
