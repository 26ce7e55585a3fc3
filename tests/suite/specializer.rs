//! `mix specialize` on ordinary programs: what is left, and that it always finishes.

use crate::support::{Folder, Outcome, project, project_text, run};

fn specialize(source: &str, flags: &[&str]) -> Outcome {
    Folder::with("s.scm", source).mix(&[&["specialize", "s.scm"], flags].concat())
}

/// The residual program on one line, without the numbers of its names.
pub fn plain(residual: &str) -> String {
    let code = residual.lines().filter(|line| !line.starts_with(';')).collect::<Vec<_>>().join(" ");
    let words = code.split_whitespace().map(|word| {
        let bare = word.trim_end_matches(')');
        match bare.rsplit_once('.') {
            Some((stem, number))
                if number.parse::<u32>().is_ok() && stem.parse::<i64>().is_err() =>
            {
                stem.to_owned() + &word[bare.len()..]
            }
            _ => word.to_owned(),
        }
    });
    words.collect::<Vec<_>>().join(" ")
}

/// Specializes `(f s d)` to `s`, checks that it agrees with the source on each `d`, and gives the
/// residual program and the messages.
#[track_caller]
fn agree(source: &str, s: &str, ds: &[&str], flags: &[&str]) -> (String, String) {
    let outcome =
        specialize(source, &[&["--notes", "--static", &format!("s={s}")], flags].concat());
    let (messages, residual) = (outcome.stderr.clone(), outcome.ok());
    let calls = |first: &str| {
        ds.iter().map(|d| format!("(write (f {first} {d})) (newline)")).collect::<String>()
    };
    let expected = run(&format!("{source} {}", calls(&format!("'{s}"))), &[]);
    let found = run(&format!("{residual} {}", calls("")), &[]);
    assert_eq!(
        (found.code, found.stdout),
        (expected.code, expected.stdout),
        "{residual}{}",
        found.stderr
    );
    (plain(&residual), messages)
}

#[test]
fn power_unfolds_on_its_exponent_and_recurs_on_its_base() {
    let with = |input| {
        plain(
            &Folder::new()
                .mix(&["specialize", &project("examples/power.scm"), "--static", input])
                .ok(),
        )
    };
    assert_eq!(with("n=5"), "(define (power x) (* x (* x (* x (* x (* x 1))))))");
    assert_eq!(with("x=2"), "(define (power n) (if (= n 0) 1 (* 2 (power (- n 1)))))");
}

#[test]
fn state_that_is_indexed_statically_becomes_variables() {
    let source = "(define (f s d) (let ((v (make-vector 2 0)) (n 0))
        (do () ((= n d) (vector-ref v s)) (set! n (+ n 1)) (vector-set! v s (+ (vector-ref v s) n)))))";
    let (residual, _) = agree(source, "1", &["0", "4"], &[]);
    assert!(!residual.contains("vector") && !residual.contains("set!"), "{residual}");
}

#[test]
fn a_dynamic_choice_among_static_values_is_dispatched_on() {
    let evaluate =
        "(define (value e) (case (car e) ((twice) (* 2 (cadr e))) ((negate) (- (cadr e)))))";
    let lookups = [
        ("(cdr (assq d s))", "((a twice 4) (b negate 4))", ["'a", "'b"]),
        ("(cadr (memq d s))", "(a (twice 4) b (negate 4))", ["'a", "'b"]),
        ("(cdr (assoc (list d) s))", "(((1) twice 4) ((2) negate 4))", ["1", "2"]),
        ("(vector-ref s d)", "#((twice 4) (negate 4))", ["1", "2"]),
        ("(list-ref s d)", "((twice 4) (negate 4))", ["0", "1"]),
        ("(if d (car s) (cadr s))", "((twice 4) (negate 4))", ["#t", "#f"]),
    ];
    for (lookup, table, keys) in lookups {
        let (residual, _) =
            agree(&format!("(define (f s d) (value {lookup})) {evaluate}"), table, &keys, &[]);
        assert!(residual.contains("-4") && !residual.contains("'twice"), "{residual}");
    }
}

