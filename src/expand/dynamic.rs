//! `parameterize` and `guard`, which hand their bodies to procedures of the library.

use super::binding::pairs;
use super::core::ExprId;
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::syntax::{Datum, Kind, Span, symbol};

impl Expander {
    fn thunk(&mut self, body: ExprId, span: Span) -> ExprId {
        self.plain_lambda(Vec::new(), body, span)
    }

    pub(super) fn parameterize(
        &mut self,
        bindings: &Datum,
        body: &[Datum],
        span: Span,
    ) -> Expanded<ExprId> {
        let pairs = pairs(Keyword::Parameterize, bindings)?;
        let mut operands = self.expressions(pairs.into_iter().flat_map(<[_; 2]>::from))?;
        let body = self.body(body, span)?;
        operands.push(self.thunk(body, span));
        Ok(self.call_standard(symbol!("%parameterize"), &operands, span))
    }

    /// The clauses become a procedure that gives the chosen results as a thunk, or else `#f`.
    pub(super) fn guarded(&mut self, head: &Datum, body: &[Datum], span: Span) -> Expanded<ExprId> {
        let Some([variable, forms @ ..]) = head.as_list() else {
            return Err(Keyword::Guard.malformed(head.span));
        };
        let choose = self.scoped(|this| {
            let variable = this.bind(variable)?;
            let (clauses, otherwise) = this.clauses(Keyword::Guard, forms)?;
            let mut links = Vec::new();
            for clause in clauses {
                let mut link = this.cond_link(clause)?;
                link.result = this.thunk(link.result, clause.2);
                links.push(link);
            }
            let last = if otherwise.is_empty() {
                this.constant(Kind::Boolean(false), head.span)
            } else {
                let results = this.sequence(otherwise, head.span)?;
                this.thunk(results, head.span)
            };
            let choice = this.chain(links, last);
            Expanded::Ok(this.plain_lambda(vec![variable], choice, head.span))
        })?;
        let body = self.body(body, span)?;
        let operands = [self.thunk(body, span), choose];
        // What passes through a guard must not be reported as raised by it.
        Ok(self.call_standard(symbol!("%guard"), &operands, Span::IN_LIBRARY))
    }
}
