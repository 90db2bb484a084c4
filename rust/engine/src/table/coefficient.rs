//! Sums the coefficient of one string after another, from the links of its products.

use qcommute_runtime::simd::{Simd, Vectorised, keep_scalar};
use qcommute_runtime::{Error, Result};

use super::Multiplier;
use super::pool::{Held, Link};
use super::shape::Shape;
use crate::{bitmap, limbs};

/// How many links ahead of its turn a coefficient is fetched.
pub const LOOKAHEAD: usize = 24;

/// A monomial's cell has the sum of what is added, and that of what is subtracted. All cells are zero
/// between two strings.
#[inline(always)]
pub fn cell_words(shape: impl Shape) -> usize {
    2 * shape.value()
}

/// A multiplier or its opposite.
struct SignedMultiplier<'a> {
    terms: Held<'a>,
    /// By monomial of those terms: the cell of its product.
    cells: &'a [u32],
    integer: &'a [u64],
    /// Where in a cell it adds, if the integer is 1 or -1.
    side: usize,
}

pub struct Coefficient<'a, S> {
    shape: S,
    /// By `Link::multiplier`.
    signed: Vec<SignedMultiplier<'a>>,
    /// Whether all integers are 1 or -1.
    units: bool,
    cells: &'a mut [u64],
    /// By cell: its monomial.
    monomials: &'a [u32],
    /// By cell: all ones if it was touched. A list of those would make each term wait to
    /// learn whether the one before was new.
    touched: Vec<[u8; 64]>,
    /// So many bits of a cell's number lie below that of its region. There are at most 64 regions,
    /// each of whole entries of `touched`, or else of one cell.
    region_bits: usize,
    /// By monomial: whether a sum that is not zero has had it.
    pub occurs: Vec<bool>,
}

/// Sums some strings. Writes a slot for each term that is not zero, and counts their words.
pub struct Summing<'a, 'b, 'c, S> {
    pub coefficient: &'b mut Coefficient<'a, S>,
    /// Each is a key, and a word whose upper half counts its links.
    pub strings: &'b [u64],
    /// Theirs are taken off the front. `LOOKAHEAD` more follow.
    pub links: &'b mut &'c [u64],
    pub slots: &'b mut [u64],
}

impl<S: Shape> Vectorised for Summing<'_, '_, '_, S> {
    type Output = Result<usize>;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> Result<usize> {
        let Self { coefficient, strings, links, slots } = self;
        let (shape, mut written) = (coefficient.shape, 0);
        for string in strings.chunks_exact(shape.index().slot()) {
            let (key, own) = (&string[..shape.key()], (string[shape.key()] >> 32) as usize);
            let ahead = &links[..own + LOOKAHEAD];
            let regions = match (coefficient.units, coefficient.region_bits == 0) {
                (true, true) => coefficient.add::<true, true>(ahead),
                (true, false) => coefficient.add::<true, false>(ahead),
                (false, true) => coefficient.add::<false, true>(ahead),
                (false, false) => coefficient.add::<false, false>(ahead),
            };
            *links = &links[own..];
            written += coefficient.write(simd, (key, regions), &mut slots[written..])?;
        }
        Ok(written)
    }
}

/// Gives a cell to each monomial that some multipliers lead to, in order.
pub struct Numbering {
    monomials: Vec<u32>,
    /// As `SignedMultiplier::cells`, for one multiplier after the other.
    cells: Vec<u32>,
}

impl Numbering {
    pub fn new(multipliers: &[(&Multiplier, Held)], monomials: usize) -> Self {
        let mut cells = Vec::with_capacity(multipliers.iter().map(|by| by.0.monomials.len()).sum());
        multipliers.iter().for_each(|(by, _)| cells.extend_from_slice(&by.monomials));
        let (mut numbers, mut used) = (vec![0u32; monomials], Vec::new());
        cells.iter().for_each(|&monomial: &u32| numbers[monomial as usize] = 1);
        for (number, monomial) in numbers.iter_mut().zip(0..).filter(|(number, _)| **number != 0) {
            *number = used.len() as u32;
            used.push(monomial);
        }
        cells.iter_mut().for_each(|cell| *cell = numbers[*cell as usize]);
        Self { monomials: used, cells }
    }
}

