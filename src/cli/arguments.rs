//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};

use crate::native::executable::Settings;
use crate::specialize::Budget;
use crate::syntax::{Datum, Symbol, read_text};
use crate::{native, optimize};

/// Turns an interpreter written in Scheme into a compiler.
#[derive(Parser)]
#[command(version, after_help = "Example:\n  mix run prog.scm")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Show the stages and their times; twice, each decision of the specializer
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    /// Say what the specializer has left to run time, and why
    #[arg(long, global = true)]
    pub notes: bool,
    /// A folder in which to look for libraries, after the program's own
    #[arg(short = 'I', global = true, value_name = "FOLDER")]
    pub library_path: Vec<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile a program and run it
    #[command(after_help = "Examples:\n  mix run prog.scm\n  mix run --with lisp.scm fib.lisp 30")]
    Run(Run),
    /// Compile a program to an executable that needs nothing else
    #[command(
        after_help = "Examples:\n  mix build prog.scm -o prog\n  mix build --with lisp.scm fib.lisp -o fib"
    )]
    Build(Build),
    /// Specialize an interpreter to a program, or any program to some of its inputs
    #[command(
        after_help = "Examples:\n  mix specialize r4rs prog.scm\n  mix specialize power.scm --static n=5"
    )]
    Specialize(Specialize),
    /// Show the binding times of a program
    #[command(
        after_help = "Examples:\n  mix bta power.scm --static n\n  mix bta lisp.scm --why env"
    )]
    Bta(Bta),
    /// Specialize an abstract machine to a residual program, and print its listing
    #[command(after_help = "Example:\n  mix specialize r4rs prog.scm | mix pass2 -")]
    Pass2(Pass2),
    /// Write the compiler for an interpreter's language, as a Scheme program
    #[command(
        after_help = "Example:\n  mix cogen lisp.scm -o lispc.scm\n  mix build lispc.scm -o lispc\n  ./lispc fib.lisp -o fib"
    )]
    Cogen(Cogen),
    /// Read, compile and run forms one after another
    #[command(
        after_help = "Examples:\n  mix repl\n  echo '(load \"prog.scm\") (main 5)' | mix repl"
    )]
    Repl(Repl),
    /// Print a script that completes mix's commands in a shell
    #[command(
        after_help = "Example:\n  mix completions bash > ~/.local/share/bash-completion/completions/mix"
    )]
    Completions {
        /// The shell to write the script for
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum EngineName {
    /// The interpreter, unspecialized
    Interpreter,
    /// The executor of listings
    Machine,
    /// Machine code
    Native,
}

/// The engines that take what pass 2 gives.
#[derive(Clone, Copy, ValueEnum)]
pub enum CompiledEngine {
    /// The executor of listings
    Machine,
    /// Machine code
    Native,
}

#[derive(Args)]
pub struct Repl {
    /// What runs each form
    #[arg(long, value_enum, default_value = "native")]
    pub engine: CompiledEngine,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub program: Program,
    /// The entry's dynamic arguments with --with; otherwise what (command-line) gives
    #[arg(value_name = "DATUM", allow_negative_numbers = true, help_heading = None)]
    pub data: Vec<String>,
    /// What runs the program [default: native]
    #[arg(long, value_enum, help_heading = None)]
    pub engine: Option<EngineName>,
    /// Show each instruction and the stack, on the executor
    #[arg(long, help_heading = None)]
    pub trace: bool,
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub program: Program,
    /// The file to write; - for standard output
    #[arg(short, long, value_name = "EXECUTABLE", help_heading = None)]
    pub output: PathBuf,
    /// Have `load` give only the files that the program was built with, as they were then
    #[arg(long, help_heading = None)]
    pub sealed: bool,
    /// What runs the program
    #[arg(long, value_enum, default_value = "native", help_heading = None)]
    pub engine: CompiledEngine,
}

/// What `run` and `build` share.
#[derive(Args)]
pub struct Program {
    /// Scheme source, a residual program or a listing; with --with, a guest program; - for standard input
    pub file: PathBuf,
    /// The interpreter of the program's language: a file, or a bundled one's name
    #[arg(long, value_name = "INTERP")]
    pub with: Option<PathBuf>,
    /// The interpreter's entry [default: its first procedure]
    #[arg(long, value_name = "NAME", value_parser = name, requires = "with")]
    pub entry: Option<Symbol>,
    /// A machine to specialize in pass 2, in place of the stack machine
    #[arg(long, value_name = "FILE")]
    pub machine: Option<PathBuf>,
    /// Leave the residual program as pass 1 made it
    #[arg(long)]
    pub no_optimize: bool,
    /// Do not write the value of the last expression
    #[arg(long)]
    pub no_value: bool,
    #[command(flatten)]
    pub tuning: Tuning,
    #[command(flatten)]
    pub budget: BudgetFlags,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Args)]
