//! The forms that take several values or several arguments apart: `let-values`, `define-values`
//! and `case-lambda`.

use super::binding::pairs;
use super::conditional::Link;
use super::core::{Expr, ExprId, Lambda, VarId};
use super::expression::Formals;
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::runtime::Primitive;
use crate::syntax::{Datum, Kind, Span, Symbol, symbol};

/// The variables of some formals.
struct Parameters {
    required: Vec<VarId>,
    rest: Option<VarId>,
}

impl Expander {
    fn bind_formals(&mut self, formals: &Datum) -> Expanded<Parameters> {
        let Formals { required, rest } = Formals::of(formals);
        let required = required.iter().map(|name| self.bind(name)).collect::<Expanded<_>>()?;
        Ok(Parameters { required, rest: rest.map(|name| self.bind(name)).transpose()? })
    }

    fn procedure(
        &mut self,
        Parameters { required, rest }: Parameters,
        body: ExprId,
        span: Span,
    ) -> ExprId {
        let lambda = Lambda { name: None, parameters: required, rest, filter: None, body };
        self.add(Expr::Lambda(Box::new(lambda)), span)
    }

    /// Binds `parameters` to the values of `init`, for `body`.  An error names the `keyword`.
    fn receive(
        &mut self,
        keyword: Keyword,
        init: ExprId,
        parameters: Parameters,
        body: ExprId,
    ) -> ExprId {
        let span = self.program.span(init);
        let operands =
            [self.plain_lambda(Vec::new(), init, span), self.procedure(parameters, body, span)];
        if let Expr::Lambda(consumer) = self.expr_mut(operands[1]) {
            consumer.name = Some(Symbol::new(keyword.name()));
        }
        self.call_standard(symbol!("call-with-values"), &operands, span)
    }

    pub(super) fn let_values(
        &mut self,
        keyword: Keyword,
        bindings: &Datum,
        body: &[Datum],
        span: Span,
    ) -> Expanded<ExprId> {
        let pairs = pairs(keyword, bindings)?;
        let is_sequential = keyword == Keyword::LetStarValues;
        let mut inits = if is_sequential { Vec::new() } else { self.inits(&pairs)? };
        let level = self.environment.level();
        let mut expand = || {
            let mut all = Vec::new();
            self.environment.enter();
            for (formals, init) in &pairs {
                if is_sequential {
                    inits.push(self.expression(init)?);
                    self.environment.enter();
                }
                all.push(self.bind_formals(formals)?);
            }
            Expanded::Ok((all, self.body(body, span)?))
        };
        let expanded = expand();
        (level..self.environment.level()).for_each(|_| self.environment.leave());
        let (all, body) = expanded?;
        let bindings = inits.into_iter().zip(all);
        Ok(bindings
            .rfold(body, |body, (init, parameters)| self.receive(keyword, init, parameters, body)))
    }

    /// Defines `variable` as the vector of what the variables of a `define-values` get.
    pub(super) fn define_values(&mut self, variable: VarId, form: &Datum) -> Expanded<ExprId> {
        let Some([_, formals, init]) = form.as_list() else {
            return Err(Keyword::DefineValues.malformed(form.span));
        };
        let init = self.expression(init)?;
        let parameters = self.scoped(|this| this.bind_formals(formals))?;
        let all = parameters.required.iter().chain(&parameters.rest);
        let items: Vec<_> = all.map(|&parameter| self.read(parameter, form.span)).collect();
        let vector = self.call_primitive(Primitive::Vector, &items, form.span);
        let value = self.receive(Keyword::DefineValues, init, parameters, vector);
        Ok(self.define(variable, value, form.span))
    }

    pub(super) fn define_one_value(&mut self, variable: VarId, all: VarId, index: usize) -> ExprId {
        let span = self.program[variable].span;
        let operands =
            [self.read(all, span), self.add(Expr::Constant((index as i64).into()), span)];
        let value = self.call_primitive(Primitive::VectorRef, &operands, span);
        self.define(variable, value, span)
    }

