//! Why a value is dynamic: the shortest path in the flow graph from a cause to it.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::flow::{Link, Node};
use super::subject::{Operand, Subject};
use super::{Analysis, Structure, Time, VariantId};
use crate::runtime::Primitive;
use crate::syntax::{Span, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Input,
    Unbound,
    Effect(Primitive),
    Filter,
    Forced,
    Lifted,
    /// Lifted because of another dynamic value.
    Passed,
    /// A parameter that a filter needs static is not.
    Driven,
    Chosen,
    Indexed,
    Assigned,
    Grows,
    /// Run-time code has the object, and changes objects of its kind.
    Changed,
    Pooled,
}

#[derive(Clone, Copy, Debug)]
pub struct Cause {
    pub reason: Reason,
    pub span: Span,
}

/// Steps from the first cause to the value in question.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Chain {
    pub steps: Vec<(Span, String)>,
    pub hint: Option<&'static str>,
}

impl Reason {
    /// Whether it needs no other dynamic value.
    fn is_first(self) -> bool {
        !matches!(
            self,
            Reason::Passed
                | Reason::Driven
                | Reason::Chosen
                | Reason::Indexed
                | Reason::Assigned
                | Reason::Grows
                | Reason::Changed
        )
    }

    fn explain(self, what: &str) -> String {
        match self {
            Reason::Input => format!("{what} is a dynamic input"),
            Reason::Unbound => "nothing in the program defines this name".to_owned(),
            Reason::Effect(primitive) => format!("`{}` must happen at run time", primitive.name()),
            Reason::Filter => "a filter leaves this to run time".to_owned(),
            Reason::Forced => "`make-dynamic` asks for it".to_owned(),
            Reason::Lifted => {
                format!("this procedure is passed to run-time code, which gives it {what}")
            }
            Reason::Passed => format!("so run-time code gets this procedure, and gives it {what}"),
            Reason::Driven => {
                "a dynamic operand drives this call, so all of it is left to run time".to_owned()
            }
            Reason::Chosen => "a dynamic test chooses this value".to_owned(),
            Reason::Indexed => "a dynamic index chooses this value".to_owned(),
            Reason::Assigned => format!("{what} is changed here, under a dynamic test"),
            Reason::Grows => "this can grow without end in a dynamic loop".to_owned(),
            Reason::Changed => "so this may change any object that run-time code has".to_owned(),
            Reason::Pooled => {
                "the program is too large to tell apart all the objects that meet in one place"
                    .to_owned()
            }
        }
    }

    fn hint(self) -> Option<&'static str> {
        match self {
            Reason::Lifted | Reason::Passed => Some(
                "keep the procedure out of dynamic data and dynamic calls, or wrap the dynamic \
                 use in a lambda of its own: (lambda (x) (f x))",
            ),
            Reason::Chosen => {
                Some("move the use into the arms: (if test (f a) (f b)) for (f (if test a b))")
            }
            Reason::Driven => Some(
                "recur on the static data alone, and take the dynamic data apart with `car` and `cdr`",
            ),
            Reason::Assigned => Some("pass the value as a parameter in place of assigning it"),
            _ => None,
        }
    }
}

const MIXED_HINT: &str = "a place holds static values and dynamic ones: keep them in separate \
    variables or lists, or look the dynamic value up with `assq` in a static list of all that it \
    can be, and go on with the entry that is found";

/// A breadth-first search from all first causes at once.
fn routes(Analysis { flow, causes, .. }: &Analysis) -> Vec<Option<(u32, Node)>> {
    let mut targets = vec![Vec::new(); flow.len()];
    for &(source, target, _) in flow
        .links
        .iter()
        .filter(|(_, target, link)| *link != Link::Use && flow.may_be_dynamic(*target))
    {
        targets[source.0 as usize].push(target);
    }
    let mut routes = vec![None; flow.len()];
    let is_first = |node: &Node| causes.get(node).is_some_and(|cause| cause.reason.is_first());
    let mut pending: VecDeque<_> =
        (0..flow.len() as u32).map(Node).filter(is_first).map(|node| (node, 0, node)).collect();
    while let Some((node, distance, previous)) = pending.pop_front() {
        if routes[node.0 as usize].is_none() {
            routes[node.0 as usize] = Some((distance, previous));
            pending.extend(
                targets[node.0 as usize].iter().map(|&target| (target, distance + 1, node)),
            );
        }
    }
    routes
}

/// Answers questions about one analysis.
pub struct Inquiry<'a> {
    analysis: &'a Analysis,
    subject: &'a Subject,
    /// For each dynamic node, how far the nearest first cause is, and the step towards it.
    routes: Vec<Option<(u32, Node)>>,
    /// What each node stands for in the source, if anything.
    places: Vec<Option<(Span, String)>>,
}

impl<'a> Inquiry<'a> {
    pub fn new(analysis: &'a Analysis, subject: &'a Subject) -> Inquiry<'a> {
        let flow = &analysis.flow;

