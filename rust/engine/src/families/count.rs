//! Takes the blocks of a family to the tally, with their stabilisers and letter counts.

use qcommute_runtime::{Isa, Result};
use rustc_hash::FxHashMap;

use super::fold::Fold;
use super::keys::Keys;
use super::pins::Distances;
use super::space::{Canonical, Map, Space};
use super::stored::{Family, has};
use crate::chunk::block::Block;
use crate::tally::Tally;
use crate::tally::adder::Adder;

const MOST_LISTED: u64 = 1 << 10;

pub struct Counter<'a> {
    space: &'a Space,
    adder: Adder<'a>,
    distances: Option<Distances<'a>>,
    /// A string's letter counts follow from the sum, over these, of a weight times its set bits in
    /// a mask of one column. Empty if that sum would not fit a word.
    digits: Vec<(usize, u64, u64)>,
    /// By that sum: the adder's number for the counts, and the string's weight.
    known: FxHashMap<u64, (u32, u32)>,
    /// The same for the sums that lie below its length, with weight 0 where there is none.
    listed: Vec<(u32, u32)>,
    codes: Vec<u64>,
    numbers: Vec<u32>,
    /// By site of the cell, off the skeleton and on it: the family's sites, and then their weight.
    kinds: Vec<u64>,
    images: Canonical,
    isa: Isa,
}

/// The symmetries that fix the skeleton of a stored family, if it has one and they are several.
pub fn fixers<'a>(space: &Space, skeleton: &[i64], images: &'a mut Canonical) -> Option<&'a [Map]> {
    if skeleton.is_empty() {
        return None;
    }
    space.smallest(skeleton, images);
    (images.maps.len() > 1).then_some(&images.maps)
}

impl<'a> Counter<'a> {
    pub fn new(space: &'a Space, order: u32, adder: Adder<'a>, isa: Isa) -> Self {
        let distances = Distances::new(space, order, &adder);
        let (digits, known, listed, codes, numbers, kinds, images) = Default::default();
        Self { space, adder, distances, digits, known, listed, codes, numbers, kinds, images, isa }
    }

    /// Comes before the blocks of each family.
    pub fn begin(&mut self, family: &Family) {
        let Self { space, distances, digits, known, listed, kinds, .. } = self;
        distances.iter_mut().for_each(|distances| distances.begin(family));
        let is_factor = |bit: &usize| !space.is_pin(family.sites[*bit]);
        let kind = |bit: usize| {
            2 * space.in_cell(family.sites[bit]) + usize::from(has(&family.skeleton, bit))
        };
        known.clear();
        listed.clear();
        digits.clear();
        kinds.clear();
        kinds.resize(2 * space.cell_sites, 0);
        (0..family.sites.len()).filter(is_factor).for_each(|bit| kinds[kind(bit)] += 1);
        let radix =
            |weight: u64, kind: &mut u64| weight.checked_mul(1 + std::mem::replace(kind, weight));
        let Some(codes) = kinds.iter_mut().try_fold(1, radix) else { return };
        if codes <= MOST_LISTED {
            listed.resize(codes as usize, (0, 0));
        }
        for word in 0..family.words() {
            let (first, column) = (digits.len(), family.words() - 1 - word);
            for bit in (64 * word..family.sites.len().min(64 * word + 64)).filter(is_factor) {
                let weight = kinds[kind(bit)];
                match digits[first..].iter_mut().find(|digit| digit.2 == weight) {
                    Some(digit) => digit.1 |= 1 << (bit % 64),
                    None => digits.push((column, 1 << (bit % 64), weight)),
                }
            }
        }
    }

    /// `symmetric` must list every string that a symmetry other than the identity fixes. Returns the
    /// block's `Family::bits` and `Family::weight`.
    pub fn add(
        &mut self,
        (family, fold): (&Family, Option<(&Fold, &Keys)>),
        block: &Block,
        symmetric: &[u16],
        tally: &mut Tally,
    ) -> Result<(usize, u32)> {
        let (space, pure, mut sites) = (self.space, family.size() == 0, Vec::new());
        let mut stabilisers = Vec::new();
        for row in symmetric.iter().map(|&row| usize::from(row)) {
            let size = if let Some((fold, keys)) = fold {
                fold.stabiliser(&keys.of(block, row))
            } else if pure {
                sites.clear();
                family.factors(space, (block, row), |bit, _| sites.push(family.sites[bit]));
                space.smallest(&sites, &mut self.images);
                self.images.maps.len() as u32
            } else {
                break;
            };
            stabilisers.extend((size > 1).then_some((row, size)));
        }
        let weight = hot!(self.isa, self.number_counts(family, block));
        let (group, before) = (space.symmetries() as u64, tally.strings);
        let bits = self.adder.add(block, &stabilisers, &self.numbers, group, tally)?;
        if let Some(distances) = &mut self.distances
            && let Some(strings) =
                hot!(self.isa, distances.add((family, fold), block, &self.adder))?
        {
            tally.strings = before + strings;
        }
        Ok((bits, weight))
    }

