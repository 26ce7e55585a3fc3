//! Differential testing of the specializer: a subject must do what its residual program does,
//! whichever way that was made.  The entry is called twice, so that state that outlives a call shows.
//!
//! A case depends only on its seed.  Beside the settings of the folder above, `MIX_WAY` names one
//! [`Way`] to try on every case, `MIX_SECONDS` limits the processor time of each run of mix, and
//! `MIX_SHRINK` is the number of failures to shrink.

mod grammar;
#[rustfmt::skip]
pub mod guests;
#[rustfmt::skip]
mod rules;
mod runner;
pub mod subject;
mod tree;

use std::collections::BTreeMap;

use super::setting;
use crate::support::{Outcome, project_text};
use runner::{Runner, TOO_MANY_STEPS};
use tree::Tree;

/// A subject that makes more calls than this is passed over.  Its residual program gets more.
const STEPS: u32 = 200_000;

/// A compiler may make one object of equal constants.
const COPY: &str = "(define (%copy x)
  (cond ((pair? x) (cons (%copy (car x)) (%copy (cdr x))))
        ((vector? x) (list->vector (%copy (vector->list x))))
        (else (if (string? x) (string-copy x) x))))";

/// An interpreter of `tests/idioms`.
#[derive(Clone, Copy)]
struct Language {
    file: &'static str,
    entry: &'static str,
    /// For guests that are text.
    parser: Option<&'static str>,
}

impl Language {
    const NONE: Language = Language { file: "", entry: "main", parser: None };
}

pub struct Case {
    language: Language,
    /// The forms of the subject, those of the static input, and the dynamic inputs of each call.
    tree: Tree,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    /// `mix specialize`, and the residual program on the evaluator.
    Specialize,
    /// The same, and the residual program through `mix run`.
    Run,
    /// The subject itself through `mix run`, which also holds the evaluator to mix's meaning.
    Whole,
    /// `mix run --with`, for the first call.
    With,
    /// `mix bta`, which shows nothing that the congruence checker has not accepted.
    Analyse,
    /// The output of the generated compiler, on the evaluator.
    Cogen,
}

/// Each way is tried on one case in so many, by what it costs.
const WAYS: [(Way, u64); 6] = [
    (Way::Specialize, 1),
    (Way::With, 16),
    (Way::Run, 64),
    (Way::Whole, 64),
    (Way::Analyse, 64),
    (Way::Cogen, 1024),
];

impl Case {
    fn subject(&self) -> String {
        match self.language.file {
            "" => self.tree.items()[0].lines(),
            file => project_text(&format!("tests/idioms/{file}.scm")),
        }
    }

    /// The static input, as a file of a guest program.
    fn guest(&self) -> String {
        let input = &self.tree.items()[1];
        if self.language.parser.is_none() {
            return input.lines();
        }
        let words = input.words().into_iter().map(|word| match word {
            "[" => "(",
            "]" => ")",
            "begin" => "{",
            "end" => "}",
            _ => word,
        });
        words.collect::<Vec<_>>().join(" ")
    }

    /// An expression for a fresh copy of the static input.
    fn input(&self) -> String {
        match self.language.parser {
            Some(parser) => format!("({parser} \"{}\")", self.guest()),
            None => format!("'{}", self.tree.items()[1]),
        }
    }

    fn calls(&self) -> &[Tree] {
        self.tree.items()[2].items()
    }

    /// Forms that make the first `count` calls, with `input` before their dynamic inputs.
    fn driver(&self, input: &str, count: usize) -> String {
        let call = |inputs: &Tree| {
            let inputs: String = inputs.items().iter().map(|datum| format!(" '{datum}")).collect();
            format!("(write ({} {input}{inputs})) (newline)\n", self.language.entry)
        };
        self.calls().iter().take(count).map(call).collect()
    }

    fn expected(&self, way: Way, runner: &mut Runner) -> Outcome {
        let driver = self.driver(&self.input(), if way == Way::With { 1 } else { 2 });
        runner.evaluate(&(self.subject() + &driver), STEPS)
    }

