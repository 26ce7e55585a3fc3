//! A built program runs, or says that it is damaged.  It never becomes mix.

use std::fs::Permissions;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;

use object::NativeEndian as Native;
use object::elf::{FileHeader64, PT_NOTE};
use object::read::elf::{FileHeader, ProgramHeader};

use crate::support::{Folder, MIX};

const NATIVE: Native = Native {};

fn built() -> Folder {
    let folder = Folder::with("p.scm", "(* 6 7)");
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    folder
}

#[test]
fn one_that_is_cut_short_or_changed_says_so() {
    let folder = Folder::with("p.scm", format!("(* 6 7) ; {}", "x".repeat(200_000)));
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    let size = folder.path("p").metadata().unwrap().len();
    let damages = [
        format!("printf y | dd of=q bs=1 seek={} conv=notrunc 2> /dev/null", size - 1000),
        format!("head -c {} p > q", size - 100),
        format!("head -c {} p > q", size - 100_000),
        format!("head -c {} p > q", std::fs::metadata(MIX).unwrap().len()),
    ];
    for damage in damages {
        let report = folder.shell(&format!("cp p q; {damage}; ./q")).fault();
        assert!(report.contains("this executable is damaged"), "{damage}: {report}");
    }
}

#[test]
fn one_that_may_not_be_read_runs() {
    const NOBODY: u32 = 65534;
    let folder = built();
    for path in [folder.root(), &folder.path("p")] {
        std::fs::set_permissions(path, Permissions::from_mode(0o311)).unwrap();
    }
    let mut command = std::process::Command::new(folder.path("p"));
    if folder.root().metadata().unwrap().uid() == 0 {
        command.uid(NOBODY);
    }
    let output = command.output().unwrap();
    std::fs::set_permissions(folder.root(), Permissions::from_mode(0o700)).unwrap();
    assert_eq!(output.stdout, b"42\n");
}

#[test]
fn the_dynamic_loader_can_start_mix_and_what_it_builds() {
    let bytes = std::fs::read(MIX).unwrap();
    let header = FileHeader64::<Native>::parse(&bytes[..]).unwrap();
    let mut segments = header.program_headers(NATIVE, &bytes[..]).unwrap().iter();
    let loader = segments.find_map(|segment| segment.interpreter(NATIVE, &bytes[..]).unwrap());
    let loader = str::from_utf8(loader.unwrap()).unwrap();
    let folder = built();
    assert_eq!(folder.call(loader, &["./p"], "").ok(), "42\n");
    folder.call(loader, &[MIX, "build", "p.scm", "-o", "q"], "").ok();
    assert_eq!(folder.shell("./q").ok(), "42\n");
}

#[test]
fn a_mix_with_no_entry_to_spare_for_a_segment_appends_the_program() {
    let mut bytes = std::fs::read(MIX).unwrap();
    let header = *FileHeader64::<Native>::parse(&bytes[..]).unwrap();
    let table = &mut bytes[header.e_phoff(NATIVE) as usize..];
    for entry in
        table.chunks_mut(header.e_phentsize(NATIVE).into()).take(header.e_phnum(NATIVE).into())
    {
        if entry.starts_with(&PT_NOTE.to_ne_bytes()) {
            entry.fill(0);
        }
    }
    let folder = Folder::with("bytes", bytes);
    let line = "cp bytes mix; chmod +x mix; echo '(* 6 7)' | ./mix build - -o p && ./p";
    assert_eq!(folder.shell(line).ok(), "42\n");
    assert!(folder.shell("echo >> p; ./p").fault().contains("damaged"));
}

#[test]
fn another_file_of_the_same_name_runs_with_a_warning_unless_the_program_is_sealed() {
    // The second program keeps its `load` until run time.
    for rest in ["", "(if (eqv? (read) 1) (for-each load '(\"other.scm\")))"] {
        let folder = Folder::with("p.scm", format!("(load \"util.scm\") {rest} answer"));
        folder.write("util.scm", "(define answer 42)");
        folder.mix(&["build", "p.scm", "-o", "open"]).ok();
        let outcome = folder.shell("./open");
        assert_eq!((&*outcome.stdout, &*outcome.stderr), ("42\n", ""));
        folder.shell("mkdir far; echo '(define answer 0)' | tee far/util.scm far/other.scm").ok();
        let outcome = folder.shell("cd far; ../open");
        assert!(outcome.stderr.starts_with("warning: \"util.scm\" is not the file"), "{outcome:?}");
        assert_eq!(outcome.ok(), "0\n");

        folder.mix(&["build", "p.scm", "--sealed", "-o", "sealed"]).ok();
        let outcome = folder.shell("cd far; ../sealed");
        assert_eq!((&*outcome.stdout, &*outcome.stderr), ("42\n", ""));
        if !rest.is_empty() {
            assert!(folder.shell("cd far; echo 1 | ../sealed").fault().contains("is sealed"));
        }
    }
}
