//! Runs mix, and small programs, each within a limit on processor time.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use super::super::{limited, setting};
use crate::support::{Folder, MIX, Outcome, project};

/// The statuses of `evaluator.scm`, beside 0 and 1.
pub const TOO_MANY_STEPS: Option<i32> = Some(3);
const NOT_UNDERSTOOD: Option<i32> = Some(4);

/// A process gets this many programs, so that its limit on time is far more than they need.
const PROGRAMS_PER_PROCESS: u32 = 200;
const EVALUATOR_TIME: Duration = Duration::from_secs(5);

pub struct Runner {
    pub folder: Folder,
    evaluator: Option<(Child, BufReader<ChildStdout>, u32)>,
}

impl Runner {
    pub fn new() -> Runner {
        // The mix of this checkout builds the evaluator, whichever is being tested.
        let (folder, source) = (Folder::new(), project("tests/generated/subjects/evaluator.scm"));
        let limits = ["--heap-limit", "200M", "--stack-limit", "200M"];
        folder.mix(&[&["build", &source, "-o", "evaluator"][..], &limits].concat()).ok();
        Runner { folder, evaluator: None }
    }

    /// Runs the executable that is being tested.
    pub fn mix(&self, arguments: &[&str]) -> Outcome {
        let mut mix = Command::new(std::env::var("MIX").unwrap_or(MIX.into()));
        mix.args(arguments).current_dir(self.folder.root()).env("MIX_CHECK", "1");
        let time = Duration::from_secs_f64(setting("MIX_SECONDS", 60.0));
        limited(&mut mix, time).output().unwrap().into()
    }

    /// Compiles a program, and runs it on the executor.
    pub fn run(&self, program: &str) -> Outcome {
        self.folder.write("program.scm", program);
        self.mix(&["run", "program.scm", "--no-value", "--engine", "machine"])
    }

    /// As `evaluate`, but mix runs what the evaluator does not understand.
    pub fn evaluate_or_run(&mut self, program: &str, steps: u32) -> Outcome {
        let outcome = self.evaluate(program, steps);
        if outcome.code == NOT_UNDERSTOOD { self.run(program) } else { outcome }
    }

    pub fn evaluate(&mut self, program: &str, steps: u32) -> Outcome {
        let (mut child, mut output, served) =
            self.evaluator.take().unwrap_or_else(|| start(&self.folder));
        // A failure to write shows below, as the end of the output.
        let _ =
            child.stdin.as_mut().unwrap().write_all(format!("({steps} {program})\n").as_bytes());
        let mut bytes = Vec::new();
        while !bytes.ends_with(b"\x02\n") && output.read_until(b'\n', &mut bytes).unwrap() > 0 {}
        let stdout = String::from_utf8_lossy(&bytes).into_owned();
        let Some((stdout, verdict)) =
            stdout.split_once('\x01').filter(|_| bytes.ends_with(b"\x02\n"))
        else {
            return Outcome { stdout, ..child.wait_with_output().unwrap().into() };
        };
        if served < PROGRAMS_PER_PROCESS {
            self.evaluator = Some((child, output, served + 1));
        } else {
            child.wait().unwrap();
        }
        let (status, reason) = verdict.lines().next().unwrap().split_at(1);
        let stderr = if reason.is_empty() { String::new() } else { format!("error: {reason}") };
        Outcome { code: status.parse().ok(), stdout: stdout.into(), stderr }
    }
}

fn start(folder: &Folder) -> (Child, BufReader<ChildStdout>, u32) {
    let mut command = Command::new(folder.path("evaluator"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = limited(&mut command, EVALUATOR_TIME).spawn().unwrap();
    let output = BufReader::new(child.stdout.take().unwrap());
    (child, output, 0)
}

impl Drop for Runner {
    fn drop(&mut self) {
        if let Some((mut child, ..)) = self.evaluator.take() {
            child.wait().unwrap();
        }
    }
}