    /// Calls that do not change the static input may also share it.
    fn expected_if_shared(&self, runner: &mut Runner) -> Outcome {
        let (subject, input, driver) = (self.subject(), self.input(), self.driver("%input", 2));
        let check = format!("(if (not (equal? %input {input})) (write 'changed))");
        runner.evaluate(&format!("{subject}(define %input {input}){driver}{check}"), STEPS)
    }

    /// What this way gives, and the residual program if it prints one.
    fn found(&self, way: Way, expected: &Outcome, runner: &mut Runner) -> (Outcome, String) {
        runner.folder.write("s.scm", self.subject());
        runner.folder.write("guest", self.guest());
        let residual = match way {
            Way::Specialize | Way::Run => runner.mix(&["specialize", "s.scm", "guest"]),
            Way::Whole => {
                let program =
                    self.subject() + &self.driver(&format!("(%copy {})", self.input()), 2);
                return (
                    runner.run(&format!("{COPY}{}", program.replace("\n(language ", "\n'("))),
                    String::new(),
                );
            }
            Way::With => {
                let inputs: Vec<String> =
                    self.calls()[0].items().iter().map(Tree::to_string).collect();
                let mut command =
                    vec!["run", "guest", "--with", "s.scm", "--engine", "machine", "--"];
                command.extend(inputs.iter().map(String::as_str));
                return (runner.mix(&command), String::new());
            }
            Way::Analyse => match runner.mix(&["bta", "s.scm"]) {
                Outcome { code: Some(0), .. } => return (expected.clone(), String::new()),
                refusal => refusal,
            },
            Way::Cogen => match runner.mix(&["cogen", "s.scm", "-o", "compiler.scm"]) {
                Outcome { code: Some(0), .. } => {
                    runner.mix(&["run", "--engine", "machine", "compiler.scm", "guest"])
                }
                refusal => refusal,
            },
        };
        match residual.code {
            Some(0) => {}
            // A compiler refuses a program that can only fail.
            Some(1) if way == Way::Cogen => return (residual, String::new()),
            _ => return (Outcome { code: None, ..residual }, String::new()),
        }
        let program = residual.stdout.replacen(";;; mix", ";", 1) + &self.driver("", 2);
        let outcome = match way {
            Way::Run => runner.run(&program),
            _ => runner.evaluate_or_run(&program, 10 * STEPS),
        };
        (outcome, residual.stdout)
    }

    /// What the subject does, what this way does, and the residual program, if the first two differ.
    fn fault(
        &self,
        way: Way,
        is_wanted: impl Fn(&Outcome) -> bool,
        runner: &mut Runner,
    ) -> Option<(Outcome, Outcome, String)> {
        let expected = Some(self.expected(way, runner)).filter(is_wanted)?;
        let (found, residual) = self.found(way, &expected, runner);
        let is_right = agree(&expected, &found)
            || (way != Way::With && agree(&self.expected_if_shared(runner), &found));
        (!is_right).then_some((expected, found, residual))
    }

    /// Shrinks this case, on which `way` fails, and describes it.
    fn explain(&mut self, way: Way, runner: &mut Runner) -> String {
        let fault = self.fault(way, |_| true, runner);
        let Some((before, wrong, _)) = fault else { return "does not fail twice".into() };
        let language = self.language;
        // A program that an error ends before any output is most often just malformed.
        let is_alike = |outcome: &Outcome| {
            outcome.code == before.code
                && outcome.stderr.lines().next() == before.stderr.lines().next()
                && (language.parser.is_some() || !outcome.stdout.contains("#<unspecified>"))
        };
        self.tree.shrink(&mut |tree| {
            let case = Case { language, tree: tree.clone() };
            let is_whole =
                matches!(tree.items(), [_, Tree::List(..), calls] if !calls.items().is_empty());
            is_whole
                && case
                    .fault(way, is_alike, runner)
                    .is_some_and(|(_, found, _)| symptom(&found) == symptom(&wrong))
        });
        let (expected, found, residual) = self.fault(way, |_| true, runner).unwrap();
        let subject = match language.file {
            "" => self.subject(),
            file => format!("tests/idioms/{file}.scm\n"),
        };
        let first_lines =
            |text: &str, count| text.lines().take(count).collect::<Vec<_>>().join("\n");
        format!(
            "{subject}static input: {}\ncalls: {}\nexpected: {:?} {:?}\nfound: {:?} {:?} {}\n{}\n",
            self.guest().trim_end(),
            self.tree.items()[2],
            expected.code,
            expected.stdout,
            found.code,
            found.stdout,
            first_lines(&found.stderr, 4),
            first_lines(&residual, 40),
        )
    }
}

