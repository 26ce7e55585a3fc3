//! A buffer before a descriptor, which is written out even if a signal ends the process.
//!
//! Compiled code looks at no flag, so the handler itself must write.  It finds the buffers of its
//! thread in a list.  Invariant: at every instruction the list is whole, and a buffer's length
//! covers only bytes that are in place and have not been written.

use std::cell::UnsafeCell;
use std::ffi::c_int;
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicUsize, compiler_fence};

use super::{Descriptor, signals};

thread_local! {
    static FIRST: AtomicPtr<Buffer> = const { AtomicPtr::new(ptr::null_mut()) };
    /// Whether a write to a regular file is under way, for which a signal has to wait.
    static IS_WRITING: AtomicBool = const { AtomicBool::new(false) };
    static WAITING_SIGNAL: AtomicI32 = const { AtomicI32::new(0) };
}

struct Buffer {
    descriptor: Descriptor,
    /// A write to anything else may wait for ever.
    is_regular: bool,
    length: AtomicUsize,
    /// The word in which the borrower of the room keeps the address that it has reached.
    reached: AtomicPtr<usize>,
    earlier: AtomicPtr<Buffer>,
    later: AtomicPtr<Buffer>,
    bytes: Box<UnsafeCell<[MaybeUninit<u8>]>>,
}

/// It owns its buffer, by a pointer that the list shares.
pub struct Outlet(NonNull<Buffer>);

impl Outlet {
    pub const CAPACITY: usize = 16 << 10;

    /// `descriptor` must stay open for as long as the outlet lives.
    pub fn new(descriptor: Descriptor) -> Outlet {
        let first = FIRST.with(|first| first.load(Relaxed));
        let bytes = Box::into_raw(Box::<[u8]>::new_uninit_slice(Outlet::CAPACITY));
        let buffer = NonNull::from(Box::leak(Box::new(Buffer {
            descriptor,
            is_regular: descriptor.metadata().is_ok_and(|file| file.is_file()),
            length: AtomicUsize::new(0),
            reached: AtomicPtr::default(),
            earlier: AtomicPtr::default(),
            later: AtomicPtr::new(first),
            // SAFETY: a cell has the layout of its contents.
            bytes: unsafe { Box::from_raw(bytes as *mut UnsafeCell<[MaybeUninit<u8>]>) },
        })));
        if let Some(first) = listed(first) {
            first.earlier.store(buffer.as_ptr(), Relaxed);
        }
        FIRST.with(|first| first.store(buffer.as_ptr(), Release));
        Outlet(buffer)
    }

    #[inline]
    fn buffer(&self) -> &Buffer {
        // SAFETY: it lives until we are dropped.
        unsafe { self.0.as_ref() }
    }

    pub fn descriptor(&self) -> Descriptor {
        self.buffer().descriptor
    }

    /// What has been put and not yet written.
    #[inline]
    pub fn pending(&self) -> &[u8] {
        self.buffer().first(self.buffer().length.load(Relaxed))
    }

    /// Adds `bytes` if there is room for all of them, and says whether there was.
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> bool {
        let buffer = self.buffer();
        let length = buffer.length.load(Relaxed);
        let fits = bytes.len() <= Outlet::CAPACITY - length;
        if fits {
            // SAFETY: the room is ours, and nothing refers to it.
            unsafe { buffer.start().add(length).copy_from(bytes.as_ptr(), bytes.len()) };
            buffer.length.store(length + bytes.len(), Release);
        }
        fits
    }

    /// The addresses of the room.  Whoever fills them keeps the next one at `reached`.
    ///
    /// # Safety
    /// That word must outlive the outlet.  While it holds one of these addresses, all before that
    /// must be filled, and the outlet may be used only for [`Outlet::keep_up_to`].
    pub unsafe fn lend(&mut self, reached: *mut usize) -> Range<usize> {
        let start = self.buffer().start() as usize;
        self.buffer().reached.store(reached, Release);
        start + self.pending().len()..start + Outlet::CAPACITY
    }

