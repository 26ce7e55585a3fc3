//! The frames of generated code, as roots, as continuations and as the callers in an error report.
//!
//! The newest frames are on the stack.  Capturing a continuation moves them to the heap, where
//! each links to the next older one, and returning brings them back one at a time.  So a capture
//! costs only the frames made since the last, and a frame on the heap never changes.
//!
//! After a collection, some return addresses on the stack give way to a *return barrier*.  While
//! a barrier stands, no frame beyond it has run, so a minor collection stops at the first.

use std::ops::Range;

use super::code::Code;
use super::routines::{address, mix_barrier};
use super::{Runner, Running};
use crate::native::abi::Displaced;
use crate::native::image::Site;
use crate::runtime::layout::{Kind, WORD};
use crate::runtime::{self, Fault, Outcome, Roots, Tracer, Value};

/// How much of the stack lies between two barriers.
const BARRIER_SPACING: usize = 2 << 10;
/// The words of a frame on the heap that come before its slots: the link and the return address.
const FRAME_PREFIX: usize = 2;
/// The link of the oldest frame.
pub const NO_FRAMES: Value = Value(0);

/// A frame on the stack that waits for a call to return.
struct Frame<'a> {
    return_address: usize,
    site: &'a Site,
    /// Where the return address is, or the barrier that has displaced it.
    return_slot: *mut usize,
    behind_barrier: bool,
}

impl Frame<'_> {
    fn slots(&self) -> *mut [Value] {
        let first = self.return_slot.wrapping_add(1).cast();
        std::ptr::slice_from_raw_parts_mut(first, self.site.frame_bytes as usize / WORD)
    }
}

/// The frames on the stack, from the newest on.
#[derive(Clone)]
struct Frames<'a> {
    /// Where the next frame's return address is.
    next: usize,
    stack: Range<usize>,
    code: &'a Code,
    displaced: &'a [Displaced],
}

impl<'a> Iterator for Frames<'a> {
    type Item = Frame<'a>;

    #[inline]
    fn next(&mut self) -> Option<Frame<'a>> {
        // The outermost return address, in the last word, leads to no frame.
        if !(self.stack.start..self.stack.end - WORD).contains(&self.next) {
            return None;
        }
        let return_slot = self.next as *mut usize;
        // SAFETY: the word is on the stack.
        let found = unsafe { *return_slot };
        let behind_barrier = found == address(mix_barrier);
        let return_address =
            if behind_barrier { self.displaced.split_off_last()?.address } else { found };
        let (site, words) = self.code.frame(return_address)?;
        self.next += (1 + words) * WORD;
        Some(Frame { return_address, site, return_slot, behind_barrier })
    }
}

struct Collection<'a> {
    frames: Frames<'a>,
    others: [&'a mut [Value]; 3],
}

#[inline]
fn visit_slots(site: &Site, slots: &mut [Value], tracer: &mut Tracer<'_>) {
    if let Some(roots) = &site.roots {
        slots[..roots.residents as usize].iter_mut().for_each(|slot| tracer.visit(slot));
        roots.slots.iter().for_each(|&slot| tracer.visit(&mut slots[slot as usize]));
    }
}

impl Roots for Collection<'_> {
    fn visit(&mut self, tracer: &mut Tracer<'_>) {
        self.others.iter_mut().flat_map(|run| run.iter_mut()).for_each(|root| tracer.visit(root));
        for frame in self.frames.clone() {
            if frame.behind_barrier && !tracer.is_major() {
                break;
            }
            // SAFETY: these are the slots of a frame, which nothing else is using now.
            visit_slots(frame.site, unsafe { &mut *frame.slots() }, tracer);
        }
    }

    fn visit_frames(&mut self, words: &mut [Value], tracer: &mut Tracer<'_>) {
        if let [link, return_address, slots @ ..] = words
            && let Some(site) = self.frames.code.site(return_address.0 as usize)
        {
            tracer.visit(link);
            visit_slots(site, slots, tracer);
        }
    }
}

