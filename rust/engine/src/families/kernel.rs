//! Which terms of a source a placed term anticommutes with, and with what sign.

use std::ops::Range;

use qcommute_lattice::pauli;
use smallvec::SmallVec;

use super::decoded::{DecodedSource, GROUP};
use super::sites::{PackedTerm, Site};
use super::space::Space;
use super::stored::{Family, has};
use crate::bitmap;
use crate::chunk::block::Outline;

/// So many products are made at a time, which keeps their arrays in the first cache.
pub const BATCH: usize = 8 * GROUP;
/// `Action::select` writes eight picks at a time.
pub type Picks = [Pick; BATCH + 8];

/// The position of a term in its source, and whether its product enters with a minus sign.
#[derive(Clone, Copy, Default)]
pub struct Pick(u32);

impl Pick {
    #[inline(always)]
    pub fn new(term: u32, negative: bool) -> Self {
        debug_assert!(term < 1 << 31);
        Self(term << 1 | u32::from(negative))
    }

    #[inline(always)]
    pub fn term(self) -> usize {
        self.0 as usize >> 1
    }

    #[inline(always)]
    pub fn negative(self) -> bool {
        self.0 & 1 != 0
    }

    #[inline(always)]
    pub fn negated_if(self, negative: bool) -> Self {
        Self(self.0 ^ u32::from(negative))
    }

    /// Its position in a list of the terms from `first` on, each followed by its opposite.
    #[inline(always)]
    pub fn signed_from(self, first: usize) -> u32 {
        self.0 - 2 * first as u32
    }
}

/// By byte: the positions of its set bits.
static ONES: [[u8; 8]; 256] = {
    let (mut table, mut byte) = ([[0; 8]; 256], 1);
    while byte < 256 {
        // Those of a smaller byte, and then the highest.
        let highest = (byte as u8).ilog2();
        table[byte] = table[byte ^ 1 << highest];
        table[byte][byte.count_ones() as usize - 1] = highest as u8;
        byte += 1;
    }
    table
};

/// The product of a placed term and a string carries a power of i, which is linear in the mask.
pub struct Action {
    constant: u32,
    /// What each of some bits adds if it is set.
    slopes: SmallVec<[(u32, u32); 4]>,
}

impl Action {
    /// Takes every string as it is, for the terms of the observable.
    pub fn identity() -> Self {
        Self { constant: 1, slopes: SmallVec::new() }
    }

    pub fn new(space: &Space, family: &Family, term: &PackedTerm, place: Site) -> Self {
        let mut action = Self { constant: 0, slopes: SmallVec::new() };
        for &(offset, letter) in &term.factors {
            let Some(bit) = family.sites.find(offset + place) else { continue };
            let inside = has(&family.skeleton, bit);
            let [clear, set] =
                [false, true].map(|set| pauli::phase(letter, space.letter(inside, set)));
            action.constant += clear;
            if set != clear && has(&family.used, bit) {
                action.slopes.push((bit as u32, set.wrapping_sub(clear) % 4));
            }
        }
        action
    }

    pub fn takes_all(&self) -> bool {
        self.constant % 2 == 1 && self.slopes.iter().all(|(_, slope)| slope % 2 == 0)
    }

    /// False only if it commutes with every string of the block.
    pub fn may_take(&self, Outline { unions }: &Outline) -> bool {
        let odd = |&(bit, slope): &(u32, u32)| slope % 2 == 1 && has(unions, bit as usize);
        self.constant % 2 == 1 || self.slopes.iter().any(odd)
    }

    /// The two bits of the power of each term in a group. The lower marks those that anticommute,
    /// and then the upper marks those whose commutator is -2i times the product.
    #[inline(always)]
    fn powers(&self, decoded: &DecodedSource, group: usize) -> (u64, u64) {
        let all = |bit: u32| u64::from(bit & 1).wrapping_neg();
        let (mut low, mut high) = (all(self.constant), all(self.constant >> 1));
        for &(bit, slope) in &self.slopes {
            let word = &decoded.masks[bit as usize / 64];
            if word.unions[group] >> (bit % 64) & 1 != 0 {
                let set = bitmap::of_bit(word.group(group), bit % 64);
                high ^= set & (all(slope >> 1) ^ low & all(slope));
                low ^= set & all(slope);
            }
        }
        (low & u64::MAX >> (GROUP * (group + 1)).saturating_sub(decoded.len()), high)
    }

    /// As `may_take`, for a group.
    #[inline(always)]
    pub fn may_take_from(&self, decoded: &DecodedSource, group: usize) -> bool {
        self.constant % 2 == 1 || self.varies(decoded, group)
    }

    #[inline(always)]
    fn varies(&self, decoded: &DecodedSource, group: usize) -> bool {
        let set = |bit: u32| decoded.masks[bit as usize / 64].unions[group] >> (bit % 64) & 1;
        self.slopes.iter().any(|&(bit, slope)| set(bit) & u64::from(slope) != 0)
    }

    /// Marks those of a group that anticommute.
    #[inline(always)]
    pub fn takes(&self, decoded: &DecodedSource, group: usize) -> u64 {
        self.powers(decoded, group).0
    }

