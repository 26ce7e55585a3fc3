//! What a path in an expression or a pattern stands for, and which method a type has of a name.

use std::collections::HashMap;

use super::{Translator, Value};
use crate::Result;
use crate::rust::names::{Entity, Namespace};
use crate::rust::program::kebab;
use crate::rust::signature::{Signature, foreign_name, segments};
use crate::rust::types::{Head, Type};
use crate::scheme::code::Code;

pub enum Callee {
    /// A variable or a constant.
    Value(Value),
    Function(Signature),
    /// The type, its index and the variant.
    Constructor(Type, usize, usize),
    /// `Some` or `Ok`, with the type that it makes.
    Success(Type),
    Failure(Type),
    /// A method of a standard trait, with the type that it is for.
    Trait(Trait, Type),
}

#[derive(Clone, Copy)]
pub enum Trait {
    Clone,
    Default,
    From,
    Into,
    ToString,
}

impl Trait {
    pub fn of(method: &str) -> Option<Trait> {
        Some(match method {
            "clone" | "to_owned" => Trait::Clone,
            "default" => Trait::Default,
            "from" => Trait::From,
            "into" => Trait::Into,
            "to_string" => Trait::ToString,
            _ => return None,
        })
    }
}

/// `MAX` must differ from `max`.
fn native_name(name: &str) -> String {
    kebab(name) + if name.contains(char::is_lowercase) { "" } else { "-constant" }
}

