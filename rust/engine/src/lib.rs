//! Exact nested commutators of Pauli strings on infinite lattices.
//!
//! `compile` a model, `plan` an order from the chunks of the one before, and run the tasks on
//! `Workers`. `docs/internals/architecture.md` follows a string through the modules.

#[macro_use]
extern crate qcommute_runtime;
#[macro_use]
mod width;

mod bitmap;
mod boxes;
mod build;
mod chunk;
mod class;
mod engine;
mod families;
mod inbox;
pub mod limbs;
mod liouvillian;
mod moves;
mod plan;
mod pruning;
mod read;
mod record;
mod run;
mod strings;
mod table;
mod tally;
mod task;
mod way;
mod workers;

pub use boxes::{Intake, Layout, OrbitScratch, Orbits, PlaceMap, Places};
pub use build::workspace::Workspace;
pub use chunk::block::{Block, Outline, PADDING, Scratch};
pub use chunk::file::{check_chunks, segments_by_class};
pub use chunk::reader::SegmentReader;
pub use chunk::{Chunk, Segment, Source};
pub use class::Class;
pub use engine::{Engine, compile};
pub use inbox::Inbox;
pub use plan::{Plan, Request};
pub use read::orbits::{Listing, Orbit, OrbitSource, OrbitStream};
pub use read::reader::{OrderReader, Reader};
pub use read::stored::{Event, StoredOrder};
pub use record::Record;
pub use strings::{Extent, FactorCode, LatticeSite, StringBlock, box_sites};
pub use tally::DecimalSums;
pub use tally::adder::codes;
pub use tally::totals::{DIGIT_BITS, Totals, to_digits};
pub use task::{Job, Task};
pub use workers::{THREAD_MEMORY, Workers};
