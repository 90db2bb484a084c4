//! The classes that still matter to a quench from a state along one axis.

use itertools::Itertools;
use qcommute_lattice::Term;
use qcommute_lattice::pauli::{self, Counts, Letter};
use rustc_hash::FxHashSet;

use crate::liouvillian::Liouvillian;
use crate::moves::Move;

/// With more steps to go than this, next to nothing is out of reach, and the search would be long.
const MAX_STEPS: u32 = 256;

/// The counts of the two letters that are not `axis`.
fn off_axis<T: Copy>(counts: [T; 3], axis: Letter) -> [T; 2] {
    [counts[(axis + 1) % 3], counts[(axis + 2) % 3]]
}

/// What each kind of move needs of those counts, and how it changes them.
fn effects<const D: usize>(
    liouvillian: &Liouvillian<D>,
    axis: Letter,
) -> Vec<([u32; 2], [i32; 2])> {
    let moves = liouvillian.moves.iter().flat_map(|moves| &moves.all);
    let effect =
        |step: &Move<D>| (off_axis(step.needs, axis), off_axis(step.commutator.change, axis));
    moves.map(effect).unique().collect()
}

/// Only strings of one letter contribute. For that letter and each that the group can turn it into,
/// this holds the counts of the other two that moves can bring to zero in the steps that remain.
pub struct Reach(Vec<(Letter, FxHashSet<[u32; 2]>)>);

impl Reach {
    /// `None` if nothing can be ruled out.
    pub fn new<const D: usize>(
        liouvillian: &Liouvillian<D>,
        axis: Letter,
        steps: u32,
    ) -> Option<Self> {
        liouvillian.moves.as_ref().filter(|_| steps <= MAX_STEPS)?;
        let within_reach = |axis: Letter| {
            let effects = effects(liouvillian, axis);
            let (mut reached, mut edge) = (FxHashSet::from_iter([[0; 2]]), vec![[0u32; 2]]);
            for _ in 0..steps {
                let before = edge.iter().cartesian_product(&effects).filter_map(
                    |(after, (needs, change))| {
                        let undo = |i: usize| {
                            after[i]
                                .checked_add_signed(-change[i])
                                .filter(|&count| count >= needs[i])
                        };
                        Some([undo(0)?, undo(1)?])
                    },
                );
                edge = before.filter(|&counts| reached.insert(counts)).collect();
            }
            (axis, reached)
        };
        Some(Self(liouvillian.model.images_of(axis).map(within_reach).collect()))
    }

    pub fn includes(&self, counts: Counts) -> bool {
        self.0.iter().any(|(axis, reached)| reached.contains(&off_axis(counts, *axis)))
    }

    /// For each of its axes, the most sites off it of a string that it `includes`.
    pub fn most_off_axis(&self) -> impl Iterator<Item = (Letter, u32)> {
        let most =
            |reached: &FxHashSet<[u32; 2]>| reached.iter().fold(0, |most, [a, b]| most.max(a + b));
        self.0.iter().map(move |(axis, reached)| (*axis, most(reached)))
    }

    /// Whether moves can lead from the observable to counts out of reach by `order`.
    pub fn may_drop<const D: usize>(&self, liouvillian: &Liouvillian<D>, order: u32) -> bool {
        self.0.iter().all(|(axis, reached)| {
            let start = |term: &Term<D>| off_axis(pauli::count_letters(&term.string), *axis);
            let mut seen: FxHashSet<_> = liouvillian.model.observable.iter().map(start).collect();
            let (mut edge, effects) =
                (seen.iter().copied().collect_vec(), effects(liouvillian, *axis));
            for _ in 0..order {
                let after = edge.iter().cartesian_product(&effects).filter_map(
                    |(before, (needs, change))| {
                        let step = |i: usize| {
                            before[i]
                                .checked_add_signed(change[i])
                                .filter(|_| before[i] >= needs[i])
                        };
                        Some([step(0)?, step(1)?])
                    },
                );
                edge = after.filter(|&counts| seen.insert(counts)).collect();
            }
            !seen.is_subset(reached)
        })
    }
}
