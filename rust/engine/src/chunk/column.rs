//! A column of unsigned integers, each stored in one of four widths chosen for that column.

use crate::limbs::{mask, width};

/// Zero bytes that a decoder needs after the last column, so that it can always load 16 at once.
pub const PADDING: usize = 16;

/// Up to four widths, ascending, that store values with this histogram of widths in the fewest bits.
fn best_widths(histogram: &[u32; 65]) -> ([u8; 4], u32) {
    // For the i-th width that occurs: how many values fit it, and the cheapest way to store those.
    let (mut used, mut below, mut len) = ([0; 65], [0; 65], 0);
    let mut total = 0;
    for (bits, &count) in histogram.iter().enumerate().filter(|(_, count)| **count > 0) {
        total += count;
        (used[len], below[len]) = (bits as u32, total);
        len += 1;
    }
    let mut cost: [u32; 65] = std::array::from_fn(|i| below[i] * used[i]);
    let mut cut = [[0; 65]; 3];
    for cut in &mut cut {
        for top in (0..len).rev() {
            let with_cut =
                |i: usize| (cost[i] + (below[top] - below[i]) * used[top]) << 8 | i as u32;
            let best = (0..=top).map(with_cut).min().unwrap_or(0);
            (cost[top], cut[top]) = (best >> 8, best as u8);
        }
    }
    let mut top = len - 1;
    let mut widths = [used[top] as u8; 4];
    for level in (0..3).rev() {
        top = usize::from(cut[level][top]);
        widths[level] = used[top] as u8;
    }
    (widths, cost[len - 1])
}

/// Appends `values`, of which there is at least one.
#[inline(always)]
pub fn encode(values: &[u64], out: &mut Vec<u8>) {
    let all = values.iter().fold(0, |all, value| all | value);
    let shift = all.trailing_zeros() % 64;
    let mut histogram = [0; 65];
    for value in values {
        histogram[width(value >> shift)] += 1;
    }
    let (mut widths, cost) = best_widths(&histogram);
    let selectors = cost as usize + 2 * values.len() < usize::from(widths[3]) * values.len();
    if !selectors {
        widths = [widths[3]; 4];
    }
    out.push(shift as u8);
    out.extend(widths);
    let choice: [u8; 65] =
        std::array::from_fn(|bits| widths.iter().filter(|&&w| usize::from(w) < bits).count() as u8);
    let choose = |value: u64| choice[width(value >> shift)] & 3;
    if selectors {
        out.extend(
            values
                .chunks(4)
                .map(|four| four.iter().rfold(0, |byte, &value| byte << 2 | choose(value))),
        );
    }
    let (mut at, mut pending, mut filled) = (out.len(), 0u128, 0);
    out.resize(at + 8 * values.len() + 16, 0);
    for &value in values {
        pending |= u128::from(value >> shift) << (filled & 7);
        filled += usize::from(widths[usize::from(choose(value))]);
        out[at..at + 16].copy_from_slice(&pending.to_le_bytes());
        pending >>= filled & 0x78;
        (at, filled) = (at + filled / 8, filled % 8);
    }
    out.truncate(at + filled.div_ceil(8));
}

/// Fills `values` from the front of `bytes`, and returns the rest. `None` if they are no column.
#[inline(always)]
pub fn decode<'a>(bytes: &'a [u8], values: &mut [u64]) -> Option<&'a [u8]> {
    let (&[shift, ref widths @ ..], bytes) = bytes.split_first_chunk::<5>()?;
    if shift > 63 || widths.iter().any(|&bits| bits > 64) {
        return None;
    }
    let widths = widths.map(usize::from);
    let masks = widths.map(mask);
    let uniform = widths[0] == widths[3];
    let (selectors, payload) =
        bytes.split_at_checked(if uniform { 0 } else { values.len().div_ceil(4) })?;
    let last = payload.len().checked_sub(PADDING)?;
    let unpack = Unpack { widths, masks, shift, selectors, payload, last };
    // A value of up to 57 bits lies within the eight bytes from the one that it begins in.
    let at = if widths.iter().all(|&bits| bits <= 57) {
        unpack.run::<8>(values)
    } else {
        unpack.run::<16>(values)
    };
    (at.div_ceil(8) <= last).then(|| &payload[at.div_ceil(8)..])
}

struct Unpack<'a> {
    widths: [usize; 4],
    masks: [u64; 4],
    shift: u8,
    selectors: &'a [u8],
    payload: &'a [u8],
    /// The last byte at which a load may begin.
    last: usize,
}

impl Unpack<'_> {
    /// Loads `LOAD` bytes for each value, and returns the number of bits read.
    #[inline(always)]
    fn run<const LOAD: usize>(&self, values: &mut [u64]) -> usize {
        let mut at = 0;
        if self.selectors.is_empty() {
            for value in values {
                *value = self.next::<LOAD>(&mut at, 0);
            }
            return at;
        }
        let (fours, rest) = values.as_chunks_mut::<4>();
        for (four, &byte) in fours.iter_mut().zip(self.selectors) {
            for (i, value) in four.iter_mut().enumerate() {
                *value = self.next::<LOAD>(&mut at, byte >> (2 * i));
            }
        }
        for (i, value) in rest.iter_mut().enumerate() {
            *value = self.next::<LOAD>(&mut at, self.selectors[fours.len()] >> (2 * i));
        }
        at
    }

    #[inline(always)]
    fn next<const LOAD: usize>(&self, at: &mut usize, selector: u8) -> u64 {
        // A bad column reads its last bytes again and again, until `decode` refuses its length.
        let (byte, bit, choice) = ((*at / 8).min(self.last), *at % 8, usize::from(selector & 3));
        let mut bytes = [0; 16];
        // SAFETY: `last` is PADDING >= LOAD bytes before the end of the payload.
        bytes[..LOAD].copy_from_slice(unsafe { self.payload.get_unchecked(byte..byte + LOAD) });
        let wide = u128::from_le_bytes(bytes);
        let bits = if LOAD == 8 { wide as u64 >> bit } else { (wide >> bit) as u64 };
        *at += self.widths[choice];
        (bits & self.masks[choice]) << self.shift
    }
}
