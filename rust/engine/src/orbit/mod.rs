//! The orbits of one class: their representatives and their sizes.

pub mod frame;
pub mod rows;

use std::array::from_fn;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::bitmap;
use crate::chunk::block::Block;
use crate::class::{Class, Window};
use crate::layout::Layout;
use crate::model::Model;
use crate::model::pauli::{self, Cell, Factor};
use crate::model::symmetry::Symmetry;
use crate::simd::{Isa, Lanes, Simd, Vectorised};
use frame::{Choice, Frame};
use rows::Row;

pub struct Orbits<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub order: u32,
    pub class: Class,
    pub layout: Layout<D>,
    /// The bits left free at the low end of a key.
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
        let negative = self.smallest_image(string, sides, ways, scratch)?;
        let start = keys.len();
        keys.resize(start + self.stride(), 0);
        self.layout.pack(&scratch.best, self.shift, &mut keys[start..]);
        Some(negative)
    }

    /// Leaves the smallest image in `scratch.best`, and returns its sign if that is well defined.
    fn smallest_image(
        &self,
        string: &[Factor<D>],
        sides: Cell<D>,
        ways: impl Iterator<Item = &'a Symmetry<D>>,
        Scratch { image, best, .. }: &mut Scratch<D>,
    ) -> Option<bool> {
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
                sign = Some(negative);
            } else if image == best {
                sign = sign.filter(|&first| first == negative);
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

    /// For each string of a block, the number of symmetries that fix it.
    pub fn stabilisers(&self, block: &Block, isa: Isa) -> Vec<u32> {
        if let Some(frame) = &self.frame {
            return isa.vectorise(Stabilisers { frame, block });
        }
        let (mut words, mut string, mut image) = (Vec::new(), Vec::new(), Vec::new());
        let count = |index| {
            block.key(index, &mut words);
            string.clear();
            self.layout.unpack(&words, &mut string);
            let sides = pauli::normalise(&mut string);
            let fixes = |symmetry: &&Symmetry<D>| {
                string.binary_search(&symmetry.factor(string[0], sides)).is_ok() && {
                    symmetry.string(&string, sides, &mut image);
                    image == string
                }
            };
            self.model.group.iter().filter(fixes).count() as u32
        };
        (0..block.len()).map(count).collect()
    }
}

struct Stabilisers<'a> {
    frame: &'a Frame,
    block: &'a Block,
}

impl Stabilisers<'_> {
    /// The factor that a bit of a column stands for, taking Y as X times Z.
    #[inline(always)]
    fn row(&self, column: usize, bit: usize) -> Row {
        let words = self.block.keys.len() / 2;
        let (letter, word) = if column < words { (0, column) } else { (2, column - words) };
        Row::new(64 * (words - 1 - word) + bit, letter)
    }
}

impl Vectorised for Stabilisers<'_> {
    type Output = Vec<u32>;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> Vec<u32> {
        let (frame, block) = (self.frame, self.block);
        let (mut hashes, mut choices) = (Vec::new(), Vec::<Choice>::new());
        for group in (0..frame.groups()).map(|group| frame.group(group)) {
            hashes.clear();
            hashes.resize(block.len(), group.padding);
            for (column, words) in block.keys.iter().enumerate() {
                let table = group.sites(self.row(column, 0));
                // In sorted strings, the higher columns seldom change.
                let (mut last, mut hash) = (0, Lanes::default());
                for (hashes, &word) in hashes.iter_mut().zip(words) {
                    if word != last {
                        let bits = bitmap::ones(word);
                        (last, hash) = (word, bits.fold(Lanes::default(), |h, i| h ^ table[3 * i]));
                    }
                    *hashes = *hashes ^ hash;
                }
            }
            let first = choices.is_empty();
            choices.resize(block.len(), Choice::default());
            for (best, &hashes) in choices.iter_mut().zip(&hashes) {
                let next = group.choose(simd, hashes);
                *best = if first { next } else { best.or(next) };
            }
        }
        let (mut sizes, mut rows) = (vec![1; block.len()], Vec::new());
        for (string, _) in choices.iter().enumerate().filter(|(_, choice)| choice.tied) {
            rows.clear();
            for (column, words) in block.keys.iter().enumerate() {
                rows.extend(bitmap::ones(words[string]).map(|bit| self.row(column, bit)));
            }
            sizes[string] = frame.resolve(&rows, &[]).stabiliser;
        }
        sizes
    }
}
