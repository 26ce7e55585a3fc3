//! Core Scheme to the subject program: names every intermediate value, and flattens closures.
//!
//! Procedure definitions move to the start of their scope.  A procedure then exists before
//! anything that could call it, whatever dynamic computation the scope begins with.

use rustc_hash::FxHashMap;

use super::subject::{
    Constant, Lambda, LambdaId, Operand, Slot, SlotOrigin, Subject, Term, TermId, Treatment,
};
use crate::deep::deeper;
use crate::expand::core::{self, Expr, ExprId, Filter, Origin, VarId};
use crate::runtime::Primitive;
use crate::syntax::{Kind, Span};

type Steps = Vec<(Slot, TermId)>;

pub fn normalize(core: core::Program) -> Subject {
    let mut normalizer = Normalizer {
        core: &core,
        terms: Vec::new(),
        lambdas: Vec::new(),
        constants: Vec::new(),
        globals: FxHashMap::default(),
        in_cell: core.variables.iter().map(|variable| variable.assigned).collect(),
        frame: Frame::default(),
    };
    let forms = normalizer.top_level();
    let Normalizer { terms, lambdas, constants, .. } = normalizer;
    Subject { core, terms, lambdas: lambdas.into_iter().flatten().collect(), constants, forms }
}

/// The variable and the lambda of a definition that is the variable's only value.
pub fn procedure_definition(core: &core::Program, form: ExprId) -> Option<(VarId, ExprId)> {
    let Expr::Define(variable, value) = core[form] else { return None };
    (!core[variable].assigned && matches!(core[value], Expr::Lambda(_)))
        .then_some((variable, value))
}

struct Normalizer<'a> {
    core: &'a core::Program,
    terms: Vec<(Term, ExprId)>,
    lambdas: Vec<Option<Lambda>>,
    constants: Vec<Constant>,
    globals: FxHashMap<VarId, Operand>,
    in_cell: Vec<bool>,
    frame: Frame,
}

#[derive(Default)]
struct Frame {
    slots: Vec<SlotOrigin>,
    bound: FxHashMap<VarId, Operand>,
    captured: Vec<(VarId, Slot)>,
    /// Whether the code uses a primitive that no other Scheme has.
    is_private: bool,
}

