//! Making, reading and changing objects inline.
//!
//! A check that fails calls the primitive itself, which reports the error in its own words.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::Emitter;
use super::services::STEP_BYTES;
use super::words::{Condition, Detour, Fetched, Source};
use crate::native::abi::{NURSERY, Routine, register};
use crate::native::code::Symbol;
use crate::native::image::{PrimitiveCode, Request};
use crate::runtime::Primitive;
use crate::runtime::layout::{self, Kind, PAYLOAD_SHIFT, TAG_BITS, WORD};
use crate::typed::flow::{Kinds, Odds, Range, Type};
use crate::typed::plan::{Action, NewClosure, Step, Use};

/// Longer lists and vectors are made out of line.
const MOST_ITEMS: usize = 24;
/// A vector of this length or more is made out of line even if its length is not known.
const SHORT_LENGTH: i64 = (STEP_BYTES / WORD) as i64;
/// The characters below the surrogates.
const PLAIN_CHARACTERS: i64 = 0xd800;

impl Emitter<'_> {
    fn make_object(&mut self, tag: u64, words: &[ir::Value]) -> ir::Value {
        let (base, start) = self.allocate(words.len());
        for (index, &word) in words.iter().enumerate() {
            self.store(word, base, start + (index * WORD) as i32);
        }
        self.offset(base, i64::from(start) + tag as i64)
    }

    fn make_list(&mut self, items: &[ir::Value]) -> ir::Value {
        let mut rest = self.integer(layout::NULL as i64);
        if items.is_empty() {
            return rest;
        }
        let (base, start) = self.allocate(items.len() * layout::PAIR_WORDS);
        for (index, &item) in items.iter().enumerate().rev() {
            let pair = start + (index * layout::PAIR_WORDS * WORD) as i32 + layout::PAIR_TAG as i32;
            self.store(item, base, pair + layout::CAR);
            self.store(rest, base, pair + layout::CDR);
            rest = self.offset(base, pair.into());
        }
        rest
    }

    fn header(&mut self, kind: Kind, length: usize) -> ir::Value {
        self.integer(layout::header(kind, length) as i64)
    }

    pub(super) fn box_flonum(&mut self, flonum: ir::Value) -> ir::Value {
        self.make_holder(Kind::Flonum, flonum)
    }

    /// An object of `kind` that holds one value.
    fn make_holder(&mut self, kind: Kind, contents: ir::Value) -> ir::Value {
        let header = self.header(kind, 1);
        self.make_object(kind.tag(), &[header, contents])
    }

    fn make_vector(&mut self, items: &[ir::Value]) -> ir::Value {
        let header = self.header(Kind::Vector, items.len());
        self.make_object(layout::VECTOR_TAG, &[&[header], items].concat())
    }

    pub(super) fn make_closures(&mut self, closures: &[NewClosure], captured: &[Use]) {
        let mut fields = Vec::with_capacity(captured.len());
        for new in closures {
            let (base, start) = self.allocate(Kind::Closure.words(new.captures));
            let tagged = start + layout::CLOSURE_TAG as i32;
            let header = self.header(Kind::Closure, new.captures);
            self.store(header, base, start);
            let code = self.address(Symbol::Entry(new.procedure), 0);
            self.store(code, base, tagged + layout::CLOSURE_CODE);
            let offsets = (tagged + layout::CLOSURE_CAPTURED..).step_by(WORD).take(new.captures);
            fields.extend(offsets.map(|offset| (base, offset)));
            let closure = self.offset(base, tagged.into());
            self.define(new.value, closure, &Type::closure(new.procedure));
        }
        for (operand, (base, offset)) in captured.iter().zip(fields) {
            let operand = self.fetch(operand);
            let word = self.word(operand);
            self.store(word, base, offset);
        }
    }

    /// Any step but arithmetic, a test, a call or the making of closures.
    pub(super) fn operate(&mut self, step: &Step, operands: &mut [Fetched]) -> ir::Value {
        operands.iter_mut().for_each(|operand| self.ensure_boxed(operand));
        let words = |count: u32| count as i32 * WORD as i32;
        let result = match step.action {
            Action::Primitive(primitive) => Some(self.primitive(primitive, operands, &step.ty)),
            Action::Captured(index) => {
                Some(self.field(operands[0], layout::CLOSURE_CAPTURED + words(index)))
            }
            Action::MakeCell => {
                let contents = self.words(operands);
                Some(self.make_object(layout::CELL_TAG, &contents))
            }
            Action::ReadCell => Some(self.field(operands[0], layout::CELL_CONTENTS)),
            Action::ReadGlobal(id) => {
                let global = self.address(Symbol::Data, words(id.0));
                Some(self.load(global, 0))
            }
            Action::WriteCell => {
                let cell = self.word(operands[0]);
                self.write(cell, layout::CELL_CONTENTS, operands[1]);
                None
            }
            Action::WriteGlobal(id) => {
                let word = self.word(operands[0]);
                let global = self.address(Symbol::Data, words(id.0));
                self.store(word, global, 0);
                None
            }
            Action::CheckDefined if operands[0].ty.may_be(Kinds::UNDEFINED) => {
                let (word, mut detour) = (self.word(operands[0]), Detour::cold());
                let undefined = self.has_byte(word, layout::UNDEFINED_BYTE);
                self.guard(undefined.negated(), &mut detour);
                self.fail_by(detour, Request::Undefined, operands);
                None
            }
            Action::CheckDefined | Action::Call(_) | Action::MakeClosures(_) => None,
        };
        result.unwrap_or_else(|| self.unspecified())
    }

    fn unspecified(&mut self) -> ir::Value {
        self.integer(layout::UNSPECIFIED as i64)
    }

    fn field(&mut self, object: Fetched, offset: i32) -> ir::Value {
        let word = self.word(object);
        self.load(word, offset)
    }

    fn primitive(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        result: &Type,
    ) -> ir::Value {
        use Primitive::*;
        let few = |length: &Fetched| {
            let length = length.ty.range.as_constant().filter(|_| length.ty.is_fixnum())?;
            usize::try_from(length).ok().filter(|&length| length <= MOST_ITEMS)
        };
        match (primitive, operands) {
            (Cons, _) => {
                let words = self.words(operands);
                self.make_object(layout::PAIR_TAG, &words)
            }
            (List, _) if operands.len() <= MOST_ITEMS => {
                let words = self.words(operands);
                self.make_list(&words)
            }
            (Vector, _) if operands.len() <= MOST_ITEMS => {
                let words = self.words(operands);
                self.make_vector(&words)
            }
            (MakeVector, [length, fill @ ..]) if let Some(length) = few(length) => {
                let fill = self.words(fill).pop().unwrap_or_else(|| self.integer(0));
                self.make_vector(&vec![fill; length])
            }
            (Record, _) if operands.len() <= MOST_ITEMS => {
                let (header, words) =
                    (self.header(Kind::Record, operands.len()), self.words(operands));
                self.make_object(layout::OBJECT_TAG, &[&[header], &words[..]].concat())
            }
            (AssertStatic | MakeDynamic, &[operand]) => self.word(operand),
            _ if self.runs_once() => self.call_primitive(primitive, operands, result),
            (MakeVector, [length, ..]) if length.ty.range.low < SHORT_LENGTH => {
                self.mostly_inline(primitive, operands, result, Self::short_vector)
            }
            (IntegerToChar, _) => {
                self.mostly_inline(primitive, operands, result, Self::plain_character)
            }
            (EqvHash | EqualHash, _) => {
                self.mostly_inline(primitive, operands, result, Self::plain_hash)
            }
            (Values, _) => self.mostly_inline(primitive, operands, result, Self::several_values),
            (ReadChar | PeekChar | WriteChar, _) => {
                self.mostly_inline(primitive, operands, result, |emitter, operands, other| {
                    emitter.transfer(primitive, operands, other)
                })
            }
            (ValuesToList, &[values]) => self.list_of_values(values),
            (CharUpcase | CharDowncase, _) => {
                self.mostly_inline(primitive, operands, result, |emitter, operands, other| {
                    emitter.change_case(primitive, operands[0], other)
                })
            }
            _ => {
                let mut detour = Detour::cold();
                let accessed = self.access(primitive, operands, &mut detour);
                self.fail_by(detour, Request::Primitive(PrimitiveCode::new(primitive)), operands);
                accessed.unwrap_or_else(|| self.call_primitive(primitive, operands, result))
            }
        }
    }

    /// A primitive that can only succeed inline or fail, if `primitive` is one.
    fn access(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        wrong: &mut Detour,
    ) -> Option<ir::Value> {
        use Primitive::*;
        let half = if matches!(primitive, Car | SetCar) { layout::CAR } else { layout::CDR };
        let flags = MemFlagsData::trusted();
        match (primitive, operands) {
            (Car | Cdr, &[pair]) => {
                self.expect(pair, Kinds::PAIR, wrong);
                return Some(self.field(pair, half));
            }
            (SetCar | SetCdr, &[pair, value]) => {
                self.expect(pair, Kinds::PAIR, wrong);
                let pair = self.word(pair);
                self.write(pair, half, value);
            }
            (RecordRef | RecordSet, &[record, index, ref value @ ..]) if index.ty.range.low > 0 => {
                let field = self.item(record, Kinds::RECORD, index, wrong);
                let &[value] = value else { return Some(self.load(field, layout::OBJECT_PAYLOAD)) };
                self.write(field, layout::OBJECT_PAYLOAD, value);
            }
            (BytevectorRef, &[bytes, index]) => {
                let item = self.item(bytes, Kinds::BYTEVECTOR, index, wrong);
                let byte =
                    self.cursor.ins().uload8(ir::types::I64, flags, item, layout::OBJECT_PAYLOAD);
                return Some(self.cursor.ins().ishl_imm_u(byte, i64::from(TAG_BITS)));
            }
            (BytevectorSet, &[bytes, index, byte]) => {
                let item = self.item(bytes, Kinds::BYTEVECTOR, index, wrong);
                let word = self.natural_below(byte, 1 << u8::BITS, wrong);
                let byte = self.cursor.ins().ushr_imm_u(word, i64::from(TAG_BITS));
                self.cursor.ins().istore8(flags, byte, item, layout::OBJECT_PAYLOAD);
            }
            (VectorLength | StringLength | BytevectorLength, &[sequence]) => {
                let kinds = match primitive {
                    VectorLength => Kinds::VECTOR,
                    StringLength => Kinds::STRING,
                    _ => Kinds::BYTEVECTOR,
                };
                self.expect(sequence, kinds, wrong);
                let header = self.sequence_header(sequence, kinds);
                return Some(self.cursor.ins().ushr_imm_u(header, i64::from(layout::LENGTH_SHIFT)));
            }
            (VectorRef, &[vector, index]) => {
                let item = self.item(vector, Kinds::VECTOR, index, wrong);
                return Some(self.load(item, layout::VECTOR_ITEMS));
            }
            (VectorSet, &[vector, index, value]) => {
                let item = self.item(vector, Kinds::VECTOR, index, wrong);
                self.write(item, layout::VECTOR_ITEMS, value);
            }
            (StringRef, &[string, index]) => {
                let item = self.item(string, Kinds::STRING, index, wrong);
                let code = self.cursor.ins().uload32(flags, item, layout::OBJECT_PAYLOAD);
                return Some(self.character(code, PAYLOAD_SHIFT));
            }
            (StringSet, &[string, index, character]) => {
                let item = self.item(string, Kinds::STRING, index, wrong);
                self.expect(character, Kinds::CHARACTER, wrong);
                let word = self.word(character);
                let code = self.cursor.ins().ushr_imm_u(word, i64::from(PAYLOAD_SHIFT));
                self.cursor.ins().istore32(flags, code, item, layout::OBJECT_PAYLOAD);
            }
            (CharToInteger, &[character]) => {
                self.expect(character, Kinds::CHARACTER, wrong);
                let word = self.word(character);
                let code = self.cursor.ins().ushr_imm_u(word, i64::from(PAYLOAD_SHIFT));
                return Some(self.cursor.ins().ishl_imm_u(code, i64::from(TAG_BITS)));
            }
            _ => return None,
        }
        Some(self.unspecified())
    }

    pub(super) fn character(&mut self, code: ir::Value, shift: u32) -> ir::Value {
        let payload = self.cursor.ins().ishl_imm_u(code, i64::from(shift));
        self.offset(payload, layout::CHARACTER_BYTE.into())
    }

    /// `primitive`, by `common` unless that takes its detour.
    fn mostly_inline(
        &mut self,
        primitive: Primitive,
        operands: &[Fetched],
        result: &Type,
        common: impl FnOnce(&mut Self, &[Fetched], &mut Detour) -> ir::Value,
    ) -> ir::Value {
        let mut other = Detour::cold();
        let inline = common(self, operands, &mut other);
        self.join_detour(inline, other, |emitter| {
            emitter.call_primitive(primitive, operands, result)
        })
    }

    /// `usual`, or what `otherwise` gives where `detour` is taken.
    pub(super) fn join_detour(
        &mut self,
        usual: ir::Value,
        detour: Detour,
        otherwise: impl FnOnce(&mut Self) -> ir::Value,
    ) -> ir::Value {
        let mut label = vec![self.edge(&[usual])];
        if let Some(edge) = detour.edge {
            self.resume(edge);
            let other = otherwise(self);
            label.push(self.edge(&[other]));
        }
        self.bind(label).map_or(usual, |values| values[0])
    }

    /// Goes on only if `operand` is a fixnum from 0 to below `end`, and gives its word.
    fn natural_below(&mut self, operand: Fetched, end: i64, other: &mut Detour) -> ir::Value {
        let word = self.word(operand);
        self.expect(operand, Kinds::INTEGER, other);
        let is_below = self.compare(IntCC::UnsignedLessThan, word, end << TAG_BITS);
        self.guard(is_below, other);
        word
    }

    /// The library passes a list that nothing else has, so that needs no copy.
    fn several_values(&mut self, operands: &[Fetched], other: &mut Detour) -> ir::Value {
        self.expect(operands[0], Kinds::PAIR, other);
        let rest = self.field(operands[0], layout::CDR);
        self.expect(self.held(rest, Type::ANY), Kinds::PAIR, other);
        let list = self.word(operands[0]);
        self.make_holder(Kind::Values, list)
    }

    fn list_of_values(&mut self, values: Fetched) -> ir::Value {
        let (word, mut single) = (self.word(values), Detour::warm());
        self.expect_object(word, Kind::Values, &mut single);
        let several = self.load(word, layout::OBJECT_PAYLOAD);
        self.join_detour(several, single, |emitter| emitter.make_list(&[word]))
    }

    fn plain_character(&mut self, operands: &[Fetched], other: &mut Detour) -> ir::Value {
        let code = self.natural_below(operands[0], PLAIN_CHARACTERS, other);
        self.character(code, PAYLOAD_SHIFT - TAG_BITS)
    }

    /// The hash of what is no pointer.
    fn plain_hash(&mut self, operands: &[Fetched], other: &mut Detour) -> ir::Value {
        let word = self.word(operands[0]);
        let is_plain = self.has_any_tag(word, &[layout::FIXNUM_TAG, layout::IMMEDIATE_TAG]);
        self.guard(is_plain, other);
        let n = self.cursor.ins().ushr_imm_u(word, i64::from(TAG_BITS));
        let run = self.cursor.ins().ushr_imm_u(n, i64::from(layout::HASH_RUN));
        let factor = self.integer(layout::HASH_FACTOR as i64);
        let product = self.cursor.ins().imul(run, factor);
        let scattered = self.cursor.ins().ushr_imm_u(product, 32);
        let sum = self.cursor.ins().iadd(n, scattered);
        let hash = self.cursor.ins().band_imm_u(sum, layout::HASH_MASK as i64);
        self.cursor.ins().ishl_imm_u(hash, i64::from(TAG_BITS))
    }

    fn short_vector(&mut self, operands: &[Fetched], other: &mut Detour) -> ir::Value {
        // As a word, a length is the size of that many items.
        let length = self.natural_below(operands[0], SHORT_LENGTH, other);
        let fill = self.words(&operands[1..]).pop().unwrap_or_else(|| self.integer(0));
        let bytes = self.offset(length, WORD as i64);
        let start = self.allocate_some(bytes);
        // From the last item down.  An empty vector has its header filled, before that is written.
        let (again, done) = (self.new_block(), self.new_block());
        let position = self.cursor.func.dfg.append_block_param(again, ir::types::I64);
        self.jump_to(again, &[length]);
        self.cursor.goto_bottom(again);
        let item = self.cursor.ins().iadd(start, position);
        self.store(fill, item, 0);
        let next = self.offset(position, -(WORD as i64));
        let more = self.compare(IntCC::SignedGreaterThan, next, 0);
        self.cursor.ins().brif(more.value, again, &[next.into()], done, &[]);
        self.cursor.goto_bottom(done);
        let shifted = self.cursor.ins().ishl_imm_u(length, i64::from(layout::LENGTH_SHIFT));
        let header = self.offset(shifted, layout::header(Kind::Vector, 0) as i64);
        self.store(header, start, 0);
        self.offset(start, layout::VECTOR_TAG as i64)
    }

    fn sequence_header(&mut self, sequence: Fetched, kinds: Kinds) -> ir::Value {
        let offset =
            if kinds == Kinds::VECTOR { layout::VECTOR_HEADER } else { layout::OBJECT_HEADER };
        self.field(sequence, offset)
    }

    /// Checks a sequence and an index, and gives the word moved on by that many items.
    fn item(
        &mut self,
        sequence: Fetched,
        kinds: Kinds,
        index: Fetched,
        wrong: &mut Detour,
    ) -> ir::Value {
        self.expect(sequence, kinds, wrong);
        self.expect(index, Kinds::INTEGER, wrong);
        let sure = Range { low: 0, high: i64::from(sequence.ty.least_length) - 1 };
        let position = self.word(index);
        if !index.ty.range.is_within(sure) {
            let header = self.sequence_header(sequence, kinds);
            let within = match index.immediate().and_then(|word| u16::try_from(word).ok()) {
                // The length is the top of the header, so one comparison with memory will do.
                Some(word) => {
                    let least = (i64::from(word) + (1 << TAG_BITS)) << layout::LENGTH_SHIFT;
                    self.compare(IntCC::UnsignedGreaterThan, header, least)
                }
                None => {
                    let length =
                        self.cursor.ins().ushr_imm_u(header, i64::from(layout::LENGTH_SHIFT));
                    Condition::nonzero(self.cursor.ins().icmp(
                        IntCC::UnsignedLessThan,
                        position,
                        length,
                    ))
                }
            };
            self.guard(within, wrong);
        }
        let shift = match kinds {
            Kinds::STRING => 1,
            Kinds::BYTEVECTOR => i64::from(TAG_BITS),
            _ => 0,
        };
        let bytes = match index.immediate() {
            _ if shift == 0 => position,
            Some(word) => self.integer(word >> shift),
            None => self.cursor.ins().ushr_imm_u(position, shift),
        };
        let word = self.word(sequence);
        self.cursor.ins().iadd(word, bytes)
    }

    /// Whether the present step stores what its block has just made, and so is likely young.
    fn stores_new_object(&self) -> bool {
        let stored = self.plan.blocks[self.block].steps[self.position].operands.last();
        let made = stored.and_then(|stored| self.plan.definition(self.block, stored));
        matches!(
            made.and_then(Step::primitive),
            Some(Primitive::Cons | Primitive::List | Primitive::Vector | Primitive::Record)
        )
    }

    /// Stores `value` in a field of an object, with the write barrier.
    fn write(&mut self, base: ir::Value, offset: i32, value: Fetched) {
        let word = self.word(value);
        if value.ty.may_be_pointer() && !matches!(value.source, Source::Constant(_)) {
            let done = self.new_block();
            let is_number = value.ty.is(Kinds::NUMBER) && value.ty.may_be(Kinds::INTEGER);
            if is_number {
                let (is_fixnum, boxed) = (self.has_tag(word, layout::FIXNUM_TAG), self.new_block());
                self.branch(is_fixnum, done, boxed);
                self.cursor.goto_bottom(boxed);
            }
            let nursery = self.load_field(NURSERY);
            // Remembering a slot that holds an old value does no harm.
            let tests = [(word, true), (base, false)];
            for (address, goes_on_if_young) in
                tests.into_iter().skip(usize::from(self.stores_new_object()))
            {
                if is_number && value.ty.flonums < Odds::Likely {
                    let here = self.current_block();
                    self.cursor.func.layout.set_cold(here);
                }
                let (distance, next) = (self.cursor.ins().isub(address, nursery), self.new_block());
                let is_young =
                    self.compare(IntCC::UnsignedLessThan, distance, layout::NURSERY_SPAN as i64);
                self.branch(
                    if goes_on_if_young { is_young } else { is_young.negated() },
                    next,
                    done,
                );
                self.cursor.goto_bottom(next);
            }
            let remember = self.current_block();
            self.cursor.func.layout.set_cold(remember);
            let slot = self.offset(base, offset.into());
            self.store_field(register!(result), slot);
            // It allocates nothing.
            let (top, call) = (self.state.top, self.call_routine(Routine::Remember));
            self.state.top = top;
            self.note_site(call, Request::Remember, 0, None);
            self.jump_to(done, &[]);
            self.cursor.goto_bottom(done);
        }
        self.store(word, base, offset);
    }
}
