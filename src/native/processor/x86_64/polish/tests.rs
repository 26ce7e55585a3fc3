//! Code written by hand, on each side of what the steps check.

use super::polish;
use crate::native::code::{Code, Mark, Notes};
use crate::native::image::{Frame, Top};

const ENTRY: &[u8] = &[0x55, 0x48, 0x89, 0xe5];
const EXIT: &[u8] = &[0x48, 0x89, 0xec, 0x5d, 0xc3];

/// `body` between Cranelift's entry and exit.  Any call in it is of a procedure without arguments.
fn polished_with(top: Top, body: &[&[u8]]) -> Result<Vec<u8>, &'static str> {
    let bytes = [ENTRY, &body.concat(), EXIT].concat();
    let marks = vec![(0..bytes.len() as u32, Mark::Call { words: 0 })];
    let frame = Frame { bytes: 8, has_pointer: true };
    let plain = Code { bytes, references: vec![], returns: vec![], frame, alignment: 16 };
    polish(&plain, &Notes { marks, slot_bytes: 0 }, top).map(|code| code.bytes)
}

fn polished(body: &[&[u8]]) -> Result<Vec<u8>, &'static str> {
    polished_with(Top::InRuntime, body)
}

#[test]
fn the_allocation_pointer_gets_a_register_only_if_all_its_uses_show() {
    // mov rcx, r15; mov rax, [rcx]; add rax, rcx
    let (copy, load, add) = (&[0x4c, 0x89, 0xf9], &[0x48, 0x8b, 0x01], &[0x48, 0x01, 0xc8]);
    assert_eq!(polished_with(Top::InRegister, &[copy, load]), Ok(vec![0x48, 0x8b, 0xc5, 0xc3]));
    let hidden = polished_with(Top::InRegister, &[copy, load, add]);
    assert_eq!(hidden, Err("an unknown use of the runtime"));
}

#[test]
fn a_copy_of_the_runtime_goes_only_if_nothing_else_reads_it() {
    // mov rcx, r15; mov rax, [rcx + 8]; add rax, rcx
    let (copy, load, add) = (&[0x4c, 0x89, 0xf9], &[0x48, 0x8b, 0x41, 8], &[0x48, 0x01, 0xc8]);
    let folded: &[u8] = &[0x49, 0x8b, 0x47, 8];
    assert_eq!(polished(&[copy, load]), Ok([folded, &[0xc3]].concat()));
    assert_eq!(polished(&[copy, load, add]), Ok([copy, folded, add, &[0xc3]].concat()));
}

#[test]
fn an_address_is_forgotten_where_a_jump_leads() {
    // mov rcx, r15; again: mov rcx, [rcx]; test rcx, rcx; jnz again
    let turn: &[u8] = &[0x4c, 0x89, 0xf9, 0x48, 0x8b, 0x09, 0x48, 0x85, 0xc9];
    let result = polished(&[turn, &[0x0f, 0x85, 0xf4, 0xff, 0xff, 0xff]]);
    assert_eq!(result, Ok([turn, &[0x75, 0xf8, 0xc3]].concat()));
}

#[test]
fn a_copy_of_the_overflow_flag_goes_only_if_nothing_else_reads_it() {
    // add rdi, rsi; seto R; test R, R; jnz next.  The procedure gives rax.
    let (add, branch) = (&[0x48, 0x01, 0xf7], &[0x0f, 0x85, 0, 0, 0, 0]);
    let (in_cl, in_al) = (&[0x0f, 0x90, 0xc1, 0x84, 0xc9], &[0x0f, 0x90, 0xc0, 0x84, 0xc0]);
    assert_eq!(polished(&[add, in_cl, branch]), Ok([add, &[0x70, 0, 0xc3][..]].concat()));
    assert_eq!(polished(&[add, in_al, branch]), Ok([add, &in_al[..], &[0x75, 0, 0xc3]].concat()));
}

#[test]
fn a_word_is_compared_in_memory_only_if_nothing_else_reads_it() {
    // mov R, [rsi + 8]; cmp rdi, R
    let (in_rcx, in_rax) =
        ([0x48, 0x8b, 0x4e, 8, 0x48, 0x3b, 0xf9], [0x48, 0x8b, 0x46, 8, 0x48, 0x3b, 0xf8]);
    assert_eq!(polished(&[&in_rcx]), Ok(vec![0x48, 0x3b, 0x7e, 8, 0xc3]));
    assert_eq!(polished(&[&in_rax]), Ok([&in_rax[..], &[0xc3]].concat()));
}

#[test]
fn what_cannot_be_vouched_for_is_refused() {
    // cpuid
    assert_eq!(polished(&[&[0x0f, 0xa2]]), Err("an unknown instruction"));
    // mov rax, [rbp + 16]
    assert_eq!(polished(&[&[0x48, 0x8b, 0x45, 16]]), Err("an unknown use of the frame"));
    // mov rax, [rsp + 8]
    assert_eq!(polished(&[&[0x48, 0x8b, 0x44, 0x24, 8]]), Err("an unknown use of the frame"));
    // mov rbx, rdi; call rsi; mov rax, rbx
    let keeps = polished(&[&[0x48, 0x89, 0xfb], &[0xff, 0xd6], &[0x48, 0x89, 0xd8]]);
    assert_eq!(keeps, Err("a register that outlives a call"));
}