impl Translator<'_> {
    /// The signature with a new variable for each of its type parameters.
    pub(super) fn instantiate(&mut self, mut signature: Signature) -> Signature {
        let mut variables = HashMap::new();
        for ty in signature.parameters.iter_mut().flatten().chain([&mut signature.result]) {
            *ty = ty.substitute(&mut |name| {
                variables.entry(name.to_owned()).or_insert_with(|| self.types.fresh()).clone()
            });
        }
        signature
    }

    fn declared(&mut self, signature: Signature) -> Callee {
        let signature = self.instantiate(signature);
        match signature.parameters {
            Some(_) => Callee::Function(signature),
            None => Callee::Value(Value::new(Code::Constant(signature.name), signature.result)),
        }
    }

    pub(super) fn callee(&mut self, path: &syn::Path) -> Result<Callee> {
        self.at = path.segments[0].ident.span();
        let names = segments(path);
        let (last, outer) = (&names[names.len() - 1], &names[..names.len() - 1]);
        if outer.is_empty()
            && let Some(local) = self.locals.iter().rfind(|local| local.rust_name == *last)
        {
            return Ok(Callee::Value(Value::new(local.code.clone(), local.ty.clone())));
        }
        let mut wrapper = |name, count| {
            Type::native(name, (0..count).map(|_| self.types.fresh()).collect::<Vec<_>>())
        };
        match (outer, last.as_str()) {
            ([], "None") => {
                return Ok(Callee::Value(Value::new(Code::truth(false), wrapper("Option", 1))));
            }
            ([], "Some") => return Ok(Callee::Success(wrapper("Option", 1))),
            ([], "Ok") => return Ok(Callee::Success(wrapper("Result", 2))),
            ([], "Err") => return Ok(Callee::Failure(wrapper("Result", 2))),
            _ => {}
        }
        let mut entity = self.scope.resolve(&names, Namespace::Values);
        if names == ["Self"]
            && let Some(Type::Of(Head::Data(data), _)) = self.scope.own_type()
        {
            entity = Entity::Data(data);
        }
        let foreign = match entity {
            Entity::Function(function) => {
                return Ok(self.declared(self.program.signature(function)?));
            }
            Entity::Data(data) => return Ok(self.constructor(data, 0)),
            Entity::Variant(data, variant) => return Ok(self.constructor(data, variant)),
            Entity::Foreign(foreign) => foreign,
            Entity::Module(_) | Entity::Alias(_) => names.clone(),
        };
        let (owner, own) = (&foreign[..foreign.len() - 1], &foreign[foreign.len() - 1]);
        let prefix = if owner.is_empty() { "prelude".to_owned() } else { foreign_name(owner) };
        for mark in ['.', '/'] {
            let name = format!("{}{mark}{}", kebab(&prefix), native_name(own));
            if let Some(signature) = self.program.native_signature(&name)? {
                return Ok(self.declared(signature));
            }
        }
        if self.program.support.is_enumeration(&prefix) && own.starts_with(char::is_uppercase) {
            let code = Code::Constant(format!("{}:{}", kebab(&prefix), kebab(own)));
            return Ok(Callee::Value(Value::new(code, Type::simple(&prefix))));
        }
        let ty = match prefix.as_str() {
            _ if outer.is_empty() => None,
            "Default" | "Into" | "From" | "Clone" | "ToString" => Some(self.types.fresh()),
            _ => {
                let arguments = self.scope.arguments(&path.segments[outer.len() - 1])?;
                self.scope.named(outer, arguments, path).ok().map(|ty| self.inferring(&ty))
            }
        };
        let found = ty.map(|ty| self.associated(&ty, last)).transpose()?.flatten();
        found.ok_or_else(|| self.error(format!("`{}` has no translation", names.join("::"))))
    }

    fn constructor(&mut self, data: usize, variant: usize) -> Callee {
        let parameters = self.program.data[data].generics.type_params();
        let ty = Type::Of(Head::Data(data), parameters.map(|_| self.types.fresh()).collect());
        Callee::Constructor(ty, data, variant)
    }

    /// `ty::name`.
    pub(super) fn associated(&mut self, ty: &Type, name: &str) -> Result<Option<Callee>> {
        if let Some(&Head::Data(data)) = ty.head()
            && let Some(variant) =
                self.program.data[data].variants.iter().position(|v| v.name == name)
        {
            return Ok(Some(self.constructor(data, variant)));
        }
        if let Some(method) = Trait::of(name) {
            return Ok(Some(Callee::Trait(method, ty.clone())));
        }
        let Some(signature) = self.method(ty, name)? else { return Ok(None) };
        let callee = self.declared(signature);
        if let Callee::Function(Signature { parameters: Some(parameters), result, .. }) = &callee
            && parameters.is_empty()
        {
            self.types.unify(result, ty);
        }
        Ok(Some(callee))
    }

    /// Its own, or else one of a kind of type that it belongs to.
    pub(super) fn method(&mut self, ty: &Type, name: &str) -> Result<Option<Signature>> {
        if let [function, ..] = self.program.methods(ty, name) {
            return self.program.signature(*function).map(Some);
        }
        let own = ty.name();
        let owners = [
            Some(kebab(own)),
            self.program.support.is_vector(own).then(|| "vec".to_owned()),
            (ty.is_integer() && own.starts_with('u')).then(|| "unsigned".to_owned()),
            ty.is_integer().then(|| "integer".to_owned()),
            ["Range", "Peekable"].contains(&own).then(|| "iter".to_owned()),
            Some("any".to_owned()),
        ];
        let names =
            owners.into_iter().flatten().map(|owner| format!("{owner}.{}", native_name(name)));
        names
            .map(|name| self.program.native_signature(&name))
            .find_map(Result::transpose)
            .transpose()
    }

    /// The callee of a path that may start with a type in angle brackets.
    pub(super) fn qualified(&mut self, path: &syn::ExprPath) -> Result<Callee> {
        let Some(owner) = &path.qself else { return self.callee(&path.path) };
        let (ty, name) = (self.written(&owner.ty)?, segments(&path.path).pop().unwrap_or_default());
        self.associated(&ty, &name)?
            .ok_or_else(|| self.error(format!("`{name}` has no translation")))
    }

    pub(super) fn path_value(&mut self, path: &syn::ExprPath, expected: &Type) -> Result<Value> {
        let callee = match self.qualified(path)? {
            Callee::Value(value) => return Ok(value),
            Callee::Constructor(ty, data, variant)
                if self.program.data[data].variants[variant].fields.is_empty() =>
            {
                return Ok(Value::new(self.program.construct(data, variant, Vec::new()), ty));
            }
            callee => callee,
        };
        let ty = match self.types.bare(expected) {
            ty @ Type::Of(Head::Function, _) => ty,
            _ => {
                let count = self.arity(&callee);
                Type::Of(Head::Function, (0..=count).map(|_| self.types.fresh()).collect())
            }
        };
        Ok(Value::new(self.as_procedure(callee, &ty)?, ty))
    }
}
