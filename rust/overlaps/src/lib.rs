//! The overlaps (O_i(R) | L^k O_j) that the engine's own sums of squares do not hold.
//!
//! L is self-adjoint, so for k = 2n they are overlaps within order n, and for k = 2n - 1 between the
//! orders n - 1 and n. By boxes, a string has the same class and the same representative at every
//! order, and each segment is sorted. So once a task has written its chunk, one merge of each segment
//! with those of its class finds every pair. The sums go into the task's record, and from there on
//! they are journalled, resumed and sent between machines like any others.
//!
//! Several parts O_i are computed as one observable, in which the last parameter is a *marker*: its
//! power is i. Every symmetry of the run has to keep each part, with one and the same sign. A local
//! run by families has pins to tell its parts apart, so there symmetries may permute those that share
//! a marker.

mod cursor;
mod engine;
mod join;
mod listing;
mod pass;
mod sums;

pub use engine::{Options, chunk_of, compile, odd_overlaps};
