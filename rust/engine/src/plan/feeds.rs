//! Which classes a class can feed, and roughly how much.

use itertools::Itertools;

use crate::class::Class;
use crate::layout::Grid;
use crate::model::Model;
use crate::model::moves::Move;
use crate::model::pauli::{self, Counts};

/// Every class that a product of a string of `source` might lie in, each once, with the number of
/// such products to expect from one string.
pub fn feeds<const D: usize>(model: &Model<D>, source: Class) -> Vec<(Class, f64)> {
    let (Some(moves), Some((counts, sides))) = (&model.moves, source.boxed()) else {
        return loose_feeds(model, source.weight());
    };
    let volume = Grid { sides, sites: model.sites }.volume() as f64;
    let mut feeds: Vec<(_, f64)> = Vec::new();
    for (change, candidates) in &moves.changes {
        let expected = |&index: &usize| {
            let step = &moves.all[index];
            let cells: f64 = step
                .anchors(counts, sides, change)?
                .sides()
                .iter()
                .map(|&side| side as f64)
                .product();
            Some(
                cells
                    * chance(step, counts, volume)
                    * model.hamiltonian[step.term].coefficient.len() as f64,
            )
        };
        if let Some(products) = candidates.iter().filter_map(expected).sum1::<f64>() {
            let (counts, sides) =
                (pauli::changed(counts, change.counts), change.target(sides).sides());
            feeds.push((Class::of(model, counts, sides), products));
        }
    }
    feeds.sort_by_key(|&(class, _)| class);
    feeds
        .into_iter()
        .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) })
        .collect()
}

/// The chance that a move applies at one place, were the letters scattered at random.
fn chance<const D: usize>(step: &Move<D>, counts: Counts, volume: f64) -> f64 {
    (0..3)
        .map(|letter| (f64::from(counts[letter]) / volume).powi(step.needs[letter] as i32))
        .product()
}

/// A term on k sites keeps at least one site that it overlaps, so it adds or clears at most k - 1.
fn loose_feeds<const D: usize>(model: &Model<D>, weight: u32) -> Vec<(Class, f64)> {
    let sizes = model.hamiltonian.iter().map(|term| term.string.len() as u32);
    let (reach, placements) =
        (sizes.clone().max().unwrap_or(1) - 1, f64::from(weight) * f64::from(sizes.sum::<u32>()));
    let weights = weight.saturating_sub(reach).max(1)..=weight + reach;
    weights.map(|weight| (Class::Loose { weight }, placements / f64::from(2 * reach + 1))).collect()
}