#[command(next_help_heading = "Code generation")]
pub struct Tuning {
    /// Turn off one pass of the optimizer or of the native back end
    #[arg(long, value_name = "PASS", value_parser = pass())]
    pub disable: Vec<String>,
    /// Print Cranelift's intermediate code to standard error
    #[arg(long)]
    pub print_clif: bool,
    /// Print the machine code to standard error
    #[arg(long)]
    pub print_assembly: bool,
    /// Write /tmp/perf-PID.map, so that perf can name the procedures
    #[arg(long)]
    pub perf_map: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Limits at run time")]
pub struct Limits {
    /// The most live data, such as 500M or 2G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub heap_limit: Option<usize>,
    /// The most stack
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub stack_limit: Option<usize>,
    /// Collect at every allocation and verify the heap
    #[arg(long)]
    pub stress: bool,
}

impl Limits {
    pub fn settings(&self) -> Settings {
        let Limits { heap_limit, stack_limit, stress } = *self;
        Settings { heap_limit, stack_limit, stress, write_value: true }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Budgets of the specializer")]
pub struct BudgetFlags {
    /// The most unfolded calls in one attempt
    #[arg(long, value_name = "N")]
    pub max_steps: Option<usize>,
    /// The most residual versions of procedures
    #[arg(long, value_name = "N")]
    pub max_variants: Option<usize>,
    /// The most operations in the residual program
    #[arg(long, value_name = "N")]
    pub max_size: Option<usize>,
    /// The most memory, such as 500M or 2G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<usize>,
}

impl BudgetFlags {
    pub fn budget(&self) -> Budget {
        Budget {
            steps: self.max_steps,
            variants: self.max_variants,
            size: self.max_size,
            memory: self.max_memory,
        }
    }
}

#[derive(Args)]
pub struct Specialize {
    /// The interpreter or other program: a file, or a bundled one's name
    pub file: PathBuf,
    /// The guest program: the list of its data is the entry's first argument
    #[arg(value_name = "PROG", required_unless_present = "statics", conflicts_with = "statics")]
    pub program: Option<PathBuf>,
    /// Give a parameter of the entry a static value
    #[arg(long = "static", value_name = "NAME=DATUM", value_parser = static_input, num_args = 1..)]
    pub statics: Vec<(Symbol, Datum)>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// The entry [default: the first procedure]
    #[arg(long, value_name = "NAME", value_parser = name)]
    pub entry: Option<Symbol>,
    /// Optimize a residual program that is in the vocabulary of the store
    #[arg(long)]
    pub optimize: bool,
    /// Print unfoldings, variants and residual size per procedure to standard error
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    pub budget: BudgetFlags,
}

#[derive(Args)]
pub struct Bta {
    /// The interpreter or other program: a file, or a bundled one's name
    pub file: PathBuf,
    /// A static parameter of the entry [default: the first]
    #[arg(long = "static", value_name = "NAME", value_parser = name)]
    pub statics: Vec<Symbol>,
    /// The entry [default: the first procedure]
    #[arg(long, value_name = "NAME", value_parser = name)]
    pub entry: Option<Symbol>,
    /// Print the shortest chain by which a variable, or a procedure's result, became dynamic
    #[arg(long, value_name = "NAME", value_parser = name, conflicts_with_all = ["dot", "json"])]
    pub why: Option<Symbol>,
    /// Write a page to explore the binding times in
    #[arg(long, value_name = "OUT")]
    pub html: Option<PathBuf>,
    /// Print the graph of variants for Graphviz
    #[arg(long, conflicts_with = "json")]
    pub dot: bool,
    /// Print everything as JSON
    #[arg(long)]
    pub json: bool,
    /// Print a first-order program with two binding times, for the self-applicable specializer
    #[arg(long, conflicts_with_all = ["why", "html", "dot", "json"])]
    pub first_order: bool,
}

#[derive(Args)]
pub struct Cogen {
    /// The interpreter: a file, or a bundled one's name
    #[arg(value_name = "INTERP")]
    pub interpreter: PathBuf,
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// The entry [default: the first procedure]
    #[arg(long, value_name = "NAME", value_parser = name)]
    pub entry: Option<Symbol>,
}

#[derive(Args)]
pub struct Pass2 {
    /// A residual program, or Scheme source to put through pass 1 first; - for standard input
    #[arg(value_name = "RESIDUAL")]
    pub file: PathBuf,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Print the state-passing form and not the listing
    #[arg(long)]
    pub cps: bool,
    /// Optimize the residual program first
    #[arg(long)]
    pub optimize: bool,
    /// The machine [default: the stack machine]
    #[arg(long, value_name = "FILE")]
    pub machine: Option<PathBuf>,
    #[command(flatten)]
    pub budget: BudgetFlags,
}

fn datum(text: &str) -> Result<Datum, String> {
    let data = read_text(text, 0).map_err(|fault| fault.diagnostic.message)?;
    <[Datum; 1]>::try_from(data)
        .map(|[datum]| datum.without_spans())
        .map_err(|_| "expected one datum".to_owned())
}

fn name(text: &str) -> Result<Symbol, String> {
    datum(text)?.as_symbol().ok_or_else(|| "expected a name".to_owned())
}

fn static_input(text: &str) -> Result<(Symbol, Datum), String> {
    let (parameter, value) = text.split_once('=').ok_or("expected NAME=DATUM")?;
    Ok((name(parameter)?, datum(value)?))
}

fn size(text: &str) -> Result<usize, String> {
    let text = text.to_ascii_uppercase();
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let units = [("", 0), ("K", 10), ("M", 20), ("G", 30)];
    let unit =
        units.iter().find(|(unit, _)| *unit == text[digits.len()..].trim_end_matches(['I', 'B']));
    let bytes = digits
        .parse::<usize>()
        .ok()
        .zip(unit)
        .and_then(|(count, (_, shift))| count.checked_mul(1 << shift));
    bytes.ok_or_else(|| "expected a size such as 4096, 64K, 500M or 2G".to_owned())
}

/// The name of a pass.  `forward` is another name for `tail-cons`.
fn pass() -> impl TypedValueParser<Value = String> {
    let names = optimize::PASSES.iter().chain(&native::Passes::NAMES).map(PossibleValue::new);
    PossibleValuesParser::new(names.chain([PossibleValue::new("forward").hide(true)]))
        .map(|name| if name == "forward" { "tail-cons".into() } else { name })
}
