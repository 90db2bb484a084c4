//! Reads stored families back, a block at a time.

use std::sync::Arc;
use std::vec;

use itertools::Itertools;
use qcommute_lattice::Monomial;
use qcommute_lattice::pauli::Cell;
use qcommute_runtime::{Isa, Result};

use super::count::{Counter, fixers};
use super::fold::Fold;
use super::keys::Keys;
use super::permutation::Permutation;
use super::sites::Site;
use super::space::{Canonical, Space};
use super::stored::{Family, Mask, catalogue, members};
use crate::chunk::block::{Block, MAX_STRINGS};
use crate::chunk::reader::SegmentReader;
use crate::chunk::{Chunk, Segment};
use crate::strings::{StringBlock, StringReader, padded};
use crate::tally::Tally;
use crate::tally::adder::Adder;
use crate::tally::squares::Bounds;
use crate::width::Width;

/// What `FamilyReader::advance` has come to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrival {
    /// A further block of the same family.
    Block,
    /// The first block of a family.
    Family,
}

/// The blocks of one segment of families.
pub struct FamilyReader {
    chunk: Chunk,
    reader: Option<SegmentReader>,
    families: vec::IntoIter<Family>,
    /// With its sites in order, and what takes its stored masks to those.
    family: Family,
    moves: Permutation,
    moved: Vec<u64>,
    /// Those of the segment, which blocks refer to by position.
    monomials: Vec<Monomial>,
    isa: Isa,
}

impl FamilyReader {
    pub fn open(chunk: &Chunk, segment: &Segment) -> Result<Self> {
        let (mut reader, mut families) = (None, Vec::new());
        catalogue(&mut reader, (chunk, segment), None, |family, _| {
            families.push(family);
            Ok(())
        })?;
        Ok(Self {
            chunk: chunk.clone(),
            monomials: reader.iter_mut().flat_map(|reader| reader.monomials.drain(..)).collect(),
            reader,
            families: families.into_iter(),
            family: Family::default(),
            moves: Permutation::default(),
            moved: Vec::new(),
            isa: Isa::detect(),
        })
    }

    /// The families that it has not begun.
    pub fn to_come(&self) -> &[Family] {
        self.families.as_slice()
    }

    /// Decodes the next block into `block`. `None` at the end.
    fn advance(&mut self, block: &mut Block) -> Result<Option<Arrival>> {
        let mut arrival = Arrival::Block;
        loop {
            if let Some(reader) = &mut self.reader
                && reader.next(block, self.isa)?
            {
                let numbers = &self.family.monomials[..];
                block.monomials.iter_mut().for_each(|number| *number = numbers[*number as usize]);
                by_width!(self.family.words(), width => hot!(self.isa, self.move_masks(width, block)));
                return Ok(Some(arrival));
            }
            let Some(family) = self.families.next() else { return Ok(None) };
            let (blocks, monomials) = (family.start..family.end, family.monomials.len());
            SegmentReader::at_blocks(&mut self.reader, &self.chunk, blocks, monomials)?;
            block.keys.resize(family.words(), Vec::new());
            let sites = family.sites.iter().copied().sorted_unstable().collect();
            let sorted = Family::new(family.hash, sites, &family.skeleton_sites().collect_vec());
            let bit = |&site| sorted.sites.find(site).expect("it has the same sites") as u32;
            self.moves.to = family.sites.iter().map(bit).collect();
            by_width!(family.words(), width => self.moves.prepare((self.isa, width), family.strings as usize));
            (self.family, arrival) =
                (Family { monomials: family.monomials, ..sorted }, Arrival::Family);
        }
    }

    #[inline(always)]
    fn move_masks(&mut self, width: impl Width, block: &mut Block) {
        let (words, Self { moves, moved, .. }) = (width.get(), self);
        moves.images(width, (block.keys.iter().rev().map(Vec::as_slice), block.len()), moved);
        for (word, column) in block.keys.iter_mut().rev().enumerate() {
            column
                .iter_mut()
                .zip(moved.chunks_exact(words))
                .for_each(|(to, mask)| *to = mask[word]);
        }
    }
}

pub struct FamilyStrings<const D: usize> {
    space: Arc<Space>,
    weights: Option<Vec<u32>>,
    reader: Option<FamilyReader>,
    /// By bit of the present family: the number of its site, unless that is a pin.
    numbers: Vec<Option<u32>>,
    /// By the same bits, once they were needed: as `Space::ranks`.
    ranks: Vec<(u8, Site)>,
    strings: StringBlock,
}

