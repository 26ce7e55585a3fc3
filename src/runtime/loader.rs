//! What `load` and the REPL need at run time: a way to the compiler, and the cells through which
//! pieces of a program that were compiled apart share their variables.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::port::Output;
use super::{Fault, Frame, Outcome, Roots, Runtime, Stop, Tracer, Value};
use crate::syntax::{Datum, Span};

pub enum Source {
    File(String),
    /// The forms of a program, and where they stood in its source.
    Program(String, Span),
    /// One form, for `eval`.
    Form(Datum),
}

/// The compiler, as a running program sees it.
pub trait Loader {
    /// Reads a source, and gives it a number.
    fn open(&self, source: Source) -> Result<usize, Stop>;

    /// Compiles the next piece of an open source to a procedure of no arguments, if one is left.
    fn compile_next(&self, runtime: &mut Runtime, source: usize) -> Result<Option<Value>, Stop>;

    /// The frames that one would be, innermost first, if no call had been inlined.
    fn source_frames(&self, frame: Frame) -> Vec<Frame>;

    /// For an interpreter that runs unspecialized: the syntax of that procedure.
    fn expand_next(&self, source: usize) -> Result<Option<Datum>, Stop>;
}

/// The values that the runtime keeps for all the pieces of a program.
#[derive(Default)]
pub struct SharedCells {
    /// For each name, a pair whose car is the variable, and whose cdr keeps its first value.
    cells: FxHashMap<u64, Value>,
    /// The current error port, unless that is the standard one.
    pub error_port: Option<Value>,
    /// The procedure that goes on with the program after a built-in has failed.
    pub on_fault: Option<Value>,
}

/// An engine's roots, and the cells.
pub struct AllRoots<'a>(pub &'a mut dyn Roots, pub &'a mut SharedCells);

impl Roots for AllRoots<'_> {
    fn visit(&mut self, tracer: &mut Tracer<'_>) {
        self.0.visit(tracer);
        let SharedCells { cells, error_port, on_fault } = self.1;
        cells.values_mut().chain(error_port).chain(on_fault).for_each(|kept| tracer.visit(kept));
    }

    fn visit_frames(&mut self, words: &mut [Value], tracer: &mut Tracer<'_>) {
        self.0.visit_frames(words, tracer);
    }
}

impl Runtime {
    /// The cell of the symbol `name`, which holds `initial` if it is new.
    pub(super) fn shared_cell(&mut self, name: Value, initial: Value) -> Outcome {
        if !name.is_symbol() {
            return Err(Fault::wrong_type("a symbol", name));
        }
        if let Some(&cell) = self.shared_cells.cells.get(&name.0) {
            return Ok(cell);
        }
        let cell = self.heap.cons(initial, initial)?;
        self.shared_cells.cells.insert(name.0, cell);
        Ok(cell)
    }

    fn compiler(&self) -> Result<Rc<dyn Loader>, Fault> {
        self.loader.clone().ok_or_else(|| Fault::message("load: there is no compiler at hand"))
    }

    pub(super) fn open_source(&mut self, source: Source) -> Outcome {
        // The file may be one that the program has written and not closed.
        self.ports.flush_files()?;
        Ok(Value::fixnum(self.compiler()?.open(source)? as i64))
    }

    pub(super) fn compile_next(&mut self, source: Value) -> Outcome {
        Ok(self.compiler()?.compile_next(self, number(source)?)?.unwrap_or(Value::FALSE))
    }

    pub(super) fn expand_next(&mut self, source: Value) -> Outcome {
        let syntax = self.compiler()?.expand_next(number(source)?)?;
        syntax.map_or(Ok(Value::FALSE), |syntax| self.value_of(&syntax))
    }

    /// The next line of standard input, for the REPL.
    pub fn console_line(&mut self) -> Result<Option<String>, Stop> {
        let longest = self.heap.limit();
        let line = self.ports.reading(None, |input| {
            input.expect_scheme();
            input.line(longest)
        });
        line.map_err(|fault| self.describe(fault, ""))
    }

    /// Adds to the transcript, if there is one, what the REPL has shown by other ways.
    pub fn transcribe(&mut self, text: &str) -> Result<(), Stop> {
        self.on_console(|console| console.transcribe(text))
    }

    /// Ends the line that the program has begun on standard output, if any.
    pub fn end_line(&mut self) -> Result<(), Stop> {
        self.on_console(|console| {
            console.flush()?;
            if console.is_within_line { console.put("\n") } else { Ok(()) }
        })
    }

    fn on_console(&mut self, write: impl Fn(&mut Output) -> Result<(), Fault>) -> Result<(), Stop> {
        let console = self.ports.standard_output();
        let written = console.and_then(|console| write(console).and_then(|()| console.flush()));
        written.map_err(|fault| self.describe(fault, ""))
    }
}

fn number(source: Value) -> Result<usize, Fault> {
    source.as_fixnum().map(|n| n as usize).ok_or_else(|| Fault::wrong_type("a source", source))
}
