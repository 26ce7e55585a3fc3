//! Past a limit comes a message and exit 1, never a signal.  See `docs/limits.md`.

use crate::support::{ENGINES, Folder, MIX};

const SMALL: &str = "--heap-limit 8M --stack-limit 8M";

/// Programs that never end or ask for too much, each with words of its refusal.
const GREEDY: &[(&str, &str)] = &[
    ("(let deeper ((n 0)) (+ 1 (deeper (+ n 1))))", "is limited to"),
    ("(let longer ((l '())) (longer (cons l l)))", "out of memory: the heap is limited to"),
    ("(make-vector 10000000000000)", "out of memory: the heap is limited to"),
    ("(expt 7 (expt 10 12))", "exact numbers are limited to"),
];

/// More of those, which try the runtime and not the engine.
const SUBTLE: &[(&str, &str)] = &[
    ("(make-string (expt 10 30))", "out of memory"),
    ("(let square ((n 3)) (square (* n n)))", "exact numbers are limited to"),
    ("(arithmetic-shift 1 (expt 10 12))", "exact numbers are limited to"),
    ("(let double ((s \"ab\")) (double (string-append s s)))", "out of memory"),
    ("(let more ((l '())) (more (cons (make-vector 100000 l) l)))", "out of memory"),
    ("(let more ((l '())) (more (cons (open-output-string) l)))", "out of memory"),
    ("(let ((p (open-output-string))) (do () (#f) (write 'word p)))", "out of memory"),
    ("(do () (#f) (set! sink (gensym)))", "symbols are never freed, and are limited to 4 MB"),
    ("(let deeper () (+ 1 (call/cc (lambda (k) (set! sink k) (deeper)))))", "is limited to"),
    ("(read-line (open-input-file \"/dev/zero\"))", "is too long"),
    ("(read (open-input-file \"/dev/zero\"))", "error"),
    ("(let ((l (list 1))) (set-cdr! l l) (apply + l))", "expected a list"),
];

/// A program that writes a word, and then runs the row whose number is its input.
fn menu(rows: &[(&str, &str)]) -> Folder {
    let clause = |(number, (source, _)): (usize, &(&str, &str))| format!("(({number}) {source})\n");
    let clauses: String = rows.iter().enumerate().map(clause).collect();
    let start = "(define sink #f) (display 'before)";
    Folder::with("p.scm", format!("{start} (case (read)\n{clauses})"))
}

fn refuses_each(folder: &Folder, rows: &[(&str, &str)], cap: &str, command: &str) {
    for (number, (source, words)) in rows.iter().enumerate() {
        let outcome = folder.shell(&format!("{cap}\necho {number} | {command}"));
        let is_refusal = outcome.code == Some(1) && outcome.stderr.contains(words);
        assert!(is_refusal && outcome.stdout == "before", "{cap} {command}: {source}: {outcome:?}");
    }
}

#[test]
fn greedy_programs_are_refused_on_every_engine() {
    let folder = menu(GREEDY);
    for engine in ENGINES {
        refuses_each(&folder, GREEDY, "", &format!("\"$0\" run p.scm --engine {engine} {SMALL}"));
    }
}

#[test]
fn a_cap_on_memory_lowers_the_default_limits() {
    let folder = menu(GREEDY);
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    for command in ["./p", "\"$0\" run p.scm", "\"$0\" run p.scm --engine machine"] {
        refuses_each(&folder, GREEDY, "ulimit -v 250000", command);
        refuses_each(&folder, GREEDY, "ulimit -d 200000", command);
    }
}

#[test]
fn no_other_use_of_memory_escapes_the_limits() {
    let folder = menu(SUBTLE);
    folder.shell(&format!("\"$0\" build p.scm -o p {SMALL}")).ok();
    refuses_each(&folder, SUBTLE, "ulimit -v 1000000", "./p");
    refuses_each(&folder, &SUBTLE[..9], "", &format!("\"$0\" run p.scm --engine machine {SMALL}"));
}

#[test]
fn limits_set_above_the_cap_still_end_in_a_message() {
    let rows = [(GREEDY[0].0, "error: "), (GREEDY[1].0, "out of memory")];
    for engine in ["native", "machine"] {
        let command =
            format!("\"$0\" run p.scm --engine {engine} --heap-limit 9G --stack-limit 9G");
        refuses_each(&menu(&rows), &rows, "ulimit -d 200000", &command);
    }
}

#[test]
fn a_recursion_ends_at_the_limit_of_the_stack_and_not_before() {
    let source =
        "(define (depth n) (if (= n 0) 0 (car (list (+ 1 (depth (- n 1))))))) (depth (read))";
    let folder = Folder::with("p.scm", source);
    for engine in ["native", "machine"] {
        let run = |limit| {
            let flags = ["--engine", engine, "--heap-limit", "4M", "--stack-limit", limit];
            folder.call(MIX, &[&["run", "p.scm"], &flags[..]].concat(), "2000000")
        };
        assert_eq!(run("200M").ok(), "2000000\n");
        let message = run("2M").fault();
        assert!(message.contains("recursion too deep: the stack is limited to 2 MB"), "{message}");
        assert!(message.contains("--stack-limit"), "{message}");
    }
}

