//! Sums the products of one piece. From the top down, a slot's key is a string's key, its place if
//! the run is local, a bit that says whether any symmetry but the identity may fix the string, and
//! a monomial's number.

pub mod arena;
mod bins;
pub mod choice;
mod coefficient;
pub mod direct;
mod entries;
pub mod gathered;
mod pack;
pub mod pool;
mod queued;
mod rows;
mod scatter;
mod shape;
pub mod slots;
mod sort;

use qcommute_runtime::{Control, Isa, Result};
use rug::Integer;

use crate::chunk::block::Block;
use crate::limbs;

/// The string of a block that a product came from, and how it became a representative.
#[derive(Clone, Copy, Default)]
pub struct Origin {
    pub string: u16,
    pub turn: Turn,
}

impl Origin {
    pub fn new(string: u16, negative: bool) -> Self {
        Self { string, turn: Turn::new(0, negative) }
    }
}

/// Whether a product enters with a minus sign, and the lane of its image, which only a local run
/// needs. They share a word so that a kernel stores both at the cost of one.
#[derive(Clone, Copy, Default)]
pub struct Turn(u16);

impl Turn {
    #[inline(always)]
    pub fn new(lane: usize, negative: bool) -> Self {
        debug_assert!(lane < 1 << 15);
        Self((lane as u16) << 1 | u16::from(negative))
    }

    #[inline(always)]
    pub fn lane(self) -> usize {
        usize::from(self.0 >> 1)
    }

    #[inline(always)]
    pub fn negative(self) -> bool {
        self.0 & 1 != 0
    }

    #[inline(always)]
    pub fn negated_if(self, negative: bool) -> Self {
        Self(self.0 ^ u16::from(negative))
    }
}

/// Representatives that one term of H made from one block.
pub struct Products<'a> {
    /// `stride` words for each, with the monomial's bits left zero.
    pub keys: &'a [u64],
    pub stride: usize,
    pub origins: &'a [Origin],
}

/// One monomial of a coefficient of H, ready to multiply the terms of one source segment.
#[derive(Clone)]
pub struct Multiplier {
    /// The integer and its opposite.
    integers: [Vec<u64>; 2],
    /// For 1 and -1, which need no multiplication: whether it is -1.
    unit: Option<bool>,
    /// The number of the product with each of the source's monomials.
    pub monomials: Vec<u32>,
}

impl Multiplier {
    pub fn new(integer: &Integer, limbs: usize, monomials: Vec<u32>) -> Self {
        Self {
            integers: [integer, &integer.as_neg()]
                .map(|integer| limbs::from_integer(integer, limbs)),
            unit: (*integer.as_abs() == 1).then_some(integer.is_negative()),
            monomials,
        }
    }

    /// Writes `value` times its integer, or the opposite.
    #[inline(always)]
    pub fn multiply(&self, product: &mut [u64], value: &[u64], negative: bool) {
        match self.unit {
            Some(flip) => limbs::copy_negated_if(product, value, negative ^ flip),
            None => limbs::multiply(
                product,
                &self.integers[usize::from(negative)][..product.len()],
                value,
            ),
        }
    }

    /// The same multiplier for a source whose monomial i is `numbers[i]` of its own source.
    pub fn renumbered(&self, numbers: &[u32]) -> Self {
        let monomials = numbers.iter().map(|&number| self.monomials[number as usize]).collect();
        Self { integers: self.integers.clone(), unit: self.unit, monomials }
    }

    /// Roughly its memory, with what a `StringTable` makes of it.
    pub fn bytes(&self) -> usize {
        320 + 2 * size_of_val(&self.integers[0][..]) + size_of_val(&self.monomials[..])
    }

    /// Adds `value` times its integer to `sum`, or subtracts it.
    #[inline(always)]
    fn add_product(&self, sum: &mut [u64], value: &[u64], subtract: bool) {
        limbs::add_product(sum, &self.integers[usize::from(subtract)][..sum.len()], value);
    }
}

/// What a table holds.
#[derive(Clone)]
pub struct Format {
    pub string_bits: usize,
    /// Where the columns of a block lie in a string's key.
    pub columns: Vec<(usize, usize)>,
    /// How many of them, at the end, hold the place.
    pub places: usize,
    /// How many monomials may occur.
    pub monomials: usize,
    pub limbs: usize,
    /// Whether strings are likely to have a good part of them each.
    pub dense: bool,
    /// Whether strings must be drained in order. If not, each still comes with all its terms.
    pub sorted: bool,
}

impl Format {
    pub fn monomial_bits(&self) -> usize {
        limbs::width(self.monomials.saturating_sub(1) as u64)
    }

    /// The bits below a string's key.
    pub fn shift(&self) -> usize {
        self.monomial_bits() + 1
    }

    pub fn key_words(&self) -> usize {
        (self.string_bits + self.shift()).div_ceil(64)
    }
}

/// Receives the contents of a table.
pub trait Drain {
    /// Comes first, with the numbers of the monomials that occur. Blocks count among these alone.
    fn monomials(&mut self, used: &[u32]);
    /// `symmetric` lists, in order, the strings that have their symmetry bit set. The block
    /// may be left with other monomials.
    fn block(&mut self, block: &mut Block, symmetric: &[u16]) -> Result<()>;
}

/// What has gone into a table.
pub struct Filling {
    /// The kind of table, for a piece that fits memory whole, and for one that does not.
    pub name: [&'static str; 2],
    pub entries: u64,
    /// The slots that they took, and their share of the arena.
    pub slots: usize,
    pub load: f64,
}

/// A table with its shape hidden, so that kernels are compiled once for all shapes.
pub trait Table {
    /// Fails with `Error::Memory` when the arena is full.
    fn add(&mut self, products: &Products, source: &Block, multiplier: &Multiplier) -> Result<()>;
    /// Adds what is still queued.
    fn flush(&mut self) -> Result<Filling>;
    /// Hands on every sum that is not zero, after `flush`.
    fn drain(self: Box<Self>, drain: &mut dyn Drain) -> Result<()>;
}

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub format: &'a Format,
    /// Roughly the slots that will be needed.
    pub expected: usize,
    pub isa: Isa,
    pub control: &'a Control,
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// For strings with one column of 32 bits.
    pub fn format(string_bits: usize, monomials: usize, limbs: usize) -> Format {
        let columns = vec![(0, 32)];
        Format { string_bits, columns, places: 0, monomials, limbs, dense: false, sorted: true }
    }

    /// What a table drains: the first column of each term's string, its monomial, and its integer.
    #[derive(Default)]
    pub struct Terms {
        pub used: Vec<u32>,
        pub all: Vec<((u64, u32), Integer)>,
    }

    impl Drain for Terms {
        fn monomials(&mut self, used: &[u32]) {
            self.used = used.to_vec();
        }

        fn block(&mut self, block: &mut Block, _: &[u16]) -> Result<()> {
            for (string, &key) in block.keys[0].iter().enumerate() {
                for term in block.terms(string) {
                    let mut integer = Integer::new();
                    limbs::assign(&mut integer, block.value(term));
                    self.all.push(((key, self.used[block.monomials[term] as usize]), integer));
                }
            }
            Ok(())
        }
    }
}
