//! One round: a walk over the whole subject under the division as it stands.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bta::notes::Notes;
use crate::bta::subject::{LambdaId, Subject, TermId};
use crate::specialize::division::Division;
use crate::specialize::division::family::Key;
use crate::specialize::division::flow::{Set, Table};
use crate::specialize::division::places::Place;
use crate::specialize::lift::lambdas::Deferred;
use crate::specialize::memo::label::Hub;
use crate::specialize::memo::procedure::{Rebuilt, Version};
use crate::specialize::memo::recursion::{OpenCall, Unfolding};
use crate::specialize::report::Evidence;
use crate::specialize::residual::code::{
    Binding, BlockId, Code, Exit, Operands, Operation, Statement, Variable,
};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::store::{Change, State, Traffic};
use crate::specialize::state::value::{Heap, ObjectId, SiteId, Value};
use crate::specialize::{Job, Limit, Tally};
use crate::syntax::{Diagnostic, Span, Symbol};

/// What one level of the specializer's own recursion takes, about.
const FRAME_BYTES: usize = 1500;

/// Why a walk ends early.
pub enum Halt {
    Exhausted(Limit),
    /// The division has changed so that going on is of no use.
    Restart,
    /// The open call with this index has become a memoization point, and starts again.
    Redo(usize),
    Failed(Box<Diagnostic>),
}

pub type Step<T> = Result<T, Halt>;

/// An activation of a procedure.
#[derive(Clone, Copy)]
pub struct Frame {
    pub lambda: LambdaId,
    /// Where its slots start.
    pub base: u32,
    /// The piece of the guest program that it is working on, as a place and as a family.
    pub position: Span,
    pub anchor: u32,
    /// The name of the guest program's that it was given.
    pub name: Option<Symbol>,
    /// Its call or, for a library procedure, the subject's own call.
    pub call: TermId,
    /// Of a library procedure, the place of that call.
    pub caller: Span,
    /// Whether it is within a procedure whose filter says `unfold`.
    pub unfolds: bool,
}

impl Frame {
    pub fn outermost(lambda: LambdaId, unfolds: bool) -> Frame {
        Frame {
            lambda,
            base: 0,
            position: Span::NONE,
            anchor: 0,
            name: None,
            call: NO_TERM,
            caller: Span::NONE,
            unfolds,
        }
    }
}

/// Names a continuation: two computations with one context return to the same place.
pub type Context = u32;

/// A term in an activation, and its context.
#[derive(Clone, Copy)]
pub struct At<'f> {
    pub term: TermId,
    pub frame: &'f Frame,
    pub context: Context,
}

/// One way in which a computation can end.
#[derive(Clone)]
pub struct Path {
    pub value: Value,
    pub block: BlockId,
    pub state: State,
}

pub enum Outcome {
    /// In the current block and state.
    One(Value),
    /// None after an error, a jump or an escape.
    Many(Vec<Path>),
}

/// How things stood where a block ended in several ways.
#[derive(Clone)]
pub struct Fork {
    pub age: ObjectId,
    pub variables: u32,
    pub state: State,
}

/// What the code in hand is within.  An object below a floor was made outside.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    /// How many dynamic tests, loops and residual procedures.
    pub depth: u32,
    /// How many copies of it are being made, for paths that have stayed apart.
    pub copies: usize,
    pub write_floor: ObjectId,
    pub version_floor: ObjectId,
    pub lambda_floor: ObjectId,
    pub loop_floor: ObjectId,
    /// Older than the last residual call that may return twice.
    pub reentry_floor: ObjectId,
    /// The first open call and the first captured context that it can see.
    pub open_floor: usize,
    pub capture_floor: usize,
    /// The context of the residual procedure's or lambda's body.
    pub body: Context,
    /// The open call that is the lambda's own.
    pub lambda_call: Option<usize>,
    /// The version whose code this is.  0 is the entry.
    pub version: usize,
    /// The innermost memoized family.
    pub family: u32,
}

