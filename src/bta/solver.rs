//! Builds the flow graph of each variant as calls reach it, and solves it.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Element, Flow, Link, Node};
use super::rules::{Access, Arguments, At, Rule};
use super::subject::{Constant, LambdaId, Operand, Subject, Term, TermId};
use super::variants::Division;
use super::why::{Cause, Reason};
use super::{Analysis, Precision, Site, SiteKey, Structure, Variant, VariantId};
use crate::deep::deeper;
use crate::syntax::{Kind, Span};

/// A place that a dynamic test or index chooses the value of.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub selector: Node,
    pub target: Node,
    pub cause: Cause,
}

pub(super) struct Solver<'a> {
    pub subject: &'a Subject,
    pub analysis: Analysis,
    pub rules: Vec<Rule>,
    /// The tests, operators and indices.
    pub deciders: Vec<Node>,
    pub choices: Vec<Choice>,
    /// The results of arithmetic, each with the control that it runs under.
    pub growths: Vec<Choice>,
    pub escaping: FxHashSet<Node>,
    /// For the node of a list that is applied, the node of its items.
    pub spreads: FxHashMap<Node, Node>,
    /// The calls of primitives that have been analysed.
    pub applied: FxHashSet<(SiteKey, usize)>,
    pub variants_of: Vec<Vec<(VariantId, Option<Division>)>>,
    pub unvisited: Vec<VariantId>,
    pub precision: Precision,
    /// For each kind of field, a node that is dynamic if run-time code changes such fields.
    pub changed: Node,
    /// A node that holds an atom.
    atom: Node,
}

