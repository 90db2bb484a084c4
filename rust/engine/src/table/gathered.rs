//! A table for products that are whole strings. Where strings have several monomials, it hashes and
//! sorts a string once instead of once for each.
//!
//! It only notes where each product's coefficient lies. At the end it puts these links in the order
//! of their strings, and sums one string's coefficient after the other in the first cache.

use qcommute_runtime::{Error, Result, prefetch};

use super::coefficient::{self, Coefficient, LOOKAHEAD, Numbering, Summing};
use super::pack::Packer;
use super::pool::{Held, Link};
use super::shape::Shape;
use super::slots::Slots;
use super::{Drain, Filling, Multiplier, Setting, sort};

/// The shares of its arena that go to the slots, to the links as they come, and to those in order.
const SHARES: [usize; 3] = [1, 6, 5];
/// So many links are put in order at a time, and so many strings summed.
const BATCH: usize = 256;

/// As `Table`, for such products. All but `drain` fail with `Error::Memory` when the arena is full.
pub trait StringTable {
    /// The monomial's bits of the keys are zero.
    fn add(&mut self, keys: &[u64], links: &[Link]) -> Result<()>;
    /// Comes after the last `add`, with what the links refer to.
    fn sum(&mut self, multipliers: &[(&Multiplier, Held)]) -> Result<Filling>;
    fn drain(self: Box<Self>, drain: &mut dyn Drain) -> Result<()>;
}

pub struct Gathered<'a, S: Shape> {
    shape: S,
    /// For each string: how many links it has, and in the lower half its number.
    slots: Slots<'a, S::Index>,
    /// The links as they came, and from `most` on the numbers of their strings. `sum` replaces
    /// them by a slot for each term.
    arrivals: &'a mut [u64],
    most: usize,
    links: usize,
    /// What `sum` works in.
    cells: &'a mut [u64],
    spare: &'a mut [u64],
    /// The words of the summed terms, and by monomial whether one has it.
    summed: usize,
    occurs: Vec<bool>,
    setting: Setting<'a>,
}

fn carve<'a>(words: &mut &'a mut [u64], len: usize) -> Result<&'a mut [u64]> {
    words.split_off_mut(..len).ok_or(Error::Memory)
}

impl<'a, S: Shape> Gathered<'a, S> {
    pub fn new(shape: S, mut arena: &'a mut [u64], setting: Setting<'a>) -> Result<Self> {
        let share = arena.len() / SHARES.iter().sum::<usize>();
        let slots = Slots::new(shape.index(), carve(&mut arena, SHARES[0] * share)?, setting)?;
        let arrivals = carve(&mut arena, SHARES[1] * share)?;
        let cells = carve(&mut arena, setting.format.monomials * coefficient::cell_words(shape))?;
        let (most, occurs) = ((arrivals.len() / 3 * 2).min(u32::MAX as usize), Vec::new());
        Ok(Self {
            shape,
            slots,
            arrivals,
            most,
            links: 0,
            cells,
            spare: arena,
            summed: 0,
            occurs,
            setting,
        })
    }
}

impl<S: Shape> StringTable for Gathered<'_, S> {
    fn add(&mut self, keys: &[u64], links: &[Link]) -> Result<()> {
        let fresh = self.links..self.links + links.len();
        let (all, numbers) = self.arrivals.split_at_mut(self.most);
        let room = all.get_mut(fresh.clone()).ok_or(Error::Memory)?;
        room.iter_mut().zip(links).for_each(|(word, link)| *word = link.0);
        let numbers = &mut bytemuck::cast_slice_mut(numbers)[fresh.clone()];
        let mut strings = self.slots.len() as u64;
        self.links = fresh.end;
        self.slots.update(keys, self.shape.key_width(), move |index, value| {
            let new = value[0] == 0;
            value[0] = std::hint::select_unpredictable(new, strings, value[0]) + (1 << 32);
            strings += u64::from(new);
            numbers[index] = value[0] as u32;
        })
    }

    fn sum(&mut self, multipliers: &[(&Multiplier, Held)]) -> Result<Filling> {
        let (shape, index) = (self.shape, self.shape.index());
        let Setting { isa, control, .. } = self.setting;
        let (slots, load, mut spare) = (self.slots.len(), self.slots.load(), &mut *self.spare);
        let ordered = carve(&mut spare, self.links + LOOKAHEAD)?;
        let strings = carve(&mut spare, slots * index.slot())?;
        let next: &mut [u32] = bytemuck::cast_slice_mut(carve(&mut spare, slots.div_ceil(2))?);

        let (mut sorted, mut start) = (strings.chunks_exact_mut(index.slot()), 0);
        sort::sort(index, self.slots.compact()?, isa, control, |leaf, order| {
            for (&position, string) in order.iter().zip(&mut sorted) {
                string.copy_from_slice(index.at(leaf, position as usize));
                next[string[shape.key()] as u32 as usize] = start;
                start += (string[shape.key()] >> 32) as u32;
            }
            Ok(())
        })?;
        let (links, numbers) = self.arrivals.split_at_mut(self.most);
        let (numbers, mut entries) = (bytemuck::cast_slice_mut(numbers).chunks_mut(BATCH), 0);
        for (links, numbers) in links[..self.links].chunks(BATCH).zip(numbers) {
            control.check()?;
            entries += hot!(isa, distribute(links, numbers, next, ordered));
        }

        let numbering = &Numbering::new(multipliers, self.setting.format.monomials);
        let mut coefficient = Coefficient::new(shape, self.cells, multipliers, numbering);
        let links = &mut &*ordered;
        for strings in strings.chunks(BATCH * index.slot()) {
            control.check()?;
            let (coefficient, slots) = (&mut coefficient, &mut self.arrivals[self.summed..]);
            self.summed += isa.vectorise(Summing { coefficient, strings, links, slots })?;
        }
        self.occurs = coefficient.occurs;
        Ok(Filling { name: ["gathered strings"; 2], entries, slots, load })
    }

    fn drain(self: Box<Self>, drain: &mut dyn Drain) -> Result<()> {
        let Self { shape, arrivals, summed, occurs, setting, .. } = *self;
        let Some(packer) = Packer::new(shape, setting.format, occurs, setting.isa, drain) else {
            return Ok(());
        };
        packer.pack_whole(&arrivals[..summed])
    }
}

