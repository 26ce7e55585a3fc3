//! What calls, primitives and the fields of objects do to the flow graph.

use std::rc::Rc;

use super::flow::{Element, Link, Node};
use super::pool::{ANYTHING, POOL};
use super::solver::{Choice, Solver};
use super::subject::{LambdaId, TermId, Treatment};
use super::why::{Cause, Reason};
use super::{SiteKey, Structure, VariantId};
use crate::runtime::{Effect, Primitive, Types};

/// A term in a variant, with the nodes of its result and of the control that it runs under.
#[derive(Clone, Copy)]
pub(super) struct At {
    pub variant: VariantId,
    pub term: TermId,
    pub target: Node,
    pub control: Node,
}

#[derive(Clone)]
pub(super) struct Arguments {
    fixed: Rc<[Node]>,
    /// Any number more, from `apply`.
    spread: Option<Node>,
}

impl Arguments {
    pub fn fixed(fixed: Rc<[Node]>) -> Arguments {
        Arguments { fixed, spread: None }
    }

    fn all(&self) -> impl Iterator<Item = Node> + '_ {
        self.fixed.iter().copied().chain(self.spread)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Access {
    Car,
    Cdr,
    Contents,
    /// Of a vector, by its index if that is written out.
    Item(Option<u32>),
    /// Of an instance, by its constructor and its index.
    Field(u32, u32),
    /// Of a record, by its index if that is written out.
    Slot(Option<u32>),
}

impl Access {
    pub const KINDS: usize = 4;

    /// Run-time code that changes one field may change any other of the same kind.
    fn kind(self) -> Option<u32> {
        match self {
            Access::Car => Some(0),
            Access::Cdr => Some(1),
            Access::Item(_) | Access::Field(..) => Some(2),
            Access::Slot(_) => Some(3),
            Access::Contents => None,
        }
    }

    /// How to reach a field of an object.
    fn to(structure: Structure, field: usize) -> Access {
        match structure {
            Structure::Pair if field == 0 => Access::Car,
            Structure::Pair => Access::Cdr,
            Structure::Vector | Structure::Record(_) => Access::Item(None),
            Structure::TypedRecord => Access::Slot(None),
            _ => Access::Contents,
        }
    }
}

#[derive(Clone)]
pub(super) enum Rule {
    Call(Node, Arguments, At),
    /// A call of the closures of a site, which waited to know its division.
    Resume(usize, Arguments, At),
    /// The same for lifting them.
    Lift(Element, Option<Node>),
    Load(Node, Access, Node),
    /// The object, the field and the value.
    Store(Node, Access, Node, At),
    /// A store at a dynamic index may change any item.
    StoreAt(Node),
    /// The target is static if all operands are, and then holds the element.
    Compute(Rc<[Node]>, Element, Node),
    /// The arguments are lifted if the watched node is dynamic.
    EscapeIfDynamic(Node, Arguments, At),
    /// With the dynamic node that is to blame, if there is one.
    Escape(Option<Node>),
    /// Makes the target dynamic if an object that the watched node holds has a dynamic part.
    Inspect(Node),
    Pool,
}

impl Solver<'_> {
    pub(super) fn wake(&mut self, rule: Rule, element: Element) {
        match rule {
            Rule::Call(operator, arguments, at) => self.apply(operator, element, &arguments, at),
            Rule::Resume(site, arguments, at) => {
                if !self.analysis.callees.contains_key(&(at.variant, at.term, site as u32)) {
                    self.apply_object(site, &arguments, at);
                }
            }
            Rule::Lift(closures, trigger) => self.lift(closures, trigger),
            Rule::Pool => self.pool(element),
            Rule::Load(object, access, target) => match element {
                Element::DYNAMIC => self.analysis.flow.link(object, target, Link::Taint),
                Element::DATUM => self.derive(&[object], element, target),
                Element::POOLED => self.flow(ANYTHING, target),
                _ => self.fields(element, access).for_each(|field| self.flow(field, target)),
            },
            Rule::Store(object, access, value, at) if element == Element::DYNAMIC => {
                self.escape(value);
                if let Some(changed) = access.kind().map(|kind| self.changed.offset(kind)) {
                    let cause = Cause { reason: Reason::Changed, span: self.span(at) };
                    self.analysis.causes.entry(changed).or_insert(cause);
                    self.analysis.flow.link(object, changed, Link::Taint);
                }
            }
            Rule::Store(_, _, value, _) if element == Element::POOLED => self.flow(value, POOL),
            Rule::Store(_, access, value, at) => {
                for field in self.fields(element, access) {
                    self.flow(value, field);
                    let is_definition = matches!(
                        self.analysis.site_of(element).map(|site| site.structure),
                        Some(Structure::Cell(variable)) if !self.subject.core[variable].assigned
                    );
                    if !is_definition {
                        let cause = Cause { reason: Reason::Assigned, span: self.span(at) };
                        self.choices.push(Choice { selector: at.control, target: field, cause });
                    }
                }
            }
            Rule::StoreAt(index) => {
                for field in self.fields(element, Access::Item(None)) {
                    self.analysis.flow.link(index, field, Link::Taint);
                }
            }
            Rule::Compute(operands, result, target) => {
                if operands.iter().all(|&operand| self.analysis.flow.may_be_static(operand)) {
                    self.analysis.flow.add(target, result);
                }
            }
            Rule::EscapeIfDynamic(trigger, arguments, at) if element == Element::DYNAMIC => {
                self.make_dynamic(at.target, Reason::Driven, self.span(at));
                arguments.all().for_each(|argument| self.escape_by(Some(trigger), argument));
            }
            Rule::EscapeIfDynamic(..) => {}
            Rule::Escape(trigger) => self.lift(element, trigger),
            Rule::Inspect(target) => {
                let Some(site) = self.analysis.site_of(element) else { return };
                if site.structure.is_data() {
                    site.all_fields().for_each(|field| self.inspect(field, target));
                }
            }
        }
    }

