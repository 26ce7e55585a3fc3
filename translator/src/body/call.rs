//! Calls of functions, methods and constructors.
//!
//! A definition in the support files may end in *evidence*: parameters that the translator fills
//! by their types, in the place of traits.
//!
//! | Evidence | Is |
//! |---|---|
//! | `Clone<T>`, `Default<T>`, `Display<T>` | The trait's procedure |
//! | `Equal<T>` | The procedure of `==` |
//! | `Collect<T, C>` | The procedure from an iterator over `T` to a `C` |
//! | `Items<C, T>` | The procedure from a `C` to an iterator over `T` |
//! | `Reach<T>` | The procedure from a Scheme vector and an index to a `&mut T` |

use super::path::{Callee, Trait};
use super::place::Place;
use super::{Goal, Translator, Value};
use crate::Result;
use crate::rust::signature::{Signature, segments};
use crate::rust::types::{Head, Type};
use crate::scheme::code::{Code, Effect};
use crate::traits::procedure;

const EVIDENCE: [&str; 7] = ["Clone", "Default", "Display", "Equal", "Collect", "Items", "Reach"];

enum Argument<'e> {
    Written(&'e syn::Expr),
    Made(Value),
}

fn is_evidence(parameter: &Type) -> bool {
    EVIDENCE.contains(&parameter.name())
}

