//! Local runs, which go as summed runs in which each string has a *pin*.
//!
//! A pin is one more factor, of the axis's letter, on a site of the cell that no term of H touches.
//! It lies in the cell where the box of A begins, and a symmetry moves it as it moves A. So a family
//! holds all translates of its strings. Pins are the lowest bits of its masks, which puts the
//! translates of a string side by side, and they have no say in which image stands for a string.
//!
//! If A is cut into parts, each has a site of its own for its pins, and symmetries may permute those.

use itertools::Itertools;
use qcommute_runtime::Result;

use super::fold::Fold;
use super::keys::Keys;
use super::sites::Site;
use super::space::{Canonical, Map, Space};
use super::stored::{Family, Mask, members};
use crate::chunk::block::Block;
use crate::tally::Tally;
use crate::tally::adder::Adder;
use crate::tally::pairs::{Geometry, Pairs};

/// A place is the site of a pin. A distance is two of those, with the first moved to the origin's cell.
impl Geometry for &Space {
    type Place = Site;
    type Distance = [Site; 2];
    type Fixer = Map;

    #[inline(always)]
    fn image(&self, fixer: &Map, place: Site) -> Site {
        Space::image(self, *fixer, place)
    }

    #[inline(always)]
    fn distance(&self, from: Site, to: Site) -> [Site; 2] {
        [from, to].map(|site| site - self.cell_of(from))
    }

    fn star(&self, distance: [Site; 2]) -> Vec<[Site; 2]> {
        let image = |symmetry| {
            let [from, to] = distance.map(|at| Space::image(self, Map { symmetry, shift: 0 }, at));
            [self.distance(from, to), self.distance(to, from)]
        };
        (0..self.symmetries() as u32).flat_map(image).sorted_by(|a, b| b.cmp(a)).dedup().collect()
    }

    fn label(&self, [from, to]: [Site; 2]) -> String {
        let [moved, fixed] = [to, from].map(|pin| self.in_cell(pin) - self.cell_sites);
        let cell = self.cell(to).iter().join(",");
        if self.has_parts() { format!("{moved},{fixed};{cell}") } else { cell }
    }

    #[inline(always)]
    fn has_parts(&self) -> bool {
        self.pin_sites > 1
    }
}

/// Takes the blocks of a local run to `Pairs`.
pub struct Distances<'a> {
    space: &'a Space,
    order: u32,
    pairs: Pairs<'a, &'a Space>,
    /// The bits of the family's pins, and the other bits of its last row if it has had one.
    pins: Mask,
    last: Option<Mask>,
    /// By row of the block at hand: its pin, and whether its other bits differ from the row before.
    places: Vec<Site>,
    changes: Vec<bool>,
    /// Those of the last string, as `Pairs::begin` takes them, and the cell of its last pin.
    fixers: Vec<(Map, bool)>,
    cell: Option<Site>,
    sites: Vec<Site>,
    images: Canonical,
}

impl<'a> Distances<'a> {
    /// For the blocks that go to `adder`. `None` for a summed run.
    pub fn new(space: &'a Space, order: u32, adder: &Adder<'a>) -> Option<Self> {
        let (pins, last, places, changes, fixers, cell, sites, images) = Default::default();
        let pairs = space.is_local().then(|| Pairs::new(space, adder))?;
        Some(Self { space, order, pairs, pins, last, places, changes, fixers, cell, sites, images })
    }

    /// Comes before the blocks of each family, which must have all translates of its strings.
    pub fn begin(&mut self, family: &Family) {
        (self.pins, self.last) = (family.pins(self.space), None);
    }

    /// If A has parts, it counts the block's strings: once each, however many parts have them.
    #[inline(always)]
    pub fn add(
        &mut self,
        (family, fold): (&Family, Option<(&Fold, &Keys)>),
        block: &Block,
        adder: &Adder,
    ) -> Result<Option<u64>> {
        self.survey(family, block);
        let Self {
            space, order, pairs, pins, places, changes, fixers, cell, sites, images, ..
        } = self;
        let (pure, mut strings) = (family.size() == 0, space.has_parts().then_some(0));
        for (row, (&changes, &pin)) in changes.iter().zip(&*places).enumerate() {
            if changes {
                fixers.clear();
                if let Some((fold, keys)) = fold {
                    fixers.extend(fold.fixers_of_translates(keys, &keys.of(block, row)));
                } else if pure {
                    sites.clear();
                    let mask = without(pins, block, row);
                    sites.extend(members(&mask).map(|bit| family.sites[bit]));
                    space.smallest(sites, images);
                    let signed = |&map| (map, space.negates_pure(map, *order, sites.len() + 1));
                    fixers.extend(images.maps[1..].iter().map(signed));
                }
                pairs.begin(row, fixers.iter().copied());
                *cell = None;
            }
            if let Some(strings) = &mut strings
                && cell.replace(space.cell_of(pin)) != *cell
            {
                let cells =
                    fixers.iter().map(|&(map, _)| space.cell_of(Space::image(space, map, pin)));
                let stabiliser = 1 + cells.filter(|&image| Some(image) == *cell).count();
                *strings += (space.symmetries() / stabiliser) as u64;
            }
        }
        pairs.add(block, places.iter().copied(), adder).map(|()| strings)
    }

    /// Fills `places` and `changes`.
    #[inline(always)]
    fn survey(&mut self, family: &Family, block: &Block) {
        let Self { pins, last, places, changes, .. } = self;
        places.clear();
        places.resize(block.len(), 0);
        changes.clear();
        changes.resize(block.len(), false);
        for (word, (column, &pins)) in block.keys.iter().rev().zip(&*pins).enumerate() {
            for (changes, pair) in changes[1..].iter_mut().zip(column.windows(2)) {
                *changes |= (pair[0] ^ pair[1]) & !pins != 0;
            }
            for (place, mask) in places.iter_mut().zip(column).filter(|(_, mask)| *mask & pins != 0)
            {
                *place = family.sites[64 * word + (mask & pins).trailing_zeros() as usize];
            }
        }
        let before = last.replace(without(pins, block, block.len() - 1));
        changes[0] = before != Some(without(pins, block, 0));
    }

    pub fn finish(self, adder: &Adder, tally: &mut Tally) -> Result<()> {
        self.pairs.finish(adder, tally)
    }
}

/// The mask of a row, less its pin.
fn without(pins: &[u64], block: &Block, row: usize) -> Mask {
    block.keys.iter().rev().zip(pins).map(|(column, pins)| column[row] & !pins).collect()
}
