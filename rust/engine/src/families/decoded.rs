//! A source, laid out for the kernel. By terms, each has its own copy of its string's mask, so no
//! loop depends on how many monomials a string has. By strings, the kernel takes a whole string where
//! it would take a term.

use std::mem::swap;
use std::ops::Range;

use qcommute_runtime::prefetch;
use smallvec::SmallVec;

use super::stored::Family;
use crate::chunk::block::Block;

/// The terms that one word of a bitmap covers.
pub const GROUP: usize = 64;

/// One word of every mask.
#[derive(Clone, Default)]
pub struct MaskWord {
    pub terms: Vec<u64>,
    /// By group: the OR of its terms. Sorted masks share their rare bits, so feeds skip most groups.
    pub unions: Vec<u64>,
}

impl MaskWord {
    #[inline(always)]
    pub fn group(&self, group: usize) -> &[u64] {
        &self.terms[GROUP * group..self.terms.len().min(GROUP * group + GROUP)]
    }

    /// Brings `unions` up to date with the terms from `first` on.
    #[inline(always)]
    fn unite(&mut self, first: usize) {
        self.unions.truncate(first / GROUP);
        for group in self.terms[self.unions.len() * GROUP..].chunks(GROUP) {
            self.unions.push(group.iter().fold(0, |union, mask| union | mask));
        }
    }
}

/// What a decoded source has a mask for.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    Terms,
    Strings,
}

impl Grain {
    /// The masks of a whole family.
    pub fn masks(self, family: &Family) -> usize {
        (if self == Self::Terms { family.terms } else { family.strings }) as usize
    }
}

pub struct DecodedSource {
    /// From the least significant up.
    pub masks: SmallVec<[MaskWord; 1]>,
    pub monomials: Vec<u32>,
    pub values: Vec<u64>,
    pub limbs: usize,
    /// By strings, as in `Block`.
    pub starts: Option<Vec<u32>>,
}

impl DecodedSource {
    /// With room for so many masks and terms.
    pub fn new(grain: Grain, words: usize, limbs: usize, (masks, terms): (usize, usize)) -> Self {
        let word = |_| MaskWord {
            terms: Vec::with_capacity(masks),
            unions: Vec::with_capacity(masks.div_ceil(GROUP)),
        };
        let starts = || {
            let mut starts = Vec::with_capacity(masks + 1);
            starts.push(0);
            starts
        };
        Self {
            masks: (0..words).map(word).collect(),
            monomials: Vec::with_capacity(terms),
            values: Vec::with_capacity(terms * limbs),
            limbs,
            starts: (grain == Grain::Strings).then(starts),
        }
    }

    /// Roughly the memory of `new`.
    pub fn bytes(
        grain: Grain,
        words: usize,
        limbs: usize,
        (masks, terms): (usize, usize),
    ) -> usize {
        let starts = if grain == Grain::Strings { 4 * masks + 32 } else { 0 };
        terms * (4 + 8 * limbs) + words * (8 * masks + masks / 8 + 112) + starts + 64
    }

    pub fn grain(&self) -> Grain {
        if self.starts.is_some() { Grain::Strings } else { Grain::Terms }
    }

    /// Counts its masks.
    pub fn len(&self) -> usize {
        self.starts.as_ref().map_or(self.monomials.len(), |starts| starts.len() - 1)
    }

    pub fn groups(&self) -> usize {
        self.len().div_ceil(GROUP)
    }

    /// Starts loading what the products of a group need.
    #[inline(always)]
    pub fn fetch(&self, group: usize) {
        fn lines<T>(items: &[T], group: usize, each: usize) {
            let first = items.as_ptr().wrapping_add(GROUP * group * each).cast::<u64>();
            (0..size_of::<T>() * each).for_each(|line| prefetch(first.wrapping_add(8 * line)));
        }
        self.masks.iter().for_each(|word| lines(&word.terms, group, 1));
        lines(self.starts.as_ref().unwrap_or(&self.monomials), group, 1);
        if self.starts.is_none() {
            lines(&self.values, group, self.limbs.min(4));
        }
    }

    /// By terms only.
    pub fn clear(&mut self) {
        for word in &mut self.masks {
            word.terms.clear();
            word.unions.clear();
        }
        self.monomials.clear();
        self.values.clear();
    }

