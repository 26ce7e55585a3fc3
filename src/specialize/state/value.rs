//! What the specializer computes with: atoms, objects with fields of any binding time, and code.

use rustc_hash::FxHashMap;

use super::pile::{Pile, Run, Runs};
use crate::bta::subject::LambdaId;
use crate::deep::deeper;
use crate::expand::core::VarId;
use crate::number::Number;
use crate::runtime::Primitive;
use crate::specialize::residual::code::{BlockId, Variable};
use crate::syntax::{Datum, Kind, Span, Symbol};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectId(pub u32);

/// An index into `Division::sites`.
pub type SiteId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Structure {
    Pair,
    /// An instance of `defineType` is one too.
    Vector,
    String,
    /// Its first field is its type.
    Record,
    Closure(LambdaId),
    Cell(VarId),
    /// Its one field is the number of the context that it returns to.
    Continuation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Boolean(bool),
    Integer(i64),
    /// Any other number, by its index in [`Numbers`].
    Number(u32),
    Character(char),
    Symbol(Symbol),
    Null,
    Unspecified,
    /// What a cell holds before its definition has run.
    Undefined,
    Primitive(Primitive),
    Object(ObjectId),
    /// Known only at run time.
    Code(Variable),
    /// Only in a field: its contents are in this run-time box.
    Box(Variable),
}

impl Value {
    pub fn is_code(self) -> bool {
        matches!(self, Value::Code(_))
    }
}

/// Equal numbers share an index, in every round.
#[derive(Default)]
pub struct Numbers {
    all: Vec<Number>,
    index: FxHashMap<Number, u32>,
}

impl Numbers {
    pub fn value(&mut self, number: &Number) -> Value {
        if let Number::Small(n) = number {
            return Value::Integer(*n);
        }
        Value::Number(*self.index.entry(number.clone()).or_insert_with(|| {
            self.all.push(number.clone());
            self.all.len() as u32 - 1
        }))
    }

    /// How many machine words an atom takes.
    pub fn words(&self, atom: Value) -> usize {
        match atom {
            Value::Number(index) => match &self.all[index as usize] {
                Number::Big(n) => n.as_sign_words().1.len(),
                Number::Ratio(n) => {
                    n.numerator().as_sign_words().1.len() + n.denominator().as_words().len()
                }
                Number::Small(_) | Number::Flonum(_) => 1,
            },
            _ => 1,
        }
    }

    /// The datum of an atom.
    pub fn datum(&self, atom: Value) -> Option<Datum> {
        let kind = match atom {
            Value::Boolean(truth) => Kind::Boolean(truth),
            Value::Integer(n) => Kind::Number(Number::Small(n)),
            Value::Number(index) => Kind::Number(self.all[index as usize].clone()),
            Value::Character(character) => Kind::Character(character),
            Value::Symbol(symbol) => Kind::Symbol(symbol),
            Value::Null => return Some(Datum::list([])),
            Value::Unspecified => Kind::Unspecified,
            Value::Undefined
            | Value::Primitive(_)
            | Value::Object(_)
            | Value::Code(_)
            | Value::Box(_) => {
                return None;
            }
        };
        Some(kind.into())
    }
}

/// What is known of an object.  A mark is never taken back, whichever path it was made on.
pub mod mark {
    /// Part of a constant or of the static input, which nothing changes.
    pub const LITERAL: u16 = 1;
    /// Made outside all dynamic control, and so at most once.  Its site and serial number name it.
    pub const UNIQUE: u16 = 1 << 1;
    /// It was made of bounded values alone.
    pub const GROUND: u16 = 1 << 2;
    /// It stands for other objects beyond a join or a memoization point.
    pub const COPY: u16 = 1 << 3;
    /// A copy whose original lives on in a caller.
    pub const BORROWED: u16 = 1 << 4;
    /// Another static object may stand for the same run-time object.
    pub const ALIASED: u16 = 1 << 5;
    /// Two objects of its own group may be one.
    pub const DOUBLED: u16 = 1 << 6;
    /// The store may have newer values for its fields.
    pub const WRITTEN: u16 = 1 << 7;
    /// Its residual allocation is being built.
    pub const LIFTING: u16 = 1 << 8;
    /// A pair that one expression made together with the pair before it.
    pub const TAIL: u16 = 1 << 9;
    /// Part of the present state of a pack that changes.
    pub const TIED: u16 = 1 << 10;
    /// The static input holds it.
    pub const INPUT: u16 = 1 << 11;
}

/// A set of fields, in which the last bit stands for all further ones.
pub type Fields = u16;

pub const ALL_FIELDS: Fields = 0xffff;

