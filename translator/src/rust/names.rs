//! Modules, and what a path means in one.

use std::collections::HashMap;

use super::program::Program;

#[derive(Clone, Debug, PartialEq)]
pub enum Entity {
    Module(usize),
    Data(usize),
    Alias(usize),
    Variant(usize, usize),
    Function(usize),
    /// Something that no translated file defines.
    Foreign(Vec<String>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Namespace {
    Types,
    Values,
}

#[derive(Default)]
pub struct Module {
    pub name: String,
    pub file: String,
    pub parent: usize,
    pub is_public: bool,
    pub types: HashMap<String, Entity>,
    pub values: HashMap<String, Entity>,
    pub imports: Imports,
}

#[derive(Clone, Default)]
pub struct Imports {
    named: Vec<(String, Vec<String>)>,
    globs: Vec<Vec<String>>,
}

impl Module {
    pub fn import(&mut self, tree: &syn::UseTree, prefix: Vec<String>) {
        self.imports.add(tree, prefix);
    }
}

impl Imports {
    pub fn add(&mut self, tree: &syn::UseTree, mut prefix: Vec<String>) {
        let (name, alias) = match tree {
            syn::UseTree::Path(path) => {
                prefix.push(path.ident.to_string());
                return self.add(&path.tree, prefix);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add(tree, prefix.clone()));
            }
            syn::UseTree::Glob(_) => return self.globs.push(prefix),
            syn::UseTree::Name(name) => (name.ident.to_string(), None),
            syn::UseTree::Rename(name) => (name.ident.to_string(), Some(name.rename.to_string())),
        };
        prefix.extend((name != "self").then_some(name));
        self.named.extend(alias.or(prefix.last().cloned()).map(|alias| (alias, prefix)));
    }
}

impl Program {
    pub(super) fn submodule(&mut self, parent: usize, name: &str) -> usize {
        if let Some(&Entity::Module(module)) = self.modules[parent].types.get(name) {
            return module;
        }
        let module = self.modules.len();
        let is_public = parent == 0;
        self.modules.push(Module { name: name.into(), parent, is_public, ..Module::default() });
        self.modules[parent].types.insert(name.into(), Entity::Module(module));
        module
    }

    /// `local` are the imports of a function's own body.
    pub fn resolve(
        &self,
        module: usize,
        local: &Imports,
        path: &[String],
        namespace: Namespace,
    ) -> Entity {
        let space =
            |index: usize| if index + 1 == path.len() { namespace } else { Namespace::Types };
        let first = match path[0].as_str() {
            "crate" => Some(Entity::Module(0)),
            "self" => Some(Entity::Module(module)),
            name => self
                .imported(module, local, name, space(0))
                .or_else(|| self.visible(module, name, space(0))),
        };
        let first = first.unwrap_or_else(|| Entity::Foreign(path[..1].to_vec()));
        (1..path.len()).fold(first, |outer, index| {
            self.member(&outer, &path[index], space(index)).unwrap_or_else(|| {
                let mut prefix = match outer {
                    Entity::Foreign(prefix) => prefix,
                    _ => vec![path[index - 1].clone()],
                };
                prefix.push(path[index].clone());
                Entity::Foreign(prefix)
            })
        })
    }

    fn member(&self, outer: &Entity, name: &str, namespace: Namespace) -> Option<Entity> {
        match *outer {
            Entity::Module(module) => self.visible(module, name, namespace).or_else(|| {
                // A module whose file is not read is taken to export what its submodules define.
                let is_unread = module != 0 && self.modules[module].file.is_empty();
                let mut inner =
                    (1..self.modules.len()).filter(|&m| self.modules[m].parent == module);
                is_unread.then(|| inner.find_map(|inner| self.own(inner, name, namespace)))?
            }),
            Entity::Data(data) => {
                let index = self.data[data].variants.iter().position(|v| v.name == name)?;
                self.data[data].is_enum.then_some(Entity::Variant(data, index))
            }
            _ => None,
        }
    }

    fn own(&self, module: usize, name: &str, namespace: Namespace) -> Option<Entity> {
        let module = &self.modules[module];
        let ty = module.types.get(name);
        match namespace {
            Namespace::Types => ty.cloned(),
            Namespace::Values => {
                module.values.get(name).or(ty.filter(|ty| matches!(ty, Entity::Data(_)))).cloned()
            }
        }
    }

    fn visible(&self, module: usize, name: &str, namespace: Namespace) -> Option<Entity> {
        if name == "super" {
            return Some(Entity::Module(self.modules[module].parent));
        }
        self.own(module, name, namespace)
            .or_else(|| self.imported(module, &self.modules[module].imports, name, namespace))
    }

    fn imported(
        &self,
        module: usize,
        imports: &Imports,
        name: &str,
        namespace: Namespace,
    ) -> Option<Entity> {
        let follow = |path: &[String], namespace| match path[0] == name {
            true if self.own(module, name, Namespace::Types).is_none() => {
                Entity::Foreign(path.to_vec())
            }
            _ => self.resolve(module, &Imports::default(), path, namespace),
        };
        if let Some((_, path)) = imports.named.iter().find(|(alias, _)| alias == name) {
            return Some(follow(path, namespace));
        }
        let mut globs = imports.globs.iter().filter(|path| path[0] != name);
        globs.find_map(|path| match follow(path, Namespace::Types) {
            Entity::Foreign(mut path) if self.support.is_enumeration(&path[path.len() - 1]) => {
                let is_variant = namespace == Namespace::Values
                    && name.starts_with(char::is_uppercase)
                    && !["Some", "None", "Ok", "Err"].contains(&name);
                path.push(name.to_owned());
                is_variant.then_some(Entity::Foreign(path))
            }
            outer => self.member(&outer, name, namespace),
        })
    }

    /// How any module of the crate can name a type.  That of a private module must be exported by
    /// the module's parent.
    pub fn rust_path(&self, data: usize) -> String {
        let (mut path, mut module) = (vec![&self.data[data].rust_name[..]], self.data[data].module);
        while module != 0 {
            path.extend(self.modules[module].is_public.then_some(&self.modules[module].name[..]));
            module = self.modules[module].parent;
        }
        path.push("crate");
        path.reverse();
        path.join("::")
    }
}
