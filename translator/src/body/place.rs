//! Places: the expressions that can be read, assigned and borrowed.  `layout` has the rules.

use super::{Translator, Value};
use crate::Result;
use crate::layout::Layout;
use crate::rust::types::{Head, Type};
use crate::scheme::code::{Code, Effect};

#[derive(Clone)]
pub struct Place {
    pub ty: Type,
    pub at: At,
}

#[derive(Clone)]
pub enum At {
    /// A variable, or any other value.
    Value(Code),
    /// A tuple that is only matched, and so need not be made.
    Tuple(Vec<Place>),
    Part(Box<Place>, Part),
    /// An item of a vector.
    Element(Box<Place>, Code),
    /// By the procedures of `Index` and `IndexMut`.
    Indexed(Box<Place>, Code, String, Option<String>),
    /// What a `&mut` refers to.
    Pointee(Code),
}

#[derive(Clone, Copy)]
pub enum Part {
    /// The type, the variant and the field.
    Field(usize, usize, usize),
    Item(usize),
    /// What a `Some` or an `Ok` holds.
    Success,
    Failure,
}

impl From<Value> for Place {
    fn from(value: Value) -> Place {
        Place { ty: value.ty, at: At::Value(value.code) }
    }
}

impl Place {
    pub fn part(&self, part: Part, ty: Type) -> Place {
        match (&self.at, part) {
            (At::Tuple(items), Part::Item(index)) => items[index].clone(),
            _ => Place { ty, at: At::Part(Box::new(self.clone()), part) },
        }
    }

    pub fn element(&self, index: Code, ty: Type) -> Place {
        Place { ty, at: At::Element(Box::new(self.clone()), index) }
    }
}

