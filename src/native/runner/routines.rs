//! The routines that Cranelift cannot express: those that switch stacks, move frames, or keep
//! every register.  [`crate::native::abi`] gives their conventions, and each
//! [processor] has their text.
//!
//! The Rust side always runs on the host's stack, and never unwinds through generated code: to
//! stop the program it has a routine jump to `leave`, which returns from `enter`.

use std::mem::offset_of;

use crate::native::abi::{
    Control, ESCAPE_WORDS, LEAST_BUFFER_WORDS, LIMIT, NURSERY, TOP, register,
};
use crate::native::processor;
use crate::runtime::layout::{self, Context, Kind};
use crate::runtime::{Primitive, Runtime, Value};

unsafe extern "C" {
    /// Calls `closure` without arguments, and leaves what it gives in the register `result`.
    #[allow(improper_ctypes, reason = "the code sees only the context at the runtime's start")]
    pub fn mix_enter(runtime: *mut Runtime, closure: Value);
    /// Returns from `mix_enter`, out of generated code.
    pub fn mix_abandon();
    /// The same, from the Rust side.
    pub fn mix_leave();
    /// Calls the closure of the present call on an empty stack.
    pub fn mix_restart();
    /// The code of every continuation.
    pub fn mix_throw();
    /// The return address that marks the frames beyond it as seen by the collector.
    pub fn mix_barrier();
    /// Returns the register `result`.
    pub fn mix_return();
    fn mix_service();
    fn mix_float_service();
    fn mix_remember();
    fn mix_control();
    fn mix_rest();
    fn mix_capture();
    fn mix_mark();
    fn mix_apply();
    fn mix_primitive();
    fn mix_elementary();
}

pub fn address(routine: unsafe extern "C" fn()) -> usize {
    routine as usize
}

/// In the order of [`crate::native::abi::Routine`].
pub fn table() -> [usize; 10] {
    [
        mix_service,
        mix_float_service,
        mix_remember,
        mix_control,
        mix_rest,
        mix_elementary,
        mix_capture,
        mix_mark,
        mix_apply,
        mix_primitive,
    ]
    .map(address)
}

std::arch::global_asm!(
    r"
    .macro mix_routine name
        .globl \name
        .hidden \name
        .type \name, %function
    \name:
    .endm
    ",
    processor::routines!(),
    serve = sym super::services::serve,
    control = sym super::control::control,
    primitive = sym super::services::primitive,
    failed = const super::services::FAILED.0,
    apply = const Control::Primitive(Primitive::Apply).code(),
    least_buffer_words = const LEAST_BUFFER_WORDS,
    car = const layout::CAR,
    cdr = const layout::CDR,
    throw = const Control::Throw.code(),
    rest = const Control::Rest.code(),
    call_with_continuation = const Control::Primitive(Primitive::CallWithContinuation).code(),
    site_shift = const super::code::SITE_SPACING.ilog2(),
    frames_header = const layout::header(Kind::Frames, 0),
    continuation_header = const layout::header(Kind::Closure, 1),
    escape_header = const layout::header(Kind::Closure, ESCAPE_WORDS),
    closure_tag = const layout::CLOSURE_TAG,
    object_tag = const layout::OBJECT_TAG,
    latest_code = const register!(latest_code),
    buffer = const register!(buffer),
    result = const register!(result),
    frame = const register!(frame),
    host_stack = const register!(host_stack),
    stack_base = const register!(stack_base),
    link = const register!(link),
    displaced = const register!(displaced),
    displaced_count = const register!(displaced_count),
    closure = const register!(closure),
    count = const register!(count),
    resume = const register!(resume),
    top = const TOP,
    top_in_register = const register!(top_in_register),
    limit = const LIMIT,
    nursery = const NURSERY,
    remembered = const offset_of!(Context, remembered),
    remembered_end = const offset_of!(Context, remembered_end),
    nursery_span = const layout::NURSERY_SPAN,
    null = const layout::NULL,
    pair_tag = const layout::PAIR_TAG,
    code = const layout::CLOSURE_CODE,
    captured = const layout::CLOSURE_CAPTURED,
    header = const layout::OBJECT_HEADER,
    payload = const layout::OBJECT_PAYLOAD,
    length_shift = const layout::LENGTH_SHIFT + layout::TAG_BITS,
);
