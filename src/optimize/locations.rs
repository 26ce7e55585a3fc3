//! Turns locations that are assigned once into values, and definitions into `letrec`s.
//!
//! Each block that makes locations is planned by itself.  Making a procedure has no effect, so it
//! is put off until a step needs it, directly or through other procedures.  By then most of the
//! variables that it reads have their values, and it can use those in place of their locations.
//! A read needs no check if the variable gets its value before the reading code can run, and code
//! in a procedure cannot run before the first call after the procedure is made.
//!
//! A procedure that is needed before its definition is made early, if all that it refers to is in
//! scope.  Its location then stays only to record whether the definition has been reached.

use std::mem::take;
use std::ops::Range;

use super::reentry::Reentry;
use crate::deep::deeper;
use crate::residual::*;

#[derive(Clone, Copy, Default)]
struct Variable {
    /// If a block with locations binds it: the depth of that block, and the position of the step.
    home: Option<(u32, u32)>,
    is_procedure: bool,
    /// How often the text stores a value in it, and how often `undefined`.
    assignments: u32,
    undefinitions: u32,
    /// The first step of its own block that stores a value in it, with the value.
    definition: Option<(usize, Atom)>,
    /// Whether `undefined` is stored once, before anything else can happen.
    starts_undefined: bool,
    /// Whether some read of it remains for its value, and whether some read may find none.
    is_read: bool,
    is_checked: bool,
    /// For the result of a read: the value that takes its place, and whether the read can go.
    replacement: Option<Atom>,
    is_needless: bool,
}

/// A use of a location or a procedure, by a step of the block that binds it or within that step.
#[derive(Clone, Copy)]
struct Mention {
    variable: Var,
    /// The result, if the use is a read.
    read: Option<Var>,
}

/// What is known of one step, or of the exit.
#[derive(Clone, Default)]
struct Summary {
    mentions: Range<usize>,
    /// How many calls come before it in the text, and how many that may return twice.
    calls: u32,
    captures: u32,
    /// One more than the position of the latest other step whose variables it uses.
    needs: usize,
    /// The position of the first step from here on that does more than declare a variable.
    action: usize,
    /// For procedures: the position of the step before which they are made.
    made_at: Option<usize>,
}

#[derive(Default)]
struct Plan {
    steps: Vec<Summary>,
    mentions: Vec<Mention>,
}

struct Planner<'a> {
    literals: &'a mut Literals,
    reentry: Reentry,
    variables: Vec<Variable>,
    /// The blocks with locations that enclose the walk.
    open: Vec<Plan>,
    calls: u32,
    captures: u32,
    changed: bool,
}

pub fn run(program: &mut Program) -> bool {
    let mut planner = Planner {
        reentry: Reentry::of(program),
        literals: &mut program.literals,
        variables: vec![Variable::default(); program.names.len()],
        open: Vec::new(),
        calls: 0,
        captures: 0,
        changed: false,
    };
    planner.block(&mut program.body);
    program.body.each_block_mut(&mut |block| planner.rewrite(block));
    planner.changed
}

fn makes_locations(block: &Block) -> bool {
    block.steps.iter().any(|step| matches!(step, Step::New(_)))
}

