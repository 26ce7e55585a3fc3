//! Binding-time analysis: from a program and a division of its entry's parameters to an
//! annotation of every operation, in every variant of every procedure.
//!
//! The analysis is a flow analysis.  A place holds a set of kinds of value: constant data,
//! dynamic values, and closures, pairs, vectors and cells by the site that made them, each with
//! places of its own, which is what makes data partially static.  The binding times are
//!
//! ```text
//!            late        static on some calls and dynamic on others
//!           /    \
//!      static    dynamic
//!           \    /
//!          unreached
//! ```
//!
//! A static operation is done by the specializer and a dynamic one is left as code.  A late one is
//! done when its operands turn out to be known; the atoms in late places are made dynamic at
//! memoization points.  A static value that meets a dynamic operation is lifted there, so nothing
//! flows backwards, and one use cannot spoil another.
//!
//! A place is *decisive* if its value can reach a static test, operator or index.  What grows under
//! dynamic control and is not decisive is generalized.

mod annotation;
mod carried;
pub mod check;
mod division;
mod flow;
mod normalize;
pub mod notes;
mod pool;
mod rules;
mod sharpen;
mod solver;
pub mod subject;
pub mod unparse;
mod variants;
pub mod why;

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

pub use self::annotation::{Annotation, Time};
use self::flow::{Element, Flow, Link, Node, reachable};
pub use self::normalize::{normalize, procedure_definition};
use self::solver::Solver;
use self::subject::{LambdaId, Slot, Subject, TermId, Treatment};
use crate::expand::core::VarId;
use crate::runtime::Primitive;
use crate::syntax::Span;

/// A procedure in one calling context.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariantId(pub u32);

impl VariantId {
    /// For a call that only a generalization during specialization brings about.
    pub const UNFORESEEN: VariantId = VariantId(u32::MAX);
}

/// Where objects are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SiteKey {
    /// The one object of a constant of the subject program.
    Constant(u32),
    /// A term in a variant.  The number tells apart the objects that one term makes.
    Term(VariantId, TermId, u32),
    RestList(VariantId),
}

