//! The Hamiltonian, the observable and their symmetries.
//!
//! The engine works with S_n = (L / 2i)^n A, whose coefficients are integer polynomials. For each
//! orbit of strings under the group it stores one representative and the orbit's sum, which is
//! |orbit| times the representative's coefficient.

pub mod description;
pub mod moves;
pub mod pauli;
pub mod symmetry;

use itertools::Itertools;
use rug::Integer;
use smallvec::SmallVec;

use crate::limbs;
use moves::Moves;
use pauli::{Cell, Factor, Letter};
use symmetry::Symmetry;

pub const MAX_ORDER: u32 = 1 << 14;

/// The power of each parameter.
pub type Monomial = SmallVec<[u32; 4]>;

pub fn multiply_monomials(a: &[u32], b: &[u32]) -> Monomial {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// A string, with its box at the origin, and its coefficient.
pub struct Term<const D: usize> {
    pub string: Vec<Factor<D>>,
    pub sides: Cell<D>,
    pub coefficient: Vec<(Monomial, Integer)>,
}

pub struct Model<const D: usize> {
    pub sites: usize,
    pub parameters: Vec<String>,
    imaginary: bool,
    pub hamiltonian: Vec<Term<D>>,
    pub observable: Vec<Term<D>>,
    pub group: Vec<Symmetry<D>>,
    /// Present for short-range models, whose classes are boxed.
    pub moves: Option<Moves<D>>,
    /// The sum of |integer| over all monomials of all placements of terms that cover one site.
    site_norm: Integer,
}

impl<const D: usize> Model<D> {
    fn new(
        sites: usize,
        parameters: Vec<String>,
        imaginary: bool,
        hamiltonian: Vec<Term<D>>,
        observable: Vec<Term<D>>,
        group: Vec<Symmetry<D>>,
    ) -> Self {
        let norm = |term: &Term<D>| -> Integer {
            term.coefficient
                .iter()
                .map(|(_, integer)| integer.clone().abs() * term.string.len())
                .sum()
        };
        let (moves, site_norm) = (Moves::compile(&hamiltonian), hamiltonian.iter().map(norm).sum());
        Self { sites, parameters, imaginary, hamiltonian, observable, group, moves, site_norm }
    }

    /// The limbs that hold any orbit sum of strings on `weight` sites, given that |G| times every
    /// coefficient of their sources is at most 2^`source_bits`.
    ///
    /// Each product that lands on a string comes from a placement that overlaps it, so the string's
    /// coefficient is at most weight * site_norm times the largest source's. Its orbit has at most
    /// |G| members. One more bit holds the sign.
    pub fn limbs(&self, weight: u32, source_bits: usize) -> usize {
        let growth = (self.site_norm.clone() * weight).significant_bits() as usize;
        (source_bits + growth + 1).div_ceil(64)
    }

    /// The limbs that hold any orbit sum of the observable.
    pub fn observable_limbs(&self) -> usize {
        let integers = self.observable.iter().flat_map(|term| &term.coefficient);
        let bits = integers.map(|(_, integer)| integer.significant_bits() as usize).max();
        (bits.unwrap_or(0) + limbs::width(self.group.len() as u64) + 1).div_ceil(64)
    }

    /// The letters that the group can turn `axis` into, itself included.
    pub fn images_of(&self, axis: Letter) -> impl Iterator<Item = Letter> {
        self.group.iter().map(move |symmetry| symmetry.letters[axis]).unique()
    }

    /// A bound on every coordinate at `order`, once a string's box is at the origin.
    pub fn reach(&self, order: u32) -> u64 {
        let span = |terms: &[Term<D>]| {
            terms.iter().flat_map(|term| term.sides).max().unwrap_or(1) as u64 - 1
        };
        span(&self.observable) + u64::from(order) * span(&self.hamiltonian)
    }

    /// Whether the coefficients of L^n A carry a factor i.
    pub fn is_imaginary(&self, order: u32) -> bool {
        self.imaginary ^ (order % 2 == 1)
    }

    /// r_P over the coefficient of P in S_n: (2i)^n with the observable's i, less any factor i.
    pub fn scale(&self, order: u32) -> Integer {
        let negative = (order + u32::from(self.imaginary)) % 4 >= 2;
        Integer::from(if negative { -1 } else { 1 }) << order
    }
}
