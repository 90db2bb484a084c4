//! Counts, moment sums and quench sums, taken from blocks as they pass.

use std::collections::BTreeMap;

use itertools::Itertools;
use rug::Integer;
use rustc_hash::FxHashMap;

use crate::chunk::block::Block;
use crate::limbs;
use crate::model::pauli::Counts;
use crate::model::{Model, Monomial, multiply_monomials};
use crate::orbit::Orbits;
use crate::simd::Isa;

/// A polynomial as it goes to Python: powers and integers in decimal.
pub type Sums = BTreeMap<String, String>;

pub fn decimal<'a>(terms: impl IntoIterator<Item = (String, &'a Integer)>) -> Sums {
    terms
        .into_iter()
        .filter(|(_, sum)| !sum.is_zero())
        .map(|(key, sum)| (key, sum.to_string()))
        .collect()
}

/// An exact sum that stays in machine words for as long as it can.
#[derive(Default)]
struct Sum {
    small: i128,
    large: Integer,
}

impl Sum {
    #[inline(always)]
    fn add(&mut self, term: i128) {
        self.small = self.small.checked_add(term).unwrap_or_else(|| {
            self.large += self.small;
            term
        });
    }

    fn total(self) -> Integer {
        self.large + self.small
    }
}

/// The totals of some segments of one order.
#[derive(Default)]
pub struct Tally {
    pub strings: u64,
    pub orbits: u64,
    pub terms: u64,
    /// The sum of s^2 |stabiliser| over orbits.
    squares: FxHashMap<Monomial, Integer>,
    /// The sum of s over the representatives with given letter counts on each site of the cell.
    sums: FxHashMap<Vec<Counts>, FxHashMap<Monomial, Integer>>,
}

impl Tally {
    /// The sum of r_P^2 over all strings.
    pub fn squares<const D: usize>(&self, model: &Model<D>, order: u32) -> Sums {
        let sum = |sum: &Integer| (sum.clone() / model.group.len()) << (2 * order);
        let sums: Vec<_> =
            self.squares.iter().map(|(monomial, total)| (monomial, sum(total))).collect();
        decimal(sums.iter().map(|(monomial, sum)| (monomial.iter().join(","), sum)))
    }

    /// Q_n. The members of an orbit differ in sign and letters, so the sums are averaged over the group.
    pub fn quench<const D: usize>(&self, model: &Model<D>, order: u32) -> Sums {
        let mut totals = FxHashMap::<Vec<Counts>, FxHashMap<&Monomial, Integer>>::default();
        for (counts, sums) in &self.sums {
            let letters =
                std::array::from_fn(|letter| counts.iter().map(|site| site[letter]).sum());
            let mut images = FxHashMap::<_, i32>::default();
            for symmetry in &model.group {
                let mut image = counts.clone();
                symmetry
                    .sites
                    .iter()
                    .zip(counts)
                    .for_each(|(&to, &site)| image[to] = symmetry.counts(site));
                *images.entry(image).or_default() +=
                    if symmetry.negates(letters, order) { -1 } else { 1 };
            }
            for (image, times) in images {
                let totals = totals.entry(image).or_default();
                sums.iter().for_each(|(monomial, sum)| {
                    *totals.entry(monomial).or_default() += sum * times
                });
            }
        }
        let (scale, mut quench) = (model.scale(order), Sums::new());
        for (counts, mut totals) in totals {
            totals
                .values_mut()
                .for_each(|total| *total = std::mem::take(total) / model.group.len() * &scale);
            let counts = counts.iter().flatten().join(",");
            quench.extend(decimal(
                totals.iter().map(|(powers, total)| {
                    (format!("{counts};{}", powers.iter().join(",")), total)
                }),
            ));
        }
        quench
    }
}

/// Adds one segment to a `Tally`, with monomials as small numbers until `finish`.
pub struct SegmentTally<'a, const D: usize> {
    orbits: &'a Orbits<'a, D>,
    monomials: Vec<Monomial>,
    /// The sum of a left and a right code is the same for two pairs only if their products are.
    codes: Vec<(u64, u64)>,
    /// By the sum of codes: one such pair of monomials, and the total.
    squares: FxHashMap<u64, ([u32; 2], Sum)>,
    /// The letter counts on each site of the cell that have occurred, each with its number.
    counts: FxHashMap<Vec<Counts>, u32>,
    /// By the number of the counts and that of the monomial.
    sums: FxHashMap<(u32, u32), Sum>,
    /// Most terms need only these, by monomial: its own square, and its sum with the first counts.
    common: Vec<(Sum, Sum)>,
    isa: Isa,
}

/// Powers as digits where their doubles fit one word, so that equal products share a sum.
fn codes(monomials: &[Monomial]) -> Vec<(u64, u64)> {
    let parameters = monomials.first().map_or(0, Vec::len);
    let radix = |parameter: usize| {
        2 * monomials.iter().map(|powers| u64::from(powers[parameter])).max().unwrap_or(0) + 1
    };
    let radices: Vec<_> = (0..parameters).map(radix).collect();
    if radices.iter().try_fold(1u64, |all, &radix| all.checked_mul(radix)).is_none() {
        return (0..monomials.len() as u64).map(|number| (number << 32, number)).collect();
    }
    let code = |powers: &Monomial| {
        powers.iter().zip(&radices).fold(0, |code, (&power, radix)| code * radix + u64::from(power))
    };
    monomials.iter().map(code).map(|code| (code, code)).collect()
}

