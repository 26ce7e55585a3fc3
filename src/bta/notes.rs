//! The annotations that the specializer follows, each joined over a procedure's variants.

use super::subject::{Constant, LambdaId, Operand, Slot, Subject, Term};
use super::{Analysis, Time, VariantId};
use crate::syntax::library_files::FILES;

#[derive(Clone, Copy)]
pub struct TermNote {
    /// A dynamic operation is left as code, whatever its operands turn out to be.
    pub time: Time,
    /// Whether its value can reach a static test, operator or index.
    pub is_decisive: bool,
    /// Whether its value can end up in an object.
    pub is_stored: bool,
}

#[derive(Clone)]
pub struct LambdaNote {
    /// Only the calls of such a procedure can become residual procedures and loops.
    pub is_memoization_point: bool,
    /// Whether unfolding it can leave residual code.
    pub emits: bool,
    /// Whether every Scheme has it.
    pub is_standard: bool,
    /// For each slot, whether its value can reach a static test, operator or index.
    pub is_decisive: Vec<bool>,
    /// For each slot, the number of the last term that reads it.  Terms are numbered in the order in
    /// which they finish.
    pub last_uses: Vec<u32>,
}

#[derive(Clone)]
pub struct Notes {
    pub terms: Vec<TermNote>,
    pub lambdas: Vec<LambdaNote>,
    /// For each variable that lives in a cell, whether its value is decisive.
    pub decisive_cells: Vec<bool>,
    /// Whether the program can catch an error, and so see what it holds.
    pub catches: bool,
    /// Whether one call of the entry may leave something for the next.
    pub carries_state: bool,
}

impl Notes {
    pub fn new(subject: &Subject, analysis: &Analysis, entry: LambdaId) -> Notes {
        let blank = TermNote { time: Time::Unreached, is_decisive: false, is_stored: false };
        let lambdas = subject.lambdas.iter().map(|lambda| {
            let start = subject.core.span(lambda.expr).start;
            let file = FILES.iter().rfind(|file| file.start <= start);
            LambdaNote {
                is_memoization_point: false,
                emits: false,
                is_standard: lambda.is_library && file.is_some_and(|file| file.standard),
                is_decisive: vec![false; lambda.slots.len()],
                last_uses: vec![0; lambda.slots.len()],
            }
        });
        let mut names = subject.lambdas.iter().filter(|l| l.is_library).filter_map(|l| l.name);
        let mut notes = Notes {
            terms: vec![blank; subject.terms.len()],
            lambdas: lambdas.collect(),
            decisive_cells: vec![false; subject.core.variables.len()],
            carries_state: super::carried::carries_state(subject, entry),
            catches: names.any(|name| name.keyword() == Some("with-exception-handler")),
        };
        for index in 0..analysis.variants.len() as u32 {
            notes.add_variant(subject, analysis, VariantId(index));
        }
        notes
    }

    fn add_variant(&mut self, subject: &Subject, analysis: &Analysis, id: VariantId) {
        let variant = &analysis.variants[id.0 as usize];
        let (source, own) =
            (&subject[variant.lambda], &mut self.lambdas[variant.lambda.0 as usize]);
        own.is_memoization_point |= variant.is_memoization_point;
        own.emits |= variant.emits;
        for (slot, is_decisive) in (0..).zip(&mut own.is_decisive) {
            *is_decisive |= analysis.is_decisive(id, Some(slot));
        }
        analysis.annotate(subject, id, &mut |annotation| {
            let (term, note) =
                (&subject[annotation.term], &mut self.terms[annotation.term.0 as usize]);
            note.time = note.time.or(annotation.time);
            note.is_decisive |= analysis.is_decisive(id, annotation.target);
            note.is_stored |= analysis.is_stored(id, annotation.target);
            for slot in slots_read(term) {
                own.last_uses[slot as usize] = own.last_uses[slot as usize].max(annotation.term.0);
            }
            let cell = match *term {
                Term::Read(Operand::Slot(slot)) => source.slots[slot as usize].variable,
                Term::Read(Operand::Constant(index)) => match subject.constants[index as usize] {
                    Constant::Cell(variable) => Some(variable),
                    _ => None,
                },
                _ => None,
            };
            if let Some(variable) = cell {
                self.decisive_cells[variable.0 as usize] |= note.is_decisive;
            }
        });
    }
}

/// The slots among a term's own operands, in order.
pub fn slots_read(term: &Term) -> Vec<Slot> {
    let operands: Vec<Operand> = match term {
        Term::Sequence(..) => Vec::new(),
        Term::Value(operand)
        | Term::If(operand, ..)
        | Term::Read(operand)
        | Term::IsInstance(_, operand)
        | Term::Field(_, _, operand) => vec![*operand],
        Term::Primitive(_, operands)
        | Term::Closure(_, operands)
        | Term::Construct(_, operands) => operands.to_vec(),
        Term::Call(operator, operands) => [&[*operator], &operands[..]].concat(),
        Term::NewCell(_, value) => value.iter().copied().collect(),
        Term::Write(cell, value) => vec![*cell, *value],
    };
    let slot = |operand| if let Operand::Slot(slot) = operand { Some(slot) } else { None };
    operands.into_iter().filter_map(slot).collect()
}