pub struct Round<'a> {
    pub job: &'a Job<'a>,
    pub subject: &'a Subject,
    pub notes: &'a Notes,
    pub division: &'a mut Division,
    /// Whether the entry's filter says `unfold`, so that there is nothing to learn.
    pub is_unfolding: bool,

    // The walk
    pub constants: Vec<Value>,
    /// Those of the constants that are symbols.
    pub own_symbols: FxHashSet<Symbol>,
    /// The slots of the activations in progress.
    pub slots: Vec<Value>,
    pub scope: Scope,
    pub state: State,
    pub code: Code,
    /// Where the next statement goes.
    pub block: BlockId,
    pub free_names: FxHashMap<Symbol, Variable>,
    pub clock: u32,
    /// The contexts that `call/cc` has captured, and the paths that have escaped to them.
    pub captures: Vec<Context>,
    pub escapes: Vec<(Context, Path)>,
    pub escape_count: usize,

    // Objects
    pub heap: Heap,
    pub unique: FxHashMap<SiteId, Vec<ObjectId>>,
    /// The unique objects that a pack can refer to, and that did not exist when one was opened.
    pub awaited: FxHashSet<(SiteId, u32)>,
    pub built_keys: FxHashMap<ObjectId, Key>,
    /// Each change with the one before it on its path.
    pub changes: Vec<(u32, Change)>,
    pub last_writes: FxHashMap<(ObjectId, u32), BlockId>,
    pub traffic: FxHashMap<ObjectId, Traffic>,
    pub oldest_written: ObjectId,
    /// The writes that have begun an epoch.  After a lambda has called a procedure there can be no more.
    pub epoch_writes: Vec<(ObjectId, usize, BlockId)>,
    pub is_epoch_final: bool,
    /// The age of the heap and the first block when the entry began.
    pub entry_age: ObjectId,
    pub entry_block: BlockId,
    /// The top-level boxes that the entry sets before any dynamic test.
    pub reset_boxes: FxHashSet<Variable>,
    pub wants_closing: bool,
    pub wants_restart: bool,
    /// The oldest closure whose lambda the code in hand is within.
    pub lifted_closure: ObjectId,

    // Dynamic values
    pub flows: FxHashMap<Variable, Set>,
    /// For the result of a test, the variable that it tests, with its sets if true and if false.
    pub tests: FxHashMap<Variable, (Variable, Set, Set)>,
    /// The place whose static values a variable generalizes, or is computed from.
    pub origins: FxHashMap<Variable, Place>,
    /// The objects that the outside can get.
    pub exposed: Vec<ObjectId>,
    pub exposed_sets: FxHashSet<Set>,
    /// The floor, the block and the site of each residual lambda that the code in hand is within.
    pub lambdas: Vec<(ObjectId, BlockId, SiteId)>,
    pub deferred: Vec<Deferred>,
    /// The unique objects that packs refer to, and the age from which some code could not see one.
    pub pinned: Vec<ObjectId>,
    pub pin_limit: Option<ObjectId>,
    pub constant_packs: FxHashMap<u32, Variable>,

    pub revealers: Vec<crate::specialize::lift::reveal::Revealer>,
    /// The units whose leaves are being lifted.
    pub packing: Vec<ObjectId>,
    /// Whether the closure about to be lifted is within a procedure whose filter says `unfold`.
    pub lifts_unfolded: bool,
    /// For each part of a pack that changes: the pack, its variant, and when it was opened.
    pub ties: FxHashMap<ObjectId, (Variable, u32, u32)>,

    // Memoization
    pub forks: FxHashMap<BlockId, Fork>,
    pub hubs: Vec<Hub>,
    pub open: Vec<OpenCall>,
    /// The innermost open call of each family, and how many are open on each piece of syntax.
    pub innermost: FxHashMap<u32, usize>,
    pub nesting: FxHashMap<u32, usize>,
    /// How often each family has recurred without making code.
    pub idle_turns: FxHashMap<u32, usize>,
    /// The large unfoldings so far in this version, by subfamily.
    pub unfoldings: im::HashMap<u32, Unfolding>,
    pub versions: Vec<Version>,
    pub version_index: FxHashMap<(u32, u32), usize>,
    pub readers: FxHashMap<Table, Vec<usize>>,
    pub stale: Vec<usize>,
    pub rebuilt: FxHashMap<BlockId, Rebuilt>,

    // Counts
    pub steps: usize,
    next_check: usize,
    pub nesting_depth: usize,
    /// How many more objects the walk over data in hand may look at.
    pub allowance: usize,
    /// The fields of the static input's objects.
    pub input_size: usize,
    /// The statements and tests so far, apart from those of finished residual procedures.
    pub emitted: usize,
    pub folds: FxHashMap<Place, usize>,
    pub folded_places: Vec<(Place, Span, bool)>,
    pub residual_places: FxHashSet<Place>,
    pub tallies: Vec<Tally>,

    // What is told
    pub evidence: Evidence,
    /// The values that the guest program has named.
    pub guest_names: FxHashMap<Value, Symbol>,
    /// The value of each static input.
    pub inputs: Vec<Option<Value>>,
    /// For a parser, the place of each character of its text.
    pub text_offsets: Vec<u32>,
}

