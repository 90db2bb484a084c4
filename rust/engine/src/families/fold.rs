//! Picks one string of each orbit in a family whose skeleton has symmetries of its own.
//!
//! With few symmetries it is the smallest image. With more, all images are hashed at once, and only
//! the one with the smallest hash is built. Neither choice depends on sites that no string uses.

use qcommute_runtime::Isa;
use qcommute_runtime::simd::{Lanes, Simd};
#[cfg(target_arch = "x86_64")]
use qcommute_runtime::wide::Avx512;

use super::kernel::Pick;
use super::keys::{Keys, parity};
use super::permutation::{NOWHERE, Permutation, move_bits};
use super::space::{Map, Space, mix};
use super::stored::{Family, Mask, members};
use crate::width::Width;
use crate::{bitmap, limbs};

const FEW: usize = 4;

/// A symmetry of the skeleton, acting on keys.
struct Fixer {
    map: Map,
    moves: Permutation,
    negative: bool,
    signs: Mask,
    flips: Mask,
}

impl Fixer {
    /// Writes the image of `key`, and says whether its coefficient is the opposite.
    #[inline(always)]
    fn image(&self, key: &[u64], image: &mut [u64]) -> bool {
        image.copy_from_slice(&self.flips[..key.len()]);
        for (word, &bits) in key.iter().enumerate() {
            move_bits(bits, &self.moves.to[64 * word..], image);
        }
        self.negative ^ parity(key, &self.signs)
    }

    /// Whether the image of `key` differs from it in `pins` at most.
    #[inline(always)]
    fn keeps(&self, key: &[u64], pins: &[u64]) -> bool {
        let (flips, mut excess) = (&self.flips[..], 0);
        for (word, ((&bits, pins), flipped)) in key.iter().zip(pins).zip(flips).enumerate() {
            for bit in bitmap::ones(bits & !pins) {
                let to = self.moves.to[64 * word + bit] as usize;
                if (key[to / 64] ^ flips[to / 64]) >> (to % 64) & 1 == 0 {
                    return false;
                }
            }
            excess += (bits ^ flipped).count_ones() as i32 - bits.count_ones() as i32;
        }
        excess == 0
    }
}

pub struct Fold {
    /// The identity first.
    fixers: Vec<Fixer>,
    symmetric: u64,
    /// By group of sixteen fixers: the hashes of the key without bits, then what each bit adds.
    hashes: Vec<Lanes>,
    originals: Vec<u64>,
    images: Vec<u64>,
    /// By product: 1 if its sign changes, 2 if a symmetry fixes it, and 4 if one negates it.
    marks: Vec<u8>,
}

impl Fold {
    /// `maps` are all that fix the skeleton, the identity first.
    pub fn new(space: &Space, order: u32, (family, keys): (&Family, &Keys), maps: &[Map]) -> Self {
        let bits = keys.shift + family.sites.len() + 1;
        let fixer = |&map: &Map| {
            let image =
                |&site| family.sites.find(space.image(map, site)).map(|bit| bit + keys.shift);
            let mut moves = Permutation::default();
            moves.to.extend(0..keys.shift as u32);
            moves.to.extend(
                family.sites.iter().map(|site| image(site).map_or(NOWHERE, |bit| bit as u32)),
            );
            moves.to.push(bits as u32 - 1);
            let by = space.recolouring(map, order, family.size());
            let (signs, flips) = keys.masks(by);
            Fixer { map, moves, negative: by.negative, signs, flips }
        };
        let (fixers, mut hashes): (Vec<_>, _) = (maps.iter().map(fixer).collect(), Vec::new());
        if fixers.len() > FEW {
            let hash = |bit: usize| {
                let site = bit.checked_sub(keys.shift).and_then(|bit| family.sites.get(bit));
                site.filter(|&&site| !space.is_pin(site))
                    .map_or(0, |&site| (mix(site as u64) >> 48) as u16)
            };
            for group in fixers.chunks(Lanes::LEN) {
                let lanes = |spare: u16, of: &dyn Fn(&Fixer) -> u16| {
                    Lanes(std::array::from_fn(|lane| group.get(lane).map_or(spare, of)))
                };
                hashes.push(lanes(u16::MAX, &|g| {
                    members(&g.flips).fold(0, |all, bit| all ^ hash(bit))
                }));
                hashes.extend((0..bits).map(|bit| lanes(0, &|g| hash(g.moves.to[bit] as usize))));
            }
        }
        let (originals, images, marks) = Default::default();
        Self { fixers, symmetric: 1 << (keys.shift - 1), hashes, originals, images, marks }
    }

