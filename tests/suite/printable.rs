//! Control characters in a file's name or an identifier are shown as escapes.

use crate::support::Folder;

const FILE: &str = "a\x1b[2J\nSECOND\u{9b}\u{202e}.scm";
const NAME: &str = "|b\\x1b;[2J\\nSECOND\\x9b;\\x202e;|";

#[track_caller]
fn assert_is_text(text: &str) {
    assert!(text.contains("SECOND"), "{text:?}");
    assert!(!text.contains(['\x1b', '\u{9b}', '\u{202e}']), "{text:?}");
    assert!(!text.contains("\nSECOND"), "{text:?}");
}

#[test]
fn in_messages() {
    let folder = Folder::new();
    assert_is_text(&folder.mix(&["run", FILE]).fault());
    assert_is_text(&folder.mix(&["bta", "p.scm", FILE]).stderr);
    assert_is_text(&folder.mix(&["cogen", "while", "-o", &format!("{FILE}/out")]).fault());
    folder.write(FILE, "(car 1)");
    assert_is_text(&folder.mix(&["run", FILE]).fault());
    for source in [
        NAME.to_owned(),
        format!("(open-input-file (symbol->string '{NAME}))"),
        format!("(load (symbol->string '{NAME}))"),
    ] {
        assert_is_text(&crate::support::run(&source, &[]).fault());
    }
}

#[test]
fn in_binding_times_and_statistics() {
    let source = format!("(define (run p {NAME}) (|f{0} {NAME})) (define (|f{0} y) y)", &NAME[1..]);
    let folder = Folder::with(FILE, source);
    for flags in [&[][..], &["--why", "y"], &["--dot"], &["--json"]] {
        assert_is_text(&folder.mix(&[&["bta", FILE], flags].concat()).ok());
    }
    assert_is_text(&folder.mix(&["specialize", FILE, "--static", "p=1", "--stats"]).stderr);
}

#[test]
fn in_the_comments_of_generated_programs() {
    let folder = Folder::with(FILE, "(define (run program) program)");
    assert_is_text(&folder.mix(&["cogen", FILE]).ok());
    folder.write(FILE, crate::support::project_text("machine/jvm.scm"));
    folder.write("p.while", "write 1");
    assert_is_text(&folder.mix(&["pass2", "p.while", "--machine", FILE]).ok());
}
