//! The command line's contact with the world: files in, results out, messages to standard error.

use std::cell::Cell;
use std::io::{IsTerminal, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::native::executable::{Executable, Payload};
use crate::pipeline::{Compiler, Stage, Stored, bundled, included, libraries};
use crate::process::Descriptor;
use crate::syntax::{Datum, Diagnostic, FileId, Severity, Sources, Span, printable, reason};
use crate::whole_file::{Contents, Target};

#[derive(Default)]
pub struct Console {
    /// Whether to say what the specializer leaves to run time.
    pub shows_notes: bool,
    pub sources: Sources,
    /// The files that have been read, which no output may replace.
    inputs: Vec<PathBuf>,
    /// If the program is Scheme source: its own file, and then those that it loads by name.
    pub loaded: Vec<FileId>,
}

pub fn failure(message: String) -> Diagnostic {
    Diagnostic::new(Span::NONE, message)
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// There is nobody left to tell if standard error fails.
pub fn tell(text: &str) {
    let _ = { Descriptor::ERRORS }.write_all(text.as_bytes());
}

impl Console {
    pub fn open(&mut self, path: &Path) -> Result<FileId, Diagnostic> {
        let (name, read) = match path.to_str() {
            Some("-") => ("<stdin>".into(), included::read_limited(Descriptor::INPUT)),
            _ => (path.to_string_lossy(), included::read_source(path)),
        };
        let bytes = read.map_err(|error| {
            failure(format!("cannot read {}: {}", printable(&name), reason(&error)))
        })?;
        self.inputs.push(path.to_owned());
        self.sources.add(&name, &bytes)
    }

    /// A file of this name comes before a bundled interpreter or machine.
    pub fn open_subject(&mut self, path: &Path) -> Result<FileId, Diagnostic> {
        match path.to_str().and_then(bundled::named).filter(|_| !path.is_file()) {
            Some(bundled) => self.sources.add(bundled.path, bundled.text.as_bytes()),
            None => self.open(path),
        }
    }

    pub fn subject(&mut self, path: &Path) -> Result<Vec<Datum>, Diagnostic> {
        let file = self.open_subject(path)?;
        let mut forms = self.sources.read(file)?;
        self.include(file, &mut forms);
        Ok(forms)
    }

    fn include(&mut self, file: FileId, forms: &mut Vec<Datum>) -> Vec<FileId> {
        let files = included::include(&mut self.sources, file, forms);
        let libraries = libraries::supply(&mut self.sources, Some(file), forms);
        self.inputs
            .extend(files.iter().chain(&libraries).map(|&file| self.sources.name(file).into()));
        files
    }

    pub fn stored(&mut self, file: FileId) -> Result<Stored, Diagnostic> {
        let mut stored = Stored::read(&self.sources, file)?;
        if stored.stage == Stage::Source {
            self.loaded = [vec![file], self.include(file, &mut stored.forms)].concat();
        }
        Ok(stored)
    }

    pub fn report(&self, diagnostic: &Diagnostic, severity: Severity) {
        tell(&self.sources.render(diagnostic, severity, wants_colour(&std::io::stderr())));
    }

    pub fn warn(&self, compiler: &mut Compiler) {
        compiler.warnings.drain(..).for_each(|warning| self.report(&warning, Severity::Warning));
    }

    fn refuse_input_as_output(&self, output: &Path) -> Result<(), Diagnostic> {
        let identity = |path: &Path| {
            let path = if path.as_os_str() == "-" { Path::new("/dev/stdin") } else { path };
            path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
        };
        let Some(target) = identity(output) else { return Ok(()) };
        if self.inputs.iter().any(|input| identity(input) == Some(target)) {
            let name = output.to_string_lossy();
            return Err(failure(format!(
                "the output would replace the input {}",
                printable(&name)
            )));
        }
        Ok(())
    }

    pub fn write(&self, output: Option<&Path>, text: &str) -> Result<(), Diagnostic> {
        self.write_contents(output.unwrap_or(Path::new("-")), text)
    }

    pub fn write_executable(&self, output: &Path, payload: &Payload) -> Result<(), Diagnostic> {
        self.write_contents(output, &Executable::new(payload)?)
    }

    fn write_contents<C: Contents + ?Sized>(
        &self,
        path: &Path,
        contents: &C,
    ) -> Result<(), Diagnostic> {
        let (target, name) = match path.to_string_lossy() {
            name if name == "-" => {
                (Target::Descriptor(Descriptor::OUTPUT), "to standard output".into())
            }
            name => self.refuse_input_as_output(path).map(|()| (Target::of(path), name))?,
        };
        let is_standard = matches!(target, Target::Descriptor(Descriptor::OUTPUT));
        if C::IS_EXECUTABLE && is_standard && std::io::stdout().is_terminal() {
            let refusal = failure("an executable is not for a terminal".into());
            return Err(refusal.with_hint("redirect standard output, or name a file after `-o`"));
        }
        target.write(contents).map_err(|error| {
            failure(format!("cannot write {}: {}", printable(&name), reason(&error)))
        })
    }
}

/// A line on a terminal that shows a long specialization going on.
pub struct Progress {
    start: Instant,
    /// When the line was last written.
    shown: Cell<Option<Instant>>,
    is_wanted: bool,
}

impl Progress {
    const DELAY: Duration = Duration::from_secs(2);
    const PERIOD: Duration = Duration::from_millis(200);

    pub fn new() -> Progress {
        Progress {
            start: Instant::now(),
            shown: Cell::new(None),
            is_wanted: std::io::stderr().is_terminal(),
        }
    }

    pub fn update(&self, attempt: usize, steps: usize) {
        if !self.is_wanted {
            return;
        }
        let now = Instant::now();
        if now
            >= self
                .shown
                .get()
                .map_or(self.start + Progress::DELAY, |shown| shown + Progress::PERIOD)
        {
            self.shown.set(Some(now));
            let seconds = (now - self.start).as_secs();
            tell(&format!("\r\x1b[Kspecializing: {seconds} s, attempt {attempt}, {steps} steps"));
        }
    }

    pub fn clear(&self) {
        if self.shown.take().is_some() {
            tell("\r\x1b[K");
        }
    }
}
