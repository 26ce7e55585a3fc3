//! Families of calls: those of one procedure on the same bounded values.
//!
//! A value is *bounded* if there can only be finitely many of its kind: a piece of the static
//! input or of a constant, a symbol, what is made of those by a source that makes nothing else (a
//! parsed tree, or a closure for a piece of syntax), and the value of a control place.

use super::Division;
use crate::bta::subject::LambdaId;
use crate::specialize::state::value::{ObjectId, SiteId, Structure, Value};

/// A bounded value, in terms that are the same in every round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    /// Not bounded.
    Other,
    Atom(Value),
    Literal(ObjectId),
    Unique(SiteId, u32),
    /// A ground object, by the number of its contents.
    Built(u32),
    Kind(Structure),
    Code(LambdaId),
    Family(u32),
    /// A field of an object of this round.
    Field(ObjectId, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Memo {
    Unfolded,
    /// All calls that meet share their continuation, and jump.
    Label,
    Procedure,
}

pub struct Family {
    pub keys: Vec<Key>,
    pub memo: Memo,
    /// How many of its subfamilies are memoized.  Those differ in syntax that is within their data.
    pub memoized: usize,
    /// The backstop has found too many subfamilies.
    pub is_undivided: bool,
}

impl Division {
    pub fn intern_family(&mut self, keys: &[Key]) -> u32 {
        if let Some(&family) = self.family_index.get(keys) {
            return family;
        }
        let family = self.families.len() as u32;
        self.families.push(Family {
            keys: keys.to_vec(),
            memo: Memo::Unfolded,
            memoized: 0,
            is_undivided: false,
        });
        self.family_index.insert(keys.to_vec(), family);
        family
    }

    pub fn memoize(&mut self, family: u32, subfamily: u32, memo: Memo) {
        let known = self.families[subfamily as usize].memo;
        if known < memo {
            tracing::debug!(keys = ?self.families[family as usize].keys, subfamily, ?memo, "memoized");
            self.families[family as usize].memoized += usize::from(known == Memo::Unfolded);
            self.families[subfamily as usize].memo = memo;
            self.spoil();
        }
    }
}