pub fn field_bit(field: usize) -> Fields {
    1 << field.min(15)
}

#[derive(Clone, Copy)]
pub struct Object {
    pub structure: Structure,
    pub site: SiteId,
    pub marks: u16,
    /// The fields that residual code, or a copy, counts on not to change.
    pub frozen: Fields,
    /// Of a unique object, which of its site's it is.  Of another copy, the group that it was made in.
    pub serial: u32,
    /// The block in which it was made.
    pub home: BlockId,
    /// The variable that holds it at run time, once it has been lifted.
    pub handle: Option<Variable>,
    /// Of a literal, the one that holds it.
    pub parent: Option<ObjectId>,
    /// Of a list of the guest program, its place.  Of a closure, the place where it was made.
    pub position: Span,
    /// Of a closure, the family of the call that was at work on that place.
    pub anchor: u32,
    fields: Run,
}

impl Object {
    pub fn has(&self, mark: u16) -> bool {
        self.marks & mark != 0
    }

    pub fn len(&self) -> usize {
        self.fields.len()
    }
}

/// Objects are never freed within a round, so an identifier also tells an object's age.
#[derive(Default)]
pub struct Heap {
    objects: Pile<Object>,
    fields: Runs<Value>,
}

impl Heap {
    /// The identifier that the next object will get.
    pub fn age(&self) -> ObjectId {
        ObjectId(self.objects.len() as u32)
    }

    /// An estimate that is the same wherever the specializer runs, for work is counted by it.
    pub fn bytes(&self) -> usize {
        self.objects.len() * 64 + self.fields.len() * 16
    }

    pub fn allocate(
        &mut self,
        structure: Structure,
        site: SiteId,
        home: BlockId,
        fields: &[Value],
    ) -> ObjectId {
        ObjectId(self.objects.push(Object {
            structure,
            site,
            marks: 0,
            serial: 0,
            home,
            frozen: 0,
            anchor: 0,
            handle: None,
            parent: None,
            position: Span::NONE,
            fields: self.fields.push(fields),
        }))
    }

    pub fn fields(&self, object: ObjectId) -> &[Value] {
        &self.fields[self[object].fields]
    }

    /// Changes a field on every path.
    pub fn initialize(&mut self, object: ObjectId, field: usize, value: Value) {
        let run = self[object].fields;
        self.fields[run][field] = value;
    }

    /// The object in `value`, if it has this structure.
    pub fn object_of(&self, value: Value, structure: Structure) -> Option<ObjectId> {
        match value {
            Value::Object(object) if self[object].structure == structure => Some(object),
            _ => None,
        }
    }

    /// The datum of a value, if it is all data and `may_read` allows each of its objects.
    pub fn datum(
        &self,
        value: Value,
        numbers: &Numbers,
        may_read: &mut dyn FnMut(ObjectId) -> bool,
    ) -> Option<Datum> {
        let Value::Object(object) = value else { return numbers.datum(value) };
        let kind = match self[object].structure {
            Structure::Pair => return deeper(|| self.list_datum(object, numbers, may_read)),
            _ if !may_read(object) => return None,
            Structure::Vector => {
                let items = self.fields(object).iter();
                let items = items.map(|&item| deeper(|| self.datum(item, numbers, may_read)));
                Kind::Vector(items.collect::<Option<_>>()?)
            }
            Structure::String => {
                let characters = self.fields(object).iter().map(|value| match value {
                    Value::Character(character) => Some(character),
                    _ => None,
                });
                Kind::String(characters.collect::<Option<String>>()?.into())
            }
            _ => return None,
        };
        Some(kind.into())
    }

    fn list_datum(
        &self,
        head: ObjectId,
        numbers: &Numbers,
        may_read: &mut dyn FnMut(ObjectId) -> bool,
    ) -> Option<Datum> {
        let (mut items, mut rest) = (Vec::new(), Value::Object(head));
        while let Some(pair) = self.object_of(rest, Structure::Pair) {
            may_read(pair).then_some(())?;
            items.push(self.datum(self.fields(pair)[0], numbers, may_read)?);
            rest = self.fields(pair)[1];
        }
        Some(Datum::dotted(items, self.datum(rest, numbers, may_read)?).at(self[head].position))
    }
}

impl std::ops::Index<ObjectId> for Heap {
    type Output = Object;

    fn index(&self, object: ObjectId) -> &Object {
        &self.objects[object.0 as usize]
    }
}

impl std::ops::IndexMut<ObjectId> for Heap {
    fn index_mut(&mut self, object: ObjectId) -> &mut Object {
        &mut self.objects[object.0 as usize]
    }
}
