//! The orbits of one class: their representatives and their sizes.

pub mod frame;
pub mod rows;

use std::array::from_fn;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::bitmap;
use crate::chunk::block::Block;
use crate::class::{Class, Window};
use crate::layout::{Layout, letter_masks};
use crate::model::Model;
use crate::model::pauli::{self, Cell, Factor};
use crate::model::symmetry::Symmetry;
use crate::simd::{Isa, Simd, Vectorised};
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
}

/// Buffers that `Orbits::represent` reuses.
#[derive(Default)]
pub struct Scratch<const D: usize> {
    image: Vec<Factor<D>>,
    best: Vec<Factor<D>>,
    rows: Vec<Row>,
}

impl<'a, const D: usize> Orbits<'a, D> {
    pub fn new(model: &'a Model<D>, order: u32, class: Class, shift: usize) -> Self {
        let layout = Layout::new(model, order, class);
        let frame = match (layout, class.boxed()) {
            (Layout::Planes(grid), Some((counts, sides))) => {
                let lanes: Vec<_> =
                    model.group.iter().filter(|g| class.receives(g, counts, sides)).collect();
                Some(Frame::new(grid, counts, &lanes, order, shift))
            }
            _ => None,
        };
        Self { model, order, class, layout, shift, frame }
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
        scratch: &mut Scratch<D>,
        keys: &mut Vec<u64>,
    ) -> Option<bool> {
        let (counts, sides) = (pauli::count_letters(string), pauli::normalise(string));
        let mut ways =
            self.model.group.iter().filter(|g| self.class.receives(g, counts, sides)).peekable();
        let first = *ways.peek()?;
        if let (Some(frame), Layout::Planes(grid)) = (&self.frame, &self.layout) {
            scratch.rows.clear();
            scratch
                .rows
                .extend(string.iter().map(|&factor| Row::of(grid, first.factor(factor, sides))));
            let found = frame.resolve(&scratch.rows, &[]);
            let negative = found.negative.filter(|_| window.contains(found.hash))?;
            keys.extend(&found.key[..frame.words]);
            return Some(negative ^ first.negates(counts, self.order));
        }
        if window != Window::ALL && !window.contains(self.invariant_hash(string, sides)) {
            return None;
        }
        let (negative, symmetric) = self.smallest_image(string, sides, ways, scratch)?;
        let start = keys.len();
        keys.resize(start + self.stride(), 0);
        self.layout.pack(&scratch.best, self.shift, &mut keys[start..]);
        keys[start] |= u64::from(symmetric) << (self.shift - 1);
        Some(negative)
    }

    /// Leaves the smallest image in `scratch.best`. Returns its sign, if that is well defined, and
    /// whether there are several ways to it.
    fn smallest_image(
        &self,
        string: &[Factor<D>],
        sides: Cell<D>,
        ways: impl Iterator<Item = &'a Symmetry<D>>,
        Scratch { image, best, .. }: &mut Scratch<D>,
    ) -> Option<(bool, bool)> {
        let (counts, mut sign) = (pauli::count_letters(string), None);
        best.clear();
        for symmetry in ways {
            // Most images lose on their first factor, which is found without sorting.
            let first = string.iter().map(|&factor| symmetry.factor(factor, sides)).min();
            if best.first().is_some_and(|&best| first > Some(best)) {
                continue;
            }
            symmetry.string(string, sides, image);
            let negative = symmetry.negates(counts, self.order);
            if best.is_empty() || image < best {
                std::mem::swap(image, best);
                sign = Some((negative, false));
            } else if image == best {
                sign = sign.filter(|&(first, _)| first == negative).map(|_| (negative, true));
            }
        }
        sign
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
            let fixes = |symmetry: &&Symmetry<D>| {
                string.binary_search(&symmetry.factor(string[0], sides)).is_ok() && {
                    symmetry.string(&string, sides, &mut image);
                    image == string
                }
            };
            (index, self.model.group.iter().filter(fixes).count() as u32)
        };
        strings.map(count).filter(|&(_, size)| size > 1).collect()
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
        let (z, x) = words.split_at(words.len() / 2);
        rows.clear();
        for (word, (&x, &z)) in x.iter().zip(z).enumerate() {
            for (letter, sites) in letter_masks(x, z).into_iter().enumerate() {
                for bit in bitmap::ones(sites) {
                    rows.push(Row::new(64 * word + bit, letter));
                }
            }
        }
        let first = frame.group(0);
        let mut choice = first.choose(simd, first.hash(first.padding, rows));
        for group in (1..frame.groups()).map(|number| frame.group(number)) {
            choice = choice.or(group.choose(simd, group.hash(group.padding, rows)));
        }
        if choice.tied { frame.resolve(rows, &[]).stabiliser } else { 1 }
    }
}
