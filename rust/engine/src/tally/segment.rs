//! Adds the blocks of one segment to a `Tally`, with monomials as small numbers until the end.

use std::ops::Range;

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
    pub fn new(
        orbits: &'a Orbits<'a, D>,
        monomials: Vec<Monomial>,
        limbs: usize,
        isa: Isa,
    ) -> Self {
        let (codes, width) = (codes(&monomials), (64 * limbs).div_ceil(DIGIT_BITS));
        let (mut squares, mut sums) = (Totals::new(2 * width - 1), Totals::new(width));
        // So the sums that every term needs are found by the monomial's number.
        for (monomial, (left, right)) in (0..).zip(&codes) {
            squares.find(left + right, [monomial; 2]);
            sums.find(monomial.into(), [0, monomial]);
        }
        let (counts, digits) = Default::default();
        Self { orbits, monomials, codes, squares, counts, sums, digits, isa }
    }

    /// `symmetric` must list every string that a symmetry other than the identity fixes. Returns
    /// the block's `Segment::bits`.
    pub fn add(&mut self, block: &Block, symmetric: &[u16], tally: &mut Tally) -> usize {
        let stabilisers = self.orbits.stabilisers(block, symmetric, self.isa);
        let numbers = hot!(self.isa, self.number_counts(block));
        let group = self.orbits.model.group.len() as u64;
        tally.orbits += block.len() as u64;
        tally.terms += block.monomials.len() as u64;
        tally.strings += group * block.len() as u64;
        let widest = hot!(self.isa, limbs::magnitude_bits(&block.values, block.limbs));
        let mut bits = widest;
        for &(string, size) in &stabilisers {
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

    /// For each string, the number of its letter counts. Empty if the class allows no others.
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
            number(&[counts]);
            return Vec::new();
        }
        let mut numbers = Vec::with_capacity(block.len());
        self.orbits.layout.count_letters(block, sites, |counts| numbers.push(number(counts)));
        numbers
    }

    /// Each integer has `limbs` limbs and fits `width` digits.
    #[inline(always)]
    fn add_strings(
        &mut self,
        (block, stabilisers, numbers): (&Block, &[(usize, u32)], &[u32]),
        limbs: usize,
        width: usize,
    ) {
        let Self { codes, squares, sums, digits, .. } = self;
        digits.resize(block.monomials.len() * width, 0);
        for (digits, value) in digits.chunks_exact_mut(width).zip(block.values.chunks_exact(limbs))
        {
            to_digits(value, digits);
        }
        let terms = Terms { block, codes, digits, width };
        for (&monomial, a) in terms.of(0..block.monomials.len()) {
            add_product(squares, squares.nth(monomial), 1, a, a, width);
            if numbers.is_empty() {
                sums.add(sums.nth(monomial), width, |i| a[i].into());
            }
        }
        for (string, &counts) in numbers.iter().enumerate() {
            for (&monomial, a) in terms.of(block.terms(string)) {
                let key = u64::from(counts) * codes.len() as u64 + u64::from(monomial);
                let at = sums.find(key, [counts, monomial]);
                sums.add(at, width, |i| a[i].into());
            }
        }
        if block.monomials.len() > block.len() {
            for string in (0..block.len()).filter(|&string| block.terms(string).len() > 1) {
                terms.add_cross_terms(squares, string, 1);
            }
        }
        for &(string, size) in stabilisers {
            let mut rest = size - 1;
            while rest > 0 {
                let weight = rest.min(MAX_WEIGHT / 2);
                rest -= weight;
                for (&monomial, a) in terms.of(block.terms(string)) {
                    add_product(squares, squares.nth(monomial), weight, a, a, width);
                }
                terms.add_cross_terms(squares, string, weight);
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

/// The terms of a block, with their integers as `width` digits each.
#[derive(Clone, Copy)]
struct Terms<'a> {
    block: &'a Block,
    codes: &'a [(u64, u64)],
    digits: &'a [i64],
    width: usize,
}

impl<'a> Terms<'a> {
    #[inline(always)]
    fn of(self, terms: Range<usize>) -> impl Iterator<Item = (&'a u32, &'a [i64])> {
        let digits = &self.digits[terms.start * self.width..terms.end * self.width];
        self.block.monomials[terms].iter().zip(digits.chunks_exact(self.width))
    }

    /// Adds `weight` times the products of different terms in the square of a string's coefficient.
    #[inline(always)]
    fn add_cross_terms(self, squares: &mut Totals, string: usize, weight: u32) {
        let Range { start, end } = self.block.terms(string);
        for (term, (&monomial, a)) in (start + 1..end).zip(self.of(start + 1..end)) {
            let left = self.codes[monomial as usize].0;
            for (&other, b) in self.of(start..term) {
                let at = squares.find(left + self.codes[other as usize].1, [monomial, other]);
                add_product(squares, at, 2 * weight, a, b, self.width);
            }
        }
    }
}

#[inline(always)]
fn add_product(totals: &mut Totals, at: usize, weight: u32, a: &[i64], b: &[i64], width: usize) {
    let (a, b) = (&a[..width], &b[..width]);
    // A product is at most 2^120, so 64 can be summed before the check for overflow.
    let mut first = 0;
    while first < width {
        let rows = (width - first).min(64);
        totals.add(
            at + first,
            rows + width - 1,
            #[inline(always)]
            |column| {
                let mut sum = 0;
                for i in (column + 1).saturating_sub(width)..rows.min(column + 1) {
                    sum += i128::from(a[first + i] * i64::from(weight)) * i128::from(b[column - i]);
                }
                sum
            },
        );
        first += rows;
    }
}
