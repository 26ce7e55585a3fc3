//! A program as data that the specializer can hold, on its way to `expand-program`.
//!
//! Each [opaque](Kind::Opaque) datum becomes `#(%opaque "text")`, and a last form `%opaque` says so.

use std::borrow::Cow;

use crate::deep::deeper;
use crate::syntax::{Datum, Items, Kind, symbol};

fn replaced(datum: &Datum, replacement: &impl Fn(&Datum) -> Option<Kind>) -> Datum {
    let all =
        |items: &Items| deeper(|| items.iter().map(|item| replaced(item, replacement)).collect());
    let kind = replacement(datum).unwrap_or_else(|| match &datum.kind {
        Kind::List(items) => Kind::List(all(items)),
        Kind::Dotted(items) => Kind::Dotted(all(items)),
        Kind::Vector(items) => Kind::Vector(all(items)),
        other => other.clone(),
    });
    Datum::new(kind, datum.span)
}

pub fn as_plain_data(forms: Vec<Datum>) -> Vec<Datum> {
    if forms.iter().all(|form| form.find_opaque().is_none()) {
        return forms;
    }
    // A vector, for a list would merge with one that it is the tail of.
    let plain = |datum: &Datum| {
        let Kind::Opaque(text) = &datum.kind else { return None };
        let parts = [symbol!("%opaque").into(), Kind::String(text.clone()).into()];
        Some(Kind::Vector(parts.into_iter().collect()))
    };
    forms.iter().map(|form| replaced(form, &plain)).chain([symbol!("%opaque").into()]).collect()
}

pub(super) fn restored(data: &[Datum]) -> Cow<'_, [Datum]> {
    let is_mark = |datum: &Datum| datum.as_symbol() == Some(symbol!("%opaque"));
    let opaque = |datum: &Datum| match &datum.kind {
        Kind::Vector(items) if let [mark, Datum { kind: Kind::String(text), .. }] = &items[..] => {
            is_mark(mark).then(|| Kind::Opaque(text.clone()))
        }
        _ => None,
    };
    match data.split_last() {
        Some((last, forms)) if is_mark(last) => {
            forms.iter().map(|form| replaced(form, &opaque)).collect()
        }
        _ => data.into(),
    }
}
