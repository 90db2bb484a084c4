//! The size of a table's slots: a key, then an integer.

use crate::width::{Exactly, Width};

/// With a `Fixed` shape the loops over words unroll; `Dynamic` runs the same code at any size.
pub trait Shape: Copy + 'static {
    /// The same keys, each with one word.
    type Index: Shape;
    type Key: Width;

    fn index(self) -> Self::Index;
    fn key_width(self) -> Self::Key;
    fn value(self) -> usize;

    #[inline(always)]
    fn key(self) -> usize {
        self.key_width().get()
    }

    #[inline(always)]
    fn slot(self) -> usize {
        self.key() + self.value()
    }

    /// Slot `index` of an array of slots.
    #[inline(always)]
    fn at(self, words: &[u64], index: usize) -> &[u64] {
        &words[index * self.slot()..][..self.slot()]
    }

    #[inline(always)]
    fn key_at(self, words: &[u64], index: usize) -> &[u64] {
        &self.at(words, index)[..self.key()]
    }

    /// Which of so many parts a key belongs to. It rises with the hash for any number of parts below 2^32.
    #[inline(always)]
    fn home(self, key: &[u64], parts: usize) -> usize {
        let mix = |hash: u64, word: &u64| {
            (hash.rotate_left(26) ^ word).wrapping_mul(0xD6E8_FEB8_6659_FD93)
        };
        let hash = key[..self.key()].iter().fold(0, mix);
        (((hash >> 32) * u64::from(parts as u32)) >> 32) as usize
    }
}

#[derive(Clone, Copy)]
pub struct Fixed<const KEY: usize, const VALUE: usize>;

impl<const KEY: usize, const VALUE: usize> Shape for Fixed<KEY, VALUE> {
    type Index = Fixed<KEY, 1>;
    type Key = Exactly<KEY>;

    fn index(self) -> Self::Index {
        Fixed
    }

    #[inline(always)]
    fn key_width(self) -> Self::Key {
        Exactly
    }

    #[inline(always)]
    fn value(self) -> usize {
        VALUE
    }
}

#[derive(Clone, Copy)]
pub struct Dynamic {
    pub key: usize,
    pub value: usize,
}

impl Shape for Dynamic {
    type Index = Self;
    type Key = usize;

    fn index(self) -> Self {
        Self { value: 1, ..self }
    }

    #[inline(always)]
    fn key_width(self) -> usize {
        self.key
    }

    #[inline(always)]
    fn value(self) -> usize {
        self.value
    }
}
