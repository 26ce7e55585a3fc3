//! Collections, and the policy that sizes the generations.
//!
//! Every collection copies the nursery's survivors to the old space.  A major one then marks the
//! live old objects, and slides them together if that gains enough.  Each makes sure of its memory
//! first, so a failure leaves the heap whole.

use std::ops::Range;

use super::compact::Slide;
use super::copy::Copier;
use super::mark::Marker;
use super::tracer::Phase;
use super::{Heap, Roots, Tracer};
use crate::memory::GRAIN;
use crate::runtime::layout::{NURSERY_SLACK, NURSERY_SPAN, WORD};
use crate::runtime::{Fault, Value};

pub(super) const HUGE_PAGE: usize = 2 << 20;
/// An old space that stays below this size is better off with small pages.
pub(super) const HUGE_PAGES_FROM: usize = 2 << 20;
/// Fits the second-level cache, with room to spare for the stack and the old objects in use.
pub(super) const LEAST_NURSERY: usize = 512 << 10;
/// The nursery grows past the first size only as part of a heap many times as large.
const GREATEST_NURSERY: [usize; 2] = [8 << 20, 16 << 20];
/// Fresh pages cost as much as a collection does, so this much stays committed without need.
const IDLE_BYTES: usize = 32 << 20;
pub(super) const LEAST_THRESHOLD: usize = 4 << 20;
/// How many nurseries' worth of allocation the policy watches before it resizes.
const WINDOW: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    pub minor_collections: u64,
    pub major_collections: u64,
    pub allocated_bytes: u64,
    pub copied_bytes: u64,
    pub marked_bytes: u64,
}

#[derive(Default)]
pub(super) struct Policy {
    /// What minor collections have cost since the nursery's size was last considered.
    allocated: usize,
    traced: usize,
    /// What the last major collection found.
    live: usize,
}

impl Heap {
    /// Collects, and leaves at least `bytes` of room in the nursery.
    pub fn collect(&mut self, roots: &mut dyn Roots, bytes: usize) -> Result<(), Fault> {
        let young = self.context.top - self.context.nursery;
        self.statistics.allocated_bytes += young as u64;
        self.spill_remembered();
        self.collect_young(roots, young)?;
        self.open_nursery(0);
        let major = self.is_past_threshold() || self.stress_major();
        if major {
            self.collect_old(roots)?;
        }
        if self.stress {
            self.verify(young, major)?;
        }
        if bytes > self.nursery_size {
            self.resize_nursery(bytes.next_multiple_of(GRAIN).min(NURSERY_SPAN - GRAIN));
        }
        self.open_nursery(bytes);
        if major && self.old.used() > self.limit + self.frame_bytes {
            // The refusal ends whatever held these objects, so the next collection frees them.
            self.threshold = 0;
            return Err(Fault::heap_limit(self.limit));
        }
        if bytes > self.nursery_size { Err(Fault::out_of_memory()) } else { Ok(()) }
    }

    /// Counts `bytes` that live objects hold outside the heap, after a major collection.
    pub fn count_outside(&mut self, bytes: usize) -> Result<(), Fault> {
        self.threshold += bytes.min(self.limit / 4);
        let over = self.old.used() + bytes > self.limit + self.frame_bytes;
        if over { Err(Fault::heap_limit(self.limit)) } else { Ok(()) }
    }

    /// Puts off the first major collection, for a program that keeps most of what it makes.
    pub fn expect_live(&mut self, bytes: usize) {
        self.threshold = self.threshold.max(bytes.min(self.limit));
    }

    /// Under stress, major collections come as often as their cost allows, and at least eight times
    /// while the number of collections doubles.
    fn stress_major(&self) -> bool {
        if !self.stress {
            return false;
        }
        let constants: usize = self.constants.iter().map(|run| run.end - run.start).sum();
        let (bytes, count) = (self.old.used() + constants, self.statistics.minor_collections);
        count.is_multiple_of((4 + (count / 16).min(bytes as u64 / 1024)).next_power_of_two())
    }

    fn collect_young(&mut self, roots: &mut dyn Roots, young: usize) -> Result<(), Fault> {
        if !self.old.make_room(&self.mapping, young) {
            return Err(Fault::out_of_memory());
        }
        let mut copier = Copier::new(self.context.nursery..self.context.top, self.old.top);
        let mut tracer = Tracer::new(Phase::Copying(&mut copier));
        for slot in self.remembered.drain(..) {
            // SAFETY: the barrier remembers only slots of old objects, which have not moved since.
            tracer.visit(unsafe { &mut *(slot as *mut Value) });
        }
        visit_globals(&self.globals, &mut tracer);
        roots.visit(&mut tracer);
        let root_bytes = tracer.visits * WORD;
        // SAFETY: whoever allocated outside the nursery has filled their objects.
        unsafe { copier.scan(self.scanned, roots) };
        self.sweep_watched(|object| copier.survivor(object));
        self.serials.promote(|object| copier.survivor(object));

        let copied = copier.top() - self.old.top;
        (self.old.top, self.scanned) = (copier.top(), copier.top());
        self.statistics.minor_collections += 1;
        self.statistics.copied_bytes += copied as u64;
        self.adapt_nursery(young, copied + root_bytes / 2);
        Ok(())
    }

