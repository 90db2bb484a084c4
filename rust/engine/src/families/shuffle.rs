//! Permutes the bits of eight words at a time, where the processor has AVX-512.

use std::array::from_fn;

use qcommute_runtime::wide::{Avx512, Words};

use crate::width::Width;

/// The most words of an image.
pub const MOST_WORDS: usize = 4;
/// So many masks are collected before their first is moved.
const BATCH: usize = 64;

/// Where the bits of one word of a mask go. Step j sets bit j of every byte of the image.
#[derive(Clone, Copy, Default)]
pub struct Shuffle {
    /// By step, word of the image and byte: the bit that it takes, less j.
    starts: [[[u8; 8]; MOST_WORDS]; 8],
    /// By word of the image: the bits that come from this word at all.
    filled: [u64; MOST_WORDS],
}

#[inline(always)]
fn shuffled(wide: Avx512, words: Words, starts: &[Words; 8]) -> Words {
    let mut image = words.bytes_from(starts[0]);
    for (step, &starts) in starts.iter().enumerate().skip(1) {
        let own = wide.splat(0x0101_0101_0101_0101 << step);
        image = image ^ (image ^ words.bytes_from(starts)) & own;
    }
    image
}

impl Shuffle {
    /// Bit i goes to `to[i]`, or nowhere if that is past all words.
    #[inline(always)]
    pub fn set(&mut self, to: &[u32]) {
        self.filled = [0; MOST_WORDS];
        for (&to, from) in to.iter().zip(0u8..64) {
            let (word, byte, step) = (to as usize / 64, to as usize / 8 % 8, to as usize % 8);
            if word < MOST_WORDS {
                self.starts[step][word][byte] = from.wrapping_sub(step as u8);
                self.filled[word] |= 1 << (to % 64);
            }
        }
    }

    /// One word of the images of eight masks.
    #[inline(always)]
    pub fn word(&self, wide: Avx512, masks: Words, word: usize) -> Words {
        let mut starts = [masks; 8];
        for (starts, own) in starts.iter_mut().zip(&self.starts) {
            *starts = wide.splat(u64::from_le_bytes(own[word]));
        }
        shuffled(wide, masks, &starts) & wide.splat(self.filled[word])
    }

    /// XORs the images of some masks into `out`, where each has `width` words in a row.
    #[inline(always)]
    pub fn apply(
        &self,
        (wide, width): (Avx512, impl Width),
        mut masks: impl Iterator<Item = u64>,
        out: &mut [u64],
    ) {
        let (words, each) = (width.get(), 8 / width.get());
        let owners = wide.load(&from_fn::<_, 8, _>(|lane| (lane / words) as u64));
        let parts = wide.load(&from_fn::<_, 8, _>(|lane| (lane % words) as u64));
        let (filled, mut starts) = (wide.load(&self.filled).lanes(parts), [parts; 8]);
        for (starts, own) in starts.iter_mut().zip(self.starts) {
            *starts = wide.load(&own.map(u64::from_le_bytes)).lanes(parts);
        }
        let mut batch = [0; BATCH + 8];
        for out in out.chunks_mut(BATCH * words) {
            batch[..BATCH].iter_mut().zip(&mut masks).for_each(|(to, mask)| *to = mask);
            for (out, masks) in out.chunks_mut(each * words).zip(batch.windows(8).step_by(each)) {
                let images = shuffled(wide, wide.load(masks).lanes(owners), &starts);
                (wide.load(out) ^ images & filled).store(out);
            }
        }
    }
}
