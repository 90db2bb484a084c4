//! Adds blocks to a `Tally`, with monomials as small numbers until the end.

use itertools::Itertools;
use qcommute_lattice::pauli::Counts;
use qcommute_lattice::{Monomial, multiply_monomials};
use qcommute_runtime::{Error, Isa, Result};
use rustc_hash::FxHashMap;

use super::Tally;
use super::gram::Gram;
use super::squares::{Bounds, Digits};
use super::totals::{DIGIT_BITS, MAX_WEIGHT, Totals, to_digits};
use super::{counts_bytes, sum_bytes};
use crate::chunk::block::Block;
use crate::limbs;
use crate::width::{Exactly, Width};

pub struct Adder<'a> {
    pub monomials: Vec<Monomial>,
    /// The sum of a left and a right code is the same for two pairs only if their products are.
    pub codes: Vec<(u64, u64)>,
    /// By the sum of codes, labelled with one such pair of monomials.
    squares: Totals,
    /// The letter counts on each site of the cell that have occurred, each with its number.
    counts: FxHashMap<Vec<Counts>, u32>,
    /// Labelled with the number of the counts and that of the monomial.
    sums: Totals,
    digits: Vec<i64>,
    /// For each term: 1 if it is the first of a string.
    firsts: Vec<u8>,
    gram: Gram,
    /// What a sum and a set of counts take, once they are in a `Tally`.
    sizes: (usize, usize),
    pub(super) limbs: usize,
    pub(super) bounds: Bounds<'a>,
    pub(super) isa: Isa,
}