    /// Appends some terms of a block, and gives their monomials new `numbers`.
    #[inline(always)]
    pub fn push(&mut self, (block, part): (&Block, Range<usize>), numbers: &[u32]) {
        debug_assert!(self.grain() == Grain::Terms);
        let (first, count) = (self.len(), part.len());
        let monomials = block.monomials[part.clone()].iter();
        self.monomials.extend(monomials.map(|&number| numbers[number as usize]));
        self.values.extend(&block.values[part.start * block.limbs..part.end * block.limbs]);
        let begun = |term: usize| block.starts.partition_point(|&start| (start as usize) < term);
        let strings = begun(part.start + 1) - 1..begun(part.end);
        for (word, keys) in self.masks.iter_mut().zip(block.keys.iter().rev()) {
            let (terms, keys) = (&mut word.terms, &keys[strings.clone()]);
            if count == keys.len() {
                terms.extend_from_slice(keys);
            } else {
                // Each string's first term gets what changes there, and then the changes add up.
                terms.resize(first + count, 0);
                let fresh = &mut terms[first..];
                fresh[0] = keys[0];
                for (&start, pair) in block.starts[strings.start + 1..].iter().zip(keys.windows(2))
                {
                    fresh[start as usize - part.start] = pair[0] ^ pair[1];
                }
                fresh.iter_mut().fold(0, |before, term| {
                    *term ^= before;
                    *term
                });
            }
            word.unite(first);
        }
    }

    /// Appends a block by strings. Its monomials keep their numbers.
    #[inline(always)]
    pub fn push_strings(&mut self, block: &Block) {
        let (first, before) = (self.len(), self.monomials.len() as u32);
        self.starts_mut().extend(block.starts[1..].iter().map(|start| before + start));
        self.monomials.extend(&block.monomials);
        self.values.extend(&block.values);
        for (word, keys) in self.masks.iter_mut().zip(block.keys.iter().rev()) {
            word.terms.extend(keys);
            word.unite(first);
        }
    }

    /// As `push_strings` on an empty source, without a copy. The block gets what the source had.
    #[inline(always)]
    pub fn swap_strings(&mut self, block: &mut Block) {
        swap(self.starts_mut(), &mut block.starts);
        swap(&mut self.monomials, &mut block.monomials);
        swap(&mut self.values, &mut block.values);
        for (word, keys) in self.masks.iter_mut().zip(block.keys.iter_mut().rev()) {
            swap(&mut word.terms, keys);
            word.unite(0);
        }
    }

    #[inline(always)]
    pub fn starts(&self) -> &[u32] {
        self.starts.as_deref().expect("it is decoded by strings")
    }

    fn starts_mut(&mut self) -> &mut Vec<u32> {
        self.starts.as_mut().expect("it is decoded by strings")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_gets_the_mask_of_its_string() {
        let (mut rng, mut decoded) =
            (fastrand::Rng::with_seed(5), DecodedSource::new(Grain::Terms, 2, 1, (0, 0)));
        let (mut expected, numbers) = (Vec::new(), [7, 8, 9]);
        for most in [1, 3, 1, 2].repeat(5) {
            let mut block = Block::new(2, 1);
            for _ in 0..rng.usize(1..150) {
                let mask = [rng.u64(..), 1 << rng.u32(..64)];
                block.keys.iter_mut().rev().zip(mask).for_each(|(keys, word)| keys.push(word));
                for monomial in 0..rng.u32(1..=most) {
                    expected.push((mask, numbers[monomial as usize], rng.u64(..)));
                    block.monomials.push(monomial);
                    block.values.push(expected[expected.len() - 1].2);
                }
                block.starts.push(block.monomials.len() as u32);
            }
            let (terms, step) = (block.monomials.len(), [usize::MAX / 2, 1, 7][rng.usize(..3)]);
            for first in (0..terms).step_by(step) {
                decoded.push((&block, first..terms.min(first + step)), &numbers);
            }
        }
        let mask = |term: usize| [0, 1].map(|word| decoded.masks[word].terms[term]);
        let terms = (0..decoded.len()).map(|t| (mask(t), decoded.monomials[t], decoded.values[t]));
        assert_eq!(Vec::from_iter(terms), expected);
        let union = |group: &[([u64; 2], u32, u64)]| group.iter().fold(0, |all, t| all | t.0[1]);
        assert_eq!(decoded.masks[1].unions, Vec::from_iter(expected.chunks(GROUP).map(union)));
    }
}
