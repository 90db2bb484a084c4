//! The classes that still matter to a quench from a state along one axis.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::class::Class;
use crate::model::Model;
use crate::model::pauli::{Counts, Letter};

/// With more steps to go than this, next to nothing is out of reach, and the search would be long.
const MAX_STEPS: u32 = 256;

/// The counts of the two letters that are not `axis`.
fn off_axis<T: Copy>(counts: [T; 3], axis: Letter) -> [T; 2] {
    [counts[(axis + 1) % 3], counts[(axis + 2) % 3]]
}

/// Only strings of one letter contribute. For that letter and each that the group can turn it into,
/// this holds the counts of the other two that moves can bring to zero in the steps that remain.
pub struct Horizon(Vec<(Letter, FxHashSet<[u32; 2]>)>);

impl Horizon {
    /// `None` if nothing can be ruled out.
    pub fn new<const D: usize>(model: &Model<D>, axis: Letter, steps: u32) -> Option<Self> {
        let moves = model.moves.as_ref().filter(|_| steps <= MAX_STEPS)?;
        let within_reach = |axis: Letter| {
            let effects = moves
                .all
                .iter()
                .map(|step| (off_axis(step.needs, axis), off_axis(step.commutator.change, axis)));
            let effects: Vec<_> = effects.unique().collect();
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
        Some(Self(model.images_of(axis).map(within_reach).collect()))
    }

    pub fn keeps(&self, class: Class) -> bool {
        let reaches = |counts: Counts| {
            self.0.iter().any(|(axis, reached)| reached.contains(&off_axis(counts, *axis)))
        };
        class.boxed::<0>().is_none_or(|(counts, _)| reaches(counts))
    }
}
