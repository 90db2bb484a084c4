//! The terms of a source, laid out for the kernel: each has its own copy of its string's mask, so no
//! loop depends on how many monomials a string has.

use std::ops::Range;

use smallvec::SmallVec;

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
}

pub struct Sheet {
    /// From the least significant up.
    pub masks: SmallVec<[MaskWord; 1]>,
    pub monomials: Vec<u32>,
    pub values: Vec<u64>,
    pub limbs: usize,
}

impl Sheet {
    /// With room for so many terms.
    pub fn new(words: usize, limbs: usize, terms: usize) -> Self {
        let word = |_| MaskWord {
            terms: Vec::with_capacity(terms),
            unions: Vec::with_capacity(terms.div_ceil(GROUP)),
        };
        Self {
            masks: (0..words).map(word).collect(),
            monomials: Vec::with_capacity(terms),
            values: Vec::with_capacity(terms * limbs),
            limbs,
        }
    }

    /// Roughly the memory of `new`.
    pub fn bytes(words: usize, limbs: usize, terms: usize) -> usize {
        terms * (4 + 8 * (words + limbs)) + words * (terms / 8 + 112) + 64
    }

    pub fn len(&self) -> usize {
        self.monomials.len()
    }

    pub fn groups(&self) -> usize {
        self.len().div_ceil(GROUP)
    }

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
        let (first, count) = (self.len(), part.len());
        let monomials = block.monomials[part.clone()].iter();
        self.monomials.extend(monomials.map(|&number| numbers[number as usize]));
        self.values.extend(&block.values[part.start * block.limbs..part.end * block.limbs]);
        let begun = |term: usize| block.starts.partition_point(|&start| (start as usize) < term);
        let strings = begun(part.start + 1) - 1..begun(part.end);
        for (MaskWord { terms, unions }, keys) in self.masks.iter_mut().zip(block.keys.iter().rev())
        {
            let keys = &keys[strings.clone()];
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
            unions.truncate(first / GROUP);
            for group in terms[unions.len() * GROUP..].chunks(GROUP) {
                unions.push(group.iter().fold(0, |union, mask| union | mask));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_gets_the_mask_of_its_string() {
        let (mut rng, mut sheet) = (fastrand::Rng::with_seed(5), Sheet::new(2, 1, 0));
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
                sheet.push((&block, first..terms.min(first + step)), &numbers);
            }
        }
        let mask = |term: usize| [0, 1].map(|word| sheet.masks[word].terms[term]);
        let terms = (0..sheet.len()).map(|t| (mask(t), sheet.monomials[t], sheet.values[t]));
        assert_eq!(Vec::from_iter(terms), expected);
        let union = |group: &[([u64; 2], u32, u64)]| group.iter().fold(0, |all, t| all | t.0[1]);
        assert_eq!(sheet.masks[1].unions, Vec::from_iter(expected.chunks(GROUP).map(union)));
    }
}
