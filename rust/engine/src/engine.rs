//! A compiled model of any dimension, by either way, behind one interface.

use std::path::Path;
use std::sync::Arc;

use qcommute_lattice::pauli::Letter;
use qcommute_lattice::{Description, Model};
use qcommute_runtime::{Control, Result};

use crate::boxes::Boxes;
use crate::build::workspace::Workspace;
use crate::chunk::Chunk;
use crate::families::Families;
use crate::plan::{self, Plan, Request};
use crate::read::orbits::{Listing, OrbitStream};
use crate::read::overlap::overlap;
use crate::read::reader::{OrderReader, Reader};
use crate::read::stored::StoredOrder;
use crate::record::Record;
use crate::run;
use crate::tally::DecimalSums;
use crate::task::Task;
use crate::way::Way;

pub trait Engine: Send + Sync {
    fn plan(&self, request: &Request) -> Result<Plan>;
    /// Runs a task on this thread. Its chunk goes to `directory` if there is one.
    fn run(
        &self,
        task: &Task,
        directory: Option<&Path>,
        workspace: &mut Workspace,
        control: &Control,
    ) -> Result<Record>;
    /// Checks every byte of a chunk, and recomputes its record.
    fn audit(&self, order: u32, chunk: &Chunk, control: &Control) -> Result<Record>;
    /// The quench sums that records leave out, as `Reporting::left_out` has them.
    fn left_out(&self, order: u32, counts: &str) -> Result<Vec<(String, bool)>>;
    /// The sum of r_P at `order` times r_P at order 0.
    fn overlap(&self, order: u32, chunks: Vec<Chunk>, control: &Control) -> Result<DecimalSums>;
    /// The relative time of a run: `Way::cost` over the order of the group.
    fn cost(&self, state: Option<Letter>) -> Option<f64>;
    /// Reads the indexes of all chunks of an order.
    fn open(&self, order: u32, chunks: Vec<Chunk>) -> Result<StoredOrder>;
    /// Lists the strings of an order.
    fn read(&self, order: u32, chunks: Vec<Chunk>, listing: Listing) -> Result<Box<dyn Reader>>;
}

/// Compiles the JSON description of a model. It goes by families if it names an axis.
pub fn compile(description: &str) -> Result<Arc<dyn Engine>> {
    let description = Description::parse(description)?;
    match description.dimension {
        1 => Compiled::<1>::engine(description),
        2 => Compiled::<2>::engine(description),
        _ => Compiled::<3>::engine(description),
    }
}

struct Compiled<const D: usize> {
    model: Arc<Model<D>>,
    way: Arc<dyn Way>,
}

impl<const D: usize> Compiled<D> {
    fn engine(description: Description) -> Result<Arc<dyn Engine>> {
        let Description { axis, distances, .. } = description;
        let model = Arc::new(description.compile::<D>()?);
        let way: Arc<dyn Way> = match axis {
            Some(axis) => Arc::new(Families::new(model.clone(), axis)?),
            None => Arc::new(Boxes::new(model.clone(), distances.unwrap_or(true))?),
        };
        Ok(Arc::new(Self { model, way }))
    }
}

impl<const D: usize> Engine for Compiled<D> {
    fn plan(&self, request: &Request) -> Result<Plan> {
        plan::plan(&*self.way, request)
    }

    fn run(
        &self,
        task: &Task,
        directory: Option<&Path>,
        workspace: &mut Workspace,
        control: &Control,
    ) -> Result<Record> {
        run::run((&self.model, &*self.way), task, directory, workspace, control)
    }

    fn audit(&self, order: u32, chunk: &Chunk, control: &Control) -> Result<Record> {
        run::audit((&self.model, &*self.way), order, chunk, control)
    }

    fn left_out(&self, order: u32, counts: &str) -> Result<Vec<(String, bool)>> {
        self.way.reporting().left_out(&self.model, order, counts)
    }

    fn overlap(&self, order: u32, chunks: Vec<Chunk>, control: &Control) -> Result<DecimalSums> {
        let stored = self.open(order, chunks)?.with_classes(&self.way.first_classes());
        overlap(&self.model, stored, control)
    }

    fn cost(&self, state: Option<Letter>) -> Option<f64> {
        Some(self.way.cost(state)? / self.model.group.len() as f64)
    }

    fn open(&self, order: u32, chunks: Vec<Chunk>) -> Result<StoredOrder> {
        StoredOrder::open(&self.model, self.way.clone(), order, chunks)
    }

    fn read(&self, order: u32, chunks: Vec<Chunk>, listing: Listing) -> Result<Box<dyn Reader>> {
        let stored = self.open(order, chunks)?.with_weights(listing.weights.clone());
        let orbits = Box::new(OrbitStream::new(self.model.clone(), stored));
        Ok(Box::new(OrderReader { model: self.model.clone(), order, orbits, listing }))
    }
}
