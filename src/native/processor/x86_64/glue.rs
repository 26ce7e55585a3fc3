//! The instructions that the linker writes, each appended to the code so far.

use cranelift_codegen::binemit::Reloc;

use super::ARGUMENTS;
use crate::native::abi::{
    Control, LIMIT, REGISTER_ARGUMENTS, Routine, TOP, WORD_REGISTERS, register,
};
use crate::native::image::Top;
use crate::runtime::layout::{NULL, PAIR_TAG, WORD};
use crate::typed::Heading;

/// Half of how far a reference reaches, which leaves the other half to the constants.
pub const GREATEST_CODE_BYTES: usize = 1 << 30;
/// What fills the gaps between procedures: a breakpoint.
pub const PADDING: u8 = 0xcc;

/// The registers in which a call of any procedure has its arguments.
const CALL_ARGUMENTS: &[u8] = ARGUMENTS.split_at(WORD_REGISTERS - REGISTER_ARGUMENTS).1;
const JUMP_IF_NOT_EQUAL: [u8; 2] = [0x0f, 0x85];
const JUMP_IF_BELOW: [u8; 2] = [0x0f, 0x82];

/// Has the reference at `at` lead to the offset `target`, if it reaches that far.
pub fn relocate(code: &mut [u8], at: usize, kind: Reloc, target: i64) -> Option<()> {
    let distance =
        i32::try_from(target - at as i64).ok().filter(|_| kind == Reloc::X86CallPCRel4)?;
    code[at..at + 4].copy_from_slice(&distance.to_le_bytes());
    Some(())
}

fn instruction(code: &mut Vec<u8>, opcode: &[u8], operand: i32) {
    code.extend(opcode);
    code.extend(operand.to_le_bytes());
}

/// Goes to `routine`, and changes no register.
pub fn jump_to(code: &mut Vec<u8>, routine: Routine) {
    // jmp [r15 + routine]
    instruction(code, &[0x41, 0xff, 0xa7], routine.offset());
}

/// `mov r10d, number`
fn pass(code: &mut Vec<u8>, number: u32) {
    instruction(code, &[0x41, 0xba], number as i32);
}

/// Has the Rust side do `operation` in place of a procedure.
pub fn control(code: &mut Vec<u8>, operation: Control) {
    pass(code, operation.code());
    jump_to(code, Routine::Control);
}

/// Puts the count word where the Rust side finds it.
pub fn keep_count(code: &mut Vec<u8>) {
    // mov [r15 + count], rsi
    instruction(code, &[0x49, 0x89, 0xb7], register!(count));
}

/// Turns a call of any procedure into a known call, or goes back to the offset `wrong_arity`.
pub fn adapt(code: &mut Vec<u8>, callee: &Heading, wrong_arity: usize, top: Top) {
    // cmp esi, required
    instruction(code, &[0x81, 0xfe], callee.required as i32);
    let jump = if callee.rest { JUMP_IF_BELOW } else { JUMP_IF_NOT_EQUAL };
    instruction(code, &jump, wrong_arity as i32 - (code.len() + jump.len() + 4) as i32);
    if callee.rest {
        gather_rest(code, callee.required, top);
    }
    let registers = &ARGUMENTS[usize::from(callee.has_closure)..];
    for (index, &to) in registers.iter().enumerate().take(callee.parameters()) {
        let prefix = 0x48 | (to >> 3) << 2;
        if let Some(&from) = CALL_ARGUMENTS.get(index) {
            // mov to, from
            code.extend([prefix | from >> 3, 0x8b, 0xc0 | (to & 7) << 3 | from & 7]);
        } else {
            // mov rax, [r15 + buffer]; mov to, [rax + 8 * index]
            instruction(code, &[0x49, 0x8b, 0x87], register!(buffer));
            code.extend([prefix, 0x8b, 0x40 | (to & 7) << 3, (index * WORD) as u8]);
        }
    }
}

/// Makes a list of the arguments past the `required` ones: here if all are in registers and
/// the nursery has room, and otherwise by the routine.
fn gather_rest(code: &mut Vec<u8>, required: usize, top: Top) {
    let [get_top, set_top] = match top {
        // mov r10, [r15 + TOP]; mov [r15 + TOP], r10
        Top::InRuntime => [[0x4d, 0x8b, 0x57, TOP as u8], [0x4d, 0x89, 0x57, TOP as u8]],
        // lea r10, [rbp]; lea rbp, [r10]
        Top::InRegister => [[0x4c, 0x8d, 0x55, 0], [0x49, 0x8d, 0x6a, 0]],
    };
    let mut inline = Vec::new();
    if let Some(&list) = CALL_ARGUMENTS.get(required) {
        // mov eax, NULL
        instruction(&mut inline, &[0xb8], NULL as i32);
        for (index, &item) in CALL_ARGUMENTS.iter().enumerate().skip(required).rev() {
            // cmp esi, index; jbe past these: mov [r10], item; mov [r10 + 8], rax;
            // lea rax, [r10 + PAIR_TAG]; add r10, 16
            inline.extend([0x83, 0xfe, index as u8, 0x76, 15]);
            inline.extend([0x49 | item >> 3 << 2, 0x89, 0x02 | (item & 7) << 3]);
            inline.extend([0x49, 0x89, 0x42, 8]);
            inline.extend([0x49, 0x8d, 0x42, PAIR_TAG as u8, 0x49, 0x83, 0xc2, 16]);
        }
        inline.extend(set_top);
        // mov list, rax
        inline.extend([0x48 | list >> 3, 0x89, 0xc0 | list & 7]);
        // cmp esi, REGISTER_ARGUMENTS; ja to the routine
        code.extend([0x83, 0xfe, REGISTER_ARGUMENTS as u8, 0x77, 10]);
        code.extend(get_top);
        // cmp r10, [r15 + LIMIT]; jbe past the routine
        code.extend([0x4d, 0x3b, 0x57, LIMIT as u8, 0x76, 20]);
    }
    pass(code, required as u32);
    // lea r11, [past the jump that follows, and the inline code]
    instruction(code, &[0x4c, 0x8d, 0x1d], 7 + inline.len() as i32);
    jump_to(code, Routine::Rest);
    code.extend(inline);
}
