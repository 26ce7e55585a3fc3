//! Data to [`Program`], checking the grammar, the scopes, and that the store is single-threaded:
//! each operation takes the store that the one before it gave.
//!
//! A name may shadow another.  `let`s of values are substituted away, a procedure in an operand
//! gets a variable, and so do the items of a procedure's argument sequence.

use rustc_hash::FxHashSet;
use smallvec::smallvec;

use super::*;
use crate::deep::deeper;
use crate::scoped::ScopedMap;
use crate::syntax::{Datum, Diagnostic, Kind, Span, Symbol, symbol};

type Parsed<T> = Result<T, Diagnostic>;

#[derive(Clone)]
enum Binding {
    Value(Atom),
    Location(Var),
    /// With its number of parameters, and the continuation of the procedure that it belongs to.
    Label(Var, usize, Var),
    /// A procedure's argument sequence: its parameters, and whether the last takes the rest.
    Arguments(Vars, bool),
    /// Stores are numbered as they are bound.
    Store(u32),
}

/// Where the text goes on after an operation.
enum Next<'a> {
    Expression(&'a Datum),
    Exit(Exit),
}

#[derive(Default)]
struct Parser {
    scope: ScopedMap<Symbol, Binding>,
    names: Vec<Symbol>,
    literals: Literals,
    store: u32,
    store_count: u32,
    /// The continuation of the procedure being read.
    procedure: Var,
    /// How many parameters have been declared.
    parameter_count: usize,
    most_parameters: usize,
}

impl Program {
    pub fn parse(forms: &[Datum]) -> Parsed<Program> {
        let (name, store, body) = entry_of(forms)?;
        let most_parameters = most_declared(list_count(body));
        let mut parser = Parser { most_parameters, ..Parser::default() };
        let last = parser.fresh(symbol!("final-continuation"));
        parser.scope.insert(symbol!("final-continuation"), Binding::Label(last, 1, last));
        parser.bind_store(store)?;
        let body = parser.block(body)?;
        let names = made_distinct(parser.names);
        let program =
            Program { name, body, names, literals: parser.literals, inlined: Default::default() };
        program.check()?;
        Ok(program)
    }
}

/// The name, the parameter and the body of the first definition, which is the program.  Any
/// later ones only say what its operations mean.
pub fn entry_of(forms: &[Datum]) -> Parsed<(Symbol, &Datum, &Datum)> {
    let first = forms.iter().find(|form| !matches!(form.as_form(), Some(("import", _))));
    if let Some(("define", [header, body])) = first.and_then(Datum::as_form)
        && let Some([name, parameter]) = header.as_list()
        && let Some(name) = name.as_symbol()
    {
        return Ok((name, parameter, body));
    }
    let span = first.map_or(Span::NONE, |form| form.span);
    Err(Diagnostic::new(span, "expected `(define (NAME STORE) EXPRESSION)`"))
}

/// The parameters and the body of a `lambda` with one form in its body.
pub fn lambda_of(datum: &Datum) -> Option<(&[Datum], &Datum)> {
    let ("lambda", [parameters, body]) = datum.as_form()? else { return None };
    Some((parameters.as_list()?, body))
}

fn list_count(datum: &Datum) -> usize {
    let (mut count, mut pending) = (0, Vec::from_iter(datum.as_list()));
    while let Some(items) = pending.pop() {
        count += 1;
        pending.extend(items.iter().filter_map(Datum::as_list));
    }
    count
}

/// Keeps the first use of each name that ends in a number, and gives the others new endings.
fn made_distinct(mut names: Vec<Symbol>) -> Vec<Symbol> {
    let mut taken = FxHashSet::with_capacity_and_hasher(names.len(), Default::default());
    let clashing: Vec<usize> =
        (0..names.len()).filter(|&i| names[i].number() == 0 || !taken.insert(names[i])).collect();
    let mut number = 0;
    for index in clashing {
        while {
            number += 1;
            !taken.insert(names[index].numbered(number))
        } {}
        names[index] = names[index].numbered(number);
    }
    names
}

