//! Whether interpretation survives, by where the operands of residual tests come from.
//!
//! A *dispatch* survives if residual code compares something with one of the interpreter's own
//! symbols, and syntax that holds that symbol has been lifted.  A *search* survives if a residual
//! loop is given one of the guest's names to compare with, and an environment that binds that name
//! has been lifted.

use rustc_hash::FxHashSet;

use super::division::family::Key;
use super::residual::code::{Binding, BlockId};
use super::state::value::{ObjectId, Structure, Value, mark};
use super::walk::round::{At, Round};
use crate::bta::subject::TermId;
use crate::syntax::{Diagnostic, Span};

/// A residual comparison with a constant.
#[derive(Clone, Copy)]
struct Comparison {
    key: Value,
    term: TermId,
    span: Span,
}

#[derive(Default)]
pub struct Evidence {
    /// The symbols and characters that are written in the subject.
    pub own_atoms: FxHashSet<Value>,
    dispatches: Vec<Comparison>,
    searches: Vec<Comparison>,
    /// The symbols in the syntax that the subject has made, and in its other objects, that were lifted.
    loose_keywords: Vec<Value>,
    pub loose_names: Vec<Value>,
    /// An index into the guest program that the backstop has generalized.
    pub lost_counter: Option<(TermId, Span)>,
    pub failed_assertion: Option<(TermId, Span)>,
    /// Whether an input that was taken for a number is taken apart.
    pub input_is_structure: bool,
    /// The operations and tests that have been left as code.
    pub left_terms: FxHashSet<TermId>,
    /// The blocks that end in a static error, each with its operands.
    pub failures: Vec<(BlockId, Vec<Value>)>,
    pub warnings: Vec<Diagnostic>,
}

/// What is wrong at a term, for the analysis to explain.
#[derive(Clone)]
pub struct Finding {
    pub term: TermId,
    pub diagnostic: Diagnostic,
}

impl Round<'_> {
    fn comparison(&self, key: Value, at: At) -> Comparison {
        let term = if self.subject[at.frame.lambda].is_library
            && at.frame.call != super::state::constants::NO_TERM
        {
            at.frame.call
        } else {
            at.term
        };
        Comparison { key, term, span: self.source_span(at.term, at.frame) }
    }

    pub fn note_comparison(&mut self, operands: &[Value], at: At) {
        for &key in operands
            .iter()
            .filter(|operand| matches!(operand, Value::Symbol(_) | Value::Character(_)))
        {
            let comparison = self.comparison(key, at);
            if self.evidence.own_atoms.contains(&key) {
                self.evidence.dispatches.push(comparison);
            } else if self.division.families[self.scope.family as usize]
                .keys
                .contains(&Key::Atom(key))
            {
                self.evidence.searches.push(comparison);
            }
        }
    }

    /// Notes a call of the library that is left as a loop.
    pub fn note_search(&mut self, arguments: &[Value], at: At) {
        if let [key @ Value::Symbol(_), Value::Code(_)] = *arguments
            && !self.evidence.own_atoms.contains(&key)
        {
            let comparison = self.comparison(key, at);
            self.evidence.searches.push(comparison);
        }
        // Names that are paired with a dynamic list, as by `map`, make an environment.
        if arguments.len() > 2 && matches!(arguments[0], Value::Primitive(_) | Value::Object(_)) {
            let mut rest = arguments[1];
            while let Some(pair) = self.heap.object_of(rest, Structure::Pair)
                && self.heap[pair].has(mark::INPUT)
            {
                self.evidence.loose_names.push(self.heap.fields(pair)[0]);
                rest = self.heap.fields(pair)[1];
            }
        }
    }

    pub fn note_lifted(&mut self, object: ObjectId) {
        if self.is_unfolding || self.heap[object].structure == Structure::String {
            return;
        }
        let is_syntax = self.is_ground(object)
            && object >= self.entry_age
            && self.heap[object].has(mark::UNIQUE);
        let first = if self.heap[object].len() > 0 { self.peek(object, 0) } else { Value::Null };
        match first {
            Value::Symbol(_) if is_syntax => self.evidence.loose_keywords.push(first),
            Value::Object(names) if self.heap[names].has(mark::LITERAL) => {
                let mut rest = first;
                while let Some(pair) = self.heap.object_of(rest, Structure::Pair) {
                    self.evidence.loose_names.push(self.heap.fields(pair)[0]);
                    rest = self.heap.fields(pair)[1];
                }
            }
            _ => {}
        }
        self.evidence.loose_names.push(first);
    }

    /// The atoms in the pieces of the static input that the residual program has.
    fn lifted_atoms(&self) -> FxHashSet<Value> {
        let mut pending = Vec::new();
        for variable in self.code.variables.iter() {
            if let Binding::Literal(object) = variable.binding
                && self.heap[object].has(mark::INPUT)
            {
                pending.push(Value::Object(object));
            }
        }
        let mut held: FxHashSet<Value> = self.evidence.loose_keywords.iter().copied().collect();
        while let Some(value) = pending.pop() {
            if let (true, Value::Object(object)) = (held.insert(value), value) {
                pending.extend(self.heap.fields(object).iter().copied());
            }
        }
        held
    }

    /// The first cause, for the others follow from it as a rule.
    pub fn survival(&self) -> Option<Finding> {
        let finding = |term, span, what: &str| {
            Some(Finding {
                term,
                diagnostic: Diagnostic::new(span, format!("interpretation survives: {what}")),
            })
        };
        if let Some((term, span)) = self.evidence.lost_counter {
            return finding(term, span, "this index into the program is left to run time");
        }
        if self.evidence.dispatches.is_empty() && self.evidence.searches.is_empty() {
            return None;
        }
        let held = self.lifted_atoms();
        if let Some(found) =
            self.evidence.dispatches.iter().find(|dispatch| held.contains(&dispatch.key))
        {
            return finding(
                found.term,
                found.span,
                "this dispatch on the program's syntax is left to run time",
            );
        }
        let names: FxHashSet<Value> = self.evidence.loose_names.iter().copied().collect();
        let found = self.evidence.searches.iter().find(|search| names.contains(&search.key))?;
        finding(found.term, found.span, "a name of the program is looked up here at run time")
    }
}
