//! Moves the bits of masks from one list of sites to another.

use qcommute_runtime::Isa;
use qcommute_runtime::simd::keep_scalar;
#[cfg(target_arch = "x86_64")]
use qcommute_runtime::wide::Avx512;

#[cfg(target_arch = "x86_64")]
use super::shuffle::{self, Shuffle};
use crate::bitmap;
use crate::width::Width;

/// Where a bit goes that nothing needs.
pub const NOWHERE: u32 = u32::MAX;
/// Beyond these, tables would not stay in the cache.
const MOST_TABLE_BITS: usize = 256;
const MOST_TABLE_WORDS: usize = 4;
#[cfg(target_arch = "x86_64")]
const FEWEST_SHUFFLED: usize = 6;

#[derive(Default)]
pub struct Permutation {
    /// For each bit, where it goes.
    pub to: Vec<u32>,
    /// By byte of a mask, then by its value: the image. Valid if `tabled`.
    tables: Vec<u64>,
    tabled: bool,
    /// By word of a mask. They take the place of tables if it is `wide`.
    #[cfg(target_arch = "x86_64")]
    pub shuffles: Vec<Shuffle>,
    #[cfg(target_arch = "x86_64")]
    pub wide: Option<Avx512>,
}

/// XORs the image of one word into `out`. `to` begins at that word's first bit.
#[inline(always)]
pub fn move_bits(word: u64, to: &[u32], out: &mut [u64]) {
    if let [only] = out {
        // Written out, so that the image stays in registers.
        let bit = |at: usize| 1u64.unbounded_shl(to[at]);
        *only ^= bitmap::ones(word).fold(0, |image, at| image | bit(at));
    } else if let [low, high] = out {
        for to in bitmap::ones(word).map(|at| to[at]) {
            *low ^= 1u64.unbounded_shl(to);
            *high ^= 1u64.unbounded_shl(to.wrapping_sub(64));
        }
    } else {
        for to in bitmap::ones(word).map(|at| to[at]) {
            out.get_mut(to as usize / 64).into_iter().for_each(|word| *word ^= 1 << (to % 64));
        }
    }
}

