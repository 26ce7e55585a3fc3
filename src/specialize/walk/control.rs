//! `call/cc`.  A continuation stays static as long as it is only called, to escape: the path then
//! goes to the join of the context that was captured.

use smallvec::smallvec;

use super::round::{At, Context, Outcome, Round, Step};
use super::terms::{Next, nowhere};
use crate::specialize::division::sites::Mode;
use crate::specialize::state::value::{ObjectId, Structure, Value};
use crate::syntax::symbol;

impl Round<'_> {
    pub fn capture(&mut self, receiver: Value, at: At) -> Step<Next> {
        let site = self.site_at(Structure::Continuation, 1, 0, at);
        if self.division.mode_of(site).is_dynamic {
            self.note_reentry();
            let capture = self.free(symbol!("call-with-current-continuation"));
            return self.leave_call(Value::Code(capture), &[receiver], at);
        }
        if self.captures.last() != Some(&at.context) {
            self.captures.push(at.context);
        }
        let continuation = self.heap.allocate(
            Structure::Continuation,
            site,
            self.block,
            &[Value::Integer(i64::from(at.context))],
        );
        self.call(receiver, smallvec![Value::Object(continuation)], at)
    }

    pub fn note_reentry(&mut self) {
        if !self.division.reenters {
            self.division.reenters = true;
            self.division.spoil();
        }
    }

    /// The context of a continuation, if the code in hand can jump to it.
    pub fn target_of(&self, continuation: ObjectId) -> Option<Context> {
        let Value::Integer(context) = self.heap.fields(continuation)[0] else { return None };
        self.captures[self.scope.capture_floor..]
            .contains(&(context as Context))
            .then_some(context as Context)
    }

    pub fn escape(&mut self, continuation: ObjectId, arguments: &[Value], at: At) -> Step<Next> {
        match (self.target_of(continuation), arguments) {
            (Some(context), &[value]) => self.escape_to(context, value),
            _ => {
                let why = "it is called from a residual lambda, or after it has returned";
                self.leave_objects(
                    continuation,
                    Mode::RESIDUAL,
                    self.source_span(at.term, at.frame),
                    why,
                );
                self.division.spoil();
            }
        }
        Ok(Next::Done(nowhere()))
    }

    pub fn escape_to(&mut self, context: Context, value: Value) {
        let path = self.path(value);
        self.escapes.push((context, path));
        self.escape_count += 1;
    }

    /// Adds the paths that have escaped to a context, which ends here.
    pub fn close_context(&mut self, context: Context, outcome: Outcome) -> Outcome {
        if self.captures.last() != Some(&context) {
            return outcome;
        }
        self.captures.pop();
        if !self.escapes.iter().any(|escape| escape.0 == context) {
            return outcome;
        }
        let mut paths = self.paths(outcome);
        for (target, path) in std::mem::take(&mut self.escapes) {
            if target == context {
                paths.push(path);
            } else {
                self.escapes.push((target, path));
            }
        }
        Outcome::Many(paths)
    }
}
