//! `mix run` and `mix build`, and the start of a built executable.

use std::io::IsTerminal;

use super::arguments::{Build, CompiledEngine, EngineName, Program, Run};
use super::compiling;
use super::console::{Console, failure, tell};
use super::open::Request;
use crate::listing::Listing;
use crate::native::executable::{Code, Payload, Settings};
use crate::pipeline::{Carried, Compiler, Engine, Loader, Unit, included, libraries, timed};
use crate::runtime::{self, Runtime, Stop, Value};
use crate::syntax::{Diagnostic, FileId, Severity, printable, read_text};
use crate::{flat, native, optimize};

pub fn run(arguments: Run, console: &mut Console) -> Result<(), Stop> {
    let Run { program, data, engine, trace } = arguments;
    if trace && engine.is_some_and(|engine| engine != EngineName::Machine) {
        tell("error: --trace shows the executor at work, so it needs --engine machine\n");
        return Err(Stop::Exit(2));
    }
    let interprets = engine == Some(EngineName::Interpreter);
    let compiled = compile(&program, interprets, console, |compiler, unit| {
        compiler.trace = trace;
        compiler.flat(unit)
    })?;
    let on_executor = trace || engine == Some(EngineName::Machine);
    let wanted = if on_executor { CompiledEngine::Machine } else { CompiledEngine::Native };
    let engine = choose_engine(wanted, native_options(&program), console);
    let command_line =
        std::iter::once(program.file.to_string_lossy().into_owned()).chain(data).collect();
    let launch = Launch {
        options: runtime_options(&settings(&program), command_line),
        engine: &engine,
        optimizer: optimizer(&program),
        carried: None,
    };
    launch.start(console, |runtime| engine.run(&compiled, runtime, &tell))
}

pub fn choose_engine(
    wanted: CompiledEngine,
    options: native::Options,
    console: &Console,
) -> Engine {
    match wanted {
        CompiledEngine::Machine => Engine::Executor,
        CompiledEngine::Native if native::is_supported() => Engine::Native(options),
        CompiledEngine::Native => {
            let message = "mix makes no native code for this platform, and uses the executor";
            console.report(&failure(message.into()), Severity::Warning);
            Engine::Executor
        }
    }
}

pub fn build(arguments: &Build, console: &mut Console) -> Result<(), Stop> {
    let Build { program, output, sealed, engine } = arguments;
    let code = match choose_engine(*engine, native_options(program), console) {
        Engine::Native(options) => {
            let compiled = compile(program, false, console, |compiler, unit| compiler.flat(unit))?;
            let image = timed("native code", || native::compile(&compiled, &options))?;
            tell(image.printed());
            Code::Native(image)
        }
        Engine::Executor => {
            let listing =
                compile(program, false, console, |compiler, unit| compiler.listing(unit))?;
            flat::lower(&listing, false)?;
            Code::Listing(listing.to_text(), listing.code.iter().map(|&(_, span)| span).collect())
        }
    };
    let (sources, loaded) = (console.sources.clone(), console.loaded.clone());
    let payload =
        Payload { code, sources, loaded, is_sealed: *sealed, settings: settings(program) };
    Ok(timed("write", || console.write_executable(output, &payload))?)
}

