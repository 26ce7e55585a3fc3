//! What mix says about binding times.

use serde_json::Value;

use crate::support::{Folder, project};

/// The guest's functions are looked up by a name that a dynamic list holds.
const LEAKY: &str = "\
(define (run program input)
  (evaluate (car (append input program))))
(define (evaluate e)
  (case (car e)
    ((double) (* 2 (evaluate (cadr e))))
    (else (cadr e))))
";

fn bta(source: &str, flags: &[&str]) -> String {
    Folder::with("s.scm", source).mix(&[&["bta", "s.scm"], flags].concat()).ok()
}

#[test]
fn the_two_level_program_shows_variants_lifts_and_memoization_points() {
    let source = "(define (f s d) (+ (sum s) (sum d)))
        (define (sum l) (if (null? l) 0 (+ (cadar l) (sum (cdr l)))))";
    insta::assert_snapshot!(bta(source, &[]));
    insta::assert_snapshot!(bta(source, &["--dot"]));
}

#[test]
fn why_gives_the_chain_from_the_input() {
    insta::assert_snapshot!(bta(LEAKY, &["--why", "e"]));
    assert_eq!(bta(LEAKY, &["--why", "program"]), "`program` is static.\n");
    let unknown = Folder::with("s.scm", LEAKY).mix(&["bta", "s.scm", "--why", "inptu"]).fault();
    assert!(unknown.contains("the nearest name is `input`"), "{unknown}");
}

#[test]
fn surviving_interpretation_and_failed_assertions_are_explained() {
    let folder = Folder::with("s.scm", LEAKY);
    folder.write("p", "(double (number 4))");
    insta::assert_snapshot!(folder.mix(&["specialize", "s.scm", "p"]).stderr);
    folder.write("s.scm", LEAKY.replace("(car e)", "(car (assert-static e))"));
    insta::assert_snapshot!(folder.mix(&["specialize", "s.scm", "p"]).fault());
}

#[test]
fn stats_count_by_procedure() {
    let stats = Folder::new()
        .mix(&["specialize", &project("examples/power.scm"), "--static", "n=5", "--stats"])
        .stderr;
    assert_eq!(
        stats.lines().nth(1).unwrap().split_whitespace().collect::<Vec<_>>(),
        ["power", "6", "0", "5"]
    );
}

#[test]
fn json_gives_each_mark_its_place_and_chain() {
    let report: Value = serde_json::from_str(&bta(LEAKY, &["--json"])).unwrap();
    assert_eq!((&report["format"], &report["files"][0]["text"]), (&1.into(), &LEAKY.into()));
    let evaluate = &report["variants"][1];
    let parameter = &evaluate["marks"][0];
    assert_eq!(
        (&evaluate["name"], &parameter["place"]["line"], &parameter["place"]["column"]),
        (&"evaluate".into(), &3.into(), &19.into())
    );
    let chain = &report["chains"][parameter["chain"].as_u64().unwrap() as usize];
    assert_eq!(chain["steps"][0]["text"], "`input` is a dynamic input");
}

#[test]
fn an_error_in_a_compiled_guest_program_points_into_it() {
    let folder = Folder::with("p.lisp", "(defun main (n)\n  (plus n (below n 1)))");
    let message =
        folder.mix(&["run", "--with", &project("tests/subjects/lisp.scm"), "p.lisp", "5"]).fault();
    assert!(message.contains("p.lisp:2:3") && message.contains("#f"), "{message}");
}

/// What `--why` says of a name, in its first line.
fn verdict(source: &str, name: &str) -> String {
    bta(source, &["--why", name]).lines().next().unwrap().into()
}

#[test]
fn the_interpreter_and_the_machine_have_two_binding_times() {
    for file in ["r4rs", "stack"] {
        let text = Folder::new().mix(&["bta", file]).ok();
        let late: Vec<&str> = text.lines().skip(2).filter(|line| line.contains('~')).collect();
        assert_eq!(late, [""; 0]);
    }
}

#[test]
fn instances_and_vectors_are_told_apart_by_field_alone() {
    let source = "(define (f s d)
          (let ((known (vector-ref (Both s d) 1)) (unknown (vector-ref (Both s d) 2)))
            (letType (((Both first second) (vector 'both s d))) (list known unknown first second))))
        (defineType Pair (Both left right))";
    assert_eq!(verdict(source, "known"), "`known` is static.");
    assert_eq!(verdict(source, "first"), "`first` is static.");
    assert_eq!(verdict(source, "unknown"), "`unknown` is dynamic:");
    assert_eq!(verdict(source, "second"), "`second` is dynamic:");
}

#[test]
fn each_field_of_a_record_has_its_own_binding_time() {
    let source = "(define (f s d)
          (let* ((both (make s d)) (known (left both)) (unknown (right both))) (list known unknown)))
        (define-record-type halves (make a b) both? (a left) (b right))";
    assert_eq!(verdict(source, "known"), "`known` is static.");
    assert_eq!(verdict(source, "unknown"), "`unknown` is dynamic:");
}

#[test]
fn run_time_code_may_change_what_it_has_been_given() {
    let source = "(define (f s d)
          (let ((given (cons s s)) (kept (cons s s)))
            (set-cdr! d given)
            (set-car! (cdr d) 0)
            (let ((changed (car given)) (same (car kept))) (list changed same))))";
    assert_eq!(verdict(source, "changed"), "`changed` is dynamic on some calls:");
    assert_eq!(verdict(source, "same"), "`same` is static.");
}

/// Each procedure makes a pair and a closure, which all meet in one list.
#[test]
fn a_program_in_which_everything_meets_gets_a_coarse_but_congruent_analysis() {
    let step = |i| {
        let operands = "(cons (lambda (y) (cons x y)) all) ((car (last-pair all)) x)";
        format!("(define (step{i} all x) (step{} {operands}))", i + 1)
    };
    let steps: String = (0..300).map(step).collect();
    let source = format!(
        "(define (f s d) (let ((apart (car s))) (list apart (step0 (list car) s))))
         {steps} (define (step300 all x) (step0 (cdr all) x))"
    );
    assert_eq!(verdict(&source, "apart"), "`apart` is static.");
    assert!(bta(&source, &["--why", "x"]).contains("too large to tell apart"));
}