impl Runner {
    fn frames(&self, next: usize, displaced_count: usize) -> Frames<'_> {
        Frames {
            next,
            code: &self.code,
            stack: self.stack.readable(),
            displaced: &self.displaced[..displaced_count],
        }
    }
}

impl Running<'_> {
    /// Collects, and leaves `bytes` of room.  The roots are the frames, the words `buffered` of
    /// the buffer, and `held`.
    pub fn collect(
        &mut self,
        buffered: Range<usize>,
        held: &mut [Value],
        bytes: usize,
    ) -> Result<(), Fault> {
        let registers = self.registers();
        let (frame, displaced_count) = (registers.frame, registers.displaced_count);
        let mut link = [registers.link];
        let buffered = self.buffered(buffered);
        let runner = self.runner();
        let frames = runner.frames(frame, displaced_count);
        let others = [buffered, held, &mut link];
        let mut roots = Collection { frames, others };
        let outcome = self.runtime.collect(&mut roots, bytes);
        self.registers().link = link[0];
        self.raise_barriers();
        outcome
    }

    fn raise_barriers(&mut self) {
        let (frame, count) = (self.registers().frame, self.registers().displaced_count);
        let runner = self.runner_mut();
        let (mut displaced, mut last) = (Vec::new(), frame);
        for frame in runner.frames(frame, count).take_while(|frame| !frame.behind_barrier) {
            if frame.return_slot as usize - last >= BARRIER_SPACING {
                last = frame.return_slot as usize;
                displaced.push(Displaced { address: frame.return_address, slot: last });
                // SAFETY: the barrier goes on to the address that it displaces.
                unsafe { *frame.return_slot = address(mix_barrier) };
            }
        }
        runner.displaced.truncate(count);
        runner.displaced.extend(displaced.iter().rev());
        let (displaced, count) = (runner.displaced.as_ptr(), runner.displaced.len());
        (self.registers().displaced, self.registers().displaced_count) = (displaced, count);
    }

    /// Moves the stack's frames to the heap, and gives the newest.  The stack must not be
    /// returned to afterwards.
    #[inline]
    pub fn capture(&mut self) -> Outcome {
        let registers = self.registers();
        let (frame, displaced_count, older) =
            (registers.frame, registers.displaced_count, registers.link);
        let mut newest = older;
        let mut link = &raw mut newest;
        for frame in self.runner().frames(frame, displaced_count) {
            let length = FRAME_PREFIX + frame.slots().len();
            let (object, words) = self.runtime.heap.blank(Kind::Frames, length)?;
            // SAFETY: the object has room for these words.  No collection has seen the one
            // before, so its link may still change.
            unsafe {
                words.cast::<[Value; 2]>().write([older, Value(frame.return_address as u64)]);
                words
                    .add(FRAME_PREFIX)
                    .copy_from_nonoverlapping(frame.slots().cast(), frame.slots().len());
                *link = object;
            }
            link = words;
        }
        let registers = self.registers();
        (registers.link, registers.displaced_count) = (newest, 0);
        registers.frame = registers.stack_base - WORD;
        Ok(newest)
    }

    /// The procedures that are running, from the innermost out.
    pub fn callers<'a>(&mut self) -> impl Iterator<Item = runtime::Frame> + use<'a> {
        let registers = self.registers();
        let (frame, displaced_count, mut link) =
            (registers.frame, registers.displaced_count, registers.link);
        let runner: &'a Runner = self.runner();
        let on_heap = std::iter::from_fn(move || {
            let words = link.as_object(Kind::Frames)?;
            link = words[0];
            Some(words[1].0 as usize)
        });
        let on_stack = runner.frames(frame, displaced_count).map(|frame| frame.return_address);
        on_stack.chain(on_heap).filter_map(|return_address| runner.code.describe(return_address))
    }
}
