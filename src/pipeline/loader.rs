//! The compiler at run time, for `load`, `eval` and the REPL.
//!
//! Each piece of a program goes through the whole pipeline, as a program of its own, and joins
//! the runtime of the pieces before it.

use std::cell::RefCell;
use std::rc::Rc;

use super::included::{candidates, read_source};
use super::libraries::{Shelf, supply, supply_from};
use super::{Compiler, Engine, Unit};
use crate::expand::{Session, core};
use crate::runtime::{self, Frame, Runtime, Source, Stop, Value};
use crate::specialize::core_syntax;
use crate::syntax::{Datum, Diagnostic, FileId, Sources, Span, printable, read_text, symbol};
use crate::{flat, optimize};

/// How many files may be loading one another.  More is a file that loads itself.
const DEEPEST_LOADING: usize = 200;

/// The files that an executable has copies of.
pub struct Carried {
    pub files: Vec<FileId>,
    /// Whether they are all that can be loaded.  Otherwise they serve where a file is missing.
    pub is_sealed: bool,
    /// Is told the name of a file that is loaded in place of a copy with another text.
    pub on_replaced: fn(&str),
}

pub struct Loader {
    engine: Engine,
    optimizer: Option<optimize::Options>,
    carried: Option<Carried>,
    /// The program's sources, and then those that it loads.
    pub sources: RefCell<Sources>,
    session: RefCell<Session>,
    /// The forms that are left of each source that has been opened.
    remainders: RefCell<Vec<std::vec::IntoIter<Datum>>>,
    /// The sources that are being run, the innermost last.
    loading: RefCell<Vec<(usize, FileId)>>,
}

impl Loader {
    /// Gives `runtime` a loader.  That costs nothing until the program loads something.
    pub fn install(
        runtime: &mut Runtime,
        engine: &Engine,
        optimizer: Option<optimize::Options>,
        sources: Sources,
        carried: Option<Carried>,
    ) -> Rc<Loader> {
        let (mut engine, sources) = (engine.clone(), RefCell::new(sources));
        if let Engine::Native(options) = &mut engine {
            options.shares_runtime = true;
        }
        let (session, remainders, loading) = Default::default();
        let loader =
            Rc::new(Loader { engine, optimizer, carried, sources, session, remainders, loading });
        runtime.loader = Some(loader.clone());
        loader
    }

    /// Runs one form at the top level, outside all that an earlier one may have been stopped in.
    pub fn evaluate(&self, runtime: &mut Runtime, form: Datum) -> Result<Value, Stop> {
        self.loading.borrow_mut().clear();
        let mut forms = vec![Datum::form(symbol!("%forget-winds"), []), form];
        supply(&mut self.sources.borrow_mut(), None, &mut forms);
        let (piece, _) = self.session.borrow_mut().expand(&forms)?;
        self.engine.run(&self.compile(piece)?, runtime, &|_| {})
    }

    /// The top-level names that a next piece could use.
    pub fn names(&self) -> Vec<String> {
        self.session.borrow().names()
    }

    /// Adds to an error what a warning would have said, had the whole program been known.
    pub fn explain(&self, stop: Stop) -> Stop {
        match stop {
            Stop::Error(error) => Stop::Error(self.session.borrow().with_nearest_name(error)),
            Stop::Exit(_) => stop,
        }
    }

    fn compile(&self, piece: core::Program) -> Result<flat::Program, Diagnostic> {
        let mut compiler = Compiler { optimizer: self.optimizer.clone(), ..Compiler::default() };
        let inlined = &mut self.sources.borrow_mut().inlined;
        compiler.inlined = std::mem::take(inlined);
        let compiled = compiler.flat(Unit::Scheme(piece));
        *inlined = compiler.inlined;
        compiled
    }

    fn next_piece(&self, source: usize) -> Result<Option<core::Program>, Diagnostic> {
        let mut remainders = self.remainders.borrow_mut();
        let unknown = || Diagnostic::new(Span::NONE, "load: no source of this number is open");
        let remainder = remainders.get_mut(source).ok_or_else(unknown)?;
        let mut loading = self.loading.borrow_mut();
        // A continuation may have left the files that this one was loading.
        if let Some(depth) = loading.iter().position(|&(open, _)| open == source) {
            loading.truncate(depth + usize::from(remainder.len() > 0));
        }
        if remainder.len() == 0 {
            *remainder = Vec::new().into_iter();
            return Ok(None);
        }
        let (piece, taken) = self.session.borrow_mut().expand(remainder.as_slice())?;
        remainder.by_ref().take(taken).for_each(drop);
        Ok(Some(piece))
    }

