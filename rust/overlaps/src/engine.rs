//! An engine whose records have overlaps. By boxes, tasks read their own chunks back for them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use itertools::Itertools;
use qcommute_engine::{
    Chunk, DecimalSums, Engine, Listing, OrbitStream, OrderReader, Plan, Reader, Record, Request,
    StoredOrder, Task, Workspace, segments_by_class,
};
use qcommute_lattice::pauli::Letter;
use qcommute_lattice::{Description, Model};
use qcommute_runtime::{Control, Error, Result};

use crate::listing::Unmarked;
use crate::pass::{Pass, Segments};
use crate::sums::Room;

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether each order has overlaps with the one before.
    pub odd: bool,
    /// If parts are marked: how many of them, from the first on, make up the observable. Then each
    /// order has overlaps with itself, in place of its squares.
    pub listed: Option<u32>,
}

/// Compiles the JSON description of a model. By families it must be local, and not `odd`.
pub fn compile(text: &str, options: Options) -> Result<Arc<dyn Engine>> {
    let (inner, description) = (qcommute_engine::compile(text)?, Description::parse(text)?);
    match description.dimension {
        1 => Overlapping::<1>::engine(inner, description, options),
        2 => Overlapping::<2>::engine(inner, description, options),
        _ => Overlapping::<3>::engine(inner, description, options),
    }
}

/// The overlaps of some `chunks` of `order` with all chunks of the order before.
pub fn odd_overlaps(
    (description, marked): (&str, bool),
    order: u32,
    [chunks, earlier]: [&[Chunk]; 2],
    control: &Control,
) -> Result<DecimalSums> {
    let before =
        order.checked_sub(1).ok_or_else(|| Error::Input("no order comes before 0".into()))?;
    let (description, room) = (Description::parse(description)?, &mut Room::Bytes(usize::MAX));
    if description.axis.is_some() {
        return Err(needs_boxes());
    }
    let (new, earlier) = (Segments::of(chunks, order)?, Segments::of(earlier, before)?);
    let pass = Pass { new: &new, earlier: Some(&earlier), even: false, marked, control };
    match description.dimension {
        1 => pass.sums(&description.compile::<1>()?, room),
        2 => pass.sums(&description.compile::<2>()?, room),
        _ => pass.sums(&description.compile::<3>()?, room),
    }
}

/// The chunk that a task wrote to `directory`.
pub fn chunk_of(record: &Record, directory: &Path) -> Option<Chunk> {
    let checksum = u64::from_str_radix(&record.checksum, 16).ok()?;
    Some(Chunk { path: directory.join(record.file.as_ref()?), bytes: record.bytes, checksum })
}

fn needs_boxes() -> Error {
    Error::Input("these overlaps need a run by boxes".into())
}

/// The overlaps among the squares of a run whose pins tell its parts apart.
fn by_pins(record: &Record, order: u32) -> DecimalSums {
    let overlap = |(key, sum): (&String, &String)| {
        let (pair, marked) = key.rsplit_once(';')?;
        let powers = marked.rsplit_once(',').map_or("", |(powers, _)| powers);
        Some((format!("{},{pair};{powers}", 2 * order), sum.clone()))
    };
    record.squares.iter().filter_map(overlap).collect()
}

struct Overlapping<const D: usize> {
    inner: Arc<dyn Engine>,
    model: Arc<Model<D>>,
    options: Options,
    /// Whether it goes by families, which take the overlaps as they build an order.
    pinned: bool,
}

impl<const D: usize> Overlapping<D> {
    fn engine(
        inner: Arc<dyn Engine>,
        description: Description,
        options: Options,
    ) -> Result<Arc<dyn Engine>> {
        let (pinned, model) = (description.axis.is_some(), Arc::new(description.compile::<D>()?));
        if pinned && (options.odd || model.parts.is_none()) {
            return Err(needs_boxes());
        }
        Ok(Arc::new(Self { inner, model, options, pinned }))
    }

    /// Whether the jobs of a task have the earlier segments of their own class after their sources.
    /// A pruned order has no moments.
    fn looks_back(&self, task: &Task) -> bool {
        self.options.odd && task.order > 0 && task.quench.is_none()
    }

