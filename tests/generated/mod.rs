//! Differential testing: all ways of running a generated program must agree.
//!
//! Starting a compiler costs more than a small program does, so a *sample* is a file that holds
//! either one long program, which whole-program optimizations then see alone, or many independent
//! ones, of which only the last may end in an error: 48 with a definition, or 300 of one
//! expression.  A sample depends only on its seed.
//!
//! For a longer campaign, `MIX_SEED` gives the first seed, `MIX_PROGRAMS` the number of programs,
//! and `MIX` another executable to test.

mod program;
#[rustfmt::skip]
mod rules;
pub mod specialized;
// Only one of the two test programs that share this folder makes subjects.
#[allow(dead_code)]
pub mod subjects;

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Command, Output};
use std::time::Duration;

use crate::support::{MIX, Outcome};
use program::Program;

/// A run that takes more processor time than this is stopped by a signal.
const TIME: Duration = Duration::from_secs(60);
/// How many samples a peer gets at once.
const ROUND: usize = 8;

/// A name, and the flags of `mix run`.
pub type Engine = (&'static str, &'static [&'static str]);

/// Another implementation of Scheme, which runs several sources at once.
pub type Peer = (&'static str, fn(&[&str]) -> Vec<Outcome>);

/// The words of an error are left out, since of two operands either may fail first.
fn agree(a: &Outcome, b: &Outcome) -> bool {
    matches!(a.code, Some(0 | 1)) && a.code == b.code && words(&a.stdout).eq(words(&b.stdout))
}

/// Flonums are compared by value, since Chez chooses between `1e7` and `10000000.0` in its own way,
/// and writes a subnormal one with its number of bits, as in `1e-310|45`.
fn words(output: &str) -> impl Iterator<Item = String> {
    output.split_inclusive([' ', ')', '(', '\n']).map(|word| {
        let (text, end) = word.split_at(word.trim_end_matches([' ', ')', '(', '\n']).len());
        let numeral = text.split('|').next().filter(|text| text.contains(['.', 'e']));
        let flonum = numeral.and_then(|numeral| numeral.parse::<f64>().ok());
        flonum.map_or(word.into(), |x| format!("{x:?}{end}"))
    })
}

/// Shrinking can drop a definition that is still used.
fn is_closed(outcome: &Outcome) -> bool {
    !outcome.stderr.contains("warning")
}

struct Sample {
    seed: u64,
    program: Program,
    count: u64,
    risky: bool,
    stress: bool,
}

impl Sample {
    fn new(seed: u64) -> Sample {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut program, risky) = (Program::default(), random.bool());
        let (count, definitions, deepest) = match seed % 4 {
            1 => (48, 1, 4),
            3 => (300, 0, 3),
            _ => (1, random.u32(2..10), 5),
        };
        for left in (0..count).rev() {
            program.extend(random.u64(..), definitions, deepest, risky && left == 0);
        }
        Sample { seed, program, count, risky, stress: random.u32(..4) == 0 }
    }

    fn run(&self, (_, flags): Engine, source: &str) -> Outcome {
        let mut file = tempfile::Builder::new().suffix(".scm").tempfile().unwrap();
        file.write_all(source.as_bytes()).unwrap();
        let mut mix = Command::new(std::env::var("MIX").unwrap_or(MIX.into()));
        mix.args(["run", "--no-value"]).args(flags).args(self.stress.then_some("--stress"));
        finish(mix.arg(file.path())).into()
    }

    /// A report of the smallest part of this sample on which the two ways disagree.
    fn explain(&self, names: [&str; 2], outcomes: impl Fn(&str) -> [Outcome; 2]) -> String {
        let fails = |source: &str| {
            let [a, b] = outcomes(source);
            !agree(&a, &b) && is_closed(&a) && is_closed(&b)
        };
        let source = self.program.clone().shrink(fails).to_string();
        let (Sample { seed, stress, .. }, [a, b]) = (self, outcomes(&source));
        format!(
            "seed {seed} (stress: {stress}) shrinks to\n{source}{}: {a:?}\n{}: {b:?}",
            names[0], names[1]
        )
    }

    /// The first way of running this sample that differs from the first engine, explained.
    fn check(
        &self,
        source: &str,
        engines: &[Engine],
        peer: Option<(Peer, Outcome)>,
    ) -> Option<String> {
        let (&first, others) = engines.split_first()?;
        let expected = self.run(first, source);
        if let Some(&other) = others.iter().find(|&&e| !agree(&expected, &self.run(e, source))) {
            let outcomes = |source: &str| [first, other].map(|engine| self.run(engine, source));
            return Some(self.explain([first.0, other.0], outcomes));
        }
        if let Some(((name, run), _)) = peer.filter(|(_, outcome)| !agree(&expected, outcome)) {
            let outcomes = |source: &str| [self.run(first, source), run(&[source]).remove(0)];
            return Some(self.explain([first.0, name], outcomes));
        }
        let is_sound = is_closed(&expected) && (self.risky || expected.code == Some(0));
        (!is_sound).then(|| {
            format!("seed {} should run without a message: {}", self.seed, expected.stderr)
        })
    }
}

/// Runs `command` to its end, or for as long as any sample may take.
pub fn finish(command: &mut Command) -> Output {
    let output = limited(command, TIME).output();
    output.unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()))
}

