//! Deals the strings of a large family to several tasks, by a hash that all images of one have.
//!
//! Each site off the skeleton has a hash of its distances from the skeleton, and a string the XOR of
//! those of its sites. So a task knows its own products before it folds them, and the translates of a
//! string stay together.

use super::keys::{Keys, parity};
use super::space::{Space, mix};
use super::stored::{Family, Mask, has};
use crate::class::Window;
use crate::limbs;

/// The bits of the hash, from the top. Each task reads all sources, so more tasks would gain nothing.
pub const BITS: usize = 3;

pub struct Share {
    /// For each bit of the hash: the bits of a key that toggle it.
    masks: [Mask; BITS],
    window: Window,
}

impl Share {
    pub fn new(space: &Space, (family, keys): (&Family, &Keys), window: Window) -> Self {
        let skeleton = Vec::from_iter(family.skeleton_sites().map(|site| space.point(site)));
        let mut masks = std::array::repeat(Mask::from_elem(0, keys.words()));
        for (bit, &site) in family.sites.iter().enumerate() {
            if !has(&family.skeleton, bit) && !space.is_pin(site) {
                let pairs = skeleton.iter().map(|other| space.point(site).pair(other));
                let hash = mix(pairs.fold(0, u64::wrapping_add)) >> (64 - BITS);
                for (mask, digit) in masks.iter_mut().zip(0..) {
                    limbs::toggle(mask, keys.shift + bit, hash >> digit & 1);
                }
            }
        }
        Self { masks, window }
    }

    /// The test for keys of so many words.
    #[inline(always)]
    pub fn test(&self, words: usize) -> impl Fn(&[u64]) -> bool {
        let (masks, window) = (self.masks.each_ref().map(|mask| &mask[..words]), self.window);
        #[inline(always)]
        move |key| {
            let digits =
                masks.iter().fold(0, |hash, mask| hash << 1 | u16::from(parity(key, mask)));
            window.spans(digits << (16 - BITS))
        }
    }
}
