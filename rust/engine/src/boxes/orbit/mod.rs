//! The orbits of one class: their representatives and their sizes.

pub mod frame;
pub mod rows;
#[cfg(test)]
pub mod tests;

use std::array::from_fn;
use std::hash::BuildHasher;

use itertools::Itertools;
use qcommute_lattice::pauli::{self, Cell, Counts, Factor};
use qcommute_lattice::{Model, Symmetry};
use qcommute_runtime::Isa;
use qcommute_runtime::simd::{Simd, Vectorised};
use rustc_hash::FxBuildHasher;

use super::classes::receives;
use super::layout::{Layout, letter_masks};
use super::places::{PlaceMap, Places};
use crate::bitmap;
use crate::chunk::block::Block;
use crate::class::{Class, Window};
use frame::Frame;
use rows::Row;

pub struct Orbits<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub order: u32,
    pub class: Class,
    pub layout: Layout<D>,
    /// The bits left free at the low end of a key. The highest of them marks symmetric strings.
    shift: usize,
    /// Present when the layout is bit planes.
    pub frame: Option<Frame>,
    /// The letter counts and sides that its strings may have, each with a symmetry that it `receives`.
    pub arrivals: Vec<((Counts, Cell<D>), &'a Symmetry)>,
    /// Present in a local run.
    pub places: Option<Places<D>>,
    /// In a local run, what each lane of the frame does to places and to the sign.
    pub lanes: Vec<PlaceMap>,
}

/// Buffers that `Orbits::represent` reuses.
#[derive(Default)]
pub struct OrbitScratch<const D: usize> {
    image: Vec<Factor<D>>,
    best: Vec<Factor<D>>,
    rows: Vec<Row>,
    /// In a local run: what took the last string to its representative.
    pub map: Option<PlaceMap>,
}

impl<'a, const D: usize> Orbits<'a, D> {
    pub fn new(model: &'a Model<D>, order: u32, class: Class, shift: usize) -> Self {
        let layout = Layout::new(model, order, class);
        let (places, mut frame, mut lanes) = (Places::new(model, order), None, Vec::new());
        if let (Layout::Planes(grid), Some((counts, sides))) = (layout, class.boxed()) {
            let group: Vec<_> =
                model.group.iter().filter(|g| receives(class, g, counts, sides)).collect();
            // A string that is minus its own image lives on in a local run, at different places.
            // So there the maps carry the signs, and the frame sees none.
            let negates = |g: &Symmetry| g.negates(counts, order);
            frame = Some(Frame::new(grid, &group, |g| places.is_none() && negates(g), shift));
            if let Some(places) = places {
                lanes.extend(group.iter().map(|g| places.turn(g, sides).negated_if(negates(g))));
            }
        }
        let origins = class.boxed::<D>().into_iter().flat_map(|(counts, sides)| {
            model.group.iter().map(move |g| {
                let side = |axis: usize| (0..D).map(|i| g.matrix[i][axis].abs() * sides[i]).sum();
                ((g.letters.map(|letter| counts[letter]), from_fn(side)), g)
            })
        });
        let arrivals = origins.unique_by(|&(origin, _)| origin).collect();
        Self { model, order, class, layout, shift, frame, arrivals, places, lanes }
    }

    /// What `symmetry` does to the places of a string with these sides, if there are places.
    pub fn turn(&self, symmetry: &Symmetry, sides: Cell<D>) -> PlaceMap {
        self.places.map_or(PlaceMap::NONE, |places| places.turn(symmetry, sides))
    }

    /// Whether some symmetry takes a string with these counts and sides into its class.
    pub fn takes(&self, counts: Counts, sides: Cell<D>) -> bool {
        match self.class.boxed::<D>() {
            Some(_) => self.arrivals.iter().any(|arrival| arrival.0 == (counts, sides)),
            None => self.class.weight() == counts.iter().sum::<u32>(),
        }
    }

    /// The words of a key as `represent` writes it.
    pub fn stride(&self) -> usize {
        self.frame
            .as_ref()
            .map_or((self.layout.bits() + self.shift).div_ceil(64), |frame| frame.words)
    }

