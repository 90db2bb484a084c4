//! The moment sums of a local run at every distance but zero, from pairs of translates of a string.
//!
//! Let rows i and j hold one string, at the places x_i and x_j and with the orbit sums s_i and s_j.
//! For each symmetry g that fixes the string, ±s_i s_j is added at the distance x_i - g x_j. Over a
//! star of distances, that comes to |G| times the sum of the moments at those distances.

use std::hash::Hash;

use qcommute_lattice::multiply_monomials;
use qcommute_runtime::{Error, Isa, Result};
use rustc_hash::FxHashMap;

use super::Tally;
use super::adder::Adder;
use super::images::Star;
use super::squares::{Bounds, Digits};
use super::totals::{DIGIT_BITS, Totals, to_digits};
use crate::chunk::block::{Block, MAX_STRINGS};
use crate::limbs;
use crate::width::{Exactly, Width};

/// What an entry of `Stars::numbers` takes, at most.
const NUMBER_BYTES: usize = 80;

/// How a way writes places, and the distances between them.
pub trait Geometry {
    type Place: Copy + Eq;
    type Distance: Copy + Eq + Hash;
    type Fixer;

    fn image(&self, fixer: &Self::Fixer, place: Self::Place) -> Self::Place;
    fn distance(&self, from: Self::Place, to: Self::Place) -> Self::Distance;
    /// As `images::star`.
    fn star(&self, distance: Self::Distance) -> Vec<Self::Distance>;
    /// As the keys of a record's `squares` have it.
    fn label(&self, distance: Self::Distance) -> String;

    /// Whether places differ in kind, so that the plain squares would mix their moments.
    fn has_parts(&self) -> bool {
        false
    }
}

pub struct Pairs<'a, G: Geometry> {
    /// The rows that wait, without their keys. The last string may go on in the next block.
    rows: Block,
    places: Vec<G::Place>,
    /// Where each string begins, among the rows and in `fixers`.
    strings: Vec<(usize, usize)>,
    /// Each with whether it changes the sign. The identity is left out.
    fixers: Vec<(G::Fixer, bool)>,
    digits: Vec<i64>,
    stars: Stars<G>,
    bounds: Bounds<'a>,
    isa: Isa,
}

/// Sums for each star of distances, by the product of monomials.
struct Stars<G: Geometry> {
    geometry: G,
    numbers: FxHashMap<G::Distance, usize>,
    sums: Vec<(Star, Totals)>,
    columns: usize,
    bytes: usize,
}

impl<'a, G: Geometry> Pairs<'a, G> {
    /// For the blocks that go to `adder`.
    pub fn new(geometry: G, adder: &Adder<'a>) -> Self {
        let &Adder { limbs, bounds, isa, .. } = adder;
        let (places, strings, fixers, digits, numbers, sums) = Default::default();
        let columns = 2 * (64 * limbs).div_ceil(DIGIT_BITS) - 1;
        let stars = Stars { geometry, numbers, sums, columns, bytes: 0 };
        Self { rows: Block::new(0, limbs), places, strings, fixers, digits, stars, bounds, isa }
    }

    /// Says that a string begins at this row of the next block, and which symmetries fix it.
    #[inline(always)]
    pub fn begin(&mut self, row: usize, fixers: impl IntoIterator<Item = (G::Fixer, bool)>) {
        self.strings.push((self.rows.len() + row, self.fixers.len()));
        self.fixers.extend(fixers);
    }

    /// Takes a block, after `begin` for each of its strings. All rows of a string have as many limbs.
    pub fn add(
        &mut self,
        block: &Block,
        places: impl Iterator<Item = G::Place>,
        adder: &Adder,
    ) -> Result<()> {
        if block.limbs != self.rows.limbs {
            self.close(self.strings.partition_point(|string| string.0 < self.rows.len()), adder)?;
            self.rows.limbs = block.limbs;
        }
        let held = self.rows.monomials.len() as u32;
        self.rows.starts.extend(block.starts[1..].iter().map(|start| held + start));
        self.rows.monomials.extend(&block.monomials);
        self.rows.values.extend(&block.values);
        self.places.extend(places);
        if self.rows.monomials.len() >= MAX_STRINGS {
            self.close(self.strings.len() - 1, adder)?;
        }
        Ok(())
    }

