//! Numbers the monomials of one class, so that tables need few bits for them, however many
//! parameters there are and however high their powers.

use rustc_hash::FxHashSet;

use crate::model::{Monomial, multiply_monomials};

/// Sorted, so that sorting numbers sorts monomials.
pub struct Dictionary(Vec<Monomial>);

impl Dictionary {
    pub fn new(monomials: FxHashSet<Monomial>) -> Self {
        let mut sorted = Vec::from_iter(monomials);
        sorted.sort_unstable();
        Self(sorted)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Roughly its memory, with that of the sums that a tally keeps for each single monomial.
    pub fn bytes(&self) -> usize {
        self.0.first().map_or(0, |powers| self.0.len() * 8 * (48 + size_of_val(&powers[..])))
    }

    pub fn number(&self, monomial: &Monomial) -> u32 {
        self.0.binary_search(monomial).expect("the dictionary holds every product") as u32
    }

    pub fn products(&self, monomials: &[Monomial], factor: &Monomial) -> Vec<u32> {
        monomials
            .iter()
            .map(|monomial| self.number(&multiply_monomials(monomial, factor)))
            .collect()
    }

    pub fn select(&self, numbers: &[u32]) -> Vec<Monomial> {
        numbers.iter().map(|&number| self.0[number as usize].clone()).collect()
    }
}