#[test]
fn endless_macros_and_unclosed_lists_are_refused_when_compiling() {
    let endless = "(define-syntax again (syntax-rules () ((_ x) (again (x))))) (again 1)";
    let doubling =
        "(define-syntax twice (syntax-rules () ((_ x ...) (twice x ... x ...)))) (twice 1)";
    for (source, words) in
        [(endless, "macro"), (doubling, "macro"), (&"(".repeat(1_000_000), "clos")]
    {
        let folder = Folder::with("p.scm", source);
        let message = folder.mix(&["build", "p.scm", "-o", "p"]).fault();
        assert!(message.contains(words) && message.len() < 4000, "{message}");
        folder.shell("ulimit -v 200000; \"$0\" run p.scm --engine machine").fault();
    }
}

#[test]
fn memory_that_runs_out_while_compiling_is_reported() {
    let deep = format!("{}0{}", "(+ (read) ".repeat(300_000), ")".repeat(300_000));
    let folder = Folder::with("p.scm", deep);
    for cap in ["-v 100000", "-v 180000", "-d 20000", "-d 90000"] {
        let message = folder.shell(&format!("ulimit {cap}; \"$0\" build p.scm -o p")).fault();
        assert!(message.contains("memory"), "{cap}: {message}");
    }
    let message = folder.shell("ulimit -v 200000; \"$0\" run /dev/zero").fault();
    assert!(message.contains("memory"), "{message}");
    assert!(!folder.path("p").exists());
}

#[test]
fn a_small_stack_of_the_process_changes_nothing() {
    let folder = Folder::with("p.scm", format!("{}0{}", "(- 1 ".repeat(999), ")".repeat(999)));
    assert_eq!(folder.shell("ulimit -s 100; \"$0\" run p.scm").ok(), "1\n");
}

#[test]
fn circular_data_are_written_with_labels() {
    let source = "(define l (list 1 2)) (set-cdr! (cdr l) l) (display l)
                  (define v (vector 0 l)) (vector-set! v 0 v) (write v) (vector-ref l 0)";
    for engine in ENGINES {
        let outcome = crate::support::run(source, &["--engine", engine]);
        assert_eq!(outcome.stdout, "#0=(1 2 . #0#)#0=#(#0# #1=(1 2 . #1#))");
        assert!(outcome.fault().contains("but got (1 2 1 2 "));
    }
}

#[test]
fn compiling_runs_no_effect_of_the_program() {
    let effects = "(display 'noise) (read) (read-char) (delete-file \"kept\")
                   (call-with-output-file \"made\" (lambda (port) (write 1 port))) (exit 3)";
    let folder = Folder::with("p.scm", effects);
    folder.write("interpreter.scm", format!("(define (run program) {effects})"));
    folder.write("kept", "");
    let commands = [
        "build p.scm -o out",
        "build --with interpreter.scm p.scm -o out",
        "specialize r4rs p.scm -o out",
        "specialize interpreter.scm p.scm -o out",
        "pass2 --optimize p.scm -o out",
    ];
    for command in commands {
        let line = format!("echo unread | {{ \"$0\" {command} && cat; }}");
        assert_eq!(folder.shell(&line).ok(), "unread\n", "{command}");
        assert!(folder.path("kept").exists() && !folder.path("made").exists(), "{command}");
    }
}

#[test]
fn a_full_disk_leaves_the_old_output_and_nothing_else() {
    let folder = Folder::with("p.scm", "(display (map + '(1 2) '(3 4)))");
    folder.write("out", "old");
    for command in ["build p.scm", "specialize r4rs p.scm", "pass2 p.scm"] {
        let message = folder.shell(&format!("ulimit -f 1; \"$0\" {command} -o out")).fault();
        assert!(message.contains("cannot write out"), "{message}");
        assert_eq!(
            (folder.read("out"), folder.root().read_dir().unwrap().count()),
            ("old".into(), 2)
        );
    }
    let message = folder.shell("\"$0\" run p.scm > /dev/full").fault();
    assert!(message.contains("cannot write to standard output"), "{message}");
}

#[test]
fn a_program_too_long_for_the_jvm_is_refused() {
    let sums = "write x + x + x + x + x + x + x + x + x + x; ".repeat(2100);
    let folder = Folder::with("p.while", format!("x := 0; while x < 9 do x := x + 1; {sums}"));
    let message = folder.mix(&["pass2", "p.while", "--machine", "jvm"]).fault();
    assert!(message.contains("a method of the JVM has at most 65535"), "{message}");
}
