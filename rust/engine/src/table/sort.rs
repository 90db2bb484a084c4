//! Sorts slots by key in place, handing them on as each cache-sized leaf is done.

use std::cell::Cell;

use super::shape::Shape;
use crate::control::Control;
use crate::error::Result;
use crate::limbs;
use crate::simd::Isa;

/// A leaf is sorted as machine words: the leading bits in which its keys differ, then a position.
const POSITION_BITS: usize = 13;
const LEAF: usize = 1 << POSITION_BITS;

/// Calls `leaf` with runs of slots and the order in which to read each. Keys must be distinct.
#[inline(always)]
pub fn sort<S: Shape>(
    shape: S,
    words: &mut [u64],
    isa: Isa,
    control: &Control,
    mut leaf: impl FnMut(&[u64], &[u64]) -> Result<()>,
) -> Result<()> {
    let (mut pending, mut order) = (vec![words], Vec::new());
    while let Some(words) = pending.pop() {
        if words.len() <= LEAF * shape.slot() {
            control.check()?;
            hot!(isa, sort_leaf(shape, words, &mut order));
            leaf(words, &order)?;
        } else {
            let smaller = hot!(isa, partition(shape, words, control))?;
            let (low, high) = words.split_at_mut(smaller * shape.slot());
            pending.extend([high, low]);
        }
    }
    Ok(())
}

/// Moves the slots below a sample's median to the front, and counts them.
#[inline(always)]
fn partition<S: Shape>(shape: S, words: &mut [u64], control: &Control) -> Result<usize> {
    let len = words.len() / shape.slot();
    let mut sample: Vec<&[u64]> = (0..31).map(|i| shape.key_at(words, i * len / 31)).collect();
    let pivot = sample.select_nth_unstable_by(15, |a, b| limbs::compare(a, b)).1.to_vec();
    let pivot = &pivot[..shape.key()];
    let (cells, size, mut smaller) = (Cell::from_mut(words).as_slice_of_cells(), shape.slot(), 0);
    for part in cells.chunks(size << 20) {
        control.check()?;
        for slot in part.chunks_exact(size) {
            let key = slot.iter().map(Cell::get).zip(pivot);
            let less = key.fold(false, |borrow, (a, &b)| a.borrowing_sub(b, borrow).1);
            // Swapping whatever the outcome saves a branch that no processor could predict.
            for (a, b) in cells[smaller..][..size].iter().zip(slot) {
                a.set(b.replace(a.get()));
            }
            smaller += size * usize::from(less);
        }
    }
    Ok(smaller / size)
}

#[inline(always)]
fn sort_leaf<S: Shape>(shape: S, words: &[u64], order: &mut Vec<u64>) {
    let keys = || words.chunks_exact(shape.slot()).map(|slot| &slot[..shape.key()]);
    let differing = |word: usize| {
        let bits = keys().fold(0, |bits, key| bits | (key[word] ^ words[word]));
        (bits != 0).then(|| 64 * word + limbs::width(bits))
    };
    let start =
        (0..shape.key()).rev().find_map(differing).unwrap_or(0).saturating_sub(64 - POSITION_BITS);
    order.clear();
    order.extend(
        keys()
            .zip(0..)
            .map(|(key, position)| limbs::field(key, start, 64) << POSITION_BITS | position),
    );
    order.sort_unstable();
    let key = |entry: &u64| shape.key_at(words, *entry as usize % LEAF);
    for tie in order.chunk_by_mut(|a, b| (a ^ b) >> POSITION_BITS == 0).filter(|tie| tie.len() > 1)
    {
        tie.sort_unstable_by(|a, b| limbs::compare(key(a), key(b)));
    }
    order.iter_mut().for_each(|entry| *entry %= LEAF as u64);
}
