//! Passes the fields of a pair or a small vector to a label in place of the object, so that a loop
//! or a conditional need not make it.
//!
//! The steps that make objects, and the parameters that get them, form webs.  A web is unpacked if
//! its objects have one shape and are only looked at.  One may also leave, by an error or by a jump
//! out of the scope of the whole web.  It is made then, and nothing is left to tell it from.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::copy::{atoms, fresh, fresh_like};
use super::reentry::Reentry;
use super::shape::Shape;
use super::simplify::tested_types;
use crate::deep::deeper;
use crate::residual::*;
use crate::runtime::Primitive;
use crate::syntax::{Span, Symbol, symbol};

const MOST_FIELDS: usize = 8;

/// A new object, or a parameter of a label.
struct Member {
    variable: Var,
    /// The continuation of its procedure.
    owner: Var,
    /// `None` for a parameter.
    shape: Option<Shape>,
    /// Whether it has some other use, or gets some other value.
    is_open: bool,
}

/// Members are numbered in the order of the text.
struct Survey<'a> {
    literals: &'a Literals,
    reentry: Reentry,
    members: Vec<Member>,
    numbers: FxHashMap<Atom, usize>,
    /// For each label, how many members come before it, which is the number of its first parameter.
    labels: FxHashMap<Var, usize>,
    looks: Vec<(usize, Primitive, &'a [Atom])>,
    /// A member that is passed, the label, and the member for its parameter.
    passes: Vec<(usize, Var, Option<usize>)>,
    /// The procedures in which a call may return twice, and so an object may leave twice.
    reentered: FxHashSet<Var>,
}

/// What looking at an object gives.
enum Sight {
    Field(usize),
    Length,
    Truth(bool),
}

fn sight(
    shape: Shape,
    operator: Primitive,
    operands: &[Atom],
    literals: &Literals,
) -> Option<Sight> {
    match (tested_types(operator), operands) {
        (Some(types), [_]) => Some(Sight::Truth(types.meets(shape.types()))),
        (_, [_]) if operator == Primitive::VectorLength && matches!(shape, Shape::Vector(_)) => {
            Some(Sight::Length)
        }
        (_, &[_, wanted]) if operator == Primitive::IsRecord => match shape {
            Shape::Record(_, own) => (own == wanted).then_some(Sight::Truth(true)),
            Shape::Pair | Shape::Vector(_) => Some(Sight::Truth(false)),
        },
        _ => shape.field(operator, operands, literals).map(Sight::Field),
    }
}

pub fn run(program: &mut Program) -> bool {
    let (literals, reentry) = (&program.literals, Reentry::of(program));
    let (members, numbers, labels, looks, passes, reentered) = Default::default();
    let mut survey =
        Survey { literals, reentry, members, numbers, labels, looks, passes, reentered };
    survey.block(&program.body, Var::FINAL);
    let shapes = survey.unpacked();
    if shapes.is_empty() {
        return false;
    }
    let (names, literals) = (&mut program.names, &mut program.literals);
    let (fields, seen, takes_fields) = Default::default();
    let mut rewriter = Rewriter { names, literals, shapes, fields, seen, takes_fields };
    program.body.each_block_mut(&mut |block| rewriter.block(block));
    true
}

impl<'a> Survey<'a> {
    fn add(&mut self, variable: Var, owner: Var, shape: Option<Shape>) {
        self.numbers.insert(variable.into(), self.members.len());
        self.members.push(Member { variable, owner, shape, is_open: false });
    }

    fn declare(&mut self, label: Var, parameters: &[Var], owner: Var) {
        self.labels.insert(label, self.members.len());
        parameters.iter().for_each(|parameter| self.add(*parameter, owner, None));
    }

    /// The member that an operand is, if any.  It is open unless the use is harmless and its own.
    fn note_use(&mut self, operand: Atom, user: Var, is_harmless: bool) -> Option<usize> {
        let number = *self.numbers.get(&operand)?;
        let member = &mut self.members[number];
        member.is_open |= !is_harmless || member.owner != user;
        Some(number)
    }

