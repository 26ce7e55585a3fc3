//! Written types and signatures to the types of inference.

use syn::spanned::Spanned;

use super::names::{Entity, Imports, Namespace};
use super::program::{Body, Owner, Program};
use super::types::{Head, Type};
use crate::scheme::code::Effect;
use crate::{Error, Result};

pub struct Signature {
    /// In Scheme.
    pub name: String,
    /// A constant has none.
    pub parameters: Option<Vec<Type>>,
    pub result: Type,
    pub effect: Effect,
}

/// What `_` becomes, until inference puts a variable in its place.
pub const INFERRED: &str = "_";

/// Where a type is written.
pub struct Scope<'a> {
    program: &'a Program,
    /// A signature in the support files is in no module, and takes capital letters for parameters.
    module: Option<usize>,
    owner: Option<&'a Owner>,
    generics: Vec<&'a syn::Generics>,
    pub imports: Imports,
}

pub fn segments(path: &syn::Path) -> Vec<String> {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect()
}

impl<'a> Scope<'a> {
    pub fn new(
        program: &'a Program,
        module: usize,
        owner: Option<&'a Owner>,
        generics: Option<&'a syn::Generics>,
    ) -> Scope<'a> {
        let generics = owner.map(|owner| &owner.generics).into_iter().chain(generics).collect();
        Scope { program, module: Some(module), owner, generics, imports: Imports::default() }
    }

    fn of_support(program: &'a Program) -> Scope<'a> {
        Scope { module: None, ..Scope::new(program, 0, None, None) }
    }

    fn fault(&self, at: &impl Spanned, message: &str) -> Error {
        self.program.error(self.module.unwrap_or(0), at.span(), message)
    }

    pub fn resolve(&self, path: &[String], namespace: Namespace) -> Entity {
        match self.module {
            Some(module) => self.program.resolve(module, &self.imports, path, namespace),
            None if path[0] == "crate" => self.program.resolve(0, &self.imports, path, namespace),
            None => Entity::Foreign(path.to_vec()),
        }
    }

    pub fn own_type(&self) -> Option<Type> {
        self.convert(&self.owner?.ty).ok()
    }

    pub fn convert(&self, ty: &syn::Type) -> Result<Type> {
        Ok(match ty {
            syn::Type::Array(syn::TypeArray { elem, .. })
            | syn::Type::Slice(syn::TypeSlice { elem, .. }) => {
                Type::native("Vec", [self.convert(elem)?])
            }
            syn::Type::Reference(syn::TypeReference { mutability: Some(_), elem, .. }) => {
                if matches!(**elem, syn::Type::Reference(_)) {
                    return Err(self.fault(ty, "a `&mut` to a reference has no translation"));
                }
                self.convert(elem)?.mutable()
            }
            syn::Type::Reference(syn::TypeReference { elem, .. })
            | syn::Type::Paren(syn::TypeParen { elem, .. })
            | syn::Type::Group(syn::TypeGroup { elem, .. }) => self.convert(elem)?,
            syn::Type::Tuple(tuple) => Type::Of(Head::Tuple, self.all(&tuple.elems)?),
            syn::Type::FnPtr(function) => Type::function(
                self.all(function.inputs.iter().map(|input| &input.ty))?,
                self.result(&function.output)?,
            ),
            syn::Type::ImplTrait(syn::TypeImplTrait { bounds, .. })
            | syn::Type::TraitObject(syn::TypeTraitObject { bounds, .. }) => self
                .bounded(bounds)?
                .ok_or_else(|| self.fault(ty, "this trait has no translation"))?,
            syn::Type::Never(_) => Type::NEVER,
            syn::Type::Infer(_) => Type::Of(Head::Parameter(INFERRED.into()), Vec::new()),
            syn::Type::Path(path) if path.qself.is_none() => {
                let last = &path.path.segments[path.path.segments.len() - 1];
                self.named(&segments(&path.path), self.arguments(last)?, ty)?
            }
            _ => return Err(self.fault(ty, "this type has no translation")),
        })
    }

    fn all<'t>(&self, types: impl IntoIterator<Item = &'t syn::Type>) -> Result<Vec<Type>> {
        types.into_iter().map(|ty| self.convert(ty)).collect()
    }

    pub fn result(&self, output: &syn::ReturnType) -> Result<Type> {
        match output {
            syn::ReturnType::Default => Ok(Type::UNIT),
            syn::ReturnType::Type(_, ty) => self.convert(ty),
        }
    }

    pub fn arguments(&self, segment: &syn::PathSegment) -> Result<Vec<Type>> {
        match &segment.arguments {
            syn::PathArguments::None => Ok(Vec::new()),
            syn::PathArguments::AngleBracketed(list) => self.bracketed(list),
            syn::PathArguments::Parenthesized(list) => {
                let mut types = self.all(list.inputs.iter().map(|input| &input.ty))?;
                types.push(self.result(&list.output)?);
                Ok(types)
            }
        }
    }

    pub fn bracketed(&self, list: &syn::AngleBracketedGenericArguments) -> Result<Vec<Type>> {
        self.all(list.args.iter().filter_map(|argument| match argument {
            syn::GenericArgument::Type(ty)
            | syn::GenericArgument::AssocType(syn::AssocType { ty, .. }) => Some(ty),
            _ => None,
        }))
    }

    /// The one type that stands for all that meet the bounds.
    fn bounded<'b>(
        &self,
        bounds: impl IntoIterator<Item = &'b syn::TypeParamBound>,
    ) -> Result<Option<Type>> {
        for bound in bounds {
            let syn::TypeParamBound::Trait(bound) = bound else { continue };
            let last = &bound.path.segments[bound.path.segments.len() - 1];
            let (name, mut arguments) = (last.ident.to_string(), self.arguments(last)?);
            match name.as_str() {
                "Fn" | "FnMut" | "FnOnce" => return Ok(Some(Type::Of(Head::Function, arguments))),
                "Into" | "AsRef" if arguments == [Type::simple("String")] => {
                    return Ok(arguments.pop());
                }
                _ if name.ends_with("Iterator") => {
                    return Ok(Some(Type::native("Iter", arguments)));
                }
                _ if let Some(only) = self.program.implementor(&name) => return Ok(Some(only)),
                _ => {}
            }
        }
        Ok(None)
    }

    /// Missing arguments are left to inference.
    pub fn named(&self, path: &[String], arguments: Vec<Type>, at: &impl Spanned) -> Result<Type> {
        let parameter = |name: &str| Type::Of(Head::Parameter(name.into()), Vec::new());
        let mut parameters = self.generics.iter().flat_map(|generics| generics.type_params());
        match (path, self.owner) {
            ([own], Some(owner)) if own == "Self" => return self.convert(&owner.ty),
            ([own, name], Some(owner))
                if own == "Self"
                    && let Some((_, ty)) = owner.associated.iter().find(|(n, _)| n == name) =>
            {
                return self.convert(ty);
            }
            ([name], _) if self.module.is_none() && name.len() == 1 => return Ok(parameter(name)),
            ([name], _) if let Some(found) = parameters.find(|p| p.ident == name) => {
                return Ok(self.bounded(&found.bounds)?.unwrap_or_else(|| parameter(name)));
            }
            _ => {}
        }
        let argument = |index: usize| arguments.get(index).cloned().unwrap_or(parameter(INFERRED));
        let apply = |generics: &syn::Generics, ty: Type| {
            ty.substitute(&mut |name| {
                argument(generics.type_params().position(|p| p.ident == name).unwrap_or(usize::MAX))
            })
        };
        match self.resolve(path, Namespace::Types) {
            Entity::Data(data) => {
                let count = self.program.data[data].generics.type_params().count();
                Ok(Type::Of(Head::Data(data), (0..count).map(argument).collect()))
            }
            Entity::Alias(alias) => {
                let (module, item) = &self.program.aliases[alias];
                let scope = Scope::new(self.program, *module, None, Some(&item.generics));
                Ok(apply(&item.generics, scope.convert(&item.ty)?))
            }
            Entity::Foreign(path) => {
                let name = foreign_name(&path);
                match self.program.support.aliases.get(&name) {
                    Some(item) if self.module.is_some() || name == "Rc" => {
                        let ty = Scope::of_support(self.program).convert(&item.ty)?;
                        Ok(apply(&item.generics, ty))
                    }
                    _ if name == "Counted" => Ok(Type::Of(Head::Counted, arguments)),
                    _ => Ok(Type::native(&name, arguments)),
                }
            }
            _ => Err(self.fault(at, "this is not a type")),
        }
    }
}

