//! Classes: the parts of an order that are built, stored and scheduled on their own.

use std::array;

use qcommute_lattice::pauli::{Cell, Counts};
use serde::{Deserialize, Serialize};

/// A set of whole orbits that only a few classes of the order before can feed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    /// The orbits whose representative has these letter counts and this bounding box. Of all their
    /// images under the group they are the largest. Unused sides are 1.
    Boxed { counts: Counts, sides: [i64; 3] },
    /// All strings on so many sites. Long or large terms would scatter strings over too many boxes.
    Loose { weight: u32 },
    /// All families whose skeleton has so many sites.
    Skeleton { size: u32 },
    /// Those among them that have one hash, in a piece whose window cuts through each family.
    Shared { size: u32, hash: u16 },
}

impl Class {
    /// The factors of each string, or for families the fewest that one can have.
    pub fn weight(&self) -> u32 {
        match *self {
            Self::Boxed { counts, .. } => counts.iter().sum(),
            Self::Loose { weight }
            | Self::Skeleton { size: weight }
            | Self::Shared { size: weight, .. } => weight,
        }
    }

    /// The class that its segments have.
    pub fn whole(self) -> Self {
        match self {
            Self::Shared { size, .. } => Self::Skeleton { size },
            _ => self,
        }
    }

    pub fn boxed<const D: usize>(&self) -> Option<(Counts, Cell<D>)> {
        match *self {
            Self::Boxed { counts, sides } => Some((counts, array::from_fn(|axis| sides[axis]))),
            _ => None,
        }
    }

    /// Whether it may hold strings on so many sites.
    pub fn may_have(&self, weight: u32) -> bool {
        match *self {
            Self::Skeleton { size } => weight >= size,
            _ => weight == self.weight(),
        }
    }
}

/// A range of a 16-bit hash that is the same for all strings of an orbit. Windows split a class
/// that is too large for memory, or for one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Window {
    pub start: u32,
    pub end: u32,
}

impl Window {
    pub const ALL: Self = Self { start: 0, end: 1 << 16 };

    pub fn of(hash: u16) -> Self {
        Self { start: hash.into(), end: u32::from(hash) + 1 }
    }

    pub fn width(self) -> u32 {
        self.end - self.start
    }

    /// The part of a class that it holds, on average.
    pub fn share(self) -> f64 {
        f64::from(self.width()) / f64::from(Self::ALL.width())
    }

    #[inline(always)]
    pub fn contains(self, hash: u16) -> bool {
        // The smallest of several hashes is skewed towards zero; the product spreads it evenly.
        self.spans(hash.wrapping_mul(0x9E37))
    }

    /// As `contains`, for a hash that is already even.
    #[inline(always)]
    pub fn spans(self, hash: u16) -> bool {
        u32::from(hash).wrapping_sub(self.start) < self.width()
    }

    pub fn split(self, parts: u32) -> impl Iterator<Item = Self> {
        let parts = parts.min(self.width());
        let edge = move |part: u32| {
            self.start + (u64::from(self.width()) * u64::from(part) / u64::from(parts)) as u32
        };
        (0..parts).map(move |part| Self { start: edge(part), end: edge(part + 1) })
    }

    /// The windows that `done` leaves open.
    pub fn gaps(done: &[Self]) -> Vec<Self> {
        let mut edges = done.to_vec();
        edges.sort_unstable();
        edges.push(Self { start: Self::ALL.end, end: Self::ALL.end });
        let (mut gaps, mut start) = (Vec::new(), 0);
        for window in edges {
            if start < window.start {
                gaps.push(Self { start, end: window.start });
            }
            start = start.max(window.end);
        }
        gaps
    }
}

/// One window of one class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Piece {
    pub class: Class,
    pub window: Window,
}
