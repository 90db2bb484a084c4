//! How the masks of a family lie in the keys of its table.

use super::space::{Recolouring, Space};
use super::stored::{Family, Mask};
use crate::chunk::block::Block;
use crate::limbs;

/// Where a table's key holds a family's mask: from bit `shift` up, with one set bit above it so that
/// no key is zero. The bit below marks a string with a symmetry, and the lowest number its monomial.
pub struct Keys {
    pub shift: usize,
    /// The bits of the skeleton, those of the other sites, and the one above them.
    pub inside: Mask,
    pub outside: Mask,
    pub top: Mask,
    /// Those of `outside` that are pins.
    pub pins: Mask,
}

impl Keys {
    pub fn new(space: &Space, family: &Family, shift: usize) -> Self {
        let none = Mask::from_elem(0, (shift + family.sites.len() + 1).div_ceil(64));
        let [mut inside, mut outside, mut top, mut pins] = std::array::repeat(none);
        for (word, (&skeleton, own)) in family.skeleton.iter().zip(family.pins(space)).enumerate() {
            limbs::toggle(&mut pins, shift + 64 * word, own);
            let sites = limbs::mask((family.sites.len() - 64 * word).min(64));
            limbs::toggle(&mut inside, shift + 64 * word, skeleton);
            limbs::toggle(&mut outside, shift + 64 * word, sites ^ skeleton);
        }
        limbs::toggle(&mut top, shift + family.sites.len(), 1);
        Self { shift, inside, outside, top, pins }
    }

    /// That of a stored string.
    #[inline(always)]
    pub fn of(&self, block: &Block, row: usize) -> Mask {
        let mut key = Mask::from_slice(&self.top);
        for (word, column) in block.keys.iter().rev().enumerate() {
            limbs::toggle(&mut key, self.shift + 64 * word, column[row]);
        }
        key
    }

    pub fn words(&self) -> usize {
        self.top.len()
    }

    /// The bits that change the sign, and those that are flipped afterwards.
    pub fn masks(&self, by: Recolouring) -> (Mask, Mask) {
        let only = |word: u64, kept: bool| if kept { word } else { 0 };
        let words = self.inside.iter().zip(&self.outside);
        (
            words.map(|(&i, &o)| only(i, by.inside) | only(o, by.outside)).collect(),
            self.inside.iter().map(|&inside| only(inside, by.swaps)).collect(),
        )
    }
}

#[inline(always)]
pub fn parity(key: &[u64], mask: &[u64]) -> bool {
    key.iter().zip(mask).fold(0, |all, (key, mask)| all ^ key & mask).count_ones() % 2 == 1
}
