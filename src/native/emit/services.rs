//! Calls of the Rust side, and the checks of the heap's limit.
//!
//! A service keeps all registers and takes its operands in memory, so a slow path puts no demand
//! on the registers of the fast one.
//!
//! Code allocates without looking at the limit, into the slack that lies past it, and *polls*
//! afterwards: before it calls, returns or goes round a loop, where few values are live and one
//! poll serves several allocations.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use cranelift_codegen::isa::CallConv;

use super::Emitter;
use super::state::{Class, Top, Values};
use super::words::{Condition, Detour, Fetched, Shape, Source};
use crate::native::abi::{LIMIT, Routine, TOP, primitive_word, register};
use crate::native::code::Symbol;
use crate::native::image::{PrimitiveCode, Request, Roots, Site};
use crate::runtime::Primitive;
use crate::runtime::layout::{NURSERY_SLACK, WORD};
use crate::typed::flow::Type;

/// How much may be allocated between two polls.
const MOST_UNCHECKED: usize = NURSERY_SLACK / 2;
/// A step allocates at most this much for each operand, a box and a pair, and for itself.
const OPERAND_BYTES: usize = 4 * WORD;
pub const STEP_BYTES: usize = 128 * WORD;
/// What a primitive out of line counts as, so that a run of them polls now and then.
const PRIMITIVE_BYTES: usize = MOST_UNCHECKED / 16;

const KEEPS_ALL: Shape =
    Shape { convention: CallConv::PreserveAll, words: 0, floats: 0, result: None };

const LIKE_C: Shape =
    Shape { convention: CallConv::SystemV, words: 1, floats: 0, result: Some(I64) };

