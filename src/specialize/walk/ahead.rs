//! Evaluates a call wholly at specialization time: a language's parser, or a machine's printer.
//!
//! The specializer is the evaluator, so the call has its budgets and can have no effect.  Two
//! primitives work only here: `%locate` gives a list a place in the text, and `%reject` ends the
//! compilation with a message at such a place.

use smallvec::smallvec;

use super::call::Call;
use super::round::{At, Frame, Halt, Outcome, Round, Step};
use crate::runtime::Primitive;
use crate::specialize::Job;
use crate::specialize::division::Division;
use crate::specialize::residual::code::{Binding, Exit, Operation};
use crate::specialize::state::constants::NO_TERM;
use crate::specialize::state::value::Value;
use crate::syntax::{Datum, Diagnostic, Kind, Span};

/// A parser does several times as much for a character as an interpreter for a node of the tree.
const LEEWAY: usize = 8;

/// What the job's entry gives for its one input.  The notes may be those of another entry.
pub fn evaluate(job: &Job) -> Result<Datum, Diagnostic> {
    let mut division = Division::new(job.subject);
    loop {
        let mut round = Round::new(job, &mut division, true);
        match round.evaluate_entry() {
            Ok(result) if !round.division.is_spoiled => return Ok(result),
            Err(Halt::Failed(diagnostic)) if !round.division.is_spoiled => return Err(*diagnostic),
            Err(Halt::Exhausted(limit)) => {
                return Err(round.refusal(Span::NONE, &format!("ran past {}", limit.describe())));
            }
            Ok(_) | Err(Halt::Restart | Halt::Redo(_) | Halt::Failed(_)) => {}
        }
    }
}

impl Round<'_> {
    fn evaluate_entry(&mut self) -> Step<Datum> {
        self.top_level()?;
        let (job, mut arguments) = (self.job, smallvec![]);
        for input in job.inputs.iter().flatten() {
            if let Kind::String(text) = &input.kind {
                let offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
                self.text_offsets =
                    offsets.map(|offset| input.span.start + offset as u32).collect();
            }
            arguments.push(self.literal(input, self.subject.constants.len() as u32, true)?);
        }
        self.input_size *= LEEWAY;
        self.scope.depth = 1;
        let (block, earlier, context) =
            (self.block, self.code[self.block].statements.len(), self.tick());
        let outcome = match self.entry_closure() {
            Some(closure) => self.call_to_end(
                Call {
                    closure,
                    arguments,
                    caller: Frame::outermost(job.entry, true),
                    term: NO_TERM,
                },
                context,
            ),
            None => Ok(Outcome::Many(Vec::new())),
        };
        let outcome = outcome
            .map(|outcome| self.close_context(context, outcome))
            .map(|outcome| self.paths(outcome));
        let left = self.code[block].statements[earlier..]
            .iter()
            .find(|statement| !statement.is_removable());
        let left = left.map(|first| (first.operation, first.operands.clone(), first.span));
        let refusal = match (left, outcome) {
            (_, Err(halt @ (Halt::Restart | Halt::Failed(_)))) | (None, Err(halt)) => {
                return Err(halt);
            }
            (Some((Operation::Primitive(Primitive::Error), operands, span)), _) => {
                let words = operands.iter().filter_map(|&operand| self.quoted(operand));
                let words: Vec<String> =
                    words.map(|word| plain(&word).unwrap_or_else(|| word.to_string())).collect();
                Diagnostic::new(span, words.join(" "))
            }
            (Some((.., span)), _) => self.refusal(span, "fails here, or has an effect"),
            (None, Ok(paths))
                if paths.len() == 1 && matches!(self.code[block].exit, Exit::Stop) =>
            {
                self.follow(&paths[0]);
                match self.static_datum(paths[0].value) {
                    Some(result) => return Ok(result),
                    None => self.refusal(Span::NONE, "gives something that is not plain data"),
                }
            }
            (None, _) => self.refusal(Span::NONE, "depends on a value that only run time knows"),
        };
        Err(Halt::Failed(Box::new(refusal)))
    }

    fn refusal(&self, span: Span, fault: &str) -> Diagnostic {
        let (subject, entry) = (self.subject, self.job.entry);
        let message = format!("{} runs at compile time, and {fault}", subject.describe(entry));
        Diagnostic::new(span.or(subject.core.span(subject[entry].expr)), message)
    }

    /// The datum that an operand of residual code was lifted from.
    fn quoted(&mut self, operand: Value) -> Option<Datum> {
        let Value::Code(variable) = operand else { return self.static_datum(operand) };
        let Binding::Quoted(object) = self.code[variable].binding else { return None };
        self.static_datum(Value::Object(object))
    }

    /// `start` and `end` count characters of the text.
    pub fn locate(&mut self, tree: Value, start: Value, end: Value) -> Value {
        let offset = |index| match index {
            Value::Integer(index) => self.text_offsets.get(usize::try_from(index).ok()?).copied(),
            _ => None,
        };
        if let (Value::Object(object), Some(start), Some(end)) = (tree, offset(start), offset(end))
        {
            self.heap[object].position = Span { start, end: end.max(start) };
        }
        tree
    }

    pub fn reject(&mut self, tree: Value, message: Value, at: At) -> Halt {
        let own =
            if let Value::Object(object) = tree { self.heap[object].position } else { Span::NONE };
        let words = self.static_datum(message);
        let message = match words.as_ref().and_then(Datum::as_list) {
            Some(words) => {
                words.iter().map(|word| plain(word).unwrap_or_else(|| in_quotes(word))).collect()
            }
            None => "this is rejected, with a message that is not static".to_owned(),
        };
        Halt::Failed(Box::new(Diagnostic::new(own.or(self.error_span(at)), message)))
    }
}

fn plain(word: &Datum) -> Option<String> {
    if let Kind::String(text) = &word.kind { Some(text.to_string()) } else { None }
}

fn in_quotes(word: &Datum) -> String {
    word.as_symbol().map_or_else(|| format!("`{word}`"), |name| format!("`{}`", name.text()))
}