#[test]
fn identity_survives_lifting_and_memoization() {
    let sources = [
        "(define (f s d) (let ((p (list s))) (let loop ((q p) (i d)) (if (= i 0) (eq? p q) (loop (if (odd? i) q (list s)) (- i 1))))))",
        "(define (f s d) (let ((g (lambda () s))) (eq? (car (make-dynamic (list g))) g)))",
        "(define (f s d) (eq? (cdr (make-dynamic s)) (make-dynamic (cdr s))))",
        "(define (f s d) (let ((p (list 1))) (set-car! (if (> d 1) p (list 2)) d) (car p)))",
        "(define (f s d) (set! count (+ count d)) count) (define count 0)",
    ];
    for source in sources {
        agree(source, "(1 2)", &["0", "1", "2"], &[]);
    }
}

#[test]
fn state_and_identity_are_kept() {
    for row in project_text("tests/subjects/state.tsv").lines().skip(1) {
        let [subject, s, d, value] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let residual = specialize(subject, &["--entry", "f", "--static", &format!("s={s}")]).ok();
        let (_, definitions) = residual.split_once('\n').unwrap();
        assert_eq!(run(&format!("{definitions} (f {d})"), &[]).ok().trim_end(), value, "{subject}");
    }
}

#[test]
fn inputs_that_are_no_numbers_share_state_with_those_that_are() {
    let source = "(define (f s d)
                    (set-cdr! (assq d s) 0) (set! calls (+ calls 1)) (write s) calls)
                  (define calls 0)";
    let residual = specialize(source, &["--static", "s=((b) (c))"]).ok();
    let (_, definitions) = residual.split_once('\n').unwrap();
    let output = run(&format!("{definitions} (f 'b) (f 'c)"), &[]).ok();
    assert_eq!(output, "((b . 0) (c))((b) (c . 0))2\n");
}

