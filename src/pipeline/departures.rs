//! Holds a residual program against the annotations that it was made from.

use crate::bta::Time;
use crate::bta::notes::Notes;
use crate::bta::subject::{Subject, Term, TermId};
use crate::runtime::Primitive;
use crate::specialize::Residual;
use crate::syntax::Diagnostic;

/// Set in the environment, it makes an error of a disagreement.  The tests set it.
const CHECKING: &str = "MIX_CHECK";

/// Adds a note for each static operation that is left as code.  In checking mode it is an error
/// unless something was generalized.
pub fn check(subject: &Subject, notes: &Notes, residual: &mut Residual) -> Result<(), Diagnostic> {
    if residual.gave_up {
        return Ok(());
    }
    let is_checking = std::env::var_os(CHECKING).is_some();
    let has_cause = residual.has_generalized || !residual.notes.is_empty();
    for (index, note) in (0..).zip(&notes.terms) {
        let span = subject.span(TermId(index));
        // A call is static if its operator is, whatever that then leaves.
        let is_call =
            matches!(subject[TermId(index)], Term::Call(..) | Term::Primitive(Primitive::Apply, _));
        if !residual.is_left[index as usize] || note.time > Time::Static || is_call {
            continue;
        }
        let message =
            format!("this is left to run time, and the analysis has it {}", note.time.name());
        if is_checking && !has_cause {
            return Err(Diagnostic::new(span, message));
        }
        if span.is_user() && note.time == Time::Static {
            residual.notes.push(Diagnostic::new(span, message));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::bta::Time;
    use crate::bta::subject::Term;
    use crate::pipeline::{Analysed, Compiler, Division};
    use crate::runtime::Primitive;
    use crate::specialize::Options;
    use crate::syntax::{Span, read_text};

    fn analysed(source: &str) -> Analysed {
        let forms = read_text(source, Span::LIBRARY_END).ok().unwrap();
        Compiler::default().analyse(&forms, &Division::default()).ok().unwrap()
    }

    fn annotate(subject: &mut Analysed, primitive: Primitive, time: Time) {
        let is_it = |term: &Term| matches!(term, Term::Primitive(own, _) if *own == primitive);
        for (term, note) in subject.subject.terms.iter().zip(&mut subject.notes.terms) {
            if is_it(&term.0) {
                note.time = time;
            }
        }
    }

    /// The residual program for a static 3, and its notes.
    fn specialized(subject: &Analysed) -> String {
        let inputs = subject.with_program(read_text("3", 0).ok().unwrap().remove(0));
        let residual = subject.specialize(&inputs, Options::default());
        match residual {
            Ok(residual) => {
                let notes = residual.notes.iter().map(|note| note.message.clone());
                residual.forms.iter().map(ToString::to_string).chain(notes).collect()
            }
            Err(error) => error.message,
        }
    }

    #[test]
    fn the_residual_program_follows_an_annotation() {
        let mut subject = analysed("(define (f s d) (+ (* s s) d))");
        assert!(specialized(&subject).contains("(+ 9 d"));
        annotate(&mut subject, Primitive::Multiply, Time::Dynamic);
        assert!(specialized(&subject).contains("(+ (* 3 3) d"));
    }

    #[test]
    fn an_annotation_that_cannot_be_followed_is_reported() {
        let mut subject = analysed("(define (f s d) (+ (* s s) d))");
        annotate(&mut subject, Primitive::Add, Time::Static);
        assert!(specialized(&subject).contains("the analysis has it static"));
    }
}
