//! The last resort: the subject program as it is, and an entry that passes it the static input.

use super::forms;
use crate::bta::unparse::{Plain, Unparser};
use crate::specialize::Job;
use crate::syntax::{Datum, Symbol, symbol};

/// What the entry calls for the inputs that it was not specialized to.
pub fn fallback_name() -> Symbol {
    symbol!("unspecialized")
}

/// Each call of the entry has a static input of its own, which it may change.
fn copier_named(copy: Symbol) -> Datum {
    let on = |operator: Symbol| Datum::form(operator, [symbol!("x").into()]);
    let copied = |operator: Symbol| Datum::form(copy, [on(operator)]);
    let pair = Datum::form(symbol!("cons"), [copied(symbol!("car")), copied(symbol!("cdr"))]);
    let vector = Datum::form(symbol!("list->vector"), [copied(symbol!("vector->list"))]);
    let clauses = [
        Datum::list([on(symbol!("pair?")), pair]),
        Datum::list([on(symbol!("vector?")), vector]),
        Datum::list([on(symbol!("string?")), on(symbol!("string-copy"))]),
        on(symbol!("else")),
    ];
    let formals = Datum::list([symbol!("x").into()]);
    let body = Datum::form(symbol!("cond"), clauses);
    forms::definition(copy, Datum::form(symbol!("lambda"), [formals, body]))
}

/// As a fallback it is one definition, so that its names are its own.
pub fn unspecialized(job: &Job, is_fallback: bool) -> Vec<Datum> {
    let (subject, entry) = (job.subject, &job.subject[job.entry]);
    let mut unparser = Unparser::new(&subject.core, Plain);
    let (mut formals, mut constants, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
    for (slot, input) in job.inputs.iter().enumerate() {
        let Some(variable) = entry.slots[slot].variable else { continue };
        let name = unparser.fresh(subject.core[variable].name);
        match input {
            Some(datum) => constants.push(forms::definition(name, forms::quotation(datum.clone()))),
            None => formals.push(name.into()),
        }
        if input.is_some() && !job.options.single_call {
            let copier = unparser.fresh(symbol!("copy"));
            constants.push(copier_named(copier));
            arguments.push(Datum::form(copier, [name.into()]));
        } else {
            arguments.push(name.into());
        }
    }
    let has_dynamic_rest = entry.rest && job.inputs.last().is_some_and(Option::is_none);
    let formals = match formals.pop_if(|_| has_dynamic_rest) {
        Some(rest) => Datum::dotted(formals, rest),
        None => Datum::list(formals),
    };
    let (Some(name), Some(variable)) = (entry.name, entry.variable) else { return Vec::new() };
    let operator = entry.rest.then(|| symbol!("apply").into()).into_iter();
    let call = Datum::list(operator.chain([unparser.variable(variable)]).chain(arguments));
    if is_fallback {
        let body = constants.into_iter().chain(unparser.program()).chain([call]);
        let lambda = Datum::form(symbol!("lambda"), std::iter::once(formals).chain(body));
        return vec![forms::definition(fallback_name(), lambda)];
    }
    let wrapper = forms::definition(name, Datum::form(symbol!("lambda"), [formals, call]));
    std::iter::once(wrapper).chain(constants).chain(unparser.program()).collect()
}
