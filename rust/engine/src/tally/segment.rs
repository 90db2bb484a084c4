//! Adds the blocks of one segment to a `Tally`, with monomials as small numbers until the end.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Tally;
use super::totals::{DIGIT_BITS, MAX_WEIGHT, Totals, to_digits};
use crate::chunk::block::Block;
use crate::limbs;
use crate::model::pauli::Counts;
use crate::model::{Monomial, multiply_monomials};
use crate::orbit::Orbits;
use crate::simd::Isa;

pub struct SegmentTally<'a, const D: usize> {
    orbits: &'a Orbits<'a, D>,
    monomials: Vec<Monomial>,
    /// The sum of a left and a right code is the same for two pairs only if their products are.
    codes: Vec<(u64, u64)>,
    /// By the sum of codes, labelled with one such pair of monomials.
    squares: Totals,
    /// The letter counts on each site of the cell that have occurred, each with its number.
    counts: FxHashMap<Vec<Counts>, u32>,
    /// Labelled with the number of the counts and that of the monomial.
    sums: Totals,
    digits: Vec<i64>,
    isa: Isa,
}

/// Powers as digits where their doubles fit one word, so that equal products share a sum.
fn codes(monomials: &[Monomial]) -> Vec<(u64, u64)> {
    let range = |parameter: usize| {
        let powers = monomials.iter().map(|powers| u64::from(powers[parameter]));
        let (least, most) = powers.minmax().into_option().unwrap_or_default();
        (least, 2 * (most - least) + 1)
    };
    let ranges: Vec<_> = (0..monomials.first().map_or(0, Monomial::len)).map(range).collect();
    if ranges.iter().try_fold(1u64, |all, &(_, radix)| all.checked_mul(radix)).is_none() {
        return (0..monomials.len() as u64).map(|number| (number << 32, number)).collect();
    }
    let code = |powers: &Monomial| {
        let digits = powers.iter().zip(&ranges);
        digits.fold(0, |code, (&power, (least, radix))| code * radix + (u64::from(power) - least))
    };
    monomials.iter().map(code).map(|code| (code, code)).collect()
}

impl<'a, const D: usize> SegmentTally<'a, D> {
    /// For blocks whose integers have so many `limbs`.
    pub fn new(orbits: &'a Orbits<'a, D>, monomials: Vec<Monomial>, limbs: usize, isa: Isa) -> Self {
        let (codes, width) = (codes(&monomials), (64 * limbs).div_ceil(DIGIT_BITS));
        let (squares, sums) = (Totals::new(2 * width - 1), Totals::new(width));
        let (counts, digits) = Default::default();
        Self { orbits, monomials, codes, squares, counts, sums, digits, isa }
    }

    /// Returns the block's `Segment::bits`.
    pub fn add(&mut self, block: &Block, tally: &mut Tally) -> usize {
        let stabilisers = self.orbits.stabilisers(block, self.isa);
        let numbers = hot!(self.isa, self.number_counts(block));
        let group = self.orbits.model.group.len() as u64;
        tally.orbits += block.len() as u64;
        tally.terms += block.monomials.len() as u64;
        tally.strings += group * block.len() as u64;
        let widest = hot!(self.isa, limbs::magnitude_bits(&block.values, block.limbs));
        let mut bits = widest;
        for (string, &size) in stabilisers.iter().enumerate().filter(|(_, size)| **size > 1) {
            tally.strings -= group - group / u64::from(size);
            let terms = block.terms(string);
            let values = &block.values[terms.start * block.limbs..terms.end * block.limbs];
            let own = limbs::magnitude_bits(values, block.limbs);
            bits = bits.max(own + limbs::width(u64::from(size) - 1));
        }
        let strings = (block, &stabilisers[..], &numbers[..]);
        // Constant sizes unroll the loops over limbs and digits.
        match (block.limbs, widest.div_ceil(DIGIT_BITS).max(1)) {
            (1, 1) => hot!(self.isa, self.add_strings(strings, 1, 1)),
            (2, 1) => hot!(self.isa, self.add_strings(strings, 2, 1)),
            (2, 2) => hot!(self.isa, self.add_strings(strings, 2, 2)),
            (limbs, 2) => hot!(self.isa, self.add_strings(strings, limbs, 2)),
            (limbs, 3) => hot!(self.isa, self.add_strings(strings, limbs, 3)),
            (limbs, width) => hot!(self.isa, self.add_strings(strings, limbs, width)),
        }
        bits
    }