/// Gathering.
impl Planner<'_> {
    fn block(&mut self, block: &mut Block) {
        let is_planned = makes_locations(block);
        if is_planned {
            self.open.push(Plan::default());
        }
        for step in &mut block.steps {
            if is_planned {
                self.begin_step();
                self.bind(step);
            }
            self.step(step);
        }
        if is_planned {
            self.begin_step();
        }
        block.exit.operands().iter().for_each(|operand| self.mention_value(*operand));
        block.exit.each_nested_mut(|nested| self.block(nested));
        if let Some(plan) = self.open.pop_if(|_| is_planned) {
            self.arrange(block, plan);
        }
    }

    fn begin_step(&mut self) {
        let Some(plan) = self.open.last_mut() else { return };
        let (start, calls, captures) = (plan.mentions.len(), self.calls, self.captures);
        plan.steps.push(Summary { mentions: start..start, calls, captures, ..Summary::default() });
    }

    fn bind(&mut self, step: &Step) {
        let depth = self.open.len() - 1;
        let home = Some((depth as u32, self.open[depth].steps.len() as u32 - 1));
        let is_procedure = matches!(step, Step::Procedures(_));
        step.each_bound(|variable| {
            self.variables[variable.index()] =
                Variable { home, is_procedure, ..Variable::default() };
        });
    }

    fn step(&mut self, step: &mut Step) {
        step.operands().for_each(|operand| self.mention_value(operand));
        match step {
            Step::Update { location, value } => {
                self.mention(*location, None);
                let location = &mut self.variables[location.index()];
                let is_undefined = self.literals.is_undefined(*value);
                location.undefinitions += u32::from(is_undefined);
                location.assignments += u32::from(!is_undefined);
            }
            Step::Lookup { result, location, .. } => self.mention(*location, Some(*result)),
            Step::Call(call) => {
                self.calls += 1;
                self.captures += u32::from(self.reentry.may_capture(call));
            }
            Step::Procedures(group) => {
                let counts = (self.calls, self.captures);
                deeper(|| group.iter_mut().for_each(|procedure| self.block(&mut procedure.body)));
                (self.calls, self.captures) = counts;
            }
            Step::Join { scope, .. } => deeper(|| self.block(scope)),
            Step::New(_) | Step::Primitive { .. } => {}
        }
    }

    fn mention_value(&mut self, atom: Atom) {
        if let Atom::Var(variable) = atom {
            self.mention(variable, None);
        }
    }

    fn mention(&mut self, variable: Var, read: Option<Var>) {
        let Variable { home: Some((depth, bound)), is_procedure, .. } =
            self.variables[variable.index()]
        else {
            return;
        };
        let plan = &mut self.open[depth as usize];
        let position = plan.steps.len() - 1;
        let summary = &mut plan.steps[position];
        if bound as usize != position {
            summary.needs = summary.needs.max(bound as usize + 1);
        }
        if is_procedure || read.is_some() {
            plan.mentions.push(Mention { variable, read });
            summary.mentions.end = plan.mentions.len();
        }
    }
}

/// Planning one block, when all within it has been seen.
impl Planner<'_> {
    fn position(&self, variable: Var) -> usize {
        self.variables[variable.index()].home.map_or(0, |(_, position)| position as usize)
    }

    fn is_own(&self, variable: Var) -> bool {
        self.variables[variable.index()].home.is_some_and(|(at, _)| at as usize == self.open.len())
    }

    fn own_procedure(&self, atom: Atom) -> Option<Var> {
        atom.as_var().filter(|each| self.is_own(*each) && self.variables[each.index()].is_procedure)
    }

    fn find_definitions(&mut self, block: &Block, plan: &mut Plan) {
        let mut action = block.steps.len();
        for (position, step) in block.steps.iter().enumerate().rev() {
            if !matches!(step, Step::New(_) | Step::Update { value: Atom::Literal(_), .. }) {
                action = position;
            }
            plan.steps[position].action = action;
        }
        for (position, step) in block.steps.iter().enumerate() {
            let Step::Update { location, value } = *step else { continue };
            if !self.is_own(location) {
                continue;
            }
            let is_prompt = position < plan.steps[self.position(location)].action;
            let location = &mut self.variables[location.index()];
            if !self.literals.is_undefined(value) {
                location.definition.get_or_insert((position, value));
            } else if is_prompt && location.undefinitions == 1 && location.definition.is_none() {
                location.starts_undefined = true;
            }
        }
    }

    fn arrange(&mut self, block: &mut Block, mut plan: Plan) {
        self.find_definitions(block, &mut plan);
        let mut waiting = Vec::new();
        for now in 0..plan.steps.len() {
            match block.steps.get_mut(now) {
                Some(Step::Procedures(_)) => continue,
                Some(Step::Update { location, value }) if self.is_spent(*location, now, &plan) => {
                    *value = self.literals.datum(true);
                    continue;
                }
                _ => waiting.push(now),
            }
            while let Some(position) = waiting.pop() {
                for mention in plan.steps[position].mentions.clone() {
                    let Mention { variable, read } = plan.mentions[mention];
                    let used = match read {
                        Some(result) => self.read(variable, result, now, position != now, &plan),
                        None => Some(variable.into()),
                    };
                    if let Some(procedure) = used.and_then(|used| self.own_procedure(used)) {
                        let made = self.position(procedure);
                        if plan.steps[made].made_at.is_none() {
                            plan.steps[made].made_at = Some(now);
                            waiting.push(made);
                        }
                    }
                }
            }
        }
        move_procedures(block, &plan);
    }

    /// The one value of a location, where it is defined, and whether it can be had before that.
    fn sole_value(&self, location: Var, plan: &Plan) -> Option<(Atom, usize, bool)> {
        let described = &self.variables[location.index()];
        let (defined, value) = described.definition?;
        if described.assignments > 1
            || described.undefinitions > u32::from(described.starts_undefined)
        {
            return None;
        }
        let made = &plan.steps[self.position(location)];
        let is_early = match self.own_procedure(value) {
            Some(procedure) => plan.steps[self.position(procedure)].needs <= made.action,
            None => value.as_var().is_none(),
        };
        // A definition that runs twice could give a new value to code that has the old one.
        (is_early || made.captures == plan.steps[defined].captures)
            .then_some((value, defined, is_early))
    }

    /// Whether this is the definition of a location that no read needs for its value.
    fn is_spent(&self, location: Var, now: usize, plan: &Plan) -> bool {
        self.is_own(location)
            && !self.variables[location.index()].is_read
            && self.sole_value(location, plan).is_some_and(|(_, defined, _)| defined == now)
    }

    /// Settles a read by the step at `now`, or by a procedure made there, and gives its value.
    fn read(
        &mut self,
        location: Var,
        result: Var,
        now: usize,
        is_delayed: bool,
        plan: &Plan,
    ) -> Option<Atom> {
        let described = self.variables[location.index()];
        let is_after = |defined: usize| {
            defined < now || (is_delayed && plan.steps[now].calls == plan.steps[defined].calls)
        };
        let is_defined = described.undefinitions == u32::from(described.starts_undefined)
            && described.definition.is_some_and(|(defined, _)| is_after(defined));
        let value = self.sole_value(location, plan).and_then(|(value, defined, is_early)| {
            let is_right = is_defined || described.starts_undefined;
            (defined < now || (is_early && is_right)).then_some(value)
        });
        self.changed |= value.is_some() && is_defined;
        let result = &mut self.variables[result.index()];
        (result.replacement, result.is_needless) = (value, value.is_some() && is_defined);
        let location = &mut self.variables[location.index()];
        location.is_read |= value.is_none();
        location.is_checked |= !is_defined;
        value
    }
}

