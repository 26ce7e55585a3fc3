//! All that the interpreter's loop leaves to others: general calls, continuations, collections
//! and errors.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use super::bytecode::{Address, Callable};
use super::code::{Code, Stubs};
use super::stack::{Frame, Rest, Stack, Suspended};
use crate::runtime::layout::{self, Kind};
use crate::runtime::{Fault, Primitive, Runtime, Stop, Value};

pub struct Runner<'a> {
    pub runtime: &'a mut Runtime,
    /// Never borrowed during a primitive, which may load more.
    code: Rc<RefCell<Code>>,
    pub stubs: Stubs,
    pub stack: Stack,
    /// Those of the general call, or of the primitive, in hand.
    arguments: Vec<Value>,
    /// Why the runner has stopped.
    pub outcome: Result<Value, Stop>,
}

/// The next instruction and its frame.
#[derive(Clone, Copy)]
pub struct State(pub Address, pub Frame);

/// `None` means that the runner has stopped.
pub type Step<T = State> = Option<T>;

impl<'a> Runner<'a> {
    pub fn new(runtime: &'a mut Runtime, code: Rc<RefCell<Code>>) -> Runner<'a> {
        let (stubs, stack) = (code.borrow().stubs, Stack::new(&code.borrow(), runtime.stack_limit));
        Runner {
            runtime,
            code,
            stubs,
            stack,
            arguments: Vec::new(),
            outcome: Ok(Value::UNSPECIFIED),
        }
    }

    pub fn run(mut self, procedure: Value) -> Result<Value, Stop> {
        if let Some(state) = self.invoke(procedure, State(self.stubs.give, self.stack.base)) {
            self.interpret(state);
        }
        self.runtime.heap.frame_bytes = 0;
        self.outcome
    }

    /// Stops with `fault`, met at `state`.
    #[cold]
    pub fn fail<T>(&mut self, fault: Fault, primitive: Option<Primitive>, state: State) -> Step<T> {
        let code = self.code.borrow();
        let callers = self.stack.return_addresses(state.1).map(|address| address.plus(-1));
        let frames = std::iter::once(state.0).chain(callers).map(|address| code.frame(address));
        self.outcome = Err(self.runtime.report(fault, primitive, frames));
        None
    }

    #[inline]
    fn check<T>(&mut self, result: Result<T, Fault>, state: State) -> Step<T> {
        result.map_or_else(|fault| self.fail(fault, None, state), Some)
    }

    /// Collects if that is due.  The runner is about to go on from `next`, and comes from `place`.
    #[inline]
    pub fn safepoint(&mut self, next: State, place: Address) -> Step<()> {
        if self.runtime.heap.wants_collection() { self.collect(next, place) } else { Some(()) }
    }

    #[cold]
    fn collect(&mut self, State(address, frame): State, place: Address) -> Step<()> {
        self.runtime.heap.frame_bytes = self.stack.rest.bytes().min(self.runtime.stack_limit);
        let mut code = self.code.borrow_mut();
        let mut roots = Suspended { stack: &mut self.stack, code: &mut code, address, frame };
        let result = self.runtime.collect(&mut roots, 0);
        drop(code);
        self.check(result, State(place, frame))
    }

    #[inline]
    pub fn poll(&mut self, state: State) -> Step<()> {
        match &self.runtime.options.interrupt {
            Some(flag) if flag.load(Ordering::Relaxed) => {
                flag.store(false, Ordering::Relaxed);
                self.fail(Fault::interrupted(), None, state)
            }
            _ => Some(()),
        }
    }

    #[inline(never)]
    pub fn primitive(
        &mut self,
        primitive: Primitive,
        arguments: &[Value],
        state: State,
    ) -> Step<Value> {
        let result = primitive.function()(self.runtime, arguments);
        result.map_or_else(|fault| self.fail(fault, Some(primitive), state), Some)
    }

    /// Ends an instruction of `length` words with what `primitive` gives.
    #[inline(never)]
    pub fn compute(
        &mut self,
        primitive: Primitive,
        arguments: &[Value],
        state: State,
        length: isize,
    ) -> Step<()> {
        let State(address, frame) = state;
        frame.set(address.word(1), self.primitive(primitive, arguments, state)?);
        self.safepoint(State(address.plus(length), frame), address)
    }

    /// Runs a `Primitive` instruction, and gives the next.
    #[inline(never)]
    pub fn any_primitive(&mut self, state: State) -> Step<Address> {
        let State(address, frame) = state;
        let (primitive, count) = (address.primitive(2), address.word(3) as isize);
        let argument = |index: isize| frame.get(address.word(4 + index));
        match count {
            1 => self.compute(primitive, &[argument(0)], state, 5),
            2 => self.compute(primitive, &[argument(0), argument(1)], state, 6),
            _ => {
                let mut arguments = std::mem::take(&mut self.arguments);
                arguments.clear();
                arguments.extend((0..count).map(argument));
                let step = self.compute(primitive, &arguments, state, 4 + count);
                self.arguments = arguments;
                step
            }
        }?;
        Some(address.plus(4 + count))
    }

    /// Runs a `MakeCell` instruction.
    #[inline]
    pub fn make_cell(&mut self, state @ State(address, frame): State) -> Step<()> {
        let cell = self.runtime.heap.cell(frame.get(address.word(2)));
        frame.set(address.word(1), self.check(cell, state)?);
        self.safepoint(State(address.plus(3), frame), address)
    }

    /// Runs a `MakeClosures` instruction, and gives the next.
    #[inline(never)]
    pub fn make_closures(&mut self, state @ State(address, frame): State) -> Step<Address> {
        let rows = (0..address.word(1) as isize).map(|index| 2 + 3 * index);
        for row in rows.clone() {
            let made = self.runtime.heap.blank(Kind::Closure, address.word(row + 2) as usize);
            let Ok((closure, code)) = made else {
                // The closures that are already made must be whole.
                (2..row)
                    .step_by(3)
                    .for_each(|row| fill(frame.get(address.word(row)), || Value::FALSE));
                return self.check(made.map(|_| address), state);
            };
            // SAFETY: a closure's first word after the header is its code.
            unsafe { *code = Value(address.label(row + 1).0 as u64) };
            frame.set(address.word(row), closure);
        }
        let mut next = address.plus(2 + 3 * rows.len() as isize);
        for row in rows {
            fill(frame.get(address.word(row)), || {
                next = next.plus(1);
                frame.get(next.word(-1))
            });
        }
        self.safepoint(State(next, frame), address)?;
        Some(next)
    }

    /// Runs a `Trace` instruction, and gives the next.
    #[cold]
    pub fn trace(&mut self, state @ State(address, frame): State) -> Step<Address> {
        let count = address.word(2) as isize;
        let shown =
            (0..count).map(|index| self.runtime.excerpt(frame.get(address.word(3 + index))));
        let shown: Vec<String> = shown.collect();
        let line = format!("{:<40} [{}]", self.code.borrow().text(address), shown.join(" "));
        let result = self.runtime.trace(&line);
        self.check(result, state)?;
        Some(address.plus(3 + count))
    }

    /// Makes room on a full stack for the procedure that has just been entered.
    #[cold]
    pub fn overflow(&mut self, state @ State(address, frame): State) -> Step {
        let (base, limit) = (self.stack.base, self.runtime.stack_limit);
        let spilled = self.stack.spill(frame, &mut self.code.borrow_mut(), &mut self.runtime.heap);
        self.check(spilled, state)?;
        if self.stack.rest.bytes() > limit {
            return self.fail(Fault::stack_limit(limit), None, State(self.stubs.give, base));
        }
        let mut code = self.code.borrow_mut();
        let live: Vec<_> = code.live(address).iter().map(|&r| (r, frame.get(r))).collect();
        live.into_iter().for_each(|(register, value)| base.set(register, value));
        drop(code);
        self.safepoint(State(address, base), self.stubs.give)?;
        Some(State(address, base))
    }

    /// Passes `value` to the frames in the heap, or ends the program with it.
    #[inline(never)]
    pub fn underflow(&mut self, value: Value) -> Step {
        let Some(frame) = self.stack.refill() else {
            self.outcome = Ok(value);
            return None;
        };
        frame.set(0, value);
        Some(State(self.stubs.give, frame))
    }

    /// Calls register 0 of the new frame on the `count` registers after it.  The address is that
    /// of a tail call, which no frame recalls, or else a stub's.
    #[inline(never)]
    pub fn call(&mut self, count: u32, state @ State(_, frame): State) -> Step {
        self.arguments.clear();
        self.arguments.extend((1..=count).map(|register| frame.get(register)));
        self.invoke(frame.get(0), state)
    }

    fn invoke(&mut self, mut callee: Value, mut state: State) -> Step {
        let next = loop {
            if !callee.is_procedure() {
                return self.fail(Fault::not_procedure(callee), None, state);
            }
            let primitive = match entry(callee).heading().callable {
                Callable::Fixed(count) => {
                    break self.enter(callee, count as usize, false, state)?;
                }
                Callable::Rest(count) => break self.enter(callee, count as usize, true, state)?,
                Callable::Continuation => break self.throw(callee, state)?,
                Callable::Primitive(index) => Primitive::ALL[index as usize],
            };
            match (primitive, &self.arguments[..]) {
                (Primitive::Apply, &[procedure, list]) => {
                    let Some(items) = list.list_items() else {
                        return self.fail(
                            Fault::wrong_type("a list", list),
                            Some(primitive),
                            state,
                        );
                    };
                    (callee, self.arguments) = (procedure, items);
                }
                (Primitive::CallWithContinuation, &[receiver]) => {
                    (callee, self.arguments[0]) = (receiver, self.capture(&mut state)?);
                }
                _ => match primitive.call(self.runtime, &self.arguments) {
                    Ok(value) => {
                        state.1.set(0, value);
                        break State(self.stubs.give, state.1);
                    }
                    Err(fault) => return self.fail(fault, Some(primitive), state),
                },
            }
        };
        self.safepoint(next, state.0)?;
        Some(next)
    }

    /// Fills the frame of a closure that has `required` parameters, and perhaps a rest list.
    fn enter(&mut self, closure: Value, required: usize, rest: bool, state: State) -> Step {
        let (frame, given) = (state.1, self.arguments.len());
        if given < required || given > required && !rest {
            let name = self.code.borrow().frame(entry(closure)).procedure;
            let fault =
                Fault::arity(name.as_deref(), (required, (!rest).then_some(required)), given);
            return self.fail(fault, None, state);
        }
        if rest {
            let list = self.runtime.heap.list(&self.arguments[required..]);
            frame.set(required as u32 + 1, self.check(list, state)?);
        }
        frame.set(0, closure);
        (1..)
            .zip(&self.arguments[..required])
            .for_each(|(register, &value)| frame.set(register, value));
        Some(State(entry(closure), frame))
    }

    /// The continuation of the frame in `state`, which becomes the stack's lowest.
    fn capture(&mut self, state: &mut State) -> Step<Value> {
        let spilled =
            self.stack.spill(state.1, &mut self.code.borrow_mut(), &mut self.runtime.heap);
        self.check(spilled, *state)?;
        state.1 = self.stack.base;
        let code = self.stubs.continuation.0 as u64;
        let continuation = self.runtime.heap.closure(code, &self.stack.rest.to_values());
        self.check(continuation, *state)
    }

    fn throw(&mut self, continuation: Value, state: State) -> Step {
        self.poll(state)?;
        let value = self.runtime.heap.values(&self.arguments);
        let value = self.check(value, state)?;
        // SAFETY: a continuation captures these two values.
        self.stack.rest =
            Rest::of_values(unsafe { *continuation.field(layout::CLOSURE_CAPTURED).cast() });
        self.stack.base.set(0, value);
        Some(State(self.stubs.give, self.stack.base))
    }
}

/// The entry of a procedure.
#[inline(always)]
pub fn entry(closure: Value) -> Address {
    debug_assert!(closure.is_procedure());
    // SAFETY: a closure has a code word, and this engine has made all closures.
    Address(unsafe { *closure.field(layout::CLOSURE_CODE) }.0 as *const u32)
}

/// Gives a new closure its captured values.
#[inline]
fn fill(closure: Value, mut next: impl FnMut() -> Value) {
    // SAFETY: the header says how many values the closure captures.
    unsafe {
        for index in 0..layout::header_length((*closure.address()).0) {
            *closure.field(layout::CLOSURE_CAPTURED).add(index) = next();
        }
    }
}
