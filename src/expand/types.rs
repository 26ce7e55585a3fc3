//! The thesis's algebraic types: `defineType`, `caseType` and `letType`.

use super::binding::pairs;
use super::build::identifier;
use super::conditional::Link;
use super::core::{Constructor, Expr, ExprId, VarId};
use super::environment::Meaning;
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::runtime::Primitive;
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol, symbol};

/// The name and the fields of each constructor of a `defineType`.
pub fn declaration(form: &Datum) -> Expanded<Vec<(&Datum, &[Datum])>> {
    let malformed = |part: &Datum| Keyword::DefineType.malformed(part.span);
    let Some([_, name, alternatives @ ..]) = form.as_list() else { return Err(malformed(form)) };
    identifier(name)?;
    let alternatives = alternatives.iter().map(|alternative| {
        alternative.as_list().and_then(<[_]>::split_first).ok_or_else(|| malformed(alternative))
    });
    alternatives.collect()
}

impl Expander {
    /// The constructors of a program's `defineType`, which may have been seen ahead.
    pub(super) fn declare_type(&mut self, form: &Datum) -> Expanded<Vec<u32>> {
        let alternatives = declaration(form)?;
        let declare = |(name, fields): (&Datum, _)| {
            let symbol = identifier(name)?;
            let known = self.defined.get(&symbol).copied();
            match known.map(|known| (self.program[known].span, self.constructors.get(&known))) {
                Some((span, Some(&index))) if span == name.span => Ok(index),
                Some((span, _)) => Err(Diagnostic::new(name.span, "this name is defined already")
                    .with_note(span, "it is first defined here")),
                None => {
                    let procedure = self.declare_global(symbol, name.span);
                    self.add_constructor(procedure, fields)
                }
            }
        };
        alternatives.into_iter().map(declare).collect()
    }

    pub(super) fn add_constructor(&mut self, procedure: VarId, fields: &[Datum]) -> Expanded<u32> {
        let written = |name| Ok(self.environment.written(identifier(name)?));
        let constructor = Constructor {
            name: self.program[procedure].name,
            fields: fields.iter().map(written).collect::<Expanded<_>>()?,
            procedure,
        };
        Ok(self.register(constructor))
    }

    fn register(&mut self, constructor: Constructor) -> u32 {
        let index = self.program.constructors.len() as u32;
        self.constructors.insert(constructor.procedure, index);
        self.program.constructors.push(constructor);
        index
    }

    pub(super) fn define_constructor(&mut self, index: u32) -> ExprId {
        let Constructor { fields, procedure, .. } =
            self.program.constructors[index as usize].clone();
        let span = self.program[procedure].span;
        let parameters: Vec<_> = fields.iter().map(|&field| self.temporary(field, span)).collect();
        let values = parameters.iter().map(|&parameter| self.read(parameter, span)).collect();
        let instance = self.add(Expr::Construct(index, values), span);
        let lambda = self.plain_lambda(parameters, instance, span);
        self.define(procedure, lambda, span)
    }

    /// Local variables do not hide a constructor from a pattern.
    fn constructor(&mut self, name: Symbol) -> Expanded<Option<u32>> {
        let (key, namespace) = match self.environment.meaning_at(name, 0) {
            Meaning::Global(key) => (key, self.namespace),
            Meaning::BuiltIn(name, namespace) => {
                let procedure = namespace.find(name).map(|found| self.reach(found)).transpose()?;
                return Ok(procedure.and_then(|one| self.constructors.get(&one).copied()));
            }
            Meaning::Local(_) | Meaning::Keyword(_) | Meaning::Macro(_) => {
                (self.environment.written(name), self.namespace)
            }
        };
        let own = self.defined.get(&key).copied();
        if own.is_none_or(|own| !self.constructors.contains_key(&own))
            && let Some(earlier) = self.earlier_types.get(&key).cloned()
        {
            let procedure = own.unwrap_or_else(|| self.declare_global(key, Span::NONE));
            return Ok(Some(self.register(Constructor { procedure, ..earlier })));
        }
        let procedure = match own {
            Some(procedure) => Some(procedure),
            None => namespace.find(key).map(|found| self.reach(found)).transpose()?,
        };
        Ok(procedure.and_then(|procedure| self.constructors.get(&procedure).copied()))
    }

    /// Binds the variables of `(Constructor variable ...)` to the fields of `instance`.
    fn destructure(
        &mut self,
        keyword: Keyword,
        pattern: &Datum,
        instance: VarId,
        bindings: &mut Vec<(VarId, ExprId)>,
    ) -> Expanded<u32> {
        let span = pattern.span;
        let Some([name, variables @ ..]) = pattern.as_list() else {
            return Err(keyword.malformed(span));
        };
        let index = self.constructor(identifier(name)?)?;
        let index = index
            .ok_or_else(|| Diagnostic::new(name.span, "no defineType has this constructor"))?;
        let Constructor { name, fields, procedure, .. } =
            &self.program.constructors[index as usize];
        if fields.len() != variables.len() {
            let message = format!("`{name}` has {} fields, not {}", fields.len(), variables.len());
            return Err(Diagnostic::new(span, message)
                .with_note(self.program[*procedure].span, "it is defined here"));
        }
        for (field, variable) in (0..).zip(variables) {
            let ignored = self.environment.written(identifier(variable)?) == symbol!("_");
            let variable = if ignored { self.rebind(variable) } else { self.bind(variable) }?;
            let instance = self.read(instance, span);
            bindings.push((variable, self.add(Expr::Field(index, field, instance), span)));
        }
        Ok(index)
    }

    pub(super) fn case_type(
        &mut self,
        value: &Datum,
        forms: &[Datum],
        span: Span,
    ) -> Expanded<ExprId> {
        let instance = self.temporary(symbol!("instance"), value.span);
        let value = self.expression(value)?;
        let (clauses, otherwise) = self.clauses(Keyword::CaseType, forms)?;
        let mut links = Vec::new();
        for (pattern, body, span) in clauses {
            links.push(self.scoped(|this| {
                let mut fields = Vec::new();
                let index = this.destructure(Keyword::CaseType, pattern, instance, &mut fields)?;
                let (tested, body) = (this.read(instance, span), this.body(body, span)?);
                let test = this.add(Expr::IsInstance(index, tested), span);
                Expanded::Ok(Link::new(test, this.bind_values(fields, body, span), span))
            })?);
        }
        let last = if otherwise.is_empty() {
            let message = self.constant(Kind::String("caseType: no clause matches".into()), span);
            let operands = [message, self.read(instance, span)];
            self.call_primitive(Primitive::Error, &operands, span)
        } else {
            self.body(otherwise, span)?
        };
        let choice = self.chain(links, last);
        Ok(self.add(Expr::Let([(instance, value)].into(), choice), span))
    }

    pub(super) fn let_type(
        &mut self,
        bindings: &Datum,
        body: &[Datum],
        span: Span,
    ) -> Expanded<ExprId> {
        let pairs = pairs(Keyword::LetType, bindings)?;
        let values = self.inits(&pairs)?;
        self.scoped(|this| {
            let (mut instances, mut fields) = (Vec::new(), Vec::new());
            for ((pattern, _), value) in pairs.iter().zip(values) {
                let instance = this.temporary(symbol!("instance"), pattern.span);
                this.destructure(Keyword::LetType, pattern, instance, &mut fields)?;
                instances.push((instance, value));
            }
            let body = this.body(body, span)?;
            let body = this.bind_values(fields, body, span);
            Ok(this.bind_values(instances, body, span))
        })
    }
}
