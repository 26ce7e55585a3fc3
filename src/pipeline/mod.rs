//! The stages put together: from a file of any stage to the program that an engine takes.
//!
//! Both passes are the one specializer, applied to `interpreters/r4rs.scm` and to
//! `machine/stack.scm`.  No path leads around them.

mod analysed;
pub mod bundled;
mod declaration;
mod departures;
mod driver;
mod generated;
mod guest;
pub mod included;
mod interpreted;
pub mod libraries;
mod loader;
mod run;
mod stored;
mod target;

pub use self::analysed::{Analysed, Division};
use self::declaration::Declarations;
pub use self::loader::{Carried, Loader};
pub use self::run::Engine;
pub use self::stored::{Stage, Stored};
pub use self::target::Target;
use crate::expand::{self, core};
use crate::listing::Listing;
use crate::specialize::{self, Budget, Residual};
use crate::syntax::{Datum, Diagnostic};
use crate::{flat, optimize, residual};

type Compiled<T> = Result<T, Diagnostic>;

#[derive(Default)]
pub struct Compiler<'a> {
    /// `None` leaves residual programs in the thesis's unoptimized form.
    pub optimizer: Option<optimize::Options>,
    /// For the user's own interpreters and machines.
    pub budget: Budget,
    /// A machine to use in place of the bundled stack machine.
    pub machine: Option<Analysed>,
    /// Whether the program is for a declared machine, which has no command line.
    pub has_target: bool,
    /// Whether the executor is to show each instruction.
    pub trace: bool,
    /// Whether an interpreter that runs unspecialized is to spend time on keeping track of places.
    pub records_places: bool,
    pub progress: Option<&'a dyn Fn(usize, usize)>,
    /// The calls that the optimizer has inlined, which belong with the program's sources.
    pub inlined: crate::syntax::Inlined,
    pub warnings: Vec<Diagnostic>,
    /// What the specializer generalized in the user's own programs.
    pub notes: Vec<Diagnostic>,
}

/// A program at one of the places where it can enter the pipeline.
pub enum Unit {
    Scheme(core::Program),
    Residual(residual::Program),
    Listing(Listing),
}

impl Compiler<'_> {
    pub fn expand(&mut self, forms: &[Datum]) -> Compiled<core::Program> {
        let expansion = timed("expand", || expand::expand(forms))?;
        self.warnings.extend(expansion.warnings);
        Ok(expansion.program)
    }

    pub fn analyse(&mut self, forms: &[Datum], division: &Division) -> Compiled<Analysed> {
        let (declarations, forms) = Declarations::split(forms)?;
        let expansion = timed("expand", || match declarations.machine {
            Some(_) => expand::expand_subject(&target::without_instruction_bodies(&forms)),
            None => expand::expand_subject(&forms),
        })?;
        self.warnings.extend(expansion.warnings);
        Analysed::new(forms, declarations, expansion.program, division)
    }

    /// Specializes a program of the user's.
    pub fn specialize(
        &mut self,
        subject: &Analysed,
        inputs: &[Option<Datum>],
        single_call: bool,
    ) -> Compiled<Residual> {
        let options = specialize::Options {
            budget: self.budget,
            single_call,
            expanded: None,
            progress: self.progress,
        };
        let mut residual = subject.specialize(inputs, options)?;
        self.warnings.append(&mut residual.warnings);
        self.notes.append(&mut residual.notes);
        Ok(residual)
    }

    /// Specializes a bundled interpreter or machine, which cannot fail to finish.
    fn specialize_bundled(
        &self,
        subject: &Analysed,
        program: Datum,
        expanded: Option<&core::Program>,
    ) -> Compiled<Vec<Datum>> {
        let unlimited = Some(usize::MAX);
        let budget = Budget {
            steps: unlimited,
            variants: unlimited,
            size: unlimited,
            memory: self.budget.memory,
        };
        let options =
            specialize::Options { budget, single_call: true, expanded, progress: self.progress };
        let residual = subject.specialize(&subject.with_program(program), options)?;
        if residual.gave_up {
            let refusal = Diagnostic::new(
                crate::syntax::Span::NONE,
                "the program is too large to compile in the memory at hand",
            );
            return Err(refusal.with_hint("--max-memory moves the limit"));
        }
        Ok(residual.forms)
    }

    /// Pass 1, and the optimizer.
    pub fn residual(&mut self, unit: Unit) -> Compiled<residual::Program> {
        let mut program = match unit {
            Unit::Scheme(program) => {
                let forms = timed("pass 1", || {
                    self.specialize_bundled(bundled::scheme()?, Datum::list([]), Some(&program))
                })?;
                timed("check residual", || residual::Program::parse(&forms))?
            }
            Unit::Residual(program) => program,
            Unit::Listing(_) => {
                return Err(Diagnostic::new(
                    crate::syntax::Span::NONE,
                    "this has been through pass 2 already",
                ));
            }
        };
        if let Some(options) = &self.optimizer {
            program.inlined = std::mem::take(&mut self.inlined);
            program = timed("optimize", || optimize::optimize(program, options));
            self.inlined = std::mem::take(&mut program.inlined);
        }
        Ok(program)
    }

    /// Pass 2.
    pub fn state_passing(&mut self, unit: Unit) -> Compiled<Vec<Datum>> {
        let program = Datum::list(self.residual(unit)?.to_data());
        let Some(machine) = self.machine.take() else {
            return timed("pass 2", || {
                self.specialize_bundled(bundled::stack_machine()?, program, None)
            });
        };
        let residual = self.specialize(&machine, &machine.with_program(program), true);
        self.machine = Some(machine);
        Ok(residual?.forms)
    }

    pub fn listing(&mut self, unit: Unit) -> Compiled<Listing> {
        if let Unit::Listing(listing) = unit {
            return Ok(listing);
        }
        let forms = self.state_passing(unit)?;
        timed("drop the state", || Listing::from_cps(&forms))
    }

    pub fn flat(&mut self, unit: Unit) -> Compiled<flat::Program> {
        let listing = self.listing(unit)?;
        timed("flatten", || flat::lower(&listing, self.trace))
    }
}

/// Does the work of a stage, and tells `-v` how long it took.
pub fn timed<T>(stage: &str, work: impl FnOnce() -> T) -> T {
    let start = std::time::Instant::now();
    let result = work();
    tracing::info!("{stage}: {:.1?}", start.elapsed());
    result
}