impl<'a> Round<'a> {
    pub fn new(job: &'a Job<'a>, division: &'a mut Division, is_unfolding: bool) -> Round<'a> {
        let mut code = Code::default();
        let block = code.block(None);
        division.begin_round();
        Round {
            job,
            subject: job.subject,
            notes: job.notes,
            division,
            is_unfolding,
            constants: Vec::new(),
            own_symbols: FxHashSet::default(),
            slots: Vec::new(),
            scope: Scope { copies: 1, ..Scope::default() },
            state: State::default(),
            code,
            block,
            free_names: FxHashMap::default(),
            clock: 0,
            captures: Vec::new(),
            escapes: Vec::new(),
            escape_count: 0,
            heap: Heap::default(),
            unique: FxHashMap::default(),
            awaited: FxHashSet::default(),
            built_keys: FxHashMap::default(),
            changes: Vec::new(),
            last_writes: FxHashMap::default(),
            traffic: FxHashMap::default(),
            oldest_written: ObjectId(0),
            epoch_writes: Vec::new(),
            is_epoch_final: false,
            entry_age: ObjectId(0),
            entry_block: Code::TOP,
            reset_boxes: FxHashSet::default(),
            wants_closing: false,
            wants_restart: false,
            lifted_closure: ObjectId(0),
            flows: FxHashMap::default(),
            tests: FxHashMap::default(),
            origins: FxHashMap::default(),
            exposed: Vec::new(),
            exposed_sets: FxHashSet::default(),
            lambdas: Vec::new(),
            deferred: Vec::new(),
            pinned: Vec::new(),
            pin_limit: None,
            constant_packs: FxHashMap::default(),

            revealers: Vec::new(),
            packing: Vec::new(),
            lifts_unfolded: false,
            ties: FxHashMap::default(),
            forks: FxHashMap::default(),
            hubs: Vec::new(),
            open: Vec::new(),
            innermost: FxHashMap::default(),
            nesting: FxHashMap::default(),
            idle_turns: FxHashMap::default(),
            unfoldings: im::HashMap::new(),
            versions: Vec::new(),
            version_index: FxHashMap::default(),
            readers: FxHashMap::default(),
            stale: Vec::new(),
            rebuilt: FxHashMap::default(),
            steps: 0,
            next_check: 0,
            nesting_depth: 0,
            allowance: 0,
            input_size: 0,
            emitted: 0,
            folds: FxHashMap::default(),
            folded_places: Vec::new(),
            residual_places: FxHashSet::default(),
            tallies: vec![Tally::default(); job.subject.lambdas.len()],
            evidence: Evidence::default(),
            guest_names: FxHashMap::default(),
            inputs: Vec::new(),
            text_offsets: Vec::new(),
        }
    }

    /// A number that is greater than all before it: a new context, time or epoch.
    pub fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }

    pub fn path(&self, value: Value) -> Path {
        Path { value, block: self.block, state: self.state.clone() }
    }

    pub fn paths(&self, outcome: Outcome) -> Vec<Path> {
        match outcome {
            Outcome::One(value) => vec![self.path(value)],
            Outcome::Many(paths) => paths,
        }
    }

    pub fn follow(&mut self, path: &Path) {
        self.block = path.block;
        self.state = path.state.clone();
    }

    /// The place of a term in the subject program, outside the library.
    pub fn source_span(&self, term: TermId, frame: &Frame) -> Span {
        frame.caller.or(self.subject.span(term))
    }

    /// The place that an error in the code for a term is reported at.
    pub fn error_span(&self, at: At) -> Span {
        at.frame.position.or(self.source_span(at.term, at.frame))
    }

