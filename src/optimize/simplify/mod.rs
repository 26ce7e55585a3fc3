//! One forward walk that does every local reduction that it meets.
//!
//! It propagates copies and constants and moves a label that is reached once to its jump
//! (here); inlines procedures (`calls`); folds primitives (`primitives`); and uses what earlier
//! steps and tests have shown (`facts`).  What it leaves unused, the next census removes.
//!
//! The census was taken of the input.  Its counts stay upper bounds where they are relied on,
//! because only output is ever copied, and what is moved to its one use is not in the output.

mod calls;
mod facts;
mod primitives;

use std::mem::take;

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::census::Census;
use super::copy::{atoms, fresh};
use super::memory::Changes;
use crate::deep::deeper;
use crate::residual::*;
use crate::runtime::Types;
use crate::syntax::{Symbol, symbol};
use calls::{Callee, Host};
pub use calls::{LARGEST_HOST, allowance};
pub use facts::tested_types;
use facts::{Clock, Facts};

pub struct Settings {
    /// Whether to copy procedures to their calls, and whether to reuse the results of operations.
    pub inlines: bool,
    pub shares: bool,
    /// How much more code may be copied.
    pub allowance: usize,
}

/// The part of a block that is still to be simplified.
struct Rest {
    steps: std::vec::IntoIter<Step>,
    exit: Exit,
}

/// What to do with a jump to a label.
enum Target {
    /// Leave it.  If the label is reached, this is what may have changed on the way.
    Stay(Option<Clock>),
    /// Go on with the label's body: no other jump leads there.
    Splice(Vars, Rest),
    /// Make the jump that is all of the label's body.
    Forward(Vars, Var, Atoms),
    /// Make the test of the operand that is all of the label's body, and jump to one of two
    /// labels.  The first takes the operand if it needs it.
    Test { if_true: Var, passes: bool, if_false: Var },
}

struct Simplifier<'a> {
    names: &'a mut Vec<Symbol>,
    literals: &'a mut Literals,
    inlined: &'a mut crate::syntax::Inlined,
    settings: &'a mut Settings,
    census: Census,
    aliases: Vec<Option<Atom>>,
    /// For each variable, how many copies within copies led to it.
    copy_depths: Vec<u8>,
    targets: FxHashMap<Var, Target>,
    /// The bodies of labels that were to be spliced, and have gained further jumps.
    held: FxHashMap<Var, (Vars, Rest)>,
    callees: FxHashMap<Var, Callee>,
    facts: Facts,
    host: Host,
    changed: bool,
}

pub fn run(program: &mut Program, census: Census, settings: &mut Settings) -> bool {
    let mut simplifier = Simplifier {
        host: Host::main(&census),
        facts: Facts::new(program),
        aliases: vec![None; program.names.len()],
        copy_depths: vec![0; program.names.len()],
        names: &mut program.names,
        literals: &mut program.literals,
        inlined: &mut program.inlined,
        settings,
        census,
        targets: FxHashMap::default(),
        held: FxHashMap::default(),
        callees: FxHashMap::default(),
        changed: false,
    };
    program.body = simplifier.nested(take(&mut program.body).into()).into_block();
    simplifier.changed
}

impl From<Nested> for Rest {
    fn from(block: Nested) -> Rest {
        let Block { steps, exit } = block.into_block();
        Rest { steps: steps.into_iter(), exit }
    }
}

/// Variables.
impl Simplifier<'_> {
    fn grow(&mut self) {
        self.aliases.resize(self.names.len(), None);
        self.copy_depths.resize(self.names.len(), 0);
        self.census.grow(self.names.len());
        self.facts.grow(self.names.len());
    }

    fn fresh(&mut self, stem: Symbol) -> Var {
        let variable = fresh(self.names, stem);
        self.grow();
        variable
    }

    fn alias(&mut self, variable: Var, value: Atom) {
        self.aliases[variable.index()] = Some(value);
    }

    fn resolve(&self, atom: Atom) -> Atom {
        let aliased = atom.as_var().and_then(|variable| self.aliases[variable.index()]);
        self.facts.narrowest(aliased.unwrap_or(atom))
    }

    fn resolve_all(&self, atoms: &mut [Atom]) {
        atoms.iter_mut().for_each(|atom| *atom = self.resolve(*atom));
    }
}