    fn open_file(&self, path: &str) -> Result<FileId, Diagnostic> {
        let fault = |reason: &str| {
            let path = printable(path);
            Diagnostic::new(Span::NONE, format!("load: cannot read \"{path}\": {reason}"))
        };
        let (mut sources, loading) = (self.sources.borrow_mut(), self.loading.borrow());
        if loading.len() >= DEEPEST_LOADING {
            let fault = fault(&format!("{DEEPEST_LOADING} files are being loaded already"));
            return Err(fault.with_hint("does a file load itself?"));
        }
        let names = candidates(path, loading.last().map(|&(_, file)| sources.name(file)));
        let existing = names.iter().find(|name| std::path::Path::new(name).exists());
        let carried = self.carried.as_ref();
        let named = |name: &String| carried?.files.iter().find(|&&file| sources.name(file) == name);
        let copy = names.iter().find_map(named).copied();
        let is_sealed = carried.is_some_and(|carried| carried.is_sealed);
        match copy {
            Some(copy) if is_sealed || existing.is_none() => return Ok(copy),
            None if is_sealed => {
                let hint = "it carries only what is loaded by a literal name at the top level";
                return Err(fault("this executable is sealed").with_hint(hint));
            }
            _ => {}
        }
        let name = existing.map_or(path, String::as_str);
        let bytes = read_source(name).map_err(|error| fault(&crate::syntax::reason(&error)))?;
        let file = sources.add(name, &bytes)?;
        if let Some((carried, copy)) = carried.zip(copy)
            && sources.text(copy) != sources.text(file)
        {
            (carried.on_replaced)(name);
        }
        Ok(file)
    }

    /// The file of a program, which is at `span` unless the program has been stored since.
    fn find_program(&self, text: &str, span: Span) -> Result<FileId, Diagnostic> {
        let mut sources = self.sources.borrow_mut();
        let is_it = |&file: &FileId| sources.read(file).ok() == read_text(text, 0).ok();
        match sources.file_of(span).filter(is_it) {
            Some(file) => Ok(file),
            None => sources.add("<program>", text.as_bytes()),
        }
    }
}

impl runtime::Loader for Loader {
    fn open(&self, source: Source) -> Result<usize, Stop> {
        let (file, form) = match source {
            Source::File(path) => (Some(self.open_file(&path)?), None),
            Source::Program(text, span) => (Some(self.find_program(&text, span)?), None),
            Source::Form(form) => (None, Some(form)),
        };
        let mut sources = self.sources.borrow_mut();
        let mut forms = file.map_or(Ok(Vec::from_iter(form)), |file| sources.read(file))?;
        let beside = file.or(sources.first());
        let shelf = self
            .carried
            .as_ref()
            .map_or(Shelf::Disk, |carried| Shelf::of_executable(carried.is_sealed));
        supply_from(shelf, &mut sources, beside, &mut forms);
        let mut remainders = self.remainders.borrow_mut();
        self.loading.borrow_mut().extend(file.map(|file| (remainders.len(), file)));
        remainders.push(forms.into_iter());
        Ok(remainders.len() - 1)
    }

    fn compile_next(&self, runtime: &mut Runtime, source: usize) -> Result<Option<Value>, Stop> {
        let Some(piece) = self.next_piece(source)? else { return Ok(None) };
        self.engine.load(&self.compile(piece)?, runtime).map(Some)
    }

    fn source_frames(&self, Frame { span, procedure }: Frame) -> Vec<Frame> {
        let frames = self.sources.borrow().inlined.frames(span, procedure);
        frames.into_iter().map(|(span, procedure)| Frame { span, procedure }).collect()
    }

    fn expand_next(&self, source: usize) -> Result<Option<Datum>, Stop> {
        let procedure = |mut piece: core::Program| {
            super::interpreted::record_places(&mut piece);
            let parts = [false.into(), 0.into(), false.into(), core_syntax(&piece)];
            Datum::form(symbol!("lambda"), parts)
        };
        Ok(self.next_piece(source)?.map(procedure))
    }
}
