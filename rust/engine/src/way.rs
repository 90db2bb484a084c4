//! What a way of sorting strings into classes must provide. The engine does the rest.

use std::ops::Range;
use std::sync::Arc;

use qcommute_lattice::pauli::Letter;
use qcommute_runtime::{Control, Result};

use crate::build::output::Output;
use crate::build::workspace::Workspace;
use crate::chunk::{Chunk, Segment, Source};
use crate::class::{Class, Piece};
use crate::strings::{Extent, StringReader};
use crate::tally::Tally;
use crate::tally::images::Reporting;
use crate::tally::squares::Bounds;
use crate::task::{Job, Task};

/// What one class is expected to add to a class of the next order.
pub struct Inflow {
    pub class: Class,
    pub products: u64,
    /// Roughly the nanoseconds that it takes.
    pub work: u64,
}

/// Where a job stands in its order.
pub struct Schedule {
    /// That of the whole order.
    pub work: u64,
    pub threads: u64,
    /// The work that is worth a task.
    pub least: u64,
    /// The parts of the order that are still to be started when the job ends, and when it begins.
    pub ahead: Range<f64>,
}

/// Builds the jobs of one task, one after the other.
pub type JobBuilder<'a> = Box<dyn FnMut(&Job, &mut Workspace, &mut Output) -> Result<()> + 'a>;

pub trait Way: Send + Sync {
    /// That of its chunks.
    fn format(&self) -> u32;
    fn reporting(&self) -> Reporting;
    /// The time for each product, in units of a product of two-site terms in a small box. The figures
    /// are fitted to the benchmarks' models, and err towards boxes. `state` is the axis of any
    /// `--state`. `None` if this way would not get far.
    fn cost(&self, state: Option<Letter>) -> Option<f64>;

    /// Fails if it could not tell the strings of `order` apart.
    fn admit(&self, _order: u32) -> Result<()> {
        Ok(())
    }
    /// The class of each term of the observable.
    fn first_classes(&self) -> Vec<Class>;
    /// Every class that the `sources`, all of one `class` of `order`, may feed, each once.
    fn inflows(&self, order: u32, class: Class, sources: &[Source]) -> Vec<Inflow>;
    /// Drops the jobs that are out of reach along an axis in so many steps. Says whether the order
    /// may lose strings.
    fn prune(&self, order: u32, quench: (Letter, u32), jobs: &mut Vec<Job>) -> bool;
    /// Splits what is `open` of a job's class for the threads to share, and gives each piece its work.
    fn pieces(&self, job: &Job, open: &[Piece], schedule: &Schedule) -> Vec<(Piece, u64)>;

    fn builder<'a>(&'a self, task: &'a Task, control: &'a Control) -> JobBuilder<'a>;
    /// Adds the sums of a stored segment to `tally`.
    fn audit(
        &self,
        order: u32,
        stored: (&Chunk, &Segment),
        bounds: Bounds,
        tally: &mut Tally,
    ) -> Result<()>;

    /// With `weights`, it may leave the strings on other numbers of sites without their factors.
    fn reader(self: Arc<Self>, order: u32, weights: Option<Vec<u32>>) -> Box<dyn StringReader>;
    /// The segments of a class as lists. Merged by their keys, these give its strings in a sequence
    /// that does not depend on the windows that it was built in.
    fn sequences(&self, chunks: &[Chunk], sources: Vec<Source>) -> Result<Vec<Vec<Source>>>;
    /// Every image of every string of a class fits one of these.
    fn extents(&self, order: u32, chunks: &[Chunk], sources: &[Source]) -> Result<Vec<Extent>>;
}