    /// Appends the key of a string's representative, and says if its coefficient is the opposite.
    /// `None`, and no key, if the string is not in this class and window or its orbit sums to zero.
    pub fn represent(
        &self,
        string: &mut [Factor<D>],
        window: Window,
        scratch: &mut OrbitScratch<D>,
        keys: &mut Vec<u64>,
    ) -> Option<bool> {
        let moved = self.places.map(|_| PlaceMap::to_corner(pauli::corner(string)));
        let (counts, sides) = (pauli::count_letters(string), pauli::normalise(string));
        if !self.takes(counts, sides) {
            return None;
        }
        let mut ways =
            self.model.group.iter().filter(|g| receives(self.class, g, counts, sides)).peekable();
        let first = *ways.peek()?;
        if let (Some(frame), Layout::Planes(grid)) = (&self.frame, &self.layout) {
            scratch.rows.clear();
            scratch
                .rows
                .extend(string.iter().map(|&factor| Row::of(grid, first.in_box(factor, sides))));
            let found = frame.resolve(Isa::Portable, &scratch.rows, &[]);
            let turn = found.turn.filter(|_| window.contains(found.hash))?;
            keys.extend(&found.key[..frame.words]);
            scratch.map =
                moved.map(|to| to.then(&self.turn(first, sides)).then(&self.lanes[turn.lane()]));
            return Some(turn.negative() ^ first.negates(counts, self.order));
        }
        if window != Window::ALL && !window.contains(self.invariant_hash(string, sides)) {
            return None;
        }
        let (way, symmetric) = self.smallest_image(string, sides, ways, scratch)?;
        scratch.map = moved.map(|to| to.then(&self.turn(way, sides)));
        let start = keys.len();
        keys.resize(start + self.stride(), 0);
        self.layout.pack(&scratch.best, self.shift, &mut keys[start..]);
        keys[start] |= u64::from(symmetric) << (self.shift - 1);
        Some(way.negates(counts, self.order))
    }

    /// Leaves the smallest image in `scratch.best`. Returns a way to it and whether there are
    /// several, unless they differ in sign and so cancel.
    fn smallest_image(
        &self,
        string: &[Factor<D>],
        sides: Cell<D>,
        ways: impl Iterator<Item = &'a Symmetry>,
        OrbitScratch { image, best, .. }: &mut OrbitScratch<D>,
    ) -> Option<(&'a Symmetry, bool)> {
        let (counts, mut found) = (pauli::count_letters(string), None);
        let negates = |g: &Symmetry| self.places.is_none() && g.negates(counts, self.order);
        best.clear();
        for symmetry in ways {
            // Most images lose on their first factor, which is found without sorting.
            let first = string.iter().map(|&factor| symmetry.in_box(factor, sides)).min();
            if best.first().is_some_and(|&best| first > Some(best)) {
                continue;
            }
            image_in_box(symmetry, string, sides, image);
            if best.is_empty() || image < best {
                std::mem::swap(image, best);
                found = Some((symmetry, false));
            } else if image == best {
                let agrees = |&(first, _): &_| negates(first) == negates(symmetry);
                found = found.filter(agrees).map(|(first, _)| (first, true));
            }
        }
        found
    }

    /// A hash of what no symmetry changes: each factor's distances from the centre of the box, and
    /// how often its letter occurs.
    fn invariant_hash(&self, string: &[Factor<D>], sides: Cell<D>) -> u16 {
        let counts = pauli::count_letters(string);
        let hash = |factor: &Factor<D>| {
            let mut distances: Cell<D> = from_fn(|i| (2 * factor.cell[i] + 1 - sides[i]).abs());
            distances.sort_unstable();
            let hash = FxBuildHasher.hash_one((distances, counts[factor.letter]));
            (hash ^ hash >> 29).wrapping_mul(hash | 1)
        };
        (string.iter().map(hash).fold(0, u64::wrapping_add) >> 48) as u16
    }

    /// Those of some strings of a block that several symmetries fix, each with their number.
    pub fn stabilisers(&self, block: &Block, strings: &[u16], isa: Isa) -> Vec<(usize, u32)> {
        if self.places.is_some() {
            return self.placed_stabilisers(block, strings);
        }
        let strings = strings.iter().map(|&string| usize::from(string));
        let (mut words, mut string, mut image) = (Vec::new(), Vec::new(), Vec::new());
        let mut rows = Vec::new();
        let count = |index| {
            block.key(index, &mut words);
            if let Some(frame) = &self.frame {
                return (
                    index,
                    isa.vectorise(Stabiliser { frame, words: &words, rows: &mut rows }),
                );
            }
            string.clear();
            self.layout.unpack(&words, &mut string);
            let sides = pauli::normalise(&mut string);
            let fixing = |symmetry: &&Symmetry| fixes(symmetry, &string, sides, &mut image);
            (index, self.model.group.iter().filter(fixing).count() as u32)
        };
        strings.map(count).filter(|&(_, size)| size > 1).collect()
    }

