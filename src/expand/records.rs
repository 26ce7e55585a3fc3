//! `define-record-type`: ordinary definitions over the four primitives on records.
//!
//! The procedures count as library code, so an error in one is reported at its call.

use super::build::identifier;
use super::core::{Expr, ExprId, VarId};
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::runtime::Primitive;
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol, symbol};

const PLACE: Span = Span::IN_LIBRARY;

/// One of the definitions that the form stands for.
pub struct Part {
    /// The variable that holds the type.  The program cannot name it, and so cannot assign it.
    descriptor: VarId,
    name: Symbol,
    role: Role,
}

enum Role {
    /// With the names of the fields.
    Descriptor(Vec<Symbol>),
    Name,
    /// Its parameters, and for each field the parameter that fills it, if one does.
    Constructor(Vec<Symbol>, Vec<Option<usize>>),
    Predicate,
    Accessor(i64),
    Modifier(i64),
}

/// The name of each field, and its accessor and modifier as far as it has them.
fn fields(specifications: &[Datum]) -> Expanded<Vec<(Symbol, &[Datum])>> {
    let mut fields: Vec<(Symbol, &[Datum])> = Vec::new();
    for field in specifications {
        let (name, procedures) = match field.as_list() {
            Some([name, procedures @ ..]) if procedures.len() <= 2 => (name, procedures),
            Some(_) => return Err(Keyword::DefineRecordType.malformed(field.span)),
            None => (field, &[][..]),
        };
        if fields.iter().any(|&(other, _)| Some(other) == name.as_symbol()) {
            return Err(Diagnostic::new(name.span, "the record has this field already"));
        }
        fields.push((identifier(name)?, procedures));
    }
    Ok(fields)
}

fn constructor(parameters: &[Datum], fields: &[Symbol]) -> Expanded<Role> {
    let mut sources = vec![None; fields.len()];
    for (index, parameter) in parameters.iter().enumerate() {
        let (name, fault) =
            (identifier(parameter)?, |words| Diagnostic::new(parameter.span, words));
        let field = fields.iter().position(|&field| field == name);
        let field = field.ok_or_else(|| fault("the record has no such field"))?;
        if sources[field].replace(index).is_some() {
            return Err(fault("the constructor takes this field already"));
        }
    }
    Ok(Role::Constructor(parameters.iter().filter_map(Datum::as_symbol).collect(), sources))
}

/// A type that is written `<point>` is called `point`.
fn without_brackets(name: Symbol) -> Symbol {
    let text = name.text();
    let inner = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'));
    inner.filter(|inner| !inner.is_empty()).map_or(name, Symbol::new)
}

impl Expander {
    /// Binds the names of the form, and gives what each variable is to hold.
    pub(super) fn declare_record(
        &mut self,
        form: &Datum,
        variables: &mut Vec<VarId>,
    ) -> Expanded<Vec<(VarId, Part)>> {
        let Some([_, type_name, maker, predicate, specifications @ ..]) = form.as_list() else {
            return Err(Keyword::DefineRecordType.malformed(form.span));
        };
        let name = without_brackets(self.environment.written(identifier(type_name)?));
        let fields = fields(specifications)?;
        let names: Vec<Symbol> = fields.iter().map(|&(name, _)| name).collect();
        let is_wanted = |part: &Datum| part.kind != Kind::Boolean(false);
        let mut roles = vec![(type_name, Role::Name)];
        match maker.as_list() {
            Some([maker, parameters @ ..]) => roles.push((maker, constructor(parameters, &names)?)),
            _ if is_wanted(maker) => {
                let sources = (0..names.len()).map(Some).collect();
                roles.push((maker, Role::Constructor(names.clone(), sources)));
            }
            _ => {}
        }
        roles.extend(is_wanted(predicate).then_some((predicate, Role::Predicate)));
        for (index, (_, procedures)) in (1..).zip(fields) {
            roles.extend(procedures.iter().zip([Role::Accessor(index), Role::Modifier(index)]));
        }
        let descriptor = self.declare_hidden(identifier(type_name)?, type_name.span, variables)?;
        let part = |role| Part { descriptor, name, role };
        let written = names.iter().map(|&field| self.environment.written(field)).collect();
        let mut parts = vec![(descriptor, part(Role::Descriptor(written)))];
        for (defined, role) in roles {
            parts.push((self.declare(defined, variables)?, part(role)));
        }
        Ok(parts)
    }

    pub(super) fn define_record_part(&mut self, variable: VarId, part: &Part) -> ExprId {
        let record = symbol!("record");
        let value = match part.role {
            Role::Descriptor(ref fields) => {
                let fields = Datum::list(fields.iter().map(|&field| field.into()));
                let slots = [Kind::Boolean(false), Kind::Symbol(part.name), fields.kind];
                let slots = slots.map(|slot| self.constant(slot, PLACE));
                self.call_primitive(Primitive::Record, &slots, PLACE)
            }
            Role::Name => self.read(part.descriptor, PLACE),
            Role::Constructor(ref parameters, ref sources) => {
                self.record_procedure(parameters, |this, parameters| {
                    let mut slots = vec![this.read(part.descriptor, PLACE)];
                    slots.extend(sources.iter().map(|source| match source {
                        Some(index) => this.read(parameters[*index], PLACE),
                        None => this.unspecified(PLACE),
                    }));
                    this.call_primitive(Primitive::Record, &slots, PLACE)
                })
            }
            Role::Predicate => self.record_procedure(&[symbol!("object")], |this, parameters| {
                this.is_record(parameters[0], part)
            }),
            Role::Accessor(index) => self.record_procedure(&[record], |this, parameters| {
                this.access(variable, part, Primitive::RecordRef, index, parameters)
            }),
            Role::Modifier(index) => {
                self.record_procedure(&[record, symbol!("value")], |this, parameters| {
                    this.access(variable, part, Primitive::RecordSet, index, parameters)
                })
            }
        };
        self.define(variable, value, self.program[variable].span)
    }

    fn record_procedure(
        &mut self,
        names: &[Symbol],
        body: impl FnOnce(&mut Self, &[VarId]) -> ExprId,
    ) -> ExprId {
        let parameters: Vec<_> = names.iter().map(|&name| self.temporary(name, PLACE)).collect();
        let body = body(self, &parameters);
        self.plain_lambda(parameters, body, PLACE)
    }

    fn is_record(&mut self, object: VarId, part: &Part) -> ExprId {
        let operands = [self.read(object, PLACE), self.read(part.descriptor, PLACE)];
        self.call_primitive(Primitive::IsRecord, &operands, PLACE)
    }

    /// The body of the accessor or the modifier `who`.
    fn access(
        &mut self,
        who: VarId,
        part: &Part,
        primitive: Primitive,
        index: i64,
        parameters: &[VarId],
    ) -> ExprId {
        let test = self.is_record(parameters[0], part);
        let mut operands: Vec<_> = parameters.iter().map(|&one| self.read(one, PLACE)).collect();
        operands.insert(1, self.add(Expr::Constant(index.into()), PLACE));
        let success = self.call_primitive(primitive, &operands, PLACE);
        let expected = format!("a record of type {}", part.name);
        let complaint = [
            self.constant(Kind::Symbol(self.program[who].name), PLACE),
            self.constant(Kind::String(expected.into()), PLACE),
            self.read(parameters[0], PLACE),
        ];
        let failure = self.call_primitive(Primitive::WrongType, &complaint, PLACE);
        self.add(Expr::If(test, success, failure), PLACE)
    }
}
