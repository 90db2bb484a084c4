//! The classes of an order of families, and the windows that they are worth.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::share;
use super::space::Space;
use crate::chunk::Source;
use crate::class::{Class, Piece, Window};
use crate::task::{BATCH_WORK, Job};
use crate::way::{Inflow, Schedule};

// Rough costs in nanoseconds: of a product, and for each byte of a catalogue of following its feeds
// and of only looking through them. Most feeds make a skeleton larger.
const PRODUCT_WORK: f64 = 25.0;
const FEED_WORK: [f64; 2] = [30.0, 450.0];
const SCAN_WORK: u64 = 8;
/// The same for a catalogue that has leads, and for each segment that is opened.
const LEAD_WORK: u64 = 1;
const OPEN_WORK: u64 = 10_000;
/// The share of a large family in its class shrinks to this from one order to the next.
const LARGE_GROWTH: f64 = 0.8;
/// What folding adds to the work of a product: for each symmetry, and at most.
const FOLD_WORK: f64 = 0.2;
const MOST_FOLD_WORK: f64 = 3.0;
/// The part of a family's work that each task repeats if several share it.
const REPEATED: f64 = 0.4;
/// A window takes this part of the work that is still ahead of a thread when it starts. Without guides
/// windows differ by a factor of two or more, so a larger part would often end after all others.
const PART_OF_REST: [f64; 2] = [0.4, 0.55];
/// The narrowest take this part of a thread's share of the order, without guides and with them.
const LEAST_PART: [f64; 2] = [0.045, 0.08];
/// A family is shared if it takes more than this part.
const SHARED_PART: f64 = 0.6;

/// One for each size that the skeletons of the products may have.
pub fn inflows(space: &Space, class: Class, sources: &[Source]) -> Vec<Inflow> {
    let kinds = space.hamiltonian.iter().into_group_map_by(|term| term.toggles);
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
    let inflow = |(size, placements): (usize, f64)| Inflow {
        class: Class::Skeleton { size: size as u32 },
        products: (terms * placements) as u64,
        work: (terms * placements * PRODUCT_WORK + listed * FEED_WORK[usize::from(size > from)])
            as u64,
    };
    shares.into_iter().map(inflow).collect()
}

/// What each window of a job repeats: looking through all catalogues, or their leads.
fn scan_work(job: &Job) -> u64 {
    let work = |Source { segment, guide, .. }: &Source| {
        OPEN_WORK
            + (segment.end - segment.start) * if guide.is_some() { LEAD_WORK } else { SCAN_WORK }
    };
    job.sources.iter().map(work).sum()
}

/// How the work of a class lies over its hashes. A family that was large will be large again.
struct Load {
    /// By hash, in order.
    large: Vec<(u32, f64)>,
    /// What each hash has besides.
    even: f64,
}

impl Load {
    fn new(job: &Job) -> Self {
        let own = || job.sources.iter().filter(|source| source.segment.class == job.piece.class);
        let each = LARGE_GROWTH * job.work as f64
            / own().map(|source| source.segment.terms).sum::<u64>() as f64;
        let large = own().flat_map(|source| &source.guide).flat_map(|guide| &guide.large);
        let rest =
            job.work as f64 - large.clone().map(|family| each * family.1 as f64).sum::<f64>();
        let large = large.sorted_unstable().map(|&(hash, terms, symmetries)| {
            let folding = (FOLD_WORK * f64::from(symmetries - 1)).min(MOST_FOLD_WORK);
            (hash.into(), each * terms as f64 * (1.0 + folding))
        });
        let large =
            large.coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) });
        Self { large: large.collect(), even: rest.max(1.0) / f64::from(Window::ALL.width()) }
    }

    fn large_in(&self, window: Window) -> &[(u32, f64)] {
        let [start, end] =
            [window.start, window.end].map(|edge| self.large.partition_point(|f| f.0 < edge));
        &self.large[start..end]
    }

    fn of(&self, window: Window) -> f64 {
        self.even * f64::from(window.width())
            + self.large_in(window).iter().map(|f| f.1).sum::<f64>()
    }

    /// The widest window at the start of `rest` that has no more than `work`, or else one hash.
    fn front(&self, rest: Window, mut work: f64) -> Window {
        let mut end = rest.end;
        let reach = |work: f64| rest.start.saturating_add((work / self.even).ceil() as u32);
        for &(hash, own) in self.large_in(rest) {
            if reach(work - own) <= hash {
                end = hash;
                break;
            }
            work -= own;
        }
        Window { start: rest.start, end: end.min(reach(work)).max(rest.start + 1) }
    }
}

