//! Macros: the `syntax-rules` of the report's appendix, and the limits that end a runaway one.

mod pattern;
mod template;

use self::pattern::{Matcher, Pattern, PatternReader};
use self::template::{Template, TemplateReader, Transcriber};
use super::build::identifier;
use super::environment::{Level, Meaning};
use super::expression::spine;
use super::keyword::Keyword;
use super::{Expanded, Expander};
use crate::deep::deeper;
use crate::syntax::{Datum, Diagnostic, Items, Kind, Span};

/// How deep uses of macros may lie within the results of other uses.
const DEEPEST_NESTING: u32 = 100_000;
/// How many items of syntax the macros of a program may handle, and how many more for each byte
/// of its text.
const BASE_WORK: u64 = 10_000_000;
const WORK_PER_BYTE: u64 = 50;
/// How deep a pattern or a template may be.  Within this, their walks need no stack checks.
const DEEPEST_RULE: usize = 200;

pub struct Macro {
    rules: Vec<Rule>,
    /// Where it was defined.
    level: Level,
    span: Span,
}

struct Rule {
    pattern: Pattern,
    variables: usize,
    template: Template,
    /// How many distinct identifiers the template inserts.
    inserted: usize,
}

/// The macro uses whose results enclose the form in hand.
#[derive(Clone, Copy, Default)]
pub struct Nesting {
    depth: u32,
    outermost: Span,
}

#[derive(Default)]
pub struct Budget {
    pub nesting: Nesting,
    /// Beyond the base.
    allowed: u64,
    spent: u64,
}

impl Budget {
    /// What macros bring in earns nothing, or one that includes a file could go on for ever.
    pub fn allow_for(&mut self, program: &[Datum]) {
        if self.nesting.depth > 0 {
            return;
        }
        let bytes = program.iter().map(|form| form.span.end.saturating_sub(form.span.start));
        self.allowed += WORK_PER_BYTE * bytes.map(u64::from).sum::<u64>();
    }

    /// Counts work on the results of macros, which may share parts and so be far larger as trees
    /// than it took to make them.
    pub fn spend(&mut self, items: usize) -> Expanded<()> {
        if self.nesting.depth == 0 {
            return Ok(());
        }
        self.spent += items as u64;
        let allowed = BASE_WORK + self.allowed;
        if self.spent > allowed {
            return Err(self.runaway(format!("it has handled over {allowed} items")));
        }
        Ok(())
    }

    fn runaway(&self, reason: String) -> Diagnostic {
        Diagnostic::new(self.nesting.outermost, format!("macro expansion does not end: {reason}"))
            .with_hint("a recursive macro needs a rule that stops, and must get nearer to it")
    }
}

fn check_depth(datum: &Datum, depth: usize) -> Expanded<()> {
    if depth > DEEPEST_RULE {
        let message = format!("a macro's rule may nest at most {DEEPEST_RULE} lists deep");
        return Err(Diagnostic::new(datum.span, message));
    }
    Ok(())
}

