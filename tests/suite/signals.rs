//! Signals, at the worst moment and with the masks that a parent may leave.

use std::fs::File;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};

use crate::support::{ENGINES, Folder, MIX, eventually};
use crate::terminal::Terminal;

fn start(folder: &Folder, engine: &str, stdout: Stdio) -> Child {
    let _ = std::fs::remove_file(folder.path("ready"));
    let mut command = Command::new(MIX);
    command.args(["run", "p.scm", "--engine", engine]).current_dir(folder.root()).stdout(stdout);
    // SAFETY: the child makes one system call.  A shell's background jobs ignore the signal.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        })
    };
    let child = command.spawn().unwrap();
    eventually(|| folder.path("ready").exists());
    child
}

fn end(mut child: Child, signal: i32) {
    // SAFETY: the child has not been waited for, so the id is still its own.
    unsafe { libc::kill(child.id() as i32, signal) };
    eventually(|| child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
}

#[test]
fn a_signal_that_ends_a_program_loses_none_of_its_output() {
    let source = "(define log (open-output-file \"log\")) (write 'logged log)
                  (display \"so far\") (do ((i 0 (+ i 1))) ((= i 3)) (write-char #\\.))
                  (open-output-file \"ready\") (do () (#f))";
    let folder = Folder::with("p.scm", source);
    for (engine, signal) in ENGINES.into_iter().zip([libc::SIGINT, libc::SIGTERM, libc::SIGHUP]) {
        end(start(&folder, engine, File::create(folder.path("out")).unwrap().into()), signal);
        assert_eq!([folder.read("out"), folder.read("log")], ["so far...", "logged"], "{engine}");
    }
}

#[test]
fn output_that_a_signal_cuts_short_has_no_gap_and_no_repeat() {
    let source = "(write-char #\\a) (open-output-file \"ready\")
                  (do ((i 1 (+ i 1))) ((= i 20000000) (do () (#f)))
                    (write-char (integer->char (+ 97 (remainder i 23)))))";
    let folder = Folder::with("p.scm", source);
    for _ in 0..5 {
        let out = File::create(folder.path("out")).unwrap();
        end(start(&folder, "native", out.into()), libc::SIGINT);
        let out = folder.read("out");
        assert!(!out.is_empty() && out.bytes().zip((b'a'..b'x').cycle()).all(|(a, b)| a == b));
    }
    // Nobody reads this pipe.
    end(start(&folder, "native", Stdio::piped()), libc::SIGINT);
}

#[test]
fn a_signal_that_the_parent_ignores_stays_ignored() {
    let source = "(open-output-file \"ready\") (read)";
    let line = "trap '' HUP; mkfifo in; \"$0\" run p.scm < in & exec 3> in
                until [ -e ready ]; do sleep 0.01; done; kill -HUP $!; echo 7 >&3; wait $!";
    assert_eq!(Folder::with("p.scm", source).shell(line).ok(), "7\n");
}

#[test]
fn ctrl_c_needs_no_room_on_the_stack_of_the_program() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&folder, &["repl", "--stack-limit", "1M"], &[]);
    let dive = "(define deepest 0) (define (dive n last) (set! deepest n) (if (= n last) \
                (begin (write (* 8 9)) (newline) (do () (#f))) (+ 1 (dive (+ n 1) last))))";
    terminal.answer("> ", &format!("{dive} (dive 0 -1)\r"));
    terminal.answer("recursion too deep", "(dive 0 (- deepest 20))\r");
    terminal.answer("72\r\n", "\x03");
    terminal.answer("interrupted", "(* 6 7)\r");
    terminal.expect("42");
}

#[test]
fn the_stack_grows_though_the_parent_has_blocked_every_signal() {
    let source = "(let deeper ((n 1000000)) (if (= n 0) 0 (car (list (+ 1 (deeper (- n 1)))))))";
    let folder = Folder::with("p.scm", source);
    let mut command = Command::new(MIX);
    // SAFETY: the child only fills a set and makes one system call.
    unsafe {
        command.pre_exec(|| {
            let mut all = std::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::sigprocmask(libc::SIG_BLOCK, &all, std::ptr::null_mut());
            Ok(())
        })
    };
    let output = command.args(["run", "p.scm"]).current_dir(folder.root()).output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"1000000\n"[..]));
}
