//! Instruction sets, chosen at run time so that one build serves every processor of a cluster.

use std::ops::BitXor;

/// Evaluates an expression in a function of its own, compiled for an `Isa`. What it calls must be
/// `#[inline(always)]`. A loop that has a function to itself also has the registers to itself.
#[macro_export]
macro_rules! hot {
    ($isa:expr, $work:expr) => {
        $isa.run(
            #[inline(always)]
            || $work,
        )
    };
}

/// Sixteen 16-bit hashes: one AVX2 register.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Lanes(pub [u16; Lanes::LEN]);

impl Lanes {
    pub const LEN: usize = 16;
}

impl BitXor for Lanes {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] ^ other.0[lane]))
    }
}

/// The vector operations that compilers do not find by themselves.
pub trait Simd: Copy {
    const NAME: &str;

    /// For calling on into a function of its own.
    fn isa(self) -> Isa;

    /// The smallest lane's value, and two set bits for each lane that has it.
    fn smallest(self, lanes: Lanes) -> (u16, u32);

    /// As `smallest`, for when the last eight lanes are all ones. Their bits may be missing.
    #[inline(always)]
    fn smallest_of_eight(self, lanes: Lanes) -> (u16, u32) {
        self.smallest(lanes)
    }

    /// The words that begin at eight bytes of `bytes`. Each odd start is at most 8 past the one
    /// before, and none is above 56.
    #[inline(always)]
    fn words_at(self, bytes: &[u8; 80], starts: [u8; 8]) -> [u64; 8] {
        let mut words = [0; 8];
        for (word, start) in words.iter_mut().zip(starts) {
            *word = u64::from_le(bytemuck::pod_read_unaligned(&bytes[start as usize % 64..][..8]));
        }
        words
    }

    /// A bit for each of four words that equals `word`.
    #[inline(always)]
    fn equal(self, four: [u64; 4], word: u64) -> u32 {
        four.into_iter().rfold(0, |bits, lane| bits << 1 | u32::from(lane == word))
    }

    /// The highest bit of each byte.
    #[inline(always)]
    fn top_bits(self, bytes: [u8; 64]) -> u64 {
        // The product moves the bit of byte i to bit 56 + i, and nothing else that far.
        const GATHER: u64 = 0x0002_0408_1020_4081;
        let of = |eight| (u64::from_le_bytes(eight) & 0x8080_8080_8080_8080).wrapping_mul(GATHER);
        bytes.as_chunks().0.iter().rfold(0, |bits, &eight| bits << 8 | of(eight) >> 56)
    }

    #[inline(always)]
    fn xor<const W: usize>(self, a: [u64; W], b: [u64; W]) -> [u64; W] {
        std::array::from_fn(|word| a[word] ^ b[word])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl Simd for Portable {
    const NAME: &str = "portable";

    fn isa(self) -> Isa {
        Isa::Portable
    }

    #[inline(always)]
    fn smallest(self, lanes: Lanes) -> (u16, u32) {
        let least = lanes.0.into_iter().fold(u16::MAX, u16::min);
        (
            least,
            lanes.0.into_iter().rfold(0, |bits, lane| bits << 2 | (3 * u32::from(lane == least))),
        )
    }
}

/// Proof that the processor has AVX2, BMI 1 and 2, LZCNT and POPCNT.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Simd for Avx2 {
    const NAME: &str = "avx2";

    fn isa(self) -> Isa {
        Isa::Avx2(self)
    }

    #[inline(always)]
    fn smallest(self, lanes: Lanes) -> (u16, u32) {
        use std::arch::x86_64::*;
        let lanes: __m256i = bytemuck::cast(lanes.0);
        // SAFETY: an `Avx2` is made only once the features are detected.
        unsafe {
            let halves =
                _mm_min_epu16(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256::<1>(lanes));
            let least = _mm_minpos_epu16(halves);
            let equal = _mm256_cmpeq_epi16(lanes, _mm256_broadcastw_epi16(least));
            (_mm_cvtsi128_si32(least) as u16, _mm256_movemask_epi8(equal) as u32)
        }
    }

    #[inline(always)]
    fn smallest_of_eight(self, lanes: Lanes) -> (u16, u32) {
        use std::arch::x86_64::*;
        let [lanes, _]: [__m128i; 2] = bytemuck::cast(lanes.0);
        // SAFETY: an `Avx2` is made only once the features are detected.
        unsafe {
            let least = _mm_minpos_epu16(lanes);
            let equal = _mm_cmpeq_epi16(lanes, _mm_broadcastw_epi16(least));
            (_mm_cvtsi128_si32(least) as u16, _mm_movemask_epi8(equal) as u32)
        }
    }

    #[inline(always)]
    fn words_at(self, bytes: &[u8; 80], starts: [u8; 8]) -> [u64; 8] {
        use bytemuck::cast;
        const IN_ORDER: u64 = u64::from_le_bytes([0, 1, 2, 3, 4, 5, 6, 7]);
        let (mut pairs, mut shuffles) = ([[0u8; 16]; 4], [[IN_ORDER; 2]; 4]);
        for (i, &[even, odd]) in starts.as_chunks().0.iter().enumerate() {
            pairs[i].copy_from_slice(&bytes[even as usize % 64..][..16]);
            shuffles[i][1] += u64::from(odd - even) * 0x0101_0101_0101_0101;
        }
        let ([a, b], [c, d]) = (cast::<_, [_; 2]>(pairs), cast::<_, [_; 2]>(shuffles));
        use std::arch::x86_64::_mm256_shuffle_epi8 as shuffle;
        // SAFETY: an `Avx2` is made only once the features are detected.
        cast(unsafe { [shuffle(a, c), shuffle(b, d)] })
    }

    #[inline(always)]
    fn equal(self, four: [u64; 4], word: u64) -> u32 {
        use bytemuck::cast;
        use std::arch::x86_64::*;
        // SAFETY: an `Avx2` is made only once the features are detected.
        unsafe { _mm256_movemask_pd(cast(_mm256_cmpeq_epi64(cast(four), cast([word; 4])))) as u32 }
    }

    #[inline(always)]
    fn top_bits(self, bytes: [u8; 64]) -> u64 {
        use std::arch::x86_64::*;
        let [low, high]: [__m256i; 2] = bytemuck::cast(bytes);
        // SAFETY: an `Avx2` is made only once the features are detected.
        bytemuck::cast(unsafe { [_mm256_movemask_epi8(low), _mm256_movemask_epi8(high)] })
    }

    #[inline(always)]
    fn xor<const W: usize>(self, a: [u64; W], b: [u64; W]) -> [u64; W] {
        use bytemuck::cast;
        use std::arch::x86_64::*;
        match W {
            // SAFETY: an `Avx2` is made only once the features are detected.
            2 => cast(unsafe { _mm_xor_si128(cast(a), cast(b)) }),
            // SAFETY: as above.
            4 => cast(unsafe { _mm256_xor_si256(cast(a), cast(b)) }),
            _ => Portable.xor(a, b),
        }
    }
}

/// Work that is generic over `Simd`. Its `run` and hot callees must be `#[inline(always)]`, or they
/// are compiled for the baseline processor.
pub trait Vectorised {
    type Output;
    fn run(self, simd: impl Simd) -> Self::Output;
}

#[derive(Clone, Copy, Debug)]
pub enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// As `Avx2`, but for the loops that ask for it by name.
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx2, crate::wide::Avx512),
}