    fn inspect(&mut self, node: Node, target: Node) {
        if !self.analysis.flow.has_link(node, target, Link::Use) && node != target {
            self.analysis.flow.link(node, target, Link::Use);
            self.analysis.flow.link(node, target, Link::Taint);
            self.watch(node, Rule::Inspect(target));
        }
    }

    fn fields(&self, element: Element, access: Access) -> impl Iterator<Item = Node> + use<> {
        let range = self.analysis.site_of(element).and_then(|site| {
            let (first, count) = (site.fields.0, site.field_count);
            let one = |index: u32| (index < count).then(|| first + index..first + index + 1);
            match (site.structure, access) {
                (Structure::Pair, Access::Car) | (Structure::Cell(_), Access::Contents) => one(0),
                (Structure::Pair, Access::Cdr) => one(1),
                (Structure::Vector, Access::Item(_) | Access::Field(..)) if count == 1 => one(0),
                (Structure::Vector, Access::Item(Some(index)))
                | (Structure::TypedRecord, Access::Slot(Some(index))) => one(index),
                (Structure::Vector, Access::Field(_, index)) => one(index + 1),
                (Structure::Vector | Structure::Record(_), Access::Item(None))
                | (Structure::TypedRecord, Access::Slot(None)) => Some(first..first + count),
                (Structure::Record(_), Access::Item(Some(index))) if index < count => {
                    one((index + count - 1) % count)
                }
                (Structure::Record(made), Access::Field(wanted, index)) if made == wanted => {
                    one(index)
                }
                _ => None,
            }
        });
        range.into_iter().flatten().map(Node)
    }

    fn lift(&mut self, element: Element, trigger: Option<Node>) {
        let Some(index) = element.site() else { return };
        let site = &self.analysis.sites[index];
        let (span, fields) = (site.span, site.all_fields());
        match site.structure {
            Structure::Closure(lambda) => {
                let source = &self.subject[lambda];
                let is_named = source.is_library && source.variable.is_some();
                if is_named || self.analysis.lifted.contains_key(&(index as u32)) {
                    return;
                }
                let maker =
                    if let SiteKey::Term(maker, ..) = site.key { Some(maker) } else { None };
                let division = match self.division(lambda, fields) {
                    // No call that is unfolded has this division.
                    Ok(division) => division.map(|captured| !captured),
                    Err(unknown) => return self.watch(unknown, Rule::Lift(element, trigger)),
                };
                let variant = self.variant_for(lambda, maker, division);
                self.analysis.lifted.insert(index as u32, variant);
                self.enter(variant, index);
                for slot in 0..source.parameters() {
                    let parameter = self.variant(variant).slot(slot);
                    self.make_dynamic(
                        parameter,
                        if trigger.is_some() { Reason::Passed } else { Reason::Lifted },
                        span,
                    );
                    trigger.inspect(|&trigger| {
                        self.analysis.flow.link(trigger, parameter, Link::Taint)
                    });
                }
                self.make_dynamic(self.variant(variant).control(), Reason::Lifted, span);
                self.escape(self.variant(variant).result());
            }
            Structure::Continuation => {
                fields.for_each(|field| self.make_dynamic(field, Reason::Lifted, span));
            }
            structure @ (Structure::Pair
            | Structure::Vector
            | Structure::Record(_)
            | Structure::TypedRecord) => {
                for (position, field) in fields.enumerate() {
                    if let Some(kind) = Access::to(structure, position).kind() {
                        self.analysis.flow.link(self.changed.offset(kind), field, Link::Taint);
                    }
                    self.escape_by(trigger, field);
                }
            }
            Structure::Cell(_) | Structure::Primitive(_) => {}
        }
    }

