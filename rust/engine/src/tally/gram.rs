//! Squares the polynomials of a block that has few monomials, one pair of monomials at a time.
//! Each sum then grows in registers, and is looked up once for the block instead of for each string.

use qcommute_runtime::Result;

use super::squares::Digits;
use super::totals::Totals;
use crate::bitmap;
use crate::chunk::block::MAX_STRINGS;
use crate::limbs;
use crate::width::Width;

/// With more digits, a block's products could overflow a column.
const MAX_WIDTH: usize = 3;
const MAX_WORDS: usize = 1 << 17;

/// The coefficients of a block as a sparse matrix, with a row for each monomial.
#[derive(Default)]
pub struct Gram {
    /// The block's monomials in order, and by monomial its position there, which is its row.
    monomials: Vec<u32>,
    rows: Vec<u32>,
    /// By row: the strings that have it.
    present: Vec<[u64; MAX_STRINGS / 64]>,
    /// By row, then by string. Only what is present has been written.
    digits: Vec<i64>,
    /// For each term: 1 if it is the first of a string.
    firsts: Vec<u8>,
}

/// The words of a row. The one spare integer keeps rows out of each other's sets in the cache.
#[inline(always)]
fn row_words(terms: Digits<impl Width>) -> usize {
    (terms.block.len().next_multiple_of(64) + 1) * terms.width.get()
}

impl Gram {
    /// Whether the matrix is small, and its pairs of rows are not many more than the terms. Comes
    /// before `load`.
    pub fn suits(&mut self, terms: Digits<impl Width>) -> bool {
        let count = terms.block.monomials.len();
        if terms.width.get() > MAX_WIDTH || terms.codes.len() > 4 * count {
            return false;
        }
        self.rows.clear();
        self.rows.resize(terms.codes.len(), 0);
        terms.block.monomials.iter().for_each(|&monomial| self.rows[monomial as usize] = 1);
        self.monomials.clear();
        for (row, monomial) in self.rows.iter_mut().zip(0..).filter(|(row, _)| **row != 0) {
            *row = self.monomials.len() as u32;
            self.monomials.push(monomial);
        }
        let rows = self.monomials.len();
        rows * row_words(terms) <= MAX_WORDS && rows * rows <= 8 * count
    }

    #[inline(always)]
    pub fn load(&mut self, terms: Digits<impl Width>) {
        let (block, width, row) = (terms.block, terms.width.get(), row_words(terms));
        self.present.clear();
        self.present.resize(self.monomials.len(), Default::default());
        self.digits.resize(self.digits.len().max(self.monomials.len() * row), 0);
        if let [present] = &mut self.present[..] {
            let parts = (0..block.len()).step_by(64).zip(present);
            parts.for_each(|(first, marks)| *marks = limbs::mask((block.len() - first).min(64)));
            return self.digits[..terms.digits.len()].copy_from_slice(terms.digits);
        }
        self.firsts.clear();
        self.firsts.resize(block.monomials.len() + 1, 0);
        let (present, matrix, firsts) =
            (&mut self.present[..], &mut self.digits[..], &mut self.firsts[..]);
        block.starts[1..].iter().for_each(|&start| firsts[start as usize] = 1);
        let mut string = 0;
        for ((&monomial, digits), &first) in terms.of(0..block.monomials.len()).zip(&*firsts) {
            string += usize::from(first);
            let own = self.rows[monomial as usize] as usize;
            present[own][string / 64] |= 1 << (string % 64);
            matrix[own * row + string * width..][..width].copy_from_slice(digits);
        }
    }

    /// Adds the square of each string's coefficient, after `load`.
    #[inline(always)]
    pub fn add_squares(&self, terms: Digits<impl Width>, squares: &mut Totals) -> Result<()> {
        for (a, &left) in self.monomials.iter().enumerate() {
            for (b, &right) in self.monomials[..=a].iter().enumerate() {
                let both = self.present[a].iter().zip(&self.present[b]);
                if both.fold(0, |any, (a, b)| any | a & b) == 0 {
                    continue;
                }
                let columns = self.product(terms, a, b);
                let code = terms.codes[left as usize].0 + terms.codes[right as usize].1;
                let sum = squares.find(code, [left, right]);
                for _ in 0..1 + usize::from(a != b) {
                    squares.open().add_columns(sum, &columns[..2 * terms.width.get() - 1]);
                }
            }
            terms.bounds.check(squares)?;
        }
        Ok(())
    }

