//! The left-hand sides of a macro's rules: reading them, and matching a use against them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::check_depth;
use crate::expand::Expanded;
use crate::expand::environment::{Environment, Level, Meaning};
use crate::expand::expression::spine;
use crate::syntax::{Datum, Diagnostic, Kind, Symbol, symbol};

pub enum Pattern {
    Anything,
    Variable(usize),
    Literal(Symbol),
    Constant(Datum),
    List(Sequence, Option<Box<Pattern>>),
    Vector(Sequence),
}

#[derive(Default)]
pub struct Sequence {
    before: Vec<Pattern>,
    /// The pattern before the ellipsis, with the variables in it.
    repeated: Option<(Box<Pattern>, std::ops::Range<usize>)>,
    after: Vec<Pattern>,
}

/// What a pattern variable matched: under an ellipsis, one thing for each repetition.
pub enum Match {
    One(Datum),
    Many(Vec<Match>),
}

const UNMATCHED: Match = Match::Many(Vec::new());

pub struct PatternReader<'a> {
    environment: &'a Environment,
    /// Where the macro is defined.
    level: Level,
    literals: FxHashSet<Symbol>,
    /// The identifier that the macro has chosen in place of `...`.
    ellipsis: Option<Symbol>,
    /// Each variable of the latest rule: its index, and how many ellipses it is under.
    pub variables: FxHashMap<Symbol, (usize, usize)>,
}

impl<'a> PatternReader<'a> {
    pub fn new(
        environment: &'a Environment,
        level: Level,
        literals: FxHashSet<Symbol>,
        ellipsis: Option<Symbol>,
    ) -> Self {
        PatternReader { environment, level, literals, ellipsis, variables: FxHashMap::default() }
    }

    pub fn is_ellipsis(&self, datum: &Datum) -> bool {
        datum.as_symbol().is_some_and(|name| {
            let is_dots = || {
                self.environment
                    .meaning_at(name, self.level)
                    .matches(Meaning::Global(symbol!("...")))
            };
            self.ellipsis.map_or_else(is_dots, |chosen| name == chosen)
                && !self.literals.contains(&name)
        })
    }

    /// The whole pattern of a rule, unless it is no list.  The keyword's place is not matched.
    pub fn rule(&mut self, pattern: &Datum) -> Option<Expanded<Pattern>> {
        let ([_, items @ ..], tail) = spine(pattern) else { return None };
        self.variables.clear();
        Some(self.list(vec![Pattern::Anything], items, tail, 0, 0))
    }

    fn pattern(&mut self, datum: &Datum, ellipses: usize, depth: usize) -> Expanded<Pattern> {
        check_depth(datum, depth)?;
        let error = |message: &str| Err(Diagnostic::new(datum.span, message));
        match &datum.kind {
            Kind::Symbol(name) if self.literals.contains(name) => Ok(Pattern::Literal(*name)),
            Kind::Symbol(_) if self.is_ellipsis(datum) => {
                error("a list may have one ellipsis, and it must follow a pattern")
            }
            Kind::Symbol(name) if self.environment.written(*name) == symbol!("_") => {
                Ok(Pattern::Anything)
            }
            Kind::Symbol(name) => {
                let index = self.variables.len();
                match self.variables.insert(*name, (index, ellipses)) {
                    None => Ok(Pattern::Variable(index)),
                    Some(_) => error("this pattern variable stands twice in its pattern"),
                }
            }
            Kind::List(_) | Kind::Dotted(_) => {
                let (items, tail) = spine(datum);
                self.list(Vec::new(), items, tail, ellipses, depth + 1)
            }
            Kind::Vector(items) => {
                Ok(Pattern::Vector(self.sequence(Vec::new(), items, ellipses, depth + 1)?))
            }
            _ => Ok(Pattern::Constant(datum.clone())),
        }
    }

    fn list(
        &mut self,
        before: Vec<Pattern>,
        items: &[Datum],
        tail: Option<&Datum>,
        ellipses: usize,
        depth: usize,
    ) -> Expanded<Pattern> {
        let sequence = self.sequence(before, items, ellipses, depth)?;
        let tail = tail.map(|tail| self.pattern(tail, ellipses, depth)).transpose()?;
        Ok(Pattern::List(sequence, tail.map(Box::new)))
    }

