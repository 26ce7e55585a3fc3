//! Lays compiled procedures out as an image, and resolves their references.
//!
//! A procedure that escapes gets a few instructions in front of its body, which check the number
//! of arguments and move them from where any call puts them to where a known call does.  These,
//! and the jumps to the hand-written routines, are the processor's [`glue`].

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::abi::Control;
use super::code::Symbol;
use super::compile::Compiled;
use super::image::{self, Image, Tables, Top};
use super::processor::glue;
use crate::runtime::Primitive;
use crate::typed::pool::Entry;
use crate::typed::{self, Heading};

/// The offset of the code that reports a wrong number of arguments.
const WRONG_ARITY: usize = 0;
/// Code has offsets of 32 bits for its globals and constants.
const GREATEST_DATA_BYTES: usize = 512 << 20;

#[derive(Default)]
struct Linker {
    code: Vec<u8>,
    offsets: FxHashMap<Symbol, usize>,
}

pub fn link(
    program: typed::Program,
    mut procedures: Vec<Compiled>,
    top: Top,
    perf_map: bool,
) -> Result<Image, String> {
    let mut linker = Linker::default();
    glue::control(&mut linker.code, Control::WrongArity);
    let (mut tables, mut printed, mut buffer_words) = (Tables::default(), String::new(), 0);
    for compiled in &mut procedures {
        let source = &program.headings[compiled.id.0 as usize];
        let primitive = source.wraps;
        let entry = match primitive {
            Some(primitive) => linker.wrapper(compiled, source, primitive, top),
            None if program.facts.summaries.needs_entry(compiled.id) => {
                linker.procedure(compiled, |code| glue::adapt(code, source, WRONG_ARITY, top))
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
            frame: compiled.code.frame,
            required,
            rest,
        });
        let body = linker.offsets[&Symbol::Body(compiled.id)] as u32;
        let sites = compiled.sites.drain(..);
        tables.sites.extend(sites.map(|site| image::Site { offset: body + site.offset, ..site }));
        tables.call_spans.append(&mut compiled.call_spans);
        buffer_words = buffer_words.max(compiled.buffer_words);
    }
    tables.call_spans.sort_unstable();
    tables.call_spans.dedup();

    let (constants, entries) = program.pool.finish();
    let entries = entries.into_iter().map(|entry| match entry {
        Entry::Procedure(procedure) => linker.code_offset(Symbol::Entry(procedure)) as u32,
        Entry::Primitive(primitive) => linker.code_offset(Symbol::Primitive(primitive)) as u32,
    });
    let entries = entries.collect();
    for reference in procedures.iter().flat_map(|compiled| &compiled.code.references) {
        linker.code_offset(reference.symbol);
    }
    for (what, bytes, most) in [
        ("code takes", linker.code.len(), glue::GREATEST_CODE_BYTES),
        ("constants take", constants.bytes(), GREATEST_DATA_BYTES),
    ] {
        if bytes > most {
            return Err(format!("its {what} more than {} MB", most >> 20));
        }
    }
    let resolved = procedures.iter().try_for_each(|compiled| linker.resolve(compiled));
    resolved.ok_or("a reference in its code cannot be resolved")?;
    let (code, tables) = (linker.code, Arc::new(tables));
    Ok(Image { code, constants, entries, buffer_words, tables, top, perf_map, printed })
}

impl Linker {
    /// Appends a procedure after what `prefix` writes, and gives the offset of that.
    fn procedure(&mut self, compiled: &Compiled, prefix: impl Fn(&mut Vec<u8>)) -> usize {
        let mut entry = self.code.len();
        // Until it ends at an aligned address.  Its length may depend on where it starts.
        loop {
            self.code.resize(entry, glue::PADDING);
            prefix(&mut self.code);
            let gap = self.code.len().next_multiple_of(compiled.code.alignment) - self.code.len();
            if gap == 0 {
                break;
            }
            self.code.truncate(entry);
            entry += gap;
        }
        self.offsets.insert(Symbol::Entry(compiled.id), entry);
        self.offsets.insert(Symbol::Body(compiled.id), self.code.len());
        self.code.extend(&compiled.code.bytes);
        entry
    }

    /// Appends the procedure of a primitive, which leaves other numbers of arguments to the Rust
    /// side, and keeps the count word for the place of an error.
    fn wrapper(
        &mut self,
        compiled: &Compiled,
        heading: &Heading,
        primitive: Primitive,
        top: Top,
    ) -> usize {
        let symbol = Symbol::Primitive(primitive);
        let general = self.code_offset(symbol);
        let entry = self.procedure(compiled, |code| {
            glue::keep_count(code);
            glue::adapt(code, heading, general, top);
        });
        self.offsets.insert(symbol, entry);
        entry
    }

    /// The offset of a symbol in the code.  Primitives and routines get their jumps on first use.
    /// A procedure that is never called has no code, and any offset will do.
    fn code_offset(&mut self, symbol: Symbol) -> usize {
        let start = self.code.len();
        match (self.offsets.get(&symbol), symbol) {
            (Some(&offset), _) => return offset,
            (None, Symbol::Primitive(primitive)) => {
                glue::control(&mut self.code, Control::Primitive(primitive))
            }
            (None, Symbol::Routine(routine)) => glue::jump_to(&mut self.code, routine),
            (None, Symbol::Body(_) | Symbol::Entry(_) | Symbol::Data) => return 0,
        }
        self.offsets.insert(symbol, start);
        start
    }

    fn resolve(&mut self, compiled: &Compiled) -> Option<()> {
        let body = self.offsets[&Symbol::Body(compiled.id)];
        compiled.code.references.iter().try_for_each(|reference| {
            let start = match reference.symbol {
                Symbol::Data => Image::data_offset(self.code.len()),
                symbol => self.code_offset(symbol),
            };
            let (at, target) = (body + reference.offset as usize, start as i64 + reference.addend);
            glue::relocate(&mut self.code, at, reference.kind, target)
        })
    }
}