impl Translator<'_> {
    pub(super) fn place(&mut self, expression: &syn::Expr) -> Result<Place> {
        match expression {
            syn::Expr::Paren(inner) => self.place(&inner.expr),
            syn::Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => {
                let place = self.place(expr)?;
                self.settle()?;
                Ok(self.pointee(place))
            }
            syn::Expr::Field(field) => {
                let whole = self.place(&field.base)?;
                self.member(whole, &field.member)
            }
            syn::Expr::Index(index) => self.indexed(index),
            _ => Ok(self.infer(expression)?.into()),
        }
    }

    /// One `*`.
    pub(super) fn pointee(&mut self, place: Place) -> Place {
        match self.types.shallow(&place.ty) {
            Type::Of(Head::Mutable, mut held) => {
                Place { ty: held.swap_remove(0), at: At::Pointee(self.read(&place)) }
            }
            Type::Of(Head::Counted, mut held) => Place { ty: held.swap_remove(0), ..place },
            _ => place,
        }
    }

    /// As many `*`s as the type allows.  The head of the result's type is known.
    pub(super) fn innermost(&mut self, mut place: Place) -> Result<Place> {
        loop {
            place.ty = self.known(&place.ty)?;
            if !matches!(place.ty.head(), Some(Head::Mutable | Head::Counted)) {
                return Ok(place);
            }
            place = self.pointee(place);
        }
    }

    pub(super) fn member_name(&mut self, member: &syn::Member) -> String {
        let (name, span) = match member {
            syn::Member::Named(name) => (name.to_string(), name.span()),
            syn::Member::Unnamed(index) => (index.index.to_string(), index.span),
        };
        self.at = span;
        name
    }

    fn member(&mut self, whole: Place, member: &syn::Member) -> Result<Place> {
        let name = self.member_name(member);
        let whole = self.innermost(whole)?;
        match (&whole.ty, member) {
            (Type::Of(Head::Tuple, items), syn::Member::Unnamed(index)) => {
                let index = index.index as usize;
                Ok(whole.part(Part::Item(index), items[index].clone()))
            }
            (Type::Of(Head::Data(data), _), _) => self.named_field(&whole, *data, 0, &name),
            (ty, _) if ty.name() == "Range" => {
                Ok(whole.part(Part::Item(usize::from(name == "end")), ty.arguments()[0].clone()))
            }
            (ty, _) => {
                Err(self.error(format!("the fields of `{}` are not known", self.describe(ty))))
            }
        }
    }

    pub(super) fn field_index(&self, data: usize, variant: usize, name: &str) -> Result<usize> {
        let mut fields = self.program.data[data].variants[variant].fields.iter();
        let fault = || self.error(format!("there is no field `{name}`"));
        fields.position(|field| field.name == name).ok_or_else(fault)
    }

    pub(super) fn named_field(
        &mut self,
        whole: &Place,
        data: usize,
        variant: usize,
        name: &str,
    ) -> Result<Place> {
        let field = self.field_index(data, variant, name)?;
        let ty = self.program.field_type(&self.types.bare(&whole.ty), variant, field)?;
        Ok(whole.part(Part::Field(data, variant, field), ty))
    }

    fn indexed(&mut self, expression: &syn::ExprIndex) -> Result<Place> {
        let whole = self.place(&expression.expr)?;
        let whole = self.innermost(whole)?;
        if let syn::Expr::Range(syn::ExprRange { start: None, end: None, .. }) = *expression.index {
            return Ok(whole);
        }
        let index = self.infer(&expression.index)?;
        let index = self.immutable(index);
        let (name, arguments) = (whole.ty.name(), whole.ty.arguments());
        let is_range = self.types.bare(&index.ty).name() == "Range";
        let (procedure, ty) = match name {
            _ if self.program.support.is_vector(name) && !is_range => {
                self.unify(&index.ty, &Type::simple("usize"))?;
                return Ok(whole.element(index.code, arguments[0].clone()));
            }
            "Vec" => ("vec.slice", whole.ty.clone()),
            "String" => ("string.slice", whole.ty.clone()),
            "Map" => ("map.at", arguments[1].clone()),
            "ImMap" => ("im-map.at", arguments[1].clone()),
            _ => return self.overloaded(whole, index),
        };
        Ok(Value::new(Code::reads(procedure, [self.read(&whole), index.code]), ty).into())
    }

    fn overloaded(&mut self, whole: Place, index: Value) -> Result<Place> {
        let mut find = |method| {
            for &function in self.program.methods(&whole.ty, method) {
                let signature = self.instantiate(self.program.signature(function)?);
                let parameters = signature.parameters.as_deref().unwrap_or_default();
                if self.types.unify(&parameters[1], &index.ty) {
                    self.types.unify(&parameters[0], &whole.ty);
                    return Ok(Some(signature));
                }
            }
            Ok(None)
        };
        let (Some(get), set) = (find("index")?, find("index_mut")?) else {
            return Err(
                self.error(format!("no `Index` of `{}` is known", self.describe(&whole.ty)))
            );
        };
        let at = At::Indexed(Box::new(whole), index.code, get.name, set.map(|set| set.name));
        Ok(Place { ty: get.result, at })
    }

    pub(super) fn value_at(&mut self, place: &Place) -> Value {
        Value::new(self.read(place), place.ty.clone())
    }

    pub(super) fn read(&self, place: &Place) -> Code {
        self.reach(place, false)
    }

    /// The value that is there.  On the way to a change, `IndexMut` serves for `Index`.
    fn reach(&self, place: &Place, is_changed: bool) -> Code {
        match &place.at {
            At::Value(code) => code.clone(),
            At::Tuple(items) => Code::reads("vector", items.iter().map(|item| self.read(item))),
            At::Part(whole, part) => {
                let whole = self.reach(whole, is_changed);
                match *part {
                    Part::Field(data, variant, field) => {
                        self.program.field(data, variant, field, whole)
                    }
                    Part::Item(index) => Code::reads("vector-ref", [whole, Code::constant(index)]),
                    Part::Success if self.program.is_plain(&self.solved(&place.ty)) => whole,
                    Part::Success => Code::reads("held", [whole]),
                    Part::Failure => Code::reads("result.unwrap-err", [whole]),
                }
            }
            At::Element(whole, index) => {
                Code::reads("vec.at", [self.reach(whole, is_changed), index.clone()])
            }
            At::Indexed(whole, index, _, Some(set))
                if is_changed && self.has_identity(&place.ty) =>
            {
                Code::call(Effect::Calls, set, [self.reach(whole, true), index.clone()])
            }
            At::Indexed(whole, index, get, _) => {
                Code::reads(get, [self.read(whole), index.clone()])
            }
            At::Pointee(code) if self.has_identity(&place.ty) => code.clone(),
            At::Pointee(code) => Code::reads("place-value", [code.clone()]),
        }
    }

    /// `Some` or `Ok` of a value.
    pub(super) fn success(&self, code: Code, ty: &Type) -> Code {
        let is_plain = code.is("'()") || self.program.is_plain(&self.solved(ty));
        if is_plain { code } else { Code::reads("some", [code]) }
    }

    /// The same place, with all that finds it computed once in `setup`.
    pub(super) fn pin(&mut self, place: Place, setup: &mut Vec<(String, Code)>) -> Place {
        let mut object = |this: &mut Self, whole: &Place| {
            Place::from(Value::new(this.atom(this.reach(whole, true), setup), whole.ty.clone()))
        };
        let at = match place.at {
            At::Value(code @ Code::Variable { .. }) => At::Value(code),
            At::Value(_) | At::Tuple(_) => {
                let name = self.fresh("t");
                setup.push((name.clone(), self.read(&place)));
                At::Value(Code::Variable { name, is_mutable: true })
            }
            At::Part(whole, part) if self.is_record(&whole.ty, part) => {
                At::Part(Box::new(object(self, &whole)), part)
            }
            At::Part(whole, part) => At::Part(Box::new(self.pin(*whole, setup)), part),
            At::Element(whole, index) => {
                At::Element(Box::new(object(self, &whole)), self.atom(index, setup))
            }
            At::Indexed(whole, index, get, set) => {
                let code = Code::writes(&set.unwrap_or(get), [self.reach(&whole, true), index]);
                At::Pointee(self.atom(code, setup))
            }
            At::Pointee(code) => At::Pointee(self.atom(code, setup)),
        };
        Place { ty: place.ty, at }
    }

    /// Whether the part is a field that is changed in place.
    fn is_record(&self, whole: &Type, part: Part) -> bool {
        matches!(part, Part::Field(data, ..) if self.program.layout(data) == Layout::Record)
            && self.has_identity(whole)
    }

    /// The place must be pinned.
    pub(super) fn write(&mut self, place: &Place, value: Code) -> Code {
        match &place.at {
            At::Value(Code::Variable { name, is_mutable: true }) => {
                Code::Set(name.clone(), Box::new(value))
            }
            At::Part(whole, part) => {
                let old = self.read(whole);
                let new = match *part {
                    Part::Field(data, ..) if self.program.layout(data) == Layout::Transparent => {
                        value
                    }
                    Part::Field(data, variant, field) => {
                        let accessor = self.program.accessor(data, variant, field);
                        if self.is_record(&whole.ty, *part) {
                            return Code::writes(&format!("{accessor}!"), [old, value]);
                        }
                        Code::reads(&format!("{accessor}="), [old, value])
                    }
                    Part::Item(index) => {
                        Code::reads("with-item", [old, Code::constant(index), value])
                    }
                    Part::Success => self.success(value, &place.ty),
                    Part::Failure => Code::reads("failure", [value]),
                };
                self.write(whole, new)
            }
            At::Element(whole, index) => {
                Code::writes("vec.set!", [self.read(whole), index.clone(), value])
            }
            At::Value(code) | At::Pointee(code) if self.has_identity(&place.ty) => {
                Code::writes("overwrite!", [code.clone(), value])
            }
            At::Pointee(code) => Code::writes("set-place!", [code.clone(), value]),
            At::Value(_) | At::Tuple(_) | At::Indexed(..) => self
                .derived(Err("match a `&mut`, for `ref mut` has no translation here".to_owned())),
        }
    }

    /// Assigns what `new` makes of the pinned place.
    pub(super) fn assign(
        &mut self,
        place: Place,
        new: impl FnOnce(&mut Self, &Place) -> Code,
    ) -> Code {
        let mut setup = Vec::new();
        let place = self.pin(place, &mut setup);
        let value = new(self, &place);
        self.write(&place, value).after(setup)
    }

    /// `mem::replace`.
    pub(super) fn exchange(&mut self, place: Place, new: Code) -> Code {
        let mut setup = Vec::new();
        let place = self.pin(place, &mut setup);
        let new = self.atom(new, &mut setup);
        let mut old = self.read(&place);
        let write = self.write(&place, new);
        if matches!(&write, Code::Call(_, parts) if parts[0].is("overwrite!")) {
            old = Code::reads("copy-of", [old]);
        }
        let old = self.atom(old, &mut setup);
        write.then(old).after(setup)
    }

    /// `&mut`.
    pub(super) fn borrow(&mut self, place: Place) -> Value {
        let (ty, mut setup) = (place.ty.clone().mutable(), Vec::new());
        if self.has_identity(&place.ty) {
            return Value::new(self.reach(&place, true), ty);
        }
        let place = self.pin(place, &mut setup);
        let code = match &place.at {
            At::Pointee(code) => code.clone(),
            At::Element(whole, index) => {
                Code::reads("vec.place", [self.read(whole), index.clone()])
            }
            _ => {
                let new = self.fresh("new");
                let write = self.write(&place, Code::variable(&new));
                let read = Code::lambda([], self.read(&place));
                Code::reads("make-place", [read, Code::lambda([new], write)])
            }
        };
        Value::new(code.after(setup), ty)
    }

    /// The place that an expression of a type `&mut T` refers to.
    pub(super) fn borrowed(&mut self, expression: &syn::Expr) -> Result<Place> {
        if let syn::Expr::Reference(reference) = expression {
            return self.place(&reference.expr);
        }
        let place = self.place(expression)?;
        Ok(self.pointee(place))
    }
}
