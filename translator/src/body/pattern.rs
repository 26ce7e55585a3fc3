//! A pattern becomes tests on the parts of a value, and then bindings to those parts.

use super::path::Callee;
use super::place::{At, Part, Place};
use super::{Translator, Value};
use crate::Result;
use crate::rust::signature::segments;
use crate::rust::types::{Head, Type};
use crate::scheme::code::{Code, Effect};

/// One step of deciding whether a branch is taken.
pub enum Step {
    Test(Code),
    Bind(String, Code),
}

#[derive(Default)]
struct Match {
    tests: Vec<Code>,
    bindings: Bindings,
}

/// Each variable, whether it is `mut`, and its value.
type Bindings = Vec<(String, bool, Value)>;

/// The positions of some patterns among `count` items, with what `..` leaves out.
fn positions<'p>(
    patterns: impl ExactSizeIterator<Item = &'p syn::Pat>,
    count: usize,
) -> Vec<(usize, &'p syn::Pat)> {
    let (written, mut found, mut next) = (patterns.len(), Vec::new(), 0);
    for pattern in patterns {
        match pattern {
            syn::Pat::Rest(_) => next += count + 1 - written,
            _ => {
                found.push((next, pattern));
                next += 1;
            }
        }
    }
    found
}

fn is_rest(pattern: &syn::Pat) -> bool {
    match pattern {
        syn::Pat::Ident(syn::PatIdent { subpat: Some((_, inner)), .. }) => is_rest(inner),
        _ => matches!(pattern, syn::Pat::Rest(_)),
    }
}

/// Whether a lone name in a pattern is a new variable.
pub fn is_variable(name: &syn::Ident) -> bool {
    !name.to_string().starts_with(char::is_uppercase)
}

