//! Runs images: the Rust side of generated code.
//!
//! A runtime has one [`Runner`], with one stack and any number of images.  Generated code comes
//! here in two ways.  A *service* is a call that keeps all registers, and whose site says what is
//! wanted.  A *control operation* stands in for a procedure.

mod code;
mod control;
mod frames;
mod routines;
mod services;
mod stack;

use std::ops::Range;
use std::sync::atomic::Ordering;

use code::{Code, Loaded};
use stack::Stack;

use super::abi::{Displaced, ELEMENTARY_FUNCTIONS, LEAST_BUFFER_WORDS, Registers};
use super::image::{Image, Top};
use super::system::Interrupted;
use crate::runtime::layout::WORD;
use crate::runtime::{Fault, Frame, Primitive, Runtime, Stop, Value};
use crate::syntax::Span;

pub struct Runner {
    code: Code,
    stack: Stack,
    /// The argument buffer is the last.  A primitive that loads an image may be looking at an
    /// earlier one, so those stay.
    buffers: Vec<Vec<Value>>,
    /// Valid up to the register `displaced_count`.
    displaced: Vec<Displaced>,
    /// Why the program has left, unless it has a value.
    stop: Option<Stop>,
    running: bool,
}

/// A runtime whose engine is a [`Runner`].
struct Running<'a> {
    runtime: &'a mut Runtime,
}

pub fn load(runtime: &mut Runtime, image: &Image) -> Result<Value, Stop> {
    let load = |runtime: &mut Runtime| {
        let mut running = Running::start(runtime)?;
        let in_register = image.top == Top::InRegister;
        if !running.runner().code.is_empty()
            && (in_register || running.registers().top_in_register != 0)
        {
            return Err(Fault::message("this code cannot share its runtime with other code"));
        }
        running.registers().top_in_register = in_register.into();
        let (loaded, program) = Loaded::new(running.runtime, image)?;
        running.registers().latest_code = loaded.extent();
        running.runner_mut().code.add(loaded);
        running.widen_buffer(image.buffer_words);
        program
    };
    load(runtime).map_err(|fault| runtime.report(fault, None, []))
}

pub fn run(runtime: &mut Runtime, image: &Image) -> Result<Value, Stop> {
    let program = load(runtime, image)?;
    runtime.catching(program, |runtime, next| Running { runtime }.call(next))
}