impl<'a> Solver<'a> {
    pub fn new(subject: &'a Subject, precision: Precision) -> Solver<'a> {
        let mut flow = Flow::new(precision.elements);
        let changed = flow.nodes(Access::KINDS);
        let atom = flow.nodes(1);
        flow.add(atom, Element::ATOM);
        let constants = flow.nodes(subject.constants.len());
        let analysis = Analysis {
            variants: Vec::new(),
            sites: Vec::new(),
            site_index: FxHashMap::default(),
            entry: VariantId::UNFORESEEN,
            forms: Vec::new(),
            flow,
            constants,
            callees: FxHashMap::default(),
            lifted: FxHashMap::default(),
            pooled: Vec::new(),
            pool_callers: Vec::new(),
            causes: FxHashMap::default(),
            decisive: Vec::new(),
            stored: Default::default(),
            origins: Default::default(),
            is_never_static: Vec::new(),
        };
        Solver {
            subject,
            analysis,
            rules: Vec::new(),
            deciders: Vec::new(),
            choices: Vec::new(),
            growths: Vec::new(),
            escaping: FxHashSet::default(),
            spreads: FxHashMap::default(),
            applied: FxHashSet::default(),
            variants_of: vec![Vec::new(); subject.lambdas.len()],
            unvisited: Vec::new(),
            precision,
            changed,
            atom,
        }
    }

    pub fn start(&mut self, entry: LambdaId, is_static: &[bool]) {
        let subject = self.subject;
        (0..).zip(&subject.constants).for_each(|(index, constant)| self.constant(index, constant));
        self.analysis.forms =
            subject.forms.iter().map(|&f| self.new_variant(f, None, None)).collect();
        let variant = self.new_variant(entry, None, None);
        if self.precision.elements.is_some() {
            self.open_pool(subject.core.span(subject[entry].expr));
        }
        self.analysis.entry = variant;
        for (slot, &is_static) in (0..).zip(is_static) {
            let node = self.variant(variant).slot(slot);
            if is_static {
                self.derive(&[], Element::DATUM, node);
            } else {
                self.make_dynamic(node, Reason::Input, subject[entry].slots[slot as usize].span);
            }
        }
        self.escape(self.variant(variant).result());
    }

    fn constant(&mut self, index: u32, constant: &Constant) {
        let node = self.analysis.constants.offset(index);
        let core = &self.subject.core;
        let (structure, fields, span) = match *constant {
            Constant::Datum(ref datum) => {
                let element = match &datum.kind {
                    Kind::Boolean(_) => Element::BOOLEAN,
                    Kind::List(items) if items.is_empty() => Element::ATOM,
                    Kind::List(_) | Kind::Dotted(_) | Kind::Vector(_) => Element::DATUM,
                    _ => Element::ATOM,
                };
                return self.analysis.flow.add(node, element);
            }
            Constant::Unbound(variable) => {
                return self.make_dynamic(node, Reason::Unbound, core[variable].span);
            }
            Constant::Primitive(primitive) => (Structure::Primitive(primitive), 0, Span::NONE),
            Constant::Procedure(lambda) => {
                (Structure::Closure(lambda), 0, core.span(self.subject[lambda].expr))
            }
            Constant::Cell(variable) => (Structure::Cell(variable), 1, core[variable].span),
        };
        self.allocate(SiteKey::Constant(index), structure, fields, span, node);
    }

    /// Whether the solution was reached before the work came to `most_work`.
    pub fn solve(&mut self, most_work: usize) -> bool {
        while self.analysis.flow.work < most_work {
            if let Some(variant) = self.unvisited.pop() {
                let Variant { lambda, .. } = *self.variant(variant);
                let (target, control) =
                    (self.variant(variant).result(), self.variant(variant).control());
                self.term(At { variant, term: self.subject[lambda].body, target, control });
            } else if let Some((rule, element)) = self.analysis.flow.next_wakeup() {
                self.analysis.flow.work += 1;
                self.wake(self.rules[rule as usize].clone(), element);
            } else {
                return true;
            }
        }
        false
    }

    pub fn variant(&self, variant: VariantId) -> &Variant {
        &self.analysis.variants[variant.0 as usize]
    }

    /// Puts the site's objects in `target`, and gives the node of its first field.
    pub fn allocate(
        &mut self,
        key: SiteKey,
        structure: Structure,
        field_count: usize,
        span: Span,
        target: Node,
    ) -> Node {
        let Analysis { sites, site_index, flow, .. } = &mut self.analysis;
        let site = *site_index.entry(key).or_insert_with(|| {
            let (fields, field_count) = (flow.nodes(field_count), field_count as u32);
            sites.push(Site { key, structure, span, fields, field_count, is_ground: false });
            sites.len() as u32 - 1
        });
        flow.add(target, Element(Element::FIRST_SITE + site));
        sites[site as usize].fields
    }

    pub fn construct(&mut self, key: SiteKey, structure: Structure, values: &[Node], at: At) {
        let fields = self.allocate(key, structure, values.len(), self.span(at), at.target);
        let site = self.analysis.site_index[&key] as usize;
        for (index, &value) in values.iter().enumerate() {
            self.flow(value, self.analysis.sites[site].field(index).unwrap_or(fields));
        }
    }

    pub fn span(&self, at: At) -> Span {
        self.subject.span(at.term)
    }

    pub fn flow(&mut self, source: Node, target: Node) {
        self.analysis.flow.link(source, target, Link::Flow);
    }

    /// Gives `target` a static value that comes from these operands.
    pub fn derive(&mut self, operands: &[Node], element: Element, target: Node) {
        self.analysis.origins.derived.push((operands.to_vec(), target));
        self.analysis.flow.add(target, element);
    }

    pub fn make_dynamic(&mut self, node: Node, reason: Reason, span: Span) {
        self.analysis.causes.entry(node).or_insert(Cause { reason, span });
        self.analysis.flow.add(node, Element::DYNAMIC);
    }

    pub fn watch(&mut self, node: Node, rule: Rule) {
        self.rules.push(rule);
        self.analysis.flow.watch(node, self.rules.len() as u32 - 1);
    }

    /// Notes that the values of `node` may be lifted.
    pub fn escape(&mut self, node: Node) {
        self.escape_by(None, node);
    }

    /// The same, where the reason is that `trigger` is dynamic.
    pub fn escape_by(&mut self, trigger: Option<Node>, node: Node) {
        if self.escaping.insert(node) {
            self.watch(node, Rule::Escape(trigger));
        }
    }

    fn node(&self, at: At, operand: Operand) -> Node {
        self.analysis.operand(at.variant, operand)
    }

    fn nodes(&self, at: At, operands: &[Operand]) -> Rc<[Node]> {
        operands.iter().map(|&operand| self.node(at, operand)).collect()
    }

    fn term(&mut self, at: At) {
        let key = SiteKey::Term(at.variant, at.term, 0);
        match &self.subject[at.term] {
            Term::Value(operand) => self.flow(self.node(at, *operand), at.target),
            Term::Sequence(steps, result) => {
                for &(slot, term) in steps {
                    let target = self.variant(at.variant).slot(slot);
                    deeper(|| self.term(At { term, target, ..at }));
                }
                deeper(|| self.term(At { term: *result, ..at }));
            }
            Term::If(test, consequent, alternative) => {
                self.conditional(self.node(at, *test), [*consequent, *alternative], at);
            }
            Term::Primitive(primitive, operands) => {
                self.primitive(*primitive, &Arguments::fixed(self.nodes(at, operands)), at);
            }
            Term::Call(operator, operands) => {
                self.call(self.node(at, *operator), Arguments::fixed(self.nodes(at, operands)), at);
            }
            Term::Closure(lambda, captured) => {
                self.construct(key, Structure::Closure(*lambda), &self.nodes(at, captured), at);
            }
            Term::Construct(index, fields) => {
                let values: Vec<Node> =
                    self.nodes(at, fields).iter().copied().chain([self.atom]).collect();
                self.construct(key, Structure::Record(*index), &values, at);
            }
            Term::NewCell(variable, value) => {
                let span = self.subject.core[*variable].span;
                let field = self.allocate(key, Structure::Cell(*variable), 1, span, at.target);
                value.iter().for_each(|&value| self.flow(self.node(at, value), field));
            }
            Term::Read(cell) => self.load(self.node(at, *cell), Access::Contents, at.target),
            Term::Write(cell, value) => {
                self.store(self.node(at, *cell), Access::Contents, self.node(at, *value), at);
            }
            Term::IsInstance(_, value) => {
                let tag = self.analysis.flow.nodes(1);
                self.load(self.node(at, *value), Access::Item(Some(0)), tag);
                self.analysis.flow.link(tag, at.target, Link::Taint);
                self.analysis.flow.link(tag, at.target, Link::Use);
                self.compute(self.nodes(at, &[*value]), Element::BOOLEAN, at);
            }
            Term::Field(index, field, value) => {
                self.load(self.node(at, *value), Access::Field(*index, *field), at.target);
            }
        }
    }

    fn conditional(&mut self, test: Node, arms: [TermId; 2], at: At) {
        let control = self.analysis.flow.nodes(1);
        self.analysis.flow.link(at.control, control, Link::Taint);
        self.analysis.flow.link(test, control, Link::Taint);
        self.deciders.push(test);
        let cause = Cause { reason: Reason::Chosen, span: self.span(at) };
        self.choices.push(Choice { selector: test, target: at.target, cause });
        for term in arms {
            deeper(|| self.term(At { term, control, ..at }));
        }
    }
}
