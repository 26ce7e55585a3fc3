//! Operands as Cranelift values, the tests of their tags, and the symbols that code refers to.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Emitter;
use super::state::{Edge, State, Values};
use crate::flat::Operand;
use crate::native::code::Symbol;
use crate::runtime::Relative;
use crate::runtime::layout::{self, Kind};
use crate::typed::flow::{Kinds, Representation, Type};
use crate::typed::plan::Use;

/// The convention of a call and the numbers of its parameters.  Words come before flonums.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    pub convention: CallConv,
    pub words: usize,
    pub floats: usize,
    pub result: Option<ir::Type>,
}

impl Shape {
    pub fn signature(self) -> ir::Signature {
        let parameters =
            std::iter::repeat_n(I64, self.words).chain(std::iter::repeat_n(F64, self.floats));
        ir::Signature {
            params: parameters.map(AbiParam::new).collect(),
            returns: self.result.into_iter().map(AbiParam::new).collect(),
            call_conv: self.convention,
        }
    }
}

#[derive(Default)]
pub struct Imports {
    signatures: FxHashMap<Shape, ir::SigRef>,
    functions: FxHashMap<(Symbol, Shape), ir::FuncRef>,
    addresses: FxHashMap<(Symbol, i32), ir::GlobalValue>,
    names: FxHashMap<Symbol, ir::UserExternalNameRef>,
}

/// An operand that is at hand.
#[derive(Clone, Copy)]
pub struct Fetched {
    pub source: Source,
    pub ty: Type,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Word(ir::Value),
    Unboxed(ir::Value),
    /// Made anew wherever it is used, so that it takes no register meanwhile.
    Constant(Relative),
}

impl Fetched {
    /// Its word, if that is known and is no pointer.
    pub fn immediate(&self) -> Option<i64> {
        match self.source {
            Source::Constant(Relative(value)) if !value.is_pointer() => Some(value.0 as i64),
            _ => None,
        }
    }
}

/// Holds if `value` is not zero, or if it is, as `when_nonzero` says.
#[derive(Clone, Copy)]
pub struct Condition {
    pub value: ir::Value,
    pub when_nonzero: bool,
}

impl Condition {
    pub fn nonzero(value: ir::Value) -> Condition {
        Condition { value, when_nonzero: true }
    }

    pub fn zero(value: ir::Value) -> Condition {
        Condition { value, when_nonzero: false }
    }

    pub fn negated(self) -> Condition {
        Condition { when_nonzero: !self.when_nonzero, ..self }
    }
}

/// Where control goes when one of a run of guards fails.  The first makes the block, and no
/// place may change between it and the others.
pub struct Detour {
    pub edge: Option<Edge>,
    cold: bool,
}

impl Detour {
    pub fn cold() -> Detour {
        Detour { edge: None, cold: true }
    }

    pub fn warm() -> Detour {
        Detour { edge: None, cold: false }
    }
}

