//! Text in, text out: a program, and its core form or its error.

use super::core::{Expr, ExprId, Origin, Program, VarId};
use super::library::{self, Definition};
use super::{Expander, expand};
use crate::syntax::library_files::FILES;
use crate::syntax::{Datum, Span, Symbol, read_text};

fn read(text: &str) -> Vec<Datum> {
    read_text(text, Span::LIBRARY_END).unwrap()
}

/// A local variable has a `'` for each earlier one of its name, and a library variable has a `@`.
fn name(program: &Program, variable: VarId) -> String {
    let own = &program[variable];
    let earlier = &program.variables[..variable.0 as usize];
    let namesakes = earlier.iter().filter(|v| v.name == own.name && v.origin == Origin::Local);
    match own.origin {
        Origin::Local => format!("{}{}", own.name, "'".repeat(namesakes.count())),
        Origin::Exported | Origin::Internal => format!("@{}", own.name),
        Origin::Global | Origin::Unbound => own.name.to_string(),
    }
}

fn show(program: &Program, expr: ExprId) -> String {
    let one = |expr: &ExprId| show(program, *expr);
    let all = |exprs: &[ExprId]| exprs.iter().map(|e| format!(" {}", one(e))).collect::<String>();
    let name = |variable: &VarId| name(program, *variable);
    let names = |variables: &[VarId]| variables.iter().map(name).collect::<Vec<_>>().join(" ");
    match &program[expr] {
        Expr::Constant(datum) => datum.to_string().replace("#<unspecified>", "?"),
        Expr::Variable(variable) => name(variable),
        Expr::Primitive(primitive) => format!("#{}", primitive.name()),
        Expr::Lambda(lambda) => {
            let rest = lambda.rest.map(|rest| format!(" . {}", name(&rest))).unwrap_or_default();
            format!("(lambda ({}{rest}) {})", names(&lambda.parameters), one(&lambda.body))
        }
        Expr::If(test, then, otherwise) => format!("(if{})", all(&[*test, *then, *otherwise])),
        Expr::Set(variable, value) => format!("(set! {} {})", name(variable), one(value)),
        Expr::Define(variable, value) => format!("(define {} {})", name(variable), one(value)),
        Expr::Call(operator, operands) => format!("({}{})", one(operator), all(operands)),
        Expr::Begin(steps) => format!("(begin{})", all(steps)),
        Expr::Let(bindings, body) => {
            let bindings =
                bindings.iter().map(|(v, value)| format!("[{} {}] ", name(v), one(value)));
            format!("(let {}{})", bindings.collect::<String>(), one(body))
        }
        Expr::Scope(variables, body) => format!("(scope ({}) {})", names(variables), one(body)),
        Expr::Construct(index, fields) => format!("(make {index}{})", all(fields)),
        Expr::IsInstance(index, value) => format!("(is {index} {})", one(value)),
        Expr::Field(index, field, value) => format!("(field {index} {field} {})", one(value)),
    }
}

fn check(cases: &[(&str, &str)]) {
    for (source, expected) in cases {
        let found = expand(&read(source)).map_or_else(
            |error| error.message,
            |expansion| {
                let program = &expansion.program;
                let own = program.forms.iter().filter(|&&form| program.span(form).is_user());
                own.map(|&form| show(program, form)).collect::<Vec<_>>().join(" ")
            },
        );
        assert_eq!(found, *expected, "{source}");
    }
}

#[test]
fn derived_forms_become_core_forms() {
    check(&[
        ("((lambda (x) x) 1)", "(let [x 1] x)"),
        ("(let* ((x 1) (x x)) x)", "(let [x 1] (let [x' x] x'))"),
        ("(let f ((i 0)) (f i))", "(scope (f) (begin (define f (lambda (i) (f i))) (f 0)))"),
        ("(cond (a => f) (b 1) (else 2))", "(let [value a] (if value (f value) (if b 1 2)))"),
        ("(case k ((a 1.5) 1))", "(let [key k] (if (if (#eq? key a) #t (#eqv? key 1.5)) 1 ?))"),
        ("(lambda x (begin (define y x)) y)", "(lambda ( . x) (scope (y) (begin (define y x) y)))"),
        (
            "(letrec ((a 1) (b 2)) a)",
            "(scope (a b) (begin (let [a' 1] [b' 2] (begin (define a a') (define b b'))) a))",
        ),
        ("`(1 ,a ,@b 2 3)", "(#cons 1 (#cons a (@append b (2 3))))"),
        ("`(1 . ,a) `(,@a) `#(1 `,b)", "(#cons 1 a) a #(1 `,b)"),
        ("``,,a", "(#cons quasiquote (#cons (#cons unquote (#cons a ())) ()))"),
        ("(caddr x) cadr", "(#car (#cdr (#cdr x))) @cadr"),
        (
            "(letType (((p a) x)) a) (defineType t (p a))",
            "(let [instance x] (let [a (field 0 0 instance)] a)) (define p (lambda (a') (make 0 a')))",
        ),
    ]);
}

