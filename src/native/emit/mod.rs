//! Turns a plan with its types into a Cranelift function, and the sites of its calls.
//!
//! Cranelift selects instructions and allocates registers, and optimizes nothing else: what it is
//! given is already what should run.  It knows nothing of the collector.  Instead, no Cranelift
//! value lives across a call of a procedure, and none that may be a pointer lives across a
//! collection; [`state`] saves and reloads them, and each site says where they are.

mod arithmetic;
mod calls;
mod characters;
mod conditions;
mod formulas;
mod integers;
mod mixtures;
mod objects;
mod residues;
mod rounding;
mod services;
mod state;
mod strings;
mod switches;
mod words;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{self, InstBuilder, StackSlotData, StackSlotKind, TrapCode};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use state::{Header, Label, Slots, State};
use words::Imports;

use super::Options;
use super::code::{Mark, Symbol};
use super::image::Site;
use crate::flat::{BlockId, ProcedureId};
use crate::runtime::layout::WORD;
use crate::syntax::Span;
use crate::typed;
use crate::typed::flow::{Facts, Representation, Type};
use crate::typed::plan::{Action, Block, Exit, Plan, Step, is_arithmetic, is_test};
use crate::typed::pool::Pool;

/// What all procedures of a program share while they are compiled.
pub struct Unit<'a> {
    pub plans: &'a [Plan],
    pub pool: &'a Pool,
    pub facts: &'a Facts,
    pub entered_once: &'a FxHashSet<ProcedureId>,
    pub options: &'a Options,
}

impl<'a> Unit<'a> {
    pub fn new(program: &'a typed::Program, options: &'a Options) -> Unit<'a> {
        let typed::Program { plans, pool, facts, entered_once, .. } = program;
        Unit { plans, pool, facts, entered_once, options }
    }
}

/// What a function needs besides its instructions.
#[derive(Default)]
pub struct Emitted {
    /// The source location of a call or a switch is an index into these.
    pub marked: Vec<Marked>,
    /// By the function's external names.
    pub symbols: Vec<Symbol>,
    /// The spans that its count words stand for.
    pub call_spans: Vec<Span>,
    pub buffer_words: usize,
    pub slot_bytes: u32,
}

pub struct Marked {
    pub mark: Mark,
    pub site: Option<Site>,
}

struct Emitter<'a> {
    unit: &'a Unit<'a>,
    id: ProcedureId,
    plan: &'a Plan,
    cursor: FuncCursor<'a>,
    imports: Imports,
    out: Emitted,
    slots: Slots,
    state: State,
    /// By block: the jumps to it so far.
    labels: Vec<Label>,
    /// By block: what a backward jump to it must provide.
    headers: Vec<Option<Header>>,
    /// The block of the plan, and the step in it, that is being emitted.
    block: usize,
    position: usize,
    span: Span,
}

/// Fills `function`, which is empty, with the procedure `id`.
pub fn emit(unit: &Unit<'_>, id: ProcedureId, function: &mut ir::Function) -> Emitted {
    let plan = &unit.plans[id.0 as usize];
    let frame =
        function.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 3));
    let mut emitter = Emitter {
        unit,
        id,
        plan,
        cursor: FuncCursor::new(function),
        imports: Imports::default(),
        out: Emitted::default(),
        slots: Slots::new(plan, frame),
        state: State::default(),
        labels: plan.blocks.iter().map(|_| Label::new()).collect(),
        headers: plan.blocks.iter().map(|_| None).collect(),
        block: 0,
        position: 0,
        span: Span::NONE,
    };
    for (index, block) in plan.blocks.iter().enumerate() {
        emitter.emit_block(index, block);
    }
    emitter.out.slot_bytes = emitter.slots.count() * WORD as u32;
    emitter.cursor.func.sized_stack_slots[frame].size = emitter.out.slot_bytes;
    emitter.out
}

