//! From the files that a command names to a program in the pipeline, and the machine for it.

use std::path::Path;

use super::console::{Console, failure};
use crate::pipeline::{Compiler, Division, Stored, Target, Unit, bundled};
use crate::syntax::{Diagnostic, FileId, Symbol, printable};

pub struct Request<'a> {
    pub file: &'a Path,
    pub with: Option<&'a Path>,
    pub entry: Option<Symbol>,
    pub machine: Option<&'a Path>,
}

impl Request<'_> {
    /// The program to run.  With `interprets`, the last interpreter or machine that it goes through
    /// stays unspecialized.
    pub fn to_run(
        &self,
        interprets: bool,
        compiler: &mut Compiler,
        console: &mut Console,
    ) -> Result<Unit, Diagnostic> {
        let target = self.choose_machine(compiler, console)?;
        let file = console.open(self.file)?;
        if let (Some(name), None) = (Stored::machine_of(&console.sources, file)?, self.with) {
            let target = match target {
                Some(target) => target,
                None => bundled_target(&name, compiler, console)?,
            };
            return compiler.link(&target, &target.read(&console.sources, file)?);
        }
        let unit = self.unit(file, interprets && target.is_none(), compiler, console)?;
        match target {
            None => Ok(unit),
            Some(target) if interprets => compiler.interpret_on(&target, unit),
            Some(target) => {
                let assembly = compiler.assemble(&target, unit)?;
                compiler.link(&target, &assembly)
            }
        }
    }

    /// The program for pass 2, and the machine if that is a declared one.
    pub fn to_compile(
        &self,
        compiler: &mut Compiler,
        console: &mut Console,
    ) -> Result<(Unit, Option<Target>), Diagnostic> {
        let target = self.choose_machine(compiler, console)?;
        let file = console.open(self.file)?;
        if Stored::machine_of(&console.sources, file)?.is_some() {
            return Err(failure("this has been through pass 2 already".into()));
        }
        Ok((self.unit(file, false, compiler, console)?, target))
    }

    fn choose_machine(
        &self,
        compiler: &mut Compiler,
        console: &mut Console,
    ) -> Result<Option<Target>, Diagnostic> {
        let Some(path) = self.machine else { return Ok(None) };
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        compiler.choose_machine(&printable(&name), &console.subject(path)?)
    }

    fn unit(
        &self,
        file: FileId,
        interprets: bool,
        compiler: &mut Compiler,
        console: &mut Console,
    ) -> Result<Unit, Diagnostic> {
        let forms = match (self.with, bundled::for_file(self.file)) {
            (Some(interpreter), _) => console.subject(interpreter)?,
            (None, Some(language)) => language.read(&mut console.sources)?,
            (None, None) if interprets => {
                return compiler.open_interpreted(console.stored(file)?, &mut console.sources);
            }
            (None, None) => return compiler.open(console.stored(file)?, false),
        };
        let interpreter =
            compiler.analyse(&forms, &Division { entry: self.entry, statics: None })?;
        let guest = compiler.guest(&interpreter, &mut console.sources, file)?;
        if interprets {
            compiler.interpret_with(&interpreter, guest)
        } else {
            compiler.compile_with(&interpreter, guest)
        }
    }
}

fn bundled_target(
    name: &str,
    compiler: &mut Compiler,
    console: &mut Console,
) -> Result<Target, Diagnostic> {
    let target = match bundled::named(name) {
        Some(machine) => compiler.choose_machine(name, &machine.read(&mut console.sources)?)?,
        None => None,
    };
    target.ok_or_else(|| {
        let message =
            format!("this is a listing for the machine `{name}`, which mix does not have");
        failure(message).with_hint("give its file with --machine")
    })
}
