//! Ports.  A port object holds an index into the table here, where its state lives until the
//! collector finds the object dead.
//!
//! Invariant: what a program writes reaches the console in the order of writing, and before the
//! program waits for the console's input.

mod decoder;
mod input;
mod output;
mod window;

use std::io;

pub use input::Input;
pub use output::Output;

use super::layout::{self, Kind, Windows};
use super::{Fault, Heap, Options, Outcome, Value};
use crate::syntax::{printable, reason};

pub enum Port {
    Input(Input),
    Output(Output),
}

const STANDARD_INPUT: usize = 0;
const STANDARD_OUTPUT: usize = 1;
const STANDARD_ERROR: usize = 2;

/// An open file counts as this much garbage, so that descriptors are freed before they run out.
const FILE_BYTES: usize = 32 << 10;
const STRING_PORT_BYTES: usize = 256;

/// The objects of the three standard ports, and the current ports.
#[repr(C)]
struct Fixed {
    objects: [[Value; 2]; 3],
    windows: Windows,
}

pub struct Ports {
    table: Vec<Option<Port>>,
    free: Vec<usize>,
    /// Owned.  It is a raw pointer because the collector writes there too.
    fixed: *mut Fixed,
}

/// The fault of not being able to `verb` the file `name`.
pub fn failure(verb: &str, name: &str, error: &io::Error) -> Fault {
    Fault::failure(format!("cannot {verb} {}: {}", printable(name), reason(error)))
}

fn not_textual(port: Value) -> Fault {
    Fault::wrong_type("a textual port", port)
}

impl Port {
    /// The memory that a string port takes.
    fn text_bytes(&self) -> Option<usize> {
        let text = match self {
            Port::Input(input) => input.string_bytes(),
            Port::Output(output) => output.string_bytes(),
        };
        text.map(|bytes| bytes + STRING_PORT_BYTES)
    }
}

impl Ports {
    pub fn new(heap: &mut Heap, options: &Options) -> Ports {
        let object = |index| [Value(layout::header(Kind::Port, 1)), Value::fixnum(index as i64)];
        let objects = [STANDARD_INPUT, STANDARD_OUTPUT, STANDARD_ERROR].map(object);
        let none = [Value::FALSE; 2];
        let windows = Windows { current: none, port: none, next: [0; 2], end: [0; 2] };
        let fixed = Box::into_raw(Box::new(Fixed { objects, windows }));
        let (input, output) = match options.capture_output {
            true => (Input::string(String::new()), Output::string(heap.limit())),
            false => (Input::console(), Output::console()),
        };
        let table = [Port::Input(input), Port::Output(output), Port::Output(Output::errors())];
        let mut ports =
            Ports { table: table.into_iter().map(Some).collect(), free: Vec::new(), fixed };
        ports.reset_current();
        // SAFETY: the words are filled, and live as long as the runtime that has this heap.
        unsafe {
            let current = (&raw mut (*fixed).windows.current).cast::<Value>();
            heap.add_static(
                fixed.cast()..current,
                current..(&raw mut (*fixed).windows.next).cast(),
            );
        }
        ports
    }

    fn standard(&self, index: usize) -> Value {
        Value::tagged(
            self.fixed.cast::<[Value; 2]>().wrapping_add(index).cast(),
            layout::OBJECT_TAG,
        )
    }

    fn current(&mut self) -> &mut [Value; 2] {
        &mut self.windows_mut().current
    }

    /// Makes the standard ports the current ones.
    pub fn reset_current(&mut self) {
        *self.current() = [self.standard(STANDARD_INPUT), self.standard(STANDARD_OUTPUT)];
    }

    pub fn current_input(&mut self) -> Value {
        self.current()[STANDARD_INPUT]
    }

    pub fn current_output(&mut self) -> Value {
        self.current()[STANDARD_OUTPUT]
    }

    pub fn standard_error(&self) -> Value {
        self.standard(STANDARD_ERROR)
    }

    pub fn set_current_input(&mut self, port: Value) -> Result<(), Fault> {
        self.input(port)?;
        self.current()[STANDARD_INPUT] = port;
        Ok(())
    }

    pub fn set_current_output(&mut self, port: Value) -> Result<(), Fault> {
        self.output(port)?;
        self.current()[STANDARD_OUTPUT] = port;
        Ok(())
    }

    pub fn open(&mut self, heap: &mut Heap, port: Port) -> Outcome {
        let index = self.free.last().copied().unwrap_or(self.table.len());
        let object = heap.object(Kind::Port, &[Value::fixnum(index as i64)])?;
        heap.watch(object, index);
        heap.charge(port.text_bytes().unwrap_or(FILE_BYTES));
        match self.free.pop() {
            Some(index) => self.table[index] = Some(port),
            None => self.table.push(Some(port)),
        }
        Ok(object)
    }

