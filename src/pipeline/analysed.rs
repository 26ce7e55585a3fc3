//! A subject program with its entry chosen and its binding times analysed.

use super::{Compiled, Declarations, timed};
use crate::bta::notes::Notes;
use crate::bta::subject::{LambdaId, Subject, TermId};
use crate::bta::why::Inquiry;
use crate::bta::{self, Analysis};
use crate::expand::core::{self, Origin};
use crate::specialize::{self, Job, Residual};
use crate::syntax::{Datum, Diagnostic, Span, Symbol};

#[derive(Default)]
pub struct Division {
    /// By default, the first procedure that the program defines.
    pub entry: Option<Symbol>,
    /// The static parameters.  By default, the first.
    pub statics: Option<Vec<Symbol>>,
}

pub struct Analysed {
    pub subject: Subject,
    pub analysis: Analysis,
    /// What the specializer follows.
    pub notes: Notes,
    pub entry: LambdaId,
    /// For each parameter of the entry, its name and whether it is static.
    pub parameters: Vec<(Symbol, bool)>,
    /// The program's `import` forms.
    pub imports: Vec<Datum>,
    /// The program as plain Scheme, without its declarations.
    pub forms: Vec<Datum>,
    pub(super) declarations: Declarations,
}

impl Analysed {
    pub(super) fn new(
        forms: Vec<Datum>,
        declarations: Declarations,
        core: core::Program,
        division: &Division,
    ) -> Compiled<Analysed> {
        let subject = bta::normalize(core);
        let start = forms.first().map_or(Span::NONE, |form| form.span);
        let entry = find_entry(&subject, division.entry, start)?;
        let parameters = divide(&subject, entry, division.statics.as_deref())?;
        let is_static: Vec<bool> = parameters.iter().map(|&(_, is_static)| is_static).collect();
        let analysis = timed("analyse", || bta::analyse(&subject, entry, &is_static));
        let imports = crate::expand::residual_imports(&forms);
        let notes = Notes::new(&subject, &analysis, entry);
        Ok(Analysed { subject, analysis, notes, entry, parameters, imports, forms, declarations })
    }

    /// The inputs of an interpreter: the program, and then only dynamic ones.
    pub fn with_program(&self, program: Datum) -> Vec<Option<Datum>> {
        let mut inputs = vec![None; self.parameters.len()];
        inputs.iter_mut().take(1).for_each(|first| *first = Some(program.clone()));
        inputs
    }

    pub fn specialize(
        &self,
        inputs: &[Option<Datum>],
        options: specialize::Options,
    ) -> Compiled<Residual> {
        if let Some(part) = inputs.iter().flatten().find_map(Datum::find_opaque) {
            return Err(Diagnostic::new(
                part.span,
                "a static input holds no bytevector or datum label",
            ));
        }
        let Analysed { subject, notes, entry, .. } = self;
        let mut residual =
            specialize::specialize(&Job { subject, notes, entry: *entry, inputs, options })
                .map_err(|refusal| self.explained(refusal.diagnostic, refusal.term))?;
        if let Some(mut finding) = residual.survival.clone() {
            let causes = residual.notes.iter().filter(|note| note.span.is_user());
            finding
                .diagnostic
                .notes
                .extend(causes.take(3).map(|note| (note.span, note.message.clone())));
            residual.warnings.push(self.explained(finding.diagnostic, Some(finding.term)));
        }
        super::departures::check(subject, notes, &mut residual)?;
        Ok(residual)
    }

    /// Puts the analysis's reasons for a term's operand, if it has any, in the place of the notes.
    fn explained(&self, mut diagnostic: Diagnostic, term: Option<TermId>) -> Diagnostic {
        let Some(term) = term else { return diagnostic };
        let (subject, analysis) = (&self.subject, &self.analysis);
        let inquiry = Inquiry::new(analysis, subject);
        let mut chains = Vec::new();
        for variant in (0..analysis.variants.len() as u32).map(bta::VariantId) {
            analysis.annotate(subject, variant, &mut |annotation| {
                if annotation.term == term {
                    let slots = bta::notes::slots_read(&subject[term]).into_iter();
                    chains.extend(
                        slots.map(|slot| {
                            inquiry.why(variant, Some(bta::subject::Operand::Slot(slot)))
                        }),
                    );
                }
            });
        }
        if let Some(chain) = chains.into_iter().find(|chain| !chain.steps.is_empty()) {
            (diagnostic.notes, diagnostic.hint) = (chain.steps, chain.hint.map(str::to_owned));
        }
        diagnostic
    }

    pub fn entry_name(&self) -> Symbol {
        self.subject[self.entry].name.unwrap_or(crate::syntax::symbol!("main"))
    }
}

pub(super) fn find_entry(
    subject: &Subject,
    wanted: Option<Symbol>,
    start: Span,
) -> Compiled<LambdaId> {
    let core = &subject.core;
    let own = (0..)
        .zip(&subject.lambdas)
        .filter_map(|(index, lambda)| Some((LambdaId(index), lambda.variable?)));
    let own = own.filter(|&(lambda, variable)| {
        core[variable].origin == Origin::Global
            && core.span(subject[lambda].expr) != Span::IN_LIBRARY
            && !core.constructors.iter().any(|c| c.procedure == variable)
    });
    let mut own: Vec<(LambdaId, Symbol)> =
        own.map(|(lambda, variable)| (lambda, core[variable].name)).collect();
    // The file's own procedures come before those of the files that it loads.
    own.sort_by_key(|&(lambda, _)| core.span(subject[lambda].expr));
    let found = own.iter().find(|(_, name)| wanted.is_none_or(|wanted| wanted == *name));
    found.map(|&(lambda, _)| lambda).ok_or_else(|| match wanted {
        Some(wanted) => {
            let names: Vec<String> =
                own.iter().take(12).map(|(_, name)| name.to_string()).collect();
            let message = format!(
                "`{wanted}` is not a procedure that this file defines once and never assigns"
            );
            Diagnostic::new(start, message)
                .with_hint(format!("its procedures start with: {}", names.join(" ")))
        }
        None => Diagnostic::new(start, "this file defines no procedure to be the entry"),
    })
}

fn divide(
    subject: &Subject,
    entry: LambdaId,
    statics: Option<&[Symbol]>,
) -> Compiled<Vec<(Symbol, bool)>> {
    let names: Vec<Symbol> = (0..subject[entry].parameters())
        .filter_map(|slot| subject.slot_name(entry, slot))
        .collect();
    let fault = |message: String| Diagnostic::new(subject.core.span(subject[entry].expr), message);
    let entry = subject.describe(entry);
    let Some(statics) = statics else {
        if names.is_empty() {
            let fault = fault(format!("the entry, {entry}, has no parameter to take the program"));
            return Err(
                fault.with_hint("the entry is the first procedure, unless --entry names another")
            );
        }
        return Ok(names.iter().enumerate().map(|(index, &name)| (name, index == 0)).collect());
    };
    match statics.iter().find(|name| !names.contains(name)) {
        Some(unknown) => Err(fault(format!("the entry, {entry}, has no parameter `{unknown}`"))),
        None => Ok(names.iter().map(|name| (*name, statics.contains(name))).collect()),
    }
}
