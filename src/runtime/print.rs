//! Values to text, for `write`, `display` and error messages.
//!
//! Any depth is fine, since the work to do is kept in a list.  An object that contains itself
//! gets a label, as in `#0=(a . #0#)`, so printing ends.

use std::fmt::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::layout::Kind;
use super::port::Output;
use super::{Fault, Runtime, Symbols, Types, Value};
use crate::number::decimal;
use crate::syntax::{
    write_bytes, write_character, write_standard_character, write_standard_string,
    write_standard_symbol, write_string, write_symbol,
};

/// After this many steps, the search for a cycle goes on with a table.
const LONGEST_WALK: usize = 1 << 28;
/// The most characters of a value that a message shows.
const EXCERPT: usize = 120;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Write,
    /// With labels on all that is shared, and not only on cycles.
    Shared,
    Display,
}

enum Task {
    Value(Value),
    /// The rest of a list, after an item.
    Tail(Value),
    /// The items of a vector from an index on.
    Items(Value, usize),
    /// The fields of a record from an index on, and the list of their names.
    Fields(Value, usize, Value),
    Text(&'static str),
}

struct Printer<'a, W> {
    out: W,
    symbols: &'a Symbols,
    style: Style,
    is_r7rs: bool,
    /// The objects that need a label, with its number once it has been written.
    labels: FxHashMap<Value, Option<usize>>,
    written_labels: usize,
    tasks: SmallVec<[Task; 8]>,
}

/// The part of `value` at `index`, among those that are printed.
#[inline]
fn part(value: Value, index: usize) -> Option<Value> {
    match value.as_pair() {
        Some((car, cdr)) => [car, cdr].get(index).copied(),
        None => {
            let items = value.as_vector().or(value.as_object(Kind::Values));
            items.or_else(|| shown_fields(value))?.get(index).copied()
        }
    }
}

/// The name of a record's type, and the list of its fields' names.
fn description(record: Value) -> Option<(Value, Value)> {
    let descriptor = record.as_object(Kind::Record)?.first()?;
    let &[_, name, fields] = descriptor.as_object(Kind::Record)? else { return None };
    Some((name, fields))
}

/// The library hides the fields of its own records by giving them no names.
fn shown_fields<'a>(record: Value) -> Option<&'a [Value]> {
    description(record).filter(|(_, names)| names.is_pair())?;
    record.as_object(Kind::Record)?.get(1..)
}

/// Whether `value` is seen to have no cycle, by a walk that keeps no table.  In a cycle the walk's
/// path would repeat itself, which comparing with a landmark finds, as in Brent's method.
fn is_tree(mut value: Value) -> bool {
    // An object, the index of its next part, and the depth and the landmark of its parts.
    let mut pending: SmallVec<[(Value, usize, usize, Value); 16]> = SmallVec::new();
    let (mut index, mut depth, mut landmark) = (0, 0_usize, Value::NULL);
    for _ in 0..LONGEST_WALK {
        let Some(next) = part(value, index) else {
            let Some(resumed) = pending.pop() else { return true };
            (value, index, depth, landmark) = resumed;
            continue;
        };
        index += 1;
        if next == landmark && next.is_pointer() {
            return false;
        }
        if part(next, 0).is_some() {
            if part(value, index).is_some() {
                pending.push((value, index, depth, landmark));
            }
            (value, index, depth) = (next, 0, depth + 1);
            landmark = if depth.is_power_of_two() { next } else { landmark };
        }
    }
    false
}

pub(super) fn is_circular(value: Value) -> bool {
    !is_tree(value) && !repeated(value, false).is_empty()
}

