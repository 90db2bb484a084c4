//! Turns products into table entries: one for each monomial of the string that they came from.

use std::array::from_fn;

use super::shape::Shape;
use super::{Multiplier, Products};
use crate::chunk::block::Block;
use crate::limbs;

/// Pairs are listed until there are this many.
const PAIRS: usize = 512;
/// So many pairs are written for every product, and the next product overwrites those too many.
/// A loop over each string's terms would be mispredicted whenever their number changes.
const STEP: usize = 8;

/// Lists pairs of a product and a term of its source, from product `next` on, and counts them.
/// A pair is the product's number, its sign in bit 32, and the term's number below.
#[inline(always)]
pub fn pair(products: &Products, source: &Block, next: &mut usize, pairs: &mut Vec<u64>) -> usize {
    pairs.resize(pairs.len().max(PAIRS + source.monomials.len() + STEP), 0);
    let (pairs, starts, mut count, mut product) = (&mut pairs[..], &source.starts[..], 0, *next);
    for origin in &products.origins[product..] {
        let string = usize::from(origin.string);
        let (end, start) = (starts[string + 1], starts[string]);
        let mut pair = (product as u64) << 33 | u64::from(origin.negative) << 32 | u64::from(start);
        let mut at = count;
        count += (end - start) as usize;
        loop {
            pairs[at..][..STEP].copy_from_slice(&from_fn::<_, STEP, _>(|i| pair + i as u64));
            (at, pair) = (at + STEP, pair + STEP as u64);
            if at >= count {
                break;
            }
            crate::simd::keep_scalar();
        }
        product += 1;
        if count >= PAIRS {
            break;
        }
    }
    *next = product;
    count
}

/// Writes an entry for each pair. `UNIT` says that the multiplier's integer is 1 or -1.
#[inline(always)]
pub fn write<const UNIT: bool>(
    shape: impl Shape,
    pairs: &[u64],
    (products, source, multiplier): (&Products, &Block, &Multiplier),
    entries: &mut [u64],
) {
    let (limbs, keys, stride) = (shape.value(), products.keys, products.stride);
    let (monomials, numbers) = (&source.monomials[..], &multiplier.monomials[..]);
    let values = &source.values[..monomials.len() * limbs];
    let integers = multiplier.integers.each_ref().map(|integer| &integer[..limbs]);
    let flip = multiplier.unit == Some(true);
    for (entry, &pair) in entries.chunks_exact_mut(shape.slot()).zip(pairs) {
        let (product, negative) = ((pair >> 33) as usize, pair >> 32 & 1 != 0);
        let term = pair as u32 as usize;
        let (key, value) = entry.split_at_mut(shape.key());
        let number = numbers[monomials[term] as usize];
        key.copy_from_slice(&keys[product * stride..][..shape.key()]);
        key[0] |= u64::from(number);
        let source = &values[term * limbs..][..limbs];
        if UNIT {
            value.copy_from_slice(source);
            limbs::negate_if(value, negative ^ flip);
        } else {
            limbs::multiply(value, &integers[usize::from(negative)][..limbs], source);
        }
    }
}
