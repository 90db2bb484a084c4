//! How the strings of one class are packed into keys.

use std::array;

use qcommute_lattice::pauli::{Cell, Counts, Factor, Letter};
use qcommute_lattice::{Model, Region};

use crate::chunk::block::Block;
use crate::class::Class;
use crate::limbs;

/// The most sites that bit planes cover. Two planes and a monomial then fit eight words.
pub const MAX_PLANE_SITES: usize = 240;

/// A box of cells, whose sites are numbered in the order of factors: the last axis runs fastest,
/// and the sites of a cell faster still.
#[derive(Clone, Copy)]
pub struct Grid<const D: usize> {
    pub sides: Cell<D>,
    pub sites: usize,
}

impl<const D: usize> Grid<D> {
    pub fn volume(&self) -> usize {
        self.sides.iter().fold(self.sites, |volume, &side| volume.saturating_mul(side as usize))
    }

    /// The number of a site. It is linear, so it also measures steps that leave the box.
    pub fn index(&self, cell: Cell<D>, site: usize) -> i64 {
        (0..D).fold(0, |index, axis| index * self.sides[axis] + cell[axis]) * self.sites as i64
            + site as i64
    }

    /// The cell and the site within it of each site, in order.
    pub fn places(&self) -> impl Iterator<Item = (Cell<D>, usize)> + use<D> {
        let sites = self.sites;
        Region::of_box(self.sides)
            .cells()
            .flat_map(move |cell| (0..sites).map(move |site| (cell, site)))
    }

    pub fn factor(&self, index: usize, letter: Letter) -> Factor<D> {
        let (mut rest, mut cell) = ((index / self.sites) as u32, [0; D]);
        for axis in (0..D).rev() {
            let side = self.sides[axis] as u32;
            (rest, cell[axis]) = (rest / side, i64::from(rest % side));
        }
        Factor { cell, site: index % self.sites, letter }
    }
}

/// The sites that hold X, Y and Z, from the same word of the two planes.
#[inline(always)]
pub fn letter_masks(x: u64, z: u64) -> [u64; 3] {
    [x & !z, x & z, z & !x]
}

/// A key is an unsigned integer that is never zero. A block holds it as columns of up to 64 bits.
#[derive(Clone, Copy)]
pub enum Layout<const D: usize> {
    /// One bit a site in each of two planes. The upper plane, x, marks X and Y; z marks Y and Z.
    Planes(Grid<D>),
    /// The factors from the lowest bit up, each as letter + 1 in two bits, site, then coordinates.
    List { weight: usize, site_bits: usize, coordinate_bits: usize },
}

impl<const D: usize> Layout<D> {
    pub fn new(model: &Model<D>, order: u32, class: Class) -> Self {
        match class.boxed().map(|(_, sides)| Grid { sides, sites: model.sites }) {
            Some(grid) if grid.volume() <= MAX_PLANE_SITES => Self::Planes(grid),
            _ => Self::List {
                weight: class.weight() as usize,
                site_bits: limbs::width(model.sites as u64 - 1),
                coordinate_bits: limbs::width(model.reach(order)),
            },
        }
    }

    pub fn bits(&self) -> usize {
        match *self {
            Self::Planes(grid) => 2 * grid.volume(),
            Self::List { weight, site_bits, coordinate_bits } => {
                weight * (2 + site_bits + D * coordinate_bits)
            }
        }
    }

    /// The first bit and the width of each column, the most significant column first.
    pub fn columns(&self) -> Vec<(usize, usize)> {
        let part = match self {
            Self::Planes(grid) => grid.volume(),
            Self::List { .. } => self.bits(),
        };
        let words =
            |base: usize| (0..part).step_by(64).map(move |at| (base + at, (part - at).min(64)));
        (0..self.bits()).step_by(part).flat_map(words).rev().collect()
    }

    /// An empty block for its strings, with their places if the run is local.
    pub fn block(&self, model: &Model<D>, limbs: usize) -> Block {
        Block::new(self.columns().len(), limbs).with_places(model.local.map_or(0, |_| D))
    }

    /// XORs a string into `key`, from bit `shift` up.
    pub fn pack(&self, string: &[Factor<D>], shift: usize, key: &mut [u64]) {
        match *self {
            Self::Planes(grid) => {
                for factor in string {
                    let at = shift + grid.index(factor.cell, factor.site) as usize;
                    limbs::toggle(key, at, u64::from(factor.letter != 0));
                    limbs::toggle(key, at + grid.volume(), u64::from(factor.letter != 2));
                }
            }
            Self::List { site_bits, coordinate_bits, .. } => {
                let mut at = shift;
                let mut put = |value: u64, bits: usize| {
                    if bits > 0 {
                        limbs::toggle(key, at, value);
                    }
                    at += bits;
                };
                for factor in string {
                    put(factor.letter as u64 + 1, 2);
                    put(factor.site as u64, site_bits);
                    factor.cell.iter().for_each(|&x| put(x as u64, coordinate_bits));
                }
            }
        }
    }

    /// Calls `visit` for each string of a block, with its letter counts on each site of the cell.
    #[inline(always)]
    pub fn count_letters(&self, block: &Block, sites: usize, mut visit: impl FnMut(&[Counts])) {
        let mut counts = vec![[0; 3]; sites];
        let Self::Planes(grid) = self else {
            let (mut words, mut string) = (Vec::new(), Vec::new());
            for index in 0..block.len() {
                block.key(index, &mut words);
                self.unpack(&words, &mut string);
                counts.fill([0; 3]);
                string.drain(..).for_each(|factor| counts[factor.site][factor.letter] += 1);
                visit(&counts);
            }
            return;
        };
        let (x, z) = block.keys.split_at(block.keys.len() / 2);
        let mut sublattices = vec![0; x.len() * sites];
        (0..grid.volume()).for_each(|i| sublattices[i / 64 * sites + i % sites] |= 1 << (i % 64));
        for index in 0..block.len() {
            counts.fill([0; 3]);
            for ((x, z), masks) in x.iter().zip(z).rev().zip(sublattices.chunks_exact(sites)) {
                let letters = letter_masks(x[index], z[index]);
                for (counts, mask) in counts.iter_mut().zip(masks) {
                    (0..3)
                        .for_each(|letter| counts[letter] += (letters[letter] & mask).count_ones());
                }
            }
            visit(&counts);
        }
    }

    /// Appends the factors of a string, in order, given its columns from the least significant up.
    pub fn unpack(&self, words: &[u64], string: &mut Vec<Factor<D>>) {
        match *self {
            Self::Planes(grid) => {
                let (z, x) = words.split_at(words.len() / 2);
                for (word, (&x, &z)) in x.iter().zip(z).enumerate() {
                    let mut support = x | z;
                    while support != 0 {
                        let bit = support.trailing_zeros() as usize;
                        let letter = (1 + (z >> bit & 1) - (x >> bit & 1)) as Letter;
                        string.push(grid.factor(64 * word + bit, letter));
                        support &= support - 1;
                    }
                }
            }
            Self::List { weight, site_bits, coordinate_bits } => {
                let mut at = 0;
                let mut take = |bits: usize| {
                    at += bits;
                    limbs::field(words, at - bits, bits)
                };
                for _ in 0..weight {
                    let (letter, site) = (take(2) as usize - 1, take(site_bits) as usize);
                    string.push(Factor {
                        cell: array::from_fn(|_| take(coordinate_bits) as i64),
                        site,
                        letter,
                    });
                }
            }
        }
    }
}