/// The objects that a walk from `value` meets again while it is inside them, or `anywhere`.
fn repeated(value: Value, anywhere: bool) -> FxHashMap<Value, Option<usize>> {
    let mut labels = FxHashMap::default();
    let (mut inside, mut seen) = (FxHashSet::from_iter([value]), FxHashSet::from_iter([value]));
    let mut path = vec![(value, 0)];
    while let Some((object, index)) = path.pop() {
        let Some(next) = part(object, index) else {
            inside.remove(&object);
            continue;
        };
        path.push((object, index + 1));
        if inside.contains(&next) || anywhere && seen.contains(&next) {
            labels.insert(next, None);
        } else if part(next, 0).is_some() && seen.insert(next) {
            inside.insert(next);
            path.push((next, 0));
        }
    }
    labels
}

impl<'a, W: Write> Printer<'a, W> {
    fn new(out: W, symbols: &'a Symbols, style: Style) -> Self {
        let (labels, tasks) = Default::default();
        Printer { out, symbols, style, is_r7rs: false, labels, written_labels: 0, tasks }
    }

    fn print(&mut self, value: Value) -> fmt::Result {
        self.value(value)?;
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Value(value) => self.value(value)?,
                Task::Text(text) => self.out.write_str(text)?,
                Task::Tail(Value::NULL) => self.out.write_char(')')?,
                Task::Tail(rest) => match rest.as_pair() {
                    Some((car, cdr)) if !self.labels.contains_key(&rest) => {
                        self.tasks.push(Task::Tail(cdr));
                        self.out.write_char(' ')?;
                        self.value(car)?;
                    }
                    _ => self.open(" . ", [Task::Text(")"), Task::Value(rest)])?,
                },
                Task::Fields(record, index, names) => {
                    match (part(record, index), names.as_pair()) {
                        (Some(field), Some((name, others))) => {
                            write!(self.out, " {}", self.symbols.name(name))?;
                            let rest = Task::Fields(record, index + 1, others);
                            self.open(": ", [rest, Task::Value(field)])?;
                        }
                        _ => self.out.write_char('>')?,
                    }
                }
                Task::Items(vector, index) => match part(vector, index) {
                    Some(item) => {
                        let gap = if index == 0 { "" } else { " " };
                        self.open(gap, [Task::Items(vector, index + 1), Task::Value(item)])?;
                    }
                    None => self.out.write_char(')')?,
                },
            }
        }
        Ok(())
    }

    /// Writes `text`, and plans `tasks`, the last one first.
    #[inline]
    fn open<const N: usize>(&mut self, text: &str, tasks: [Task; N]) -> fmt::Result {
        tasks.into_iter().for_each(|task| self.tasks.push(task));
        self.out.write_str(text)
    }

    fn value(&mut self, value: Value) -> fmt::Result {
        match self.labels.get_mut(&value) {
            Some(Some(label)) => return write!(self.out, "#{label}#"),
            Some(label) => {
                write!(self.out, "#{}=", label.insert(self.written_labels))?;
                self.written_labels += 1;
            }
            None => {}
        }
        if let Some((car, cdr)) = value.as_pair() {
            self.open("(", [Task::Tail(cdr), Task::Value(car)])
        } else if value.as_vector().is_some() {
            self.open("#(", [Task::Items(value, 0)])
        } else if let Some(&[list]) = value.as_object(Kind::Values) {
            self.open("#<values ", [Task::Text(">"), Task::Value(list)])
        } else if let Some((name, fields)) = description(value) {
            self.tasks.push(Task::Fields(value, 0, fields));
            write!(self.out, "#<{}", self.symbols.name(name))
        } else if let Some(&[_, name, _]) = value.as_object(Kind::Record) {
            write!(self.out, "#<record-type {}>", self.symbols.name(name))
        } else {
            self.atom(value)
        }
    }

    fn atom(&mut self, value: Value) -> fmt::Result {
        let (out, quoted) = (&mut self.out, self.style != Style::Display);
        if let Some(n) = value.as_fixnum() {
            out.write_str(decimal(n, &mut [0; _]))
        } else if let Some(c) = value.as_character() {
            match (quoted, self.is_r7rs) {
                (true, true) => write_standard_character(out, c),
                (true, false) => write_character(out, c),
                (false, _) => out.write_char(c),
            }
        } else if let Some(text) = value.as_string() {
            let mut characters = text.iter().copied();
            if quoted && self.is_r7rs {
                write_standard_string(out, characters)
            } else if quoted {
                write_string(out, characters)
            } else {
                characters.try_for_each(|c| out.write_char(c))
            }
        } else if value.is_symbol() {
            let name = self.symbols.name(value);
            match (quoted, self.is_r7rs) {
                (true, true) => write_standard_symbol(out, name),
                (true, false) => write_symbol(out, name, false),
                (false, _) => out.write_str(name),
            }
        } else if let Some(number) = value.as_number() {
            if self.is_r7rs {
                out.write_str(&number.to_standard_text(10))
            } else {
                write!(out, "{number}")
            }
        } else if let Some(bytes) = value.as_bytes() {
            write_bytes(out, bytes)
        } else if value.is_undefined() {
            write!(out, "#<undefined {}>", self.symbols.name(value))
        } else {
            out.write_str(match (Types::of(value), value.object_kind()) {
                (Types::FALSE, _) => "#f",
                (Types::TRUE, _) => "#t",
                (Types::NULL, _) => "()",
                (Types::EOF, _) => "#<eof>",
                (Types::UNSPECIFIED, _) => "#<unspecified>",
                (Types::PROCEDURE, _) => "#<procedure>",
                (_, Some(Kind::Port)) => "#<port>",
                (_, Some(Kind::Promise)) => "#<promise>",
                _ => "#<location>",
            })
        }
    }
}

