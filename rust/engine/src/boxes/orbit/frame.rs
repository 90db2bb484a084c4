//! Picks the representative of an orbit among bit-plane strings of one class.
//!
//! Each symmetry of the class is a *lane*. A string's image in a lane has a 16-bit hash that is the
//! XOR of one table entry for each factor, so one vector XOR for each factor hashes sixteen images
//! at once. The representative is the image with the smallest hash, and among those the smallest
//! key.

use qcommute_lattice::Symmetry;
use qcommute_lattice::pauli::Factor;
use qcommute_runtime::Isa;
use qcommute_runtime::simd::{self, Lanes, Simd, Vectorised};
use twox_hash::XxHash3_64;

use super::rows::{self, MAX_ROWS, Quad, Row};
use crate::boxes::layout::{Grid, Layout};
use crate::table::Turn;
use crate::{bitmap, limbs};

/// The words of the longest key.
pub const MAX_WORDS: usize = 8;
/// The most words that a factor's images in all lanes may take, if they are to be read together.
const FAN_WORDS: usize = 16;

/// The lane with the smallest hash.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub hash: u16,
    pub lane: usize,
    /// Another lane has the same hash, so `Frame::resolve` must decide.
    pub tied: bool,
}

impl Choice {
    #[inline(always)]
    pub fn or(self, other: Self) -> Self {
        let best = std::hint::select_unpredictable(other.hash < self.hash, other, self);
        Self { tied: best.tied | (other.hash == self.hash), ..best }
    }
}

/// A representative found the slow way.
pub struct Resolved {
    pub key: [u64; MAX_WORDS],
    /// `None` if a symmetry takes the string to minus itself, so that its orbit sums to zero.
    pub turn: Option<Turn>,
    pub hash: u16,
    /// The number of symmetries that fix the string.
    pub stabiliser: u32,
}

impl Resolved {
    pub const NONE: Self = Self { key: [0; MAX_WORDS], turn: None, hash: u16::MAX, stabiliser: 0 };

    /// Considers one more image. All have keys of `W` words.
    #[inline(always)]
    pub fn offer<const W: usize>(&mut self, hash: u16, turn: Turn, key: [u64; W]) {
        if hash > self.hash {
            return;
        }
        let held = self.key.first_chunk_mut::<W>().expect("no key is longer");
        if hash < self.hash || self.stabiliser == 0 || limbs::less(&key, held) {
            (*held, self.turn, self.hash, self.stabiliser) = (key, Some(turn), hash, 1);
        } else if key == *held {
            self.turn = self.turn.filter(|first| first.negative() == turn.negative());
            self.stabiliser += 1;
        }
    }
}

pub struct Frame {
    rows: usize,
    /// The words of a key: 1, 2, 4 or 8.
    pub words: usize,
    /// The bit of a key that marks a string with a symmetry.
    pub symmetric: u64,
    /// By group of sixteen lanes, then by row.
    hashes: Vec<Lanes>,
    /// By group: all ones in the lanes past the last, so that they never win.
    padding: Vec<Lanes>,
    /// By lane, then by row: the key of that one factor's image.
    images: Vec<u64>,
    /// The same by row, then by lane, in `FAN_WORDS` words. Empty if they do not fit.
    fans: Vec<[u64; FAN_WORDS]>,
    /// By lane: its number, and whether the image has the opposite coefficient.
    pub turns: Vec<Turn>,
    /// For each face of the box, the bits of a key that lie on it.
    pub faces: Vec<u64>,
}

impl Frame {
    /// Keys are shifted up by `shift` bits, of which the highest is the symmetry bit.
    pub fn new<const D: usize>(
        grid: Grid<D>,
        lanes: &[&Symmetry],
        negates: impl Fn(&Symmetry) -> bool,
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
        let random = |site: usize| XxHash3_64::oneshot(&(site as u64).to_le_bytes()).to_le_bytes();
        let letters =
            |[a, b, c, d, ..]: [u8; 8]| [[a, b], [a ^ c, b ^ d], [c, d]].map(u16::from_le_bytes);
        let hash: Vec<u16> =
            [0].into_iter().chain((0..grid.volume()).map(random).flat_map(letters)).collect();

        let groups = lanes.len().div_ceil(Lanes::LEN);
        let (mut hashes, mut images) = (
            vec![Lanes::default(); groups * rows + MAX_ROWS],
            vec![0; (lanes.len() * rows + MAX_ROWS) * words],
        );
        let mut padding = vec![Lanes([u16::MAX; Lanes::LEN]); groups];
        let mut fans =
            vec![[0; FAN_WORDS]; if lanes.len() * words <= FAN_WORDS { rows } else { 0 }];
        for (lane, symmetry) in lanes.iter().enumerate() {
            padding[lane / Lanes::LEN].0[lane % Lanes::LEN] = 0;
            let mut site = 0;
            for (row, &factor) in (1..).zip(&factors) {
                if factor.letter == 0 {
                    let Factor { cell, site: own, .. } = symmetry.in_box(factor, grid.sides);
                    site = grid.index(cell, own) as usize;
                }
                let image = Row::new(site, symmetry.letters[factor.letter]).index();
                hashes[lane / Lanes::LEN * rows + row].0[lane % Lanes::LEN] = hash[image];
                for (word, &key) in keys[image * words..][..words].iter().enumerate() {
                    images[(lane * rows + row) * words + word] = key;
                    if let Some(fan) = fans.get_mut(row) {
                        fan[lane * words + word] = key;
                    }
                }
            }
        }
        let turns = lanes.iter().enumerate().map(|(lane, g)| Turn::new(lane, negates(g))).collect();
        Self {
            rows,
            words,
            symmetric: 1 << (shift - 1),
            hashes,
            padding,
            images,
            fans,
            turns,
            faces,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.hashes[..]) + size_of_val(&self.images[..]) + size_of_val(&self.fans[..])
    }

