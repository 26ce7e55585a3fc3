//! The heap: a nursery, an old space and constants.
//!
//! One reservation holds the nursery and, after it, the old space.
//!
//! Nothing here collects but [`Heap::collect`].  When the nursery is full, Rust code allocates
//! in the old space and sets the limit to 0, so that the engine's next poll collects.
//!
//! Invariant: an old slot that holds a young value is remembered, or is a global, or lies in an
//! object made since the last collection.

mod collect;
mod compact;
mod copy;
mod mark;
mod objects;
mod serials;
#[cfg(test)]
mod tests;
mod tracer;
mod verify;

use std::ops::Range;

pub use collect::Statistics;
pub use tracer::{Roots, Tracer};

use super::layout::{Context, NURSERY_SPAN, WORD};
use super::{Fault, Value};
use crate::memory::{GRAIN, Mapping};

/// Objects of this many words or more start in the old space, which spares copying them.
const LARGE_WORDS: usize = 32 << 10;
const REMEMBERED_BUFFER: usize = 512;
/// Room for garbage, even under a tiny limit.
const SPARE_BYTES: usize = 8 << 20;

#[repr(C)]
pub struct Heap {
    pub context: Context,
    mapping: Mapping,
    nursery_size: usize,
    old: Space,
    /// Old objects from here on were made since the last collection.
    scanned: usize,
    /// Memory outside the heap that the program has caused since the last major collection.
    outside_bytes: usize,
    /// Runs of objects that neither move nor die.
    constants: Vec<Range<usize>>,
    /// Slots that are written without a barrier.
    globals: Vec<Range<usize>>,
    buffer: Vec<usize>,
    remembered: Vec<usize>,
    /// Objects whose death the runtime wants to hear of, each with a number of its choice.
    watched: Vec<(Value, usize)>,
    /// The watched objects from this one on may be young.
    watched_old: usize,
    dead: Vec<usize>,
    serials: serials::Serials,
    /// The most that may be live.
    limit: usize,
    /// The size of the old generation at which the next collection is a major one.
    threshold: usize,
    stress: bool,
    policy: collect::Policy,
    pub statistics: Statistics,
    /// How much of the heap the engine uses as its stack, which has a limit of its own.
    pub frame_bytes: usize,
}

struct Space {
    start: usize,
    top: usize,
    committed: usize,
    end: usize,
}

impl Space {
    fn used(&self) -> usize {
        self.top - self.start
    }

    /// Commits enough for `bytes` more.
    #[must_use]
    fn make_room(&mut self, mapping: &Mapping, bytes: usize) -> bool {
        let needed = self.top.saturating_add(bytes);
        if needed <= self.committed {
            return true;
        }
        let wanted = needed.next_multiple_of(collect::HUGE_PAGE).min(self.end);
        if needed > self.end || !mapping.commit(self.committed..wanted) {
            return false;
        }
        let sparse = self.start + collect::HUGE_PAGES_FROM;
        if wanted > sparse {
            mapping.prefer_huge_pages(self.committed.max(sparse)..wanted);
        }
        self.committed = wanted;
        true
    }
}