/// A port as a formatter's target, which keeps the fault that `fmt::Error` cannot carry.
struct ToPort<'a>(&'a mut Output, Result<(), Fault>);

impl Write for ToPort<'_> {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.put(text).map_err(|fault| self.1 = Err(fault)).or(Err(fmt::Error))
    }

    #[inline]
    fn write_char(&mut self, c: char) -> fmt::Result {
        if self.0.put_plainly(c) { Ok(()) } else { self.write_str(c.encode_utf8(&mut [0; 4])) }
    }
}

/// A text that refuses to grow past the length of an excerpt.
struct Clipped(String);

impl Write for Clipped {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let room = EXCERPT.saturating_sub(self.0.chars().count());
        self.0.extend(text.chars().take(room));
        if text.chars().nth(room).is_some() { Err(fmt::Error) } else { Ok(()) }
    }
}

impl Runtime {
    /// Prints `value` to a port, or to the current one.
    pub fn print(&mut self, value: Value, style: Style, port: Option<&Value>) -> Result<(), Fault> {
        let output = self.ports.writing(port)?;
        let before = output.string_bytes();
        let mut printer = Printer::new(ToPort(output, Ok(())), &self.symbols, style);
        printer.is_r7rs = self.is_r7rs;
        if value.is_pointer() && (style == Style::Shared || !is_tree(value)) {
            printer.labels = repeated(value, style == Style::Shared);
        }
        // Only the port can fail, and it has kept its reason.
        printer.print(value).ok();
        let ToPort(output, result) = printer.out;
        if let Some((before, after)) = before.zip(output.string_bytes()) {
            self.heap.charge(after - before);
        }
        result.and_then(|()| output.settle())
    }

    /// The start of `value` as `write` shows it.
    pub fn excerpt(&self, value: Value) -> String {
        const LONG_NUMBER_BITS: usize = 1 << 16;
        if let Some(bits @ LONG_NUMBER_BITS..) = value.as_number().map(|number| number.bits()) {
            return format!("a number of {bits} bits");
        }
        let mut printer = Printer::new(Clipped(String::new()), &self.symbols, Style::Write);
        let ending = if printer.print(value).is_ok() { "" } else { "..." };
        printer.out.0 + ending
    }
}
