//! What a generated compiler asks of mix: its command line, the reader, the expander, the
//! primitives, the printer and the back end.  `library/cogen/host.scm` lists the requests.
//!
//! Data that pass between the two may hold *tagged* pairs, whose car is a procedure:
//! `(TAG STEM . NUMBER)` is a numbered name, and `(TAG POSITION . LIST)` a list with its place.

use std::path::{Path, PathBuf};

use clap::{CommandFactory, FromArgMatches, Parser};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::console::{Console, failure};
use crate::deep::deeper;
use crate::native::executable::{Code, Payload, Settings};
use crate::pipeline::libraries::scheme_guest;
use crate::pipeline::{Compiler, Stage, Stored, timed};
use crate::runtime::{self, Fault, Outcome, Primitive, Runtime, Stop, Value, layout};
use crate::specialize::core_syntax;
use crate::syntax::{Datum, Diagnostic, FileId, Kind, Severity, Span, Symbol, symbol};
use crate::{native, optimize};

/// A position is a fixnum: the start of a span, and in these bits its length.
const LENGTH_BITS: u32 = 28;

/// Nearly all that outlives the nursery is residual code, and lives to the end.
const EXPECTED_BYTES: usize = 512 << 20;

#[derive(Parser)]
struct Arguments {
    /// The program to compile; - for standard input
    #[arg(value_name = "PROG")]
    program: PathBuf,
    /// Build an executable that needs nothing else, and do not print the residual program
    #[arg(short, long, value_name = "EXECUTABLE")]
    output: Option<PathBuf>,
}

#[derive(Default)]
pub struct Host {
    console: Console,
    program: Option<FileId>,
    output: Option<PathBuf>,
    forms: Option<Vec<Datum>>,
    /// Where each character of the program's text starts.
    offsets: Vec<u32>,
    /// A compiler may start over, and then asks for the same expansion again.
    has_warned: bool,
    symbols: FxHashMap<u64, Symbol>,
}

impl runtime::Host for Host {
    fn serve(&mut self, runtime: &mut Runtime, request: &str, operands: &[Value]) -> Outcome {
        match (request, operands) {
            ("start", &[name]) => {
                runtime.heap.expect_live(EXPECTED_BYTES);
                let started = self.start(&runtime.options.command_line, &text(name)?);
                runtime.intern(started?)
            }
            ("file-name", []) => runtime.heap.string(self.console.sources.name(self.file()?)),
            ("text", []) => runtime.heap.string(self.console.sources.text(self.file()?)),
            ("position", &[start, end]) => self.position(start, end),
            ("data", &[tag]) => value_of(runtime, &Datum::list(self.forms()?), tag),
            ("expand", &[forms, tag]) => {
                let syntax = self.expand(runtime, forms)?;
                value_of(runtime, &syntax, tag)
            }
            ("fold", &[name, operands]) => {
                let primitive = self.datum(runtime, name)?.as_symbol().and_then(Primitive::named);
                let operands = self.list(runtime, operands)?;
                match primitive.and_then(|primitive| primitive.fold(&operands)) {
                    Some(result) => runtime.value_of(&Datum::list([result])),
                    None => Ok(Value::FALSE),
                }
            }
            ("report", &[severity, position, message, notes, hint]) => {
                let diagnostic = diagnostic(position, message, notes, hint)?;
                if self.datum(runtime, severity)? == symbol!("error").into() {
                    return Err(self.stop(&diagnostic));
                }
                self.console.report(&diagnostic, Severity::Warning);
                Ok(Value::UNSPECIFIED)
            }
            // Stored compilers may use these two in the place of `report`.
            ("warn", &[message]) => {
                self.console.report(&failure(text(message)?), Severity::Warning);
                Ok(Value::UNSPECIFIED)
            }
            ("reject", &[position, message]) => {
                Err(self.stop(&Diagnostic::new(span_of(position), text(message)?)))
            }
            ("finish", &[forms, imports]) => {
                let (forms, imports) = (self.list(runtime, forms)?, self.list(runtime, imports)?);
                self.finish(forms, &imports).map_err(|fault| self.stop(&fault))?;
                Ok(Value::UNSPECIFIED)
            }
            _ => Err(Fault::failure(format!("mix knows no such request: {request}"))),
        }
    }
}