    /// Lists the map of each symmetry that fixes a representative, the identity included.
    /// `words` are its columns, from the least significant up.
    pub fn fixers(&self, words: &[u64], scratch: &mut OrbitScratch<D>, fixers: &mut Vec<PlaceMap>) {
        fixers.clear();
        if let Some(frame) = &self.frame {
            rows_of(words, &mut scratch.rows);
            let unplaced = |lane: usize| PlaceMap::NONE.negated_if(frame.turns[lane].negative());
            let map = |lane| self.lanes.get(lane).copied().unwrap_or_else(|| unplaced(lane));
            return frame.fixing(&scratch.rows, |lane| fixers.push(map(lane)));
        }
        let OrbitScratch { best: string, image, .. } = scratch;
        string.clear();
        self.layout.unpack(words, string);
        let (counts, sides) = (pauli::count_letters(string), pauli::normalise(string));
        for symmetry in self.model.group.iter().filter(|g| fixes(g, string, sides, image)) {
            fixers
                .push(self.turn(symmetry, sides).negated_if(symmetry.negates(counts, self.order)));
        }
    }

    /// As `stabilisers`, for placed strings.
    fn placed_stabilisers(&self, block: &Block, rows: &[u16]) -> Vec<(usize, u32)> {
        let (mut words, mut before) = (Vec::new(), Vec::new());
        let (mut scratch, mut fixers) = (OrbitScratch::default(), Vec::new());
        let count = |row: usize| {
            block.key(row, &mut words);
            if words != before {
                self.fixers(&words, &mut scratch, &mut fixers);
                before.clone_from(&words);
            }
            let place = block.place::<D>(row);
            (row, fixers.iter().filter(|fixer| fixer.apply(&place) == place).count() as u32)
        };
        rows.iter().map(|&row| usize::from(row)).map(count).filter(|&(_, size)| size > 1).collect()
    }
}

/// As `Symmetry::string`, which would have to find the image's box.
fn image_in_box<const D: usize>(
    symmetry: &Symmetry,
    string: &[Factor<D>],
    sides: Cell<D>,
    image: &mut Vec<Factor<D>>,
) {
    image.clear();
    image.extend(string.iter().map(|&factor| symmetry.in_box(factor, sides)));
    image.sort_unstable();
}

/// Whether the string is its own image, up to a sign. `image` is a buffer.
fn fixes<const D: usize>(
    symmetry: &Symmetry,
    string: &[Factor<D>],
    sides: Cell<D>,
    image: &mut Vec<Factor<D>>,
) -> bool {
    string.binary_search(&symmetry.in_box(string[0], sides)).is_ok() && {
        image_in_box(symmetry, string, sides, image);
        image == string
    }
}

/// The factors of a string in bit planes, from its columns.
#[inline(always)]
fn rows_of(words: &[u64], rows: &mut Vec<Row>) {
    let (z, x) = words.split_at(words.len() / 2);
    rows.clear();
    for (word, (&x, &z)) in x.iter().zip(z).enumerate() {
        for (letter, sites) in letter_masks(x, z).into_iter().enumerate() {
            for bit in bitmap::ones(sites) {
                rows.push(Row::new(64 * word + bit, letter));
            }
        }
    }
}

struct Stabiliser<'a> {
    frame: &'a Frame,
    /// A string's columns, from the least significant up.
    words: &'a [u64],
    rows: &'a mut Vec<Row>,
}

impl Vectorised for Stabiliser<'_> {
    type Output = u32;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> u32 {
        let Self { frame, words, rows } = self;
        rows_of(words, rows);
        let first = frame.group(0);
        let mut choice = first.choose(simd, first.hash(first.padding, rows));
        for group in (1..frame.groups()).map(|number| frame.group(number)) {
            choice = choice.or(group.choose(simd, group.hash(group.padding, rows)));
        }
        if choice.tied { frame.resolve(simd.isa(), rows, &[]).stabiliser } else { 1 }
    }
}