fn expected(datum: &Datum, what: &str) -> Diagnostic {
    Diagnostic::new(datum.span, format!("expected {what}"))
}

fn name_of(datum: &Datum) -> Parsed<Symbol> {
    datum.as_symbol().ok_or_else(|| expected(datum, "a name"))
}

fn binding_of(datum: &Datum) -> Parsed<(&Datum, &Datum)> {
    match datum.as_list() {
        Some([name, value]) => Ok((name, value)),
        _ => Err(expected(datum, "`(NAME VALUE)`")),
    }
}

/// The parameters before the store, the store, and the body.
fn continuation_of(datum: &Datum) -> Parsed<(&[Datum], &Datum, &Datum)> {
    match lambda_of(datum) {
        Some(([values @ .., store], body)) => Ok((values, store, body)),
        _ => Err(expected(datum, "`(lambda (NAME ... STORE) EXPRESSION)`")),
    }
}

/// How an operation is written.
fn usage(keyword: &str) -> Option<&'static str> {
    Some(match keyword {
        "new" => "STORE (lambda (LOCATION STORE) EXPRESSION)",
        "update-store" => "LOCATION VALUE (lambda (STORE) EXPRESSION) STORE",
        "lookup-store" => "LOCATION (lambda (NAME) EXPRESSION) STORE",
        "primitive" => "NAME SEQUENCE CONTINUATION STORE",
        "applicate" | "applicate-known" => "VALUE SEQUENCE CONTINUATION STORE",
        "applicate-list" => "VALUE VALUE CONTINUATION STORE",
        "cwcc" => "VALUE CONTINUATION STORE",
        "if" => "(truish VALUE) EXPRESSION EXPRESSION",
        "let" => "((NAME VALUE)) EXPRESSION",
        "let*" | "letrec" => "((NAME VALUE) ...) EXPRESSION",
        _ => return None,
    })
}

fn malformed(form: &Datum) -> Diagnostic {
    match form.as_form().and_then(|(keyword, _)| Some((keyword, usage(keyword)?))) {
        Some((keyword, usage)) => expected(form, &format!("`({keyword} {usage})`")),
        None => expected(form, "an operation of a residual program, or a call of a continuation"),
    }
}

/// Names and scopes.
impl Parser {
    fn fresh(&mut self, name: Symbol) -> Var {
        self.names.push(name);
        Var(self.names.len() as u32 - 1)
    }

    fn bind(&mut self, name: &Datum, binding: impl FnOnce(Var) -> Binding) -> Parsed<Var> {
        let name = name_of(name)?;
        let variable = self.fresh(name);
        self.scope.insert(name, binding(variable));
        Ok(variable)
    }

    fn bind_value(&mut self, name: &Datum) -> Parsed<Var> {
        self.bind(name, |variable| Binding::Value(variable.into()))
    }

    fn bind_label(&mut self, name: &Datum, arity: usize) -> Parsed<Var> {
        let procedure = self.procedure;
        self.bind(name, |label| Binding::Label(label, arity, procedure))
    }

    fn bind_store(&mut self, name: &Datum) -> Parsed<()> {
        self.store_count += 1;
        self.store = self.store_count;
        self.scope.insert(name_of(name)?, Binding::Store(self.store));
        Ok(())
    }