impl Host {
    /// The places of the message are in files that only this console has read.
    fn stop(&self, diagnostic: &Diagnostic) -> Fault {
        self.console.report(diagnostic, Severity::Error);
        Stop::Exit(1).into()
    }

    fn start(&mut self, command_line: &[String], interpreter: &str) -> Result<&'static str, Fault> {
        let own = command_line.first().and_then(|path| Path::new(path).file_name());
        let own = own.map_or("compiler".into(), |name| name.to_string_lossy());
        let command = Arguments::command()
            .about(format!(
                "Compiles a program in the language that {interpreter} interprets.\n\n\
                 It prints the residual program, which is Scheme, or with -o builds an executable.\n\
                 The executable takes the program's inputs as data on its command line."
            ))
            .after_help(format!("Examples:\n  {own} prog\n  {own} prog -o exe"));
        let matches = command.try_get_matches_from(command_line);
        let arguments =
            matches.and_then(|m| Arguments::from_arg_matches(&m)).map_err(|refusal| {
                // There is nobody left to tell if this fails.
                let _ = refusal.print();
                Stop::Exit(refusal.exit_code())
            })?;
        let file = self.console.open(&arguments.program);
        self.program = Some(file.map_err(|fault| self.stop(&fault))?);
        self.output = arguments.output;
        Ok(if self.output.is_some() { "build" } else { "print" })
    }

    fn file(&self) -> Result<FileId, Fault> {
        self.program.ok_or_else(|| Fault::failure("the first request must be start"))
    }

    fn forms(&mut self) -> Result<Vec<Datum>, Fault> {
        let forms = match self.forms.take() {
            Some(forms) => forms,
            None => self.console.sources.read(self.file()?).map_err(|fault| self.stop(&fault))?,
        };
        Ok(self.forms.insert(forms).clone())
    }

    /// `start` and `end` count characters of the text.
    fn position(&mut self, start: Value, end: Value) -> Outcome {
        if self.offsets.is_empty() {
            let (sources, file) = (&self.console.sources, self.file()?);
            let text = sources.text(file);
            let offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
            self.offsets = offsets.map(|offset| sources.start(file) + offset as u32).collect();
        }
        let offset = |index: Value| self.offsets.get(usize::try_from(index.as_fixnum()?).ok()?);
        let span = offset(start).zip(offset(end)).map(|(&start, &end)| Span { start, end });
        Ok(span.map_or(Value::FALSE, position_of))
    }

    /// For `#f`, the program as it was read, whose atoms have places too.
    fn expand(&mut self, runtime: &Runtime, forms: Value) -> Result<Datum, Fault> {
        let forms = if forms.is_true() {
            self.list(runtime, forms)?
        } else {
            let file = self.file()?;
            scheme_guest(&mut self.console.sources, file).map_err(|fault| self.stop(&fault))?
        };
        let mut compiler = Compiler::default();
        let expanded = compiler.expand(&forms);
        if !std::mem::replace(&mut self.has_warned, true) {
            self.console.warn(&mut compiler);
        }
        Ok(core_syntax(&expanded.map_err(|fault| self.stop(&fault))?))
    }

    fn finish(&mut self, forms: Vec<Datum>, imports: &[Datum]) -> Result<(), Diagnostic> {
        let Some(output) = &self.output else {
            let text = Stored::program_text(Stage::Residual, &forms, imports);
            // The process is about to end, which frees them faster.
            std::mem::forget(forms);
            return self.console.write(None, &text);
        };
        let mut compiler =
            Compiler { optimizer: Some(optimize::Options::default()), ..Compiler::default() };
        let unit = compiler.open_residual(&forms, imports)?;
        let compiled = compiler.flat(unit)?;
        let image =
            timed("native code", || native::compile(&compiled, &native::Options::default()))?;
        let payload = Payload {
            code: Code::Native(image),
            sources: self.console.sources.clone(),
            loaded: Vec::new(),
            is_sealed: false,
            settings: Settings { write_value: true, ..Settings::default() },
        };
        self.console.write_executable(output, &payload)
    }

    fn list(&mut self, runtime: &Runtime, list: Value) -> Result<Vec<Datum>, Fault> {
        let items = list.list_items().ok_or_else(|| Fault::wrong_type("a list", list))?;
        items.into_iter().map(|item| self.datum(runtime, item)).collect()
    }

    fn datum(&mut self, runtime: &Runtime, value: Value) -> Result<Datum, Fault> {
        let malformed = || Fault::wrong_type("a datum", value);
        if value.is_symbol() {
            let name = || Symbol::new(runtime.symbols.name(value));
            return Ok((*self.symbols.entry(value.0).or_insert_with(name)).into());
        }
        let Some((first, rest)) = value.as_pair() else {
            return match value.as_vector() {
                Some(items) => {
                    let items = items.iter().map(|&item| deeper(|| self.datum(runtime, item)));
                    Ok(Kind::Vector(items.collect::<Result<_, _>>()?).into())
                }
                None => runtime.datum_of(value).ok_or_else(malformed),
            };
        };
        if first.is_procedure() {
            let (front, back) = rest.as_pair().ok_or_else(malformed)?;
            if !front.is_symbol() {
                return Ok(deeper(|| self.datum(runtime, back))?.at(span_of(front)));
            }
            let (stem, number) = (self.datum(runtime, front)?.as_symbol(), back.as_fixnum());
            let (stem, number) = stem.zip(number).ok_or_else(malformed)?;
            return Ok(stem.numbered(number as u32).into());
        }
        let (mut items, mut rest) = (Vec::with_capacity(6), value);
        while let Some((item, next)) = rest.as_pair().filter(|(item, _)| !item.is_procedure()) {
            items.push(match item.as_pair() {
                Some(_) => deeper(|| self.datum(runtime, item))?,
                None => self.datum(runtime, item)?,
            });
            rest = next;
        }
        match rest {
            Value::NULL => Ok(Datum::list(items)),
            _ => Ok(Datum::dotted(items, deeper(|| self.datum(runtime, rest))?)),
        }
    }
}