    /// Passes the captured values of the closures of `site` to `variant`.
    pub(super) fn enter(&mut self, variant: VariantId, site: usize) {
        let captures = &self.subject[self.variant(variant).lambda].captures;
        for (field, &slot) in self.analysis.sites[site].all_fields().zip(captures) {
            self.flow(field, self.variant(variant).slot(slot));
        }
    }

    pub(super) fn call(&mut self, operator: Node, arguments: Arguments, at: At) {
        self.deciders.push(operator);
        self.watch(operator, Rule::Call(operator, arguments, at));
    }

    fn apply(&mut self, operator: Node, element: Element, arguments: &Arguments, at: At) {
        if element == Element::DYNAMIC {
            self.analysis.flow.link(operator, at.target, Link::Taint);
            arguments.all().for_each(|argument| self.escape_by(Some(operator), argument));
        }
        if element == Element::POOLED {
            self.analysis.pool_callers.push(at.variant);
            self.flow(ANYTHING, at.target);
            arguments.all().for_each(|argument| self.flow(argument, POOL));
        }
        element.site().inspect(|&site| self.apply_object(site, arguments, at));
    }

    fn apply_object(&mut self, site: usize, arguments: &Arguments, at: At) {
        match self.analysis.sites[site].structure {
            Structure::Closure(lambda) => self.apply_closure(lambda, site, arguments, at),
            Structure::Primitive(primitive) => self.primitive(primitive, arguments, at),
            Structure::Continuation => {
                let received = self.analysis.sites[site].fields;
                arguments.all().for_each(|argument| self.flow(argument, received));
                let cause = Cause { reason: Reason::Chosen, span: self.span(at) };
                self.choices.push(Choice { selector: at.control, target: received, cause });
            }
            _ => {}
        }
    }

    fn apply_closure(&mut self, lambda: LambdaId, site: usize, arguments: &Arguments, at: At) {
        let source = &self.subject[lambda];
        if arguments.spread.is_none() && !source.accepts(arguments.fixed.len()) {
            return;
        }
        if let Treatment::Residualize { .. } = source.treatment {
            self.make_dynamic(at.target, Reason::Filter, self.span(at));
            self.lift(Element(Element::FIRST_SITE + site as u32), None);
            return arguments.all().for_each(|argument| self.escape(argument));
        }
        let key = (at.variant, at.term, site as u32);
        let values = arguments.all().chain(self.analysis.sites[site].all_fields());
        let variant = match (self.analysis.callees.get(&key), self.division(lambda, values)) {
            (Some(&known), _) => known,
            (None, Ok(division)) => self.variant_for(lambda, Some(at.variant), division),
            (None, Err(unknown)) if Some(unknown) == arguments.spread => {
                self.variant_for(lambda, Some(at.variant), None)
            }
            (None, Err(unknown)) => {
                return self.watch(unknown, Rule::Resume(site, arguments.clone(), at));
            }
        };
        self.analysis.callees.insert(key, variant);
        self.enter(variant, site);
        self.pass_arguments(variant, arguments, at);
        let (result, control) = (self.variant(variant).result(), self.variant(variant).control());
        self.flow(result, at.target);
        self.analysis.flow.link(at.control, control, Link::Taint);
        match &source.treatment {
            Treatment::UnfoldIf(slots) => {
                for parameter in slots.iter().filter_map(|&slot| arguments.fixed.get(slot as usize))
                {
                    self.analysis.flow.link(*parameter, at.target, Link::Taint);
                    self.watch(
                        *parameter,
                        Rule::EscapeIfDynamic(*parameter, arguments.clone(), at),
                    );
                }
            }
            Treatment::Specialize(slots) => {
                for &slot in slots {
                    let parameter = self.variant(variant).slot(slot);
                    self.make_dynamic(parameter, Reason::Filter, source.slots[slot as usize].span);
                    self.escape(parameter);
                }
            }
            Treatment::Automatic | Treatment::Unfold | Treatment::Residualize { .. } => {}
        }
    }

