//! Turns products into table entries: one for each monomial of the string that they came from.
//!
//! The first monomials of all products come first. Most strings have no other, and a loop over
//! each string's monomials would be mispredicted whenever one has.

use qcommute_runtime::simd::keep_scalar;

use super::shape::Shape;
use super::{Multiplier, Origin, Products};
use crate::chunk::block::Block;
use crate::limbs;

/// `UNIT` says that the multiplier's integer is 1 or -1.
#[derive(Clone, Copy)]
pub struct Entries<'a, S, const UNIT: bool> {
    pub shape: S,
    pub products: &'a Products<'a>,
    pub source: &'a Block,
    pub multiplier: &'a Multiplier,
}

impl<S: Shape, const UNIT: bool> Entries<'_, S, UNIT> {
    #[inline(always)]
    fn write(self, entry: &mut [u64], key: &[u64], number: u32, value: &[u64], negative: bool) {
        let (to, product) = entry.split_at_mut(self.shape.key());
        to.copy_from_slice(&key[..self.shape.key()]);
        to[0] |= u64::from(number);
        if UNIT {
            product.copy_from_slice(value);
            limbs::negate_if(product, negative);
        } else {
            let integer = &self.multiplier.integers[usize::from(negative)];
            limbs::multiply(product, &integer[..self.shape.value()], value);
        }
    }

    /// Writes one entry for each product. Lists in `longer` the products that have more, and
    /// counts them.
    #[inline(always)]
    pub fn first(self, entries: &mut [u64], longer: &mut [u32]) -> usize {
        let Self { shape, source, multiplier, .. } = self;
        if 8 * self.products.origins.len() < source.len() {
            // SAFETY: it checks each index itself.
            return unsafe { self.gather::<true>(entries, longer) };
        }
        // Checking whole arrays takes a few vector instructions, and saves the loop a third.
        let largest = |numbers: &[u32]| numbers.iter().copied().fold(0, u32::max) as usize;
        assert!(largest(&source.starts[..source.len()]) < source.monomials.len());
        assert!(largest(&source.monomials) < multiplier.monomials.len());
        assert!(source.values.len() == source.monomials.len() * shape.value());
        // SAFETY: as just asserted.
        unsafe { self.gather::<false>(entries, longer) }
    }

    /// # Safety
    ///
    /// Unless `CHECKED`, every string's first term must have a monomial, a number and a value.
    #[inline(always)]
    unsafe fn gather<const CHECKED: bool>(self, entries: &mut [u64], longer: &mut [u32]) -> usize {
        let Self { shape, products: &Products { keys, stride, origins }, source, multiplier } =
            self;
        let (starts, monomials) = (&source.starts[..], &source.monomials[..]);
        let (values, numbers) = (&source.values[..], &multiplier.monomials[..]);
        let (flip, mut count) = (UNIT && multiplier.unit == Some(true), 0);
        assert!(stride >= shape.key() && longer.len() >= origins.len());
        let products = keys.chunks_exact(stride).zip(origins).zip(0..);
        for (entry, ((key, origin), product)) in
            entries.chunks_exact_mut(shape.slot()).zip(products)
        {
            let string = usize::from(origin.string);
            let (end, term) = (starts[string + 1] as usize, starts[string] as usize);
            let limbs = term * shape.value()..(term + 1) * shape.value();
            let (number, value) = if CHECKED {
                (numbers[monomials[term] as usize], &values[limbs])
            } else {
                // SAFETY: the caller vouches for all three.
                unsafe {
                    let number = numbers.get_unchecked(*monomials.get_unchecked(term) as usize);
                    (*number, values.get_unchecked(limbs))
                }
            };
            self.write(entry, key, number, value, origin.turn.negative() ^ flip);
            // SAFETY: `count` is at most `product`, which is below the length asserted above.
            unsafe { *longer.get_unchecked_mut(count) = product };
            count += usize::from(end > term + 1);
        }
        count
    }

    /// Writes the other entries of as many products as there is room for, and takes those off
    /// `longer`. Returns the number of words written.
    #[inline(always)]
    pub fn rest(self, mut entries: &mut [u64], longer: &mut &[u32]) -> usize {
        let Self { shape, products: &Products { keys, stride, origins }, source, multiplier } =
            self;
        let (starts, monomials) = (&source.starts[..], &source.monomials[..]);
        let (values, numbers) = (&source.values[..], &multiplier.monomials[..]);
        let (flip, room, mut left) =
            (UNIT && multiplier.unit == Some(true), entries.len(), *longer);
        while let [product, later @ ..] = left {
            let Origin { string, turn } = origins[*product as usize];
            let (end, start) = (starts[usize::from(string) + 1], starts[usize::from(string)]);
            let (start, end) = (start as usize + 1, end as usize);
            if (end - start) * shape.slot() > entries.len() {
                break;
            }
            let own;
            (own, entries) = entries.split_at_mut((end - start) * shape.slot());
            let key = &keys[*product as usize * stride..][..shape.key()];
            let values = values[start * shape.value()..].chunks_exact(shape.value());
            let terms = monomials[start..end].iter().zip(values);
            for (entry, (&monomial, value)) in own.chunks_exact_mut(shape.slot()).zip(terms) {
                self.write(entry, key, numbers[monomial as usize], value, turn.negative() ^ flip);
                keep_scalar();
            }
            left = later;
        }
        *longer = left;
        room - entries.len()
    }
}
