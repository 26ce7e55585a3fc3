//! `eqv?` and `equal?`.
//!
//! `equal?` ends on circular data, at any depth.  As in Adams and Dybvig's "Efficient
//! Nondestructive Equality Checking for Trees and Graphs", it alternates between comparing
//! plainly and recording, in a union-find table, which objects it assumes to be equal.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Value;
use super::layout::{self, Kind};

/// How many objects are compared plainly at first, and between two spells of recording.
const FIRST_PLAIN_STEPS: isize = 100_000;
const PLAIN_STEPS: isize = 2000;
/// A spell of recording ends once this many pairs of objects in a row were new.
const RECORDED_STEPS: isize = 40;

struct Assumptions {
    parents: FxHashMap<Value, Value>,
    /// Positive while comparing plainly.
    steps: isize,
}

impl Assumptions {
    /// Whether the two are already assumed equal.  If not, they may be from now on.
    #[inline]
    fn cover(&mut self, a: Value, b: Value) -> bool {
        self.steps -= 1;
        self.steps < 0 && self.record(a, b)
    }

    #[cold]
    fn record(&mut self, a: Value, b: Value) -> bool {
        let (a, b) = (self.representative(a), self.representative(b));
        if a == b {
            self.steps = 0;
        } else {
            self.parents.insert(a, b);
            if self.steps < -RECORDED_STEPS {
                self.steps = PLAIN_STEPS;
            }
        }
        a == b
    }

    fn representative(&mut self, mut object: Value) -> Value {
        while let Some(&parent) = self.parents.get(&object) {
            let Some(&grandparent) = self.parents.get(&parent) else { return parent };
            self.parents.insert(object, grandparent);
            object = grandparent;
        }
        object
    }
}

impl Value {
    /// Flonums that are `=` are the same, as R4RS says, but with `signed_zeros` not `0.0` and
    /// `-0.0`, as R7RS says.  NaNs are the same.
    #[inline]
    pub fn is_eqv(self, other: Value, signed_zeros: bool) -> bool {
        self == other
            || matches!(self.tag(), layout::FLONUM_TAG | layout::OBJECT_TAG)
                && self.is_same_number(other, signed_zeros)
    }

    fn is_same_number(self, other: Value, signed_zeros: bool) -> bool {
        let both = |kind| self.as_object(kind).zip(other.as_object(kind));
        if let Some((a, b)) = self.as_flonum().zip(other.as_flonum()) {
            a.to_bits() == b.to_bits() || a == b && !signed_zeros || a.is_nan() && b.is_nan()
        } else if let Some((a, b)) = both(Kind::Ratio) {
            a[0].is_eqv(b[0], false) && a[1].is_eqv(b[1], false)
        } else {
            both(Kind::Bignum).is_some_and(|(a, b)| a == b)
        }
    }

    #[inline]
    pub fn is_equal(self, other: Value, signed_zeros: bool) -> bool {
        self == other
            || self.tag() == other.tag()
                && self.is_pointer()
                && equal_lists(self, other, signed_zeros)
    }
}

/// Most comparisons are settled within the first few items of two lists, and need no state.
fn equal_lists(mut a: Value, mut b: Value, signed_zeros: bool) -> bool {
    const FEW: usize = 16;
    for _ in 0..FEW {
        let Some(((car_a, cdr_a), (car_b, cdr_b))) = a.as_pair().zip(b.as_pair()) else { break };
        if car_a != car_b {
            return car_a.is_pointer()
                && car_a.tag() == car_b.tag()
                && equal_objects(a, b, signed_zeros);
        }
        (a, b) = (cdr_a, cdr_b);
    }
    if let Some((a, b)) = a.as_string().zip(b.as_string()) {
        return a == b;
    }
    a == b || a.is_pointer() && equal_objects(a, b, signed_zeros)
}

#[inline(never)]
fn equal_objects(mut a: Value, mut b: Value, signed_zeros: bool) -> bool {
    let mut assumptions = Assumptions { parents: FxHashMap::default(), steps: FIRST_PLAIN_STEPS };
    // Two values to compare or, with an index above 0, two vectors to compare from there on.
    let mut pending: SmallVec<[(Value, Value, usize); 16]> = SmallVec::new();
    let mut index = 0;
    loop {
        if a == b {
        } else if let Some(((car_a, cdr_a), (car_b, cdr_b))) = a.as_pair().zip(b.as_pair()) {
            if !assumptions.cover(a, b) {
                if car_a != car_b && cdr_a != cdr_b {
                    pending.push((cdr_a, cdr_b, 0));
                }
                (a, b) = if car_a == car_b { (cdr_a, cdr_b) } else { (car_a, car_b) };
                continue;
            }
        } else if let Some((items_a, items_b)) = a.as_vector().zip(b.as_vector()) {
            if items_a.len() != items_b.len() {
                return false;
            }
            if (index > 0 || !assumptions.cover(a, b))
                && let Some(at) = (index..items_a.len()).find(|&at| items_a[at] != items_b[at])
            {
                pending.push((a, b, at + 1));
                (a, b, index) = (items_a[at], items_b[at], 0);
                continue;
            }
        } else if let Some((bytes_a, bytes_b)) = a.as_bytes().zip(b.as_bytes()) {
            if bytes_a != bytes_b {
                return false;
            }
        } else if !a
            .as_string()
            .zip(b.as_string())
            .map_or_else(|| a.is_eqv(b, signed_zeros), |(a, b)| a == b)
        {
            return false;
        }
        let Some(next) = pending.pop() else { return true };
        (a, b, index) = next;
    }
}
