//! Turns sorted slots into blocks.

use super::shape::Shape;
use super::{Drain, Format};
use crate::chunk::block::Block;
use crate::error::Result;
use crate::limbs;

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
}

impl<'a, S: Shape> Packer<'a, S> {
    pub fn new(shape: S, format: &'a Format, numbers: Vec<u32>) -> Self {
        let block = Block::new(format.columns.len(), shape.value());
        Self { shape, format, numbers, waiting: Vec::new(), starts: Vec::new(), block }
    }

    /// Takes a leaf of the sort, and hands on the blocks that it fills.
    pub fn pack(&mut self, slots: &[u64], order: &[u64], drain: &mut dyn Drain) -> Result<()> {
        let (shape, held) = (self.shape, self.waiting.len());
        self.waiting.resize(held + slots.len(), 0);
        for (to, &index) in self.waiting[held..].chunks_exact_mut(shape.slot()).zip(order) {
            to.copy_from_slice(shape.at(slots, index as usize));
        }
        self.emit(drain, false)
    }

    pub fn finish(mut self, drain: &mut dyn Drain) -> Result<()> {
        self.emit(drain, true)
    }

    fn emit(&mut self, drain: &mut dyn Drain, last: bool) -> Result<()> {
        let (shape, terms) = (self.shape, self.waiting.len() / self.shape.slot());
        let string_mask = !limbs::mask(self.format.monomial_bits);
        self.starts.clear();
        self.starts.resize(terms + 1, 0);
        let (slots, mut strings) = (self.waiting.chunks_exact(shape.slot()), 1);
        for ((a, b), term) in slots.clone().zip(slots.skip(1)).zip(1..) {
            let differs = (1..shape.key())
                .fold((a[0] ^ b[0]) & string_mask, |any, word| any | (a[word] ^ b[word]));
            self.starts[strings] = term;
            strings += usize::from(differs != 0);
        }
        self.starts[strings] = terms as u32;
        let mut first = 0;
        while first < strings {
            let end = first + self.block.room(&self.starts[first..=strings]);
            if end == strings && !last {
                break;
            }
            self.fill(first, end);
            drain.block(&self.block)?;
            first = end;
        }
        self.waiting.drain(..self.starts[first] as usize * shape.slot());
        Ok(())
    }

    fn fill(&mut self, first: usize, end: usize) {
        let (shape, block, starts) = (self.shape, &mut self.block, &self.starts[first..=end]);
        let (waiting, shift) = (&self.waiting[..], self.format.monomial_bits);
        for (column, &(start, bits)) in block.keys.iter_mut().zip(&self.format.columns) {
            let keys =
                starts[..end - first].iter().map(|&term| shape.key_at(waiting, term as usize));
            column.clear();
            column.extend(keys.map(|key| limbs::field(key, shift + start, bits)));
        }
        block.starts.clear();
        block.starts.extend(starts.iter().map(|start| start - starts[0]));
        let slots = &waiting
            [starts[0] as usize * shape.slot()..starts[end - first] as usize * shape.slot()];
        let slots = slots.chunks_exact(shape.slot());
        block.monomials.clear();
        block.monomials.extend(
            slots.clone().map(|slot| self.numbers[(slot[0] & limbs::mask(shift)) as usize]),
        );
        block.values.resize(slots.len() * shape.value(), 0);
        for (value, slot) in block.values.chunks_exact_mut(shape.value()).zip(slots) {
            value.copy_from_slice(&slot[shape.key()..]);
        }
    }
}
