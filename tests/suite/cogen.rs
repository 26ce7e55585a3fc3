//! Generated compilers: they agree with the specializer, and make commands of their own.

use crate::support::{Folder, project, up_to_names};

/// Builds the interpreter's compiler as `./mycc`.
fn built(interpreter: &str, flags: &[&str], engine: &str) -> Folder {
    let folder = Folder::new();
    folder.mix(&[&["cogen", interpreter, "-o", "mycc.scm"], flags].concat()).ok();
    let build = folder.mix(&["build", "mycc.scm", "-o", "mycc", "--engine", engine]);
    assert_eq!((build.code, build.stderr.as_str()), (Some(0), ""));
    folder
}

#[track_caller]
fn assert_agrees(folder: &Folder, interpreter: &str, program: &str, flags: &[&str]) {
    let expected = folder.mix(&[&["specialize", interpreter, program], flags].concat()).ok();
    let compiled = folder.call(folder.path("mycc"), &[program], "").ok();
    assert_eq!(up_to_names(&compiled), up_to_names(&expected), "{interpreter} {program}");
}

fn subject(name: &str) -> String {
    project(&format!("tests/subjects/{name}"))
}

/// `tests/outside/cogen.rs` has all the other subjects, under Chez Scheme.
#[test]
fn the_compilers_of_subjects_give_what_the_specializer_gives() {
    for (interpreter, program) in [("traps.scm", "zero.traps"), ("regex.scm", "ones.regex")] {
        let folder = built(&subject(interpreter), &[], "machine");
        assert_agrees(&folder, &subject(interpreter), &subject(program), &[]);
    }
}

#[test]
fn a_compiler_prints_builds_explains_itself_and_refuses_bad_programs() {
    let (lisp, fib) = (subject("lisp.scm"), subject("fib.lisp"));
    let folder = built(&lisp, &[], "native");
    let mycc = |arguments: &[&str]| folder.call(folder.path("mycc"), arguments, "");
    assert_agrees(&folder, &lisp, &fib, &[]);
    assert_eq!(mycc(&[&fib, "-o", "fib"]).ok(), "");
    assert_eq!(folder.call(folder.path("fib"), &["20"], "").ok(), "6765\n");

    let help = mycc(&["--help"]).ok();
    assert!(help.contains("lisp.scm") && help.contains("mycc prog -o exe"), "{help}");
    assert_eq!(mycc(&[]).code, Some(2));
    assert!(mycc(&["absent.lisp"]).fault().contains("cannot read absent.lisp"));

    folder.write("open.lisp", "\n(defun f (n)");
    assert!(mycc(&["open.lisp"]).fault().contains("open.lisp:2:1"));
    folder.write("bad.lisp", "(defun f (n)\n  (plus n (missing n)))");
    for arguments in [&["bad.lisp"][..], &["bad.lisp", "-o", "bad"]] {
        let message = mycc(arguments).fault();
        assert!(message.contains("no such function: missing"), "{message}");
        assert!(message.contains("bad.lisp:"), "{message}");
    }
    assert!(!folder.path("bad").exists());

    // Only some inputs meet this fault, so it is the executable's to report.
    folder.write("rare.lisp", "(defun f (n) (choose (below n 0) (missing n) n))");
    assert_agrees(&folder, &lisp, "rare.lisp", &[]);
    assert!(mycc(&["rare.lisp", "-o", "rare.lisp"]).fault().contains("would replace the input"));
    mycc(&["rare.lisp", "-o", "rare"]).ok();
    assert_eq!(folder.call(folder.path("rare"), &["1"], "").ok(), "1\n");
    let message = folder.call(folder.path("rare"), &["-1"], "").fault();
    assert!(message.contains("no such function: missing"), "{message}");
}

