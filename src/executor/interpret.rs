//! The loop that runs bytecode.
//!
//! It is one function, so that the address and the frame stay in the processor's registers.  An
//! instruction handles its common cases here, and hands any other to its primitive.

use super::bytecode::{Address, MOVED_ARGUMENTS, Op};
use super::runner::{Runner, State, Step, entry};
use super::stack::Frame;
use crate::runtime::layout::{self, Kind, TAG_BITS};
use crate::runtime::{Fault, Heap, Primitive, Value};

#[inline(always)]
fn fixnums(a: Value, b: Value) -> Option<(i64, i64)> {
    Value(a.0 | b.0).is_fixnum().then_some((a.0 as i64, b.0 as i64))
}

#[inline(always)]
fn flonums(a: Value, b: Value) -> Option<(f64, f64)> {
    Some((a.as_flonum()?, b.as_flonum()?))
}

/// An object of two words, if the nursery has room.
#[inline(always)]
fn two_words(heap: &mut Heap, tag: u64, words: [Value; 2]) -> Option<Value> {
    let object = heap.bump(2)?;
    // SAFETY: these words were just allocated.
    unsafe { object.cast::<[Value; 2]>().write(words) };
    Some(Value::tagged(object, tag))
}

/// `fixnum` works on tagged words.
#[inline(always)]
fn arithmetic(
    heap: &mut Heap,
    [a, b]: [Value; 2],
    fixnum: impl FnOnce(i64, i64) -> Option<i64>,
    flonum: impl FnOnce(f64, f64) -> f64,
) -> Option<Value> {
    if let Some((a, b)) = fixnums(a, b) {
        return fixnum(a, b).map(|word| Value(word as u64));
    }
    let (a, b) = flonums(a, b)?;
    let words = [layout::header(Kind::Flonum, 1), flonum(a, b).to_bits()];
    two_words(heap, layout::FLONUM_TAG, words.map(Value))
}

/// Division of tagged words by a positive one, which cannot overflow.
#[inline(always)]
fn division([a, b]: [Value; 2], operation: impl FnOnce(i64, i64) -> i64) -> Option<Value> {
    fixnums(a, b).filter(|&(_, b)| b > 0).map(|(a, b)| Value(operation(a, b) as u64))
}

#[inline(always)]
fn item<T>(items: Option<&[T]>, index: Value) -> Option<&T> {
    items?.get(index.as_fixnum()? as usize)
}

/// Moves the closure and the first arguments of the call at `address`, and makes the new frame.
#[inline(always)]
fn pass(address: Address, frame: Frame, new_frame: impl FnOnce() -> Frame) -> Frame {
    let values: [Value; 1 + MOVED_ARGUMENTS] =
        std::array::from_fn(|index| frame.get(address.word(2 + index as isize)));
    let frame = new_frame();
    (0..).zip(values).for_each(|(register, value)| frame.set(register, value));
    frame
}

/// The length of a call instruction that is no tail call.
const CALL: isize = 5 + MOVED_ARGUMENTS as isize;

