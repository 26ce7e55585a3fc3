//! `mix repl`.  Each form is compiled as a piece of one long program, by both passes.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult};
use rustyline::{Context, Editor};

use super::arguments::Repl;
use super::console::{Console, failure, tell, wants_colour};
use super::run::{choose_engine, runtime_options};
use crate::optimize;
use crate::pipeline::{Engine, Loader};
use crate::process::Descriptor;
use crate::process::signals::{self, Mask};
use crate::runtime::{Runtime, Stop, Value};
use crate::syntax::{Characters, Datum, Diagnostic, Reader, Severity, is_r7rs_form, read_text};

const PROMPT: &str = "> ";
const INTERRUPTED: &str = "interrupted";
const HISTORY_LENGTH: usize = 1000;

static INTERRUPT: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

struct Session {
    runtime: Runtime,
    loader: Rc<Loader>,
    entries: usize,
    fold_case: bool,
}

pub fn repl(arguments: &Repl, console: &mut Console) -> Result<(), Stop> {
    let mut engine = choose_engine(arguments.engine, Default::default(), console);
    if let Engine::Native(options) = &mut engine {
        options.interruptible = true;
    }
    let mut options = runtime_options(&arguments.limits.settings(), vec![super::own_name()]);
    options.interrupt = Some(INTERRUPT.clone());
    let mut runtime = Runtime::new(options);
    let optimizer = Some(optimize::Options::default());
    let loader = Loader::install(&mut runtime, &engine, optimizer, console.sources.clone(), None);
    let mut session = Session { runtime, loader, entries: 0, fold_case: true };
    if std::io::stdin().is_terminal() { session.converse() } else { session.follow_input() }
}

impl Session {
    fn converse(&mut self) -> Result<(), Stop> {
        let unusable = |error| Stop::Error(failure(format!("cannot use the terminal: {error}")));
        let settings = rustyline::Config::builder().max_history_size(HISTORY_LENGTH);
        let settings = settings.map_err(unusable)?.completion_type(rustyline::CompletionType::List);
        let mut editor: Editor<Assistant, FileHistory> =
            Editor::with_config(settings.build()).map_err(unusable)?;
        editor.set_helper(Some(Assistant(self.loader.clone())));
        // The REPL works as well without a history, so no fault of its file is reported.
        let history = history_path();
        let _ = history.as_ref().map(|path| editor.load_history(path));
        let _interrupts = catch_interrupts();
        tell(concat!("mix ", env!("CARGO_PKG_VERSION"), ".  Ctrl-D leaves.\n"));
        loop {
            Descriptor::INPUT.make_blocking();
            let entry = match editor.readline(PROMPT) {
                Ok(entry) => entry,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => return Ok(()),
                Err(error) => return Err(unusable(error)),
            };
            let _ = editor.add_history_entry(&entry);
            let _ = history.as_ref().map(|path| editor.append_history(path));
            self.runtime.transcribe(&format!("{PROMPT}{entry}\n"))?;
            self.enter(&entry)?;
            self.runtime.end_line()?;
        }
    }

    /// Reads through the program's own port, so that `read` takes what follows its entry.
    fn follow_input(&mut self) -> Result<(), Stop> {
        loop {
            let entry = Lines::entry(&mut self.runtime)?;
            if entry.is_empty() {
                return Ok(());
            }
            self.enter(&entry)?;
        }
    }

    /// Runs the forms of an entry until one fails.  Only an exit comes back as an error.
    fn enter(&mut self, entry: &str) -> Result<(), Stop> {
        let result = self.read(entry).and_then(|forms| {
            forms.into_iter().try_for_each(|form| {
                let mut result = self.loader.evaluate(&mut self.runtime, form);
                if result.as_ref().is_ok_and(|&value| value != Value::UNSPECIFIED) {
                    result = self.runtime.end_line().and(result);
                }
                self.runtime.finish(result)
            })
        });
        let was_waiting = take_interrupt();
        let error = match result.map_err(|stop| self.loader.explain(stop)) {
            Err(Stop::Error(error)) if was_waiting => {
                Diagnostic { message: INTERRUPTED.into(), ..error }
            }
            Err(Stop::Error(error)) => error,
            other => return other,
        };
        let render = |colour| self.loader.sources.borrow().render(&error, Severity::Error, colour);
        // A full disk may be the error itself, and must not end the session.
        let _ = self.runtime.end_line().and(self.runtime.transcribe(&render(false)));
        if error.message == INTERRUPTED {
            // The terminal has shown ^C.
            tell("\n");
        }
        tell(&render(wants_colour(&std::io::stderr())));
        Ok(())
    }

