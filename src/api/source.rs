//! Program text, and the ways on from it.

use std::path::Path;
use std::sync::Arc;

use lexpr::Value;

use super::analysis::name;
use super::error::compiling;
use super::{Analysis, Engine, Error, Options, Program, values};
use crate::pipeline::{Division, Stage, Stored, bundled, included, libraries};
use crate::syntax::{Diagnostic, FileId, Sources, Span, encoding, pretty, reason};

/// The text of a program, with the name that errors give it.
///
/// It may be Scheme, a residual program, a listing, or a program in an interpreter's language.
/// Its syntax is checked when it is used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    name: Arc<str>,
    text: Arc<str>,
}

impl Source {
    /// A source of this text, in any Unicode encoding and with any line ends.
    pub fn new(name: &str, text: impl AsRef<[u8]>) -> Source {
        Source { name: name.into(), text: encoding::decode(text.as_ref()).into() }
    }

    /// The source in a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Source, Error> {
        let name = path.as_ref().to_string_lossy();
        let unreadable = |error| Error::unplaced(format!("cannot read {name}: {}", reason(&error)));
        Ok(Source::new(&name, included::read_source(&path).map_err(unreadable)?))
    }

    /// An interpreter that comes with mix, such as `r4rs`.
    pub fn bundled(name: &str) -> Option<Source> {
        bundled::named(name).map(|file| Source::new(file.path, file.text))
    }

    /// A source of these forms.  Symbols keep their case.
    ///
    /// Fails for a keyword, a byte vector or `#nil`.
    ///
    /// ```
    /// use lexpr::sexp;
    ///
    /// let source = mix::Source::from_values("sum", &[sexp!((+ 1 2))])?;
    /// assert_eq!(source.text(), "(+ 1 2)\n");
    /// # Ok::<(), mix::Error>(())
    /// ```
    pub fn from_values(name: &str, forms: &[Value]) -> Result<Source, Error> {
        let data: Vec<_> = forms.iter().map(values::datum).collect::<Result<_, _>>()?;
        Ok(Source::new(name, pretty(&data)))
    }

    /// The text, decoded, in which each line ends with a line feed.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The data in the text, as mix's reader takes them.
    ///
    /// Fails for bad syntax, a bytevector or a datum label, and for a ratio or an integer beyond 64
    /// bits, which `lexpr` does not have.
    ///
    /// ```
    /// use lexpr::sexp;
    ///
    /// let data = mix::Source::new("data", "[A #xff] #;ignored 1e2").read()?;
    /// assert_eq!(data, [sexp!((a 255)), sexp!(100.0)]);
    /// # Ok::<(), mix::Error>(())
    /// ```
    pub fn read(&self) -> Result<Vec<Value>, Error> {
        let mut sources = Sources::new();
        let data = self.add_to(&mut sources).and_then(|file| sources.read(file));
        values::values(&data.map_err(|fault| Error::new(fault, &sources))?)
    }

    /// Finds the binding times of this Scheme program, as `mix bta` does.
    ///
    /// `entry` names a procedure, by default the first, and `statics` those of its parameters whose
    /// values will be given to [`Analysis::specialize`].
    pub fn analyse(&self, entry: Option<&str>, statics: &[&str]) -> Result<Analysis, Error> {
        let statics = Some(statics.iter().copied().map(name).collect());
        Analysis::new(self, &Division { entry: entry.map(name), statics })
    }

    /// Compiles Scheme, a residual program or a listing, as `mix run` does.  A name with the
    /// extension of a bundled language chooses that language.  Nothing of the program runs.
    pub fn compile(&self, options: &Options) -> Result<Program, Error> {
        if let Some(language) = bundled::for_file(Path::new(self.name())) {
            let interpreter = Source::new(language.path, language.text);
            return Analysis::new(&interpreter, &Division::default())?.compile(self, options);
        }
        let mut sources = Sources::new();
        let (code, warnings) = compiling(&mut sources, |compiler, sources| {
            let file = self.add_to(sources)?;
            if let Some(machine) = Stored::machine_of(sources, file)? {
                let message = format!("only `mix run` takes a listing for the machine `{machine}`");
                return Err(Diagnostic::new(Span::NONE, message));
            }
            let mut stored = Stored::read(sources, file)?;
            if stored.stage == Stage::Source {
                included::include(sources, file, &mut stored.forms);
                libraries::supply(sources, Some(file), &mut stored.forms);
            }
            let unit = match options.engine {
                Engine::Interpreter => compiler.open_interpreted(stored, sources)?,
                Engine::Machine | Engine::Native => compiler.open(stored, false)?,
            };
            options.code(compiler, unit)
        })?;
        Ok(Program::new(self, code, sources, options, warnings))
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn add_to(&self, sources: &mut Sources) -> Result<FileId, Diagnostic> {
        sources.add(&self.name, self.text.as_bytes())
    }
}