    /// The number of groups of sixteen lanes.
    #[inline(always)]
    pub fn groups(&self) -> usize {
        self.padding.len()
    }

    /// The tables as plain slices, which a loop can keep in registers. `W` must be `self.words`.
    #[inline(always)]
    pub fn tables<const W: usize>(&self) -> Tables<'_, W> {
        Tables { rows: self.rows, images: self.images.as_chunks().0 }
    }

    /// One factor's keys in all lanes, for a frame in which they are few enough.
    pub fn all_images(&self, row: Row) -> &[u64; FAN_WORDS] {
        &self.fans[row.index()]
    }

    /// One group of lanes.
    #[inline(always)]
    pub fn group(&self, group: usize) -> Group<'_> {
        let hashes = rows::table(&self.hashes, group * self.rows);
        Group { hashes, padding: self.padding[group], first_lane: group * Lanes::LEN }
    }

    /// The representative of `a` times `b`, from every lane that has the smallest hash.
    #[cold]
    #[inline(never)]
    pub fn resolve(&self, isa: Isa, a: &[Row], b: &[Row]) -> Resolved {
        match self.words {
            1 => isa.vectorise(Resolve::<1> { frame: self, a, b }),
            2 => isa.vectorise(Resolve::<2> { frame: self, a, b }),
            4 => isa.vectorise(Resolve::<4> { frame: self, a, b }),
            _ => isa.vectorise(Resolve::<8> { frame: self, a, b }),
        }
    }

    /// Calls `visit` with each lane in which a string is its own image. The first lane is the identity.
    pub fn fixing(&self, string: &[Row], mut visit: impl FnMut(usize)) {
        let mut own = None;
        for (number, turns) in self.turns.chunks(Lanes::LEN).enumerate() {
            let hashes = self.group(number).hash(Lanes::default(), string).0;
            let own = *own.get_or_insert(hashes[0]);
            for (hash, lane) in hashes.into_iter().zip(turns.iter().map(|turn| turn.lane())) {
                let word = |lane, word| self.word(lane, word, string.iter());
                if lane == 0 || hash == own && (0..self.words).all(|i| word(lane, i) == word(0, i))
                {
                    visit(lane);
                }
            }
        }
    }

    /// One word of the key of a string's image.
    #[inline(always)]
    fn word<'r>(&self, lane: usize, word: usize, string: impl Iterator<Item = &'r Row>) -> u64 {
        let images = &self.images[lane * self.rows * self.words..];
        string.fold(0, |key, row| key ^ images[row.index() * self.words + word])
    }
}

struct Resolve<'a, const W: usize> {
    frame: &'a Frame,
    a: &'a [Row],
    b: &'a [Row],
}

impl<const W: usize> Vectorised for Resolve<'_, W> {
    type Output = Resolved;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> Resolved {
        let (Self { frame, a, b }, mut best) = (self, Resolved::NONE);
        let Tables { rows, images } = frame.tables::<W>();
        for (number, turns) in frame.turns.chunks(Lanes::LEN).enumerate() {
            let group = frame.group(number);
            let (hash, lanes) = simd.smallest(group.hash(group.hash(group.padding, a), b));
            // Each lane has two bits.
            let lanes = bitmap::ones(u64::from(lanes & 0x5555_5555));
            for &turn in lanes.filter_map(|bit| turns.get(bit / 2)) {
                let (images, mut key) = (rows::table(images, turn.lane() * rows), [0; W]);
                for row in [a, b].into_iter().flatten() {
                    key = simd.xor(key, row.entry(images));
                }
                best.offer(hash, turn, key);
            }
        }
        best.key[0] |= frame.symmetric * u64::from(best.stabiliser > 1);
        best
    }
}

#[derive(Clone, Copy)]
pub struct Group<'a> {
    hashes: &'a [Lanes; MAX_ROWS],
    /// The hashes to begin from: all ones in the lanes past the last, so that they never win.
    pub padding: Lanes,
    first_lane: usize,
}

impl Group<'_> {
    /// The hashes of a string's images, once it is multiplied by `factors`.
    #[inline(always)]
    pub fn hash(self, mut hashes: Lanes, factors: &[Row]) -> Lanes {
        for row in factors {
            hashes = hashes ^ row.entry(self.hashes);
        }
        hashes
    }

    #[inline(always)]
    pub fn choose(self, simd: impl Simd, hashes: Lanes) -> Choice {
        let (hash, lanes) = simd.smallest(hashes);
        Choice {
            hash,
            lane: self.first_lane + lanes.trailing_zeros() as usize / 2,
            tied: lanes.count_ones() > 2,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Tables<'a, const W: usize> {
    rows: usize,
    images: &'a [[u64; W]],
}

impl<const W: usize> Tables<'_, W> {
    /// The key of the image of `string` times `term`.
    #[inline(always)]
    pub fn image<S: Simd>(self, simd: S, lane: usize, string: &[Quad], term: &Quad) -> [u64; W] {
        let images = rows::table(self.images, lane * self.rows);
        let mut key = [0; W];
        for row in term {
            key = simd.xor(key, row.entry(images));
        }
        for quad in string {
            for row in quad {
                key = simd.xor(key, row.entry(images));
            }
            simd::keep_scalar();
        }
        key
    }
}