impl Translator<'_> {
    pub(super) fn call(&mut self, call: &syn::ExprCall, expected: &Type) -> Result<Value> {
        let callee = match &*call.func {
            syn::Expr::Path(path) => match self.intrinsic(&path.path, call, expected)? {
                Some(value) => return Ok(value),
                None => self.qualified(path)?,
            },
            operator => Callee::Value(self.infer(operator)?),
        };
        self.apply(callee, call.args.iter().map(Argument::Written).collect(), expected)
    }

    /// The functions that work on places, and `deeper`, of which Scheme has no need.
    fn intrinsic(
        &mut self,
        path: &syn::Path,
        call: &syn::ExprCall,
        expected: &Type,
    ) -> Result<Option<Value>> {
        use crate::rust::names::{Entity, Namespace};
        let names = segments(path);
        if self.locals.iter().any(|local| names == [&local.rust_name[..]]) {
            return Ok(None);
        }
        let Entity::Foreign(names) = self.scope.resolve(&names, Namespace::Values) else {
            return Ok(None);
        };
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let arguments: Vec<&syn::Expr> = call.args.iter().collect();
        let (place, new) = match (&names[..], &arguments[..]) {
            ([.., "deeper"], [syn::Expr::Closure(closure)]) => {
                let ty = self.types.fresh();
                self.expect(&ty, expected);
                let code =
                    self.procedure(Vec::new(), &ty, |this| this.check(&closure.body, &ty))?;
                return Ok(Some(Value::new(code.parts()[0].clone(), ty)));
            }
            ([.., "mem", "take"], [target]) => {
                let place = self.borrowed(target)?;
                let new = self.derived(self.program.default_of(&self.solved(&place.ty)));
                (place, new)
            }
            ([.., "mem", "replace"], [target, new]) => {
                let place = self.borrowed(target)?;
                let new = self.check(new, &place.ty)?;
                (place, new)
            }
            ([.., "mem", "swap"], [first, second]) => {
                let (first, second, mut setup) =
                    (self.borrowed(first)?, self.borrowed(second)?, Vec::new());
                let (first, second) = (self.pin(first, &mut setup), self.pin(second, &mut setup));
                let mut held = self.read(&second);
                if self.has_identity(&second.ty) {
                    held = Code::reads("copy-of", [held]);
                }
                let old = self.exchange(first, held);
                return Ok(Some(Value::unit(self.write(&second, old).after(setup))));
            }
            _ => return Ok(None),
        };
        let ty = place.ty.clone();
        Ok(Some(Value::new(self.exchange(place, new), ty)))
    }

    pub(super) fn method_call(
        &mut self,
        call: &syn::ExprMethodCall,
        expected: &Type,
    ) -> Result<Value> {
        let (mut place, name) = (self.place(&call.receiver)?, call.method.to_string());
        self.at = call.method.span();
        if let Some(method) = Trait::of(&name) {
            let value = self.value_at(&place);
            let callee = Callee::Trait(method, self.types.fresh());
            return self.apply(callee, vec![Argument::Made(value)], expected);
        }
        place = self.innermost(place)?;
        let signature = self.method(&place.ty, &name)?.ok_or_else(|| {
            let owner = self.describe(&place.ty);
            self.error(format!("the method `{name}` of `{owner}` has no translation"))
        })?;
        let signature = self.instantiate(signature);
        if let Some(turbofish) = &call.turbofish
            && ["collect", "sum"].contains(&&name[..])
            && let Some(ty) = self.scope.bracketed(turbofish)?.first()
        {
            let ty = self.inferring(ty);
            self.unify(&signature.result, &ty)?;
        }
        let receiver = self.receiver(place, &signature);
        let arguments = std::iter::once(Argument::Made(receiver));
        let arguments = arguments.chain(call.args.iter().map(Argument::Written)).collect();
        self.apply(Callee::Function(signature), arguments, expected)
    }

    fn receiver(&mut self, mut place: Place, signature: &Signature) -> Value {
        let first = signature.parameters.iter().flatten().next();
        let mut wanted = first.into_iter().flat_map(|ty| [ty].into_iter().chain(ty.arguments()));
        if self.program.support.is_vector(place.ty.name())
            && !wanted.any(|ty| ty.name() == place.ty.name())
        {
            place.ty = Type::native("Vec", place.ty.arguments());
        }
        match first {
            Some(Type::Of(Head::Mutable, held)) if held[0].name() != "Iter" => self.borrow(place),
            _ => self.value_at(&place),
        }
    }

    /// Lets the expected type of a result guide the inference of the operands.
    fn expect(&mut self, result: &Type, expected: &Type) {
        let is_coerced = |ty: &Type| ty.name() == "Iter" || ty.has(&Head::Mutable);
        let (result, expected) = (self.types.bare(result), self.types.bare(expected));
        if result.head() == expected.head() || !(is_coerced(&result) || is_coerced(&expected)) {
            self.types.unify(&result, &expected);
        }
    }

    pub(super) fn arity(&self, callee: &Callee) -> usize {
        match callee {
            Callee::Function(signature) => {
                signature.parameters.iter().flatten().filter(|ty| !is_evidence(ty)).count()
            }
            Callee::Constructor(_, data, variant) => {
                self.program.data[*data].variants[*variant].fields.len()
            }
            Callee::Trait(Trait::Default, _) => 0,
            Callee::Value(_) | Callee::Success(_) | Callee::Failure(_) | Callee::Trait(..) => 1,
        }
    }

    /// A procedure of the type `ty` that calls the callee.
    pub(super) fn as_procedure(&mut self, callee: Callee, ty: &Type) -> Result<Code> {
        let Some((result, parameters)) = ty.arguments().split_last() else {
            return Ok(Code::unit());
        };
        let names: Vec<String> = parameters.iter().map(|_| self.fresh("x")).collect();
        let values =
            names.iter().zip(parameters).map(|(x, ty)| Value::new(Code::variable(x), ty.clone()));
        let value = self.apply(callee, values.map(Argument::Made).collect(), result)?;
        Ok(Code::lambda(names, self.coerce(value, result)?))
    }

    /// A procedure that gives an iterator, of one that may give a collection.
    pub(super) fn adapt(&mut self, procedure: Value, wanted: &Type) -> Result<Code> {
        let own = self.types.bare(&procedure.ty);
        if own.arguments().last().is_some_and(|result| self.types.bare(result).name() == "Iter") {
            return self.unify(&own, wanted).map(|_| procedure.code);
        }
        let mut setup = Vec::new();
        let operator = Value::new(self.atom(procedure.code, &mut setup), own);
        Ok(self.as_procedure(Callee::Value(operator), wanted)?.after(setup))
    }

    fn apply(
        &mut self,
        callee: Callee,
        arguments: Vec<Argument>,
        expected: &Type,
    ) -> Result<Value> {
        match callee {
            Callee::Value(operator) => {
                let operator = self.immutable(operator);
                let ty = self.known(&operator.ty)?;
                let Some((result, parameters)) = ty.uncounted().arguments().split_last() else {
                    return Err(self.error("this is not a function"));
                };
                let mut parts = self.arguments(arguments, parameters, result, expected)?;
                parts.insert(0, operator.code);
                Ok(Value::new(Code::Call(Effect::Writes, parts), result.clone()))
            }
            Callee::Function(Signature { name, parameters, result, effect }) => {
                let (evidence, parameters): (Vec<Type>, Vec<Type>) =
                    parameters.into_iter().flatten().partition(is_evidence);
                let mut operands = self.arguments(arguments, &parameters, &result, expected)?;
                operands.extend(evidence.iter().map(|evidence| self.evidence(evidence)));
                let is_identity = self.program.support.is_identity(&name);
                let code = if is_identity {
                    operands.swap_remove(0)
                } else {
                    Code::call(effect, &name, operands)
                };
                Ok(Value::new(code, result))
            }
            Callee::Constructor(ty, data, variant) => {
                let fields =
                    (0..arguments.len()).map(|field| self.program.field_type(&ty, variant, field));
                let fields =
                    self.arguments(arguments, &fields.collect::<Result<Vec<_>>>()?, &ty, expected)?;
                Ok(Value::new(self.program.construct(data, variant, fields), ty))
            }
            Callee::Success(ty) => {
                let mut held = self.arguments(arguments, &ty.arguments()[..1], &ty, expected)?;
                Ok(Value::new(self.success(held.swap_remove(0), &ty.arguments()[0]), ty))
            }
            Callee::Failure(ty) => {
                let held = self.arguments(arguments, &ty.arguments()[1..], &ty, expected)?;
                Ok(Value::new(Code::reads("failure", held), ty))
            }
            Callee::Trait(method, ty) => self.trait_call(method, ty, arguments, expected),
        }
    }

    /// As in Rust, closures come last, when most is known of their parameters.
    fn arguments(
        &mut self,
        arguments: Vec<Argument>,
        parameters: &[Type],
        result: &Type,
        expected: &Type,
    ) -> Result<Vec<Code>> {
        if arguments.len() != parameters.len() {
            return Err(self.error(format!("the translation takes {} arguments", parameters.len())));
        }
        let mut codes = vec![Code::unit(); arguments.len()];
        let mut arguments: Vec<_> = arguments.into_iter().enumerate().collect();
        arguments.sort_by_key(|(_, argument)| {
            matches!(argument, Argument::Written(syn::Expr::Closure(_)))
        });
        let mut is_expected = false;
        for (index, argument) in arguments {
            codes[index] = match argument {
                Argument::Made(value) => self.coerce(value, &parameters[index])?,
                Argument::Written(written) => {
                    if !std::mem::replace(&mut is_expected, true) {
                        self.expect(result, expected);
                    }
                    self.check(written, &parameters[index])?
                }
            };
        }
        Ok(codes)
    }

    fn trait_call(
        &mut self,
        method: Trait,
        ty: Type,
        mut arguments: Vec<Argument>,
        expected: &Type,
    ) -> Result<Value> {
        let value = match arguments.pop() {
            Some(Argument::Made(value)) => value,
            Some(Argument::Written(written)) => self.infer(written)?,
            None => Value::unit(Code::unit()),
        };
        let Value { code, ty: from } = self.immutable(value);
        let (program, solved) = (self.program, self.solved(&from));
        let (code, ty) = match method {
            Trait::Clone => (program.cloned(&solved, code), from),
            Trait::ToString => (program.display(&solved, code), Type::simple("String")),
            Trait::Default => (program.default_of(&self.solved(&ty)), ty),
            Trait::From | Trait::Into => {
                self.expect(&ty, expected);
                let (from, to) = (self.types.bare(&from), self.types.bare(&ty));
                if from.name() == "Vec" && ["Vec", "Set", "Map"].contains(&to.name()) {
                    self.goals.push(Goal::Collect(from.arguments()[0].clone(), to));
                }
                (program.converted(&solved, &self.solved(&ty), code), ty)
            }
        };
        Ok(Value::new(self.derived(code), ty))
    }

    pub(super) fn cloner(&mut self, ty: &Type) -> Code {
        self.derived(procedure(|value| self.program.cloned(&self.solved(ty), value)))
    }

    fn evidence(&mut self, evidence: &Type) -> Code {
        let (program, solved) = (self.program, self.solved(evidence));
        let (types, first) = (evidence.arguments(), &solved.arguments()[0]);
        let code = match evidence.name() {
            "Clone" => return self.cloner(&types[0]),
            "Default" => program.default_of(first).map(|code| Code::lambda([], code)),
            "Display" => procedure(|value| program.display(first, value)),
            "Equal" => {
                let test = program.equal(first, Code::variable("%x"), Code::variable("%y"));
                test.map(|test| Code::lambda(["%x".to_owned(), "%y".to_owned()], test))
            }
            "Collect" => {
                self.goals.push(Goal::Collect(types[0].clone(), types[1].clone()));
                procedure(|items| program.collect(&solved.arguments()[1], items))
            }
            "Items" => {
                self.goals.push(Goal::Items(types[0].clone(), types[1].clone()));
                procedure(|whole| program.iterate(first, whole))
            }
            _ => Ok(program.reach(first)),
        };
        self.derived(code)
    }
}