#[test]
fn a_top_level_closure_that_the_entry_changes_stays_changed() {
    let source = "(define (f s d) (let ((x global)) (write (ev (vector-ref x 1) 0)) (change! x) 0))
                  (define (make body) (vector 'a body))
                  (define (change! g) (vector-set! g 1 0))
                  (define (ev x n) (cond (x) ((set-cdr! x 0))))
                  (define global (make '(c a)))";
    agree(source, "0", &["0", "0"], &[]);
}

#[test]
fn notes_are_given_only_on_request() {
    let source =
        "(define (f s d) (let loop ((l '()) (i d)) (if (= i 0) l (loop (cons s l) (- i 1)))))";
    assert_eq!(specialize(source, &["--static", "s=1"]).stderr, "");
    assert!(specialize(source, &["--static", "s=1", "--notes"]).stderr.starts_with("note: "));
}

#[test]
fn what_grows_is_generalized_with_a_reason() {
    let cases = [
        (
            "(let loop ((l '()) (i d)) (if (= i 0) (length l) (loop (cons s l) (- i 1))))",
            "`l` is made dynamic",
        ),
        (
            "(let loop ((k abs) (i d)) (if (= i 0) (k s) (loop (lambda (x) (k (+ x 1))) (- i 1))))",
            "`k` is made dynamic",
        ),
        (
            "(let loop ((i s)) (if (odd? i) (write i)) (if (< i d) (loop (+ i 1)) 0))",
            "keep growing",
        ),
        (
            "(let loop ((t \"\") (i d)) (if (= i 0) t (loop (string-append t \"x\") (- i 1))))",
            "left to run time",
        ),
    ];
    for (body, reason) in cases {
        let (residual, messages) =
            agree(&format!("(define (f s d) {body})"), "1", &["0", "5"], &[]);
        assert!(messages.contains(reason) && residual.len() < 500, "{messages}{residual}");
    }
}

#[test]
fn endless_static_work_is_left_to_run_time() {
    let endless = [
        "(let spin () (spin))",
        "(let spin ((i s)) (if (< i 0) i (spin (+ i 1))))",
        "(let spin ((i s)) (+ 1 (spin i)))",
        "(let spin ((n 2)) (spin (* n n)))",
        "(let spin ((l '())) (spin (cons l l)))",
        "((lambda (x) (x x)) (lambda (x) (x x)))",
        "(let ((p (list 1))) (set-cdr! p p) (let walk ((p p)) (if (pair? p) (walk (cdr p)))))",
        "(let spin ((t \"x\")) (spin (string-append t t)))",
    ];
    for work in endless {
        agree(
            &format!("(define (f s d) (if (< d 0) {work} d))"),
            "1",
            &["3"],
            &["--max-steps", "50000"],
        );
    }
}

#[test]
fn each_budget_gives_a_right_program_and_names_its_flag() {
    let source =
        "(define (f s d) (if (< s 2) (begin (write d) s) (+ (f (- s 1) d) (f (- s 2) (+ d 1)))))";
    for budget in [
        ["--max-steps", "20"],
        ["--max-size", "20"],
        ["--max-variants", "0"],
        ["--max-memory", "2K"],
    ] {
        let source = source.replace("(f (", "(g (").replace("(f s d)", "(g s d)");
        let (_, messages) =
            agree(&format!("(define (f s d) (g s d)) {source}"), "14", &["0"], &budget);
        assert!(messages.contains(budget[0]), "{budget:?}: {messages}");
    }
}

#[test]
fn a_static_error_happens_only_when_it_is_reached() {
    for fault in [
        "(car s)",
        "(s 1)",
        "(f)",
        "(vector-ref (vector) s)",
        "(quotient 1 (- s 1))",
        "(letrec ((a b) (b 1)) a)",
    ] {
        let source = format!("(define (f s d) (write d) (if d {fault} 'fine))");
        agree(&source, "1", &["#f", "#t"], &[]);
    }
}

#[test]
fn filters_and_types_of_the_thesis() {
    let source = "(define (f s d) (area (if (> d 0) (Square (scale s d)) (Dot))))
        (defineType Shape (Square side) (Dot))
        (define (area shape) (caseType shape ((Square side) (multiply side side)) ((Dot) 0)))
        (define (scale a b) (filter 'specialize a) (* a b))
        (define (multiply a b) (filter 'residualize) (* a b))";
    let (residual, _) = agree(source, "3", &["0", "2"], &[]);
    assert!(
        residual.contains("(multiply ")
            && residual.contains("(scale ")
            && !residual.contains("vector"),
        "{residual}"
    );
}

#[test]
fn sequences_of_tests_and_of_loops_give_code_of_linear_size() {
    for step in
        ["(if (> d 3) (set! d (- d 1)) (write d))", "(do ((i 0 (+ i 1))) ((>= i d)) (write i))"]
    {
        let size = |count: usize| {
            agree(&format!("(define (f s d) {} d)", step.repeat(count)), "0", &["5"], &[]).0.len()
        };
        assert!(size(60) < 7 * size(10), "{step}");
    }
}

#[test]
fn conditionals_in_continuation_passing_style_share_their_continuations() {
    let size = |count: usize| {
        let folder = Folder::with(
            "p",
            "(sum (when-zero input 1 input) ".repeat(count) + "0" + &")".repeat(count),
        );
        let outcome = folder.mix(&["specialize", &project("tests/subjects/lambda.scm"), "p"]);
        assert_eq!(outcome.stderr, "");
        plain(&outcome.ok()).len()
    };
    assert!(size(40) < 5 * size(10));
}

#[test]
fn what_follows_a_loop_is_kept() {
    let parity = "(letrec ((e (lambda (n) (if (= n 0) #t (o (- n 1))))) (o (lambda (n) (if (= n 0) #f (e (- n 1)))))) (e d))";
    for body in [
        format!("(list {parity} s)"),
        format!("(let again ((d d)) (if {parity} 'even (again (+ d 1))))"),
    ] {
        agree(&format!("(define (f s d) {body})"), "1", &["0", "3"], &[]);
    }
}

#[test]
fn a_promise_is_left_as_a_delay() {
    let (residual, _) = agree("(define (f s d) (force (delay (+ s d))))", "1", &["2"], &[]);
    assert_eq!(residual, "(define (f d) (force (delay (+ 1 d))))");
}

#[test]
fn a_top_level_form_that_is_re_entered_makes_its_variables_again() {
    let source = "(define (f s d) (map (lambda (counter) (counter)) counters))
        (define counters (let* ((k #f) (all '()) (n (call/cc (lambda (c) (set! k c) 0))))
          (set! all (cons (lambda () (set! n (+ n 1)) n) all))
          (if (null? (cdr all)) (k 0) all)))";
    agree(source, "1", &["0"], &[]);
}

#[test]
fn a_loop_within_a_loop_of_the_same_lambda_keeps_its_closure() {
    let source = "(define (f s d) (nest d s))
        (define (times n g) (let loop ((i 0)) (if (< i n) (begin (g i) (loop (+ i 1))))))
        (define (nest d rows)
          (times d (lambda (a) (times d (lambda (b) (times d (lambda (c) (times d (lambda (e) (write (list a b c e rows))))))))))
          'done)";
    agree(source, "1", &["2"], &[]);
}
