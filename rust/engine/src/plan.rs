//! Splits an order into tasks, from the indexes of the order before.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use qcommute_lattice::pauli::Letter;
use qcommute_runtime::{Error, Result};

use crate::chunk::Chunk;
use crate::chunk::file::segments_by_class;
use crate::class::{Class, Piece, Window};
use crate::liouvillian::MAX_ORDER;
use crate::task::{BATCH_WORK, Job, Task};
use crate::way::{Inflow, Schedule, Way};

const TASKS_PER_THREAD: u64 = 12;
/// With fewer threads, windows are so wide that guides would cost more than they save.
const FEWEST_GUIDED: u64 = 16;
// Rough costs in nanoseconds: to the driver of a record and of each of its sums, and of a task's file.
const RECORD_WORK: f64 = 15_000.0;
const SUM_WORK: f64 = 300.0;
const FILE_WORK: u64 = 3_000_000;

#[derive(Default)]
pub struct Request<'a> {
    pub order: u32,
    /// All chunks of the order before.
    pub sources: &'a [Chunk],
    /// Pieces to leave out.
    pub done: &'a [Piece],
    pub threads: usize,
    /// Roughly the sums that a task's record will have.
    pub sums: usize,
    /// An axis and a last order: keep only what a quench along that axis needs until then.
    pub state: Option<(Letter, u32)>,
    /// Whether to finish one class after the other, so that their sources can go early.
    pub sweep: bool,
    /// Only the classes with this `Class::weight`. Then `sources` need hold only what feeds those.
    pub weight: Option<u32>,
}

pub struct Plan {
    /// The largest first, or for a `sweep` in the order of classes.
    pub tasks: Vec<Task>,
    /// Whether the request's `state` dropped a class.
    pub pruned: bool,
}

pub fn plan(way: &dyn Way, request: &Request) -> Result<Plan> {
    if request.order > MAX_ORDER {
        return Err(Error::Input(format!(
            "order {} is above the limit of {MAX_ORDER}",
            request.order
        )));
    }
    way.admit(request.order)?;
    let mut jobs = whole_classes(way, request)?;
    jobs.retain(|job| request.weight.is_none_or(|weight| job.piece.class.weight() == weight));
    let quench = request.state.map(|(axis, last)| (axis, last.saturating_sub(request.order)));
    let pruned = quench.is_some_and(|quench| way.prune(request.order, quench, &mut jobs));
    // An order that loses no class stays whole, and keeps its moments.
    let quench = quench.filter(|_| pruned);

    let done = request.done.iter().copied().into_group_map_by(|piece| piece.class.whole());
    let (work, threads) = (jobs.iter().map(|job| job.work).sum(), request.threads.max(1) as u64);
    let (mut pieces, mut later, least) = (Vec::new(), work, least_work(request, work));
    for job in &jobs {
        later -= job.work;
        let [after, before] = [later, later + job.work].map(|part| part as f64 / work as f64);
        // If the largest tasks run first, all classes advance together.
        let ahead = if request.sweep { after..before } else { 0.0..1.0 };
        let schedule = Schedule { work, threads, least, ahead };
        let open =
            open_pieces(job.piece.class, done.get(&job.piece.class).map_or(&[], Vec::as_slice));
        for (piece, work) in way.pieces(job, &open, &schedule) {
            pieces.push(Job { piece, work, ..job.clone() });
        }
    }
    let size = (work / threads / TASKS_PER_THREAD).max(least).min(BATCH_WORK.end);
    let (chunks, guided) = (Arc::from(request.sources), threads >= FEWEST_GUIDED);
    let task =
        |jobs| Task { order: request.order, chunks: Arc::clone(&chunks), jobs, quench, guided };
    let mut tasks: Vec<_> = batches(pieces, size).into_iter().map(task).collect();
    tasks.sort_by_cached_key(|task| std::cmp::Reverse(task.work()));
    if request.sweep {
        tasks.sort_by_key(|task| task.jobs.first().map(|job| job.piece.class.whole()));
    }
    Ok(Plan { tasks, pruned })
}

/// The work that is worth a task, in an order with so much. Threads would rather wait for a short one,
/// but the driver takes all records in turn. The two costs meet at their geometric mean.
fn least_work(request: &Request, work: u64) -> u64 {
    if (request.threads as u64) < FEWEST_GUIDED {
        return BATCH_WORK.start;
    }
    let record = RECORD_WORK + SUM_WORK * request.sums as f64;
    ((record * work as f64).sqrt() as u64).max(FILE_WORK)
}

/// What the pieces that are `done` leave of a class.
fn open_pieces(class: Class, done: &[Piece]) -> Vec<Piece> {
    let mut taken = BTreeMap::from([(class, Vec::new())]);
    for piece in done {
        taken.entry(piece.class).or_default().push(piece.window);
        if let Class::Shared { hash, .. } = piece.class {
            taken.entry(class).or_default().push(Window::of(hash));
        }
    }
    let gaps = |(class, windows): (Class, Vec<_>)| {
        Window::gaps(&windows).into_iter().map(move |window| Piece { class, window })
    };
    taken.into_iter().flat_map(gaps).collect()
}

/// One job for each class that may have strings, in the order of classes.
fn whole_classes(way: &dyn Way, request: &Request) -> Result<Vec<Job>> {
    let Some(before) = request.order.checked_sub(1) else {
        return Ok(way.first_classes().into_iter().sorted().dedup().map(Job::empty).collect());
    };
    let mut jobs = BTreeMap::new();
    for (class, sources) in segments_by_class(request.sources, before)? {
        for Inflow { class, products, work } in way.inflows(before, class, &sources) {
            let job = jobs.entry(class).or_insert_with(|| Job::empty(class));
            Arc::make_mut(&mut job.sources).extend_from_slice(&sources);
            job.products += products;
            job.work += work;
        }
    }
    Ok(jobs.into_values().collect())
}

/// Neighbours in the order of classes share letter counts, so their quench sums merge in the task.
fn batches(jobs: Vec<Job>, size: u64) -> Vec<Vec<Job>> {
    let (mut batches, mut open, mut work) = (Vec::new(), Vec::new(), 0);
    for job in jobs {
        // Two windows of one class in one task would only repeat work.
        let again = open.last().is_some_and(|last: &Job| last.piece.class == job.piece.class);
        if job.work >= size || again {
            batches.push(vec![job]);
            continue;
        }
        work += job.work;
        open.push(job);
        if work >= size {
            batches.push(std::mem::take(&mut open));
            work = 0;
        }
    }
    batches.extend((!open.is_empty()).then_some(open));
    batches
}
