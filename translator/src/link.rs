//! Finds the definitions that `main` reaches, translating each when it is first named.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::body::{self, symbol_name};
use crate::rust::program::Program;
use crate::scheme::code::Code;
use crate::support::tokens;
use crate::{Definition, Error, scheme};

pub struct Linked {
    pub text: String,
    /// Every word of the text.
    pub used: HashSet<String>,
}

/// Where a definition comes from, in the order of the text.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Support(usize),
    Operation(usize),
    Default(usize),
    Clone(usize),
    Function(usize),
    Symbol,
}

struct Linker<'a> {
    program: &'a Program,
    operations: Vec<(String, Code)>,
    sources: HashMap<String, Source>,
    symbols: BTreeSet<String>,
    used: HashSet<String>,
    /// Each after those that it needs, as far as cycles allow.
    reached: Vec<(Source, Definition)>,
    errors: Vec<Error>,
}

pub fn link(program: &Program) -> Result<Linked, Vec<Error>> {
    let operations: Vec<(String, Code)> =
        (0..program.data.len()).flat_map(|d| program.operations(d)).collect();
    let mut sources = HashMap::new();
    for (index, data) in program.data.iter().enumerate() {
        sources.insert(format!("{}.default", data.name), Source::Default(index));
        sources.insert(format!("{}.clone", data.name), Source::Clone(index));
    }
    sources.extend(operations.iter().enumerate().map(|(i, d)| (d.0.clone(), Source::Operation(i))));
    sources.extend(
        program.functions.iter().enumerate().map(|(i, f)| (f.name.clone(), Source::Function(i))),
    );
    let support = program.support.definitions.iter().enumerate();
    sources.extend(support.map(|(index, own)| (own.name.clone(), Source::Support(index))));
    let mut linker = Linker {
        program,
        operations,
        sources,
        symbols: BTreeSet::new(),
        used: HashSet::new(),
        reached: Vec::new(),
        errors: Vec::new(),
    };
    linker.reach("main", "main");
    if !linker.errors.is_empty() {
        return Err(linker.errors);
    }
    Ok(Linked { text: linker.text(), used: linker.used })
}

impl Linker<'_> {
    fn reach(&mut self, name: &str, user: &str) {
        if !self.used.insert(name.to_owned()) {
            return;
        }
        match self.definition(name, user) {
            Ok(Some((source, definition))) => {
                tokens(&definition.text).into_iter().for_each(|word| self.reach(word, name));
                self.reached.push((source, definition));
            }
            Ok(None) => {}
            Err(error) => self.errors.push(error),
        }
    }

    fn definition(
        &mut self,
        name: &str,
        user: &str,
    ) -> Result<Option<(Source, Definition)>, Error> {
        let program = self.program;
        let fault = |message: String| Error { file: format!("in `{user}`"), line: 1, message };
        let source = match self.sources.get(name) {
            Some(&source) => source,
            None if let Some(text) = self.symbols.iter().find(|text| symbol_name(text) == name) => {
                let text = format!("(define {name} (symbol.new {}))\n", scheme::string(text));
                return Ok(Some((Source::Symbol, Definition::of_text(text))));
            }
            // Only the names that come from Rust have these marks.
            None if name.starts_with(char::is_alphabetic)
                && name.contains(['.', '/', ':'])
                && program.support.variant(name).is_none() =>
            {
                return Err(fault(format!("nothing defines `{name}`")));
            }
            None => return Ok(None),
        };
        let code = match source {
            Source::Support(index) => {
                return Ok(Some((source, program.support.definitions[index].clone())));
            }
            Source::Operation(index) => self.operations[index].1.clone(),
            Source::Default(data) => program.derived_default(data).map_err(fault)?,
            Source::Clone(data) => program.derived_clone(data).map_err(fault)?,
            Source::Function(function) => body::translate(program, function, &mut self.symbols)?,
            Source::Symbol => return Ok(None),
        };
        let text = scheme::definition(name, code, &|name| program.support.defines(name));
        Ok(Some((source, Definition::of_text(text))))
    }

    /// Procedures come in the order of their sources, and then the values in that of their needs.
    fn text(&self) -> String {
        let (mut procedures, values): (Vec<_>, Vec<_>) = self
            .reached
            .iter()
            .partition(|(source, own)| own.is_inert || matches!(source, Source::Operation(_)));
        let file = |source: Source| match source {
            Source::Function(function) => {
                &self.program.modules[self.program.functions[function].module].file
            }
            Source::Support(_) => "The support files",
            _ => "The structs and enums",
        };
        procedures.sort_by_key(|(source, _)| {
            let is_function = matches!(source, Source::Function(_));
            (is_function.then(|| file(*source)), *source)
        });
        let (mut text, mut last) = (String::new(), "");
        for (source, definition) in procedures {
            if std::mem::replace(&mut last, file(*source)) != file(*source) {
                text += &format!("\n;;; {last}\n\n");
            }
            text += &definition.text;
        }
        text += "\n;;; Constants and variables\n\n";
        values.into_iter().fold(text, |text, (_, definition)| text + &definition.text)
    }
}
