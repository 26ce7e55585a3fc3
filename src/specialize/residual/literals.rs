//! Lifted constants.  One that is used twice gets a name, and one that is part of another is
//! taken from it, so that `eq?` says in the residual program what it said in the subject.

use rustc_hash::FxHashMap;

use super::census::Census;
use super::code::{Binding, Code};
use super::forms;
use super::render::Renderer;
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::specialize::state::value::{Heap, Numbers, ObjectId, Structure, Value};
use crate::syntax::{Datum, Kind, symbol};

/// The fields that lead from an object to a part of it, the last first.
type Route = Vec<(Structure, i64)>;

/// All that the residual program needs of the heap, which can then go before rendering starts.
#[derive(Default)]
pub struct Literals {
    quotations: FxHashMap<ObjectId, Datum>,
    /// Each literal that is part of another, with that other.
    parts: FxHashMap<ObjectId, (ObjectId, Route)>,
}

impl Literals {
    pub fn gather(code: &Code, census: &Census, heap: &Heap, numbers: &Numbers) -> Literals {
        let mut literals = Literals::default();
        for (variable, usage) in code.variables.iter().zip(&census.variables) {
            match variable.binding {
                _ if usage.count == 0 => {}
                Binding::Literal(part) if let Some(&holder) = census.holders.get(&part) => {
                    literals.parts.insert(part, (holder, route(heap, holder, part)));
                }
                Binding::Literal(object) | Binding::Quoted(object) => {
                    literals.quotations.entry(object).or_insert_with(|| {
                        let datum = heap.datum(Value::Object(object), numbers, &mut |_| true);
                        forms::quotation(datum.unwrap_or_else(|| Kind::Unspecified.into()))
                    });
                }
                Binding::In(_) | Binding::Named | Binding::Free => {}
            }
        }
        literals
    }
}

fn route(heap: &Heap, holder: ObjectId, part: ObjectId) -> Route {
    let ancestors = std::iter::successors(Some(part), |&object| heap[object].parent);
    let steps = ancestors.take_while(|&object| object != holder).filter_map(|object| {
        let parent = heap[object].parent?;
        let field = heap.fields(parent).iter().position(|&field| field == Value::Object(object))?;
        Some((heap[parent].structure, field as i64))
    });
    steps.collect()
}

impl Renderer<'_> {
    pub fn quotation(&self, object: ObjectId) -> Datum {
        self.literals.quotations[&object].clone()
    }

    pub fn literal(&mut self, object: ObjectId) -> Datum {
        if let Some(&name) = self.literal_names.get(&object) {
            return name.into();
        }
        let expression = match self.literals.parts.remove(&object) {
            Some((holder, route)) => follow(deeper(|| self.literal(holder)), &route),
            None if self.census.literals.get(&object) == Some(&1)
                && !self.census.is_holder.contains(&object) =>
            {
                return self.quotation(object);
            }
            None => self.quotation(object),
        };
        let name = self.fresh(symbol!("constant"));
        self.literal_names.insert(object, name);
        self.constants.push(Datum::form(symbol!("define"), [name.into(), expression]));
        name.into()
    }
}

fn follow(holder: Datum, route: &Route) -> Datum {
    let runs = route.chunk_by(|a, b| a == b && *a == (Structure::Pair, 1));
    runs.rfold(holder, |expression, run| match run {
        [(Structure::Pair, 0)] => forms::primitive(Primitive::Car, vec![expression]),
        [(Structure::Pair, _)] => forms::primitive(Primitive::Cdr, vec![expression]),
        [(_, index)] => forms::primitive(Primitive::VectorRef, vec![expression, (*index).into()]),
        _ => Datum::form(symbol!("list-tail"), [expression, (run.len() as i64).into()]),
    })
}