/// Powers as digits where their doubles fit one word, so that equal products share a sum.
pub fn codes(monomials: &[Monomial]) -> Vec<(u64, u64)> {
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

impl<'a> Adder<'a> {
    /// For blocks whose integers have at most so many `limbs`.
    pub fn new(monomials: Vec<Monomial>, limbs: usize, bounds: Bounds<'a>, isa: Isa) -> Self {
        let (codes, width) = (codes(&monomials), (64 * limbs).div_ceil(DIGIT_BITS));
        let (mut squares, mut sums) = (Totals::new(2 * width - 1), Totals::new(width));
        // So the sums that every term needs are found by the monomial's number.
        for (monomial, (left, right)) in (0..).zip(&codes) {
            squares.find(left + right, [monomial; 2]);
            sums.find(monomial.into(), [0, monomial]);
        }
        let (counts, digits, firsts, gram) = Default::default();
        let sizes = (sum_bytes(monomials.first().map_or(0, Monomial::len), limbs), 0);
        Self {
            monomials,
            codes,
            squares,
            counts,
            sums,
            digits,
            firsts,
            gram,
            sizes,
            limbs,
            bounds,
            isa,
        }
    }

    /// `stabilisers` has each string that several symmetries fix, with their number, and `numbers`
    /// the `number` of each string's letter counts, unless that is 0 for all. `group` is the order of
    /// the group. Returns the block's `Segment::bits`.
    pub fn add(
        &mut self,
        block: &Block,
        stabilisers: &[(usize, u32)],
        numbers: &[u32],
        group: u64,
        tally: &mut Tally,
    ) -> Result<usize> {
        self.bounds.control.check()?;
        tally.orbits += block.len() as u64;
        tally.terms += block.monomials.len() as u64;
        tally.strings += group * block.len() as u64;
        let widest = hot!(self.isa, limbs::magnitude_bits(&block.values, block.limbs));
        let mut bits = widest;
        for &(string, size) in stabilisers {
            tally.strings -= group - group / u64::from(size);
            let terms = block.terms(string);
            let values = &block.values[terms.start * block.limbs..terms.end * block.limbs];
            let own = limbs::magnitude_bits(values, block.limbs);
            bits = bits.max(own + limbs::width(u64::from(size) - 1));
        }
        let strings = (block, stabilisers, numbers);
        match widest.div_ceil(DIGIT_BITS).max(1) {
            1 => self.add_strings(strings, Exactly::<1>),
            2 => self.add_strings(strings, Exactly::<2>),
            3 => self.add_strings(strings, Exactly::<3>),
            width => self.add_strings(strings, width),
        }?;
        let sums = (self.squares.len() + self.sums.len()) * self.sizes.0;
        let held = tally.bytes + sums + 2 * self.counts.len() * self.sizes.1;
        if held > self.bounds.bytes { Err(Error::TallyMemory) } else { Ok(bits) }
    }

    /// Numbers the letter counts on each site of the cell from zero, as they come.
    #[inline(always)]
    pub fn number(&mut self, counts: &[Counts]) -> u32 {
        self.counts.get(counts).copied().unwrap_or_else(|| {
            self.sizes.1 = counts_bytes(counts.len());
            self.counts.insert(counts.to_vec(), self.counts.len() as u32);
            self.counts.len() as u32 - 1
        })
    }

    /// Each integer fits `width` digits.
    fn add_strings(
        &mut self,
        (block, stabilisers, numbers): (&Block, &[(usize, u32)], &[u32]),
        width: impl Width,
    ) -> Result<()> {
        let Self { codes, squares, sums, digits, firsts, gram, bounds, isa, .. } = self;
        digits.resize(block.monomials.len() * width.get(), 0);
        hot!(isa, {
            let values = block.values.chunks_exact(block.limbs);
            for (digits, value) in digits.chunks_exact_mut(width.get()).zip(values) {
                to_digits(value, digits);
            }
        });
        let terms = Digits { block, codes, digits, width, bounds: *bounds };
        let all = 0..block.monomials.len();
        if gram.suits(terms) {
            hot!(isa, gram.load(terms));
            hot!(isa, gram.add_squares(terms, squares))?;
        } else {
            hot!(isa, terms.add_squares(squares, all.clone(), 1));
            hot!(isa, {
                for ends in block.starts.windows(2).filter(|ends| ends[1] > ends[0] + 1) {
                    terms.add_cross_terms(squares, ends[0] as usize..ends[1] as usize, 1)?;
                }
                Result::Ok(())
            })?;
        }
        if numbers.is_empty() {
            hot!(isa, {
                let mut sums = sums.open();
                terms.of(all.clone()).for_each(|(&monomial, digits)| sums.add(monomial, digits));
            });
        }
        if !numbers.is_empty() {
            hot!(isa, {
                // A loop over each string's terms would often be mispredicted at its end.
                firsts.clear();
                firsts.resize(all.len() + 1, 0);
                block.starts[1..].iter().for_each(|&start| firsts[start as usize] = 1);
                let mut string = 0;
                for ((&monomial, digits), &first) in terms.of(all).zip(&*firsts) {
                    string += usize::from(first);
                    let key = u64::from(numbers[string]) * codes.len() as u64 + u64::from(monomial);
                    let sum = sums.find(key, [numbers[string], monomial]);
                    sums.open().add(sum, digits);
                }
            });
        }
        for &(string, size) in stabilisers {
            let mut rest = size - 1;
            while rest > 0 {
                let weight = rest.min(MAX_WEIGHT / 2);
                rest -= weight;
                terms.add_squares(squares, block.terms(string), weight);
                terms.add_cross_terms(squares, block.terms(string), weight)?;
            }
        }
        Ok(())
    }

    pub fn finish(&self, tally: &mut Tally) {
        let monomial = |number: u32| &self.monomials[number as usize];
        self.squares.finish(|[a, b], sum| {
            let before = tally.squares.len();
            *tally.squares.entry(multiply_monomials(monomial(a), monomial(b))).or_default() += sum;
            tally.bytes += (tally.squares.len() - before) * self.sizes.0;
        });
        let counts: Vec<_> = self.counts.iter().sorted_by_key(|(_, number)| **number).collect();
        self.sums.finish(|[number, powers], sum| {
            let counts = counts[number as usize].0;
            let sums = match tally.sums.get_mut(counts) {
                Some(sums) => sums,
                None => {
                    tally.bytes += self.sizes.1;
                    tally.sums.entry(counts.clone()).or_default()
                }
            };
            let before = sums.len();
            *sums.entry(monomial(powers).clone()).or_default() += sum;
            tally.bytes += (sums.len() - before) * self.sizes.0;
        });
    }
}
