//! What an interpreter that imports `(mix syntax)` needs in order to run unspecialized.
//!
//! Its static operations have no specializer to do them, so they are done beforehand and defined
//! as tables.  And it makes no code to carry places, so the syntax can be made to record them.

use rustc_hash::FxHashSet;

use super::stored::symbols;
use crate::expand::core::{Expr, ExprId, Program, VarId};
use crate::runtime::{Effect, Primitive};
use crate::syntax::{Datum, Span, Symbol, read_text, symbol};

fn procedure(name: Symbol, body: Datum) -> Datum {
    Datum::form(symbol!("define"), [Datum::form(name, [symbol!("operand").into()]), body])
}

fn expression(text: &str) -> Datum {
    let data = read_text(text, 0).unwrap_or_default();
    Datum::form(symbol!("begin"), data.iter().map(Datum::without_spans))
}

/// `expand-program`, which gives `syntax`, or a piece that has been loaded and comes in a vector.
pub(super) fn expansion(syntax: &Datum) -> Datum {
    let parts = ["(vector? operand)", "(vector-ref operand 0)"].map(expression);
    let choice = Datum::form(symbol!("if"), parts.into_iter().chain([syntax.clone().quoted()]));
    procedure(symbol!("expand-program"), choice)
}

/// `primitive-named`, for the primitives that some syntax mentions, or for all if it loads more.
/// `entry`, if given, interprets a program in a store.
pub(super) fn primitive_table(syntax: &Datum, entry: Option<Symbol>) -> Datum {
    let mentioned = symbols(std::slice::from_ref(syntax));
    let loads = entry.filter(|_| mentioned.contains(&Primitive::CompileNext.symbol()));
    let is_wanted = |primitive: &&Primitive| {
        primitive.effect() != Effect::Control
            && (loads.is_some() || mentioned.contains(&primitive.symbol()))
    };
    let clause = |&primitive: &Primitive| {
        let procedure = match loads {
            Some(entry) if primitive == Primitive::CompileNext => expression(&format!(
                "(lambda (source)
                   (let ((syntax (%expand-next source)))
                     (and syntax ({} (vector syntax) (initial-store)))))",
                Datum::from(entry)
            )),
            _ if primitive == Primitive::OnFault && entry.is_some() => expression(
                "(lambda (raiser)
                   (%on-fault (lambda () (raiser '() final-continuation (initial-store)))))",
            ),
            _ => primitive.symbol().into(),
        };
        Datum::list([Datum::list([primitive.symbol().into()]), procedure])
    };
    let clauses = Primitive::ALL.iter().filter(is_wanted).map(clause);
    let last = Datum::form(symbol!("else"), [false.into()]);
    let parts = std::iter::once(symbol!("operand").into()).chain(clauses).chain([last]);
    procedure(symbol!("primitive-named"), Datum::form(symbol!("case"), parts))
}

/// Has each operation of the user's that can fail tell the runtime its place first.
pub(super) fn record_places(program: &mut Program) {
    let mut unready: FxHashSet<VarId> = program.globals.iter().copied().collect();
    let mut defined_at = vec![u32::MAX; program.variables.len()];
    for (expr, span) in &program.exprs {
        match *expr {
            Expr::Scope(ref variables, _) => unready.extend(variables),
            Expr::Define(variable, value) => {
                let is_procedure = matches!(program[value], Expr::Lambda(_));
                let ready = &mut defined_at[variable.0 as usize];
                *ready = (*ready).min(if is_procedure { span.start } else { span.end });
            }
            _ => {}
        }
    }
    for index in 0..program.exprs.len() {
        let span = program.exprs[index].1;
        let may_be_undefined = |variable: &VarId| {
            unready.contains(variable) && span.start < defined_at[variable.0 as usize]
        };
        let recorded = match program.exprs[index].0.clone() {
            _ if !span.is_user() => continue,
            Expr::Call(operator, _) if cannot_fail(&program[operator]) => continue,
            Expr::Call(operator, mut operands) if !operands.is_empty() => {
                let last = operands.len() - 1;
                operands[last] = at(program, operands[last], span);
                Expr::Call(operator, operands)
            }
            Expr::Call(operator, operands) => Expr::Call(at(program, operator, span), operands),
            Expr::Set(variable, value) if may_be_undefined(&variable) => {
                Expr::Set(variable, at(program, value, span))
            }
            Expr::Variable(variable) if may_be_undefined(&variable) => {
                let nothing = add(program, Expr::Constant(false.into()));
                Expr::Begin(
                    [at(program, nothing, span), add(program, Expr::Variable(variable))].into(),
                )
            }
            _ => continue,
        };
        program.exprs[index].0 = recorded;
    }
}

fn cannot_fail(operator: &Expr) -> bool {
    matches!(operator, Expr::Primitive(primitive) if primitive.effect() == Effect::Total)
}

fn add(program: &mut Program, expr: Expr) -> ExprId {
    program.exprs.push((expr, Span::NONE));
    ExprId(program.exprs.len() as u32 - 1)
}

/// What gives the value of `expr`, and then records `span`.
fn at(program: &mut Program, expr: ExprId, span: Span) -> ExprId {
    let operator = add(program, Expr::Primitive(Primitive::At));
    let [start, end] =
        [span.start, span.end].map(|n| add(program, Expr::Constant(i64::from(n).into())));
    add(program, Expr::Call(operator, [expr, start, end].into()))
}
