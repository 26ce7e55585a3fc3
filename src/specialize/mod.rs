//! The specializer: from a subject program, its annotations and its static input to a residual program.
//!
//! It knows no interpreter.  The residual program has the subject's effects in their order, its
//! errors, its `eq?`-identities, and its failure to end.
//!
//! | Folder | Job |
//! |---|---|
//! | `division` | What is decided before the code is made, and the backstop |
//! | `walk` | Does what is static, and leaves code for what is not |
//! | `state` | Static objects, the static store, and what is known of dynamic values |
//! | `memo` | Join points, labels and residual procedures |
//! | `lift` | Static values that meet dynamic code |
//! | `residual` | Residual code, and its way to Scheme |

mod boundary;
mod core_syntax;
mod division;
mod lift;
mod memo;
mod names;
mod report;
mod residual;
mod state;
mod walk;

pub use self::boundary::{result_classes, tested_classes};
pub use self::core_syntax::core_syntax;
use self::division::Division;
pub use self::report::Finding;
use self::residual::census::Census;
use self::residual::code::FunctionId;
use self::residual::literals::Literals;
use self::residual::render::Renderer;
use self::residual::{tidy, unspecialized};
pub use self::walk::evaluate;
use self::walk::round::{Halt, Round};
use crate::bta::notes::Notes;
use crate::bta::subject::{LambdaId, Subject, TermId, Treatment};
use crate::expand::core;
use crate::syntax::{Datum, Diagnostic};

/// The rounds between two retreats may together take this many times the budget of steps.
const ROUNDS_OF_FULL_LENGTH: usize = 3;

/// Limits on one round.  One that is not given grows with the static input.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    /// Unfolded calls, and other work counted in the same unit.
    pub steps: Option<usize>,
    /// Residual versions of procedures.
    pub variants: Option<usize>,
    /// Operations in the residual program.
    pub size: Option<usize>,
    /// Bytes.
    pub memory: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Steps,
    Variants,
    Size,
    Memory,
}

impl Limit {
    fn describe(self) -> &'static str {
        match self {
            Limit::Steps => "its budget of steps (--max-steps)",
            Limit::Variants => "its budget of variants (--max-variants)",
            Limit::Size => "its budget of residual code (--max-size)",
            Limit::Memory => "its budget of memory (--max-memory)",
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    pub budget: Budget,
    /// Whether the entry will be called just once, so that it may use up the top level's state.
    pub single_call: bool,
    /// What `expand-program` gives, if the caller has expanded the program already.
    pub expanded: Option<&'a core::Program>,
    /// Called now and then with the number of the round and its steps so far.
    pub progress: Option<&'a dyn Fn(usize, usize)>,
}

pub struct Job<'a> {
    pub subject: &'a Subject,
    pub notes: &'a Notes,
    pub entry: LambdaId,
    /// For each parameter of the entry, its value if it is static.
    pub inputs: &'a [Option<Datum>],
    pub options: Options<'a>,
}

/// What specialization did with one procedure of the subject program.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub unfoldings: usize,
    pub variants: usize,
    /// The operations and tests that its own body left as code.
    pub size: usize,
}

pub struct Residual {
    /// The entry's definition comes first.
    pub forms: Vec<Datum>,
    /// What is left to run time, and why.
    pub notes: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// By lambda.
    pub tallies: Vec<Tally>,
    pub rounds: usize,
    /// Where interpretation survives, if it does.
    pub survival: Option<Finding>,
    /// An error that every run meets before it has any effect.
    pub failure: Option<Diagnostic>,
    /// Whether each term has been left as code anywhere.
    pub is_left: Vec<bool>,
    /// Whether different static values have had to share one residual variable.
    pub has_generalized: bool,
    /// Whether the forms are the subject program unspecialized.
    pub gave_up: bool,
}

/// A failure, with the term that the analysis may have more to say about.
pub struct Refusal {
    pub diagnostic: Diagnostic,
    pub term: Option<TermId>,
}

