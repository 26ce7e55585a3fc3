//! Pass 2 for a declared machine: a Scheme program to a direct one, that to a listing by
//! specializing the machine, and the listing to text or to a program that runs it.

use super::declaration::Machine;
use super::{Analysed, Compiled, Compiler, Division, Stored, Unit, timed};
use crate::assembly::{Assembly, Instruction, print_lines};
use crate::syntax::{Datum, Diagnostic, FileId, Sources, Span};

/// A machine that has declared itself.
pub struct Target {
    /// That of its file, without the folder and the extension.
    pub name: String,
    pub machine: Machine,
    pub analysed: Analysed,
}

/// Specialization leaves the calls of instructions in place, so it has no use for their bodies.
pub fn without_instruction_bodies(forms: &[Datum]) -> Vec<Datum> {
    let stub = |form: &Datum| match (Instruction::defined_by(form), form.as_list()) {
        (Some(_), Some(parts)) => {
            Datum::list(parts[..3].iter().cloned().chain([false.into()])).at(form.span)
        }
        _ => form.clone(),
    };
    forms.iter().map(stub).collect()
}

impl Target {
    fn direct(&self, unit: Unit) -> Compiled<Datum> {
        let Unit::Scheme(mut program) = unit else {
            let message = format!(
                "the machine `{}` lacks the operations of (mix store), which this program is made of",
                self.name
            );
            let hint = "give it the source of a Scheme program, or leave --machine out";
            return Err(Diagnostic::new(Span::NONE, message).with_hint(hint));
        };
        crate::expand::drop_rules(&mut program);
        timed("direct form", || {
            crate::direct_style::direct(&program, &self.name, &self.machine.operations)
        })
    }

    /// Reads a listing that was printed for this machine.
    pub fn read(&self, sources: &Sources, file: FileId) -> Compiled<Assembly> {
        match &self.machine.run_by {
            Some(command) => {
                let message = format!("mix does not run a listing for the machine `{}`", self.name);
                Err(Diagnostic::new(Span::NONE, message).with_hint(format!("run it by: {command}")))
            }
            None => Assembly::read(sources, file, &self.machine.instructions),
        }
    }
}

impl Compiler<'_> {
    /// Gives a machine that has declared itself.  Any other takes the place of the stack machine.
    pub fn choose_machine(&mut self, name: &str, forms: &[Datum]) -> Compiled<Option<Target>> {
        let mut analysed = self.analyse(forms, &Division::default())?;
        let Some(machine) = analysed.declarations.machine.take() else {
            self.machine = Some(analysed);
            return Ok(None);
        };
        self.has_target = true;
        Ok(Some(Target { name: name.to_owned(), machine, analysed }))
    }

    /// The machine specialized to the program: calls of its instructions.
    pub fn specialize_target(&mut self, target: &Target, unit: Unit) -> Compiled<Vec<Datum>> {
        let inputs = target.analysed.with_program(target.direct(unit)?);
        let residual = timed("pass 2", || self.specialize(&target.analysed, &inputs, true))?;
        match self.warnings.pop_if(|_| residual.gave_up) {
            Some(refusal) => Err(refusal),
            None => Ok(residual.forms),
        }
    }

    pub fn assemble(&mut self, target: &Target, unit: Unit) -> Compiled<Assembly> {
        Assembly::lay_out(&self.specialize_target(target, unit)?, &target.machine.instructions)
    }

    pub fn assembly_text(&self, target: &Target, assembly: &Assembly) -> Compiled<String> {
        let mut lines = Datum::list(assembly.to_lines());
        if let Some(printer) = target.machine.printer {
            lines = timed("print", || self.evaluate(&target.analysed, printer, lines))?;
        }
        let span = target.machine.printer.map_or(Span::NONE, |(_, span)| span);
        let lines = lines
            .as_list()
            .ok_or_else(|| Diagnostic::new(span, "a printer must give a list of lines"))?;
        let text = print_lines(lines, target.machine.upper_case);
        Ok(Stored::machine_mark(&target.name) + &text)
    }

    /// A program that runs the listing on the machine's definitions of its instructions.
    pub fn link(&self, target: &Target, assembly: &Assembly) -> Compiled<Unit> {
        self.generated(&[&target.analysed.forms, &assembly.link()])
    }

    /// The machine itself, unspecialized, applied to the program.
    pub fn interpret_on(&mut self, target: &Target, unit: Unit) -> Compiled<Unit> {
        self.interpret_with(&target.analysed, target.direct(unit)?)
    }
}
