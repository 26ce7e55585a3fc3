//! The code that a type decides: what `derive` gives, conversions and iteration.
//!
//! Every type here is solved as far as it ever will be.  A fault is the reason why there is no code.

use crate::layout::Layout;
use crate::rust::program::{Program, kebab};
use crate::rust::types::{Head, Type};
use crate::scheme::code::{Code, Effect};

pub type Derived = Result<Code, String>;

/// The procedure whose body `body` makes of its parameter.  It is closed, so its name can be any.
pub fn procedure(body: impl FnOnce(Code) -> Derived) -> Derived {
    Ok(Code::lambda(["%x".to_owned()], body(Code::variable("%x"))?))
}

impl Program {
    fn lacks(&self, ty: &Type, what: &str) -> Derived {
        Err(format!("{what} has no translation for `{}`", self.describe(ty)))
    }

    /// The name in Scheme of a method that a type has of its own, in Rust or in the support files.
    fn own_method(&self, ty: &Type, method: &str) -> Option<String> {
        let owner = match ty.head()? {
            Head::Data(data) => self.data[*data].name.clone(),
            _ if self.support.is_vector(ty.name()) => "vec".to_owned(),
            _ => kebab(ty.name()),
        };
        let name = format!("{owner}.{}", kebab(method));
        (!self.methods(ty, method).is_empty() || self.support.defines(&name)).then_some(name)
    }

    pub fn default_of(&self, ty: &Type) -> Derived {
        let ty = ty.uncounted();
        let call = |name: &str| Ok(Code::call(Effect::Calls, name, []));
        match (ty.head(), ty.name()) {
            _ if ty.is_integer() => Ok(Code::constant(0)),
            (_, "bool" | "Option") => Ok(Code::truth(false)),
            (_, "String") => Ok(Code::constant("\"\"")),
            (_, "Cell") => Ok(Code::reads("cell.new", [self.default_of(&ty.arguments()[0])?])),
            (Some(Head::Tuple), _) => {
                let parts = ty.arguments().iter().map(|part| self.default_of(part));
                Ok(Code::reads("vector", parts.collect::<Result<Vec<_>, _>>()?))
            }
            (Some(Head::Data(data)), _) => call(&format!("{}.default", self.data[*data].name)),
            _ if let Some(name) = self.own_method(ty, "new") => call(&name),
            _ => self.lacks(ty, "`Default`"),
        }
    }

    pub fn derived_default(&self, data: usize) -> Derived {
        let ty = Type::Of(Head::Data(data), Vec::new());
        let variants = &self.data[data].variants;
        let variant = variants.iter().position(|variant| variant.is_default).unwrap_or(0);
        let field =
            |field| self.default_of(&self.field_type(&ty, variant, field).map_err(|e| e.message)?);
        let fields = (0..variants[variant].fields.len()).map(field).collect::<Result<_, _>>()?;
        Ok(Code::lambda([], self.construct(data, variant, fields)))
    }

    /// Whether a clone must be another object.  A type that is not `Clone` is behind a reference.
    fn needs_copy(&self, ty: &Type, within: &mut Vec<usize>) -> bool {
        match ty.head() {
            Some(&Head::Data(index)) => {
                let data = &self.data[index];
                if data.derives("Copy") || !data.derives("Clone") || within.contains(&index) {
                    return !data.derives("Copy") && !self.methods(ty, "clone").is_empty();
                }
                within.push(index);
                self.layout(index) == Layout::Record
                    || self
                        .field_types(ty, index)
                        .iter()
                        .any(|field| self.needs_copy(field, within))
            }
            Some(Head::Native(_)) if self.has_identity(ty) => true,
            Some(Head::Native(_) | Head::Tuple) => {
                ty.arguments().iter().any(|part| self.needs_copy(part, within))
            }
            _ => false,
        }
    }

    pub fn cloned(&self, ty: &Type, value: Code) -> Derived {
        if !self.needs_copy(ty, &mut Vec::new()) {
            return Ok(value);
        }
        let name = match ty.head() {
            Some(Head::Data(data)) => {
                let name = format!("{}.clone", self.data[*data].name);
                return Ok(Code::call(Effect::Calls, &name, [value]));
            }
            Some(Head::Tuple) => "clone-tuple".to_owned(),
            _ if let Some(name) = self.own_method(ty, "clone") => name,
            _ => return self.lacks(ty, "`Clone`"),
        };
        let parts = ty.arguments().iter().map(|part| procedure(|x| self.cloned(part, x)));
        let operands: Result<Vec<Code>, _> = std::iter::once(Ok(value)).chain(parts).collect();
        Ok(Code::call(Effect::Calls, &name, operands?))
    }

