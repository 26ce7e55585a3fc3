//! `mix bta`.

use super::arguments::Bta;
use super::compiling;
use super::console::{Console, failure, wants_colour};
use crate::bta::check::check;
use crate::bta::why::Inquiry;
use crate::explain::{self, Versions};
use crate::pipeline::{Analysed, Division};
use crate::syntax::{Diagnostic, Sources, Symbol, printable};

pub fn bta(arguments: &Bta, console: &mut Console) -> Result<(), Diagnostic> {
    let mut analysed = compiling(console, |compiler, console| {
        let statics = Some(arguments.statics.clone()).filter(|statics| !statics.is_empty());
        compiler.analyse(
            &console.subject(&arguments.file)?,
            &Division { entry: arguments.entry, statics },
        )
    })?;
    analysed.analysis.sharpen();
    check(&analysed.analysis, &analysed.subject)?;
    let versions = Versions::new(&analysed.subject, &analysed.analysis);
    if let Some(page) = &arguments.html {
        console.write(Some(page), &explain::page(&versions, &console.sources))?;
    }
    let text = match arguments.why {
        Some(name) => why(name, &analysed, &console.sources)?,
        None if arguments.dot => explain::dot(&versions),
        None if arguments.json => explain::json(&versions, &console.sources),
        None if arguments.html.is_some() => return Ok(()),
        None => explain::text(&versions, wants_colour(&std::io::stdout())),
    };
    console.write(None, &text)
}

fn why(name: Symbol, analysed: &Analysed, sources: &Sources) -> Result<String, Diagnostic> {
    let Some((verdict, chain)) = Inquiry::new(&analysed.analysis, &analysed.subject).why_name(name)
    else {
        let names =
            analysed.subject.core.variables.iter().filter(|variable| variable.span.is_user());
        let nearest = names.map(|variable| variable.name).filter(|&other| other != name);
        let nearest =
            nearest.min_by_key(|other| strsim::damerau_levenshtein(&other.text(), &name.text()));
        let unknown = failure(format!("the entry reaches no variable or procedure `{name}`"));
        return Err(nearest.into_iter().fold(unknown, |unknown, other| {
            unknown.with_hint(format!("the nearest name is `{other}`"))
        }));
    };
    let mut text =
        format!("{}{}\n", printable(&verdict), if chain.steps.is_empty() { "." } else { ":" });
    for (span, step) in &chain.steps {
        let Some(place) = sources.locate(*span) else { continue };
        let step = format!("{}:{}:{}: {step}", place.file, place.line, place.column);
        text += &format!("  {}\n", printable(&step));
        let snippet = sources.snippet(*span);
        if snippet.starts_with(['(', '[']) {
            let line: String = snippet.chars().take_while(|c| !c.is_control()).take(72).collect();
            let rest = if line.len() < snippet.len() { " ..." } else { "" };
            text += &format!("      {}{rest}\n", printable(&line));
        }
    }
    Ok(text + &chain.hint.map_or(String::new(), |hint| format!("hint: {}\n", printable(hint))))
}
