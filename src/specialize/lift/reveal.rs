//! Showing packs as what they stand for.
//!
//! The flow analysis may think that a guest's closure can be printed or returned, though none ever
//! is.  Making it real would bring the evaluator back.  So as a last resort such a value goes
//! through a residual procedure that rebuilds it, with the real object in the place of each pack.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

use crate::runtime::Primitive;
use crate::specialize::division::flow::{Element, Set};
use crate::specialize::division::sites::Mode;
use crate::specialize::memo::shape::Part;
use crate::specialize::residual::code::{
    Binding, BlockId, Code, Exit, FunctionId, FunctionKind, Layout, Operands, Operation, Variable,
};
use crate::specialize::state::store::State;
use crate::specialize::state::value::{ObjectId, Structure, Value, mark};
use crate::specialize::walk::round::{Round, Scope, Step};
use crate::syntax::{Span, symbol};

/// The procedure that reveals values in one epoch.  Its body is made when all that can flow is known.
pub struct Revealer {
    function: FunctionId,
    block: BlockId,
    state: State,
    sets: Vec<Set>,
}

/// The body of a revealer in the making.
struct Rebuilding {
    /// The procedure that does the work, and the block before it that makes the unique objects.
    walk: FunctionId,
    prologue: BlockId,
    shells: FxHashMap<ObjectId, Value>,
    unfilled: Vec<ObjectId>,
    variants: Vec<u32>,
    seen: FxHashSet<Set>,
}

