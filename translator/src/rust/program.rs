//! Reads the items of the Rust files, and gives each its name in Scheme.

use std::collections::HashMap;

use heck::ToKebabCase;
use syn::spanned::Spanned;

use super::macro_rules;
use super::names::{Entity, Module};
use super::signature::Scope;
use super::types::{Head, Type};
use crate::support::Support;
use crate::{Error, File, Result};

/// A struct or an enum.  A struct has one variant.
pub struct Data {
    pub rust_name: String,
    pub name: String,
    pub module: usize,
    pub is_enum: bool,
    pub generics: syn::Generics,
    pub derives: Vec<String>,
    pub variants: Vec<Variant>,
}

pub struct Variant {
    pub name: String,
    pub is_default: bool,
    pub fields: Vec<Field>,
}

pub struct Field {
    /// Its number, if it has no name.
    pub name: String,
    pub ty: syn::Type,
}

/// A function, a method or a constant.
pub struct Function {
    pub name: String,
    pub module: usize,
    pub owner: Option<Owner>,
    pub body: Body,
}

/// The `impl` that a function is in.
#[derive(Clone)]
pub struct Owner {
    pub ty: syn::Type,
    pub generics: syn::Generics,
    pub associated: Vec<(String, syn::Type)>,
}

pub enum Body {
    Procedure(Box<syn::Signature>, syn::Block),
    Constant(Box<syn::Type>, Box<syn::Expr>),
}

pub struct Program {
    pub support: Support,
    pub modules: Vec<Module>,
    pub data: Vec<Data>,
    pub aliases: Vec<(usize, syn::ItemType)>,
    pub functions: Vec<Function>,
    /// Traits with a parameter, such as `From` and `Index`, give a type several of one name.
    methods: HashMap<(Head, String), Vec<usize>>,
    /// The program's own traits, by name, each with the types that implement it.
    traits: HashMap<String, (syn::ItemTrait, Vec<Type>)>,
}

impl Data {
    pub fn derives(&self, name: &str) -> bool {
        self.derives.iter().any(|derived| derived == name)
    }
}

pub fn kebab(name: &str) -> String {
    name.trim_start_matches("r#").to_kebab_case()
}

fn is_for_tests(attributes: &[syn::Attribute]) -> bool {
    let is_test = |list: &syn::MetaList| list.tokens.to_string() == "test";
    attributes.iter().any(|a| a.path().is_ident("cfg") && a.meta.require_list().is_ok_and(is_test))
}

impl Program {
    pub fn read(files: &[File], support: Support) -> Result<Program> {
        let mut program = Program {
            support,
            modules: vec![Module::default()],
            data: Vec::new(),
            aliases: Vec::new(),
            functions: Vec::new(),
            methods: HashMap::new(),
            traits: HashMap::new(),
        };
        let mut impls = Vec::new();
        for file in files {
            let path = file.path.trim_start_matches("src/").trim_end_matches(".rs");
            let names = path.split('/').filter(|name| !["mod", "lib"].contains(name));
            let module = names.fold(0, |parent, name| program.submodule(parent, name));
            program.modules[module].file = file.path.clone();
            let parsed = syn::parse_file(&file.text).map_err(|e| program.misread(module, &e))?;
            program.declare(module, parsed.items, &mut impls)?;
        }
        let names: Vec<String> = program.data.iter().map(|data| data.name.clone()).collect();
        for data in &mut program.data {
            if names.iter().filter(|name| **name == data.name).count() > 1
                || program.support.has_owner(&data.name)
            {
                data.name = format!("{}/{}", kebab(&program.modules[data.module].name), data.name);
            }
        }
        impls.into_iter().for_each(|(module, item)| program.implement(module, item));
        Ok(program)
    }

    pub fn error(&self, module: usize, span: proc_macro2::Span, message: impl ToString) -> Error {
        let file = self.modules[module].file.clone();
        Error { file, line: span.start().line, message: message.to_string() }
    }

    pub fn misread(&self, module: usize, error: &syn::Error) -> Error {
        self.error(module, error.span(), error)
    }

