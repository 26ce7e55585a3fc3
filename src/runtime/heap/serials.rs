//! Serial numbers, which stand for the identity of objects that move.
//!
//! An object gets one when it is first hashed.  The tables are keyed by address and hold no object
//! alive.  A minor collection visits only the entries of young objects, so no hash table of the
//! program is ever rebuilt because of a collection.

use rustc_hash::FxHashMap;

use super::Heap;
use crate::runtime::Value;

#[derive(Default)]
pub(super) struct Serials {
    young: FxHashMap<Value, u32>,
    old: FxHashMap<Value, u32>,
    latest: u32,
}

impl Heap {
    pub fn serial_number(&mut self, object: Value) -> u64 {
        let is_young = self.is_young(object.0 as usize);
        let Serials { young, old, latest } = &mut self.serials;
        let number = if is_young { young } else { old }.entry(object).or_insert_with(|| {
            *latest = latest.wrapping_add(1);
            *latest
        });
        u64::from(*number)
    }
}

impl Serials {
    /// After a minor collection.
    pub fn promote(&mut self, survivor: impl Fn(Value) -> Option<Value>) {
        if !self.young.is_empty() {
            let young = std::mem::take(&mut self.young).into_iter();
            self.old.extend(young.filter_map(|(object, number)| Some((survivor(object)?, number))));
        }
    }

    /// After a major collection.
    pub fn sweep(&mut self, survivor: impl Fn(Value) -> Option<Value>) {
        let mut moved = Vec::new();
        self.old.retain(|&object, &mut number| {
            let now = survivor(object);
            moved.extend(now.filter(|&now| now != object).map(|now| (now, number)));
            now == Some(object)
        });
        self.old.extend(moved);
    }
}
