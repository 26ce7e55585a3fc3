//! A program whose binding times are known, and its specializations.

use std::fmt;

use lexpr::Value;

use super::error::compiling;
use super::{Engine, Error, Options, Program, Source, values};
use crate::bta::why::Inquiry;
use crate::pipeline::{Analysed, Compiler, Division, Stage, Stored, included, libraries};
use crate::syntax::{Datum, Diagnostic, Severity, Sources, Span, Symbol, read_text};

/// A Scheme program with its binding times, which can be specialized any number of times.
///
/// ```
/// use lexpr::sexp;
/// use mix::{Options, Source};
///
/// let power = "(define (power n x) (if (= n 0) 1 (* x (power (- n 1) x))))";
/// let analysis = Source::new("power.scm", power).analyse(None, &["n"])?;
/// assert!(analysis.why("n")?.is_none() && analysis.why("x")?.is_some());
///
/// let cube = analysis.specialize(&[sexp!(3)])?.source;
/// assert!(!cube.text().contains("if"));
/// assert_eq!(cube.compile(&Options::new())?.run(&[sexp!(5)])?.value()?, sexp!(125));
/// # Ok::<(), mix::Error>(())
/// ```
pub struct Analysis {
    analysed: Analysed,
    statics: Vec<Symbol>,
    sources: Sources,
    warnings: Vec<String>,
}

/// What specialization gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Residual {
    /// The residual program, as `mix specialize` prints it.
    pub source: Source,
    /// What was generalized, and what interpretation is left, as the command would report them.
    pub warnings: Vec<String>,
}

/// A name as it would be read in a program.
pub(super) fn name(text: &str) -> Symbol {
    let read = read_text(text, 0).ok().filter(|data| data.len() == 1);
    read.and_then(|data| data[0].as_symbol()).unwrap_or_else(|| Symbol::new(text))
}

impl Analysis {
    pub(super) fn new(source: &Source, division: &Division) -> Result<Analysis, Error> {
        let statics = division.statics.clone().unwrap_or_default();
        let mut sources = Sources::new();
        let (analysed, warnings) = compiling(&mut sources, |compiler, sources| {
            let file = source.add_to(sources)?;
            let mut forms = sources.read(file)?;
            included::include(sources, file, &mut forms);
            libraries::supply(sources, Some(file), &mut forms);
            compiler.analyse(&forms, division)
        })?;
        Ok(Analysis { analysed, statics, sources, warnings })
    }

    /// The warnings about the program, such as of unbound variables.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The shortest chain of places by which a variable, or a procedure's result, became dynamic,
    /// or `None` if it is static.  Fails if the entry reaches nothing of this name.
    pub fn why(&self, variable: &str) -> Result<Option<String>, Error> {
        let inquiry = Inquiry::new(&self.analysed.analysis, &self.analysed.subject);
        let unknown = || Error::unplaced(format!("the entry reaches nothing named `{variable}`"));
        let chain = inquiry.why_name(name(variable)).ok_or_else(unknown)?.1;
        let mut report = Diagnostic::new(Span::NONE, format!("`{variable}` is dynamic"));
        (report.notes, report.hint) = (chain.steps, chain.hint.map(Into::into));
        Ok((!report.notes.is_empty()).then(|| self.sources.render(&report, Severity::Note, false)))
    }

    /// Specializes the program to a value for each static parameter, in the order in which they
    /// were named.  The residual program's entry takes the other parameters.
    pub fn specialize(&self, statics: &[Value]) -> Result<Residual, Error> {
        if statics.len() != self.statics.len() {
            let (wanted, given) = (self.statics.len(), statics.len());
            return Err(Error::unplaced(format!(
                "expected {wanted} static values, but got {given}"
            )));
        }
        let data: Vec<Datum> = statics.iter().map(values::datum).collect::<Result<_, _>>()?;
        let given = |name| Some(data[self.statics.iter().position(|&own| own == name)?].clone());
        let inputs = self.analysed.parameters.iter().map(|&(name, _)| given(name));
        self.residual(|_, _| Ok(inputs.collect()))
    }

    /// Specializes an interpreter to a program in its language: the first Futamura projection.
    /// The entry's first parameter, which takes the program, must be the one static parameter.
    pub fn specialize_to(&self, guest: &Source) -> Result<Residual, Error> {
        self.residual(|compiler, sources| {
            Ok(self.analysed.with_program(self.guest(guest, compiler, sources)?))
        })
    }

    /// Compiles a program in this interpreter's language, as `mix run --with` does.  Unlike those
    /// of a [`Residual`], its run-time errors point into the interpreter and the guest program.
    ///
    /// ```
    /// use lexpr::sexp;
    /// use mix::{Options, Source};
    ///
    /// let interpreter = Source::new("calculator.scm", "
    ///     (define (run program x)
    ///       (let value ((e (car program)))
    ///         (cond ((number? e) e)
    ///               ((eq? e 'x) x)
    ///               ((eq? (cadr e) '+) (+ (value (car e)) (value (caddr e))))
    ///               (else (* (value (car e)) (value (caddr e)))))))");
    /// let analysis = interpreter.analyse(None, &["program"])?;
    /// let program = analysis.compile(&Source::new("square", "((x * x) + 1)"), &Options::new())?;
    /// assert_eq!(program.run(&[sexp!(7)])?.value()?, sexp!(50));
    /// # Ok::<(), mix::Error>(())
    /// ```
    pub fn compile(&self, guest: &Source, options: &Options) -> Result<Program, Error> {
        let mut sources = self.sources.clone();
        let (code, warnings) = compiling(&mut sources, |compiler, sources| {
            let program = self.guest(guest, compiler, sources)?;
            let unit = match options.engine {
                Engine::Interpreter => compiler.interpret_with(&self.analysed, program),
                Engine::Machine | Engine::Native => compiler.compile_with(&self.analysed, program),
            };
            options.code(compiler, unit?)
        })?;
        Ok(Program::new(guest, code, sources, options, warnings))
    }

    fn guest(
        &self,
        guest: &Source,
        compiler: &Compiler,
        sources: &mut Sources,
    ) -> Result<Datum, Diagnostic> {
        let mut parameters = self.analysed.parameters.iter().map(|&(_, is_static)| is_static);
        if parameters.next() != Some(true) || parameters.any(|is_static| is_static) {
            let message = "to take a guest program, the first parameter alone must be static";
            return Err(Diagnostic::new(Span::NONE, message));
        }
        let file = guest.add_to(sources)?;
        compiler.guest(&self.analysed, sources, file)
    }

    fn residual(
        &self,
        inputs: impl FnOnce(&mut Compiler, &mut Sources) -> Result<Vec<Option<Datum>>, Diagnostic>,
    ) -> Result<Residual, Error> {
        let (residual, warnings) = compiling(&mut self.sources.clone(), |compiler, sources| {
            let inputs = inputs(compiler, sources)?;
            compiler.specialize(&self.analysed, &inputs, false)
        })?;
        let text = Stored::program_text(Stage::Residual, &residual.forms, &self.analysed.imports);
        Ok(Residual { source: Source::new("<residual>", text), warnings })
    }
}

impl fmt::Debug for Analysis {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = out.debug_struct("Analysis");
        fields.field("entry", &self.analysed.entry_name()).field("statics", &self.statics);
        fields.finish_non_exhaustive()
    }
}