    /// Takes back what `plan` added to the sources.
    fn take_earlier<'a>(task: &mut Task, chunks: &'a [Chunk]) -> Segments<'a> {
        let mut classes = BTreeMap::new();
        for job in &mut task.jobs {
            // A class that feeds itself has these segments twice.
            let own = job.sources.iter().filter(|source| source.segment.class == job.piece.class);
            let added = own.unique_by(|source| (source.chunk, source.segment.start)).count();
            if added > 0 {
                let sources = Arc::make_mut(&mut job.sources);
                classes.insert(job.piece.class, sources.split_off(sources.len() - added));
            }
        }
        Segments { order: task.order - 1, chunks, classes }
    }

    fn overlaps(
        &self,
        (chunk, order): (&Chunk, u32),
        earlier: Option<&Segments>,
        mut room: Room,
        control: &Control,
    ) -> Result<DecimalSums> {
        let (new, marked) = (std::slice::from_ref(chunk), self.options.listed.is_some());
        let pass = Pass { new: &Segments::of(new, order)?, earlier, even: marked, marked, control };
        pass.sums(&self.model, &mut room)
    }

    /// The squares of marked parts mix them up, and mean nothing.
    fn with_overlaps(&self, record: Record, overlaps: DecimalSums) -> Record {
        let squares =
            if self.options.listed.is_some() { DecimalSums::new() } else { record.squares };
        Record { squares, overlaps, ..record }
    }
}

impl<const D: usize> Engine for Overlapping<D> {
    /// Sources travel with their task and outlast it on disk, so the earlier segments go among them.
    fn plan(&self, request: &Request) -> Result<Plan> {
        let mut plan = self.inner.plan(request)?;
        if plan.tasks.first().is_some_and(|task| self.looks_back(task)) {
            let earlier = segments_by_class(request.sources, request.order - 1)?;
            let mut shared = BTreeMap::new();
            for job in plan.tasks.iter_mut().flat_map(|task| &mut task.jobs) {
                if let Some(own) = earlier.get(&job.piece.class) {
                    let all = || Arc::new([&job.sources[..], own].concat());
                    job.sources = Arc::clone(shared.entry(job.piece.class).or_insert_with(all));
                }
            }
        }
        Ok(plan)
    }

    fn run(
        &self,
        task: &Task,
        directory: Option<&Path>,
        workspace: &mut Workspace,
        control: &Control,
    ) -> Result<Record> {
        let (started, mut own) = (Instant::now(), task.clone());
        let earlier = self.looks_back(task).then(|| Self::take_earlier(&mut own, &task.chunks));
        let record = self.inner.run(&own, directory, workspace, control)?;
        if self.pinned {
            let overlaps = by_pins(&record, task.order);
            return Ok(self.with_overlaps(record, overlaps));
        }
        let Some(chunk) = directory.and_then(|directory| chunk_of(&record, directory)) else {
            return Err(Error::Input("overlaps need a directory for each task's chunk".into()));
        };
        let overlaps = match task.quench {
            None => self.overlaps(
                (&chunk, task.order),
                earlier.as_ref(),
                Room::Shared(workspace),
                control,
            )?,
            Some(_) => DecimalSums::new(),
        };
        let seconds = started.elapsed().as_secs_f64();
        Ok(self.with_overlaps(Record { seconds, ..record }, overlaps))
    }

    fn audit(&self, order: u32, chunk: &Chunk, control: &Control) -> Result<Record> {
        let record = self.inner.audit(order, chunk, control)?;
        let overlaps = match self.pinned {
            true => by_pins(&record, order),
            false => self.overlaps((chunk, order), None, Room::Bytes(usize::MAX), control)?,
        };
        Ok(self.with_overlaps(record, overlaps))
    }

    fn left_out(&self, order: u32, counts: &str) -> Result<Vec<(String, bool)>> {
        self.inner.left_out(order, counts)
    }

    fn overlap(&self, order: u32, chunks: Vec<Chunk>, control: &Control) -> Result<DecimalSums> {
        self.inner.overlap(order, chunks, control)
    }

    fn cost(&self, state: Option<Letter>) -> Option<f64> {
        self.inner.cost(state)
    }

    fn open(&self, order: u32, chunks: Vec<Chunk>) -> Result<StoredOrder> {
        self.inner.open(order, chunks)
    }

    fn read(&self, order: u32, chunks: Vec<Chunk>, listing: Listing) -> Result<Box<dyn Reader>> {
        let Some(parts) = self.options.listed else {
            return self.inner.read(order, chunks, listing);
        };
        let stored = self.open(order, chunks)?.with_weights(listing.weights.clone());
        let orbits = Box::new(Unmarked::new(OrbitStream::new(self.model.clone(), stored), parts));
        let mut unmarked = Model::clone(&self.model);
        unmarked.parameters.pop();
        Ok(Box::new(OrderReader { model: unmarked.into(), order, orbits, listing }))
    }
}
