//! How Rust's values are held in Scheme.
//!
//! - A struct or a tuple is a vector of its fields.  A struct of one unnamed field is that field.
//! - An enum without fields is a number.  Any other is a vector of a number and the fields.
//! - `None` is `#f`.  `Some(x)` and `Ok(x)` are `x`, in a list if `x` is `#f` or a pair.  `Err(e)`
//!   is `(e . #t)`.  Nothing else is a pair.
//!
//! Collections, iterators and the structs that are not `Copy` have an identity: they are changed in
//! place, and a `&mut` to one is the thing itself.  All other values never change.  Assigning to a
//! part of one makes a new whole, and a `&mut` to one is a *place*, which can be read and written.

use crate::rust::program::{Program, kebab};
use crate::rust::types::{Head, Type};
use crate::scheme::code::Code;

const CONTAINERS: [&str; 6] = ["Map", "Set", "ImMap", "Iter", "Peekable", "Cell"];

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Transparent,
    Record,
    Number,
    Tagged,
}

impl Program {
    pub fn layout(&self, data: usize) -> Layout {
        let data = &self.data[data];
        match (data.is_enum, &data.variants[..]) {
            (false, [only]) if only.fields.len() == 1 && only.fields[0].name == "0" => {
                Layout::Transparent
            }
            (false, _) => Layout::Record,
            (true, all) if all.iter().all(|variant| variant.fields.is_empty()) => Layout::Number,
            (true, _) => Layout::Tagged,
        }
    }

    /// The type whose form a type has.
    fn represented(&self, ty: &Type) -> Type {
        match ty.uncounted() {
            ty @ Type::Of(Head::Data(data), _) if self.layout(*data) == Layout::Transparent => {
                self.represented(&self.field_type(ty, 0, 0).unwrap_or(Type::UNIT))
            }
            ty => ty.clone(),
        }
    }

    pub fn has_identity(&self, ty: &Type) -> bool {
        match self.represented(ty).head() {
            Some(Head::Data(data)) => {
                !self.data[*data].is_enum && !self.data[*data].derives("Copy")
            }
            Some(Head::Native(name)) => {
                self.support.is_vector(name) || CONTAINERS.contains(&&name[..])
            }
            Some(Head::Function) => true,
            _ => false,
        }
    }

    /// Whether no value of the type is `#f` or a pair.
    pub fn is_plain(&self, ty: &Type) -> bool {
        match self.represented(ty) {
            Type::Variable(_) | Type::Of(Head::Parameter(_) | Head::Never, _) => false,
            Type::Of(Head::Native(name), _) => !["bool", "Option", "Result"].contains(&&name[..]),
            Type::Of(Head::Tuple, parts) => !parts.is_empty(),
            _ => true,
        }
    }

    /// Whether `eqv?` compares values of the type.
    pub fn is_immediate(&self, ty: &Type) -> bool {
        let ty = self.represented(ty);
        match (ty.head(), ty.name()) {
            (Some(Head::Data(data)), _) => self.layout(*data) == Layout::Number,
            (_, "Option") => {
                self.is_immediate(&ty.arguments()[0]) && self.is_plain(&ty.arguments()[0])
            }
            (_, name) => {
                ty.is_integer()
                    || ["bool", "char", "Symbol", "Ordering"].contains(&name)
                    || self.support.is_enumeration(name)
            }
        }
    }

    /// The name of a constructor, or of a variant without fields.
    pub fn constructor(&self, data: usize, variant: usize) -> String {
        let data = &self.data[data];
        match data.is_enum {
            true => format!("{}:{}", data.name, kebab(&data.variants[variant].name)),
            false => format!("make:{}", data.name),
        }
    }

    pub fn construct(&self, data: usize, variant: usize, mut fields: Vec<Code>) -> Code {
        match self.layout(data) {
            Layout::Transparent => fields.swap_remove(0),
            Layout::Number | Layout::Tagged if fields.is_empty() => {
                Code::Constant(self.constructor(data, variant))
            }
            _ => Code::reads(&self.constructor(data, variant), fields),
        }
    }

    pub fn is_variant(&self, data: usize, variant: usize, value: Code) -> Code {
        Code::reads(&format!("{}?", self.constructor(data, variant)), [value])
    }

    /// With `!` after it, the name is that of the setter.  With `=`, that of the procedure that
    /// gives a copy with another value in the field.
    pub fn accessor(&self, data: usize, variant: usize, field: usize) -> String {
        let name = kebab(&self.data[data].variants[variant].fields[field].name);
        match self.data[data].is_enum {
            true => format!("{}:{name}", self.constructor(data, variant)),
            false => format!("{}:{name}", self.data[data].name),
        }
    }

    pub fn field(&self, data: usize, variant: usize, field: usize, value: Code) -> Code {
        match self.layout(data) {
            Layout::Transparent => value,
            _ => Code::reads(&self.accessor(data, variant, field), [value]),
        }
    }

    /// The constructors, tests and accessors of a type, each with its name.
    pub fn operations(&self, data: usize) -> Vec<(String, Code)> {
        let (layout, mut all) = (self.layout(data), Vec::new());
        let (whole, new) = (Code::variable("x"), Code::variable("new"));
        let item = |index: usize| Code::reads("vector-ref", [whole.clone(), Code::constant(index)]);
        let getter = |body| Code::lambda(["x".to_owned()], body);
        let setter = |body| Code::lambda(["x".to_owned(), "new".to_owned()], body);
        for (index, variant) in self.data[data].variants.iter().enumerate() {
            let tag = (layout == Layout::Tagged).then(|| Code::constant(index));
            let (first, count) = (tag.iter().count(), variant.fields.len());
            let constructor = match layout {
                Layout::Transparent => continue,
                Layout::Number => Code::constant(index),
                Layout::Tagged if count == 0 => Code::Constant(format!("'#({index})")),
                Layout::Record | Layout::Tagged => {
                    let names =
                        variant.fields.iter().map(|field| format!("_{}", kebab(&field.name)));
                    let fields = names.clone().map(|name| Code::variable(&name));
                    Code::lambda(names, Code::reads("vector", tag.into_iter().chain(fields)))
                }
            };
            let name = self.constructor(data, index);
            let number = if layout == Layout::Tagged { item(0) } else { whole.clone() };
            all.push((
                format!("{name}?"),
                getter(Code::reads("eq?", [number, Code::constant(index)])),
            ));
            all.push((name, constructor));
            for field in 0..count {
                let (name, at) = (self.accessor(data, index, field), first + field);
                if self.has_identity(&Type::Of(Head::Data(data), Vec::new())) {
                    let operands = [whole.clone(), Code::constant(at), new.clone()];
                    all.push((format!("{name}!"), setter(Code::writes("vector-set!", operands))));
                } else {
                    let items =
                        (0..first + count).map(|i| if i == at { new.clone() } else { item(i) });
                    all.push((format!("{name}="), setter(Code::reads("vector", items))));
                }
                all.push((name, getter(item(at))));
            }
        }
        all
    }
}
