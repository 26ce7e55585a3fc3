//! The forms of residual Scheme, as a person would write them and as any Scheme reads them.

pub use crate::bta::unparse::{is_instance, quotation, unspecified};
use crate::runtime::Primitive;
use crate::specialize::state::value::{Numbers, Value};
use crate::syntax::{Datum, Kind, Symbol, symbol};

pub enum Item {
    Bind(Symbol, Datum),
    Effect(Datum),
}

impl Item {
    pub fn into_definition(self) -> Datum {
        match self {
            Item::Effect(expression) => expression,
            Item::Bind(name, value) => definition(name, value),
        }
    }
}

pub fn definition(name: Symbol, value: Datum) -> Datum {
    match value.as_form() {
        Some(("lambda", [formals, body @ ..])) => {
            let head = Datum::dotted(vec![name.into()], formals.clone());
            Datum::form(symbol!("define"), std::iter::once(head).chain(body.iter().cloned()))
                .at(value.span)
        }
        _ => Datum::form(symbol!("define"), [name.into(), value]),
    }
}

pub fn atom(value: Value, numbers: &Numbers) -> Datum {
    match value {
        Value::Primitive(primitive) => primitive.symbol().into(),
        _ => numbers.datum(value).map_or(false.into(), quotation),
    }
}

pub fn primitive(primitive: Primitive, mut operands: Vec<Datum>) -> Datum {
    let text = |text: String| Datum::from(Kind::String(text.into()));
    let who = |who: &Datum| {
        who.as_form().and_then(|(_, quoted)| quoted.first()).unwrap_or(who).to_string()
    };
    match (primitive, &operands[..]) {
        (Primitive::Cons, [item, rest]) => match rest.as_form() {
            Some(("quote", [tail])) if tail.as_list().is_some_and(<[_]>::is_empty) => {
                return Datum::form(symbol!("list"), [item.clone()]);
            }
            // Only a short list, or building a long one would take quadratic time.
            Some(("list", items)) if items.len() < 64 => {
                return Datum::form(symbol!("list"), std::iter::once(item).chain(items).cloned());
            }
            _ => {}
        },
        (Primitive::Car | Primitive::Cdr, [inner]) => {
            if let Some((name, [pair])) = inner.as_form()
                && let Some(path) = name.strip_prefix('c').and_then(|name| name.strip_suffix('r'))
                && (1..4).contains(&path.len())
                && path.bytes().all(|step| b"ad".contains(&step))
            {
                let name = Symbol::new(&format!("{}{path}r", &primitive.name()[..2]));
                return Datum::form(name, [pair.clone()]);
            }
        }
        (Primitive::WrongType, [name, Datum { kind: Kind::String(expected), .. }, _]) => {
            let message = text(format!("{} expects {expected}, and got", who(name)));
            return Datum::form(symbol!("error"), [message, operands.swap_remove(2)]);
        }
        (Primitive::OutOfRange, [name, ..]) => {
            operands[0] = text(format!("{}: the index is out of range:", who(name)));
            return Datum::form(symbol!("error"), operands);
        }
        _ => {}
    }
    Datum::form(primitive.symbol(), operands)
}

/// The library's procedure behind `delay` is mix's own.
pub fn call(parts: Vec<Datum>) -> Datum {
    let call = Datum::list(parts);
    let Some(("%delay", [thunk])) = call.as_form() else { return call };
    let body = match thunk.as_form() {
        Some(("lambda", [_, body @ ..])) => body.to_vec(),
        _ => vec![Datum::list([thunk.clone()])],
    };
    Datum::form(symbol!("delay"), [sequence(body)])
}

pub fn sequence(mut body: Vec<Datum>) -> Datum {
    match body.len() {
        0 => unspecified(),
        1 => body.swap_remove(0),
        _ => Datum::form(symbol!("begin"), body),
    }
}

fn or_unspecified(body: Vec<Datum>) -> Vec<Datum> {
    if body.is_empty() { vec![unspecified()] } else { body }
}

/// The operands of a form that another of its kind can be merged with.  It must be short, or a long
/// chain would take quadratic time.
fn mergeable<'a>(body: &'a [Datum], keyword: &str) -> Option<&'a [Datum]> {
    const LONGEST: usize = 256;
    let [only] = body else { return None };
    only.as_form()
        .filter(|(head, parts)| *head == keyword && parts.len() < LONGEST)
        .map(|(_, parts)| parts)
}

/// An `and` or an `or`.
pub fn junction(keyword: Symbol, test: Datum, rest: Vec<Datum>) -> Datum {
    let parts = |body: Vec<Datum>| {
        mergeable(&body, keyword.stem()).map(<[_]>::to_vec).unwrap_or_else(|| vec![sequence(body)])
    };
    Datum::form(keyword, [parts(vec![test]), parts(rest)].concat())
}

pub fn plain_conditional(test: Datum, consequent: Vec<Datum>, alternative: Vec<Datum>) -> Datum {
    Datum::form(symbol!("if"), [test, sequence(consequent), sequence(alternative)])
}

