//! The optimizer: small passes from residual programs to residual programs.
//!
//! Each keeps what a program does, the order in which it does it, its errors, and which objects
//! are `eq?`; each takes time about linear in the program; and any may be left out.

mod census;
mod contify;
mod copy;
mod escapes;
mod fields;
mod hoist;
mod invariants;
mod known_calls;
mod locations;
mod memory;
mod parameters;
mod peel;
mod places;
mod promote;
mod reentry;
mod shape;
mod simplify;
mod spread;
mod tail_cons;
mod temporaries;
mod unpack;
mod unroll;

use self::census::{Census, Features};
use crate::residual::Program;

/// The names of the passes.  `inline` and `common` are parts of `simplify`, and `loops` of
/// `contify`.
pub const PASSES: [&str; 19] = [
    "locations",
    "invariants",
    "contify",
    "loops",
    "simplify",
    "inline",
    "common",
    "peel",
    "escapes",
    "spread",
    "fields",
    "unpack",
    "promote",
    "parameters",
    "tail-cons",
    "hoist",
    "unroll",
    "known-calls",
    "temporaries",
];

/// Passes make work for each other.  Real programs settle in this many rounds, and only a chain of
/// procedures, of which each round does one link, would take more.
const MOST_ROUNDS: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The names of the passes to leave out.
    pub disabled: Vec<String>,
}

impl Options {
    fn allows(&self, pass: &str) -> bool {
        debug_assert!(PASSES.contains(&pass));
        !self.disabled.iter().any(|disabled| disabled == pass)
    }
}

struct Optimizer<'a> {
    program: Program,
    options: &'a Options,
    /// Of the program as it is, if one has been taken since it changed.
    census: Option<Census>,
    /// How much more code inlining may copy.
    allowance: usize,
}

pub fn optimize(mut program: Program, options: &Options) -> Program {
    copy::number_names(&mut program.names);
    let mut optimizer = Optimizer { program, options, census: None, allowance: 0 };
    optimizer.run("locations", locations::run);
    optimizer.allowance = simplify::allowance(&optimizer.program);
    optimizer.run_counted("invariants", invariants::run);
    // A procedure is peeled while its tail calls of itself are still calls.
    optimizer.contify(false);
    optimizer.simplify();
    optimizer.run("peel", peel::run);
    optimizer.contify(true);
    optimizer.simplify();
    optimizer.settle(MOST_ROUNDS);
    // This comes late, since it makes every cdr in the program look mutable.
    if optimizer.run("tail-cons", tail_cons::run) {
        optimizer.contify(true);
        optimizer.clean();
    }
    if optimizer.run("hoist", hoist::run) {
        optimizer.simplify();
        optimizer.settle(1);
    }
    for _ in 0..2 {
        if optimizer.run("unroll", unroll::run) {
            optimizer.simplify();
        }
    }
    // Taking a census sweeps up what the passes have left unused.
    optimizer.run_counted("known-calls", |program, _| known_calls::run(program));
    optimizer.run_counted("temporaries", temporaries::run);
    optimizer.program
}

impl Optimizer<'_> {
    /// A pass says whether it did anything that could make work for another.
    fn run(&mut self, name: &str, pass: impl FnOnce(&mut Program) -> bool) -> bool {
        let changed = self.options.allows(name) && pass(&mut self.program);
        tracing::debug!(pass = name, changed);
        if cfg!(debug_assertions) {
            assert_eq!(self.program.check(), Ok(()), "after the pass {name}");
        }
        if changed {
            self.census = None;
        }
        changed
    }

    fn take_census(&mut self) -> Census {
        self.census.take().unwrap_or_else(|| Census::of(&mut self.program))
    }

    /// Runs a pass that needs a census, and that changes nothing unless it says so.
    fn run_counted(
        &mut self,
        name: &str,
        pass: impl FnOnce(&mut Program, &Census) -> bool,
    ) -> bool {
        let census = self.take_census();
        let changed = self.run(name, |program| pass(program, &census));
        self.census = (!changed).then_some(census);
        changed
    }

    /// Repeats the passes that make work for each other.
    fn settle(&mut self, rounds: usize) {
        let mut was_restructured = true;
        for _ in 0..rounds {
            let is_restructured = self.restructure();
            let is_cleaned = self.clean();
            if !(is_restructured || is_cleaned && was_restructured) {
                return;
            }
            was_restructured = is_restructured;
        }
    }

    fn clean(&mut self) -> bool {
        self.run_counted("parameters", parameters::run) | self.simplify()
    }

    /// A walk over a large program is slow, so a pass runs only if there is something of its kind.
    fn restructure(&mut self) -> bool {
        let mut changed = self.run("fields", fields::run);
        if self.features().has_locations {
            // This one may change more than it says.
            self.census = None;
            changed |= self.run("locations", locations::run);
        }
        changed |= self.run_counted("invariants", invariants::run);
        let features = self.features();
        changed
            | self.contify(true)
            | (features.has_captures && self.run("escapes", escapes::run))
            | (features.has_list_calls && self.run("spread", spread::run))
            | (features.has_locations && self.run("promote", promote::run))
            | self.run("unpack", unpack::run)
    }

    fn features(&mut self) -> Features {
        self.census.get_or_insert_with(|| Census::of(&mut self.program)).features
    }

    fn contify(&mut self, may_loop: bool) -> bool {
        let makes_loops = may_loop && self.options.allows("loops");
        self.run_counted("contify", |program, census| contify::run(program, census, makes_loops))
    }

    fn simplify(&mut self) -> bool {
        let mut settings = simplify::Settings {
            inlines: self.options.allows("inline"),
            shares: self.options.allows("common"),
            allowance: self.allowance,
        };
        let census = self.take_census();
        let changed = self.run("simplify", |program| simplify::run(program, census, &mut settings));
        self.allowance = settings.allowance;
        changed
    }
}
