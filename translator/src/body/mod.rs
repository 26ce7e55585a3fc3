//! Translates the body of one function, inferring its types on the way.
//!
//! Rust knows the type of a receiver by the time that it reaches the method, so one walk in the
//! order of the text finds all types.  But what `collect` or `into` does may depend on what comes
//! after it, so the body is walked twice, and the second walk makes code by the first one's types.
//!
//! Invariant: both walks make the same type variables in the same order.  So only
//! [`Translator::solved`] looks at the first one's result, and nothing is inferred from that.

mod call;
mod control;
mod expression;
mod macros;
mod operator;
mod path;
mod pattern;
mod place;

use std::collections::{BTreeSet, HashMap};

use proc_macro2::Span;

use crate::rust::program::{Body, Program, kebab};
use crate::rust::signature::{INFERRED, Scope};
use crate::rust::types::{Head, Type, Unifier};
use crate::scheme::code::Code;
use crate::traits::Derived;
use crate::{Error, Result};

pub use self::macros::symbol_name;

/// The words that translated code uses, apart from those of the support files.
const RESERVED: &str = "and begin cond define else filter if lambda let list not or quote quotient \
                        remainder vector vector-ref when string-append bitwise-and bitwise-ior \
                        bitwise-xor bitwise-not";

struct Value {
    code: Code,
    ty: Type,
}

struct Local {
    rust_name: String,
    code: Code,
    ty: Type,
}

/// Where `return` or `break` goes.
struct Target {
    label: Option<String>,
    exit: String,
    /// Of a loop: the block that `continue` leaves.
    round: Option<String>,
    ty: Type,
    is_left: bool,
}

/// A relation between two types that has to wait until one of them is known.
enum Goal {
    /// Items of the first type are collected into the second.
    Collect(Type, Type),
    /// The first type has items of the second.
    Items(Type, Type),
}

struct Translator<'a> {
    program: &'a Program,
    module: usize,
    scope: Scope<'a>,
    types: Unifier,
    /// What the first walk found.
    oracle: Option<Unifier>,
    goals: Vec<Goal>,
    locals: Vec<Local>,
    /// How many variables have had each name.
    names: HashMap<String, usize>,
    functions: Vec<Target>,
    loops: Vec<Target>,
    /// The last token that was passed.
    at: Span,
    fault: Option<Error>,
    symbols: &'a mut BTreeSet<String>,
}

/// Adds the texts of the function's `symbol!`s to `symbols`.
pub fn translate(
    program: &Program,
    function: usize,
    symbols: &mut BTreeSet<String>,
) -> Result<Code> {
    let mut walk = |oracle| {
        let mut translator = Translator {
            program,
            module: program.functions[function].module,
            scope: program.scope(function),
            types: Unifier::default(),
            oracle,
            goals: Vec::new(),
            locals: Vec::new(),
            names: HashMap::new(),
            functions: Vec::new(),
            loops: Vec::new(),
            at: Span::call_site(),
            fault: None,
            symbols,
        };
        let code = translator.function(function)?;
        translator.fault.map_or(Ok((code, translator.types)), Err)
    };
    let (_, types) = walk(None)?;
    Ok(walk(Some(types))?.0)
}

impl Value {
    fn new(code: Code, ty: Type) -> Value {
        Value { code, ty }
    }

    fn unit(code: Code) -> Value {
        Value::new(code, Type::UNIT)
    }

    fn boolean(code: Code) -> Value {
        Value::new(code, Type::simple("bool"))
    }
}

