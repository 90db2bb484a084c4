//! Families as a `Way`.

use std::sync::Arc;

use itertools::Itertools;
use qcommute_lattice::pauli::Letter;
use qcommute_lattice::{Model, Region};
use qcommute_runtime::{Control, Error, Result};

use super::census::strings_per_family;
use super::read::{self, FamilyReader, FamilyStrings};
use super::space::Space;
use super::{build, plan};
use crate::chunk::{BY_FAMILIES, Chunk, Segment, Source};
use crate::class::{Class, Piece};
use crate::liouvillian::{Liouvillian, MAX_ORDER};
use crate::pruning::reach::Reach;
use crate::pruning::sieve::Paths;
use crate::strings::{Extent, StringReader, padded};
use crate::tally::Tally;
use crate::tally::images::Reporting;
use crate::tally::squares::Bounds;
use crate::task::{Job, Task};
use crate::way::{Inflow, JobBuilder, Schedule, Way};

/// No run whose families soon have `LARGE` strings gets this far. A free model may.
const DEEP_ORDER: u32 = 256;
const LARGE: f64 = 3.0;
/// Each place of a string takes a bit of its mask, and a wider local A has too many.
const MOST_SPREAD: u64 = 7;

pub struct Families<const D: usize> {
    liouvillian: Liouvillian<D>,
    space: Arc<Space>,
}

impl<const D: usize> Families<D> {
    pub fn new(model: Arc<Model<D>>, axis: Letter) -> Result<Self> {
        Ok(Self { space: Space::new(&model, axis)?.into(), liouvillian: Liouvillian::new(model) })
    }

    fn fits(&self, order: u32) -> bool {
        self.liouvillian.model.reach(order) + self.spread() <= self.space.most_reach
    }

    /// Without its pins, a local run is counted to a later order. But its sum may vanish.
    fn family_size(&self) -> f64 {
        let model = &*self.liouvillian.model;
        let summed = model.local.map(|_| Model { local: None, ..model.clone() });
        let summed = summed.and_then(|summed| Space::new(&summed, self.space.axis).ok());
        summed.iter().chain([&*self.space]).map(strings_per_family).fold(1.0, f64::max)
    }

    /// The most by which the terms of a local A lie away from their pin.
    fn spread(&self) -> u64 {
        let sides = self.liouvillian.model.local.iter().flat_map(Region::sides);
        sides.max().map_or(0, |side| side as u64 - 1)
    }
}

impl<const D: usize> Way for Families<D> {
    fn format(&self) -> u32 {
        BY_FAMILIES
    }

    fn reporting(&self) -> Reporting {
        Reporting::LeastImage
    }

    fn cost(&self, state: Option<Letter>) -> Option<f64> {
        let suits = self.fits(DEEP_ORDER) && self.spread() <= MOST_SPREAD;
        let size = suits.then(|| self.family_size())?;
        if size < LARGE && !self.fits(MAX_ORDER) {
            return None;
        }
        // A skeleton that changes a site at a time has few feeds, and soon a large family. In one
        // dimension boxes come close.
        let slow = self.space.hamiltonian.iter().all(|term| term.toggles <= 1) && size >= 6.0;
        // A quench along the axis drops whole classes.
        let along = state == Some(self.space.axis);
        Some(match (slow, D) {
            (true, 1) => 0.9,
            (true, _) => 0.7,
            (false, _) => (1.5 + 40.0 / (size * size)) * if along { 0.7 } else { 1.0 },
        })
    }

    fn admit(&self, order: u32) -> Result<()> {
        if self.fits(order) {
            return Ok(());
        }
        Err(Error::Input(format!(
            "strings of order {order} may span more than the {} cells that this run can tell apart",
            self.space.most_reach
        )))
    }

    fn first_classes(&self) -> Vec<Class> {
        self.space
            .observable
            .iter()
            .map(|term| Class::Skeleton { size: term.toggles as u32 })
            .collect()
    }