/// Splits what is `open` of a job's class into ever narrower windows, of which the last fill the gaps
/// that the others leave. A family that would keep all other threads waiting is shared.
pub fn pieces(job: &Job, open: &[Piece], schedule: &Schedule) -> Vec<(Piece, u64)> {
    let (&Schedule { work, threads, ref ahead, least }, load, scan) =
        (schedule, Load::new(job), scan_work(job));
    let (size, least) = (job.piece.class.weight(), (4 * scan).max(least) as f64);
    // One thread waits for no other.
    let each = if threads == 1 { f64::INFINITY } else { work as f64 / threads as f64 };
    let shared = |hash: u16, window: Window| {
        let work = load.of(Window::of(hash)) * (REPEATED + (1.0 - REPEATED) * window.share());
        (Piece { class: Class::Shared { size, hash }, window }, scan + work as u64 + 1)
    };
    let guided = usize::from(job.sources.iter().any(|source| source.guide.is_some()));
    let (mut pieces, all) = (Vec::new(), load.of(Window::ALL));
    for &Piece { class, window: mut rest } in open {
        if let Class::Shared { hash, .. } = class {
            pieces.push(shared(hash, rest));
            continue;
        }
        let mut left = load.of(rest);
        while rest.width() > 0 {
            let ahead = ahead.start + (ahead.end - ahead.start) * left / all;
            let most = each * (PART_OF_REST[guided] * ahead).max(LEAST_PART[guided]);
            let parts = (left / most.min(BATCH_WORK.end as f64).max(least)).ceil();
            // Each window would make every pure string before it knows its own.
            let window =
                if parts <= 1.0 || size == 0 { rest } else { load.front(rest, left / parts) };
            let shares = load.of(window) / (SHARED_PART * each).max(2.0 * least);
            if window.width() == 1 && size > 0 && shares > 1.0 {
                let shares = (shares.ceil() as u32).min(1 << share::BITS).next_power_of_two();
                pieces
                    .extend(Window::ALL.split(shares).map(|own| shared(window.start as u16, own)));
            } else {
                pieces.push((Piece { class, window }, scan + load.of(window) as u64 + 1));
            }
            (rest.start, left) = (window.end, left - load.of(window));
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;

    use super::*;
    use crate::chunk::{Guide, Segment};

    const WORK: u64 = 10_000_000_000;

    fn job(work: u64) -> Job {
        Job { work, ..Job::empty(Class::Skeleton { size: 3 }) }
    }

    fn schedule(work: u64, threads: u64, ahead: std::ops::Range<f64>) -> Schedule {
        Schedule { work, threads, least: BATCH_WORK.start, ahead }
    }

    fn windows(job: &Job, window: Window, schedule: &Schedule) -> Vec<Window> {
        let pieces = pieces(job, &[Piece { window, ..job.piece }], schedule);
        pieces.into_iter().map(|(piece, _)| piece.window).collect()
    }

    #[test]
    fn large_families_get_narrow_windows_and_the_largest_is_shared() {
        let mut job = job(WORK);
        let segment =
            Segment { class: job.piece.class, start: 0, end: 0, strings: 0, terms: 1000, bits: 0 };
        let large = vec![(0, 9, 1), (40_000, 60, 1), (40_001, 5, 1), (65_535, 3, 8)];
        let guide = Some(Guide { large, ..Guide::default() });
        job.sources = vec![Source { chunk: 0, segment, guide }].into();
        let found = pieces(&job, &[job.piece], &schedule(WORK, 64, 0.0..1.0));
        assert!(found.iter().all(|&(_, work)| work < WORK / 64 * 3 / 2));
        let (whole, shared): (Vec<Piece>, _) =
            found.iter().map(|found| found.0).partition(|piece| piece.class == job.piece.class);
        let windows = whole.iter().map(|piece| piece.window).collect_vec();
        assert!(windows.iter().tuple_windows().all(|(a, b)| a.end <= b.start));
        assert_eq!(Window::gaps(&windows), [Window::of(40_000)]);
        let class = Class::Shared { size: 3, hash: 40_000 };
        assert_eq!(
            shared,
            Window::ALL.split(8).map(|window| Piece { class, window }).collect_vec()
        );
    }

    #[test]
    fn windows_cover_their_gap() {
        for (start, end) in [(0, 1 << 16), (100, 30_000), (7, 8), (7, 12)] {
            let gap = Window { start, end };
            assert_eq!(windows(&job(WORK), gap, &schedule(WORK, 1, 0.0..1.0)), [gap]);
            for (threads, work) in [2, 64, 100_000].into_iter().cartesian_product([1, WORK]) {
                let parts = windows(&job(work), gap, &schedule(WORK, threads, 0.0..1.0));
                assert_eq!((parts[0].start, parts[parts.len() - 1].end), (start, end));
                assert!(
                    parts.iter().tuple_windows().all(|(a, b)| a.start < a.end && a.end == b.start)
                );
            }
        }
    }

    #[test]
    fn threads_end_together_though_windows_take_up_to_twice_their_estimate() {
        let (threads, classes) = (32, 4);
        let (job, schedule) = (job(WORK), |ahead| schedule(classes * WORK, threads, ahead));
        let together = (0..classes).flat_map(|_| windows(&job, Window::ALL, &schedule(0.0..1.0)));
        let in_turn = (0..classes).rev().flat_map(|later| {
            let [after, before] = [later, later + 1].map(|count| count as f64 / classes as f64);
            windows(&job, Window::ALL, &schedule(after..before))
        });
        let together = together.sorted_by_key(|window| Reverse(window.width()));
        for sequence in [together.collect_vec(), in_turn.collect_vec()] {
            assert!(sequence.len() < 9 * threads as usize, "{}", sequence.len());
            let mut ends = vec![0; threads as usize];
            for (window, halves) in sequence.iter().zip([4, 1, 2, 1, 2].into_iter().cycle()) {
                *ends.iter_mut().min().unwrap() += window.width() * halves;
            }
            let (last, all) = (ends.iter().max().unwrap(), ends.iter().sum::<u32>());
            assert!(f64::from(last * threads as u32) < 1.08 * f64::from(all), "{ends:?}");
        }
    }
}
