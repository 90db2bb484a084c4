//! Picks the kernel for a pair of classes.

use std::rc::Rc;

use ethnum::U256;
use qcommute_runtime::{Control, Isa};

use super::eager::Eager;
use super::lazy::Lazy;
use super::lists::ListKernel;
use super::planes::{Buffers, PlaneKernel};
use super::{Kernel, rules};
use crate::boxes::layout::Layout;
use crate::boxes::orbit::Orbits;
use crate::class::{Class, Window};
use crate::moves::Moves;

/// With more moves than these, fewer strings do not repay the tables of `Eager`.
const FEW_MOVES: usize = 256;
const FEWEST_FOR_EAGER: u64 = 256;

/// The kernel from so many strings of a class of the order before to a window of the class of `orbits`,
/// and its name.
pub fn new_kernel<'a, const D: usize>(
    moves: Option<&Moves<D>>,
    (source, strings): (Class, u64),
    orbits: &'a Orbits<'a, D>,
    window: Window,
    buffers: &'a mut Buffers,
    (isa, control): (Isa, &'a Control),
) -> (Box<dyn Kernel + 'a>, &'static str) {
    let layout = Layout::new(orbits.model, orbits.order - 1, source);
    let (Some(moves), Some((counts, _)), Layout::Planes(from), Layout::Planes(to), Some(frame)) =
        (moves, source.boxed::<D>(), layout, orbits.layout, &orbits.frame)
    else {
        return (Box::new(ListKernel { source: layout, orbits, window, control }), "lists");
    };
    let (source, target) = ((counts, from), (orbits, to));
    macro_rules! kernel {
        (eager $words:literal, $fan:literal) => {
            (
                kernel!(u64, |all| Eager::<$words, $fan>::new(&all, frame, window, isa)),
                concat!("eager ", $words),
            )
        };
        (lazy $plane:ty) => {
            (
                kernel!($plane, |all| Lazy::new(all, counts, frame, window, isa)),
                concat!("lazy ", stringify!($plane)),
            )
        };
        ($plane:ty, |$transitions:ident| $images:expr) => {{
            let $transitions: Rc<[_]> = rules::compile::<$plane, D>(moves, source, target).into();
            Box::new(PlaneKernel::new($transitions.clone(), $images, frame, (buffers, isa)))
        }};
    }
    match (from.volume(), frame.words, frame.turns.len()) {
        (..=64, ..) if strings < FEWEST_FOR_EAGER && moves.all.len() > FEW_MOVES => {
            kernel!(lazy u64)
        }
        (..=64, 1, ..=4) => kernel!(eager 1, 4),
        (..=64, 1, ..=8) => kernel!(eager 1, 8),
        (..=64, 1, ..=16) => kernel!(eager 1, 16),
        (..=64, 2, ..=4) => kernel!(eager 2, 8),
        (..=64, 2, ..=8) => kernel!(eager 2, 16),
        (..=64, ..) => kernel!(lazy u64),
        (..=128, ..) => kernel!(lazy u128),
        _ => kernel!(lazy U256),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use itertools::{Itertools, iproduct};
    use qcommute_lattice::pauli::{self, Commutator, Factor, IDENTITY};

    use super::*;
    use crate::boxes::classes::class_of;
    use crate::boxes::orbit::OrbitScratch;
    use crate::boxes::orbit::tests::square;
    use crate::boxes::places::PlaceMap;
    use crate::chunk::block::Block;
    use crate::limbs;
    use crate::liouvillian::Liouvillian;
    use crate::table::Products;

    const ORDER: u32 = 40;

    /// Each product of a term with a string, wherever they overlap, and whether it is negative.
    fn commute(term: &[Factor<2>], string: &[Factor<2>]) -> Vec<(Vec<Factor<2>>, bool)> {
        let shifts = iproduct!(term, string).map(|(a, b)| [0, 1].map(|i| b.cell[i] - a.cell[i]));
        let product = |shift| {
            let mut letters = BTreeMap::from_iter(string.iter().map(|f| (f.cell, f.letter)));
            let commutator = Commutator::of(term.iter().map(|factor| {
                let letter = letters.entry(factor.shifted(shift).cell).or_insert(IDENTITY);
                (factor.letter, std::mem::replace(letter, pauli::times(factor.letter, *letter)))
            }))?;
            let factors =
                letters.into_iter().map(|(cell, letter)| Factor { cell, site: 0, letter });
            Some((factors.filter(|f| f.letter != IDENTITY).collect(), commutator.negative))
        };
        shifts.unique().filter_map(product).collect()
    }

    #[test]
    fn every_kernel_makes_the_products_of_commuting_letter_by_letter() {
        let (model, mut rng, mut names) = (square(), fastrand::Rng::with_seed(9), BTreeSet::new());
        let buffers = &mut Buffers::default();
        let liouvillian = Liouvillian::new(model.clone().into());
        for [long, short] in [[3, 3], [7, 5], [8, 8], [10, 9], [15, 12], [16, 16]] {
            let (corners, mut letters) = ([[0; 2], [long - 1, short - 1]], [0, 0, 1, 1, 2, 2]);
            let random = |_| {
                rng.shuffle(&mut letters);
                // Near a corner, so that bonds meet two factors at once.
                let others = rng.choose_multiple(iproduct!(0..3, 0..3).skip(1).take(7), 4);
                let cells = others.into_iter().map(<[i64; 2]>::from).chain(corners).sorted();
                cells
                    .zip(letters)
                    .map(|(cell, letter)| Factor { cell, site: 0, letter })
                    .collect_vec()
            };
            let strings = (0..70).map(random).collect_vec();
            let source = class_of(&liouvillian, [2; 3], [long, short]);
            let layout = Layout::new(&model, ORDER - 1, source);
            let mut block = Block::new(layout.columns().len(), 1);
            for string in &strings {
                let mut key = vec![0; layout.bits().div_ceil(64)];
                layout.pack(string, 0, &mut key);
                for (column, (start, bits)) in block.keys.iter_mut().zip(layout.columns()) {
                    column.push(limbs::field(&key, start, bits));
                }
                block.starts.push(block.starts.len() as u32);
            }

            let mut classes = BTreeMap::<_, Vec<_>>::new();
            let terms = model.hamiltonian.iter().enumerate();
            for ((number, term), (string, row)) in iproduct!(terms, strings.iter().zip(0..70)) {
                for (mut product, negative) in commute(&term.string, string) {
                    let sides = pauli::normalise(&mut product);
                    let class = class_of(&liouvillian, pauli::count_letters(&product), sides);
                    classes.entry(class).or_default().push((number, row, product, negative));
                }
            }
            for (class, products) in classes {
                let orbits = Orbits::new(&model, ORDER, class, 1);
                let window =
                    if rng.bool() { Window::ALL } else { Window { start: 9, end: 1 << 15 } };
                let represent = |(term, row, mut product, negative): (_, _, Vec<_>, bool)| {
                    let (scratch, mut key) = (&mut OrbitScratch::default(), Vec::new());
                    let turned = orbits.represent(&mut product, window, scratch, &mut key)?;
                    Some((term, row, key, negative ^ turned))
                };
                let expected = products.into_iter().filter_map(represent).sorted().collect_vec();
                for isa in Isa::all() {
                    let (control, mut found) = (Control::default(), Vec::new());
                    let (mut kernel, name) = new_kernel(
                        liouvillian.moves.as_ref(),
                        (source, 70),
                        &orbits,
                        window,
                        buffers,
                        (isa, &control),
                    );
                    let mut sink = |term, made: &Products, _: &[PlaceMap]| {
                        for (key, origin) in made.keys.chunks(made.stride).zip(made.origins) {
                            found.push((term, origin.string, key.to_vec(), origin.turn.negative()));
                        }
                        Ok(())
                    };
                    kernel.scan(&block, &mut sink).unwrap();
                    drop(kernel);
                    found.sort();
                    assert!(found == expected, "{name}, from {source:?} to {class:?}");
                    names.extend((!found.is_empty()).then_some(name));
                }
            }
        }
        assert_eq!(names.len(), 6, "{names:?}");
    }
}
