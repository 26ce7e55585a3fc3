//! Operators, casts and assignments.  Integers never overflow in Scheme, as they must not in Rust.

use syn::BinOp;

use super::place::{At, Place};
use super::{Translator, Value};
use crate::Result;
use crate::rust::types::{Head, Type};
use crate::scheme::code::{Code, Effect};

/// The method of the operator's trait, and whether the operator assigns.
fn arithmetic(operator: &BinOp) -> Option<(&'static str, bool)> {
    Some(match operator {
        BinOp::Add(_) => ("add", false),
        BinOp::Sub(_) => ("sub", false),
        BinOp::Mul(_) => ("mul", false),
        BinOp::Div(_) => ("div", false),
        BinOp::Rem(_) => ("rem", false),
        BinOp::BitAnd(_) => ("bitand", false),
        BinOp::BitOr(_) => ("bitor", false),
        BinOp::BitXor(_) => ("bitxor", false),
        BinOp::Shl(_) => ("shl", false),
        BinOp::Shr(_) => ("shr", false),
        BinOp::AddAssign(_) => ("add", true),
        BinOp::SubAssign(_) => ("sub", true),
        BinOp::MulAssign(_) => ("mul", true),
        BinOp::DivAssign(_) => ("div", true),
        BinOp::RemAssign(_) => ("rem", true),
        BinOp::BitAndAssign(_) => ("bitand", true),
        BinOp::BitOrAssign(_) => ("bitor", true),
        BinOp::BitXorAssign(_) => ("bitxor", true),
        BinOp::ShlAssign(_) => ("shl", true),
        BinOp::ShrAssign(_) => ("shr", true),
        _ => return None,
    })
}

impl Translator<'_> {
    fn operand(&mut self, expression: &syn::Expr) -> Result<Value> {
        let value = self.infer(expression)?;
        Ok(self.immutable(value))
    }

    pub(super) fn binary(&mut self, binary: &syn::ExprBinary) -> Result<Value> {
        if let Some((method, assigns)) = arithmetic(&binary.op) {
            return self.arithmetic(binary, method, assigns);
        }
        let left = self.operand(&binary.left)?;
        // Only equality has operands of two types, and those are one type here.
        let right = self.check(&binary.right, &left.ty)?;
        let (program, ty, left) = (self.program, self.solved(&left.ty), left.code);
        let code = match binary.op {
            BinOp::And(_) => Ok(left.and(right)),
            BinOp::Or(_) => Ok(left.or(right)),
            BinOp::Eq(_) => program.equal(&ty, left, right),
            BinOp::Ne(_) => program.equal(&ty, left, right).map(Code::negated),
            BinOp::Lt(_) => program.compare(&ty, "<", left, right),
            BinOp::Le(_) => program.compare(&ty, "<=", left, right),
            BinOp::Gt(_) => program.compare(&ty, ">", left, right),
            _ => program.compare(&ty, ">=", left, right),
        };
        Ok(Value::boolean(self.derived(code)))
    }

    fn arithmetic(
        &mut self,
        binary: &syn::ExprBinary,
        method: &str,
        assigns: bool,
    ) -> Result<Value> {
        let place = self.place(&binary.left)?;
        let place = self.pointee(place);
        let right = self.operand(&binary.right)?;
        if !["shl", "shr"].contains(&method) {
            self.unify(&place.ty, &right.ty)?;
        }
        let ty = self.solved(&place.ty);
        let name = match (ty.name(), method) {
            ("bool", "bitand") => Ok("both"),
            ("bool", "bitor") => Ok("either"),
            ("bool", "bitxor") => Ok("just-one"),
            ("String", "add") => Ok("string-append"),
            _ if let [own] = self.program.methods(&ty, method) => {
                Ok(&self.program.functions[*own].name[..])
            }
            _ if !ty.is_integer() => Err(format!("`{method}` has no translation for this type")),
            (_, "add") => Ok("+"),
            (_, "sub") => Ok("-"),
            (_, "mul") => Ok("*"),
            (_, "div") => Ok("quotient"),
            (_, "rem") => Ok("remainder"),
            (_, "bitand") => Ok("bitwise-and"),
            (_, "bitor") => Ok("bitwise-ior"),
            (_, "bitxor") => Ok("bitwise-xor"),
            (_, "shl") => Ok("shift-left"),
            _ => Ok("shift-right"),
        };
        let operator = self.derived(name.map(Code::constant));
        let apply = |left, right| Code::Call(Effect::Reads, vec![operator, left, right]);
        if !assigns {
            return Ok(Value::new(apply(self.read(&place), right.code), place.ty));
        }
        let mut setup = Vec::new();
        let right = self.computed_first(right.code, &place, &mut setup);
        let code = self.assign(place, |this, place| apply(this.read(place), right));
        Ok(Value::unit(code.after(setup)))
    }

    /// Rust computes what it assigns before the place.
    fn computed_first(
        &mut self,
        value: Code,
        place: &Place,
        setup: &mut Vec<(String, Code)>,
    ) -> Code {
        let has_effect = value.effect().max(self.read(place).effect()) == Effect::Writes;
        if has_effect { self.atom(value, setup) } else { value }
    }

    pub(super) fn assignment(&mut self, assignment: &syn::ExprAssign) -> Result<Value> {
        let mut setup = Vec::new();
        let code = match &*assignment.left {
            syn::Expr::Tuple(_) | syn::Expr::Infer(_) => {
                let values = self.scrutinee(&assignment.right, &mut setup)?;
                self.distribute(&assignment.left, &values)?
            }
            target => {
                let place = self.place(target)?;
                let value = self.check(&assignment.right, &place.ty)?;
                let value = match place.at {
                    At::Value(_) => value,
                    _ => self.computed_first(value, &place, &mut setup),
                };
                self.assign(place, |_, _| value)
            }
        };
        Ok(Value::unit(code.after(setup)))
    }

    /// Assigns the parts of a tuple.
    fn distribute(&mut self, targets: &syn::Expr, values: &Place) -> Result<Code> {
        match targets {
            syn::Expr::Infer(_) => Ok(Code::unit()),
            syn::Expr::Tuple(tuple) => {
                let types: Vec<Type> = tuple.elems.iter().map(|_| self.types.fresh()).collect();
                self.unify(&values.ty, &Type::Of(Head::Tuple, types.clone()))?;
                let mut code = Code::unit();
                for (index, (target, ty)) in tuple.elems.iter().zip(types).enumerate() {
                    let part = values.part(super::place::Part::Item(index), ty);
                    code = code.then(self.distribute(target, &part)?);
                }
                Ok(code)
            }
            _ => {
                let (place, value) = (self.place(targets)?, self.value_at(values));
                let value = self.coerce(value, &place.ty)?;
                Ok(self.assign(place, |_, _| value))
            }
        }
    }

    pub(super) fn unary(&mut self, unary: &syn::ExprUnary) -> Result<Value> {
        let Value { code, ty } = self.operand(&unary.expr)?;
        let name = match unary.op {
            syn::UnOp::Neg(_) => "-",
            _ if self.solved(&ty).is_integer() => "bitwise-not",
            _ => "not",
        };
        Ok(Value::new(Code::reads(name, [code]), ty))
    }

    pub(super) fn cast(&mut self, cast: &syn::ExprCast) -> Result<Value> {
        let (value, ty) = (self.operand(&cast.expr)?, self.written(&cast.ty)?);
        let code = self.program.cast(&self.solved(&value.ty), &self.solved(&ty), value.code);
        Ok(Value::new(self.derived(code), ty))
    }
}
