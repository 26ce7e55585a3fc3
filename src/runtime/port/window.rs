//! Lends the buffers of two ports to compiled code, which then takes and puts characters itself.
//!
//! Invariant: nothing else looks at a port's state before its window has been closed.

use super::{Port, Ports};
use crate::runtime::layout::Windows;
use crate::runtime::{Runtime, Value};

impl Runtime {
    /// They stay at this address for as long as the runtime lives.
    pub fn windows(&mut self) -> *mut Windows {
        self.ports.windows()
    }

    /// Opens the window of `side` on `port` or on the current one, as far as that can be used.
    pub fn open_window(&mut self, side: usize, port: Option<Value>) {
        let ports = &mut self.ports;
        ports.close_window(side);
        let port = port.unwrap_or_else(|| ports.current()[side]);
        let reached = &raw mut ports.windows_mut().next[side];
        let bytes = match (ports.port(port), side) {
            (Some(Port::Input(input)), Windows::INPUT) => Some(input.window()),
            // SAFETY: the word outlives the table, and compiled code moves it past what it has put.
            (Some(Port::Output(output)), Windows::OUTPUT) => unsafe { output.window(reached) },
            _ => None,
        };
        let Some(bytes) = bytes else { return };
        let windows = ports.windows_mut();
        (windows.port[side], windows.next[side], windows.end[side]) =
            (port, bytes.start, bytes.end);
    }
}

impl Ports {
    fn windows(&self) -> *mut Windows {
        // SAFETY: this only takes the address of a field of what we own.
        unsafe { &raw mut (*self.fixed).windows }
    }

    pub(super) fn windows_mut(&mut self) -> &mut Windows {
        // SAFETY: neither a collection nor compiled code runs during the borrow.
        unsafe { &mut *self.windows() }
    }

    /// Tells the port how far compiled code has got.
    #[inline(never)]
    pub(super) fn close_window(&mut self, side: usize) {
        let windows = self.windows_mut();
        let port = std::mem::replace(&mut windows.port[side], Value::FALSE);
        let reached = windows.next[side];
        match self.entry(port) {
            Some(Port::Input(input)) => input.take_up_to(reached),
            // SAFETY: the port has not changed since it gave its window, in which compiled code
            // has put ASCII up to there.
            Some(Port::Output(output)) => unsafe { output.keep_up_to(reached) },
            None => {}
        }
        // A signal that ends the process goes by this word until the port has been told.
        std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
        let windows = self.windows_mut();
        (windows.next[side], windows.end[side]) = (0, 0);
    }
}
