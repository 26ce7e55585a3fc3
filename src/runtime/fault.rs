//! Run-time errors: what went wrong, as a primitive or an engine finds it, and the one function
//! that turns that and the engine's frames into a diagnostic.
//!
//! A fault may hold values, so it must be reported before the next collection.

use super::catching::Category;
use super::{Primitive, Runtime, Value};
use crate::syntax::{Diagnostic, Span};

/// Why a program ended before it had a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Error(Diagnostic),
    Exit(i32),
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Stop {
        Stop::Error(diagnostic)
    }
}

pub type Outcome = Result<Value, Fault>;

/// Boxed, so that an [`Outcome`] fits two registers.
#[derive(Debug)]
pub struct Fault(Box<Cause>);

#[derive(Debug)]
enum Cause {
    WrongType {
        expected: String,
        found: Value,
    },
    OutOfRange {
        index: Value,
        object: Value,
    },
    NotProcedure(Value),
    Undefined(Value),
    /// A primitive's own words, which follow its name.
    Failure(String),
    /// Whole words.
    Message(String),
    /// What no handler gets to see.
    Fatal(Diagnostic),
    Stop(Stop),
}

/// A procedure that is running.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// Where it is: at the operation that failed, or at a call.
    pub span: Span,
    /// `None` if it has no name, or is the program itself.
    pub procedure: Option<String>,
}

/// How many frames a report reads, and how many callers it shows.
const FRAMES_READ: usize = 10_000;
const CALLERS_SHOWN: usize = 8;

impl Fault {
    #[cold]
    fn new(cause: Cause) -> Fault {
        Fault(Box::new(cause))
    }

    /// `expected` reads like "a pair".
    #[cold]
    pub fn wrong_type(expected: &str, found: Value) -> Fault {
        Fault::new(Cause::WrongType { expected: expected.into(), found })
    }

    pub fn out_of_range(index: Value, object: Value) -> Fault {
        Fault::new(Cause::OutOfRange { index, object })
    }

    pub fn not_procedure(found: Value) -> Fault {
        Fault::new(Cause::NotProcedure(found))
    }

    /// `marker` is the undefined value that was read.
    pub fn undefined(marker: Value) -> Fault {
        Fault::new(Cause::Undefined(marker))
    }

    /// `arity` is the least and the greatest number of arguments.
    #[cold]
    pub fn arity(name: Option<&str>, arity: (usize, Option<usize>), given: usize) -> Fault {
        let name = name.map_or("this procedure".into(), |name| format!("`{name}`"));
        let (bound, last) = match arity {
            (least, None) => ("at least ".into(), least),
            (least, Some(most)) if least == most => (String::new(), most),
            (least, Some(most)) => (format!("{least} to "), most),
        };
        let plural = if last == 1 { "" } else { "s" };
        Fault::message(format!(
            "wrong number of arguments: {name} takes {bound}{last} argument{plural}, but got {given}"
        ))
    }

    /// Words that the report puts after the primitive's name.
    pub fn failure(words: impl Into<String>) -> Fault {
        Fault::new(Cause::Failure(words.into()))
    }

    pub fn message(words: impl Into<String>) -> Fault {
        Fault::new(Cause::Message(words.into()))
    }

    pub fn fatal(diagnostic: Diagnostic) -> Fault {
        Fault::new(Cause::Fatal(diagnostic))
    }

    #[cold]
    pub fn heap_limit(limit: usize) -> Fault {
        let words = format!("out of memory: the heap is limited to {}", size(limit));
        Fault::fatal(Diagnostic::new(Span::NONE, words).with_hint("`--heap-limit` moves the limit"))
    }

    #[cold]
    pub fn symbol_limit(limit: usize) -> Fault {
        let words =
            format!("out of memory: symbols are never freed, and are limited to {}", size(limit));
        Fault::fatal(
            Diagnostic::new(Span::NONE, words)
                .with_hint("that is half of what `--heap-limit` gives"),
        )
    }

    #[cold]
    pub fn stack_limit(limit: usize) -> Fault {
        let words = format!("recursion too deep: the stack is limited to {}", size(limit));
        Fault::fatal(
            Diagnostic::new(Span::NONE, words).with_hint("`--stack-limit` moves the limit"),
        )
    }

    pub fn out_of_memory() -> Fault {
        Fault::fatal(Diagnostic::new(Span::NONE, "out of memory: the system refuses to give more"))
    }

    /// Whether it ends the program without an error.
    pub fn is_exit(&self) -> bool {
        matches!(*self.0, Cause::Stop(Stop::Exit(_)))
    }

