//! Lays compiled procedures out as an image, and resolves their references.
//!
//! A procedure that escapes gets a few instructions in front of its body, which check the number
//! of arguments and move them from where any call puts them to where a known call does.  These,
//! and the jumps to the hand-written routines, are assembled here.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::abi::{Control, LIMIT, REGISTER_ARGUMENTS, Routine, WORD_REGISTERS, register};
use super::compile::Compiled;
use super::emit::Symbol;
use super::image::{self, Image, Tables};
use super::polish::Beyond;
use crate::runtime::Primitive;
use crate::runtime::layout::{NULL, PAIR_TAG, WORD};
use crate::typed::pool::Entry;
use crate::typed::{self, Heading};

/// The numbers of the argument registers: rdi, rsi, rdx, rcx, r8 and r9.
const ARGUMENTS: [u8; WORD_REGISTERS] = [7, 6, 2, 1, 8, 9];
/// Those in which a call of any procedure has its arguments.
const CALL_ARGUMENTS: &[u8] = ARGUMENTS.split_at(WORD_REGISTERS - REGISTER_ARGUMENTS).1;
/// The offset of the code that reports a wrong number of arguments.
const WRONG_ARITY: usize = 0;
const BREAKPOINT: u8 = 0xcc;
const JUMP_IF_NOT_EQUAL: [u8; 2] = [0x0f, 0x85];
const JUMP_IF_BELOW: [u8; 2] = [0x0f, 0x82];

#[derive(Default)]
struct Linker {
    code: Vec<u8>,
    offsets: FxHashMap<Symbol, usize>,
}

pub fn link(
    program: typed::Program,
    mut procedures: Vec<Compiled>,
    perf_map: bool,
) -> Result<Image, String> {
    let mut linker = Linker::default();
    linker.control(Control::WrongArity);
    let (mut tables, mut printed, mut buffer_words) = (Tables::default(), String::new(), 0);
    for compiled in &mut procedures {
        let source = &program.headings[compiled.id.0 as usize];
        let primitive = source.wraps;
        let entry = match primitive {
            Some(primitive) => linker.wrapper(compiled, source, primitive),
            None if program.facts.summaries.needs_entry(compiled.id) => {
                linker.procedure(compiled, |linker| linker.adapt(source, WRONG_ARITY))
            }
            None => linker.procedure(compiled, |_| {}),
        };
        let (name, rest) = (source.name.map(|name| name.to_string()), source.rest);
        if !compiled.printed.is_empty() {
            printed +=
                &format!("; {}\n{}\n", name.as_deref().unwrap_or("lambda"), compiled.printed);
        }
        let required = source.required;
        tables.procedures.push(image::Procedure {
            offset: entry as u32,
            name,
            is_wrapper: primitive.is_some(),
            frame_bytes: compiled.polished.frame_bytes,
            required,
            rest,
        });
        let body = linker.offsets[&Symbol::Body(compiled.id)] as u32;
        let sites = compiled.emitted.sites.drain(..);
        tables.sites.extend(sites.map(|site| image::Site { offset: body + site.offset, ..site }));
        tables.call_spans.append(&mut compiled.emitted.call_spans);
        buffer_words = buffer_words.max(compiled.emitted.buffer_words);
    }
    tables.call_spans.sort_unstable();
    tables.call_spans.dedup();

    let (constants, entries) = program.pool.finish();
    let entries = entries.into_iter().map(|entry| match entry {
        Entry::Procedure(procedure) => linker.code_offset(Symbol::Entry(procedure)) as u32,
        Entry::Primitive(primitive) => linker.code_offset(Symbol::Primitive(primitive)) as u32,
    });
    let entries = entries.collect();
    for reference in procedures.iter().flat_map(|compiled| &compiled.polished.references) {
        linker.code_offset(reference.symbol);
    }
    if linker.code.len().max(constants.bytes()) > Beyond::DATA_BYTES {
        return Err("its code or its constants take more than 512 MB".into());
    }
    procedures.iter().for_each(|compiled| linker.resolve(compiled));
    let (code, tables) = (linker.code, Arc::new(tables));
    Ok(Image { code, constants, entries, buffer_words, tables, perf_map, printed })
}

impl Linker {
    /// Appends a procedure after what `prefix` writes, and gives the offset of that.
    fn procedure(&mut self, compiled: &Compiled, prefix: impl Fn(&mut Linker)) -> usize {
        let start = self.code.len();
        // Once to measure it, and again where it ends at an aligned address.
        prefix(self);
        let padding =
            self.code.len().next_multiple_of(compiled.polished.alignment) - self.code.len();
        self.code.truncate(start);
        self.code.resize(start + padding, BREAKPOINT);
        prefix(self);
        self.offsets.insert(Symbol::Entry(compiled.id), start + padding);
        self.offsets.insert(Symbol::Body(compiled.id), self.code.len());
        self.code.extend(&compiled.polished.code);
        start + padding
    }

    /// Appends the procedure of a primitive, which leaves other numbers of arguments to the Rust
    /// side, and keeps the count word for the place of an error.
    fn wrapper(&mut self, compiled: &Compiled, source: &Heading, primitive: Primitive) -> usize {
        let symbol = Symbol::Primitive(primitive);
        let general = self.code_offset(symbol);
        let entry = self.procedure(compiled, |linker| {
            // mov [r15 + count], rsi
            linker.instruction(&[0x49, 0x89, 0xb7], register!(count));
            linker.adapt(source, general);
        });
        self.offsets.insert(symbol, entry);
        entry
    }

