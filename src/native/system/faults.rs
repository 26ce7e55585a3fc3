//! Catches a thread's touches of memory that it may not touch.  A fault that is not claimed goes
//! to the handler that was there before.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;
use std::sync::OnceLock;

use crate::memory::Mapping;
use crate::process::signals::Mask;

const HANDLER_STACK_BYTES: usize = 64 << 10;

/// The registers at the moment of a fault.
#[derive(Clone, Copy)]
pub struct Interrupted {
    pub instruction: usize,
    pub stack_pointer: usize,
    pub frame_pointer: usize,
}

pub enum Response {
    Retry,
    /// Go on at this address.
    Divert(usize),
    NotOurs,
}

/// Takes the address that was touched.  There is none if the system could not fit the frame of
/// some signal's handler on the stack.  It runs within a handler, and so may not allocate.
type Respond<'a> = &'a dyn Fn(Option<usize>, Interrupted) -> Response;

thread_local! {
    /// Points to a [`Respond`] while this thread is within [`Catcher::catching`].
    static ACTIVE: Cell<*const ()> = const { Cell::new(ptr::null()) };
}

static EARLIER_HANDLER: OnceLock<libc::sigaction> = OnceLock::new();

/// Has a stack for the handler, since the one that faulted may be full.
pub struct Catcher(Mapping);

impl Catcher {
    pub fn new() -> Option<Catcher> {
        let stack = Mapping::reserve(HANDLER_STACK_BYTES)?;
        stack.commit(stack.start()..stack.end()).then_some(Catcher(stack))
    }

    /// Calls `run`, and `respond` at each fault meanwhile.
    ///
    /// # Safety
    ///
    /// Code that `respond` diverts must have nothing to clean up.
    pub unsafe fn catching(&self, respond: Respond<'_>, run: impl FnOnce()) {
        EARLIER_HANDLER.get_or_init(install_handler);
        let ours = libc::stack_t {
            ss_sp: self.0.start() as *mut c_void,
            ss_flags: 0,
            ss_size: HANDLER_STACK_BYTES,
        };
        let mut earlier = ours;
        // SAFETY: our stack for handlers is committed, and is withdrawn again below.
        unsafe { libc::sigaltstack(&ours, &mut earlier) };
        // A fault while the signal is blocked would end the process.
        let _faults = Mask::admitting(&[libc::SIGSEGV]);
        let outer = ACTIVE.replace((&raw const respond).cast());
        run();
        ACTIVE.set(outer);
        // SAFETY: this restores the thread's own setting.
        unsafe { libc::sigaltstack(&earlier, ptr::null_mut()) };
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
    // SAFETY: the system gives valid pointers, and the active responder outlives `catching`.
    let (respond, touched, saved) = unsafe {
        let touched = (*information).si_addr() as usize;
        (
            ACTIVE.get().cast::<Respond<'_>>().as_ref(),
            ((*information).si_code != libc::SI_KERNEL).then_some(touched),
            &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext,
        )
    };
    #[cfg(target_arch = "x86_64")]
    let [stack_pointer, frame_pointer] =
        [libc::REG_RSP, libc::REG_RBP].map(|name| saved.gregs[name as usize] as usize);
    #[cfg(target_arch = "x86_64")]
    let next = &mut saved.gregs[libc::REG_RIP as usize];
    #[cfg(target_arch = "aarch64")]
    let (stack_pointer, frame_pointer, next) =
        (saved.sp as usize, saved.regs[29] as usize, &mut saved.pc);

    let interrupted = Interrupted { instruction: *next as usize, stack_pointer, frame_pointer };
    let response = respond.map_or(Response::NotOurs, |respond| respond(touched, interrupted));
    match (response, EARLIER_HANDLER.get()) {
        (Response::Retry, _) => {}
        (Response::Divert(address), _) => *next = address as _,
        (Response::NotOurs, Some(earlier)) if earlier.sa_flags & libc::SA_SIGINFO != 0 => {
            // SAFETY: the flag says that the handler has this type.
            let handler: Handler = unsafe { std::mem::transmute(earlier.sa_sigaction) };
            handler(signal, information, context);
        }
        (Response::NotOurs, earlier) => {
            let action = earlier.map_or(libc::SIG_DFL, |earlier| earlier.sa_sigaction);
            // SAFETY: the instruction faults again, and is then treated as it was before.
            unsafe { libc::signal(signal, action) };
        }
    }
}
