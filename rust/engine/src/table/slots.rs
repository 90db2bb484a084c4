//! An open-addressing hash table of integers that grows in place, so it can fill its whole arena.

use std::cell::Cell;

use super::shape::Shape;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::simd::{keep_scalar, prefetch};

/// The load at which the table doubles, and the one at which a table that cannot is full.
const GROW_LOAD: f64 = 0.5;
pub const FULL_LOAD: f64 = 0.85;
/// How many entries ahead of its turn a slot is fetched.
const LOOKAHEAD: usize = 24;
/// Slots between two looks at the cancel flag.
const STRIDE: usize = 1 << 20;

pub struct Slots<'a, S> {
    shape: S,
    arena: &'a mut [u64],
    capacity: usize,
    len: usize,
    homes: Vec<usize>,
    control: &'a Control,
}

/// The slots that a table begins with, in an arena of so many words.
pub fn first_capacity(shape: impl Shape, words: usize, expected: usize) -> usize {
    ((expected as f64 / GROW_LOAD) as usize).max(16).min(words / shape.slot())
}

impl<'a, S: Shape> Slots<'a, S> {
    pub fn new(
        shape: S,
        arena: &'a mut [u64],
        expected: usize,
        control: &'a Control,
    ) -> Result<Self> {
        let capacity = first_capacity(shape, arena.len(), expected);
        let mut slots = Self { shape, arena, capacity, len: 0, homes: Vec::new(), control };
        slots.clear(capacity)?;
        Ok(slots)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The share in use of the largest table that the arena can hold.
    pub fn load(&self) -> f64 {
        (self.len * self.shape.slot()) as f64 / self.arena.len() as f64
    }

    fn clear(&mut self, slots: usize) -> Result<()> {
        for part in self.arena[..slots * self.shape.slot()].chunks_mut(STRIDE) {
            self.control.check()?;
            part.fill(0);
        }
        Ok(())
    }

    /// Calls `update` with each entry and its key's integer, which is zero at first. An entry is
    /// `stride` words, and begins with a key.
    #[inline(always)]
    pub fn update(
        &mut self,
        entries: &[u64],
        stride: usize,
        mut update: impl FnMut(&[u64], &mut [u64]),
    ) -> Result<()> {
        let (shape, count) = (self.shape, entries.len() / stride);
        assert!(stride >= shape.key());
        if (self.len + count) as f64 > GROW_LOAD * self.capacity as f64 {
            self.reserve(self.len + count)?;
        }
        let (capacity, entries) = (self.capacity, entries.chunks_exact(stride));
        let table = &mut self.arena[..capacity * shape.slot()];
        self.homes.resize(count + LOOKAHEAD, 0);
        for (home, entry) in self.homes.iter_mut().zip(entries.clone()) {
            *home = shape.home(entry, capacity) * shape.slot();
            keep_scalar();
        }
        let base = table.as_ptr();
        let fetch = |home: usize| {
            // The slot may straddle two cache lines, and the search often goes on to the next.
            prefetch(base.wrapping_add(home));
            prefetch(base.wrapping_add(home + 2 * shape.slot() - 1));
        };
        self.homes[count..].fill(0);
        self.homes[..LOOKAHEAD].iter().copied().for_each(fetch);
        let mut added = 0;
        for ((entry, &home), &ahead) in entries.zip(&self.homes).zip(&self.homes[LOOKAHEAD..]) {
            fetch(ahead);
            let key = &entry[..shape.key()];
            let mut at = home;
            loop {
                // SAFETY: `at` is the start of a slot, as `home` is below the capacity, and the
                // step below wraps at the table's end.
                let slot = unsafe { table.get_unchecked_mut(at..at + shape.slot()) };
                let (held, sum) = slot.split_at_mut(shape.key());
                let occupied = held.iter().fold(0, |any, word| any | word);
                let differs = held.iter().zip(key).fold(0, |any, (a, b)| any | (a ^ b));
                // One test for both "new" and "found", which cannot be told apart in advance.
                if occupied.min(differs) == 0 {
                    added += usize::from(occupied == 0);
                    held.copy_from_slice(key);
                    update(entry, sum);
                    break;
                }
                at = if at + shape.slot() == table.len() { 0 } else { at + shape.slot() };
            }
        }
        self.len += added;
        Ok(())
    }

    #[inline(never)]
    fn reserve(&mut self, len: usize) -> Result<()> {
        let most = self.arena.len() / self.shape.slot();
        if len as f64 > FULL_LOAD * most as f64 {
            return Err(Error::Memory);
        }
        let capacity = (2 * self.capacity).max((len as f64 / GROW_LOAD) as usize).min(most);
        if capacity > self.capacity { self.grow(capacity) } else { Ok(()) }
    }

    /// Entries lie nearly in the order of their hashes. Packed against the end of the larger table,
    /// they can be put back from the first to the last, each ahead of those still waiting.
    fn grow(&mut self, capacity: usize) -> Result<()> {
        let (shape, size) = (self.shape, self.shape.slot());
        let mut waiting = capacity;
        for index in (0..self.capacity).rev() {
            if index % STRIDE == 0 {
                self.control.check()?;
            }
            self.arena.copy_within(index * size..(index + 1) * size, (waiting - 1) * size);
            waiting -= usize::from(!shape.is_vacant(shape.at(self.arena, index)));
        }
        self.clear(waiting)?;
        self.capacity = capacity;
        let mut late = Vec::new();
        for index in waiting..capacity {
            if index % STRIDE == 0 {
                self.control.check()?;
            }
            let (done, rest) = self.arena.split_at_mut(index * size);
            let entry = &mut rest[..size];
            match (shape.home(entry, capacity)..index)
                .find(|&to| shape.is_vacant(shape.at(done, to)))
            {
                Some(to) => shape.at_mut(done, to).copy_from_slice(entry),
                None => late.extend_from_slice(entry),
            }
            entry.fill(0);
        }
        for entry in late.chunks_exact(size) {
            let mut probes = (shape.home(entry, capacity)..capacity).chain(0..capacity);
            let to = probes.find(|&to| shape.is_vacant(shape.at(self.arena, to)));
            shape.at_mut(self.arena, to.expect("the table is never full")).copy_from_slice(entry);
        }
        Ok(())
    }

    /// Packs the entries whose integer is not zero at the front, and counts their words.
    #[inline(always)]
    pub fn compact(&mut self) -> Result<usize> {
        let (shape, size, mut end) = (self.shape, self.shape.slot(), 0);
        let table = Cell::from_mut(&mut self.arena[..self.capacity * size]).as_slice_of_cells();
        for part in table.chunks(STRIDE * size) {
            self.control.check()?;
            for slot in part.chunks_exact(size) {
                let sum = slot[shape.key()..].iter().fold(0, |any, limb| any | limb.get());
                table[end..][..size].iter().zip(slot).for_each(|(to, from)| to.set(from.get()));
                end += size * usize::from(sum != 0);
            }
        }
        Ok(end)
    }

    pub fn front(&mut self, words: usize) -> &mut [u64] {
        &mut self.arena[..words]
    }
}
