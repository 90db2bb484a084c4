//! Hashes every image of a product and builds only the chosen one, at a cost that hardly grows
//! with the group or the box.

use std::array::from_fn;
use std::rc::Rc;

use qcommute_lattice::pauli::Counts;
use qcommute_runtime::Isa;
use qcommute_runtime::simd::{Lanes, Simd, Vectorised, keep_scalar};

use super::hits::{Hit, Letters, Selection};
use super::plane::Plane;
use super::planes::{Batch, Images};
use super::rules::Transition;
use crate::bitmap;
use crate::boxes::orbit::frame::{Choice, Frame};
use crate::boxes::orbit::rows::Quad;
use crate::class::Window;
use crate::table::Origin;

pub struct Lazy<'a, P> {
    transitions: Rc<[Transition<P>]>,
    frame: &'a Frame,
    counts: [usize; 3],
    quads: usize,
    /// For each prepared string, its factors in the target.
    rows: Vec<Quad>,
    /// By group of lanes, then by string.
    hashes: Vec<Lanes>,
    /// The hits that lie in the window, each with its lane.
    chosen: Vec<(Hit, u32)>,
    window: Window,
    isa: Isa,
}

impl<'a, P: Plane> Lazy<'a, P> {
    pub fn new(
        transitions: Rc<[Transition<P>]>,
        counts: Counts,
        frame: &'a Frame,
        window: Window,
        isa: Isa,
    ) -> Self {
        let counts = counts.map(|count| count as usize);
        let quads = counts.iter().sum::<usize>().div_ceil(4);
        let (rows, hashes, chosen) = Default::default();
        Self { transitions, frame, counts, quads, rows, hashes, chosen, window, isa }
    }

    #[inline(always)]
    fn list_factors(&mut self, transition: usize, letters: &Letters, strings: &Selection) {
        let (quads, counts, table) = (self.quads, self.counts, &*self.transitions[transition].rows);
        let len = letters.strings;
        let (rows, hashes, first) = (&mut self.rows[..], &mut self.hashes[..], self.frame.group(0));
        for (word, &marks) in strings.iter().enumerate() {
            for string in bitmap::ones(marks).map(|bit| 64 * word + bit) {
                let mut rest = rows[string * quads..][..quads].as_flattened_mut();
                let mut hash = first.padding;
                // Every string of a class has the same counts, so these loops run equally long.
                for letter in 0..3 {
                    let mut sites: P = letters.plane(letter, string);
                    for row in rest.split_off_mut(..counts[letter]).unwrap_or_default() {
                        *row = table[letter][sites.pop()];
                        hash = first.hash(hash, &[*row]);
                        keep_scalar();
                    }
                }
                hashes[string] = hash;
            }
        }
        for (group, hashes) in hashes.chunks_exact_mut(len).enumerate().skip(1) {
            let group = self.frame.group(group);
            for (word, &marks) in strings.iter().enumerate() {
                for string in bitmap::ones(marks).map(|bit| 64 * word + bit) {
                    let rows = rows[string * quads..][..quads].iter();
                    hashes[string] = rows.fold(group.padding, |hash, quad| group.hash(hash, quad));
                }
            }
        }
    }
}

impl<P: Plane> Images for Lazy<'_, P> {
    fn prepare(&mut self, transition: usize, letters: &Letters, strings: &Selection) {
        self.rows.resize(letters.strings * self.quads, Quad::default());
        self.hashes.resize(letters.strings * self.frame.groups(), Lanes::default());
        hot!(self.isa, self.list_factors(transition, letters, strings));
    }

    fn represent(&mut self, rule: (usize, usize), hits: &[Hit], batch: &mut Batch) -> usize {
        let Self { frame, quads, window, isa, .. } = *self;
        let transition = &self.transitions[rule.0];
        let (rule, terms) = (&transition.rules[rule.1], transition.placements(rule.1));
        self.chosen.resize(self.chosen.len().max(hits.len()), Default::default());
        let (hashes, chosen) = (&self.hashes[..], &mut self.chosen[..hits.len()]);
        let count = match (rule.conditions.len() < 2, frame.groups() == 1) {
            (true, true) => {
                isa.vectorise(Choose::<2, true> { frame, terms, hashes, window, hits, chosen })
            }
            (true, false) => {
                isa.vectorise(Choose::<2, false> { frame, terms, hashes, window, hits, chosen })
            }
            _ => isa.vectorise(Choose::<4, false> { frame, terms, hashes, window, hits, chosen }),
        };
        let (rows, chosen, flip) = (&self.rows[..], &self.chosen[..count], rule.negative);
        match frame.words {
            1 => isa.vectorise(Build::<1> { frame, terms, flip, rows, quads, chosen, batch }),
            2 => isa.vectorise(Build::<2> { frame, terms, flip, rows, quads, chosen, batch }),
            4 => isa.vectorise(Build::<4> { frame, terms, flip, rows, quads, chosen, batch }),
            _ => isa.vectorise(Build::<8> { frame, terms, flip, rows, quads, chosen, batch }),
        }
    }
}

/// In place of a lane: several have the smallest hash.
const TIED: u32 = u32::MAX;

/// Fills `chosen`, for terms on up to `K` sites, and for one group of lanes if `ONE`.
struct Choose<'a, const K: usize, const ONE: bool> {
    frame: &'a Frame,
    terms: &'a [Quad],
    hashes: &'a [Lanes],
    window: Window,
    hits: &'a [Hit],
    chosen: &'a mut [(Hit, u32)],
}

impl<const K: usize, const ONE: bool> Vectorised for Choose<'_, K, ONE> {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        let Self { frame, terms, hashes, window, hits, chosen } = self;
        let (first, groups) = (frame.group(0), if ONE { 1 } else { frame.groups() });
        let (strings, mut kept) = (hashes.len() / groups, 0);
        for &hit in hits {
            let (string, term) = (usize::from(hit[0]), &terms[usize::from(hit[1])][..K]);
            let mut choice = first.choose(simd, first.hash(hashes[string], term));
            for number in 1..groups {
                let (group, hashes) = (frame.group(number), hashes[number * strings + string]);
                choice = choice.or(group.choose(simd, group.hash(hashes, term)));
            }
            let Choice { hash, lane, tied } = choice;
            chosen[kept] = (hit, if tied { TIED } else { lane as u32 });
            kept += usize::from(window.contains(hash));
        }
        kept
    }
}

/// Builds the chosen images as keys of `W` words.
struct Build<'a, const W: usize> {
    frame: &'a Frame,
    terms: &'a [Quad],
    flip: bool,
    rows: &'a [Quad],
    quads: usize,
    chosen: &'a [(Hit, u32)],
    batch: &'a mut Batch,
}

impl<const W: usize> Vectorised for Build<'_, W> {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        let Self { frame, terms, flip, rows, quads, chosen, batch } = self;
        let (tables, turns) = (frame.tables::<W>(), &frame.turns[..]);
        let ((keys, origins), mut kept) = (batch.parts::<W>(chosen.len()), 0);
        for &([string, site], lane) in chosen {
            let rows = &rows[usize::from(string) * quads..][..quads];
            let term = &terms[usize::from(site)];
            let (key, turn) = if let Some(&turn) = turns.get(lane as usize) {
                (tables.image(simd, lane as usize, rows, term), turn)
            } else {
                let found = frame.resolve(simd.isa(), rows.as_flattened(), term);
                let Some(turn) = found.turn else { continue };
                (from_fn(|word| found.key[word]), turn)
            };
            (keys[kept], origins[kept]) = (key, Origin { string, turn: turn.negated_if(flip) });
            kept += 1;
        }
        kept
    }
}
