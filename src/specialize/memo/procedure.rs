//! Residual procedures.
//!
//! A subfamily has one shape for its arguments and one for its result, and a *version* of its code
//! for each epoch of the unique objects.  A version is made when it is first called, and again
//! whenever a summary that it has read grows.  It returns the leaves of its result, with the number
//! of the continuation that it leaves by.

use smallvec::smallvec;

use super::recursion::Sighting;
use super::shape::{Fit, Horizon, Part, Root, Shape};
use crate::bta::subject::LambdaId;
use crate::runtime::Primitive;
use crate::specialize::division::flow::Table;
use crate::specialize::division::places::Place;
use crate::specialize::residual::code::{
    Binding, BlockId, Code, Exit, FunctionId, FunctionKind, Layout, Operation, Variable,
};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::store::State;
use crate::specialize::state::value::{ALL_FIELDS, ObjectId, Structure, Value, mark};
use crate::specialize::walk::call::Call;
use crate::specialize::walk::round::{Context, Frame, Outcome, Path, Round, Scope, Step};
use crate::specialize::walk::terms::nowhere;
use crate::syntax::Span;

pub struct Version {
    sighting: Sighting,
    function: FunctionId,
    /// Its first call, and how things stood there.
    call: Call,
    block: BlockId,
    state: State,
    /// The contexts of the continuations that it was given.
    exits: Vec<Context>,
    is_open: bool,
    is_stale: bool,
}

impl Version {
    pub fn of_entry(entry: LambdaId) -> Version {
        let call = Call {
            closure: ObjectId(0),
            arguments: smallvec![],
            caller: Frame::outermost(entry, false),
            term: NO_TERM,
        };
        let sighting = Sighting { nest: 0, syntax: None, is_keyed: false, family: 0, subfamily: 0 };
        Version {
            sighting,
            function: FunctionId(0),
            call,
            block: Code::TOP,
            state: State::default(),
            exits: Vec::new(),
            is_open: true,
            is_stale: false,
        }
    }
}

/// The result of the last call in a block, which can be handed on as it is.
pub struct Rebuilt {
    statements: usize,
    subfamily: u32,
    packed: Value,
    leaves: Vec<Value>,
}

fn is_pair_of_holes(shape: &Shape, index: usize) -> bool {
    let node = &shape.nodes[index];
    matches!(node.part, Part::Object(Structure::Pair, _))
        && !node.holds_code
        && node.children.iter().all(|&child| shape.nodes[child].part == Part::Hole)
}

