//! Unbuffered reads and writes that wait, even if whoever shares the descriptor has made it
//! non-blocking.  The flag is theirs too, so it stays as it is.

use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::fs::MetadataExt;

/// A descriptor that someone else keeps open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descriptor(pub RawFd);

impl Descriptor {
    pub const INPUT: Descriptor = Descriptor(libc::STDIN_FILENO);
    pub const OUTPUT: Descriptor = Descriptor(libc::STDOUT_FILENO);
    pub const ERRORS: Descriptor = Descriptor(libc::STDERR_FILENO);

    fn file(self) -> ManuallyDrop<File> {
        // SAFETY: the file is never dropped, so it closes nothing.
        ManuallyDrop::new(unsafe { File::from_raw_fd(self.0) })
    }

    pub fn metadata(self) -> io::Result<Metadata> {
        self.file().metadata()
    }

    /// Whether this leads to the file or pipe that `other` describes.
    pub fn leads_to(self, other: &Metadata) -> bool {
        self.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (other.dev(), other.ino()))
    }

    /// Whether a write has failed because the reader of standard output has gone.
    pub fn has_lost_standard_reader(self, error: &io::Error) -> bool {
        error.kind() == io::ErrorKind::BrokenPipe
            && Descriptor::OUTPUT.metadata().is_ok_and(|output| self.leads_to(&output))
    }

    /// Whether a read would not wait.
    pub fn has_input(self) -> bool {
        self.poll(libc::POLLIN, 0).unwrap_or(false)
    }

    /// Whether a write of `PIPE_BUF` bytes would not wait, once at most `milliseconds` have passed.
    pub(super) fn has_room_within(self, milliseconds: i32) -> bool {
        self.poll(libc::POLLOUT, milliseconds).unwrap_or(false)
    }

    /// For code that reads the descriptor by ways of its own, and cannot wait.
    pub fn make_blocking(self) {
        // SAFETY: the calls change only a flag of the descriptor.
        unsafe {
            let flags = libc::fcntl(self.0, libc::F_GETFL);
            if flags >= 0 {
                libc::fcntl(self.0, libc::F_SETFL, flags & !libc::O_NONBLOCK);
            }
        }
    }

    fn poll(self, events: i16, milliseconds: i32) -> io::Result<bool> {
        let mut watched = libc::pollfd { fd: self.0, events, revents: 0 };
        // SAFETY: the call writes only the one record that it is given.
        match unsafe { libc::poll(&mut watched, 1, milliseconds) } {
            ..0 => Err(io::Error::last_os_error()),
            ready => Ok(ready > 0),
        }
    }

    fn patiently(
        self,
        events: i16,
        mut transfer: impl FnMut(&mut File) -> io::Result<usize>,
    ) -> io::Result<usize> {
        const FOREVER: i32 = -1;
        loop {
            match transfer(&mut self.file()) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.poll(events, FOREVER)?
                }
                result => return result,
            };
        }
    }
}

impl Read for Descriptor {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.patiently(libc::POLLIN, |file| file.read(bytes))
    }
}

impl Write for Descriptor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.patiently(libc::POLLOUT, |file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
