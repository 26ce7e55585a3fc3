// The routines of runner/routines.rs, for AArch64.  Each that comes to the Rust side first makes
// a frame record, so that `frame` can point to its return address.  The allocation pointer is
// always in the runtime, so none looks at offset {top_in_register}.

.macro mix_to_host_stack
    stp x29, x30, [sp, #-16]!
    add x16, sp, #8
    str x16, [x21, #{frame}]
    ldr x16, [x21, #{host_stack}]
    mov sp, x16
.endm

.macro mix_from_host_stack
    ldr x16, [x21, #{frame}]
    sub sp, x16, #8
    ldp x29, x30, [sp], #16
.endm

.macro mix_spill_arguments
    ldr x9, [x21, #{buffer}]
    stp x4, x5, [x9]
    stp x6, x7, [x9, #16]
.endm

.macro mix_load_arguments
    ldr x9, [x21, #{buffer}]
    ldp x4, x5, [x9]
    ldp x6, x7, [x9, #16]
.endm

.macro mix_check_procedure control
    mov w10, #\control
    sub w9, w4, #{closure_tag}
    tst w9, #7
    b.ne mix_control
.endm

// Goes to the code of the closure in x2.
.macro mix_call_closure
    ldur x16, [x2, #{code}]
    br x16
.endm

// Moves the general registers that C does not keep, with stp or ldp.
.macro mix_words move
    \move x0, x1, [sp]
    \move x2, x3, [sp, #16]
    \move x4, x5, [sp, #32]
    \move x6, x7, [sp, #48]
    \move x8, x9, [sp, #64]
    \move x10, x11, [sp, #80]
    \move x12, x13, [sp, #96]
    \move x14, x15, [sp, #112]
.endm

.macro mix_flonums move
    \move d0, d1, [sp]
    \move d2, d3, [sp, #16]
    \move d4, d5, [sp, #32]
    \move d6, d7, [sp, #48]
    \move d16, d17, [sp, #64]
    \move d18, d19, [sp, #80]
    \move d20, d21, [sp, #96]
    \move d22, d23, [sp, #112]
    \move d24, d25, [sp, #128]
    \move d26, d27, [sp, #144]
    \move d28, d29, [sp, #160]
    \move d30, d31, [sp, #176]
.endm

// Those that C expects to be kept.
.macro mix_host_registers move
    \move x29, x30, [sp]
    \move x19, x20, [sp, #16]
    \move x21, x22, [sp, #32]
    \move x23, x24, [sp, #48]
    \move x25, x26, [sp, #64]
    \move x27, x28, [sp, #80]
    \move d8, d9, [sp, #96]
    \move d10, d11, [sp, #112]
    \move d12, d13, [sp, #128]
    \move d14, d15, [sp, #144]
.endm

.macro mix_serve
    sub sp, sp, #128
    mix_words stp
    mov x0, x21
    bl {serve}
    tst w0, #0xff
    b.eq mix_leave
    mix_words ldp
    add sp, sp, #128
.endm

.text
.p2align 4
mix_routine mix_enter
    sub sp, sp, #160
    mix_host_registers stp
    mov x21, x0
    mov x9, sp
    str x9, [x21, #{host_stack}]
    mov x2, x1
    mov x3, #0
mix_routine mix_restart
    ldur x11, [x2, #{code}]
    // A real call, so that the processor predicts the return to `mix_underflow`.
.Lmix_bottom:
    ldr x9, [x21, #{stack_base}]
    mov sp, x9
    mov x29, #0
    blr x11
    // The return address of the outermost frame.  Brings the next one back from the heap.
mix_routine mix_underflow
    ldr x4, [x21, #{link}]
.Lmix_resume:
    adr x11, .Lmix_rebuild
    cbnz x4, .Lmix_bottom
    str x2, [x21, #{result}]
mix_routine mix_abandon
mix_routine mix_leave
    ldr x9, [x21, #{host_stack}]
    mov sp, x9
    mix_host_registers ldp
    add sp, sp, #160
    ret

mix_routine mix_return
    ldr x2, [x21, #{result}]
    ret

    // The object in x4 holds a link, a return address and the frame, which has an odd number of
    // words.  The last of them and the link register make its frame record.
.Lmix_rebuild:
    add x10, x4, #{payload}
    ldp x9, x11, [x10], #8
    str x9, [x21, #{link}]
    ldur x9, [x4, #{header}]
    lsr x9, x9, #{length_shift}
    add x9, x10, x9, lsl #3
    ldr x12, [x9, #-16]!
    stp x12, x30, [sp, #-16]!
    mov x29, sp
    add x10, x10, #8
    b 3f
2:  ldp x12, x13, [x9, #-16]!
    stp x12, x13, [sp, #-16]!
3:  cmp x9, x10
    b.ne 2b
    br x11

.p2align 4
mix_routine mix_throw
    mov w10, #{throw}
    cmp w3, #1
    b.ne mix_control
    ldur x9, [x2, #{captured}]
    mov x2, x4
    mov x4, x9
    str xzr, [x21, #{displaced_count}]
    b .Lmix_resume

    // What `Running::capture` does, if the nursery has room and no frame is behind a barrier or
    // of earlier code.  x12 reads the stack up to x13, x8 writes the heap, and x14 is the link to
    // fill.  x15 is the return address at hand.
.p2align 4
mix_routine mix_capture
    mix_check_procedure {call_with_continuation}
    ldr x13, [x21, #{stack_base}]
    mov x12, sp
    ldr x1, [x21, #{top}]
    sub x9, x13, x12
    add x9, x1, x9, lsl #2
    ldr x16, [x21, #{limit}]
    cmp x9, x16
    b.hi mix_control
    add x14, x1, #{closure_tag} + {captured}
    add x8, x14, #8
    mov x15, x30
    b 4f
2:  ldr x9, [x21, #{latest_code}]
    ldr x16, [x21, #{latest_code} + 8]
    sub x9, x15, x9
    cmp x9, x16
    b.hs mix_control
    lsr x9, x9, #{site_shift}
    ldr x16, [x21, #{latest_code} + 16]
    ldr x0, [x16, x9, lsl #3]
    mov w0, w0
    add x9, x0, #2
    mov x16, #{frames_header}
    orr x9, x16, x9, lsl #{length_shift}
    add x16, x8, #{object_tag}
    str x16, [x14]
    str x9, [x8]
    add x14, x8, #8
    add x8, x8, #16
3:  str x15, [x8], #8
    ldr x15, [x12], #8
    subs w0, w0, #1
    b.hs 3b
4:  cmp x12, x13
    b.ne 2b
    ldr x9, [x21, #{link}]
    str x9, [x14]
    mov x2, x4
    add x4, x1, #{closure_tag}
    ldr x9, ={continuation_header}
    adr x16, mix_throw
    stp x9, x16, [x1]
    ldur x9, [x4, #{captured}]
    str x9, [x21, #{link}]
    str x8, [x21, #{top}]
    b mix_restart

    // The pointers to the stack are aligned, so the collector takes them for fixnums.  The
    // receiver polls for these words.
.p2align 4
mix_routine mix_mark
    mix_check_procedure {call_with_continuation}
    mov x2, x4
    ldr x1, [x21, #{top}]
    add x4, x1, #{closure_tag}
    ldr x9, ={escape_header}
    adr x16, .Lmix_escape
    stp x9, x16, [x1]
    mov x9, sp
    stp x9, x29, [x1, #16]
    add x1, x1, #32
    str x1, [x21, #{top}]
    mix_call_closure

    // If frames are left, the oldest of them has saved the return address, and the processor
    // would mispredict a return, but may predict a jump.
.p2align 4
.Lmix_escape:
    add x9, x2, #{captured}
    ldp x9, x29, [x9]
    mov x2, x4
    cmp sp, x9
    b.ne 2f
    ret
2:  ldr x11, [x9, #-8]!
    add sp, x9, #8
    ldr x12, [x21, #{displaced_count}]
    ldr x13, [x21, #{displaced}]
3:  str x12, [x21, #{displaced_count}]
    subs x12, x12, #1
    b.lo 4f
    add x14, x13, x12, lsl #4
    ldr x14, [x14, #8]
    cmp x14, x9
    b.lo 3b
4:  br x11

mix_routine mix_barrier
    ldr x9, [x21, #{displaced_count}]
    sub x9, x9, #1
    str x9, [x21, #{displaced_count}]
    ldr x10, [x21, #{displaced}]
    add x10, x10, x9, lsl #4
    ldr x10, [x10]
    br x10

.p2align 4
mix_routine mix_service
    mix_to_host_stack
    mix_serve
    mix_from_host_stack
    ret

    // A slot that holds a young pointer already has been remembered.
.p2align 4
mix_routine mix_remember
    ldr x16, [x21, #{result}]
    ldr x17, [x16]
    tst x17, #7
    b.eq 2f
    ldr x16, [x21, #{nursery}]
    sub x17, x17, x16
    mov x16, #{nursery_span}
    cmp x17, x16
    b.lo 3f
    ldr x16, [x21, #{result}]
2:  ldr x17, [x21, #{remembered}]
    str x16, [x17], #8
    str x17, [x21, #{remembered}]
    ldr x16, [x21, #{remembered_end}]
    cmp x17, x16
    b.eq mix_float_service
3:  ret

mix_routine mix_float_service
    mix_to_host_stack
    sub sp, sp, #192
    mix_flonums stp
    mix_serve
    mix_flonums ldp
    mix_from_host_stack
    ret

.p2align 4
mix_routine mix_control
    mix_spill_arguments
.Lmix_control_spilled:
    str x2, [x21, #{closure}]
    str x3, [x21, #{count}]
    mix_to_host_stack
    mov x0, x21
    mov w1, w10
    bl {control}
    mix_from_host_stack
    ldr x2, [x21, #{closure}]
    ldr x3, [x21, #{count}]
    mix_load_arguments
    br x0

.p2align 4
mix_routine mix_apply
    mix_check_procedure {apply}
    ldr x9, [x21, #{buffer}]
    mov x12, x5
    mov x13, #0
2:  sub w14, w12, #{pair_tag}
    tst w14, #7
    b.ne 3f
    ldur x14, [x12, #{car}]
    ldur x12, [x12, #{cdr}]
    str x14, [x9, x13, lsl #3]
    add x13, x13, #1
    cmp x13, #{least_buffer_words} - 1
    b.lo 2b
3:  cmp x12, #{null}
    b.ne mix_control
    mov x2, x4
    add x3, x3, x13
    sub x3, x3, #2
    mix_load_arguments
    mix_call_closure

.p2align 4
mix_routine mix_primitive
    mix_to_host_stack
    mov x1, x0
    mov x0, x21
    bl {primitive}
    and w9, w0, #0xff
    cmp w9, #{failed}
    b.eq mix_leave
    mix_from_host_stack
    ret

    // x12 counts the arguments down to those that are required, and x13 is the list.
.p2align 4
mix_routine mix_rest
    mix_spill_arguments
    mov w12, w3
    ldr x1, [x21, #{top}]
    ldr x16, [x21, #{limit}]
    add x13, x1, x12, lsl #4
    cmp x13, x16
    b.hi 4f
    mov x13, #{null}
    b 3f
2:  sub x12, x12, #1
    ldr x14, [x9, x12, lsl #3]
    stp x14, x13, [x1]
    add x13, x1, #{pair_tag}
    add x1, x1, #16
3:  cmp x12, x10
    b.ne 2b
    str x1, [x21, #{top}]
    str x13, [x9, x10, lsl #3]
    mix_load_arguments
    br x11
4:  str x11, [x21, #{resume}]
    str x10, [x21, #{result}]
    mov w10, #{rest}
    b .Lmix_control_spilled

.p2align 4
mix_routine mix_elementary
    mix_to_host_stack
    blr x0
    mix_from_host_stack
    ret

.ltorg
