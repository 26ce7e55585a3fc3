//! `mix specialize` and `mix pass2`.

use std::fmt::Write;

use super::arguments::{Pass2, Specialize};
use super::compiling;
use super::console::{Console, tell};
use super::open::Request;
use crate::pipeline::{Analysed, Compiler, Division, Stage, Stored, Unit};
use crate::specialize::Residual;
use crate::syntax::{Datum, Diagnostic, Sources, pretty, printable};
use crate::{optimize, residual};

pub fn specialize(arguments: &Specialize, console: &mut Console) -> Result<(), Diagnostic> {
    let (text, stats) = compiling(console, |compiler, console| {
        compiler.budget = arguments.budget.budget();
        let forms = console.subject(&arguments.file)?;
        let statics = arguments
            .program
            .is_none()
            .then(|| arguments.statics.iter().map(|&(name, _)| name).collect());
        let subject = compiler.analyse(&forms, &Division { entry: arguments.entry, statics })?;
        let inputs = match &arguments.program {
            Some(program) => {
                let file = console.open(program)?;
                subject.with_program(compiler.guest(&subject, &mut console.sources, file)?)
            }
            None => {
                let given = |name| arguments.statics.iter().rfind(|(given, _)| *given == name);
                subject
                    .parameters
                    .iter()
                    .map(|&(name, _)| given(name).map(|(_, datum)| datum.clone()))
                    .collect()
            }
        };
        let mut residual = compiler.specialize(&subject, &inputs, false)?;
        let stats = if arguments.stats {
            stats(&subject, &residual, &console.sources)
        } else {
            String::new()
        };
        if arguments.optimize {
            optimize(&mut residual.forms, compiler)?;
        }
        Ok::<_, Diagnostic>((
            Stored::program_text(Stage::Residual, &residual.forms, &subject.imports),
            stats,
        ))
    })?;
    tell(&stats);
    console.write(arguments.output.as_deref(), &text)
}

/// The optimizer works on the vocabulary of the store.  Ordinary Scheme is as tidy as it gets.
fn optimize(forms: &mut Vec<Datum>, compiler: &mut Compiler) -> Result<(), Diagnostic> {
    if let ([_], Ok(program)) = (&forms[..], residual::Program::parse(forms)) {
        compiler.optimizer = Some(optimize::Options::default());
        *forms = compiler.residual(Unit::Residual(program))?.to_data();
    }
    Ok(())
}

fn stats(analysed: &Analysed, residual: &Residual, sources: &Sources) -> String {
    let subject = &analysed.subject;
    let mut text = format!(
        "{:<32} {:>10} {:>8} {:>13}\n",
        "procedure", "unfoldings", "variants", "residual size"
    );
    let used =
        subject.lambdas.iter().zip(&residual.tallies).filter(|(_, tally)| tally.unfoldings > 0);
    let mut rows: Vec<_> =
        used.filter(|(lambda, _)| !lambda.is_library || lambda.variable.is_some()).collect();
    rows.sort_by_key(|(lambda, _)| (lambda.is_library, subject.core.span(lambda.expr)));
    for (lambda, tally) in rows {
        let line = sources.locate(subject.core.span(lambda.expr)).map_or(0, |place| place.line);
        let name =
            lambda.name.map_or_else(|| format!("lambda at line {line}"), |name| name.to_string());
        let name = printable(&name);
        let _ = writeln!(
            text,
            "{name:<32} {:>10} {:>8} {:>13}",
            tally.unfoldings, tally.variants, tally.size
        );
    }
    text + &format!("rounds: {}\n", residual.rounds)
}

pub fn pass2(arguments: &Pass2, console: &mut Console) -> Result<(), Diagnostic> {
    let text = compiling(console, |compiler, console| {
        compiler.budget = arguments.budget.budget();
        compiler.optimizer = arguments.optimize.then(optimize::Options::default);
        let machine = arguments.machine.as_deref();
        let request = Request { file: &arguments.file, with: None, entry: None, machine };
        let (unit, target) = request.to_compile(compiler, console)?;
        if let Some(target) = target {
            if arguments.cps {
                return Ok(pretty(&compiler.specialize_target(&target, unit)?[..1]));
            }
            let assembly = compiler.assemble(&target, unit)?;
            return compiler.assembly_text(&target, &assembly);
        }
        if !arguments.cps {
            return compiler.listing(unit).map(|listing| Stored::listing_text(&listing));
        }
        let forms = compiler.state_passing(unit)?;
        let imports = compiler
            .machine
            .take()
            .map_or_else(|| vec![Stage::StatePassing.vocabulary()], |machine| machine.imports);
        Ok(Stored::program_text(Stage::StatePassing, &forms, &imports))
    })?;
    console.write(arguments.output.as_deref(), &text)
}
