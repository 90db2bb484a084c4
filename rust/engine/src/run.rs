//! Runs a task, and audits the chunk that one has left.

use std::path::Path;
use std::time::Instant;

use qcommute_lattice::Model;
use qcommute_runtime::{Control, Result};

use crate::build::output::Output;
use crate::build::workspace::{SUMS_OVERHEAD, Workspace};
use crate::chunk::file::ChunkFile;
use crate::chunk::writer::ChunkWriter;
use crate::chunk::{Chunk, SHARED};
use crate::record::{Record, Route};
use crate::tally::Tally;
use crate::tally::squares::Bounds;
use crate::task::Task;
use crate::way::Way;

pub fn run<const D: usize>(
    (model, way): (&Model<D>, &dyn Way),
    task: &Task,
    directory: Option<&Path>,
    workspace: &mut Workspace,
    control: &Control,
) -> Result<Record> {
    let started = Instant::now();
    let shares = task.jobs.iter().any(|job| job.piece.class != job.piece.class.whole());
    let format = if shares { SHARED } else { way.format() };
    let writer = directory.map(|to| ChunkWriter::create(to, task.order, format)).transpose()?;
    let mut output =
        Output { tally: Tally::default(), writer, products: 0, route: Route::default() };
    let mut build = way.builder(task, control);
    for job in &task.jobs {
        control.check()?;
        build(job, workspace, &mut output)?;
        workspace.expect_sums(output.tally.bytes);
    }
    let pieces: Vec<_> = task.jobs.iter().map(|job| job.piece).collect();
    let chunk = output.writer.map(|writer| writer.finish(pieces.clone())).transpose()?;
    if output.tally.bytes * model.group.len() > SUMS_OVERHEAD.max(workspace.table_bytes / 16) {
        // The record may need the tables' memory.
        workspace.vacate();
    }
    let sums = (output.tally, workspace.sums_beside(0));
    let record = Record::new((model, way.reporting()), task.order, chunk.as_ref(), &pieces, sums)?;
    let seconds = started.elapsed().as_secs_f64();
    Ok(Record { products: output.products, route: output.route, seconds, ..record })
}

/// Reads every byte of a chunk, and takes its sums again.
pub fn audit<const D: usize>(
    (model, way): (&Model<D>, &dyn Way),
    order: u32,
    chunk: &Chunk,
    control: &Control,
) -> Result<Record> {
    let mut file = ChunkFile::open(chunk)?;
    let index = file.index(order)?;
    file.check_digest(&index, control)?;
    let (mut tally, bounds) = (Tally::default(), Bounds { control, bytes: usize::MAX });
    for segment in &index.segments {
        way.audit(order, (chunk, segment), bounds, &mut tally)?;
    }
    Record::new((model, way.reporting()), order, Some(chunk), &index.pieces, (tally, usize::MAX))
}