impl Round<'_> {
    /// A lifted value with no pack in it.
    pub fn reveal(&mut self, value: Value) -> Value {
        let set = self.flow_of(value);
        let mut variants = Vec::new();
        self.gather_variants(set, &mut variants, &mut FxHashSet::default());
        if variants.is_empty() {
            return value;
        }
        if !self.lambdas.is_empty() {
            self.call_from_lambda();
        }
        let known =
            self.revealers.iter().position(|revealer| revealer.state.epoch == self.state.epoch);
        let index = known.unwrap_or(self.revealers.len());
        if known.is_none() {
            let function = self.top_procedure(self.block);
            self.revealers.push(Revealer {
                function,
                block: self.block,
                state: self.state.without_facts(),
                sets: Vec::new(),
            });
        }
        self.revealers[index].sets.push(set);
        self.emit(
            Operation::CallProcedure(self.revealers[index].function),
            smallvec![value],
            Span::NONE,
        )
    }

    fn top_procedure(&mut self, parent: BlockId) -> FunctionId {
        let function = self.code.function(FunctionKind::Procedure, Some(symbol!("reveal")), parent);
        let variable = self.code[function].variable;
        self.code[variable].binding = Binding::In(Code::TOP);
        function
    }

    /// The variants in a set, and in the pairs and vectors of it.
    fn gather_variants(&mut self, set: Set, variants: &mut Vec<u32>, seen: &mut FxHashSet<Set>) {
        let mut pending = vec![set];
        while let Some(set) = pending.pop() {
            if !seen.insert(set) {
                continue;
            }
            for element in self.division.summaries.members(set) {
                match element {
                    Element::Pack(variant) if !variants.contains(&variant) => {
                        variants.push(variant)
                    }
                    Element::Real(site)
                        if self.division.sites[site as usize].structure == Structure::Record =>
                    {
                        self.division.demand(site, Mode::EXPOSED);
                    }
                    Element::Real(site) => {
                        for field in 0..self.division.sites[site as usize].width {
                            pending.push(self.field_flow(site, field));
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    pub fn finish_revealers(&mut self) -> Step<()> {
        for revealer in std::mem::take(&mut self.revealers) {
            let (age, prologue) = (self.heap.age(), self.code[revealer.function].body);
            self.scope = Scope {
                depth: 1,
                copies: 1,
                write_floor: age,
                version_floor: age,
                ..Scope::default()
            };
            self.state = revealer.state.clone();
            let (whole, walk) =
                (self.code.parameter(revealer.function, None), self.top_procedure(prologue));
            let mut work = Rebuilding {
                walk,
                prologue,
                shells: FxHashMap::default(),
                unfilled: Vec::new(),
                variants: Vec::new(),
                seen: FxHashSet::default(),
            };
            for &set in &revealer.sets {
                self.gather_variants(set, &mut work.variants, &mut work.seen);
            }
            self.block = self.code[walk].body;
            let value = self.code.parameter(walk, None);
            self.walk_data(value, walk);
            let filling = self.code.function(FunctionKind::Label, Some(symbol!("fill")), prologue);
            self.walk_packs(value, self.code[filling].body, revealer.block, &mut work)?;
            self.block = self.code[filling].body;
            let result = self.emit(
                Operation::CallProcedure(walk),
                smallvec![Value::Code(whole)],
                Span::NONE,
            );
            self.code[self.block].exit = Exit::Return(result);
            self.code[prologue].exit = Exit::Jump(filling, Vec::new());
        }
        Ok(())
    }

    fn operate(&mut self, primitive: Primitive, operands: &[Value]) -> Value {
        self.emit(Operation::Primitive(primitive), operands.into(), Span::NONE)
    }

    /// Tests, and goes on where the test holds.  Gives the other arm.
    fn provided(&mut self, primitive: Primitive, operands: &[Value]) -> BlockId {
        let test = self.operate(primitive, operands);
        let (holds, fails) = self.branch(test);
        self.block = holds;
        fails
    }

    fn give_back(&mut self, value: Value, next: BlockId) {
        self.code[self.block].exit = Exit::Return(value);
        self.block = next;
    }

    /// Copies pairs and plain vectors, and goes on where the value is a pack.
    fn walk_data(&mut self, value: Variable, walk: FunctionId) {
        let value = Value::Code(value);
        let other = self.provided(Primitive::IsPair, &[value]);
        let mut parts = Vec::new();
        for primitive in [Primitive::Car, Primitive::Cdr] {
            let part = self.operate(primitive, &[value]);
            parts.push(self.emit(Operation::CallProcedure(walk), smallvec![part], Span::NONE));
        }
        let pair = self.operate(Primitive::Cons, &parts);
        self.give_back(pair, other);
        let atom = self.provided(Primitive::IsVector, &[value]);
        self.code[atom].exit = Exit::Return(value);
        let length = self.operate(Primitive::VectorLength, &[value]);
        let plain = self.code.function(FunctionKind::Label, Some(symbol!("plain")), self.block);
        let short = self.provided(Primitive::Greater, &[length, Value::Integer(1)]);
        let second = self.emit(Operation::Unpack(1), smallvec![value], Span::NONE);
        let marker = self.pack_marker().unwrap_or(Value::Unspecified);
        let unmarked = self.provided(Primitive::IsEq, &[second, marker]);
        for block in [short, unmarked] {
            self.code[block].exit = Exit::Jump(plain, Vec::new());
        }
        let pack = std::mem::replace(&mut self.block, self.code[plain].body);
        let copy = self.operate(Primitive::MakeVector, &[length]);
        let each = self.code.function(FunctionKind::Label, Some(symbol!("each")), self.block);
        self.code[self.block].exit = Exit::Jump(each, vec![Value::Integer(0)]);
        self.block = self.code[each].body;
        let index = Value::Code(self.code.parameter(each, Some(symbol!("index"))));
        let done = self.provided(Primitive::Less, &[index, length]);
        self.code[done].exit = Exit::Return(copy);
        let item = self.operate(Primitive::VectorRef, &[value, index]);
        let item = self.emit(Operation::CallProcedure(walk), smallvec![item], Span::NONE);
        self.operate(Primitive::VectorSet, &[copy, index, item]);
        let next = self.operate(Primitive::Add, &[index, Value::Integer(1)]);
        self.code[self.block].exit = Exit::Jump(each, vec![next]);
        self.block = pack;
    }

    /// A case for each variant, and in `filling` the fields of the unique objects that they refer to.
    fn walk_packs(
        &mut self,
        pack: Variable,
        filling: BlockId,
        sink: BlockId,
        work: &mut Rebuilding,
    ) -> Step<()> {
        let number = self.emit(Operation::Fetch(0), smallvec![Value::Code(pack)], Span::NONE);
        let mut done = 0;
        loop {
            if let Some(object) = work.unfilled.pop() {
                let block = std::mem::replace(&mut self.block, filling);
                self.fill_shell(object, work)?;
                self.block = block;
            } else if let Some(&variant) = work.variants.get(done) {
                done += 1;
                let (shape, successors) = {
                    let known = &self.division.summaries.variants[variant as usize];
                    (known.shape.clone(), known.successors.clone())
                };
                let new: Vec<u32> =
                    successors.into_iter().filter(|next| !work.variants.contains(next)).collect();
                work.variants.extend(new);
                let exists = |part: Part| match part {
                    Part::Unique(site, serial) => self
                        .named_object(site, serial)
                        .is_some_and(|object| self.code.dominates(self.heap[object].home, sink)),
                    _ => true,
                };
                if !shape.nodes.iter().all(|node| exists(node.part)) {
                    continue;
                }
                let other =
                    self.provided(Primitive::IsEq, &[number, Value::Integer(i64::from(variant))]);
                let leaves =
                    self.read_leaves(pack, Layout::Variant(variant), shape.leaf_count(), true);
                let head = self.instantiate(&shape, &leaves, mark::ALIASED)[0];
                let real = self.rebuild(head, work)?;
                let shells = std::mem::take(&mut work.unfilled);
                self.fill_copies(shells, work)?;
                self.give_back(real, other);
            } else {
                self.code[self.block].exit = Exit::Return(Value::Code(pack));
                return Ok(());
            }
        }
    }

    /// Fills the copies among some shells here, and leaves the older objects for later.
    fn fill_copies(&mut self, mut pending: Vec<ObjectId>, work: &mut Rebuilding) -> Step<()> {
        let mut older = Vec::new();
        while let Some(object) = pending.pop() {
            if object < self.scope.version_floor {
                older.push(object);
            } else {
                self.fill_shell(object, work)?;
                pending.append(&mut work.unfilled);
            }
        }
        work.unfilled = older;
        Ok(())
    }

    /// The real value for a static one.  An object starts as an empty shell, for it may be in a cycle.
    fn rebuild(&mut self, value: Value, work: &mut Rebuilding) -> Step<Value> {
        let object = match value {
            Value::Code(_) => {
                let set = self.flow_of(value);
                self.gather_variants(set, &mut work.variants, &mut work.seen);
                return Ok(self.emit(
                    Operation::CallProcedure(work.walk),
                    smallvec![value],
                    Span::NONE,
                ));
            }
            Value::Object(object) => object,
            _ => return Ok(value),
        };
        let held = self.heap[object];
        if held.has(mark::LITERAL) {
            return Ok(Value::Code(self.code.variable(None, Binding::Quoted(object))));
        }
        if let Some(&shell) = work.shells.get(&object) {
            return Ok(shell);
        }
        self.spend(1)?;
        let block = self.block;
        self.block = if object < self.scope.version_floor { work.prologue } else { block };
        let blanks: Operands = (0..held.len())
            .map(|_| {
                if held.structure == Structure::String {
                    Value::Character(' ')
                } else {
                    Value::Boolean(false)
                }
            })
            .collect();
        let shell = match held.structure {
            Structure::Closure(lambda) => self.stand_in(self.subject[lambda].name),
            Structure::Cell(_) | Structure::Continuation => self.stand_in(None),
            Structure::Record => {
                self.division.demand(held.site, Mode::EXPOSED);
                Value::Unspecified
            }
            Structure::Pair | Structure::Vector | Structure::String => {
                work.unfilled.push(object);
                self.operate(self.maker(held.structure), &blanks)
            }
        };
        self.block = block;
        work.shells.insert(object, shell);
        Ok(shell)
    }

    /// A procedure that can be shown, and not called.
    fn stand_in(&mut self, name: Option<crate::syntax::Symbol>) -> Value {
        let function = self.code.function(FunctionKind::Lambda, name, self.block);
        self.code[function].rest = true;
        self.code.parameter(function, None);
        let block = std::mem::replace(&mut self.block, self.code[function].body);
        let message =
            self.text_constant("this procedure was rebuilt to be shown, and cannot be called");
        if let Value::Object(text) = message {
            let message = Value::Code(self.code.variable(None, Binding::Quoted(text)));
            self.operate(Primitive::Error, &[message]);
        }
        self.block = block;
        self.emit(Operation::Lambda(function), Operands::new(), Span::NONE)
    }

    fn fill_shell(&mut self, object: ObjectId, work: &mut Rebuilding) -> Step<()> {
        let (shell, held) = (work.shells[&object], self.heap[object]);
        for field in 0..held.len() {
            let value = self.read(object, field, Span::NONE).unwrap_or(Value::Unspecified);
            let (value, index) = (self.rebuild(value, work)?, Value::Integer(field as i64));
            match held.structure {
                Structure::Pair => self.operate(
                    if field == 0 { Primitive::SetCar } else { Primitive::SetCdr },
                    &[shell, value],
                ),
                Structure::String => self.operate(Primitive::StringSet, &[shell, index, value]),
                _ => self.operate(Primitive::VectorSet, &[shell, index, value]),
            };
        }
        Ok(())
    }
}