    fn pass_arguments(&mut self, variant: VariantId, arguments: &Arguments, at: At) {
        let source = &self.subject[self.variant(variant).lambda];
        for slot in 0..source.required {
            if let Some(argument) = arguments.fixed.get(slot as usize).copied().or(arguments.spread)
            {
                self.flow(argument, self.variant(variant).slot(slot));
            }
        }
        if source.rest {
            let list = self.variant(variant).slot(source.required);
            let others = arguments.fixed.iter().copied().skip(source.required as usize);
            let others: Vec<Node> = others.chain(arguments.spread).collect();
            self.any_list(SiteKey::RestList(variant), &others, At { target: list, ..at });
        }
    }

    /// A list of any length whose items come from `items`.
    fn any_list(&mut self, key: SiteKey, items: &[Node], at: At) {
        self.derive(&[], Element::ATOM, at.target);
        if !items.is_empty() {
            let car = self.allocate(key, Structure::Pair, 2, self.span(at), at.target);
            self.allocate(key, Structure::Pair, 2, self.span(at), car.offset(1));
            self.derive(&[], Element::ATOM, car.offset(1));
            items.iter().for_each(|&item| self.flow(item, car));
        }
    }

    pub(super) fn load(&mut self, object: Node, access: Access, target: Node) {
        self.analysis.flow.link(object, target, Link::Use);
        self.watch(object, Rule::Load(object, access, target));
    }

    pub(super) fn store(&mut self, object: Node, access: Access, value: Node, at: At) {
        self.derive(&[], Element::ATOM, at.target);
        self.watch(object, Rule::Store(object, access, value, at));
    }

    pub(super) fn compute(&mut self, operands: Rc<[Node]>, result: Element, at: At) {
        self.analysis.origins.derived.push((operands.to_vec(), at.target));
        if operands.is_empty() {
            self.analysis.flow.add(at.target, result);
        }
        for &operand in operands.iter() {
            self.analysis.flow.link(operand, at.target, Link::Taint);
            self.analysis.flow.link(operand, at.target, Link::Use);
            self.watch(operand, Rule::Compute(operands.clone(), result, at.target));
        }
    }

    /// The node of the items of the lists in `list`.
    fn items(&mut self, list: Node) -> Node {
        if let Some(&items) = self.spreads.get(&list) {
            return items;
        }
        let (tails, items) = (self.analysis.flow.nodes(1), self.analysis.flow.nodes(1));
        self.spreads.insert(list, items);
        self.flow(list, tails);
        self.load(tails, Access::Cdr, tails);
        self.load(tails, Access::Car, items);
        items
    }

    fn item_access(&mut self, index: Node, target: Option<Node>, at: At) -> Access {
        self.deciders.push(index);
        if let Some(target) = target {
            let cause = Cause { reason: Reason::Indexed, span: self.span(at) };
            self.choices.push(Choice { selector: index, target, cause });
        }
        Access::Item(self.analysis.written_index(self.subject, index))
    }

