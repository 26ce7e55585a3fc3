//! The two-level program: the binding time of each term in each variant, read off the flow graph.

use super::flow::{Element, Node};
use super::subject::{Constant, Operand, Slot, Subject, Term, TermId, Treatment};
use super::{Analysis, Structure, VariantId};
use crate::runtime::{Effect, Primitive};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Time {
    Unreached,
    Static,
    Late,
    Dynamic,
}

impl Time {
    /// The time of an operation that needs both.
    fn and(self, other: Time) -> Time {
        if self.min(other) == Time::Unreached { Time::Unreached } else { self.max(other) }
    }

    /// The time of what is sometimes the one and sometimes the other.
    pub fn or(self, other: Time) -> Time {
        match (self, other) {
            (Time::Unreached, time) | (time, Time::Unreached) => time,
            _ if self == other => self,
            _ => Time::Late,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Time::Unreached => "unreached",
            Time::Static => "static",
            Time::Late => "late",
            Time::Dynamic => "dynamic",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Annotation {
    pub term: TermId,
    /// When the operation is done.
    pub time: Time,
    /// The slot that takes its value, or `None` for the variant's result.
    pub target: Option<Slot>,
}

impl Analysis {
    pub(super) fn operand(&self, variant: VariantId, operand: Operand) -> Node {
        match operand {
            Operand::Slot(slot) => self.variants[variant.0 as usize].slot(slot),
            Operand::Constant(index) => self.constants.offset(index),
        }
    }

    /// The index that `node` stands for, if it is a constant of the program.
    pub(super) fn written_index(&self, subject: &Subject, node: Node) -> Option<u32> {
        match subject.constants.get(node.0.checked_sub(self.constants.0)? as usize)? {
            Constant::Datum(datum) => datum.as_integer()?.try_into().ok(),
            _ => None,
        }
    }

    pub(super) fn time(&self, node: Node) -> Time {
        let may_be_static = self.flow.may_be_static(node)
            && self.is_never_static.get(node.0 as usize) != Some(&true);
        match (may_be_static, self.flow.may_be_dynamic(node)) {
            (false, false) => Time::Unreached,
            (true, false) => Time::Static,
            (true, true) => Time::Late,
            (false, true) => Time::Dynamic,
        }
    }

    /// The node of an operand, where a cell stands for its contents.
    pub(super) fn contents(&self, node: Node) -> Vec<Node> {
        let cells = self.flow.elements(node).iter().filter_map(|&element| self.site_of(element));
        let cells = cells.filter(|site| matches!(site.structure, Structure::Cell(_)));
        let contents: Vec<Node> = cells.map(|site| site.fields).collect();
        if contents.is_empty() { vec![node] } else { contents }
    }

    /// The binding time of an operand or, for `None`, of the variant's result.
    pub fn value_time(&self, variant: VariantId, operand: Option<Operand>) -> Time {
        let result = self.variants[variant.0 as usize].result();
        let node = operand.map_or(result, |operand| self.operand(variant, operand));
        self.contents(node).into_iter().map(|node| self.time(node)).fold(Time::Unreached, Time::or)
    }

    /// Whether a static operand may have dynamic parts.
    pub fn is_partial(&self, variant: VariantId, operand: Option<Operand>) -> bool {
        let result = self.variants[variant.0 as usize].result();
        let node = operand.map_or(result, |operand| self.operand(variant, operand));
        let mut sites = self.flow.elements(node).iter().filter_map(|&e| self.site_of(e));
        sites.any(|site| !site.is_ground)
    }

    /// The variants that a call may unfold or memoize.
    pub fn targets(&self, variant: VariantId, call: TermId, operator: Operand) -> Vec<VariantId> {
        let sites = self.flow.elements(self.operand(variant, operator)).iter();
        let callees = sites.filter_map(|e| self.callees.get(&(variant, call, e.site()? as u32)));
        callees.copied().collect()
    }

    /// Visits the terms of a variant in the order of evaluation.
    pub fn annotate(&self, subject: &Subject, id: VariantId, visit: &mut dyn FnMut(Annotation)) {
        let mut pending = vec![(subject[self.variants[id.0 as usize].lambda].body, None)];
        while let Some((term, target)) = pending.pop() {
            match &subject[term] {
                Term::Sequence(steps, result) => {
                    pending.push((*result, target));
                    pending.extend(steps.iter().rev().map(|&(slot, step)| (step, Some(slot))));
                    continue;
                }
                Term::If(_, consequent, alternative) => {
                    pending.extend([(*alternative, target), (*consequent, target)]);
                }
                _ => {}
            }
            visit(Annotation { term, time: self.operation_time(subject, id, term), target });
        }
    }

    fn operation_time(&self, subject: &Subject, variant: VariantId, term: TermId) -> Time {
        let time = |operand: &Operand| self.time(self.operand(variant, *operand));
        match &subject[term] {
            Term::If(operand, ..) | Term::IsInstance(_, operand) | Term::Field(_, _, operand) => {
                time(operand)
            }
            Term::Call(operator, operands) => {
                let callees = self.flow.elements(self.operand(variant, *operator)).iter();
                let times: Vec<Time> = operands.iter().map(time).collect();
                let callees = callees.map(|&callee| self.call_time(subject, callee, &times));
                callees.fold(Time::Unreached, Time::or)
            }
            Term::Primitive(primitive, operands) => {
                primitive_time(*primitive, &operands.iter().map(time).collect::<Vec<_>>())
            }
            Term::Value(_)
            | Term::Sequence(..)
            | Term::Closure(..)
            | Term::NewCell(..)
            | Term::Read(_)
            | Term::Write(..)
            | Term::Construct(..) => Time::Static,
        }
    }

    fn call_time(&self, subject: &Subject, callee: Element, arguments: &[Time]) -> Time {
        match self.site_of(callee).map(|site| site.structure) {
            Some(Structure::Primitive(primitive)) => primitive_time(primitive, arguments),
            Some(Structure::Closure(lambda)) => match &subject[lambda].treatment {
                Treatment::Residualize { .. } => Time::Dynamic,
                Treatment::UnfoldIf(slots) => {
                    let listed = slots.iter().filter_map(|&slot| arguments.get(slot as usize));
                    listed.copied().fold(Time::Static, Time::and)
                }
                Treatment::Automatic | Treatment::Unfold | Treatment::Specialize(_) => Time::Static,
            },
            Some(Structure::Continuation) => Time::Static,
            _ if callee == Element::DYNAMIC => Time::Dynamic,
            _ if callee == Element::POOLED => Time::Late,
            _ => Time::Unreached,
        }
    }

    /// Whether the closures that a term makes may be lifted, and the variant of their body if so.
    pub fn lifted_body(&self, variant: VariantId, term: TermId) -> Option<VariantId> {
        self.lifted(*self.site_index.get(&super::SiteKey::Term(variant, term, 0))?)
    }
}

/// The operands that a primitive must know to be done at specialization time, or `None` if no
/// operands make sure of that.
pub(super) fn needed<T>(primitive: Primitive, operands: &[T]) -> Option<&[T]> {
    let first = |count: usize| Some(&operands[..count.min(operands.len())]);
    match (primitive, primitive.effect()) {
        (
            Primitive::Cons
            | Primitive::List
            | Primitive::Vector
            | Primitive::Record
            | Primitive::AssertStatic,
            _,
        ) => first(0),
        (
            Primitive::SetCar | Primitive::SetCdr | Primitive::MakeVector | Primitive::VectorFill,
            _,
        ) => first(1),
        (Primitive::VectorSet | Primitive::RecordSet, _) => first(2),
        (_, Effect::Writes | Effect::World | Effect::Aborts | Effect::Hint) => None,
        _ => Some(operands),
    }
}

fn primitive_time(primitive: Primitive, operands: &[Time]) -> Time {
    let all = |times: &[Time]| times.iter().copied().fold(Time::Static, Time::and);
    match needed(primitive, operands) {
        Some(needed) => all(needed),
        // The analysis does not follow strings, and so cannot tell which run-time code has.
        None if primitive.effect() == Effect::Writes => all(operands).max(Time::Late),
        None => Time::Dynamic,
    }
}