impl<'a, S: Shape> Coefficient<'a, S> {
    /// `cells` has room for every monomial, and `numbering` is that of `multipliers`.
    pub fn new(
        shape: S,
        cells: &'a mut [u64],
        multipliers: &[(&'a Multiplier, Held<'a>)],
        numbering: &'a Numbering,
    ) -> Self {
        let (occurs, count) =
            (vec![false; cells.len() / cell_words(shape)], numbering.monomials.len());
        let (cells, mut rest) =
            (&mut cells[..count.max(1) * cell_words(shape)], &numbering.cells[..]);
        let mut signed = Vec::with_capacity(2 * multipliers.len());
        for &(by, terms) in multipliers {
            let cells = rest.split_off(..by.monomials.len()).expect("each is numbered");
            signed.extend([false, true].map(|negative| SignedMultiplier {
                terms,
                cells,
                integer: &by.integers[usize::from(negative)],
                side: if by.unit == Some(!negative) { shape.value() } else { 0 },
            }));
        }
        let region_bits = if count <= 64 { 0 } else { limbs::width(count as u64 / 64).max(6) };
        cells.fill(0);
        Self {
            shape,
            signed,
            units: multipliers.iter().all(|(by, _)| by.unit.is_some()),
            cells,
            monomials: &numbering.monomials,
            touched: vec![[0; 64]; count.next_multiple_of(1 << region_bits) / 64],
            region_bits,
            occurs,
        }
    }

    /// Adds all links but the last `LOOKAHEAD`, and marks the regions that they touch. With `FEW`
    /// cells, each is a region.
    #[inline(always)]
    fn add<const UNITS: bool, const FEW: bool>(&mut self, links: &[u64]) -> u64 {
        let (limbs, size, mut regions) = (self.shape.value(), cell_words(self.shape), 0u64);
        let (cells, touched) = (&mut *self.cells, self.touched.as_flattened_mut());
        let (signed, region_bits) = (&self.signed[..], self.region_bits);
        for (&link, &later) in links.iter().zip(&links[LOOKAHEAD..]) {
            // What follows the last link is no link.
            if let Some(by) = signed.get(Link(later).multiplier()) {
                by.terms.fetch(Link(later), limbs);
            }
            let SignedMultiplier { terms, cells: numbers, integer, side } =
                signed[Link(link).multiplier()];
            // SAFETY: a side lies within the first cell, which `new` has kept.
            let sums = unsafe { cells.get_unchecked_mut(if UNITS { side } else { 0 }..) };
            for (monomial, value) in terms.with_limbs(limbs).terms(Link(link)) {
                let number = numbers[monomial as usize] as usize;
                // SAFETY: `new` has kept a cell for each number of a `Numbering`.
                let sum = unsafe { sums.get_unchecked_mut(number * size..number * size + limbs) };
                if FEW {
                    regions |= 1 << number;
                } else {
                    // SAFETY: each cell has a mark.
                    unsafe { *touched.get_unchecked_mut(number) = u8::MAX };
                    regions |= 1 << (number >> region_bits);
                }
                match UNITS {
                    true => limbs::add_in_registers(sum, value),
                    false => limbs::add_product(sum, &integer[..limbs], value),
                }
                keep_scalar();
            }
        }
        regions
    }

    /// Empties the cells that were touched into slots, and counts the words of those.
    #[inline(always)]
    fn write(
        &mut self,
        simd: impl Simd,
        (key, regions): (&[u64], u64),
        slots: &mut [u64],
    ) -> Result<usize> {
        let mut written = 0;
        let Some(entries) = self.region_bits.checked_sub(6).map(|bits| 1 << bits) else {
            return self.write_cells(key, (0, regions), slots);
        };
        for region in bitmap::ones(regions) {
            for entry in region * entries..(region + 1) * entries {
                let marks = simd.top_bits(std::mem::replace(&mut self.touched[entry], [0; 64]));
                written += self.write_cells(key, (64 * entry, marks), &mut slots[written..])?;
                keep_scalar();
            }
        }
        Ok(written)
    }

    /// As `write`, for some of the 64 cells from `first` on.
    #[inline(always)]
    fn write_cells(
        &mut self,
        key: &[u64],
        (first, marks): (usize, u64),
        slots: &mut [u64],
    ) -> Result<usize> {
        let (shape, limbs, size) = (self.shape, self.shape.value(), cell_words(self.shape));
        let (cells, occurs, mut written) = (&mut *self.cells, &mut self.occurs[..], 0);
        for number in bitmap::ones(marks).map(|bit| first + bit) {
            let (cell, monomial) = (&mut cells[number * size..][..size], self.monomials[number]);
            let Some(slot) = slots.get_mut(written..written + shape.slot()) else {
                return Err(Error::Memory);
            };
            let (to, sum) = slot.split_at_mut(shape.key());
            to.copy_from_slice(key);
            to[0] |= u64::from(monomial);
            limbs::subtract(sum, &cell[..limbs], &cell[limbs..]);
            let kept = !limbs::is_zero(sum);
            cell.fill(0);
            occurs[monomial as usize] |= kept;
            written += shape.slot() * usize::from(kept);
        }
        Ok(written)
    }
}
