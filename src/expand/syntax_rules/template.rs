//! The right-hand sides of a macro's rules: reading them, and filling them in.

use rustc_hash::FxHashMap;

use super::check_depth;
use super::pattern::{Match, PatternReader};
use crate::expand::environment::Level;
use crate::expand::expression::spine;
use crate::expand::{Expanded, Expander};
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol};

pub enum Template {
    Constant(Datum),
    /// The rule's pattern variable or repetition in this slot.
    Variable(usize),
    /// An identifier of the macro's own, with its index among those of the rule.
    Inserted(Symbol, usize, Span),
    List(Vec<Template>, Option<Box<Template>>, Span),
    Vector(Vec<Template>, Span),
    /// What an ellipsis follows.  Each `(from, to)` puts the matches in slot `from`, in turn,
    /// into slot `to`.
    Repeated(Box<Template>, Vec<(usize, usize)>),
}

pub struct TemplateReader<'a> {
    patterns: &'a PatternReader<'a>,
    inserted: FxHashMap<Symbol, usize>,
    /// The slots that each enclosing ellipsis steps through, outermost first.
    repetitions: Vec<Vec<(usize, usize)>>,
    slots: usize,
    /// Whether this is within `(... template)`, where an ellipsis stands for itself.
    escaped: bool,
}

impl<'a> TemplateReader<'a> {
    /// The template, and how many identifiers it inserts.
    pub fn read(patterns: &'a PatternReader, datum: &Datum) -> Expanded<(Template, usize)> {
        let mut reader = TemplateReader {
            patterns,
            inserted: FxHashMap::default(),
            repetitions: Vec::new(),
            slots: patterns.variables.len(),
            escaped: false,
        };
        Ok((reader.template(datum, 0)?, reader.inserted.len()))
    }

    fn is_ellipsis(&self, datum: &Datum) -> bool {
        !self.escaped && self.patterns.is_ellipsis(datum)
    }

    fn template(&mut self, datum: &Datum, depth: usize) -> Expanded<Template> {
        check_depth(datum, depth + self.repetitions.len())?;
        let span = datum.span;
        match (&datum.kind, spine(datum)) {
            (Kind::Symbol(_), _) if self.is_ellipsis(datum) => {
                Err(Diagnostic::new(span, "an ellipsis must follow a template"))
            }
            (Kind::Symbol(name), _) => self.identifier(*name, span),
            (_, ([first, escaped], None)) if self.is_ellipsis(first) => {
                self.escaped = true;
                let template = self.template(escaped, depth);
                self.escaped = false;
                template
            }
            (Kind::List(_) | Kind::Dotted(_), (items, tail)) => {
                let items = self.items(items, depth + 1)?;
                let tail = tail.map(|tail| self.template(tail, depth + 1)).transpose()?;
                Ok(Template::List(items, tail.map(Box::new), span))
            }
            (Kind::Vector(items), _) => Ok(Template::Vector(self.items(items, depth + 1)?, span)),
            _ => Ok(Template::Constant(datum.clone())),
        }
    }

    /// A variable that is under n ellipses in its pattern is repeated by the innermost n here.
    fn identifier(&mut self, name: Symbol, span: Span) -> Expanded<Template> {
        let Some(&(mut slot, ellipses)) = self.patterns.variables.get(&name) else {
            let next = self.inserted.len();
            return Ok(Template::Inserted(name, *self.inserted.entry(name).or_insert(next), span));
        };
        let outer = self.repetitions.len().checked_sub(ellipses).ok_or_else(|| {
            Diagnostic::new(span, "this variable needs as many ellipses as it has in the pattern")
        })?;
        for repetition in &mut self.repetitions[outer..] {
            repetition.push((slot, self.slots));
            slot = self.slots;
            self.slots += 1;
        }
        Ok(Template::Variable(slot))
    }