    /// The scalar product of two rows, as columns of digits. None exceeds 3 * 512 * 2^116.
    ///
    /// As Karatsuba does, it takes l_i r_j + l_j r_i from one product, (l_i - l_j) (r_j - r_i). Two
    /// digits differ by less than 2^59, so 512 of those still fit.
    #[inline(always)]
    fn product(&self, terms: Digits<impl Width>, a: usize, b: usize) -> [i128; 2 * MAX_WIDTH - 1] {
        let (width, row) = (terms.width.get(), row_words(terms));
        let parts = |at: usize| self.digits[at * row..][..row].chunks_exact(64 * width);
        let both = self.present[a].iter().zip(&self.present[b]).map(|(a, b)| a & b);
        let mut sums = [[0i128; MAX_WIDTH]; MAX_WIDTH];
        for ((left, right), strings) in parts(a).zip(parts(b)).zip(both) {
            for at in bitmap::ones(strings).map(|string| string * width) {
                let (l, r) = (&left[at..at + width], &right[at..at + width]);
                for i in 0..width {
                    sums[i][i] += i128::from(l[i]) * i128::from(r[i]);
                    for j in 0..i {
                        let product = i128::from(l[i] - l[j]) * i128::from(r[j] - r[i]);
                        sums[i][j] += product;
                    }
                }
            }
        }
        let mut columns = [0; 2 * MAX_WIDTH - 1];
        for i in 0..width {
            columns[2 * i] += sums[i][i];
            for j in 0..i {
                columns[i + j] += sums[i][j] + sums[i][i] + sums[j][j];
            }
        }
        columns
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use qcommute_runtime::Control;
    use rug::Integer;

    use super::*;
    use crate::chunk::block::Block;
    use crate::tally::squares::Bounds;
    use crate::tally::totals::{DIGIT_BITS, to_digits};

    #[test]
    fn a_full_block_of_the_largest_integers_agrees_with_gmp() {
        // Codes either merge pairs with the same product, or keep all pairs apart.
        for (width, shift) in itertools::iproduct!(1..=MAX_WIDTH, [0, 32]) {
            let code = |a: usize, b: usize| (a.max(b) << shift) + a.min(b);
            let edge = Integer::from(1) << (width * DIGIT_BITS) as u32;
            // The digits of the second differ by as much as any can.
            let apart = (edge.clone() >> DIGIT_BITS as u32) - &edge - 1;
            let integers = [edge.clone() - 1, apart, -edge.clone(), edge - 2, Integer::from(-7)];
            let (mut block, mut digits) = (Block::new(0, 0), Vec::new());
            let mut expected = BTreeMap::<_, Integer>::new();
            for string in 0..MAX_STRINGS {
                // The first three monomials are in every string, and the others in some.
                let has = || (0..5).filter(|&m| m < 3 || string % (m + 1) == 0);
                for (a, b) in itertools::iproduct!(has(), has()) {
                    *expected.entry(code(a, b)).or_default() += &integers[a] * &integers[b];
                }
                for monomial in has() {
                    let at = digits.len();
                    digits.resize(at + width, 0);
                    to_digits(&limbs::from_integer(&integers[monomial], width), &mut digits[at..]);
                    block.monomials.push(monomial as u32);
                }
                block.starts.push(block.monomials.len() as u32);
            }
            let bounds = Bounds { control: &Control::default(), bytes: usize::MAX };
            let codes = &[0, 1, 2, 3, 4].map(|power| (power << shift, power));
            let terms = Digits { block: &block, codes, digits: &digits, width, bounds };
            let (mut gram, mut squares) = (Gram::default(), Totals::new(2 * width - 1));
            assert!(gram.suits(terms));
            gram.load(terms);
            gram.add_squares(terms, &mut squares).unwrap();
            let mut sums = BTreeMap::new();
            squares
                .finish(|[a, b], sum| drop(sums.insert(code(a as usize, b as usize), sum.clone())));
            assert_eq!(sums, expected, "{width} digits");
        }
    }
}
