//! Picks the representative of an orbit among bit-plane strings of one class.
//!
//! Each symmetry of the class is a *lane*. A string's image in a lane has a 16-bit hash that is the
//! XOR of one table entry for each factor, so one vector XOR for each factor hashes sixteen images
//! at once. The representative is the image with the smallest hash, and among those the smallest
//! key. Only that image is then built, so the cost hardly grows with the group or the box.

use xxhash_rust::xxh3::xxh3_64;

use crate::layout::{Grid, Layout};
use crate::limbs;
use crate::model::pauli::{Counts, Factor};
use crate::model::symmetry::Symmetry;
use crate::simd::{Lanes, Simd};

/// The words of the longest key.
pub const MAX_WORDS: usize = 8;

/// One letter on one site of a frame's box. The default is no factor at all.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Row(u16);

impl Row {
    pub fn new(site: usize, letter: usize) -> Self {
        Self((1 + 3 * site + letter) as u16)
    }

    pub fn of<const D: usize>(grid: &Grid<D>, factor: Factor<D>) -> Self {
        Self::new(grid.index(factor.cell, factor.site) as usize, factor.letter)
    }

    #[inline(always)]
    fn index(self) -> usize {
        self.0.into()
    }
}

/// The lane with the smallest hash.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub hash: u16,
    pub lane: u16,
    /// Another lane has the same hash, so `Frame::resolve` must decide.
    pub tied: bool,
}

/// A representative found the slow way.
pub struct Resolved {
    pub key: [u64; MAX_WORDS],
    /// `None` if a symmetry takes the string to minus itself, so that its orbit sums to zero.
    pub negative: Option<bool>,
    pub hash: u16,
    /// The number of symmetries that fix the string.
    pub stabiliser: u32,
}

pub struct Frame {
    rows: usize,
    /// The words of a key: 1, 2, 4 or 8.
    pub words: usize,
    /// By group of sixteen lanes, then by row.
    hashes: Vec<Lanes>,
    /// By group: all ones in the lanes past the last, so that they never win.
    padding: Vec<Lanes>,
    /// By lane, then by row: the key of that one factor's image.
    images: Vec<u64>,
    /// By lane: whether the image has the opposite coefficient.
    pub negates: Vec<bool>,
    /// For each face of the box, the bits of a key that lie on it.
    faces: Vec<u64>,
}