/// Moves links to the `next` places of their strings, and counts their terms.
#[inline(always)]
fn distribute(links: &[u64], numbers: &mut [u32], next: &mut [u32], ordered: &mut [u64]) -> u64 {
    let places = &mut numbers[..links.len()];
    for place in &mut *places {
        let next = &mut next[*place as usize];
        (*place, *next) = (*next, *next + 1);
        prefetch(ordered.as_ptr().wrapping_add(*place as usize));
    }
    places.iter().zip(links).for_each(|(&place, &link)| ordered[place as usize] = link);
    links.iter().map(|&link| Link(link).terms() as u64).sum()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use itertools::{Itertools, iproduct};
    use qcommute_runtime::{Control, Isa};
    use rug::Integer;

    use super::*;
    use crate::limbs;
    use crate::table::choice::string_table;
    use crate::table::pool::Pool;
    use crate::table::tests::{Terms, format};

    /// Sums random products in an arena of so many words, and compares them with those of a map. The
    /// numbers of their monomials are `step` apart.
    fn compare(
        (string_bits, limbs): (usize, usize),
        (factor, step): (i32, u32),
        words: usize,
    ) -> Result<()> {
        let mut rng = fastrand::Rng::with_seed(4);
        let monomials = 18 * step as usize + 1;
        let format = &format(string_bits, monomials, limbs);
        let (control, arena) = (&Control::default(), &mut vec![u64::MAX; words]);
        let mut table =
            string_table(arena, Setting { format, expected: 0, isa: Isa::detect(), control })?;
        let factors = [(1, 0), (-1, 0), (factor, 7)];
        // No term has those after the first twelve, but each takes a cell.
        let numbers = |first: u32| {
            (first..first + 12).map(|number| number * step).chain(0..18 * step).collect()
        };
        let multipliers =
            factors.map(|(n, first)| Multiplier::new(&n.into(), limbs, numbers(first)));

        let room = &mut vec![u64::MAX; 1 << 12];
        let (mut pool, mut sources) = (Pool::new(room, limbs), Vec::new());
        for len in (1..=12).cycle().take(20) {
            let monomials = rng.choose_multiple(0..12, len).into_iter().sorted().collect_vec();
            let integer = |_| (Integer::from(rng.i32(..)) << (64 * (limbs - 1))) + rng.i32(..);
            let integers = (0..len).map(integer).collect_vec();
            let values = integers.iter().flat_map(|n| limbs::from_integer(n, limbs)).collect_vec();
            sources.push((Link::new(pool.push(&monomials, &values)?, len), monomials, integers));
        }
        assert!(matches!(pool.push(&[0; 1 << 12], &vec![0; limbs << 12]), Err(Error::Memory)));

        let (mut expected, mut entries) = (BTreeMap::<_, Integer>::new(), 0);
        for _ in 0..20 {
            let (mut keys, mut links) = (Vec::new(), Vec::new());
            for _ in 0..rng.usize(..500) {
                let (string, by, negative) = (rng.u64(1..1500), rng.usize(..3), rng.bool());
                let (link, monomials, integers) = &sources[rng.usize(..sources.len())];
                for (monomial, integer) in monomials.iter().zip(integers) {
                    let (factor, first) = factors[by];
                    *expected.entry((string, (first + monomial) * step)).or_default() +=
                        integer * if negative { -factor } else { factor };
                    entries += 1;
                }
                let key = Integer::from(string << format.shift());
                keys.extend(limbs::from_integer(&key, format.key_words()));
                links.push(link.times(by, negative));
            }
            table.add(&keys, &links)?;
        }
        assert_eq!(
            table.sum(&multipliers.each_ref().map(|by| (by, pool.held())))?.entries,
            entries
        );
        let (mut found, touched) = (Terms::default(), expected.len());
        table.drain(&mut found).unwrap();
        expected.retain(|_, sum| *sum != 0);
        assert!(expected.len() < touched, "nothing cancelled");
        assert_eq!(found.used, expected.keys().map(|term| term.1).sorted().dedup().collect_vec());
        assert!(found.all.into_iter().eq(expected));
        Ok(())
    }

    #[test]
    fn linked_coefficients_add_up_as_in_a_map_and_zeros_go() {
        let shapes = [(32, 1), (32, 3), (100, 2), (200, 5)];
        // Regions of one cell, several of 64 cells, all 64 of those, and larger ones.
        for (shape, factor, step) in iproduct!(shapes, [-1, -1000], [1, 9, 227, 228, 1000]) {
            compare(shape, (factor, step), 1 << 20).unwrap();
        }
    }

    #[test]
    fn an_arena_of_any_size_gives_the_sums_or_says_that_it_is_full() {
        let outcomes =
            (0..36).map(|step| match compare((32, 2), (3, 1), 1.42f64.powi(step) as usize) {
                Ok(()) => "sums",
                Err(Error::Memory) => "full",
                Err(error) => panic!("{error}"),
            });
        assert_eq!(outcomes.dedup().collect_vec(), ["full", "sums"]);
    }
}
