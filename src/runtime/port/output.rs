//! Output ports: a buffer of UTF-8 before the console or a file, or a string that grows.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::ops::Range;
use std::os::fd::AsRawFd;

use crate::process::{Descriptor, Outlet};
use crate::runtime::{Fault, Stop};

enum Sink {
    Stream(Stream),
    /// The text, and how many bytes it may take.
    Text(String, usize),
    Closed,
}

struct Stream {
    outlet: Outlet,
    /// None for the console.  It comes after the outlet, and so outlives it.
    file: Option<File>,
    name: String,
    pace: Pace,
}

/// When a stream is flushed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pace {
    WhenFull,
    EachLine,
    AtOnce,
}

pub struct Output {
    sink: Sink,
    closed: bool,
    /// Whether it takes bytes.  In a string port each is the character of that code.
    pub is_binary: bool,
    transcript: Option<Box<Output>>,
    /// Whether what has been flushed ends within a line.
    pub is_within_line: bool,
}

impl Output {
    fn new(sink: Sink) -> Output {
        Output { sink, closed: false, is_binary: false, transcript: None, is_within_line: false }
    }

    fn stream(descriptor: Descriptor, file: Option<File>, name: String, pace: Pace) -> Output {
        Output::new(Sink::Stream(Stream { outlet: Outlet::new(descriptor), file, name, pace }))
    }

    pub fn console() -> Output {
        let pace = if io::stdout().is_terminal() { Pace::EachLine } else { Pace::WhenFull };
        Output::stream(Descriptor::OUTPUT, None, "standard output".into(), pace)
    }

    pub fn errors() -> Output {
        Output::stream(Descriptor::ERRORS, None, "standard error".into(), Pace::AtOnce)
    }

    pub fn file(file: File, name: String) -> Output {
        Output::stream(Descriptor(file.as_raw_fd()), Some(file), name, Pace::WhenFull)
    }

    /// A string port, for a heap of `limit` bytes.
    pub fn string(limit: usize) -> Output {
        Output::new(Sink::Text(String::new(), limit))
    }

    pub fn is_open(&self) -> bool {
        !self.closed && !matches!(self.sink, Sink::Closed)
    }

    /// What has been written to a string port.
    pub fn text(&self) -> Option<&str> {
        if let Sink::Text(text, _) = &self.sink { Some(text) } else { None }
    }

    /// The memory that a string port's text takes.
    pub fn string_bytes(&self) -> Option<usize> {
        if let Sink::Text(text, _) = &self.sink { Some(text.capacity()) } else { None }
    }

    /// The addresses of the room that may be filled without telling anyone, if there is any.
    ///
    /// # Safety
    /// `reached` must outlive the port, and say how far the room is filled until that is kept.
    pub(super) unsafe fn window(&mut self, reached: *mut usize) -> Option<Range<usize>> {
        match &mut self.sink {
            _ if self.closed || self.transcript.is_some() => None,
            Sink::Stream(stream) => {
                // SAFETY: the caller's promise.
                (stream.pace == Pace::WhenFull).then(|| unsafe { stream.outlet.lend(reached) })
            }
            Sink::Text(text, _) => {
                let start = text.as_mut_ptr() as usize;
                Some(start + text.len()..start + text.capacity())
            }
            Sink::Closed => None,
        }
    }

    /// # Safety
    /// The last window must hold ASCII up to `address`, and the port must not have changed since.
    pub(super) unsafe fn keep_up_to(&mut self, address: usize) {
        match &mut self.sink {
            // SAFETY: the caller's promise.
            Sink::Stream(stream) => unsafe { stream.outlet.keep_up_to(address) },
            Sink::Text(text, _) => {
                let length = address - text.as_ptr() as usize;
                // SAFETY: the caller's promise.
                unsafe { text.as_mut_vec().set_len(length) };
            }
            Sink::Closed => {}
        }
    }

    pub fn take_text(&mut self) -> Option<String> {
        if let Sink::Text(text, _) = &mut self.sink { Some(std::mem::take(text)) } else { None }
    }

