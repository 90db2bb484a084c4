//! Leaves out what a quench along one axis does not need: roughly among a family's products, and
//! then finely among its sums.

use qcommute_lattice::pauli::{Counts, Letter};

use super::keys::Keys;
use super::space::Space;
use super::stored::{Family, Mask};
use crate::build::output::Keeps;
use crate::pruning::reach::Reach;
use crate::pruning::sieve::Paths;

/// The sites of a string that are off an axis, from a word of its mask and one of its skeleton.
#[inline(always)]
fn off_axis(space: &Space, axis: Letter, mask: u64, inside: u64) -> u64 {
    [inside, mask ^ inside, mask][(axis + 3 - space.axis) % 3]
}

/// Keeps the strings whose letter counts, and whose sites off the quench's axis, may still matter.
pub fn keeps<'a, const D: usize>(
    space: &'a Space,
    family: &Family,
    reach: &'a Reach,
    paths: Option<&Paths<D>>,
) -> Keeps<'a> {
    let sites = family.sites.iter().map(|&site| space.factor(site, 0));
    let mut pairs = paths.and_then(|paths| paths.sieve(&sites.collect::<Vec<_>>()));
    let (skeleton, size) = (family.skeleton.clone(), family.size() as u32);
    let pins = family.pins(space);
    Box::new(move |block, row| {
        let columns = block.keys.iter().rev().zip(&pins);
        let words = || columns.clone().map(|(column, pins)| column[row] & !pins).zip(&skeleton);
        let mut counts = Counts::default();
        counts[space.axis] = words().map(|(mask, inside)| (mask & !inside).count_ones()).sum();
        let set = words().map(|(mask, inside)| (mask & inside).count_ones()).sum();
        (counts[space.letter(true, true)], counts[space.letter(true, false)]) = (set, size - set);
        let off = |axis| words().map(move |(mask, &inside)| off_axis(space, axis, mask, inside));
        reach.includes(counts) && pairs.as_mut().is_none_or(|pairs| pairs.keeps_sites(off))
    })
}

/// Keeps the products that have few enough sites off the quench's axis, or off an image of it.
pub struct Limit {
    /// The bits of a key that are sites.
    sites: Mask,
    /// For each of two axes, which may be the same: what to flip for the sites off it, and their most.
    axes: [(Mask, u32); 2],
}

impl Limit {
    /// `most` is as `Reach::most_off_axis`. `None` if it would keep all strings of a family, which
    /// have no more than `weight` factors.
    pub fn new(space: &Space, keys: &Keys, most: &[(Letter, u32)], weight: u32) -> Option<Self> {
        if most.iter().any(|&(axis, most)| axis == space.axis || most >= weight) {
            return None;
        }
        let flips = |&(axis, most): &(Letter, u32)| {
            (keys.inside.iter().map(|&inside| off_axis(space, axis, 0, inside)).collect(), most)
        };
        let words = keys.inside.iter().zip(&keys.outside).zip(&keys.pins);
        let sites = words.map(|((inside, outside), pins)| inside | outside & !pins).collect();
        Some(Self { sites, axes: [most.first()?, most.last()?].map(flips) })
    }

    /// The test for keys of so many words.
    #[inline(always)]
    pub fn test(&self, words: usize) -> impl Fn(&[u64]) -> bool {
        let sites = &self.sites[..words];
        let axes = self.axes.each_ref().map(|(flips, most)| (&flips[..words], *most));
        #[inline(always)]
        move |key| {
            let within = |(flips, most): (&[u64], u32)| {
                (0..words).map(|i| ((key[i] ^ flips[i]) & sites[i]).count_ones()).sum::<u32>()
                    <= most
            };
            within(axes[0]) | within(axes[1])
        }
    }
}
