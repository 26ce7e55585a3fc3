//! Values that leave the specializer's sight.
//!
//! The outside must never get a pack.  What it may *keep* is exposed, with all that it holds now or
//! later.  What it only *looks at*, as `display` does, must be real, but can be a copy.

use rustc_hash::FxHashSet;

use crate::deep::deeper;
use crate::specialize::division::flow::{Element, FOREIGN, Set};
use crate::specialize::division::sites::{Mode, write_bit};
use crate::specialize::residual::code::{Binding, Operands, Operation};
use crate::specialize::state::value::{ObjectId, SiteId, Structure, Value, mark};
use crate::specialize::walk::round::{Round, Step};
use crate::syntax::{Datum, Diagnostic, Kind, Span, symbol};

/// A bound on the copy of data that may be circular, or small only while their parts are shared.
const MOST_OBJECTS_COPIED: usize = 10_000;
/// An error's message shows this many of the objects that an operand holds.
const MOST_OBJECTS_SHOWN: usize = 32;

impl Round<'_> {
    pub fn expose(&mut self, value: Value) -> Step<Value> {
        if !self.division.is_closed {
            return self.lift(value);
        }
        if let Value::Object(object) = value
            && !self.heap[object].has(mark::LITERAL)
        {
            self.division.demand(self.heap[object].site, Mode::EXPOSED);
        }
        let lifted = self.lift(value)?;
        let set = self.flow_of(lifted);
        self.expose_set(set);
        Ok(lifted)
    }

    fn expose_set(&mut self, set: Set) {
        if set == FOREIGN || !self.exposed_sets.insert(set) {
            return;
        }
        for element in self.division.summaries.members(set) {
            match element {
                Element::Pack(variant) => self.unpack_site(
                    self.division.summaries.variants[variant as usize].site,
                    Mode::EXPOSED,
                ),
                Element::Real(site) => {
                    self.division.demand(site, Mode::EXPOSED);
                    for field in 0..self.division.sites[site as usize].width {
                        let held = self.field_flow(site, field);
                        deeper(|| self.expose_set(held));
                    }
                }
                Element::Literal(object) => self.exposed.push(object),
                Element::Atom(Value::Primitive(primitive)) => self.note_residual(primitive),
                _ => {}
            }
        }
    }

    fn unpack_site(&mut self, site: SiteId, mode: Mode) {
        if self.division.demand(site, mode) {
            self.division.has_shown_packs = true;
            let span = self.division.sources[self.division.source_of(site)].span;
            let message = "this object exists as itself at run time, because it can be printed, compared or given to the outside";
            self.division.add_note(Diagnostic::new(span, message));
        }
    }

    fn inspect_set(&mut self, set: Set, seen: &mut FxHashSet<Set>) {
        if set == FOREIGN || !seen.insert(set) {
            return;
        }
        for element in self.division.summaries.members(set) {
            match element {
                Element::Pack(variant) => self.unpack_site(
                    self.division.summaries.variants[variant as usize].site,
                    Mode::REAL,
                ),
                Element::Real(site) => {
                    for field in 0..self.division.sites[site as usize].width {
                        let held = self.field_flow(site, field);
                        deeper(|| self.inspect_set(held, seen));
                    }
                }
                _ => {}
            }
        }
    }

    /// A value with the same contents, made here.
    pub fn lift_contents(&mut self, value: Value) -> Step<Value> {
        self.allowance = MOST_OBJECTS_COPIED;
        match self.copy_contents(value, false)? {
            Some(copy) => Ok(copy),
            None => self.expose(value),
        }
    }

    /// As much of a value as an error's message needs.
    pub fn sketch(&mut self, value: Value) -> Step<Value> {
        self.allowance = MOST_OBJECTS_SHOWN;
        Ok(self.copy_contents(value, true)?.unwrap_or(Value::Unspecified))
    }

    pub fn text_constant(&mut self, text: &str) -> Value {
        let site = self.fixed_site(0xffff_fffe, 0, Structure::String, 1, Span::NONE);
        self.data(&Datum::from(Kind::String(text.into())), site, mark::LITERAL)
    }

    fn copy_contents(&mut self, value: Value, is_sketch: bool) -> Step<Option<Value>> {
        let Value::Object(object) = value else {
            if !is_sketch && value.is_code() && self.division.reveals {
                return Ok(Some(self.reveal(value)));
            }
            if !is_sketch && value.is_code() {
                let set = self.flow_of(value);
                self.inspect_set(set, &mut FxHashSet::default());
            }
            return Ok(Some(value));
        };
        let held = self.heap[object];
        if held.has(mark::LITERAL) {
            return Ok(Some(Value::Code(self.code.variable(None, Binding::Quoted(object)))));
        }
        if held.structure == Structure::String
            && let Some(Datum { kind: Kind::String(text), .. }) = self.keeping_allowance(value)
        {
            let constant = self.text_constant(&text);
            return self.copy_contents(constant, is_sketch);
        }
        let is_opaque = matches!(
            held.structure,
            Structure::Closure(_) | Structure::Continuation | Structure::Record
        );
        if is_sketch && (is_opaque || self.allowance == 0 || held.len() > MOST_OBJECTS_SHOWN) {
            return Ok(Some(Value::Symbol(if is_opaque && held.structure != Structure::Record {
                symbol!("procedure")
            } else {
                symbol!("etc")
            })));
        }
        if is_opaque {
            let allowance = self.allowance;
            let exposed = self.expose(value)?;
            self.allowance = allowance;
            return Ok(Some(exposed));
        }
        if self.allowance == 0 {
            return Ok(None);
        }
        self.allowance -= 1;
        let mut fields = Operands::new();
        for field in 0..held.len() {
            let part = self.read(object, field, Span::NONE).unwrap_or(Value::Unspecified);
            let Some(part) = deeper(|| self.copy_contents(part, is_sketch))? else {
                return Ok(None);
            };
            fields.push(part);
        }
        Ok(Some(self.emit(Operation::Primitive(self.maker(held.structure)), fields, Span::NONE)))
    }

    fn keeping_allowance(&mut self, value: Value) -> Option<Datum> {
        let allowance = self.allowance;
        let datum = self.static_datum(value);
        self.allowance = allowance;
        datum
    }

    /// What the outside can get cannot stay static if residual code changes such objects blindly.
    pub fn review_exposed(&mut self) -> Step<()> {
        let writes = self.division.blind_writes;
        let mut pending = if writes == 0 { Vec::new() } else { std::mem::take(&mut self.exposed) };
        let mut seen: FxHashSet<ObjectId> = FxHashSet::default();
        while let Some(object) = pending.pop() {
            let held = self.heap[object];
            if !seen.insert(object) {
                continue;
            }
            if writes & (write_bit(held.structure, 0) | write_bit(held.structure, 1)) != 0 {
                if held.has(mark::LITERAL)
                    && held.has(mark::INPUT)
                    && self.heap[object].parent.is_some()
                {
                    self.wants_closing = true;
                }
                self.division.demand(held.site, Mode::DYNAMIC);
            } else if held.has(mark::LITERAL) {
                for &field in self.heap.fields(object) {
                    if let Value::Object(part) = field {
                        pending.push(part);
                    }
                }
            }
        }
        self.consider_closing(Value::Null)
    }
}