    /// Adds a piece of what one operation writes.  [`Output::settle`] follows the last.
    #[inline]
    pub fn put(&mut self, piece: &str) -> Result<(), Fault> {
        self.transcribe(piece)?;
        match &mut self.sink {
            Sink::Stream(stream) => match stream.outlet.put(piece.as_bytes()) {
                true => Ok(()),
                false => self.put_after_flushing(piece.as_bytes()),
            },
            Sink::Text(text, limit) if !self.closed => {
                if text.len() + piece.len() > Outlet::CAPACITY {
                    make_room(text, piece.len(), *limit)?;
                }
                text.push_str(piece);
                Ok(())
            }
            Sink::Text(..) | Sink::Closed => Err(Fault::failure("the port is closed")),
        }
    }

    pub fn put_bytes(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let Sink::Stream(stream) = &mut self.sink else {
            return match str::from_utf8(bytes) {
                Ok(text) if text.is_ascii() => self.put(text),
                _ => self.put(&bytes.iter().copied().map(char::from).collect::<String>()),
            };
        };
        if stream.outlet.put(bytes) { Ok(()) } else { self.put_after_flushing(bytes) }
    }

    #[cold]
    fn put_after_flushing(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        for piece in bytes.chunks(Outlet::CAPACITY) {
            self.flush()?;
            if let Sink::Stream(stream) = &mut self.sink {
                stream.outlet.put(piece);
            }
        }
        Ok(())
    }

    /// Adds `c` if that takes nothing but room in the buffer, and says whether it did.
    #[inline]
    pub fn put_plainly(&mut self, c: char) -> bool {
        match &mut self.sink {
            _ if self.transcript.is_some() => false,
            Sink::Stream(Stream { outlet, pace: Pace::WhenFull, .. }) => match c.is_ascii() {
                true => outlet.put(&[c as u8]),
                false => outlet.put(c.encode_utf8(&mut [0; 4]).as_bytes()),
            },
            Sink::Text(text, _) if !self.closed && text.len() + c.len_utf8() <= text.capacity() => {
                text.push(c);
                true
            }
            Sink::Stream(_) | Sink::Text(..) | Sink::Closed => false,
        }
    }

    /// Flushes what someone may be waiting to see.
    pub fn settle(&mut self) -> Result<(), Fault> {
        let Sink::Stream(stream) = &self.sink else { return Ok(()) };
        match stream.pace {
            Pace::EachLine if stream.outlet.pending().contains(&b'\n') => self.flush(),
            Pace::AtOnce => self.flush(),
            Pace::EachLine | Pace::WhenFull => Ok(()),
        }
    }

    /// If the reader of standard output has gone, the program ends without an error.
    pub fn flush(&mut self) -> Result<(), Fault> {
        self.transcript.as_mut().map_or(Ok(()), |transcript| transcript.flush())?;
        let Sink::Stream(Stream { outlet, name, .. }) = &mut self.sink else { return Ok(()) };
        let Some(&last) = outlet.pending().last() else { return Ok(()) };
        self.is_within_line = last != b'\n';
        outlet.flush().map_err(|error| match outlet.descriptor().has_lost_standard_reader(&error) {
            true => Stop::Exit(0).into(),
            false => super::failure("write to", name, &error),
        })
    }

    /// The console stays open, since the program's value and later programs need it.
    pub fn close(&mut self) -> Result<(), Fault> {
        let result = self.flush();
        match self.sink {
            Sink::Stream(Stream { file: None, .. }) | Sink::Closed => {}
            Sink::Stream(Stream { file: Some(_), .. }) => self.sink = Sink::Closed,
            Sink::Text(..) => self.closed = true,
        }
        result
    }

    #[inline]
    pub fn transcribe(&mut self, text: &str) -> Result<(), Fault> {
        self.transcript.as_mut().map_or(Ok(()), |transcript| transcript.put(text))
    }

    pub fn set_transcript(&mut self, transcript: Option<Output>) -> Result<(), Fault> {
        let previous = std::mem::replace(&mut self.transcript, transcript.map(Box::new));
        previous.map_or(Ok(()), |mut previous| previous.close())
    }
}

/// A string port's text may grow as long as the heap could hold it as a string.
fn make_room(text: &mut String, bytes: usize, limit: usize) -> Result<(), Fault> {
    if (text.len() + bytes) * size_of::<char>() > limit {
        return Err(Fault::heap_limit(limit));
    }
    text.try_reserve(bytes).map_err(|_| Fault::out_of_memory())
}
