//! A block of stored strings with their factors, in a form that is the same for all lattices and ways.

use std::array::from_fn;

use qcommute_lattice::pauli::{Cell, Factor};
use qcommute_lattice::{Monomial, Region};
use qcommute_runtime::Result;
use rustc_hash::FxHashMap;

use crate::chunk::block::Block;
use crate::chunk::{Chunk, Segment};

/// The coordinates that the lattice lacks are 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LatticeSite {
    pub cell: Cell<3>,
    pub site: usize,
}

/// Three times the position of a factor's site in `StringBlock::sites`, plus its letter.
pub type FactorCode = u32;

/// Sites outside a box are numbered as they come. Past this many the numbering starts afresh, which
/// bounds every table that is kept by site.
const MANY_SITES: usize = 1 << 11;

/// What some strings fit in.
#[derive(Clone, Copy)]
pub struct Extent {
    pub weight: usize,
    pub sides: Cell<3>,
}

/// Reads one segment after another.
pub trait StringReader: Send {
    fn open(&mut self, chunk: &Chunk, segment: &Segment) -> Result<()>;
    /// Moves `strings` on to the next block. False at the end of the segment.
    fn advance(&mut self) -> Result<bool>;
    fn strings(&self) -> &StringBlock;

    /// Appends what puts a string of the block in its place among all of its class.
    fn sort_key(&mut self, row: usize, key: &mut Vec<u64>) {
        key.extend(self.strings().block.keys.iter().map(|column| column[row]));
    }
}

#[derive(Default)]
pub struct StringBlock {
    pub block: Block,
    /// Those of the segment, which the block refers to by number.
    pub monomials: Vec<Monomial>,
    pub sites: Vec<LatticeSite>,
    /// It changes whenever `sites` does.
    pub numbering: u64,
    /// For each string, a bit for each letter that occurs an odd number of times.
    pub parities: Vec<u8>,
    /// In a local run, the cell that the block's places count from.
    pub(crate) origin: Cell<3>,
    pub(crate) factors: Vec<FactorCode>,
    /// Where the factors of each string begin, and those of the last end.
    pub(crate) starts: Vec<usize>,
    /// The sides of the box that `sites` fills, or else the position of each.
    sides: Option<Cell<3>>,
    numbers: FxHashMap<LatticeSite, u32>,
}

impl StringBlock {
    #[inline(always)]
    pub fn string(&self, row: usize) -> &[FactorCode] {
        &self.factors[self.starts[row]..self.starts[row + 1]]
    }

    /// Writes the factors of a string. In a local run they lie where they belong.
    pub(crate) fn factors<const D: usize>(&self, row: usize, string: &mut Vec<Factor<D>>) {
        let place =
            |axis: usize| self.block.places.get(axis).map_or(0, |column| column[row] as i64);
        let corner = from_fn(|axis| self.origin[axis] + place(axis));
        string.clear();
        string.extend(self.string(row).iter().map(|&code| {
            let LatticeSite { cell, site } = self.sites[code as usize / 3];
            Factor { cell: from_fn(|axis| cell[axis]), site, letter: code as usize % 3 }
                .shifted(corner)
        }));
    }

    /// Numbers the sites as they lie in a box.
    pub(crate) fn number_box(&mut self, sides: Cell<3>, cell_sites: usize) {
        if self.sides.replace(sides) != Some(sides) {
            self.sites = box_sites(sides, cell_sites);
            self.numbering += 1;
        }
    }

    /// Comes before `number`, whenever no number is in use.
    pub(crate) fn make_room(&mut self) {
        if self.sides.take().is_some() || self.numbers.len() > MANY_SITES {
            self.numbers.clear();
            self.sites.clear();
        }
    }

    pub(crate) fn number<const D: usize>(&mut self, factor: Factor<D>) -> u32 {
        let site = LatticeSite { cell: padded(factor.cell, 0), site: factor.site };
        *self.numbers.entry(site).or_insert_with(|| {
            self.numbering += 1;
            self.sites.push(site);
            self.sites.len() as u32 - 1
        })
    }

    /// Forgets the factors of the block before.
    pub(crate) fn clear(&mut self) {
        self.factors.clear();
        self.parities.clear();
        self.starts.clear();
        self.starts.push(0);
    }

    /// Ends a string whose factors have been appended.
    #[inline(always)]
    pub(crate) fn end_string(&mut self, parities: u8) {
        self.parities.push(parities);
        self.starts.push(self.factors.len());
    }
}

pub fn padded<const D: usize>(numbers: Cell<D>, filler: i64) -> Cell<3> {
    from_fn(|axis| numbers.get(axis).copied().unwrap_or(filler))
}

/// The sites of a box, in order.
pub fn box_sites(sides: Cell<3>, cell_sites: usize) -> Vec<LatticeSite> {
    let cells = Region::of_box(sides).cells();
    cells.flat_map(|cell| (0..cell_sites).map(move |site| LatticeSite { cell, site })).collect()
}
