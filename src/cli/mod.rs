//! The command line.  Results go to standard output and messages to standard error.  Exit 0 is
//! success, 1 a fault in the user's program or files, and 2 a wrong command line.

mod arguments;
mod bta;
mod cogen;
mod console;
mod host;
mod open;
mod repl;
mod run;
mod specialize;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

use self::arguments::{Arguments, Command};
use self::console::{Console, Progress};
use crate::native::executable;
use crate::pipeline::Compiler;
use crate::process::Descriptor;
use crate::runtime::Stop;
use crate::syntax::{Severity, printable};

/// Does what the `mix` executable does with the arguments of this process.
pub fn command_line() -> ExitCode {
    // A write past the limit on file size then fails, as on a full disk, and does not end mix.
    // SAFETY: ignoring a signal runs no code of ours.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    crate::process::flush_before_ending();
    let mut console = Console::default();
    let ended = crate::deep::on_new_segment(|| match executable::embedded() {
        Some(payload) => {
            payload.map_err(Stop::Error).and_then(|payload| run::embedded(payload, &mut console))
        }
        None => command(arguments(), &mut console),
    });
    match ended {
        Ok(()) => ExitCode::SUCCESS,
        Err(Stop::Exit(code)) => ExitCode::from(code as u8),
        Err(Stop::Error(diagnostic)) => {
            console.report(&diagnostic, Severity::Error);
            ExitCode::FAILURE
        }
    }
}

fn command(arguments: Arguments, console: &mut Console) -> Result<(), Stop> {
    if arguments.verbose > 0 {
        let level =
            if arguments.verbose == 1 { tracing::Level::INFO } else { tracing::Level::DEBUG };
        let subscriber =
            tracing_subscriber::fmt().with_max_level(level).with_writer(|| Descriptor::ERRORS);
        subscriber.without_time().with_target(false).with_level(false).init();
    }
    console.sources.library_path = arguments.library_path;
    console.shows_notes = arguments.notes;
    match arguments.command {
        Command::Run(arguments) => run::run(arguments, console),
        Command::Build(arguments) => run::build(&arguments, console),
        Command::Specialize(arguments) => Ok(specialize::specialize(&arguments, console)?),
        Command::Pass2(arguments) => Ok(specialize::pass2(&arguments, console)?),
        Command::Bta(arguments) if arguments.first_order => {
            Ok(cogen::first_order(&arguments, console)?)
        }
        Command::Bta(arguments) => Ok(bta::bta(&arguments, console)?),
        Command::Cogen(arguments) => Ok(cogen::cogen(&arguments, console)?),
        Command::Repl(arguments) => repl::repl(&arguments, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), own_name(), &mut script);
            Ok(console.write(None, &String::from_utf8_lossy(&script))?)
        }
    }
}

/// Exits if the command line is wrong or asks for help, whose examples have our own name.
fn arguments() -> Arguments {
    let name = format!(" {} ", own_name());
    let rename = |command: clap::Command| match command.get_after_help() {
        Some(examples) => {
            let examples = examples.to_string().replace(" mix ", &name);
            command.after_help(examples)
        }
        None => command,
    };
    let command = || rename(Arguments::command()).mut_subcommands(rename);
    let mut matches = command().try_get_matches().unwrap_or_else(|refusal| {
        // A refusal quotes the words that it is about, and those may be the names of files.
        let words = std::env::args_os().map(|word| printable(&word.to_string_lossy()).into_owned());
        command().try_get_matches_from(words).err().unwrap_or(refusal).exit()
    });
    Arguments::from_arg_matches_mut(&mut matches).unwrap_or_else(|error| error.exit())
}

/// The executable may have been installed under another name.
fn own_name() -> String {
    let path = std::env::args_os().next().map(std::path::PathBuf::from);
    path.as_deref()
        .and_then(std::path::Path::file_name)
        .map_or("mix".into(), |name| name.to_string_lossy().into_owned())
}

/// Does some compiling with progress shown, and then gives its warnings, whether it failed or not.
fn compiling<T>(console: &mut Console, work: impl FnOnce(&mut Compiler, &mut Console) -> T) -> T {
    let progress = Progress::new();
    let update = |attempt, steps| progress.update(attempt, steps);
    let mut compiler = Compiler { progress: Some(&update), ..Compiler::default() };
    let result = work(&mut compiler, console);
    console.sources.inlined = std::mem::take(&mut compiler.inlined);
    progress.clear();
    if console.shows_notes {
        compiler.notes.drain(..).for_each(|note| console.report(&note, Severity::Note));
    }
    console.warn(&mut compiler);
    result
}
