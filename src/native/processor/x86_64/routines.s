// The routines of runner/routines.rs, for x86-64.

// Afterwards "equal" holds if the allocation pointer is in the runtime, and not in rbp.
.macro mix_find_top
    cmp byte ptr [r15 + {top_in_register}], 0
.endm

.macro mix_get_top to
    mov \to, rbp
    mix_find_top
    jne 9f
    mov \to, [r15 + {top}]
9:
.endm

.macro mix_set_top from
    mov [r15 + {top}], \from
    mix_find_top
    cmovne rbp, \from
.endm

// For the Rust side, and from it.
.macro mix_store_top
    mix_find_top
    je 9f
    mov [r15 + {top}], rbp
9:
.endm

.macro mix_load_top
    mix_find_top
    cmovne rbp, [r15 + {top}]
.endm

.macro mix_to_host_stack
    mix_store_top
    mov [r15 + {frame}], rsp
    mov rsp, [r15 + {host_stack}]
.endm

.macro mix_from_host_stack
    mix_load_top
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
    xor ebp, ebp
    mix_load_top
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
    mix_store_top
mix_routine mix_leave
    mov rsp, [r15 + {host_stack}]
    .irp name, rax, r15, r14, r13, r12, rbx, rbp
        pop \name
    .endr
    ret

mix_routine mix_return
    mov rax, [r15 + {result}]
    ret

    // The object in rdx holds a link, a return address and the frame.  If that has a frame
    // pointer, it points to the last word.
.Lmix_rebuild:
    lea rcx, [rsp - 8]
    mix_find_top
    cmove rbp, rcx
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
    // r13 is the allocation pointer.
.p2align 4
mix_routine mix_capture
    mix_check_procedure {call_with_continuation}
    mov r12, [r15 + {stack_base}]
    mov rax, r12
    sub rax, rsp
    mix_get_top r13
    lea rax, [r13 + 4 * rax]
    cmp rax, [r15 + {limit}]
    ja mix_control
    sub r12, 8
    mov rbx, rsp
    lea r9, [r13 + {closure_tag} + {captured}]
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
    lea rdx, [r13 + {closure_tag}]
    mov qword ptr [r13], {continuation_header}
    lea rax, [rip + mix_throw]
    mov [rdx + {code}], rax
    mov rax, [rdx + {captured}]
    mov [r15 + {link}], rax
    mix_set_top r8
    jmp mix_restart

    // The pointers to the stack are aligned, so the collector takes them for fixnums.  The
    // receiver polls for these words.
.p2align 4
mix_routine mix_mark
    mix_check_procedure {call_with_continuation}
    mov rdi, rdx
    mix_get_top rcx
    lea rdx, [rcx + {closure_tag}]
    mov qword ptr [rcx], {escape_header}
    lea rax, [rip + .Lmix_escape]
    mov [rdx + {code}], rax
    mov [rdx + {captured}], rsp
    mov [rdx + {captured} + 8], rbp
    add rcx, 32
    mix_set_top rcx
    jmp [rdi + {code}]

    // If frames are left, the processor would mispredict a return, but may predict a jump.
.p2align 4
.Lmix_escape:
    mov rax, rdx
    cmp rsp, [rdi + {captured}]
    jne 2f
    ret
2:  mov rsp, [rdi + {captured}]
    mix_find_top
    cmove rbp, [rdi + {captured} + 8]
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
    mix_get_top r8
    add rdx, r8
    cmp rdx, [r15 + {limit}]
    ja 4f
    mov edx, {null}
    cmp ecx, r10d
    je 3f
2:  dec ecx
    mov r9, [rax + 8 * rcx]
    mov [r8], r9
    mov [r8 + 8], rdx
    lea rdx, [r8 + {pair_tag}]
    add r8, 16
    cmp ecx, r10d
    jne 2b
    mix_set_top r8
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
