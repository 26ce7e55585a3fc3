//! Entering and leaving procedures, by the conventions of [`crate::native::abi`].

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use cranelift_codegen::isa::CallConv;
use smallvec::SmallVec;

use super::Emitter;
use super::state::Values;
use super::words::{Detour, Fetched, Shape};
use crate::flat::ProcedureId;
use crate::native::abi::{
    ESCAPE_WORDS, FLOAT_REGISTERS, REGISTER_ARGUMENTS, Routine, WORD_REGISTERS, register,
};
use crate::native::code::{Mark, Symbol};
use crate::native::image::Request;
use crate::typed::flow::{Convention, Kinds, Representation, Type};
use crate::typed::plan::{Target, Use};

use crate::runtime::layout::{CLOSURE_CODE, Kind, WORD};

type Operands = SmallVec<[Fetched; 4]>;

/// Where a parameter is passed: in the register of this index in its class, or in the buffer.
#[derive(Clone, Copy)]
enum Passing {
    Word(usize),
    Float(usize),
    Buffer(usize),
}

/// A call that lacks only its instruction.
struct Prepared {
    destination: Destination,
    shape: Shape,
    arguments: Values,
}

enum Destination {
    Symbol(Symbol),
    Address(ir::Value),
}

fn clif_type(representation: Representation) -> ir::Type {
    match representation {
        Representation::Tagged => I64,
        Representation::Unboxed => F64,
    }
}

impl Convention {
    /// Of the closure, if it has one, and the arguments.
    fn representations(&self) -> SmallVec<[Representation; 8]> {
        let closure = self.has_closure.then_some(Representation::Tagged);
        closure.into_iter().chain(self.arguments.iter().copied()).collect()
    }

    fn layout(&self) -> (Shape, SmallVec<[Passing; 8]>) {
        let result = Some(clif_type(self.result));
        let mut shape = Shape { convention: CallConv::Tail, words: 0, floats: 0, result };
        let next = |count: &mut usize| std::mem::replace(count, *count + 1);
        let passing = |(index, representation)| match representation {
            Representation::Tagged if shape.words < WORD_REGISTERS => {
                Passing::Word(next(&mut shape.words))
            }
            Representation::Unboxed if shape.floats < FLOAT_REGISTERS => {
                Passing::Float(next(&mut shape.floats))
            }
            _ => Passing::Buffer(index - usize::from(self.has_closure)),
        };
        let passings = self.representations().into_iter().enumerate().map(passing).collect();
        (shape, passings)
    }
}