/// The persistent collections have the names of the standard ones, and so take a prefix.
pub fn foreign_name(path: &[String]) -> String {
    let prefix = if path[0] == "im" { "Im" } else { "" };
    format!("{prefix}{}", path[path.len() - 1])
}

fn may_write(parameter: &Type) -> bool {
    parameter.contains(&|part| {
        part.has(&Head::Mutable) || part.has(&Head::Function) || part.name() == "Iter"
    })
}

impl Program {
    pub fn scope(&self, function: usize) -> Scope<'_> {
        let function = &self.functions[function];
        let generics = match &function.body {
            Body::Procedure(signature, _) => Some(&signature.generics),
            Body::Constant(..) => None,
        };
        Scope::new(self, function.module, function.owner.as_ref(), generics)
    }

    pub fn signature(&self, function: usize) -> Result<Signature> {
        let (scope, name) = (self.scope(function), self.functions[function].name.clone());
        let signature = match &self.functions[function].body {
            Body::Procedure(signature, _) => signature,
            Body::Constant(ty, _) => {
                let result = scope.convert(ty)?;
                return Ok(Signature { name, parameters: None, result, effect: Effect::Reads });
            }
        };
        let result = scope.result(&signature.output)?;
        let (mut parameters, mut writes) = (Vec::new(), result == Type::UNIT);
        for input in &signature.inputs {
            let own = || scope.own_type().unwrap_or(Type::UNIT);
            let (ty, is_borrowed) = match input {
                syn::FnArg::Typed(typed) => {
                    (scope.convert(&typed.ty)?, matches!(*typed.ty, syn::Type::Reference(_)))
                }
                syn::FnArg::Receiver(receiver) => match receiver.kind {
                    syn::ReceiverKind::Reference(_, _, Some(_)) => (own().mutable(), true),
                    syn::ReceiverKind::Reference(..) => (own(), true),
                    _ => (own(), false),
                },
            };
            // A function may change what it owns, which its caller may have just read.
            writes |= may_write(&ty) || (!is_borrowed && self.has_identity(&ty));
            parameters.push(ty);
        }
        let effect = if writes { Effect::Writes } else { Effect::Calls };
        Ok(Signature { name, parameters: Some(parameters), result, effect })
    }

    /// That of a definition in the support files.
    pub fn native_signature(&self, name: &str) -> Result<Option<Signature>> {
        let Some(declared) = self.support.signature(name)? else { return Ok(None) };
        let (name, ty) = (name.to_owned(), Scope::of_support(self).convert(&declared)?);
        let Type::Of(Head::Function, mut parameters) = ty else {
            return Ok(Some(Signature {
                name,
                parameters: None,
                result: ty,
                effect: Effect::Reads,
            }));
        };
        let result = parameters.pop().unwrap_or(Type::UNIT);
        let writes =
            parameters.iter().any(may_write) || [Type::UNIT, Type::NEVER].contains(&result);
        let effect = if writes { Effect::Writes } else { Effect::Calls };
        Ok(Some(Signature { name, parameters: Some(parameters), result, effect }))
    }

    /// The type of a field of an instance of `ty`.
    pub fn field_type(&self, ty: &Type, variant: usize, field: usize) -> Result<Type> {
        let Some(&Head::Data(data)) = ty.head() else { return Ok(Type::UNIT) };
        let data = &self.data[data];
        let scope = Scope::new(self, data.module, None, Some(&data.generics));
        Ok(scope.convert(&data.variants[variant].fields[field].ty)?.substitute(&mut |name| {
            let index = data.generics.type_params().position(|parameter| parameter.ident == name);
            let argument = index.and_then(|index| ty.arguments().get(index)).cloned();
            argument.unwrap_or_else(|| Type::Of(Head::Parameter(name.into()), Vec::new()))
        }))
    }
}
