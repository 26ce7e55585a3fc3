//! The translator and the Scheme that stands for Rust's library give what Rust gives.

mod sample;

use mix_translator::File;

use crate::support::{Folder, project, project_text};

#[test]
fn translated_rust_computes_what_it_does_as_rust() {
    let file = |path: &str, text| File { path: path.to_owned(), text };
    let rust = file("src/sample.rs", project_text("tests/suite/translated/sample.rs"));
    let mut support = vec![file("main.scm", "(define (main) (display (sample/report)))".into())];
    for entry in std::fs::read_dir(project("library/cogen/rust")).unwrap() {
        let path = entry.unwrap().path();
        support.push(file(&path.to_string_lossy(), std::fs::read_to_string(&path).unwrap()));
    }
    let translation = mix_translator::translate(&[rust], &support, "crate::sample::Id").unwrap();
    let folder = Folder::with("sample.scm", translation.scheme + "(main)");
    assert_eq!(folder.mix(&["run", "sample.scm"]).ok(), sample::report());
}