impl<'a, const D: usize> SegmentTally<'a, D> {
    pub fn new(orbits: &'a Orbits<'a, D>, monomials: Vec<Monomial>, isa: Isa) -> Self {
        let (squares, counts, sums) = Default::default();
        let common = monomials.iter().map(|_| Default::default()).collect();
        Self { orbits, codes: codes(&monomials), monomials, common, squares, counts, sums, isa }
    }

    /// For each string, the number of its letter counts.
    fn number_counts(&mut self, block: &Block) -> Vec<u32> {
        let mut number = |counts: &[Counts]| match self.counts.get(counts) {
            Some(&number) => number,
            None => {
                self.counts.insert(counts.to_vec(), self.counts.len() as u32);
                self.counts.len() as u32 - 1
            }
        };
        let mut counts = match (self.orbits.class.boxed::<D>(), self.orbits.model.sites) {
            (Some((counts, _)), 1) => return vec![number(&[counts]); block.len()],
            (_, sites) => vec![[0; 3]; sites],
        };
        let (mut words, mut string) = (Vec::new(), Vec::new());
        let each = |index| {
            block.key(index, &mut words);
            self.orbits.layout.unpack(&words, &mut string);
            counts.fill([0; 3]);
            string.drain(..).for_each(|factor| counts[factor.site][factor.letter] += 1);
            number(&counts)
        };
        (0..block.len()).map(each).collect()
    }

    /// Returns the block's `Segment::bits`.
    pub fn add(&mut self, block: &Block, tally: &mut Tally) -> usize {
        let (stabilisers, numbers) =
            (self.orbits.stabilisers(block, self.isa), self.number_counts(block));
        let group = self.orbits.model.group.len() as u32;
        tally.orbits += block.len() as u64;
        tally.terms += block.monomials.len() as u64;
        let (len, mut bits, mut large) = (block.limbs, 0, Vec::new());
        for (string, (&stabiliser, &counts)) in stabilisers.iter().zip(&numbers).enumerate() {
            tally.strings += u64::from(if stabiliser == 1 { group } else { group / stabiliser });
            let terms = block.terms(string);
            let (monomials, values) = (
                &block.monomials[terms.clone()],
                &block.values[terms.start * len..terms.end * len],
            );
            let widest =
                limbs::magnitude_bits(values, len) + limbs::width(u64::from(stabiliser) - 1);
            bits = bits.max(widest);
            if widest <= 62 {
                for (i, &monomial) in monomials.iter().enumerate() {
                    let value = values[i * len] as i64;
                    let weighted = i128::from(value * i64::from(stabiliser));
                    self.sum(counts, monomial).add(value.into());
                    self.common[monomial as usize].0.add(weighted * i128::from(value));
                    for (j, &other) in monomials[..i].iter().enumerate() {
                        self.square(monomial, other)
                            .add(2 * (weighted * i128::from(values[j * len] as i64)));
                    }
                }
            } else {
                large.resize(large.len().max(terms.len() + 1), Integer::new());
                large[1..]
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(integer, term)| limbs::assign(integer, block.value(term)));
                self.add_large(monomials, &mut large, stabiliser, counts);
            }
        }
        bits
    }

    /// As the loop in `add`, through GMP. `values` begins with one integer to work in.
    fn add_large(
        &mut self,
        monomials: &[u32],
        values: &mut [Integer],
        stabiliser: u32,
        counts: u32,
    ) {
        let (weighted, values) = values.split_first_mut().expect("there is room to work");
        for (i, (&monomial, value)) in monomials.iter().zip(&*values).enumerate() {
            self.sum(counts, monomial).large += value;
            rug::Assign::assign(weighted, value * stabiliser);
            self.common[monomial as usize].0.large += &*weighted * value;
            *weighted <<= 1;
            for (&other, value) in monomials[..i].iter().zip(&*values) {
                self.square(monomial, other).large += &*weighted * value;
            }
        }
    }

    #[inline(always)]
    fn sum(&mut self, counts: u32, monomial: u32) -> &mut Sum {
        match counts {
            0 => &mut self.common[monomial as usize].1,
            _ => self.sums.entry((counts, monomial)).or_default(),
        }
    }

    #[inline(always)]
    fn square(&mut self, a: u32, b: u32) -> &mut Sum {
        let code = self.codes[a as usize].0 + self.codes[b as usize].1;
        &mut self.squares.entry(code).or_insert_with(|| ([a, b], Sum::default())).1
    }

    pub fn finish(self, tally: &mut Tally) {
        let monomial = |number: u32| &self.monomials[number as usize];
        let (own, first): (Vec<_>, Vec<_>) = (0..)
            .zip(self.common)
            .map(|(i, (square, sum))| (([i, i], square), ((0, i), sum)))
            .unzip();
        for ([a, b], sum) in self.squares.into_values().chain(own) {
            *tally.squares.entry(multiply_monomials(monomial(a), monomial(b))).or_default() +=
                sum.total();
        }
        let counts: Vec<_> = self.counts.into_iter().sorted_by_key(|(_, number)| *number).collect();
        for ((number, powers), sum) in self.sums.into_iter().chain(first) {
            let sums = tally.sums.entry(counts[number as usize].0.clone()).or_default();
            *sums.entry(monomial(powers).clone()).or_default() += sum.total();
        }
    }
}
