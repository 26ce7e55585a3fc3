//! The two-level program: the source in core forms, with a mark on whatever is not static.

use super::versions::{Mark, Version, Versions};
use crate::bta::Time;
use crate::bta::unparse::{Style, Unparser};
use crate::expand::core::{Expr, ExprId, VarId};
use crate::syntax::{Datum, Span, Symbol, pretty_styled, printable, symbol};

const LEGEND: &str = "\
;;; _x is dynamic: it is left in the residual program.  ~x is late: static on some calls only.
;;; (lift e) makes code of a static value.  (memo call) may become a residual procedure or loop.
";

/// A marked symbol carries its colour as its span.
const INKS: [&str; 3] = ["\x1b[4;31m", "\x1b[33m", "\x1b[1;36m"];
const DYNAMIC: u32 = 1;
const LATE: u32 = 2;
const ANNOTATION: u32 = 3;

pub fn text(versions: &Versions, colour: bool) -> String {
    let mut text = LEGEND.to_owned();
    let ink = |datum: &Datum| {
        let ink = INKS.get((datum.span.start as usize).checked_sub(1)?)?;
        (colour && datum.span.end == 0).then_some((*ink, "\x1b[0m"))
    };
    for version in &versions.all {
        let memo = if version.is_memoization_point { ", a memoization point" } else { "" };
        let title = format!("{}{memo}: {}", versions.name(version), versions.signature(version));
        text += &format!("\n;; {}\n", printable(&title));
        text += &pretty_styled(&[Marker::unparse(versions, version).0], &ink);
    }
    text
}

pub struct Marker<'a> {
    versions: &'a Versions<'a>,
    version: &'a Version,
    /// The places of the variables and operations that it has met.
    pub found: Vec<(Span, Mark)>,
}

fn inked(symbol: Symbol, ink: u32) -> Datum {
    Datum::from(symbol).at(Span { start: ink, end: 0 })
}

fn marked(name: Datum, time: Time) -> Datum {
    match (name.as_symbol(), time) {
        (Some(_), _) if name.span.end == 0 && name.span.start != 0 => name,
        (Some(symbol), Time::Dynamic) => inked(Symbol::new(&format!("_{symbol}")), DYNAMIC),
        (Some(symbol), Time::Late) => inked(Symbol::new(&format!("~{symbol}")), LATE),
        _ => name,
    }
}

/// A chain of static tests, without the staircase.
fn as_cond(conditional: &Datum) -> Option<Datum> {
    let ("if", [test, consequent, alternative]) = conditional.as_form()? else { return None };
    let clause = |test: &Datum, body: &Datum| Datum::list([test.clone(), body.clone()]);
    let later = match alternative.as_form()? {
        ("if", [test, consequent, alternative]) => {
            vec![clause(test, consequent), clause(&symbol!("else").into(), alternative)]
        }
        ("cond", clauses) if clauses.len() < 256 => clauses.to_vec(),
        _ => return None,
    };
    Some(Datum::form(symbol!("cond"), std::iter::once(clause(test, consequent)).chain(later)))
}

impl<'a> Marker<'a> {
    pub fn unparse(versions: &'a Versions, version: &'a Version) -> (Datum, Marker<'a>) {
        let mut unparser =
            Unparser::new(&versions.subject.core, Marker { versions, version, found: Vec::new() });
        (unparser.definition(version.form), unparser.style)
    }

    fn mark_of(&self, variable: VarId) -> Option<Mark> {
        self.version.variables.get(&variable).or(self.versions.globals.get(&variable)).copied()
    }

    fn value_time(&self, mut expr: ExprId) -> Time {
        loop {
            expr = match &self.versions.subject.core[expr] {
                Expr::Constant(_) | Expr::Primitive(_) => return Time::Static,
                Expr::Variable(variable) => {
                    return self.mark_of(*variable).map_or(Time::Static, |mark| mark.time);
                }
                Expr::Let(_, body) | Expr::Scope(_, body) => *body,
                Expr::Begin(exprs) => exprs[exprs.len() - 1],
                // A lambda has a mark of its own.
                Expr::Lambda(_) => return Time::Unreached,
                _ => {
                    return self
                        .version
                        .operations
                        .get(&expr)
                        .map_or(Time::Unreached, |operation| operation.value);
                }
            }
        }
    }

