//! The derived conditionals of section 4.2.1 of the report.
//!
//! Each is a chain of links.  The links are expanded in the order written and joined from the
//! last, without recursion.

use super::core::{Expr, ExprId, VarId};
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::runtime::Primitive;
use crate::syntax::{Datum, Diagnostic, Kind, Span, symbol};

/// If `test` is true then `result`, and otherwise the rest of the chain.
pub struct Link {
    /// The test's value, where the result needs it.
    kept: Option<(VarId, ExprId)>,
    test: ExprId,
    pub result: ExprId,
    span: Span,
}

impl Link {
    pub fn new(test: ExprId, result: ExprId, span: Span) -> Link {
        Link { kept: None, test, result, span }
    }
}

/// A clause that is not the `else`: its first item, the other items, and its place.
type Clause<'a> = (&'a Datum, &'a [Datum], Span);

impl Expander {
    pub(super) fn chain(&mut self, links: Vec<Link>, last: ExprId) -> ExprId {
        links.into_iter().rfold(last, |rest, link| {
            let choice = self.add(Expr::If(link.test, link.result, rest), link.span);
            match link.kept {
                Some(binding) => self.add(Expr::Let([binding].into(), choice), link.span),
                None => choice,
            }
        })
    }

    /// The ordinary clauses of a conditional, and the forms of its `else` clause.
    pub(super) fn clauses<'a>(
        &self,
        keyword: Keyword,
        forms: &'a [Datum],
    ) -> Expanded<(Vec<Clause<'a>>, &'a [Datum])> {
        let mut clauses = Vec::with_capacity(forms.len());
        for form in forms {
            let Some([head, rest @ ..]) = form.as_list() else {
                return Err(keyword.malformed(form.span));
            };
            if !self.environment.is_word(head, symbol!("else")) {
                clauses.push((head, rest, form.span));
            } else if clauses.len() + 1 < forms.len() {
                return Err(Diagnostic::new(form.span, "the else clause must be the last"));
            } else if rest.is_empty() {
                return Err(keyword.malformed(form.span));
            } else {
                return Ok((clauses, rest));
            }
        }
        Ok((clauses, &[]))
    }

    /// A link whose result is the test's value, or what `receiver` makes of it.
    fn keeping_link(
        &mut self,
        test: &Datum,
        receiver: Option<&Datum>,
        span: Span,
    ) -> Expanded<Link> {
        let value = self.expression(test)?;
        let kept = self.temporary(symbol!("value"), test.span);
        let (test, mut result) = (self.read(kept, span), self.read(kept, span));
        if let Some(receiver) = receiver {
            let receiver = self.expression(receiver)?;
            result = self.add(Expr::Call(receiver, [result].into()), span);
        }
        Ok(Link { kept: Some((kept, value)), test, result, span })
    }

    pub(super) fn cond(&mut self, forms: &[Datum], span: Span) -> Expanded<ExprId> {
        let (clauses, otherwise) = self.clauses(Keyword::Cond, forms)?;
        let links = clauses.into_iter().map(|clause| self.cond_link(clause));
        let links = links.collect::<Expanded<_>>()?;
        let last = self.sequence(otherwise, span)?;
        Ok(self.chain(links, last))
    }

    pub(super) fn cond_link(&mut self, (test, results, span): Clause) -> Expanded<Link> {
        match self.receiver(results)? {
            None if !results.is_empty() => {
                Ok(Link::new(self.expression(test)?, self.sequence(results, span)?, span))
            }
            receiver => self.keeping_link(test, receiver, span),
        }
    }

    pub(super) fn case(&mut self, key: &Datum, forms: &[Datum], span: Span) -> Expanded<ExprId> {
        let value = self.expression(key)?;
        let key = self.temporary(symbol!("key"), key.span);
        let (clauses, otherwise) = self.clauses(Keyword::Case, forms)?;
        let mut links = Vec::new();
        for (data, results, span) in clauses {
            let data = data.as_list().filter(|_| !results.is_empty());
            let test =
                self.is_among(key, data.ok_or_else(|| Keyword::Case.malformed(span))?, span)?;
            links.push(Link::new(test, self.case_result(key, results, span)?, span));
        }
        let last = self.case_result(key, otherwise, span)?;
        let choice = self.chain(links, last);
        Ok(self.add(Expr::Let([(key, value)].into(), choice), span))
    }

    fn case_result(&mut self, key: VarId, results: &[Datum], span: Span) -> Expanded<ExprId> {
        let Some(receiver) = self.receiver(results)? else { return self.sequence(results, span) };
        let (receiver, key) = (self.expression(receiver)?, self.read(key, span));
        Ok(self.add(Expr::Call(receiver, [key].into()), span))
    }

    /// What follows the `=>` that the results of a clause start with, if they do.
    fn receiver<'a>(&self, results: &'a [Datum]) -> Expanded<Option<&'a Datum>> {
        match results {
            [arrow, rest @ ..] if self.environment.is_word(arrow, symbol!("=>")) => match rest {
                [receiver] => Ok(Some(receiver)),
                _ => Err(Diagnostic::new(arrow.span, "exactly one expression must follow =>")),
            },
            _ => Ok(None),
        }
    }

    fn is_among(&mut self, key: VarId, data: &[Datum], span: Span) -> Expanded<ExprId> {
        let Some((last, others)) = data.split_last() else {
            return Ok(self.constant(Kind::Boolean(false), span));
        };
        let mut links = Vec::new();
        for datum in others {
            let test = self.is_same(key, datum)?;
            links.push(Link::new(test, self.constant(Kind::Boolean(true), span), span));
        }
        let last = self.is_same(key, last)?;
        Ok(self.chain(links, last))
    }

    fn is_same(&mut self, key: VarId, datum: &Datum) -> Expanded<ExprId> {
        let is_small = datum.as_integer().is_some_and(|n| i32::try_from(n).is_ok());
        let is_boxed = matches!(datum.kind, Kind::Number(_)) && !is_small;
        let same = if is_boxed { Primitive::IsEqv } else { Primitive::IsEq };
        let operands = [self.read(key, datum.span), self.quotation(datum, datum.span)?];
        Ok(self.call_primitive(same, &operands, datum.span))
    }

    pub(super) fn and(&mut self, tests: &[Datum], span: Span) -> Expanded<ExprId> {
        let mut tests = self.expressions(tests)?;
        let last = tests.pop().unwrap_or_else(|| self.constant(Kind::Boolean(true), span));
        Ok(tests.into_iter().rfold(last, |rest, test| {
            let failure = self.constant(Kind::Boolean(false), span);
            self.add(Expr::If(test, rest, failure), span)
        }))
    }

    pub(super) fn or(&mut self, tests: &[Datum], span: Span) -> Expanded<ExprId> {
        let Some((last, others)) = tests.split_last() else {
            return Ok(self.constant(Kind::Boolean(false), span));
        };
        let links = others.iter().map(|test| self.keeping_link(test, None, span));
        let links = links.collect::<Expanded<_>>()?;
        let last = self.expression(last)?;
        Ok(self.chain(links, last))
    }
}
