//! Many exact sums at once, kept as columns of digits so that adding needs no carries.

use rug::Integer;
use rustc_hash::FxHashMap;

use crate::limbs;

/// A digit times `MAX_WEIGHT` fits an i64, and hundreds of products of two fit an i128.
pub const DIGIT_BITS: usize = 58;
pub const MAX_WEIGHT: u32 = 16;
/// Keys below this are looked up in an array.
const DENSE_KEYS: u64 = 1 << 14;

/// Writes an integer as digits, the least significant first. Only the last has a sign.
#[inline(always)]
pub fn to_digits(integer: &[u64], digits: &mut [i64]) {
    let sign = u64::from(limbs::is_negative(integer)).wrapping_neg();
    let (limb, last) = (|i: usize| u128::from(*integer.get(i).unwrap_or(&sign)), digits.len() - 1);
    for (i, digit) in digits.iter_mut().enumerate() {
        let start = i * DIGIT_BITS;
        let bits = ((limb(start / 64) | limb(start / 64 + 1) << 64) >> (start % 64)) as u64;
        *digit = if i == last { bits } else { bits & limbs::mask(DIGIT_BITS) } as i64;
    }
}

/// Sums by key. Each remembers the label with which its key first came.
pub struct Totals {
    width: usize,
    /// By key: one more than the sum's number, or zero.
    dense: Vec<u32>,
    sparse: FxHashMap<u64, u32>,
    labels: Vec<[u32; 2]>,
    columns: Vec<i128>,
    /// By position in `columns`: the multiples of 2^128 that no longer fitted there.
    carries: FxHashMap<usize, i64>,
}

#[cold]
#[inline(never)]
fn carries(carries: &mut FxHashMap<usize, i64>, column: usize) -> &mut i64 {
    carries.entry(column).or_default()
}

impl Totals {
    /// For sums of `width` columns.
    pub fn new(width: usize) -> Self {
        let (dense, sparse, labels, columns, carries) = Default::default();
        Self { width, dense, sparse, labels, columns, carries }
    }

    /// Where the columns of the sum begin whose key came after so many others.
    #[inline(always)]
    pub fn nth(&self, number: u32) -> usize {
        number as usize * self.width
    }

    /// Where the columns of a key's sum begin.
    #[inline(always)]
    pub fn find(&mut self, key: u64, label: [u32; 2]) -> usize {
        let number = match self.dense.get(key as usize) {
            Some(&number) if number != 0 => number,
            _ => self.find_slowly(key, label),
        };
        self.nth(number - 1)
    }

    #[inline(never)]
    fn find_slowly(&mut self, key: u64, label: [u32; 2]) -> u32 {
        let number = if key < DENSE_KEYS {
            self.dense.resize(self.dense.len().max(key as usize + 1), 0);
            &mut self.dense[key as usize]
        } else {
            self.sparse.entry(key).or_default()
        };
        if *number == 0 {
            self.labels.push(label);
            self.columns.resize(self.labels.len() * self.width, 0);
            *number = self.labels.len() as u32;
        }
        *number
    }

    /// Adds `term(i)` to each of `len` columns from `at` on.
    #[inline(always)]
    pub fn add(&mut self, at: usize, len: usize, term: impl Fn(usize) -> i128) {
        for (i, column) in self.columns[at..at + len].iter_mut().enumerate() {
            let overflowed;
            (*column, overflowed) = column.overflowing_add(term(i));
            if overflowed {
                // It wrapped to the other sign.
                *carries(&mut self.carries, at + i) += if *column < 0 { 1 } else { -1 };
            }
        }
    }

    /// Calls `visit` with each label and its sum.
    pub fn finish(&self, mut visit: impl FnMut([u32; 2], &Integer)) {
        let mut sum = Integer::new();
        for (number, &label) in self.labels.iter().enumerate() {
            rug::Assign::assign(&mut sum, 0);
            for column in (number * self.width..(number + 1) * self.width).rev() {
                sum <<= DIGIT_BITS as u32;
                if self.columns[column] != 0 {
                    sum += self.columns[column];
                }
                if let Some(&carries) = self.carries.get(&column) {
                    sum += Integer::from(carries) << 128;
                }
            }
            visit(label, &sum);
        }
    }
}