/// Puts each procedure where the plan has it, and drops those that nothing needs.
fn move_procedures(block: &mut Block, plan: &Plan) {
    if block.procedures().next().is_none() {
        return;
    }
    let mut groups: Vec<Vec<Procedure>> = plan.steps.iter().map(|_| Vec::new()).collect();
    for (step, summary) in block.steps.iter_mut().zip(&plan.steps) {
        if let (Step::Procedures(group), Some(position)) = (step, summary.made_at) {
            groups[position].append(group);
        }
    }
    let steps = take(&mut block.steps).into_iter().map(Some).chain([None]);
    for (step, group) in steps.zip(groups) {
        block.steps.extend((!group.is_empty()).then_some(Step::Procedures(group)));
        block.steps.extend(step.filter(|step| !matches!(step, Step::Procedures(_))));
    }
}

/// Carrying out the plans.
impl Planner<'_> {
    fn rewrite(&mut self, block: &mut Block) {
        let is_used = |location: &Var| {
            let location = &self.variables[location.index()];
            location.is_read || location.is_checked
        };
        block.steps.retain(|step| match step {
            Step::New(location) => is_used(location),
            Step::Update { location, value } if self.literals.is_undefined(*value) => {
                self.variables[location.index()].is_checked
            }
            Step::Update { location, .. } => is_used(location),
            Step::Lookup { result, .. } => !self.variables[result.index()].is_needless,
            _ => true,
        });
        block.operands_mut().for_each(|operand| *operand = self.replaced(*operand));
    }

    /// Follows a chain of replacements, and shortens it for the next time.
    fn replaced(&mut self, atom: Atom) -> Atom {
        let mut last = atom;
        while let Some(next) =
            last.as_var().and_then(|each| self.variables[each.index()].replacement)
        {
            last = next;
        }
        let mut link = atom;
        while let Some(variable) = link.as_var().filter(|_| link != last) {
            link = self.variables[variable.index()].replacement.replace(last).unwrap_or(last);
        }
        last
    }
}
