//! Finds where a rule applies in the strings of a block. No pair that commutes is ever tried.
//!
//! Each step is a short loop over many strings, for one word of their planes. They select and compact
//! where they could branch on a string, which would be mispredicted about once a product.

use qcommute_lattice::pauli::{IDENTITY, Letter};
use qcommute_runtime::Isa;
use qcommute_runtime::simd::{Simd, Vectorised, keep_scalar};
#[cfg(target_arch = "x86_64")]
use qcommute_runtime::wide::Avx512;

use super::plane::Plane;
use super::rules::Rule;
use crate::bitmap;
use crate::chunk::block::{Block, MAX_STRINGS};

/// Hits are handed on once there are this many, so that they stay in the first cache.
const BATCH: usize = MAX_STRINGS;
/// Columns and lists have room for vectors of so many words.
const LANES: usize = 8;

/// Some of the strings of a block, as a bitmap.
pub type Selection = [u64; MAX_STRINGS / 64];

/// A string and a site at which a rule applies.
pub type Hit = [u16; 2];

/// For each letter and the identity, the sites that hold it in each string of a block.
#[derive(Default)]
pub struct Letters {
    /// By word of a plane, then by letter, then by string. Strings past the last are empty.
    columns: Vec<u64>,
    stride: usize,
    pub strings: usize,
}