    /// For each string, the number of its letter counts.
    #[inline(always)]
    fn number_counts(&mut self, block: &Block) -> Vec<u32> {
        let mut number = |counts: &[Counts]| match self.counts.get(counts) {
            Some(&number) => number,
            None => {
                self.counts.insert(counts.to_vec(), self.counts.len() as u32);
                self.counts.len() as u32 - 1
            }
        };
        let sites = self.orbits.model.sites;
        if let (Some((counts, _)), 1) = (self.orbits.class.boxed::<D>(), sites) {
            return vec![number(&[counts]); block.len()];
        }
        let mut numbers = Vec::with_capacity(block.len());
        self.orbits.layout.count_letters(block, sites, |counts| numbers.push(number(counts)));
        numbers
    }

    /// Each integer has `limbs` limbs and fits `width` digits.
    #[inline(always)]
    fn add_strings(
        &mut self,
        (block, stabilisers, numbers): (&Block, &[u32], &[u32]),
        limbs: usize,
        width: usize,
    ) {
        let Self { codes, squares, sums, digits, .. } = self;
        digits.resize(block.monomials.len() * width, 0);
        for (digits, value) in digits.chunks_exact_mut(width).zip(block.values.chunks_exact(limbs)) {
            to_digits(value, digits);
        }
        let (codes, digits) = (&codes[..], &digits[..]);
        for (string, (&stabiliser, &counts)) in stabilisers.iter().zip(numbers).enumerate() {
            let terms = block.terms(string);
            let digits = &digits[terms.start * width..terms.end * width];
            let terms = block.monomials[terms].iter().zip(digits.chunks_exact(width));
            for (i, (&monomial, a)) in terms.clone().enumerate() {
                let key = u64::from(counts) * codes.len() as u64 + u64::from(monomial);
                let at = sums.find(key, [counts, monomial]);
                (0..width).for_each(|k| sums.add(at + k, a[k].into()));
                let (left, right) = codes[monomial as usize];
                let mut rest = stabiliser;
                while rest > 0 {
                    let weight = rest.min(MAX_WEIGHT / 2);
                    rest -= weight;
                    let at = squares.find(left + right, [monomial; 2]);
                    add_product(squares, at, weight, a, a, width);
                    for (&other, b) in terms.clone().take(i) {
                        let at = squares.find(left + codes[other as usize].1, [monomial, other]);
                        add_product(squares, at, 2 * weight, a, b, width);
                    }
                }
            }
        }
    }

    pub fn finish(self, tally: &mut Tally) {
        let monomial = |number: u32| &self.monomials[number as usize];
        self.squares.finish(|[a, b], sum| {
            *tally.squares.entry(multiply_monomials(monomial(a), monomial(b))).or_default() += sum;
        });
        let counts: Vec<_> = self.counts.iter().sorted_by_key(|(_, number)| **number).collect();
        self.sums.finish(|[number, powers], sum| {
            let counts = counts[number as usize].0;
            let sums = match tally.sums.get_mut(counts) {
                Some(sums) => sums,
                None => tally.sums.entry(counts.clone()).or_default(),
            };
            *sums.entry(monomial(powers).clone()).or_default() += sum;
        });
    }
}

#[inline(always)]
fn add_product(totals: &mut Totals, at: usize, weight: u32, a: &[i64], b: &[i64], width: usize) {
    let (a, b) = (&a[..width], &b[..width]);
    let product = |i: usize, j: usize| i128::from(a[i] * i64::from(weight)) * i128::from(b[j]);
    // A product is at most 2^120, so a column of 64 can be summed before its overflow check.
    for first in (0..width).step_by(64) {
        let last = (first + 63).min(width - 1);
        for column in first..last + width {
            let rows = first.max(column.saturating_sub(width - 1))..last.min(column) + 1;
            totals.add(at + column, rows.map(|i| product(i, column - i)).sum());
        }
    }
}