impl Expander {
    /// The meaning of a keyword that is bound to `form` at `level`.
    pub(super) fn transformer(&mut self, form: &Datum, level: Level) -> Expanded<Meaning> {
        let malformed = |part: &Datum| Keyword::SyntaxRules.malformed(part.span);
        let head = spine(form).0.first().and_then(Datum::as_symbol);
        let head = head.map(|name| self.environment.meaning_at(name, level));
        if head != Some(Meaning::Keyword(Keyword::SyntaxRules)) {
            return Err(Diagnostic::new(form.span, "a macro must be defined by syntax-rules"));
        }
        // A rule that a macro made may share parts: this bounds its size as a tree.
        self.as_written(form)?;
        let (ellipsis, literals, rules) = match form.as_list() {
            Some([_, Datum { kind: Kind::Symbol(ellipsis), .. }, literals, rules @ ..]) => {
                (Some(*ellipsis), literals, rules)
            }
            Some([_, literals, rules @ ..]) => (None, literals, rules),
            _ => return Err(malformed(form)),
        };
        let literals = literals.as_list().ok_or_else(|| malformed(literals))?;
        let literals = literals.iter().map(identifier).collect::<Expanded<_>>()?;
        let mut patterns = PatternReader::new(&self.environment, level, literals, ellipsis);
        let rules = rules.iter().map(|rule| {
            let Some([pattern, template]) = rule.as_list() else { return Err(malformed(rule)) };
            let pattern = patterns.rule(pattern).ok_or_else(|| malformed(pattern))??;
            let (template, inserted) = TemplateReader::read(&patterns, template)?;
            Ok(Rule { pattern, variables: patterns.variables.len(), template, inserted })
        });
        let rules = rules.collect::<Expanded<_>>()?;
        Ok(self.environment.add_macro(Macro { rules, level, span: form.span }))
    }

    /// Rewrites a use of a macro once, and hands the result to `proceed`.
    pub(super) fn use_macro<T>(
        &mut self,
        index: u32,
        form: &Datum,
        proceed: impl FnOnce(&mut Self, &Datum) -> Expanded<T>,
    ) -> Expanded<T> {
        let outer = self.budget.nesting;
        let outermost = if outer.depth == 0 { form.span } else { outer.outermost };
        self.budget.nesting = Nesting { depth: outer.depth + 1, outermost };
        if outer.depth == DEEPEST_NESTING {
            return Err(self.budget.runaway(format!("uses nest over {DEEPEST_NESTING} deep")));
        }
        let result = self.rewrite(index, form).and_then(|form| proceed(self, &form));
        self.budget.nesting = outer;
        result
    }

    fn rewrite(&mut self, index: u32, form: &Datum) -> Expanded<Datum> {
        let definition = self.environment.macro_at(index);
        for rule in &definition.rules {
            let mut matcher = Matcher::new(&self.environment, definition.level, rule.variables);
            let matches = matcher.matches(&rule.pattern, form);
            self.budget.spend(matcher.work)?;
            if matches {
                let found = matcher.found;
                return Transcriber::new(self, definition.level, rule.inserted, form.span)
                    .transcribe(&rule.template, &found);
            }
        }
        let name = self.as_written(&spine(form).0[0])?;
        Err(Diagnostic::new(form.span, format!("no rule of the macro `{name}` matches this use"))
            .with_note(definition.span, "its rules are here"))
    }

    /// The error that a `syntax-error` form asks for, at the use of the macro that has it.
    pub(super) fn syntax_error(
        &mut self,
        message: &str,
        forms: &[Datum],
        span: Span,
    ) -> Expanded<Diagnostic> {
        let mut message = message.to_owned();
        for form in forms {
            message += &format!(" {}", self.as_written(form)?);
        }
        let Nesting { depth, outermost } = self.budget.nesting;
        Ok(Diagnostic::new(if depth > 0 { outermost } else { span }, message))
    }

    /// `datum` with each alias replaced by the name that it was made from.
    pub(super) fn as_written(&mut self, datum: &Datum) -> Expanded<Datum> {
        if self.budget.nesting.depth == 0 && !self.environment.has_enclosures() {
            return Ok(datum.clone());
        }
        self.budget.spend(1)?;
        let mut restore = |items: &Items| -> Expanded<Items> {
            deeper(|| items.iter().map(|item| self.as_written(item)).collect())
        };
        let kind = match &datum.kind {
            Kind::List(items) => Kind::List(restore(items)?),
            Kind::Dotted(items) => Kind::Dotted(restore(items)?),
            Kind::Vector(items) => Kind::Vector(restore(items)?),
            Kind::Symbol(name) => Kind::Symbol(self.environment.written(*name)),
            other => other.clone(),
        };
        Ok(Datum::new(kind, datum.span))
    }
}