pub fn conditional(test: Datum, consequent: Vec<Datum>, alternative: Vec<Datum>) -> Datum {
    let is_empty =
        |body: &[Datum]| body.is_empty() || matches!(body, [only] if *only == unspecified());
    match (is_empty(&consequent), is_empty(&alternative)) {
        (_, true) => return Datum::form(symbol!("if"), [test, sequence(consequent)]),
        (true, false) => {
            return Datum::form(
                symbol!("if"),
                [primitive(Primitive::Not, vec![test]), sequence(alternative)],
            );
        }
        (false, false) => {}
    }
    if let [Datum { kind: Kind::Boolean(false), .. }] = alternative[..] {
        return junction(symbol!("and"), test, consequent);
    }
    let clause = |test: &Datum, body: &Datum| {
        let body = std::slice::from_ref(body);
        Datum::list(std::iter::once(test).chain(mergeable(body, "begin").unwrap_or(body)).cloned())
    };
    let later = match (mergeable(&alternative, "if"), mergeable(&alternative, "cond")) {
        (Some([test, consequent, alternative]), _) => {
            vec![clause(test, consequent), clause(&symbol!("else").into(), alternative)]
        }
        (_, Some(clauses)) => clauses.to_vec(),
        _ => return plain_conditional(test, consequent, alternative),
    };
    Datum::form(symbol!("cond"), std::iter::once(clause(&test, &sequence(consequent))).chain(later))
}

fn bindings(pairs: impl IntoIterator<Item = (Datum, Datum)>) -> Datum {
    Datum::list(pairs.into_iter().map(|(name, value)| Datum::list([name, value])))
}

pub fn binder(keyword: Symbol, pairs: Vec<(Symbol, Datum)>, body: Vec<Datum>) -> Datum {
    let pairs = bindings(pairs.into_iter().map(|(name, value)| (name.into(), value)));
    Datum::form(keyword, std::iter::once(pairs).chain(or_unspecified(body)))
}

pub fn named_let(name: Symbol, formals: &Datum, values: Vec<Datum>, body: Vec<Datum>) -> Datum {
    let pairs = bindings(formals.as_list().unwrap_or_default().iter().cloned().zip(values));
    Datum::form(symbol!("let"), [name.into(), pairs].into_iter().chain(body))
}

/// A body of `items` and then `last`.  The items of a range in `groups` see each other.
pub fn nest(mut items: Vec<Item>, mut groups: Vec<(usize, usize)>, last: Vec<Datum>) -> Vec<Datum> {
    // The body and the bindings are built backwards.
    let mut body: Vec<Datum> = last.into_iter().rev().collect();
    let mut bound: Vec<(Symbol, Datum)> = Vec::new();
    let close = |bound: &mut Vec<(Symbol, Datum)>, body: &mut Vec<Datum>| {
        if !bound.is_empty() {
            let inner = mergeable(body, "let").or(mergeable(body, "let*"));
            if let Some([inner, rest @ ..]) = inner
                && let Some(inner) = inner.as_list().filter(|inner| (1..64).contains(&inner.len()))
            {
                let outer =
                    bound.drain(..).rev().map(|(name, value)| Datum::list([name.into(), value]));
                let all = Datum::list(outer.chain(inner.iter().cloned()).collect::<Vec<_>>());
                *body = vec![Datum::form(
                    symbol!("let*"),
                    std::iter::once(all).chain(rest.iter().cloned()),
                )];
                return;
            }
            let keyword = if bound.len() == 1 { symbol!("let") } else { symbol!("let*") };
            let nested =
                binder(keyword, bound.drain(..).rev().collect(), body.drain(..).rev().collect());
            body.push(nested);
        }
    };
    while let Some(index) = items.len().checked_sub(1) {
        let mut first = None;
        while let Some((start, _)) = groups.pop_if(|&mut (_, end)| end >= first.unwrap_or(index)) {
            first = Some(start.min(first.unwrap_or(index)));
        }
        if let Some(first) = first {
            close(&mut bound, &mut body);
            body = vec![group(items.split_off(first), body.into_iter().rev().collect())];
            continue;
        }
        match items.pop() {
            Some(Item::Bind(name, value)) => bound.push((name, value)),
            Some(Item::Effect(expression)) => {
                close(&mut bound, &mut body);
                body.push(expression);
            }
            None => {}
        }
    }
    close(&mut bound, &mut body);
    body.reverse();
    body
}

/// Definitions that refer to each other.  The procedures go first, for the others may hold them.
fn group(items: Vec<Item>, body: Vec<Datum>) -> Datum {
    let named = items.into_iter().zip(1..).map(|(item, number)| match item {
        Item::Bind(name, value) => (name, value),
        Item::Effect(expression) => (symbol!("ignored").numbered(number), expression),
    });
    let (mut lambdas, others): (Vec<_>, Vec<_>) =
        named.partition(|(_, value)| matches!(value.as_form(), Some(("lambda", _))));
    if others.is_empty() {
        return binder(symbol!("letrec"), lambdas, body);
    }
    lambdas.extend(others);
    let definitions = lambdas.into_iter().map(|(name, value)| definition(name, value));
    binder(symbol!("let"), Vec::new(), definitions.chain(or_unspecified(body)).collect())
}