impl Round<'_> {
    pub fn depend(&mut self, table: Table) {
        let readers = self.readers.entry(table).or_default();
        if self.scope.version != 0 && !readers.contains(&self.scope.version) {
            readers.push(self.scope.version);
        }
    }

    pub fn invalidate(&mut self, table: Table) {
        self.division.has_changed = true;
        for reader in self.readers.remove(&table).unwrap_or_default() {
            if !self.versions[reader].is_stale {
                self.versions[reader].is_stale = true;
                self.stale.push(reader);
            }
        }
    }

    pub fn procedure(
        &mut self,
        call: &Call,
        sighting: Sighting,
        context: Context,
    ) -> Step<Outcome> {
        self.save_pack()?;
        if !self.lambdas.is_empty() {
            self.call_from_lambda();
        }
        let subfamily = sighting.subfamily;
        let (fit, leaves, version) = loop {
            let (fit, leaves) = self.pass_arguments(call, subfamily, context)?;
            let version = self.version_for(call, sighting);
            self.update(version)?;
            while self.scope.version == 0
                && let Some(stale) = self.stale.pop()
            {
                self.update(stale)?;
            }
            if self.division.summaries.arguments[&subfamily].revision == fit.shape.revision {
                break (fit, leaves, version);
            }
        };
        self.depend(Table::Layout(subfamily));
        self.depend(Table::Result(subfamily));
        let exits = self.after_call(&fit, subfamily);
        self.before_residual_call()?;
        let span = call.caller.position.or(if call.term == NO_TERM {
            Span::NONE
        } else {
            self.source_span(call.term, &call.caller)
        });
        let packed = self.emit_variable(
            Operation::CallProcedure(self.versions[version].function),
            leaves.into(),
            span,
        );
        let own = &self.versions[self.scope.version];
        if own.sighting.subfamily == subfamily
            && context == self.scope.body
            && own.exits == exits
            && self.lambdas.is_empty()
        {
            self.code[self.block].exit = Exit::Return(Value::Code(packed));
            return Ok(nowhere());
        }
        let Some(result) = self.division.summaries.results.get(&subfamily).cloned() else {
            return Ok(nowhere());
        };
        if !self.is_available(&result) {
            return Ok(nowhere());
        }
        Ok(self.receive(packed, subfamily, &result, &exits))
    }

    fn pass_arguments(
        &mut self,
        call: &Call,
        subfamily: u32,
        context: Context,
    ) -> Step<(Fit, Vec<Value>)> {
        let old = self.division.summaries.arguments.remove(&subfamily).unwrap_or_default();
        let mut fit = self.fit(&old, &self.call_roots(call), Horizon::Arguments(context))?;
        self.note_growth(&fit, call);
        self.division
            .summaries
            .arguments
            .insert(subfamily, if fit.is_reshaped { fit.shape.clone() } else { old });
        if fit.is_reshaped {
            self.invalidate(Table::Layout(subfamily));
            self.invalidate(Table::Arguments(subfamily));
        }
        let leaves = self.pass(&mut fit)?;
        self.widen_arguments(subfamily, &fit.shape, Table::Arguments(subfamily));
        Ok((fit, leaves))
    }

    fn widen_arguments(&mut self, subfamily: u32, found: &Shape, table: Table) {
        let mut shape = self.division.summaries.arguments.remove(&subfamily).unwrap_or_default();
        if shape.revision == found.revision && self.widen(&mut shape, found) {
            self.invalidate(table);
        }
        self.division.summaries.arguments.insert(subfamily, shape);
    }

    /// Does to the arguments what the callee has done to its copies, and gives its other continuations.
    fn after_call(&mut self, fit: &Fit, subfamily: u32) -> Vec<Context> {
        let mut exits = Vec::new();
        for (index, &value) in fit.values.iter().enumerate() {
            let (Value::Object(object), node) =
                (value, &self.division.summaries.arguments[&subfamily].nodes[index])
            else {
                continue;
            };
            match node.part {
                Part::Exit(false, _) => exits.extend(self.target_of(object)),
                Part::Object(..) if self.division.reenters => self.share(object, ALL_FIELDS),
                Part::Object(..) if node.frozen != 0 || node.marks & mark::ALIASED != 0 => {
                    self.share(object, node.frozen)
                }
                _ => {}
            }
        }
        exits
    }

    /// A lambda can run in any later epoch, and sees only what is in scope where it is defined.
    pub fn call_from_lambda(&mut self) {
        self.is_epoch_final = true;
        let homes: Vec<BlockId> = self.lambdas.iter().map(|lambda| lambda.1).collect();
        for (object, field, block) in self.epoch_writes.clone() {
            let is_carried_over = object < self.entry_age
                && block >= self.entry_block
                && !self.job.options.single_call
                && !self.is_same_each_call(object, field);
            if is_carried_over || homes.iter().any(|&home| !self.code.dominates(block, home)) {
                self.make_late(object, field, Span::NONE);
            }
        }
        self.open_in_lambda();
        self.keeps_state();
    }

    fn version_for(&mut self, call: &Call, sighting: Sighting) -> usize {
        let fresh = self.versions.len();
        let version =
            *self.version_index.entry((sighting.subfamily, self.state.epoch)).or_insert(fresh);
        if version == fresh {
            let name = self.version_name(call, true);
            let function = self.code.function(FunctionKind::Procedure, Some(name), self.block);
            let variable = self.code[function].variable;
            self.code[variable].binding = Binding::In(Code::TOP);
            let lambda = self.lambda_of(call.closure);
            self.tallies[lambda.0 as usize].variants += 1;
            self.versions.push(Version {
                sighting,
                function,
                call: call.clone(),
                block: self.block,
                state: self.state.without_facts(),
                exits: Vec::new(),
                is_open: false,
                is_stale: true,
            });
        }
        version
    }

    fn update(&mut self, version: usize) -> Step<()> {
        while self.versions[version].is_stale && !self.versions[version].is_open {
            (self.versions[version].is_stale, self.versions[version].is_open) = (false, true);
            let (block, scope, state, emitted) =
                (self.block, self.scope, self.state.clone(), self.emitted);
            let (unfoldings, lambdas) =
                (std::mem::take(&mut self.unfoldings), std::mem::take(&mut self.lambdas));
            crate::deep::deeper(|| self.version_body(version))?;
            (self.block, self.scope, self.state, self.emitted) = (block, scope, state, emitted);
            (self.unfoldings, self.lambdas) = (unfoldings, lambdas);
            self.versions[version].is_open = false;
        }
        Ok(())
    }

    fn version_body(&mut self, version: usize) -> Step<()> {
        let Version { sighting, function, block, .. } = self.versions[version];
        let Sighting { family, subfamily, .. } = sighting;
        let (age, context) = (self.heap.age(), self.tick());
        self.block = self.code.block(Some(block));
        self.code[function].body = self.block;
        self.code[function].parameters.clear();
        self.state = self.versions[version].state.clone();
        self.state.time = self.tick();
        self.scope = Scope {
            depth: 1,
            copies: 1,
            write_floor: age,
            version_floor: age,
            open_floor: self.open.len() + 1,
            capture_floor: self.captures.len(),
            body: context,
            version,
            family,
            ..Scope::default()
        };
        self.depend(Table::Arguments(subfamily));
        let mut shape = self.division.summaries.arguments[&subfamily].clone();
        if !self.is_available(&shape) {
            return Ok(());
        }
        let exits = self.exit_contexts(&mut shape, context);
        self.versions[version].exits = exits.clone();
        let parameters: Vec<Variable> =
            (0..shape.leaf_count()).map(|_| self.code.parameter(function, None)).collect();
        let values = self.instantiate(&shape, &parameters, mark::BORROWED);
        let call = self.general_call(&self.versions[version].call, &shape, &values);
        let outcome = self.unfold_open(&call, sighting, context, true)?;
        let outcome = self.close_context(context, outcome);
        let mut ends: Vec<(usize, Path)> =
            self.paths(outcome).into_iter().map(|path| (0, path)).collect();
        for (index, &exit) in exits.iter().enumerate().rev() {
            let outcome = self.close_context(exit, nowhere());
            ends.extend(self.paths(outcome).into_iter().map(|path| (index + 1, path)));
        }
        self.return_results(subfamily, ends)?;
        for (node, &value) in shape.nodes.iter_mut().zip(&values) {
            if let (Part::Object(..), Value::Object(copy)) = (node.part, value) {
                node.frozen |= self.heap[copy].frozen;
                node.marks |= self.heap[copy].marks & mark::ALIASED;
            }
        }
        self.widen_arguments(subfamily, &shape, Table::Result(subfamily));
        Ok(())
    }

    /// Gives each continuation among the arguments an object, and the contexts of all but the call's own.
    fn exit_contexts(&mut self, shape: &mut Shape, body: Context) -> Vec<Context> {
        let (mut exits, mut has_own) = (Vec::new(), false);
        for node in &mut shape.nodes {
            let Part::Exit(is_own, site) = node.part else { continue };
            let context = if is_own { body } else { self.tick() };
            let fields = [Value::Integer(i64::from(context))];
            node.part = Part::Same(Value::Object(self.heap.allocate(
                Structure::Continuation,
                site,
                self.block,
                &fields,
            )));
            exits.extend((!is_own).then_some(context));
            has_own |= is_own;
        }
        self.captures.extend(exits.iter().copied());
        self.captures.extend(has_own.then_some(body));
        exits
    }

    fn return_results(&mut self, subfamily: u32, ends: Vec<(usize, Path)>) -> Step<()> {
        for (exit, path) in ends {
            self.follow(&path);
            self.save_pack()?;
            let roots = [Value::Integer(exit as i64), path.value].map(|value| Root {
                value,
                place: Place::Nowhere,
                name: None,
            });
            let old = self.division.summaries.results.get(&subfamily).cloned().unwrap_or_default();
            let mut fit = self.fit(&old, &roots, Horizon::Result)?;
            // A pair of which nothing is known is its own best way to return two leaves.
            let root = fit.shape.roots[1];
            if fit.is_reshaped && is_pair_of_holes(&fit.shape, root) {
                fit.shape.nodes[root].part = Part::Hole;
                fit = self.fit(&fit.shape.clone(), &roots, Horizon::Result)?;
                fit.is_reshaped = true;
            }
            // A procedure that gives only a constant is still written as one that returns it.
            let root = fit.shape.roots[1];
            if matches!(fit.shape.nodes[root].part, Part::Same(value) if !matches!(value, Value::Object(_)))
            {
                fit.shape.nodes[root].part = Part::Hole;
            }
            if fit.is_reshaped {
                self.division.summaries.results.insert(subfamily, fit.shape.clone());
                self.invalidate(Table::Result(subfamily));
                // The paths before this one have returned another layout.
                self.versions[self.scope.version].is_stale |= old.revision > 0;
            }
            self.depend(Table::Result(subfamily));
            let statements = self.code[self.block].statements.len();
            let leaves = self.pass(&mut fit)?;
            let mut shape = self.division.summaries.results.remove(&subfamily).unwrap_or_default();
            if shape.revision == fit.shape.revision && self.widen(&mut shape, &fit.shape) {
                self.invalidate(Table::Result(subfamily));
            }
            self.division.summaries.results.insert(subfamily, shape);
            let handed_on = self
                .rebuilt
                .get(&self.block)
                .filter(|last| last.statements == statements && last.leaves == leaves);
            let packed = match (handed_on, &leaves[..]) {
                (Some(last), _) => {
                    if leaves.len() > 1 {
                        self.code
                            .shared_layouts
                            .merge(Layout::Result(subfamily), Layout::Result(last.subfamily));
                    }
                    last.packed
                }
                (None, []) => Value::Boolean(true),
                (None, &[leaf]) => leaf,
                (None, _) => {
                    self.code.has_packs = true;
                    self.emit(
                        Operation::MakePack(Layout::Result(subfamily)),
                        leaves.into(),
                        Span::NONE,
                    )
                }
            };
            self.code[self.block].exit = Exit::Return(packed);
        }
        Ok(())
    }

    fn receive(
        &mut self,
        packed: Variable,
        subfamily: u32,
        shape: &Shape,
        exits: &[Context],
    ) -> Outcome {
        let leaves = match shape.leaf_count() {
            1 => vec![packed],
            count => self.read_leaves(packed, Layout::Result(subfamily), count, false),
        };
        let values = self.instantiate(shape, &leaves, 0);
        let mut passed = Vec::new();
        for (node, &value) in shape.nodes.iter().zip(&values) {
            match (node.part, value) {
                (Part::Box, Value::Box(variable)) => passed.push(Value::Code(variable)),
                (Part::Hole, _) => passed.push(if let Value::Object(literal) = value {
                    self.literal_handle(literal)
                } else {
                    value
                }),
                // Its lambda belongs in the procedure, which might otherwise make one for ever.
                (Part::Object(Structure::Closure(_), _), Value::Object(closure)) => {
                    self.heap[closure].marks |= mark::ALIASED
                }
                _ => {}
            }
        }
        let statements = self.code[self.block].statements.len();
        self.rebuilt.insert(
            self.block,
            Rebuilt { statements, subfamily, packed: Value::Code(packed), leaves: passed },
        );
        let (exit, value) = (values[shape.roots[0]], values[shape.roots[1]]);
        for (index, &context) in exits.iter().enumerate() {
            let own = Value::Integer(index as i64 + 1);
            if exit == own {
                self.escape_to(context, value);
                return nowhere();
            }
            if exit.is_code() {
                let test = self.emit(
                    Operation::Primitive(Primitive::IsEq),
                    smallvec![exit, own],
                    Span::NONE,
                );
                let (leaves, stays) = self.arms(test);
                self.follow(&leaves);
                self.escape_to(context, value);
                self.follow(&stays);
            }
        }
        if exit.is_code() { Outcome::Many(vec![self.path(value)]) } else { Outcome::One(value) }
    }
}
