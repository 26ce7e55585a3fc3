//! Generated compilers run under Chez Scheme, and give what the specializer gives.

use crate::support::{Folder, project, project_text, up_to_names};

fn assert_agrees(interpreter: &str, programs: &[String]) {
    let folder = Folder::new();
    folder.mix(&["cogen", interpreter, "-o", "compiler.scm"]).ok();
    for program in programs {
        let expected = folder.mix(&["specialize", interpreter, program]).ok();
        let compiled = folder.call("scheme", &["--script", "compiler.scm", program], "").ok();
        assert_eq!(up_to_names(&compiled), up_to_names(&expected), "{interpreter} {program}");
    }
}

#[test]
fn the_compiler_of_each_subject_agrees_under_chez() {
    for row in project_text("tests/subjects/subjects.tsv").lines().skip(1) {
        let mut files = row.split('\t').map(|name| project(&format!("tests/subjects/{name}")));
        assert_agrees(&files.next().unwrap(), &[files.next().unwrap()]);
    }
}

#[test]
fn the_compiler_of_each_bundled_language_agrees_under_chez() {
    let example = |path: &str| project(&format!("examples/{path}"));
    assert_agrees("tfunc", &[example("tfunc/queens.tfunc")]);
    assert_agrees("shplait", &[example("shplait/church.shplait")]);
    assert_agrees("fun", &[example("fun/sieve.lazy"), example("fun/queens.strict")]);
}

#[test]
fn the_compiler_of_each_textbook_interpreter_agrees_under_chez() {
    for row in project_text("tests/idioms/table.tsv").lines().skip(1) {
        let file =
            |ending| project(&format!("tests/idioms/{}.{ending}", row.split('\t').next().unwrap()));
        assert_agrees(&file("scm"), &[file("guest")]);
    }
}

#[test]
fn compilers_keep_state_and_identity_under_chez() {
    for row in project_text("tests/subjects/state.tsv").lines().skip(1) {
        let [subject, guest, input, value] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let folder = Folder::with("s.scm", format!("(define (main p d) (f (car p) d)) {subject}"));
        folder.write("guest", guest);
        folder.mix(&["cogen", "s.scm", "-o", "compiler.scm"]).ok();
        let residual = folder.call("scheme", &["--script", "compiler.scm", "guest"], "").ok();
        let (_, definitions) = residual.split_once('\n').unwrap();
        folder.write("r.scm", format!("{definitions} (main {input})"));
        assert_eq!(folder.mix(&["run", "r.scm"]).ok().trim_end(), value, "{subject}");
    }
}

#[test]
fn a_compiler_that_runs_out_of_budget_still_gives_a_right_program() {
    let source = "(define (main p d) (write d) (car d) (let grow ((x p)) (grow (cons x x))))";
    let folder = Folder::with("endless.scm", source);
    folder.write("guest", "0");
    folder.mix(&["cogen", "endless.scm", "-o", "compiler.scm"]).ok();
    // A compiler has no flag for its budget of steps, and the whole of it takes long.
    let text = std::fs::read_to_string(folder.path("compiler.scm")).unwrap();
    assert!(text.contains("(+ 1250000 "));
    folder.write("compiler.scm", text.replace("(+ 1250000 ", "(+ 5000 "));
    let outcome = folder.call("scheme", &["--script", "compiler.scm", "guest"], "");
    folder.write("r.scm", outcome.ok());
    let ran = folder.mix(&["run", "r.scm", "5"]);
    assert_eq!(ran.stdout, "5");
    assert!(ran.fault().contains("car: expected a pair"));
}

#[test]
fn a_bad_program_gets_the_interpreter_s_message_under_chez() {
    let folder = Folder::with("bad.lisp", "(defun f (n) (missing n))");
    folder.mix(&["cogen", &project("tests/subjects/lisp.scm"), "-o", "compiler.scm"]).ok();
    let outcome = folder.call("scheme", &["--script", "compiler.scm", "bad.lisp"], "");
    assert_eq!(outcome.fault(), "error: no such function: missing\n");
}
