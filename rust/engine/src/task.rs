//! What goes to a worker.

use std::sync::Arc;

use qcommute_lattice::pauli::Letter;
use qcommute_runtime::{Error, Result};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::chunk::{Chunk, Source};
use crate::class::{Class, Piece, Window};
use crate::record::pieces_text;

/// Small classes are batched until a task is worth its file, but not beyond a checkpoint's worth.
pub const BATCH_WORK: std::ops::Range<u64> = 15_000_000..20_000_000_000;

/// The pieces that go into one chunk. It needs nothing but the model and the files that it names.
///
/// A class may have thousands of windows and as many sources, so tasks share their lists of those.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    pub order: u32,
    pub chunks: Arc<[Chunk]>,
    pub jobs: Vec<Job>,
    /// An axis and a number of steps: strings that cannot reach that axis by then may be dropped.
    pub quench: Option<(Letter, u32)>,
    /// Whether so many threads share the run that its segments should get a `Guide`.
    pub guided: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub piece: Piece,
    /// The segments of the order before that may feed it.
    pub sources: Arc<Vec<Source>>,
    /// Roughly the products of the whole class.
    pub products: u64,
    /// Roughly the nanoseconds that the piece takes.
    pub work: u64,
}

impl Job {
    /// A whole class, before its sources are known.
    pub(crate) fn empty(class: Class) -> Self {
        Self {
            piece: Piece { class, window: Window::ALL },
            sources: Arc::default(),
            products: 0,
            work: 1,
        }
    }
}

impl Task {
    pub fn work(&self) -> u64 {
        self.jobs.iter().map(|job| job.work).sum()
    }

    /// Its pieces, as its record will have them.
    pub fn pieces(&self) -> String {
        pieces_text(&self.jobs.iter().map(|job| job.piece).collect::<Vec<_>>())
    }

    /// For another process. Only the chunks that its jobs read are listed.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (mut jobs, mut chunks, mut positions) =
            (self.jobs.clone(), Vec::new(), FxHashMap::default());
        for Source { chunk, .. } in jobs.iter_mut().flat_map(|job| Arc::make_mut(&mut job.sources))
        {
            *chunk = *positions.entry(*chunk).or_insert_with(|| {
                chunks.push(self.chunks[*chunk].clone());
                chunks.len() - 1
            });
        }
        postcard::to_stdvec(&Self { chunks: chunks.into(), jobs, ..*self })
            .map_err(|error| Error::Input(format!("cannot encode a task: {error}")))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes)
            .map_err(|error| Error::Input(format!("this is not a task: {error}")))
    }
}
