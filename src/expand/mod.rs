//! Syntactic analysis: S-expressions to core Scheme, with the library procedures they reach.
//!
//! Forms are expanded in order, and each use of a top-level name is only recorded.  Linking then
//! decides what the names mean, for a program may define any built-in one, even after using it.
//! Derived forms build core expressions directly, so no binding of the program can capture them.

mod binding;
mod body;
mod build;
mod conditional;
pub mod core;
mod environment;
mod expression;
#[cfg(test)]
mod fuzz;
mod keyword;
mod late;
pub mod library;
mod link;
mod loaders;
mod quasiquote;
mod records;
mod redefinition;
mod session;
mod syntax_rules;
#[cfg(test)]
mod tests;
mod top_level;
mod types;

use rustc_hash::{FxHashMap, FxHashSet};

use self::core::{Constructor, Program, VarId};
use self::environment::Environment;
use self::library::Namespace;
use self::link::{Linked, Reference};
pub use self::session::Session;
use self::syntax_rules::Budget;
use crate::syntax::{Datum, Diagnostic, Symbol};

type Expanded<T> = Result<T, Diagnostic>;

pub struct Expansion {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
}

pub fn expand(data: &[Datum]) -> Result<Expansion, Diagnostic> {
    let mut expander = Expander::default();
    match expander.whole_program(data)? {
        Some(forms) => expander.link(&forms),
        None => Expander::deferred(data),
    }
}

/// Whether a program may call the standard `load`, above any error that it has.
pub fn loads(data: &[Datum]) -> bool {
    matches!(Expander::default().whole_program(data), Ok(None))
}

#[derive(Default)]
struct Expander {
    program: Program,
    environment: Environment,
    /// The libraries whose names the code in hand sees.
    namespace: Namespace,
    /// The variables of the program's top-level definitions.
    defined: FxHashMap<Symbol, VarId>,
    /// Uses of top-level names that are yet to be linked.
    references: Vec<Reference>,
    /// The index in `Program::constructors` of each variable that `defineType` defines.
    constructors: FxHashMap<VarId, u32>,
    /// The constructors that earlier pieces of a session define.
    earlier_types: FxHashMap<Symbol, Constructor>,
    /// The variables that they define.
    earlier_names: FxHashSet<Symbol>,
    linked: Linked,
    budget: Budget,
}
