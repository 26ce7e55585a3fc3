//! Says what the target can have, and lists the Scheme files that are bundled.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    describe_target();
    list_bundled()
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

/// Lists the files of `interpreters/` and `machine/` for `src/pipeline/bundled.rs`, so that adding
/// one there is all it takes to bundle it.
fn list_bundled() -> Result<(), Box<dyn Error>> {
    let mut entries = String::new();
    for folder in ["interpreters", "machine"] {
        println!("cargo::rerun-if-changed={folder}");
        let mut names = Vec::new();
        for file in fs::read_dir(folder)? {
            let file = file?.file_name().to_string_lossy().into_owned();
            let name = file.strip_suffix(".scm").filter(|name| !name.starts_with('.'));
            names.extend(name.map(str::to_owned));
        }
        names.sort();
        for name in names {
            write!(entries, "bundled!({folder:?}, {name:?}),")?;
        }
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    Ok(fs::write(out.join("bundled.rs"), format!("&[{entries}]"))?)
}