impl Isa {
    /// The best that this processor has.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt")
        {
            let (simd, wide) = (Avx2(()), crate::wide::Avx512::detect());
            return wide.map_or(Self::Avx2(simd), |wide| Self::Avx512(simd, wide));
        }
        Self::Portable
    }

    /// All that this processor has, from the least up.
    pub fn all() -> Vec<Self> {
        match Self::detect() {
            Self::Portable => vec![Self::Portable],
            #[cfg(target_arch = "x86_64")]
            best @ Self::Avx2(_) => vec![Self::Portable, best],
            #[cfg(target_arch = "x86_64")]
            best @ Self::Avx512(simd, _) => vec![Self::Portable, Self::Avx2(simd), best],
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn wide(self) -> Option<crate::wide::Avx512> {
        if let Self::Avx512(_, wide) = self { Some(wide) } else { None }
    }

    pub fn vectorise<V: Vectorised>(self, work: V) -> V::Output {
        match self {
            Self::Portable => portably(work),
            // SAFETY: an `Avx2` is made only once the features are detected.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) | Self::Avx512(simd, _) => unsafe { with_avx2(work, simd) },
        }
    }

    /// The name of the code that `vectorise` really leads to.
    pub fn name(self) -> &'static str {
        struct Name;
        impl Vectorised for Name {
            type Output = &'static str;

            fn run(self, simd: impl Simd) -> Self::Output {
                fn of<S: Simd>(_: S) -> &'static str {
                    S::NAME
                }
                of(simd)
            }
        }
        self.vectorise(Name)
    }

    /// What `hot!` expands to.
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        struct Plain<F>(F);
        impl<T, F: FnOnce() -> T> Vectorised for Plain<F> {
            type Output = T;

            #[inline(always)]
            fn run(self, _: impl Simd) -> T {
                self.0()
            }
        }
        self.vectorise(Plain(work))
    }
}

#[inline(never)]
fn portably<V: Vectorised>(work: V) -> V::Output {
    work.run(Portable)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2<V: Vectorised>(work: V, simd: Avx2) -> V::Output {
    work.run(simd)
}

/// Keeps the compiler from vectorising or unrolling the loop around it, which costs more than it
/// gains where a loop runs three or four times. It emits no instruction.
#[inline(always)]
pub fn keep_scalar() {
    // SAFETY: the block is empty.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// Keeps the compiler from folding the load of a word into the instruction that uses it. It emits none.
#[inline(always)]
pub fn in_register(word: u64) -> u64 {
    #[cfg(target_arch = "x86_64")]
    let mut word = word;
    // SAFETY: the block is empty.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("/* {} */", inout(reg) word, options(pure, nomem, nostack, preserves_flags));
    }
    word
}

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch(address: *const u64) {
    // SAFETY: a prefetch never faults, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    // SAFETY: a prefetch never faults, and every AArch64 processor has it.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

#[cfg(test)]
mod tests {
    use super::*;

    struct TopBits([u8; 64]);

    impl Vectorised for TopBits {
        type Output = u64;

        fn run(self, simd: impl Simd) -> u64 {
            simd.top_bits(self.0)
        }
    }

    #[test]
    fn top_bits_are_those_of_one_byte_after_another() {
        let mut rng = fastrand::Rng::with_seed(1);
        for isa in Isa::all().repeat(100) {
            let bytes: [u8; 64] = std::array::from_fn(|_| rng.u8(..));
            let expected = (0..64).map(|i| u64::from(bytes[i] >= 128) << i).sum::<u64>();
            assert_eq!(isa.vectorise(TopBits(bytes)), expected);
        }
    }
}