impl Letters {
    #[inline(always)]
    pub fn column(&self, letter: Letter, word: usize) -> &[u64] {
        &self.columns[(4 * word + letter) * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn plane<P: Plane>(&self, letter: Letter, string: usize) -> P {
        let word = |word: usize| self.columns[(4 * word + letter) * self.stride + string];
        (0..P::WORDS).rfold(P::default(), |plane, i| plane.push_word(word(i)))
    }

    #[inline(always)]
    fn load(&mut self, block: &Block, words: usize) {
        (self.strings, self.stride) = (block.len(), block.len().next_multiple_of(LANES));
        self.columns.resize(4 * words * self.stride, 0);
        let (upper, lower) = block.keys.split_at(block.keys.len() / 2);
        let mut planes = upper.iter().zip(lower).rev();
        for columns in self.columns.chunks_exact_mut(4 * self.stride) {
            let (upper, lower) = planes.next().map_or((&[][..], &[][..]), |(x, z)| (x, z));
            for (letter, column) in columns.chunks_exact_mut(self.stride).enumerate() {
                let (own, rest) = column.split_at_mut(upper.len());
                rest.fill(if letter == IDENTITY { u64::MAX } else { 0 });
                // A letter has each of the two bits, or lacks it.
                let [has_x, has_z] = [0b0011, 0b0110].map(|letters| letters >> letter & 1 != 0);
                let [flip_x, flip_z] = [has_x, has_z].map(|has| u64::from(!has).wrapping_neg());
                for ((sites, x), z) in own.iter_mut().zip(upper).zip(lower) {
                    *sites = (x ^ flip_x) & (z ^ flip_z);
                }
            }
        }
    }
}

/// The anchors that have not been taken yet: words that are not zero, each with the `Hit` of its bit 0.
#[derive(Default)]
struct Waiting {
    anchors: Vec<u64>,
    firsts: Vec<u64>,
    len: usize,
}

#[inline(always)]
fn hit(first: u64, bit: u32) -> Hit {
    [first as u16, (first >> 16) as u16 + bit as u16]
}

impl Waiting {
    /// Takes one word for each string, of which those that are not zero are `marked`.
    #[inline(always)]
    fn extend(&mut self, isa: Isa, (anchors, word): (&[u64], usize), marked: &Selection) {
        let first = (64 * word as u64) << 16;
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = isa.wide() {
            return hot!(wide, self.extend_widely(wide, anchors, first));
        }
        let (all, firsts, mut len) = (&mut self.anchors[..], &mut self.firsts[..], self.len);
        for (part, &marks) in marked.iter().enumerate() {
            for string in bitmap::ones(marks).map(|bit| 64 * part + bit) {
                (all[len], firsts[len]) = (anchors[string], first | string as u64);
                len += 1;
            }
        }
        (self.len, _) = (len, isa);
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn extend_widely(&mut self, wide: Avx512, anchors: &[u64], first: u64) {
        let (all, firsts, mut len) = (&mut self.anchors[..], &mut self.firsts[..], self.len);
        let mut own = wide.load(&[0, 1, 2, 3, 4, 5, 6, 7]) | wide.splat(first);
        for anchors in anchors.as_chunks::<LANES>().0 {
            let anchors = wide.load(anchors);
            let marks = !anchors.equal(wide.splat(0));
            anchors.compressed(marks).store(&mut all[len..][..LANES]);
            own.compressed(marks).store(&mut firsts[len..][..LANES]);
            (len, own) = (len + marks.count_ones() as usize, own + wide.splat(LANES as u64));
        }
        self.len = len;
    }

    /// Keeps only the anchors that `allowed` gives for their string and word.
    #[inline(always)]
    fn retain(&mut self, mut allowed: impl FnMut(usize, usize) -> u64) -> Selection {
        let (mut kept, mut strings) = (0, Selection::default());
        for index in 0..self.len {
            let (first, [string, site]) = (self.firsts[index], hit(self.firsts[index], 0));
            let anchors = self.anchors[index] & allowed(string.into(), usize::from(site) / 64);
            (self.anchors[kept], self.firsts[kept]) = (anchors, first);
            strings[usize::from(string) / 64] |= u64::from(anchors != 0) << (string % 64);
            kept += usize::from(anchors != 0);
        }
        self.len = kept;
        strings
    }

    /// Takes one anchor of each word.
    #[inline(always)]
    fn take(&mut self, isa: Isa, hits: &mut [Hit]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = isa.wide() {
            return hot!(wide, self.take_widely(wide, hits));
        }
        let (all, firsts, mut kept) =
            (&mut self.anchors[..self.len], &mut self.firsts[..self.len], 0);
        for (index, to) in hits[..self.len].iter_mut().enumerate() {
            let (anchors, first) = (all[index], firsts[index]);
            *to = hit(first, anchors.trailing_zeros());
            (all[kept], firsts[kept]) = (anchors.without_lowest(), first);
            kept += usize::from(anchors.without_lowest() != 0);
            keep_scalar();
        }
        (self.len, _) = (kept, isa);
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn take_widely(&mut self, wide: Avx512, hits: &mut [Hit]) {
        let (all, firsts, mut kept) = (&mut self.anchors[..], &mut self.firsts[..], 0);
        all[self.len..][..LANES].fill(0);
        for at in (0..self.len).step_by(LANES) {
            let (anchors, own) =
                (wide.load(&all[at..][..LANES]), wide.load(&firsts[at..][..LANES]));
            let below = anchors + wide.splat(u64::MAX);
            let (bit, rest) =
                ((anchors ^ below).count_ones() + wide.splat(u64::MAX), anchors & below);
            let eight = (own + bit.shifted_up::<16>()).low_halves();
            hits[at..][..LANES].copy_from_slice(&bytemuck::cast::<_, [Hit; LANES]>(eight));
            let marks = !rest.equal(wide.splat(0));
            rest.compressed(marks).store(&mut all[kept..][..LANES]);
            own.compressed(marks).store(&mut firsts[kept..][..LANES]);
            kept += marks.count_ones() as usize;
        }
        self.len = kept;
    }
}

#[derive(Default)]
pub struct Finder {
    pub letters: Letters,
    /// One word for each string.
    anchors: Vec<u64>,
    waiting: Waiting,
    pub hits: Vec<Hit>,
}

impl Finder {
    #[inline(always)]
    pub fn load<P: Plane>(&mut self, block: &Block) {
        self.letters.load(block, P::WORDS);
        let most = P::WORDS * self.letters.stride + LANES;
        self.anchors.resize(self.letters.stride, 0);
        self.waiting.anchors.resize(most, 0);
        self.waiting.firsts.resize(most, 0);
        self.hits.resize(BATCH + most, Hit::default());
    }

    /// Returns the strings in which `rule` applies and clears all that they have `outside`.
    pub fn find<P: Plane>(&mut self, isa: Isa, rule: &Rule<P>, outside: P) -> Selection {
        isa.vectorise(Find { finder: self, rule, outside, isa })
    }

    /// Puts the next batch of what `find` found in `hits`, and counts them.
    #[inline(always)]
    pub fn take(&mut self, isa: Isa) -> usize {
        let mut count = 0;
        while count < BATCH && self.waiting.len > 0 {
            let hits = &mut self.hits[count..];
            count += self.waiting.len;
            self.waiting.take(isa, hits);
        }
        count
    }
}

struct Find<'a, P> {
    finder: &'a mut Finder,
    rule: &'a Rule<P>,
    outside: P,
    isa: Isa,
}

impl<P: Plane> Vectorised for Find<'_, P> {
    type Output = Selection;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> Selection {
        let Self { finder: Finder { letters, anchors, waiting, .. }, rule, outside, isa } = self;
        let mut found = Selection::default();
        waiting.len = 0;
        for word in (0..P::WORDS).filter(|&word| rule.anchors.word(word) != 0) {
            let (own, allowed) = (letters.column(rule.letter, word), rule.anchors.word(word));
            anchors.iter_mut().zip(own).for_each(|(anchors, sites)| *anchors = sites & allowed);
            for condition in &rule.conditions {
                let (waived, start) =
                    (condition.waived.word(word), 64 * word + condition.distance as usize);
                if allowed & !waived == 0 {
                    continue;
                }
                let [low, high] =
                    [0, 1].map(|i| letters.column(condition.letter, (start / 64 + i) % P::WORDS));
                for ((anchors, low), high) in anchors.iter_mut().zip(low).zip(high) {
                    *anchors &= low >> (start % 64) | high << 1 << (63 - start % 64) | waived;
                }
            }
            let mut marked = Selection::default();
            for ((marks, found), anchors) in
                marked.iter_mut().zip(&mut found).zip(anchors.chunks(64))
            {
                for eight in anchors.as_chunks::<4>().0.as_chunks::<2>().0.iter().rev() {
                    let none = simd.equal(eight[0], 0) | simd.equal(eight[1], 0) << 4;
                    *marks = *marks << 8 | u64::from(none ^ 0xFF);
                    keep_scalar();
                }
                *found |= *marks;
            }
            if marked != Selection::default() {
                waiting.extend(isa, (anchors, word), &marked);
            }
        }
        if !outside.any() {
            return found;
        }
        waiting.retain(
            #[inline(always)]
            |string, word| {
                clearing(outside & !letters.plane::<P>(IDENTITY, string), &rule.cleared).word(word)
            },
        )
    }
}

/// The anchors from which each of some sites lies at one of the distances that a move has `cleared`.
#[inline(always)]
fn clearing<P: Plane>(mut sites: P, cleared: &[u32]) -> P {
    let (none, mut anchors) = (P::default(), !P::default());
    for _ in cleared {
        let site = sites & !sites.without_lowest();
        let near = cleared.iter().fold(none, |any, &by| any | site.rotate(by));
        (anchors, sites) =
            (anchors & if site.any() { near } else { !none }, sites.without_lowest());
    }
    if sites.any() { none } else { anchors }
}
