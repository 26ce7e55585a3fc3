//! Interpreters whose guests keep code in their data: tests/idioms/table.tsv lists them.

use crate::support::{Folder, Outcome, project, project_text};

/// The command on an interpreter and its guest.
fn mix(command: &[&str], name: &str, rest: &[&str]) -> Outcome {
    let [interpreter, guest] =
        ["scm", "guest"].map(|ending| project(&format!("tests/idioms/{name}.{ending}")));
    Folder::new().mix(&[command, &[&interpreter, &guest], rest].concat())
}

#[test]
fn each_compiled_guest_gives_its_value() {
    for row in project_text("tests/idioms/table.tsv").lines().skip(1) {
        let [name, input, value] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        assert_eq!(mix(&["run", "--with"], name, &[input]).ok().trim_end(), value, "{name}");
    }
}

#[test]
fn no_syntax_of_the_guest_is_left_and_nothing_is_printed() {
    for (name, keyword) in [
        ("scopes", "(define"),
        ("classes", "(send"),
        ("cek", "(lambda"),
        ("need", "(lambda"),
        ("lox", "(var"),
        ("stalls/blowup-twice", "if0"),
        ("stalls/budget-fixpoint", "("),
        ("stalls/silent-assigned-pc", "("),
    ] {
        let specialized = mix(&["specialize"], name, &[]);
        assert_eq!(specialized.stderr, "", "{name}");
        assert!(!specialized.stdout.contains(&format!("'{keyword}")), "{}", specialized.stdout);
    }
}

#[test]
fn residual_procedures_have_the_names_of_the_guest() {
    let [interpreter, guest] =
        ["lisp.scm", "fib.lisp"].map(|name| project(&format!("tests/subjects/{name}")));
    let source = format!("(define (top p n) (+ 1 (run-lisp p n))) (load {interpreter:?})");
    let residual = Folder::with("s.scm", source).mix(&["specialize", "s.scm", &guest]).ok();
    assert!(residual.contains("(define (fib."), "{residual}");
}

#[test]
fn interpretation_that_survives_gets_one_warning_from_each_command() {
    for name in ["survivors/helper", "survivors/lookup", "survivors/parsed"] {
        for (command, rest) in [
            (&["specialize"][..], &[][..]),
            (&["run", "--with"], &["1"]),
            (&["build", "--with"], &["-o", "out"]),
        ] {
            let messages = mix(command, name, rest).stderr;
            assert_eq!(
                messages.matches("interpretation survives").count(),
                1,
                "{name}: {messages}"
            );
        }
    }
}