    pub fn methods(&self, owner: &Type, name: &str) -> &[usize] {
        let found = owner.head().and_then(|head| self.methods.get(&(head.clone(), name.into())));
        found.map_or(&[], |functions| functions)
    }

    /// The type that implements a trait, if there is just one.
    pub fn implementor(&self, name: &str) -> Option<Type> {
        let [only] = &self.traits.get(name)?.1[..] else { return None };
        Some(only.clone())
    }

    fn declare(
        &mut self,
        module: usize,
        items: Vec<syn::Item>,
        impls: &mut Vec<(usize, syn::ItemImpl)>,
    ) -> Result<()> {
        let mut macros = HashMap::new();
        for item in items {
            match item {
                syn::Item::Use(item) => self.modules[module].import(&item.tree, Vec::new()),
                syn::Item::Mod(item) if !is_for_tests(&item.attrs) => {
                    let inner = self.submodule(module, &item.ident.to_string());
                    self.modules[inner].is_public = !matches!(item.vis, syn::Visibility::Inherited);
                    if let Some((_, items)) = item.content {
                        self.modules[inner].file = self.modules[module].file.clone();
                        self.declare(inner, items, impls)?;
                    }
                }
                syn::Item::Struct(item) => {
                    let variants = vec![variant(&item.ident, &[], item.fields)];
                    self.add_data(module, &item.ident, &item.attrs, item.generics, variants, false);
                }
                syn::Item::Enum(item) => {
                    let variants = item.variants.into_iter();
                    let variants =
                        variants.map(|v| variant(&v.ident, &v.attrs, v.fields)).collect();
                    self.add_data(module, &item.ident, &item.attrs, item.generics, variants, true);
                }
                syn::Item::Type(item) => {
                    let alias = Entity::Alias(self.aliases.len());
                    self.modules[module].types.insert(item.ident.to_string(), alias);
                    self.aliases.push((module, item));
                }
                syn::Item::Fn(item) => {
                    let name = item.sig.ident.to_string();
                    self.add_function(module, name, Body::Procedure(item.sig.into(), *item.block));
                }
                syn::Item::Trait(item) => {
                    self.traits.insert(item.ident.to_string(), (item, Vec::new()));
                }
                syn::Item::Const(item) => {
                    let body = Body::Constant(item.ty, item.expr);
                    self.add_function(module, item.ident.to_string(), body);
                }
                syn::Item::Impl(item) if !is_for_tests(&item.attrs) => impls.push((module, item)),
                syn::Item::Macro(syn::ItemMacro { ident: Some(name), mac, .. }) => {
                    macros.insert(name, mac.tokens);
                }
                syn::Item::Macro(syn::ItemMacro { mac, .. })
                    if let Some(rules) = mac.path.get_ident().and_then(|name| macros.get(name)) =>
                {
                    let expanded = macro_rules::expand(rules.clone(), mac.tokens.clone());
                    let fault = || self.error(module, mac.span(), "this macro is too intricate");
                    let file: syn::File = syn::parse2(expanded.ok_or_else(fault)?)
                        .map_err(|error| self.misread(module, &error))?;
                    self.declare(module, file.items, impls)?;
                }
                // Whatever translated code uses of the rest is reported where it is used.
                _ => {}
            }
        }
        Ok(())
    }

    fn add_data(
        &mut self,
        module: usize,
        name: &syn::Ident,
        attributes: &[syn::Attribute],
        generics: syn::Generics,
        variants: Vec<Variant>,
        is_enum: bool,
    ) {
        let rust_name = name.to_string();
        if self.support.replaces(&rust_name) {
            return;
        }
        let lists = attributes.iter().filter(|attribute| attribute.path().is_ident("derive"));
        let tokens =
            lists.filter_map(|a| a.meta.require_list().ok()).flat_map(|l| l.tokens.clone());
        let derives = tokens.map(|token| token.to_string()).collect();
        self.modules[module].types.insert(rust_name.clone(), Entity::Data(self.data.len()));
        let name = kebab(&rust_name);
        self.data.push(Data { rust_name, name, module, is_enum, generics, derives, variants });
    }

