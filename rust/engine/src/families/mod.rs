//! The way by families, which does the geometry once for many strings.
//!
//! One letter is the *axis*. The *skeleton* of a string is the set of sites that hold another
//! letter, and a *family* is all strings with one skeleton. Within it a string is a mask over a list
//! of sites. With X as the axis, a set bit turns nothing into X, and on the skeleton Z into Y.
//!
//! A placed term changes the skeleton by its own sites off the axis, whatever the mask is. So it
//! sends a whole family to one other, and that is a *feed*. A class is all families whose skeletons
//! have one size, and a window takes those whose skeleton's hash lies in its range.

mod build;
mod catalogue;
mod census;
mod context;
mod count;
mod decoded;
mod feeds;
mod fold;
mod gather;
mod kernel;
mod keys;
mod leads;
mod permutation;
mod pins;
mod plan;
mod pure;
mod read;
mod share;
#[cfg(target_arch = "x86_64")]
mod shuffle;
mod sieve;
mod sites;
mod sources;
mod space;
mod stage;
mod stored;
mod target;
mod way;

pub use way::Families;