impl<'a> Emitter<'a> {
    fn convention(&self, procedure: ProcedureId) -> &'a Convention {
        &self.unit.facts.conventions[procedure.0 as usize]
    }

    pub(super) fn prologue(&mut self) {
        let convention = self.convention(self.id);
        let (shape, passings) = convention.layout();
        let entry = self.new_block();
        let function = &mut *self.cursor.func;
        function.signature = shape.signature();
        let types = shape.signature().params.into_iter().map(|parameter| parameter.value_type);
        let registers: Values =
            types.map(|ty| function.dfg.append_block_param(entry, ty)).collect();
        self.cursor.goto_bottom(entry);
        for slot in 0..self.plan.residents {
            let zero = self.integer(0);
            self.store_slot(slot, zero);
        }
        let parameters = self.plan.blocks[0].parameters.iter().zip(convention.representations());
        for ((parameter, representation), passing) in parameters.zip(passings) {
            let register = match passing {
                Passing::Word(index) => registers[index],
                Passing::Float(index) => registers[shape.words + index],
                Passing::Buffer(index) => {
                    let (buffer, ty) =
                        (self.load_field(register!(buffer)), clif_type(representation));
                    self.cursor.ins().load(
                        ty,
                        MemFlagsData::trusted(),
                        buffer,
                        (index * WORD) as i32,
                    )
                }
            };
            self.define(parameter.value, register, &parameter.ty);
        }
        if self.unit.facts.continuations_only_escape
            && self.unit.facts.summaries.is_receiver(self.id)
        {
            self.state.unchecked += Kind::Closure.words(ESCAPE_WORDS) * WORD;
        }
        self.out.buffer_words = convention.arguments.len();
        self.retire_before(0);
    }

    /// Returns `result`.
    pub(super) fn give(&mut self, result: Fetched) {
        let results = self.represent(&mut [result], &[self.convention(self.id).result], true);
        self.cursor.ins().return_(&results);
    }

    pub(super) fn call(&mut self, target: Target, uses: &[Use], operands: Operands) -> ir::Value {
        let Prepared { destination, shape, arguments } = self.prepare(target, uses, operands);
        let call = match destination {
            Destination::Symbol(symbol) => self.call_symbol(symbol, shape, &arguments),
            Destination::Address(code) => self.call_address(code, shape, &arguments),
        };
        self.note_site(call, Request::Call, 0, Some(0));
        self.cursor.func.dfg.first_result(call)
    }

    pub(super) fn tail_call(&mut self, target: Target, uses: &[Use], operands: Operands) {
        let own = self.convention(self.id).result;
        let callee = self.unit.facts.summaries.callee(target, uses);
        let given = callee.map(|callee| self.convention(callee).result);
        if (own, given) == (Representation::Tagged, Some(Representation::Unboxed)) {
            let result = self.call(target, uses, operands);
            return self.give(self.held(result, Type::FLONUM));
        }
        let Prepared { destination, shape, arguments } = self.prepare(target, uses, operands);
        // A callee with another representation of its result never returns.
        let shape = Shape { result: Some(clif_type(own)), ..shape };
        let call = match destination {
            Destination::Symbol(symbol) => {
                let function = self.function(symbol, shape);
                self.cursor.ins().return_call(function, &arguments)
            }
            Destination::Address(code) => {
                let signature = self.signature(shape);
                self.cursor.ins().return_call_indirect(signature, code, &arguments)
            }
        };
        self.mark_call(call, shape);
    }

    pub(super) fn call_symbol(
        &mut self,
        symbol: Symbol,
        shape: Shape,
        arguments: &[ir::Value],
    ) -> ir::Inst {
        let function = self.function(symbol, shape);
        let call = self.cursor.ins().call(function, arguments);
        self.mark_call(call, shape)
    }

    /// Calls a routine that is like a function of C.  These are common, so the call takes a
    /// register for the address, and saves the linker's jump.
    pub(super) fn call_function(
        &mut self,
        routine: Routine,
        shape: Shape,
        arguments: &[ir::Value],
    ) -> ir::Inst {
        let code = self.load_field(routine.offset());
        self.call_address(code, shape, arguments)
    }

    fn call_address(&mut self, code: ir::Value, shape: Shape, arguments: &[ir::Value]) -> ir::Inst {
        let signature = self.signature(shape);
        let call = self.cursor.ins().call_indirect(signature, code, arguments);
        self.mark_call(call, shape)
    }

    /// Every call comes here.  Any may allocate.
    fn mark_call(&mut self, call: ir::Inst, shape: Shape) -> ir::Inst {
        self.state.top = None;
        let mark = match shape.convention {
            CallConv::Tail => Mark::Call { words: shape.words },
            CallConv::PreserveAll => Mark::Service,
            _ => Mark::Function { words: shape.words },
        };
        self.mark(call, mark);
        call
    }

    fn prepare(&mut self, target: Target, uses: &[Use], mut operands: Operands) -> Prepared {
        if let Target::Unknown = target {
            let mut detour = Detour::cold();
            self.ensure_boxed(&mut operands[0]);
            self.expect(operands[0], Kinds::PROCEDURE, &mut detour);
            self.fail_by(detour, Request::NotProcedure, &operands[..1]);
        }
        self.save_all();
        let control = match (target, self.unit.facts.summaries.callee(target, uses)) {
            (_, Some(callee)) => return self.prepare_known(callee, &mut operands),
            (Target::Apply, None) => Some(Symbol::Routine(Routine::Apply)),
            (Target::CallWithContinuation, None) if self.unit.facts.continuations_only_escape => {
                Some(Symbol::Routine(Routine::Mark))
            }
            (Target::CallWithContinuation, None) => Some(Symbol::Routine(Routine::Capture)),
            (Target::Unknown | Target::Known(_), None) => None,
        };
        let tagged = vec![Representation::Tagged; operands.len()];
        let mut words = self.represent(&mut operands, &tagged, true);
        let closure = if control.is_some() { self.integer(0) } else { words.remove(0) };
        self.fill_buffer(words.iter().copied().enumerate().skip(REGISTER_ARGUMENTS));
        self.out.call_spans.push(self.span.plain());
        let count =
            self.integer((u64::from(self.span.start) << u32::BITS | words.len() as u64) as i64);
        let arguments: Values = [closure, count]
            .into_iter()
            .chain(words.into_iter().take(REGISTER_ARGUMENTS))
            .collect();
        let shape = Shape {
            convention: CallConv::Tail,
            words: arguments.len(),
            floats: 0,
            result: Some(I64),
        };
        let destination = match control {
            Some(symbol) => Destination::Symbol(symbol),
            None => Destination::Address(self.load(closure, CLOSURE_CODE)),
        };
        Prepared { destination, shape, arguments }
    }

    fn prepare_known(&mut self, callee: ProcedureId, operands: &mut [Fetched]) -> Prepared {
        let convention = self.convention(callee);
        let ((shape, passings), wanted) = (convention.layout(), convention.representations());
        // An operator that turned out to be known is not passed if it captures nothing.
        let first = operands.len() - wanted.len();
        let values = self.represent(&mut operands[first..], &wanted, true);
        let (mut words, mut floats, mut buffered) = (Values::new(), Values::new(), Vec::new());
        for (value, passing) in values.into_iter().zip(passings) {
            match passing {
                Passing::Word(_) => words.push(value),
                Passing::Float(_) => floats.push(value),
                Passing::Buffer(index) => buffered.push((index, value)),
            }
        }
        self.fill_buffer(buffered);
        words.extend(floats);
        Prepared { destination: Destination::Symbol(Symbol::Body(callee)), shape, arguments: words }
    }
}
