//! Counts, moment sums and quench sums, taken from blocks as they pass.

pub mod adder;
mod gram;
pub mod images;
pub mod pairs;
pub mod squares;
pub mod totals;

use std::borrow::Borrow;
use std::collections::BTreeMap;

use itertools::Itertools;
use qcommute_lattice::pauli::Counts;
use qcommute_lattice::{Model, Monomial};
use qcommute_runtime::{Error, Result};
use rug::Integer;
use rustc_hash::FxHashMap;

use images::{Reporting, Star};

/// A polynomial as it goes to Python: powers and integers in decimal.
pub type DecimalSums = BTreeMap<String, String>;

pub fn decimal(terms: impl IntoIterator<Item = (String, impl Borrow<Integer>)>) -> DecimalSums {
    terms
        .into_iter()
        .filter(|(_, sum)| !sum.borrow().is_zero())
        .map(|(key, sum)| (key, sum.borrow().to_string()))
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
    /// In a local run, the like of `squares` for each star of distances.
    pub(crate) distances: FxHashMap<Star, FxHashMap<Monomial, Integer>>,
    /// The sum of s over the representatives with given letter counts on each site of the cell.
    sums: FxHashMap<Vec<Counts>, FxHashMap<Monomial, Integer>>,
}

impl Tally {
    /// The sum of r_P^2 over all strings, and in a local run that of r_P times r_P at a distance.
    pub fn squares<const D: usize>(&self, model: &Model<D>, order: u32) -> DecimalSums {
        let stars = self.distances.iter();
        let stars = stars.map(|(star, totals)| (format!("{};", star.label), star.size, totals));
        let mut squares = DecimalSums::new();
        for (label, size, totals) in stars.chain([(String::new(), 1, &self.squares)]) {
            squares.extend(decimal(totals.iter().map(|(powers, total)| {
                let sum = (total.clone() / (model.group.len() * size)) << (2 * order);
                (format!("{label}{}", powers.iter().format(",")), sum)
            })));
        }
        squares
    }

    /// Moves each sum to the least image of its letter counts, which leaves fewer.
    pub fn fold<const D: usize>(&mut self, model: &Model<D>, order: u32) {
        for (counts, sums) in std::mem::take(&mut self.sums) {
            let (least, sign) = images::least(model, order, &counts);
            if self.sums.contains_key(&least) {
                self.bytes -= counts_bytes(model.sites);
            }
            let totals = self.sums.entry(least).or_default();
            let apart = totals.len() + sums.len();
            for (monomial, sum) in sums {
                *totals.entry(monomial).or_default() += sum * sign;
            }
            self.bytes -= (apart - totals.len()) * sum_bytes(model.parameters.len(), 1);
        }
    }

    /// Q_n, less what `Reporting::left_out` names. The members of an orbit differ in sign and letters,
    /// so the sums are averaged over the group.
    ///
    /// Fails if all sums, and their text on its way to Python, would take more than `room` bytes.
    pub fn quench<const D: usize>(
        mut self,
        model: &Model<D>,
        order: u32,
        reporting: Reporting,
        room: usize,
    ) -> Result<DecimalSums> {
        self.fold(model, order);
        // A key is held three times: in the record, in its JSON, and in Python's copy of that.
        let text = |numbers: usize| 200 + 3 * 2 * (numbers + model.parameters.len());
        let mut held = self.bytes + self.squares.len() * text(0);
        let (scale, mut quench) = (model.scale(order), DecimalSums::new());
        for (least, sums) in self.sums {
            for (counts, times) in reporting.reported(model, order, &least) {
                held += sums.len() * text(3 * model.sites);
                if held > room {
                    return Err(Error::TallyMemory);
                }
                let counts = images::text(&counts);
                quench.extend(decimal(sums.iter().map(|(powers, sum)| {
                    let total = sum.clone() * times / model.group.len() * &scale;
                    (format!("{counts};{}", powers.iter().format(",")), total)
                })));
            }
        }
        if held > room { Err(Error::TallyMemory) } else { Ok(quench) }
    }
}