    /// Binds the parameters of a continuation, and gives them with its body.
    fn enter<'a>(&mut self, continuation: &'a Datum) -> Parsed<(Vars, &'a Datum)> {
        let (names, store, body) = continuation_of(continuation)?;
        let parameters = names.iter().map(|name| self.bind_value(name)).collect::<Parsed<_>>()?;
        self.bind_store(store)?;
        Ok((parameters, body))
    }

    /// Reads a part of the program that neither binds names nor uses up the store for the rest.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Parser) -> Parsed<T>) -> Parsed<T> {
        let (mark, store, procedure) = (self.scope.mark(), self.store, self.procedure);
        let result = deeper(|| read(self));
        self.scope.restore(mark);
        (self.store, self.procedure) = (store, procedure);
        result
    }

    fn lookup(&self, name: &Datum) -> Parsed<&Binding> {
        let symbol = name_of(name)?;
        let unbound = || Diagnostic::new(name.span, format!("`{symbol}` is not bound here"));
        self.scope.get(symbol).ok_or_else(unbound)
    }

    fn use_store(&self, name: &Datum) -> Parsed<()> {
        match self.lookup(name)? {
            Binding::Store(store) if *store == self.store => Ok(()),
            Binding::Store(_) => Err(Diagnostic::new(name.span, "this is not the latest store")
                .with_hint("each operation must take the store that the one before it gave")),
            _ => Err(expected(name, "the store")),
        }
    }

    fn location(&self, name: &Datum) -> Parsed<Var> {
        match self.lookup(name)? {
            Binding::Location(location) => Ok(*location),
            _ => Err(expected(name, "a location made by `new`")),
        }
    }

    fn label(&self, name: &Datum, count: usize) -> Parsed<Var> {
        match *self.lookup(name)? {
            Binding::Label(_, _, procedure) if procedure != self.procedure => {
                Err(Diagnostic::new(name.span, "this continuation belongs to another procedure"))
            }
            Binding::Label(label, arity, _) if arity == count => Ok(label),
            Binding::Label(_, arity, _) => {
                let message = format!("this passes {count} values to a continuation of {arity}");
                Err(Diagnostic::new(name.span, message))
            }
            _ => Err(expected(name, "a continuation")),
        }
    }
}

/// Expressions.
impl Parser {
    fn block(&mut self, mut expression: &Datum) -> Parsed<Block> {
        let mut steps = Vec::new();
        loop {
            match self.operation(expression, &mut steps)? {
                Next::Expression(next) => expression = next,
                Next::Exit(exit) => return Ok(Block { steps, exit }),
            }
        }
    }

    fn nested_block(&mut self, expression: &Datum) -> Parsed<Nested> {
        Ok(self.nested(|parser| parser.block(expression))?.into())
    }

