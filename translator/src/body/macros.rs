//! The macros that translated code may use.

use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Expr, Token};

use super::{Translator, Value};
use crate::rust::signature::segments;
use crate::rust::types::Type;
use crate::scheme::code::Code;
use crate::{Result, scheme};

/// The top-level variable that holds a `symbol!`.
pub fn symbol_name(text: &str) -> String {
    let spell =
        |c: char| match c.is_ascii_lowercase() || c.is_ascii_digit() || "!%*+-/<=>?".contains(c) {
            true => c.to_string(),
            false => format!("_{:x}_", u32::from(c)),
        };
    format!("symbol::{}", text.chars().map(spell).collect::<String>())
}

impl Translator<'_> {
    fn parse<T>(&self, call: &syn::Macro, parser: impl Parser<Output = T>) -> Result<T> {
        call.parse_body_with(parser).map_err(|error| self.program.misread(self.module, &error))
    }

    fn operands(&self, call: &syn::Macro) -> Result<Vec<Expr>> {
        Ok(self.parse(call, Punctuated::<Expr, Token![,]>::parse_terminated)?.into_iter().collect())
    }

    pub(super) fn macro_call(&mut self, call: &syn::Macro, expected: &Type) -> Result<Value> {
        self.at = call.path.segments[0].ident.span();
        let names = segments(&call.path);
        match names[names.len() - 1].as_str() {
            name if names[0] == "tracing" && name.ends_with("span") => {
                Ok(Value::new(Code::unit(), Type::simple("Tracing")))
            }
            "cfg" | "enabled" => Ok(Value::boolean(Code::truth(false))),
            name if names[0] == "tracing" || name.contains("assert") => {
                Ok(Value::unit(Code::unit()))
            }
            "vec" | "smallvec" => {
                let repetition = |input: ParseStream| {
                    Ok((
                        input.parse::<Expr>()?,
                        input.parse::<Token![;]>()?,
                        input.parse::<Expr>()?,
                    ))
                };
                match call.parse_body_with(repetition) {
                    Ok((item, _, count)) => self.repetition(&item, &count, expected),
                    Err(_) => self.array(self.operands(call)?.iter(), expected),
                }
            }
            "symbol" => {
                let text = self.parse(call, <syn::LitStr as syn::parse::Parse>::parse)?.value();
                let code = Code::Constant(symbol_name(&text));
                self.symbols.insert(text);
                Ok(Value::new(code, Type::simple("Symbol")))
            }
            "matches" => self.matches(call),
            "format" => Ok(Value::new(self.format(&self.operands(call)?)?, Type::simple("String"))),
            "panic" | "unreachable" => {
                let file = &self.program.modules[self.module].file;
                let place = Code::Constant(scheme::string(file));
                Ok(Value::new(Code::writes("panic", [place]), Type::NEVER))
            }
            name => Err(self.error(format!("`{name}!` has no translation"))),
        }
    }

    fn matches(&mut self, call: &syn::Macro) -> Result<Value> {
        let (value, pattern, guard) = self.parse(call, |input: ParseStream| {
            let (value, _) = (input.parse::<Expr>()?, input.parse::<Token![,]>()?);
            let pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
            let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse::<Expr>());
            input.parse::<Option<Token![,]>>()?;
            Ok((value, pattern, guard.transpose()?))
        })?;
        self.scoped(|this| {
            let mut setup = Vec::new();
            let place = this.scrutinee(&value, &mut setup)?;
            let mut steps = this.matching(&pattern, &place)?;
            steps.extend(
                guard.map(|guard| this.condition(&guard)).transpose()?.into_iter().flatten(),
            );
            let code = this.guarded(steps, Code::truth(true), Code::truth(false));
            Ok(Value::boolean(code.after(setup)))
        })
    }

    fn format(&mut self, operands: &[Expr]) -> Result<Code> {
        let [Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(template), .. }), operands @ ..] =
            operands
        else {
            return Err(self.error("a format must start with a string"));
        };
        let (text, mut operands) = (template.value(), operands.iter());
        let (mut parts, mut literal, mut characters) =
            (Vec::new(), String::new(), text.chars().peekable());
        while let Some(character) = characters.next() {
            if !"{}".contains(character) || characters.next_if_eq(&character).is_some() {
                literal.push(character);
                continue;
            }
            let name: String = characters.by_ref().take_while(|&c| c != '}').collect();
            let named = syn::parse_str::<syn::Ident>(&name).map(|mut name| {
                name.set_span(template.span());
                Expr::Path(syn::ExprPath { attrs: Vec::new(), qself: None, path: name.into() })
            });
            let operand = if name.is_empty() { operands.next() } else { named.as_ref().ok() };
            let value = self.infer(
                operand.ok_or_else(|| self.error(format!("`{{{name}}}` has no translation")))?,
            )?;
            let value = self.immutable(value);
            parts.push(Code::Constant(scheme::string(&std::mem::take(&mut literal))));
            parts.push(self.derived(self.program.display(&self.solved(&value.ty), value.code)));
        }
        parts.push(Code::Constant(scheme::string(&literal)));
        Ok(Code::reads("string-append", parts.into_iter().filter(|part| !part.is("\"\""))))
    }
}
