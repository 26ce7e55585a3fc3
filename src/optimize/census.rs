//! Counts how each variable is used, and on the way removes what nothing uses.
//!
//! The walk goes backward, so that it meets a binding after all its uses, and never enters dead
//! code.  It also splits each group of procedures or labels into its strongly connected
//! components, so that afterwards a group is truly recursive or has one member, and a label that
//! is no loop is a join point.

use std::mem::{replace, take};
use std::ops::Index;

use crate::deep::deeper;
use crate::graph::Graph;
use crate::residual::*;
use crate::runtime::{Effect, Primitive};

#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub uses: u32,
    /// The uses as an operator, and the number of arguments if those calls agree on it.
    pub calls: u32,
    pub arguments: Option<u32>,
    /// The uses as the operand of `car` or `cdr`.
    pub projections: u32,
    /// For a procedure: its steps and exits, without those of the procedures within it.
    pub size: u32,
    pub is_recursive: bool,
    pub holds_undefined: bool,
    /// For a label: the procedure or loop that the jumps to it are in, if it is one only.
    place: Option<Var>,
    /// While its group is being walked: the depth of the group, and its position there.
    member: Option<(u32, u32)>,
}

/// A group whose members are being walked.
struct Group {
    walking: u32,
    references: Vec<(u32, u32)>,
    /// Members that are used and not yet walked.
    waiting: Vec<u32>,
}

/// The rarer kinds of step that the program has.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub has_locations: bool,
    pub has_captures: bool,
    pub has_list_calls: bool,
}

#[derive(Default)]
pub struct Census {
    pub features: Features,
    usages: Vec<Usage>,
    groups: Vec<Group>,
    /// The continuation of the procedure being walked, or a label of the innermost loop within it.
    region: Var,
    size: u32,
}

impl Usage {
    /// Whether every use is a call with arguments that `accepts` allows.
    pub fn is_only_called(&self, accepts: impl Fn(usize) -> bool) -> bool {
        self.uses == self.calls
            && (self.uses == 0 || self.arguments.is_some_and(|n| accepts(n as usize)))
    }
}

impl Index<Var> for Census {
    type Output = Usage;

    fn index(&self, variable: Var) -> &Usage {
        &self.usages[variable.index()]
    }
}

impl Census {
    pub fn of(program: &mut Program) -> Census {
        let mut census = Census::default();
        census.grow(program.names.len());
        census.block(&mut program.body, &program.literals);
        census.usages[Var::FINAL.index()].size = census.size;
        census
    }

    pub fn grow(&mut self, variable_count: usize) {
        self.usages.resize(variable_count, Usage::default());
    }

    /// Counts a procedure that is new to the program.
    pub fn procedure(&mut self, procedure: &mut Procedure, literals: &Literals) -> u32 {
        let outer = (replace(&mut self.region, procedure.continuation), take(&mut self.size));
        self.block(&mut procedure.body, literals);
        self.settle(procedure.continuation);
        let size = self.size;
        (self.region, self.size) = outer;
        size
    }

    /// Whether at most one jump leads to a label, and that not out of a loop.
    pub fn is_reached_once(&self, label: Var) -> bool {
        self[label].uses == 1 && self[label].place == Some(label)
    }

    pub fn reach_again(&mut self, label: Var) {
        self.usages[label.index()].place = None;
    }

    /// At the binder of a label: its place becomes itself if all jumps are from this region.
    fn settle(&mut self, label: Var) {
        let usage = &mut self.usages[label.index()];
        usage.place = (usage.place == Some(self.region)).then_some(label);
    }

    fn note(&mut self, variable: Var) -> &mut Usage {
        let usage = &mut self.usages[variable.index()];
        if let Some((depth, position)) = usage.member {
            let group = &mut self.groups[depth as usize];
            group.references.push((group.walking, position));
            if usage.uses == 0 {
                group.waiting.push(position);
            }
        }
        usage.place =
            Some(self.region).filter(|_| usage.uses == 0 || usage.place == Some(self.region));
        usage.uses += 1;
        usage
    }

    fn value(&mut self, atom: Atom) -> Option<&mut Usage> {
        Some(self.note(atom.as_var()?))
    }

    fn values(&mut self, atoms: &[Atom]) {
        atoms.iter().for_each(|atom| _ = self.value(*atom));
    }

    fn block(&mut self, block: &mut Block, literals: &Literals) {
        self.backward(block, literals);
        block.steps.reverse();
    }

    /// Leaves the steps last first, so that a block around this one can add its own to them.
    fn backward(&mut self, block: &mut Block, literals: &Literals) {
        deeper(|| {
            let mut kept = self.exit(&mut block.exit, literals);
            kept.reserve(block.steps.len());
            for step in take(&mut block.steps).into_iter().rev() {
                self.step(step, &mut kept, literals);
            }
            block.steps = kept;
        });
    }