    /// The expander has made `(car (cdr x))` of `(cadr x)`, and this puts it back.
    fn composition(&self, expr: ExprId, datum: &Datum) -> Option<Datum> {
        let core = &self.versions.subject.core;
        let (Expr::Call(_, operands), [head, operand]) = (&core[expr], datum.as_list()?) else {
            return None;
        };
        let (outer, (inner, [pair])) = (head.as_symbol()?.text(), operand.as_form()?) else {
            return None;
        };
        let (start, rest) =
            (outer.strip_suffix('r')?, inner.trim_start_matches(['_', '~']).strip_prefix('c')?);
        let is_one_call = core.span(operands[0]) == core.span(expr)
            && rest.len() <= 4
            && (start.ends_with("ca") || start.ends_with("cd"));
        let is_path = rest.strip_suffix('r')?.bytes().all(|step| b"ad".contains(&step));
        (is_one_call && is_path).then(|| {
            Datum::list([
                Datum::from(Symbol::new(&format!("{start}{rest}"))).at(head.span),
                pair.clone(),
            ])
        })
    }

    /// The last parts of `datum` are those of `operands`.
    fn with_lifts(&self, datum: Datum, operands: &[ExprId]) -> Datum {
        let Some(mut parts) = datum.as_list().map(<[_]>::to_vec) else { return datum };
        for (part, &operand) in parts.iter_mut().skip(1).rev().zip(operands.iter().rev()) {
            if self.value_time(operand) == Time::Static {
                *part = Datum::list([inked(symbol!("lift"), ANNOTATION), part.clone()]);
            }
        }
        Datum::list(parts)
    }
}

impl Style for Marker<'_> {
    const RENAMES: bool = false;

    fn head(&mut self, expr: ExprId, head: Datum) -> Datum {
        let Some(operation) = self.version.operations.get(&expr) else { return head };
        let Versions { subject, analysis, .. } = *self.versions;
        self.found.push((subject.core.span(expr), operation.mark));
        let called = operation.callees.first().and_then(|&callee| {
            let lambda = &subject[analysis.variant(callee)?.lambda];
            (lambda.variable.is_some() && lambda.name == head.as_symbol())
                .then(|| self.versions.owner(callee))?
        });
        let named = called.map(|index| Symbol::new(&self.versions.name(&self.versions.all[index])));
        marked(named.map_or(head, Datum::from), operation.mark.time)
    }

    fn expression(&mut self, expr: ExprId, datum: Datum) -> Datum {
        let Versions { subject, analysis, .. } = *self.versions;
        if let Expr::Variable(variable) = subject.core[expr] {
            self.found.extend(self.mark_of(variable).map(|mark| (subject.core.span(expr), mark)));
        }
        let Some(operation) = self.version.operations.get(&expr) else { return datum };
        let is_dynamic = operation.mark.time == Time::Dynamic;
        let mut callees = operation.callees.iter().filter_map(|&callee| analysis.variant(callee));
        match &subject.core[expr] {
            Expr::Call(..) if let Some(composed) = self.composition(expr, &datum) => composed,
            Expr::Call(_, operands) if is_dynamic => self.with_lifts(datum, operands),
            Expr::Call(..)
                if callees.any(|callee| {
                    callee.is_memoization_point && !subject[callee.lambda].is_library
                }) =>
            {
                Datum::list([inked(symbol!("memo"), ANNOTATION), datum])
            }
            Expr::If(_, consequent, alternative) if is_dynamic && operation.value >= Time::Late => {
                let arms = datum.as_list().map_or(0, |parts| parts.len() - 2);
                self.with_lifts(datum, &[*consequent, *alternative][..arms])
            }
            Expr::If(..) => as_cond(&datum).unwrap_or(datum),
            _ => datum,
        }
    }

    fn variable(&mut self, variable: VarId, name: Datum) -> Datum {
        let Some(mark) = self.mark_of(variable) else { return name };
        self.found.push((self.versions.subject.core[variable].span, mark));
        marked(name, mark.time)
    }
}