#[test]
fn macros_are_hygienic() {
    check(&[
        (
            "(let-syntax ((m (syntax-rules () ((_ e) (let ((t 1)) (if t e)))))) (lambda (t if) (m t)))",
            "(lambda (t if) (let [t' 1] (if t' t ?)))",
        ),
        (
            "(lambda (x) (let-syntax ((m (syntax-rules () ((_) x)))) (lambda (x) (m))))",
            "(lambda (x) (lambda (x') x))",
        ),
        ("(lambda (else) (cond (else 1)))", "(lambda (else) (if else 1 ?))"),
        (
            "(define-syntax m (syntax-rules (in) ((_ in (a b ...) ... z) '((a ...) (b ... z) ... q))))
             (m in (1 2 3) (4) 5)",
            "((1 4) (2 3 5) (5) q)",
        ),
        (
            "(define-syntax d (syntax-rules () ((_ n) (define-syntax n
               (syntax-rules () ((_ e (... ...)) '(e (... ...)))))))) (d q) (q 1 2)",
            "(1 2)",
        ),
        ("(define-syntax m (syntax-rules () ((_ #(a ...) . b) '(a ... . b)))) (m #(1) 2)", "(1 2)"),
    ]);
}

#[test]
fn a_redefined_built_in_starts_with_its_value_only_if_needed() {
    check(&[
        (
            "(define (f) (car)) (define (car) 1) (f)",
            "(define f (lambda () (car))) (define car (lambda () 1)) (f)",
        ),
        (
            "(define (f) (car)) (f) (define car 1)",
            "(define car #car) (define f (lambda () (car))) (f) (define car 1)",
        ),
        ("(define map map)", "(define map @map) (define map map)"),
        ("(set! car cdr) (cadr 1)", "(define car #car) (set! car #cdr) (#car (#cdr 1))"),
        ("(lambda () (when)) (define when 1)", "(lambda () (when)) (define when 1)"),
    ]);
}

#[test]
fn faults_are_named() {
    check(&[
        ("(if)", "bad syntax in `if`"),
        ("(lambda (x x) x)", "`x` is bound twice"),
        ("(lambda () (define x 1))", "a body must end with an expression"),
        ("(if 1 (define x 1))", "`define` is allowed only at top level or in a body"),
        ("(list if)", "`if` is a keyword, not a variable"),
        ("(lambda (x) (filter 'unfold y) x)", "a filter may name only its procedure's parameters"),
        ("(import (mix nothing))", "there is no library (mix nothing)"),
        (
            "(define-syntax m (syntax-rules () ((_) 1))) (m 1)",
            "no rule of the macro `m` matches this use",
        ),
        (
            "(define-syntax m (syntax-rules () ((_) (list (m))))) (m)",
            "macro expansion does not end: uses nest over 100000 deep",
        ),
    ]);
}

#[test]
fn a_macro_that_doubles_is_stopped() {
    for rule in ["((_ x ...) (m x ... x ...))", "((_ (n) x) (m n (x x))) ((_ n x) 'x)"] {
        let count = "(".repeat(60) + &")".repeat(60);
        let source = format!("(define-syntax m (syntax-rules () {rule})) (m {count} 1)");
        let error = expand(&read(&source)).err().unwrap();
        assert!(error.message.starts_with("macro expansion does not end: it has handled"));
    }
}

#[test]
fn an_unbound_variable_is_a_warning_with_the_nearest_name() {
    let warnings = expand(&read("(define (f total) (lenght totl zzz zzz))")).unwrap().warnings;
    let found: Vec<_> = warnings.iter().map(|w| (&*w.message, w.hint.as_deref())).collect();
    let expected = [
        ("unbound variable `lenght`", Some("did you mean `length`?")),
        ("unbound variable `totl`", Some("did you mean `total`?")),
        ("unbound variable `zzz`", None),
    ];
    assert_eq!(found, expected);
}

#[test]
fn depth_is_limited_by_memory_alone() {
    let depth = 200_000;
    let source = "(let ((x (f x))) ".repeat(depth) + "x" + &")".repeat(depth);
    assert!(expand(&read(&source)).unwrap().program.variables.len() > depth);
}

#[test]
fn only_what_is_reached_is_linked() {
    let linked = |source| {
        let program = expand(&read(source)).unwrap().program;
        program.globals.iter().map(|&global| name(&program, global)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(linked("(car 1)"), "");
    assert_eq!(linked("call/cc"), "@call-with-current-continuation");
    assert!(linked("call/cc dynamic-wind").contains("@%rewind"));
    let forms = library::definitions(&[Symbol::new("undefined")], &read("(import (mix store))"));
    assert_eq!(forms[0].to_string(), "(define undefined-tag (list 'undefined))");
    assert_eq!(forms.len(), 2);
}

#[test]
fn every_library_definition_is_indexed_and_expands() {
    let mut expander = Expander::default();
    for definition in Definition::all() {
        expander.reach(definition).unwrap();
    }
    expander.link_library().unwrap();
    let indexed: Vec<Span> = Definition::all().map(|one| one.read().unwrap().span).collect();
    for form in FILES.iter().flat_map(|file| read_text(file.text, file.start).unwrap()) {
        let is_header = matches!(form.as_form(), Some(("export" | "import" | "define-syntax", _)));
        assert!(is_header || indexed.contains(&form.span), "{form}");
    }
}