    pub fn derived_clone(&self, data: usize) -> Derived {
        let (ty, original) = (Type::Of(Head::Data(data), Vec::new()), Code::variable("self"));
        let mut code = original.clone();
        for (index, variant) in self.data[data].variants.iter().enumerate().rev() {
            let (mut fields, mut differs) = (Vec::new(), !self.data[data].is_enum);
            for (number, field) in variant.fields.iter().enumerate() {
                let held = self.field(data, index, number, original.clone());
                let part = self.field_type(&ty, index, number).map_err(|error| error.message)?;
                let is_borrowed = matches!(field.ty, syn::Type::Reference(_));
                fields.push(if is_borrowed {
                    held.clone()
                } else {
                    self.cloned(&part, held.clone())?
                });
                differs |= fields[number] != held;
            }
            let copy = self.construct(data, index, fields);
            code = match (self.data[data].is_enum, differs) {
                (false, _) => copy,
                (true, true) => self.is_variant(data, index, original.clone()).choose(copy, code),
                (true, false) => code,
            };
        }
        Ok(Code::lambda(["self".to_owned()], code))
    }

    /// Whether a value of the type can be or hold one of a wanted type.
    fn holds(&self, ty: &Type, wanted: &dyn Fn(&Type) -> bool, seen: &mut Vec<usize>) -> bool {
        let mut parts = ty.arguments().to_vec();
        if let Some(&Head::Data(data)) = ty.head()
            && !seen.contains(&data)
        {
            seen.push(data);
            parts.extend(self.field_types(ty, data));
        }
        wanted(ty) || parts.iter().any(|part| self.holds(part, wanted, seen))
    }

    fn field_types(&self, ty: &Type, data: usize) -> Vec<Type> {
        let variants = self.data[data].variants.iter().enumerate();
        let fields =
            variants.flat_map(|(at, variant)| (0..variant.fields.len()).map(move |f| (at, f)));
        fields.filter_map(|(variant, field)| self.field_type(ty, variant, field).ok()).collect()
    }

    /// `equal-values?` looks at the form of its operands, as a derived `PartialEq` does.
    pub fn equal(&self, ty: &Type, first: Code, second: Code) -> Derived {
        let is_custom = |ty: &Type| {
            matches!(ty.head(), Some(Head::Data(_))) && self.own_method(ty, "eq").is_some()
        };
        let is_irregular =
            |ty: &Type| is_custom(ty) || ["Map", "Set", "ImMap"].contains(&ty.name());
        match self.own_method(ty.uncounted(), "eq") {
            Some(name) if is_custom(ty.uncounted()) => Ok(Code::reads(&name, [first, second])),
            _ if self.holds(ty, &is_irregular, &mut Vec::new()) => self.lacks(ty, "`==`"),
            _ if self.is_immediate(ty) => Ok(Code::reads("eqv?", [first, second])),
            _ => Ok(match ty.head() {
                Some(&Head::Data(data)) if self.layout(data) == Layout::Tagged => {
                    self.equal_variants(ty, data, first, second)
                }
                _ => Code::reads("equal-values?", [first, second]),
            }),
        }
    }

    /// The common cases need no walk over the operands.
    fn equal_variants(&self, ty: &Type, data: usize, first: Code, second: Code) -> Code {
        let variants = &self.data[data].variants;
        if let Some(variant) =
            (0..variants.len()).find(|&at| second.is(&self.constructor(data, at)))
        {
            return self.is_variant(data, variant, first);
        }
        let is_flat = variants.iter().all(|variant| variant.fields.len() < 2)
            && self.field_types(ty, data).iter().all(|field| self.is_immediate(field));
        Code::reads(if is_flat { "equal-variants?" } else { "equal-values?" }, [first, second])
    }

    /// `operator` is one of Scheme's comparisons of numbers.
    pub fn compare(&self, ty: &Type, operator: &str, first: Code, second: Code) -> Derived {
        if ty.contains(&|part| !self.methods(part, "partial_cmp").is_empty()) {
            return self.lacks(ty, "an order that is not derived");
        }
        if self.is_immediate(ty) && !["Option", "bool", "char"].contains(&ty.name()) {
            return Ok(Code::reads(operator, [first, second]));
        }
        Ok(Code::reads(operator, [Code::reads("any.cmp", [first, second]), Code::constant(0)]))
    }

    pub fn display(&self, ty: &Type, value: Code) -> Derived {
        match ty.uncounted() {
            ty if ty.is_integer() => Ok(Code::reads("number->string", [value])),
            ty if ty.name() == "String" => Ok(value),
            ty if let Some(name) = self.own_method(ty, "to_string") => {
                Ok(Code::reads(&name, [value]))
            }
            ty => self.lacks(ty, "`Display`"),
        }
    }

