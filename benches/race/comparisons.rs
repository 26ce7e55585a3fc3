//! Times the pairs of commands in `benches/comparisons.txt`, which explains its own format.

use std::path::Path;
use std::process::Command;

use crate::contestants::MIX;
use crate::measure::{Result, Stopwatch, Timing};
use crate::report::written;

const HEADINGS: &str = "| Comparison | ms | Time ratio | MB | Memory ratio | Target |\n\
                        | --- | ---: | ---: | ---: | ---: | --- |\n";

/// The Markdown tables of the rows whose name or heading has one of `only` in it, or of all.
pub fn figures(root: &Path, stopwatch: &Stopwatch, only: &[String]) -> Result<String> {
    let text = std::fs::read_to_string(root.join("benches/comparisons.txt"))?;
    let mut lines =
        text.lines().filter(|line| !line.is_empty() && !line.starts_with(';')).peekable();
    let (mut tables, mut heading, mut is_open) = (String::new(), "", false);
    while let Some(line) = lines.next() {
        if let Some(next) = line.strip_prefix("# ") {
            (heading, is_open) = (next, false);
            continue;
        }
        let (name, target) = line.split_once(" | ").ok_or(format!("`{line}` has no target"))?;
        let steps = std::iter::from_fn(|| lines.next_if(|line| line.starts_with(' ')));
        let steps: Vec<_> = steps.filter_map(|line| line.trim().split_once(' ')).collect();
        if !only.is_empty()
            && !only.iter().any(|word| name.contains(word) || heading.contains(word))
        {
            continue;
        }
        if !std::mem::replace(&mut is_open, true) {
            tables += &format!("\n### {heading}\n\n{HEADINGS}");
        }
        eprintln!("{name}");
        let pair = compare(&steps, stopwatch).inspect_err(|error| eprintln!("  {error}")).ok();
        let figures = pair.map(|[a, b]| {
            [a.seconds * 1000.0, a.seconds / b.seconds, a.megabytes, a.megabytes / b.megabytes]
        });
        let cells = [0, 1, 2, 3].map(|index| written(figures.map(|figures| figures[index])));
        tables += &format!("| {name} | {} | {target} |\n", cells.join(" | "));
    }
    Ok(tables)
}

fn compare(steps: &[(&str, &str)], stopwatch: &Stopwatch) -> Result<[Timing; 2]> {
    let scratch = stopwatch.scratch().display().to_string();
    let (preparations, timed): (Vec<_>, Vec<_>) =
        steps.iter().partition(|(word, _)| *word == "prepare");
    for (_, line) in preparations {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("mix() {{ \"$MIX\" \"$@\"; }}; {line}")]);
        shell.env("MIX", MIX).env("T", &scratch);
        stopwatch.time(shell)?;
    }
    // Both get every run: one run of the slower over the best of the faster would inflate a ratio.
    let timings = stopwatch.best(timed.len(), f64::INFINITY, |index| {
        let (_, line): (&str, &str) = timed[index];
        let mut words = line.split_whitespace().map(|word| word.replace("$T", &scratch));
        let program = words.next()?;
        let mut command = Command::new(if program == "mix" { MIX } else { &program });
        command.args(words);
        Some(command)
    });
    let mut pair: Vec<Timing> = Vec::new();
    for ((word, line), timing) in timed.into_iter().zip(timings) {
        let timing = timing.ok_or(format!("`{line}` has no time"))??;
        match (word, pair.last_mut()) {
            ("time" | "over", _) => pair.push(timing),
            ("less", Some(last)) => last.take_off(&timing),
            _ => return Err(format!("`{word}` means nothing here").into()),
        }
    }
    match <[Timing; 2]>::try_from(pair) {
        Ok(pair) if pair[0].output == pair[1].output => Ok(pair),
        Ok(_) => Err("the two commands print different things".into()),
        Err(_) => Err("a row needs `time` and `over`".into()),
    }
}
