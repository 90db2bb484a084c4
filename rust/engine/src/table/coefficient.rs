//! Sums the coefficient of one string after another, from the links of its products.

use super::Multiplier;
use super::pool::{Link, Pool};
use super::shape::Shape;
use crate::error::{Error, Result};
use crate::limbs;
use crate::simd::keep_scalar;

/// How many links ahead of its turn a coefficient is fetched.
pub const LOOKAHEAD: usize = 24;

/// A monomial's cell has the sum of what is added, that of what is subtracted, and a 1 if either
/// was touched. All cells are zero between two strings.
#[inline(always)]
pub fn cell_words(shape: impl Shape) -> usize {
    2 * shape.value() + 1
}

/// A multiplier or its opposite.
struct Factor<'a> {
    /// As `Multiplier::monomials`. Each has a cell.
    monomials: &'a [u32],
    integer: &'a [u64],
    /// Whether the integer is -1.
    subtracts: bool,
}

pub struct Coefficient<'a, S> {
    shape: S,
    /// By `Link::factor`.
    factors: Vec<Factor<'a>>,
    cells: &'a mut [u64],
    /// The monomials whose cells were touched, with room for one more than there are.
    touched: Vec<u32>,
    /// By monomial: whether a sum that is not zero has had it.
    pub occurs: Vec<bool>,
}

impl<'a, S: Shape> Coefficient<'a, S> {
    pub fn new(shape: S, cells: &'a mut [u64], multipliers: &'a [Multiplier]) -> Self {
        let monomials = cells.len() / cell_words(shape);
        assert!(multipliers.iter().flat_map(|by| &by.monomials).all(|&n| (n as usize) < monomials));
        let both = |by: &'a Multiplier| {
            [false, true].map(|negative| Factor {
                monomials: &by.monomials,
                integer: &by.integers[usize::from(negative)],
                subtracts: by.unit == Some(!negative),
            })
        };
        let (factors, touched) =
            (multipliers.iter().flat_map(both).collect(), vec![0; monomials + 1]);
        cells.fill(0);
        Self { shape, factors, cells, touched, occurs: vec![false; monomials] }
    }

    /// Each string is a key, and a word whose upper half counts its links. Those are taken off the
    /// front of `links`, which has `LOOKAHEAD` more. Writes a slot for each term that is not zero, and
    /// counts their words. `UNIT` says that all multipliers are 1 or -1.
    #[inline(always)]
    pub fn sum_each<const UNIT: bool>(
        &mut self,
        (strings, links): (&[u64], &mut &[u64]),
        pool: &Pool,
        slots: &mut [u64],
    ) -> Result<usize> {
        let (shape, mut written) = (self.shape, 0);
        for string in strings.chunks_exact(shape.index().slot()) {
            let (key, own) = (&string[..shape.key()], (string[shape.key()] >> 32) as usize);
            let count = self.add::<UNIT>(&links[..own + LOOKAHEAD], pool);
            *links = &links[own..];
            let Some(slots) = slots.get_mut(written..written + count * shape.slot()) else {
                return Err(Error::Memory);
            };
            written += self.write(key, count, slots);
        }
        Ok(written)
    }

    /// Adds all links but the last `LOOKAHEAD`, and counts the monomials that they touch.
    #[inline(always)]
    fn add<const UNIT: bool>(&mut self, links: &[u64], pool: &Pool) -> usize {
        let (limbs, size, mut count) = (self.shape.value(), cell_words(self.shape), 0);
        let (cells, touched) = (&mut *self.cells, &mut self.touched[..]);
        let (held, factors) = (pool.held(limbs), &self.factors[..]);
        for (&link, &later) in links.iter().zip(&links[LOOKAHEAD..]) {
            held.fetch(Link(later));
            let Factor { monomials, integer, subtracts } = factors[Link(link).factor()];
            let side = limbs * usize::from(UNIT && subtracts);
            for (monomial, value) in held.terms(Link(link)) {
                let number = monomials[monomial as usize] as usize;
                // SAFETY: `new` has checked that each number has a cell.
                let cell = unsafe { cells.get_unchecked_mut(number * size..(number + 1) * size) };
                // SAFETY: `count` rises once for each cell at the most, as the next line marks it.
                unsafe { *touched.get_unchecked_mut(count) = number as u32 };
                count += 1 - std::mem::replace(&mut cell[2 * limbs], 1) as usize;
                match UNIT {
                    true => limbs::add(&mut cell[side..side + limbs], value),
                    false => limbs::add_product(&mut cell[..limbs], &integer[..limbs], value),
                }
                keep_scalar();
            }
        }
        count
    }

    /// Empties the `count` cells that were touched into slots, and counts the words of those.
    #[inline(always)]
    fn write(&mut self, key: &[u64], count: usize, slots: &mut [u64]) -> usize {
        let (shape, limbs, size) = (self.shape, self.shape.value(), cell_words(self.shape));
        let (touched, mut written) = (&mut self.touched[..count], 0);
        touched.sort_unstable();
        for &number in &*touched {
            let cell = &mut self.cells[number as usize * size..][..size];
            let (to, sum) = slots[written..][..shape.slot()].split_at_mut(shape.key());
            to.copy_from_slice(key);
            to[0] |= u64::from(number);
            limbs::subtract(sum, &cell[..limbs], &cell[limbs..2 * limbs]);
            let kept = !limbs::is_zero(sum);
            cell.fill(0);
            self.occurs[number as usize] |= kept;
            written += shape.slot() * usize::from(kept);
        }
        written
    }
}
