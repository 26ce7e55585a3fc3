//! What bounds the cost of the analysis of a large program: the *pool*.
//!
//! A place that would hold too many sites holds `POOLED` in place of the rest, which go to the
//! pool.  Nothing is known of a pooled value, so all that touches one is late:
//!
//! - it may be constant data, a dynamic value or any object of the pool, and so may its parts,
//!   and the result of calling it;
//! - whatever is stored in it or passed to it joins the pool, and so do the parts of pooled
//!   objects and the results of pooled closures;
//! - a pooled object may get any value in any field, and a pooled closure any arguments.
//!
//! Each edge then passes on a bounded number of elements, and each site is pooled once.

use super::Structure;
use super::flow::{Element, Node};
use super::rules::Rule;
use super::solver::Solver;
use super::subject::Treatment;
use super::why::Reason;
use crate::syntax::Span;

/// The node that holds the pooled objects.
pub(super) const POOL: Node = Node(0);
/// The node that holds any value at all.
pub(super) const ANYTHING: Node = Node(1);
/// The number of these nodes.
pub(super) const RESERVED: usize = 2;

impl Solver<'_> {
    pub(super) fn open_pool(&mut self, entry: Span) {
        self.make_dynamic(ANYTHING, Reason::Pooled, entry);
        self.derive(&[], Element::DATUM, ANYTHING);
        self.derive(&[], Element::POOLED, ANYTHING);
        self.derive(&[], Element::DATUM, POOL);
        self.deciders.push(POOL);
        self.watch(POOL, Rule::Pool);
        self.escape(POOL);
    }

    pub(super) fn pool(&mut self, element: Element) {
        let Some(site) = element.site() else { return };
        match self.analysis.sites[site].structure {
            Structure::Closure(lambda) => {
                let source = &self.subject[lambda];
                if let Treatment::Residualize { .. } = source.treatment {
                    return;
                }
                let variant = self.variant_for(lambda, None, None);
                self.analysis.pooled.push(variant);
                self.enter(variant, site);
                for slot in 0..source.parameters() {
                    self.flow(ANYTHING, self.variant(variant).slot(slot));
                }
                self.flow(ANYTHING, self.variant(variant).control());
                self.flow(self.variant(variant).result(), POOL);
            }
            _ => {
                for field in self.analysis.sites[site].all_fields() {
                    self.flow(field, POOL);
                    self.flow(ANYTHING, field);
                }
            }
        }
    }
}
