//! Turns calls of captured continuations into returns, where the two are the same.
//!
//! The parameter of a procedure that `cwcc` calls is that procedure's own continuation.  So is a
//! parameter that gets nothing but such values, by jumps and tail calls.  Once no use of a captured
//! continuation is left, `simplify` removes the `cwcc`.

use rustc_hash::FxHashMap;

use crate::deep::deeper;
use crate::graph::Graph;
use crate::residual::*;

struct Survey {
    /// The parameters of each label and procedure.
    signatures: FxHashMap<Var, Vars>,
    /// For each of those parameters, the continuation of its procedure.
    hosts: FxHashMap<Var, Var>,
    /// From each parameter to those that it is passed for.
    flow: Graph,
    /// Parameters that get some other value.
    ordinary: Vec<usize>,
    /// The result, the operator and the host of each call that has one argument.
    calls: Vec<(Var, Var, Var)>,
}

pub fn run(program: &mut Program) -> bool {
    let (signatures, hosts, ordinary, calls) = Default::default();
    let flow = Graph::new(program.names.len());
    let mut survey = Survey { signatures, hosts, flow, ordinary, calls };
    survey.block(&program.body, Var::FINAL);
    let is_ordinary = survey.flow.reachable(survey.ordinary);
    let returns: FxHashMap<Var, Var> = (survey.calls.into_iter())
        .filter(|(_, operator, host)| survey.hosts.get(operator) == Some(host))
        .filter_map(|(result, operator, host)| {
            (!is_ordinary[operator.index()]).then_some((result, host))
        })
        .collect();
    program.body.each_block_mut(&mut |block| {
        let first = block.steps.iter().enumerate().find_map(|(position, step)| {
            let Step::Call(call) = step else { return None };
            Some((position, Exit::Jump(*returns.get(&call.result)?, call.operands.clone())))
        });
        if let Some((position, exit)) = first {
            block.steps.truncate(position);
            block.exit = exit;
        }
    });
    !returns.is_empty()
}

impl Survey {
    fn declare(&mut self, variable: Var, parameters: &Vars, host: Var) {
        self.hosts.extend(parameters.iter().map(|parameter| (*parameter, host)));
        self.signatures.insert(variable, parameters.clone());
    }

    /// A label or procedure gets arguments of which nothing is known.
    fn give_up(&mut self, target: Atom) {
        let parameters = target.as_var().and_then(|target| self.signatures.remove(&target));
        self.ordinary.extend(parameters.into_iter().flatten().map(Var::index));
    }

    /// A jump or a tail call from the procedure whose continuation is `host`.
    fn transfer(&mut self, target: Var, operands: &[Atom], host: Var) {
        let Some(parameters) = self.signatures.get(&target) else { return };
        if parameters.len() != operands.len() {
            return self.give_up(target.into());
        }
        for (parameter, operand) in parameters.iter().zip(operands) {
            match operand.as_var().filter(|operand| self.hosts.get(operand) == Some(&host)) {
                Some(operand) => self.flow.add_edge(operand.index(), parameter.index()),
                None => self.ordinary.push(parameter.index()),
            }
        }
    }

    fn block(&mut self, block: &Block, host: Var) {
        for (position, step) in block.steps.iter().enumerate() {
            match step {
                Step::Call(call) => {
                    self.call(call, block.continuation_of(position) == Some(host), host)
                }
                Step::Procedures(group) => {
                    for procedure in group {
                        self.declare(
                            procedure.variable,
                            &procedure.parameters,
                            procedure.continuation,
                        );
                        if procedure.rest {
                            self.give_up(procedure.variable.into());
                        }
                    }
                    deeper(|| {
                        group.iter().for_each(|each| self.block(&each.body, each.continuation))
                    });
                }
                Step::Join { label, parameters, scope } => {
                    self.declare(*label, parameters, host);
                    deeper(|| self.block(scope, host));
                }
                _ => step.operands().for_each(|operand| self.give_up(operand)),
            }
        }
        block.exit.operands().iter().for_each(|operand| self.give_up(*operand));
        match &block.exit {
            Exit::Jump(label, operands) => self.transfer(*label, operands, host),
            Exit::Loop(_, labels) => {
                labels
                    .iter()
                    .for_each(|label| self.declare(label.variable, &label.parameters, host));
            }
            Exit::Branch(..) | Exit::Abort(..) => {}
        }
        block.exit.each_nested(|nested| self.block(nested, host));
    }

    fn call(&mut self, call: &Call, is_tail: bool, host: Var) {
        call.operands.iter().for_each(|operand| self.give_up(*operand));
        let Atom::Var(operator) = call.operator else { return };
        if call.kind.has_operands() && call.operands.len() == 1 {
            self.calls.push((call.result, operator, host));
        }
        match call.kind {
            CallKind::WithContinuation => {}
            CallKind::Unknown | CallKind::Known if is_tail => {
                self.transfer(operator, &call.operands, host)
            }
            CallKind::Unknown | CallKind::Known | CallKind::List => self.give_up(call.operator),
        }
    }
}
