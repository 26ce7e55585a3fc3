//! Compiled programs, and their runs.

use std::fmt;

use lexpr::Value;

use super::{Error, Source, values};
use crate::pipeline::{self, Compiler, Loader, Unit};
use crate::runtime::{self, Runtime, Stop};
use crate::syntax::{Datum, Diagnostic, Sources};
use crate::{executor, flat, native, optimize};

/// What runs a program.  All give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The interpreter, unspecialized.
    Interpreter,
    /// The executor of listings.
    Machine,
    /// Machine code, or the executor on a platform for which mix makes none.
    #[default]
    Native,
}

/// How to compile a program and run it.  By default: optimized native code, and limits that depend
/// on the memory at hand.
///
/// ```
/// use mix::{Engine, Options, Source};
///
/// let options = Options::new().engine(Engine::Machine).stack_limit(1 << 20);
/// let endless = Source::new("endless.scm", "(define (f n) (+ 1 (f n))) (f 0)");
/// let error = endless.compile(&options)?.run(&[]).unwrap_err();
/// assert!(error.message().starts_with("recursion too deep"));
/// # Ok::<(), mix::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(super) engine: Engine,
    is_unoptimized: bool,
    heap_limit: Option<usize>,
    stack_limit: Option<usize>,
}

impl Options {
    /// The default options.
    pub fn new() -> Options {
        Options::default()
    }

    /// Chooses the engine.
    pub fn engine(self, engine: Engine) -> Options {
        Options { engine, ..self }
    }

    /// Turns the optimizer on or off.
    pub fn optimize(self, is_on: bool) -> Options {
        Options { is_unoptimized: !is_on, ..self }
    }

    /// Sets the most bytes of live data in one run.
    pub fn heap_limit(self, bytes: usize) -> Options {
        Options { heap_limit: Some(bytes), ..self }
    }

    /// Sets the most bytes of stack in one run.
    pub fn stack_limit(self, bytes: usize) -> Options {
        Options { stack_limit: Some(bytes), ..self }
    }

    fn optimizer(&self) -> Option<optimize::Options> {
        (!self.is_unoptimized).then(optimize::Options::default)
    }

    pub(super) fn code(&self, compiler: &mut Compiler, unit: Unit) -> Result<Code, Diagnostic> {
        compiler.optimizer = self.optimizer();
        let program = compiler.flat(unit)?;
        if self.engine == Engine::Machine || !native::is_supported() {
            return Ok(Code::Flat(program));
        }
        native::compile(&program, &native::Options::default()).map(Code::Native)
    }
}

pub(super) enum Code {
    Flat(flat::Program),
    Native(native::Image),
}

/// A compiled program.  It can run any number of times, in several threads at once, and each run
/// starts afresh.
///
/// ```
/// use lexpr::sexp;
/// use mix::{Options, Source};
///
/// let source = Source::new("count.scm", "(define n 0) (set! n (+ n 1)) (display 'hi) (list n)");
/// let program = source.compile(&Options::new())?;
/// for _ in 0..2 {
///     let outcome = program.run(&[])?;
///     assert_eq!((outcome.output(), outcome.value()?), ("hi", sexp!((1))));
/// }
/// # Ok::<(), mix::Error>(())
/// ```
pub struct Program {
    name: String,
    code: Code,
    sources: Sources,
    options: Options,
    warnings: Vec<String>,
}

/// How a run ended, if without an error.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// `None` for a value that is no datum.
    value: Option<Datum>,
    written: String,
    output: String,
    exit_status: Option<i32>,
}

impl Program {
    pub(super) fn new(
        source: &Source,
        code: Code,
        sources: Sources,
        options: &Options,
        warnings: Vec<String>,
    ) -> Program {
        Program { name: source.name().into(), code, sources, options: options.clone(), warnings }
    }

    /// What the command would have reported while compiling, such as unbound variables.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Runs the program to its end, with empty standard input and with standard output kept.
    ///
    /// The `arguments` go to the entry of a residual or guest program.  Any other program finds
    /// them, written, in `(command-line)`.  The program has this process's access to files.
    pub fn run(&self, arguments: &[Value]) -> Result<Outcome, Error> {
        let words = arguments.iter().map(|value| Ok(values::datum(value)?.to_string()));
        let mut runtime = Runtime::new(runtime::Options {
            command_line: [Ok(self.name.clone())]
                .into_iter()
                .chain(words)
                .collect::<Result<_, _>>()?,
            heap_limit: self.options.heap_limit,
            stack_limit: self.options.stack_limit,
            capture_output: true,
            ..runtime::Options::default()
        });
        let engine = match self.code {
            Code::Flat(_) => pipeline::Engine::Executor,
            Code::Native(_) => pipeline::Engine::Native(native::Options::default()),
        };
        let (optimizer, sources) = (self.options.optimizer(), self.sources.clone());
        let loader = Loader::install(&mut runtime, &engine, optimizer, sources, None);
        let result = match &self.code {
            Code::Flat(program) => executor::run(&mut runtime, program),
            Code::Native(image) => native::run(&mut runtime, image),
        };
        let output = runtime.take_output();
        let value = runtime.datum_of(*result.as_ref().unwrap_or(&runtime::Value::UNSPECIFIED));
        let exit_status = match runtime.finish(result).map_err(|stop| loader.explain(stop)) {
            Ok(()) => None,
            Err(Stop::Exit(status)) => Some(status),
            Err(Stop::Error(fault)) => {
                return Err(Error::new(fault, &loader.sources.borrow()).after(output));
            }
        };
        Ok(Outcome { value, written: runtime.take_output(), output, exit_status })
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = out.debug_struct("Program");
        fields.field("name", &self.name).field("options", &self.options).finish_non_exhaustive()
    }
}

impl Outcome {
    /// The value of the last expression.  An unspecified one is [`Value::Nil`].
    ///
    /// Fails for what `lexpr` does not have: a procedure, a port, a ratio, an integer beyond 64
    /// bits, a circular structure.  [`Outcome::written`] has those.  `lexpr` drops a list by
    /// recursion, so take one of over ten thousand items apart with [`lexpr::Cons::into_vec`].
    pub fn value(&self) -> Result<Value, Error> {
        let none = || Error::unplaced(format!("lexpr has no value for {:.120}", self.written()));
        values::values(self.value.as_slice())?.pop().ok_or_else(none)
    }

    /// The value as `write` gives it, or nothing if it is unspecified.
    pub fn written(&self) -> &str {
        self.written.strip_suffix('\n').unwrap_or_default()
    }

    /// What the program wrote to its standard output.
    pub fn output(&self) -> &str {
        &self.output
    }

    /// The status that the program gave `exit`, if it ended that way.
    pub fn exit_status(&self) -> Option<i32> {
        self.exit_status
    }
}