    /// One procedure, which takes by themselves as many arguments as every clause requires, and
    /// tests the list of the others.  Where it is inlined, the optimizer decides the tests.
    pub(super) fn case_lambda(&mut self, forms: &[Datum], span: Span) -> Expanded<ExprId> {
        let mut clauses = Vec::new();
        for form in forms {
            let Some([formals, body @ ..]) = form.as_list() else {
                return Err(Keyword::CaseLambda.malformed(form.span));
            };
            clauses.push(self.scoped(|this| {
                let parameters = this.bind_formals(formals)?;
                let hint = usize::from(this.filter_form(body).is_some());
                Expanded::Ok((parameters, this.body(&body[hint..], form.span)?, form.span))
            })?);
        }
        let least = clauses.iter().map(|(parameters, ..)| parameters.required.len()).min();
        let common: Vec<_> =
            (0..least.unwrap_or(0)).map(|_| self.temporary(symbol!("argument"), span)).collect();
        let others = self.temporary(symbol!("others"), span);
        let mut links = Vec::new();
        for (Parameters { required, rest }, body, span) in clauses {
            let (first, further) = required.split_at(common.len());
            let test = self.has_items(others, further.len(), rest.is_some(), span);
            let body = self.bind_items(others, further, rest, body, span);
            let bindings = first
                .iter()
                .zip(&common)
                .map(|(&own, &given)| (own, self.read(given, span)))
                .collect();
            links.push(Link::new(test, self.bind_values(bindings, body, span), span));
        }
        let mut arguments = self.read(others, span);
        for &argument in common.iter().rev() {
            let operands = [self.read(argument, span), arguments];
            arguments = self.call_primitive(Primitive::Cons, &operands, span);
        }
        let message = "wrong number of arguments: no clause of this case-lambda takes";
        let operands = [self.constant(Kind::String(message.into()), span), arguments];
        let failure = self.call_standard(symbol!("error"), &operands, span);
        let body = self.chain(links, failure);
        Ok(self.procedure(Parameters { required: common, rest: Some(others) }, body, span))
    }

    fn part_of(&mut self, primitive: Primitive, list: VarId, span: Span) -> ExprId {
        let list = self.read(list, span);
        self.call_primitive(primitive, &[list], span)
    }

    /// `list`, and a variable for each of its first `count` tails.
    fn tails(&mut self, list: VarId, count: usize, span: Span) -> Vec<VarId> {
        std::iter::once(list)
            .chain((0..count).map(|_| self.temporary(symbol!("others"), span)))
            .collect()
    }

    /// The test that `list` has `count` items, or at least so many.
    fn has_items(&mut self, list: VarId, count: usize, or_more: bool, span: Span) -> ExprId {
        let tails = self.tails(list, count, span);
        let last = match or_more {
            true => self.constant(Kind::Boolean(true), span),
            false => self.part_of(Primitive::IsNull, tails[count], span),
        };
        tails.windows(2).rfold(last, |later, step| {
            let tail = self.part_of(Primitive::Cdr, step[0], span);
            let later = self.bind_values(vec![(step[1], tail)], later, span);
            let test = self.part_of(Primitive::IsPair, step[0], span);
            let failure = self.constant(Kind::Boolean(false), span);
            self.add(Expr::If(test, later, failure), span)
        })
    }

    fn bind_items(
        &mut self,
        list: VarId,
        items: &[VarId],
        rest: Option<VarId>,
        body: ExprId,
        span: Span,
    ) -> ExprId {
        let tails = self.tails(list, items.len(), span);
        let last = rest.map(|rest| (rest, self.read(tails[items.len()], span)));
        let body = self.bind_values(last.into_iter().collect(), body, span);
        items.iter().zip(tails.windows(2)).rfold(body, |body, (&item, step)| {
            let [car, cdr] =
                [Primitive::Car, Primitive::Cdr].map(|part| self.part_of(part, step[0], span));
            self.bind_values(vec![(item, car), (step[1], cdr)], body, span)
        })
    }
}
