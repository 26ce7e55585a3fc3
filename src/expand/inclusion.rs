//! `cond-expand` and `include`, which stand for other forms, and the files that a program comes with.
//!
//! The expander reads no file.  What a program may import or include has been read beforehand, and
//! comes as its first form, `(%files entry ...)`.

use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::deep::deeper;
use crate::runtime::FEATURES;
use crate::syntax::{Datum, Diagnostic, Kind, Span, symbol};

const MOST_INCLUSIONS: usize = 10_000;

/// The entries of a `(%files ...)` form.  The key of a file is the string in an `include` form, with
/// its place, or the name of a library.
#[derive(Default)]
pub struct Supplied(Vec<Datum>);

impl Supplied {
    pub fn add(&mut self, key: &Datum, contents: Result<Vec<Datum>, Diagnostic>) {
        self.0.push(match contents {
            Ok(forms) => Datum::list([key.clone(), Datum::list(forms)]),
            Err(error) => {
                let message =
                    Datum::new(Kind::String(error.message.into()), error.span.or(key.span));
                Datum::list([key.clone(), message])
            }
        });
    }

    /// Puts the entries in front of `forms`, if there are any.
    pub fn precede(self, forms: &mut Vec<Datum>) {
        if let (Some(first), [_, ..]) = (forms.first(), &self.0[..]) {
            forms.insert(0, Datum::form(symbol!("%files"), self.0).at(first.span));
        }
    }

    /// The entries of `form`, if it is the one that has them.
    pub fn of(form: &Datum) -> Option<&[Datum]> {
        form.as_form().and_then(|(head, entries)| (head == "%files").then_some(entries))
    }
}

impl Expander {
    /// The forms of the file for `key`, if it was found.  The same text may name several files.
    pub(super) fn supplied(&self, key: &Datum) -> Option<Expanded<Vec<Datum>>> {
        let entries =
            self.libraries.files.iter().rev().filter_map(|entry| match entry.as_list()? {
                [own, contents] if own == key => Some((own.span != key.span, contents)),
                _ => None,
            });
        let (_, contents) = entries.min_by_key(|&(is_elsewhere, _)| is_elsewhere)?;
        Some(match &contents.kind {
            Kind::String(message) => Err(Diagnostic::new(contents.span, &**message)),
            _ => Ok(contents.as_list().unwrap_or_default().to_vec()),
        })
    }

    /// The forms that a `cond-expand` or an `include` stands for, if `parts` are those of one.
    pub(super) fn chosen_forms(
        &mut self,
        keyword: Keyword,
        parts: &[Datum],
        span: Span,
    ) -> Expanded<Option<Vec<Datum>>> {
        match keyword {
            Keyword::CondExpand => Ok(Some(self.cond_expand(&parts[1..])?.to_vec())),
            Keyword::Include | Keyword::IncludeCi => {
                let enclosure = self.environment.enclosure_of(&parts[0]);
                let forms = self.included(&parts[1..], span)?;
                Ok(Some(
                    forms.iter().map(|form| self.environment.enclose(enclosure, form)).collect(),
                ))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn included(&mut self, files: &[Datum], span: Span) -> Expanded<Vec<Datum>> {
        if files.is_empty() || files.iter().any(|file| !matches!(file.kind, Kind::String(_))) {
            return Err(Keyword::Include.malformed(span));
        }
        let mut forms = Vec::new();
        for file in files {
            forms.extend(self.supplied(file).ok_or_else(|| {
                Diagnostic::new(
                    file.span,
                    "this file is not named in an `include` form of the source",
                )
                .with_hint("files are read before macros are expanded")
            })??);
        }
        self.budget.allow_for(&forms);
        // Files that each include the next twice make a program of exponential size.
        self.libraries.inclusions += files.len();
        if self.libraries.inclusions > MOST_INCLUSIONS {
            return Err(Diagnostic::new(
                span,
                format!("a program may include files at most {MOST_INCLUSIONS} times"),
            ));
        }
        Ok(forms)
    }

    /// The forms of the first clause whose requirement holds.
    pub(super) fn cond_expand<'a>(&mut self, clauses: &'a [Datum]) -> Expanded<&'a [Datum]> {
        for (index, clause) in clauses.iter().enumerate() {
            let Some([requirement, forms @ ..]) = clause.as_list() else {
                return Err(Keyword::CondExpand.malformed(clause.span));
            };
            let requirement = self.as_written(requirement)?;
            let is_else = requirement.as_symbol() == Some(symbol!("else"));
            if is_else && index + 1 < clauses.len() {
                return Err(Diagnostic::new(clause.span, "the else clause must be the last"));
            }
            if is_else || self.holds(&requirement)? {
                return Ok(forms);
            }
        }
        Ok(&[])
    }

    fn holds(&self, requirement: &Datum) -> Expanded<bool> {
        let all = |parts: &[Datum]| {
            deeper(|| parts.iter().map(|part| self.holds(part)).collect::<Expanded<Vec<_>>>())
        };
        match (requirement.as_symbol(), requirement.as_form()) {
            (Some(feature), _) => Ok(FEATURES.contains(&&*feature.text())),
            (_, Some(("and", parts))) => Ok(!all(parts)?.contains(&false)),
            (_, Some(("or", parts))) => Ok(all(parts)?.contains(&true)),
            (_, Some(("not", parts @ [_]))) => Ok(!all(parts)?[0]),
            (_, Some(("library", [name]))) => Ok(self.has_library(name)),
            _ => Err(Diagnostic::new(requirement.span, "bad requirement in `cond-expand`")
                .with_hint("one is a feature, (library (name ...)), or made with and, or and not")),
        }
    }
}