    fn inflows(&self, _: u32, class: Class, sources: &[Source]) -> Vec<Inflow> {
        plan::inflows(&self.space, class, sources)
    }

    /// Along the families' own axis, the sites off it are the skeleton. Along another, a class has
    /// all their numbers, and only single strings are dropped.
    fn prune(&self, order: u32, (axis, steps): (Letter, u32), jobs: &mut Vec<Job>) -> bool {
        let reach = Reach::new(&self.liouvillian, axis, steps);
        let Some(reach) = reach.filter(|reach| reach.may_drop(&self.liouvillian, order)) else {
            return false;
        };
        for (_, most) in reach.most_off_axis().filter(|&(axis, _)| axis == self.space.axis) {
            jobs.retain(|job| job.piece.class.weight() <= most);
        }
        true
    }

    fn pieces(&self, job: &Job, open: &[Piece], schedule: &Schedule) -> Vec<(Piece, u64)> {
        plan::pieces(job, open, schedule)
    }

    fn builder<'a>(&'a self, task: &'a Task, control: &'a Control) -> JobBuilder<'a> {
        let Self { liouvillian, space } = self;
        let paths =
            task.quench.and_then(|(axis, steps)| Paths::new(&liouvillian.model, axis, steps));
        Box::new(move |job, workspace, output| {
            build::build(
                (liouvillian, space),
                (task, job),
                paths.as_ref(),
                workspace,
                output,
                control,
            )
        })
    }

    fn audit(
        &self,
        order: u32,
        stored: (&Chunk, &Segment),
        bounds: Bounds,
        tally: &mut Tally,
    ) -> Result<()> {
        read::audit(&self.space, order, stored, bounds, tally)
    }

    fn reader(self: Arc<Self>, _: u32, weights: Option<Vec<u32>>) -> Box<dyn StringReader> {
        let origin = self.liouvillian.model.local.map_or([0; D], |region| region.low);
        Box::new(FamilyStrings::new(self.space.clone(), origin, weights))
    }

    /// A window holds a range of the families' hashes, so its segments need only be put in order.
    /// Those of a shared family go side by side.
    fn sequences(&self, chunks: &[Chunk], sources: Vec<Source>) -> Result<Vec<Vec<Source>>> {
        let hashed = sources.into_iter().map(|source| {
            let reader = FamilyReader::open(&chunks[source.chunk], &source.segment)?;
            let ends = [reader.to_come().first(), reader.to_come().last()];
            Result::Ok((ends.map(|family| family.map(|family| family.hash)), source))
        });
        let (mut hashed, mut lists): (Vec<_>, Vec<Vec<(_, Source)>>) =
            (hashed.try_collect()?, Vec::new());
        hashed.sort_by_key(|([first, _], _)| *first);
        for ([first, last], source) in hashed {
            let follows =
                |(end, before): &(_, Source)| *end < first || before.chunk == source.chunk;
            match lists.iter_mut().find(|list| list.last().is_some_and(follows)) {
                Some(list) => list.push((last, source)),
                None => lists.push(vec![(last, source)]),
            }
        }
        Ok(lists
            .into_iter()
            .map(|list| list.into_iter().map(|(_, source)| source).collect())
            .collect())
    }

    /// The box is that of the whole order, which the group maps to itself.
    fn extents(&self, order: u32, chunks: &[Chunk], sources: &[Source]) -> Result<Vec<Extent>> {
        let (sides, mut weight) = ([self.liouvillian.model.reach(order) as i64 + 1; D], 0);
        for Source { chunk, segment, .. } in sources {
            let reader = FamilyReader::open(&chunks[*chunk], segment)?;
            weight = reader.to_come().iter().fold(weight, |most, family| family.weight.max(most));
        }
        Ok(vec![Extent { weight: weight as usize, sides: padded(sides, 1) }])
    }
}