    fn instruction(&mut self, opcode: &[u8], operand: i32) {
        self.code.extend(opcode);
        self.code.extend(operand.to_le_bytes());
    }

    /// `jmp [r15 + routine]`
    fn jump_to(&mut self, routine: Routine) {
        self.instruction(&[0x41, 0xff, 0xa7], routine.offset());
    }

    /// `mov r10d, number`
    fn pass(&mut self, number: u32) {
        self.instruction(&[0x41, 0xba], number as i32);
    }

    fn control(&mut self, operation: Control) {
        self.pass(operation.code());
        self.jump_to(Routine::Control);
    }

    /// Makes a list of the arguments past the `required` ones: here if all are in registers and
    /// the nursery has room, and otherwise by the routine.
    fn gather_rest(&mut self, required: usize) {
        let mut inline = Vec::new();
        if let Some(&list) = CALL_ARGUMENTS.get(required) {
            // mov eax, NULL
            inline.extend([0xb8, NULL as u8, 0, 0, 0]);
            for (index, &item) in CALL_ARGUMENTS.iter().enumerate().skip(required).rev() {
                // cmp esi, index; jbe past these: mov [rbp], item; mov [rbp + 8], rax;
                // lea rax, [rbp + PAIR_TAG]; add rbp, 16
                inline.extend([0x83, 0xfe, index as u8, 0x76, 16]);
                inline.extend([0x48 | item >> 3 << 2, 0x89, 0x45 | (item & 7) << 3, 0]);
                inline.extend([
                    0x48,
                    0x89,
                    0x45,
                    8,
                    0x48,
                    0x8d,
                    0x45,
                    PAIR_TAG as u8,
                    0x48,
                    0x83,
                    0xc5,
                    16,
                ]);
            }
            // mov list, rax
            inline.extend([0x48 | list >> 3, 0x89, 0xc0 | list & 7]);
            // cmp esi, REGISTER_ARGUMENTS; ja to the routine; cmp rbp, [r15 + LIMIT]; jbe past it
            self.code.extend([0x83, 0xfe, REGISTER_ARGUMENTS as u8, 0x77, 6]);
            self.code.extend([0x49, 0x3b, 0x6f, LIMIT as u8, 0x76, 20]);
        }
        self.pass(required as u32);
        // lea r11, [past the jump that follows, and the inline code]
        self.instruction(&[0x4c, 0x8d, 0x1d], 7 + inline.len() as i32);
        self.jump_to(Routine::Rest);
        self.code.extend(inline);
    }

    /// Turns a call of any procedure into a known call of `source`.
    fn adapt(&mut self, source: &Heading, wrong_arity: usize) {
        let (required, count) = (source.required, source.required + usize::from(source.rest));
        // cmp esi, required
        self.instruction(&[0x81, 0xfe], required as i32);
        let jump = if source.rest { JUMP_IF_BELOW } else { JUMP_IF_NOT_EQUAL };
        self.instruction(&jump, wrong_arity as i32 - (self.code.len() + jump.len() + 4) as i32);
        if source.rest {
            self.gather_rest(required);
        }
        let registers = &ARGUMENTS[usize::from(source.has_closure)..];
        for (index, &to) in registers.iter().enumerate().take(count) {
            let prefix = 0x48 | (to >> 3) << 2;
            if let Some(&from) = CALL_ARGUMENTS.get(index) {
                // mov to, from
                self.code.extend([prefix | from >> 3, 0x8b, 0xc0 | (to & 7) << 3 | from & 7]);
            } else {
                // mov rax, [r15 + buffer]; mov to, [rax + 8 * index]
                self.instruction(&[0x49, 0x8b, 0x87], register!(buffer));
                self.code.extend([prefix, 0x8b, 0x40 | (to & 7) << 3, (index * WORD) as u8]);
            }
        }
    }

    /// The offset of a symbol in the code.  Primitives get their jumps on first use.
    /// A procedure that is never called has no code, and any offset will do.
    fn code_offset(&mut self, symbol: Symbol) -> usize {
        let start = self.code.len();
        match (self.offsets.get(&symbol), symbol) {
            (Some(&offset), _) => return offset,

            (None, Symbol::Primitive(primitive)) => self.control(Control::Primitive(primitive)),
            (None, Symbol::Body(_) | Symbol::Entry(_) | Symbol::Data(_) | Symbol::Routine(_)) => {
                return 0;
            }
        }
        self.offsets.insert(symbol, start);
        start
    }

    fn resolve(&mut self, compiled: &Compiled) {
        let (body, data) =
            (self.offsets[&Symbol::Body(compiled.id)], Image::data_offset(self.code.len()));
        for reference in &compiled.polished.references {
            let at = body + reference.offset as usize;
            let target = match reference.symbol {
                Symbol::Data(offset) => data as i32 + offset,
                symbol => self.code_offset(symbol) as i32,
            };
            let distance = target - (body as i32 + reference.end as i32);
            self.code[at..at + 4].copy_from_slice(&distance.to_le_bytes());
        }
    }
}
