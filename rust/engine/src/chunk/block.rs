//! A run of sorted strings with their coefficients: the unit that is encoded and scanned.

use super::column;
use crate::limbs;

/// Few enough that a kernel's arrays for one block stay in the first two caches.
pub const MAX_STRINGS: usize = 512;
const MAX_KEY_WORDS: usize = 1 << 12;
const MAX_VALUE_WORDS: usize = 1 << 14;
/// Columns are cut at this length, which keeps their costs in bits far below 2^24.
const COLUMN_LEN: usize = 1 << 16;

/// A *term* is one monomial of one string's coefficient.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Block {
    /// The columns of the keys, the most significant first.
    pub keys: Vec<Vec<u64>>,
    /// String i owns the terms from `starts[i]` to `starts[i + 1]`.
    pub starts: Vec<u32>,
    /// For each term, a position in the segment's list of monomials.
    pub monomials: Vec<u32>,
    /// For each term, its orbit sum in `limbs` limbs.
    pub values: Vec<u64>,
    pub limbs: usize,
}

impl Block {
    pub fn new(columns: usize, limbs: usize) -> Self {
        Self { keys: vec![Vec::new(); columns], starts: vec![0], limbs, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many strings go into one block of this shape, given where their terms begin and end.
    pub fn room(&self, starts: &[u32]) -> usize {
        let strings =
            (starts.len() - 1).min(MAX_STRINGS).min(MAX_KEY_WORDS.div_ceil(self.keys.len()));
        starts[..strings]
            .partition_point(|start| (start - starts[0]) as usize * self.limbs < MAX_VALUE_WORDS)
    }

    #[inline(always)]
    pub fn terms(&self, string: usize) -> std::ops::Range<usize> {
        self.starts[string] as usize..self.starts[string + 1] as usize
    }

    #[inline(always)]
    pub fn value(&self, term: usize) -> &[u64] {
        &self.values[term * self.limbs..][..self.limbs]
    }

    /// The columns of one string, from the least significant up.
    pub fn key(&self, string: usize, words: &mut Vec<u64>) {
        words.clear();
        words.extend(self.keys.iter().rev().map(|column| column[string]));
    }

    /// Appends the encoding of a block that is not empty.
    #[inline(always)]
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut magnitudes = self.values.clone();
        let mut tags: Vec<u64> =
            self.monomials.iter().map(|&monomial| u64::from(monomial) << 2).collect();
        for (tag, value) in tags.iter_mut().zip(magnitudes.chunks_exact_mut(self.limbs)) {
            let negative = limbs::is_negative(value);
            limbs::negate_if(value, negative);
            *tag |= u64::from(negative);
        }
        self.starts[1..].iter().for_each(|&end| tags[end as usize - 1] |= 2);
        let limb = |i: usize| magnitudes[i..].iter().step_by(self.limbs).copied();
        let stored =
            (0..self.limbs).rfind(|&i| limb(i).any(|limb| limb != 0)).map_or(1, |top| top + 1);
        for count in [self.len(), tags.len(), stored] {
            out.extend((count as u32).to_le_bytes());
        }
        let (mut same, mut scratch) = ([u64::MAX; MAX_STRINGS], Vec::new());
        for keys in &self.keys {
            // A difference from the key before while all higher columns agree, else the value.
            scratch.clear();
            scratch.extend(keys.windows(2).zip(&mut same).map(|(pair, same)| {
                let step = pair[1] - (pair[0] & *same);
                *same &= u64::from(step == 0).wrapping_neg();
                step
            }));
            out.extend(keys[0].to_le_bytes());
            put(&scratch, out);
        }
        put(&tags, out);
        for i in 0..stored {
            scratch.clear();
            scratch.extend(limb(i));
            put(&scratch, out);
        }
        out.extend([0; column::PADDING]);
    }

    /// Replaces the contents, keeping the number of columns and limbs. `None` if `bytes` is no
    /// block of that shape over so many monomials.
    #[inline(always)]
    pub fn decode(
        &mut self,
        mut bytes: &[u8],
        monomials: usize,
        scratch: &mut Vec<u64>,
    ) -> Option<()> {
        let mut count = || Some(u32::from_le_bytes(take(&mut bytes)?) as usize);
        let (strings, terms, stored) = (count()?, count()?, count()?);
        if !(1..=MAX_STRINGS).contains(&strings)
            || terms > MAX_VALUE_WORDS + monomials
            || stored > self.limbs
        {
            return None;
        }
        let mut same = [u64::MAX; MAX_STRINGS];
        for keys in &mut self.keys {
            keys.resize(strings, 0);
            let mut previous = u64::from_le_bytes(take(&mut bytes)?);
            keys[0] = previous;
            bytes = get(bytes, &mut keys[1..])?;
            for (key, same) in keys[1..].iter_mut().zip(&mut same) {
                previous = key.wrapping_add(previous & *same);
                *same &= u64::from(*key == 0).wrapping_neg();
                *key = previous;
            }
        }
        scratch.resize(2 * terms, 0);
        let (tags, magnitudes) = scratch.split_at_mut(terms);
        bytes = get(bytes, tags)?;
        let (mut ends, mut highest) = (0, 0);
        for &tag in &*tags {
            (ends, highest) = (ends + (tag >> 1 & 1) as usize, highest.max(tag));
        }
        if ends != strings || tags.last()? & 2 == 0 || highest >> 2 >= monomials as u64 {
            return None;
        }
        self.monomials.clear();
        self.monomials.extend(tags.iter().map(|tag| (tag >> 2) as u32));
        self.starts.resize(strings + 1, 0);
        let (starts, mut string) = (&mut self.starts[..], 1);
        for (term, tag) in tags.iter().enumerate() {
            starts[string] = term as u32 + 1;
            string += (tag >> 1 & 1) as usize;
        }
        self.values.clear();
        self.values.resize(terms * self.limbs, 0);
        for i in 0..stored {
            if self.limbs == 1 {
                bytes = get(bytes, &mut self.values)?;
                continue;
            }
            bytes = get(bytes, magnitudes)?;
            self.values[i..]
                .iter_mut()
                .step_by(self.limbs)
                .zip(&*magnitudes)
                .for_each(|(to, &from)| *to = from);
        }
        match self.limbs {
            1 => apply_signs(&mut self.values, 1, tags),
            2 => apply_signs(&mut self.values, 2, tags),
            limbs => apply_signs(&mut self.values, limbs, tags),
        }
        (bytes.len() == column::PADDING).then_some(())
    }
}

#[inline(always)]
fn apply_signs(values: &mut [u64], limbs: usize, tags: &[u64]) {
    for (value, tag) in values.chunks_exact_mut(limbs).zip(tags) {
        limbs::negate_if(value, tag & 1 != 0);
    }
}

#[inline(always)]
fn put(values: &[u64], out: &mut Vec<u8>) {
    for part in values.chunks(COLUMN_LEN) {
        column::encode(part, out);
    }
}

#[inline(always)]
fn get<'a>(mut bytes: &'a [u8], values: &mut [u64]) -> Option<&'a [u8]> {
    for part in values.chunks_mut(COLUMN_LEN) {
        bytes = column::decode(bytes, part)?;
    }
    Some(bytes)
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}
