//! The forms at the head of an interpreter or a machine, by which it tells mix how to use it.
//!
//! ```text
//! (language (extension "while") (parser NAME))
//! (machine (operations NAME ...) (printer NAME) (upper-case) (run-by "COMMAND"))
//! ```
//!
//! They count only before the file's first definition, so a program may still use these names.

use std::path::Path;

use super::Compiled;
use crate::assembly::Instruction;
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol};

/// The name of one of the file's procedures, and where the declaration has it.
pub type Named = (Symbol, Span);

#[derive(Clone, Default)]
pub struct Language {
    pub extension: Option<String>,
    /// Takes the program's text and gives the entry's first argument.
    pub parser: Option<Named>,
}

#[derive(Clone, Default)]
pub struct Machine {
    pub operations: Vec<Symbol>,
    pub instructions: Vec<Instruction>,
    /// Takes the lines of a listing and gives those to print.
    pub printer: Option<Named>,
    pub upper_case: bool,
    /// How to run the printed listing, if mix cannot.
    pub run_by: Option<String>,
}

#[derive(Clone, Default)]
pub struct Declarations {
    pub languages: Vec<Language>,
    pub machine: Option<Machine>,
}

/// Whether declarations may still follow this form.
pub fn is_of_head(form: &Datum) -> bool {
    matches!(form.as_form(), Some(("language" | "machine" | "import" | "%files", _)))
}

impl Declarations {
    /// The declarations of a file, and its other forms.
    pub fn split(forms: &[Datum]) -> Compiled<(Declarations, Vec<Datum>)> {
        let (head, body) = forms.split_at(forms.iter().take_while(|form| is_of_head(form)).count());
        let (mut declarations, mut others) = (Declarations::default(), Vec::new());
        for form in head {
            match form.as_form() {
                Some(("language", clauses)) => declarations.languages.push(language(clauses)?),
                Some(("machine", clauses)) => declarations.machine = Some(machine(clauses, body)?),
                _ => others.push(form.clone()),
            }
        }
        others.extend_from_slice(body);
        Ok((declarations, others))
    }

    pub fn language_for(&self, file: &Path) -> Option<&Language> {
        let extension = file.extension()?.to_str()?;
        let serves = |own: &String| own.eq_ignore_ascii_case(extension);
        self.languages.iter().find(|language| language.extension.as_ref().is_some_and(serves))
    }
}

fn language(clauses: &[Datum]) -> Compiled<Language> {
    let mut language = Language::default();
    for clause in clauses {
        match clause.as_form() {
            Some(("extension", [text])) => {
                language.extension = Some(string(text)?.trim_start_matches('.').to_owned());
            }
            Some(("parser", [procedure])) => language.parser = Some(name(procedure)?),
            _ => return Err(unknown(clause, r#"(extension "TEXT") or (parser NAME)"#)),
        }
    }
    Ok(language)
}

fn machine(clauses: &[Datum], body: &[Datum]) -> Compiled<Machine> {
    let instructions = body.iter().filter_map(Instruction::defined_by).collect();
    let mut machine = Machine { instructions, ..Machine::default() };
    for clause in clauses {
        match clause.as_form() {
            Some(("operations", names)) => {
                for operation in names {
                    machine.operations.push(name(operation)?.0);
                }
            }
            Some(("printer", [procedure])) => machine.printer = Some(name(procedure)?),
            Some(("upper-case", [])) => machine.upper_case = true,
            Some(("run-by", [text])) => machine.run_by = Some(string(text)?.to_owned()),
            _ => {
                let known =
                    r#"(operations NAME ...), (printer NAME), (upper-case) or (run-by "TEXT")"#;
                return Err(unknown(clause, known));
            }
        }
    }
    Ok(machine)
}

fn unknown(datum: &Datum, expected: &str) -> Diagnostic {
    Diagnostic::new(datum.span, format!("expected {expected} in this declaration"))
}

fn name(datum: &Datum) -> Compiled<Named> {
    datum.as_symbol().map(|name| (name, datum.span)).ok_or_else(|| unknown(datum, "a name"))
}

fn string(datum: &Datum) -> Compiled<&str> {
    if let Kind::String(text) = &datum.kind { Ok(text) } else { Err(unknown(datum, "a string")) }
}
