//! All that the specializer asks of the rest of mix, apart from data and the primitives' own code.

use std::sync::OnceLock;

use super::Job;
use super::core_syntax::core_syntax;
use super::division::flow::class;
use crate::expand::expand;
use crate::memory;
use crate::runtime::{Primitive, Types};
use crate::syntax::{Datum, Diagnostic, Span};

pub fn default_memory() -> usize {
    static BYTES: OnceLock<usize> = OnceLock::new();
    *BYTES.get_or_init(|| (memory::available() / 3).min(8 << 30))
}

pub fn show_progress(job: &Job, round: usize, steps: usize) {
    if let Some(progress) = job.options.progress {
        progress(round, steps);
    }
}

/// What `expand-program` gives for these forms, and the expander's warnings.
pub fn expansion(
    job: &Job,
    forms: Option<Datum>,
    span: Span,
) -> Result<(Datum, Vec<Diagnostic>), Diagnostic> {
    if let Some(expanded) = job.options.expanded {
        return Ok((core_syntax(expanded), Vec::new()));
    }
    let Some(forms) = forms.as_ref().and_then(Datum::as_list) else {
        return Err(Diagnostic::new(span, "the program to expand must be a static list of forms"));
    };
    let expansion = expand(forms)?;
    Ok((core_syntax(&expansion.program), expansion.warnings))
}

/// The classes of value that a primitive can give.
pub fn result_classes(primitive: Primitive) -> u16 {
    let types = primitive.result_type();
    let classes = [
        (Types::NUMBER, class::NUMBER),
        (Types::CHAR, class::CHARACTER),
        (Types::STRING, class::STRING),
        (Types::SYMBOL, class::SYMBOL),
        (Types::FALSE, class::FALSE),
        (Types::TRUE, class::TRUE),
        (Types::NULL, class::NULL),
        (Types::UNSPECIFIED | Types::EOF, class::OTHER),
    ];
    let known = classes.iter().fold(Types::NONE, |all, class| all | class.0);
    let scalars =
        classes.iter().filter(|class| types.meets(class.0)).fold(0, |all, class| all | class.1);
    if types.meets(!known) { class::ANY } else { scalars }
}

/// The classes that a primitive of one operand is true of, and that it is false of all others.
pub fn tested_classes(primitive: Primitive) -> Option<u16> {
    Some(match primitive {
        Primitive::Not => class::FALSE,
        Primitive::IsNull => class::NULL,
        Primitive::IsPair => class::PAIR,
        Primitive::IsSymbol => class::SYMBOL,
        Primitive::IsString => class::STRING,
        Primitive::IsVector => class::VECTOR,
        Primitive::IsProcedure => class::PROCEDURE,
        Primitive::IsBoolean => class::FALSE | class::TRUE,
        Primitive::IsChar => class::CHARACTER,
        Primitive::IsNumber | Primitive::IsReal | Primitive::IsComplex => class::NUMBER,
        _ => return None,
    })
}