const OUT_OF_TIME: &str = "out of time";

/// The kind of a wrong outcome, in words that shrinking does not change.
fn symptom(found: &Outcome) -> String {
    let mut lines = found.stderr.lines().skip_while(|line| !line.starts_with(['e', 't']));
    let words = lines.next().unwrap_or_default().split(' ');
    match (found.code, found.stderr.split_once("panicked at ")) {
        (_, Some((_, panic))) => format!("a panic at {}", panic.lines().next().unwrap_or_default()),
        (Some(0), _) => "wrong output".into(),
        (TOO_MANY_STEPS, _) => "the residual program does not end".into(),
        (None, _) if words.clone().count() < 2 => OUT_OF_TIME.into(),
        (None, _) => format!("refused with {}", words.take(4).collect::<Vec<_>>().join(" ")),
        (Some(_), _) => words.take(3).collect::<Vec<_>>().join(" "),
    }
}

/// The words of an error may differ, and so may the name of a procedure.  `mix run` writes no
/// unspecified value.
fn agree(expected: &Outcome, found: &Outcome) -> bool {
    let plain = |outcome: &Outcome| {
        let text = outcome.stdout.replace("#<unspecified>\n", "");
        let mut parts = text.split("#<");
        let first = parts.next().unwrap_or_default().to_owned();
        parts.fold(first, |text, part| text + part.split_once('>').map_or(part, |(_, rest)| rest))
    };
    let has_failed = |outcome: &Outcome| outcome.code.map(|code| code != 0);
    has_failed(expected) == has_failed(found)
        && found.code != TOO_MANY_STEPS
        && plain(expected) == plain(found)
}

/// Tries `count` cases, from `seed` on, and panics at the end if any failed.  Each failure is
/// printed as it comes.
pub fn compare(case: fn(u64) -> Case, seed: u64, count: u64) {
    let (first, mut runner) = (setting("MIX_SEED", seed), Runner::new());
    let only = std::env::var("MIX_WAY").ok();
    let (mut tally, mut failures) = (BTreeMap::<String, u64>::new(), Vec::new());
    let (cases, mut to_shrink) = (setting("MIX_PROGRAMS", count), setting("MIX_SHRINK", 3));
    for seed in first..first + cases {
        let mut case = case(seed);
        let mut count = |name: &str| *tally.entry(name.into()).or_default() += 1;
        let expected = case.expected(Way::Specialize, &mut runner);
        match expected.code {
            Some(0) => {}
            Some(1) => count("ending in an error"),
            TOO_MANY_STEPS => {
                count("passed over as too long");
                continue;
            }
            _ => panic!("seed {seed} is malformed: {expected:?}\n{}", case.tree.lines()),
        }
        for (way, period) in WAYS {
            let name = format!("{way:?}").to_lowercase();
            if only.as_ref().map_or(seed % period != 0, |only| *only != name) {
                continue;
            }
            count(&name);
            if let Some((_, found, _)) = case.fault(way, |_| true, &mut runner) {
                println!("seed {seed} fails with MIX_WAY={name}: {}", symptom(&found));
                // Each step of shrinking a slow case would take all the time that it is given.
                if to_shrink > 0 && (cases == 1 || symptom(&found) != OUT_OF_TIME) {
                    to_shrink -= 1;
                    println!("{}", case.explain(way, &mut runner));
                }
                failures.push(seed);
                break;
            }
        }
        if (seed + 1) % 5000 == 0 {
            println!("to seed {seed}: {} failures, {tally:?}", failures.len());
        }
    }
    println!("{} failures, {tally:?}", failures.len());
    assert!(failures.is_empty());
}
