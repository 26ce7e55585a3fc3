//! Data to values and back.
//!
//! A literal that the program changes, at either time, is *thawed*: it is made like any other
//! object, each part at a site of its own, so that the parts that do not change stay static.

use super::value::{ObjectId, SiteId, Structure, Value, mark};
use crate::bta::subject::TermId;
use crate::deep::deeper;
use crate::specialize::division::sites::{Mode, SiteKey};
use crate::specialize::walk::round::{Round, Step};
use crate::syntax::{Datum, Kind, Span};

/// A bound on the walks over data that may be circular, or small only while their parts are shared.
pub const MOST_OBJECTS_READ: usize = 1 << 22;

/// The term of the sites that no term has.
pub const NO_TERM: TermId = TermId(0xffff_ffff);

impl Round<'_> {
    /// The site of the `index`th constant or input, or of a `part` of it.
    pub fn fixed_site(
        &mut self,
        index: u32,
        part: u32,
        structure: Structure,
        width: usize,
        span: Span,
    ) -> SiteId {
        let key = SiteKey {
            term: NO_TERM,
            part,
            call: TermId(index),
            anchor: 0,
            position: 0,
            name: None,
        };
        self.division.intern_site(key, structure, width, (span, Span::NONE))
    }

    pub fn literal(&mut self, datum: &Datum, index: u32, is_input: bool) -> Step<Value> {
        if let Some(atom) = self.atom_of(datum) {
            return Ok(atom);
        }
        let site = self.fixed_site(index, 0, Structure::Pair, 2, datum.span);
        let first = self.heap.age();
        let marks = if is_input { mark::LITERAL | mark::INPUT } else { mark::LITERAL };
        let value = self.data(datum, site, marks);
        if is_input {
            self.input_size +=
                (first.0..self.heap.age().0).map(|at| self.heap[ObjectId(at)].len()).sum::<usize>();
        }
        if !self.division.mode_of(site).is_dynamic {
            return Ok(value);
        }
        // The parts of an object come before it.
        let mut thawed: Vec<Value> = Vec::new();
        for at in first.0..self.heap.age().0 {
            let held = self.heap[ObjectId(at)];
            let fields: Vec<Value> = (self.heap.fields(ObjectId(at)).iter())
                .map(|&field| match field {
                    Value::Object(part) => thawed[(part.0 - first.0) as usize],
                    atom => atom,
                })
                .collect();
            let own =
                self.fixed_site(index, at - first.0 + 1, held.structure, held.len(), datum.span);
            let object = self.new_object(held.structure, own, &fields);
            self.heap[object].position = held.position;
            self.heap[object].marks |= marks & mark::INPUT;
            thawed.push(self.settle(object)?);
        }
        Ok(thawed.pop().unwrap_or(value))
    }

    pub fn thaw(&mut self, literal: ObjectId) {
        self.division.demand(self.heap[literal].site, Mode::DYNAMIC);
        self.division.spoil();
    }

    pub fn atom_of(&mut self, datum: &Datum) -> Option<Value> {
        Some(match &datum.kind {
            Kind::Boolean(truth) => Value::Boolean(*truth),
            Kind::Number(number) => self.division.numbers.value(number),
            Kind::Character(character) => Value::Character(*character),
            Kind::Symbol(symbol) => Value::Symbol(*symbol),
            Kind::Unspecified | Kind::Opaque(_) => Value::Unspecified,
            Kind::List(items) if items.is_empty() => Value::Null,
            Kind::String(_) | Kind::List(_) | Kind::Dotted(_) | Kind::Vector(_) => return None,
        })
    }

    /// The objects of a datum, all at one site and with these marks.
    pub fn data(&mut self, datum: &Datum, site: SiteId, marks: u16) -> Value {
        if let Some(atom) = self.atom_of(datum) {
            return atom;
        }
        let whole = deeper(|| match &datum.kind {
            Kind::String(text) => {
                let characters: Vec<Value> = text.chars().map(Value::Character).collect();
                self.datum_part(Structure::String, site, &characters, marks)
            }
            Kind::Vector(items) => {
                let items: Vec<Value> =
                    items.iter().map(|item| self.data(item, site, marks)).collect();
                self.datum_part(Structure::Vector, site, &items, marks)
            }
            Kind::List(items) => self.data_list(items, Value::Null, site, marks),
            Kind::Dotted(items) => {
                let tail = self.data(&items[items.len() - 1], site, marks);
                self.data_list(&items[..items.len() - 1], tail, site, marks)
            }
            _ => Value::Unspecified,
        });
        if let Value::Object(object) = whole
            && marks & mark::INPUT != 0
            && self.heap[object].structure == Structure::Pair
        {
            self.heap[object].position = datum.span;
        }
        whole
    }

    fn data_list(&mut self, items: &[Datum], tail: Value, site: SiteId, marks: u16) -> Value {
        let mut list = tail;
        for item in items.iter().rev() {
            let item = self.data(item, site, marks);
            list = self.datum_part(Structure::Pair, site, &[item, list], marks);
        }
        list
    }

    fn datum_part(
        &mut self,
        structure: Structure,
        site: SiteId,
        fields: &[Value],
        marks: u16,
    ) -> Value {
        let holder = self.heap.allocate(structure, site, self.block, fields);
        self.heap[holder].marks = marks;
        for field in fields {
            if let Value::Object(held) = *field {
                self.heap[held].parent = Some(holder);
            }
        }
        Value::Object(holder)
    }

    /// The datum that a value is now, if all of it is static.
    pub fn static_datum(&mut self, value: Value) -> Option<Datum> {
        self.allowance = MOST_OBJECTS_READ;
        self.datum_within(value)
    }

    fn datum_within(&mut self, value: Value) -> Option<Datum> {
        let Value::Object(head) = value else { return self.division.numbers.datum(value) };
        let held = self.heap[head];
        let (mut items, mut rest) = (Vec::new(), value);
        while let Some(pair) = self.heap.object_of(rest, Structure::Pair) {
            items.push(self.field_datum(pair, 0)?);
            rest = self.observe(pair, 1);
        }
        match held.structure {
            Structure::Pair => {
                Some(Datum::dotted(items, self.datum_within(rest)?).at(held.position))
            }
            Structure::Vector => {
                for field in 0..held.len() {
                    items.push(self.field_datum(head, field)?);
                }
                Some(Kind::Vector(items.into_iter().collect()).into())
            }
            Structure::String => {
                let mut text = String::new();
                self.steps += held.len() / 8;
                for field in 0..held.len() {
                    let Value::Character(character) = self.observe(head, field) else {
                        return None;
                    };
                    text.push(character);
                }
                Some(Kind::String(text.into()).into())
            }
            _ => None,
        }
    }

    fn field_datum(&mut self, object: ObjectId, field: usize) -> Option<Datum> {
        self.allowance = self.allowance.checked_sub(1)?;
        self.steps += usize::from(self.allowance.is_multiple_of(8));
        let value = self.observe(object, field);
        deeper(|| self.datum_within(value))
    }
}