    pub fn interrupted() -> Fault {
        Fault::fatal(Diagnostic::new(Span::NONE, "interrupted"))
    }
}

impl From<Stop> for Fault {
    fn from(stop: Stop) -> Fault {
        Fault::new(Cause::Stop(stop))
    }
}

fn size(bytes: usize) -> String {
    if bytes >= 1 << 20 { format!("{} MB", bytes >> 20) } else { format!("{} kB", bytes >> 10) }
}

impl Runtime {
    /// The report of `fault`, met in `primitive` if in any.  `frames` go from the innermost out,
    /// and are read lazily.  The place is that of the innermost one in the user's program.
    pub fn report(
        &self,
        fault: Fault,
        primitive: Option<Primitive>,
        frames: impl IntoIterator<Item = Frame>,
    ) -> Stop {
        self.catching.reported.set(match (&*fault.0, primitive) {
            (Cause::Fatal(_), _) => None,
            (Cause::Failure(_), Some(primitive)) => Some(Category::of_failure(primitive)),
            _ => Some(Category::Other),
        });
        let who = primitive.map(|p| format!("{}: ", p.name().trim_start_matches('%')));
        let mut diagnostic = match self.describe(fault, &who.unwrap_or_default()) {
            Stop::Error(diagnostic) if diagnostic.span.is_none() => diagnostic,
            placed => return placed,
        };
        if self.interpreted_place.is_user() {
            return Stop::Error(Diagnostic { span: self.interpreted_place, ..diagnostic });
        }
        let mut frames: Vec<Frame> = frames.into_iter().take(FRAMES_READ).collect();
        // A library procedure that the optimizer has copied has all its frames at the user's call.
        frames.dedup_by(|outer, inner| {
            let is_copy = outer.span.start == inner.span.start
                && (outer.procedure != inner.procedure
                    || inner.procedure.is_none() && outer != inner);
            is_copy.then(|| std::mem::swap(outer, inner)).is_some()
        });
        let in_source = |frame| match &self.loader {
            Some(loader) => loader.source_frames(frame),
            None => vec![frame],
        };
        let mut frames =
            frames.into_iter().flat_map(in_source).filter(|frame| frame.span.is_user());
        let Some(innermost) = frames.next() else { return Stop::Error(diagnostic) };
        diagnostic.span = innermost.span;
        let mut callers: Vec<(Frame, usize)> = Vec::new();
        for frame in frames {
            let full = callers.len() == CALLERS_SHOWN;
            match callers.last_mut() {
                Some((last, repeats)) if *last == frame => *repeats += 1,
                _ if full => break,
                _ => callers.push((frame, 1)),
            }
        }
        diagnostic.notes.extend(callers.into_iter().map(|(frame, repeats)| {
            let name = frame.procedure.filter(|name| !name.starts_with('%'));
            let caller = name.map_or("here".into(), |name| format!("`{name}`"));
            let times = match repeats {
                1 => String::new(),
                2..1000 => format!(", {repeats} times"),
                _ => ", very many times".into(),
            };
            (frame.span, format!("called from {caller}{times}"))
        }));
        Stop::Error(diagnostic)
    }

    /// `fault` in words, without a place.  `who` starts those of a primitive.
    pub(super) fn describe(&self, fault: Fault, who: &str) -> Stop {
        let message = match *fault.0 {
            Cause::Stop(stop) => return stop,
            Cause::Failure(words) => format!("{who}{words}"),
            Cause::Fatal(diagnostic) => return diagnostic.into(),
            Cause::Message(words) => words,
            Cause::WrongType { expected, found } => {
                format!("{who}expected {expected}, but got {}", self.excerpt(found))
            }
            Cause::OutOfRange { index, object } => {
                let length = object.as_vector().map(<[_]>::len);
                let length = length.or(object.as_string().map(<[_]>::len));
                let length = length.or(object.as_bytes().map(<[_]>::len));
                let length = length.map_or(String::new(), |n| format!(", whose length is {n}"));
                let (index, object) = (self.excerpt(index), self.excerpt(object));
                format!("{who}index {index} is out of range for {object}{length}")
            }
            Cause::NotProcedure(found) => {
                format!("expected a procedure to call, but got {}", self.excerpt(found))
            }
            Cause::Undefined(marker) => {
                format!("the variable `{}` is not defined", self.symbols.name(marker))
            }
        };
        Stop::Error(Diagnostic::new(Span::NONE, message))
    }
}
