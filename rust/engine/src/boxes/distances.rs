//! Takes the blocks of a local run to `Pairs`, with the places and the symmetries of their strings.

use std::array::from_fn;

use itertools::Itertools;
use qcommute_lattice::Model;
use qcommute_lattice::pauli::Cell;
use qcommute_runtime::Result;

use super::orbit::{OrbitScratch, Orbits};
use super::places::PlaceMap;
use crate::chunk::block::Block;
use crate::tally::adder::Adder;
use crate::tally::pairs::{Geometry, Pairs};
use crate::tally::{Tally, images};

impl<const D: usize> Geometry for &Model<D> {
    type Place = Cell<D>;
    type Distance = Cell<D>;
    type Fixer = PlaceMap;

    #[inline(always)]
    fn image(&self, fixer: &PlaceMap, place: Cell<D>) -> Cell<D> {
        fixer.apply(&place)
    }

    #[inline(always)]
    fn distance(&self, from: Cell<D>, to: Cell<D>) -> Cell<D> {
        from_fn(|axis| to[axis] - from[axis])
    }

    fn star(&self, distance: Cell<D>) -> Vec<Cell<D>> {
        images::star(self, distance)
    }

    fn label(&self, distance: Cell<D>) -> String {
        distance.iter().join(",")
    }
}

pub struct Distances<'a, const D: usize> {
    orbits: &'a Orbits<'a, D>,
    pairs: Pairs<'a, &'a Model<D>>,
    /// That of the last string.
    key: Vec<u64>,
    fixers: Vec<PlaceMap>,
    scratch: OrbitScratch<D>,
}

impl<'a, const D: usize> Distances<'a, D> {
    /// For the blocks that go to `adder`. `None` for a summed run.
    pub fn new(orbits: &'a Orbits<'a, D>, adder: &Adder<'a>) -> Option<Self> {
        orbits.places?;
        let (key, fixers, scratch) = Default::default();
        Some(Self { orbits, pairs: Pairs::new(orbits.model, adder), key, fixers, scratch })
    }

    /// `symmetric` must list the rows of every string that a symmetry but the identity fixes.
    pub fn add(&mut self, block: &Block, symmetric: &[u16], adder: &Adder) -> Result<()> {
        for row in (0..block.len()).filter(|&row| block.is_new(row)) {
            if block.keys.iter().rev().map(|column| &column[row]).eq(&self.key) {
                continue;
            }
            block.key(row, &mut self.key);
            self.fixers.clear();
            if symmetric.binary_search(&(row as u16)).is_ok() {
                self.orbits.fixers(&self.key, &mut self.scratch, &mut self.fixers);
            }
            self.pairs.begin(row, self.fixers.iter().skip(1).map(|&fixer| (fixer, fixer.negative)));
        }
        self.pairs.add(block, (0..block.len()).map(|row| block.place(row)), adder)
    }

    pub fn finish(self, adder: &Adder, tally: &mut Tally) -> Result<()> {
        self.pairs.finish(adder, tally)
    }
}