        let mut places = vec![None; flow.len()];
        for variant in &analysis.variants {
            let lambda = &subject[variant.lambda];
            let result = format!("the result of {}", subject.describe(variant.lambda));
            places[variant.result().0 as usize] = Some((subject.core.span(lambda.expr), result));
            for (slot, origin) in (0..).zip(&lambda.slots) {
                let name = subject.slot_name(variant.lambda, slot);
                let what = name.map_or("this value".to_owned(), |name| format!("`{name}`"));
                places[variant.slot(slot).0 as usize] = Some((origin.span, what));
            }
        }
        for site in &analysis.sites {
            for (index, field) in site.all_fields().enumerate() {
                let what = match site.structure {
                    Structure::Pair if index == 0 => "the car of this pair".to_owned(),
                    Structure::Pair => "the cdr of this pair".to_owned(),
                    Structure::Cell(variable) => format!("`{}`", subject.core[variable].name),
                    Structure::Vector => "an item of this vector".to_owned(),
                    Structure::Record(_) => "a field of this instance".to_owned(),
                    Structure::TypedRecord => "a field of this record".to_owned(),
                    _ => continue,
                };
                places[field.0 as usize] = Some((site.span, what));
            }
        }
        Inquiry { analysis, subject, routes: routes(analysis), places }
    }

    /// The variables of this name, outside the library, in every variant.
    fn named(&self, name: Symbol) -> Vec<Node> {
        let Inquiry { analysis, subject, .. } = *self;
        let mut nodes = Vec::new();
        for variant in analysis.variants.iter().filter(|v| !subject[v.lambda].is_library) {
            let slots = 0..subject[variant.lambda].slots.len() as u32;
            let slots = slots.filter(|&slot| subject.slot_name(variant.lambda, slot) == Some(name));
            nodes.extend(slots.map(|slot| variant.slot(slot)));
            if subject[variant.lambda].name == Some(name) {
                nodes.push(variant.result());
            }
        }
        let cells = analysis.sites.iter().filter(|site| {
            matches!(site.structure, Structure::Cell(cell) if subject.core[cell].name == name)
        });
        nodes.extend(cells.map(|site| site.fields));
        nodes
    }

    /// A sentence on what has this name, and its chain.  `None` if the entry reaches no such name.
    pub fn why_name(&self, name: Symbol) -> Option<(String, Chain)> {
        let nodes: Vec<Node> =
            self.named(name).into_iter().flat_map(|node| self.analysis.contents(node)).collect();
        let time = nodes.iter().map(|&node| self.analysis.time(node)).reduce(Time::or)?;
        let chain = self.chain(nodes);
        let verdict = match time {
            Time::Unreached => "never gets a value",
            Time::Static if chain.steps.is_empty() => "is static",
            Time::Static => "is static, but has dynamic parts",
            Time::Late => "is dynamic on some calls",
            Time::Dynamic => "is dynamic",
        };
        let is_procedure = self.subject.lambdas.iter().any(|lambda| {
            lambda.variable.is_some() && !lambda.is_library && lambda.name == Some(name)
        });
        Some((
            format!("{}`{name}` {verdict}", if is_procedure { "The result of " } else { "" }),
            chain,
        ))
    }

    /// Why an operand, or for `None` the variant's result, may be dynamic.
    pub fn why(&self, variant: VariantId, operand: Option<Operand>) -> Chain {
        let Some(result) = self.analysis.variant(variant).map(|variant| variant.result()) else {
            return Chain::default();
        };
        let node = operand.map_or(result, |operand| self.analysis.operand(variant, operand));
        self.chain(self.analysis.contents(node))
    }

    /// The chain of the nearest of some nodes or, if they are static, of their outermost dynamic part.
    fn chain(&self, mut nodes: Vec<Node>) -> Chain {
        let route = |node: &Node| self.routes[node.0 as usize];
        let mut seen = FxHashSet::default();
        while !nodes.is_empty() {
            if let Some((_, nearest)) =
                nodes.iter().filter_map(|node| Some((route(node)?.0, *node))).min()
            {
                let previous = |node: &Node| {
                    route(node).map(|(_, previous)| previous).filter(|previous| previous != node)
                };
                let mut path: Vec<Node> = std::iter::successors(Some(nearest), previous).collect();
                path.reverse();
                return self.describe(&path);
            }
            let elements = nodes.iter().flat_map(|&node| self.analysis.flow.elements(node));
            let sites = elements
                .filter(|&&element| seen.insert(element))
                .filter_map(|&element| self.analysis.site_of(element));
            nodes = sites.flat_map(|site| site.all_fields()).collect();
        }
        Chain::default()
    }

    fn is_by_taint(&self, source: Node, target: Node) -> bool {
        self.analysis.flow.has_link(source, target, Link::Taint)
    }

    fn describe(&self, path: &[Node]) -> Chain {
        let mut chain = Chain::default();
        let mut is_mixed = false;
        for (index, node) in path.iter().enumerate() {
            let place = self.places[node.0 as usize].as_ref();
            let cause = self.analysis.causes.get(node);
            let step = match (
                cause.filter(|c| {
                    index == 0 || (!c.reason.is_first() && self.is_by_taint(path[index - 1], *node))
                }),
                place,
            ) {
                (Some(cause), _) => {
                    chain.hint = chain.hint.or(cause.reason.hint());
                    (cause.span, cause.reason.explain(place.map_or("a value", |(_, what)| what)))
                }
                (None, Some((span, what)))
                    if self.analysis.time(*node) == Time::Late && !is_mixed =>
                {
                    is_mixed = span.is_user();
                    (*span, format!("{what} can be static, but takes the dynamic value too"))
                }
                (None, Some((span, what))) if self.analysis.time(*node) == Time::Late => {
                    (*span, format!("so {what} can be dynamic"))
                }
                (None, Some((span, what))) => (*span, format!("so {what} is dynamic")),
                (None, None) => continue,
            };
            let is_repeat = chain.steps.last().is_some_and(|(span, _)| *span == step.0);
            if (step.0.is_user() || index == 0) && !is_repeat {
                chain.steps.push(step);
            }
        }
        chain.hint = chain.hint.or(is_mixed.then_some(MIXED_HINT));
        chain
    }
}