#[test]
fn the_compiler_for_scheme_agrees_and_keeps_the_places_of_errors() {
    let folder = built("r4rs", &[], "native");
    for program in ["examples/factorial.scm", "benches/programs/compiler.scm"] {
        assert_agrees(&folder, "r4rs", &project(program), &[]);
    }
    folder.write("p.scm", "(define (first x)\n  (car x))\n(write (first (read)))");
    folder.call(folder.path("mycc"), &["p.scm", "-o", "p"], "").ok();
    assert_eq!(folder.call(folder.path("p"), &[], "(1 2)").ok(), "1");
    assert!(folder.call(folder.path("p"), &[], "5").fault().contains("p.scm:2:3"));
    folder.write("two.scm", "(define two '#0=(2 . #0#))");
    folder.write(
        "p.scm",
        "(import (scheme base) (scheme write)) (include \"two.scm\") (write (cadr two))",
    );
    folder.call(folder.path("mycc"), &["p.scm", "-o", "p"], "").ok();
    assert_eq!(folder.call(folder.path("p"), &[], "").ok(), "2");
    folder.write("p.scm", "\n(if)");
    assert!(folder.call(folder.path("mycc"), &["p.scm"], "").fault().contains("p.scm:2:1"));
}

#[test]
fn the_tracing_tower_gives_a_compiler_whose_programs_report_their_calls() {
    let (entry, factorial) = (["--entry", "trace-program"], project("examples/factorial.scm"));
    let folder = built("monadic", &entry, "machine");
    assert_agrees(&folder, "monadic", &factorial, &entry);
    folder.call(folder.path("mycc"), &[&factorial, "-o", "p"], "").ok();
    let trace = folder.call(folder.path("p"), &[], "").ok();
    assert!(trace.starts_with("(factorial 4)\n(factorial 3)\n") && trace.ends_with("\n24\n"));
}

#[test]
fn a_language_s_parser_runs_in_its_compiler() {
    let folder = built("while", &[], "machine");
    assert_agrees(&folder, "while", &project("examples/while/primes.while"), &[]);
    folder.write("bad.while", "x := 1;\nwrite y");
    let expected = folder.mix(&["specialize", "while", "bad.while"]).fault();
    assert_eq!(folder.call(folder.path("mycc"), &["bad.while"], "").fault(), expected);
}

#[test]
fn a_compiler_warns_when_interpretation_survives() {
    let source = "(define (main p d) (if (eq? (car (make-dynamic (car p))) 'up) (+ d 1) d))";
    let folder = Folder::with("s.scm", source);
    folder.write("guest", "(up) (down)");
    folder.mix(&["cogen", "s.scm", "-o", "compiler.scm"]).ok();
    let [expected, compiled] = [["specialize", "s.scm", "guest"], ["run", "compiler.scm", "guest"]]
        .map(|arguments| folder.mix(&arguments));
    assert_eq!((compiled.code, &compiled.stdout), (Some(0), &expected.stdout));
    let warning = "interpretation survives: this dispatch on the program's syntax";
    assert!(
        expected.stderr.contains(warning) && compiled.stderr.contains(warning),
        "{}",
        compiled.stderr
    );
}

#[test]
fn a_stored_compiler_can_make_the_requests_of_its_day() {
    let compiler = ";;; mix compiler 1
        (host 'start \"old\")
        (host 'warn \"take care\")
        (host 'reject (host 'position 2 3) \"no good\")";
    let folder = Folder::with("compiler.scm", compiler);
    folder.write("guest", "a\nb");
    let messages = folder.mix(&["run", "compiler.scm", "guest"]).fault();
    assert!(
        ["take care", "no good", "guest:2:1"].iter().all(|part| messages.contains(part)),
        "{messages}"
    );
}

#[test]
fn a_compiler_has_a_version() {
    let folder = Folder::new();
    let text = folder.mix(&["cogen", &subject("lisp.scm")]).ok();
    folder.write("later.scm", text.replacen(";;; mix compiler 1", ";;; mix compiler 2", 1));
    assert!(folder.mix(&["build", "later.scm", "-o", "mycc"]).fault().contains("not version 2"));
}
