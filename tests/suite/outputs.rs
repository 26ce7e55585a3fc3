//! What `-o` does to the file that it names: it changes the contents, and nothing else.

use std::os::unix::fs::MetadataExt;

use crate::support::Folder;
use crate::terminal::Terminal;

/// Runs lines of the shell that must all succeed, in a folder with a program and its listing.
#[track_caller]
fn after(lines: &str) -> Folder {
    let folder = Folder::with("p.scm", "(map list '(1) '(2) '(3) '(4))");
    folder.shell(&format!("set -e; umask 022; \"$0\" pass2 p.scm > listing; {lines}")).ok();
    folder
}

fn mode(folder: &Folder, name: &str) -> u32 {
    folder.path(name).metadata().unwrap().mode() & 0o7777
}

#[test]
fn a_file_keeps_its_mode_and_an_executable_can_be_run() {
    let folder = after(
        "touch text program shared; chmod 600 text program; chmod 4750 shared
         \"$0\" pass2 p.scm -o text; cmp text listing
         for file in program shared new; do \"$0\" build p.scm -o $file; done; ./program",
    );
    let modes = ["text", "program", "shared", "new"].map(|name| mode(&folder, name));
    assert_eq!(modes, [0o600, 0o700, 0o750, 0o755]);
}

#[test]
fn every_name_of_a_file_has_the_new_contents() {
    after(
        "echo old > a; ln a b; \"$0\" pass2 p.scm -o a; cmp b listing
         \"$0\" build p.scm -o a; ./b; \"$0\" pass2 p.scm -o b; cmp a listing",
    );
}

#[test]
fn a_failed_write_leaves_a_file_of_several_names_as_it_was() {
    let folder = after("echo old > a; ln a b");
    let report = folder.shell("ulimit -f 1; \"$0\" pass2 p.scm -o a").fault();
    assert_eq!(report, "error: cannot write a: file too large\n");
    assert_eq!((folder.read("b"), folder.root().read_dir().unwrap().count()), ("old\n".into(), 4));
}

#[test]
fn a_read_only_file_is_refused() {
    let folder = after("echo old > out; chmod 444 out");
    for command in ["pass2", "build"] {
        let report = folder.mix(&[command, "p.scm", "-o", "out"]).fault();
        assert_eq!(report, "error: cannot write out: the file is read-only\n");
    }
    assert_eq!(folder.read("out"), "old\n");
}

#[test]
fn a_symbolic_link_stays_even_if_it_leads_to_nothing() {
    let folder = after(
        "mkdir d; ln -s d/second first; ln -s made d/second; ln -s loop loop
         \"$0\" pass2 p.scm -o first; cmp d/made listing; test -L first -a -L d/second",
    );
    let report = folder.mix(&["pass2", "p.scm", "-o", "loop"]).fault();
    assert!(report.contains("symbolic link") && folder.path("loop").is_symlink(), "{report}");
}

#[test]
fn the_name_of_a_descriptor_means_the_descriptor() {
    let folder = after(
        "echo first > log; \"$0\" pass2 p.scm -o /dev/stdout >> log
         { \"$0\" pass2 p.scm -o /dev/fd/3; echo last >&3; } 3>> log",
    );
    assert_eq!(folder.read("log"), format!("first\n{0}{0}last\n", folder.read("listing")));
}

#[test]
fn a_dash_sends_an_executable_to_standard_output() {
    let folder = after("\"$0\" build p.scm -o - | cat > p; test ! -e ./-; chmod +x p");
    assert_eq!(folder.shell("./p").ok(), "((1 2 3 4))\n");
    Terminal::start(&folder, &["build", "p.scm", "-o", "-"], &[]).expect("not for a terminal");
}

#[test]
fn a_running_program_can_be_built_again() {
    after(
        "echo '(open-output-file \"ready\") (read)' | \"$0\" build - -o p; mkfifo in
         ./p < in & exec 3> in; until [ -e ready ]; do sleep 0.01; done
         \"$0\" build p.scm -o p; echo 1 >&3; wait $!; ./p | grep '1 2 3 4'",
    );
}
