//! A guest program's file to the static input of its interpreter: the list of the data in it, or
//! the tree that the interpreter's parser makes of its text.

use std::ops::Range;
use std::path::Path;

use super::analysed::find_entry;
use super::declaration::Named;
use super::{Analysed, Compiled, Compiler, timed};
use crate::bta::subject::{LambdaId, Subject};
use crate::deep::deeper;
use crate::specialize::{self, Budget, Job};
use crate::syntax::{Datum, Diagnostic, FileId, Kind, Sources, Span};

/// Any place of the library will do, for no message shows one.
const IN_LIBRARY: Span = Span { start: 1, end: 1 };

impl Compiler<'_> {
    /// Of several languages that an interpreter declares, the file's extension chooses one, and
    /// otherwise the first serves.
    pub fn guest(
        &self,
        interpreter: &Analysed,
        sources: &mut Sources,
        file: FileId,
    ) -> Compiled<Datum> {
        let declared = &interpreter.declarations;
        let language =
            declared.language_for(Path::new(sources.name(file))).or(declared.languages.first());
        let Some(parser) = language.and_then(|language| language.parser) else {
            let is_scheme = super::stored::symbols(&interpreter.imports)
                .contains(&crate::syntax::symbol!("syntax"));
            let forms = if is_scheme {
                super::libraries::scheme_guest(sources, file)
            } else {
                sources.read(file)
            };
            return Ok(Datum::list(forms?));
        };
        let (text, start) = (sources.text(file), sources.start(file));
        let text =
            Datum::new(Kind::String(text.into()), Span { start, end: start + text.len() as u32 });
        timed("parse", || self.evaluate(interpreter, parser, text))
    }

    /// Applies one of a file's procedures at compile time.
    pub(super) fn evaluate(&self, file: &Analysed, named: Named, input: Datum) -> Compiled<Datum> {
        let Analysed { subject, notes, .. } = file;
        let entry = find_procedure(subject, named)?;
        // The call must leave no code at all, so there is no point in going on with it for long.
        let budget = Budget { size: Some(10_000), ..self.budget };
        let options = specialize::Options { budget, single_call: true, ..Default::default() };
        specialize::evaluate(&Job { subject, notes, entry, inputs: &[Some(input)], options })
    }
}

/// A procedure that a declaration names.
pub(super) fn find_procedure(subject: &Subject, (name, span): Named) -> Compiled<LambdaId> {
    let found = find_entry(subject, Some(name), span)?;
    if subject[found].rest || subject[found].parameters() != 1 {
        return Err(Diagnostic::new(span, format!("`{name}` must have one parameter")));
    }
    Ok(found)
}

impl Analysed {
    /// Makes the operations that a declared language leaves in a residual program count as library
    /// code, so that an error in one is reported at the place in the guest program that called it.
    pub(super) fn hide_own_places(&self, residual: &mut [Datum]) {
        let (Some(first), Some(last)) = (self.forms.first(), self.forms.last()) else { return };
        if !self.declarations.languages.is_empty() {
            let own = first.span.start..last.span.end;
            residual.iter_mut().skip(1).for_each(|form| *form = hidden(form, &own));
        }
    }
}

fn hidden(code: &Datum, own: &Range<u32>) -> Datum {
    let span = if own.contains(&code.span.start) { IN_LIBRARY } else { code.span };
    match code.as_list() {
        Some(parts) => Datum::list(parts.iter().map(|part| deeper(|| hidden(part, own)))).at(span),
        None => code.clone(),
    }
}
