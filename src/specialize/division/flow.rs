//! What a dynamic value can be, and the summaries that say so across residual procedures.
//!
//! This is a flow analysis of the residual program, done while that is made.  Invariant: a set
//! without `Foreign` holds every kind of value that its variable can have at run time, and nothing
//! that is `Foreign` is or holds a pack.

use rustc_hash::FxHashMap;

use super::family::Key;
use crate::specialize::memo::shape::Shape;
use crate::specialize::state::value::{ObjectId, SiteId, Value};

/// The types that tests tell apart.
pub mod class {
    pub const NUMBER: u16 = 1;
    pub const CHARACTER: u16 = 1 << 1;
    pub const STRING: u16 = 1 << 2;
    pub const SYMBOL: u16 = 1 << 3;
    pub const FALSE: u16 = 1 << 4;
    pub const TRUE: u16 = 1 << 5;
    pub const NULL: u16 = 1 << 6;
    pub const OTHER: u16 = 1 << 7;
    pub const PAIR: u16 = 1 << 8;
    pub const VECTOR: u16 = 1 << 9;
    pub const PROCEDURE: u16 = 1 << 10;
    pub const RECORD: u16 = 1 << 11;
    pub const ANY: u16 = 0xfff;
    /// Those that can hold other values.
    pub const COMPOUND: u16 = PAIR | VECTOR | PROCEDURE | RECORD;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Element {
    /// Anything that the outside has or has had.
    Foreign,
    /// Any value of one class that is not compound.
    Scalar(u16),
    /// A dynamic input that is taken for a number.
    Input,
    Atom(Value),
    Literal(ObjectId),
    /// An object of this site, or a real continuation, as itself.
    Real(SiteId),
    /// The box of a field.
    Box(SiteId, u32),
    /// By its index in `Summaries::variants`.
    Pack(u32),
}

/// An index into `Summaries::sets`.
pub type Set = u32;

pub const NOTHING: Set = 0;
pub const FOREIGN: Set = 1;

/// A summary that code can depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Table {
    /// The shape of a family's arguments, and that with what flows into its holes.
    Layout(u32),
    Arguments(u32),
    Result(u32),
    /// The same for a variant, with the states that it can change to.
    Variant(u32),
    Leaves(u32),
    Field(SiteId, u32),
}

/// The packs that one site makes with the same bounded values.
pub struct Variant {
    pub site: SiteId,
    pub shape: Shape,
    pub changes_state: bool,
    pub successors: Vec<u32>,
}

#[derive(Default)]
pub struct Summaries {
    elements: Vec<Element>,
    element_index: FxHashMap<Element, u32>,
    /// Each is a sorted list of indices into `elements`.
    pub sets: Vec<Vec<u32>>,
    set_index: FxHashMap<Vec<u32>, Set>,
    unions: FxHashMap<(Set, Set), Set>,
    pub fields: FxHashMap<(SiteId, u32), Set>,
    /// By family.
    pub arguments: FxHashMap<u32, Shape>,
    pub results: FxHashMap<u32, Shape>,
    pub variants: Vec<Variant>,
    pub variant_index: FxHashMap<Vec<Key>, u32>,
    pub has_transitions: bool,
}

impl Summaries {
    pub fn new() -> Summaries {
        let mut summaries = Summaries::default();
        summaries.set_of(&[]);
        summaries.set_of(&[Element::Foreign]);
        summaries
    }

    pub fn set_of(&mut self, elements: &[Element]) -> Set {
        let mut indices = Vec::new();
        for &element in elements {
            let fresh = self.elements.len() as u32;
            let index = *self.element_index.entry(element).or_insert(fresh);
            if index == fresh {
                self.elements.push(element);
            }
            indices.push(index);
        }
        self.intern_set(indices)
    }

    fn intern_set(&mut self, mut indices: Vec<u32>) -> Set {
        indices.sort_unstable();
        indices.dedup();
        if let Some(&set) = self.set_index.get(&indices) {
            return set;
        }
        let set = self.sets.len() as Set;
        self.sets.push(indices.clone());
        self.set_index.insert(indices, set);
        set
    }

    pub fn members(&self, set: Set) -> Vec<Element> {
        self.sets[set as usize].iter().map(|&index| self.elements[index as usize]).collect()
    }

    pub fn either(&mut self, first: Set, second: Set) -> Set {
        if first == second || second == NOTHING {
            return first;
        }
        if let Some(&set) = self.unions.get(&(first, second)) {
            return set;
        }
        let mut indices = self.sets[first as usize].clone();
        indices.extend(self.sets[second as usize].iter().copied());
        let set = self.intern_set(indices);
        self.unions.insert((first, second), set);
        set
    }

    /// The value, if the set has just one.
    pub fn sole_value(&self, set: Set) -> Option<Value> {
        let [index] = self.sets[set as usize][..] else { return None };
        match self.elements[index as usize] {
            Element::Atom(atom) => Some(atom),
            Element::Literal(object) => Some(Value::Object(object)),
            _ => None,
        }
    }
}
