//! Turns sorted slots into blocks.

use qcommute_runtime::{Isa, Result};

use super::shape::Shape;
use super::slots::Slots;
use super::{Drain, Format, Setting, sort};
use crate::chunk::block::Block;
use crate::limbs;

/// Slots of so many words most likely fill a block.
const FULL_BLOCK_WORDS: usize = 1 << 15;

/// Hands on every sum that is not zero, from a table with a slot for each term.
pub fn drain_slots<S: Shape>(
    shape: S,
    slots: &mut Slots<S>,
    Setting { format, isa, control, .. }: Setting,
    drain: &mut dyn Drain,
) -> Result<()> {
    let (slots, alone) = (slots.compact()?, format.monomials == 1);
    let mut occurs = vec![alone && !slots.is_empty(); format.monomials];
    let mask = limbs::mask(format.monomial_bits());
    for part in slots.chunks(shape.slot() << 20).filter(|_| !alone) {
        control.check()?;
        part.iter().step_by(shape.slot()).for_each(|key| occurs[(key & mask) as usize] = true);
    }
    let Some(mut packer) = Packer::new(shape, format, occurs, isa, drain) else {
        return Ok(());
    };
    if alone && !format.sorted {
        return packer.pack_whole(slots);
    }
    sort::sort(shape, slots, isa, control, |slots, order| packer.pack(slots, order))?;
    packer.finish()
}

pub struct Packer<'a, S> {
    shape: S,
    format: &'a Format,
    /// For each monomial's number in the table, its number among those that occur.
    numbers: Vec<u32>,
    /// Slots in order. The last string's may go on in the next leaf.
    waiting: Vec<u64>,
    /// Where each string's slots begin in `waiting`.
    starts: Vec<u32>,
    block: Block,
    symmetric: Vec<u16>,
    isa: Isa,
    drain: &'a mut dyn Drain,
}

impl<'a, S: Shape> Packer<'a, S> {
    /// Tells `drain` which monomials occur. `None` if none does.
    pub fn new(
        shape: S,
        format: &'a Format,
        occurs: impl IntoIterator<Item = bool>,
        isa: Isa,
        drain: &'a mut dyn Drain,
    ) -> Option<Self> {
        let (mut used, mut numbers) = (Vec::new(), Vec::new());
        for (occurs, number) in occurs.into_iter().zip(0..) {
            numbers.push(used.len() as u32);
            used.extend(occurs.then_some(number));
        }
        if used.is_empty() {
            return None;
        }
        drain.monomials(&used);
        let block = Block::new(format.columns.len() - format.places, shape.value())
            .with_places(format.places);
        let (waiting, starts, symmetric) = Default::default();
        Some(Self { shape, format, numbers, waiting, starts, block, symmetric, isa, drain })
    }

    /// Takes a leaf of the sort, and hands on the blocks that it fills.
    pub fn pack(&mut self, slots: &[u64], order: &[u64]) -> Result<()> {
        let shape = self.shape;
        for order in order.chunks(FULL_BLOCK_WORDS.div_ceil(shape.slot())) {
            let held = self.waiting.len();
            self.waiting.resize(held + order.len() * shape.slot(), 0);
            for (to, &index) in self.waiting[held..].chunks_exact_mut(shape.slot()).zip(order) {
                to.copy_from_slice(shape.at(slots, index as usize));
            }
            self.emit(false)?;
        }
        Ok(())
    }

    /// As `pack`, for slots that are in order.
    pub fn pack_sorted(&mut self, slots: &[u64]) -> Result<()> {
        slots.chunks(FULL_BLOCK_WORDS.next_multiple_of(self.shape.slot())).try_for_each(|slots| {
            self.waiting.extend(slots);
            self.emit(false)
        })
    }

    pub fn finish(mut self) -> Result<()> {
        self.emit(true)
    }

    /// As `pack_sorted` for all slots, and then `finish`, without a copy.
    pub fn pack_whole(mut self, mut slots: &[u64]) -> Result<()> {
        let mut part = FULL_BLOCK_WORDS.next_multiple_of(self.shape.slot());
        while !slots.is_empty() {
            let taken = self.emit_from(&slots[..part.min(slots.len())], part >= slots.len())?;
            (slots, part) = (&slots[taken..], if taken == 0 { 2 * part } else { part });
        }
        Ok(())
    }

    fn emit(&mut self, last: bool) -> Result<()> {
        let mut waiting = std::mem::take(&mut self.waiting);
        if !waiting.is_empty() {
            waiting.drain(..self.emit_from(&waiting, last)?);
        }
        self.waiting = waiting;
        Ok(())
    }

    /// Hands on the full blocks of some slots, or all if they are the `last`, and counts their words.
    fn emit_from(&mut self, waiting: &[u64], last: bool) -> Result<usize> {
        let (shape, terms) = (self.shape, waiting.len() / self.shape.slot());
        let string_mask = !limbs::mask(self.format.monomial_bits());
        self.starts.clear();
        self.starts.resize(terms + 1, 0);
        let (slots, starts, mut strings) =
            (waiting.chunks_exact(shape.slot()), &mut self.starts[..], 1);
        if self.format.monomials == 1 {
            starts.iter_mut().zip(0..).for_each(|(start, term)| *start = term);
            strings = terms;
        } else {
            for ((a, b), term) in slots.clone().zip(slots.skip(1)).zip(1..) {
                let differs = (1..shape.key())
                    .fold((a[0] ^ b[0]) & string_mask, |any, word| any | (a[word] ^ b[word]));
                starts[strings] = term;
                strings += usize::from(differs != 0);
            }
        }
        self.starts[strings] = terms as u32;
        let mut first = 0;
        while first < strings {
            let end = first + self.block.room(&self.starts[first..=strings]);
            if end == strings && !last {
                break;
            }
            hot!(self.isa, self.fill(waiting, first, end));
            self.drain.block(&mut self.block, &self.symmetric)?;
            first = end;
        }
        Ok(self.starts[first] as usize * shape.slot())
    }

