//! The systems that are timed, and the commands by which each builds and runs a program.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

pub const MIX: &str = env!("CARGO_BIN_EXE_mix");
const CHEZ_SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/race/whole-program.ss");

/// In a module of its own, Guile may assume that definitions are not changed from outside.
const GUILE_BUILD: &str = "(use-modules (system base compile))
    (read-enable 'case-insensitive)
    (let ((module (make-fresh-user-module)))
      (set-module-declarative?! module #t)
      (compile-file (cadr (command-line)) #:output-file (caddr (command-line))
                    #:env module #:optimization-level 3 #:warning-level 0))";
const GUILE_RUN: &str = "(load-compiled (cadr (command-line)))";
const GAMBIT_PRELUDE: &str = "(declare (standard-bindings) (extended-bindings) (block))";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Contestant {
    Mix,
    Chez,
    Gambit,
    Guile,
    Executor,
    GuileWithoutJit,
    Interpreter,
}

use Contestant::{Chez, Executor, Gambit, Guile, GuileWithoutJit, Interpreter, Mix};

impl Contestant {
    pub const ALL: [Contestant; 7] =
        [Mix, Chez, Gambit, Guile, Executor, GuileWithoutJit, Interpreter];

    pub fn name(self) -> &'static str {
        match self {
            Mix => "mix",
            Chez => "Chez",
            Gambit => "Gambit",
            Guile => "Guile",
            Executor => "executor",
            GuileWithoutJit => "Guile without JIT",
            Interpreter => "interpreter",
        }
    }

    pub fn is_compiler(self) -> bool {
        matches!(self, Mix | Chez | Gambit | Guile)
    }

    pub fn is_installed(self) -> bool {
        self.tool().is_some()
    }

    /// Whichever of its usual names comes first on the path.
    fn tool(self) -> Option<&'static str> {
        let names: &[&str] = match self {
            Mix | Executor | Interpreter => return Some(MIX),
            Chez => &["chezscheme", "chez", "scheme"],
            Gambit => &["gambitc", "gsc"],
            Guile | GuileWithoutJit => &["guile-3.0", "guile"],
        };
        let path = std::env::var_os("PATH")?;
        std::env::split_paths(&path)
            .find_map(|at| names.iter().copied().find(|name| at.join(name).is_file()))
    }

    fn command(self, arguments: &[&dyn AsRef<OsStr>]) -> Command {
        let mut command = Command::new(self.tool().unwrap_or(self.name()));
        command.args(arguments);
        command
    }

    pub fn version(self) -> Option<String> {
        let output =
            self.command(&[if self == Gambit { &"-v" } else { &"--version" }]).output().ok()?;
        let text = String::from_utf8([output.stdout, output.stderr].concat()).ok()?;
        let mut words = text.split_whitespace().map(|word| word.trim_start_matches('v'));
        words.find(|word| word.starts_with(|first: char| first.is_ascii_digit())).map(String::from)
    }

    /// Makes `built` of `source`, unless this system runs the source itself.
    pub fn build(self, source: &Path, built: &Path) -> Option<Command> {
        Some(match self {
            Mix => self.command(&[&"build", &"--no-value", &source, &"-o", &built]),
            Chez => self.command(&[&"--script", &CHEZ_SCRIPT, &source, &built]),
            Gambit => {
                self.command(&[&"-exe", &"-prelude", &GAMBIT_PRELUDE, &"-o", &built, &source])
            }
            Guile | GuileWithoutJit => self.command(&[&"-c", &GUILE_BUILD, &source, &built]),
            Executor | Interpreter => return None,
        })
    }

    pub fn run(self, source: &Path, built: &Path) -> Command {
        let mut command = match self {
            Mix | Gambit => Command::new(built),
            Chez => self.command(&[&"--script", &built]),
            Guile | GuileWithoutJit => self.command(&[&"-c", &GUILE_RUN, &built]),
            Executor => self.command(&[&"run", &"--no-value", &"--engine", &"machine", &source]),
            Interpreter => self.command(&[
                &"run",
                &"--no-value",
                &"--with",
                &"r4rs",
                &"--engine",
                &"interpreter",
                &source,
            ]),
        };
        if self == GuileWithoutJit {
            command.env("GUILE_JIT_THRESHOLD", "-1");
        }
        command
    }
}
