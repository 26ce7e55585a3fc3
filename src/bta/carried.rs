//! Whether one call of the entry can leave something for the next.
//!
//! The test is on the text, and errs towards yes.  It says no if the top level only makes values that
//! nothing can change, and each top-level variable that is assigned is set first by the entry.

use rustc_hash::FxHashSet;

use super::subject::{Constant, LambdaId, Operand, Subject, Term, TermId};
use crate::deep::deeper;
use crate::runtime::Effect;

pub fn carries_state(subject: &Subject, entry: LambdaId) -> bool {
    let mut at_top = Vec::new();
    subject.forms.iter().for_each(|&form| gather(subject, subject[form].body, &mut at_top));
    let writes =
        |term: &Term| matches!(term, Term::Primitive(own, _) if own.effect() == Effect::Writes);
    let has_mutators = subject.terms.iter().any(|(term, _)| writes(term));
    let is_inert = |&term: &TermId| match &subject[term] {
        Term::Call(..) | Term::NewCell(..) => false,
        Term::Primitive(primitive, _) => match primitive.effect() {
            Effect::Total | Effect::Pure | Effect::Reads => true,
            effect => effect == Effect::Allocates && !has_mutators,
        },
        Term::Construct(..) => !has_mutators,
        _ => true,
    };
    if !at_top.iter().all(is_inert) {
        return true;
    }
    let (at_top, mut reset) = (FxHashSet::from_iter(at_top), FxHashSet::default());
    resets(subject, subject[entry].body, &mut reset, &mut vec![entry]);
    (0..).zip(&subject.terms).any(|(index, (term, _))| {
        matches!(*term, Term::Write(Operand::Constant(cell), _)
            if !at_top.contains(&TermId(index)) && !reset.contains(&cell))
    })
}

fn gather(subject: &Subject, term: TermId, terms: &mut Vec<TermId>) {
    terms.push(term);
    let parts = match &subject[term] {
        Term::Sequence(steps, last) => steps.iter().map(|step| step.1).chain([*last]).collect(),
        Term::If(_, consequent, alternative) => vec![*consequent, *alternative],
        _ => Vec::new(),
    };
    parts.into_iter().for_each(|part| deeper(|| gather(subject, part, terms)));
}

/// Collects the variables that a term sets before it can have read any.  Whether it gets to its end.
fn resets(
    subject: &Subject,
    term: TermId,
    reset: &mut FxHashSet<u32>,
    entered: &mut Vec<LambdaId>,
) -> bool {
    match &subject[term] {
        Term::Sequence(steps, last) => (steps.iter().map(|step| step.1).chain([*last]))
            .all(|part| deeper(|| resets(subject, part, reset, entered))),
        Term::Write(Operand::Constant(cell), _) => {
            reset.insert(*cell);
            true
        }
        Term::Call(Operand::Constant(index), _) => match subject.constants[*index as usize] {
            Constant::Procedure(callee) if !entered.contains(&callee) => {
                entered.push(callee);
                deeper(|| resets(subject, subject[callee].body, reset, entered))
            }
            _ => false,
        },
        Term::Read(Operand::Constant(cell)) => reset.contains(cell),
        Term::Primitive(primitive, _) => matches!(
            primitive.effect(),
            Effect::Total | Effect::Pure | Effect::Reads | Effect::Allocates
        ),
        Term::Value(_) | Term::Closure(..) | Term::NewCell(..) | Term::Construct(..) => true,
        _ => false,
    }
}
