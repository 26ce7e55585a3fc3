//! Each pass of the optimizer does its work, and none changes what a program does.

use crate::support::{Folder, run};

/// A value that no pass can know.
const UNKNOWN: &str = "(define (unknown x) (read (open-input-string (number->string x))))";

/// How often a program carries out an instruction, and what it prints.
fn executed(source: &str, instruction: &str, flags: &[&str]) -> (usize, String) {
    let ran = run(&format!("{UNKNOWN} {source}"), &[&["--trace"], flags].concat());
    (ran.stderr.lines().filter(|line| line.starts_with(instruction)).count(), ran.ok())
}

/// Checks that `pass` spares a program some instructions, and leaves at most `most` of them.
#[track_caller]
fn spares(pass: &str, instruction: &str, most: usize, source: &str, value: &str) {
    let with = executed(source, instruction, &[]);
    let without = executed(source, instruction, &["--disable", pass]);
    assert_eq!([with.1.trim_end(), without.1.trim_end()], [value, value]);
    assert!(with.0 <= most && with.0 < without.0, "{} with, {} without", with.0, without.0);
}

const FIB: &str =
    "(define (fib n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))) (fib (unknown 10))";

#[test]
fn definitions_need_no_locations() {
    spares("locations", "(new-memory", 0, FIB, "55");
}

#[test]
fn known_calls_need_no_checks() {
    spares("known-calls", "(procedure-tag?", 0, FIB, "55");
}

#[test]
fn a_result_that_is_used_at_once_stays_on_the_stack() {
    spares(
        "temporaries",
        "(move-top-of-stack",
        0,
        "(car (cdr (cons 1 (command-line))))",
        "\"p.scm\"",
    );
}

#[test]
fn the_leaves_of_a_recursion_cost_no_calls() {
    spares("peel", "(arity-check", 90, FIB, "55");
}

#[test]
fn local_procedures_become_loops() {
    let source = "(define (even n) (or (= n 0) (odd (- n 1))))
        (define (odd n) (and (> n 0) (even (- n 1)))) (even (unknown 20))";
    spares("contify", "(arity-check", 1, source, "#t");
    let source = "(define (sum n s) (if (= n 0) s (sum (- n 1) (+ n s))))
        (* (sum (unknown 10) 0) (sum (unknown 3) 0))";
    spares("loops", "(arity-check", 4, source, "330");
}

#[test]
fn a_higher_order_procedure_is_specialized_to_its_argument() {
    let source =
        "(define (fold f x items) (if (null? items) x (fold f (f x (car items)) (cdr items))))
        (cons (fold + 0 '(1 2 3)) (fold (lambda (x y) (* x y)) 1 '(4 5)))";
    spares("invariants", "(procedure-tag?", 0, source, "(6 . 20)");
    spares("inline", "(procedure-tag?", 0, source, "(6 . 20)");
}

#[test]
fn constants_are_folded_and_tests_remembered() {
    spares("simplify", "(prim-mult", 0, "(let ((x 6)) (* x 7))", "42");
    let source = "(let ((x (unknown 1))) (if (pair? x) 0 (if (pair? x) 1 2)))";
    spares("simplify", "(prim-pair?", 1, source, "2");
}

#[test]
fn an_object_that_is_only_taken_apart_is_never_made() {
    let source = "(let ((v (vector (unknown 1) 2))) (+ (vector-ref v 0) (vector-length v)))";
    spares("common", "(prim-vector", 0, source, "3");
}

#[test]
fn an_escape_is_a_return() {
    let source =
        "(call/cc (lambda (return) (for-each (lambda (x) (if (> x 1) (return x))) '(1 2 3))))";
    spares("escapes", "(push (continuation-arg", 0, source, "2");
}

#[test]
fn several_values_need_no_list() {
    let source = "(call-with-values (lambda () (values (unknown 7) 2)) (lambda (a b) (- a b)))";
    spares("simplify", "(prim-%values", 0, source, "5");
    let source = "(apply (lambda (a b) (- a b)) (vector->list (make-vector (unknown 2) 1)))";
    spares("spread", "(push (listed-args", 0, source, "0");
}