impl<'a> Emitter<'a> {
    fn emit_block(&mut self, index: usize, block: &'a Block) {
        (self.block, self.position) = (index, 0);
        self.slots.start_block(self.plan, index);
        if index == 0 {
            self.prologue();
        } else if !self.enter_block(block) {
            return;
        }
        if self.unit.options.interruptible && (index == 0 || block.heads.is_some()) {
            self.poll_interrupt();
        }
        for (position, step) in block.steps.iter().enumerate() {
            // A test that can only fail is not left to its user, which is never reached.
            if step.inner && !step.ty.is_none() {
                continue;
            }
            (self.position, self.span) = (position, step.span);
            self.thin_out();
            self.make_room(step.operands.len() + step.closures().len());
            self.step(step);
            if step.ty.is_none() {
                return self.unreachable();
            }
            self.retire();
        }
        self.position = block.steps.len();
        self.make_room(block.exit_operands.len());
        self.exit(block);
    }

    fn step(&mut self, step: &'a Step) {
        let result = match &step.action {
            Action::Primitive(primitive)
                if is_arithmetic(*primitive) && !step.operands.is_empty() =>
            {
                self.formula(step)
            }
            Action::Primitive(primitive) if is_test(*primitive) && !step.ty.is_none() => {
                self.boolean(step)
            }
            Action::MakeClosures(closures) => return self.make_closures(closures, &step.operands),
            Action::Call(target) => {
                let operands = self.fetch_all(&step.operands);
                self.call(*target, &step.operands, operands)
            }
            _ => {
                let mut operands = self.fetch_all(&step.operands);
                self.operate(step, &mut operands)
            }
        };
        self.define(step.result, result, &step.ty);
    }

    fn exit(&mut self, block: &'a Block) {
        match block.exit {
            Exit::Return => {
                let operands = self.fetch_all(&block.exit_operands);
                self.give(operands[0]);
            }
            Exit::TailCall(target, span) => {
                self.span = span;
                let operands = self.fetch_all(&block.exit_operands);
                self.tail_call(target, &block.exit_operands, operands);
            }
            Exit::Jump(target) => {
                let mut operands = self.fetch_all(&block.exit_operands);
                let parameters = &self.plan.blocks[target.0 as usize].parameters;
                let wanted = parameters.iter().map(|parameter| self.representation(&parameter.ty));
                let wanted: SmallVec<[Representation; 8]> = wanted.collect();
                let backward = target.0 as usize <= self.block;
                let arguments = self.represent(&mut operands, &wanted, backward);
                self.jump(target, &arguments);
            }
            Exit::Branch(..) if self.switch(block) => {}
            Exit::Branch(yes, no) => {
                let mut labels = [Label::new(), Label::new()];
                self.test_operand(&block.exit_operands[0], &mut labels);
                let [on_false, on_true] = labels;
                (self.labels[yes.0 as usize], self.labels[no.0 as usize]) = (on_true, on_false);
            }
        }
    }

    fn jump(&mut self, target: BlockId, arguments: &[ir::Value]) {
        let index = target.0 as usize;
        if index <= self.block {
            self.jump_back(index, arguments);
        } else {
            let edge = self.edge(arguments);
            self.labels[index].push(edge);
        }
    }

    fn mark(&mut self, instruction: ir::Inst, mark: Mark) {
        self.cursor.func.set_srcloc(instruction, ir::SourceLoc::new(self.out.marked.len() as u32));
        self.out.marked.push(Marked { mark, site: None });
    }

    fn unreachable(&mut self) {
        self.cursor.ins().trap(TrapCode::unwrap_user(1));
    }

    fn representation(&self, ty: &Type) -> Representation {
        Representation::of(ty, self.unit.options.passes)
    }

    /// Whether the code at hand runs at most once, so that it should be small and not fast.
    fn runs_once(&self) -> bool {
        self.unit.entered_once.contains(&self.id) && !self.plan.blocks[self.block].in_loop
    }

    fn current_block(&self) -> ir::Block {
        self.cursor.current_block().expect("the cursor is in a block from the prologue on")
    }
}