    /// What `into` does.
    pub fn converted(&self, from: &Type, to: &Type, value: Code) -> Derived {
        let (from, to) = (from.uncounted(), to.uncounted());
        let is_alike =
            |ty: &Type| ty.head() == from.head() || (ty.is_integer() && from.is_integer());
        for &function in self.methods(to, "from") {
            let signature = self.signature(function).map_err(|error| error.message)?;
            if signature.parameters.iter().flatten().any(|ty| is_alike(ty.uncounted())) {
                return Ok(Code::call(signature.effect, &signature.name, [value]));
            }
        }
        match (from.name(), to.name()) {
            ("Vec", "Vec") => self.cloned(&Type::native("Vec", from.arguments()), value),
            _ if is_alike(to) => Ok(value),
            ("bool", _) if to.is_integer() => {
                Ok(value.choose(Code::constant(1), Code::constant(0)))
            }
            ("char", _) if to.is_integer() => Ok(Code::reads("char->integer", [value])),
            (_, "char") if from.is_integer() => Ok(Code::reads("integer->char", [value])),
            ("char", "String") => self.display(from, value),
            (_, "Option") => Ok(Code::reads("some", [value])),
            ("Vec", "Map" | "Set") => self.collect(to, self.iterate(from, value)?),
            _ => self.lacks(to, &format!("the conversion from `{}`", self.describe(from))),
        }
    }

    /// What `as` does.
    pub fn cast(&self, from: &Type, to: &Type, value: Code) -> Derived {
        let bits = |ty: &Type| ty.name()[1..].parse().unwrap_or(64_u32);
        if !(from.is_integer() && to.is_integer()) {
            let is_number = to.is_integer() && !["bool", "char"].contains(&from.name());
            return if is_number && self.is_immediate(from) {
                Ok(value)
            } else {
                self.converted(from, to, value)
            };
        }
        // A length or an index is taken to fit in 32 bits.
        let held = if from.name() == "usize" { 31 } else { bits(from) };
        let (was_signed, is_signed) = (from.name().starts_with('i'), to.name().starts_with('i'));
        if was_signed == is_signed && held <= bits(to) || is_signed && held < bits(to) {
            return Ok(value);
        }
        let name = if is_signed { "wrap-signed" } else { "wrap-unsigned" };
        Ok(Code::reads(name, [value, Code::constant(bits(to))]))
    }

    /// The procedure that gives a `&mut T` to an item of a Scheme vector.
    pub fn reach(&self, ty: &Type) -> Code {
        Code::constant(if self.has_identity(ty) { "item-itself" } else { "item-place" })
    }

    /// The type of the items of what `for` can take.
    pub fn item_type(&self, ty: &Type) -> Option<Type> {
        let (ty, is_mutable) = match ty.uncounted() {
            Type::Of(Head::Mutable, held) => (held[0].uncounted(), true),
            ty => (ty, false),
        };
        let reached = |item: &Type| if is_mutable { item.clone().mutable() } else { item.clone() };
        match (ty.name(), ty.arguments()) {
            ("Iter" | "Peekable" | "Range" | "Set", [item]) => Some(item.clone()),
            ("Map" | "ImMap", [key, value]) => {
                Some(Type::Of(Head::Tuple, vec![key.clone(), reached(value)]))
            }
            (name, [item]) if name == "Option" || self.support.is_vector(name) => {
                Some(reached(item))
            }
            _ => None,
        }
    }

    pub fn iterate(&self, ty: &Type, value: Code) -> Derived {
        match ty.uncounted() {
            Type::Of(Head::Mutable, held) if held[0].name() == "Iter" => Ok(value),
            Type::Of(Head::Mutable, held)
                if let Some(name) = self.own_method(&held[0], "iter_mut")
                    && let Some(item) = held[0].arguments().last() =>
            {
                Ok(Code::reads(&name, [value, self.reach(item)]))
            }
            ty if ty.name() == "Iter" => Ok(value),
            ty if let Some(name) = self.own_method(ty, "iter") => Ok(Code::reads(&name, [value])),
            ty => self.lacks(ty, "iteration"),
        }
    }

    pub fn collect(&self, ty: &Type, items: Code) -> Derived {
        let ty = ty.uncounted();
        let Some(name) = self.own_method(ty, "from_iter") else {
            return self.lacks(ty, "`collect`");
        };
        let inner = ["Option", "Result"].contains(&ty.name());
        let inner = inner.then(|| procedure(|items| self.collect(&ty.arguments()[0], items)));
        Ok(Code::writes(&name, std::iter::once(items).chain(inner.transpose()?)))
    }
}
