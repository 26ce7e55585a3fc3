//! `mix cogen`, and `mix bta --first-order`.

use super::arguments::{Bta, Cogen};
use super::compiling;
use super::console::Console;
use crate::cogen;
use crate::pipeline::Division;
use crate::syntax::{Diagnostic, pretty, printable};

pub fn cogen(arguments: &Cogen, console: &mut Console) -> Result<(), Diagnostic> {
    let text = compiling(console, |compiler, console| {
        let forms = console.subject(&arguments.interpreter)?;
        let analysed =
            compiler.analyse(&forms, &Division { entry: arguments.entry, statics: None })?;
        analysed.generating_extension(&printable(
            &arguments.interpreter.file_name().unwrap_or_default().to_string_lossy(),
        ))
    })?;
    console.write(arguments.output.as_deref(), &text)
}

pub fn first_order(arguments: &Bta, console: &mut Console) -> Result<(), Diagnostic> {
    let definitions = compiling(console, |compiler, console| {
        let statics = (!arguments.statics.is_empty()).then(|| arguments.statics.clone());
        let division = Division { entry: arguments.entry, statics };
        let analysed = compiler.analyse(&console.subject(&arguments.file)?, &division)?;
        let is_static: Vec<bool> = analysed.parameters.iter().map(|&(_, known)| known).collect();
        cogen::first_order(&analysed.subject, &analysed.analysis, analysed.entry, &is_static)
    })?;
    console.write(None, &format!(";;; mix first-order 1\n{}", pretty(&definitions)))
}