impl Frame {
    /// Keys are shifted up by `shift` bits.
    pub fn new<const D: usize>(
        grid: Grid<D>,
        counts: Counts,
        lanes: &[&Symmetry<D>],
        order: u32,
        shift: usize,
    ) -> Self {
        let rows = 1 + 3 * grid.volume();
        let words = (2 * grid.volume() + shift).div_ceil(64).next_power_of_two();
        let factors: Vec<_> = (0..rows - 1).map(|i| grid.factor(i / 3, i % 3)).collect();
        let (mut keys, mut faces) = (vec![0; rows * words], vec![0; 2 * D * words]);
        for (&factor, key) in factors.iter().zip(keys.chunks_exact_mut(words).skip(1)) {
            Layout::Planes(grid).pack(&[factor], shift, key);
            for (face, mask) in faces.chunks_exact_mut(words).enumerate() {
                if factor.cell[face / 2] == [0, grid.sides[face / 2] - 1][face % 2] {
                    mask.iter_mut().zip(&*key).for_each(|(mask, key)| *mask |= key);
                }
            }
        }
        // Y hashes as X ^ Z, so that multiplying strings XORs their hashes as it does their keys.
        let random = |site: usize| xxh3_64(&(site as u64).to_le_bytes()).to_le_bytes();
        let letters =
            |[a, b, c, d, ..]: [u8; 8]| [[a, b], [a ^ c, b ^ d], [c, d]].map(u16::from_le_bytes);
        let hash: Vec<u16> =
            [0].into_iter().chain((0..grid.volume()).map(random).flat_map(letters)).collect();

        let groups = lanes.len().div_ceil(Lanes::LEN);
        let (mut hashes, mut images) =
            (vec![Lanes::default(); groups * rows], vec![0; lanes.len() * rows * words]);
        let mut padding = vec![Lanes([u16::MAX; Lanes::LEN]); groups];
        for (lane, symmetry) in lanes.iter().enumerate() {
            padding[lane / Lanes::LEN].0[lane % Lanes::LEN] = 0;
            for (row, &factor) in (1..).zip(&factors) {
                let image = Row::of(&grid, symmetry.factor(factor, grid.sides)).index();
                hashes[lane / Lanes::LEN * rows + row].0[lane % Lanes::LEN] = hash[image];
                images[(lane * rows + row) * words..][..words]
                    .copy_from_slice(&keys[image * words..][..words]);
            }
        }
        let negates = lanes.iter().map(|symmetry| symmetry.negates(counts, order)).collect();
        Self { rows, words, hashes, padding, images, negates, faces }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.hashes[..]) + size_of_val(&self.images[..])
    }

    /// The number of groups of sixteen lanes.
    #[inline(always)]
    pub fn groups(&self) -> usize {
        self.padding.len()
    }

    /// The hashes of the images of a product of factors, in one group of lanes.
    #[inline(always)]
    pub fn hash(&self, group: usize, factors: &[Row]) -> Lanes {
        let hashes = &self.hashes[group * self.rows..][..self.rows];
        let mut sum = Lanes::default();
        for row in factors {
            sum = sum ^ hashes[row.index()];
        }
        sum
    }

    #[inline(always)]
    pub fn choose(&self, simd: impl Simd, hashes: impl Fn(usize) -> Lanes) -> Choice {
        let mut best = self.best_in_group(simd, 0, hashes(0));
        for group in 1..self.groups() {
            let next = self.best_in_group(simd, group, hashes(group));
            let tied = next.hash == best.hash;
            best = std::hint::select_unpredictable(next.hash < best.hash, next, best);
            best.tied |= tied;
        }
        best
    }

    #[inline(always)]
    fn best_in_group(&self, simd: impl Simd, group: usize, hashes: Lanes) -> Choice {
        let (hash, lanes) = simd.smallest(hashes | self.padding[group]);
        let lane = (group * Lanes::LEN) as u16 + lanes.trailing_zeros() as u16 / 2;
        Choice { hash, lane, tied: lanes.count_ones() > 2 }
    }

    /// The key of the image of `a` times `b`. `W` must be `self.words`.
    #[inline(always)]
    pub fn image<const W: usize>(&self, lane: usize, a: &[Row], b: &[Row]) -> [u64; W] {
        let images = &self.images.as_chunks::<W>().0[lane * self.rows..][..self.rows];
        let mut key = [0; W];
        for factors in [a, b] {
            for row in factors {
                let image = &images[row.index()];
                key = std::array::from_fn(|word| key[word] ^ image[word]);
            }
        }
        key
    }

    /// Whether the string touches every face of the box.
    #[inline(always)]
    pub fn fills_box<const W: usize>(&self, key: &[u64; W]) -> bool {
        let mut fills = true;
        for face in self.faces.as_chunks::<W>().0 {
            fills &= (0..W).fold(0, |any, word| any | face[word] & key[word]) != 0;
        }
        fills
    }

    /// The representative of `a` times `b`, from every lane that has the smallest hash.
    #[cold]
    pub fn resolve(&self, a: &[Row], b: &[Row]) -> Resolved {
        let mut best =
            Resolved { key: [u64::MAX; MAX_WORDS], negative: None, hash: u16::MAX, stabiliser: 0 };
        for (group, negates) in self.negates.chunks(Lanes::LEN).enumerate() {
            let hashes = (self.hash(group, a) ^ self.hash(group, b)).0;
            for (lane, (&hash, &negative)) in (group * Lanes::LEN..).zip(hashes.iter().zip(negates))
            {
                if hash > best.hash {
                    continue;
                }
                let mut key = [0; MAX_WORDS];
                for row in a.iter().chain(b) {
                    let image =
                        &self.images[(lane * self.rows + row.index()) * self.words..][..self.words];
                    key.iter_mut().zip(image).for_each(|(key, image)| *key ^= image);
                }
                if hash < best.hash || limbs::less(&key, &best.key) {
                    best = Resolved { key, negative: Some(negative), hash, stabiliser: 1 };
                } else if key == best.key {
                    best.negative = best.negative.filter(|&first| first == negative);
                    best.stabiliser += 1;
                }
            }
        }
        best
    }
}
