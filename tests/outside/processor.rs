//! A built program needs no more of the processor than mix does.

use crate::support::Folder;

#[test]
fn a_built_program_runs_on_the_first_x86_64() {
    let source = "(define x (+ 0. (read))) (list (floor x) (ceiling x) (truncate x) (round x))";
    let folder = Folder::with("p.scm", source);
    folder.mix(&["build", "p.scm", "-o", "p"]).ok();
    let outcome = folder.call("qemu-x86_64", &["-cpu", "qemu64,-sse3", "./p"], "-2.5");
    assert_eq!(outcome.ok(), "(-3.0 -2.0 -2.0 -2.0)\n");
}