impl SiteKey {
    pub fn of_primitive(variant: VariantId, term: TermId, primitive: Primitive, n: usize) -> Self {
        SiteKey::Term(variant, term, (primitive as u32 + 1) << 16 | n.min(0xffff) as u32)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Structure {
    Pair,
    Vector,

    /// An instance of a `defineType`, which is a vector.  Its tag is its last field here.
    Record(u32),
    /// What `define-record-type` makes.  Its type is its first field.
    TypedRecord,
    Closure(LambdaId),
    Cell(VarId),
    Continuation,
    /// Only in the analysis: the specializer's primitives are atoms.
    Primitive(Primitive),
}

impl Structure {
    fn is_data(self) -> bool {
        matches!(
            self,
            Structure::Pair | Structure::Vector | Structure::Record(_) | Structure::TypedRecord
        )
    }
}

pub struct Site {
    pub key: SiteKey,
    pub structure: Structure,
    pub span: Span,
    fields: Node,
    /// One field stands for all those of a vector whose length is not written out.
    field_count: u32,
    /// Whether no dynamic value can be reached from its objects.
    pub is_ground: bool,
}

pub struct Variant {
    pub lambda: LambdaId,
    /// The variant that first called it, or `None` for the entry and the top-level forms.
    pub caller: Option<VariantId>,
    /// The result, then whether it runs under dynamic control, then the slots.
    nodes: Node,
    /// Whether unfolding it can leave residual code.
    pub emits: bool,
    /// Whether it can call itself and leave residual code, so that unfolding may not end.
    pub is_memoization_point: bool,
}

impl Variant {
    fn result(&self) -> Node {
        self.nodes
    }

    fn control(&self) -> Node {
        self.nodes.offset(1)
    }

    fn slot(&self, slot: Slot) -> Node {
        self.nodes.offset(2 + slot)
    }
}

pub struct Analysis {
    pub variants: Vec<Variant>,
    pub sites: Vec<Site>,
    pub site_index: FxHashMap<SiteKey, u32>,
    pub entry: VariantId,
    /// The variant of each top-level form.
    pub forms: Vec<VariantId>,
    flow: Flow,
    /// The node of each constant of the subject program.
    constants: Node,
    /// By caller, call and the site of the closure that is called.
    callees: FxHashMap<(VariantId, TermId, u32), VariantId>,
    /// By site, the variant in which a lifted closure's body is specialized.
    lifted: FxHashMap<u32, VariantId>,
    /// The variants of the closures in the pool, and those that call such a closure.
    pooled: Vec<VariantId>,
    pool_callers: Vec<VariantId>,
    /// The nodes that are dynamic of themselves, or through a taint edge, and why.
    causes: FxHashMap<Node, why::Cause>,
    decisive: Vec<bool>,
    stored: OnceLock<Vec<bool>>,
    origins: sharpen::Origins,
    /// By node, once `sharpen` has run.
    is_never_static: Vec<bool>,
}

#[derive(Clone, Copy)]
struct Precision {
    /// The most [variants] of a procedure.
    variants: usize,
    by_division: bool,
    /// The most elements of a place, beyond which sites go to the [pool].
    elements: Option<usize>,
}

/// In order of preference, each with the work that it may take.  These limits do not grow with
/// the program, and the cost of `COARSEST` is linear in its size.
const PRECISIONS: [(Precision, usize); 3] = [
    (Precision { variants: 24, by_division: false, elements: None }, 4_000_000),
    (Precision { variants: 4, by_division: false, elements: None }, 4_000_000),
    (Precision { variants: 1, by_division: false, elements: None }, 12_000_000),
];
const COARSEST: Precision = Precision { variants: 1, by_division: false, elements: Some(16) };

/// `is_static` has one entry for each parameter of `entry`.
pub fn analyse(subject: &Subject, entry: LambdaId, is_static: &[bool]) -> Analysis {
    let _span = tracing::info_span!("bta").entered();
    let mut precisions = PRECISIONS;
    precisions[0].0.by_division = subject[entry].treatment == Treatment::Unfold;
    let attempt = |(precision, most_work)| {
        let mut solver = Solver::new(subject, precision);
        solver.start(entry, is_static);
        solver.solve(most_work).then_some(solver)
    };
    let solver = precisions.into_iter().chain([(COARSEST, usize::MAX)]).find_map(attempt);
    let analysis = solver.expect("the last attempt has no limit").divide();
    tracing::info!(variants = analysis.variants.len(), work = analysis.flow.work);
    analysis
}

impl Analysis {
    pub fn variant(&self, variant: VariantId) -> Option<&Variant> {
        self.variants.get(variant.0 as usize)
    }

    /// Each caller with each of its callees.
    pub fn calls(&self) -> impl Iterator<Item = (VariantId, VariantId)> {
        self.callees.iter().map(|(&(caller, ..), &callee)| (caller, callee))
    }

    /// For each variant, those that run the closures that it makes.
    pub fn inner_variants(&self) -> FxHashMap<VariantId, Vec<VariantId>> {
        let called = self.callees.iter().map(|(&(_, _, site), &body)| (site, body));
        let mut bodies: Vec<_> =
            called.chain(self.lifted.iter().map(|(&site, &body)| (site, body))).collect();
        bodies.sort_unstable();
        let mut inner: FxHashMap<VariantId, Vec<VariantId>> = FxHashMap::default();
        for (site, body) in bodies {
            if let SiteKey::Term(maker, ..) = self.sites[site as usize].key {
                inner.entry(maker).or_default().push(body);
            }
        }
        inner
    }

    pub fn lifted(&self, site: u32) -> Option<VariantId> {
        self.lifted.get(&site).copied()
    }

    pub fn is_decisive(&self, variant: VariantId, slot: Option<Slot>) -> bool {
        self.variant(variant).is_none_or(|variant| {
            self.decisive[slot.map_or(variant.result(), |slot| variant.slot(slot)).0 as usize]
        })
    }

    /// Whether the values of a slot or, for `None`, of the result can end up in an object.
    pub fn is_stored(&self, variant: VariantId, slot: Option<Slot>) -> bool {
        let stored = self.stored.get_or_init(|| {
            let sources = self.flow.sources(|_, _, link| link == Link::Flow);
            let fields = self.sites.iter().flat_map(Site::all_fields).map(|field| field.0 as usize);
            let fields = fields.chain([pool::POOL.0 as usize]);
            reachable(self.flow.len(), fields, |node| {
                sources[node].iter().map(|source| source.0 as usize)
            })
        });
        self.variant(variant).is_some_and(|variant| {
            stored[slot.map_or(variant.result(), |slot| variant.slot(slot)).0 as usize]
        })
    }

    fn site_of(&self, element: Element) -> Option<&Site> {
        element.site().map(|site| &self.sites[site])
    }
}

impl Site {
    fn field(&self, field: usize) -> Option<Node> {
        let last = self.field_count.checked_sub(1)?;
        Some(self.fields.offset(last.min(field as u32)))
    }

    fn all_fields(&self) -> impl Iterator<Item = Node> + use<> {
        (self.fields.0..self.fields.0 + self.field_count).map(Node)
    }
}
