//! Where objects are made, and how the objects of each place are treated.
//!
//! A *source* is a term of the subject, as called from one place.  A *site* is a source at work on
//! one piece of the guest program, so that one variable of a guest can be dynamic and leave the
//! others static.  Sites whose objects meet in a shape form a class, which has one mode.

use super::Division;
use crate::bta::subject::TermId;
use crate::specialize::state::value::{Fields, SiteId, Structure};
use crate::syntax::{Span, Symbol};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SiteKey {
    pub term: TermId,
    /// Tells apart the objects that one term makes.
    pub part: u32,
    pub call: TermId,
    pub anchor: u32,
    pub position: u32,
    pub name: Option<Symbol>,
}

pub struct Source {
    pub span: Span,
    /// One of its objects was made of a value that is not bounded.  None of them is syntax, then.
    pub is_data: bool,
    /// One of its objects was given such a value later.
    pub is_assigned: bool,
    /// The fields that have held a value that is not bounded.
    pub mixed: Fields,
    /// One of its pairs has taken the place of its own cdr.
    pub is_pushed: bool,
    /// The source of the pair before its own, where one expression makes both.
    pub before: Option<u32>,
    pub term: TermId,
    pub part: u32,
}

impl Source {
    pub fn forget(&mut self) {
        self.is_data = false;
        self.is_assigned = false;
        self.mixed = 0;
    }
}

/// With nothing set, objects are static, and are lifted where dynamic code meets them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    /// The fields that live in run-time boxes.
    pub boxed: Fields,
    /// The fields of unique objects that residual procedures read.
    pub consulted: Fields,
    /// They are lifted as they are made.  Of a literal: it is made like any other object.
    pub is_dynamic: bool,
    /// They are lifted as what they are, and never as packs.
    pub is_real: bool,
    /// Code that the flow analysis does not see can get them.
    pub is_exposed: bool,
    /// They do not count as unique.
    pub is_copied: bool,
}

impl Mode {
    pub const STATIC: Mode = Mode {
        boxed: 0,
        consulted: 0,
        is_dynamic: false,
        is_real: false,
        is_exposed: false,
        is_copied: false,
    };
    pub const DYNAMIC: Mode = Mode { is_dynamic: true, ..Mode::STATIC };
    pub const REAL: Mode = Mode { is_real: true, ..Mode::STATIC };
    pub const EXPOSED: Mode = Mode { is_real: true, is_exposed: true, ..Mode::STATIC };
    pub const COPIED: Mode = Mode { is_copied: true, ..Mode::STATIC };
    pub const RESIDUAL: Mode = Mode { is_dynamic: true, is_real: true, ..Mode::STATIC };

    pub fn with(self, other: Mode) -> Mode {
        Mode {
            boxed: self.boxed | other.boxed,
            consulted: self.consulted | other.consulted,
            is_dynamic: self.is_dynamic || other.is_dynamic,
            is_real: self.is_real || other.is_real,
            is_exposed: self.is_exposed || other.is_exposed,
            is_copied: self.is_copied || other.is_copied,
        }
    }
}

pub struct Site {
    pub source: u32,
    pub structure: Structure,
    /// How many fields the flow analysis tells apart.
    pub width: u32,
    /// The place in the guest program, or else in the subject.
    pub span: Span,
    /// Another site of its class, or itself if it has the class's mode.
    pub leader: SiteId,
    pub mode: Mode,
}

/// The class of write that changes a field.
pub fn write_bit(structure: Structure, field: usize) -> u16 {
    match structure {
        Structure::Pair => 1 << field,
        Structure::Vector => 4,
        Structure::String => 8,
        Structure::Record => 16,
        Structure::Closure(_) | Structure::Cell(_) | Structure::Continuation => 0,
    }
}

impl Division {
    /// `spans` are the term's place in the subject and in the guest program.
    pub fn intern_site(
        &mut self,
        key: SiteKey,
        structure: Structure,
        width: usize,
        spans: (Span, Span),
    ) -> SiteId {
        if let Some(&site) = self.site_index.get(&key) {
            return site;
        }
        let fresh = self.sources.len() as u32;
        let source = *self.source_index.entry((key.term, key.part, key.call)).or_insert(fresh);
        if source == fresh {
            self.sources.push(Source {
                span: spans.0,
                is_data: false,
                is_assigned: false,
                mixed: 0,
                is_pushed: false,
                before: None,
                term: key.term,
                part: key.part,
            });
        }
        let leader = self.sites.len() as SiteId;
        let (width, span) = (width as u32, spans.1.or(spans.0));
        self.sites.push(Site { source, structure, width, span, leader, mode: Mode::STATIC });
        self.site_index.insert(key, leader);
        leader
    }

    pub fn source_of(&self, site: SiteId) -> usize {
        self.sites[site as usize].source as usize
    }

    /// The source of the first of the pairs that one expression makes.
    pub fn head_source(&self, site: SiteId) -> usize {
        let mut source = self.source_of(site);
        while let Some(before) = self.sources[source].before {
            source = before as usize;
        }
        source
    }

    /// Whether a site makes the heads of units that change their variant.
    pub fn site_changes_state(&self, site: SiteId) -> bool {
        let source = &self.sources[self.source_of(site)];
        !self.changing_terms.is_empty()
            && source.before.is_none()
            && self.changing_terms.contains(&(source.term, source.part))
    }

    pub fn class_of(&self, site: SiteId) -> SiteId {
        let mut leader = site;
        while self.sites[leader as usize].leader != leader {
            leader = self.sites[leader as usize].leader;
        }
        leader
    }

    pub fn mode_of(&self, site: SiteId) -> Mode {
        self.sites[self.class_of(site) as usize].mode
    }

    /// Raises the mode of a site's class.  Whether that is news.
    pub fn demand(&mut self, site: SiteId, mode: Mode) -> bool {
        let leader = self.class_of(site) as usize;
        let raised = self.sites[leader].mode.with(mode);
        if raised == self.sites[leader].mode {
            return false;
        }
        tracing::debug!(site, span = ?self.sites[site as usize].span, structure = ?self.sites[site as usize].structure, ?mode, "raised");
        self.sites[leader].mode = raised;
        self.has_changed = true;
        self.is_spoiled |= mode.consulted == 0;
        true
    }

    /// Notes that one copy stands for objects of both sites.
    pub fn unite(&mut self, first: SiteId, second: SiteId) {
        let (first, second) = (self.class_of(first), self.class_of(second));
        if first == second {
            return;
        }
        let (older, younger) = (first.min(second), first.max(second));
        let modes = [self.mode_of(older), self.mode_of(younger)];
        for mode in modes {
            let unread = Mode { consulted: 0, ..mode };
            self.demand(older, unread);
            self.demand(younger, unread);
        }
        self.demand(older, modes[1]);
        self.sites[younger as usize].leader = older;
    }
}
