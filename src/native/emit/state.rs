//! Where each live value is, and how control flow carries that from block to block.
//!
//! A value is in a Cranelift value (a *register*), in its slot of the frame, or in both.  It is
//! saved at the first call that it outlives, and reloaded at its first use after a call.  Where
//! paths meet, what differs between them becomes a parameter of the block.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, BlockArg, InstBuilder};
use smallvec::SmallVec;

use super::Emitter;
use crate::flat::ValueId;
use crate::runtime::layout::WORD;
use crate::typed::flow::{Representation, Type};
use crate::typed::plan::{Block, Loop, Plan};

/// About how many values the processor can keep in registers.
const REGISTERS: usize = 12;

pub type Values = SmallVec<[ir::Value; 4]>;

#[derive(Clone, Copy)]
pub struct Place {
    pub value: ValueId,
    pub register: Option<ir::Value>,
    pub saved: bool,
}

#[derive(Clone, Default)]
pub struct State {
    pub places: Vec<Place>,
    /// How many bytes may have been allocated since the heap's limit was last checked.
    pub unchecked: usize,
    /// What the runtime has as its allocation pointer, if that is known.
    pub top: Option<Top>,
}

/// The allocation pointer, as so many bytes past what it was when it was read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Top {
    pub read: ir::Value,
    pub taken: i32,
    /// The sum, and the constant in it.
    pub moved: Option<(ir::Value, ir::Inst)>,
}

/// A jump whose target is not made yet: a block without its last instruction.
pub struct Edge {
    pub block: ir::Block,
    pub state: State,
    pub values: Values,
}

pub type Label = Vec<Edge>;

/// The start of a loop.  Its parameters are the plan's, then one for each place's register.
pub struct Header {
    block: ir::Block,
    places: Vec<Place>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Class {
    #[default]
    Pointer,
    Immediate,
    Unboxed,
}

/// What does not depend on the path: each value's class, last use and slot.
pub struct Slots {
    pub frame: ir::StackSlot,
    classes: Vec<Class>,
    /// One more than the position of the last use in the present block.
    last_uses: Vec<u32>,
    assigned: Vec<Option<u32>>,
    /// The values that have slots, by their last blocks.
    tenants: BinaryHeap<Reverse<(u32, ValueId)>>,
    free: Vec<u32>,
    count: u32,
}

impl Slots {
    pub fn new(plan: &Plan, frame: ir::StackSlot) -> Slots {
        Slots {
            frame,
            classes: vec![Class::default(); plan.values.len()],
            last_uses: vec![0; plan.values.len()],
            assigned: plan.values.iter().map(|life| life.resident).collect(),
            tenants: BinaryHeap::new(),
            free: Vec::new(),
            count: plan.residents,
        }
    }

    pub fn count(&self) -> u32 {
        self.count
    }

    pub fn class(&self, value: ValueId) -> Class {
        self.classes[value.0 as usize]
    }

    pub fn start_block(&mut self, plan: &Plan, index: usize) {
        while let Some(&Reverse((last_block, value))) = self.tenants.peek()
            && (last_block as usize) < index
        {
            self.tenants.pop();
            self.vacate(value);
        }
        let block = &plan.blocks[index];
        block.live.iter().for_each(|value| self.last_uses[value.0 as usize] = 0);
        for (position, value) in block.uses() {
            self.last_uses[value.0 as usize] = position as u32 + 1;
        }
        for value in block.successors().flat_map(|next| &plan.blocks[next].live) {
            self.last_uses[value.0 as usize] = u32::MAX;
        }
    }

    /// The slot of `value`, which is its own from its first use to the value's last block.
    pub fn of(&mut self, plan: &Plan, value: ValueId) -> u32 {
        *self.assigned[value.0 as usize].get_or_insert_with(|| {
            self.tenants.push(Reverse((plan.life(value).last_block, value)));
            self.free.pop().unwrap_or_else(|| {
                self.count += 1;
                self.count - 1
            })
        })
    }

    fn vacate(&mut self, value: ValueId) {
        self.free.extend(self.assigned[value.0 as usize].take());
    }

    fn clif_type(&self, value: ValueId) -> ir::Type {
        if self.class(value) == Class::Unboxed { F64 } else { I64 }
    }
}

impl Emitter<'_> {
    pub(super) fn store_slot(&mut self, slot: u32, register: ir::Value) {
        self.cursor.ins().stack_store(I64, register, self.slots.frame, (slot * WORD as u32) as i32);
    }

    pub(super) fn reload(&mut self, value: ValueId) -> ir::Value {
        let offset = (self.slots.of(self.plan, value) * WORD as u32) as i32;
        self.cursor.ins().stack_load(I64, self.slots.clif_type(value), self.slots.frame, offset)
    }

