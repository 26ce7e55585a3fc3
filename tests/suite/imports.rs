//! Libraries in files: where they are found, what goes wrong, and who else may import them.

use crate::support::{ENGINES, Folder, MIX, run};

/// A program in `app/`, with one library beside it and one in `shared/`.
fn shop() -> Folder {
    let folder = Folder::new();
    for path in ["app/shop", "shared/money"] {
        std::fs::create_dir_all(folder.path(path)).unwrap();
    }
    folder.write(
        "app/main.scm",
        "(import (scheme base) (shop till) (prefix (money tax 2) t:))
         (list (total 10 20) (t:uses) (let () (include \"body.scm\")))",
    );
    folder.write("app/body.scm", "(define Word 'Included) Word");
    folder.write(
        "app/shop/till.sld",
        "(define-library (shop till)
           (include-library-declarations \"head.scm\")
           (cond-expand (other (include \"missing.scm\")) (else (include-ci \"body.scm\"))))",
    );
    folder.write("app/shop/head.scm", "(export total) (import (scheme base) (money tax 2))");
    folder.write("app/shop/body.scm", "(DEFINE (Total . Prices) (apply + (map taxed prices)))");
    folder.write(
        "shared/money/tax.sld",
        "(define-library (money tax) (export) (begin (this is another library)))",
    );
    std::fs::create_dir(folder.path("shared/money/tax")).unwrap();
    folder.write(
        "shared/money/tax/2.scm",
        "(define-library (money tax 2) (export taxed uses) (import (scheme base))
           (begin (define count 0)
                  (define (uses) count)
                  (define (taxed n) (set! count (+ count 1)) (* n 2))))",
    );
    folder
}

#[test]
fn libraries_are_found_beside_the_program_and_on_the_path() {
    let folder = shop();
    for engine in ENGINES {
        let outcome = folder.mix(&["run", "-I", "shared", "app/main.scm", "--engine", engine]);
        assert_eq!((outcome.stderr.clone(), outcome.ok()), ("".into(), "(60 2 Included)\n".into()));
    }
    let error = folder.mix(&["run", "app/main.scm"]).fault();
    assert!(
        error.contains("there is no library (money tax 2)") && error.contains("head.scm:1:"),
        "{error}"
    );
}

#[test]
fn pass_one_takes_a_program_with_libraries_and_any_constant() {
    let folder = shop();
    folder.write("app/body.scm", "'(#u8(1) . #0=(Ring . #0#))");
    folder.mix(&["specialize", "r4rs", "app/main.scm", "-I", "shared", "-o", "residual.scm"]).ok();
    assert_eq!(folder.mix(&["run", "residual.scm"]).ok(), "(60 2 (#u8(1) . #0=(Ring . #0#)))\n");
}

#[test]
fn an_executable_needs_no_file_of_its_libraries() {
    let folder = shop();
    folder.write(
        "app/evaluates.scm",
        "(import (scheme base) (scheme eval) (money tax 2))
         (taxed 1)
         (eval '(begin (taxed 1) (uses)) (environment '(scheme base) '(money tax 2)))",
    );
    for name in ["main", "evaluates"] {
        folder.mix(&["build", &format!("app/{name}.scm"), "-I", "shared", "-o", name]).ok();
    }
    let refusal = folder.mix(&["build", "app/main.scm", "-I", "shared", "-o", "app/shop/till.sld"]);
    assert!(refusal.fault().contains("would replace the input"));
    folder.write("shared/money/tax/2.scm", "changed since");
    assert_eq!(folder.call(folder.path("evaluates"), &[], "").ok(), "2\n");
    for path in ["app", "shared"] {
        std::fs::remove_dir_all(folder.path(path)).unwrap();
    }
    assert_eq!(folder.call(folder.path("main"), &[], "").ok(), "(60 2 Included)\n");
    assert_eq!(folder.call(folder.path("evaluates"), &[], "").ok(), "2\n");
}

#[test]
fn the_repl_takes_imports() {
    let entries = "'Folded\n(import (only (money tax 2) taxed))\n(taxed 4)\n(car '(Kept))
                   (import (money tax 2))\n(uses)
                   (define-library (a) (export x) (begin (define x 1)))\n(import (a))\nx
                   (define-library (a) (export x) (begin (define x 2)))\n(import (a))\nx
                   (define (try thunk) (guard (e (#t 'caught)) (thunk)))\n(try (lambda () (car x)))\n";
    let outcome = shop().call(MIX, &["repl", "-I", "shared"], entries);
    assert_eq!(
        (outcome.stderr.clone(), outcome.ok()),
        ("".into(), "folded\n8\nKept\n1\n1\n2\ncaught\n".into())
    );
}

#[test]
fn an_interpreter_may_be_split_into_libraries() {
    let folder = Folder::with(
        "sum.scm",
        "(import (scheme base) (terms))
         (define (run program x) (apply + (map (lambda (term) (value-of term x)) program)))",
    );
    folder.write(
        "terms.sld",
        "(define-library (terms) (export value-of) (import (scheme base) (only (mix environment) extend lookup))
           (begin (define (value-of term x) (if (eq? term 'X) (lookup (extend '() x) 0) term))))",
    );
    folder.write("guest", "1 |X| |X|");
    for engine in ENGINES {
        assert_eq!(
            folder.mix(&["run", "--with", "sum.scm", "guest", "5", "--engine", engine]).ok(),
            "11\n"
        );
    }
    let residual = folder.mix(&["specialize", "sum.scm", "guest"]).ok();
    assert!(!residual.contains("eq?") && !residual.contains("lookup"), "{residual}");
}

#[test]
fn a_file_without_such_an_import_keeps_its_meaning() {
    let source = "(define early (lambda () (list (guard 1) (fold 2))))
                  (define (guard x) (- x))
                  (define (fold x) (* x x))
                  (list (early) (eq? 'Abc 'abc) (eqv? 0. -0.) (read (open-input-string \"Abc\")) (iota 2))";
    assert_eq!(run(source, &[]).ok(), "((-1 4) #t #t abc (0 1))\n");
}

#[test]
fn the_programs_own_top_level_is_an_environment() {
    let source = "(import (scheme base) (scheme eval) (scheme repl))
                  (define X 1)
                  (eval '(define-syntax twice (syntax-rules () ((_ e) (begin e e)))) (interaction-environment))
                  (eval '(define (bump!) (set! X (+ X 1))) (interaction-environment))
                  (twice (bump!))
                  X";
    for engine in ENGINES {
        assert_eq!(run(source, &["--engine", engine]).ok(), "3\n");
    }
}

#[test]
fn faults_in_imports_have_their_places() {
    let folder =
        Folder::with("a.sld", "(define-library (a) (export x) (import (b)) (begin (define x 1)))");
    folder.write("b.sld", "(define-library (b) (import (c)))");
    folder.write("c.sld", "(define-library (c) (import (a)))");
    folder.write(
        "own.sld",
        "(define-library (own) (export car value) (begin (define car 1) (define value 2)))",
    );
    folder.write("broken.sld", "(define-library (broken) (export x)");
    folder.write("other.scm", "(define x 1)");
    folder.write("self.scm", "(include \"self.scm\")");
    let programs = [
        "(import (no such))",
        "(import (scheme bse))",
        "(import (a))",
        "(import (only (own) valeu))",
        "(import (scheme base) (own))",
        "(import (rename (own) (car value)))",
        "(import (prefix (own)))",
        "(import own)",
        "(import (broken))",
        "(import (other))",
        "(import (except (scheme base) car)) (car '(1))",
        "(define-library (l) (export x) (begin (define y 1))) (import (l))",
        "(define-library (l) (define x 1)) (import (l))",
        "(define-library (l) (begin (set! car 1))) (import (l))",
        "(define-library (l) (export f) (begin (define (f) secret))) (import (l)) (define secret 1) (f)",
        "(include \"self.scm\")",
        "(include \"missing.scm\")",
        "(define-record-type p (make x z) p? (x px))",
        "(define-syntax m (syntax-rules () ((_ x) (syntax-error \"no good:\" x)))) (m (1 2))",
        "(list '#0=(a) '#0#)",
        "#u8(1 256)",
    ];
    let report = programs.map(|program| {
        folder.write("p.scm", program);
        format!("--- {program}\n{}", folder.mix(&["run", "p.scm"]).fault())
    });
    insta::assert_snapshot!(report.concat());
}