/// Has a signal stop `command` after so much processor time.
fn limited(command: &mut Command, time: Duration) -> &mut Command {
    let timeval = |time: Duration| libc::timeval {
        tv_sec: time.as_secs() as _,
        tv_usec: time.subsec_micros() as _,
    };
    let limit = libc::itimerval { it_interval: timeval(Duration::ZERO), it_value: timeval(time) };
    // SAFETY: the child makes one system call, which reads only `limit`.
    let set_limit = move || unsafe {
        libc::setitimer(libc::ITIMER_PROF, &limit, std::ptr::null_mut());
        Ok(())
    };
    // SAFETY: that call is safe between `fork` and `exec`.
    unsafe { command.pre_exec(set_limit) }
}

impl From<Output> for Outcome {
    fn from(Output { status, stdout, stderr }: Output) -> Outcome {
        let [stdout, stderr] = [stdout, stderr].map(|text| String::from_utf8_lossy(&text).into());
        Outcome { code: status.code(), stdout, stderr }
    }
}

fn setting<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str, default: T) -> T {
    std::env::var(name).map_or(default, |text| text.parse().expect("a setting is a number"))
}

/// Runs at least `programs` programs, from `seed` on, and panics at the end if the engines and the
/// peer disagreed on any.  Each failure, and the tally after each round, is printed as it comes.
pub fn compare(seed: u64, programs: u64, engines: &[Engine], peer: Option<Peer>) {
    let (wanted, mut planned) = (setting("MIX_PROGRAMS", programs), 0);
    let mut samples = (setting("MIX_SEED", seed)..).map(Sample::new).take_while(|sample| {
        planned += sample.count;
        planned - sample.count < wanted
    });
    let mut tally = BTreeMap::from([("failures", 0)]);
    loop {
        let round: Vec<Sample> = samples.by_ref().take(ROUND).collect();
        let Some(last) = round.last() else { break };
        let sources: Vec<String> = round.iter().map(|sample| sample.program.to_string()).collect();
        let sources: Vec<&str> = sources.iter().map(String::as_str).collect();
        let mut answers = peer.into_iter().flat_map(|(_, run)| run(&sources));
        for (sample, source) in round.iter().zip(&sources) {
            let answer =
                peer.map(|peer| (peer, answers.next().expect("the peer answers for each")));
            let failure = sample.check(source, engines, answer);
            failure.iter().for_each(|report| println!("{report}\n"));
            let counts = [
                ("programs", sample.count),
                (
                    ["alone", "short", "alone", "of one expression"][sample.seed as usize % 4],
                    sample.count,
                ),
                ("risky", sample.risky.into()),
                ("under stress", sample.count * u64::from(sample.stress)),
                ("source bytes", source.len() as u64),
                ("failures", failure.is_some().into()),
            ];
            counts.into_iter().for_each(|(name, count)| *tally.entry(name).or_default() += count);
        }
        println!("to seed {}: {tally:?}", last.seed);
    }
    assert_eq!(tally["failures"], 0);
}

pub const ENGINES: &[Engine] = &[
    ("executor", &["--engine", "machine"]),
    ("native", &[]),
    ("unoptimized native", &["--no-optimize"]),
    ("unpolished native", &["--disable", "polish"]),
    ("interpreter", &["--engine", "interpreter"]),
];
