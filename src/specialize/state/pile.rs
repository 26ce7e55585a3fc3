//! A table that grows without moving its items.
//!
//! The specializer's tables reach hundreds of megabytes.  A vector that doubles would touch twice
//! that, in blocks too large to be made of what an earlier stage has freed.

use std::iter::Flatten;
use std::ops::{Index, IndexMut};
use std::slice;

const CHUNK: usize = 1 << 10;

pub struct Pile<T> {
    /// All but the last are full.
    chunks: Vec<Vec<T>>,
    length: usize,
}

impl<T> Default for Pile<T> {
    fn default() -> Pile<T> {
        Pile { chunks: Vec::new(), length: 0 }
    }
}

impl<T> Pile<T> {
    pub fn len(&self) -> usize {
        self.length
    }

    /// Gives the index of the new item.
    #[inline]
    pub fn push(&mut self, item: T) -> u32 {
        if self.length.is_multiple_of(CHUNK) {
            self.chunks.push(Vec::with_capacity(CHUNK));
        }
        self.chunks[self.length / CHUNK].push(item);
        self.length += 1;
        self.length as u32 - 1
    }

    pub fn iter(&self) -> Flatten<slice::Iter<'_, Vec<T>>> {
        self.chunks.iter().flatten()
    }

    pub fn iter_mut(&mut self) -> Flatten<slice::IterMut<'_, Vec<T>>> {
        self.chunks.iter_mut().flatten()
    }
}

impl<T> Index<usize> for Pile<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T> IndexMut<usize> for Pile<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.chunks[index / CHUNK][index % CHUNK]
    }
}

/// The same for runs of items, each of which stays in one piece.
pub struct Runs<T> {
    /// A run longer than [`RUN_CHUNK`] has a chunk to itself.
    chunks: Vec<Vec<T>>,
    length: usize,
}

const RUN_CHUNK: usize = 1 << 12;

#[derive(Clone, Copy)]
pub struct Run {
    /// The chunk and the place in it, as one number.
    start: u32,
    length: u32,
}

impl Run {
    pub fn len(self) -> usize {
        self.length as usize
    }

    fn place(self) -> (usize, std::ops::Range<usize>) {
        let first = self.start as usize % RUN_CHUNK;
        (self.start as usize / RUN_CHUNK, first..first + self.len())
    }
}

impl<T> Default for Runs<T> {
    fn default() -> Runs<T> {
        Runs { chunks: Vec::new(), length: 0 }
    }
}

impl<T: Copy> Runs<T> {
    /// The items of all runs.
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub fn push(&mut self, items: &[T]) -> Run {
        if self.chunks.last().is_none_or(|last| last.len() + items.len() >= RUN_CHUNK) {
            self.chunks.push(Vec::with_capacity(RUN_CHUNK.max(items.len())));
        }
        let last = self.chunks.len() - 1;
        let start = (last * RUN_CHUNK + self.chunks[last].len()) as u32;
        self.chunks[last].extend_from_slice(items);
        self.length += items.len();
        Run { start, length: items.len() as u32 }
    }
}

impl<T> Index<Run> for Runs<T> {
    type Output = [T];

    #[inline]
    fn index(&self, run: Run) -> &[T] {
        let (chunk, range) = run.place();
        &self.chunks[chunk][range]
    }
}

impl<T> IndexMut<Run> for Runs<T> {
    #[inline]
    fn index_mut(&mut self, run: Run) -> &mut [T] {
        let (chunk, range) = run.place();
        &mut self.chunks[chunk][range]
    }
}
