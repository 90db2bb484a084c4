//! An open-addressing hash table of integers that grows in place, so it can fill its whole arena.
//!
//! Four slots make a bucket, which is searched at once: four of each word of the keys, then the four
//! integers. So a search seldom goes on to the next, and the processor can predict where it ends.

use qcommute_runtime::simd::{Simd, Vectorised, keep_scalar};
use qcommute_runtime::{Control, Error, Isa, Result, prefetch};

use super::Setting;
use super::shape::Shape;
use crate::width::Width;

const LANES: usize = 4;
/// The load that a table is made for, the one at which it doubles, and the one at which a table that
/// cannot is full.
const PLANNED_LOAD: f64 = 0.65;
const GROW_LOAD: f64 = 0.75;
pub const FULL_LOAD: f64 = 0.85;
/// How many entries ahead of its turn a bucket is fetched.
const LOOKAHEAD: usize = 48;
/// Homes come from 32 bits of a hash. So many buckets take 64 GiB or more.
const MOST_BUCKETS: usize = 1 << 30;
/// Buckets between two looks at the cancel flag.
const STRIDE: usize = 1 << 18;

pub struct Slots<'a, S> {
    shape: S,
    arena: &'a mut [u64],
    buckets: usize,
    len: usize,
    /// For each entry at hand: the word at which its search begins.
    homes: Vec<usize>,
    isa: Isa,
    control: &'a Control,
}

/// The words that a table begins with, in an arena of so many.
pub fn first_words(shape: impl Shape, arena: usize, expected: usize) -> usize {
    let size = LANES * shape.slot();
    (buckets_for(expected).max(4)).min(arena / size) * size
}

fn buckets_for(len: usize) -> usize {
    (len as f64 / PLANNED_LOAD / LANES as f64).ceil() as usize
}

/// Where a word of a slot lies in its bucket.
#[inline(always)]
fn word_at(shape: impl Shape, lane: usize, word: usize) -> usize {
    match word.checked_sub(shape.key()) {
        None => LANES * word + lane,
        Some(limb) => LANES * shape.key() + lane * shape.value() + limb,
    }
}

