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
mod dynamic;
mod environment;
mod expression;
#[cfg(test)]
mod fuzz;
mod imports;
mod inclusion;
mod keyword;
mod late;
mod libraries;
pub mod library;
mod link;
mod loaders;
mod plain;
mod quasiquote;
mod records;
mod redefinition;
mod session;
mod surroundings;
mod syntax_rules;
#[cfg(test)]
mod tests;
mod top_level;
mod types;
mod values;

use rustc_hash::{FxHashMap, FxHashSet};

use self::core::{Constructor, ExprId, Program, VarId};
use self::environment::{Environment, Meaning};
pub use self::imports::{library_name, residual_imports};
pub use self::inclusion::Supplied;
use self::libraries::Libraries;
pub use self::libraries::is_built_in_library;
use self::library::Namespace;
use self::link::{Linked, Reference};
pub use self::plain::as_plain_data;
pub use self::session::Session;
pub use self::surroundings::drop_rules;
use self::syntax_rules::Budget;
use crate::syntax::{Datum, Diagnostic, Span, Symbol};

type Expanded<T> = Result<T, Diagnostic>;

pub struct Expansion {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
}

/// A program to run.
pub fn expand(data: &[Datum]) -> Result<Expansion, Diagnostic> {
    Expander::default().expand(data)
}

/// A program to specialize.  It lacks what only the running program needs (`surroundings.rs`), which
/// its residual program gets in turn.
pub fn expand_subject(data: &[Datum]) -> Result<Expansion, Diagnostic> {
    Expander { is_subject: true, ..Expander::default() }.expand(data)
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
    libraries: Libraries,
    /// What each name has been imported as, and by which import set.
    imported: FxHashMap<Symbol, (Meaning, Span)>,
    /// The names that the program defines, as far as that shows before expansion.
    own_names: FxHashSet<Symbol>,
    /// The definitions of the constants that are read when the program starts.
    literals: Vec<ExprId>,
    linked: Linked,
    budget: Budget,
    is_subject: bool,
    /// Whether this is a piece of a session.
    is_piece: bool,
}

impl Expander {
    fn expand(mut self, data: &[Datum]) -> Expanded<Expansion> {
        let data = &*plain::restored(data);
        match self.whole_program(data)? {
            Some(forms) => self.link(&forms),
            None => Expander::deferred(data),
        }
    }
}