    pub(super) fn define(&mut self, value: ValueId, register: ir::Value, ty: &Type) {
        let unboxed = self.is_unboxed(register);
        if let Some(slot) = self.plan.life(value).resident {
            let word = if unboxed { self.box_flonum(register) } else { register };
            return self.store_slot(slot, word);
        }
        let tagged = if ty.may_be_pointer() { Class::Pointer } else { Class::Immediate };
        self.slots.classes[value.0 as usize] = if unboxed { Class::Unboxed } else { tagged };
        self.state.places.push(Place { value, register: Some(register), saved: false });
    }

    fn place(&self, value: ValueId) -> Option<usize> {
        self.state.places.iter().position(|place| place.value == value)
    }

    pub(super) fn register(&mut self, value: ValueId) -> ir::Value {
        let Some(index) = self.place(value) else { return self.reload(value) };
        let register = self.state.places[index].register.unwrap_or_else(|| self.reload(value));
        self.state.places[index].register = Some(register);
        register
    }

    /// Forgets the values that nothing after the present step uses.
    pub(super) fn retire(&mut self) {
        self.retire_before(self.position + 1);
    }

    pub(super) fn retire_before(&mut self, position: usize) {
        let (slots, plan, block) = (&mut self.slots, self.plan, self.block);
        self.state.places.retain(|place| {
            let needed = slots.last_uses[place.value.0 as usize] as usize > position;
            if !needed && plan.life(place.value).last_block as usize == block {
                slots.vacate(place.value);
            }
            needed
        });
    }

    fn save(&mut self, index: usize) {
        if let Place { value, register: Some(register), saved: false } = self.state.places[index] {
            let slot = self.slots.of(self.plan, value);
            self.store_slot(slot, register);
            self.state.places[index].saved = true;
        }
    }

    /// Leaves the oldest values in their slots alone if there are more than registers, so that no
    /// slow path has to save and reload a crowd.
    pub(super) fn thin_out(&mut self) {
        let mut kept = 0;
        for index in (0..self.state.places.len()).rev() {
            let Place { value, register, .. } = self.state.places[index];
            kept += usize::from(register.is_some() && self.slots.class(value) == Class::Pointer);
            if kept > REGISTERS {
                self.save(index);
                self.state.places[index].register = None;
                kept -= 1;
            }
        }
    }

    /// Leaves every live value in its slot alone, as a call needs.
    pub(super) fn save_all(&mut self) {
        for index in 0..self.state.places.len() {
            self.save(index);
            self.state.places[index].register = None;
        }
    }

    pub(super) fn new_block(&mut self) -> ir::Block {
        let block = self.cursor.func.dfg.make_block();
        self.cursor.func.layout.append_block(block);
        block
    }

    pub(super) fn jump_to(&mut self, block: ir::Block, values: &[ir::Value]) {
        let arguments: SmallVec<[BlockArg; 8]> = values.iter().map(|&value| value.into()).collect();
        self.cursor.ins().jump(block, &arguments);
    }

    /// Leaves the present block, for a label.
    pub(super) fn edge(&mut self, values: &[ir::Value]) -> Edge {
        let state = std::mem::take(&mut self.state);
        Edge { block: self.current_block(), state, values: Values::from_slice(values) }
    }

    pub(super) fn resume(&mut self, edge: Edge) -> Values {
        self.cursor.goto_bottom(edge.block);
        self.state = edge.state;
        edge.values
    }

    /// Goes on where the edges of `label` meet, if it has any, and gives the values they carry.
    /// All have the same values live, in the same order.
    pub(super) fn bind(&mut self, mut label: Label) -> Option<Values> {
        if label.len() <= 1 {
            return label.pop().map(|edge| self.resume(edge));
        }
        let block = self.new_block();
        if label.iter().all(|edge| self.cursor.func.layout.is_cold(edge.block)) {
            self.cursor.func.layout.set_cold(block);
        }
        let mut arguments = vec![Values::new(); label.len()];
        let mut merge = |emitter: &mut Self, incoming: &[ir::Value]| {
            if incoming.iter().all(|&value| value == incoming[0]) {
                return incoming[0];
            }
            arguments.iter_mut().zip(incoming).for_each(|(list, &value)| list.push(value));
            let dfg = &mut emitter.cursor.func.dfg;
            dfg.append_block_param(block, dfg.value_type(incoming[0]))
        };
        let column = |index: usize| label.iter().map(|edge| edge.values[index]).collect::<Values>();
        let values = (0..label[0].values.len()).map(|index| merge(self, &column(index))).collect();
        let mut places = label[0].state.places.clone();
        for (index, place) in places.iter_mut().enumerate() {
            let incoming = || label.iter().map(|edge| (edge.block, edge.state.places[index]));
            place.saved = incoming().all(|(_, place)| place.saved);
            if place.saved && incoming().any(|(_, place)| place.register.is_none()) {
                place.register = None;
                continue;
            }
            let registers = incoming().map(|(block, place)| {
                self.cursor.goto_bottom(block);
                place.register.unwrap_or_else(|| self.reload(place.value))
            });
            let registers: Values = registers.collect();
            place.register = Some(merge(self, &registers));
        }
        for (edge, arguments) in label.iter().zip(&arguments) {
            self.cursor.goto_bottom(edge.block);
            self.jump_to(block, arguments);
        }
        let unchecked = label.iter().map(|edge| edge.state.unchecked).max().unwrap_or(0);
        let top =
            label[0].state.top.filter(|&top| label.iter().all(|edge| edge.state.top == Some(top)));
        Some(self.resume(Edge { block, state: State { places, unchecked, top }, values }))
    }

