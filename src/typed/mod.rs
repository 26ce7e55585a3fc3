//! A flat program to typed plans: all that native code gains without knowing the processor.
//!
//! | Module | Job |
//! |---|---|
//! | [`pieces`] | cuts long procedures into several |
//! | [`wrappers`] | adds procedures for the primitives that are used as values |
//! | [`plan`] | rearranges each procedure, and finds what is live where |
//! | [`flow`] | infers types over the whole program |
//! | [`pool`] | gives each constant its word and its type |
//!
//! Invariant: at run time every operand has the type that its plan notes.

pub mod flow;
pub mod pieces;
pub mod plan;
pub mod pool;
mod wrappers;

use rustc_hash::FxHashSet;

use self::flow::Facts;
use self::pieces::Pieces;
use self::plan::Plan;
use self::pool::Pool;
use self::wrappers::Procedures;
use crate::flat::{self, ProcedureId};
use crate::runtime::{Primitive, Symbols};
use crate::syntax::Symbol;

macro_rules! passes {
    ($($name:ident)*) => {
        /// Which optimizations of this stage and of native code are on.  By default, all.
        #[derive(Clone, Copy, Debug)]
        pub struct Passes {
            $(pub $name: bool),*
        }

        impl Default for Passes {
            fn default() -> Passes {
                Passes { $($name: true),* }
            }
        }

        impl Passes {
            pub const NAMES: [&str; [$(stringify!($name)),*].len()] = [$(stringify!($name)),*];

            /// Turns off the optimization `name`, if there is one of that name.
            pub fn disable(&mut self, name: &str) {
                $(self.$name &= name != stringify!($name);)*
            }
        }
    };
}

passes!(flow ranges unboxing trees switches escapes wrappers pieces polish);

pub struct Program {
    /// By procedure, as are the plans.
    pub headings: Vec<Heading>,
    pub plans: Vec<Plan>,
    pub pool: Pool,
    pub facts: Facts,
    /// The pieces of the program's own code that no loop leads back to.
    pub entered_once: FxHashSet<ProcedureId>,
}

/// What a caller that does not know a procedure finds out about it.
pub struct Heading {
    pub name: Option<Symbol>,
    pub required: usize,
    pub rest: bool,
    pub has_closure: bool,
    /// The primitive that it stands for.
    pub wraps: Option<Primitive>,
}

impl Heading {
    /// The rest list counts as one.
    pub fn parameters(&self) -> usize {
        self.required + usize::from(self.rest)
    }
}

/// `symbols` are those that the runtime will have when the program is loaded.
pub fn infer(program: &flat::Program, symbols: &Symbols, passes: Passes) -> Program {
    let Pieces { program, entered_once } =
        if passes.pieces { Pieces::cut(program) } else { Pieces::whole(program) };
    if cfg!(debug_assertions) {
        assert_eq!(flat::verify(&program), Ok(()));
    }
    let mut pool = Pool::new(&program, symbols);
    let procedures = Procedures::new(&program, passes);
    let mut plans: Vec<_> =
        procedures.iter().map(|(id, body)| Plan::new(id, body, &mut pool, passes)).collect();
    tracing::debug!(steps = plans.iter().map(Plan::size).sum::<usize>(), "planned");
    let facts = flow::analyse(&procedures, &mut plans, &pool, passes);
    tracing::debug!("inferred types");
    let headings = procedures.iter().map(|(id, procedure)| Heading {
        name: procedure.name,
        required: procedure.blocks[0].parameters.len() - usize::from(procedure.rest),
        rest: procedure.rest,
        has_closure: procedure.captures > 0,
        wraps: procedures.get(id).1,
    });
    Program { headings: headings.collect(), plans, pool, facts, entered_once }
}
