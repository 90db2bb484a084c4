//! The classes of an order of families, and the windows that they are worth.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::space::Space;
use crate::chunk::reader::segments_by_class;
use crate::class::{Class, Window};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::plan::{BATCH_WORK, Request};
use crate::task::Job;

// Rough costs in nanoseconds: of a product, and for each byte of a catalogue of following its feeds
// and of only looking through them. Most feeds make a skeleton larger.
const PRODUCT_WORK: f64 = 25.0;
const FEED_WORK: [f64; 2] = [30.0, 200.0];
const SCAN_WORK: u64 = 8;
/// How many wide windows, and how many narrow ones, would make one thread's share of an order.
const WINDOWS_PER_THREAD: [u64; 2] = [4, 16];
/// The part of a class that gets narrow ones.
const NARROW_PART: f64 = 0.2;

/// One job for each size that a skeleton may have, the smallest first.
pub fn jobs<const D: usize>(
    model: &Model<D>,
    space: &Space,
    request: &Request,
) -> Result<Vec<Job>> {
    if model.reach(request.order) > space.most_reach {
        return Err(Error::Input(format!(
            "strings of order {} may span more than the {} cells that this run can tell apart",
            request.order, space.most_reach
        )));
    }
    let empty = |size: usize| Job::empty(Class::Skeleton { size: size as u32 });
    let Some(before) = request.order.checked_sub(1) else {
        return Ok(space
            .observable
            .iter()
            .map(|term| term.toggles)
            .sorted()
            .dedup()
            .map(empty)
            .collect());
    };
    let kinds = space.hamiltonian.iter().into_group_map_by(|term| term.toggles);
    let mut jobs = BTreeMap::new();
    for (class, sources) in segments_by_class(request.sources, before)? {
        let from = class.weight() as usize;
        let terms = sources.iter().map(|source| source.segment.terms).sum::<u64>() as f64;
        let listed = sources.iter().map(|source| source.segment.end - source.segment.start);
        let (listed, mut shares) = (listed.sum::<u64>() as f64, BTreeMap::<_, f64>::new());
        for (&toggles, kind) in &kinds {
            let factors: usize = kind.iter().map(|term| term.factors.len()).sum();
            // A term on the axis meets only the skeleton. Any other also meets as many sites off it.
            let sites = if toggles == 0 { from } else { from + 4 };
            let placements = (factors * sites) as f64 / (space.cell_sites * (toggles + 1)) as f64;
            for size in from.saturating_sub(toggles)..=from + toggles {
                if kind[0].connects(from, size) {
                    *shares.entry(size).or_default() += placements;
                }
            }
        }
        for (size, placements) in shares {
            let job = jobs.entry(size).or_insert_with(|| empty(size));
            job.add_sources(&sources);
            job.products += (terms * placements) as u64;
            job.work += (terms * placements * PRODUCT_WORK
                + listed * FEED_WORK[usize::from(size > from)]) as u64;
        }
    }
    Ok(jobs.into_values().collect())
}

/// Splits a part of a job's class into windows, for threads that each have `share` work in the order.
///
/// Tasks run from the largest down. So the last part of every class gets narrower windows, which fill
/// the gaps that the others leave.
pub fn windows(job: &Job, gap: Window, share: u64, threads: u64) -> Vec<Window> {
    // Each window looks through all catalogues, and makes every pure string before it knows its own.
    let listed = job.sources.iter().map(|source| source.segment.end - source.segment.start);
    let least = match job.piece.class.weight() {
        0 => return vec![gap],
        _ => (4 * SCAN_WORK * listed.sum::<u64>()).max(BATCH_WORK.start),
    };
    let [wide, narrow] = WINDOWS_PER_THREAD.map(|count| {
        let most = if threads == 1 { u64::MAX } else { share / count };
        most.min(BATCH_WORK.end).max(least) as f64 / job.work as f64
    });
    let split = |part: Window, most: f64| part.split((part.share() / most).ceil() as u32);
    if gap.share() <= wide || narrow == wide {
        return split(gap, wide).collect();
    }
    let cut = gap.end - (NARROW_PART * f64::from(gap.width())) as u32;
    split(Window { end: cut, ..gap }, wide)
        .chain(split(Window { start: cut, ..gap }, narrow))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_cover_their_gap_and_end_with_narrow_ones() {
        let job = Job { work: 10_000_000_000, ..Job::empty(Class::Skeleton { size: 3 }) };
        for (start, end) in [(0, 1 << 16), (100, 30_000), (7, 8), (7, 12)] {
            let gap = Window { start, end };
            assert_eq!(windows(&job, gap, job.work, 1), [gap]);
            for threads in [2, 64, 100_000] {
                let parts = windows(&job, gap, job.work / threads, threads);
                assert_eq!((parts[0].start, parts[parts.len() - 1].end), (start, end));
                assert!(
                    parts.iter().tuple_windows().all(|(a, b)| a.start < a.end && a.end == b.start)
                );
            }
        }
        let parts = windows(&job, Window::ALL, job.work / 8, 8);
        assert!(parts[0].width() > 2 * parts[parts.len() - 1].width());
    }
}
