//! Tagged words, and checked views of the objects that they point to.
//!
//! Invariant, which the engines keep and on which all access here relies: a value in use is an
//! immediate or points to a whole object of its tag, and none is kept across a collection
//! except in a root.

use super::layout::{self, Kind, PAYLOAD_SHIFT, TAG_BITS, TAG_MASK};

/// Equality is `eq?`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(pub u64);

impl Value {
    pub const FALSE: Value = Value(layout::FALSE);
    pub const TRUE: Value = Value(layout::TRUE);
    pub const NULL: Value = Value(layout::NULL);
    pub const UNSPECIFIED: Value = Value(layout::UNSPECIFIED);
    pub const END_OF_FILE: Value = Value(layout::END_OF_FILE);

    #[inline]
    pub const fn boolean(truth: bool) -> Value {
        Value(layout::FALSE + ((truth as u64) << TAG_BITS))
    }

    /// `n` must be in the range of fixnums.
    #[inline]
    pub const fn fixnum(n: i64) -> Value {
        Value((n << TAG_BITS) as u64)
    }

    #[inline]
    pub fn try_fixnum(n: i64) -> Option<Value> {
        (layout::FIXNUM_MIN..=layout::FIXNUM_MAX).contains(&n).then(|| Value::fixnum(n))
    }

    #[inline]
    pub const fn character(c: char) -> Value {
        Value::immediate(layout::CHARACTER_BYTE, c as u64)
    }

    #[inline]
    pub const fn immediate(byte: u8, payload: u64) -> Value {
        Value(payload << PAYLOAD_SHIFT | byte as u64)
    }

    /// The value for the object at `address`.
    #[inline]
    pub fn tagged(address: *mut Value, tag: u64) -> Value {
        Value(address as u64 + tag)
    }

    #[inline]
    pub const fn tag(self) -> u64 {
        self.0 & TAG_MASK
    }

    #[inline]
    pub const fn payload(self) -> u64 {
        self.0 >> PAYLOAD_SHIFT
    }

    /// The first word of the object.
    #[inline]
    pub const fn address(self) -> *mut Value {
        (self.0 & !TAG_MASK) as *mut Value
    }

    /// The field at one of the offsets in [`layout`].
    #[inline]
    pub const fn field(self, offset: i32) -> *mut Value {
        self.0.wrapping_add_signed(offset as i64) as *mut Value
    }

    #[inline]
    pub const fn is_pointer(self) -> bool {
        !matches!(self.tag(), layout::FIXNUM_TAG | layout::IMMEDIATE_TAG)
    }

    #[inline]
    pub const fn is_true(self) -> bool {
        self.0 != layout::FALSE
    }

    #[inline]
    pub const fn is_boolean(self) -> bool {
        matches!(self.0, layout::FALSE | layout::TRUE)
    }

    #[inline]
    pub const fn is_fixnum(self) -> bool {
        self.tag() == layout::FIXNUM_TAG
    }

    #[inline]
    pub const fn is_pair(self) -> bool {
        self.tag() == layout::PAIR_TAG
    }

    #[inline]
    pub const fn is_procedure(self) -> bool {
        self.tag() == layout::CLOSURE_TAG
    }

    #[inline]
    pub const fn is_symbol(self) -> bool {
        self.0 as u8 == layout::SYMBOL_BYTE
    }

    #[inline]
    pub const fn is_undefined(self) -> bool {
        self.0 as u8 == layout::UNDEFINED_BYTE
    }

    #[inline]
    pub fn is_number(self) -> bool {
        matches!(self.tag(), layout::FIXNUM_TAG | layout::FLONUM_TAG)
            || matches!(self.object_kind(), Some(Kind::Bignum | Kind::Ratio))
    }

    #[inline]
    pub fn as_fixnum(self) -> Option<i64> {
        self.is_fixnum().then_some(self.0 as i64 >> TAG_BITS)
    }

    #[inline]
    pub fn as_character(self) -> Option<char> {
        (self.0 as u8 == layout::CHARACTER_BYTE).then(|| char::from_u32(self.payload() as u32))?
    }

    #[inline]
    pub fn as_flonum(self) -> Option<f64> {
        // SAFETY: the tag says that this points to a flonum.
        (self.tag() == layout::FLONUM_TAG)
            .then(|| unsafe { *self.field(layout::FLONUM_BITS).cast() })
    }