    /// # Safety
    /// The room that was last lent must be filled up to `address`.
    pub unsafe fn keep_up_to(&mut self, address: usize) {
        self.buffer().length.store(address - self.buffer().start() as usize, Release);
        self.buffer().reached.store(ptr::null_mut(), Release);
    }

    /// Empties the buffer, even if the write fails.
    pub fn flush(&mut self) -> io::Result<()> {
        let buffer = self.buffer();
        let mut descriptor = buffer.descriptor;
        IS_WRITING.with(|flag| flag.store(buffer.is_regular, Relaxed));
        compiler_fence(SeqCst);
        let result = descriptor.write_all(buffer.first(buffer.length.swap(0, Relaxed)));
        compiler_fence(SeqCst);
        IS_WRITING.with(|flag| flag.store(false, Relaxed));
        compiler_fence(SeqCst);
        match WAITING_SIGNAL.with(|signal| signal.load(Relaxed)) {
            0 => result,
            signal => flush_and_die_of(signal),
        }
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        let [earlier, later] = [&self.buffer().earlier, &self.buffer().later];
        let [earlier, later] = [earlier.load(Relaxed), later.load(Relaxed)];
        match listed(earlier) {
            Some(earlier) => earlier.later.store(later, Release),
            None => FIRST.with(|first| first.store(later, Release)),
        }
        if let Some(later) = listed(later) {
            later.earlier.store(earlier, Relaxed);
        }
        compiler_fence(SeqCst);
        // SAFETY: it came from a box, and has left the list.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

fn listed<'a>(link: *mut Buffer) -> Option<&'a Buffer> {
    // SAFETY: a buffer leaves the list before it is freed, and only its own thread reads that.
    unsafe { link.as_ref() }
}

impl Buffer {
    #[inline]
    fn start(&self) -> *mut u8 {
        self.bytes.get().cast()
    }

    #[inline]
    fn first(&self, length: usize) -> &[u8] {
        // SAFETY: every caller gives a length up to which the bytes have been filled.
        unsafe { std::slice::from_raw_parts(self.start(), length) }
    }

    /// Writes what is pending, as far as a reader takes it at once.
    fn rescue(&self) {
        const PATIENCE_IN_MILLISECONDS: i32 = 200;
        let reached = NonNull::new(self.reached.load(Acquire));
        // SAFETY: the borrower's promise.
        let reached = reached.map_or(0, |word| unsafe { word.read_volatile() });
        let length = Some(reached.wrapping_sub(self.start() as usize));
        let length = length.filter(|&length| length <= Outlet::CAPACITY);
        let mut descriptor = self.descriptor;
        for piece in self.first(length.unwrap_or(self.length.load(Acquire))).chunks(libc::PIPE_BUF)
        {
            if !descriptor.has_room_within(PATIENCE_IN_MILLISECONDS)
                || descriptor.write_all(piece).is_err()
            {
                return;
            }
        }
    }
}

fn flush_and_die_of(signal: c_int) -> ! {
    let _once = signals::Mask::holding(&signals::ENDING);
    let first = listed(FIRST.with(|first| first.load(Acquire)));
    std::iter::successors(first, |buffer| listed(buffer.later.load(Acquire)))
        .for_each(Buffer::rescue);
    signals::die_of(signal)
}

/// From now on, a signal that asks the process to end has the outlets written out first.
pub fn flush_before_ending() {
    extern "C" fn on_signal(signal: c_int) {
        if !IS_WRITING.with(|flag| flag.load(Relaxed)) {
            flush_and_die_of(signal);
        }
        WAITING_SIGNAL.with(|waiting| waiting.store(signal, Relaxed));
    }
    for signal in signals::ENDING.into_iter().filter(|&signal| !signals::is_ignored(signal)) {
        // SAFETY: the handler only reads the list and makes system calls.
        unsafe { signals::catch(signal, on_signal) };
    }
}
