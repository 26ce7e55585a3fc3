//! What becomes of exceptions that nothing catches, and what handlers cost.  `report/` has the rest.

use crate::support::{ENGINES, Folder, run};

#[test]
fn an_uncaught_exception_shows_the_object_and_the_callers() {
    let failures = ["(raise (list 'oops n))", "(error \"too small:\" n)", "(car n)", "(point-x n)"];
    let mut report = String::new();
    for failure in failures {
        let [plain, guarded] = ["(list (outer 1))", "(guard (e ((string? e) e)) (list (outer 1)))"]
            .map(|last| {
                let source = format!(
                    "(define-record-type point (make-point x) point? (x point-x))\n\
                 (define (inner n) (list {failure}))\n(define (outer n) (list (inner n)))\n{last}"
                );
                let errors = ENGINES.map(|engine| run(&source, &["--engine", engine]).fault());
                assert_eq!(errors[0], errors[1]);
                assert_eq!(errors[0].lines().next(), errors[2].lines().next());
                errors[0].clone()
            });
        // A guard that does not take it changes neither the words, the line nor the first caller.
        let gist = |error: &str| [0, 2, 4, 5].map(|line| error.lines().nth(line).map(String::from));
        assert_eq!(gist(&plain), gist(&guarded));
        report += &plain;
    }
    insta::assert_snapshot!(report);
}

#[test]
fn limits_cannot_be_caught() {
    let programs = [
        ("(let f () (+ 1 (f)))", "recursion too deep"),
        ("(let f ((l '())) (f (cons 1 l)))", "out of memory"),
    ];
    for (body, words) in programs {
        for engine in ["native", "machine"] {
            let flags = ["--engine", engine, "--heap-limit", "8M", "--stack-limit", "1M"];
            let error = run(&format!("(guard (e (#t 'caught)) {body})"), &flags).fault();
            assert!(error.contains(words), "{error}");
        }
    }
}

#[test]
fn handlers_and_chains_of_promises_take_constant_space() {
    let source = "(define (chain n) (delay-force (if (= n 0) (delay n) (chain (- n 1)))))
                  (define (retry n) (guard (e ((> n 0) (retry (- n 1))) (else n)) (if (odd? n) (car n) (raise n))))
                  (list (force (chain 500000)) (retry 100000))";
    for engine in ["native", "machine"] {
        let flags = ["--engine", engine, "--heap-limit", "4M", "--stack-limit", "1M"];
        assert_eq!(run(source, &flags).ok(), "(0 0)\n");
    }
}

#[test]
fn a_program_without_handlers_has_no_code_for_them() {
    let folder = Folder::with(
        "p.scm",
        "(import (scheme base)) (define (f x) (error \"no\" (car x))) (f (read-line))",
    );
    let listing = folder.mix(&["pass2", "p.scm"]).ok();
    assert!(listing.contains("(prim-error)") && !listing.contains("fault"), "{listing}");
}

#[test]
fn exit_leaves_the_extents_only_in_r7rs() {
    for (head, leave, shown) in [
        ("(import (scheme base))", "exit", "after"),
        ("(import (scheme base))", "emergency-exit", ""),
        ("", "exit", ""),
    ] {
        let source = format!(
            "{head} (dynamic-wind list (lambda () ({leave} 3)) (lambda () (display 'after)))"
        );
        for engine in ENGINES {
            let outcome = run(&source, &["--engine", engine]);
            assert_eq!((outcome.code, outcome.stdout.as_str()), (Some(3), shown));
        }
    }
}