    fn block(&mut self, block: &'a Block, owner: Var) {
        block.steps.iter().for_each(|step| self.step(step, owner));
        match &block.exit {
            Exit::Jump(label, operands) => self.jump(*label, operands, owner),
            Exit::Branch(test, ..) => _ = self.note_use(*test, owner, false),
            Exit::Abort(_, operands, _) => {
                operands.iter().for_each(|operand| _ = self.note_use(*operand, owner, true));
            }
            Exit::Loop(_, labels) => {
                labels
                    .iter()
                    .for_each(|label| self.declare(label.variable, &label.parameters, owner));
            }
        }
        block.exit.each_nested(|nested| self.block(nested, owner));
    }

    fn step(&mut self, step: &'a Step, owner: Var) {
        for (position, operand) in step.operands().enumerate() {
            if let Step::Primitive { operator, operands, .. } = step
                && (position == 0 && is_look(*operator))
            {
                let member = self.note_use(operand, owner, true);
                self.looks.extend(member.map(|member| (member, *operator, &operands[..])));
            } else {
                self.note_use(operand, owner, false);
            }
        }
        match step {
            Step::Primitive { result, operator, operands, .. } => {
                let fits = |shape: &Shape| {
                    shape.constructor() == *operator && shape.width() <= MOST_FIELDS
                };
                if let Some(shape) = Shape::made_by(*operator, operands, self.literals).filter(fits)
                {
                    self.add(*result, owner, Some(shape));
                }
            }
            Step::Call(call) => {
                self.reentered.extend(self.reentry.may_capture(call).then_some(owner))
            }
            Step::Procedures(group) => {
                deeper(|| group.iter().for_each(|each| self.block(&each.body, each.continuation)));
            }
            Step::Join { label, parameters, scope } => {
                self.declare(*label, parameters, owner);
                deeper(|| self.block(scope, owner));
            }
            Step::New(_) | Step::Update { .. } | Step::Lookup { .. } => {}
        }
    }

    fn jump(&mut self, label: Var, operands: &[Atom], owner: Var) {
        let first = self.labels.get(&label).copied();
        for (position, operand) in operands.iter().enumerate() {
            let parameter = first.map(|first| first + position);
            match (self.note_use(*operand, owner, true), parameter) {
                (Some(member), _) => self.passes.push((member, label, parameter)),
                (None, Some(parameter)) => self.members[parameter].is_open = true,
                (None, None) => {}
            }
        }
    }

    /// The members of the webs that can be unpacked, each with its shape.
    fn unpacked(&self) -> FxHashMap<Atom, Shape> {
        let count = self.members.len();
        let mut webs = UnionFind::new(count);
        let (mut is_passed, mut leaving) = (vec![false; count], Vec::new());
        for &(member, label, parameter) in &self.passes {
            match parameter.filter(|parameter| !self.members[*parameter].is_open) {
                Some(parameter) => is_passed[member] |= webs.union(member, parameter),
                None => leaving.push((member, label, parameter)),
            }
        }
        let webs = webs.into_labeling();
        let (mut shapes, mut firsts) = (vec![None; count], vec![count; count]);
        let (mut gains, mut fails) = (vec![false; count], vec![false; count]);
        for (number, (member, &web)) in self.members.iter().zip(&webs).enumerate() {
            shapes[web] = shapes[web].or(member.shape);
            firsts[web] = firsts[web].min(number);
            gains[web] |= is_passed[number];
            fails[web] |=
                member.is_open || member.shape.is_some_and(|own| Some(own) != shapes[web]);
        }
        for &(member, operator, operands) in &self.looks {
            let seen = shapes[webs[member]]
                .and_then(|shape| sight(shape, operator, operands, self.literals));
            fails[webs[member]] |= seen.is_none();
        }
        // Two members that one jump passes may be one object.
        let inward = self
            .passes
            .iter()
            .filter(|(member, _, to)| to.is_some_and(|to| webs[to] == webs[*member]));
        let labelled: FxHashSet<(usize, Var)> =
            inward.map(|(member, label, _)| (webs[*member], *label)).collect();
        let mut ways_out = FxHashMap::default();
        for (member, label, parameter) in leaving {
            let web = webs[member];
            let is_outside = parameter.is_none_or(|parameter| {
                parameter < firsts[web] && !labelled.contains(&(web, label))
            });
            fails[web] |= !is_outside
                || self.reentered.contains(&self.members[member].owner)
                || *ways_out.entry((web, label)).or_insert(parameter) != parameter;
        }
        let members = self.members.iter().zip(webs).filter(|(_, web)| gains[*web] && !fails[*web]);
        members.filter_map(|(member, web)| Some((member.variable.into(), shapes[web]?))).collect()
    }
}