    pub fn finish(self, tally: &mut Tally) -> Result<()> {
        self.adder.finish(tally);
        self.distances.map_or(Ok(()), |distances| distances.finish(&self.adder, tally))
    }

    /// Fills `numbers`, and returns the greatest weight.
    #[inline(always)]
    fn number_counts(&mut self, family: &Family, block: &Block) -> u32 {
        let Self { space, adder, digits, known, listed, codes, numbers, .. } = self;
        codes.clear();
        codes.resize(block.len(), 0);
        for &(column, mask, weight) in &*digits {
            for (code, key) in codes.iter_mut().zip(&block.keys[column]) {
                *code += weight * u64::from((key & mask).count_ones());
            }
        }
        let (mut counts, mut heaviest) = (Vec::new(), 0);
        numbers.resize(block.len(), 0);
        let listed = &mut listed[..];
        for ((row, code), to) in codes.iter().enumerate().zip(numbers) {
            let found = listed.get(*code as usize).or_else(|| known.get(code));
            let (number, weight) =
                found.copied().filter(|found| found.1 > 0).unwrap_or_else(|| {
                    counts.clear();
                    counts.resize(space.cell_sites, [0; 3]);
                    family.factors(space, (block, row), |bit, letter| {
                        if !space.is_pin(family.sites[bit]) {
                            counts[space.in_cell(family.sites[bit])][letter] += 1
                        }
                    });
                    let found = (adder.number(&counts), counts.iter().flatten().sum());
                    match listed.get_mut(*code as usize) {
                        Some(entry) => *entry = found,
                        None => known.extend((!digits.is_empty()).then_some((*code, found))),
                    }
                    found
                });
            (*to, heaviest) = (number, heaviest.max(weight));
        }
        heaviest
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use qcommute_runtime::Control;

    use super::*;
    use crate::families::space::tests::{honeycomb, random_set};
    use crate::limbs;
    use crate::tally::squares::Bounds;

    #[test]
    fn strings_are_numbered_by_their_letters_counted_one_by_one() {
        let model = honeycomb();
        let (space, mut rng) = (&Space::new(&model, 0).unwrap(), fastrand::Rng::with_seed(7));
        let (isa, bounds) = (Isa::detect(), Bounds { control: &Control::default(), bytes: 0 });
        let mut counter = Counter::new(space, 0, Adder::new(Vec::new(), 1, bounds, isa), isa);
        for _ in 0..100 {
            let skeleton = random_set(space, &mut rng, 9);
            let others = (0..rng.i64(..).rem_euclid(150)).chain(skeleton.iter().copied());
            let family = Family::new(0, others.unique().collect(), &skeleton);
            let column = |word: usize| {
                let sites = limbs::mask((family.sites.len() - 64 * word).min(64));
                (0..200).map(|_| rng.u64(..) & rng.u64(..) & sites).collect()
            };
            let keys = (0..family.words()).rev().map(column).collect();
            let block = Block { keys, starts: (0..=200).collect(), ..Block::default() };
            counter.begin(&family);
            let (weight, mut heaviest) = (counter.number_counts(&family, &block), 0);
            for row in 0..block.len() {
                let mut counts = [[0; 3]; 2];
                for (bit, site) in family.sites.iter().enumerate() {
                    let set = block.keys[family.words() - 1 - bit / 64][row] >> (bit % 64) & 1;
                    let [x, y, z] = &mut counts[site.rem_euclid(2) as usize];
                    match (skeleton.contains(site), set) {
                        (true, 1) => *y += 1,
                        (true, _) => *z += 1,
                        (false, _) => *x += set as u32,
                    }
                }
                assert_eq!(counter.numbers[row], counter.adder.number(&counts));
                heaviest = heaviest.max(counts.as_flattened().iter().sum());
            }
            assert_eq!(weight, heaviest);
        }
    }
}
