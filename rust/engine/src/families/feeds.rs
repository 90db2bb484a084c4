//! Finds the feeds of one window, from the catalogues of the order before.

use std::ops::Range;

use itertools::Itertools;
use qcommute_lattice::pauli;
use qcommute_runtime::{Error, Result};
use rustc_hash::FxHashMap;

use super::sites::{PackedTerm, Site};
use super::space::{Canonical, Map, Point, Space, mix};
use super::stored::{Family, has};
use crate::class::Window;

/// One placement of a term on one family.
#[derive(Clone, Copy)]
pub struct Feed {
    pub target: u32,
    /// A position in `Feeds::sources`.
    pub source: u32,
    /// What takes the products to the target's skeleton.
    pub map: Map,
    pub term: u32,
    pub place: Site,
}

/// A family that has feeds.
pub struct Feeder {
    /// A position among the job's sources.
    pub segment: u32,
    /// Its entry of the catalogue, in `Feeds::entries`. Decoded, it would be three times as large.
    pub entry: Range<usize>,
    pub bits: usize,
    pub weight: u32,
    /// The feeds that are still to be followed.
    pub open: u32,
}

pub struct Feeds<'a> {
    space: &'a Space,
    /// The terms of H, or at order 0 those of the observable.
    terms: &'a [PackedTerm],
    size: usize,
    window: Window,
    pub all: Vec<Feed>,
    pub sources: Vec<Feeder>,
    pub entries: Vec<u8>,
    /// By skeleton: its hash and its number.
    targets: FxHashMap<Box<[Site]>, (u16, u32)>,
    images: Canonical,
    toggled: Toggled,
    skeleton: Vec<Site>,
}

/// Finds the hashes of what placed terms make of one skeleton.
#[derive(Default)]
pub struct Toggled {
    /// The skeleton's `size` sites, and after them those that the last term added.
    points: Vec<(Site, Point)>,
    size: usize,
    own: u64,
}

impl Toggled {
    #[inline(always)]
    pub fn begin(&mut self, space: &Space, family: &Family) {
        self.points.clear();
        self.points.extend(family.skeleton_sites().map(|site| (site, space.point(site))));
        (self.own, self.size) = (pair_sum(&self.points), self.points.len());
    }

    #[inline(always)]
    pub fn hash(&mut self, space: &Space, term: &PackedTerm, place: Site) -> u16 {
        // A site that leaves is listed a second time, and from then on counts negatively.
        let (mut sum, mut left) = (self.own, smallvec::SmallVec::<[Point; 4]>::new());
        self.points.truncate(self.size);
        for site in toggles(space, term, place) {
            let point = space.point(site);
            let leaves = self.points[..self.size].iter().any(|&(other, _)| other == site);
            let others = self.points.iter().filter(|(other, _)| *other != site);
            let pairs = others.fold(0u64, |sum, (_, other)| sum.wrapping_add(point.pair(other)));
            let pairs = left.iter().fold(pairs, |sum, gone| sum.wrapping_sub(point.pair(gone)));
            if leaves {
                sum = sum.wrapping_sub(pairs);
                left.push(point);
            } else {
                sum = sum.wrapping_add(pairs);
                self.points.push((site, point));
            }
        }
        (mix(sum) >> 48) as u16
    }
}

/// The sites that a placed term puts into a skeleton, or takes out.
#[inline(always)]
fn toggles(space: &Space, term: &PackedTerm, place: Site) -> impl Iterator<Item = Site> {
    term.factors.iter().filter(|(_, letter)| *letter != space.axis).map(move |f| f.0 + place)
}

/// The terms of H that may turn a skeleton of one size into one of another.
pub struct Links {
    own: usize,
    size: usize,
    /// As in `Space`.
    anchors: Vec<Vec<(u32, u32)>>,
    /// Whether all of them leave the skeleton as it is.
    pub keep_skeleton: bool,
}

