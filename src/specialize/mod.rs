//! The specializer: from a subject program, its analysis and its static input to a residual program.
//!
//! It knows no interpreter.  The residual program has the subject's effects in their order, its
//! errors, its `eq?`-identities, and its failure to end.
//!
//! Specialization goes by attempts.  Each is optimistic, and records in a [`plan::Plan`] what it
//! finds must be memoized or dynamic; the first that finds nothing new gives the result.  When a
//! budget runs out the plan retreats, and at the very end to no specialization at all, so there
//! always is a result.

mod ahead;
mod attempt;
mod call;
mod census;
mod code;
mod core_syntax;
mod dispatch;
mod evaluate;
mod forms;
mod forward;
mod growth;
mod guest_names;
mod history;
mod invariants;
mod join;
mod lambdas;
mod lift;
mod literals;
mod memo;
mod pile;
mod plan;
mod primitive;
mod render;
mod report;
mod roles;
mod shape;
mod skeleton;
mod store;
mod tidy;
mod unspecialized;
mod value;
mod watch;

pub use self::ahead::evaluate;
use self::attempt::{Attempt, Halt};
use self::census::Census;
pub use self::core_syntax::core_syntax;
use self::literals::Literals;
use self::plan::Plan;
use self::render::Renderer;
use crate::bta::Analysis;
use crate::bta::subject::{LambdaId, Subject};
use crate::expand::core;
use crate::syntax::{Datum, Diagnostic};

/// What one level of the specializer's own recursion takes, about.
const FRAME_BYTES: usize = 1500;
/// All attempts together may take this many times the budget of steps.
const ATTEMPTS_OF_FULL_LENGTH: usize = 4;

/// Limits on one attempt.  One that is not given grows with the static input.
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
enum Limit {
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
    /// Called now and then with the number of the attempt and its steps so far.
    pub progress: Option<&'a dyn Fn(usize, usize)>,
}

pub struct Job<'a> {
    pub subject: &'a Subject,
    pub analysis: &'a Analysis,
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
    /// What was generalized, and why.
    pub notes: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// By lambda.
    pub tallies: Vec<Tally>,
    pub attempts: usize,
    /// Whether the forms are the subject program unspecialized.
    pub gave_up: bool,
}

pub fn specialize(job: &Job) -> Result<Residual, Diagnostic> {
    let _span = tracing::info_span!("specialize").entered();
    let mut plan = Plan::new(job.analysis);
    let mut steps = 0;
    let limit = loop {
        plan.attempts += 1;
        let mut attempt = Attempt::new(job, &mut plan);
        let ended = attempt.program();
        // Setting up an attempt is work too, or endless attempts could be free.
        steps += attempt.steps + attempt.heap.age().0 as usize / 8 + 1000;
        tracing::info!(
            attempt = attempt.plan.attempts,
            steps = attempt.steps,
            spoiled = attempt.is_spoiled
        );
        match ended {
            Ok(entry) if !attempt.is_spoiled => return Ok(finish(attempt, entry)),
            Ok(_) | Err(Halt::Restart) => {}
            Err(Halt::Exhausted(limit)) if !attempt.retreat(limit) && !attempt.is_spoiled => {
                break limit;
            }
            Err(Halt::Exhausted(_)) => {}
            Err(Halt::Failed(diagnostic)) => return Err(*diagnostic),
        }
        if steps / ATTEMPTS_OF_FULL_LENGTH > attempt.allowance(Limit::Steps) {
            break Limit::Steps;
        }
    };
    let span = job.subject.core.span(job.subject[job.entry].expr);
    let message =
        format!("nothing is specialized, because every attempt ran past {}", limit.describe());
    Ok(Residual {
        forms: unspecialized::unspecialized(job),
        notes: Vec::new(),
        warnings: vec![
            Diagnostic::new(span, message)
                .with_hint("`make-dynamic` leaves a long computation to run time"),
        ],
        tallies: vec![Tally::default(); job.subject.lambdas.len()],
        attempts: plan.attempts,
        gave_up: true,
    })
}

fn finish(mut attempt: Attempt, entry: code::FunctionId) -> Residual {
    let labels = tidy::tidy(&mut attempt.code, entry);
    let census = Census::take(&attempt.code, &attempt.heap);
    let literals = Literals::gather(&attempt.code, &census, &attempt.heap, &attempt.plan.numbers);
    let survival = attempt
        .surviving_interpretation(census.literals.keys().copied())
        .or_else(|| attempt.surviving_lookup());
    let Attempt { subject, code, plan, warnings, tallies, heap, sites, .. } = attempt;
    // The forms take about as much memory as these give back.
    drop((heap, sites));
    let (numbers, may_float) = (&plan.numbers, !plan.reenters);
    Residual {
        forms: Renderer::new(subject, &code, census, literals, numbers, &labels, may_float)
            .program(),
        notes: std::mem::take(&mut plan.notes),
        warnings: warnings.into_iter().chain(survival).collect(),
        tallies,
        attempts: plan.attempts,
        gave_up: false,
    }
}
