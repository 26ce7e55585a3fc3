//! Which static values deserve code of their own.
//!
//! A place is a *control* place if the analysis found it decisive and it never holds a dynamic
//! value: a program counter, or an exponent.  Its different values keep paths and versions apart.
//! Any other place holds data, and what differs there is generalized.  Two events overrule this: a
//! generalized value that indexes the guest program is promoted, and the backstop demotes.

use super::Division;
use crate::bta::subject::{LambdaId, Slot, TermId};
use crate::runtime::Primitive;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Nowhere,
    Slot(LambdaId, Slot),
    /// By source and field.
    Field(u32, u32),
    /// The result of a primitive at a term.
    Result(TermId, Primitive),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Promoted,
    /// Generalized by the backstop, unless it proves to index the guest program.
    Suspect,
    /// Generalized for good.
    Demoted,
}

/// The slot has held a dynamic value.
const SEEN_DYNAMIC: u8 = 1;
/// Something was decided on the grounds that it has not.
const SEEN_TRUSTED: u8 = 2;

/// It has held syntax.
const SEEN_SYNTAX: u8 = 4;

impl Division {
    pub fn note_syntax(&mut self, lambda: LambdaId, slot: Slot) {
        self.slots[lambda.0 as usize][slot as usize] |= SEEN_SYNTAX;
    }

    /// Whether a slot has held syntax, and no dynamic value.
    pub fn is_for_syntax(&self, lambda: LambdaId, slot: Slot) -> bool {
        self.slots[lambda.0 as usize][slot as usize] & (SEEN_SYNTAX | SEEN_DYNAMIC) == SEEN_SYNTAX
    }
    pub fn note_dynamic(&mut self, lambda: LambdaId, slot: Slot) {
        let seen = self.slots[lambda.0 as usize][slot as usize];
        if seen & SEEN_DYNAMIC == 0 {
            self.slots[lambda.0 as usize][slot as usize] = SEEN_DYNAMIC;
            if seen & SEEN_TRUSTED != 0 {
                tracing::debug!(?lambda, slot, "holds data");
                self.spoil();
            }
        }
    }

    pub fn is_mixed(&self, place: Place) -> bool {
        match place {
            Place::Slot(lambda, slot) => {
                self.slots[lambda.0 as usize][slot as usize] & SEEN_DYNAMIC != 0
            }
            Place::Field(source, field) => {
                self.sources[source as usize].mixed
                    & crate::specialize::state::value::field_bit(field as usize)
                    != 0
            }
            Place::Nowhere | Place::Result(..) => false,
        }
    }

    pub fn role_of(&self, place: Place) -> Option<Role> {
        if self.roles.is_empty() { None } else { self.roles.get(&place).copied() }
    }

    pub fn is_control(&mut self, place: Place, is_decisive: bool) -> bool {
        if let Some(role) = self.role_of(place) {
            return role == Role::Promoted;
        }
        if !is_decisive || self.is_mixed(place) || self.retreats >= super::backstop::NO_CONTROL {
            return false;
        }
        if let Place::Slot(lambda, slot) = place {
            self.slots[lambda.0 as usize][slot as usize] |= SEEN_TRUSTED;
        }
        true
    }
}
