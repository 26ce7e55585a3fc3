//! Generated compilers as a stored stage: writing one, and opening one to run or build.

use super::guest::find_procedure;
use super::stored::{Stage, defined_name, import};
use super::{Analysed, Compiled, Compiler, Unit};
use crate::cogen::{self, Interpreter};
use crate::syntax::{Datum, symbol};

impl Analysed {
    /// `name` is what the compiler's `--help` calls the interpreter.
    pub fn generating_extension(&self, name: &str) -> Compiled<String> {
        let languages = self.declarations.languages.iter().map(|language| {
            let parser = language.parser.map(|parser| find_procedure(&self.subject, parser));
            Ok((language.extension.clone(), parser.transpose()?))
        });
        let interpreter = Interpreter {
            name,
            subject: &self.subject,
            notes: &self.notes,
            entry: self.entry,
            imports: &self.imports,
            languages: languages.collect::<Compiled<_>>()?,
            primitives: cogen::primitives(),
        };
        Ok(Stage::Compiler.mark() + &cogen::generating_extension(&interpreter))
    }
}

impl Compiler<'_> {
    /// The file's own `host` is for other Schemes, and gives way to the library's.
    pub(super) fn open_compiler(&mut self, mut forms: Vec<Datum>) -> Compiled<Unit> {
        forms.retain(|form| defined_name(form) != Some(symbol!("host")));
        forms.insert(0, import(symbol!("host")));
        Ok(Unit::Scheme(self.expand(&forms)?))
    }
}
