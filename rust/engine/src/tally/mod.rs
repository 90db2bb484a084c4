//! Counts, moment sums and quench sums, taken from blocks as they pass.

mod adder;
mod distances;
mod gram;
mod segment;
mod squares;
mod totals;

use std::collections::BTreeMap;

use itertools::Itertools;
use rug::Integer;
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::model::pauli::Counts;
use crate::model::{Model, Monomial, places};
pub use adder::Adder;
pub use segment::SegmentTally;
pub use squares::{Bounds, Exactly, Width};

/// A polynomial as it goes to Python: powers and integers in decimal.
pub type Sums = BTreeMap<String, String>;

pub fn decimal<'a>(terms: impl IntoIterator<Item = (String, &'a Integer)>) -> Sums {
    terms
        .into_iter()
        .filter(|(_, sum)| !sum.is_zero())
        .map(|(key, sum)| (key, sum.to_string()))
        .collect()
}

/// The key of a moment sum: the powers, and before them any distance that is not zero.
pub fn moment_key(distance: &[i64], powers: &[u32]) -> String {
    match distance.iter().all(|&x| x == 0) {
        true => powers.iter().join(","),
        false => format!("{};{}", distance.iter().format(","), powers.iter().format(",")),
    }
}

/// Roughly what one sum takes, in the digits of an `Adder` and in a `Tally`.
fn sum_bytes(parameters: usize, limbs: usize) -> usize {
    200 + 4 * parameters + 80 * limbs
}

/// Roughly what the letter counts on the sites of a cell take, with the map that they lead to.
fn counts_bytes(sites: usize) -> usize {
    200 + sites * size_of::<Counts>()
}

/// By the letter counts on each site of the cell, and then by monomial.
type CountSums<M> = FxHashMap<Vec<Counts>, FxHashMap<M, Integer>>;

/// Calls `visit` with what each symmetry makes of some letter counts, and of their strings' sign.
fn each_image<const D: usize>(
    model: &Model<D>,
    order: u32,
    counts: &[Counts],
    mut visit: impl FnMut(&[Counts], i32),
) {
    let letters = std::array::from_fn(|letter| counts.iter().map(|site| site[letter]).sum());
    let mut image = counts.to_vec();
    for symmetry in &model.group {
        symmetry
            .sites
            .iter()
            .zip(counts)
            .for_each(|(&to, &site)| image[to] = symmetry.counts(site));
        visit(&image, if symmetry.negates(letters, order) { -1 } else { 1 });
    }
}

/// The totals of some segments of one order.
#[derive(Default)]
pub struct Tally {
    pub strings: u64,
    pub orbits: u64,
    pub terms: u64,
    /// Roughly the memory of its sums.
    pub bytes: usize,
    /// The sum of s^2 |stabiliser| over orbits.
    squares: FxHashMap<Monomial, Integer>,
    /// In a local run, the like of `squares` for each star of distances, by its largest.
    distances: FxHashMap<Vec<i64>, FxHashMap<Monomial, Integer>>,
    /// The sum of s over the representatives with given letter counts on each site of the cell.
    sums: CountSums<Monomial>,
}

impl Tally {
    /// The sum of r_P^2 over all strings, and in a local run that of r_P times r_P at a distance.
    pub fn squares<const D: usize>(&self, model: &Model<D>, order: u32) -> Sums {
        let mut squares = Sums::new();
        for (distance, totals) in self.distances.iter().chain([(&vec![0; D], &self.squares)]) {
            let star = places::star(model, std::array::from_fn(|axis| distance[axis]));
            let sum =
                |sum: &Integer| (sum.clone() / (model.group.len() * star.len())) << (2 * order);
            let sums: Vec<_> = totals.iter().map(|(powers, total)| (powers, sum(total))).collect();
            squares.extend(decimal(
                sums.iter().map(|(powers, sum)| (moment_key(distance, powers), sum)),
            ));
        }
        squares
    }

    /// Adds up the sums whose letter counts are images of one another, which leaves fewer to spread.
    fn sums_by_orbit<const D: usize>(&self, model: &Model<D>, order: u32) -> CountSums<&Monomial> {
        let mut orbits = CountSums::default();
        for (counts, sums) in &self.sums {
            let (mut least, mut sign) = (counts.clone(), 1);
            each_image(model, order, counts, |image, own| {
                if *image < *least {
                    least.copy_from_slice(image);
                    sign = own;
                }
            });
            let totals = orbits.entry(least).or_default();
            sums.iter()
                .for_each(|(monomial, sum)| *totals.entry(monomial).or_default() += sum * sign);
        }
        orbits
    }

    /// Q_n. The members of an orbit differ in sign and letters, so the sums are averaged over the group.
    ///
    /// Fails if all sums, and their text on its way to Python, would take more than `room` bytes.
    pub fn quench<const D: usize>(
        &self,
        model: &Model<D>,
        order: u32,
        room: usize,
    ) -> Result<Sums> {
        // A key is held three times: in the record, in its JSON, and in Python's copy of that.
        let text = |numbers: usize| 200 + 3 * 2 * (numbers + model.parameters.len());
        let mut held = self.bytes + self.squares.len() * text(0);
        // Their copy by orbits takes no more than this, and gives way to the totals.
        if held + self.bytes / 4 > room {
            return Err(Error::Sums);
        }
        let mut totals = CountSums::<&Monomial>::default();
        for (counts, sums) in self.sums_by_orbit(model, order) {
            let mut images = FxHashMap::<_, i32>::default();
            each_image(model, order, &counts, |image, sign| match images.get_mut(image) {
                Some(times) => *times += sign,
                None => drop(images.insert(image.to_vec(), sign)),
            });
            for (image, times) in images {
                let totals = totals.entry(image).or_default();
                let before = totals.len();
                sums.iter().for_each(|(&monomial, sum)| {
                    *totals.entry(monomial).or_default() += sum * times
                });
                held += (totals.len() - before) * text(3 * model.sites);
                if held > room {
                    return Err(Error::Sums);
                }
            }
        }
        let (scale, mut quench) = (model.scale(order), Sums::new());
        for (counts, mut totals) in totals {
            totals
                .values_mut()
                .for_each(|total| *total = std::mem::take(total) / model.group.len() * &scale);
            let counts = counts.iter().flatten().join(",");
            quench.extend(decimal(
                totals.iter().map(|(powers, total)| {
                    (format!("{counts};{}", powers.iter().join(",")), total)
                }),
            ));
        }
        Ok(quench)
    }
}
