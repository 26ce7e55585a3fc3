//! What a running program needs, on either engine: values, the heap, ports and the primitives.
//!
//! An engine drives a [`Runtime`].  Only the engine starts a collection, so a primitive holds
//! values freely, and a call of one is no safepoint.

mod catching;
mod constants;
mod convert;
mod equality;
mod fault;
mod heap;
mod host;
pub mod layout;
mod loader;
mod port;
mod primitive;
mod print;
mod symbols;
mod types;
mod value;

use std::any::Any;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

pub use constants::{Constants, ConstantsBuilder, Relative};
pub use fault::{Fault, Frame, Outcome, Stop};
pub use heap::{Heap, Roots, Tracer};
pub use host::Host;
pub use loader::{Loader, Source};
pub use primitive::{Effect, FEATURES, Primitive};
pub use symbols::Symbols;
pub use types::Types;
pub use value::Value;

use crate::memory;
use loader::{AllRoots, SharedCells};
use port::Ports;
use print::Style;

/// No limit is higher than this unless the user asks for it.
const GREATEST_DEFAULT_HEAP: usize = 4 << 30;
const GREATEST_DEFAULT_STACK: usize = 2 << 30;
/// What the heap and an engine reserve whatever the limits are.
const FIXED_ADDRESSES: usize = 80 << 20;

#[derive(Clone, Debug)]
pub struct Options {
    /// What `(command-line)` gives.
    pub command_line: Vec<String>,
    /// The most bytes that may be live.  The default depends on the memory at hand.
    pub heap_limit: Option<usize>,
    /// The most bytes of stack.  The default depends on the memory at hand.
    pub stack_limit: Option<usize>,
    /// Collect at every allocation, and verify the heap.
    pub stress: bool,
    /// Keep standard output for [`Runtime::take_output`], and give no standard input.
    pub capture_output: bool,
    /// Whether [`Runtime::finish`] writes the program's value.
    pub write_value: bool,
    /// Setting this stops the program with an error, and the engine clears it.
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            command_line: Vec::new(),
            heap_limit: None,
            stack_limit: None,
            stress: false,
            capture_output: false,
            write_value: true,
            interrupt: None,
        }
    }
}

/// It starts with the heap, which starts with the [`layout::Context`].
#[repr(C)]
pub struct Runtime {
    pub heap: Heap,
    pub symbols: Symbols,
    pub options: Options,
    /// The most bytes that the engine's stack may take.
    pub stack_limit: usize,
    /// The engine's state between programs.
    pub engine: Option<Box<dyn Any>>,
    pub loader: Option<Rc<dyn Loader>>,
    pub host: Option<Box<dyn Host>>,
    /// Whether `eqv?`, `read` and the writing of values have R7RS's rules.
    pub is_r7rs: bool,
    shared_cells: SharedCells,
    catching: catching::Catching,
    /// Where the program that is being interpreted is, if it tells.
    interpreted_place: crate::syntax::Span,
    ports: Ports,
    kept: Vec<Box<dyn Any>>,
    started: Instant,
}

impl Runtime {
    pub fn new(options: Options) -> Runtime {
        primitive::release_scratch();
        Runtime::beside_others(options)
    }

    fn beside_others(options: Options) -> Runtime {
        // Garbage comes on top of the heap's limit, and so do the tables of `write` and `equal?`.
        let at_hand = std::cell::LazyCell::new(|| memory::remaining(FIXED_ADDRESSES));
        let heap_limit =
            options.heap_limit.unwrap_or_else(|| GREATEST_DEFAULT_HEAP.min(*at_hand / 3));
        let stack_limit =
            options.stack_limit.unwrap_or_else(|| GREATEST_DEFAULT_STACK.min(*at_hand / 4));
        let mut heap = Heap::new(heap_limit, stack_limit, options.stress);
        Runtime {
            ports: Ports::new(&mut heap, &options),
            heap,
            symbols: Symbols::default(),
            stack_limit,
            options,
            engine: None,
            loader: None,
            host: None,
            is_r7rs: false,
            shared_cells: SharedCells::default(),
            catching: Default::default(),
            interpreted_place: Default::default(),
            kept: Vec::new(),
            started: Instant::now(),
        }
    }

    /// Keeps code or constants alive for as long as closures may refer to them.
    pub fn keep(&mut self, owner: Box<dyn Any>) {
        self.kept.push(owner);
    }

    /// Collects, and leaves at least `bytes` of room in the nursery.
    pub fn collect(&mut self, roots: &mut dyn Roots, bytes: usize) -> Result<(), Fault> {
        let majors = self.heap.statistics.major_collections;
        self.heap.collect(&mut AllRoots(roots, &mut self.shared_cells), bytes)?;
        while let Some(index) = self.heap.next_dead() {
            self.ports.discard(index)?;
        }
        if self.heap.statistics.major_collections > majors {
            // If memory is growing, the process may have to end where no port can be flushed.
            self.ports.flush_all()?;
            self.heap.count_outside(self.ports.text_bytes())?;
        }
        Ok(())
    }

    /// Symbols are never collected, so they have a share of the heap's limit.
    pub fn intern(&mut self, name: &str) -> Outcome {
        self.symbols.intern_within(name, self.heap.limit())
    }

    /// Writes a line to standard error, after all that the program has written.
    pub fn trace(&mut self, line: &str) -> Result<(), Fault> {
        let errors = self.ports.standard_error();
        let errors = self.ports.writing(Some(&errors))?;
        errors.put(line).and_then(|()| errors.put("\n")).and_then(|()| errors.flush())
    }

    /// Ends a program: writes its value, unless that is unspecified or turned off, and flushes
    /// all ports.
    pub fn finish(&mut self, result: Result<Value, Stop>) -> Result<(), Stop> {
        self.ports.reset_current();
        self.shared_cells.error_port = None;
        let result = result
            .and_then(|value| self.write_value(value).map_err(|fault| self.describe(fault, "")));
        let flushed = self.ports.flush_all().map_err(|fault| self.describe(fault, ""));
        tracing::debug!(statistics = ?self.heap.statistics, "heap");
        match (result, flushed) {
            (Err(Stop::Exit(_)), Err(error @ Stop::Error(_))) => Err(error),
            (result, flushed) => result.and(flushed),
        }
    }

    /// Multiple values take a line each.
    fn write_value(&mut self, value: Value) -> Result<(), Fault> {
        let several = value.as_object(layout::Kind::Values).and_then(|list| list[0].list_items());
        for value in several.unwrap_or(vec![value]) {
            if self.options.write_value && value != Value::UNSPECIFIED {
                self.print(value, Style::Write, None)?;
                self.print(Value::character('\n'), Style::Display, None)?;
            }
        }
        Ok(())
    }

    /// The standard output so far, if [`Options::capture_output`] is set.
    pub fn take_output(&mut self) -> String {
        self.ports.standard_output().ok().and_then(|output| output.take_text()).unwrap_or_default()
    }
}