impl Running<'_> {
    /// Gives `runtime` a runner, unless it has one.
    fn start(runtime: &mut Runtime) -> Result<Running<'_>, Fault> {
        match &runtime.engine {
            Some(engine) if engine.is::<Owner>() => return Ok(Running { runtime }),
            Some(_) => return Err(Fault::message("this runtime belongs to another engine")),
            None => {}
        }
        let stack = Stack::new(runtime.stack_limit).ok_or_else(Fault::out_of_memory)?;
        let stack_base = stack.base();
        let (code, buffers, displaced) = Default::default();
        let runner = Runner { code, stack, buffers, displaced, stop: None, running: false };
        let runner = Box::into_raw(Box::new(runner));
        runtime.engine = Some(Box::new(Owner(runner)));
        let windows = runtime.windows();
        let mut running = Running { runtime };
        let registers = running.registers();
        registers.windows = windows;
        registers.runner = runner as usize;
        registers.stack_base = stack_base;
        registers.elementary = ELEMENTARY_FUNCTIONS.as_ptr();
        registers.routines = routines::table();
        running.widen_buffer(LEAST_BUFFER_WORDS);
        Ok(running)
    }

    /// Runs `program`, a procedure without parameters, to its end.
    fn call(mut self, program: Value) -> Result<Value, Stop> {
        if std::mem::replace(&mut self.runner_mut().running, true) {
            let fault = Fault::message("a running program can load another, but not run it");
            return Err(self.runtime.report(fault, None, []));
        }
        static NEVER: bool = false;
        let flag = self.runtime.options.interrupt.clone();
        let registers = self.registers();
        registers.interrupt = flag.as_ref().map_or(&raw const NEVER, |flag| flag.as_ptr());
        (registers.link, registers.displaced_count) = (frames::NO_FRAMES, 0);

        let stack = &self.runner().stack;
        // SAFETY: the registers are set, and the closure's code is loaded.
        let overflow = stack.guarding(|| unsafe { routines::mix_enter(self.runtime, program) });
        if let Some(Interrupted { instruction, stack_pointer, frame_pointer }) = overflow {
            let procedure = self.runner().code.procedure(instruction);
            // A frame that is not whole yet leaves the frame pointer at its caller's.
            self.registers().frame = procedure.map_or(0, |at| match at.frame.has_pointer {
                true => frame_pointer.wrapping_add(WORD),
                false => stack_pointer + at.frame.bytes as usize,
            });
            // The system may have refused the stack its pages before the limit.
            let stack = &self.runner().stack;
            let is_full = stack.base() - stack_pointer > stack.limit() - stack.limit() / 64;
            let fault =
                if is_full { Fault::stack_limit(stack.limit()) } else { Fault::out_of_memory() };
            self.fail(fault, None, Span::NONE);
        }
        let result = self.registers().result;
        let runner = self.runner_mut();
        runner.running = false;
        runner.stack.shrink();
        runner.stop.take().map_or(Ok(result), Err)
    }

    #[inline]
    fn registers(&mut self) -> &mut Registers {
        // SAFETY: the engine's words have room for the registers, and any bits are valid in them.
        unsafe { &mut *self.runtime.heap.context.engine.as_mut_ptr().cast() }
    }

    /// The runner, which lives as long as the runtime.  The sites that it lends stay where they
    /// are when an image is added; nothing else may be held across the call of a primitive.
    #[inline]
    fn runner<'m>(&self) -> &'m Runner {
        // SAFETY: `start` has set the first register to the runner that the runtime owns.
        unsafe { &*(self.runtime.heap.context.engine[0] as *const Runner) }
    }

    fn runner_mut(&mut self) -> &mut Runner {
        // SAFETY: as in `runner`.
        unsafe { &mut *(self.registers().runner as *mut Runner) }
    }

    /// These words of the buffer, which the code that called has filled.
    #[inline]
    fn buffered<'b>(&mut self, words: Range<usize>) -> &'b mut [Value] {
        // SAFETY: the buffer is as wide as any loaded code needs, and is never freed.
        unsafe {
            std::slice::from_raw_parts_mut(self.registers().buffer.add(words.start), words.len())
        }
    }

    fn buffer_words(&self) -> usize {
        self.runner().buffers.last().map_or(0, Vec::len)
    }

    /// The buffer loses its contents if it has fewer than `words`.
    fn widen_buffer(&mut self, words: usize) {
        if words >= self.buffer_words() {
            let mut buffer = vec![Value(0); (words + 1).next_power_of_two()];
            self.registers().buffer = buffer.as_mut_ptr();
            self.runner_mut().buffers.push(buffer);
        }
    }

    /// Makes the report with which the program will leave.  `place` is that of the operation that
    /// failed, if the innermost frame may not tell it.
    #[cold]
    fn fail(&mut self, fault: Fault, primitive: Option<Primitive>, place: Span) {
        let mut callers = self.callers().skip_while(|frame| frame.span.is_none()).peekable();
        let told = place.is_none() || callers.peek().is_some_and(|frame| frame.span == place);
        let innermost = (!told).then_some(Frame { span: place, procedure: None });
        let stop = self.runtime.report(fault, primitive, innermost.into_iter().chain(callers));
        self.runner_mut().stop = Some(stop);
    }

    fn interrupted(&self) -> Fault {
        if let Some(flag) = &self.runtime.options.interrupt {
            flag.store(false, Ordering::Relaxed);
        }
        Fault::interrupted()
    }
}

/// Owns a runner without claiming, as a `Box` would, to be the only way to it.
struct Owner(*mut Runner);

impl Drop for Owner {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and the registers that copy it go with the runtime.
        drop(unsafe { Box::from_raw(self.0) });
    }
}
