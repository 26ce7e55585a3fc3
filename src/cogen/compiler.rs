//! What a generated compiler does with a guest program.  It runs only as Scheme, where
//! `library/cogen/main.scm` calls it.

#![expect(dead_code, reason = "only its translation is called")]

use super::Interpreter;
use crate::bta::subject::LambdaId;
use crate::specialize::{self, Budget, Job, Options, Residual};
use crate::syntax::{Datum, Diagnostic, Kind, Span};

/// The parser of the language that has the file's extension, or else of the first.
fn parser_for(interpreter: &Interpreter, file: &str) -> Option<LambdaId> {
    let file = file.to_ascii_lowercase();
    let serves =
        |extension: &String| file.ends_with(&format!(".{}", extension.to_ascii_lowercase()));
    let languages = &interpreter.languages;
    let language = languages.iter().find(|(extension, _)| extension.as_ref().is_some_and(serves));
    language.or(languages.first())?.1
}

/// `start` is the place of the text.
fn parse(
    interpreter: &Interpreter,
    parser: LambdaId,
    text: &str,
    start: u32,
) -> Result<Datum, Diagnostic> {
    let text =
        Datum::new(Kind::String(text.into()), Span { start, end: start + text.len() as u32 });
    let budget = Budget { size: Some(10_000), ..Budget::default() };
    let options = Options { budget, single_call: true, ..Options::default() };
    let Interpreter { subject, notes, .. } = *interpreter;
    specialize::evaluate(&Job { subject, notes, entry: parser, inputs: &[Some(text)], options })
}

/// Refuses a program that can only fail.  An executable calls its entry just once.
fn compile(
    interpreter: &Interpreter,
    program: Datum,
    is_built: bool,
) -> Result<Residual, Diagnostic> {
    let Interpreter { subject, notes, entry, .. } = *interpreter;
    let mut inputs = vec![None; subject[entry].parameters() as usize];
    inputs[0] = Some(program);
    let options = Options { single_call: is_built, ..Options::default() };
    let job = Job { subject, notes, entry, inputs: &inputs, options };
    let mut residual = specialize::specialize(&job).map_err(|refusal| refusal.diagnostic)?;
    if let Some(failure) = residual.failure {
        return Err(failure);
    }
    residual.warnings.extend(residual.survival.take().map(|finding| finding.diagnostic));
    Ok(residual)
}
