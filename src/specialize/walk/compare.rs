//! Tests of type and of sameness.
//!
//! A test of a dynamic value is decided if all of its set agrees, and otherwise narrows the set in
//! each arm.  A copy has no identity of its own: where the answer depends on one, the division makes
//! the objects at run time, once each.

use smallvec::smallvec;

use super::round::{At, Outcome, Path, Round, Step};
use super::terms::{Next, giving, nowhere, perhaps};
use crate::runtime::Primitive;
use crate::specialize::division::flow::{Element, FOREIGN, NOTHING, Set, class};
use crate::specialize::division::sites::Mode;
use crate::specialize::residual::code::{Operands, Operation, Variable};
use crate::specialize::state::value::{ObjectId, SiteId, Structure, Value, mark};

impl Round<'_> {
    /// The elements that can pass a test, and those that can fail it.
    fn split_by(
        &mut self,
        variable: Variable,
        answer: &mut dyn FnMut(&mut Self, Element) -> Option<bool>,
    ) -> (Set, Set) {
        let (mut passing, mut failing) = (Vec::new(), Vec::new());
        for element in self.elements_of(Value::Code(variable)) {
            let known = answer(self, element);
            passing.extend((known != Some(false)).then_some(element));
            failing.extend((known != Some(true)).then_some(element));
        }
        (self.division.summaries.set_of(&passing), self.division.summaries.set_of(&failing))
    }

    pub fn split_by_class(&mut self, variable: Variable, classes: u16) -> (Set, Set) {
        self.split_by(variable, &mut |this, element| {
            (element != Element::Foreign).then(|| this.element_class(element) & classes != 0)
        })
    }

    /// Leaves a test that says `packs_pass` of every pack, and decides the other packs by dispatch.
    fn leave_test(
        &mut self,
        variable: Variable,
        sets: (Set, Set),
        packs_pass: bool,
        test: (Operation, Operands),
        at: At,
    ) -> Step<Next> {
        let (passing, failing) = sets;
        if passing == NOTHING || failing == NOTHING {
            return Ok(perhaps((passing != failing).then_some(Value::Boolean(failing == NOTHING))));
        }
        let misjudged = self.packs_in(if packs_pass { failing } else { passing });
        if misjudged.is_empty() {
            let result = self.leave(test.0, test.1, at);
            if let Value::Code(result) = result
                && self.division.is_closed
            {
                self.tests.insert(result, (variable, passing, failing));
            }
            let set = self.scalar_flow(class::FALSE | class::TRUE);
            return Ok(perhaps(self.with_flow(result, set)));
        }
        let classes = [self.packs_in(passing), self.packs_in(failing)];
        let (rest, found) = self.split_packs(variable, &classes, at)?;
        let mut ends = Vec::new();
        for (index, path) in found {
            ends.push(Path { value: Value::Boolean(index == 0), ..path });
        }
        if let Some(path) = rest {
            self.follow(&path);
            let sets = (self.without_packs(passing), self.without_packs(failing));
            let next = self.leave_test(variable, sets, packs_pass, test, at)?;
            let outcome = self.finish(next, at.context)?;
            ends.extend(self.paths(outcome));
        }
        Ok(Next::Done(Outcome::Many(ends)))
    }

    pub fn test_class(
        &mut self,
        primitive: Primitive,
        variable: Variable,
        classes: u16,
        at: At,
    ) -> Step<Next> {
        let sets = self.split_by_class(variable, classes);
        let test = (Operation::Primitive(primitive), smallvec![Value::Code(variable)]);
        let next = self.leave_test(variable, sets, classes & class::VECTOR != 0, test, at)?;
        if let Next::Done(Outcome::One(Value::Code(result))) = next
            && primitive == Primitive::Not
            && let Some(&(tested, passing, failing)) = self.tests.get(&variable)
        {
            self.tests.insert(result, (tested, failing, passing));
        }
        Ok(next)
    }

    pub fn is_instance_of(&mut self, constructor: u32, value: Value, at: At) -> Step<Next> {
        let made = &self.subject.core.constructors[constructor as usize];
        let (tag, length) = (Value::Symbol(made.name), made.fields.len() + 1);
        let variable = match value {
            Value::Code(variable) if let Some(copy) = self.opened_copy(variable) => {
                return self.is_instance_of(constructor, Value::Object(copy), at);
            }
            Value::Code(variable) => variable,
            Value::Object(object)
                if self.heap[object].structure == Structure::Vector
                    && self.heap[object].len() == length =>
            {
                let Some(first) = self.read(object, 0, self.error_span(at)) else {
                    return Ok(Next::Done(nowhere()));
                };
                return self.same(Primitive::IsEq, first, tag, at);
            }
            _ => return Ok(giving(Value::Boolean(false))),
        };
        self.save_pack()?;
        let sets = self.split_by(variable, &mut |this, element| match element {
            _ if this.element_class(element) & class::VECTOR == 0 => Some(false),
            Element::Pack(variant) => {
                Some(this.pack_length(variant) == length && this.tag_of(variant) == Some(tag))
            }
            Element::Real(_) | Element::Literal(_) => {
                let first = this.read_element(element, Value::Integer(0));
                let tags = this.division.summaries.members(first);
                (!tags.iter().any(|&own| this.may_be(own, tag))).then_some(false)
            }
            _ => None,
        });
        self.leave_test(
            variable,
            sets,
            false,
            (Operation::IsInstance(constructor), smallvec![value]),
            at,
        )
    }

    /// The first field of a variant's packs.  If that can vary, they must be real.
    fn tag_of(&mut self, variant: u32) -> Option<Value> {
        let tag = self.constant_field(variant, 0);
        if tag.is_none() && self.is_first_field_dynamic(variant) {
            self.division
                .demand(self.division.summaries.variants[variant as usize].site, Mode::REAL);
        }
        tag
    }

    pub fn is_record_of(&mut self, value: Value, kind: Value, at: At) -> Step<Next> {
        let variable = match value {
            Value::Code(variable) if let Some(copy) = self.opened_copy(variable) => {
                return self.is_record_of(Value::Object(copy), kind, at);
            }
            Value::Code(variable) => variable,
            Value::Object(object) if self.heap[object].structure == Structure::Record => {
                let Some(own) = self.read(object, 0, self.error_span(at)) else {
                    return Ok(Next::Done(nowhere()));
                };
                return self.same(Primitive::IsEq, own, kind, at);
            }
            _ => return Ok(giving(Value::Boolean(false))),
        };
        self.save_pack()?;
        let is_named = matches!(kind, Value::Object(object) if self.heap[object].has(mark::UNIQUE));
        let sets = self.split_by(variable, &mut |this, element| match element {
            _ if this.element_class(element) & class::RECORD == 0 => Some(false),
            Element::Pack(variant) => {
                if !is_named {
                    this.division.demand(
                        this.division.summaries.variants[variant as usize].site,
                        Mode::REAL,
                    );
                }
                Some(this.tag_of(variant) == Some(kind))
            }
            _ => None,
        });
        let is_asked = sets.0 != NOTHING && self.without_packs(sets.0) != NOTHING;
        let lifted = if is_asked { self.lift(kind)? } else { Value::Unspecified };
        self.leave_test(
            variable,
            sets,
            false,
            (Operation::Primitive(Primitive::IsRecord), smallvec![value, lifted]),
            at,
        )
    }

    /// Whether an element can be this atom or literal.
    fn may_be(&self, element: Element, constant: Value) -> bool {
        match element {
            Element::Atom(atom) => atom == constant,
            Element::Literal(object) => Value::Object(object) == constant,
            Element::Foreign | Element::Scalar(_) | Element::Input => {
                self.element_class(element) & self.value_class(constant) != 0
            }
            Element::Real(_) | Element::Box(..) | Element::Pack(_) => false,
        }
    }

    /// `eq?` and `eqv?`.
    pub fn same(
        &mut self,
        primitive: Primitive,
        first: Value,
        second: Value,
        at: At,
    ) -> Step<Next> {
        match (first, second) {
            (Value::Code(_), Value::Code(_)) => self.same_dynamic(primitive, first, second, at),
            (Value::Code(variable), other) | (other, Value::Code(variable)) => match other {
                Value::Boolean(false) => {
                    self.test_class(Primitive::Not, variable, class::FALSE, at)
                }
                Value::Object(object) if !self.heap[object].has(mark::LITERAL) => {
                    if self.is_private(object) || !self.may_stand_for(variable, object) {
                        return Ok(giving(Value::Boolean(false)));
                    }
                    let operands = (self.lift(first)?, self.lift(second)?);
                    self.same_dynamic(primitive, operands.0, operands.1, at)
                }
                _ => {
                    let sets = self.split_by(variable, &mut |this, element| {
                        let is_sole = matches!(element, Element::Atom(_) | Element::Literal(_));
                        let may = this.may_be(element, other);
                        (is_sole || !may).then_some(may)
                    });
                    let is_open = sets.0 != NOTHING && sets.1 != NOTHING;
                    let mut operands = Operands::new();
                    if is_open {
                        self.note_comparison(&[first, second], at);
                        let is_tag =
                            matches!(other, Value::Symbol(tag) if self.own_symbols.contains(&tag));
                        self.division.has_foreign_code |= is_tag
                            && self.division.is_closed
                            && self.elements_of(Value::Code(variable)).contains(&Element::Foreign);
                        operands = smallvec![self.lift(first)?, self.lift(second)?];
                    }
                    self.leave_test(
                        variable,
                        sets,
                        false,
                        (Operation::Primitive(primitive), operands),
                        at,
                    )
                }
            },
            (Value::Object(a), Value::Object(b)) if a != b => {
                if !self.are_distinct(a, b) {
                    for object in [a, b] {
                        self.leave_objects(
                            object,
                            Mode::DYNAMIC,
                            self.source_span(at.term, at.frame),
                            "copies of it are compared",
                        );
                    }
                    self.division.spoil();
                }
                Ok(giving(Value::Boolean(false)))
            }
            // Whether two flonums are one object is not to be relied on.
            (Value::Number(_), Value::Number(_))
                if first != second && primitive != Primitive::IsEq =>
            {
                if self.may_be_eqv(first, second) {
                    self.division.has_generalized = true;
                    // The two reports differ on the zeros, and the run time knows which one holds.
                    return Ok(giving(self.leave(
                        Operation::Primitive(primitive),
                        smallvec![first, second],
                        at,
                    )));
                }
                Ok(giving(Value::Boolean(false)))
            }
            _ => Ok(giving(Value::Boolean(first == second))),
        }
    }

    fn may_be_eqv(&self, first: Value, second: Value) -> bool {
        let data: Vec<_> = [first, second]
            .iter()
            .filter_map(|&number| self.division.numbers.datum(number))
            .collect();
        Primitive::IsEqv
            .fold(&data)
            .is_none_or(|answer| answer.kind == crate::syntax::Kind::Boolean(true))
    }

    /// Whether run-time code cannot have got an object yet.
    fn is_private(&self, object: ObjectId) -> bool {
        let held = &self.heap[object];
        held.handle.is_none()
            && held.home == self.block
            && !held.has(mark::BORROWED | mark::ALIASED)
            && object >= self.scope.reentry_floor
    }

    /// The site of the objects that an element stands for.
    fn site_in(&self, element: Element) -> Option<SiteId> {
        match element {
            Element::Real(site) => Some(site),
            Element::Pack(variant) => Some(self.division.summaries.variants[variant as usize].site),
            _ => None,
        }
    }

    fn may_stand_for(&mut self, variable: Variable, object: ObjectId) -> bool {
        let own = self.division.class_of(self.heap[object].site);
        let is_text = self.heap[object].structure == Structure::String;
        self.elements_of(Value::Code(variable)).into_iter().any(|element| {
            match self.site_in(element) {
                Some(site) => self.division.class_of(site) == own,
                None => {
                    element == Element::Foreign
                        || (is_text && element == Element::Scalar(class::STRING))
                }
            }
        })
    }

    fn are_distinct(&self, first: ObjectId, second: ObjectId) -> bool {
        let (older, younger) = (&self.heap[first.min(second)], &self.heap[first.max(second)]);
        let are_siblings =
            older.has(mark::COPY) && older.serial == younger.serial && !older.has(mark::DOUBLED);
        !younger.has(mark::COPY)
            || !younger.has(mark::BORROWED | mark::ALIASED)
            || are_siblings
            || self.division.class_of(older.site) != self.division.class_of(younger.site)
    }

    fn same_dynamic(
        &mut self,
        primitive: Primitive,
        first: Value,
        second: Value,
        at: At,
    ) -> Step<Next> {
        let (ones, others) = (self.elements_of(first), self.elements_of(second));
        for (packs, rest) in [(&ones, &others), (&others, &ones)] {
            for &pack in packs {
                let Element::Pack(variant) = pack else { continue };
                let site = self.division.summaries.variants[variant as usize].site;
                let own = self.division.class_of(site);
                let is_named = self.is_named_pack(pack);
                let is_doubtful = rest.iter().any(|&other| {
                    self.site_in(other).is_some_and(|site| self.division.class_of(site) == own)
                        && !(is_named && self.is_named_pack(other))
                });
                if is_doubtful {
                    self.division.demand(site, Mode::DYNAMIC);
                }
            }
        }
        let result = self.leave(Operation::Primitive(primitive), smallvec![first, second], at);
        let set = self.scalar_flow(class::FALSE | class::TRUE);
        Ok(perhaps(self.with_flow(result, set)))
    }

    /// Compares what is static now, and leaves code that compares the rest, part by part.
    pub fn equal(&mut self, first: Value, second: Value, at: At) -> Step<Next> {
        let (mut pending, mut unknown) = (vec![(first, second)], Vec::new());
        while let Some((left, right)) = pending.pop() {
            let is_same = match (left, right) {
                (Value::Code(_), _) | (_, Value::Code(_)) => {
                    unknown.push((left, right));
                    true
                }
                (Value::Object(a), Value::Object(b)) if a != b => {
                    let (structure, length) = (self.heap[a].structure, self.heap[a].len());
                    self.spend(1)?;
                    if (structure, length) != (self.heap[b].structure, self.heap[b].len()) {
                        false
                    } else if matches!(
                        structure,
                        Structure::Pair | Structure::Vector | Structure::String
                    ) {
                        for field in (0..length).rev() {
                            let span = self.error_span(at);
                            let (Some(x), Some(y)) =
                                (self.read(a, field, span), self.read(b, field, span))
                            else {
                                return Ok(Next::Done(nowhere()));
                            };
                            pending.push((x, y));
                        }
                        true
                    } else {
                        matches!(
                            self.same(Primitive::IsEq, left, right, at)?,
                            Next::Done(Outcome::One(Value::Boolean(true)))
                        )
                    }
                }
                (Value::Number(_), Value::Number(_))
                    if left != right && self.may_be_eqv(left, right) =>
                {
                    unknown.push((left, right));
                    true
                }
                _ => left == right,
            };
            if !is_same {
                return Ok(giving(Value::Boolean(false)));
            }
        }
        let (mut ends, mut last) = (Vec::new(), Value::Boolean(true));
        for (left, right) in unknown {
            if last.is_code() {
                let (holds, fails) = self.arms(last);
                ends.push(fails);
                self.follow(&holds);
            }
            let Next::Done(Outcome::One(answer)) = self.equal_dynamic(left, right, at)? else {
                return Ok(Next::Done(Outcome::Many(ends)));
            };
            last = answer;
            if last == Value::Boolean(false) {
                break;
            }
        }
        ends.push(self.path(last));
        Ok(Next::Done(self.outcome_of(ends)))
    }

    fn equal_dynamic(&mut self, first: Value, second: Value, at: At) -> Step<Next> {
        let is_atom = |value: Value| !matches!(value, Value::Code(_) | Value::Object(_));
        let (first, second) = (self.resolve(first), self.resolve(second));
        if is_atom(first) || is_atom(second) {
            return self.same(Primitive::IsEqual, first, second, at);
        }
        // What cannot be compound is never equal to a pack.
        let mut is_flat = false;
        for value in [first, second] {
            let classes = match value {
                Value::Code(_) if self.flow_of(value) != FOREIGN => self
                    .elements_of(value)
                    .into_iter()
                    .fold(0, |all, element| all | self.element_class(element)),
                _ => self.value_class(value),
            };
            is_flat |= classes & class::COMPOUND == 0;
        }
        self.save_pack()?;
        let mut operands = Operands::new();
        for value in [first, second] {
            let reveals = std::mem::take(&mut self.division.reveals);
            let lifted =
                if is_flat && value.is_code() { Ok(value) } else { self.lift_contents(value) };
            self.division.reveals = reveals;
            operands.push(lifted?);
        }
        let result = self.leave(Operation::Primitive(Primitive::IsEqual), operands, at);
        let set = self.scalar_flow(class::FALSE | class::TRUE);
        Ok(perhaps(self.with_flow(result, set)))
    }
}