impl Emitter<'_> {
    fn external_name(&mut self, symbol: Symbol) -> ir::ExternalName {
        let (symbols, function) = (&mut self.out.symbols, &mut *self.cursor.func);
        ir::ExternalName::user(*self.imports.names.entry(symbol).or_insert_with(|| {
            symbols.push(symbol);
            let name = ir::UserExternalName::new(0, symbols.len() as u32 - 1);
            function.declare_imported_user_function(name)
        }))
    }

    pub(super) fn signature(&mut self, shape: Shape) -> ir::SigRef {
        let function = &mut *self.cursor.func;
        let import = || function.import_signature(shape.signature());
        *self.imports.signatures.entry(shape).or_insert_with(import)
    }

    pub(super) fn function(&mut self, symbol: Symbol, shape: Shape) -> ir::FuncRef {
        if let Some(&function) = self.imports.functions.get(&(symbol, shape)) {
            return function;
        }
        let (name, signature) = (self.external_name(symbol), self.signature(shape));
        let data = ir::ExtFuncData { name, signature, colocated: true, patchable: false };
        let function = self.cursor.func.import_function(data);
        self.imports.functions.insert((symbol, shape), function);
        function
    }

    /// The address that is `offset` bytes past `symbol`.
    pub(super) fn address(&mut self, symbol: Symbol, offset: i32) -> ir::Value {
        let global = self.imports.addresses.get(&(symbol, offset)).copied().unwrap_or_else(|| {
            let (name, bytes) = (self.external_name(symbol), i64::from(offset).into());
            let data =
                ir::GlobalValueData::Symbol { name, offset: bytes, colocated: true, tls: false };
            let global = self.cursor.func.create_global_value(data);
            self.imports.addresses.insert((symbol, offset), global);
            global
        });
        self.cursor.ins().symbol_value(I64, global)
    }

    pub(super) fn integer(&mut self, bits: i64) -> ir::Value {
        self.cursor.ins().iconst(I64, bits)
    }

    pub(super) fn load(&mut self, base: ir::Value, offset: i32) -> ir::Value {
        self.cursor.ins().load(I64, MemFlagsData::trusted(), base, offset)
    }

    pub(super) fn store(&mut self, value: ir::Value, base: ir::Value, offset: i32) {
        self.cursor.ins().store(MemFlagsData::trusted(), value, base, offset);
    }

    /// A field of the runtime.  Its address is fetched for each use, and so takes no register.
    pub(super) fn load_field(&mut self, offset: i32) -> ir::Value {
        let runtime = self.cursor.ins().get_pinned_reg(I64);
        self.load(runtime, offset)
    }

    pub(super) fn store_field(&mut self, offset: i32, value: ir::Value) {
        let runtime = self.cursor.ins().get_pinned_reg(I64);
        self.store(value, runtime, offset);
    }

    pub(super) fn is_unboxed(&self, register: ir::Value) -> bool {
        self.cursor.func.dfg.value_type(register) == F64
    }

    pub(super) fn held(&self, register: ir::Value, ty: Type) -> Fetched {
        let source = if self.is_unboxed(register) { Source::Unboxed } else { Source::Word };
        Fetched { source: source(register), ty }
    }

    pub(super) fn fetch(&mut self, operand: &Use) -> Fetched {
        match operand.operand {
            Operand::Constant(constant) => Fetched {
                source: Source::Constant(self.unit.pool.get(constant).word),
                ty: operand.ty,
            },
            Operand::Value(value) => {
                let register = self.register(value);
                self.held(register, operand.ty)
            }
        }
    }

    /// Fetches all that the present step uses.
    pub(super) fn fetch_all(&mut self, operands: &[Use]) -> SmallVec<[Fetched; 4]> {
        let fetched = operands.iter().map(|operand| self.fetch(operand)).collect();
        self.retire();
        fetched
    }

    pub(super) fn word(&mut self, operand: Fetched) -> ir::Value {
        match operand.source {
            Source::Word(word) => word,
            Source::Unboxed(flonum) => self.box_flonum(flonum),
            Source::Constant(Relative(value)) if value.is_pointer() => {
                self.address(Symbol::Data, value.0 as i32)
            }
            Source::Constant(Relative(value)) => self.integer(value.0 as i64),
        }
    }

    /// `operand` must be a flonum.
    pub(super) fn flonum(&mut self, operand: Fetched) -> ir::Value {
        if let Source::Unboxed(flonum) = operand.source {
            return flonum;
        }
        let word = self.word(operand);
        self.cursor.ins().load(F64, MemFlagsData::trusted(), word, layout::FLONUM_BITS)
    }

    pub(super) fn ensure_boxed(&mut self, operand: &mut Fetched) {
        if let Source::Unboxed(flonum) = operand.source {
            operand.source = Source::Word(self.box_flonum(flonum));
        }
    }

    /// The operands as `wanted`.  With `poll`, the heap is checked once they have their boxes.
    pub(super) fn represent(
        &mut self,
        operands: &mut [Fetched],
        wanted: &[Representation],
        poll: bool,
    ) -> Values {
        for (operand, wanted) in operands.iter_mut().zip(wanted) {
            match wanted {
                Representation::Tagged => self.ensure_boxed(operand),
                Representation::Unboxed => operand.source = Source::Unboxed(self.flonum(*operand)),
            }
        }
        if poll {
            self.poll(operands);
        }
        operands.iter().map(|operand| self.raw(*operand)).collect()
    }

    /// The operand, boxed or not as it is.
    pub(super) fn raw(&mut self, operand: Fetched) -> ir::Value {
        if let Source::Unboxed(flonum) = operand.source { flonum } else { self.word(operand) }
    }

    pub(super) fn branch(&mut self, condition: Condition, holds: ir::Block, fails: ir::Block) {
        let (nonzero, zero) = if condition.when_nonzero { (holds, fails) } else { (fails, holds) };
        self.cursor.ins().brif(condition.value, nonzero, &[], zero, &[]);
    }

    /// Goes on only if `condition` holds.
    pub(super) fn guard(&mut self, condition: Condition, detour: &mut Detour) {
        let next = self.new_block();
        let otherwise = detour.edge.get_or_insert_with(|| {
            let block = self.new_block();
            if detour.cold {
                self.cursor.func.layout.set_cold(block);
            }
            // Code may allocate before the next of these guards.
            let state = State { top: None, ..self.state.clone() };
            Edge { block, state, values: Values::new() }
        });
        if self.cursor.func.layout.is_cold(self.current_block()) {
            self.cursor.func.layout.set_cold(next);
        }
        self.branch(condition, next, otherwise.block);
        self.cursor.goto_bottom(next);
    }

    pub(super) fn compare(&mut self, code: IntCC, value: ir::Value, constant: i64) -> Condition {
        Condition::nonzero(self.cursor.ins().icmp_imm_s(code, value, constant))
    }

    /// A number whose low three bits are zero just if `word` has `tag`.
    pub(super) fn tag_difference(&mut self, word: ir::Value, tag: u64) -> ir::Value {
        let low = self.cursor.ins().ireduce(I32, word);
        if tag == 0 { low } else { self.cursor.ins().iadd_imm_s(low, -(tag as i64)) }
    }

    pub(super) fn no_difference(&mut self, difference: ir::Value) -> Condition {
        let byte = self.cursor.ins().ireduce(I8, difference);
        Condition::zero(self.cursor.ins().band_imm_u(byte, layout::TAG_MASK as i64))
    }

    pub(super) fn has_tag(&mut self, word: ir::Value, tag: u64) -> Condition {
        let difference = self.tag_difference(word, tag);
        self.no_difference(difference)
    }

    pub(super) fn has_byte(&mut self, word: ir::Value, byte: u8) -> Condition {
        let low = self.cursor.ins().ireduce(I8, word);
        self.compare(IntCC::Equal, low, byte.into())
    }

    /// Goes on only if `operand`, which is boxed, is of `kinds`.  `INTEGER` stands for fixnums.
    pub(super) fn expect(&mut self, operand: Fetched, kinds: Kinds, detour: &mut Detour) {
        if operand.ty.is(kinds) && operand.ty.range.is_fixnum() {
            return;
        }
        let word = self.word(operand);
        let condition = match kinds {
            Kinds::INTEGER => self.has_tag(word, layout::FIXNUM_TAG),
            Kinds::PAIR => self.has_tag(word, layout::PAIR_TAG),
            Kinds::FLONUM => self.has_tag(word, layout::FLONUM_TAG),
            Kinds::VECTOR => self.has_tag(word, layout::VECTOR_TAG),
            Kinds::PROCEDURE => self.has_tag(word, layout::CLOSURE_TAG),
            Kinds::CHARACTER => self.has_byte(word, layout::CHARACTER_BYTE),
            Kinds::SYMBOL => self.has_byte(word, layout::SYMBOL_BYTE),
            Kinds::NULL => self.compare(IntCC::Equal, word, layout::NULL as i64),
            Kinds::FALSE => self.compare(IntCC::Equal, word, layout::FALSE as i64),
            Kinds::BOOLEAN => {
                let as_true =
                    self.cursor.ins().bor_imm_u(word, (layout::TRUE - layout::FALSE) as i64);
                self.compare(IntCC::Equal, as_true, layout::TRUE as i64)
            }
            Kinds::RECORD => return self.expect_object(word, Kind::Record, detour),
            Kinds::BYTEVECTOR => return self.expect_object(word, Kind::Bytevector, detour),
            _ => {
                debug_assert_eq!(kinds, Kinds::STRING);
                return self.expect_object(word, Kind::String, detour);
            }
        };
        self.guard(condition, detour);
    }

    /// Goes on only if `word` is an object of `kind`, which has no tag of its own.
    pub(super) fn expect_object(&mut self, word: ir::Value, kind: Kind, detour: &mut Detour) {
        let is_object = self.has_tag(word, layout::OBJECT_TAG);
        self.guard(is_object, detour);
        let header =
            self.cursor.ins().uload16(I32, MemFlagsData::trusted(), word, layout::OBJECT_HEADER);
        let is_of_kind = self.compare(IntCC::Equal, header, layout::header(kind, 0) as i64);
        self.guard(is_of_kind, detour);
    }
}