impl<const D: usize> FamilyStrings<D> {
    /// In a local run, the box of A begins at `origin`.
    pub fn new(space: Arc<Space>, origin: Cell<D>, weights: Option<Vec<u32>>) -> Self {
        let mut strings = StringBlock::default();
        strings.origin = padded(origin, 0);
        Self { space, weights, reader: None, numbers: Vec::new(), ranks: Vec::new(), strings }
    }
}

impl<const D: usize> StringReader for FamilyStrings<D> {
    fn open(&mut self, chunk: &Chunk, segment: &Segment) -> Result<()> {
        let reader = self.reader.insert(FamilyReader::open(chunk, segment)?);
        self.strings.block = Block::new(0, segment.limbs());
        self.strings.monomials = std::mem::take(&mut reader.monomials);
        Ok(())
    }

    fn advance(&mut self) -> Result<bool> {
        let Self { space, weights, reader: Some(reader), numbers, ranks, strings } = self else {
            return Ok(false);
        };
        // Places are not stored, but follow from the pins.
        let mut places = std::mem::take(&mut strings.block.places);
        let Some(arrival) = reader.advance(&mut strings.block)? else { return Ok(false) };
        let family = &reader.family;
        if arrival == Arrival::Family {
            strings.make_room();
            numbers.clear();
            ranks.clear();
            numbers.extend(family.sites.iter().map(|&site| {
                (!space.is_pin(site)).then(|| strings.number(space.factor::<D>(site, 0)))
            }));
        }
        places.resize(if space.is_local() { D } else { 0 }, Vec::new());
        places.iter_mut().for_each(|column| column.resize(strings.block.len(), 0));
        strings.clear();
        for row in 0..strings.block.len() {
            let (stored, mut parities) = ((&strings.block, row), 0);
            let wanted = |weights: &Vec<u32>| weights.contains(&family.weight_of(space, stored));
            if weights.as_ref().is_none_or(wanted) {
                family.factors(space, stored, |bit, letter| match numbers[bit] {
                    Some(number) => {
                        strings.factors.push(3 * number + letter as u32);
                        parities ^= 1 << letter;
                    }
                    None => {
                        let pin = space.factor::<D>(family.sites[bit], letter).cell;
                        places.iter_mut().zip(pin).for_each(|(column, x)| column[row] = -x as u64);
                    }
                });
            }
            strings.end_string(parities);
        }
        strings.block.places = places;
        Ok(true)
    }

    fn strings(&self) -> &StringBlock {
        &self.strings
    }

    /// Its family, and then its set bits from the top, as one task alone would have numbered them.
    fn sort_key(&mut self, row: usize, key: &mut Vec<u64>) {
        let Some(FamilyReader { family, .. }) = &self.reader else { return };
        if self.ranks.is_empty() {
            let skeleton = family.skeleton_sites().collect_vec();
            self.ranks = self.space.ranks(&skeleton, &family.sites, |site| family.sites.find(site));
        }
        let mask = Mask::from_iter(self.strings.block.keys.iter().rev().map(|column| column[row]));
        let set = members(&mask).map(|bit| self.ranks[bit]).sorted_unstable().rev();
        let unsigned = |site: Site| site.wrapping_sub(Site::MIN) as u64;
        key.push(family.hash.into());
        key.extend(family.skeleton_sites().map(unsigned));
        key.extend(set.flat_map(|(steps, site)| [steps.into(), unsigned(site)]));
    }
}

/// Adds the sums of a stored segment to `tally`.
pub fn audit(
    space: &Space,
    order: u32,
    (chunk, segment): (&Chunk, &Segment),
    bounds: Bounds,
    tally: &mut Tally,
) -> Result<()> {
    let (mut reader, isa) = (FamilyReader::open(chunk, segment)?, Isa::detect());
    let adder = Adder::new(reader.monomials.clone(), segment.limbs(), bounds, isa);
    let (mut counter, mut images) = (Counter::new(space, order, adder, isa), Canonical::default());
    let (every, mut folded) = (Vec::from_iter(0..MAX_STRINGS as u16), None);
    let block = &mut Block::new(0, segment.limbs());
    while let Some(arrival) = reader.advance(block)? {
        let family = &reader.family;
        if arrival == Arrival::Family {
            counter.begin(family);
            let skeleton = Vec::from_iter(family.skeleton_sites());
            folded = fixers(space, &skeleton, &mut images).map(|maps| {
                let keys = Keys::new(space, family, 1);
                (Fold::new(space, order, (family, &keys), maps), keys)
            });
        }
        let fold = folded.as_ref().map(|(fold, keys)| (fold, keys));
        counter.add((family, fold), block, &every[..block.len()], tally)?;
    }
    counter.finish(tally)
}
