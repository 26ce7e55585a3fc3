//! Blocks, branches, loops, closures and the ways out of them.

use super::pattern::{Step, is_variable};
use super::place::{Part, Place};
use super::{Target, Translator, Value};
use crate::Result;
use crate::rust::types::{Head, Type};
use crate::scheme::code::Code;

enum Statement {
    Effect(Code),
    Bindings(Vec<(String, Code)>),
    /// `let`-`else`.
    Guard(Vec<Step>, Code),
}

fn bindings(setup: Vec<(String, Code)>) -> impl Iterator<Item = Step> {
    setup.into_iter().map(|(name, code)| Step::Bind(name, code))
}

fn block(label: String, body: Code) -> Code {
    Code::Block(label, Box::new(body))
}

fn leave(label: &str, value: Code) -> Value {
    Value::new(Code::Leave(label.to_owned(), Box::new(value)), Type::NEVER)
}

impl Translator<'_> {
    pub(super) fn block(&mut self, block: &syn::Block, expected: &Type) -> Result<Value> {
        self.scoped(|this| {
            let (mut statements, mut last) = (Vec::new(), Value::unit(Code::unit()));
            for (index, statement) in block.stmts.iter().enumerate() {
                let is_last = index + 1 == block.stmts.len();
                let value = match statement {
                    syn::Stmt::Expr(value, None) if is_last => {
                        last = this.expression(value, expected)?;
                        break;
                    }
                    syn::Stmt::Macro(call) if is_last && call.semi_token.is_none() => {
                        last = this.macro_call(&call.mac, expected)?;
                        break;
                    }
                    syn::Stmt::Expr(value, _) => this.infer(value)?,
                    syn::Stmt::Macro(call) => this.macro_call(&call.mac, &Type::UNIT)?,
                    syn::Stmt::Local(local) => {
                        statements.push(this.local(local)?);
                        continue;
                    }
                    syn::Stmt::Item(item) => {
                        statements.extend(this.item(item)?);
                        continue;
                    }
                };
                if value.ty.has(&Head::Never) {
                    last = value;
                    break;
                } else if is_last {
                    last = Value::unit(value.code);
                } else {
                    statements.push(Statement::Effect(value.code));
                }
            }
            let code = statements.into_iter().rfold(last.code, |rest, statement| match statement {
                Statement::Effect(code) => code.then(rest),
                Statement::Bindings(bindings) => rest.after(bindings),
                Statement::Guard(steps, otherwise) => this.guarded(steps, rest, otherwise),
            });
            Ok(Value::new(code, last.ty))
        })
    }

    fn item(&mut self, item: &syn::Item) -> Result<Option<Statement>> {
        match item {
            syn::Item::Use(import) => self.scope.imports.add(&import.tree, Vec::new()),
            syn::Item::Const(constant) => {
                let ty = self.written(&constant.ty)?;
                let code = self.check(&constant.expr, &ty)?;
                let name = self.declare(&constant.ident.to_string(), false, ty);
                return Ok(Some(Statement::Bindings(vec![(name, code)])));
            }
            _ => {
                return Err(
                    self.error("only `use` and `const` have a translation within a function")
                );
            }
        }
        Ok(None)
    }

    fn local(&mut self, local: &syn::Local) -> Result<Statement> {
        self.at = local.let_token.span;
        let (pattern, ty) = match &local.pat {
            syn::Pat::Type(typed) => (&*typed.pat, self.written(&typed.ty)?),
            pattern => (pattern, self.types.fresh()),
        };
        let Some(initial) = &local.init else {
            let syn::Pat::Ident(named) = pattern else {
                return Err(self.error("this needs a value"));
            };
            let name = self.declare(&named.ident.to_string(), true, ty);
            return Ok(Statement::Bindings(vec![(name, Code::truth(false))]));
        };
        let is_taken_apart =
            matches!((pattern, &*initial.expr), (syn::Pat::Tuple(_), syn::Expr::Tuple(_)))
                && !matches!(local.pat, syn::Pat::Type(_));
        if initial.diverge.is_none() && !is_taken_apart {
            let code = self.check(&initial.expr, &ty)?;
            return Ok(Statement::Bindings(self.destructure(pattern, Value::new(code, ty))?));
        }
        let mut setup = Vec::new();
        let place = self.scrutinee(&initial.expr, &mut setup)?;
        self.unify(&place.ty, &ty)?;
        let otherwise = initial.diverge.as_ref().map(|(_, otherwise)| self.infer(otherwise));
        let otherwise = otherwise.transpose()?.map(|value| value.code);
        let steps = bindings(setup).chain(self.matching(pattern, &place)?);
        let steps = steps.filter(|step| otherwise.is_some() || matches!(step, Step::Bind(..)));
        Ok(Statement::Guard(steps.collect(), otherwise.unwrap_or(Code::unit())))
    }

    /// A condition may be a chain of `let`s.
    pub(super) fn condition(&mut self, condition: &syn::Expr) -> Result<Vec<Step>> {
        match condition {
            syn::Expr::Binary(syn::ExprBinary { op: syn::BinOp::And(_), left, right, .. }) => {
                let mut steps = self.condition(left)?;
                steps.extend(self.condition(right)?);
                Ok(steps)
            }
            syn::Expr::Let(test) => {
                let mut setup = Vec::new();
                let place = self.scrutinee(&test.expr, &mut setup)?;
                Ok(bindings(setup).chain(self.matching(&test.pat, &place)?).collect())
            }
            _ => Ok(vec![Step::Test(self.check(condition, &Type::simple("bool"))?)]),
        }
    }

    /// A pattern with its guard.
    pub(super) fn arm(&mut self, pattern: &syn::Pat, place: &Place) -> Result<Vec<Step>> {
        let syn::Pat::Guard(guarded) = pattern else { return self.matching(pattern, place) };
        let mut steps = self.matching(&guarded.pat, place)?;
        steps.extend(self.condition(&guarded.guard)?);
        Ok(steps)
    }

    /// One of several branches, whose type is `ty` unless none of them ends.
    fn branch(&mut self, value: Value, expected: &Type, ty: &mut Type) -> Result<Code> {
        if !value.ty.has(&Head::Never) {
            *ty = expected.clone();
        }
        self.coerce(value, expected)
    }

    pub(super) fn conditional(&mut self, choice: &syn::ExprIf, expected: &Type) -> Result<Value> {
        let mut ty = Type::NEVER;
        let (steps, taken) = self.scoped(|this| {
            let steps = this.condition(&choice.cond)?;
            let value = this.block(&choice.then_branch, expected)?;
            Ok((steps, this.branch(value, expected, &mut ty)?))
        })?;
        let otherwise = match &choice.else_branch {
            Some((_, otherwise)) => self.expression(otherwise, expected)?,
            None => Value::unit(Code::unit()),
        };
        let otherwise = self.branch(otherwise, expected, &mut ty)?;
        Ok(Value::new(self.guarded(steps, taken, otherwise), ty))
    }

    pub(super) fn selection(&mut self, choice: &syn::ExprMatch, expected: &Type) -> Result<Value> {
        let (mut setup, mut arms, mut ty) = (Vec::new(), Vec::new(), Type::NEVER);
        let place = self.scrutinee(&choice.expr, &mut setup)?;
        for arm in &choice.arms {
            arms.push(self.scoped(|this| {
                let steps = this.arm(&arm.pat, &place)?;
                let value = this.expression(&arm.body, expected)?;
                Ok((steps, this.branch(value, expected, &mut ty)?))
            })?);
        }
        // The arms leave no case out.
        if let Some((steps, _)) = arms.last_mut() {
            steps.retain(|step| matches!(step, Step::Bind(..)));
        }
        let arms = arms.into_iter();
        let code =
            arms.rfold(Code::unit(), |rest, (steps, taken)| self.guarded(steps, taken, rest));
        Ok(Value::new(code.after(setup), ty))
    }

    /// The body of a loop, and where it can be left.
    fn round(
        &mut self,
        label: Option<&syn::Label>,
        body: &syn::Block,
        ty: Type,
    ) -> Result<(Code, Target)> {
        let (exit, round) = (self.fresh("break"), self.fresh("continue"));
        let label = label.map(|label| label.name.ident.to_string());
        self.loops.push(Target { label, exit, round: Some(round.clone()), ty, is_left: false });
        let body = self.block(body, &Type::UNIT)?;
        let target = self.loops.pop().ok_or_else(|| self.error("a loop is lost"))?;
        Ok((block(round, body.code), target))
    }

    pub(super) fn labelled(&mut self, body: &syn::ExprBlock, expected: &Type) -> Result<Value> {
        let Some(label) = &body.label else { return self.block(&body.block, expected) };
        let (label, exit) = (Some(label.name.ident.to_string()), self.fresh("break"));
        let ty = expected.clone();
        self.loops.push(Target { label, exit: exit.clone(), round: None, ty, is_left: false });
        let value = self.block(&body.block, expected)?;
        self.loops.pop();
        Ok(Value::new(block(exit, self.coerce(value, expected)?), expected.clone()))
    }

    pub(super) fn endless_loop(
        &mut self,
        repeat: &syn::ExprLoop,
        expected: &Type,
    ) -> Result<Value> {
        let name = self.fresh("loop");
        let (body, target) = self.round(repeat.label.as_ref(), &repeat.body, expected.clone())?;
        let body = body.then(Code::Again(name.clone(), Vec::new()));
        let ty = if target.is_left { target.ty } else { Type::NEVER };
        Ok(Value::new(block(target.exit, Code::Loop(name, Vec::new(), vec![body])), ty))
    }

    pub(super) fn while_loop(&mut self, repeat: &syn::ExprWhile) -> Result<Value> {
        self.scoped(|this| {
            let (name, steps) = (this.fresh("loop"), this.condition(&repeat.cond)?);
            let (body, target) = this.round(repeat.label.as_ref(), &repeat.body, Type::UNIT)?;
            let body = body.then(Code::Again(name.clone(), Vec::new()));
            let body = this.guarded(steps, body, Code::unit());
            Ok(Value::unit(block(target.exit, Code::Loop(name, Vec::new(), vec![body]))))
        })
    }

    /// A loop over a range or a vector counts, and any other calls an iterator.
    pub(super) fn for_loop(&mut self, repeat: &syn::ExprForLoop) -> Result<Value> {
        let (name, index, mut setup) = (self.fresh("loop"), self.fresh("i"), Vec::new());
        let counter = Code::variable(&index);
        let counted = |start, end| {
            let next = Code::reads("+", [counter.clone(), Code::constant(1)]);
            (vec![Step::Test(Code::reads("<", [counter.clone(), end]))], Some((start, next)))
        };
        let ((mut steps, counting), item) = match &*repeat.expr {
            syn::Expr::Range(range @ syn::ExprRange { start: Some(_), end: Some(_), .. }) => {
                let (start, end, ty) = self.bounds(range)?;
                let (start, end) = (self.atom(start, &mut setup), self.atom(end, &mut setup));
                (counted(start, end), Value::new(counter.clone(), ty))
            }
            items => {
                let items = self.infer(items)?;
                let ty = self.known(&items.ty)?;
                let item = self.item_type(&ty)?;
                if self.program.support.is_vector(ty.name()) {
                    let items = self.atom(items.code, &mut setup);
                    let end = Code::reads("vec.len", [items.clone()]);
                    let item = Value::new(Code::reads("vec.at", [items, counter.clone()]), item);
                    (counted(Code::constant(0), end), item)
                } else {
                    let items = self.coerce(items, &Type::native("Iter", [item.clone()]))?;
                    let next = Code::writes("iter.next", [self.atom(items, &mut setup)]);
                    let steps = vec![Step::Bind(index.clone(), next), Step::Test(counter.clone())];
                    let option = Place::from(Value::unit(counter.clone()));
                    ((steps, None), self.value_at(&option.part(Part::Success, item)))
                }
            }
        };
        self.scoped(|this| {
            steps.extend(bindings(this.destructure(&repeat.pat, item)?));
            let (body, target) = this.round(repeat.label.as_ref(), &repeat.body, Type::UNIT)?;
            let (start, next) = counting.unzip();
            let body = body.then(Code::Again(name.clone(), next.into_iter().collect()));
            let body = this.guarded(steps, body, Code::unit());
            let variables = start.iter().map(|_| index.clone()).collect();
            let code = Code::Loop(name, variables, start.into_iter().chain([body]).collect());
            Ok(Value::unit(block(target.exit, code).after(setup)))
        })
    }

    fn target(&mut self, label: Option<&syn::Lifetime>) -> Result<&mut Target> {
        let fault = self.error("this is not within a loop");
        let is_meant = |target: &&mut Target| match label {
            Some(label) => target.label.as_ref().is_some_and(|name| label.ident == name),
            None => target.round.is_some(),
        };
        self.loops.iter_mut().rfind(is_meant).ok_or(fault)
    }

    fn leave_with(&mut self, exit: &str, ty: &Type, value: Option<&syn::Expr>) -> Result<Value> {
        let value = match value {
            Some(value) => self.check(value, ty)?,
            None => self.coerce(Value::unit(Code::unit()), ty)?,
        };
        Ok(leave(exit, value))
    }

    pub(super) fn break_loop(&mut self, jump: &syn::ExprBreak) -> Result<Value> {
        let target = self.target(jump.label.as_ref())?;
        target.is_left = true;
        let (exit, ty) = (target.exit.clone(), target.ty.clone());
        self.leave_with(&exit, &ty, jump.expr.as_deref())
    }

    pub(super) fn continue_loop(&mut self, jump: &syn::ExprContinue) -> Result<Value> {
        let round = self.target(jump.label.as_ref())?.round.clone();
        Ok(leave(&round.unwrap_or_default(), Code::unit()))
    }

    fn own_exit(&self) -> Result<(String, Type)> {
        let target =
            self.functions.last().ok_or_else(|| self.error("this is not in a function"))?;
        Ok((target.exit.clone(), target.ty.clone()))
    }

    pub(super) fn early_return(&mut self, jump: &syn::ExprReturn) -> Result<Value> {
        let (exit, ty) = self.own_exit()?;
        self.leave_with(&exit, &ty, jump.expr.as_deref())
    }

    /// `?`.
    pub(super) fn attempt(&mut self, attempt: &syn::ExprTry) -> Result<Value> {
        let (value, (exit, result), mut setup) =
            (self.infer(&attempt.expr)?, self.own_exit()?, Vec::new());
        let ty = self.known(&value.ty)?;
        let tried = self.atom(value.code, &mut setup);
        let own: Vec<Type> = ty.arguments().iter().map(|_| self.types.fresh()).collect();
        self.unify(&Type::native(ty.name(), own.clone()), &result)?;
        let (test, failure) = match (ty.name(), ty.arguments()) {
            ("Option", _) => ("option.is-some", Code::truth(false)),
            ("Result", [_, fault]) => {
                if self.types.shallow(&own[1]).head().is_none() {
                    self.unify(fault, &own[1])?;
                }
                let old = Code::reads("result.unwrap-err", [tried.clone()]);
                let new =
                    self.program.converted(&self.solved(fault), &self.solved(&own[1]), old.clone());
                let new = self.derived(new);
                (
                    "result.is-ok",
                    if new == old { tried.clone() } else { Code::reads("failure", [new]) },
                )
            }
            _ => return Err(self.error("`?` takes an `Option` or a `Result`")),
        };
        let place = Place::from(Value::new(tried.clone(), ty.clone()));
        let held = self.value_at(&place.part(Part::Success, ty.arguments()[0].clone()));
        let code = Code::reads(test, [tried]).choose(held.code, leave(&exit, failure).code);
        Ok(Value::new(code.after(setup), held.ty))
    }

    pub(super) fn procedure(
        &mut self,
        parameters: Vec<(&syn::Pat, Type)>,
        result: &Type,
        body: impl FnOnce(&mut Self) -> Result<Code>,
    ) -> Result<Code> {
        self.scoped(|this| {
            let (mut names, mut setup) = (Vec::new(), Vec::new());
            for (pattern, ty) in parameters {
                names.push(match pattern {
                    syn::Pat::Ident(named)
                        if is_variable(&named.ident) && named.subpat.is_none() =>
                    {
                        this.declare(&named.ident.to_string(), named.mutability.is_some(), ty)
                    }
                    _ => {
                        let name = this.fresh("x");
                        setup.extend(
                            this.destructure(pattern, Value::new(Code::variable(&name), ty))?,
                        );
                        name
                    }
                });
            }
            let (exit, ty) = (this.fresh("return"), result.clone());
            this.functions.push(Target {
                label: None,
                exit: exit.clone(),
                round: None,
                ty,
                is_left: false,
            });
            let body = body(this)?;
            this.functions.pop();
            Ok(Code::lambda(names, block(exit, body).after(setup)))
        })
    }

    pub(super) fn closure(&mut self, closure: &syn::ExprClosure, expected: &Type) -> Result<Value> {
        self.settle()?;
        let expected = match self.types.bare(expected) {
            Type::Of(Head::Mutable, held) => self.types.bare(&held[0]),
            expected => expected,
        };
        let mut types = match expected {
            Type::Of(Head::Function, types) if types.len() == closure.inputs.len() + 1 => types,
            _ => (0..=closure.inputs.len()).map(|_| self.types.fresh()).collect(),
        };
        let ty = Type::Of(Head::Function, types.clone());
        let result = types.pop().unwrap_or(Type::UNIT);
        if let syn::ReturnType::Type(_, written) = &closure.output
            && self.types.bare(&result).name() != "Iter"
        {
            let written = self.written(written)?;
            self.unify(&written, &result)?;
        }
        self.scoped(|this| {
            // A `move` closure has variables of its own.
            let mut copies = Vec::new();
            for index in (0..this.locals.len()).filter(|_| closure.capture.is_some()) {
                let local = &this.locals[index];
                let (name, code, ty) =
                    (local.rust_name.clone(), local.code.clone(), local.ty.clone());
                if !code.is_atom() && this.locals[index + 1..].iter().all(|l| l.rust_name != name) {
                    copies.push((this.declare(&name, true, ty), code));
                }
            }
            let parameters = closure.inputs.iter().zip(types).collect();
            let code =
                this.procedure(parameters, &result, |this| this.check(&closure.body, &result))?;
            Ok(Value::new(code.after(copies), ty))
        })
    }
}
