//! Expressions: the primitive forms of section 4.1 of the report, and the way to all the others.

use super::build::identifier;
use super::core::{Expr, ExprId, Filter, Lambda, Origin, VarId};
use super::environment::Meaning;
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::deep::deeper;
use crate::runtime::Primitive;
use crate::syntax::{Datum, Diagnostic, Kind, Span, read_text, symbol};

/// The parameters of a procedure, as written.
#[derive(Clone, Copy)]
pub struct Formals<'a> {
    pub required: &'a [Datum],
    pub rest: Option<&'a Datum>,
}

impl Formals<'_> {
    pub fn of(datum: &Datum) -> Formals<'_> {
        let (required, rest) = spine(datum);
        Formals { required, rest }
    }
}

/// The items of `datum` taken as a list, and its tail unless that is the empty list.
pub fn spine(datum: &Datum) -> (&[Datum], Option<&Datum>) {
    match &datum.kind {
        Kind::List(items) => (items, None),
        Kind::Dotted(items) => (&items[..items.len() - 1], items.last()),
        _ => (&[], Some(datum)),
    }
}

impl Expander {
    pub(super) fn expression(&mut self, form: &Datum) -> Expanded<ExprId> {
        self.budget.spend(1)?;
        match &form.kind {
            Kind::Symbol(name) => match self.environment.meaning(*name) {
                Meaning::Local(variable) => Ok(self.read(variable, form.span)),
                Meaning::Global(name) => Ok(self.read_global(name, form.span)),
                Meaning::BuiltIn(name, namespace) => {
                    Ok(self.read_built_in(name, namespace, form.span))
                }
                Meaning::Keyword(_) | Meaning::Macro(_) => Err(self.not_a_variable(form)),
            },
            Kind::List(_) | Kind::Dotted(_) => deeper(|| self.combination(form)),
            Kind::Opaque(text) if !text.starts_with("#u8") && !text.contains("=#(") => {
                Err(Diagnostic::new(form.span, "a datum label is allowed only within a constant"))
            }
            _ => self.quotation(form, form.span),
        }
    }

