//! The backstop: the only decisions that rest on counts.
//!
//! No analysis can tell whether a counter ends.  One that has taken more values than a walk over
//! the static input could need is demoted, and arithmetic that is done far more often is left to
//! run time.  Behind that, each budget that runs out takes one of four retreats.

use super::places::{Place, Role};
use crate::runtime::Primitive;
use crate::specialize::Limit;
use crate::specialize::walk::round::{At, Halt, Round, Step};
use crate::syntax::{Diagnostic, Span};

/// From this retreat on no place is a control place, and paths always join.
pub const NO_CONTROL: u32 = 2;
/// From this one on, only literals are bounded, and every recursion is memoized.
pub const NO_UNFOLDING: u32 = 3;
const LAST_RETREAT: u32 = 4;

/// An operation that also works on dynamic values is the guest's own, and gains little from folding.
const GUEST_FOLDS: usize = 1000;

impl Round<'_> {
    /// How often a call may repeat with new static values while code is being made.
    pub fn most_repeats(&self) -> usize {
        256 + self.input_size
    }

    pub fn is_generalized(&self, place: Place) -> bool {
        matches!(self.division.role_of(place), Some(Role::Suspect | Role::Demoted))
    }

    /// Counts a computation on static values.
    pub fn count_fold(&mut self, primitive: Primitive, at: At) -> Step<()> {
        if at.frame.unfolds || primitive.is_predicate() {
            return Ok(());
        }
        let place = Place::Result(at.term, primitive);
        let count = self.folds.get(&place).map_or(1, |count| count + 1);
        self.folds.insert(place, count);
        let span = self.source_span(at.term, at.frame);
        if count == 1 {
            self.folded_places.push((place, span, self.subject[at.frame.lambda].is_library));
        }
        let is_own = self.residual_places.contains(&place) && count > GUEST_FOLDS;
        let is_kept =
            self.notes.terms[at.term.0 as usize].is_stored && count > 40 * self.most_repeats();
        if (is_own || is_kept)
            && self.division.role_of(place).is_none()
            && !self.subject[at.frame.lambda].is_library
        {
            self.division.roles.insert(place, Role::Suspect);
            self.report_departure(
                span,
                "this is left to run time, because it is the guest's own work".to_owned(),
            );
            self.division.start_over();
            return Err(Halt::Restart);
        }
        Ok(())
    }

    /// A value that `place` generalized is an index into the guest program, so it should be kept.
    pub fn promote(&mut self, place: Place) -> Step<()> {
        if matches!(self.division.role_of(place), None | Some(Role::Suspect))
            && self.division.retreats < NO_CONTROL
        {
            tracing::debug!(?place, "promoted");
            self.division.roles.insert(place, Role::Promoted);
            self.division.start_over();
            return Err(Halt::Restart);
        }
        Ok(())
    }

    /// Generalizes places whose values keep growing.  A promoted one is spared if there are others.
    pub fn demote(&mut self, places: &[Place], span: Span) -> bool {
        let is_plain = |place: &Place| self.division.role_of(*place).is_none();
        let plain: Vec<Place> = places.iter().copied().filter(is_plain).collect();
        let chosen = if plain.is_empty() { places.to_vec() } else { plain };
        for &place in &chosen {
            let role =
                if self.division.role_of(place).is_none() { Role::Suspect } else { Role::Demoted };
            self.division.roles.insert(place, role);
            let message = format!(
                "{} is made dynamic, because its static values keep growing",
                self.describe_place(place)
            );
            self.report_departure(span, message);
        }
        !chosen.is_empty()
    }

    /// A note that outlives a new start.
    pub fn report_departure(&mut self, span: Span, message: String) {
        self.division
            .add_note(Diagnostic::new(span, message).with_hint("`make-dynamic` says so at once"));
    }

    /// Gives up some more static knowledge.  Whether there was any left.
    pub fn retreat(&mut self, limit: Limit) -> bool {
        self.division.retreats += 1;
        // Static work with no arithmetic and next to no code gains nothing from the first two.
        if self.folded_places.is_empty() && self.emitted * 1000 < self.steps {
            self.division.retreats = self.division.retreats.max(NO_UNFOLDING);
        }
        // The library's counters are those of `list-ref` and its kin, and are the last to blame.
        let mut places = self.folded_places.clone();
        places.retain(|folded| self.division.retreats > 1 || !folded.2);
        let busiest = places.iter().map(|folded| self.folds[&folded.0]).max().unwrap_or(0);
        let reason = format!("specialization ran past {}", limit.describe());
        let is_last = self.division.retreats == LAST_RETREAT;
        for (place, span, _) in places {
            if is_last || self.folds[&place] * 8 > busiest {
                let role = if self.division.retreats == 1 { Role::Suspect } else { Role::Demoted };
                if role == Role::Demoted || self.division.role_of(place).is_none() {
                    self.division.roles.insert(place, role);
                    self.report_departure(
                        span,
                        format!("this is left to run time, because {reason}"),
                    );
                }
            }
        }
        if self.division.retreats >= NO_CONTROL {
            let span = self.subject.core.span(self.subject[self.job.entry].expr);
            self.report_departure(span, format!("less is kept static here, because {reason}"));
            self.division.memoizes_anywhere = true;
        }
        self.division.start_over();
        self.division.retreats <= LAST_RETREAT
    }
}
