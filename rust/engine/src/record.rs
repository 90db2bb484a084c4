//! What comes back from a worker.

use std::collections::BTreeMap;

use qcommute_lattice::Model;
use qcommute_runtime::{Error, Result};
use serde::Serialize;

use crate::chunk::Chunk;
use crate::class::Piece;
use crate::tally::images::Reporting;
use crate::tally::{DecimalSums, Tally};

/// How often a task used each kernel, table and instruction set, by name. No answer depends on them,
/// so only this can show a test or a profile that it has reached one.
#[derive(Debug, Default, Serialize)]
pub struct Route(pub BTreeMap<&'static str, u64>);

impl Route {
    pub fn note(&mut self, name: &'static str) {
        *self.0.entry(name).or_default() += 1;
    }
}

pub fn pieces_text(pieces: &[Piece]) -> String {
    serde_json::to_string(pieces).expect("pieces are plain data")
}

/// The summary of a finished task. `python/qcommute_rs/_engine/exact.pyi` documents the fields.
#[derive(Debug, Default, Serialize)]
pub struct Record {
    pub file: Option<String>,
    pub bytes: u64,
    pub checksum: String,
    pub pieces: String,
    pub strings: u64,
    pub orbits: u64,
    pub terms: u64,
    pub products: u64,
    pub seconds: f64,
    pub route: Route,
    /// Whether an `Inbox` has added up its sums. The driver then need not read on.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub merged: bool,
    pub squares: DecimalSums,
    pub quench: DecimalSums,
    /// For whatever wraps an `Engine` to fill in.
    #[serde(skip_serializing_if = "DecimalSums::is_empty")]
    pub overlaps: DecimalSums,
}

impl Record {
    /// The sums may take `room` bytes.
    pub(crate) fn new<const D: usize>(
        (model, reporting): (&Model<D>, Reporting),
        order: u32,
        chunk: Option<&Chunk>,
        pieces: &[Piece],
        (tally, room): (Tally, usize),
    ) -> Result<Self> {
        Ok(Self {
            file: chunk
                .and_then(|chunk| Some(chunk.path.file_name()?.to_string_lossy().into_owned())),
            bytes: chunk.map_or(0, |chunk| chunk.bytes),
            checksum: format!("{:016x}", chunk.map_or(0, |chunk| chunk.checksum)),
            pieces: pieces_text(pieces),
            strings: tally.strings,
            orbits: tally.orbits,
            terms: tally.terms,
            squares: tally.squares(model, order),
            quench: tally.quench(model, order, reporting, room)?,
            ..Self::default()
        })
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("a record is plain data")
    }

    /// Reads a record's `pieces`.
    pub fn parse_pieces(text: &str) -> Result<Vec<Piece>> {
        serde_json::from_str(text)
            .map_err(|error| Error::Input(format!("these are not pieces: {error}")))
    }
}
