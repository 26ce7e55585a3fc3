//! The division: what the analysis must know of one static input before code can be made for it.
//!
//! `bta` sees the subject alone, and calls late whatever depends on the guest: whether a scope
//! grows after a closure has captured it, or which guest function is recursive.  Rounds of
//! specialization whose code is thrown away settle the rest here, in three layers:
//!
//! | Layer | Says | A change discards |
//! |---|---|---|
//! | Control (`family`, `places`) | Which values are bounded, and which calls are memoized | The summaries |
//! | Modes (`sites`) | Which objects escape, are compared or change, by site and field | The summaries |
//! | Summaries (`flow`) | The shapes of residual procedures and packs, and what flows where | Nothing |
//!
//! Each layer only moves towards more dynamic.  The round that gives the result changes nothing:
//! every rule that it meets already holds, so it is also the check of the division.

pub mod backstop;
pub mod family;
pub mod flow;
pub mod places;
pub mod sites;

use rustc_hash::{FxHashMap, FxHashSet};

use self::family::{Family, Key};
use self::flow::Summaries;
use self::places::{Place, Role};
use self::sites::{Site, SiteKey, Source};
use super::state::value::{Numbers, SiteId};
use crate::bta::subject::{Subject, TermId};
use crate::syntax::{Diagnostic, Span};

#[derive(Default)]
pub struct Division {
    pub numbers: Numbers,

    pub sources: Vec<Source>,
    pub source_index: FxHashMap<(TermId, u32, TermId), u32>,
    pub sites: Vec<Site>,
    pub site_index: FxHashMap<SiteKey, SiteId>,
    /// Whether objects that hold code are packed, and the flow of dynamic values is followed.
    /// Otherwise whatever is lifted counts as known to the outside.
    pub is_closed: bool,
    /// The terms whose units have their tag or their syntax overwritten.
    pub changing_terms: FxHashSet<(TermId, u32)>,
    /// Whether packs meet other vectors, and so need a marker.
    pub marks_packs: bool,
    /// The classes of object that residual code changes without knowing which, by `sites::write_bit`.
    pub blind_writes: u16,
    /// Whether residual code captures continuations, so that any residual call may return twice.
    pub reenters: bool,
    /// The steps of the top level that branch dynamically, and the forms that may be re-entered.
    pub isolated: FxHashSet<TermId>,

    pub families: Vec<Family>,
    pub family_index: FxHashMap<Vec<Key>, u32>,
    /// The numbers of the ground objects that are known by their contents.
    pub built: FxHashMap<Vec<Key>, u32>,
    pub roles: FxHashMap<Place, Role>,
    /// The fields of unique objects that have held a value that is not bounded.
    pub mixed_objects: FxHashSet<(SiteId, u32, u32)>,
    /// The terms whose pairs are the cells of a stack with code on it.
    pub stack_terms: FxHashSet<TermId>,
    /// For each procedure, which of its slots have held a dynamic value, by `places::SEEN_…`.
    pub slots: Vec<Vec<u8>>,
    /// Whether calls that the analysis found wholly static can be memoized too.
    pub memoizes_anywhere: bool,
    /// How many measures of the backstop's last resort have been taken.
    pub retreats: u32,
    /// Whether the dynamic inputs are taken for numbers, behind a test.
    pub assumes_numbers: bool,
    /// Whether packs that may be printed or returned are rebuilt there, and not made real.
    pub reveals: bool,
    /// Whether any has been made real for that reason.
    pub has_shown_packs: bool,
    /// Whether a foreign value has been taken for a pack, or tested for a tag.
    pub has_foreign_code: bool,
    takes_structures: bool,
    has_reconsidered: bool,

    pub summaries: Summaries,

    pub rounds: usize,
    /// Whether the round in progress has changed anything, and whether more than a summary.
    pub has_changed: bool,
    pub is_spoiled: bool,
    /// What is left to run time, and why.
    pub notes: Vec<Diagnostic>,
    /// The parameters that get a dynamic list at first, and then lists of known length.
    pub list_slots: FxHashSet<Place>,
    /// Whether anything static has had to be left to run time.
    pub has_generalized: bool,
}

impl Division {
    pub fn new(subject: &Subject) -> Division {
        let slots = subject.lambdas.iter().map(|lambda| vec![0; lambda.slots.len()]).collect();
        let mut division = Division { slots, ..Division::default() };
        division.intern_family(&[]);
        division
    }

    pub fn begin_round(&mut self) {
        if self.is_spoiled || self.summaries.sets.is_empty() {
            self.summaries = Summaries::new();
        }
        self.rounds += 1;
        self.has_changed = false;
        self.is_spoiled = false;
    }

    pub fn spoil(&mut self) {
        self.has_generalized = true;
        self.has_changed = true;
        self.is_spoiled = true;
    }

    /// Forgets what followed from a decision that has been taken back.
    pub fn start_over(&mut self) {
        self.sites.clear();
        self.site_index.clear();
        self.sources.iter_mut().for_each(|source| source.forget());
        self.families.clear();
        self.family_index.clear();
        self.intern_family(&[]);
        for slots in &mut self.slots {
            slots.fill(0);
        }
        self.mixed_objects.clear();
        self.blind_writes = 0;
        self.marks_packs = self.reveals;
        self.reenters = false;
        self.notes.retain(|note| note.hint.is_some());
        self.spoil();
    }

    /// When packs have not removed the interpretation, tries the two things that may be in their way,
    /// and takes both back if that is no better.  Whether to start again.
    pub fn reconsider(
        &mut self,
        has_failed: bool,
        input_is_structure: bool,
        has_inputs: bool,
    ) -> bool {
        if self.assumes_numbers && input_is_structure {
            (self.assumes_numbers, self.takes_structures) = (false, true);
        } else if !has_failed || !self.is_closed || self.has_reconsidered {
            return false;
        } else if has_inputs && self.may_assume_numbers() {
            // An input that could be any structure could be one of the interpreter's own.
            self.assumes_numbers = true;
        } else if self.has_shown_packs && !self.reveals {
            self.reveals = true;
        } else if self.reveals || self.assumes_numbers {
            (self.reveals, self.assumes_numbers, self.has_reconsidered) = (false, false, true);
        } else {
            return false;
        }
        self.start_over();
        true
    }

    pub fn may_assume_numbers(&self) -> bool {
        self.has_foreign_code
            && !self.takes_structures
            && !self.assumes_numbers
            && !self.has_reconsidered
    }

    pub fn add_note(&mut self, note: Diagnostic) {
        let is_known =
            |known: &Diagnostic| known.span == note.span && known.message == note.message;
        if note.span != Span::NONE && !self.notes.iter().any(is_known) {
            self.notes.push(note);
        }
    }
}