impl Emitter<'_> {
    /// Makes `call` a site.  If the collector may run, `buffered` says how many roots follow the
    /// operands in the buffer; the others are the saved values.
    pub(super) fn note_site(
        &mut self,
        call: ir::Inst,
        request: Request,
        operands: usize,
        buffered: Option<usize>,
    ) {
        let roots = buffered.map(|buffered| {
            let saved =
                self.state.places.iter().filter(|place| place.saved).map(|place| place.value);
            let pointers: Vec<_> =
                saved.filter(|&value| self.slots.class(value) == Class::Pointer).collect();
            let slots = pointers.into_iter().map(|value| self.slots.of(self.plan, value)).collect();
            Roots { buffered: buffered as u32, residents: self.plan.residents, slots }
        });
        let site = Site {
            offset: 0,
            frame_bytes: 0,
            span: self.span,
            request,
            operands: operands as u32,
            roots,
        };
        self.out.marked[self.cursor.func.srcloc(call).bits() as usize].site = Some(site);
    }

    /// Stores each value at its index in the buffer.
    pub(super) fn fill_buffer(&mut self, values: impl IntoIterator<Item = (usize, ir::Value)>) {
        let mut buffer = None;
        for (index, value) in values {
            let buffer = *buffer.get_or_insert_with(|| self.load_field(register!(buffer)));
            self.store(value, buffer, (index * WORD) as i32);
            self.out.buffer_words = self.out.buffer_words.max(index + 1);
        }
    }

    pub(super) fn call_routine(&mut self, routine: Routine) -> ir::Inst {
        self.call_symbol(Symbol::Routine(routine), KEEPS_ALL, &[])
    }

    /// Asks for something that does not collect.
    pub(super) fn serve(&mut self, request: Request, operands: &[ir::Value]) {
        self.fill_buffer(operands.iter().copied().enumerate());
        let call = self.call_routine(Routine::Service);
        self.note_site(call, request, operands.len(), None);
    }

    /// Asks for something that may collect.  The live values and `held` are updated.
    pub(super) fn serve_collecting(
        &mut self,
        request: Request,
        operands: &[ir::Value],
        held: &mut [ir::Value],
    ) {
        let mut places = std::mem::take(&mut self.state.places);
        let at_risk = |place: &&mut super::state::Place| {
            place.register.is_some() && self.slots.class(place.value) == Class::Pointer
        };
        let (saved, mut unsaved): (Vec<_>, Vec<_>) =
            places.iter_mut().filter(at_risk).partition(|place| place.saved);
        let saved: Vec<_> = saved.into_iter().map(|place| place.value).collect();
        let unsaved = unsaved.iter_mut().filter_map(|place| place.register.as_mut());
        let mut roots: Vec<&mut ir::Value> = held.iter_mut().chain(unsaved).collect();
        let words = operands.iter().copied().chain(roots.iter().map(|root| **root));
        self.fill_buffer(words.enumerate());
        let call = self.call_routine(Routine::Service);
        let (buffer, count) = (self.load_field(register!(buffer)), roots.len());
        for (index, root) in (operands.len()..).zip(&mut roots) {
            **root = self.load(buffer, (index * WORD) as i32);
        }
        for place in places.iter_mut().filter(|place| saved.contains(&place.value)) {
            place.register = Some(self.reload(place.value));
        }
        self.state.places = places;
        self.note_site(call, request, operands.len(), Some(count));
    }

    pub(super) fn service_result(&mut self, unboxed: bool) -> ir::Value {
        let runtime = self.cursor.ins().get_pinned_reg(I64);
        let ty = if unboxed { F64 } else { I64 };
        self.cursor.ins().load(ty, MemFlagsData::trusted(), runtime, register!(result))
    }

    pub(super) fn words(&mut self, operands: &[Fetched]) -> Values {
        operands.iter().map(|&operand| self.word(operand)).collect()
    }

    /// Calls `primitive` out of line: as a service where that is rare, and otherwise directly.
    pub(super) fn call_primitive(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        result: &Type,
    ) -> ir::Value {
        let (words, request) =
            (self.words(operands), Request::Primitive(PrimitiveCode::new(primitive)));
        if result.may_be_pointer() {
            self.state.unchecked += PRIMITIVE_BYTES;
        }
        if result.is_none()
            || self.runs_once()
            || self.cursor.func.layout.is_cold(self.current_block())
        {
            self.serve(request, &words);
            return self.service_result(false);
        }
        self.fill_buffer(words.iter().copied().enumerate());
        let word = self.integer(primitive_word(primitive, words.len()) as i64);
        let call = self.call_function(Routine::Primitive, LIKE_C, &[word]);
        self.note_site(call, request, words.len(), None);
        self.cursor.func.dfg.first_result(call)
    }

    /// Has `detour` end the program with `request`, and goes on where it was.
    pub(super) fn fail_by(&mut self, detour: Detour, request: Request, operands: &[Fetched]) {
        let Some(edge) = detour.edge else { return };
        let here = self.edge(&[]);
        self.resume(edge);
        let words = self.words(operands);
        self.serve(request, &words);
        self.unreachable();
        self.resume(here);
    }

    pub(super) fn poll_interrupt(&mut self) {
        let flag = self.load_field(register!(interrupt));
        let raised = self.cursor.ins().load(I8, MemFlagsData::trusted(), flag, 0);
        let mut detour = Detour::cold();
        self.guard(Condition::zero(raised), &mut detour);
        self.fail_by(detour, Request::Interrupted, &[]);
    }

    fn top(&mut self) -> Top {
        let top = self.state.top.unwrap_or_else(|| Top {
            read: self.load_field(TOP),
            taken: 0,
            moved: None,
        });
        *self.state.top.insert(top)
    }

    /// Takes `words` new words, and gives their address as a base and an offset.  The first
    /// allocation in a block moves the pointer for all that follow it there.
    pub(super) fn allocate(&mut self, words: usize) -> (ir::Value, i32) {
        let Top { read, taken: offset, moved } = self.top();
        let taken = offset + (words * WORD) as i32;
        let moved = match moved {
            Some((_, constant))
                if self.cursor.func.layout.inst_block(constant) == Some(self.current_block()) =>
            {
                self.cursor.func.replace(constant).iconst(I64, i64::from(taken));
                moved
            }
            _ => {
                let bytes = self.integer(taken.into());
                let sum = self.cursor.ins().iadd(read, bytes);
                self.store_field(TOP, sum);
                Some((sum, self.cursor.func.dfg.value_def(bytes).unwrap_inst()))
            }
        };
        self.state.top = Some(Top { read, taken, moved });
        self.state.unchecked += words * WORD;
        (read, offset)
    }

    /// The address of `bytes` new bytes, which must be no more than [`STEP_BYTES`].
    pub(super) fn allocate_some(&mut self, bytes: ir::Value) -> ir::Value {
        let start = self.load_field(TOP);
        let end = self.cursor.ins().iadd(start, bytes);
        self.store_field(TOP, end);
        self.state.top = None;
        self.state.unchecked += STEP_BYTES;
        start
    }

    /// Holds if the nursery has `bytes` left before its limit.  The next instruction must branch.
    pub(super) fn has_room(&mut self, bytes: usize) -> Condition {
        let end = match self.top() {
            Top { moved: Some((sum, _)), .. } if bytes == 0 => sum,
            Top { read, taken, .. } => self.offset(read, i64::from(taken) + bytes as i64),
        };
        let limit = self.load_field(LIMIT);
        Condition::nonzero(self.cursor.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit))
    }

    pub(super) fn offset(&mut self, base: ir::Value, bytes: i64) -> ir::Value {
        if bytes == 0 { base } else { self.cursor.ins().iadd_imm_s(base, bytes) }
    }

    fn require_room(&mut self, bytes: usize, held: &mut [ir::Value]) {
        let (has_room, mut detour) = (self.has_room(bytes), Detour::cold());
        self.state.unchecked = 0;
        self.guard(has_room, &mut detour);
        let mut label = vec![self.edge(held)];
        if let Some(edge) = detour.edge {
            self.resume(edge);
            self.serve_collecting(Request::Room(bytes), &[], held);
            label.push(self.edge(held));
        }
        held.copy_from_slice(&self.bind(label).unwrap_or_default());
    }

    /// Makes sure that a step with this many operands can allocate all it needs.
    pub(super) fn make_room(&mut self, operands: usize) {
        let bytes = STEP_BYTES + operands * OPERAND_BYTES;
        if self.state.unchecked + bytes > MOST_UNCHECKED {
            self.require_room(if bytes > MOST_UNCHECKED { bytes } else { 0 }, &mut []);
        }
    }

    /// Collects if what has been allocated has passed the limit.  Updates `operands`.
    pub(super) fn poll(&mut self, operands: &mut [Fetched]) {
        if self.state.unchecked == 0 {
            return;
        }
        let mut roots: Vec<&mut ir::Value> = Vec::new();
        for operand in operands {
            if let Source::Word(word) = &mut operand.source
                && operand.ty.may_be_pointer()
            {
                roots.push(word);
            }
        }
        let mut held: Values = roots.iter().map(|root| **root).collect();
        self.require_room(0, &mut held);
        roots.into_iter().zip(held).for_each(|(root, moved)| *root = moved);
    }

    /// The same, for values of which no type is at hand.
    pub(super) fn poll_holding(&mut self, values: &mut Values) {
        let mut operands: Vec<_> =
            values.iter().map(|&value| self.held(value, Type::ANY)).collect();
        self.poll(&mut operands);
        *values = operands.into_iter().map(|operand| self.raw(operand)).collect();
    }
}