impl Heap {
    /// A heap in which at most `limit` bytes may be live, and `frames` more that an engine uses as
    /// its stack.  If the system has too few addresses, the limit is lower.
    pub fn new(limit: usize, frames: usize, stress: bool) -> Heap {
        let (mut limit, mut frames) = (limit.min(1 << 44), frames.min(1 << 44));
        let mapping = loop {
            match Mapping::reserve(NURSERY_SPAN + 2 * limit + frames + SPARE_BYTES) {
                Some(mapping) => break mapping,
                None if limit.max(frames) > GRAIN => {
                    let half = limit.max(frames) / 2;
                    (limit, frames) = (limit.min(half), frames.min(half));
                }
                None => break Mapping::empty(),
            }
        };
        let nursery = mapping.start().next_multiple_of(collect::HUGE_PAGE);
        let (start, end) = (nursery + NURSERY_SPAN, mapping.end());
        let mut buffer = vec![0; REMEMBERED_BUFFER];
        let slots = buffer.as_mut_ptr_range();
        let mut heap = Heap {
            context: Context {
                top: nursery,
                nursery,
                remembered: slots.start as usize,
                remembered_end: slots.end as usize,
                ..Context::default()
            },
            mapping,
            nursery_size: 0,
            old: Space { start, top: start, committed: start, end },
            scanned: start,
            outside_bytes: 0,
            constants: Vec::new(),
            globals: Vec::new(),
            buffer,
            remembered: Vec::new(),
            watched: Vec::new(),
            watched_old: 0,
            dead: Vec::new(),
            serials: Default::default(),
            limit,
            threshold: collect::LEAST_THRESHOLD.min(limit),
            stress,
            policy: collect::Policy::default(),
            statistics: Statistics::default(),
            frame_bytes: 0,
        };
        heap.resize_nursery(collect::LEAST_NURSERY);
        heap.open_nursery(0);
        heap
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// Whether the engine should collect as soon as it can.
    #[inline]
    pub fn wants_collection(&self) -> bool {
        self.context.top > self.context.limit
    }

    /// Room for `words` in the nursery, if it has that much.  The caller must fill them all.
    #[inline]
    pub fn bump(&mut self, words: usize) -> Option<*mut Value> {
        let top = self.context.top;
        let next = top + words * WORD;
        (next <= self.context.limit).then(|| {
            self.context.top = next;
            top as *mut Value
        })
    }

    /// Room for objects of `words` in all, without collecting.  The caller must fill them before
    /// the next collection, and needs no barrier for that.
    #[inline]
    pub fn allocate(&mut self, words: usize) -> Result<*mut Value, Fault> {
        let young = if words < LARGE_WORDS { self.bump(words) } else { None };
        young.map_or_else(|| self.allocate_old(words), Ok)
    }

    #[cold]
    fn allocate_old(&mut self, words: usize) -> Result<*mut Value, Fault> {
        let bytes = self.admit(words)?;
        if !self.old.make_room(&self.mapping, bytes) {
            // A collection may free what the next attempt needs.
            (self.threshold, self.context.limit) = (0, 0);
            return Err(Fault::out_of_memory());
        }
        self.old.top += bytes;
        if words < LARGE_WORDS || self.is_past_threshold() {
            self.context.limit = 0;
        }
        Ok((self.old.top - bytes) as *mut Value)
    }

    fn is_past_threshold(&self) -> bool {
        self.old.used() + self.outside_bytes > self.threshold
    }

    /// The size of `words` in bytes, if the limit allows them.  Garbage may not have been
    /// collected yet, so the heap as a whole may grow to twice the limit.
    fn admit(&self, words: usize) -> Result<usize, Fault> {
        let bytes = words.saturating_mul(WORD);
        let room = 2 * self.limit + self.frame_bytes + SPARE_BYTES / 2;
        let fits = bytes <= self.limit && self.old.used() + bytes <= room;
        if fits { Ok(bytes) } else { Err(Fault::heap_limit(self.limit)) }
    }

    /// Counts `bytes` outside the heap, which a collection might free, towards the next one.
    pub fn charge(&mut self, bytes: usize) {
        self.outside_bytes += bytes;
        if self.is_past_threshold() {
            self.context.limit = 0;
        }
    }

    #[inline]
    fn is_young(&self, word: usize) -> bool {
        word.wrapping_sub(self.context.nursery) < NURSERY_SPAN
    }

    /// Stores `value`, with the write barrier.
    ///
    /// # Safety
    /// `slot` must be a field, for a value, of an object of this heap.
    #[inline]
    pub unsafe fn store(&mut self, slot: *mut Value, value: Value) {
        // SAFETY: the caller's promise.
        unsafe { *slot = value };
        if self.is_young(value.0 as usize) && !self.is_young(slot as usize) {
            // SAFETY: the buffer is emptied whenever it fills, so it has room.
            unsafe { *(self.context.remembered as *mut usize) = slot as usize };
            self.context.remembered += WORD;
            if self.context.remembered == self.context.remembered_end {
                self.spill_remembered();
            }
        }
    }

    /// Empties the write barrier's buffer.
    #[cold]
    pub extern "C" fn spill_remembered(&mut self) {
        let start = self.buffer.as_ptr() as usize;
        let count = (self.context.remembered - start) / WORD;
        self.context.remembered = start;
        let full = self.remembered.len() + count > self.remembered.capacity();
        if full && self.remembered.len() > 1 << 16 {
            // A loop can store for ever without allocating, so repeats must not pile up.
            self.remembered.sort_unstable();
            self.remembered.dedup();
            self.remembered.reserve(self.remembered.len());
            self.context.limit = 0;
        }
        self.remembered.extend_from_slice(&self.buffer[..count]);
    }

    /// Makes roots of a run of constant objects and of a run of globals.
    ///
    /// # Safety
    /// Both must be filled, and stay where they are for as long as this heap is used.
    pub unsafe fn add_static(&mut self, constants: Range<*mut Value>, globals: Range<*mut Value>) {
        self.constants.push(constants.start as usize..constants.end as usize);
        self.globals.push(globals.start as usize..globals.end as usize);
    }

    /// Has `number` come out of [`Heap::next_dead`] once `object` is garbage.
    pub fn watch(&mut self, object: Value, number: usize) {
        self.watched.push((object, number));
    }

    pub fn next_dead(&mut self) -> Option<usize> {
        self.dead.pop()
    }
}
