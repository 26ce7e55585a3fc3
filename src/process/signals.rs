//! Handlers and masks.  A process inherits its mask and its ignored signals, so neither is assumed.

use std::ffi::c_int;
use std::ptr;

/// The signals that ask a process to end.
pub const ENDING: [c_int; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT];

fn set_of(signals: &[c_int]) -> libc::sigset_t {
    // SAFETY: the calls write only the set, which is ours.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        signals.iter().for_each(|&signal| _ = libc::sigaddset(&mut set, signal));
        set
    }
}

/// Has `handler` take `signal`, and end any wait.  It runs on the stack for handlers, because that
/// of native code may have no room.
///
/// # Safety
/// The handler must do only what is safe at any instruction.
pub unsafe fn catch(signal: c_int, handler: extern "C" fn(c_int)) {
    // SAFETY: zeros are a valid `sigaction`, and the caller answers for the handler.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = libc::SA_ONSTACK;
        action.sa_mask = set_of(&ENDING);
        libc::sigaction(signal, &action, ptr::null_mut());
    }
}

/// As under `nohup`, or in the background of a script.
pub fn is_ignored(signal: c_int) -> bool {
    // SAFETY: the call writes only `action`, for which zeros are valid.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// Ends the process as `signal` would have without a handler, so that its parent sees the cause.
pub fn die_of(signal: c_int) -> ! {
    // SAFETY: a handler may make these calls, and none touches our memory.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        let _delivered = Mask::admitting(&[signal]);
        libc::raise(signal);
        // The first process of a container is immune to its own signals.
        libc::_exit(128 + signal)
    }
}

/// A change to this thread's mask, for as long as the value lives.
pub struct Mask(libc::sigset_t);

impl Mask {
    pub fn holding(signals: &[c_int]) -> Mask {
        Mask::change(libc::SIG_BLOCK, signals)
    }

    pub fn admitting(signals: &[c_int]) -> Mask {
        Mask::change(libc::SIG_UNBLOCK, signals)
    }

    fn change(how: c_int, signals: &[c_int]) -> Mask {
        let mut earlier = set_of(&[]);
        // SAFETY: the call changes only this thread's mask, and our set.
        unsafe { libc::pthread_sigmask(how, &set_of(signals), &mut earlier) };
        Mask(earlier)
    }
}

impl Drop for Mask {
    fn drop(&mut self) {
        // SAFETY: this restores the thread's own mask.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
    }
}
