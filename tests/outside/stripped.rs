//! Built programs survive the tools that package them.

use crate::support::Folder;

#[test]
fn a_stripped_program_runs_and_a_stripped_mix_builds() {
    let folder = Folder::with("p.scm", "(* 6 7)");
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    for line in [
        "strip p -o q",
        "strip --strip-debug p -o q; strip q",
        "install -s p q",
        "strip \"$0\" -o mix; ./mix build p.scm -o q; strip q",
    ] {
        let outcome = folder.shell(&format!("set -e; rm -f q; {line}; ./q"));
        assert_eq!((&*outcome.stdout, &*outcome.stderr), ("42\n", ""), "{line}");
    }
}