fn text(value: Value) -> Result<String, Fault> {
    value.as_string().map(String::from_iter).ok_or_else(|| Fault::wrong_type("a string", value))
}

fn diagnostic(
    position: Value,
    message: Value,
    notes: Value,
    hint: Value,
) -> Result<Diagnostic, Fault> {
    let mut diagnostic = Diagnostic::new(span_of(position), text(message)?);
    for note in notes.list_items().ok_or_else(|| Fault::wrong_type("a list", notes))? {
        let (position, words) = note.as_pair().ok_or_else(|| Fault::wrong_type("a pair", note))?;
        diagnostic.notes.push((span_of(position), text(words)?));
    }
    diagnostic.hint = hint.is_true().then(|| text(hint)).transpose()?;
    Ok(diagnostic)
}

fn position_of(span: Span) -> Value {
    let length = span.end.saturating_sub(span.start).min((1 << LENGTH_BITS) - 1);
    Value::fixnum(i64::from(span.start) << LENGTH_BITS | i64::from(length))
}

fn span_of(position: Value) -> Span {
    position.as_fixnum().map_or(Span::NONE, |position| {
        let start = (position >> LENGTH_BITS) as u32;
        Span { start, end: start.saturating_add(position as u32 & ((1 << LENGTH_BITS) - 1)) }
    })
}

/// A datum in the heap.  Unless `tag` is `#f`, each list that has a place is tagged with it.
fn value_of(runtime: &mut Runtime, datum: &Datum, tag: Value) -> Outcome {
    let (Kind::List(items) | Kind::Dotted(items) | Kind::Vector(items)) = &datum.kind else {
        // The specializer does not look into opaque data, which may be circular.
        let is_opaque = matches!(datum.kind, Kind::Opaque(_));
        return if is_opaque { Ok(Value::UNSPECIFIED) } else { runtime.value_of(datum) };
    };
    let values = items.iter().map(|item| deeper(|| value_of(runtime, item, tag)));
    let mut values = values.collect::<Result<SmallVec<[Value; 8]>, _>>()?;
    let tail = match datum.kind {
        Kind::Vector(_) => return runtime.heap.object(layout::Kind::Vector, &values),
        Kind::Dotted(_) => values.pop().unwrap_or(Value::NULL),
        _ => Value::NULL,
    };
    let list = values.iter().try_rfold(tail, |rest, &item| runtime.heap.cons(item, rest))?;
    if items.is_empty() || datum.span.is_none() || !tag.is_true() {
        return Ok(list);
    }
    let placed = runtime.heap.cons(position_of(datum.span), list)?;
    runtime.heap.cons(tag, placed)
}