impl Translator<'_> {
    fn function(&mut self, function: usize) -> Result<Code> {
        let signature = self.program.signature(function)?;
        let code = match &self.program.functions[function].body {
            Body::Constant(_, value) => self.check(value, &signature.result)?,
            Body::Procedure(written, block) => {
                self.at = written.ident.span();
                let own: syn::Pat = syn::parse_quote!(self);
                let changing: syn::Pat = syn::parse_quote!(mut self);
                let patterns = written.inputs.iter().map(|input| match input {
                    syn::FnArg::Receiver(receiver) if receiver.mutability.is_some() => &changing,
                    syn::FnArg::Receiver(_) => &own,
                    syn::FnArg::Typed(typed) => &*typed.pat,
                });
                let parameters = patterns.zip(signature.parameters.unwrap_or_default()).collect();
                self.procedure(parameters, &signature.result, |this| {
                    let value = this.block(block, &signature.result)?;
                    this.coerce(value, &signature.result)
                })?
            }
        };
        self.settle()?;
        for ty in std::mem::take(&mut self.types.conflated) {
            if !self.has_identity(&ty) {
                let name = self.program.describe(&self.solved(&ty));
                self.derived(Err(format!("a `&mut {name}` within a type must not become a `&`")));
            }
        }
        Ok(code)
    }

    fn error(&self, message: impl ToString) -> Error {
        self.program.error(self.module, self.at, message)
    }

    fn describe(&self, ty: &Type) -> String {
        self.program.describe(&self.types.deep(ty))
    }

    /// The type as it will be known at the end.  It may only decide what code to make.
    fn solved(&self, ty: &Type) -> Type {
        self.oracle.as_ref().unwrap_or(&self.types).deep(ty)
    }

    fn has_identity(&self, ty: &Type) -> bool {
        self.program.has_identity(&self.solved(ty))
    }

    /// In the first walk a fault may come of a type that is not known yet.
    fn derived(&mut self, code: Derived) -> Code {
        code.unwrap_or_else(|message| {
            if self.oracle.is_some() && self.fault.is_none() {
                self.fault = Some(self.error(message));
            }
            Code::unit()
        })
    }

    /// The type, whose head must be known by now.
    fn known(&mut self, ty: &Type) -> Result<Type> {
        self.settle()?;
        match self.types.shallow(ty) {
            ty @ Type::Of(..) => Ok(ty),
            ty if self.types.is_integer(&ty) => Ok(Type::simple("i32")),
            _ => Err(self.error("a type is not known here, and needs an annotation")),
        }
    }

    fn unify(&mut self, found: &Type, expected: &Type) -> Result<()> {
        if self.types.unify(found, expected) {
            return Ok(());
        }
        let (found, expected) = (self.describe(found), self.describe(expected));
        Err(self.error(format!("the translator takes this for `{found}`, and needs `{expected}`")))
    }

    fn written(&mut self, ty: &syn::Type) -> Result<Type> {
        Ok(self.inferring(&self.scope.convert(ty)?))
    }

    /// The type with a new variable for each `_`.
    fn inferring(&mut self, ty: &Type) -> Type {
        ty.substitute(&mut |name| match name {
            INFERRED => self.types.fresh(),
            _ => Type::Of(Head::Parameter(name.into()), Vec::new()),
        })
    }

    fn settle(&mut self) -> Result<()> {
        let is_ready = |types: &Unifier, goal: &Goal| {
            let (Goal::Collect(_, whole) | Goal::Items(whole, _)) = goal;
            types.bare(whole).head().is_some()
        };
        while let Some(index) = self.goals.iter().position(|goal| is_ready(&self.types, goal)) {
            let (item, whole, is_collected) = match self.goals.remove(index) {
                Goal::Collect(item, whole) => (item, self.types.bare(&whole), true),
                Goal::Items(whole, item) => (item, whole, false),
            };
            match whole.name() {
                "String" if is_collected => {}
                name @ ("Option" | "Result") if is_collected => {
                    let (inner, mut arguments) = (self.types.fresh(), whole.arguments().to_vec());
                    let collected = std::mem::replace(&mut arguments[0], inner.clone());
                    self.goals.push(Goal::Collect(inner, collected));
                    self.unify(&item, &Type::native(name, arguments))?;
                }
                _ => {
                    let own = self.item_type(&whole)?;
                    self.unify(&item, &own)?;
                }
            }
        }
        Ok(())
    }

    fn item_type(&self, whole: &Type) -> Result<Type> {
        let whole = match self.types.bare(whole) {
            Type::Of(Head::Mutable, held) => self.types.bare(&held[0]).mutable(),
            whole => whole,
        };
        let fault = || self.error(format!("`{}` has no items", self.describe(&whole)));
        self.program.item_type(&whole).ok_or_else(fault)
    }

    /// The value as one of the expected type.
    fn coerce(&mut self, value: Value, expected: &Type) -> Result<Code> {
        self.settle()?;
        let (found, wanted) = (self.types.bare(&value.ty), self.types.bare(expected));
        let is_iterator = |ty: &Type| self.types.bare(ty).name() == "Iter";
        match (found.head(), wanted.head()) {
            (None | Some(Head::Never), _) | (_, None | Some(Head::Mutable)) => {}
            _ if is_iterator(&wanted) && !is_iterator(&found) => {
                let item = self.item_type(&found)?;
                self.unify(&Type::native("Iter", [item]), &wanted)?;
                return Ok(self.derived(self.program.iterate(&self.solved(&found), value.code)));
            }
            (Some(Head::Mutable), _) => {
                let value = self.immutable(value);
                return self.coerce(value, expected);
            }
            (Some(Head::Function), Some(Head::Function))
                if wanted.arguments().last().is_some_and(is_iterator) =>
            {
                return self.adapt(value, &wanted);
            }
            _ => {}
        }
        self.unify(&value.ty, expected)?;
        Ok(value.code)
    }

    /// What a `&mut` refers to.  Any other value stays as it is.
    fn immutable(&mut self, value: Value) -> Value {
        if !self.types.bare(&value.ty).has(&Head::Mutable) {
            return value;
        }
        let place = self.pointee(value.into());
        let held = self.value_at(&place);
        self.immutable(held)
    }

    fn check(&mut self, expression: &syn::Expr, expected: &Type) -> Result<Code> {
        let value = self.expression(expression, expected)?;
        self.coerce(value, expected)
    }

    fn infer(&mut self, expression: &syn::Expr) -> Result<Value> {
        let expected = self.types.fresh();
        let value = self.expression(expression, &expected)?;
        self.settle()?;
        Ok(value)
    }

    /// A name in Scheme that nothing else in the function has.
    fn fresh(&mut self, rust_name: &str) -> String {
        let stem = Some(kebab(rust_name)).filter(|stem| stem.starts_with(char::is_alphabetic));
        let stem = stem.unwrap_or("x".to_owned());
        let is_taken =
            || RESERVED.split(' ').any(|w| w == stem) || self.program.support.defines(&stem);
        let count = self.names.entry(stem.clone()).or_insert_with(|| usize::from(is_taken()));
        *count += 1;
        if *count == 1 { stem } else { format!("{stem}_{count}") }
    }

    fn declare(&mut self, rust_name: &str, is_mutable: bool, ty: Type) -> String {
        let name = self.fresh(rust_name);
        let code = Code::Variable { name: name.clone(), is_mutable };
        self.locals.push(Local { rust_name: rust_name.to_owned(), code, ty });
        name
    }

    /// An atom for the code's value, which is bound in `setup` if it has to be.
    fn atom(&mut self, code: Code, setup: &mut Vec<(String, Code)>) -> Code {
        if code.is_atom() {
            return code;
        }
        let name = self.fresh("t");
        setup.push((name.clone(), code));
        Code::variable(&name)
    }

    /// Forgets afterwards the variables that `translate` declares.
    fn scoped<T>(&mut self, translate: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let count = self.locals.len();
        let result = translate(self);
        self.locals.truncate(count);
        result
    }
}