    fn sequence(
        &mut self,
        before: Vec<Pattern>,
        items: &[Datum],
        ellipses: usize,
        depth: usize,
    ) -> Expanded<Sequence> {
        let mut sequence = Sequence { before, ..Sequence::default() };
        let mut items = items.iter().peekable();
        while let Some(item) = items.next() {
            if sequence.repeated.is_some() {
                sequence.after.push(self.pattern(item, ellipses, depth)?);
            } else if items.next_if(|next| self.is_ellipsis(next)).is_some() {
                let first = self.variables.len();
                let pattern = self.pattern(item, ellipses + 1, depth)?;
                sequence.repeated = Some((Box::new(pattern), first..self.variables.len()));
            } else {
                sequence.before.push(self.pattern(item, ellipses, depth)?);
            }
        }
        Ok(sequence)
    }
}

/// A match gives up after this much work, which is more than any budget has left to pay for it.
const MOST_WORK: usize = 1 << 26;

pub struct Matcher<'a> {
    environment: &'a Environment,
    /// Where the macro was defined, and so where its literals have their meaning.
    level: Level,
    pub found: Vec<Match>,
    pub work: usize,
}

impl<'a> Matcher<'a> {
    pub fn new(environment: &'a Environment, level: Level, variables: usize) -> Self {
        Matcher { environment, level, found: (0..variables).map(|_| UNMATCHED).collect(), work: 0 }
    }

    pub fn matches(&mut self, pattern: &Pattern, form: &Datum) -> bool {
        self.work += 1;
        match pattern {
            _ if self.work > MOST_WORK => false,
            Pattern::Anything => true,
            Pattern::Variable(index) => {
                self.found[*index] = Match::One(form.clone());
                true
            }
            Pattern::Literal(literal) => form.as_symbol().is_some_and(|name| {
                self.environment
                    .meaning(name)
                    .matches(self.environment.meaning_at(*literal, self.level))
            }),
            Pattern::Constant(constant) => constant == form,
            Pattern::Vector(sequence) => {
                matches!(&form.kind, Kind::Vector(items) if self.sequence(sequence, items))
            }
            Pattern::List(sequence, None) => {
                form.as_list().is_some_and(|items| self.sequence(sequence, items))
            }
            Pattern::List(sequence, Some(tail)) => self.dotted(sequence, tail, form),
        }
    }

    fn dotted(&mut self, sequence: &Sequence, tail: &Pattern, form: &Datum) -> bool {
        let (items, end) = spine(form);
        let taken = if sequence.repeated.is_some() { items.len() } else { sequence.before.len() };
        items.split_at_checked(taken).is_some_and(|(front, rest)| {
            self.sequence(sequence, front) && {
                self.work += rest.len();
                let end = end.cloned().unwrap_or_else(|| Datum::list([]));
                self.matches(tail, &Datum::dotted(rest.to_vec(), end).at(form.span))
            }
        })
    }

    fn sequence(&mut self, sequence: &Sequence, items: &[Datum]) -> bool {
        let Sequence { before, repeated, after } = sequence;
        let Some(spare) = items.len().checked_sub(before.len() + after.len()) else { return false };
        let (front, rest) = items.split_at(before.len());
        let (middle, back) = rest.split_at(spare);
        let mut fixed = before.iter().zip(front).chain(after.iter().zip(back));
        (repeated.is_some() || spare == 0)
            && fixed.all(|(pattern, item)| self.matches(pattern, item))
            && repeated.iter().all(|(pattern, inner)| self.repeat(pattern, inner.clone(), middle))
    }

    fn repeat(
        &mut self,
        pattern: &Pattern,
        variables: std::ops::Range<usize>,
        items: &[Datum],
    ) -> bool {
        let mut columns: Vec<Vec<Match>> = variables.clone().map(|_| Vec::new()).collect();
        for item in items {
            if !self.matches(pattern, item) {
                return false;
            }
            for (column, found) in columns.iter_mut().zip(&mut self.found[variables.clone()]) {
                column.push(std::mem::replace(found, UNMATCHED));
            }
        }
        for (column, found) in columns.into_iter().zip(&mut self.found[variables]) {
            *found = Match::Many(column);
        }
        true
    }
}