impl<'a, S: Shape> Slots<'a, S> {
    pub fn new(shape: S, arena: &'a mut [u64], setting: Setting<'a>) -> Result<Self> {
        let Setting { expected, isa, control, .. } = setting;
        let words = arena.len().min(MOST_BUCKETS * LANES * shape.slot());
        let arena = &mut arena[..words];
        let words = first_words(shape, arena.len(), expected);
        let buckets = words / (LANES * shape.slot());
        let mut slots = Self { shape, arena, buckets, len: 0, homes: Vec::new(), isa, control };
        slots.clear(words)?;
        Ok(slots)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The share in use of the largest table that the arena can hold.
    pub fn load(&self) -> f64 {
        (self.len * self.shape.slot()) as f64 / self.arena.len() as f64
    }

    fn clear(&mut self, words: usize) -> Result<()> {
        for part in self.arena[..words].chunks_mut(LANES * STRIDE) {
            self.control.check()?;
            part.fill(0);
        }
        Ok(())
    }

    /// Calls `update` with each entry's position, in order, and its key's integer, which is zero at
    /// first. An entry is `stride` words, and begins with a key.
    #[inline(always)]
    pub fn update(
        &mut self,
        entries: &[u64],
        stride: impl Width,
        update: impl FnMut(usize, &mut [u64]),
    ) -> Result<()> {
        let (shape, count) = (self.shape, entries.len() / stride.get());
        if (self.len + count) as f64 > GROW_LOAD * (LANES * self.buckets) as f64 {
            self.reserve(self.len + count)?;
        }
        if self.homes.len() < count + LOOKAHEAD {
            self.homes.resize(count + LOOKAHEAD, 0);
        }
        let table = &mut self.arena[..self.buckets * LANES * shape.slot()];
        let homes = &mut self.homes[..count + LOOKAHEAD];
        self.len += self.isa.vectorise(Search { shape, table, homes, entries, stride, update });
        Ok(())
    }

    #[inline(never)]
    fn reserve(&mut self, len: usize) -> Result<()> {
        let most = self.arena.len() / self.shape.slot() / LANES;
        if len as f64 > FULL_LOAD * (LANES * most) as f64 {
            return Err(Error::Memory);
        }
        let buckets = (2 * self.buckets).max(buckets_for(len)).min(most);
        if buckets > self.buckets { self.grow(buckets) } else { Ok(()) }
    }

    /// Entries lie nearly in the order of their hashes. Packed against the end of the larger table,
    /// they can be put back from the first to the last, each ahead of those still waiting.
    fn grow(&mut self, buckets: usize) -> Result<()> {
        let (shape, slot, size) = (self.shape, self.shape.slot(), LANES * self.shape.slot());
        let (packed, end) = (self.pack(0..shape.key())?, buckets * size);
        self.arena.copy_within(..packed, end - packed);
        self.clear(end - packed)?;
        self.buckets = buckets;
        let place = |table: &mut [u64], from: usize, entry: &[u64]| {
            let mut later = table.chunks_exact_mut(size).skip(from);
            later.any(|bucket| {
                let held = |lane, word| bucket[word_at(shape, lane, word)];
                let vacant = |&lane: &usize| (0..shape.key()).all(|word| held(lane, word) == 0);
                let Some(lane) = (0..LANES).find(vacant) else { return false };
                (0..slot).for_each(|word| bucket[word_at(shape, lane, word)] = entry[word]);
                true
            })
        };
        let (home, mut late) = (|entry: &[u64]| shape.home(entry, buckets), Vec::new());
        for (start, index) in (end - packed..end).step_by(slot).zip(0..) {
            if index % STRIDE == 0 {
                self.control.check()?;
            }
            let (done, rest) = self.arena.split_at_mut(start);
            let entry = &mut rest[..slot];
            if !place(done, home(entry), entry) {
                late.extend_from_slice(entry);
            }
            entry.fill(0);
        }
        for entry in late.chunks_exact(slot) {
            let table = &mut self.arena[..end];
            assert!(place(table, home(entry), entry) || place(table, 0, entry), "it is never full");
        }
        Ok(())
    }

    /// Packs the entries whose integer is not zero at the front, each as its key and then its
    /// integer. That ends the table.
    pub fn compact(&mut self) -> Result<&mut [u64]> {
        let shape = self.shape;
        let words = hot!(self.isa, self.pack(shape.key()..shape.slot()))?;
        Ok(&mut self.arena[..words])
    }

    /// Packs the entries in which one of some words is not zero, and counts their words.
    #[inline(always)]
    fn pack(&mut self, deciding: std::ops::Range<usize>) -> Result<usize> {
        let (shape, slot, mut end) = (self.shape, self.shape.slot(), 0);
        let (mut copy, size) = (vec![0; LANES * slot], LANES * slot);
        let (table, bucket) = (&mut self.arena[..self.buckets * size], &mut copy[..size]);
        for index in 0..self.buckets {
            if index % STRIDE == 0 {
                self.control.check()?;
            }
            bucket.copy_from_slice(&table[index * size..][..size]);
            for lane in 0..LANES {
                let held = |word| bucket[word_at(shape, lane, word)];
                (table[end..][..slot].iter_mut().zip(0..)).for_each(|(to, word)| *to = held(word));
                end += slot * usize::from(deciding.clone().fold(0, |any, w| any | held(w)) != 0);
            }
        }
        Ok(end)
    }
}

#[cold]
#[inline(always)]
fn rarely() {}

/// Finds or makes the slot of each entry, and counts those that it made.
struct Search<'a, S, W, U> {
    shape: S,
    table: &'a mut [u64],
    /// Room for `LOOKAHEAD` more than there are entries.
    homes: &'a mut [usize],
    entries: &'a [u64],
    stride: W,
    update: U,
}