impl Translator<'_> {
    /// Computes what is to be matched, once.
    pub(super) fn scrutinee(
        &mut self,
        expression: &syn::Expr,
        setup: &mut Vec<(String, Code)>,
    ) -> Result<Place> {
        if let syn::Expr::Tuple(tuple) = expression {
            let items = tuple.elems.iter().map(|item| self.scrutinee(item, setup));
            let items: Vec<Place> = items.collect::<Result<_>>()?;
            let ty = Type::Of(Head::Tuple, items.iter().map(|item| item.ty.clone()).collect());
            return Ok(Place { ty, at: At::Tuple(items) });
        }
        let value = self.infer(expression)?;
        Ok(Value::new(self.atom(value.code, setup), value.ty).into())
    }

    /// Declares the pattern's variables.
    pub(super) fn matching(&mut self, pattern: &syn::Pat, place: &Place) -> Result<Vec<Step>> {
        let mut found = Match::default();
        self.pattern(pattern, place.clone(), false, &mut found)?;
        let mut steps: Vec<Step> = found.tests.into_iter().map(Step::Test).collect();
        for (name, is_mutable, value) in found.bindings {
            steps.push(Step::Bind(self.declare(&name, is_mutable, value.ty), value.code));
        }
        Ok(steps)
    }

    /// The bindings of a pattern that cannot fail.
    pub(super) fn destructure(
        &mut self,
        pattern: &syn::Pat,
        value: Value,
    ) -> Result<Vec<(String, Code)>> {
        if let syn::Pat::Ident(named @ syn::PatIdent { subpat: None, .. }) = pattern {
            let name = self.declare(&named.ident.to_string(), named.mutability.is_some(), value.ty);
            return Ok(vec![(name, value.code)]);
        }
        let mut bindings = Vec::new();
        let place = Value::new(self.atom(value.code, &mut bindings), value.ty).into();
        for step in self.matching(pattern, &place)? {
            if let Step::Bind(name, code) = step {
                bindings.push((name, code));
            }
        }
        Ok(bindings)
    }

    /// `borrows` says that a `&mut` has been passed, so that variables are bound to places.
    fn pattern(
        &mut self,
        pattern: &syn::Pat,
        mut place: Place,
        mut borrows: bool,
        found: &mut Match,
    ) -> Result<()> {
        match pattern {
            syn::Pat::Wild(_) | syn::Pat::Rest(_) => return Ok(()),
            syn::Pat::Paren(inner) => return self.pattern(&inner.pat, place, borrows, found),
            syn::Pat::Type(typed) => {
                let ty = self.written(&typed.ty)?;
                self.unify(&place.ty, &ty)?;
                return self.pattern(&typed.pat, place, borrows, found);
            }
            syn::Pat::Reference(reference) => {
                let place =
                    if reference.mutability.is_some() { self.pointee(place) } else { place };
                return self.pattern(&reference.pat, place, false, found);
            }
            syn::Pat::Ident(named) if is_variable(&named.ident) => {
                self.at = named.ident.span();
                let is_mutable = named.mutability.is_some();
                let value = match borrows || (is_mutable && named.by_ref.is_some()) {
                    true if !self.types.bare(&place.ty).has(&Head::Mutable) => {
                        self.borrow(place.clone())
                    }
                    _ => self.value_at(&place),
                };
                found.bindings.push((named.ident.to_string(), is_mutable, value));
                let inner = named.subpat.as_ref();
                return inner
                    .map_or(Ok(()), |(_, inner)| self.pattern(inner, place, borrows, found));
            }
            syn::Pat::Or(cases) => return self.alternatives(cases, &place, borrows, found),
            _ => {}
        }
        self.settle()?;
        while let Some(head @ (Head::Mutable | Head::Counted)) =
            self.types.shallow(&place.ty).head()
        {
            borrows |= *head == Head::Mutable;
            place = self.pointee(place);
        }
        let parts = match pattern {
            syn::Pat::Lit(literal) => {
                let value = self.literal(&literal.lit)?;
                return self.equal_to(&place, value, found);
            }
            syn::Pat::Range(range) => return self.within(&place, range, found),
            syn::Pat::Ident(named) => {
                let path = syn::Path::from(named.ident.clone());
                self.variant(&path, &place, found).map(|_| Vec::new())?
            }
            syn::Pat::Path(path) => self.variant(&path.path, &place, found).map(|_| Vec::new())?,
            syn::Pat::TupleStruct(tuple) => {
                let parts = self.variant(&tuple.path, &place, found)?;
                let positions = positions(tuple.elems.iter(), parts.len()).into_iter();
                positions.map(|(index, pattern)| (parts[index].1.clone(), pattern)).collect()
            }
            syn::Pat::Struct(record) => {
                let parts = self.variant(&record.path, &place, found)?;
                let mut named = Vec::new();
                for field in &record.fields {
                    let name = self.member_name(&field.member);
                    let part = parts.iter().find(|(own, _)| *own == name);
                    named.extend(part.map(|(_, part)| (part.clone(), &*field.pat)));
                }
                named
            }
            syn::Pat::Tuple(tuple) => {
                if !tuple.elems.iter().any(is_rest) {
                    let items = tuple.elems.iter().map(|_| self.types.fresh()).collect();
                    self.unify(&place.ty, &Type::Of(Head::Tuple, items))?;
                }
                let ty = self.known(&place.ty)?;
                let item =
                    |index: usize| place.part(Part::Item(index), ty.arguments()[index].clone());
                let positions = positions(tuple.elems.iter(), ty.arguments().len()).into_iter();
                positions.map(|(index, pattern)| (item(index), pattern)).collect()
            }
            syn::Pat::Slice(slice) => self.slice(slice, &place, found)?,
            _ => return Err(self.error("this pattern has no translation")),
        };
        parts
            .into_iter()
            .try_for_each(|(part, pattern)| self.pattern(pattern, part, borrows, found))
    }

    fn equal_to(&mut self, place: &Place, constant: Value, found: &mut Match) -> Result<()> {
        self.unify(&place.ty, &constant.ty)?;
        let (ty, value) = (self.solved(&place.ty), self.read(place));
        found.tests.push(match constant.code {
            truth if truth.is("#t") => value,
            truth if truth.is("#f") => value.negated(),
            constant => self.derived(self.program.equal(&ty, value, constant)),
        });
        Ok(())
    }

    fn within(&mut self, place: &Place, range: &syn::ExprRange, found: &mut Match) -> Result<()> {
        let below = if matches!(range.limits, syn::RangeLimits::Closed(_)) { "<=" } else { "<" };
        for (bound, operator) in [(&range.start, ">="), (&range.end, below)] {
            let Some(bound) = bound else { continue };
            let bound = self.check(bound, &place.ty)?;
            let test =
                self.program.compare(&self.solved(&place.ty), operator, self.read(place), bound);
            found.tests.push(self.derived(test));
        }
        Ok(())
    }

    /// Tests for a variant or a constant, and gives the fields with their names.
    fn variant(
        &mut self,
        path: &syn::Path,
        place: &Place,
        found: &mut Match,
    ) -> Result<Vec<(String, Place)>> {
        let value = self.read(place);
        let (test, part, ty) = match self.callee(path)? {
            Callee::Constructor(ty, data, variant) => {
                self.unify(&place.ty, &ty)?;
                let declared = &self.program.data[data];
                found.tests.extend(
                    declared.is_enum.then(|| self.program.is_variant(data, variant, value)),
                );
                let names = declared.variants[variant].fields.iter().map(|field| &field.name);
                return names
                    .map(|name| Ok((name.clone(), self.named_field(place, data, variant, name)?)))
                    .collect();
            }
            Callee::Success(ty) if ty.name() == "Option" => ("option.is-some", Part::Success, ty),
            Callee::Success(ty) => ("result.is-ok", Part::Success, ty),
            Callee::Failure(ty) => ("result.is-err", Part::Failure, ty),
            Callee::Value(constant) => {
                return self.equal_to(place, constant, found).map(|_| Vec::new());
            }
            _ => return Err(self.error(format!("`{}` is no pattern", segments(path).join("::")))),
        };
        self.unify(&place.ty, &ty)?;
        found.tests.push(Code::reads(test, [value]));
        let held = ty.arguments()[usize::from(matches!(part, Part::Failure))].clone();
        Ok(vec![("0".to_owned(), place.part(part, held))])
    }

    fn slice<'p>(
        &mut self,
        slice: &'p syn::PatSlice,
        place: &Place,
        found: &mut Match,
    ) -> Result<Vec<(Place, &'p syn::Pat)>> {
        let item = self.types.fresh();
        self.unify(&place.ty, &Type::native("Vec", [item.clone()]))?;
        let (count, rest) = (slice.elems.len(), slice.elems.iter().position(is_rest));
        let (whole, number) = (self.read(place), |n: usize| Code::constant(n));
        let length = Code::reads("vec.len", [whole.clone()]);
        found.tests.push(match rest {
            Some(_) => Code::reads(">=", [length.clone(), number(count - 1)]),
            None => Code::reads("=", [length.clone(), number(count)]),
        });
        let from_end = |index: usize| match count - index {
            0 => length.clone(),
            left => Code::reads("-", [length.clone(), number(left)]),
        };
        let part = |index: usize| match rest {
            Some(rest) if index == rest => {
                let view =
                    Code::reads("vec.view", [whole.clone(), number(rest), from_end(rest + 1)]);
                Value::new(view, place.ty.clone()).into()
            }
            Some(rest) if index > rest => place.element(from_end(index), item.clone()),
            _ => place.element(number(index), item.clone()),
        };
        Ok((0..count).map(part).zip(&slice.elems).collect())
    }

    fn alternatives(
        &mut self,
        cases: &syn::PatOr,
        place: &Place,
        borrows: bool,
        found: &mut Match,
    ) -> Result<()> {
        let mut later: Option<(Code, Bindings)> = None;
        for case in cases.cases.iter().rev() {
            let mut own = Match::default();
            self.pattern(case, place.clone(), borrows, &mut own)?;
            let test = Code::all(own.tests);
            let Some((others, mut bindings)) = later.take() else {
                later = Some((test, own.bindings));
                continue;
            };
            for (name, _, value) in own.bindings {
                let Some((.., other)) = bindings.iter_mut().find(|(n, ..)| *n == name) else {
                    continue;
                };
                self.unify(&value.ty, &other.ty)?;
                if other.code != value.code {
                    other.code = test.clone().choose(value.code, other.code.take());
                }
            }
            later = Some((test.or(others), bindings));
        }
        let (test, bindings) = later.unwrap_or((Code::truth(false), Vec::new()));
        found.tests.push(test);
        found.bindings.extend(bindings);
        Ok(())
    }

    /// Code that takes the steps, and then gives `taken` if all tests held and else `otherwise`.
    pub(super) fn guarded(&mut self, mut steps: Vec<Step>, taken: Code, otherwise: Code) -> Code {
        let is_test = |step: &Step| matches!(step, Step::Test(_));
        let Some(first) = steps.iter().position(is_test) else {
            return nest(steps, taken, &otherwise);
        };
        let mut middle = steps.split_off(first);
        let last = middle.split_off(middle.iter().rposition(is_test).map_or(0, |last| last + 1));
        let taken = nest(last, taken, &otherwise);
        // Bindings between the tests are made once for the tests and once more for the branch.
        let can_repeat = middle.iter().all(is_test)
            || middle
                .iter()
                .all(|(Step::Test(code) | Step::Bind(_, code))| code.effect() < Effect::Writes)
                && middle.iter().all(
                    |step| !matches!(step, Step::Bind(_, code) if code.effect() > Effect::Reads),
                );
        let code = if can_repeat {
            let repeated = middle.iter().filter_map(|step| match step {
                Step::Bind(name, code) => Some((name.clone(), code.clone())),
                Step::Test(_) => None,
            });
            let taken = taken.after(repeated.collect());
            nest(middle, Code::truth(true), &Code::truth(false)).choose(taken, otherwise)
        } else if otherwise.is_atom() {
            nest(middle, taken, &otherwise)
        } else {
            let label = self.fresh("chosen");
            let attempt = nest(middle, Code::Leave(label.clone(), Box::new(taken)), &Code::unit());
            Code::Block(label, Box::new(attempt.then(otherwise)))
        };
        nest(steps, code, &Code::unit())
    }
}

fn nest(steps: Vec<Step>, taken: Code, otherwise: &Code) -> Code {
    steps.into_iter().rfold(taken, |rest, step| match step {
        Step::Test(test) => test.choose(rest, otherwise.clone()),
        Step::Bind(name, value) => Code::bind(&name, value, rest),
    })
}