    pub(super) fn expressions<'a>(
        &mut self,
        forms: impl IntoIterator<Item = &'a Datum>,
    ) -> Expanded<Vec<ExprId>> {
        forms.into_iter().map(|form| self.expression(form)).collect()
    }

    /// Expressions in order.  With none, the value is unspecified.
    pub(super) fn sequence(&mut self, forms: &[Datum], span: Span) -> Expanded<ExprId> {
        let steps = self.expressions(forms)?;
        Ok(self.begin(steps, span))
    }

    fn not_a_variable(&self, name: &Datum) -> Diagnostic {
        let written = name.as_symbol().map(|name| self.environment.written(name).to_string());
        let message = format!("`{}` is a keyword, not a variable", written.unwrap_or_default());
        Diagnostic::new(name.span, message)
    }

    /// What the first item of `form` means, if it is an identifier.
    pub(super) fn head_meaning(&self, form: &Datum) -> Option<Meaning> {
        Some(self.environment.meaning(spine(form).0.first()?.as_symbol()?))
    }

    fn combination(&mut self, form: &Datum) -> Expanded<ExprId> {
        let span = form.span;
        match (self.head_meaning(form), form.as_list()) {
            (Some(Meaning::Macro(index)), _) => self.use_macro(index, form, Self::expression),
            (Some(Meaning::Keyword(keyword)), Some(items))
                if let Some(forms) = self.chosen_forms(keyword, items, span)? =>
            {
                self.sequence(&forms, span)
            }
            (Some(Meaning::Keyword(keyword)), Some(items)) => {
                self.special(keyword, &items[1..], span)
            }
            (Some(Meaning::Keyword(keyword)), None) => Err(keyword.malformed(span)),
            (_, Some([operator, operands @ ..])) => self.call(operator, operands, span),
            (_, Some([])) => Err(Diagnostic::new(span, "a call needs a procedure")
                .with_hint("the empty list is written '()")),
            (_, None) => Err(Diagnostic::new(span, "a call may not have a dot")),
        }
    }

    fn special(&mut self, keyword: Keyword, operands: &[Datum], span: Span) -> Expanded<ExprId> {
        use Keyword::*;
        let misplaced = |place: &str| {
            Err(Diagnostic::new(span, format!("`{}` is allowed only {place}", keyword.name())))
        };
        match (keyword, operands) {
            (Quote, [datum]) => self.quotation(datum, span),
            (Quasiquote, [template]) => self.quasiquote(template),
            (Lambda, [formals, body @ ..]) => self.lambda(Formals::of(formals), body, span),
            (If, [test, then, otherwise @ ..]) if otherwise.len() < 2 => {
                self.branch(test, [std::slice::from_ref(then), otherwise], span)
            }
            (When, [test, body @ ..]) if !body.is_empty() => self.branch(test, [body, &[]], span),
            (Unless, [test, body @ ..]) if !body.is_empty() => self.branch(test, [&[], body], span),
            (Set, [target, value]) => self.assignment(target, value, span),
            (Begin, [_, ..]) => self.sequence(operands, span),
            (Cond, [_, ..]) => self.cond(operands, span),
            (Case, [key, clauses @ ..]) => self.case(key, clauses, span),
            (And, _) => self.and(operands, span),
            (Or, _) => self.or(operands, span),
            (Let, [name, bindings, body @ ..]) if name.as_symbol().is_some() => {
                self.named_let(name, bindings, body, span)
            }
            (Let, [bindings, body @ ..]) => self.plain_let(bindings, body, span),
            (LetStar, [bindings, body @ ..]) => self.sequential_let(bindings, body, span),
            (Letrec | LetrecStar, [bindings, body @ ..]) => {
                self.letrec(keyword, bindings, body, span)
            }
            (Do, [bindings, exit, commands @ ..]) => self.iteration(bindings, exit, commands, span),
            (LetValues | LetStarValues, [bindings, body @ ..]) => {
                self.let_values(keyword, bindings, body, span)
            }
            (CaseLambda, clauses) => self.case_lambda(clauses, span),
            (Parameterize, [bindings, body @ ..]) => self.parameterize(bindings, body, span),
            (Guard, [clauses, body @ ..]) => self.guarded(clauses, body, span),
            (SyntaxError, [Datum { kind: Kind::String(message), .. }, forms @ ..]) => {
                Err(self.syntax_error(message, forms, span)?)
            }
            (Delay | DelayForce, [value]) => {
                let value = self.expression(value)?;
                let thunk = self.plain_lambda(Vec::new(), value, span);
                let maker =
                    if keyword == Delay { symbol!("%delay") } else { symbol!("%delay-force") };
                Ok(self.call_standard(maker, &[thunk], span))
            }
            (LetSyntax | LetrecSyntax, [bindings, body @ ..]) => {
                self.let_syntax(keyword, bindings, body, span)
            }
            (CaseType, [value, clauses @ ..]) => self.case_type(value, clauses, span),
            (LetType, [bindings, body @ ..]) => self.let_type(bindings, body, span),
            (Define | DefineSyntax | DefineRecordType | DefineValues, _) => {
                misplaced("at top level or in a body")
            }
            (Import | DefineLibrary | Within | DefineType, _) => misplaced("at top level"),
            (Unquote | UnquoteSplicing, _) => misplaced("within a quasiquote"),
            (SyntaxRules, _) => misplaced("in the definition of a macro"),
            _ => Err(keyword.malformed(span)),
        }
    }

    pub(super) fn quotation(&mut self, datum: &Datum, span: Span) -> Expanded<ExprId> {
        let datum = self.as_written(datum)?;
        if datum.find_opaque().is_none() {
            return Ok(self.add(Expr::Constant(datum), span));
        }
        let text = datum.to_string();
        if let Err(error) = read_text(&text, 0) {
            let hint = "a label holds only within the constant that has it";
            return Err(Diagnostic::new(datum.span, error.diagnostic.message).with_hint(hint));
        }
        let text = self.constant(Kind::String(text.into()), Span::IN_LIBRARY);
        let value = [Primitive::OpenInputString, Primitive::Read]
            .into_iter()
            .fold(text, |operand, step| self.call_primitive(step, &[operand], Span::IN_LIBRARY));
        let variable = self.variable(symbol!("constant"), span, Origin::Internal);
        let definition = self.define(variable, value, span);
        self.literals.push(definition);
        Ok(self.read(variable, span))
    }

    fn branch(&mut self, test: &Datum, arms: [&[Datum]; 2], span: Span) -> Expanded<ExprId> {
        let test = self.expression(test)?;
        let then = self.sequence(arms[0], span)?;
        let otherwise = self.sequence(arms[1], span)?;
        Ok(self.add(Expr::If(test, then, otherwise), span))
    }

    fn assignment(&mut self, target: &Datum, value: &Datum, span: Span) -> Expanded<ExprId> {
        let meaning = self.environment.meaning(identifier(target)?);
        let value = self.expression(value)?;
        match meaning {
            Meaning::Local(variable) => {
                self.mark_assigned(variable);
                Ok(self.add(Expr::Set(variable, value), span))
            }
            Meaning::Global(name) => Ok(self.assign_global(name, target.span, value, span)),
            Meaning::BuiltIn(name, _) => {
                let message = format!("`{name}` is not defined here, and so cannot be assigned");
                Err(Diagnostic::new(target.span, message))
            }
            Meaning::Keyword(_) | Meaning::Macro(_) => Err(self.not_a_variable(target)),
        }
    }

    fn call(&mut self, operator: &Datum, operands: &[Datum], span: Span) -> Expanded<ExprId> {
        if let Some([head, formals, body @ ..]) = operator.as_list()
            && let Some(names) = formals.as_list().filter(|names| names.len() == operands.len())
            && self.environment.keyword(head) == Some(Keyword::Lambda)
            && self.filter_form(body).is_none()
        {
            return self.parallel_let(names.iter().zip(operands).collect(), body, span);
        }
        let reference = self.references.len();
        let operator = self.expression(operator)?;
        let operands = self.expressions(operands)?;
        let call = self.add(Expr::Call(operator, operands.into()), span);
        self.note_call(reference, operator, call);
        Ok(call)
    }

    pub(super) fn lambda(
        &mut self,
        formals: Formals,
        body: &[Datum],
        span: Span,
    ) -> Expanded<ExprId> {
        self.scoped(|this| {
            let parameters = formals.required.iter().map(|name| this.bind(name));
            let parameters = parameters.collect::<Expanded<_>>()?;
            let rest = formals.rest.map(|name| this.bind(name)).transpose()?;
            let filter = this.filter(body)?;
            let body = this.body(&body[usize::from(filter.is_some())..], span)?;
            let lambda = Lambda { name: None, parameters, rest, filter, body };
            Ok(this.add(Expr::Lambda(Box::new(lambda)), span))
        })
    }

    /// The word of a `(quote word)`.
    fn quoted_word(&self, datum: &Datum) -> Option<&'static str> {
        let [quote, word] = datum.as_list()? else { return None };
        let word = self.environment.written(word.as_symbol()?).keyword();
        word.filter(|_| self.environment.keyword(quote) == Some(Keyword::Quote))
    }

    /// The strategy and the other operands of the filter that starts `body`, if one does.
    pub(super) fn filter_form<'a>(&self, body: &'a [Datum]) -> Option<(&'static str, &'a [Datum])> {
        let [first, _, ..] = body else { return None };
        let [head, strategy, operands @ ..] = first.as_list()? else { return None };
        if self.environment.written(head.as_symbol()?) != symbol!("filter") {
            return None;
        }
        let strategy = self.quoted_word(strategy)?;
        matches!(strategy, "unfold" | "specialize" | "residualize").then_some((strategy, operands))
    }

    fn filter(&self, body: &[Datum]) -> Expanded<Option<Filter>> {
        let Some((strategy, operands)) = self.filter_form(body) else { return Ok(None) };
        let parameters =
            || operands.iter().map(|name| self.parameter(name)).collect::<Expanded<_>>();
        Ok(Some(match (strategy, operands) {
            ("unfold", _) => Filter::Unfold(parameters()?),
            ("specialize", _) => Filter::Specialize(parameters()?),
            (_, []) => Filter::Residualize,
            (_, [word]) if self.quoted_word(word) == Some("pure") => Filter::ResidualizePure,
            (_, [other, ..]) => {
                return Err(Diagnostic::new(other.span, "only 'pure may follow 'residualize"));
            }
        }))
    }

    fn parameter(&self, name: &Datum) -> Expanded<VarId> {
        match self.environment.bound_here(identifier(name)?) {
            Some(Meaning::Local(variable)) => Ok(variable),
            _ => {
                Err(Diagnostic::new(name.span, "a filter may name only its procedure's parameters"))
            }
        }
    }
}
