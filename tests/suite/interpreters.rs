//! Interpreters in many styles, none annotated: tests/subjects/subjects.tsv lists them.

use std::collections::HashMap;

use lexpr::Value;

use crate::specializer::plain;
use crate::support::{Folder, project, project_text};

#[test]
fn each_interpreter_leaves_nothing_of_itself_and_its_compiled_program_agrees() {
    for row in project_text("tests/subjects/subjects.tsv").lines().skip(1) {
        let row: Vec<&str> = row.split('\t').collect();
        let [interpreter, program] =
            [row[0], row[1]].map(|name| project(&format!("tests/subjects/{name}")));
        let folder = Folder::new();
        let specialized = folder.mix(&["specialize", &interpreter, &program]);
        assert!(!specialized.stderr.contains("warning"), "{}", specialized.stderr);
        assert_eq!(specialized, folder.mix(&["specialize", &interpreter, &program]));
        let residual = specialized.ok();
        let numbered =
            |word: &&str| word.rsplit_once('.').is_some_and(|(_, end)| end.parse::<u32>().is_ok());
        let code: String = residual
            .split_inclusive([' ', '(', ')', '\n'])
            .filter(|word| !numbered(&word.trim_end_matches([' ', '(', ')', '\n'])))
            .collect();
        assert!(row[5].split_whitespace().all(|gone| !code.contains(gone)), "{residual}");
        let run = |engine| {
            folder.mix(&["run", "--with", &interpreter, &program, "9", "--engine", engine]).ok()
        };
        assert_eq!(run("native"), run("interpreter"), "{interpreter}");
    }
}

/// Scheme with its `let`s substituted, its `cond`s as `if`s, and its variables numbered in order.
fn canonical(program: &str) -> String {
    fn rewrite(form: &Value, env: &HashMap<String, Value>, count: &mut usize) -> Value {
        let Some(parts) = form.to_vec().filter(|parts| !parts.is_empty()) else {
            return form.as_symbol().and_then(|name| env.get(name)).unwrap_or(form).clone();
        };
        let mut env = env.clone();
        match parts[0].as_symbol() {
            Some("quote") => return form.clone(),
            Some("let" | "let*") => {
                for binding in parts[1].list_iter().unwrap() {
                    env.insert(binding[0].to_string(), rewrite(&binding[1], &env, count));
                }
                return rewrite(&parts[2], &env, count);
            }
            Some("cond") if parts[1][0].as_symbol() == Some("else") => {
                return rewrite(&parts[1][1], &env, count);
            }
            Some("cond") => {
                let rest = Value::list([&parts[..1], &parts[2..]].concat());
                let conditional = Value::list([
                    Value::symbol("if"),
                    parts[1][0].clone(),
                    parts[1][1].clone(),
                    rest,
                ]);
                return rewrite(&conditional, &env, count);
            }
            Some(keyword @ ("define" | "lambda")) => {
                for parameter in
                    parts[1].list_iter().unwrap().skip(usize::from(keyword == "define"))
                {
                    *count += 1;
                    env.insert(parameter.to_string(), Value::symbol(format!("v{count}")));
                }
            }
            _ => {}
        }
        Value::list(parts.iter().map(|part| rewrite(part, &env, count)).collect::<Vec<_>>())
    }
    let forms = lexpr::from_str(&format!("({program}\n)")).unwrap();
    let names = forms
        .list_iter()
        .unwrap()
        .enumerate()
        .map(|(index, form)| (form[1][0].to_string(), Value::symbol(format!("f{index}"))));
    rewrite(&forms, &names.collect(), &mut 0).to_string()
}

fn through_self(program: &str) -> String {
    Folder::with("p.scm", program).mix(&["specialize", &project("examples/self.scm"), "p.scm"]).ok()
}

#[test]
fn the_self_interpreter_gives_each_program_back() {
    let programs = project_text("tests/subjects/jones.txt");
    assert!(programs.split("\n\n").count() >= 10);
    for program in programs.split("\n\n") {
        assert_eq!(canonical(&through_self(program)), canonical(program));
    }
}

#[test]
fn a_tower_of_two_interpreters_collapses_to_the_code_of_one() {
    let interpreter = project_text("examples/self.scm");
    for program in project_text("tests/subjects/jones.txt").split("\n\n") {
        let tower = through_self(&format!(
            "(define (tower input) (run '({program}) input))\n{interpreter}"
        ));
        assert_eq!(canonical(&tower), canonical(program), "{}", plain(&tower));
    }
}

#[test]
fn a_guest_program_without_input_is_compiled_and_not_run() {
    for (interpreter, program, call, gone) in [
        ("lisp", "fib.lisp", "run-lisp program 30", "choose"),
        ("bytecode", "squares.bytecode", "run-bytecode program 3000", "fetch"),
    ] {
        let source = project_text(&format!("tests/subjects/{interpreter}.scm"));
        let folder = Folder::with("i.scm", format!("(define (top program) ({call}))\n{source}"));
        let program = project(&format!("tests/subjects/{program}"));
        let specialized = folder.mix(&["specialize", "i.scm", &program, "--notes"]);
        assert!(
            !specialized.stderr.contains("budget") && !specialized.stdout.contains(gone),
            "{specialized:?}"
        );
        let run =
            |engine| folder.mix(&["run", "--with", "i.scm", &program, "--engine", engine]).ok();
        assert_eq!(run("native"), run("interpreter"));
    }
}

#[test]
fn frames_that_pile_up_leave_no_interpretation() {
    let folder =
        Folder::with("p", "((recursive f n (when-zero n 0 (add n (f (add n -1))))) input)");
    let interpreter = project("tests/subjects/machine.scm");
    let specialized = folder.mix(&["specialize", &interpreter, "p"]);
    assert_eq!(specialized.stderr, "");
    assert!(!specialized.stdout.contains("when-zero"), "{}", specialized.stdout);
    assert_eq!(folder.mix(&["run", "--with", &interpreter, "p", "100"]).ok(), "5050\n");
}