    fn operation<'a>(&mut self, form: &'a Datum, steps: &mut Vec<Step>) -> Parsed<Next<'a>> {
        let Some([head, operands @ ..]) = form.as_list() else { return Err(malformed(form)) };
        let head_name = head.as_symbol().ok_or_else(|| malformed(form))?;
        let keyword = head_name.keyword().filter(|_| self.scope.get(head_name).is_none());
        match (keyword, operands) {
            (None, [values @ .., store]) => {
                let label = self.label(head, values.len())?;
                let values = values.iter().map(|value| self.value(value, steps));
                let exit = Exit::Jump(label, values.collect::<Parsed<_>>()?);
                self.use_store(store)?;
                Ok(Next::Exit(exit))
            }
            (Some("new" | "update-store" | "lookup-store"), _) => {
                self.store_operation(form, steps).map(Next::Expression)
            }
            (Some("if"), [test, consequent, alternative]) => {
                let Some(("truish", [test])) = test.as_form() else { return Err(malformed(form)) };
                let test = self.value(test, steps)?;
                let consequent = self.nested_block(consequent)?;
                Ok(Next::Exit(Exit::Branch(test, consequent, self.nested_block(alternative)?)))
            }
            (Some(keyword @ ("let" | "let*" | "letrec")), [bindings, body]) => {
                match (keyword, bindings.as_list()) {
                    ("let", Some(bindings @ [_])) | ("let*", Some(bindings)) => {
                        self.sequential(bindings, body, steps)
                    }
                    ("letrec", Some(bindings)) => self.recursive(bindings, body, steps),
                    _ => Err(malformed(form)),
                }
            }
            (Some(keyword), [inputs @ .., continuation, store]) => {
                let result = self.fresh(symbol!("exprval"));
                let step = self.application(keyword, inputs, result, form, steps)?;
                steps.push(step);
                self.use_store(store)?;
                self.receive(result, continuation)
            }
            _ => Err(malformed(form)),
        }
    }

    fn store_operation<'a>(&mut self, form: &'a Datum, steps: &mut Vec<Step>) -> Parsed<&'a Datum> {
        let lambda = |datum| lambda_of(datum).ok_or_else(|| malformed(form));
        match form.as_form() {
            Some(("new", [store, continuation])) => {
                let ([location, next], body) = lambda(continuation)? else {
                    return Err(malformed(form));
                };
                self.use_store(store)?;
                steps.push(Step::New(self.bind(location, Binding::Location)?));
                self.bind_store(next).map(|()| body)
            }
            Some(("update-store", [location, value, continuation, store])) => {
                let ([next], body) = lambda(continuation)? else { return Err(malformed(form)) };
                let (location, value) = (self.location(location)?, self.contents(value, steps)?);
                self.use_store(store)?;
                steps.push(Step::Update { location, value });
                self.bind_store(next).map(|()| body)
            }
            Some(("lookup-store", [location, continuation, store])) => {
                let ([name], body) = lambda(continuation)? else { return Err(malformed(form)) };
                let location = self.location(location)?;
                self.use_store(store)?;
                let result = self.bind_value(name)?;
                steps.push(Step::Lookup { result, location, span: form.span });
                Ok(body)
            }
            _ => Err(malformed(form)),
        }
    }

    /// An operation that passes a value to a continuation.
    fn application(
        &mut self,
        keyword: &str,
        inputs: &[Datum],
        result: Var,
        form: &Datum,
        steps: &mut Vec<Step>,
    ) -> Parsed<Step> {
        let span = form.span;
        let (kind, operands) = match (keyword, inputs) {
            ("primitive", [name, operands]) => {
                let (operator, operands) = (primitive_of(name)?, self.sequence(operands, steps)?);
                return Ok(Step::Primitive { result, operator, operands, span });
            }
            ("applicate", [_, items]) => (CallKind::Unknown, self.sequence(items, steps)?),
            ("applicate-known", [_, items]) => (CallKind::Known, self.sequence(items, steps)?),
            ("applicate-list", [_, list]) => (CallKind::List, smallvec![self.value(list, steps)?]),
            ("cwcc", [_]) => (CallKind::WithContinuation, Atoms::new()),
            _ => return Err(malformed(form)),
        };
        let operator = self.value(&inputs[0], steps)?;
        Ok(Step::Call(Call { result, kind, operator, operands, span }))
    }

    fn receive<'a>(&mut self, result: Var, continuation: &'a Datum) -> Parsed<Next<'a>> {
        if continuation.as_symbol().is_some() {
            let label = self.label(continuation, 1)?;
            return Ok(Next::Exit(Exit::Jump(label, smallvec![result.into()])));
        }
        let Some(([name, store], body)) = lambda_of(continuation) else {
            return Err(expected(continuation, "a continuation of one value"));
        };
        self.names[result.index()] = name_of(name)?;
        self.scope.insert(name_of(name)?, Binding::Value(result.into()));
        self.bind_store(store)?;
        Ok(Next::Expression(body))
    }

    fn sequential<'a>(
        &mut self,
        bindings: &'a [Datum],
        body: &'a Datum,
        steps: &mut Vec<Step>,
    ) -> Parsed<Next<'a>> {
        for (index, binding) in bindings.iter().enumerate() {
            let (name, value) = binding_of(binding)?;
            let value = self.forwarded(value).unwrap_or(value);
            if lambda_of(value).is_some() {
                return self.join(name, value, &bindings[index + 1..], body, steps);
            }
            let binding = match value.as_symbol() {
                Some(_) => self.lookup(value)?.clone(),
                None => Binding::Value(self.contents(value, steps)?),
            };
            self.scope.insert(name_of(name)?, binding);
        }
        Ok(Next::Expression(body))
    }

    /// The `k` of `(lambda (x ... store) (k x ... store))`.  As a join point it would stand between
    /// a call in tail position and the procedure's continuation.
    fn forwarded<'a>(&self, continuation: &'a Datum) -> Option<&'a Datum> {
        let (parameters, body) = lambda_of(continuation)?;
        let (label, operands) = body.as_list()?.split_first()?;
        let is_label = self.label(label, parameters.len().checked_sub(1)?).is_ok();
        let mut seen = FxHashSet::default();
        let is_distinct = |name: &Datum| name != label && seen.insert(name.as_symbol());
        (is_label && operands == parameters && parameters.iter().all(is_distinct)).then_some(label)
    }

    /// A join point, whose scope is the remaining `bindings` and the `body` of its `let*`.
    fn join<'a>(
        &mut self,
        name: &Datum,
        continuation: &'a Datum,
        bindings: &[Datum],
        body: &Datum,
        steps: &mut Vec<Step>,
    ) -> Parsed<Next<'a>> {
        let (label, scope) = self.nested(|parser| {
            let label = parser.bind_label(name, continuation_of(continuation)?.0.len())?;
            let mut steps = Vec::new();
            let mut scope = match parser.sequential(bindings, body, &mut steps)? {
                Next::Expression(expression) => parser.block(expression)?,
                Next::Exit(exit) => Block { steps: Vec::new(), exit },
            };
            scope.steps.splice(..0, steps);
            Ok((label, scope.into()))
        })?;
        let (parameters, rest) = self.enter(continuation)?;
        steps.push(Step::Join { label, parameters, scope });
        Ok(Next::Expression(rest))
    }

    /// A `letrec` binds procedures or labels, as its first binding shows.
    fn recursive<'a>(
        &mut self,
        bindings: &[Datum],
        body: &'a Datum,
        steps: &mut Vec<Step>,
    ) -> Parsed<Next<'a>> {
        let bindings = bindings.iter().map(binding_of).collect::<Parsed<Vec<_>>>()?;
        let are_labels = bindings.first().is_some_and(|(_, value)| lambda_of(value).is_some());
        let mut members = Vec::new();
        for (name, value) in bindings {
            let variable = if are_labels {
                self.bind_label(name, continuation_of(value)?.0.len())?
            } else {
                self.bind_value(name)?
            };
            members.push((variable, value));
        }
        if are_labels {
            let labels = members.into_iter().map(|(label, value)| self.loop_label(label, value));
            let labels = labels.collect::<Parsed<_>>()?;
            return Ok(Next::Exit(Exit::Loop(self.nested_block(body)?, labels)));
        }
        if !members.is_empty() {
            let group =
                members.into_iter().map(|(variable, value)| self.procedure(variable, value));
            steps.push(Step::Procedures(group.collect::<Parsed<_>>()?));
        }
        Ok(Next::Expression(body))
    }

    fn loop_label(&mut self, variable: Var, continuation: &Datum) -> Parsed<Label> {
        self.nested(|parser| {
            let (parameters, body) = parser.enter(continuation)?;
            Ok(Label { variable, parameters, body: parser.block(body)?.into() })
        })
    }
}

