//! Pauli strings on a lattice, models made of them, and their symmetries.
//!
//! Types with a parameter `D` have that many coordinates. Any model can be had as a `Model<3>`, with
//! zeros on the axes that its lattice lacks, so code that gains nothing from `D` need not be generic.

mod description;
mod model;
pub mod pauli;
mod region;
mod symmetry;

pub use description::Description;
pub use model::{Model, Monomial, Parts, Term, multiply_monomials};
pub use region::Region;
pub use symmetry::Symmetry;
