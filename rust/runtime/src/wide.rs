//! Eight words in one AVX-512 register, for the few loops that gain much by it.
//!
//! Such a loop has a plain twin for all other processors. It runs within `Avx512::run`, and what it
//! calls must be `#[inline(always)]`.

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor};

/// Proof that the processor has AVX-512 as Ice Lake and Zen 4 brought it. Earlier ones lack the
/// operations on bytes, and slow their clock for the others.
#[derive(Clone, Copy, Debug)]
pub struct Avx512(());

/// Made only by an `Avx512`, so it is the same proof.
#[derive(Clone, Copy)]
pub struct Words(__m512i);

/// A bit for each of eight lanes.
pub type Marks = u8;

macro_rules! proven {
    ($call:expr) => {
        // SAFETY: an `Avx512` is made only once the features are detected, and the call needs no more.
        unsafe { $call }
    };
}

#[inline(always)]
fn first(lanes: usize) -> Marks {
    ((1u32 << lanes.min(8)) - 1) as Marks
}

impl Avx512 {
    /// For a processor that has all that `Avx2` needs.
    pub(crate) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512cd")
            && is_x86_feature_detected!("avx512vbmi")
            && is_x86_feature_detected!("avx512vpopcntdq"))
        .then_some(Self(()))
    }

    /// Calls `work` in a function of its own, compiled for these instructions.
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx512f,avx512vl,avx512bw,avx512dq,avx512cd,avx512vbmi")]
        #[target_feature(enable = "avx512vpopcntdq,bmi1,bmi2,lzcnt,popcnt")]
        fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        proven!(with_avx512(work))
    }

    #[inline(always)]
    pub fn splat(self, word: u64) -> Words {
        Words(proven!(_mm512_set1_epi64(word as i64)))
    }

    /// The first eight words, or all and then zeros.
    #[inline(always)]
    pub fn load(self, words: &[u64]) -> Words {
        // SAFETY: the features are detected, and only the lanes within the slice are read.
        Words(unsafe { _mm512_maskz_loadu_epi64(first(words.len()), words.as_ptr().cast()) })
    }

    /// Up to eight rows of one or two words, as a register for each word.
    #[inline(always)]
    pub fn load_columns<const W: usize>(self, rows: &[u64]) -> [Words; W] {
        const { assert!(W <= 2) };
        let (low, high) = (self.load(rows), self.load(rows.get(8..).unwrap_or_default()));
        let mut columns = [low; W];
        if let [even, odd] = &mut columns[..] {
            *even = low.lanes_with(high, self.load(&[0, 2, 4, 6, 8, 10, 12, 14]));
            *odd = low.lanes_with(high, self.load(&[1, 3, 5, 7, 9, 11, 13, 15]));
        }
        columns
    }

    /// Undoes `load_columns`.
    #[inline(always)]
    pub fn store_columns<const W: usize>(self, columns: [Words; W], rows: &mut [u64]) {
        let [even, odd] = columns[..] else { return columns[0].store(rows) };
        let (low, high) = rows.split_at_mut(rows.len().min(8));
        even.lanes_with(odd, self.load(&[0, 8, 1, 9, 2, 10, 3, 11])).store(low);
        even.lanes_with(odd, self.load(&[4, 12, 5, 13, 6, 14, 7, 15])).store(high);
    }
}

impl Words {
    /// Overwrites the first eight words, or all.
    #[inline(always)]
    pub fn store(self, words: &mut [u64]) {
        // SAFETY: the features are detected, and only the lanes within the slice are written.
        unsafe { _mm512_mask_storeu_epi64(words.as_mut_ptr().cast(), first(words.len()), self.0) }
    }

    /// Lane i gets lane `from[i]`.
    #[inline(always)]
    pub fn lanes(self, from: Self) -> Self {
        Self(proven!(_mm512_permutexvar_epi64(from.0, self.0)))
    }

    /// As `lanes`, where those of `more` count on from eight.
    #[inline(always)]
    fn lanes_with(self, more: Self, from: Self) -> Self {
        Self(proven!(_mm512_permutex2var_epi64(self.0, from.0, more.0)))
    }

    /// Each byte gets the eight bits of its word from bit `starts[byte]` on, in a circle.
    #[inline(always)]
    pub fn bytes_from(self, starts: Self) -> Self {
        Self(proven!(_mm512_multishift_epi64_epi8(starts.0, self.0)))
    }

    #[inline(always)]
    pub fn equal(self, other: Self) -> Marks {
        proven!(_mm512_cmpeq_epu64_mask(self.0, other.0))
    }

    #[inline(always)]
    pub fn less(self, other: Self) -> Marks {
        proven!(_mm512_cmplt_epu64_mask(self.0, other.0))
    }

    /// The lanes with an odd number of set bits.
    #[inline(always)]
    pub fn parity(self) -> Marks {
        proven!(_mm512_test_epi64_mask(self.count_ones().0, _mm512_set1_epi64(1)))
    }

    #[inline(always)]
    pub fn count_ones(self) -> Self {
        Self(proven!(_mm512_popcnt_epi64(self.0)))
    }

    #[inline(always)]
    pub fn shifted_up<const BITS: u32>(self) -> Self {
        Self(proven!(_mm512_slli_epi64::<BITS>(self.0)))
    }

    #[inline(always)]
    pub fn low_halves(self) -> [u32; 8] {
        bytemuck::cast(proven!(_mm512_cvtepi64_epi32(self.0)))
    }

    /// With the marked lanes moved to the front.
    #[inline(always)]
    pub fn compressed(self, marks: Marks) -> Self {
        Self(proven!(_mm512_mask_compress_epi64(self.0, marks, self.0)))
    }

    /// With the marked lanes taken from `other`.
    #[inline(always)]
    pub fn replaced(self, marks: Marks, other: Self) -> Self {
        Self(proven!(_mm512_mask_blend_epi64(marks, self.0, other.0)))
    }
}

macro_rules! by_lane {
    ($($name:ident $method:ident $intrinsic:ident),*) => {$(
        impl $name for Words {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(proven!($intrinsic(self.0, other.0)))
            }
        }
    )*};
}

by_lane!(Add add _mm512_add_epi64, BitAnd bitand _mm512_and_si512);
by_lane!(BitOr bitor _mm512_or_si512, BitXor bitxor _mm512_xor_si512);
