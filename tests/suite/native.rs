//! Native code: the places where its fast paths end, its errors, and executables.

use crate::support::{Folder, MIX, project_text, run};

fn program(name: &str) -> String {
    project_text(&format!("tests/suite/native/{name}.scm"))
}

#[test]
fn inline_arithmetic_agrees_with_the_primitives() {
    // Without wrappers a primitive as a value is the runtime's own code, and so a second opinion.
    for flags in [&["--disable", "wrappers"][..], &["--disable", "flow"]] {
        assert_eq!(run(&program("arithmetic"), flags).ok(), "#t\n", "{flags:?}");
    }
}

#[test]
fn errors_within_mixed_arithmetic_and_inline_comparisons_are_the_primitives() {
    for (call, items, message) in [
        ("(/ (car x) (cdr x))", "(1.5 . 2) (1.5 . 0)", "/: division by zero"),
        ("(+ (car x) (cdr x))", "(1.5 . 2) (1 . b)", "+: expected a number, but got b"),
        ("(string<? (car x) (cdr x))", r#"("a" . "b") ("a" . b)"#, "expected a string, but got b"),
    ] {
        let text = format!(
            "(define items (list-tail '(0 {items}) (length (command-line))))
             (for-each (lambda (x) (write {call})) items)"
        );
        let report = run(&text, &[]).fault();
        assert!(report.contains(message), "{call}: {report}");
    }
}

#[test]
fn values_survive_calls_collections_and_continuations() {
    for name in ["flow", "frames", "escapes", "inline"] {
        for flags in [&[][..], &["--no-optimize"], &["--stress"], &["--disable", "inline"]] {
            assert_eq!(run(&program(name), flags).ok(), "done\n", "{name} {flags:?}");
        }
    }
}

#[test]
fn each_optimization_can_be_left_out() {
    for pass in "flow ranges unboxing trees switches escapes wrappers forward polish".split(' ') {
        for name in ["flow", "frames", "escapes", "inline"] {
            assert_eq!(run(&program(name), &["--disable", pass]).ok(), "done\n", "{name} {pass}");
        }
    }
}

#[test]
fn plain_frames_survive_collections_and_continuations() {
    for name in ["frames", "escapes"] {
        assert_eq!(run(&program(name), &["--disable", "polish", "--stress"]).ok(), "done\n");
    }
}

#[test]
fn plain_and_polished_frames_share_a_stack() {
    // An executable polishes what it loads, however it was built.
    let source = "(define again #f)
        (define (down n next)
          (if (= n 0) (call/cc (lambda (k) (set! again k) 0)) (+ 1 (next (- n 1) down))))
        (define up #f)
        (load (cadr (command-line)))
        (define depth (down 2000 up))
        (if (< depth 5000) (again (- depth 2000)) depth)";
    let folder = Folder::with("p.scm", source);
    folder.write("up.scm", "(set! up (lambda (n next) (+ 2 (next (- n 1) up))))");
    folder.mix(&["build", "p.scm", "--disable", "polish", "--stress", "-o", "p"]).ok();
    assert_eq!(folder.call(folder.path("p"), &["up.scm"], "").ok(), "5000\n");
}

#[test]
fn a_full_stack_names_its_callers() {
    let source = "(define (deeper n) (+ 1 (deeper (+ n 1)))) (deeper (length (command-line)))";
    for flags in [&[][..], &["--disable", "polish"]] {
        let report = run(source, &[flags, &["--stack-limit", "2M"]].concat()).fault();
        assert!(report.contains("recursion too deep") && report.contains("`deeper`"), "{report}");
    }
}

const FAULTY: &str = "\
(define (total items)
  (if (null? items) 0 (+ (car items) (total (cdr items)))))
(define (report lists)
  (if (pair? lists) (begin (display (total (car lists))) (report (cdr lists)) (newline))))
(report '((1 2) (3 four 5)))
";

#[test]
fn an_executable_reports_an_error_without_its_source() {
    let folder = Folder::with("sums.scm", FAULTY);
    let in_memory = folder.mix(&["run", "sums.scm"]);
    folder.mix(&["build", "sums.scm", "-o", "sums"]).ok();
    std::fs::remove_file(folder.path("sums.scm")).unwrap();
    let built = folder.call(folder.path("sums"), &[], "");
    assert_eq!(built, in_memory);
    assert_eq!(built.stdout, "3");
    let report = built.fault();
    for part in
        ["sums.scm:2:23", "expected a number", "four", "(+ (car items)", "`total`", "`report`"]
    {
        assert!(report.contains(part), "{part} is not in\n{report}");
    }
}

#[test]
fn a_damaged_executable_says_so() {
    let folder = Folder::with("p.scm", "(display 1)");
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    // Another process changes it, since a file that this one had open for writing might not run.
    let damage = "printf xxxx | dd of=p bs=1 conv=notrunc seek=$(($(wc -c < p) - 60))";
    folder.call("sh", &["-c", damage], "").ok();
    assert!(folder.call(folder.path("p"), &[], "").fault().contains("damaged"));
}

#[test]
fn tail_calls_that_allocate_take_constant_space() {
    let flags = ["--heap-limit", "1M", "--stack-limit", "64K", "20000000"];
    assert_eq!(run(&project_text("benches/tail-calls.scm"), &flags).ok(), "0\n");
}

#[test]
fn more_values_are_live_than_registers_or_the_analysis_hold() {
    let loops: String =
        (0..150).map(|n| format!("(do ((i{n} (list one) (cdr i{n}))) ((null? i{n})) ")).collect();
    let sums: String = (0..150).map(|n| format!("(set! sum (+ sum (car i{n}))))")).rev().collect();
    let source =
        format!("(define one (length (command-line))) (define sum 0.5) {loops} {sums} sum");
    for flags in [&[][..], &["--stress"]] {
        assert_eq!(run(&source, flags).ok(), "150.5\n");
    }
}

#[test]
fn characters_that_pass_inline_are_accounted_for() {
    let spell = "(define (spell text) (for-each write-char (string->list text)))";
    let outcome = run(&format!("{spell} (spell \"before the error\") (car 0)"), &[]);
    assert_eq!((outcome.stdout.as_str(), outcome.code), ("before the error", Some(1)));
    let skip = "(define port (open-input-string \"a\nb\nc\n)\"))
        (do () ((char=? (peek-char port) #\\))) (read-char port)) (read port)";
    assert!(run(skip, &[]).fault().contains("line 4"));
    let closed = "(define port (open-output-string))
        (do ((n 0 (+ n 1))) ((= n 9)) (write-char #\\a port) (if (= n 2) (close-output-port port)))";
    assert!(run(closed, &[]).fault().contains("closed"));
}

#[test]
fn code_can_be_printed() {
    let source = "(define (halve n) (if (< n 2) 0 (+ 1 (halve (quotient n 2))))) (halve (length (command-line)))";
    assert!(run(source, &["--print-clif"]).stderr.contains("brif"));
    assert!(run(source, &["--print-assembly"]).stderr.contains("; halve"));
}

/// `count` copies of `part`, with its `#` replaced by 1, 2 and so on.
fn repeated(part: &str, count: usize) -> String {
    (1..=count).map(|index| part.replace("# ", &format!("{index} ")) + "\n").collect()
}

#[test]
fn a_long_procedure_does_in_pieces_what_it_does_whole() {
    let steps = repeated("(if (odd? n) (set! n (+ n # step)) (set! x (+ (* x 0.5) # n)))", 450);
    let loops = repeated("(do ((i 0 (+ i 1))) ((= i step)) (set! n (modulo (+ n # i) 999)))", 300);
    let clauses = repeated("((= # n) (cons # x))", 900);
    let bindings = repeated("(l (cons (- # (car l) n) (cons n l)))", 1000);
    let many = repeated("(if (odd? n) (list # n) x)", 700);
    let bodies = [
        format!("{steps} (list n x)"),
        format!("{loops} (* x n)"),
        format!("(display (cond {clauses} (else n))) {steps} x"),
        format!("(do ((turn 0 (+ turn 1))) ((= turn 3)) {steps} {loops} {steps}) (list n x)"),
        format!("(let* ((l (list n)) {bindings}) (apply + l))"),
        format!("(list {many})"),
        format!(
            "(let ((again #f)) {steps} (call/cc (lambda (k) (set! again k))) {loops}
               (let ((k again)) (set! again #f) (if k (k 0) (list n x))))"
        ),
        format!("{steps} (display n) (car x) {steps} n"),
    ];
    for body in bodies {
        let one = "(length (command-line))";
        let in_closure = format!(
            "(define (make step) (lambda (n x) {body}))
             (for-each (lambda (f) (display (f 5 1.5))) (map make (list {one} 2)))"
        );
        let at_top_level = format!("(let ((step {one}) (n (* 7 {one})) (x 0.25)) {body})");
        for source in [in_closure, at_top_level] {
            let (cut, whole) = (run(&source, &[]), run(&source, &["--engine", "machine"]));
            assert_eq!(cut, whole, "{}", &body[..100]);
            assert!(!cut.stdout.is_empty(), "{}", cut.stderr);
        }
    }
}

#[test]
fn only_a_long_procedure_is_cut() {
    let functions = |count, flags: &[&str]| {
        let body = repeated("(if (odd? n) (display (+ n # 1)))", count);
        let source = format!("(define (long n) {body}) (long (read)) (long (read))");
        let printed = run(&source, &[&["--print-clif"], flags].concat());
        (printed.stdout + &printed.stderr).matches("; long\n").count()
    };
    assert_eq!(functions(100, &[]), 1);
    assert!(functions(1000, &[]) > 3);
    assert_eq!(functions(1000, &["--disable", "pieces"]), 1);
}

#[test]
fn flonums_round_as_they_do_on_the_executor() {
    let source = "(define (show x) (write (list (floor x) (ceiling x) (truncate x) (round x))))
        (do ((x (read) (read))) ((eof-object? x))
          (let ((x (* 1. (exact->inexact x)))) (show x) (show (- x))))";
    let input = "0. 5e-324 .3 .49999999999999994 .5 .7 1. 1.5 2.5 2251799813685248.5 \
        4503599627370495.5 4503599627370496. 4503599627370497. 9007199254740991. 1e300 +inf.0 +nan.0";
    let folder = Folder::with("p.scm", source);
    let on = |engine| folder.call(MIX, &["run", "p.scm", "--engine", engine], input).ok();
    assert!(on("machine").contains("(-1.0 -0.0 -0.0 -0.0)"));
    assert_eq!(on("native"), on("machine"));
}