/// Values.
impl Parser {
    fn sequence(&mut self, mut sequence: &Datum, steps: &mut Vec<Step>) -> Parsed<Atoms> {
        let mut values = Atoms::new();
        loop {
            match sequence.as_form() {
                Some(("empty", [])) => return Ok(values),
                Some(("concat", [first, others])) => {
                    values.push(self.value(first, steps)?);
                    sequence = others;
                }
                _ => return Err(expected(sequence, "`(empty)` or `(concat VALUE SEQUENCE)`")),
            }
        }
    }

    fn value(&mut self, datum: &Datum, steps: &mut Vec<Step>) -> Parsed<Atom> {
        match self.contents(datum, steps)? {
            value if self.literals.is_undefined(value) => {
                Err(Diagnostic::new(datum.span, "only a location can hold `undefined`"))
            }
            value => Ok(value),
        }
    }

    /// What a location can hold: a value, or `undefined`.
    fn contents(&mut self, datum: &Datum, steps: &mut Vec<Step>) -> Parsed<Atom> {
        if datum.as_symbol().is_some() {
            let Binding::Value(value) = self.lookup(datum)? else {
                return Err(expected(datum, "a value"));
            };
            return Ok(*value);
        }
        if let Some(literal) = Literal::parse(datum)? {
            return Ok(Atom::Literal(self.literals.add(literal)));
        }
        match datum.as_form() {
            Some((keyword @ ("res-project*" | "res-drop*"), [arguments, count])) => {
                let Binding::Arguments(parameters, rest) = self.lookup(arguments)? else {
                    return Err(expected(arguments, "the arguments of a procedure"));
                };
                let count = count_of(count)? as usize;
                let required = parameters.len() - usize::from(*rest);
                match keyword {
                    "res-project*" if (1..=required).contains(&count) => {
                        Ok(parameters[count - 1].into())
                    }
                    "res-drop*" if *rest && count == required => Ok(parameters[count].into()),
                    _ => Err(Diagnostic::new(datum.span, "this disagrees with the arity check")),
                }
            }
            Some(("procedure", _)) => {
                let variable = self.fresh(symbol!("procedure"));
                let procedure = self.procedure(variable, datum)?;
                if let Some(name) = procedure.name {
                    self.names[variable.index()] = name;
                }
                steps.push(Step::Procedures(vec![procedure]));
                Ok(variable.into())
            }
            _ => Err(expected(datum, "a value")),
        }
    }

