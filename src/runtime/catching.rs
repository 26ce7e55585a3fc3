//! How a program's handlers get to see the failure of a built-in.
//!
//! Such a failure cannot be continued, so the code that met it is simply abandoned, just as if the
//! program ended.  The engine then starts over on an empty stack, with the procedure that the
//! library has given to `%on-fault`.  That raises an error object, and a handler leaves by a
//! continuation.  So compiled code has no path for catching, and costs the same with and without.

use std::cell::Cell;

use super::{Fault, Outcome, Primitive, Runtime, Stop, Value};
use crate::syntax::Diagnostic;

/// Which predicate on error objects holds of a failure.
#[derive(Clone, Copy)]
pub(super) enum Category {
    File,
    Read,
    Other,
}

#[derive(Default)]
pub(super) struct Catching {
    /// Of the fault that has just been reported, if a program may catch it.
    pub reported: Cell<Option<Category>>,
    /// The last that was handed to the program, in case no handler takes it.
    caught: Option<(Diagnostic, Category)>,
    count: i64,
}

impl Category {
    /// Of a failure in a primitive's own words, which is not about the type of an argument.
    pub fn of_failure(primitive: Primitive) -> Category {
        use Primitive::*;
        match primitive {
            OpenInputFile | OpenOutputFile | OpenBinaryInputFile | OpenBinaryOutputFile
            | DeleteFile => Category::File,
            Read => Category::Read,
            _ => Category::Other,
        }
    }
}

impl Runtime {
    /// Calls `procedure` by means of `call`, and after each failure that the program may catch, the
    /// procedure that raises it.
    pub fn catching(
        &mut self,
        mut procedure: Value,
        mut call: impl FnMut(&mut Runtime, Value) -> Result<Value, Stop>,
    ) -> Result<Value, Stop> {
        loop {
            let result = call(self, procedure);
            match (result, self.catching.reported.take(), self.shared_cells.on_fault) {
                (Err(Stop::Error(error)), Some(category), Some(raiser)) => {
                    self.catching.caught = Some((error, category));
                    self.catching.count += 1;
                    procedure = raiser;
                }
                (result, ..) => return result,
            }
        }
    }

    pub(super) fn on_fault(&mut self, raiser: Value) -> Outcome {
        if !raiser.is_procedure() {
            return Err(Fault::not_procedure(raiser));
        }
        self.shared_cells.on_fault = Some(raiser);
        Ok(Value::UNSPECIFIED)
    }

    /// The list of its message, its category and its number.
    pub(super) fn last_fault(&mut self) -> Outcome {
        let Some((error, category)) = &self.catching.caught else { return Ok(Value::NULL) };
        let message = self.heap.string(&error.message)?;
        let category = match category {
            Category::File => self.intern("file")?,
            Category::Read => self.intern("read")?,
            Category::Other => Value::FALSE,
        };
        self.heap.list(&[message, category, Value::fixnum(self.catching.count)])
    }

    /// Ends the program with the failure of this number, at its own place if that is still known.
    pub(super) fn fail_again(&self, number: Value, message: String) -> Fault {
        match &self.catching.caught {
            Some((error, _)) if number == Value::fixnum(self.catching.count) => {
                Fault::fatal(error.clone())
            }
            _ => Fault::fatal(Diagnostic::new(Default::default(), message)),
        }
    }
}
