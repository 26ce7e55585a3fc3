//! Moves a value that is used once to its use, where that changes no order.
//!
//! Residual Scheme names intermediate results because Scheme leaves the order of operands open.
//! Direct programs fix the order, so a machine can keep such results on its stack.

use std::mem::take;

use rustc_hash::FxHashMap;

use super::{Head, Term};
use crate::deep::deeper;
use crate::expand::core::VarId;

pub fn remove_temporaries(term: &mut Term) {
    let uses = term.uses();
    visit(term, &uses);
}

fn visit(term: &mut Term, uses: &FxHashMap<VarId, usize>) {
    term.parts.iter_mut().for_each(|part| deeper(|| visit(part, uses)));
    if let (Head::Let(variable), [value, body]) = (&term.head, &mut term.parts[..])
        && uses.get(variable) == Some(&1)
        && let Some(place) = first_use(body, *variable)
    {
        *place = take(value);
        *term = take(body);
    }
}

/// The use of a variable, if nothing can have an effect before it is reached.
fn first_use(mut term: &mut Term, wanted: VarId) -> Option<&mut Term> {
    let is_inert = |part: &Term| match part.head {
        Head::Variable(variable) => variable != wanted,
        _ => matches!(part.head, Head::Constant(_) | Head::Lambda(_)),
    };
    loop {
        term = match term.head {
            Head::Variable(variable) if variable == wanted => return Some(term),
            Head::Operation(_) | Head::Call | Head::Jump(_) => {
                term.parts.iter_mut().find(|part| !is_inert(part))?
            }
            Head::If | Head::Begin | Head::Let(_) => term.parts.first_mut()?,
            _ => return None,
        };
    }
}
