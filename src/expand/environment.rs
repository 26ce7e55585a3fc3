//! What each identifier means at the place being expanded.
//!
//! Hygiene is by renaming: a macro inserts a fresh alias for each identifier of its template.
//! An alias that nothing binds means what its original meant where the macro was defined.  That
//! place always encloses the use, so it is just a level of nesting, and one stack of bindings
//! for each name answers a look-up in logarithmic time at any depth.
//!
//! A library is *enclosed* in the same way: each name in its text becomes an alias of its own, and
//! one that nothing binds means a built-in.  So all libraries share the program's top level, where
//! an import is just a binding, and an exported macro needs no care.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::core::VarId;
use super::keyword::Keyword;
use super::library::Namespace;
use super::syntax_rules::Macro;
use crate::deep::deeper;
use crate::syntax::{Datum, Items, Kind, Symbol};

/// How many scopes enclose a place.  The top level is 0.
pub type Level = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Local(VarId),
    /// A top-level variable, whether or not anything defines it.
    Global(Symbol),
    /// What `library/` or the primitives have of this name, whatever the program defines.
    BuiltIn(Symbol, Namespace),
    Keyword(Keyword),
    Macro(u32),
}

impl Meaning {
    /// Whether identifiers of these meanings match.  A word such as `else`, which nothing binds, is
    /// the same in the program and in each library.
    pub fn matches(self, other: Meaning) -> bool {
        let word = |meaning| match meaning {
            Meaning::BuiltIn(name, _) => Meaning::Global(name),
            _ => meaning,
        };
        word(self) == word(other)
    }
}

/// The text of one library, or of one call of `eval`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Enclosure(u32);

#[derive(Clone, Copy)]
struct Alias {
    original: Symbol,
    /// The name as written, under all renamings.
    written: Symbol,
    level: Level,
    /// Set if the original is a name in the text of this.
    enclosure: Option<Enclosure>,
}

#[derive(Clone, Default)]
pub struct Environment {
    bindings: FxHashMap<Symbol, SmallVec<[(Level, Meaning); 2]>>,
    /// The names bound in the open scopes, and where each scope starts among them.
    bound: Vec<Symbol>,
    scopes: Vec<usize>,
    aliases: Vec<Alias>,
    macros: Vec<Arc<Macro>>,
    /// For each enclosure, the built-ins that it sees and the alias of each name.
    enclosures: Vec<(Namespace, Arc<FxHashMap<Symbol, Symbol>>)>,
    /// The names of built-ins that an import has left out.
    pub hidden: FxHashSet<Symbol>,
}

impl Environment {
    pub fn level(&self) -> Level {
        self.scopes.len() as Level
    }

    pub fn enter(&mut self) {
        self.scopes.push(self.bound.len());
    }

    pub fn leave(&mut self) {
        let start = self.scopes.pop().unwrap_or_default();
        for name in self.bound.drain(start..) {
            self.bindings.get_mut(&name).and_then(SmallVec::pop);
        }
    }

    pub fn bind(&mut self, name: Symbol, meaning: Meaning) {
        let level = self.level();
        let stack = self.bindings.entry(name).or_default();
        match stack.last_mut() {
            Some(binding) if binding.0 == level => binding.1 = meaning,
            _ => {
                stack.push((level, meaning));
                self.bound.push(name);
            }
        }
    }

    /// The binding of `name` in the innermost scope itself.
    pub fn bound_here(&self, name: Symbol) -> Option<Meaning> {
        let &(level, meaning) = self.bindings.get(&name)?.last()?;
        (level == self.level()).then_some(meaning)
    }

    pub fn meaning(&self, name: Symbol) -> Meaning {
        self.meaning_at(name, self.level())
    }

