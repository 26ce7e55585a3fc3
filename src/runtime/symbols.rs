//! The symbols of one runtime.
//!
//! A symbol is an immediate that holds an index into this table.  Indices are dense and in order
//! of first use, so compiled code can compare with them and index by them.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::layout::SYMBOL_BYTE;
use super::{Fault, Outcome, Value};

#[derive(Clone, Debug, Default)]
pub struct Symbols {
    names: Names,
    indices: HashTable<u32>,
}

/// All in one text, since a program may make millions and none is ever freed.
#[derive(Clone, Debug, Default)]
struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    #[inline]
    fn get(&self, index: u32) -> Option<&str> {
        let end = *self.ends.get(index as usize)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        self.text.get(start..end)
    }
}

fn hash(name: &str) -> u64 {
    FxBuildHasher.hash_one(name)
}

impl Symbols {
    pub fn intern(&mut self, name: &str) -> Value {
        self.find(name).unwrap_or_else(|| {
            let Symbols { names, indices } = self;
            let index = names.ends.len() as u32;
            names.text.push_str(name);
            names.ends.push(names.text.len());
            indices.insert_unique(hash(name), index, |&at| hash(names.get(at).unwrap_or_default()));
            Value::immediate(SYMBOL_BYTE, index.into())
        })
    }

    /// The table may take half as much memory as the heap.
    pub fn intern_within(&mut self, name: &str, heap_limit: usize) -> Outcome {
        if self.bytes() > heap_limit / 2 || self.count() >= u32::MAX as usize {
            return Err(Fault::symbol_limit(heap_limit / 2));
        }
        Ok(self.intern(name))
    }

    pub fn find(&self, name: &str) -> Option<Value> {
        let index = self.indices.find(hash(name), |&index| self.names.get(index) == Some(name))?;
        Some(Value::immediate(SYMBOL_BYTE, (*index).into()))
    }

    /// The name of a symbol, or of the variable that an undefined value stands for.
    #[inline]
    pub fn name(&self, symbol: Value) -> &str {
        self.names.get(symbol.payload() as u32).unwrap_or("?")
    }

    pub fn count(&self) -> usize {
        self.names.ends.len()
    }

    /// The names from the index `first` on.
    pub fn names_from(&self, first: usize) -> impl Iterator<Item = &str> {
        (first as u32..).map_while(|index| self.names.get(index))
    }

    /// About how much memory the table takes, with its room to grow.
    pub fn bytes(&self) -> usize {
        const ENTRY_BYTES: usize = 32;
        ENTRY_BYTES * self.count() + 2 * self.names.text.len()
    }
}
