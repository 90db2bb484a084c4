//! A family as the catalogue of a segment lists it.

use std::ops::Range;

use qcommute_lattice::pauli::Letter;
use qcommute_runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::sites::{Site, Sites};
use super::space::Space;
use crate::bitmap;
use crate::chunk::block::Block;
use crate::chunk::reader::SegmentReader;
use crate::chunk::{Chunk, Segment};

/// A bit for each site of a family, from the least significant word up.
pub type Mask = SmallVec<[u64; 4]>;

#[inline(always)]
pub fn has(mask: &[u64], bit: usize) -> bool {
    mask[bit / 64] >> (bit % 64) & 1 != 0
}

#[inline(always)]
pub fn members(mask: &[u64]) -> impl Iterator<Item = usize> {
    mask.iter().enumerate().flat_map(|(i, &word)| bitmap::ones(word).map(move |bit| 64 * i + bit))
}

/// Strings with one skeleton. A very large family is stored as several of these.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Family {
    /// What decides its window.
    pub hash: u16,
    /// By bit of a mask. The symmetries of a skeleton permute them.
    pub sites: Sites,
    pub skeleton: Mask,
    /// The sites whose bit is set in some string.
    pub used: Mask,
    /// What its blocks' numbers of monomials stand for, as positions in the segment's list.
    pub monomials: SmallVec<[u32; 8]>,
    /// Where its blocks lie in the file.
    pub start: u64,
    pub end: u64,
    pub strings: u64,
    pub terms: u64,
    /// As in `Segment`.
    pub bits: usize,
    /// The most factors of a string.
    pub weight: u32,
}

impl Family {
    /// A family without strings. `skeleton` is among `sites`.
    pub fn new(hash: u16, sites: Vec<Site>, skeleton: &[Site]) -> Self {
        let sites = Sites::new(sites);
        let none = Mask::from_elem(0, sites.len().div_ceil(64));
        let mut family =
            Self { hash, sites, skeleton: none.clone(), used: none, ..Self::default() };
        for &site in skeleton {
            let bit = family.sites.find(site).expect("a family lists its skeleton");
            family.skeleton[bit / 64] |= 1 << (bit % 64);
        }
        family
    }

    pub fn words(&self) -> usize {
        self.skeleton.len()
    }

    /// That of the skeleton.
    pub fn size(&self) -> usize {
        self.skeleton.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn skeleton_sites(&self) -> impl Iterator<Item = Site> {
        members(&self.skeleton).map(|bit| self.sites[bit])
    }

    /// The bits of its pins.
    pub fn pins(&self, space: &Space) -> Mask {
        let mut pins = Mask::from_elem(0, self.words());
        if space.is_local() {
            for (bit, &site) in self.sites.iter().enumerate() {
                pins[bit / 64] |= u64::from(space.is_pin(site)) << (bit % 64);
            }
        }
        pins
    }

    /// Counts the factors of a string, without its pin.
    #[inline(always)]
    pub fn weight_of(&self, space: &Space, (block, row): (&Block, usize)) -> u32 {
        let words = block.keys.iter().rev().zip(&self.skeleton);
        let bits: u32 = words.map(|(column, skeleton)| (column[row] | skeleton).count_ones()).sum();
        bits - u32::from(space.is_local())
    }

    /// Calls `visit` with each factor of a string and its pin: the position in `sites`, and the letter.
    #[inline(always)]
    pub fn factors(
        &self,
        space: &Space,
        (block, row): (&Block, usize),
        mut visit: impl FnMut(usize, Letter),
    ) {
        for (word, (column, &skeleton)) in block.keys.iter().rev().zip(&self.skeleton).enumerate() {
            let mask = column[row];
            for bit in bitmap::ones(mask | skeleton) {
                visit(
                    64 * word + bit,
                    space.letter(skeleton >> bit & 1 != 0, mask >> bit & 1 != 0),
                );
            }
        }
    }
}

/// Calls `visit` with each family of a segment, or each in some `parts` of its catalogue, and with the
/// bytes that list it. Afterwards the reader has the segment's monomials.
pub fn catalogue(
    reader: &mut Option<SegmentReader>,
    (chunk, segment): (&Chunk, &Segment),
    parts: Option<&[Range<usize>]>,
    mut visit: impl FnMut(Family, &[u8]) -> Result<()>,
) -> Result<()> {
    let reader = SegmentReader::reopen(reader, chunk, segment)?;
    let monomials = reader.monomials.len();
    let all = reader.payload()?;
    let damage = || Error::damage(&chunk.path, "a family cannot be decoded");
    for part in parts.unwrap_or(std::slice::from_ref(&(0..all.len()))) {
        let mut bytes = all.get(part.clone()).ok_or_else(damage)?;
        while !bytes.is_empty() {
            let sound = |(family, _): &(Family, _)| {
                [&family.skeleton, &family.used].map(Mask::len)
                    == [family.sites.len().div_ceil(64); 2]
                    && family.monomials.iter().all(|&number| (number as usize) < monomials)
            };
            let (family, rest) =
                postcard::take_from_bytes(bytes).ok().filter(sound).ok_or_else(damage)?;
            visit(family, &bytes[..bytes.len() - rest.len()])?;
            bytes = rest;
        }
    }
    Ok(())
}