impl Links {
    pub fn new(space: &Space, own: usize, size: usize) -> Self {
        let term = |anchor: &(u32, u32)| &space.hamiltonian[anchor.0 as usize];
        let linking =
            |all: &Vec<_>| all.iter().copied().filter(|a| term(a).connects(own, size)).collect();
        let anchors: Vec<Vec<_>> = space.anchors.iter().map(linking).collect();
        let keep_skeleton = anchors.iter().flatten().all(|anchor| term(anchor).toggles == 0);
        Self { own, size, anchors, keep_skeleton }
    }
}

/// Calls `visit` with each of the terms of `links`, and each place at which it may anticommute with a
/// string of `family` and leave a skeleton of their size.
#[inline(always)]
pub fn placements(space: &Space, family: &Family, links: &Links, mut visit: impl FnMut(u32, Site)) {
    let &Links { own, size, .. } = links;
    let roles = |bit: usize| (has(&family.skeleton, bit), has(&family.used, bit));
    let meets = |(inside, used), letter| inside || (used && letter != space.axis);
    for (bit, &site) in family.sites.iter().enumerate() {
        let role = roles(bit);
        'terms: for &(number, anchor) in &links.anchors[space.in_cell(site)] {
            let (term, anchor) = (&space.hamiltonian[number as usize], anchor as usize);
            if !meets(role, term.factors[anchor].1) {
                continue;
            }
            let place = site - term.factors[anchor].0;
            let (mut after, mut power, mut varies) = (own + term.toggles, 0, false);
            for (index, &(offset, letter)) in term.factors.iter().enumerate() {
                let found =
                    if index == anchor { Some(bit) } else { family.sites.find(offset + place) };
                let Some((inside, used)) = found.map(roles) else { continue };
                // A placement is listed at the first of its factors that meets the family.
                if index < anchor && meets((inside, used), letter) {
                    continue 'terms;
                }
                after -= 2 * usize::from(inside && letter != space.axis);
                power += pauli::phase(letter, space.letter(inside, false));
                varies |= used && letter != space.axis;
            }
            if after == size && (varies || power % 2 == 1) {
                visit(number, place);
            }
        }
    }
}

#[inline(always)]
fn pair_sum(points: &[(Site, Point)]) -> u64 {
    let pairs =
        (0..points.len()).flat_map(|i| points[..i].iter().map(move |b| points[i].1.pair(&b.1)));
    pairs.fold(0, u64::wrapping_add)
}

impl<'a> Feeds<'a> {
    /// For the skeletons of `size` sites, which is not zero, in `window`.
    pub fn new(space: &'a Space, terms: &'a [PackedTerm], size: usize, window: Window) -> Self {
        let (all, sources, entries, targets, images, toggled, skeleton) = Default::default();
        Self {
            space,
            terms,
            size,
            window,
            all,
            sources,
            entries,
            targets,
            images,
            toggled,
            skeleton,
        }
    }

    /// Roughly the most memory that it takes, with the spare room of its lists.
    pub fn bytes(&self) -> usize {
        let lists = size_of_val(&self.all[..]) + 2 * size_of_val(&self.sources[..]);
        3 * (lists + self.entries.len()) / 2 + self.targets.len() * (8 * self.size + 120)
    }

