//! `load`: of files that are there when compiling, and of files that come later.

use crate::support::{ENGINES, Folder};

/// What `p.scm` prints, which must be the same on every engine and when built.
fn everywhere(folder: &Folder) -> String {
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    let output = folder.call(folder.path("p"), &[], "").ok();
    for engine in ENGINES {
        assert_eq!(folder.mix(&["run", "p.scm", "--engine", engine]).ok(), output, "{engine}");
    }
    output
}

#[test]
fn a_file_that_the_program_wrote_shares_its_variables_and_macros() {
    let program = r#"
        (define base 40)
        (define-syntax twice (syntax-rules () ((_ e) (begin e e))))
        (define (save name . forms)
          (call-with-output-file name (lambda (port) (for-each (lambda (f) (write f port)) forms))))
        (save "made.scm" '(twice (set! base (+ base 1))) '(define (get) base) '(define first car)
              '(define-syntax flip (syntax-rules () ((_ a b) (b a)))))
        (load "made.scm")
        (list (get) (flip 5 -) (eq? first car))"#;
    let folder = Folder::with("p.scm", program);
    folder.write("made.scm", "(error \"this is the old text\")");
    assert_eq!(everywhere(&folder), "(42 -5 #t)\n");
}

#[test]
fn control_leaves_and_reenters_a_loaded_file() {
    let program = r#"
        (define (fetch name) (load name))
        (define again #f)
        (define leave #f)
        (define rounds 0)
        (call/cc (lambda (k)
          (set! leave k)
          (dynamic-wind (lambda () (display "["))
                        (lambda () (fetch "part.scm"))
                        (lambda () (display "]")))))
        (if (< rounds 2) (again #f))"#;
    let folder = Folder::with("p.scm", program);
    let part = "(call/cc (lambda (k) (set! again k))) (set! rounds (+ rounds 1)) (display rounds)
                (leave #f) (display 'unreached)";
    folder.write("part.scm", part);
    assert_eq!(everywhere(&folder), "[1][2]");
}

fn three_files() -> Folder {
    let folder = Folder::with("p.scm", r#"(load "lib/a.scm") (load "empty.scm") (a 4)"#);
    std::fs::create_dir(folder.path("lib")).unwrap();
    let unused_writer = "(define (save) (open-output-file \"x\"))";
    folder.write("lib/a.scm", format!("{unused_writer} (load \"b.scm\") (define (a n) (b n))"));
    folder.write("lib/b.scm", "(define (b n) (* n n))");
    folder.write("empty.scm", "");
    folder
}

#[test]
fn files_that_are_loaded_by_name_are_compiled_with_the_program() {
    let folder = three_files();
    assert_eq!(everywhere(&folder), "16\n");
    assert!(!folder.mix(&["pass2", "p.scm"]).ok().contains("compile-next"));
    let refusal = folder.mix(&["build", "p.scm", "-o", "lib/b.scm"]).fault();
    assert!(refusal.contains("would replace the input"), "{refusal}");
}

#[test]
fn an_executable_prefers_the_files_that_are_there_and_needs_none() {
    let folder = three_files();
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    for name in ["p.scm", "lib/a.scm", "lib/b.scm", "empty.scm"] {
        std::fs::remove_file(folder.path(name)).unwrap();
    }
    assert_eq!(folder.call(folder.path("p"), &[], "").ok(), "16\n");
    folder.write("lib/b.scm", "(define (b n) (- n))");
    assert_eq!(folder.call(folder.path("p"), &[], "").ok(), "-4\n");
}

#[test]
fn an_interpreter_may_be_in_several_files() {
    let folder =
        Folder::with("i.scm", r#"(load "sum.scm") (define (run program x) (sum program x))"#);
    folder.write("sum.scm", "(define (sum l x) (if (null? l) x (+ (car l) (sum (cdr l) x))))");
    folder.write("guest", "1 2 3");
    assert_eq!(folder.mix(&["run", "--with", "i.scm", "guest", "4"]).ok(), "10\n");
}

#[test]
fn a_stored_program_still_loads() {
    let folder = Folder::with("p.scm", r#"(define name "q.scm") (load name) (+ q 1)"#);
    folder.write("q.scm", "(define q 6)");
    folder.mix(&["pass2", "p.scm", "-o", "p.listing"]).ok();
    assert_eq!(folder.mix(&["run", "p.listing"]).ok(), "7\n");
}

#[test]
fn faults_name_the_file_that_has_them() {
    let folder = Folder::with("p.scm", "(display 1)\n(for-each load '(\"q.scm\"))");
    let fault = |expected: &[&str]| {
        for engine in ENGINES {
            let outcome = folder.mix(&["run", "p.scm", "--engine", engine]);
            assert_eq!(outcome.stdout, "1");
            let report = outcome.fault();
            assert!(expected.iter().all(|part| report.contains(part)), "{engine}: {report}");
        }
    };
    fault(&["cannot read \"q.scm\": no such file", "p.scm:2:"]);
    folder.write("q.scm", "\n (car");
    fault(&["never closed", "q.scm:2:2"]);
    folder.write("q.scm", "\n\n(lenght '())");
    fault(&["`lenght` is not defined", "q.scm:3:2", "did you mean `length`?"]);
}

#[test]
fn a_file_that_loads_itself_is_stopped() {
    let folder = Folder::with("p.scm", r#"(load "p.scm")"#);
    let report = folder.mix(&["run", "p.scm", "--engine", "machine"]).fault();
    assert!(report.contains("does a file load itself?"), "{report}");
}

#[test]
fn a_program_may_define_its_own_load() {
    let folder =
        Folder::with("p.scm", r#"(define (load name) (string-length name)) (load "q.scm")"#);
    folder.write("q.scm", "'wrong");
    assert_eq!(folder.mix(&["run", "p.scm"]).ok(), "5\n");
}

#[test]
fn only_a_program_that_can_reach_load_is_compiled_as_it_runs() {
    let unused = "(define (fetch) (load \"q.scm\")) (define (refetch) (fetch)) (* 6 7)";
    let folder = Folder::with("p.scm", unused);
    assert!(folder.mix(&["pass2", "--optimize", "p.scm"]).ok().contains("(number 42)"));
    let hook = "(define hooks '()) (set! hooks (list (lambda () (fetch)))) (define n 1)
                (define (fetch) (load \"q.scm\")) ((car hooks)) n";
    folder.write("p.scm", hook);
    folder.write("q.scm", "(set! n (+ n 1))");
    assert_eq!(folder.mix(&["run", "p.scm"]).ok(), "2\n");
}

#[test]
fn a_load_that_is_left_is_seen_after_an_import() {
    let folder = Folder::with("p.scm", r#"(load "q.scm") (if (eqv? (read) 1) (load "r.scm")) a"#);
    folder.write("q.scm", "(import (u))");
    folder.write(
        "u.sld",
        "(define-library (u) (import (scheme base)) (export a) (begin (define a 42)))",
    );
    assert_eq!(folder.mix(&["run", "p.scm"]).ok(), "42\n");
}
