//! Boxes as a `Way`.

use std::sync::Arc;

use itertools::Itertools;
use qcommute_lattice::pauli::{self, Letter};
use qcommute_lattice::{Model, Term};
use qcommute_runtime::{Control, Result};

use super::classes::{check_group, class_of};
use super::fill::Filler;
use super::orbit::Orbits;
use super::read::BoxStrings;
use super::{build, plan, tally};
use crate::chunk::{BY_BOXES, Chunk, Segment, Source};
use crate::class::{Class, Piece, Window};
use crate::liouvillian::Liouvillian;
use crate::pruning::reach::Reach;
use crate::pruning::sieve::Paths;
use crate::strings::{Extent, StringReader, padded};
use crate::tally::Tally;
use crate::tally::images::Reporting;
use crate::tally::squares::Bounds;
use crate::task::{Job, Task};
use crate::way::{Inflow, JobBuilder, Schedule, Way};

pub struct Boxes<const D: usize> {
    liouvillian: Liouvillian<D>,
    /// Whether a local run takes its moments at distances other than zero.
    distances: bool,
}

impl<const D: usize> Boxes<D> {
    pub fn new(model: Arc<Model<D>>, distances: bool) -> Result<Self> {
        check_group(&model)?;
        Ok(Self { liouvillian: Liouvillian::new(model), distances })
    }
}

impl<const D: usize> Way for Boxes<D> {
    fn format(&self) -> u32 {
        BY_BOXES
    }

    fn reporting(&self) -> Reporting {
        Reporting::EveryImage
    }

    fn cost(&self, state: Option<Letter>) -> Option<f64> {
        let Liouvillian { model, moves, .. } = &self.liouvillian;
        if moves.is_none() {
            // Strings are lists of factors.
            return Some(12.0);
        }
        let large = model.hamiltonian.iter().any(|term| term.string.len() > 2);
        // Boxes leave out whole classes along any axis, and on a chain families catch up all the same.
        let pruned = state.is_some() && D > 1;
        Some((if large { 2.0 } else { 1.0 }) * if pruned { 0.4 } else { 1.0 })
    }

    fn first_classes(&self) -> Vec<Class> {
        let class = |term: &Term<D>| {
            class_of(&self.liouvillian, pauli::count_letters(&term.string), term.sides)
        };
        self.liouvillian.model.observable.iter().map(class).collect()
    }

    fn inflows(&self, order: u32, class: Class, sources: &[Source]) -> Vec<Inflow> {
        plan::inflows(&self.liouvillian, order, class, sources)
    }

    fn prune(&self, _: u32, (axis, steps): (Letter, u32), jobs: &mut Vec<Job>) -> bool {
        let all = jobs.len();
        if let Some(reach) = Reach::new(&self.liouvillian, axis, steps) {
            jobs.retain(|job| {
                job.piece.class.boxed::<D>().is_none_or(|(counts, _)| reach.includes(counts))
            });
        }
        jobs.len() < all
    }

    fn pieces(&self, job: &Job, open: &[Piece], schedule: &Schedule) -> Vec<(Piece, u64)> {
        let piece =
            |window: Window| (Piece { window, ..job.piece }, plan::work_in(job, window.share()));
        let split = |gap: Window| gap.split(plan::parts(job, gap, schedule.work, schedule.threads));
        open.iter().flat_map(|gap| split(gap.window)).map(piece).collect()
    }

    fn builder<'a>(&'a self, task: &'a Task, control: &'a Control) -> JobBuilder<'a> {
        let Self { liouvillian, distances } = self;
        let paths =
            task.quench.and_then(|(axis, steps)| Paths::new(&liouvillian.model, axis, steps));
        // Neighbouring classes mostly read the same chunk.
        let mut reader = None;
        Box::new(move |job, workspace, output| {
            let demands = (workspace.table_bytes, output.writer.is_some());
            let filler = Filler::new(liouvillian, (task, job), &mut reader, demands)?;
            let wishes = (paths.as_ref(), *distances);
            build::build(&filler, job, wishes, &mut reader, workspace, output, control)
        })
    }

    fn audit(
        &self,
        order: u32,
        stored: (&Chunk, &Segment),
        bounds: Bounds,
        tally: &mut Tally,
    ) -> Result<()> {
        let orbits = Orbits::new(&self.liouvillian.model, order, stored.1.class, 1);
        tally::audit(&orbits, self.distances, stored, bounds, tally)
    }

    fn reader(self: Arc<Self>, order: u32, _: Option<Vec<u32>>) -> Box<dyn StringReader> {
        Box::new(BoxStrings::new(self.liouvillian.model.clone(), order))
    }

    fn sequences(&self, _: &[Chunk], sources: Vec<Source>) -> Result<Vec<Vec<Source>>> {
        Ok(sources.into_iter().map(|source| vec![source]).collect())
    }

    fn extents(&self, order: u32, _: &[Chunk], sources: &[Source]) -> Result<Vec<Extent>> {
        let (model, class) = (&self.liouvillian.model, sources[0].segment.class);
        let sides = class.boxed().map_or([model.reach(order) as i64 + 1; D], |(_, sides)| sides);
        let images = model.group.iter().map(|g| padded(g.sides(sides), 1)).unique();
        Ok(images.map(|sides| Extent { weight: class.weight() as usize, sides }).collect())
    }
}
