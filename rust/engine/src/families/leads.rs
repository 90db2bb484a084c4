//! The windows that the families of a segment feed, so that a narrow one can pass over most of them.

use std::ops::Range;

use qcommute_runtime::Isa;

use super::feeds::{Links, Toggled, placements};
use super::space::Space;
use super::stored::Family;
use crate::class::Window;

/// As it is stored: where each entry of the catalogue ends, and the leads to each size of skeleton.
type Stored<'a> = (&'a [u8], Vec<(u32, &'a [u8], &'a [u8])>);

/// The leads to the skeletons of one size.
struct Towards {
    size: usize,
    links: Links,
    /// Their hashes, for one family after the other, and where those of each end.
    hashes: Vec<u8>,
    ends: Vec<u8>,
}

pub struct LeadWriter<'a> {
    space: &'a Space,
    entries: Vec<u8>,
    towards: Vec<Towards>,
    toggled: Toggled,
    hashes: Vec<u16>,
    isa: Isa,
}

impl<'a> LeadWriter<'a> {
    /// For skeletons of `own` sites. Pure strings do not go by their skeleton, and get no leads.
    pub fn new(space: &'a Space, own: usize, isa: Isa) -> Self {
        let most = space.hamiltonian.iter().map(|term| term.toggles).max().unwrap_or(0);
        let towards = |size| {
            let (hashes, ends) = Default::default();
            Towards { size, links: Links::new(space, own, size), hashes, ends }
        };
        let sizes = own.saturating_sub(most).max(1)..=own + most;
        let towards = sizes.map(towards).filter(|to| !to.links.keep_skeleton).collect();
        let (entries, toggled, hashes) = Default::default();
        Self { space, entries, towards, toggled, hashes, isa }
    }

    /// Takes the family whose entry of the catalogue ends at `end`.
    pub fn add(&mut self, family: &Family, end: usize) {
        let Self { space, entries, towards, toggled, hashes, isa } = self;
        entries.extend((end as u32).to_le_bytes());
        toggled.begin(space, family);
        for to in towards {
            hashes.clear();
            hot!(
                isa,
                placements(
                    space,
                    family,
                    &to.links,
                    #[inline(always)]
                    |term, place| {
                        hashes.push(toggled.hash(space, &space.hamiltonian[term as usize], place));
                    }
                )
            );
            to.hashes.extend(hashes.iter().flat_map(|hash| hash.to_le_bytes()));
            to.ends.extend((to.hashes.len() as u32 / 2).to_le_bytes());
        }
    }

    pub fn bytes(&self) -> usize {
        self.towards.iter().map(|to| to.hashes.len() + to.ends.len()).sum()
    }

    /// The frame for all families since the last.
    pub fn take(&mut self) -> Vec<u8> {
        let towards = self.towards.iter().map(|to| (to.size as u32, &to.hashes[..], &to.ends[..]));
        let stored: Stored = (&self.entries, towards.collect());
        let frame = postcard::to_stdvec(&stored).expect("leads are plain data");
        self.entries.clear();
        for to in &mut self.towards {
            to.hashes.clear();
            to.ends.clear();
        }
        frame
    }
}

/// Where the entries lie whose families feed a window of the skeletons of `size` sites. `None` if
/// `frame` has no leads to those.
#[inline(always)]
pub fn entries(frame: &[u8], size: usize, window: Window) -> Option<Vec<Range<usize>>> {
    const STEP: usize = 32;
    let (entries, towards): Stored = postcard::from_bytes(frame).ok()?;
    let &(_, hashes, ends) = towards.iter().find(|to| to.0 as usize == size)?;
    let (entries, ends) = (entries.as_chunks().0, ends.as_chunks().0);
    let (number, mut found) = (|end: &[u8; 4]| u32::from_le_bytes(*end) as usize, Vec::new());
    let (inside, mut family) = (|hash: &[u8; 2]| window.spans(u16::from_le_bytes(*hash)), 0);
    for (part, hashes) in hashes.as_chunks().0.chunks(STEP).enumerate() {
        if !hashes.iter().fold(false, |any, hash| any | inside(hash)) {
            continue;
        }
        for (_, lead) in hashes.iter().zip(STEP * part..).filter(|(hash, _)| inside(hash)) {
            family += ends[family..].iter().position(|end| number(end) > lead)?;
            let end = number(entries.get(family)?);
            if found.last().is_none_or(|last: &Range<usize>| last.end != end) {
                found.push(entries[..family].last().map_or(0, number)..end);
            }
        }
    }
    Some(found)
}

#[cfg(test)]
mod tests {
    use itertools::{Itertools, iproduct};

    use super::*;
    use crate::families::feeds::Feeds;
    use crate::families::space::tests::{honeycomb, random_set};

    #[test]
    fn leads_name_the_very_families_that_have_feeds_into_a_window() {
        let (mut model, mut rng) = (honeycomb(), fastrand::Rng::with_seed(3));
        let factor = |site, letter| qcommute_lattice::pauli::Factor { cell: [0; 2], site, letter };
        let strings = [vec![factor(0, 2)], vec![factor(1, 2)], vec![factor(0, 1), factor(1, 1)]];
        let term = |string| qcommute_lattice::Term {
            string,
            sides: [1; 2],
            corner: [0; 2],
            coefficient: Vec::new(),
        };
        model.hamiltonian = strings.map(term).into();
        let space = &Space::new(&model, 0).unwrap();
        let mut family = || {
            let sites = random_set(space, &mut rng, 30);
            let mut family = Family::new(0, sites.clone(), sites.get(..3)?);
            family.used[0] = rng.u64(..);
            Some(family)
        };
        let families = (0..200).filter_map(|_| family()).collect_vec();
        let mut writer = LeadWriter::new(space, 3, Isa::detect());
        families.iter().zip(1..).for_each(|(family, end)| writer.add(family, 10 * end));
        let (frame, mut named) = (writer.take(), Vec::new());
        for (size, window) in iproduct!(1..=5, Window::ALL.split(30).collect_vec()) {
            let feeds = |family: &Family| {
                let (mut found, mut feeds) =
                    (Vec::new(), Feeds::new(space, &space.hamiltonian, size, window));
                placements(space, family, &Links::new(space, 3, size), |term, at| {
                    found.push((term, at))
                });
                feeds.add((family, &[], 0), &found).unwrap();
                !feeds.all.is_empty()
            };
            let expected =
                families.iter().positions(feeds).map(|at| 10 * at..10 * at + 10).collect_vec();
            named.push(expected.len());
            assert_eq!(entries(&frame, size, window), Some(expected));
        }
        assert!(named.iter().filter(|&count| (1..100).contains(count)).count() > 60, "{named:?}");
        assert_eq!(entries(&frame, 0, Window::ALL), None);
    }
}
