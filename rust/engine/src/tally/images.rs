//! What the symmetries make of the letter counts on the sites of a cell, of their quench sums, and
//! of distances.
//!
//! A task by families meets nearly all letter counts of its order. So its record has only the least
//! of those that are images of one another, and the others are filled in once for the whole order.

use std::collections::BTreeMap;

use itertools::Itertools;
use qcommute_lattice::Model;
use qcommute_lattice::pauli::{Cell, Counts};
use qcommute_runtime::{Error, Result};

/// Calls `visit` with what each symmetry makes of some letter counts, and of their strings' sign.
fn each<const D: usize>(
    model: &Model<D>,
    order: u32,
    counts: &[Counts],
    mut visit: impl FnMut(&[Counts], i32),
) {
    let letters = std::array::from_fn(|letter| counts.iter().map(|site| site[letter]).sum());
    let mut image = counts.to_vec();
    for symmetry in &model.group {
        for (&to, &site) in symmetry.sites.iter().zip(counts) {
            image[to] = symmetry.counts(site);
        }
        visit(&image, if symmetry.negates(letters, order) { -1 } else { 1 });
    }
}

/// The least image, and the sign of a symmetry that leads to it.
pub fn least<const D: usize>(
    model: &Model<D>,
    order: u32,
    counts: &[Counts],
) -> (Vec<Counts>, i32) {
    let (mut least, mut sign) = (counts.to_vec(), 1);
    each(model, order, counts, |image, own| {
        if *image < *least {
            least.copy_from_slice(image);
            sign = own;
        }
    });
    (least, sign)
}

/// The images from the least up, each with the sum of the signs of the symmetries that lead to it.
/// If that is zero for one it is for all, and there are none.
fn all<const D: usize>(
    model: &Model<D>,
    order: u32,
    counts: &[Counts],
) -> impl Iterator<Item = (Vec<Counts>, i32)> {
    let mut images = BTreeMap::<Vec<Counts>, i32>::new();
    each(model, order, counts, |image, sign| match images.get_mut(image) {
        Some(times) => *times += sign,
        None => drop(images.insert(image.to_vec(), sign)),
    });
    images.into_iter().filter(|&(_, times)| times != 0)
}

/// Which images of some letter counts a record has.
#[derive(Clone, Copy, PartialEq)]
pub enum Reporting {
    /// As journals of format 1 expect.
    EveryImage,
    LeastImage,
}

impl Reporting {
    /// Those of `all` that a record has.
    pub fn reported<const D: usize>(
        self,
        model: &Model<D>,
        order: u32,
        least: &[Counts],
    ) -> impl Iterator<Item = (Vec<Counts>, i32)> {
        all(model, order, least).take(if self == Self::LeastImage { 1 } else { usize::MAX })
    }

    /// The letter counts that a record leaves out in favour of these, and whether their sums are
    /// the opposite. Both are written as in its keys.
    pub fn left_out<const D: usize>(
        self,
        model: &Model<D>,
        order: u32,
        counts: &str,
    ) -> Result<Vec<(String, bool)>> {
        if self == Self::EveryImage {
            return Ok(Vec::new());
        }
        let numbers: Option<Vec<u32>> =
            counts.split(',').map(|number| number.parse().ok()).collect();
        let numbers =
            numbers.filter(|numbers| numbers.len() == 3 * model.sites).ok_or_else(|| {
                Error::Input(format!("these are not the letter counts of a cell: {counts}"))
            })?;
        let counts = numbers.as_chunks().0;
        let mut images = all(model, order, counts);
        Ok(match images.next() {
            Some((least, _)) if least == counts => {
                images.map(|(image, times)| (text(&image), times < 0)).collect()
            }
            _ => Vec::new(),
        })
    }
}

/// The distances that the group makes of one another.
#[derive(PartialEq, Eq, Hash)]
pub struct Star {
    /// That of the largest.
    pub label: String,
    pub size: usize,
}

/// The distances at which the group makes every moment the same as at `distance`, the largest first.
/// A distance and its opposite always agree.
pub fn star<const D: usize>(model: &Model<D>, distance: Cell<D>) -> Vec<Cell<D>> {
    let images = model.group.iter().map(|g| g.step(distance));
    images.flat_map(|image| [image, image.map(|x| -x)]).sorted_by(|a, b| b.cmp(a)).dedup().collect()
}

pub fn text(counts: &[Counts]) -> String {
    counts.iter().flatten().join(",")
}
