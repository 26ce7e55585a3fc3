//! Ports on pipes that close, do not block, or bring their bytes in pieces.

use std::io::{PipeReader, Read, Write};
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{Folder, MIX, eventually};

const COPY: &str = "(do ((c (read-char) (read-char))) ((eof-object? c)) (write-char c))";

fn mix(folder: &Folder, arguments: &[&str]) -> Command {
    let mut command = Command::new(MIX);
    command.args(arguments).current_dir(folder.root());
    command
}

fn without_reader() -> Stdio {
    let (reader, mut writer) = std::io::pipe().unwrap();
    drop(reader);
    // A child that another test is starting has the reader until it runs its program.
    eventually(|| writer.write(b" ").is_err());
    writer.into()
}

fn unread_bytes(pipe: &PipeReader) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: the call writes only the count.
    assert_eq!(unsafe { libc::ioctl(pipe.as_raw_fd(), libc::FIONREAD, &mut count) }, 0);
    count as usize
}

fn stop_blocking(pipe: &impl AsRawFd) {
    // SAFETY: the call changes only a flag.
    assert_eq!(unsafe { libc::fcntl(pipe.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) }, 0);
}

/// The output of a command to which each piece comes only after it has read the one before.
fn fed(mut command: Command, pieces: std::slice::Chunks<u8>, blocks: bool) -> Vec<u8> {
    let (reader, mut writer) = std::io::pipe().unwrap();
    if !blocks {
        stop_blocking(&reader);
    }
    command.stdin(reader.try_clone().unwrap()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    for piece in pieces {
        writer.write_all(piece).unwrap();
        eventually(|| unread_bytes(&reader) == 0 || child.try_wait().unwrap().is_some());
    }
    drop(writer);
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    output.stdout
}

#[test]
fn only_the_pipe_of_standard_output_may_break_quietly() {
    let status = |source: &str, stdout: Stdio, stderr: Stdio| {
        let folder = Folder::with("p.scm", source);
        mix(&folder, &["run", "p.scm"]).stdout(stdout).stderr(stderr).status().unwrap().code()
    };
    assert_eq!(status("(do () (#f) (write 1))", without_reader(), Stdio::null()), Some(0));
    let complains = "(write 1 (current-error-port)) (exit 3)";
    assert_eq!(status(complains, Stdio::null(), without_reader()), Some(1));
    let fills = "(write 1 (open-output-file \"/dev/full\")) (write 2)";
    assert_eq!(status(fills, without_reader(), Stdio::null()), Some(1));

    let folder =
        Folder::with("p.scm", "(define p (open-output-file \"f\")) (do () (#f) (write 1 p))");
    let report = folder.shell("mkfifo f; head -c 1 f & \"$0\" run p.scm").fault();
    assert!(report.contains("cannot write to \"f\": broken pipe"), "{report}");
    folder.write("p.scm", "(do () (#f) (write 1 (current-error-port)))");
    folder.shell("{ \"$0\" run p.scm 2>&1; echo $? > status; } | head -c 1").ok();
    assert_eq!(folder.read("status"), "0\n");
}

#[test]
fn characters_and_lines_go_by_a_byte_order_mark_only() {
    let folder = Folder::with("copy.scm", COPY);
    folder.write("line.scm", "(display (read-line))");
    let marked: Vec<u8> = "\u{feff}é𝄞".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (input, expected) in [
        (&b".\0./a\0./b\0"[..], ".\0./a\0./b\0"),
        (b"\0a\0b", "\0a\0b"),
        (&marked, "é𝄞"),
        ("\u{feff}é".as_bytes(), "é"),
    ] {
        for (program, size) in [("copy.scm", 1), ("copy.scm", 99), ("line.scm", 99)] {
            let output = fed(mix(&folder, &["run", program]), input.chunks(size), true);
            assert_eq!(String::from_utf8_lossy(&output), expected, "{program} by {size}");
        }
    }
}

#[test]
fn scheme_text_needs_no_mark_however_it_arrives() {
    let folder = Folder::with("p.scm", "(if (char? (peek-char)) (apply + (cdr (read))))");
    let text = "(+ 40 2)\n";
    for input in [
        text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
    ] {
        for (arguments, size) in
            [(&["run", "p.scm"][..], 1), (&["run", "p.scm"], 99), (&["repl"], 1)]
        {
            assert_eq!(fed(mix(&folder, arguments), input.chunks(size), true), b"42\n");
        }
    }
}

#[test]
fn input_that_does_not_block_is_waited_for() {
    let folder = Folder::with("copy.scm", COPY);
    for (arguments, expected) in
        [(&["run", "copy.scm"][..], "(* 6 7)"), (&["run", "-"], "42\n"), (&["repl"], "42\n")]
    {
        assert_eq!(fed(mix(&folder, arguments), b"(* 6 7)".chunks(1), false), expected.as_bytes());
    }
}

#[test]
fn output_that_does_not_block_is_waited_for() {
    let long = "x".repeat(300_000);
    let folder = Folder::with("out.scm", format!("(display \"{long}\")"));
    folder.write("errors.scm", format!("(display \"{long}\" (current-error-port))"));
    for arguments in [["run", "out.scm"], ["run", "errors.scm"], ["pass2", "out.scm"]] {
        let (mut reader, writer) = std::io::pipe().unwrap();
        stop_blocking(&writer);
        let mut command = mix(&folder, &arguments);
        let mut child = command.stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        drop(command);
        eventually(|| unread_bytes(&reader) > 0);
        std::thread::sleep(Duration::from_millis(100));
        let mut output = String::new();
        reader.read_to_string(&mut output).unwrap();
        assert!(child.wait().unwrap().success() && output.contains(&long), "{arguments:?}");
    }
}
