//! Says what the target can have, and makes the two things that follow from other files of the project,
//! so that neither can be stale: the list of the bundled Scheme files, and the library of generated compilers.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs, io};

use mix_translator::File;

/// The Rust that a generated compiler has in Scheme, as far as it reaches it.  What it needs of other
/// files is written by hand in `library/cogen/boundary.scm`.
const TRANSLATED: &[&str] = &[
    "src/bta/annotation.rs",
    "src/bta/mod.rs",
    "src/bta/notes.rs",
    "src/bta/subject.rs",
    "src/bta/unparse.rs",
    "src/cogen/compiler.rs",
    "src/cogen/mod.rs",
    "src/expand/core.rs",
    "src/expand/mod.rs",
    "src/number/mod.rs",
    "src/runtime/primitive/mod.rs",
    "src/specialize",
    "src/syntax/datum.rs",
    "src/syntax/diagnostic.rs",
    "src/syntax/mod.rs",
    "src/syntax/span.rs",
];

fn main() -> Result<(), Box<dyn Error>> {
    describe_target();
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("bundled.rs"), bundled()?)?;
    let (rust, support) = (read(TRANSLATED)?, read(&["library/cogen"])?);
    match mix_translator::translate(&rust, &support, "crate::cogen::Interpreter") {
        Ok(translation) => {
            fs::write(out.join("compiler.scm"), translation.scheme)?;
            fs::write(out.join("tables.rs"), translation.rust)?;
        }
        Err(errors) => {
            errors.iter().for_each(|error| println!("cargo::error={error}"));
            println!("cargo::error=generated compilers need this in Scheme: see docs/cogen.md");
        }
    }
    Ok(())
}

/// Stops the build where mix cannot work, and sets `native_code` where `src/native` can.
fn describe_target() {
    let is = |key: &str, wanted: &[&str]| {
        let values = env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
        values.split(',').any(|value| wanted.contains(&value))
    };
    if !(is("FAMILY", &["unix"]) && is("POINTER_WIDTH", &["64"]) && is("ENDIAN", &["little"])) {
        let target = env::var("TARGET").unwrap_or_default();
        println!(
            "cargo::error=mix needs a 64-bit, little-endian Unix system, and {target} is not one"
        );
    }
    println!("cargo::rustc-check-cfg=cfg(native_code)");
    if is("OS", &["linux"]) && is("ARCH", &["x86_64", "aarch64"]) {
        println!("cargo::rustc-cfg=native_code");
    }
}

/// The files of `interpreters/` and `machine/`, for `src/pipeline/bundled.rs`.
fn bundled() -> Result<String, Box<dyn Error>> {
    let mut entries = String::new();
    for folder in ["interpreters", "machine"] {
        println!("cargo::rerun-if-changed={folder}");
        let mut names: Vec<String> = listed(folder)?;
        names = names.iter().filter_map(|name| name.strip_suffix(".scm")).map(Into::into).collect();
        names.sort();
        for name in names {
            write!(entries, "bundled!({folder:?}, {name:?}),")?;
        }
    }
    Ok(format!("&[{entries}]"))
}

fn listed(folder: &str) -> io::Result<Vec<String>> {
    let names = fs::read_dir(folder)?.map(|file| Ok(file?.file_name().to_string_lossy().into()));
    let mut names: Vec<String> = names.collect::<io::Result<_>>()?;
    names.retain(|name| !name.starts_with('.'));
    names.sort();
    Ok(names)
}

/// The Rust and Scheme files that the paths are or hold.
fn read(paths: &[&str]) -> io::Result<Vec<File>> {
    let mut files = Vec::new();
    for &path in paths {
        println!("cargo::rerun-if-changed={path}");
        if fs::metadata(path)?.is_dir() {
            for name in listed(path)? {
                files.extend(read(&[&format!("{path}/{name}")])?);
            }
        } else if path.ends_with(".rs") || path.ends_with(".scm") {
            files.push(File { path: path.to_owned(), text: fs::read_to_string(path)? });
        }
    }
    Ok(files)
}