    /// The car and the cdr.
    #[inline]
    pub fn as_pair(self) -> Option<(Value, Value)> {
        // SAFETY: the tag says that this points to a pair.
        self.is_pair().then(|| unsafe { (*self.field(layout::CAR), *self.field(layout::CDR)) })
    }

    /// The items, which must not be held across a store or a collection.
    #[inline]
    pub fn as_vector<'a>(self) -> Option<&'a [Value]> {
        // SAFETY: the tag says that this points to a vector.
        (self.tag() == layout::VECTOR_TAG).then(|| unsafe { &*self.contents() })
    }

    /// The characters, which must not be held across a store or a collection.
    #[inline]
    pub fn as_string<'a>(self) -> Option<&'a [char]> {
        self.as_string_mut().map(|characters| &*characters)
    }

    /// The characters, of which no other view may be held meanwhile.
    #[inline]
    pub fn as_string_mut<'a>(self) -> Option<&'a mut [char]> {
        // SAFETY: the header says that this is a string, and only `char`s are stored in those.
        (self.object_kind() == Some(Kind::String)).then(|| unsafe { &mut *self.contents() })
    }

    /// The bytes, which must not be held across a store or a collection.
    #[inline]
    pub fn as_bytes<'a>(self) -> Option<&'a [u8]> {
        // SAFETY: the header says that this is a bytevector, and how long.
        (self.object_kind() == Some(Kind::Bytevector)).then(|| unsafe { &*self.contents() })
    }

    /// The bytes, of which no other view may be held meanwhile.
    #[inline]
    pub fn as_bytes_mut<'a>(self) -> Option<&'a mut [u8]> {
        // SAFETY: the header says that this is a bytevector, and how long.
        (self.object_kind() == Some(Kind::Bytevector)).then(|| unsafe { &mut *self.contents() })
    }

    /// Whether this is a record whose type is `descriptor`.
    #[inline]
    pub fn is_record_of(self, descriptor: Value) -> bool {
        self.as_object(Kind::Record).is_some_and(|slots| slots.first() == Some(&descriptor))
    }

    /// The words after the header of an object of `kind`, whose length counts words.
    #[inline]
    pub fn as_object<'a>(self, kind: Kind) -> Option<&'a [Value]> {
        debug_assert!(!matches!(kind, Kind::String | Kind::Bytevector));
        // SAFETY: the header gives the number of words after it.
        (self.object_kind() == Some(kind)).then(|| unsafe { &*self.contents() })
    }

    /// Whether a large integer is negative, and its magnitude from the lowest word.
    #[inline]
    pub fn as_bignum<'a>(self) -> Option<(bool, &'a [u64])> {
        let (sign, magnitude) = self.as_object(Kind::Bignum)?.split_first()?;
        // SAFETY: a value is just a word.
        Some((sign.0 == 1, unsafe { &*(std::ptr::from_ref(magnitude) as *const [u64]) }))
    }

    /// The kind of an object that has no tag of its own.
    #[inline]
    pub fn object_kind(self) -> Option<Kind> {
        // SAFETY: every object of this tag starts with a header.
        (self.tag() == layout::OBJECT_TAG)
            .then(|| layout::header_kind(unsafe { *self.field(layout::OBJECT_HEADER) }.0))
    }

    /// # Safety
    /// This must point to a header.
    #[inline]
    unsafe fn contents<T>(self) -> *mut [T] {
        // SAFETY: the caller's promise.
        let length = layout::header_length(unsafe { *self.address() }.0);
        std::ptr::slice_from_raw_parts_mut(self.address().wrapping_add(1).cast(), length)
    }

    /// The items of a list, which never end if it is circular.
    #[inline]
    pub fn cars(self) -> impl Iterator<Item = Value> {
        std::iter::successors(self.as_pair(), |(_, rest)| rest.as_pair()).map(|(car, _)| car)
    }

    /// The length of a proper list, or `None` for anything else, a circular list included.
    #[inline]
    pub fn list_length(self) -> Option<usize> {
        let (mut length, mut rest, mut landmark) = (0_usize, self, Value::NULL);
        while let Some((_, next)) = rest.as_pair() {
            if rest == landmark {
                return None;
            }
            if length.is_power_of_two() {
                landmark = rest;
            }
            (length, rest) = (length + 1, next);
        }
        (rest == Value::NULL).then_some(length)
    }

    /// The items of a proper list.
    pub fn list_items(self) -> Option<Vec<Value>> {
        let mut items = Vec::with_capacity(self.list_length()?);
        items.extend(self.cars());
        Some(items)
    }
}
