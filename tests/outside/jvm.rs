//! While programs print the same under Jasmin and a verifying `java` as they do in native code.

use crate::support::{Folder, project};

#[track_caller]
fn check(folder: &Folder, file: &str) {
    folder.mix(&["pass2", file, "--machine", "jvm", "-o", "Main.j"]).ok();
    assert_eq!(folder.call("jasmin", &["Main.j"], "").stderr, "", "{file}");
    let java = folder.call("java", &["-Xverify:all", "-cp", ".", "Main"], "");
    let native = folder.mix(&["run", file]);
    assert!(!native.stdout.is_empty(), "{file}: {}", native.stderr);
    assert_eq!((java.code, java.stdout), (native.code, native.stdout), "{file}: {}", java.stderr);
}

#[test]
fn the_examples_run_under_java() {
    for file in std::fs::read_dir(project("examples/while")).unwrap() {
        check(&Folder::new(), file.unwrap().path().to_str().unwrap());
    }
}

/// More than 256 locals need wide instructions, and no fixed guess would cover this stack.
#[test]
fn the_limits_are_computed() {
    let assignments: String = (1..300).map(|n| format!("x{n} := x{} * 3 + {n}; ", n - 1)).collect();
    let sum: String = (0..300).map(|n| format!("(x{n} - ")).collect();
    let folder = Folder::with(
        "p.while",
        format!("x0 := 1; {assignments} write {sum} 0 {}", ")".repeat(300)),
    );
    check(&folder, "p.while");
    assert!(folder.read("Main.j").contains(".limit stack 301\n"));
}

#[test]
fn the_corners_of_arithmetic_agree() {
    let text =
        "least := -2147483648; m := -1; write least / m; write least % m; write least * least - 1;
        i := 0; while i < 3 && !(i = 7 || m > 0) do { t := m; m := least; least := t; i := i + 1 };
        write m; write 1 / (i - 3)";
    check(&Folder::with("p.while", text), "p.while");
}

#[test]
fn jumps_reach_across_a_long_loop() {
    let body: String = (0..3600).map(|n| format!("write x * {n} + i; ")).collect();
    let text = format!(
        "x := 1; i := 0; while i < 3 do {{ if i = 1 then {{ {body} }} else x := x + 5; i := i + 1 }}"
    );
    let folder = Folder::with("p.while", text);
    check(&folder, "p.while");
    assert!(folder.path("Main.class").metadata().unwrap().len() > 50_000);
}

#[test]
fn a_message_may_have_any_character() {
    let folder = Folder::with("p.scm", r#"(error "a\a\x1;\x0;\"\\u0041é𝄞\n.")"#);
    folder.mix(&["pass2", "p.scm", "--machine", "jvm", "-o", "Main.j"]).ok();
    assert_eq!(folder.call("jasmin", &["Main.j"], "").stderr, "");
    let flags = ["-Dfile.encoding=UTF-8", "-Dstderr.encoding=UTF-8", "-cp", ".", "Main"];
    assert_eq!(folder.call("java", &flags, "").fault(), "a\x07\x01\0\"\\u0041é𝄞\n.\n");
}
