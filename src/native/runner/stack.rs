//! The stack that generated code runs on.
//!
//! It is reserved whole and committed as it is touched, by a handler for the fault, so that no
//! procedure has to check for room.  A fault past the limit stops the program with an error.
//! Faults elsewhere go to the handler that was there before.

use std::cell::Cell;
use std::ffi::c_void;
use std::ops::Range;
use std::ptr;
use std::sync::OnceLock;

use super::routines::{address, mix_abandon};
use crate::memory::{GRAIN, Mapping};
use crate::native::abi::GREATEST_FRAME_BYTES;
use crate::process::signals::Mask;

const GUARD_BYTES: usize = GREATEST_FRAME_BYTES + GRAIN;
/// Committed at the start, and kept between programs.
const FIRST_BYTES: usize = 1 << 20;
const GREATEST_GROWTH: usize = 64 << 20;
const HANDLER_STACK_BYTES: usize = 64 << 10;

thread_local! {
    /// The stack on which this thread is running generated code.
    static ACTIVE: Cell<*const Stack> = const { Cell::new(ptr::null()) };
}

static EARLIER_HANDLER: OnceLock<libc::sigaction> = OnceLock::new();

/// The registers at the moment of an overflow.
#[derive(Clone, Copy)]
pub struct Overflow {
    pub instruction: usize,
    pub stack_pointer: usize,
}

pub struct Stack {
    mapping: Mapping,
    /// The lowest address that may be touched now.
    committed: Cell<usize>,
    overflow: Cell<Option<Overflow>>,
    handler_stack: Mapping,
}

impl Stack {
    /// A stack of `limit` bytes, or of as many as the system has addresses for.
    pub fn new(limit: usize) -> Option<Stack> {
        let sizes = std::iter::successors(Some(limit.clamp(GRAIN, 1 << 44)), |size| Some(size / 2));
        let mut sizes = sizes.take_while(|&size| size >= GRAIN);
        let mapping = sizes.find_map(|size| Mapping::reserve(GUARD_BYTES + size))?;
        let handler_stack = Mapping::reserve(HANDLER_STACK_BYTES)?;
        let committed = Cell::new(mapping.end());
        let stack = Stack { mapping, committed, overflow: Cell::new(None), handler_stack };
        stack.mapping.prefer_huge_pages(stack.floor()..stack.first_part());
        let handler_pages = stack.handler_stack.start()..stack.handler_stack.end();
        (stack.handler_stack.commit(handler_pages) && stack.commit_from(stack.first_part()))
            .then_some(stack)
    }

    pub fn base(&self) -> usize {
        self.mapping.end()
    }

    pub fn limit(&self) -> usize {
        self.base() - self.floor()
    }

    /// The addresses that may be read.
    pub fn readable(&self) -> Range<usize> {
        self.committed.get()..self.base()
    }

    fn floor(&self) -> usize {
        self.mapping.start() + GUARD_BYTES
    }

    fn first_part(&self) -> usize {
        self.base() - FIRST_BYTES.min(self.limit())
    }

    fn commit_from(&self, lowest: usize) -> bool {
        let granted = self.mapping.commit(lowest..self.committed.get());
        if granted {
            self.committed.set(lowest);
        }
        granted
    }

    /// Makes `touched` part of the stack, unless that is past the limit or the memory at hand.
    fn grow(&self, touched: usize) -> bool {
        let growth = self.readable().len().min(GREATEST_GROWTH);
        let lowest = (touched / GRAIN * GRAIN).saturating_sub(growth).max(self.floor());
        touched >= self.floor() && self.commit_from(lowest)
    }

    /// Gives back the pages of a deep recursion that is over.
    pub fn shrink(&self) {
        if self.committed.get() < self.first_part() {
            self.mapping.release(self.committed.replace(self.first_part())..self.first_part());
            self.mapping.prefer_huge_pages(self.floor()..self.first_part());
        }
    }

    /// Calls `enter`, with faults on this stack handled.
    pub fn guarding(&self, enter: impl FnOnce()) -> Option<Overflow> {
        EARLIER_HANDLER.get_or_init(install_handler);
        let ours = libc::stack_t {
            ss_sp: self.handler_stack.start() as *mut c_void,
            ss_flags: 0,
            ss_size: HANDLER_STACK_BYTES,
        };
        let mut earlier = ours;
        // SAFETY: our stack for handlers is committed, and is withdrawn again below.
        unsafe { libc::sigaltstack(&ours, &mut earlier) };
        // A fault while the signal is blocked would end the process.
        let _faults = Mask::admitting(&[libc::SIGSEGV]);
        let outer = ACTIVE.replace(self);
        enter();
        ACTIVE.set(outer);
        // SAFETY: this restores the thread's own setting.
        unsafe { libc::sigaltstack(&earlier, ptr::null_mut()) };
        self.overflow.take()
    }
}

type Handler = extern "C" fn(i32, *mut libc::siginfo_t, *mut c_void);

/// Gives the handler that ours replaces.
fn install_handler() -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the type that the flags say.
    unsafe {
        let (mut ours, mut earlier): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
        ours.sa_sigaction = on_fault as Handler as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &ours, &mut earlier);
        earlier
    }
}

extern "C" fn on_fault(signal: i32, information: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the system gives valid pointers, and the active stack outlives `guarding`.
    let (stack, touched) = unsafe { (ACTIVE.get().as_ref(), (*information).si_addr() as usize) };
    // SAFETY: likewise.
    let touched = match (stack, unsafe { (*information).si_code }) {
        // The frame of a handler without `SA_ONSTACK` did not fit, and the system names no address.
        (Some(stack), libc::SI_KERNEL) => {
            // SAFETY: the context is that of this thread.
            let registers = unsafe { &(*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
            let lowest = (registers[libc::REG_RSP as usize] as usize).saturating_sub(GRAIN / 2);
            if lowest < stack.committed.get() { lowest } else { touched }
        }
        _ => touched,
    };
    let ours = stack.filter(|stack| (stack.mapping.start()..stack.base()).contains(&touched));
    match (ours, EARLIER_HANDLER.get()) {
        (Some(stack), _) if stack.grow(touched) => {}
        (Some(stack), _) => {
            // SAFETY: the context is that of this thread.  Only generated code and the routines
            // run on this stack, and they have nothing to clean up.
            let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
            let [instruction, stack_pointer] =
                [libc::REG_RIP, libc::REG_RSP].map(|name| registers[name as usize] as usize);
            stack.overflow.set(Some(Overflow { instruction, stack_pointer }));
            registers[libc::REG_RIP as usize] = address(mix_abandon) as i64;
        }
        (None, Some(earlier)) if earlier.sa_flags & libc::SA_SIGINFO != 0 => {
            // SAFETY: the flag says that the handler has this type.
            let handler: Handler = unsafe { std::mem::transmute(earlier.sa_sigaction) };
            handler(signal, information, context);
        }
        (None, earlier) => {
            let action = earlier.map_or(libc::SIG_DFL, |earlier| earlier.sa_sigaction);
            // SAFETY: the instruction faults again, and is then treated as it was before.
            unsafe { libc::signal(signal, action) };
        }
    }
}
