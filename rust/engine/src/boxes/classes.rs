//! Which class a string belongs to, and which symmetries take it to where representatives lie.

use qcommute_lattice::pauli::{Cell, Counts};
use qcommute_lattice::{Model, Symmetry};
use qcommute_runtime::{Error, Result};

use crate::class::Class;
use crate::liouvillian::Liouvillian;
use crate::strings::padded;

pub fn check_group<const D: usize>(model: &Model<D>) -> Result<()> {
    match model.group.iter().all(Symmetry::keeps_boxes) {
        true => Ok(()),
        false => Err(Error::Input("only a run by families can use affine symmetries".into())),
    }
}

/// The class of the strings with these counts and sides.
pub fn class_of<const D: usize>(
    liouvillian: &Liouvillian<D>,
    counts: Counts,
    sides: Cell<D>,
) -> Class {
    if liouvillian.moves.is_none() {
        return Class::Loose { weight: counts.iter().sum() };
    }
    let images = liouvillian.model.group.iter().map(|g| (g.counts(counts), g.sides(sides)));
    let (counts, sides) = images.fold((counts, sides), Ord::max);
    Class::Boxed { counts, sides: padded(sides, 1) }
}

/// Whether `symmetry` takes a string with these counts and sides to where representatives lie.
pub fn receives<const D: usize>(
    class: Class,
    symmetry: &Symmetry,
    counts: Counts,
    sides: Cell<D>,
) -> bool {
    match class.boxed() {
        Some(own) => own.0 == symmetry.counts(counts) && own.1 == symmetry.sides(sides),
        None => class.weight() == counts.iter().sum::<u32>(),
    }
}