pub fn embedded(payload: Payload, console: &mut Console) -> Result<(), Stop> {
    let Payload { code, sources, loaded, is_sealed, settings } = payload;
    let engine = match code {
        Code::Native(_) => Engine::Native(native::Options::default()),
        Code::Listing(..) => Engine::Executor,
    };
    let command_line = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned());
    let files: Vec<FileId> = loaded.iter().skip(1).copied().collect();
    // `load` means the file as it is now, so code that was made of another text will not do.
    let is_stale = !is_sealed && files.iter().any(|&file| included::has_changed(&sources, file));
    let launch = Launch {
        options: runtime_options(&settings, command_line.collect()),
        engine: &engine,
        optimizer: Some(optimize::Options::default()),
        carried: Some(Carried { files, is_sealed, on_replaced: warn_of_replacement }),
    };
    console.sources = sources;
    let mut compiler = Compiler::default();
    let unit = match code {
        _ if is_stale => {
            let mut forms = console.sources.read(loaded[0])?;
            let shelf = libraries::Shelf::Copies;
            libraries::supply_from(shelf, &mut console.sources, Some(loaded[0]), &mut forms);
            Unit::Scheme(compiler.expand(&forms)?)
        }
        Code::Native(image) => {
            return launch.start(console, |runtime| native::run(runtime, &image));
        }
        Code::Listing(text, spans) => {
            let mut listing = Listing::parse(&read_text(&text, 0).map_err(Diagnostic::from)?)?;
            listing.code.iter_mut().zip(spans).for_each(|(instruction, span)| instruction.1 = span);
            Unit::Listing(listing)
        }
    };
    let compiled = compiler.flat(unit)?;
    launch.start(console, |runtime| engine.run(&compiled, runtime, &tell))
}

fn warn_of_replacement(name: &str) {
    let message = format!(
        "\"{}\" is not the file that this program was built with, and runs in its place",
        printable(name)
    );
    let warning =
        failure(message).with_hint("`mix build --sealed` keeps a program to its own files");
    Console::default().report(&warning, Severity::Warning);
}

/// What a program runs with, and what it loads files with.
struct Launch<'a> {
    options: runtime::Options,
    engine: &'a Engine,
    optimizer: Option<optimize::Options>,
    carried: Option<Carried>,
}

impl Launch<'_> {
    /// Runs a program, writes its value, and flushes its output.
    fn start(
        self,
        console: &mut Console,
        program: impl FnOnce(&mut Runtime) -> Result<Value, Stop>,
    ) -> Result<(), Stop> {
        crate::memory::give_back();
        let mut runtime = Runtime::new(self.options);
        runtime.host = Some(Box::new(super::host::Host::default()));
        let sources = std::mem::take(&mut console.sources);
        let loader =
            Loader::install(&mut runtime, self.engine, self.optimizer, sources, self.carried);
        let result = program(&mut runtime);
        if matches!(result, Err(Stop::Error(_))) && std::io::stdout().is_terminal() {
            // The report is to start on a line of its own, and matters more than a failure here.
            let _ = runtime.end_line();
        }
        console.sources = loader.sources.take();
        runtime.finish(result).map_err(|stop| loader.explain(stop))
    }
}

/// Opens the program as the flags say, and has `finish` take it on from there.
fn compile<T>(
    program: &Program,
    interprets: bool,
    console: &mut Console,
    finish: impl FnOnce(&mut Compiler, Unit) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    compiling(console, |compiler, console| {
        (compiler.optimizer, compiler.budget) = (optimizer(program), program.budget.budget());
        let (with, machine) = (program.with.as_deref(), program.machine.as_deref());
        let request = Request { file: &program.file, with, entry: program.entry, machine };
        let unit = request.to_run(interprets, compiler, console)?;
        finish(compiler, unit)
    })
}

fn optimizer(program: &Program) -> Option<optimize::Options> {
    (!program.no_optimize).then(|| optimize::Options { disabled: program.tuning.disable.clone() })
}

fn native_options(program: &Program) -> native::Options {
    let tuning = &program.tuning;
    let mut options = native::Options {
        perf_map: tuning.perf_map,
        print_clif: tuning.print_clif,
        print_assembly: tuning.print_assembly,
        ..native::Options::default()
    };
    tuning.disable.iter().for_each(|pass| options.passes.disable(pass));
    options
}

fn settings(program: &Program) -> Settings {
    Settings { write_value: !program.no_value, ..program.limits.settings() }
}

pub fn runtime_options(settings: &Settings, command_line: Vec<String>) -> runtime::Options {
    let Settings { heap_limit, stack_limit, stress, write_value } = *settings;
    runtime::Options {
        command_line,
        heap_limit,
        stack_limit,
        stress,
        write_value,
        ..runtime::Options::default()
    }
}
