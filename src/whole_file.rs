//! Writes a file so that nobody ever sees half of it.
//!
//! Only the contents change: a file keeps its mode, its owner and its other names, and a symbolic
//! link still leads to it.  A descriptor, a device or a pipe is written directly.

use std::fs::{File, Metadata, Permissions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::process::Descriptor;
use crate::process::signals::{self, Mask};

/// What a file is to hold.
pub trait Contents {
    const IS_EXECUTABLE: bool;

    /// It may be asked more than once.
    fn write_to(&self, out: &mut impl Write) -> io::Result<()>;
}

impl Contents for str {
    const IS_EXECUTABLE: bool = false;

    fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(self.as_bytes())
    }
}

/// Where a name leads.
pub enum Target {
    /// To open it again by its name would lose its position, and that it appends.
    Descriptor(Descriptor),
    /// It is no symbolic link, or one that only the system can follow.
    Path(PathBuf),
}

impl Target {
    pub fn of(path: &Path) -> Target {
        const MOST_LINKS: usize = 40;
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            if let Some(descriptor) = descriptor_named(&path) {
                return Target::Descriptor(descriptor);
            }
            let Ok(link) = path.read_link() else { break };
            let next = folder_of(&path).join(link);
            // A link that the system refuses to follow is not followed here either.
            match (path.try_exists(), next.try_exists()) {
                (Ok(here), Ok(there)) if here == there => path = next,
                _ => break,
            }
        }
        Target::Path(path)
    }

    /// It is no fault if the reader of standard output goes away.
    pub fn write(&self, contents: &(impl Contents + ?Sized)) -> io::Result<()> {
        match self {
            &Target::Descriptor(mut descriptor) => match contents.write_to(&mut descriptor) {
                Err(error) if descriptor.has_lost_standard_reader(&error) => Ok(()),
                result => result,
            },
            Target::Path(path) => match path.metadata() {
                Ok(old) if old.is_file() => change(path, &old, contents),
                Ok(_) => contents.write_to(&mut File::options().write(true).open(path)?),
                Err(error) if error.kind() == ErrorKind::NotFound => create(path, contents),
                Err(error) => Err(error),
            },
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn descriptor_named(path: &Path) -> Option<Descriptor> {
    let number = path.file_name()?.to_str()?.parse().ok().filter(|_| path.exists())?;
    let folder = folder_of(path).canonicalize().ok()?;
    let is_ours = |name: &&str| Path::new(name).canonicalize().is_ok_and(|ours| ours == folder);
    ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"]
        .iter()
        .any(is_ours)
        .then_some(Descriptor(number))
}

fn create<C: Contents + ?Sized>(path: &Path, contents: &C) -> io::Result<()> {
    let _until_no_temporary_is_left = Mask::holding(&signals::ENDING);
    let mut temporary = beside(path, if C::IS_EXECUTABLE { 0o777 } else { 0o666 })?;
    contents.write_to(temporary.as_file_mut())?;
    rename(temporary, path)
}

fn change<C: Contents + ?Sized>(path: &Path, old: &Metadata, contents: &C) -> io::Result<()> {
    if old.permissions().readonly() {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
    }
    // A running program cannot be written, but its name can go to another file.
    let opened = match File::options().write(true).open(path) {
        Err(error) if error.kind() != ErrorKind::ExecutableFileBusy => return Err(error),
        opened => opened,
    };
    let mut mode = old.mode() & 0o777;
    if C::IS_EXECUTABLE && mode & 0o100 == 0 {
        mode |= 0o100 | (mode & 0o044) >> 2;
    }
    let _until_the_file_is_whole = Mask::holding(&signals::ENDING);
    if let Some(mut temporary) = stand_in(path, old, mode)? {
        contents.write_to(temporary.as_file_mut())?;
        match rename(temporary, path) {
            // The file is a mount point, as it may be in a container.
            Err(error) if error.kind() == ErrorKind::ResourceBusy => {}
            result => return result,
        }
    }
    let mut file = opened?;
    let mut draft = tempfile::tempfile_in(folder_of(path)).or_else(|_| tempfile::tempfile())?;
    contents.write_to(&mut draft)?;
    overwrite(&mut file, &mut draft)?;
    if mode != old.mode() & 0o777 {
        file.set_permissions(Permissions::from_mode(mode))?;
    }
    Ok(())
}

/// An empty file that can take the place of `old` in every respect, if one can be made.
fn stand_in(path: &Path, old: &Metadata, mode: u32) -> io::Result<Option<NamedTempFile>> {
    if old.nlink() != 1 || has_attributes(path) {
        return Ok(None);
    }
    let temporary = match beside(path, 0o600) {
        Ok(temporary) => temporary,
        Err(error) => match error.kind() {
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => return Ok(None),
            _ => return Err(error),
        },
    };
    let is_alike = std::os::unix::fs::fchown(&temporary, Some(old.uid()), Some(old.gid()))
        .and_then(|()| temporary.as_file().set_permissions(Permissions::from_mode(mode)));
    Ok((is_alike.is_ok() && !has_attributes(temporary.path())).then_some(temporary))
}

/// Whether a file has an access list or other extended attributes, but for the labels that the
/// system gives every file.
#[cfg(target_os = "linux")]
fn has_attributes(path: &Path) -> bool {
    let Ok(path) = std::ffi::CString::new(path.as_os_str().as_encoded_bytes()) else {
        return false;
    };
    let mut names = vec![0_u8; 64 << 10];
    // SAFETY: the call reads a string, and writes no more than the length that it is given.
    let length = unsafe { libc::listxattr(path.as_ptr(), names.as_mut_ptr().cast(), names.len()) };
    let mut names = names[..length.max(0) as usize].split_inclusive(|&byte| byte == 0);
    names.any(|name| !name.starts_with(b"security."))
}

#[cfg(not(target_os = "linux"))]
fn has_attributes(_: &Path) -> bool {
    false
}

fn beside(path: &Path, mode: u32) -> io::Result<NamedTempFile> {
    // Unlike those of `tempfile_in`, these errors do not name the temporary file.
    let create = |path: &Path| File::options().write(true).create_new(true).mode(mode).open(path);
    tempfile::Builder::new().prefix(".mix").make_in(folder_of(path), create)
}

fn rename(temporary: NamedTempFile, path: &Path) -> io::Result<()> {
    sync(temporary.as_file())?;
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

/// The part that needs new room goes first, so a full disk is met while it can still be undone.
fn overwrite(file: &mut File, draft: &mut File) -> io::Result<()> {
    let (old_length, new_length) = (file.metadata()?.len(), draft.metadata()?.len());
    let mut copy = |file: &mut File, start, length| {
        file.seek(SeekFrom::Start(start))?;
        draft.seek(SeekFrom::Start(start))?;
        io::copy(&mut Read::take(&*draft, length), file).map(drop)
    };
    if let Err(error) = copy(file, old_length, new_length).and_then(|()| sync(file)) {
        file.set_len(old_length)?;
        return Err(error);
    }
    copy(file, 0, old_length)?;
    file.set_len(new_length)?;
    sync(file)
}

/// Some file systems cannot.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}