    fn add_function(&mut self, module: usize, rust_name: String, body: Body) {
        let mut name = format!("{}/{}", kebab(&self.modules[module].name), kebab(&rust_name));
        while self.functions.iter().any(|function| function.name == name) {
            name.push('*');
        }
        self.modules[module].values.insert(rust_name, Entity::Function(self.functions.len()));
        self.functions.push(Function { name, module, owner: None, body });
    }

    fn implement(&mut self, module: usize, item: syn::ItemImpl) {
        let associated = item.items.iter().filter_map(|item| match item {
            syn::ImplItem::Type(alias) => Some((alias.ident.to_string(), alias.ty.clone())),
            _ => None,
        });
        let associated = associated.collect();
        let owner = Owner { ty: *item.self_ty, generics: item.generics, associated };
        let scope = Scope::new(self, module, Some(&owner), None);
        let Ok(Type::Of(head @ Head::Data(data), _)) = scope.convert(&owner.ty) else { return };
        let last = item.trait_.as_ref().and_then(|(path, _)| path.segments.last());
        let argument = last.and_then(|last| scope.arguments(last).ok()?.pop());
        let ending = argument.map(|ty| format!("-{}", kebab(&self.describe(&ty))));
        let procedure = |signature: syn::Signature, block| {
            (signature.ident.to_string(), Body::Procedure(signature.into(), block))
        };
        let mut inherited = Vec::new();
        if let Some((own, types)) =
            last.and_then(|last| self.traits.get_mut(&last.ident.to_string()))
        {
            types.push(Type::Of(head.clone(), Vec::new()));
            inherited.extend(own.items.iter().filter_map(|item| match item {
                syn::TraitItem::Fn(f) => Some(procedure(f.sig.clone(), f.default.clone()?)),
                _ => None,
            }));
        }
        let written = item.items.into_iter().filter_map(|item| match item {
            syn::ImplItem::Fn(f) => Some(procedure(f.sig, f.block)),
            syn::ImplItem::Const(c) => {
                Some((c.ident.to_string(), Body::Constant(c.ty.into(), c.expr.into())))
            }
            _ => None,
        });
        // Of two methods with one name the first counts.
        for (rust_name, body) in written.chain(inherited) {
            let ending = ending.as_deref().unwrap_or_default();
            let mut name = format!("{}.{}{ending}", self.data[data].name, kebab(&rust_name));
            while self.functions.iter().any(|function| function.name == name) {
                name.push('*');
            }
            self.methods.entry((head.clone(), rust_name)).or_default().push(self.functions.len());
            self.functions.push(Function { name, module, owner: Some(owner.clone()), body });
        }
    }

    /// A type as a message shows it.
    pub fn describe(&self, ty: &Type) -> String {
        let parts: Vec<String> = ty.arguments().iter().map(|part| self.describe(part)).collect();
        let (name, parts) = match (ty.head(), parts.join(", ")) {
            (None, _) => return "_".to_owned(),
            (Some(Head::Never), _) => return "!".to_owned(),
            (Some(Head::Tuple), parts) => return format!("({parts})"),
            (Some(Head::Mutable), parts) => return format!("&mut {parts}"),
            (Some(Head::Function), parts) => ("Fn", parts),
            (Some(Head::Counted), parts) => ("Rc", parts),
            (Some(Head::Native(name) | Head::Parameter(name)), parts) => (&name[..], parts),
            (Some(Head::Data(data)), parts) => (&self.data[*data].rust_name[..], parts),
        };
        if parts.is_empty() { name.to_owned() } else { format!("{name}<{parts}>") }
    }
}

fn variant(name: &syn::Ident, attributes: &[syn::Attribute], fields: syn::Fields) -> Variant {
    let field = |(index, field): (usize, syn::Field)| Field {
        name: field.ident.map_or(index.to_string(), |name| name.to_string()),
        ty: field.ty,
    };
    Variant {
        name: name.to_string(),
        is_default: attributes.iter().any(|attribute| attribute.path().is_ident("default")),
        fields: fields.into_iter().enumerate().map(field).collect(),
    }
}