/// Blocks.  Each of these puts its steps on `out`, and gives the exit that ends them.
impl Simplifier<'_> {
    /// Simplifies a block of its own.  What is learnt there is forgotten after it.
    fn apart(&mut self, make: impl FnOnce(&mut Self, &mut Vec<Step>) -> Exit) -> Nested {
        let (mut steps, before) = (Vec::new(), self.facts.save());
        let exit = make(self, &mut steps);
        self.facts.restore(before);
        Block { steps, exit }.into()
    }

    fn nested(&mut self, block: Nested) -> Nested {
        self.apart(|this, out| {
            out.reserve(block.steps.len());
            this.block(block.into(), out)
        })
    }

    fn block(&mut self, rest: Rest, out: &mut Vec<Step>) -> Exit {
        deeper(|| self.steps(rest, out))
    }

    fn steps(&mut self, mut rest: Rest, out: &mut Vec<Step>) -> Exit {
        while let Some(mut step) = rest.steps.next() {
            step.operands_mut().for_each(|operand| *operand = self.resolve(*operand));
            let flow = match step {
                Step::New(_) | Step::Update { .. } | Step::Lookup { .. } => {
                    self.store_operation(step, out);
                    continue;
                }
                Step::Procedures(group) => {
                    self.procedures(group, out);
                    continue;
                }
                Step::Primitive { result, operator, operands, span } => {
                    self.primitive(result, operator, operands, span, out).map_or(Ok(rest), Err)
                }
                Step::Call(call) => self.call(call, rest, out),
                Step::Join { label, parameters, scope } => {
                    self.join(label, parameters, scope, rest, out)
                }
            };
            match flow {
                Ok(remaining) => rest = remaining,
                Err(exit) => return exit,
            }
        }
        self.exit(rest.exit, out)
    }

    fn exit(&mut self, mut exit: Exit, out: &mut Vec<Step>) -> Exit {
        self.resolve_all(exit.operands_mut());
        match exit {
            Exit::Jump(label, operands) => self.jump(label, operands, out),
            Exit::Branch(test, consequent, alternative) => {
                let mut arms = [Some(alternative), Some(consequent)];
                self.branch(test, out, |this, truth, out| {
                    this.block(arms[usize::from(truth)].take().unwrap_or_default().into(), out)
                })
            }
            Exit::Loop(entry, mut labels) => {
                let changes = Changes::by_loop(&entry, &labels);
                let entry = self.nested(entry);
                let was_cold = std::mem::replace(&mut self.host.is_cold, false);
                self.facts.forget_all(changes);
                labels.iter_mut().for_each(|label| label.body = self.nested(take(&mut label.body)));
                self.host.is_cold = was_cold;
                Exit::Loop(entry, labels)
            }
            Exit::Abort(..) => exit,
        }
    }

    /// `arm` makes the code for one outcome of the test.
    fn branch(
        &mut self,
        test: Atom,
        out: &mut Vec<Step>,
        mut arm: impl FnMut(&mut Self, bool, &mut Vec<Step>) -> Exit,
    ) -> Exit {
        if let Some(truth) = self.facts.truth(test, self.literals) {
            self.changed = true;
            return arm(self, truth, out);
        }
        let (tested, is_negated) = self.facts.without_negations(test);
        self.changed |= tested != test;
        let [consequent, alternative] = [true, false].map(|outcome| {
            self.apart(|this, out| {
                this.facts.assume(tested, outcome);
                this.facts.assume(test, outcome != is_negated);
                arm(this, outcome != is_negated, out)
            })
        });
        self.needless_test(tested, &consequent, &alternative).unwrap_or(Exit::Branch(
            tested,
            consequent,
            alternative,
        ))
    }

    /// One jump in place of two to the same label, which differ at most by the outcome of the test.
    fn needless_test(&self, test: Atom, consequent: &Block, alternative: &Block) -> Option<Exit> {
        let (Exit::Jump(label, if_true), Exit::Jump(other, if_false)) =
            (&consequent.exit, &alternative.exit)
        else {
            return None;
        };
        if label != other || !consequent.steps.is_empty() || !alternative.steps.is_empty() {
            return None;
        }
        let is_boolean = !self.facts.types(test, self.literals).meets(!Types::BOOLEAN);
        let operands = if_true.iter().zip(if_false).map(|(&first, &second)| {
            let is_test = first == test || (is_boolean && first == self.facts.boolean(true));
            if is_test && second == self.facts.boolean(false) {
                Some(test)
            } else {
                (first == second).then_some(first)
            }
        });
        Some(Exit::Jump(*label, operands.collect::<Option<_>>()?))
    }
}