    /// Adds those of a family's `placements` that lead into the window.
    #[inline(always)]
    pub fn add(
        &mut self,
        (family, entry, segment): (&Family, &[u8], u32),
        placements: &[(u32, Site)],
    ) -> Result<()> {
        let (space, before) = (self.space, self.all.len());
        self.toggled.begin(space, family);
        for &(term, place) in placements {
            let hash = self.toggled.hash(space, &self.terms[term as usize], place);
            if !self.window.spans(hash) {
                continue;
            }
            let stays =
                |site: &Site| !toggles(space, &self.terms[term as usize], place).contains(site);
            let (old, new) = self.toggled.points.split_at(self.toggled.size);
            self.skeleton.clear();
            self.skeleton.extend(old.iter().map(|point| point.0).filter(stays));
            self.skeleton.extend(new.iter().map(|point| point.0));
            let (skeleton, map) = if self.terms[term as usize].toggles == 0 {
                (&self.skeleton[..], Map::default())
            } else {
                space.smallest(&self.skeleton, &mut self.images);
                (&self.images.best[..], self.images.maps[0])
            };
            let fresh = (hash, self.targets.len() as u32);
            let (known, target) = match self.targets.get(skeleton) {
                Some(&target) => target,
                None => *self.targets.entry(skeleton.into()).or_insert(fresh),
            };
            if known != hash {
                return Err(Error::Internal("a symmetry changes the hash of a skeleton".into()));
            }
            self.all.push(Feed { target, source: self.sources.len() as u32, map, term, place });
        }
        if self.all.len() > before {
            let (start, open) = (self.entries.len(), (self.all.len() - before) as u32);
            self.entries.extend(entry);
            let (entry, bits, weight) = (start..self.entries.len(), family.bits, family.weight);
            self.sources.push(Feeder { segment, entry, bits, weight, open });
        }
        Ok(())
    }

    /// Puts the feeds in the order of their targets, and returns the hash and skeleton of each.
    pub fn sort(&mut self) -> Vec<(u16, Box<[Site]>)> {
        let targets = std::mem::take(&mut self.targets).into_iter();
        let targets = targets.map(|(skeleton, (hash, number))| (hash, skeleton, number));
        let targets = targets.sorted_unstable().collect_vec();
        let mut ranks = vec![0; targets.len()];
        targets.iter().zip(0..).for_each(|(target, rank)| ranks[target.2 as usize] = rank);
        self.all.iter_mut().for_each(|feed| feed.target = ranks[feed.target as usize]);
        self.all.sort_unstable_by_key(|feed| (feed.target, feed.source, feed.map));
        targets.into_iter().map(|(hash, skeleton, _)| (hash, skeleton)).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::families::space::tests::{honeycomb, random_set};

    #[test]
    fn a_feed_leads_to_the_toggled_skeleton_in_the_one_window_of_its_hash() {
        let model = honeycomb();
        let (space, mut rng) = (&Space::new(&model, 0).unwrap(), fastrand::Rng::with_seed(6));
        let (mut images, mut overlapping) = (Canonical::default(), 0);
        for _ in 0..500 {
            let [own, toggled] = [20, 6].map(|most| random_set(space, &mut rng, most));
            let [before, change] = [&own, &toggled].map(BTreeSet::from_iter);
            let after = before.symmetric_difference(&change).map(|&&site| site).collect_vec();
            overlapping += usize::from(before.intersection(&change).count() > 1);
            if after.is_empty() {
                continue;
            }
            space.smallest(&after, &mut images);
            let points = after.iter().map(|&site| (site, space.point(site))).collect_vec();
            let expected = ((mix(pair_sum(&points)) >> 48) as u16, images.best[..].into());

            let factors = toggled.iter().map(|&site| (site, rng.usize(1..3))).collect();
            let terms = [PackedTerm { factors, coefficient: 0, toggles: toggled.len() }];
            let (family, mut found) = (Family::new(0, own.clone(), &own), Vec::new());
            for window in Window::ALL.split(3) {
                let mut feeds = Feeds::new(space, &terms, after.len(), window);
                feeds.add((&family, &[], 0), &[(0, 0)]).unwrap();
                found.extend(feeds.sort());
                for feed in &feeds.all {
                    let moved = after.iter().map(|&site| space.image(feed.map, site));
                    assert_eq!(moved.sorted().collect_vec(), images.best);
                }
            }
            assert_eq!(found, [expected]);
        }
        assert!(overlapping > 20, "{overlapping}");
    }
}
