//! Writes a file so that nobody ever sees half of it.

use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use crate::process::signals::{self, Mask};

/// Fills a temporary file beside `path`, and then renames it.  A device or a pipe cannot be
/// replaced, and is written directly.
pub fn write(
    path: &Path,
    is_executable: bool,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return fill(&mut File::options().write(true).open(path)?);
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty());
    let mode = if is_executable { 0o777 } else { 0o666 };
    let _until_no_temporary_is_left = Mask::holding(&signals::ENDING);
    // Unlike those of `tempfile_in`, these errors do not name the temporary file.
    let create = |path: &Path| File::options().write(true).create_new(true).mode(mode).open(path);
    let mut temporary = tempfile::Builder::new()
        .prefix(".mix")
        .make_in(folder.unwrap_or(Path::new(".")), create)?;
    fill(temporary.as_file_mut())?;
    temporary.persist(target).map(drop).map_err(|failure| failure.error)
}