    fn read(&mut self, entry: &str) -> Result<Vec<Datum>, Stop> {
        self.entries += 1;
        let mut sources = self.loader.sources.borrow_mut();
        let file = sources.add(&format!("<entry {}>", self.entries), entry.as_bytes())?;
        let mut reader = Reader::of_text(sources.text(file), sources.start(file));
        *reader.fold_case() = self.fold_case;
        if read_text(sources.text(file), 0).is_ok_and(|forms| forms.iter().any(is_r7rs_form)) {
            *reader.fold_case() = false;
        }
        let forms: Result<_, _> = std::iter::from_fn(|| reader.read().transpose()).collect();
        self.fold_case = *reader.fold_case();
        forms.map_err(|error| Stop::Error(error.into()))
    }
}

fn is_unfinished(text: &str) -> bool {
    read_text(text, 0).is_err_and(|error| error.incomplete)
}

/// Standard input, taken a line at a time as the reader asks for more.
struct Lines<'a> {
    runtime: &'a mut Runtime,
    text: String,
    position: usize,
    stop: Option<Stop>,
}

impl Lines<'_> {
    /// The fewest lines that hold a datum and leave none unfinished, or all that are left.
    fn entry(runtime: &mut Runtime) -> Result<String, Stop> {
        let mut lines = Lines { runtime, text: String::new(), position: 0, stop: None };
        while matches!(Reader::new(&mut lines).read(), Ok(Some(_)))
            && is_unfinished(&lines.text[lines.position..])
        {}
        lines.stop.map_or(Ok(lines.text), Err)
    }
}

impl Characters for &mut Lines<'_> {
    fn peek(&mut self) -> Option<char> {
        if self.position == self.text.len() {
            let line =
                self.runtime.console_line().map_err(|stop| self.stop = Some(stop)).ok()??;
            self.text.extend([&line, "\n"]);
        }
        self.text[self.position..].chars().next()
    }

    fn advance(&mut self) {
        self.position += self.peek().map_or(0, char::len_utf8);
    }
}

fn history_path() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let state = named("XDG_STATE_HOME").or_else(|| Some(named("HOME")?.join(".local/state")))?;
    std::fs::create_dir_all(state.join("mix")).ok()?;
    Some(state.join("mix/history"))
}

/// Makes Ctrl-C stop the running entry, even one that is waiting for input.
fn catch_interrupts() -> Mask {
    const INTERRUPTS: [libc::c_int; 2] = [libc::SIGINT, libc::SIGALRM];
    // A signal that comes just before a wait does not end it, so an alarm follows until it is seen.
    extern "C" fn interrupt(signal: libc::c_int) {
        if INTERRUPT.fetch_or(signal == libc::SIGINT, Ordering::Relaxed) || signal == libc::SIGINT {
            // SAFETY: a handler may call this.
            unsafe { libc::alarm(1) };
        }
    }
    LazyLock::force(&INTERRUPT);
    for signal in INTERRUPTS {
        // SAFETY: the handler only sets a flag and an alarm.
        unsafe { signals::catch(signal, interrupt) };
    }
    Mask::admitting(&INTERRUPTS)
}

/// Whether there has been a Ctrl-C that no program has seen.
fn take_interrupt() -> bool {
    let was_pending = INTERRUPT.swap(false, Ordering::Relaxed);
    // SAFETY: this only withdraws our own alarm.
    unsafe { libc::alarm(0) };
    was_pending
}

/// Continues an unfinished entry on the next line, and completes names.
struct Assistant(Rc<Loader>);

impl rustyline::validate::Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(match is_unfinished(context.input()) {
            true => ValidationResult::Incomplete,
            false => ValidationResult::Valid(None),
        })
    }
}

impl rustyline::completion::Completer for Assistant {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let word = line[..end].rsplit(crate::syntax::is_delimiter).next().unwrap_or_default();
        if word.is_empty() {
            return Ok((end, vec!["  ".into()]));
        }
        let mut names = self.0.names();
        names.retain(|name| name.starts_with(word));
        Ok((end - word.len(), names))
    }
}

impl rustyline::hint::Hinter for Assistant {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Assistant {}

impl rustyline::Helper for Assistant {}
