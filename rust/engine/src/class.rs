//! Classes: the parts of an order that are built, stored and scheduled on their own.

use std::array;

use serde::{Deserialize, Serialize};

use crate::model::Model;
use crate::model::pauli::{Cell, Counts};
use crate::model::symmetry::Symmetry;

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
}

impl Class {
    /// The factors of each string, or for families the fewest that one can have.
    pub fn weight(&self) -> u32 {
        match *self {
            Self::Boxed { counts, .. } => counts.iter().sum(),
            Self::Loose { weight } | Self::Skeleton { size: weight } => weight,
        }
    }

    pub fn boxed<const D: usize>(&self) -> Option<(Counts, Cell<D>)> {
        match *self {
            Self::Boxed { counts, sides } => Some((counts, array::from_fn(|axis| sides[axis]))),
            Self::Loose { .. } | Self::Skeleton { .. } => None,
        }
    }

    /// A quick test that must hold if any symmetry `receives` such a string.
    pub fn may_receive<const D: usize>(&self, counts: Counts, sides: Cell<D>) -> bool {
        fn sorted<T: Ord, const N: usize>(mut items: [T; N]) -> [T; N] {
            items.sort_unstable();
            items
        }
        self.weight() == counts.iter().sum::<u32>()
            && self.boxed().is_none_or(|(own_counts, own_sides)| {
                sorted(own_counts) == sorted(counts) && sorted(own_sides) == sorted(sides)
            })
    }

    /// Whether `symmetry` takes a string with these counts and sides to where representatives lie.
    pub fn receives<const D: usize>(
        &self,
        symmetry: &Symmetry<D>,
        counts: Counts,
        sides: Cell<D>,
    ) -> bool {
        match self.boxed() {
            Some(own) => own.0 == symmetry.counts(counts) && own.1 == symmetry.sides(sides),
            None => self.weight() == counts.iter().sum::<u32>(),
        }
    }

    /// The class of the strings with these counts and sides.
    pub fn of<const D: usize>(model: &Model<D>, counts: Counts, sides: Cell<D>) -> Self {
        if let Some(space) = &model.space {
            return Self::Skeleton { size: counts.iter().sum::<u32>() - counts[space.axis()] };
        }
        if model.moves.is_none() {
            return Self::Loose { weight: counts.iter().sum() };
        }
        let images = model.group.iter().map(|g| (g.counts(counts), g.sides(sides)));
        let (counts, sides) = images.fold((counts, sides), Ord::max);
        Self::Boxed { counts, sides: array::from_fn(|axis| sides.get(axis).copied().unwrap_or(1)) }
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