    pub fn meaning_at(&self, mut name: Symbol, mut level: Level) -> Meaning {
        loop {
            if let Some(stack) = self.bindings.get(&name)
                && let [.., (_, meaning)] = stack[..stack.partition_point(|(at, _)| *at <= level)]
            {
                return meaning;
            }
            let Some(alias) = self.alias(name) else {
                return Keyword::named(name).map_or(Meaning::Global(name), Meaning::Keyword);
            };
            if let Some(Enclosure(index)) = alias.enclosure {
                return match Keyword::named(alias.original) {
                    Some(keyword) => Meaning::Keyword(keyword),
                    None if self.hidden.contains(&name) => Meaning::Global(name),
                    None => Meaning::BuiltIn(alias.original, self.enclosures[index as usize].0),
                };
            }
            (name, level) = (alias.original, level.min(alias.level));
        }
    }

    /// The special form that `datum` names, if any.
    pub fn keyword(&self, datum: &Datum) -> Option<Keyword> {
        match self.meaning(datum.as_symbol()?) {
            Meaning::Keyword(keyword) => Some(keyword),
            Meaning::Local(_) | Meaning::Global(_) | Meaning::BuiltIn(..) | Meaning::Macro(_) => {
                None
            }
        }
    }

    /// Whether `datum` is an auxiliary word such as `else`, and not a local variable of the name.
    pub fn is_word(&self, datum: &Datum, word: Symbol) -> bool {
        datum.as_symbol().is_some_and(|name| self.meaning(name).matches(Meaning::Global(word)))
    }

    fn alias(&self, name: Symbol) -> Option<Alias> {
        Some(self.aliases[name.as_alias()? as usize])
    }

    pub fn rename(&mut self, original: Symbol, level: Level) -> Symbol {
        self.aliases.push(Alias {
            original,
            written: self.written(original),
            level,
            enclosure: None,
        });
        Symbol::alias(self.aliases.len() as u32 - 1)
    }

    pub fn new_enclosure(&mut self, namespace: Namespace) -> Enclosure {
        self.enclosures.push((namespace, Arc::default()));
        Enclosure(self.enclosures.len() as u32 - 1)
    }

    pub fn has_enclosures(&self) -> bool {
        !self.enclosures.is_empty()
    }

    /// The enclosure in whose text an identifier was written, if in any.
    pub fn enclosure_of(&self, identifier: &Datum) -> Option<Enclosure> {
        let first = self.alias(identifier.as_symbol()?);
        std::iter::successors(first, |alias| self.alias(alias.original))
            .find_map(|alias| alias.enclosure)
    }

    /// What a written name is within an enclosure, or within the program.
    pub fn enclosed(&mut self, enclosure: Option<Enclosure>, name: Symbol) -> Symbol {
        let Some(Enclosure(index)) = enclosure else { return name };
        if let Some(&alias) = self.enclosures[index as usize].1.get(&name) {
            return alias;
        }
        let alias = Symbol::alias(self.aliases.len() as u32);
        self.aliases.push(Alias { original: name, written: name, level: 0, enclosure });
        Arc::make_mut(&mut self.enclosures[index as usize].1).insert(name, alias);
        alias
    }

    /// The same for each name of a written form.
    pub fn enclose(&mut self, enclosure: Option<Enclosure>, form: &Datum) -> Datum {
        let mut all = |items: &Items| {
            deeper(|| items.iter().map(|item| self.enclose(enclosure, item)).collect())
        };
        let kind = match &form.kind {
            Kind::List(items) => Kind::List(all(items)),
            Kind::Dotted(items) => Kind::Dotted(all(items)),
            Kind::Vector(items) => Kind::Vector(all(items)),
            Kind::Symbol(name) => Kind::Symbol(self.enclosed(enclosure, *name)),
            other => other.clone(),
        };
        Datum::new(kind, form.span)
    }

    pub fn written(&self, name: Symbol) -> Symbol {
        self.alias(name).map_or(name, |alias| alias.written)
    }

    pub fn add_macro(&mut self, rules: Macro) -> Meaning {
        self.macros.push(Arc::new(rules));
        Meaning::Macro(self.macros.len() as u32 - 1)
    }

    pub fn macro_at(&self, index: u32) -> Arc<Macro> {
        self.macros[index as usize].clone()
    }
}
