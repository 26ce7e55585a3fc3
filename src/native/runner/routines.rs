//! The routines that Cranelift cannot express: those that switch stacks, move frames, or keep
//! every register.  [`crate::native::abi`] gives their conventions.
//!
//! The Rust side always runs on the host's stack, and never unwinds through generated code: to
//! stop the program it has a routine jump to `leave`, which returns from `enter`.

use std::mem::offset_of;

use crate::native::abi::{Control, LEAST_BUFFER_WORDS, LIMIT, NURSERY, TOP, register};
use crate::runtime::layout::{self, Context, Kind};
use crate::runtime::{Primitive, Runtime, Value};

unsafe extern "C" {
    /// Calls `closure` without arguments, and leaves what it gives in the register `result`.
    #[allow(improper_ctypes, reason = "the code sees only the context at the runtime's start")]
    pub fn mix_enter(runtime: *mut Runtime, closure: Value);
    /// Leaves from generated code.
    pub fn mix_abandon();
    /// Leaves from the Rust side.
    pub fn mix_leave();
    /// Calls the closure in `rdi` on an empty stack.
    pub fn mix_restart();
    /// The code of every continuation.
    pub fn mix_throw();
    /// The return address that marks the frames beyond it as seen by the collector.
    pub fn mix_barrier();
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
        .type \name, @function
    \name:
    .endm

    .macro mix_to_host_stack
        mov [r15 + {top}], rbp
        mov [r15 + {frame}], rsp
        mov rsp, [r15 + {host_stack}]
    .endm

    .macro mix_from_host_stack
        mov rbp, [r15 + {top}]
        mov rsp, [r15 + {frame}]
    .endm

    .macro mix_spill_arguments
        mov rax, [r15 + {buffer}]
        mov [rax], rdx
        mov [rax + 8], rcx
        mov [rax + 16], r8
        mov [rax + 24], r9
    .endm

    .macro mix_load_arguments
        mov rax, [r15 + {buffer}]
        mov rdx, [rax]
        mov rcx, [rax + 8]
        mov r8, [rax + 16]
        mov r9, [rax + 24]
    .endm

    .macro mix_check_procedure control
        mov r10d, \control
        lea eax, [rdx - {closure_tag}]
        test al, 7
        jnz mix_control
    .endm

    .macro mix_serve
        .irp name, rax, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
            push \name
        .endr
        mov rdi, r15
        call {serve}
        test al, al
        jz mix_leave
        .irp name, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax, rax
            pop \name
        .endr
    .endm

    .text
    .p2align 4
    mix_routine mix_enter
        .irp name, rbp, rbx, r12, r13, r14, r15, rax
            push \name
        .endr
        mov r15, rdi
        mov [r15 + {host_stack}], rsp
        mov rbp, [r15 + {top}]
        mov rdi, rsi
        xor esi, esi
    mix_routine mix_restart
        mov r11, [rdi + {code}]
        // A real call, so that the processor predicts the return to `mix_underflow`.
    .Lmix_bottom:
        mov rsp, [r15 + {stack_base}]
        call r11
        // The return address of the outermost frame.  Brings the next one back from the heap.
    mix_routine mix_underflow
        mov rdx, [r15 + {link}]
    .Lmix_resume:
        lea r11, [rip + .Lmix_rebuild]
        test rdx, rdx
        jnz .Lmix_bottom
        mov [r15 + {result}], rax
    mix_routine mix_abandon
        mov [r15 + {top}], rbp
    mix_routine mix_leave
        mov rsp, [r15 + {host_stack}]
        .irp name, rax, r15, r14, r13, r12, rbx, rbp
            pop \name
        .endr
    mix_routine mix_return
        ret

        // The object in rdx holds a link, a return address and the slots.
    .Lmix_rebuild:
        mov rcx, [rdx + {payload}]
        mov [r15 + {link}], rcx
        mov rcx, [rdx + {header}]
        shr rcx, {length_shift}
        sub rcx, 2
        jz 3f
    2:  push qword ptr [rdx + 8 * rcx + {payload} + 8]
        dec rcx
        jnz 2b
    3:  jmp [rdx + {payload} + 8]

    .p2align 4
    mix_routine mix_throw
        mov r10d, {throw}
        cmp esi, 1
        jne mix_control
        mov rax, rdx
        mov rdx, [rdi + {captured}]
        mov qword ptr [r15 + {displaced_count}], 0
        jmp .Lmix_resume

        // What `Running::capture` does, if the nursery has room and no frame is behind a barrier or
        // of earlier code.  rbx reads the stack, r8 writes the heap, and r9 is the link to fill.
    .p2align 4
    mix_routine mix_capture
        mix_check_procedure {call_with_continuation}
        mov r12, [r15 + {stack_base}]
        mov rax, r12
        sub rax, rsp
        lea rax, [rbp + 4 * rax]
        cmp rax, [r15 + {limit}]
        ja mix_control
        sub r12, 8
        mov rbx, rsp
        lea r9, [rbp + {closure_tag} + {captured}]
        lea r8, [r9 + 8]
        cmp rbx, r12
        je 4f
    2:  mov rax, [rbx]
        sub rax, [r15 + {latest_code}]
        cmp rax, [r15 + {latest_code} + 8]
        jae mix_control
        shr rax, {site_shift}
        mov rcx, [r15 + {latest_code} + 16]
        mov ecx, [rcx + 8 * rax]
        lea rax, [rcx + 2]
        shl rax, {length_shift}
        or rax, {frames_header}
        mov [r8], rax
        lea rax, [r8 + {object_tag}]
        mov [r9], rax
        lea r9, [r8 + 8]
        add r8, 16
    3:  mov rax, [rbx]
        mov [r8], rax
        add rbx, 8
        add r8, 8
        sub ecx, 1
        jae 3b
        cmp rbx, r12
        jne 2b
    4:  mov rax, [r15 + {link}]
        mov [r9], rax
        mov rdi, rdx
        lea rdx, [rbp + {closure_tag}]
        mov qword ptr [rbp], {continuation_header}
        lea rax, [rip + mix_throw]
        mov [rdx + {code}], rax
        mov rax, [rdx + {captured}]
        mov [r15 + {link}], rax
        mov rbp, r8
        jmp mix_restart

        // The stack pointer is aligned, so the collector takes it for a fixnum.  The receiver
        // polls for these words.
    .p2align 4
    mix_routine mix_mark
        mix_check_procedure {call_with_continuation}
        mov rdi, rdx
        lea rdx, [rbp + {closure_tag}]
        mov qword ptr [rbp], {continuation_header}
        lea rax, [rip + .Lmix_escape]
        mov [rdx + {code}], rax
        mov [rdx + {captured}], rsp
        add rbp, 24
        jmp [rdi + {code}]

        // If frames are left, the processor would mispredict a return, but may predict a jump.
    .p2align 4
    .Lmix_escape:
        mov rax, rdx
        cmp rsp, [rdi + {captured}]
        jne 2f
        ret
    2:  mov rsp, [rdi + {captured}]
        mov rcx, [r15 + {displaced_count}]
    3:  mov [r15 + {displaced_count}], rcx
        sub rcx, 1
        jb 4f
        mov rdx, rcx
        shl rdx, 4
        add rdx, [r15 + {displaced}]
        cmp [rdx + 8], rsp
        jb 3b
    4:  pop rcx
        jmp rcx

    mix_routine mix_barrier
        mov rcx, [r15 + {displaced_count}]
        dec rcx
        mov [r15 + {displaced_count}], rcx
        shl rcx, 4
        add rcx, [r15 + {displaced}]
        jmp [rcx]

    .p2align 4
    mix_routine mix_service
        mix_to_host_stack
        mix_serve
        mix_from_host_stack
        ret

        // A slot that holds a young pointer already has been remembered.  No call is being
        // handled, so the registers for one can keep rax and rcx.
    .p2align 4
    mix_routine mix_remember
        mov [r15 + {closure}], rax
        mov [r15 + {count}], rcx
        mov rcx, [r15 + {result}]
        mov rax, [rcx]
        test al, 7
        jz 2f
        sub rax, [r15 + {nursery}]
        cmp rax, {nursery_span}
        jb 3f
    2:  mov rax, [r15 + {remembered}]
        mov [rax], rcx
        add rax, 8
        mov [r15 + {remembered}], rax
        cmp rax, [r15 + {remembered_end}]
    3:  mov rax, [r15 + {closure}]
        mov rcx, [r15 + {count}]
        je mix_float_service
        ret

    mix_routine mix_float_service
        mix_to_host_stack
        sub rsp, 128
        .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
            movsd [rsp + 8 * \n], xmm\n
        .endr
        mix_serve
        .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
            movsd xmm\n, [rsp + 8 * \n]
        .endr
        mix_from_host_stack
        ret

    .p2align 4
    mix_routine mix_control
        mix_spill_arguments
    .Lmix_control_spilled:
        mov [r15 + {closure}], rdi
        mov [r15 + {count}], rsi
        mix_to_host_stack
        mov rdi, r15
        mov esi, r10d
        call {control}
        mix_from_host_stack
        mov r11, rax
        mov rdi, [r15 + {closure}]
        mov rsi, [r15 + {count}]
        mix_load_arguments
        mov rax, [r15 + {result}]
        jmp r11

    .p2align 4
    mix_routine mix_apply
        mix_check_procedure {apply}
        mov rax, [r15 + {buffer}]
        mov r8, rcx
        xor ebx, ebx
    2:  lea edi, [r8 - {pair_tag}]
        test dil, 7
        jnz 3f
        mov r9, [r8 + {car}]
        mov r8, [r8 + {cdr}]
        mov [rax + 8 * rbx], r9
        inc ebx
        cmp ebx, {least_buffer_words} - 1
        jb 2b
    3:  cmp r8, {null}
        jne mix_control
        mov rdi, rdx
        lea rsi, [rsi + rbx - 2]
        mix_load_arguments
        jmp [rdi + {code}]

    .p2align 4
    mix_routine mix_primitive
        mix_to_host_stack
        mov rsi, rdi
        mov rdi, r15
        call {primitive}
        cmp al, {failed}
        je mix_leave
        mix_from_host_stack
        ret

    .p2align 4
    mix_routine mix_rest
        mix_spill_arguments
        mov ecx, esi
        mov edx, esi
        shl rdx, 4
        add rdx, rbp
        cmp rdx, [r15 + {limit}]
        ja 4f
        mov edx, {null}
        cmp ecx, r10d
        je 3f
    2:  dec ecx
        mov r9, [rax + 8 * rcx]
        mov [rbp], r9
        mov [rbp + 8], rdx
        lea rdx, [rbp + {pair_tag}]
        add rbp, 16
        cmp ecx, r10d
        jne 2b
    3:  mov [rax + 8 * r10], rdx
        mix_load_arguments
        jmp r11
    4:  mov [r15 + {resume}], r11
        mov [r15 + {result}], r10
        mov r10d, {rest}
        jmp .Lmix_control_spilled

    .p2align 4
    mix_routine mix_elementary
        mix_to_host_stack
        call rdi
        mix_from_host_stack
        ret
    ",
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