    /// Starts a block of the plan, and gives whether it has any code.
    pub(super) fn enter_block(&mut self, block: &Block) -> bool {
        let mut label = std::mem::take(&mut self.labels[self.block]);
        if !block.reached {
            for edge in label {
                self.resume(edge);
                self.unreachable();
            }
            return false;
        }
        for edge in &mut label {
            edge.state.places.retain(|place| block.live.binary_search(&place.value).is_ok());
            edge.state.places.sort_unstable_by_key(|place| place.value);
        }
        let values = match (self.bind(label), &block.heads) {
            (Some(values), None) => values,
            (Some(values), Some(found)) => self.enter_loop(block, found, values),
            // Only a backward jump comes here, in a loop that has two ways in.
            (None, Some(_)) => {
                let anywhere = Some(ir::Value::from_u32(0));
                let place = |&value| Place { value, register: anywhere, saved: false };
                self.state =
                    State { places: block.live.iter().map(place).collect(), ..State::default() };
                self.open_header(block).1
            }
            (None, None) => return false,
        };
        for (parameter, register) in block.parameters.iter().zip(values) {
            self.define(parameter.value, register, &parameter.ty);
        }
        self.retire_before(0);
        true
    }

    /// Puts the live values where the loop wants them, so that no turn of it moves them again.
    fn enter_loop(&mut self, block: &Block, found: &Loop, mut values: Values) -> Values {
        self.poll_holding(&mut values);
        if found.makes_calls {
            self.save_all();
        }
        let is_crowded = self.state.places.len() > REGISTERS;
        for index in (0..self.state.places.len()).filter(|_| !found.makes_calls) {
            let Place { value, saved, .. } = self.state.places[index];
            if found.uses.binary_search(&value).is_ok() {
                self.register(value);
            } else if saved || is_crowded {
                self.save(index);
                self.state.places[index].register = None;
            }
        }
        values.extend(self.state.places.iter().filter_map(|place| place.register));
        let before = self.current_block();
        let (header, parameters) = self.open_header(block);
        self.cursor.goto_bottom(before);
        self.jump_to(header, &values);
        self.cursor.goto_bottom(header);
        parameters
    }

    /// Goes on in a new block with parameters for the plan's, which it gives, and the registers.
    fn open_header(&mut self, block: &Block) -> (ir::Block, Values) {
        let header = self.new_block();
        self.state.top = None;
        let passes = self.unit.options.passes;
        let dfg = &mut self.cursor.func.dfg;
        let parameters = block.parameters.iter().map(|parameter| {
            let unboxed = Representation::of(&parameter.ty, passes) == Representation::Unboxed;
            dfg.append_block_param(header, if unboxed { F64 } else { I64 })
        });
        let parameters = parameters.collect();
        for place in self.state.places.iter_mut().filter(|place| place.register.is_some()) {
            place.register =
                Some(dfg.append_block_param(header, self.slots.clif_type(place.value)));
        }
        self.headers[self.block] =
            Some(Header { block: header, places: self.state.places.clone() });
        self.cursor.goto_bottom(header);
        (header, parameters)
    }

    pub(super) fn jump_back(&mut self, target: usize, arguments: &[ir::Value]) {
        let Some(header) = self.headers[target].take() else { return self.unreachable() };
        let mut arguments = Values::from_slice(arguments);
        for wanted in &header.places {
            if let Some(index) = self.place(wanted.value).filter(|_| wanted.saved) {
                self.save(index);
            }
            arguments.extend(wanted.register.map(|_| self.register(wanted.value)));
        }
        self.jump_to(header.block, &arguments);
        self.headers[target] = Some(header);
    }
}
