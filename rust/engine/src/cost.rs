//! What a model should cost on the engine that its description names. A run picks the cheapest.
//!
//! The unit is a product of two-site terms in a small box. The figures are fitted to the models of
//! docs/performance.md, and err towards boxes.

use crate::family;
use crate::model::{MAX_ORDER, Model, Term};

/// No run whose families soon have `LARGE` strings gets this far. A free model may.
const DEEP_ORDER: u32 = 256;
const LARGE: f64 = 3.0;

/// The time for each product, over the order of the group. `pruned` says that the run has a
/// `--state`. `None` if the model's terms are too long for families.
pub fn cost<const D: usize>(model: &Model<D>, pruned: bool) -> Option<f64> {
    let each = match &model.space {
        // Strings are lists of factors.
        None if model.moves.is_none() => 12.0,
        None => {
            let large = model.hamiltonian.iter().any(|term| term.string.len() > 2);
            // Only boxes can leave out a whole class that a quench does not need.
            (if large { 2.0 } else { 1.0 }) * if pruned { 0.4 } else { 1.0 }
        }
        Some(space) => {
            let fits = |order| model.reach(order) <= space.most_reach;
            let size = fits(DEEP_ORDER).then(|| family::strings_per_family(space))?;
            if size < LARGE && !fits(MAX_ORDER) {
                return None;
            }
            let off_axis =
                |term: &Term<D>| term.string.iter().filter(|f| f.letter != space.axis()).count();
            // A skeleton that changes a site at a time has few feeds, and soon a large family. In
            // one dimension boxes come close.
            let slow = model.hamiltonian.iter().all(|term| off_axis(term) <= 1) && size >= 6.0;
            match (slow, D) {
                (true, 1) => 0.9,
                (true, _) => 0.7,
                (false, _) => 1.5 + 40.0 / (size * size),
            }
        }
    };
    Some(each / model.group.len() as f64)
}