    /// Adds the pairs of the first `count` strings, and forgets those.
    fn close(&mut self, count: usize, adder: &Adder) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let end = (self.rows.len(), self.fixers.len());
        self.strings.push(end);
        let (isa, bits) = (self.isa, limbs::magnitude_bits(&self.rows.values, self.rows.limbs));
        match bits.div_ceil(DIGIT_BITS).max(1) {
            1 => hot!(isa, self.add_pairs(count, &adder.codes, Exactly::<1>)),
            2 => hot!(isa, self.add_pairs(count, &adder.codes, Exactly::<2>)),
            width => hot!(isa, self.add_pairs(count, &adder.codes, width)),
        }?;
        let (rows, fixers) = self.strings[count];
        let terms = self.rows.starts[rows];
        self.strings.pop();
        self.strings.drain(..count);
        self.strings.iter_mut().for_each(|string| *string = (string.0 - rows, string.1 - fixers));
        self.fixers.drain(..fixers);
        self.places.drain(..rows);
        self.rows.starts.drain(..rows);
        self.rows.starts.iter_mut().for_each(|start| *start -= terms);
        self.rows.monomials.drain(..terms as usize);
        self.rows.values.drain(..terms as usize * self.rows.limbs);
        Ok(())
    }

    #[inline(always)]
    fn add_pairs(&mut self, count: usize, codes: &[(u64, u64)], width: impl Width) -> Result<()> {
        let Self { rows, places, strings, fixers, digits, stars, bounds, .. } = self;
        // The integers, and then their opposites.
        digits.resize(2 * rows.monomials.len() * width.get(), 0);
        let (plus, minus) = digits.split_at_mut(rows.monomials.len() * width.get());
        for (to, value) in plus.chunks_exact_mut(width.get()).zip(rows.values.chunks(rows.limbs)) {
            to_digits(value, to);
        }
        minus.iter_mut().zip(&*plus).for_each(|(minus, plus)| *minus = -plus);
        let left = Digits { block: rows, codes, digits: plus, width, bounds: *bounds };
        let parts = stars.geometry.has_parts();
        for ends in strings[..=count].windows(2) {
            let ((first, from), (end, to)) = (ends[0], ends[1]);
            for j in first..end {
                bounds.control.check()?;
                if parts {
                    stars.add((places[j], places[j]), 1, (left, j), (left, j))?;
                }
                // The pairs with i below j add the same to each star.
                for (i, &place) in places[..end].iter().enumerate().skip(j + 1) {
                    stars.add((places[j], place), 2, (left, i), (left, j))?;
                }
                for (fixer, negative) in &fixers[from..to] {
                    let right = Digits { digits: if *negative { minus } else { plus }, ..left };
                    let image = stars.geometry.image(fixer, places[j]);
                    for (i, &place) in places[..end].iter().enumerate().skip(j) {
                        if parts || place != image {
                            let weight = 1 + u32::from(i != j);
                            stars.add((image, place), weight, (left, i), (right, j))?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    pub fn finish(mut self, adder: &Adder, tally: &mut Tally) -> Result<()> {
        self.close(self.strings.len(), adder)?;
        for (star, sums) in self.stars.sums {
            let totals = tally.distances.entry(star).or_default();
            sums.finish(|label, sum| {
                let [a, b] = label.map(|number| &adder.monomials[number as usize]);
                *totals.entry(multiply_monomials(a, b)).or_default() += sum;
            });
        }
        Ok(())
    }
}

impl<G: Geometry> Stars<G> {
    #[cold]
    #[inline(never)]
    fn insert(&mut self, distance: G::Distance) -> usize {
        let (star, number) = (self.geometry.star(distance), self.sums.len());
        self.bytes += NUMBER_BYTES * star.len() + 2 * size_of::<Totals>();
        let label = self.geometry.label(star[0]);
        self.sums.push((Star { label, size: star.len() }, Totals::new(self.columns)));
        self.numbers.extend(star.into_iter().map(|member| (member, number)));
        number
    }

    /// Adds `weight` times the product of the coefficients of two rows, at two places.
    #[inline(always)]
    fn add<W: Width>(
        &mut self,
        (from, to): (G::Place, G::Place),
        weight: u32,
        (left, i): (Digits<W>, usize),
        (right, j): (Digits<W>, usize),
    ) -> Result<()> {
        let distance = self.geometry.distance(from, to);
        let star = self.numbers.get(&distance).copied().unwrap_or_else(|| self.insert(distance));
        let sums = &mut self.sums[star].1;
        for (&a, x) in left.of(left.block.terms(i)) {
            for (&b, y) in right.of(right.block.terms(j)) {
                let code = left.codes[a as usize].0 + left.codes[b as usize].1;
                let sum = match sums.open().known(code) {
                    Some(sum) => sum,
                    None => {
                        let before = sums.bytes();
                        let sum = sums.find(code, [a, b]);
                        self.bytes += sums.bytes() - before;
                        left.bounds.control.check()?;
                        if self.bytes > left.bounds.bytes {
                            return Err(Error::TallyMemory);
                        }
                        sum
                    }
                };
                sums.open().add_product(sum, weight, x, y);
            }
        }
        Ok(())
    }
}
