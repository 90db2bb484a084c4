//! The Hamiltonian, the observable and their symmetries.

use itertools::Itertools;
use rug::Integer;
use smallvec::SmallVec;

use crate::pauli::{self, Cell, Factor, Letter};
use crate::region::Region;
use crate::symmetry::Symmetry;

/// The power of each parameter.
pub type Monomial = SmallVec<[u32; 4]>;

#[inline]
pub fn multiply_monomials(a: &[u32], b: &[u32]) -> Monomial {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// A string, with its box at the origin, and its coefficient.
#[derive(Clone)]
pub struct Term<const D: usize> {
    pub string: Vec<Factor<D>>,
    pub sides: Cell<D>,
    /// Where the box began as the term was written.
    pub corner: Cell<D>,
    pub coefficient: Vec<(Monomial, Integer)>,
}

fn span<const D: usize>(terms: &[Term<D>]) -> u64 {
    terms.iter().flat_map(|term| term.sides).max().unwrap_or(1) as u64 - 1
}

/// A local observable that is cut into several parts, which the group permutes.
#[derive(Clone)]
pub struct Parts {
    /// By term of the observable.
    pub of_terms: Vec<usize>,
    /// By symmetry: what each part becomes.
    pub images: Vec<Vec<usize>>,
}

/// Each term stands for the sum of all its translates, except those of a local observable.
#[derive(Clone)]
pub struct Model<const D: usize> {
    /// That of the lattice. Any further coordinates are 0.
    pub dimension: usize,
    /// The sites in a cell.
    pub sites: usize,
    pub parameters: Vec<String>,
    /// Whether the observable carries a factor i.
    pub imaginary: bool,
    pub hamiltonian: Vec<Term<D>>,
    pub observable: Vec<Term<D>>,
    /// If A is not summed over translations: the box of all its terms.
    pub local: Option<Region<D>>,
    pub parts: Option<Parts>,
    /// One element for each way of moving strings, the identity first.
    pub group: Vec<Symmetry>,
}

impl<const D: usize> Model<D> {
    /// The letters that the group can turn `axis` into, itself included.
    pub fn images_of(&self, axis: Letter) -> impl Iterator<Item = Letter> {
        self.group.iter().map(move |symmetry| symmetry.letters[axis]).unique()
    }

    /// For a local A whose box begins at the origin: where the box of each image begins. A symmetry
    /// keeps A if a step back by that follows it. Empty for a summed A.
    pub fn drifts(&self) -> Vec<Cell<D>> {
        let Some(region) = self.local else { return Vec::new() };
        let placed = self.observable.iter().flat_map(|term| {
            let corner = std::array::from_fn(|axis| term.corner[axis] - region.low[axis]);
            term.string.iter().map(move |factor| factor.shifted(corner))
        });
        let support = placed.map(|factor| (factor.cell, factor.site)).unique().collect_vec();
        let corner = |g: &Symmetry| pauli::bounds(support.iter().map(|&(x, s)| g.site(x, s).0)).0;
        self.group.iter().map(corner).collect()
    }

    /// A bound on every coordinate in L^`order` A, once a string's box is at the origin.
    pub fn reach(&self, order: u32) -> u64 {
        span(&self.observable) + u64::from(order) * self.range()
    }

    /// The most that one commutator moves a face of a box outwards.
    pub fn range(&self) -> u64 {
        span(&self.hamiltonian)
    }

    /// Whether the coefficients of L^n A carry a factor i.
    pub fn is_imaginary(&self, order: u32) -> bool {
        self.imaginary ^ (order % 2 == 1)
    }

    /// A coefficient of L^n A, less any factor i, over that of the integers (L / 2i)^n A.
    pub fn scale(&self, order: u32) -> Integer {
        let negative = (order + u32::from(self.imaginary)) % 4 >= 2;
        Integer::from(if negative { -1 } else { 1 }) << order
    }
}
