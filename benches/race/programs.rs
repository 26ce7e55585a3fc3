//! Builds and runs a program with each contestant.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use crate::contestants::Contestant;
use crate::measure::{Result, Stopwatch, Timing};

/// The slowest contestants take a minute, and one run of them will do.
const ENOUGH_SECONDS: f64 = 4.0;

type Timings = HashMap<Contestant, Timing>;

/// One program's timings.  A contestant that failed on it has none.
pub struct Row {
    pub name: String,
    pub builds: Timings,
    pub runs: Timings,
}

pub struct Race {
    contestants: Vec<Contestant>,
    stopwatch: Stopwatch,
    /// The runs of a program that does nothing.
    start_up: Timings,
}

impl Race {
    pub fn new(contestants: Vec<Contestant>, stopwatch: Stopwatch) -> Result<Race> {
        let empty = stopwatch.scratch().join("empty.scm");
        std::fs::write(&empty, "(newline)\n")?;
        let mut race = Race { contestants, stopwatch, start_up: HashMap::new() };
        race.start_up = race.row(&empty).runs;
        race.contestants.retain(|contestant| race.start_up.contains_key(contestant));
        Ok(race)
    }

    pub fn row(&self, source: &Path) -> Row {
        let built =
            |contestant: Contestant| self.stopwatch.scratch().join(format!("{contestant:?}"));
        let builds = self.best(|contestant| contestant.build(source, &built(contestant)));
        let mut runs = self.best(|contestant| {
            let is_ready =
                builds.contains_key(&contestant) || contestant.build(source, source).is_none();
            is_ready.then(|| contestant.run(source, &built(contestant)))
        });
        let expected = runs.get(&Contestant::Mix).map(|timing| timing.output.clone());
        runs.retain(|contestant, timing| {
            if let Some(start_up) = self.start_up.get(contestant) {
                timing.take_off(start_up);
            }
            let agrees = expected.as_ref().is_none_or(|expected| *expected == timing.output);
            if !agrees {
                eprintln!("  {} prints something else than mix", contestant.name());
            }
            agrees
        });
        Row { name: source.file_stem().unwrap_or_default().display().to_string(), builds, runs }
    }

    fn best(&self, command: impl Fn(Contestant) -> Option<Command>) -> Timings {
        let count = self.contestants.len();
        let timings =
            self.stopwatch.best(count, ENOUGH_SECONDS, |index| command(self.contestants[index]));
        let succeeded = self.contestants.iter().zip(timings).filter_map(|(&contestant, timing)| {
            let timing = timing?.inspect_err(|error| eprintln!("  {}: {error}", contestant.name()));
            Some((contestant, timing.ok()?))
        });
        succeeded.collect()
    }
}