    /// Closes the port at `index`, whose object is garbage.
    pub fn discard(&mut self, index: usize) -> Result<(), Fault> {
        self.free.push(index);
        match self.table[index].take() {
            Some(Port::Output(mut output)) => output.close(),
            Some(Port::Input(_)) | None => Ok(()),
        }
    }

    #[inline]
    fn port(&mut self, value: Value) -> Option<&mut Port> {
        if let Some(side) = self.windows_mut().port.iter().position(|&lender| lender == value) {
            self.close_window(side);
        }
        self.entry(value)
    }

    #[inline]
    fn entry(&mut self, value: Value) -> Option<&mut Port> {
        let index = value.as_object(Kind::Port)?[0].as_fixnum()?;
        self.table.get_mut(index as usize)?.as_mut()
    }

    #[inline]
    pub fn input(&mut self, value: Value) -> Result<&mut Input, Fault> {
        match self.port(value) {
            Some(Port::Input(input)) => Ok(input),
            _ => Err(Fault::wrong_type("an input port", value)),
        }
    }

    #[inline]
    pub fn output(&mut self, value: Value) -> Result<&mut Output, Fault> {
        match self.port(value) {
            Some(Port::Output(output)) => Ok(output),
            _ => Err(Fault::wrong_type("an output port", value)),
        }
    }

    /// `None` for what is no port.
    pub fn is_binary(&mut self, value: Value) -> Option<bool> {
        self.entry(value).map(|port| match port {
            Port::Input(input) => input.is_binary,
            Port::Output(output) => output.is_binary,
        })
    }

    pub fn standard_output(&mut self) -> Result<&mut Output, Fault> {
        self.output(self.standard(STANDARD_OUTPUT))
    }

    /// Applies `read` to a port, or to the current one.
    #[inline]
    pub fn reading<T>(
        &mut self,
        port: Option<&Value>,
        read: impl FnOnce(&mut Input) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let port = port.copied().unwrap_or_else(|| self.current_input());
        if port != self.standard(STANDARD_INPUT) {
            let input = self.input(port)?;
            return if input.is_binary { Err(not_textual(port)) } else { read(input) };
        }
        if self.input(port)?.may_wait() {
            self.standard_output()?.flush()?;
        }
        let result = read(self.input(port)?)?;
        if let Some(echo) = self.input(port)?.echo.as_mut().map(std::mem::take) {
            self.standard_output()?.transcribe(&echo)?;
        }
        Ok(result)
    }

    /// A port to write to now, or the current one.
    #[inline]
    pub fn writing(&mut self, port: Option<&Value>) -> Result<&mut Output, Fault> {
        let port = port.copied().unwrap_or_else(|| self.current_output());
        if port == self.standard_error() {
            self.standard_output()?.flush()?;
        }
        let output = self.output(port)?;
        if output.is_binary { Err(not_textual(port)) } else { Ok(output) }
    }

    /// Has all that passes through the console copied to `transcript`.
    pub fn set_transcript(&mut self, transcript: Option<Output>) -> Result<(), Fault> {
        self.input(self.standard(STANDARD_INPUT))?.echo = transcript.is_some().then(String::new);
        self.standard_output()?.set_transcript(transcript)
    }

    /// The size of all the string ports' texts.
    pub fn text_bytes(&self) -> usize {
        self.table.iter().flatten().filter_map(Port::text_bytes).sum()
    }

    pub fn flush_files(&mut self) -> Result<(), Fault> {
        self.close_window(Windows::OUTPUT);
        flush(&mut self.table[STANDARD_ERROR + 1..])
    }

    pub fn flush_all(&mut self) -> Result<(), Fault> {
        self.close_window(Windows::OUTPUT);
        flush(&mut self.table)
    }
}

/// Flushes every port, even after one has failed.  An error counts for more than a quiet end.
fn flush(ports: &mut [Option<Port>]) -> Result<(), Fault> {
    let mut result: Result<(), Fault> = Ok(());
    for port in ports {
        if let Some(Port::Output(output)) = port {
            let flushed = output.flush();
            if flushed.is_err() && result.as_ref().err().is_none_or(Fault::is_exit) {
                result = flushed;
            }
        }
    }
    result
}

impl Drop for Ports {
    fn drop(&mut self) {
        // An open window points into the box.
        self.table.clear();
        // SAFETY: it came from a box, and the heap that points there is dropped with us.
        drop(unsafe { Box::from_raw(self.fixed) });
    }
}
