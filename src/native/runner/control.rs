//! The procedures that are no generated code: primitives as values, `apply`, `call/cc` and
//! continuations.
//!
//! Each finds its call in the registers and the buffer, leaves there the next call or its result,
//! and gives the address at which the runner goes on.

use super::Running;
use super::routines::{address, mix_leave, mix_restart, mix_return, mix_throw};
use crate::native::abi::Control;
use crate::runtime::layout::CLOSURE_CODE;
use crate::runtime::{Fault, Primitive, Runtime, Value};

type Next = Result<usize, Fault>;

pub extern "C" fn control(runtime: &mut Runtime, code: u32) -> usize {
    let mut running = Running { runtime };
    let operation = Control::from_code(code);
    let count = running.registers().count;
    let arguments = &*running.buffered(0..count as u32 as usize);
    let next = match operation {
        Control::Throw => running.throw(arguments),
        Control::WrongArity => Err(running.wrong_arity(arguments.len())),
        Control::Rest => running.gather_rest(arguments),
        Control::Primitive(primitive) => running.call_primitive(primitive, arguments),
    };
    next.unwrap_or_else(|fault| {
        let primitive =
            if let Control::Primitive(primitive) = operation { Some(primitive) } else { None };
        running.fail(fault, primitive, running.runner().code.call_span(count));
        address(mix_leave)
    })
}

fn code_of(procedure: Value) -> Next {
    if !procedure.is_procedure() {
        return Err(Fault::not_procedure(procedure));
    }
    // SAFETY: the tag says that this is a closure.
    Ok(unsafe { *procedure.field(CLOSURE_CODE) }.0 as usize)
}

impl Running<'_> {
    #[inline]
    fn call_primitive(&mut self, primitive: Primitive, arguments: &[Value]) -> Next {
        match (primitive, arguments) {
            (Primitive::Apply, &[procedure, list]) => self.apply(procedure, list),
            (Primitive::CallWithContinuation, &[receiver]) => self.call_with_continuation(receiver),
            _ if primitive.accepts(arguments.len()) => {
                let mut result = [primitive.function()(self.runtime, arguments)?];
                if self.runtime.heap.wants_collection() {
                    self.collect(0..0, &mut result, 0)?;
                }
                self.registers().result = result[0];
                Ok(address(mix_return))
            }
            _ => Err(Fault::arity(Some(primitive.name()), primitive.arity(), arguments.len())),
        }
    }

    /// Makes the next call one of `procedure` with the first `count` words of the buffer.  It
    /// keeps the place of the present call.
    #[inline]
    fn prepare_call(&mut self, procedure: Value, count: usize) -> Result<(), Fault> {
        let mut procedure = [procedure];
        if self.runtime.heap.wants_collection() {
            self.collect(0..count, &mut procedure, 0)?;
        }
        let registers = self.registers();
        registers.closure = procedure[0];
        registers.count = registers.count >> u32::BITS << u32::BITS | count as u64;
        Ok(())
    }

    fn apply(&mut self, procedure: Value, list: Value) -> Next {
        let code = code_of(procedure)?;
        let (mut rest, mut count) = (list, 0);
        for word in self.buffered(0..self.buffer_words() - 1) {
            let Some((item, next)) = rest.as_pair() else { break };
            (*word, rest, count) = (item, next, count + 1);
        }
        if rest != Value::NULL {
            let items = list.list_items().ok_or_else(|| Fault::wrong_type("a list", list))?;
            count = items.len();
            self.widen_buffer(count);
            self.buffered(0..count).copy_from_slice(&items);
        }
        self.prepare_call(procedure, count)?;
        Ok(code)
    }

    #[inline]
    fn call_with_continuation(&mut self, receiver: Value) -> Next {
        code_of(receiver)?;
        let frames = self.capture()?;
        self.buffered(0..1)[0] = self.runtime.heap.closure(address(mix_throw) as u64, &[frames])?;
        self.prepare_call(receiver, 1)?;
        Ok(address(mix_restart))
    }

    fn throw(&mut self, arguments: &[Value]) -> Next {
        self.buffered(0..1)[0] = self.runtime.heap.values(arguments)?;
        let continuation = self.registers().closure;
        self.prepare_call(continuation, 1)?;
        Ok(address(mix_throw))
    }

    fn gather_rest(&mut self, arguments: &[Value]) -> Next {
        let registers = self.registers();
        let (closure, resume, required) =
            (registers.closure, registers.resume, registers.result.0 as usize);
        self.buffered(0..required + 1)[required] =
            self.runtime.heap.list(&arguments[required..])?;
        self.prepare_call(closure, required + 1)?;
        Ok(resume)
    }

    fn wrong_arity(&mut self, given: usize) -> Fault {
        let code = code_of(self.registers().closure).unwrap_or(0);
        match self.runner().code.procedure(code) {
            Some(callee) => {
                let arity = (callee.required, (!callee.rest).then_some(callee.required));
                Fault::arity(callee.name.as_deref(), arity, given)
            }
            None => Fault::message("wrong number of arguments"),
        }
    }
}