#[test]
fn assigned_variables_become_parameters() {
    let source = "(let ((s 0)) (do ((i (unknown 4) (- i 1))) ((= i 0) s) (set! s (+ s i))))";
    spares("promote", "(new-memory", 0, source, "10");
}

#[test]
fn a_vector_with_constant_indices_becomes_variables() {
    let source = "(define v (make-vector 100 1))
        (do ((i (unknown 4) (- i 1))) ((= i 0) (vector-ref v 7))
          (vector-set! v 7 (* i (vector-ref v 7))))";
    spares("fields", "(prim-vector", 0, source, "24");
}

#[test]
fn a_loop_over_records_makes_none() {
    let source = "(define (step p) (cons (cdr p) (+ (car p) (cdr p))))
        (do ((i (unknown 10) (- i 1)) (p '(0 . 1) (step p))) ((= i 0) p))";
    spares("unpack", "(prim-cons", 1, source, "(55 . 89)");
}

#[test]
fn a_useless_parameter_goes() {
    let source = "(do ((i (unknown 4) (- i 1)) (seen '() (cons i '()))) ((= i 0) 'done))";
    spares("parameters", "(prim-cons", 0, source, "done");
}

#[test]
fn a_recursion_that_builds_a_list_is_a_loop() {
    let source = "(define (down n) (if (= n 0) '() (cons n (down (- n 1))))) (down (unknown 6))";
    spares("tail-cons", "(arity-check", 2, source, "(6 5 4 3 2 1)");
}

#[test]
fn what_is_the_same_in_every_round_is_computed_once() {
    let source = "(let ((v (make-vector (unknown 1) 5)))
        (do ((i (unknown 9) (- i 1)) (s 0 (+ s (vector-ref v 0)))) ((= i 0) s)))";
    spares("hoist", "(prim-vector-ref", 1, source, "45");
}

#[test]
fn a_small_recursion_takes_a_frame_for_every_few_levels() {
    let source = "(define (ways n k) (if (= n 0) k (ways (- n 1) (ways (- n 1) (+ k 1)))))
        (ways (unknown 6) 0)";
    spares("unroll", "(arity-check", 20, source, "63");
}

/// The names that `--disable` takes.
fn passes() -> Vec<String> {
    let page = include_str!("../../docs/optimizer.md").split("## The passes").nth(1).unwrap();
    page.lines()
        .filter_map(|row| Some(row.strip_prefix("| `")?.split('`').next()?.into()))
        .collect()
}

#[test]
fn the_traps_are_avoided_with_any_pass_left_out() {
    let folder = Folder::new();
    folder.write("traps.scm", include_str!("optimizer/traps.scm"));
    let passed = |flags: &[&str]| {
        assert_eq!(
            folder.mix(&[&["run", "traps.scm"], flags].concat()).ok(),
            "done\n",
            "{flags:?}"
        );
    };
    passed(&[]);
    passed(&["--no-optimize"]);
    passes().iter().for_each(|pass| passed(&["--engine", "machine", "--disable", pass]));
}

#[test]
fn an_error_keeps_its_place_and_its_turn() {
    let sources = [
        "(define (f) (g)) (display 1) (f) (define (g) 2)",
        "(define (f a b) a) (apply f (command-line))",
        "(apply (lambda (a) a) (cons 1 (length (command-line))))",
        "(call-with-values (lambda () (values 1 2 3)) (lambda (a b) a))",
        "(letrec ((a (lambda () b)) (b (a))) b)",
        "(define (f x) (car x) (display 2)) (display 1) (f 5)",
        "(define (f x) x) (display 1) (f 1 2)",
        "(define v (vector)) (do ((i 0 (+ i 1))) ((= i 3)) (display i) (vector-ref v 0))",
        "(let ((v (vector 1 2))) (display (vector-ref v 1)) (vector-ref v 2))",
    ];
    for source in sources {
        let [optimized, plain] = [&[][..], &["--no-optimize"]].map(|flags| {
            let ran = run(source, flags);
            (ran.stdout.clone(), ran.fault().lines().take(2).collect::<String>())
        });
        assert_eq!(optimized, plain, "{source}");
    }
}