    pub fn emit_variable(
        &mut self,
        operation: Operation,
        operands: Operands,
        span: Span,
    ) -> Variable {
        let result = self.code.variable(None, Binding::In(self.block));
        self.emit_in(self.block, Statement { result, operation, operands, span });
        result
    }

    pub fn emit(&mut self, operation: Operation, operands: Operands, span: Span) -> Value {
        Value::Code(self.emit_variable(operation, operands, span))
    }

    pub fn emit_in(&mut self, block: BlockId, statement: Statement) {
        if !matches!(
            statement.operation,
            Operation::Unpack(_) | Operation::Fetch(_) | Operation::ReadLeaf { .. }
        ) {
            self.emitted += 1;
            self.state.is_fresh = false;
        }
        let (count, sealed) = (self.code[block].statements.len(), self.code[block].sealed as usize);
        // Most blocks of continuation-passing code get two or three, and there are millions of them.
        if count < 4 {
            self.code[block].statements.reserve_exact(if count == 0 { 2 } else { 1 });
        }
        self.code[block].statements.insert(count - sealed, statement);
    }

    /// Leaves an operation on lifted operands as code.
    pub fn leave(&mut self, operation: Operation, operands: Operands, at: At) -> Value {
        self.tallies[at.frame.lambda.0 as usize].size += 1;
        self.evidence.left_terms.insert(at.term);
        self.emit(operation, operands, self.error_span(at))
    }

    /// Notes how things stand at the end of the current block, which paths will part from.
    pub fn note_fork(&mut self) {
        let fork = Fork {
            age: self.heap.age(),
            variables: self.code.variables.len() as u32,
            state: self.state.clone(),
        };
        self.forks.insert(self.block, fork);
    }

    /// Ends the current block with a test, and gives the blocks of its arms.
    pub fn branch(&mut self, test: Value) -> (BlockId, BlockId) {
        let consequent = self.code.block(Some(self.block));
        let alternative = self.code.block(Some(self.block));
        self.note_fork();
        self.code[self.block].exit = Exit::If(test, consequent, alternative);
        self.emitted += 1;
        (consequent, alternative)
    }

    /// A name that the residual program uses and does not define.
    pub fn free(&mut self, name: Symbol) -> Variable {
        if let Some(&variable) = self.free_names.get(&name) {
            return variable;
        }
        let variable = self.code.variable(Some(name), Binding::Free);
        self.free_names.insert(name, variable);
        variable
    }

    /// Counts work, and now and then checks the budgets.
    pub fn spend(&mut self, steps: usize) -> Step<()> {
        self.steps += steps;
        if self.wants_restart {
            self.division.start_over();
            return Err(Halt::Restart);
        }
        if self.steps < self.next_check {
            return Ok(());
        }
        self.next_check = self.steps + 256;
        self.check_budgets()
    }

    pub fn budget_for(&self, limit: Limit) -> usize {
        let (budget, input) = (self.job.options.budget, self.input_size);
        match limit {
            Limit::Steps => budget.steps.unwrap_or(1_250_000 + 300 * input),
            Limit::Variants => budget.variants.unwrap_or(10_000 + 4 * input),
            Limit::Size => budget.size.unwrap_or(1_000_000 + 400 * input),
            Limit::Memory => {
                budget.memory.unwrap_or_else(crate::specialize::boundary::default_memory)
            }
        }
    }

    pub fn check_budgets(&mut self) -> Step<()> {
        crate::specialize::boundary::show_progress(self.job, self.division.rounds, self.steps);
        let size = self.code.variables.len() + self.code.blocks.len();
        let bytes = self.heap.bytes()
            + self.nesting_depth * FRAME_BYTES
            + 16 * self.slots.len()
            + 512 * self.division.families.len()
            + 64 * (size + self.changes.len());
        // Asking the system how much memory there is costs more than a small job does.
        let bytes =
            if bytes < 16 << 20 && self.job.options.budget.memory.is_none() { 0 } else { bytes };
        let versions = self.version_index.len() + self.division.summaries.variants.len();
        for (limit, used) in [
            (Limit::Steps, self.steps),
            (Limit::Size, size),
            (Limit::Variants, versions),
            (Limit::Memory, bytes),
        ] {
            if used > 0 && used > self.budget_for(limit) {
                return Err(Halt::Exhausted(limit));
            }
        }
        Ok(())
    }
}