/// Labels.
impl Simplifier<'_> {
    /// Gives the rest of the block if it is still to be done, and otherwise the exit.
    fn join(
        &mut self,
        label: Var,
        parameters: Vars,
        scope: Nested,
        rest: Rest,
        out: &mut Vec<Step>,
    ) -> Result<Rest, Exit> {
        let is_once = self.census.is_reached_once(label);
        match (rest.steps.len(), rest.exit) {
            (0, Exit::Jump(next, mut operands))
                if is_once || operands.len() <= parameters.len() + 2 =>
            {
                self.resolve_all(&mut operands);
                if !is_once {
                    self.hold(next);
                }
                let (next, operands) = self.forwarded(next, operands);
                self.targets.insert(label, Target::Forward(parameters, next, operands));
                self.changed = true;
                Ok(scope.into())
            }
            (0, Exit::Branch(test, consequent, alternative))
                if !is_once && atoms(&parameters)[..] == [test] =>
            {
                self.thread(label, parameters[0], scope, consequent, alternative, out)
            }
            (_, exit) => {
                let rest = Rest { steps: rest.steps, exit };
                self.targets.insert(label, Target::Splice(parameters, rest));
                if !is_once {
                    self.hold(label);
                }
                let scope = self.scope_of(label, out, |this, out| this.block(scope.into(), out))?;
                let (parameters, rest) =
                    self.held.remove(&label).expect("a label that stays is held");
                out.push(Step::Join { label, parameters, scope });
                Ok(rest)
            }
        }
    }

    /// Makes sure that jumps to a label can be many.
    fn hold(&mut self, mut label: Var) {
        while let Some(target) = self.targets.get_mut(&label) {
            match target {
                Target::Splice(..) => {
                    if let Target::Splice(parameters, rest) =
                        std::mem::replace(target, Target::Stay(None))
                    {
                        self.held.insert(label, (parameters, rest));
                    }
                    return;
                }
                Target::Forward(_, next, _) if self.census.is_reached_once(label) => {
                    self.census.reach_again(label);
                    label = *next;
                }
                Target::Forward(..) | Target::Stay(_) | Target::Test { .. } => return,
            }
        }
    }

    /// Makes the scope of a label.  If no jump to the label is left, its code stays on `out`.
    fn scope_of(
        &mut self,
        label: Var,
        out: &mut Vec<Step>,
        make: impl FnOnce(&mut Self, &mut Vec<Step>) -> Exit,
    ) -> Result<Nested, Exit> {
        let (start, before) = (out.len(), self.facts.save());
        let exit = make(self, out);
        let Some(Target::Stay(Some(clock))) = self.targets.remove(&label) else {
            self.changed = true;
            return Err(exit);
        };
        self.facts.restore(before);
        self.facts.arrive(clock);
        Ok(Block { steps: out.split_off(start), exit }.into())
    }

    /// Sends each jump to a label that only tests its parameter straight to the right arm.
    fn thread(
        &mut self,
        label: Var,
        tested: Var,
        scope: Nested,
        consequent: Nested,
        alternative: Nested,
        out: &mut Vec<Step>,
    ) -> Result<Rest, Exit> {
        self.changed = true;
        let (if_true, if_false) = (self.fresh(symbol!("then")), self.fresh(symbol!("else")));
        let passes = self.census[tested].uses > 1;
        self.targets.insert(label, Target::Test { if_true, passes, if_false });
        self.targets.extend([if_true, if_false].map(|arm| (arm, Target::Stay(None))));
        let scope = self.scope_of(if_false, out, |this, out| {
            match this.scope_of(if_true, out, |this, out| this.block(scope.into(), out)) {
                Ok(scope) => {
                    let parameters = if passes { smallvec![tested] } else { Vars::new() };
                    out.push(Step::Join { label: if_true, parameters, scope });
                    this.facts.assume(tested.into(), true);
                    this.block(consequent.into(), out)
                }
                Err(exit) => exit,
            }
        })?;
        out.push(Step::Join { label: if_false, parameters: Vars::new(), scope });
        self.alias(tested, self.facts.boolean(false));
        Ok(alternative.into())
    }

    /// The jump that a jump comes to.  No label forwards to one that forwards in turn.
    fn forwarded(&self, label: Var, operands: Atoms) -> (Var, Atoms) {
        let Some(Target::Forward(parameters, next, passed)) = self.targets.get(&label) else {
            return (label, operands);
        };
        let supplied = |atom: &Atom| parameters.iter().position(|each| Atom::Var(*each) == *atom);
        (*next, passed.iter().map(|atom| supplied(atom).map_or(*atom, |at| operands[at])).collect())
    }

    fn jump(&mut self, label: Var, operands: Atoms, out: &mut Vec<Step>) -> Exit {
        match self.targets.get_mut(&label) {
            None => Exit::Jump(label, operands),
            Some(Target::Stay(clock)) => {
                *clock = Some(self.facts.depart(*clock));
                Exit::Jump(label, operands)
            }
            Some(Target::Splice(..)) => {
                let Some(Target::Splice(parameters, rest)) = self.targets.remove(&label) else {
                    unreachable!("the target was just seen");
                };
                parameters.iter().zip(operands).for_each(|(each, value)| self.alias(*each, value));
                self.block(rest, out)
            }
            Some(Target::Forward(..)) => {
                let (next, passed) = self.forwarded(label, operands);
                self.jump(next, passed, out)
            }
            Some(&mut Target::Test { if_true, passes, if_false }) => {
                self.branch(operands[0], out, |this, truth, out| match truth {
                    true if passes => this.jump(if_true, smallvec![this.resolve(operands[0])], out),
                    true => this.jump(if_true, Atoms::new(), out),
                    false => this.jump(if_false, Atoms::new(), out),
                })
            }
        }
    }
}
