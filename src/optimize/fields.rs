//! Turns a pair, a record or a vector into locations, one for each field in use, if its fields are
//! only read and written, at constant positions.  `locations` and `promote` then go on.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::copy::fresh_like;
use super::shape::Shape;
use crate::deep::deeper;
use crate::residual::*;
use crate::runtime::Primitive;
use crate::syntax::{Kind, Symbol};

const MOST_FIELDS: usize = 32;

struct Object {
    shape: Shape,
    /// The continuation of the procedure that makes it.
    owner: Var,
    /// The position of each field in use, and in the end its location.
    fields: SmallVec<[(usize, Var); 4]>,
}

type Objects = FxHashMap<Atom, Object>;

pub fn run(program: &mut Program) -> bool {
    let mut objects = Objects::default();
    survey(&program.body, Var::FINAL, &program.literals, &mut objects);
    if objects.is_empty() {
        return false;
    }
    let (names, literals) = (&mut program.names, &mut program.literals);
    let mut rewriter = Rewriter { names, literals, objects, results: FxHashMap::default() };
    program.body.each_block_mut(&mut |block| rewriter.block(block));
    true
}

impl Object {
    /// Another procedure may use the fields only if the program's own code makes them: they are
    /// then globals, and otherwise each would be a cell for closures to hold.
    fn admit(&mut self, field: usize, user: Var) -> bool {
        if self.location(field).is_none() {
            self.fields.push((field, Var::default()));
        }
        self.fields.len() <= MOST_FIELDS && (self.owner == user || self.owner == Var::FINAL)
    }

    fn location(&self, field: usize) -> Option<Var> {
        self.fields.iter().find(|(each, _)| *each == field).map(|(_, location)| *location)
    }
}

fn survey(block: &Block, owner: Var, literals: &Literals, objects: &mut Objects) {
    for step in &block.steps {
        let mut is_access = false;
        match *step {
            Step::Primitive { result, operator, ref operands, .. } => {
                if let Some(shape) = Shape::made_by(operator, operands, literals) {
                    objects.insert(result.into(), Object { shape, owner, fields: SmallVec::new() });
                } else if let Some(object) = operands.first().and_then(|each| objects.get_mut(each))
                {
                    let field = object.shape.field(operator, operands, literals);
                    is_access = field.is_some_and(|field| object.admit(field, owner));
                }
            }
            Step::Procedures(ref group) => deeper(|| {
                group
                    .iter()
                    .for_each(|each| survey(&each.body, each.continuation, literals, objects))
            }),
            Step::Join { ref scope, .. } => deeper(|| survey(scope, owner, literals, objects)),
            Step::New(_) | Step::Update { .. } | Step::Lookup { .. } | Step::Call(_) => {}
        }
        step.operands().skip(usize::from(is_access)).for_each(|other| _ = objects.remove(&other));
    }
    block.exit.operands().iter().for_each(|other| _ = objects.remove(other));
    block.exit.each_nested(|nested| survey(nested, owner, literals, objects));
}

struct Rewriter<'a> {
    names: &'a mut Vec<Symbol>,
    literals: &'a mut Literals,
    objects: Objects,
    /// The value of each write.
    results: FxHashMap<Atom, Atom>,
}

impl Rewriter<'_> {
    fn block(&mut self, block: &mut Block) {
        for step in std::mem::take(&mut block.steps) {
            self.step(step, &mut block.steps);
        }
        block.operands_mut().for_each(|each| *each = *self.results.get(each).unwrap_or(each));
    }

    fn step(&mut self, step: Step, out: &mut Vec<Step>) {
        let Step::Primitive { result, operator, ref operands, span } = step else {
            return out.push(step);
        };
        if let Some(object) = self.objects.get_mut(&result.into()) {
            for (field, location) in &mut object.fields {
                *location = fresh_like(self.names, result);
                let given =
                    operands.get(if operator == Primitive::MakeVector { 1 } else { *field });
                let value = given.copied().unwrap_or_else(|| self.literals.datum(0));
                out.extend([Step::New(*location), Step::Update { location: *location, value }]);
            }
            return;
        }
        let object = operands.first().and_then(|first| self.objects.get(first));
        let location = object.and_then(|object| {
            object.location(object.shape.field(operator, operands, self.literals)?)
        });
        out.push(match (location, operator) {
            (None, _) => step,
            (
                Some(location),
                Primitive::Car | Primitive::Cdr | Primitive::VectorRef | Primitive::RecordRef,
            ) => Step::Lookup { result, location, span },
            (Some(location), _) => {
                self.results.insert(result.into(), self.literals.datum(Kind::Unspecified));
                Step::Update { location, value: operands[operands.len() - 1] }
            }
        });
    }
}
