//! Which classes a class can feed, roughly how much, and the windows that they are worth.

use itertools::Itertools;
use qcommute_lattice::Model;
use qcommute_lattice::pauli::{self, Counts};

use super::classes::class_of;
use super::layout::{Grid, Layout};
use crate::chunk::Source;
use crate::class::{Class, Window};
use crate::liouvillian::Liouvillian;
use crate::moves::Move;
use crate::task::{BATCH_WORK, Job};
use crate::way::Inflow;

// Rough costs in nanoseconds. They only steer the sizes of tasks and the progress bar.
const PRODUCT_WORK: f64 = 25.0;
const SCAN_WORK: f64 = 50.0;
const FEED_WORK: f64 = 40_000.0;
/// How much slower the kernel for lists is than the one for bit planes.
const LIST_PENALTY: f64 = 20.0;
/// The share of a class's work that each of its windows repeats.
const REPEATED: f64 = 0.4;

pub fn inflows<const D: usize>(
    liouvillian: &Liouvillian<D>,
    order: u32,
    class: Class,
    sources: &[Source],
) -> Vec<Inflow> {
    let terms = sources.iter().map(|source| source.segment.terms).sum::<u64>() as f64;
    let penalty = match Layout::new(&liouvillian.model, order, class) {
        Layout::Planes(_) => 1.0,
        Layout::List { .. } => LIST_PENALTY,
    };
    let inflow = |(class, products): (Class, f64)| Inflow {
        class,
        products: (terms * products) as u64,
        work: (FEED_WORK + penalty * terms * (SCAN_WORK + PRODUCT_WORK * products)) as u64,
    };
    feeds(liouvillian, class).into_iter().map(inflow).collect()
}

/// The work of a window with this share of a job's class.
pub fn work_in(job: &Job, share: f64) -> u64 {
    (job.work as f64 * (REPEATED + (1.0 - REPEATED) * share)).ceil() as u64
}

/// The fewest windows of a gap that keep no thread waiting, in an order with so much `work`.
pub fn parts(job: &Job, gap: Window, work: u64, threads: u64) -> u32 {
    // A piece may take half as long again as estimated. Even then it should end no later than the
    // other threads, which do the rest.
    let most = (work.saturating_mul(2) / (3 * threads - 1)).max(BATCH_WORK.start);
    let fits = |&parts: &u32| work_in(job, gap.share() / f64::from(parts)) <= most;
    // Past four, a further window costs more in repeated work than it takes off the others.
    (1..4).find(fits).unwrap_or(4)
}

/// Every class that a product of a string of `source` might lie in, each once, with the number of
/// such products to expect from one string.
fn feeds<const D: usize>(liouvillian: &Liouvillian<D>, source: Class) -> Vec<(Class, f64)> {
    let model = &liouvillian.model;
    let (Some(moves), Some((counts, sides))) = (&liouvillian.moves, source.boxed()) else {
        return loose_feeds(model, source.weight());
    };
    let volume = Grid { sides, sites: model.sites }.volume() as f64;
    let mut feeds: Vec<(_, f64)> = Vec::new();
    for (change, candidates) in moves.changes() {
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
            feeds.push((class_of(liouvillian, counts, sides), products));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_is_split_only_for_other_threads() {
        let job = Job { work: 1_000_000_000, ..Job::empty(Class::Loose { weight: 2 }) };
        let parts = |work, threads| parts(&job, Window::ALL, work, threads);
        assert_eq!(parts(job.work, 1), 1);
        assert_eq!(parts(job.work, 2), 4);
        // Exactly one thread's share leaves no room for a wrong estimate.
        assert_eq!(parts(64 * job.work, 64), 3);
        assert_eq!(parts(100 * job.work, 64), 1);
    }
}