    pub fn symmetries(&self) -> usize {
        self.fixers.len()
    }

    pub fn name(&self) -> &'static str {
        if self.hashes.is_empty() { "folded by keys" } else { "folded by hashes" }
    }

    /// Gets ready for about so many products.
    #[inline(always)]
    pub fn prepare(&mut self, shape: (Isa, impl Width), products: usize) {
        if self.hashes.is_empty() {
            self.fixers[1..].iter_mut().for_each(|fixer| fixer.moves.prepare(shape, products));
        }
    }

    /// The number of symmetries that fix a key.
    pub fn stabiliser(&self, key: &[u64]) -> u32 {
        let mut image = Mask::from_slice(key);
        let fixes = |fixer: &&Fixer| {
            fixer.image(key, &mut image);
            image[..] == *key
        };
        1 + self.fixers[1..].iter().filter(fixes).count() as u32
    }

    /// The maps but the identity that take a string to one of its translates, each with whether it
    /// changes the sign.
    #[inline(always)]
    pub fn fixers_of_translates(
        &self,
        keys: &Keys,
        key: &[u64],
    ) -> impl Iterator<Item = (Map, bool)> {
        let keeping = self.fixers[1..].iter().filter(|fixer| fixer.keeps(key, &keys.pins));
        keeping.map(|fixer| (fixer.map, fixer.negative ^ parity(key, &fixer.signs)))
    }

    /// Replaces products by their representatives. Drops those whose orbit sums to zero, and counts
    /// the others.
    #[inline(always)]
    pub fn apply(
        &mut self,
        (simd, width): (impl Simd, impl Width),
        keys: &mut [u64],
        picks: &mut [Pick],
    ) -> usize {
        let words = width.get();
        self.marks.clear();
        self.marks.resize(picks.len(), 0);
        if !self.widely(width, keys) {
            self.originals.clear();
            self.originals.extend_from_slice(keys);
            match self.hashes.is_empty() {
                true => self.by_keys(width, keys),
                false => self.by_hashes(simd, width, keys),
            }
        }
        let mut all = 0;
        for (pick, &marks) in picks.iter_mut().zip(&self.marks) {
            (*pick, all) = (pick.negated_if(marks & 1 != 0), all | marks);
        }
        if all < 2 {
            return picks.len();
        }
        let mut kept = 0;
        for (index, &marks) in self.marks.iter().enumerate() {
            picks[kept] = picks[index];
            (0..words).for_each(|word| keys[kept * words + word] = keys[index * words + word]);
            keys[kept * words] |= self.symmetric * u64::from(marks >> 1 & 1);
            kept += usize::from(marks < 4);
        }
        kept
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn widely(&mut self, _: impl Width, _: &mut [u64]) -> bool {
        false
    }

    /// Does the work of `by_keys` on eight keys at a time, if it can.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn widely(&mut self, width: impl Width, keys: &mut [u64]) -> bool {
        match (self.fixers[1].moves.wide, width.get()) {
            (Some(wide), 1) => hot!(wide, self.by_eights::<1>(wide, keys)),
            (Some(wide), 2) => hot!(wide, self.by_eights::<2>(wide, keys)),
            _ => return false,
        }
        true
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn by_eights<const W: usize>(&mut self, wide: Avx512, keys: &mut [u64]) {
        // A byte for each of eight bits.
        let spread = |marks: u8| {
            let apart = (u64::from(marks) * 0x0101_0101_0101_0101) & 0x8040_2010_0804_0201;
            (apart + 0x7F7F_7F7F_7F7F_7F7F) >> 7 & 0x0101_0101_0101_0101
        };
        let zero = wide.splat(0);
        for (keys, marks) in keys.chunks_mut(8 * W).zip(self.marks.chunks_mut(8)) {
            let original = wide.load_columns::<W>(keys);
            let (mut best, mut sign, mut symmetric, mut vanishes) = (original, 0, 0, 0);
            for fixer in &self.fixers[1..] {
                let (mut image, mut signs, mut less, mut fixed) = (original, zero, 0, u8::MAX);
                for (word, image) in image.iter_mut().enumerate() {
                    *image = wide.splat(fixer.flips[word]);
                    for (shuffle, &bits) in fixer.moves.shuffles[..W].iter().zip(&original) {
                        *image = *image ^ shuffle.word(wide, bits, word);
                    }
                    signs = signs ^ original[word] & wide.splat(fixer.signs[word]);
                    less = image.less(best[word]) | image.equal(best[word]) & less;
                    fixed &= image.equal(original[word]);
                }
                for (best, image) in best.iter_mut().zip(image) {
                    *best = best.replaced(less, image);
                }
                let negative = signs.parity() ^ u8::from(fixer.negative).wrapping_neg();
                sign = sign & !less | negative & less;
                (symmetric, vanishes) = (symmetric | fixed, vanishes | fixed & negative);
            }
            best[0] = best[0].replaced(symmetric, best[0] | wide.splat(self.symmetric));
            wide.store_columns(best, keys);
            let eight = (spread(sign) | spread(vanishes) << 2).to_le_bytes();
            match marks.first_chunk_mut() {
                Some(marks) => *marks = eight,
                None => marks.copy_from_slice(&eight[..marks.len()]),
            }
        }
    }

    #[inline(always)]
    fn by_keys(&mut self, width: impl Width, keys: &mut [u64]) {
        let Self { fixers, originals, images, marks, .. } = self;
        let words = width.get();
        images.resize(keys.len(), 0);
        for fixer in &fixers[1..] {
            let (flips, signs) = (&fixer.flips[..words], &fixer.signs[..words]);
            images.chunks_exact_mut(words).for_each(|image| image.copy_from_slice(flips));
            for word in 0..words {
                let masks = originals.chunks_exact(words).map(|key| key[word]);
                fixer.moves.apply(width, word, masks, images);
            }
            let pairs = originals.chunks_exact(words).zip(images.chunks_exact(words));
            for ((key, marks), (original, image)) in
                keys.chunks_exact_mut(words).zip(&mut *marks).zip(pairs)
            {
                offer((key, marks), original, (image, fixer.negative ^ parity(original, signs)));
            }
        }
    }

    #[inline(always)]
    fn by_hashes(&mut self, simd: impl Simd, width: impl Width, keys: &mut [u64]) {
        let Self { fixers, hashes, originals, images, marks, .. } = self;
        let (words, rows) = (width.get(), fixers[0].moves.to.len() + 1);
        images.resize(words, 0);
        let products = keys.chunks_exact_mut(words).zip(marks).zip(originals.chunks_exact(words));
        for ((key, marks), original) in products {
            let (mut least, mut winner, mut winners) = (u32::MAX, 0, 0);
            for (group, hashes) in hashes.chunks_exact(rows).enumerate() {
                let (hash, lanes) = simd.smallest(hash_all(hashes, original));
                let hash = u32::from(hash);
                winners = winners * u32::from(hash >= least)
                    + lanes.count_ones() * u32::from(hash <= least);
                let lane = Lanes::LEN * group + lanes.trailing_zeros() as usize / 2;
                winner = std::hint::select_unpredictable(hash < least, lane, winner);
                least = least.min(hash);
            }
            *marks = u8::from(fixers[winner].image(original, key));
            // Each lane has two bits.
            if winners > 2 {
                let first = (Mask::from_slice(key), *marks == 1);
                for (group, hashes) in fixers.chunks(Lanes::LEN).zip(hashes.chunks_exact(rows)) {
                    let lanes = group.iter().zip(hash_all(hashes, original).0);
                    for (fixer, _) in lanes.filter(|&(_, hash)| u32::from(hash) == least) {
                        if !std::ptr::eq(fixer, &fixers[winner]) {
                            let negative = fixer.image(original, images);
                            // Signs are compared with the first image's, as are the keys.
                            *marks ^= u8::from(first.1);
                            offer((key, marks), &first.0, (images, negative ^ first.1));
                            *marks ^= u8::from(first.1);
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn hash_all(hashes: &[Lanes], key: &[u64]) -> Lanes {
    let mut all = hashes[0];
    for (word, &bits) in key.iter().enumerate() {
        for bit in bitmap::ones(bits) {
            all = all ^ hashes[1 + 64 * word + bit];
        }
    }
    all
}

/// Keeps the smaller of `best` and an image of `original` under a symmetry that is not the identity.
#[inline(always)]
fn offer(
    (best, marks): (&mut [u64], &mut u8),
    original: &[u64],
    (image, negative): (&[u64], bool),
) {
    let less = limbs::less(image, best);
    let fixed = image.iter().zip(original).fold(0, |any, (a, b)| any | (a ^ b)) == 0;
    for (best, &image) in best.iter_mut().zip(image) {
        *best = std::hint::select_unpredictable(less, image, *best);
    }
    let sign = std::hint::select_unpredictable(less, u8::from(negative), *marks & 1);
    *marks = *marks & 6 | sign | u8::from(fixed) << 1 | u8::from(fixed & negative) << 2;
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use qcommute_runtime::simd::Portable;

    use super::*;
    use crate::families::sites::Site;
    use crate::families::space::Canonical;
    use crate::families::space::tests::{honeycomb, random_set};

    /// The smallest image of a set. Leaves its symmetries in `images`.
    fn canonical(space: &Space, set: &[Site], images: &mut Canonical) -> Vec<Site> {
        space.smallest(set, images);
        let best = images.best.clone();
        space.smallest(&best, images);
        best
    }

    #[test]
    fn all_images_of_a_string_fold_to_one_key_with_their_signs() {
        let model = honeycomb();
        let (space, mut rng) = (&Space::new(&model, 0).unwrap(), fastrand::Rng::with_seed(4));
        let (mut images, mut seen) = (Canonical::default(), Vec::new());
        for _ in 0..1000 {
            // An orbit under the symmetries of a site or a pair has those symmetries too.
            let seed = canonical(space, &random_set(space, &mut rng, 2), &mut images);
            let site = [seed[0], random_set(space, &mut rng, 1)[0]][rng.usize(..2)];
            let orbit = images.maps.iter().map(|&map| space.image(map, site)).sorted().dedup();
            let skeleton = canonical(space, &orbit.collect_vec(), &mut images);
            let (maps, string) = (&images.maps, random_set(space, &mut rng, 3));
            // Half of the strings get a symmetry. Under a mirror, each Y must then face a Z.
            let twin = maps[rng.usize(..maps.len()) * rng.usize(..2)];
            let mut string =
                string.iter().flat_map(|&s| [s, space.image(twin, s)]).unique().collect_vec();
            if model.group[twin.symmetry as usize].negated[0] {
                string.retain(|site| !skeleton.contains(site));
                string.extend(skeleton.iter().filter(|&&site| site < space.image(twin, site)));
            }
            let spare = random_set(space, &mut rng, 40);
            let all = itertools::chain!(&skeleton, &string, &spare).cartesian_product(maps);
            let sites = all.map(|(&site, &map)| space.image(map, site)).sorted().dedup();
            let family = Family::new(0, sites.collect(), &skeleton);
            let layout = Keys::new(space, &family, 3);
            let (mut keys, mut picks) = (Vec::new(), Vec::new());
            for &map in maps {
                let mirrored = model.group[map.symmetry as usize].negated[0];
                let mut key = layout.top.clone();
                for &site in string.iter().chain(skeleton.iter().filter(|_| mirrored)) {
                    limbs::toggle(
                        &mut key,
                        3 + family.sites.find(space.image(map, site)).unwrap(),
                        1,
                    );
                }
                keys.extend(key);
                let on_axis = string.iter().filter(|site| !skeleton.contains(site)).count();
                picks.push(Pick::new(0, mirrored && on_axis % 2 == 1));
            }
            let (words, mut fold) = (layout.words(), Fold::new(space, 0, (&family, &layout), maps));
            let fixing = keys.chunks(words).positions(|key| key == &keys[..words]).collect_vec();
            let vanishes = fixing.iter().any(|&map| picks[map].negative());
            assert_eq!(fold.stabiliser(&keys[..words]) as usize, fixing.len());
            fold.prepare((rng.choice(Isa::all()).unwrap(), words), rng.usize(..1000));
            let kept = fold.apply((Portable, words), &mut keys, &mut picks);
            assert_eq!(kept, if vanishes { 0 } else { maps.len() });
            if !vanishes {
                assert!(keys.chunks(words).all_equal());
                assert!(picks.iter().map(|pick| pick.negative()).all_equal());
                assert_eq!(keys[0] & 4 != 0, fixing.len() > 1);
            }
            seen.push((fold.name(), vanishes, fixing.len() > 1));
        }
        let seen = seen.into_iter().counts();
        assert_eq!(seen.len(), 6, "{seen:?}");
    }
}