impl Runner<'_> {
    /// Runs until the runner stops.
    pub fn interpret(&mut self, State(mut address, mut frame): State) -> Step<()> {
        let limit = self.stack.limit;

        // The value in the register that an operand names.
        macro_rules! operand {
            ($index:expr) => {
                frame.get(address.word($index))
            };
        }
        // Ends an instruction of this length with this result.
        macro_rules! give {
            ($length:expr, $value:expr) => {{
                frame.set(address.word(1), $value);
                address = address.plus($length);
            }};
        }
        // Gives the fast result of the arguments if there is one, or else the primitive's.
        macro_rules! compute {
            ($primitive:ident, $name:ident = $arguments:expr, $fast:expr) => {{
                let $name = $arguments;
                let length = 2 + $name.len() as isize;
                match $fast {
                    Some(value) => give!(length, value),
                    None => {
                        let arguments = $arguments;
                        self.compute(
                            Primitive::$primitive,
                            &arguments,
                            State(address, frame),
                            length,
                        )?;
                        address = address.plus(length);
                    }
                }
            }};
        }
        macro_rules! arithmetic {
            ($primitive:ident, $second:expr, $fixnum:expr, $operator:tt) => {
                compute!($primitive, a = [operand!(2), $second], {
                    arithmetic(&mut self.runtime.heap, a, $fixnum, |a, b| a $operator b)
                })
            };
        }
        // Stores the last argument in the slot if there is one, or else lets the primitive fail.
        macro_rules! store {
            ($primitive:ident, [$($index:literal),*], $slot:expr) => {{
                let length = 1 + [$($index),*].len() as isize;
                match $slot {
                    // SAFETY: the slot is a field of an object whose type has been checked.
                    Some(slot) => unsafe { self.runtime.heap.store(slot, operand!(length - 1)) },
                    None => {
                        let arguments = [$(operand!($index)),*];
                        self.primitive(Primitive::$primitive, &arguments, State(address, frame))?;
                    }
                }
                address = address.plus(length);
            }};
        }
        macro_rules! branch {
            ($length:expr, $holds:expr) => {
                address = if $holds { address.plus($length) } else { jump(address) }
            };
        }
        macro_rules! compare {
            ($length:expr, $primitive:expr, $second:expr, $operator:tt) => {{
                let (a, b) = (operand!(2), $second);
                branch!($length, match (fixnums(a, b), || flonums(a, b)) {
                    (Some((a, b)), _) => a $operator b,
                    (None, flonums) => match flonums() {
                        Some((a, b)) => a $operator b,
                        None => self.compare($primitive, a, b, State(address, frame))?,
                    },
                })
            }};
        }
        // Goes to the procedure in register 0.  An error is reported at `place`.
        macro_rules! call {
            ($place:expr) => {{
                let (callee, count) = (frame.get(0), address.word(1));
                if callee.is_procedure() && entry(callee).heading().exactly == count {
                    address = entry(callee);
                } else {
                    State(address, frame) = self.call(count, State($place, frame))?;
                }
            }};
        }

        loop {
            match address.op() {
                Op::Constant => give!(4, Value(address.wide(2))),
                Op::Move => give!(3, operand!(2)),
                Op::MoveTwo => {
                    frame.set(address.word(1), operand!(2));
                    frame.set(address.word(3), operand!(4));
                    address = address.plus(5);
                }
                // SAFETY: the operand is the address of a global.
                Op::ReadGlobal => give!(4, unsafe { *(address.wide(2) as *const Value) }),
                Op::WriteGlobal => {
                    // SAFETY: the operand is the address of a global, which needs no barrier.
                    unsafe { *(address.wide(2) as *mut Value) = operand!(1) };
                    address = address.plus(4);
                }
                Op::Captured => {
                    let captured = operand!(2).field(layout::CLOSURE_CAPTURED);
                    // SAFETY: a procedure runs only with a closure of its own.
                    give!(4, unsafe { *captured.add(address.word(3) as usize) });
                }
                Op::MakeClosures => address = self.make_closures(State(address, frame))?,
                Op::MakeCell => {
                    self.make_cell(State(address, frame))?;
                    address = address.plus(3);
                }
                // SAFETY: in a flat program, the cell operations get only cells.
                Op::ReadCell => give!(3, unsafe { *operand!(2).field(layout::CELL_CONTENTS) }),
                Op::WriteCell => {
                    let slot = operand!(1).field(layout::CELL_CONTENTS);
                    // SAFETY: in a flat program, the cell operations get only cells.
                    unsafe { self.runtime.heap.store(slot, operand!(2)) };
                    address = address.plus(3);
                }
                Op::CheckDefined => {
                    if operand!(1).is_undefined() {
                        return self.fail(
                            Fault::undefined(operand!(1)),
                            None,
                            State(address, frame),
                        );
                    }
                    address = address.plus(2);
                }
                Op::Trace => address = self.trace(State(address, frame))?,
                Op::Poll => {
                    self.poll(State(address, frame))?;
                    address = address.plus(1);
                }

                Op::Primitive => address = self.any_primitive(State(address, frame))?,
                Op::Car => compute!(Car, a = [operand!(2)], a[0].as_pair().map(|pair| pair.0)),
                Op::Cdr => compute!(Cdr, a = [operand!(2)], a[0].as_pair().map(|pair| pair.1)),
                Op::VectorLength => compute!(VectorLength, a = [operand!(2)], {
                    a[0].as_vector().map(|items| Value::fixnum(items.len() as i64))
                }),
                Op::Cons => compute!(Cons, a = [operand!(2), operand!(3)], {
                    two_words(&mut self.runtime.heap, layout::PAIR_TAG, a)
                }),
                Op::VectorRef => compute!(VectorRef, a = [operand!(2), operand!(3)], {
                    item(a[0].as_vector(), a[1]).copied()
                }),
                Op::VectorRefSmall => compute!(VectorRef, a = [operand!(2), address.small(3)], {
                    item(a[0].as_vector(), a[1]).copied()
                }),
                Op::RecordRef => compute!(RecordRef, a = [operand!(2), address.small(3)], {
                    item(a[0].as_object(Kind::Record), a[1]).copied().filter(|_| a[1].0 != 0)
                }),
                Op::StringRef => compute!(StringRef, a = [operand!(2), operand!(3)], {
                    item(a[0].as_string(), a[1]).map(|&c| Value::character(c))
                }),
                Op::Add => arithmetic!(Add, operand!(3), i64::checked_add, +),
                Op::AddSmall => arithmetic!(Add, address.small(3), i64::checked_add, +),
                Op::Subtract => arithmetic!(Subtract, operand!(3), i64::checked_sub, -),
                Op::SubtractSmall => arithmetic!(Subtract, address.small(3), i64::checked_sub, -),
                Op::Multiply => {
                    arithmetic!(Multiply, operand!(3), |a, b| a.checked_mul(b >> TAG_BITS), *);
                }
                Op::Divide => arithmetic!(Divide, operand!(3), |_, _| None, /),
                Op::Quotient => compute!(Quotient, a = [operand!(2), operand!(3)], {
                    division(a, |a, b| (a / b) << TAG_BITS)
                }),
                Op::Remainder => {
                    compute!(Remainder, a = [operand!(2), operand!(3)], division(a, |a, b| a % b));
                }
                Op::Modulo => {
                    compute!(Modulo, a = [operand!(2), operand!(3)], division(a, i64::rem_euclid));
                }
                Op::SetCar => store!(SetCar, [1, 2], pair_field(operand!(1), layout::CAR)),
                Op::SetCdr => store!(SetCdr, [1, 2], pair_field(operand!(1), layout::CDR)),
                Op::VectorSet => {
                    store!(VectorSet, [1, 2, 3], vector_slot(operand!(1), operand!(2)))
                }

                Op::Jump => address = address.label(1),
                Op::IfTrue => branch!(3, operand!(2).is_true()),
                Op::IfTag => branch!(4, operand!(2).tag() == u64::from(address.word(3))),
                Op::IfByte => branch!(4, operand!(2).0 as u8 == address.word(3) as u8),
                Op::IfEqSmall => branch!(4, operand!(2) == address.small(3)),
                Op::IfEq => branch!(4, operand!(2) == operand!(3)),
                Op::IfEqv => branch!(4, operand!(2).is_eqv(operand!(3), self.runtime.is_r7rs)),
                Op::IfRecord => branch!(4, operand!(2).is_record_of(operand!(3))),
                Op::IfEqual => compare!(4, Primitive::NumberEqual, operand!(3), ==),
                Op::IfLess => compare!(4, Primitive::Less, operand!(3), <),
                Op::IfGreater => compare!(4, Primitive::Greater, operand!(3), >),
                Op::IfLessOrEqual => compare!(4, Primitive::LessOrEqual, operand!(3), <=),
                Op::IfGreaterOrEqual => compare!(4, Primitive::GreaterOrEqual, operand!(3), >=),
                Op::IfEqualSmall => compare!(5, address.primitive(4), address.small(3), ==),
                Op::IfLessSmall => compare!(5, address.primitive(4), address.small(3), <),
                Op::IfGreaterSmall => compare!(5, address.primitive(4), address.small(3), >),
                Op::IfLessOrEqualSmall => compare!(5, address.primitive(4), address.small(3), <=),
                Op::IfGreaterOrEqualSmall => {
                    compare!(5, address.primitive(4), address.small(3), >=)
                }

                Op::Call => {
                    frame = pass(address, frame, || frame.push(address.plus(CALL)));
                    call!(self.stubs.give);
                    if frame > limit {
                        State(address, frame) = self.overflow(State(address, frame))?;
                    }
                }
                Op::CallKnown => {
                    frame = pass(address, frame, || frame.push(address.plus(CALL)));
                    address = address.label(1);
                    if frame > limit {
                        State(address, frame) = self.overflow(State(address, frame))?;
                    }
                }
                Op::TailCall => {
                    pass(address, frame, || frame);
                    call!(address);
                }
                Op::TailCallKnown => {
                    pass(address, frame, || frame);
                    address = address.label(1);
                }
                Op::Return => {
                    let value = operand!(1);
                    address = frame.return_address();
                    frame = frame.below(address.frame_size());
                    frame.set(address.word(-1), value);
                }
                Op::Underflow => State(address, frame) = self.underflow(frame.get(0))?,
            }
        }
    }

    /// A comparison of numbers, or a test of the sign of `a`.
    #[inline(never)]
    fn compare(&mut self, primitive: Primitive, a: Value, b: Value, state: State) -> Step<bool> {
        let count = if primitive.accepts(2) { 2 } else { 1 };
        self.primitive(primitive, &[a, b][..count], state).map(Value::is_true)
    }
}

/// The label of a test that has failed.  The hint keeps the test a branch, which the processor
/// predicts, where a conditional move would make the next dispatch wait.
#[inline(always)]
fn jump(address: Address) -> Address {
    std::hint::cold_path();
    address.label(1)
}

#[inline(always)]
fn pair_field(pair: Value, offset: i32) -> Option<*mut Value> {
    pair.is_pair().then(|| pair.field(offset))
}

#[inline(always)]
fn vector_slot(vector: Value, index: Value) -> Option<*mut Value> {
    item(vector.as_vector(), index)?;
    Some(vector.field(layout::VECTOR_ITEMS).wrapping_byte_add(index.0 as usize))
}