impl Normalizer<'_> {
    fn top_level(&mut self) -> Vec<LambdaId> {
        let core = self.core;
        let mut procedures = Vec::new();
        for (variable, value) in core.forms.iter().filter_map(|&f| procedure_definition(core, f)) {
            let lambda = self.reserve();
            let constant = self.constant(Constant::Procedure(lambda));
            self.globals.insert(variable, constant);
            procedures.push((lambda, variable, value));
        }
        for &variable in &core.globals {
            if core[variable].origin == Origin::Unbound && !core[variable].assigned {
                let constant = self.constant(Constant::Unbound(variable));
                self.globals.insert(variable, constant);
            } else if !self.globals.contains_key(&variable) {
                let constant = self.constant(Constant::Cell(variable));
                self.globals.insert(variable, constant);
                self.in_cell[variable.0 as usize] = true;
            }
        }
        for (lambda, variable, value) in procedures {
            self.lambda(lambda, value, Some(variable));
        }
        let others = core.forms.iter().filter(|&&form| procedure_definition(core, form).is_none());
        others.map(|&form| self.thunk(form)).collect()
    }

    fn thunk(&mut self, form: ExprId) -> LambdaId {
        let id = self.reserve();
        let body = self.body(form, Vec::new());
        self.lambdas[id.0 as usize] = Some(Lambda {
            name: None,
            expr: form,
            variable: None,
            required: 0,
            rest: false,
            captures: Vec::new(),
            slots: std::mem::take(&mut self.frame).slots,
            treatment: Treatment::Automatic,
            is_library: !self.core.span(form).is_user(),
            body,
        });
        id
    }

    fn reserve(&mut self) -> LambdaId {
        self.lambdas.push(None);
        LambdaId(self.lambdas.len() as u32 - 1)
    }

    /// Gives the variables that the lambda captures.
    fn lambda(&mut self, id: LambdaId, expr: ExprId, variable: Option<VarId>) -> Vec<VarId> {
        let Expr::Lambda(source) = &self.core[expr] else { return Vec::new() };
        let outer = std::mem::take(&mut self.frame);
        let parameters: Vec<VarId> = source.parameters.iter().copied().chain(source.rest).collect();
        let slots: Vec<Slot> = parameters.iter().map(|&p| self.named_slot(p)).collect();
        let mut steps = Vec::new();
        for (&parameter, slot) in parameters.iter().zip(slots) {
            self.bind(parameter, Operand::Slot(slot), expr, &mut steps);
        }
        let body = self.body(source.body, steps);
        let frame = std::mem::replace(&mut self.frame, outer);
        self.frame.is_private |= frame.is_private;
        let is_library = !self.core.span(expr).is_user() && !self.core.span(expr).is_none();
        let listed = |variables: &[VarId]| {
            (0..).zip(&parameters).filter(|(_, p)| variables.contains(p)).map(|(i, _)| i).collect()
        };
        let treatment = match &source.filter {
            Some(Filter::Unfold(variables)) if variables.is_empty() => Treatment::Unfold,
            Some(Filter::Unfold(variables)) => Treatment::UnfoldIf(listed(variables)),
            Some(Filter::Specialize(variables)) => Treatment::Specialize(listed(variables)),
            Some(Filter::Residualize) => Treatment::Residualize { pure: false },
            Some(Filter::ResidualizePure) => Treatment::Residualize { pure: true },
            None if is_library && variable.is_some() && frame.is_private => {
                Treatment::Residualize { pure: false }
            }
            None => Treatment::Automatic,
        };
        self.lambdas[id.0 as usize] = Some(Lambda {
            name: source.name.or(variable.map(|variable| self.core[variable].name)),
            expr,
            variable,
            required: source.parameters.len() as u32,
            rest: source.rest.is_some(),
            captures: frame.captured.iter().map(|&(_, slot)| slot).collect(),
            slots: frame.slots,
            treatment,
            is_library,
            body,
        });
        frame.captured.into_iter().map(|(variable, _)| variable).collect()
    }

    fn constant(&mut self, constant: Constant) -> Operand {
        self.constants.push(constant);
        Operand::Constant(self.constants.len() as u32 - 1)
    }

    fn slot(&mut self, variable: Option<VarId>, span: Span) -> Slot {
        self.frame.slots.push(SlotOrigin { variable, span });
        self.frame.slots.len() as Slot - 1
    }

    fn named_slot(&mut self, variable: VarId) -> Slot {
        self.slot(Some(variable), self.core[variable].span)
    }

    fn add(&mut self, term: Term, expr: ExprId) -> TermId {
        self.terms.push((term, expr));
        TermId(self.terms.len() as u32 - 1)
    }

    /// What holds a variable's value, or its cell.
    fn variable(&mut self, variable: VarId) -> Operand {
        if let Some(&operand) = self.frame.bound.get(&variable).or(self.globals.get(&variable)) {
            return operand;
        }
        let slot = self.named_slot(variable);
        self.frame.captured.push((variable, slot));
        self.frame.bound.insert(variable, Operand::Slot(slot));
        Operand::Slot(slot)
    }

    fn bind(&mut self, variable: VarId, value: Operand, expr: ExprId, steps: &mut Steps) {
        if self.in_cell[variable.0 as usize] {
            self.new_cell(variable, Some(value), expr, steps);
        } else {
            self.frame.bound.insert(variable, value);
        }
    }

    fn new_cell(&mut self, name: VarId, value: Option<Operand>, expr: ExprId, steps: &mut Steps) {
        let slot = self.named_slot(name);
        steps.push((slot, self.add(Term::NewCell(name, value), expr)));
        self.in_cell[name.0 as usize] = true;
        self.frame.bound.insert(name, Operand::Slot(slot));
    }

    fn body(&mut self, expr: ExprId, mut steps: Steps) -> TermId {
        let result = self.term(expr, &mut steps);
        if steps.is_empty() { result } else { self.add(Term::Sequence(steps.into(), result), expr) }
    }

    fn operand(&mut self, expr: ExprId, steps: &mut Steps) -> Operand {
        let term = self.term(expr, steps);
        if let Term::Value(operand) = self.terms[term.0 as usize].0 {
            return operand;
        }
        let slot = self.slot(None, self.core.span(expr));
        steps.push((slot, term));
        Operand::Slot(slot)
    }

    fn operands(&mut self, exprs: &[ExprId], steps: &mut Steps) -> Box<[Operand]> {
        exprs.iter().map(|&expr| self.operand(expr, steps)).collect()
    }

    /// The last term of `expr`.  Those before it go to `steps`.
    fn term(&mut self, expr: ExprId, steps: &mut Steps) -> TermId {
        deeper(|| {
            let core = self.core;
            let term = match &core[expr] {
                Expr::Constant(datum) => Term::Value(self.constant(Constant::Datum(datum.clone()))),
                Expr::Primitive(primitive) => {
                    Term::Value(self.constant(Constant::Primitive(*primitive)))
                }
                Expr::Variable(variable) if self.in_cell[variable.0 as usize] => {
                    Term::Read(self.variable(*variable))
                }
                Expr::Variable(variable) => Term::Value(self.variable(*variable)),
                Expr::Lambda(_) => {
                    let lambda = self.reserve();
                    let captured = self.lambda(lambda, expr, None);
                    Term::Closure(lambda, captured.iter().map(|&v| self.variable(v)).collect())
                }
                Expr::If(test, consequent, alternative) => {
                    let test = self.operand(*test, steps);
                    let consequent = self.body(*consequent, Vec::new());
                    Term::If(test, consequent, self.body(*alternative, Vec::new()))
                }
                Expr::Set(variable, value) | Expr::Define(variable, value) => {
                    let value = self.operand(*value, steps);
                    Term::Write(self.variable(*variable), value)
                }
                Expr::Call(operator, operands) => self.call(*operator, operands, steps),
                Expr::Begin(exprs) => return self.sequence(exprs, expr, steps),
                Expr::Let(bindings, body) => {
                    bindings.iter().for_each(|&(name, value)| self.let_binding(name, value, steps));
                    return self.term(*body, steps);
                }
                Expr::Scope(variables, body) => return self.scope(variables, *body, steps),
                Expr::Construct(index, fields) => {
                    Term::Construct(*index, self.operands(fields, steps))
                }
                Expr::IsInstance(index, value) => {
                    Term::IsInstance(*index, self.operand(*value, steps))
                }
                Expr::Field(index, field, value) => {
                    Term::Field(*index, *field, self.operand(*value, steps))
                }
            };
            self.add(term, expr)
        })
    }

    fn call(&mut self, operator: ExprId, operands: &[ExprId], steps: &mut Steps) -> Term {
        if let Expr::Primitive(primitive) = self.core[operator] {
            self.frame.is_private |= !is_portable(primitive);
            return Term::Primitive(primitive, self.operands(operands, steps));
        }
        let operator = self.operand(operator, steps);
        Term::Call(operator, self.operands(operands, steps))
    }

    fn let_binding(&mut self, variable: VarId, value: ExprId, steps: &mut Steps) {
        let term = self.term(value, steps);
        let slot = self.named_slot(variable);
        steps.push((slot, term));
        self.bind(variable, Operand::Slot(slot), value, steps);
    }

    fn sequence(&mut self, exprs: &[ExprId], whole: ExprId, steps: &mut Steps) -> TermId {
        let Some((&last, commands)) = exprs.split_last() else {
            let unspecified = self.constant(Constant::Datum(Kind::Unspecified.into()));
            return self.add(Term::Value(unspecified), whole);
        };
        for &command in commands {
            self.operand(command, steps);
        }
        self.term(last, steps)
    }

    fn scope(&mut self, variables: &[VarId], body: ExprId, steps: &mut Steps) -> TermId {
        variables.iter().for_each(|&variable| self.new_cell(variable, None, body, steps));
        let core = self.core;
        let Expr::Begin(exprs) = &core[body] else { return self.term(body, steps) };
        let (mut ordered, others): (Vec<ExprId>, Vec<ExprId>) =
            exprs.iter().partition(|&&expr| procedure_definition(core, expr).is_some());
        ordered.extend(others);
        self.sequence(&ordered, body, steps)
    }
}

/// Whether a residual program can do without mix to call the primitive.
fn is_portable(primitive: Primitive) -> bool {
    !primitive.name().starts_with('%')
        || matches!(
            primitive,
            Primitive::Apply
                | Primitive::CallWithContinuation
                | Primitive::Record
                | Primitive::IsRecord
                | Primitive::RecordRef
                | Primitive::RecordSet
                | Primitive::WrongType
                | Primitive::OutOfRange
        )
}