    pub(super) fn primitive(&mut self, primitive: Primitive, arguments: &Arguments, at: At) {
        let key = SiteKey::of_primitive(at.variant, at.term, primitive, 0);
        let mut operands = arguments.fixed.to_vec();
        if let Some(spread) = arguments.spread {
            let (least, most) = primitive.arity();
            operands.resize(most.unwrap_or(least + 1).max(operands.len()), spread);
        }
        let first = operands.first().map_or(0, |node| node.0 as usize);
        if !primitive.accepts(operands.len()) || !self.applied.insert((key, first)) {
            return;
        }
        match (primitive, &operands[..]) {
            (Primitive::Cons, _) => self.construct(key, Structure::Pair, &operands, at),
            (Primitive::List, _) if arguments.spread.is_some() => self.any_list(key, &operands, at),
            (Primitive::List, _) => self.list(&operands, at),
            (Primitive::Car, &[pair]) => self.load(pair, Access::Car, at.target),
            (Primitive::Cdr, &[pair]) => self.load(pair, Access::Cdr, at.target),
            (Primitive::SetCar, &[pair, value]) => self.store(pair, Access::Car, value, at),
            (Primitive::SetCdr, &[pair, value]) => self.store(pair, Access::Cdr, value, at),
            (Primitive::Vector, _) => self.construct(key, Structure::Vector, &operands, at),
            (Primitive::MakeVector, &[length, ref fill @ ..]) => {
                self.analysis.flow.link(length, at.target, Link::Taint);
                let items = self.allocate(key, Structure::Vector, 1, self.span(at), at.target);
                match fill {
                    [fill] => self.flow(*fill, items),
                    _ => self.derive(&[], Element::ATOM, items),
                }
            }
            (Primitive::VectorRef, &[vector, index]) => {
                let access = self.item_access(index, Some(at.target), at);
                self.load(vector, access, at.target);
            }
            (Primitive::VectorSet, &[vector, index, value]) => {
                let access = self.item_access(index, None, at);
                self.store(vector, access, value, at);
                self.watch(vector, Rule::StoreAt(index));
            }
            (Primitive::VectorFill, &[vector, value]) => {
                self.store(vector, Access::Item(None), value, at);
            }
            (Primitive::Record, _) => self.construct(key, Structure::TypedRecord, &operands, at),
            (Primitive::RecordRef, &[record, index]) => {
                let access = Access::Slot(self.analysis.written_index(self.subject, index));
                self.analysis.flow.link(index, at.target, Link::Taint);
                self.load(record, access, at.target);
            }
            (Primitive::RecordSet, &[record, index, value]) => {
                let access = Access::Slot(self.analysis.written_index(self.subject, index));
                self.store(record, access, value, at);
            }
            (Primitive::Apply, &[operator, list]) => {
                let spread = Some(self.items(list));
                self.analysis.flow.link(list, at.target, Link::Taint);
                self.call(operator, Arguments { fixed: Rc::new([]), spread }, at);
            }
            (Primitive::CallWithContinuation, &[receiver]) => {
                let continuation = self.analysis.flow.nodes(1);
                let received =
                    self.allocate(key, Structure::Continuation, 1, self.span(at), continuation);
                self.flow(received, at.target);
                self.call(receiver, Arguments::fixed(Rc::new([continuation])), at);
            }
            (Primitive::AssertStatic, &[value]) => self.flow(value, at.target),
            _ => self.opaque_primitive(primitive, operands.into(), at),
        }
    }

    fn list(&mut self, items: &[Node], at: At) {
        let mut target = at.target;
        for (position, &item) in items.iter().enumerate() {
            let key = SiteKey::of_primitive(at.variant, at.term, Primitive::List, position);
            let car = self.allocate(key, Structure::Pair, 2, self.span(at), target);
            self.flow(item, car);
            target = car.offset(1);
        }
        self.derive(&[], Element::ATOM, target);
    }

    /// A primitive that gives constant data from constant data, or else is left as code.
    fn opaque_primitive(&mut self, primitive: Primitive, operands: Rc<[Node]>, at: At) {
        let is_boolean = primitive.is_predicate() || primitive == Primitive::Not;
        let result = match primitive.result_type() {
            _ if is_boolean => Element::BOOLEAN,
            types if types.meets(Types::PAIR.or(Types::VECTOR)) => Element::DATUM,
            _ => Element::ATOM,
        };
        let reason = match primitive.effect() {
            Effect::Total | Effect::Static => return self.compute(operands, result, at),
            Effect::Pure => {
                // Only in a loop that is memoized can a value grow.
                if !is_boolean && !self.precision.by_division {
                    let cause = Cause { reason: Reason::Grows, span: self.span(at) };
                    self.growths.push(Choice { selector: at.control, target: at.target, cause });
                }
                return self.compute(operands, result, at);
            }
            Effect::Reads | Effect::Allocates => {
                operands.iter().for_each(|&operand| self.watch(operand, Rule::Inspect(at.target)));
                return self.compute(operands, result, at);
            }
            Effect::Aborts => return,
            Effect::Hint => Reason::Forced,
            Effect::Writes | Effect::World | Effect::Control => Reason::Effect(primitive),
        };
        self.make_dynamic(at.target, reason, self.span(at));
        operands.iter().for_each(|&operand| self.escape(operand));
    }
}