    fn items(&mut self, mut items: &[Datum], depth: usize) -> Expanded<Vec<Template>> {
        let mut templates = Vec::new();
        while let [item, rest @ ..] = items {
            let ellipses = rest.iter().take_while(|next| self.is_ellipsis(next)).count();
            let outer = self.repetitions.len();
            self.repetitions.resize(outer + ellipses, Vec::new());
            let mut template = self.template(item, depth)?;
            for steps in self.repetitions.drain(outer..).rev() {
                if steps.is_empty() {
                    let message = "an ellipsis follows this, but no variable in it repeats";
                    return Err(Diagnostic::new(item.span, message));
                }
                template = Template::Repeated(Box::new(template), steps);
            }
            templates.push(template);
            items = &rest[ellipses..];
        }
        Ok(templates)
    }
}

pub struct Transcriber<'a> {
    expander: &'a mut Expander,
    level: Level,
    aliases: Vec<Option<Symbol>>,
    slots: Vec<&'a Match>,
    /// The place of the use.
    span: Span,
}

impl<'a> Transcriber<'a> {
    pub fn new(expander: &'a mut Expander, level: Level, inserted: usize, span: Span) -> Self {
        Transcriber { expander, level, aliases: vec![None; inserted], slots: Vec::new(), span }
    }

    pub fn transcribe(mut self, template: &Template, found: &'a [Match]) -> Expanded<Datum> {
        self.slots = found.iter().collect();
        let result = self.one(template)?;
        Ok(if matches!(template, Template::Variable(_)) { result } else { result.at(self.span) })
    }

    /// What a macro of `library/` inserts has the place of its use.
    fn place(&self, span: Span) -> Span {
        if span.is_user() { span } else { self.span }
    }

    fn one(&mut self, template: &Template) -> Expanded<Datum> {
        let mut made = Vec::with_capacity(1);
        self.emit(template, &mut made)?;
        Ok(made.swap_remove(0))
    }

    fn all(&mut self, templates: &[Template]) -> Expanded<Vec<Datum>> {
        let mut made = Vec::with_capacity(templates.len());
        templates.iter().try_for_each(|template| self.emit(template, &mut made))?;
        Ok(made)
    }

    /// Adds to `made` one datum, or for a repetition any number.
    fn emit(&mut self, template: &Template, made: &mut Vec<Datum>) -> Expanded<()> {
        self.expander.budget.spend(1)?;
        made.push(match template {
            Template::Constant(datum) => datum.clone(),
            Template::Variable(slot) => match self.slots[*slot] {
                Match::One(datum) => datum.clone(),
                Match::Many(_) => unreachable!("the reader gives a variable all its ellipses"),
            },
            Template::Inserted(name, index, span) => {
                let rename = || self.expander.environment.rename(*name, self.level);
                Datum::from(*self.aliases[*index].get_or_insert_with(rename)).at(self.place(*span))
            }
            Template::List(items, None, span) => {
                Datum::list(self.all(items)?).at(self.place(*span))
            }
            Template::List(items, Some(tail), span) => {
                let (items, tail) = (self.all(items)?, self.one(tail)?);
                self.expander.budget.spend(spine(&tail).0.len())?;
                Datum::dotted(items, tail).at(self.place(*span))
            }
            Template::Vector(items, span) => {
                Datum::new(Kind::Vector(self.all(items)?.into_iter().collect()), *span)
            }
            Template::Repeated(inner, steps) => return self.repeat(inner, steps, made),
        });
        Ok(())
    }

    fn repeat(
        &mut self,
        inner: &Template,
        steps: &[(usize, usize)],
        made: &mut Vec<Datum>,
    ) -> Expanded<()> {
        let column = |&(from, to): &(usize, usize)| match self.slots[from] {
            Match::Many(matches) => (&matches[..], to),
            Match::One(_) => unreachable!("the reader repeats only what the pattern repeats"),
        };
        let columns: Vec<(&'a [Match], usize)> = steps.iter().map(column).collect();
        let count = columns[0].0.len();
        if columns.iter().any(|(matches, _)| matches.len() != count) {
            let message = "sequences that this macro repeats together have different lengths";
            return Err(Diagnostic::new(self.span, message));
        }
        for index in 0..count {
            for &(matches, slot) in &columns {
                if self.slots.len() <= slot {
                    self.slots.resize(slot + 1, &matches[index]);
                }
                self.slots[slot] = &matches[index];
            }
            self.emit(inner, made)?;
        }
        Ok(())
    }
}
