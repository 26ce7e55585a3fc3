//! Everything as JSON, and the page that shows that JSON.  docs/specializer.md has the format.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::two_level::Marker;
use super::versions::{Version, Versions};
use crate::bta::Time;
use crate::bta::why::{Chain, Inquiry};
use crate::syntax::{FileId, Sources, Span, printable_json};

const FORMAT: u32 = 1;

pub fn json(versions: &Versions, sources: &Sources) -> String {
    let inquiry = Inquiry::new(versions.analysis, versions.subject);
    let mut report = Report {
        versions,
        sources,
        inquiry,
        files: Vec::new(),
        chains: Vec::new(),
        known: FxHashMap::default(),
    };
    let variants = versions.all.iter().zip(versions.calls());
    let variants: Vec<Value> =
        variants.map(|(version, calls)| report.variant(version, &calls)).collect();
    let files = report
        .files
        .iter()
        .map(|&file| json!({ "name": sources.name(file), "text": sources.text(file) }));
    let all = json!({
        "format": FORMAT,
        "files": files.collect::<Vec<_>>(),
        "entry": versions.owner(versions.analysis.entry),
        "variants": variants,
        "chains": report.chains,
    });
    format!("{}\n", printable_json(&all.to_string()))
}

/// With no `<` in it, no source text can end the script that holds the JSON.
pub fn page(versions: &Versions, sources: &Sources) -> String {
    include_str!("page.html").replace("REPORT", &json(versions, sources).replace('<', "\\u003c"))
}

struct Report<'a> {
    versions: &'a Versions<'a>,
    sources: &'a Sources,
    inquiry: Inquiry<'a>,
    files: Vec<FileId>,
    chains: Vec<Value>,
    known: FxHashMap<Chain, usize>,
}

impl Report<'_> {
    fn place(&mut self, span: Span) -> Value {
        let (Some(file), Some(place)) = (self.sources.file_of(span), self.sources.locate(span))
        else {
            return Value::Null;
        };
        if !self.files.contains(&file) {
            self.files.push(file);
        }
        let file = self.files.iter().position(|&known| known == file);
        let length = self.sources.snippet(span).chars().count();
        json!({ "file": file, "line": place.line, "column": place.column, "length": length })
    }

    fn chain(&mut self, chain: Chain) -> Option<usize> {
        chain.steps.first()?;
        if !self.known.contains_key(&chain) {
            let steps = chain
                .steps
                .iter()
                .map(|(span, text)| json!({ "place": self.place(*span), "text": text }));
            let steps: Vec<Value> = steps.collect();
            self.known.insert(chain.clone(), self.chains.len());
            self.chains.push(json!({ "steps": steps, "hint": chain.hint }));
        }
        Some(self.known[&chain])
    }

    fn variant(&mut self, version: &Version, calls: &[usize]) -> Value {
        let versions = self.versions;
        let parameters = versions
            .division(version)
            .into_iter()
            .map(|(name, time)| json!({ "name": name, "time": time }));
        let (form, marker) = Marker::unparse(versions, version);
        json!({
            "name": versions.name(version),
            "place": self.place(versions.subject.core.span(version.form)),
            "parameters": parameters.collect::<Vec<_>>(),
            "result": version.result.name(),
            "memoized": version.is_memoization_point,
            "calls": calls,
            "annotated": form.to_string(),
            "marks": self.marks(version, marker),
        })
    }

    /// A variable is marked on its name, and an operation on its parenthesis and its operator.
    fn marks(&mut self, version: &Version, Marker { mut found, .. }: Marker) -> Vec<Value> {
        let form = self.versions.subject.core.span(version.form);
        found.retain(|(span, mark)| {
            form.start <= span.start && span.end <= form.end && mark.time != Time::Unreached
        });
        found.sort_by_key(|(span, mark)| (span.start, Reverse(mark.time)));
        found.dedup_by_key(|(span, _)| span.start);
        let mut marks = Vec::new();
        for (index, &(span, mark)) in found.iter().enumerate() {
            let text = self.sources.snippet(span);
            let is_delimiter =
                |&(at, c): &(usize, char)| at > 0 && (c.is_whitespace() || "()[]\";'".contains(c));
            let length = text.char_indices().find(is_delimiter).map_or(text.len(), |(at, _)| at);
            let end = found
                .get(index + 1)
                .map_or(span.end, |(next, _)| next.start)
                .min(span.start + length as u32);
            let is_explained = mark.time >= Time::Late || mark.is_partial;
            let chain = is_explained.then(|| self.inquiry.why(mark.source.0, mark.source.1));
            let chain = chain.and_then(|chain| self.chain(chain));
            marks.push(json!({ "place": self.place(Span { end, ..span }), "time": mark.name(), "chain": chain }));
        }
        marks
    }
}
