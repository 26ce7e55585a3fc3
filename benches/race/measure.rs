//! Runs commands, and takes their time and their peak memory.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// No time is less than this once the start-up is taken off.
const LEAST_SECONDS: f64 = 0.001;

/// The best of several runs of a command.
#[derive(Clone)]
pub struct Timing {
    pub seconds: f64,
    pub megabytes: f64,
    pub output: Vec<u8>,
}

pub struct Stopwatch {
    /// Commands run here, where their data files are.
    folder: PathBuf,
    scratch: TempDir,
    runs: usize,
    patience: Duration,
}

impl Timing {
    pub fn take_off(&mut self, start_up: &Timing) {
        self.seconds = (self.seconds - start_up.seconds).max(LEAST_SECONDS);
    }
}

impl Stopwatch {
    pub fn new(folder: PathBuf, runs: usize, patience: Duration) -> Result<Stopwatch> {
        Ok(Stopwatch { folder, scratch: tempfile::tempdir()?, runs, patience })
    }

    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    /// The best run of each of `count` commands, for those that exist.  They take turns, so that a
    /// busy machine slows all alike.  One that has taken `enough_seconds` in all is not run again.
    pub fn best(
        &self,
        count: usize,
        enough_seconds: f64,
        command: impl Fn(usize) -> Option<Command>,
    ) -> Vec<Option<Result<Timing>>> {
        let mut best: Vec<Option<Result<Timing>>> = (0..count).map(|_| None).collect();
        let mut spent = vec![0.0; count];
        for index in (0..self.runs).flat_map(|_| 0..count) {
            let Some(command) = command(index).filter(|_| spent[index] < enough_seconds) else {
                continue;
            };
            let timing = self.time(command);
            spent[index] += timing.as_ref().map_or(enough_seconds, |timing| timing.seconds);
            if !matches!((&best[index], &timing), (Some(Ok(known)), Ok(new)) if known.seconds <= new.seconds)
            {
                best[index] = Some(timing);
            }
        }
        best
    }

    pub fn time(&self, mut command: Command) -> Result<Timing> {
        let [output, errors] = ["output", "errors"].map(|name| self.scratch.path().join(name));
        command.current_dir(&self.folder).stdin(Stdio::null());
        command.stdout(File::create(&output)?).stderr(File::create(&errors)?);
        // A child inherits this process's peak memory as its own, unless that is forgotten first.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let start = Instant::now();
        let process = command.spawn()?.id() as libc::pid_t;
        let (status, usage) = wait(process, self.patience);
        let seconds = start.elapsed().as_secs_f64();
        if seconds >= self.patience.as_secs_f64() {
            return Err(format!("stopped after {} s", self.patience.as_secs()).into());
        }
        if status != 0 {
            let errors = String::from_utf8_lossy(&std::fs::read(errors)?).into_owned();
            return Err(format!("failed: {}", errors.lines().next().unwrap_or("no message")).into());
        }
        Ok(Timing {
            seconds,
            megabytes: usage.ru_maxrss as f64 / 1024.0,
            output: std::fs::read(output)?,
        })
    }
}

/// Waits for a child, which is killed after `patience`.  The standard library's way of waiting
/// does not tell how much memory the child took.
fn wait(process: libc::pid_t, patience: Duration) -> (i32, libc::rusage) {
    let (ended, has_ended) = channel::<()>();
    std::thread::spawn(move || {
        if has_ended.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
            // SAFETY: the child has not been waited for, so the number is still its own.
            unsafe { libc::kill(process, libc::SIGKILL) };
        }
    });
    let mut status = -1;
    // SAFETY: zeros are a valid `rusage`, and the call writes only its two results.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::wait4(process, &mut status, 0, &mut usage);
        usage
    };
    drop(ended);
    (status, usage)
}
