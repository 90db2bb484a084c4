//! All that is the same for every family of a job.

use qcommute_lattice::pauli::Letter;
use qcommute_runtime::{Control, Isa};

use super::space::Space;
use super::stored::Family;
use crate::build::output::Keeps;
use crate::class::Window;
use crate::table::Format;

pub struct Context<'a> {
    pub space: &'a Space,
    pub order: u32,
    pub isa: Isa,
    pub control: &'a Control,
    pub size: usize,
    /// If other tasks build the same families: its own window of their strings.
    pub share: Option<Window>,
    pub monomials: usize,
    /// As in `Format`.
    pub sorted: bool,
    /// The limbs for a target, by the `bits` and the `weight` of its sources.
    pub limbs: &'a dyn Fn(usize, u32) -> usize,
    pub sieves: &'a dyn Fn(&Family) -> Option<Keeps<'a>>,
    /// Under `--state`, as `Reach::most_off_axis`.
    pub most_off_axis: Vec<(Letter, u32)>,
    /// The most factors of a term of H.
    pub longest: u32,
    /// What the feeds of a window may take, and as much again its decoded sources.
    pub room: usize,
    /// What the sums may take.
    pub sums_room: usize,
}

impl<'a> Context<'a> {
    pub fn format(&self, sites: usize, limbs: usize) -> Format {
        let columns = (0..sites).step_by(64).map(|at| (at, (sites - at).min(64))).rev().collect();
        let (monomials, dense, sorted) = (self.monomials, false, self.sorted);
        Format { string_bits: sites + 1, columns, places: 0, monomials, limbs, dense, sorted }
    }

    /// Under `--state`, the test for the strings of a family.
    pub fn sieve(&self, family: &Family) -> Option<Keeps<'a>> {
        (self.sieves)(family)
    }
}
