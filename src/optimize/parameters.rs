//! Removes the parameters that are useless or constant, of labels and of procedures whose every
//! call is known.
//!
//! A parameter is useless if it is passed on only to useless parameters, and constant if every
//! argument for it, other than itself, is one literal.

use rustc_hash::FxHashMap;

use super::census::Census;
use crate::graph::Graph;
use crate::residual::*;

#[derive(Clone, Copy, PartialEq)]
enum Arguments {
    NoneYet,
    Always(LiteralId),
    Various,
}

#[derive(Default)]
struct Survey {
    /// The parameters of each label and procedure that may lose some.
    signatures: FxHashMap<Var, Vars>,
    /// The position of each of those parameters in the following tables.
    nodes: FxHashMap<Var, usize>,
    arguments: Vec<Arguments>,
    used: Vec<usize>,
    /// From a parameter to each that is passed for it.
    passes: Vec<(usize, usize)>,
}

pub fn run(program: &mut Program, census: &Census) -> bool {
    let mut survey = Survey::default();
    program.body.each_block(&mut |block| {
        survey.declare_all(block, census);
        survey.note_uses(block);
    });
    let mut graph = Graph::new(survey.arguments.len());
    survey.passes.iter().for_each(|(parameter, passed)| graph.add_edge(*parameter, *passed));
    let is_useful = graph.reachable(survey.used.iter().copied());
    let stays =
        |node: usize| is_useful[node] && !matches!(survey.arguments[node], Arguments::Always(_));
    if (0..is_useful.len()).all(stays) {
        return false;
    }
    let keeps = |parameter: &Var| survey.nodes.get(parameter).is_none_or(|node| stays(*node));
    program.body.each_block_mut(&mut |block| {
        for operand in block.operands_mut() {
            if let Some(node) = operand.as_var().and_then(|variable| survey.nodes.get(&variable))
                && let Arguments::Always(literal) = survey.arguments[*node]
            {
                *operand = Atom::Literal(literal);
            }
        }
        prune(block, &survey.signatures, keeps);
    });
    true
}

impl Survey {
    fn declare(&mut self, variable: Var, parameters: &Vars) {
        self.signatures.insert(variable, parameters.clone());
        for parameter in parameters {
            self.nodes.insert(*parameter, self.arguments.len());
            self.arguments.push(Arguments::NoneYet);
        }
    }

    fn declare_all(&mut self, block: &Block, census: &Census) {
        for procedure in block.procedures().filter(|procedure| !procedure.rest) {
            if census[procedure.variable].is_only_called(|count| procedure.arity().accepts(count)) {
                self.declare(procedure.variable, &procedure.parameters);
            }
        }
        for step in &block.steps {
            if let Step::Join { label, parameters, .. } = step {
                self.declare(*label, parameters);
            }
        }
        if let Exit::Loop(_, labels) = &block.exit {
            labels.iter().for_each(|label| self.declare(label.variable, &label.parameters));
        }
    }

    fn note_uses(&mut self, block: &Block) {
        for step in &block.steps {
            match step {
                Step::Call(call) => {
                    self.note_use(call.operator);
                    self.note_transfer(call.operator.as_var(), &call.operands);
                }
                _ => step.operands().for_each(|operand| self.note_use(operand)),
            }
        }
        let label = if let Exit::Jump(label, _) = block.exit { Some(label) } else { None };
        self.note_transfer(label, block.exit.operands());
    }

    fn node(&self, atom: Atom) -> Option<usize> {
        self.nodes.get(&atom.as_var()?).copied()
    }

    fn note_use(&mut self, atom: Atom) {
        self.used.extend(self.node(atom));
    }

    fn note_transfer(&mut self, target: Option<Var>, operands: &[Atom]) {
        let Some(parameters) = target.and_then(|target| self.signatures.get(&target)) else {
            return operands.iter().for_each(|operand| self.note_use(*operand));
        };
        for (parameter, operand) in parameters.iter().zip(operands) {
            let node = self.nodes[parameter];
            self.passes.extend(self.node(*operand).map(|passed| (node, passed)));
            self.arguments[node] = match (self.arguments[node], *operand) {
                (before, Atom::Var(same)) if same == *parameter => before,
                (Arguments::NoneYet, Atom::Literal(literal)) => Arguments::Always(literal),
                (Arguments::Always(before), Atom::Literal(literal)) if before == literal => {
                    Arguments::Always(literal)
                }
                _ => Arguments::Various,
            };
        }
    }
}

fn prune(block: &mut Block, signatures: &FxHashMap<Var, Vars>, keeps: impl Fn(&Var) -> bool) {
    let prune_operands = |target: Option<Var>, operands: &mut Atoms| {
        if let Some(parameters) = target.and_then(|target| signatures.get(&target)) {
            let mut parameters = parameters.iter();
            operands.retain(|_| parameters.next().is_some_and(&keeps));
        }
    };
    let prune_parameters = |parameters: &mut Vars| parameters.retain(|each| keeps(each));
    for step in &mut block.steps {
        match step {
            Step::Call(call) => prune_operands(call.operator.as_var(), &mut call.operands),
            Step::Procedures(group) => {
                group.iter_mut().for_each(|each| prune_parameters(&mut each.parameters));
            }
            Step::Join { parameters, .. } => prune_parameters(parameters),
            _ => {}
        }
    }
    match &mut block.exit {
        Exit::Jump(label, operands) => prune_operands(Some(*label), operands),
        Exit::Loop(_, labels) => {
            labels.iter_mut().for_each(|label| prune_parameters(&mut label.parameters));
        }
        Exit::Branch(..) | Exit::Abort(..) => {}
    }
}
