//! One bit for each site of a box, in as many words as the box needs.

use std::ops::{BitAnd, BitOr, Not};

use ethnum::U256;

pub trait Plane:
    Copy + Default + Eq + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> + 'static
{
    const BITS: usize;
    const WORDS: usize = Self::BITS / 64;
    fn word(self, index: usize) -> u64;
    fn bit(index: usize) -> Self;
    /// Shifts one word in at the low end.
    fn push_word(self, word: u64) -> Self;
    /// Moves bit `i + by` to bit `i`, modulo `BITS`.
    fn rotate(self, by: u32) -> Self;
    fn lowest(self) -> usize;
    fn without_lowest(self) -> Self;

    /// Clears the lowest set bit and returns its index.
    #[inline(always)]
    fn pop(&mut self) -> usize {
        std::mem::replace(self, self.without_lowest()).lowest()
    }

    #[inline(always)]
    fn any(self) -> bool {
        self != Self::default()
    }
}

macro_rules! plane {
    ($($integer:ty),*) => {$(
        impl Plane for $integer {
            const BITS: usize = <$integer>::BITS as usize;

            #[inline(always)]
            fn bit(index: usize) -> Self {
                Self::from(true) << index
            }

            #[inline(always)]
            fn push_word(self, word: u64) -> Self {
                self.checked_shl(64).unwrap_or_default() | Self::from(word)
            }

            #[inline(always)]
            fn rotate(self, by: u32) -> Self {
                self.rotate_right(by)
            }

            #[inline(always)]
            fn word(self, index: usize) -> u64 {
                let words = bytemuck::cast::<_, [[u8; 8]; Self::WORDS]>(self.to_le_bytes());
                u64::from_le_bytes(words[index])
            }

            #[inline(always)]
            fn lowest(self) -> usize {
                self.trailing_zeros() as usize
            }

            #[inline(always)]
            fn without_lowest(self) -> Self {
                self & self.wrapping_sub(Self::from(true))
            }
        }
    )*};
}

plane!(u64, u128, U256);