    /// Pushes what is left of the step on `kept`, last first.
    fn step(&mut self, mut step: Step, kept: &mut Vec<Step>, literals: &Literals) {
        match &mut step {
            Step::New(location) if self[*location].uses == 0 => return,
            Step::New(_) => self.features.has_locations = true,
            Step::Update { location, value } => {
                self.value(*value);
                self.note(*location).holds_undefined |= literals.is_undefined(*value);
            }
            Step::Lookup { location, .. } => _ = self.note(*location),
            Step::Primitive { result, operator, operands, .. } => {
                let is_harmless = matches!(operator.effect(), Effect::Total | Effect::Allocates);
                if self[*result].uses == 0 && is_harmless && operator.accepts(operands.len()) {
                    return;
                }
                self.values(operands);
                if let (Primitive::Car | Primitive::Cdr, [Atom::Var(pair)]) =
                    (operator, &operands[..])
                {
                    self.usages[pair.index()].projections += 1;
                }
            }
            Step::Call(call) => self.call(call),
            Step::Procedures(group) => {
                let components = self.group(
                    take(group),
                    |each| each.variable,
                    |census, each| {
                        census.usages[each.variable.index()].size =
                            census.procedure(each, literals);
                    },
                );
                // The program's own procedures are mostly constants, which it takes no code to make.
                self.size += if self.region == Var::FINAL { 0 } else { components.len() as u32 };
                return kept.extend(components.into_iter().rev().map(Step::Procedures));
            }
            Step::Join { label, scope, .. } => {
                self.block(scope, literals);
                self.settle(*label);
            }
        }
        self.size += 1;
        kept.push(step);
    }

    fn call(&mut self, call: &Call) {
        self.features.has_captures |= call.kind == CallKind::WithContinuation;
        self.features.has_list_calls |= call.kind == CallKind::List;
        self.values(&call.operands);
        let Some(usage) = self.value(call.operator) else { return };
        let count = match call.kind {
            CallKind::Unknown | CallKind::Known => Some(call.operands.len() as u32),
            CallKind::WithContinuation | CallKind::List => None,
        };
        usage.arguments = count.filter(|_| usage.calls == 0 || usage.arguments == count);
        usage.calls += 1;
    }

    /// Gives any steps that must now come before the exit, last first.
    fn exit(&mut self, exit: &mut Exit, literals: &Literals) -> Vec<Step> {
        self.values(exit.operands());
        self.size += u32::from(!matches!(exit, Exit::Jump(..)));
        match exit {
            Exit::Jump(label, _) => _ = self.note(*label),
            Exit::Branch(_, consequent, alternative) => {
                self.block(consequent, literals);
                self.block(alternative, literals);
            }
            Exit::Loop(entry, labels) => {
                let block = self.labels(take(entry), take(labels), literals);
                *exit = block.exit;
                return block.steps;
            }
            Exit::Abort(..) => {}
        }
        Vec::new()
    }

    fn labels(&mut self, mut entry: Nested, labels: Vec<Label>, literals: &Literals) -> Block {
        self.backward(&mut entry, literals);
        let components = self.group(
            labels,
            |label| label.variable,
            |census, label| {
                let outer = replace(&mut census.region, label.variable);
                census.backward(&mut label.body, literals);
                census.region = outer;
            },
        );
        components.into_iter().rfold(entry.into_block(), |mut scope, mut component| {
            scope.steps.reverse();
            if self[component[0].variable].is_recursive {
                component.iter_mut().for_each(|label| label.body.steps.reverse());
                return Block { steps: Vec::new(), exit: Exit::Loop(scope.into(), component) };
            }
            let Label { variable: label, parameters, body } = component.remove(0);
            self.settle(label);
            let mut block = body.into_block();
            block.steps.push(Step::Join { label, parameters, scope: scope.into() });
            block
        })
    }

    /// Walks the members that are used, and gives their components, each after those that it uses.
    fn group<T>(
        &mut self,
        mut members: Vec<T>,
        variable_of: fn(&T) -> Var,
        mut walk: impl FnMut(&mut Census, &mut T),
    ) -> Vec<Vec<T>> {
        let depth = self.groups.len();
        let mut waiting = Vec::new();
        for (position, member) in (0..).zip(&members) {
            let usage = &mut self.usages[variable_of(member).index()];
            usage.member = Some((depth as u32, position));
            waiting.extend((usage.uses > 0).then_some(position));
        }
        self.groups.push(Group { walking: 0, references: Vec::new(), waiting });
        while let Some(position) = self.groups[depth].waiting.pop() {
            self.groups[depth].walking = position;
            walk(self, &mut members[position as usize]);
        }
        let references = self.groups.pop().map(|group| group.references).unwrap_or_default();
        members.iter().for_each(|member| self.usages[variable_of(member).index()].member = None);
        if let [only] = &members[..] {
            let usage = &mut self.usages[variable_of(only).index()];
            usage.is_recursive = !references.is_empty();
            return if usage.uses > 0 { vec![members] } else { Vec::new() };
        }
        let mut graph = Graph::new(members.len());
        references.iter().for_each(|(from, to)| graph.add_edge(*from as usize, *to as usize));
        let is_used = |member: &T| self[variable_of(member)].uses > 0;
        let mut members: Vec<_> = members.into_iter().map(|m| Some(m).filter(is_used)).collect();
        let components = graph.components().into_iter().map(|positions| {
            let component: Vec<T> = positions.iter().filter_map(|at| members[*at].take()).collect();
            for member in &component {
                self.usages[variable_of(member).index()].is_recursive = graph.is_cycle(&positions);
            }
            component
        });
        components.filter(|component| !component.is_empty()).collect()
    }
}