impl Permutation {
    /// Gets ready for about `masks` masks, once `to` is set. Images have `width` words.
    #[inline(always)]
    pub fn prepare(&mut self, (isa, width): (Isa, impl Width), masks: usize) {
        let (words, halves) = (width.get(), self.to.len().div_ceil(32));
        if self.prepare_shuffles(isa, words, masks) {
            return;
        }
        self.tabled = self.to.len() <= MOST_TABLE_BITS
            && words <= MOST_TABLE_WORDS
            && masks >= 16 * halves * words;
        if !self.tabled {
            return;
        }
        self.tables.resize(self.tables.len().max(4 * halves * 256 * words), 0);
        for (byte, table) in self.tables.chunks_exact_mut(256 * words).take(4 * halves).enumerate()
        {
            table[..words].fill(0);
            // A mask has no bits beyond its sites.
            for (bit, &to) in self.to.iter().skip(8 * byte).take(8).enumerate() {
                let mut single = [0; MOST_TABLE_WORDS];
                move_bits(1, &[to], &mut single[..words]);
                let (known, fresh) = table.split_at_mut(words << bit);
                for (from, to) in known.chunks_exact(words).zip(fresh.chunks_exact_mut(words)) {
                    (0..words).for_each(|word| to[word] = from[word] | single[word]);
                }
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn prepare_shuffles(&mut self, isa: Isa, words: usize, masks: usize) -> bool {
        self.wide = isa.wide().filter(|_| words <= shuffle::MOST_WORDS && masks >= FEWEST_SHUFFLED);
        if self.wide.is_some() {
            let parts = self.to.chunks(64);
            self.shuffles.resize(self.shuffles.len().max(parts.len()), Shuffle::default());
            self.shuffles.iter_mut().zip(parts).for_each(|(shuffle, to)| shuffle.set(to));
        }
        self.wide.is_some()
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn prepare_shuffles(&mut self, _: Isa, _: usize, _: usize) -> bool {
        false
    }

    /// Fills `out` with the images of some masks, which come as one column for each of their words.
    #[inline(always)]
    pub fn images<'a>(
        &self,
        width: impl Width,
        (columns, masks): (impl Iterator<Item = &'a [u64]>, usize),
        out: &mut Vec<u64>,
    ) {
        out.clear();
        out.resize(masks * width.get(), 0);
        for (word, column) in columns.enumerate() {
            self.apply(width, word, column.iter().copied(), out);
        }
    }

    /// XORs the images of word number `word` of some masks into `out`.
    #[inline(always)]
    pub fn apply(
        &self,
        width: impl Width,
        word: usize,
        masks: impl Iterator<Item = u64> + Clone,
        out: &mut [u64],
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = self.wide {
            return hot!(wide, self.shuffles[word].apply((wide, width), masks, out));
        }
        let (words, to) = (width.get(), &self.to[64 * word..]);
        if !self.tabled {
            for (mask, out) in masks.zip(out.chunks_exact_mut(words)) {
                move_bits(mask, to, out);
            }
        } else if to.len() > 32 {
            self.look_up::<8>(width, word, masks, out);
        } else {
            self.look_up::<4>(width, word, masks, out);
        }
    }

    #[inline(always)]
    fn look_up<const BYTES: usize>(
        &self,
        width: impl Width,
        word: usize,
        masks: impl Iterator<Item = u64>,
        out: &mut [u64],
    ) {
        let words = width.get();
        let tables = &self.tables[8 * word * 256 * words..][..BYTES * 256 * words];
        // Neighbouring masks often share their far sites. With long keys it pays to look.
        let far = word > 0 && word + words > 3;
        let (mut last, mut image) = (0, [0; MOST_TABLE_WORDS]);
        for (mask, out) in masks.zip(out.chunks_exact_mut(words)) {
            if !far || mask != last {
                (last, image) = (mask, [0; MOST_TABLE_WORDS]);
                for byte in 0..BYTES {
                    let at = (256 * byte + usize::from((mask >> (8 * byte)) as u8)) * words;
                    let part = &tables[at..at + words];
                    image.iter_mut().zip(part).for_each(|(to, from)| *to ^= from);
                }
            }
            out.iter_mut().zip(image).for_each(|(to, from)| *to ^= from);
            keep_scalar();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::families::stored::has;

    #[test]
    fn tables_and_loops_move_every_bit_to_its_place() {
        let (mut rng, mut permutation) = (fastrand::Rng::with_seed(2), Permutation::default());
        let lengths = [1usize, 31, 33, 64, 65, 130, 256, 300];
        for (isa, bits, words, masks) in
            itertools::iproduct!(Isa::all(), lengths, 1..=5usize, [1, 10_000])
        {
            let mut to = Vec::from_iter(0..64 * words as u32);
            to.resize(to.len().max(bits) + 3, NOWHERE);
            rng.shuffle(&mut to);
            permutation.to = to[..bits].to_vec();
            permutation.prepare((isa, words), masks);
            if matches!(isa, Isa::Portable) {
                assert_eq!(permutation.tabled, masks > 1 && bits <= 256 && words <= 4);
            }
            // Each word of a mask is zero, that of the mask before, or new.
            let (mut mask, mut all) = (vec![0; bits.div_ceil(64)], Vec::new());
            for _ in 0..75 {
                for (word, part) in mask.iter_mut().enumerate() {
                    let new = rng.u64(..) & crate::limbs::mask((bits - 64 * word).min(64));
                    *part = [0, *part, new][rng.usize(..3)];
                }
                all.push(mask.clone());
            }
            let (mut image, mut expected) = (vec![0; 75 * words], vec![0; 75 * words]);
            for word in 0..mask.len() {
                permutation.apply(words, word, all.iter().map(|mask| mask[word]), &mut image);
            }
            for (mask, expected) in all.iter().zip(expected.chunks_mut(words)) {
                for bit in (0..bits).filter(|&bit| has(mask, bit) && to[bit] != NOWHERE) {
                    expected[to[bit] as usize / 64] |= 1 << (to[bit] % 64);
                }
            }
            assert_eq!(image, expected);
        }
    }
}