    /// Adds the bits of the terms that anticommute to `used`. Returns roughly their number, which is
    /// zero only if there are none.
    #[inline(always)]
    pub fn survey(&self, decoded: &DecodedSource, used: &mut [u64]) -> usize {
        let mut count = 0;
        for group in 0..decoded.groups() {
            let unions = || decoded.masks.iter().map(|word| word.unions[group]);
            // Reading the masks takes longer than all else here, so only new bits are worth it.
            if unions().zip(&*used).all(|(union, used)| union & !used == 0) {
                let varies = self.varies(decoded, group);
                let terms = (decoded.len() - GROUP * group).min(GROUP);
                count +=
                    if varies { terms.div_ceil(2) } else { terms * (self.constant as usize % 2) };
                continue;
            }
            let (odd, _) = self.powers(decoded, group);
            count += odd.count_ones() as usize;
            for (used, word) in used.iter_mut().zip(&decoded.masks).filter(|_| odd != 0) {
                *used |= bitmap::union(word.group(group), odd);
            }
        }
        count
    }

    /// Takes groups off the front while `picks` has room, lists their terms that anticommute, and
    /// counts those.
    #[inline(always)]
    pub fn select(
        &self,
        (decoded, groups): (&DecodedSource, &mut Range<usize>),
        negated: bool,
        picks: &mut Picks,
    ) -> usize {
        let mut count = 0;
        while count + GROUP <= BATCH
            && let Some(group) = groups.next()
        {
            let (odd, negative) = self.powers(decoded, group);
            if odd == 0 {
                continue;
            }
            let negative = negative ^ u64::from(negated).wrapping_neg();
            let bytes = odd.to_le_bytes().into_iter().zip(negative.to_le_bytes());
            for ((odd, negative), first) in bytes.zip(((GROUP * group) as u32..).step_by(8)) {
                let ones = &ONES[usize::from(odd)];
                let eight: [Pick; 8] = std::array::from_fn(|i| {
                    let bit = u32::from(ones[i]);
                    Pick::new(first + bit, u32::from(negative).wrapping_shr(bit) & 1 != 0)
                });
                picks[count % BATCH..][..8].copy_from_slice(&eight);
                count += odd.count_ones() as usize;
            }
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use qcommute_lattice::Description;
    use qcommute_lattice::pauli::{Commutator, IDENTITY};

    use super::*;
    use crate::chunk::block::Block;
    use crate::families::decoded::Grain;
    use crate::families::feeds::{Links, placements};

    #[test]
    fn placements_and_signs_agree_with_commuting_letter_by_letter() {
        let (mut rng, mut spared) = (fastrand::Rng::with_seed(3), 0);
        for axis in (0..3).cycle().take(60) {
            let cells = (0..rng.usize(1..6)).map(|_| rng.i64(0..7)).sorted().dedup().collect_vec();
            let factor =
                |x: &i64| serde_json::json!({"cell": [x], "site": 0, "letter": rng.u8(0..3)});
            let text = serde_json::json!({"dimension": 1, "sites": 1, "parameters": [], "axis": axis,
                "imaginary": false, "observable": [],
                "hamiltonian": [{"factors": cells.iter().map(factor).collect_vec(), "coefficient": []}],
                "symmetries": [{"axes": [0], "flips": [false], "sites": [0], "letters": [0, 1, 2],
                    "signs": [1, 1, 1], "character": 1, "alternating": false}]});
            let model = Description::parse(&text.to_string()).unwrap().compile::<1>().unwrap();
            let space = &Space::new(&model, 0).unwrap();
            let term = &space.hamiltonian[0];

            let skeleton = (0..70).filter(|_| rng.u8(..) < 70).collect_vec();
            let mut family = Family::new(0, (0..70).collect(), &skeleton);
            family.used = [rng.u64(..), rng.u64(..64)][..].into();
            let rows = rng.usize(1..2 * BATCH);
            let column = |used: &u64| (0..rows).map(|_| rng.u64(..) & used).collect();
            let keys = family.used.iter().rev().map(column).collect();
            let (starts, monomials) = ((0..=rows as u32).collect(), vec![0; rows]);
            let block = Block { keys, starts, monomials, ..Block::default() };
            let mut decoded = DecodedSource::new(Grain::Terms, 2, 0, (rows, rows));
            decoded.push((&block, 0..rows), &[0]);
            let mut listed = Vec::new();
            for links in (0..80).map(|size| Links::new(space, family.size(), size)) {
                placements(space, &family, &links, |_, at| listed.push(at));
            }
            assert!(listed.iter().all_unique());
            for place in -8..72 {
                let sign = |row: usize| {
                    let mut letters = [IDENTITY; 100];
                    family.factors(space, (&block, row), |bit, letter| letters[bit + 8] = letter);
                    let under =
                        |&(at, letter): &(Site, _)| (letter, letters[(at + place + 8) as usize]);
                    Commutator::of(term.factors.iter().map(under)).map(|c| (row, c.negative))
                };
                let expected = (0..rows).filter_map(sign).collect_vec();
                let action = Action::new(space, &family, term, place);
                let (mut picks, mut found) = ([Pick::default(); _], Vec::new());
                let mut groups = 0..decoded.groups();
                while !groups.is_empty() {
                    let count = action.select((&decoded, &mut groups), false, &mut picks);
                    found.extend(picks[..count].iter().map(|pick| (pick.term(), pick.negative())));
                }
                assert_eq!(found, expected);
                let mut used = [0; 2];
                assert!(3 * action.survey(&decoded, &mut used) >= expected.len());
                let union =
                    |word: usize| expected.iter().fold(0, |all, e| all | block.keys[word][e.0]);
                assert_eq!(used, [1, 0].map(union));
                let alone = |row: usize| {
                    let unions = block.keys.iter().rev().map(|column| column[row]).collect();
                    action.may_take(&Outline { unions })
                };
                assert!(expected.iter().all(|&(row, _)| alone(row)));
                spared += (0..rows).filter(|&row| !alone(row) && listed.contains(&place)).count();
                assert!(expected.is_empty() || listed.contains(&place));
            }
        }
        assert!(spared > 1000, "{spared}");
    }
}