fn is_look(operator: Primitive) -> bool {
    use Primitive::{Car, Cdr, IsRecord, RecordRef, VectorLength, VectorRef};
    matches!(operator, Car | Cdr | VectorLength | VectorRef | IsRecord | RecordRef)
        || tested_types(operator).is_some()
}

struct Rewriter<'a> {
    names: &'a mut Vec<Symbol>,
    literals: &'a mut Literals,
    shapes: FxHashMap<Atom, Shape>,
    fields: FxHashMap<Atom, Atoms>,
    /// The result of each look.
    seen: FxHashMap<Atom, Atom>,
    /// For each label, which of its parameters have been unpacked.
    takes_fields: FxHashMap<Var, Vec<bool>>,
}

impl Rewriter<'_> {
    fn block(&mut self, block: &mut Block) {
        block.steps.retain_mut(|step| self.step(step));
        block.exit.operands_mut().iter_mut().for_each(|operand| self.replace(operand));
        let (label, operands) = match &mut block.exit {
            Exit::Jump(label, operands) => (Some(*label), operands),
            Exit::Abort(_, operands, _) => (None, operands),
            Exit::Loop(_, labels) => {
                return labels
                    .iter_mut()
                    .for_each(|each| self.unpack(each.variable, &mut each.parameters));
            }
            Exit::Branch(..) => return,
        };
        let takes_fields = label.and_then(|label| self.takes_fields.get(&label));
        for (position, operand) in std::mem::take(operands).into_iter().enumerate() {
            match self.fields.get(&operand) {
                None => operands.push(operand),
                Some(fields) if takes_fields.is_some_and(|takes| takes[position]) => {
                    operands.extend_from_slice(fields);
                }
                Some(fields) => {
                    let (result, span) = (fresh(self.names, symbol!("exprval")), Span::NONE);
                    let operator = self.shapes[&operand].constructor();
                    block.steps.push(Step::Primitive {
                        result,
                        operator,
                        operands: fields.clone(),
                        span,
                    });
                    operands.push(result.into());
                }
            }
        }
    }

    fn replace(&self, operand: &mut Atom) {
        *operand = *self.seen.get(operand).unwrap_or(operand);
    }

    /// Says whether the step stays.
    fn step(&mut self, step: &mut Step) -> bool {
        step.operands_mut().for_each(|operand| self.replace(operand));
        match step {
            Step::Primitive { result, operands, .. }
                if self.shapes.contains_key(&(*result).into()) =>
            {
                self.fields.insert((*result).into(), std::mem::take(operands));
                false
            }
            Step::Primitive { result, operator, operands, .. } => {
                let shape = operands.first().and_then(|first| self.shapes.get(first));
                let value = match shape
                    .and_then(|shape| sight(*shape, *operator, operands, self.literals))
                {
                    Some(Sight::Field(field)) => self.fields[&operands[0]][field],
                    Some(Sight::Length) => {
                        self.literals.datum(self.fields[&operands[0]].len() as i64)
                    }
                    Some(Sight::Truth(truth)) => self.literals.datum(truth),
                    None => return true,
                };
                self.seen.insert((*result).into(), value);
                false
            }
            Step::Join { label, parameters, .. } => {
                self.unpack(*label, parameters);
                true
            }
            _ => true,
        }
    }

    fn unpack(&mut self, label: Var, parameters: &mut Vars) {
        let mut takes_fields = Vec::new();
        for parameter in std::mem::take(parameters) {
            let shape = self.shapes.get(&parameter.into());
            takes_fields.push(shape.is_some());
            let Some(shape) = shape else {
                parameters.push(parameter);
                continue;
            };
            let fields: Vars =
                (0..shape.width()).map(|_| fresh_like(self.names, parameter)).collect();
            self.fields.insert(parameter.into(), atoms(&fields));
            parameters.extend(fields);
        }
        self.takes_fields.insert(label, takes_fields);
    }
}
