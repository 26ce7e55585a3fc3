//! Generated compilers: from an analysed interpreter to a Scheme program that compiles its guests.
//!
//! The program has the interpreter's terms and annotations as tables, and the specializer that follows
//! them.  That is `src/specialize` itself, which `build.rs` translates to Scheme together with
//! [`compiler`], and links with `library/cogen`.
//!
//! Invariant: a generated compiler gives the residual program that the specializer gives.

mod compiler;
mod first_order;
mod tables;

pub use self::first_order::first_order;
use self::tables::Tabled;
use crate::bta::notes::{Notes, slots_read};
use crate::bta::subject::{LambdaId, Subject, Term, TermId};
use crate::runtime::{Effect, Primitive};
use crate::specialize::{result_classes, tested_classes};
use crate::syntax::{Datum, Symbol, pretty, symbol};

const LIBRARY: &str = include_str!(concat!(env!("OUT_DIR"), "/compiler.scm"));

/// All that a generated compiler knows before it is given a program.
pub struct Interpreter<'a> {
    /// For the compiler's `--help`.
    pub name: &'a str,
    pub subject: &'a Subject,
    pub notes: &'a Notes,
    pub entry: LambdaId,
    pub imports: &'a [Datum],
    /// The languages that it declares, each with its extension and its parser.
    pub languages: Vec<(Option<String>, Option<LambdaId>)>,
    pub primitives: Vec<PrimitiveRow>,
}

/// What the specializer asks about a primitive.
pub struct PrimitiveRow {
    name: Symbol,
    effect: Effect,
    arity: (usize, Option<usize>),
    is_predicate: bool,
    result_classes: u16,
    tested_classes: Option<u16>,
}

/// In the order of their numbers.
pub fn primitives() -> Vec<PrimitiveRow> {
    let row = |&primitive: &Primitive| PrimitiveRow {
        name: primitive.symbol(),
        effect: primitive.effect(),
        arity: primitive.arity(),
        is_predicate: primitive.is_predicate(),
        result_classes: result_classes(primitive),
        tested_classes: tested_classes(primitive),
    };
    Primitive::ALL.iter().map(row).collect()
}

/// The text of the compiler, apart from the mark of its format.
pub fn generating_extension(interpreter: &Interpreter) -> String {
    let parts = [symbol!("interpreter-table").into(), interpreter.tabled().quoted()];
    let tables: Vec<Datum> =
        tables::variants().chain([Datum::form(symbol!("define"), parts)]).collect();
    let tables = pretty(&tables);
    format!(
        "\n;;;; The interpreter and its annotations\n\n{tables}\
         \n;;;; The library, which is the same for every interpreter\n{LIBRARY}\n(main)\n"
    )
}

/// The terms that are directly within a term.
fn subterms(term: &Term) -> Vec<TermId> {
    match term {
        Term::Sequence(steps, last) => steps.iter().map(|&(_, step)| step).chain([*last]).collect(),
        Term::If(_, consequent, alternative) => vec![*consequent, *alternative],
        _ => Vec::new(),
    }
}
