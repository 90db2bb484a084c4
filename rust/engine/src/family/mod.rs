//! The engine by families, which does the geometry once for many strings.
//!
//! One letter is the *axis*. The *skeleton* of a string is the set of sites that hold another
//! letter, and a *family* is all strings with one skeleton. Within it a string is a mask over a list
//! of sites. With X as the axis, a set bit turns nothing into X, and on the skeleton Z into Y.
//!
//! A placed term changes the skeleton by its own sites off the axis, whatever the mask is. So it
//! sends a whole family to one other, and that is a *feed*. A class is all families whose skeletons
//! have one size, and a window takes those whose skeleton's hash lies in its range.

mod build;
mod census;
mod count;
mod feeds;
mod fold;
mod gather;
mod kernel;
mod permutation;
mod plan;
mod pure;
mod read;
mod sheet;
mod shelf;
mod sites;
mod sources;
mod space;
mod stage;
mod stored;
mod target;

pub(crate) use build::build;
pub(crate) use census::strings_per_family;
pub(crate) use plan::{jobs, scan_work, windows};
pub(crate) use read::audit;
pub use read::{FamilyReader, Step};
pub use space::Space;

/// Evaluates an expression with `$width` bound to a number of words, as a constant if it is small.
macro_rules! by_width {
    ($words:expr, $width:ident => $work:expr) => {
        match $words {
            1 => by_width!(@ $crate::tally::Exactly::<1>, $width, $work),
            2 => by_width!(@ $crate::tally::Exactly::<2>, $width, $work),
            3 => by_width!(@ $crate::tally::Exactly::<3>, $width, $work),
            4 => by_width!(@ $crate::tally::Exactly::<4>, $width, $work),
            words => by_width!(@ words, $width, $work),
        }
    };
    (@ $value:expr, $width:ident, $work:expr) => {{
        let $width = $value;
        $work
    }};
}
use by_width;