    fn procedure(&mut self, variable: Var, datum: &Datum) -> Parsed<Procedure> {
        let malformed = || {
            let code = "(lambda (ARGUMENTS K STORE) (arity-check ARGUMENTS N (lambda () ...)))";
            expected(datum, &format!("`(procedure 'NAME {code})`"))
        };
        let Some(("procedure", [name, code])) = datum.as_form() else { return Err(malformed()) };
        let Some(([arguments, k, store], check)) = lambda_of(code) else { return Err(malformed()) };
        let (rest, count, thunk) = match check.as_form() {
            Some(("arity-check", [same, count, thunk])) if same == arguments => {
                (false, count, thunk)
            }
            Some(("arity-check-rest", [same, count, thunk])) if same == arguments => {
                (true, count, thunk)
            }
            _ => return Err(malformed()),
        };
        let Some(([], body)) = lambda_of(thunk) else { return Err(malformed()) };
        let name = match unquoted(name)?.kind {
            Kind::Symbol(name) => Some(name),
            Kind::Boolean(false) => None,
            _ => return Err(malformed()),
        };
        let count = count_of(count)? + u32::from(rest);
        self.parameter_count += count as usize;
        if self.parameter_count > self.most_parameters {
            let message = "this program has far more parameters than operations to use them";
            return Err(Diagnostic::new(check.span, message));
        }
        self.nested(|parser| {
            let parameters: Vars = (0..count).map(|_| parser.fresh(symbol!("arg"))).collect();
            parser.scope.insert(name_of(arguments)?, Binding::Arguments(parameters.clone(), rest));
            let continuation = parser.bind(k, |label| Binding::Label(label, 1, label))?;
            parser.procedure = continuation;
            parser.bind_store(store)?;
            let body = parser.block(body)?.into();
            Ok(Procedure { variable, name, span: datum.span, parameters, rest, continuation, body })
        })
    }
}