    #[inline(always)]
    fn fill(&mut self, waiting: &[u64], first: usize, end: usize) {
        let (shape, block, starts) = (self.shape, &mut self.block, &self.starts[first..=end]);
        let shift = self.format.monomial_bits();
        let keys =
            || starts[..end - first].iter().map(|&term| shape.key_at(waiting, term as usize));
        let slots = &waiting
            [starts[0] as usize * shape.slot()..starts[end - first] as usize * shape.slot()];
        let slots = slots.chunks_exact(shape.slot());
        let columns = block.keys.iter_mut().chain(&mut block.places);
        for (column, &(start, bits)) in columns.zip(&self.format.columns) {
            column.resize(end - first, 0);
            let (start, mask) = (self.format.shift() + start, limbs::mask(bits));
            let (low, high, skip) = (start / 64, (start + bits - 1) / 64, start as u32 % 64);
            let field = |key: &[u64]| (key[low] >> skip | key[high] << 1 << (63 - skip)) & mask;
            assert!(low < shape.key() && high < shape.key());
            if slots.len() == column.len() {
                column.iter_mut().zip(slots.clone()).for_each(|(word, slot)| *word = field(slot));
            } else {
                column.iter_mut().zip(keys()).for_each(|(word, key)| *word = field(key));
            }
        }
        self.symmetric.clear();
        for (key, string) in keys().zip(0..) {
            if key[0] >> shift & 1 != 0 {
                self.symmetric.push(string);
            }
        }
        block.starts.clear();
        block.starts.extend(starts.iter().map(|start| start - starts[0]));
        block.monomials.resize(slots.len(), 0);
        block.values.resize(slots.len() * shape.value(), 0);
        let terms = block.monomials.iter_mut().zip(block.values.chunks_exact_mut(shape.value()));
        let (numbers, mask) = (&self.numbers[..], limbs::mask(shift));
        for ((monomial, value), slot) in terms.zip(slots) {
            *monomial = numbers[(slot[0] & mask) as usize];
            value.copy_from_slice(&slot[shape.key()..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::{Itertools, iproduct};

    use super::*;
    use crate::table::shape::Fixed;

    #[derive(Default)]
    struct Blocks {
        used: Vec<u32>,
        all: Vec<(Block, Vec<u16>)>,
    }

    impl Drain for Blocks {
        fn monomials(&mut self, used: &[u32]) {
            self.used = used.to_vec();
        }

        fn block(&mut self, block: &mut Block, symmetric: &[u16]) -> Result<()> {
            self.all.push((block.clone(), symmetric.to_vec()));
            Ok(())
        }
    }

    #[test]
    fn slots_in_parts_of_any_length_become_full_blocks_of_whole_strings() {
        // The string's column straddles the words of a key, above ten bits for its place.
        let columns = vec![(10, 64), (0, 10)];
        let format = &Format {
            string_bits: 74,
            columns,
            places: 1,
            monomials: 8,
            limbs: 1,
            dense: false,
            sorted: true,
        };
        let term = |(n, monomial): (u64, u64)| {
            [n << 53 | n, n % 1000, u64::from(n % 7 == 0), monomial, n + monomial]
        };
        let terms = iproduct!(1..1300, [1, 4, 7])
            .filter(|(n, monomial)| n % monomial == 0)
            .map(term)
            .collect_vec();
        let slot = |&[string, place, symmetric, monomial, value]: &[u64; 5]| {
            let key = u128::from(string) << 14 | u128::from(place << 4 | symmetric << 3 | monomial);
            [key as u64, (key >> 64) as u64, value]
        };
        for part in [1, 100, terms.len()] {
            let (mut blocks, occurs) =
                (Blocks::default(), (0..8).map(|monomial| monomial % 3 == 1));
            let mut packer =
                Packer::new(Fixed::<2, 1>, format, occurs, Isa::detect(), &mut blocks).unwrap();
            for terms in terms.chunks(part) {
                packer.pack_sorted(&terms.iter().flat_map(slot).collect_vec()).unwrap();
            }
            packer.finish().unwrap();
            let mut found = Vec::new();
            for (block, symmetric) in &blocks.all {
                for row in 0..block.len() {
                    let (string, place) = (block.keys[0][row], block.places[0][row]);
                    let symmetric = symmetric.contains(&(row as u16)).into();
                    found.extend(block.terms(row).map(|term| {
                        let monomial = blocks.used[block.monomials[term] as usize].into();
                        [string, place, symmetric, monomial, block.values[term]]
                    }));
                }
            }
            assert_eq!(found, terms);
            assert_eq!(
                blocks.all.iter().map(|(block, _)| block.len()).collect_vec(),
                [512, 512, 275]
            );
        }
    }
}