impl<S: Shape, W: Width, U: FnMut(usize, &mut [u64])> Vectorised for Search<'_, S, W, U> {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        let Self { shape, table, homes, entries, stride, mut update } = self;
        let (size, count, stride) = (LANES * shape.slot(), homes.len() - LOOKAHEAD, stride.get());
        assert!(stride >= shape.key() && entries.len() >= count * stride);
        // SAFETY: as just asserted, for an index below `count`.
        let key = |index: usize| unsafe {
            entries.get_unchecked(index * stride..index * stride + shape.key())
        };
        let (buckets, base, mut added) = (table.len() / size, table.as_ptr(), 0);
        for (index, home) in homes[..count].iter_mut().enumerate() {
            *home = shape.home(key(index), buckets) * size;
            if shape.key() > 1 || stride > 1 {
                keep_scalar();
            }
        }
        let fetch = |home: usize| {
            prefetch(base.wrapping_add(home));
            if size > 12 {
                prefetch(base.wrapping_add(home + 8));
            }
            if size > 8 {
                prefetch(base.wrapping_add(home + size - 1));
            }
        };
        homes[..LOOKAHEAD.min(count)].iter().copied().for_each(fetch);
        let (homes, ahead) = (&homes[..count], &homes[LOOKAHEAD..][..count]);
        for index in 0..count {
            fetch(ahead[index]);
            let (key, mut at) = (key(index), homes[index]);
            loop {
                // SAFETY: `at` is the start of a bucket, as a home is one, and the step below wraps
                // at the table's end.
                let bucket = unsafe { table.get_unchecked_mut(at..at + size) };
                let (keys, sums) = bucket.split_at_mut(LANES * shape.key());
                let (keys, mut found, mut vacant) = (keys.as_chunks_mut::<LANES>().0, !0, !0);
                for (i, &four) in keys.iter().enumerate() {
                    found &= simd.equal(four, key[i]);
                    vacant &= simd.equal(four, 0);
                }
                // One test for both "new" and "found", which cannot be told apart in advance. A
                // bucket fills from its first lane.
                if found | vacant != 0 {
                    let lane = (found | vacant).trailing_zeros() as usize % LANES;
                    added += usize::from(keys.iter().fold(0, |any, four| any | four[lane]) == 0);
                    keys.iter_mut().zip(key).for_each(|(four, &word)| four[lane] = word);
                    update(index, &mut sums[lane * shape.value()..][..shape.value()]);
                    break;
                }
                rarely();
                at = if at + size == table.len() { 0 } else { at + size };
            }
        }
        added
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::table::Format;
    use crate::table::shape::{Dynamic, Fixed};

    #[test]
    fn a_table_that_grows_until_it_is_full_agrees_with_a_map() {
        for isa in Isa::all() {
            fill(Fixed::<1, 1>, isa);
            fill(Fixed::<2, 1>, isa);
            fill(Dynamic { key: 3, value: 2 }, isa);
        }
    }

    fn fill(shape: impl Shape, isa: Isa) {
        let (mut rng, control) = (fastrand::Rng::with_seed(7), &Control::default());
        let (columns, words) = (Vec::new(), shape.key());
        let format = &Format {
            string_bits: 0,
            columns,
            places: 0,
            monomials: 1,
            limbs: 1,
            dense: false,
            sorted: true,
        };
        let arena = &mut vec![u64::MAX; 3001 * shape.slot()];
        let setting = Setting { format, expected: 0, isa, control };
        let (mut slots, mut sums) = (Slots::new(shape, arena, setting).unwrap(), BTreeMap::new());
        loop {
            // Keys share words, and most of those are zero.
            let word = |i| if i % words == 0 { rng.u64(1..4000) } else { rng.u64(..4) / 3 };
            let entries = &Vec::from_iter((0..37 * words).map(word));
            let step = |index: usize| (index as u64 % 3).wrapping_sub(1);
            let update = |index, sum: &mut [u64]| sum[0] = sum[0].wrapping_add(step(index));
            if slots.update(entries, words, update).is_err() {
                break;
            }
            for (index, key) in entries.chunks(words).enumerate() {
                update(index, std::slice::from_mut(sums.entry(key.to_vec()).or_insert(0)));
            }
            assert_eq!(slots.len(), sums.len());
        }
        assert!(slots.load() > FULL_LOAD - 0.02);
        sums.retain(|_, sum| *sum != 0);
        let mut packed = Vec::from_iter(slots.compact().unwrap().chunks(shape.slot()));
        packed.sort_unstable();
        let packed = packed.iter().map(|entry| (entry[..words].to_vec(), entry[words]));
        assert_eq!(Vec::from_iter(packed), Vec::from_iter(sums));
    }
}
