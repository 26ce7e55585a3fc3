//! Each kind of expression to the code that translates it, and the kinds that make data.

use super::path::Callee;
use super::{Translator, Value};
use crate::rust::types::{Head, Type};
use crate::scheme::code::Code;
use crate::{Result, scheme};

impl Translator<'_> {
    /// The caller coerces the value to the expected type, which here only guides inference.
    pub(super) fn expression(&mut self, expression: &syn::Expr, expected: &Type) -> Result<Value> {
        use syn::Expr;
        match expression {
            Expr::Array(array) => self.array(array.elems.iter(), expected),
            Expr::Assign(assignment) => self.assignment(assignment),
            Expr::Binary(binary) => self.binary(binary),
            Expr::Block(block) => self.labelled(block, expected),
            Expr::Break(jump) => self.break_loop(jump),
            Expr::Call(call) => self.call(call, expected),
            Expr::Cast(cast) => self.cast(cast),
            Expr::Closure(closure) => self.closure(closure, expected),
            Expr::Continue(jump) => self.continue_loop(jump),
            Expr::Field(_)
            | Expr::Index(_)
            | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), .. }) => {
                let place = self.place(expression)?;
                Ok(self.value_at(&place))
            }
            Expr::ForLoop(repeat) => self.for_loop(repeat),
            Expr::Group(syn::ExprGroup { expr, .. }) | Expr::Paren(syn::ExprParen { expr, .. }) => {
                self.expression(expr, expected)
            }
            Expr::If(choice) => self.conditional(choice, expected),
            Expr::Lit(literal) => self.literal(&literal.lit),
            Expr::Loop(repeat) => self.endless_loop(repeat, expected),
            Expr::Macro(call) => self.macro_call(&call.mac, expected),
            Expr::Match(choice) => self.selection(choice, expected),
            Expr::MethodCall(call) => self.method_call(call, expected),
            Expr::Path(path) => self.path_value(path, expected),
            Expr::Range(range) => {
                let (start, end, ty) = self.bounds(range)?;
                Ok(Value::new(Code::reads("vector", [start, end]), Type::native("Range", [ty])))
            }
            Expr::Reference(reference) => self.reference(reference, expected),
            Expr::Repeat(repeat) => self.repetition(&repeat.expr, &repeat.len, expected),
            Expr::Return(jump) => self.early_return(jump),
            Expr::Struct(record) => self.record(record),
            Expr::Try(attempt) => self.attempt(attempt),
            Expr::Tuple(tuple) => self.tuple(tuple, expected),
            Expr::Unary(unary) => self.unary(unary),
            Expr::While(repeat) => self.while_loop(repeat),
            _ => {
                self.at = syn::spanned::Spanned::span(expression);
                Err(self.error("this kind of expression has no translation"))
            }
        }
    }

    pub(super) fn literal(&mut self, literal: &syn::Lit) -> Result<Value> {
        self.at = literal.span();
        let (text, ty) = match literal {
            syn::Lit::Bool(truth) => return Ok(Value::boolean(Code::truth(truth.value))),
            syn::Lit::Int(n) if n.suffix().is_empty() => {
                (n.base10_digits().to_owned(), self.types.integer())
            }
            syn::Lit::Int(n) => (n.base10_digits().to_owned(), Type::simple(n.suffix())),
            syn::Lit::Byte(byte) => (byte.value().to_string(), Type::simple("u8")),
            syn::Lit::Char(c) => (scheme::character(c.value()), Type::simple("char")),
            syn::Lit::Str(text) => (scheme::string(&text.value()), Type::simple("String")),
            syn::Lit::ByteStr(bytes) => {
                let bytes: Vec<String> = bytes.value().iter().map(u8::to_string).collect();
                let text = format!("'#(vec #({}) 0 {})", bytes.join(" "), bytes.len());
                (text, Type::native("Vec", [Type::simple("u8")]))
            }
            _ => return Err(self.error("this kind of literal has no translation")),
        };
        Ok(Value::new(Code::Constant(text), ty))
    }

    fn reference(&mut self, reference: &syn::ExprReference, expected: &Type) -> Result<Value> {
        use syn::Expr::{Field, Index, Paren, Path, Unary};
        let inner = &*reference.expr;
        if reference.mutability.is_none() {
            let value = self.expression(inner, expected)?;
            return Ok(self.immutable(value));
        }
        let place = match (inner, self.types.bare(expected)) {
            (Field(_) | Index(_) | Paren(_) | Path(_) | Unary(_), _) => self.place(inner)?,
            (_, Type::Of(Head::Mutable, held)) => self.expression(inner, &held[0])?.into(),
            (_, expected) => self.expression(inner, &expected)?.into(),
        };
        match self.types.bare(&place.ty).has(&Head::Mutable) {
            true => Ok(self.value_at(&place)),
            false => Ok(self.borrow(place)),
        }
    }

    /// The type of the items of a new vector.
    fn expected_item(&mut self, expected: &Type) -> Type {
        match self.types.bare(expected) {
            ty if ["Vec", "Iter"].contains(&ty.name()) => ty.arguments()[0].clone(),
            _ => self.types.fresh(),
        }
    }

    pub(super) fn array<'e>(
        &mut self,
        items: impl Iterator<Item = &'e syn::Expr>,
        expected: &Type,
    ) -> Result<Value> {
        let ty = self.expected_item(expected);
        let items: Vec<Code> = items.map(|item| self.check(item, &ty)).collect::<Result<_>>()?;
        let code = match items.is_empty() {
            true => Code::reads("vec.new", []),
            false => Code::reads("vec-of", [Code::reads("vector", items)]),
        };
        Ok(Value::new(code, Type::native("Vec", [ty])))
    }

    pub(super) fn repetition(
        &mut self,
        item: &syn::Expr,
        count: &syn::Expr,
        expected: &Type,
    ) -> Result<Value> {
        let ty = self.expected_item(expected);
        let (item, count) = (self.check(item, &ty)?, self.check(count, &Type::simple("usize"))?);
        let code = Code::reads("vec.repeated", [item, count, self.cloner(&ty)]);
        Ok(Value::new(code, Type::native("Vec", [ty])))
    }

    fn tuple(&mut self, tuple: &syn::ExprTuple, expected: &Type) -> Result<Value> {
        let types = match self.types.bare(expected) {
            Type::Of(Head::Tuple, types) if types.len() == tuple.elems.len() => types,
            _ => tuple.elems.iter().map(|_| self.types.fresh()).collect(),
        };
        let items = tuple.elems.iter().zip(&types).map(|(item, ty)| self.check(item, ty));
        let items: Vec<Code> = items.collect::<Result<_>>()?;
        let code = if items.is_empty() { Code::unit() } else { Code::reads("vector", items) };
        Ok(Value::new(code, Type::Of(Head::Tuple, types)))
    }

    /// The start, the end that is left out or `#f`, and their type.
    pub(super) fn bounds(&mut self, range: &syn::ExprRange) -> Result<(Code, Code, Type)> {
        let ty = self.types.integer();
        let start = range.start.as_ref().map(|start| self.check(start, &ty)).transpose()?;
        let end = range.end.as_ref().map(|end| self.check(end, &ty)).transpose()?;
        if !self.types.is_integer(&ty) {
            return Err(self.error("only a range of integers has a translation"));
        }
        let end = end.map(|end| match range.limits {
            syn::RangeLimits::Closed(_) => Code::reads("+", [end, Code::constant(1)]),
            syn::RangeLimits::HalfOpen(_) => end,
        });
        Ok((start.unwrap_or(Code::constant(0)), end.unwrap_or(Code::truth(false)), ty))
    }

    fn record(&mut self, record: &syn::ExprStruct) -> Result<Value> {
        let Callee::Constructor(ty, data, variant) = self.callee(&record.path)? else {
            return Err(self.error("this struct is not in a translated file"));
        };
        let mut written = Vec::new();
        for field in &record.fields {
            let name = self.member_name(&field.member);
            let index = self.field_index(data, variant, &name)?;
            let expected = self.program.field_type(&ty, variant, index)?;
            written.push((index, self.check(&field.expr, &expected)?));
        }
        let mut setup = Vec::new();
        if record.rest.is_some() || !written.is_sorted_by_key(|(index, _)| *index) {
            for (_, code) in &mut written {
                *code = self.atom(code.take(), &mut setup);
            }
        }
        let rest = record.rest.as_ref().map(|rest| self.check(rest, &ty)).transpose()?;
        let rest = self.atom(rest.unwrap_or(Code::unit()), &mut setup);
        let field = |index| match written.iter_mut().find(|(at, _)| *at == index) {
            Some((_, code)) => code.take(),
            None => self.program.field(data, variant, index, rest.clone()),
        };
        let fields =
            (0..self.program.data[data].variants[variant].fields.len()).map(field).collect();
        Ok(Value::new(self.program.construct(data, variant, fields).after(setup), ty))
    }
}