pub fn specialize(job: &Job) -> Result<Residual, Refusal> {
    let _span = tracing::info_span!("specialize").entered();
    let mut division = Division::new(job.subject);
    let is_unfolding = job.subject[job.entry].treatment == Treatment::Unfold;
    let mut steps = 0;
    loop {
        let mut round = Round::new(job, &mut division, is_unfolding);
        let mut ended = round.program();
        // Setting up a round is work too, or endless rounds could be free.
        steps += round.steps + round.heap.age().0 as usize / 8 + 200;
        tracing::info!(
            round = round.division.rounds,
            steps = round.steps,
            closed = round.division.is_closed,
            spoiled = round.division.is_spoiled,
            changed = round.division.has_changed
        );
        let is_final = ended.is_ok() && !round.division.has_changed;
        if !is_final && steps / ROUNDS_OF_FULL_LENGTH > round.budget_for(Limit::Steps).max(100_000)
        {
            ended = Err(Halt::Exhausted(Limit::Steps));
        }
        let is_exhausted = matches!(ended, Err(Halt::Exhausted(_)));
        let has_failed = is_exhausted
            || (ended.is_ok() && !round.division.is_spoiled && round.survival().is_some());
        let has_inputs = round.has_inputs();
        if round.division.reconsider(has_failed, round.evidence.input_is_structure, has_inputs) {
            steps = 0;
            continue;
        }
        match ended {
            Ok(entry) if is_final => return finish(round, entry),
            Ok(_) | Err(Halt::Restart | Halt::Redo(_)) => {}
            Err(Halt::Exhausted(limit)) if !round.retreat(limit) => {
                return Ok(give_up(job, limit, division.rounds));
            }
            Err(Halt::Exhausted(_)) => steps = 0,
            Err(Halt::Failed(_)) if round.division.is_spoiled => {}
            Err(Halt::Failed(diagnostic)) => {
                return Err(Refusal { diagnostic: *diagnostic, term: None });
            }
        }
    }
}

fn give_up(job: &Job, limit: Limit, rounds: usize) -> Residual {
    let span = job.subject.core.span(job.subject[job.entry].expr);
    let message =
        format!("nothing is specialized, because every attempt ran past {}", limit.describe());
    Residual {
        forms: unspecialized::unspecialized(job, false),
        notes: Vec::new(),
        warnings: vec![
            Diagnostic::new(span, message)
                .with_hint("`make-dynamic` leaves a long computation to run time"),
        ],
        tallies: vec![Tally::default(); job.subject.lambdas.len()],
        rounds,
        survival: None,
        failure: None,
        is_left: vec![true; job.subject.terms.len()],
        has_generalized: true,
        gave_up: true,
    }
}

fn finish(mut round: Round, entry: FunctionId) -> Result<Residual, Refusal> {
    if let Some((term, span)) = round.evidence.failed_assertion {
        let mut diagnostic = Diagnostic::new(span, "this is asserted to be static, but is dynamic");
        diagnostic
            .notes
            .extend(round.division.notes.iter().map(|note| (note.span, note.message.clone())));
        return Err(Refusal { diagnostic, term: Some(term) });
    }
    let survival = round.survival();
    let failure = residual::failure::certain_failure(&round, entry);
    let labels = tidy::tidy(&mut round.code, entry);
    let census = Census::take(&round.code, &round.heap);
    let literals = Literals::gather(&round.code, &census, &round.heap, &round.division.numbers);
    let Round { job, subject, code, division, evidence, tallies, heap, .. } = round;
    // The forms take about as much memory as this gives back.
    drop(heap);
    let mut forms = Renderer::new(
        subject,
        &code,
        census,
        literals,
        &division.numbers,
        &labels,
        !division.reenters,
    )
    .program();
    if division.assumes_numbers {
        forms.extend(unspecialized::unspecialized(job, true));
    }
    Ok(Residual {
        forms,
        notes: std::mem::take(&mut division.notes),
        warnings: evidence.warnings,
        tallies,
        rounds: division.rounds,
        survival,
        failure,
        is_left: (0..subject.terms.len() as u32)
            .map(|term| evidence.left_terms.contains(&TermId(term)))
            .collect(),
        has_generalized: division.has_generalized,
        gave_up: false,
    })
}
