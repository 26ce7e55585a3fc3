//! Text in, text out: runs the `mix` executable in a folder of its own.

// Two test programs share this file, and neither needs all of it.
#![allow(dead_code)]

use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub const MIX: &str = env!("CARGO_BIN_EXE_mix");
pub const ENGINES: [&str; 3] = ["native", "machine", "interpreter"];
/// Far above what any test takes on a busy machine, so that only a hang reaches it.
const PATIENCE: Duration = Duration::from_secs(300);

/// The absolute path of a file of the project.
pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn project_text(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// `None` after a signal.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// The standard error of a command that must exit with 1.
    #[track_caller]
    pub fn fault(self) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Folder {
        let folder = Folder::new();
        folder.write(name, contents);
        folder
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn mix(&self, arguments: &[&str]) -> Outcome {
        self.call(MIX, arguments, "")
    }

    /// Runs a line of the shell, in which `$0` is mix.
    pub fn shell(&self, line: &str) -> Outcome {
        self.call("sh", &["-c", line, MIX], "")
    }

    /// Runs any program here, with `input` as its standard input.
    pub fn call(&self, program: impl AsRef<Path>, arguments: &[&str], input: &str) -> Outcome {
        let program = program.as_ref();
        let [mut stdin, stdout, stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
        std::io::Write::write_all(&mut stdin, input.as_bytes()).unwrap();
        stdin.rewind().unwrap();
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.root()).env("HOME", self.root()).stdin(stdin);
        command.env("MIX_CHECK", "1");
        command.stdout(Stdio::from(stdout.try_clone().unwrap()));
        command.stderr(Stdio::from(stderr.try_clone().unwrap()));
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{program:?}: {error}"));
        let start = Instant::now();
        let status = loop {
            if let Some(status) = child.try_wait().unwrap() {
                break status;
            }
            if start.elapsed() > PATIENCE {
                child.kill().unwrap();
                child.wait().unwrap();
                panic!("{program:?} {arguments:?} hangs");
            }
            std::thread::sleep(Duration::from_millis(2));
        };
        let [stdout, stderr] = [stdout, stderr].map(|mut file| {
            let mut bytes = Vec::new();
            file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        Outcome { code: status.code(), stdout, stderr }
    }
}

/// Waits for another process to get somewhere.
#[track_caller]
pub fn eventually(mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < PATIENCE, "it never happens");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// `mix run p.scm FLAG…` on a source text.
pub fn run(source: &str, flags: &[&str]) -> Outcome {
    Folder::with("p.scm", source).mix(&[&["run", "p.scm"], flags].concat())
}

/// The tokens of a residual program, with its numbered names numbered by their first occurrence.
pub fn up_to_names(program: &str) -> String {
    let spaced = program.replace(['(', '['], " ( ").replace([')', ']'], " ) ");
    let mut names = std::collections::HashMap::new();
    let tokens = spaced.split_whitespace().map(|token| match token.rsplit_once('.') {
        Some((_, number)) if number.parse::<u32>().is_ok() && token.parse::<f64>().is_err() => {
            let next = names.len();
            format!("name.{}", names.entry(token).or_insert(next))
        }
        _ => token.to_owned(),
    });
    tokens.collect::<Vec<_>>().join(" ")
}
