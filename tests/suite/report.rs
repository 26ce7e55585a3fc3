//! The reports, section by section, on every engine.  The checks are in `report/`.

use crate::support::{ENGINES, project_text, run};

const OTHER_WAYS: [&[&str]; 4] = [
    &["--no-optimize"],
    &["--disable", "polish"],
    &["--stress"],
    &["--stress", "--engine", "machine"],
];

/// Runs a file of checks, which prints only those that fail, and then how many there were.
fn check(name: &str) {
    let [harness, checks] =
        ["harness", name].map(|file| project_text(&format!("tests/suite/report/{file}.scm")));
    let count = checks.lines().filter(|line| line.starts_with("(check ")).count();
    let engines = ENGINES.map(|engine| vec!["--engine", engine]);
    for flags in engines.into_iter().chain(OTHER_WAYS.map(<[_]>::to_vec)) {
        let output = run(&format!("{harness}{checks}checks-run"), &flags).ok();
        assert_eq!(output, format!("{count}\n"), "{flags:?}");
    }
}

#[test]
fn expressions_definitions_and_macros() {
    check("expressions");
}

#[test]
fn data() {
    check("data");
}

#[test]
fn numbers() {
    check("numbers");
}

#[test]
fn control_input_and_output() {
    check("control");
}

#[test]
fn records() {
    check("records");
}

#[test]
fn r7rs_expressions() {
    check("r7rs-expressions");
}

#[test]
fn r7rs_data() {
    check("r7rs-data");
}

#[test]
fn r7rs_exceptions() {
    check("r7rs-exceptions");
}

#[test]
fn r7rs_system() {
    check("r7rs-system");
}

#[test]
fn srfi() {
    check("srfi");
}

#[test]
fn every_name_of_the_report_is_a_procedure() {
    check("names");
}

#[test]
fn corners_that_other_implementations_got_wrong() {
    for row in project_text("tests/suite/report/corners.tsv").lines().skip(1) {
        let [kind, source, value] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        // These allocate millions of objects, and stress verifies the heap for each.
        let is_large = matches!(kind, "deep data" | "tail calls");
        let ways = [&[][..], &["--engine", "machine"]].into_iter().chain(OTHER_WAYS);
        for flags in ways.filter(|flags| !is_large || !flags.contains(&"--stress")) {
            assert_eq!(run(source, flags).ok().trim_end(), value, "{source} {flags:?}");
        }
    }
}
