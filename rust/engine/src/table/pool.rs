//! Refers to the coefficients of source strings, and keeps those that would be gone before they are summed.

use qcommute_runtime::{Error, Result, prefetch};

const START_BITS: u32 = 30;
const LEN_BITS: u32 = 20;
const MULTIPLIER_BITS: u32 = 13;

/// A coefficient among the `Held` terms of one of a list of multipliers, times that, and perhaps negated. From the
/// lowest bit up it has its first term, its number of terms, the sign and the multiplier's number.
#[derive(Clone, Copy, Default)]
pub struct Link(pub(super) u64);

impl Link {
    /// A coefficient must have fewer terms, and a list no more multipliers.
    pub const TERMS: usize = 1 << LEN_BITS;
    pub const MULTIPLIERS: usize = 1 << MULTIPLIER_BITS;

    #[inline(always)]
    pub fn new(start: usize, len: usize) -> Self {
        debug_assert!(start < 1 << START_BITS && len < Self::TERMS);
        Self(start as u64 | (len as u64) << START_BITS)
    }

    /// For a link that is `new`.
    #[inline(always)]
    pub fn times(self, multiplier: usize, negative: bool) -> Self {
        debug_assert!(multiplier < Self::MULTIPLIERS);
        Self(self.0 | (2 * multiplier as u64 + u64::from(negative)) << (START_BITS + LEN_BITS))
    }

    #[inline(always)]
    fn start(self) -> usize {
        (self.0 % (1 << START_BITS)) as usize
    }

    #[inline(always)]
    pub(super) fn terms(self) -> usize {
        (self.0 >> START_BITS) as usize % Self::TERMS
    }

    /// Twice the multiplier's number, plus one if it is negated.
    #[inline(always)]
    pub(super) fn multiplier(self) -> usize {
        (self.0 >> (START_BITS + LEN_BITS)) as usize
    }
}

pub struct Pool<'a> {
    monomials: &'a mut [u32],
    values: &'a mut [u64],
    limbs: usize,
    len: usize,
}

impl<'a> Pool<'a> {
    pub fn new(words: &'a mut [u64], limbs: usize) -> Self {
        let terms = (2 * words.len() / (2 * limbs + 1)).min(1 << START_BITS);
        let (values, monomials) = words.split_at_mut(terms * limbs);
        Self { monomials: &mut bytemuck::cast_slice_mut(monomials)[..terms], values, limbs, len: 0 }
    }

    /// Appends some terms, and returns the position of the first. `Error::Memory` if it is full.
    #[inline(always)]
    pub fn push(&mut self, monomials: &[u32], values: &[u64]) -> Result<usize> {
        let (start, end) = (self.len, self.len + monomials.len());
        let Some(room) = self.monomials.get_mut(start..end) else { return Err(Error::Memory) };
        room.copy_from_slice(monomials);
        self.values[start * self.limbs..end * self.limbs].copy_from_slice(values);
        self.len = end;
        Ok(start)
    }

    pub fn held(&self) -> Held<'_> {
        Held::new(&self.monomials[..self.len], &self.values[..self.len * self.limbs], self.limbs)
    }
}

/// The terms that links refer to: those of a `Pool`, or of a source that stays decoded.
#[derive(Clone, Copy)]
pub struct Held<'a> {
    monomials: &'a [u32],
    values: &'a [u64],
    limbs: usize,
}

impl<'a> Held<'a> {
    pub fn new(monomials: &'a [u32], values: &'a [u64], limbs: usize) -> Self {
        assert!(values.len() == monomials.len() * limbs && monomials.len() <= 1 << START_BITS);
        Self { monomials, values, limbs }
    }

    /// `limbs` are its own, as a constant if the caller has one.
    #[inline(always)]
    pub(super) fn with_limbs(self, limbs: usize) -> Self {
        assert!(limbs == self.limbs);
        Self { limbs, ..self }
    }

    /// The monomial and the integer of each term of a link.
    #[inline(always)]
    pub(super) fn terms(self, link: Link) -> impl Iterator<Item = (u32, &'a [u64])> {
        let (Self { monomials, values, limbs }, end) = (self, link.start() + link.terms());
        assert!(end <= monomials.len());
        // SAFETY: as just asserted, and `new` gives each monomial an integer.
        (link.start()..end).map(move |term| unsafe {
            (*monomials.get_unchecked(term), values.get_unchecked(term * limbs..(term + 1) * limbs))
        })
    }

    #[inline(always)]
    pub(super) fn fetch(&self, link: Link, limbs: usize) {
        let values = self.values.as_ptr().wrapping_add(link.start() * limbs);
        prefetch(self.monomials.as_ptr().wrapping_add(link.start()).cast());
        // Those of eight terms.
        (0..limbs.clamp(2, 4)).for_each(|line| prefetch(values.wrapping_add(8 * line)));
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;

    #[test]
    fn a_link_keeps_its_fields_apart_up_to_their_limits() {
        let limits = iproduct!(
            [0, (1 << START_BITS) - 1],
            [0, Link::TERMS - 1],
            [0, Link::MULTIPLIERS - 1],
            [false, true]
        );
        for (start, len, by, negative) in limits {
            let link = Link::new(start, len).times(by, negative);
            assert_eq!(
                (link.start(), link.terms(), link.multiplier()),
                (start, len, 2 * by + usize::from(negative))
            );
        }
    }

    #[test]
    fn a_full_pool_refuses_more_and_keeps_what_it_has() {
        let words = &mut [0; 8];
        let mut pool = Pool::new(words, 2);
        assert_eq!(pool.push(&[7], &[1, 2]).unwrap(), 0);
        let link = Link::new(pool.push(&[8, 9], &[3, 4, 5, 6]).unwrap(), 2);
        assert!(matches!(pool.push(&[0], &[0, 0]), Err(Error::Memory)));
        assert_eq!(Vec::from_iter(pool.held().terms(link)), [(8, &[3, 4][..]), (9, &[5, 6])]);
    }
}