    /// The nursery must be empty.
    fn collect_old(&mut self, roots: &mut dyn Roots) -> Result<(), Fault> {
        let mut marker = Marker::new(self.old.start..self.old.top)?;
        let mut tracer = Tracer::new(Phase::Marking(&mut marker));
        visit_globals(&self.globals, &mut tracer);
        roots.visit(&mut tracer);
        let root_bytes = tracer.visits * WORD;
        // SAFETY: `add_static` was promised whole objects.
        let slide = Slide::new(unsafe { marker.finish(&self.constants, roots) });
        let garbage = self.old.used() - slide.live_bytes();
        self.watched_old = 0;
        let is_tight = self.old.used() > self.limit && garbage > 0;
        if garbage > self.old.used() / 8 || is_tight || self.stress {
            self.compact(&slide, roots);
        } else {
            let survivor = |object| slide.is_live(object).then_some(object);
            self.sweep_watched(survivor);
            self.serials.sweep(survivor);
        }
        self.outside_bytes = 0;
        self.statistics.major_collections += 1;
        self.statistics.marked_bytes += slide.live_bytes() as u64;
        self.policy.live = slide.live_bytes();
        self.adapt_old_space(root_bytes);
        Ok(())
    }

    fn compact(&mut self, slide: &Slide, roots: &mut dyn Roots) {
        let mut tracer = Tracer::new(Phase::Sliding(slide));
        visit_globals(&self.globals, &mut tracer);
        roots.visit(&mut tracer);
        // SAFETY: these are all the live objects, each given once, and the marks are theirs.
        unsafe {
            self.constants.iter().for_each(|run| slide.update(run.clone(), roots));
            slide.move_objects(roots);
        }
        let survivor = |object| slide.is_live(object).then(|| slide.forward(object));
        self.sweep_watched(survivor);
        self.serials.sweep(survivor);
        self.old.top = self.old.start + slide.live_bytes();
        self.scanned = self.old.top;
    }

    /// Follows the watched objects that may have moved, and lists the rest of those as dead.
    fn sweep_watched(&mut self, survivor: impl Fn(Value) -> Option<Value>) {
        for (object, number) in self.watched.split_off(self.watched_old) {
            match survivor(object) {
                Some(moved) => self.watched.push((moved, number)),
                None => self.dead.push(number),
            }
        }
        self.watched_old = self.watched.len();
    }

    /// Sets the next threshold in proportion to the cost of a major collection, and gives back
    /// the pages that will not be needed before then.
    fn adapt_old_space(&mut self, root_bytes: usize) {
        let (live, used) = (self.policy.live, self.old.used());
        let growth = (live + root_bytes).max(LEAST_THRESHOLD);
        self.threshold = (live + growth).min(self.limit + self.limit / 4 + self.frame_bytes);
        let needed = self.threshold.max(used) + IDLE_BYTES.min(self.limit / 4);
        let kept = (self.old.start + needed).next_multiple_of(HUGE_PAGE).min(self.old.committed);
        self.mapping.release(kept..self.old.committed);
        self.old.committed = kept;
    }

    /// A larger nursery gives objects more time to die, and a smaller one stays in the cache.
    fn adapt_nursery(&mut self, allocated: usize, traced: usize) {
        self.policy.allocated += allocated;
        self.policy.traced += traced;
        if self.stress || self.policy.allocated < WINDOW * self.nursery_size {
            return;
        }
        let Policy { allocated, traced, .. } = self.policy;
        (self.policy.allocated, self.policy.traced) = (0, 0);
        let greatest = (self.policy.live / 8).clamp(GREATEST_NURSERY[0], GREATEST_NURSERY[1]);
        let greatest = greatest.min(self.limit / 8);
        if traced > allocated / 16 && 2 * self.nursery_size <= greatest {
            self.resize_nursery(2 * self.nursery_size);
        } else if traced < allocated / 256 && self.nursery_size >= 2 * LEAST_NURSERY {
            self.resize_nursery((self.nursery_size / 2).next_multiple_of(GRAIN));
        }
    }

    /// The nursery keeps its size if the system refuses more.
    pub(super) fn resize_nursery(&mut self, size: usize) {
        let pages = self.context.nursery..self.context.nursery + size + NURSERY_SLACK;
        if size <= self.nursery_size || self.mapping.commit(pages.clone()) {
            if size >= HUGE_PAGE && size > self.nursery_size {
                self.mapping.prefer_huge_pages(pages);
            }
            self.nursery_size = size;
        }
    }

    /// Under stress it has room for `bytes` only, so that every allocation collects.
    pub(super) fn open_nursery(&mut self, bytes: usize) {
        let room = if self.stress { bytes.min(self.nursery_size) } else { self.nursery_size };
        self.context.top = self.context.nursery;
        self.context.limit = self.context.nursery + room;
    }

    /// Forgets all objects of a heap that has no roots.
    pub fn clear(&mut self) {
        self.spill_remembered();
        self.remembered.clear();
        self.outside_bytes = 0;
        (self.old.top, self.scanned) = (self.old.start, self.old.start);
        self.open_nursery(0);
    }
}

fn visit_globals(globals: &[Range<usize>], tracer: &mut Tracer<'_>) {
    for slot in globals.iter().flat_map(|run| run.clone().step_by(WORD)) {
        // SAFETY: `add_static` was promised slots that hold values.
        tracer.visit(unsafe { &mut *(slot as *mut Value) });
    }
}
