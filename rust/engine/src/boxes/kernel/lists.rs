//! The kernel for any term and any size of box: lists of factors, and a parity test.

use std::array;

use itertools::{EitherOrBoth, Itertools};
use qcommute_lattice::pauli::{self, Cell, Commutator, Factor, IDENTITY, Letter};
use qcommute_runtime::{Control, Result};

use super::{Kernel, Sink};
use crate::boxes::layout::Layout;
use crate::boxes::orbit::{OrbitScratch, Orbits};
use crate::chunk::block::Block;
use crate::class::Window;
use crate::table::{Origin, Products, Turn};

/// Products are handed on once their keys fill this many words.
const BATCH_WORDS: usize = 1 << 12;

pub struct ListKernel<'a, const D: usize> {
    pub source: Layout<D>,
    pub orbits: &'a Orbits<'a, D>,
    pub window: Window,
    pub control: &'a Control,
}

fn letter_at<const D: usize>(string: &[Factor<D>], place: (Cell<D>, usize)) -> Letter {
    string
        .binary_search_by_key(&place, Factor::place)
        .map_or(IDENTITY, |index| string[index].letter)
}

/// Every shift of `term` that puts an anticommuting pair of letters on one site, each once.
fn overlaps<const D: usize>(term: &[Factor<D>], string: &[Factor<D>], shifts: &mut Vec<Cell<D>>) {
    shifts.clear();
    for a in term {
        let partners = string.iter().filter(|b| a.site == b.site && a.letter != b.letter);
        shifts.extend(partners.map(|b| array::from_fn(|axis| b.cell[axis] - a.cell[axis])));
    }
    shifts.sort_unstable();
    shifts.dedup();
}

fn multiply<const D: usize>(
    term: impl Iterator<Item = Factor<D>>,
    string: &[Factor<D>],
    product: &mut Vec<Factor<D>>,
) {
    let pairs = term.merge_join_by(string.iter().copied(), |a, b| a.place().cmp(&b.place()));
    product.clear();
    product.extend(pairs.filter_map(|pair| match pair {
        EitherOrBoth::Both(a, b) => {
            (a != b).then(|| Factor { letter: pauli::times(a.letter, b.letter), ..a })
        }
        EitherOrBoth::Left(only) | EitherOrBoth::Right(only) => Some(only),
    }));
}

impl<const D: usize> Kernel for ListKernel<'_, D> {
    fn scan(&mut self, block: &Block, sink: &mut Sink) -> Result<()> {
        let (mut words, mut strings) = (Vec::new(), Vec::new());
        for index in 0..block.len() {
            block.key(index, &mut words);
            self.source.unpack(&words, &mut strings);
        }
        let (weight, stride) = (strings.len() / block.len(), self.orbits.stride());
        let growth = i64::from(self.orbits.class.weight()) - weight as i64;
        let counts =
            self.orbits.class.boxed::<D>().map(|_| pauli::count_letters(&strings[..weight]));
        let arrives = |commutator: &Commutator| match counts {
            Some(counts) => {
                let after = pauli::changed(counts, commutator.change);
                self.orbits.arrivals.iter().any(|((own, _), _)| *own == after)
            }
            None => i64::from(commutator.change.iter().sum::<i32>()) == growth,
        };
        let (mut shifts, mut product, mut scratch) =
            (Vec::new(), Vec::new(), OrbitScratch::default());
        for (number, term) in self.orbits.model.hamiltonian.iter().enumerate() {
            if growth.unsigned_abs() >= term.string.len() as u64 {
                continue;
            }
            let (mut keys, mut origins, mut maps) = (Vec::new(), Vec::new(), Vec::new());
            for (index, string) in strings.chunks_exact(weight).enumerate() {
                overlaps(&term.string, string, &mut shifts);
                for &shift in &shifts {
                    self.control.check()?;
                    let placed = term.string.iter().map(|factor| factor.shifted(shift));
                    let commutator = Commutator::of(
                        placed.clone().map(|a| (a.letter, letter_at(string, a.place()))),
                    );
                    let Some(commutator) = commutator.filter(arrives) else {
                        continue;
                    };
                    multiply(placed, string, &mut product);
                    if let Some(negative) =
                        self.orbits.represent(&mut product, self.window, &mut scratch, &mut keys)
                    {
                        // Each product has a map, and so a lane, of its own.
                        let turn = Turn::new(maps.len(), negative ^ commutator.negative);
                        origins.push(Origin { string: index as u16, turn });
                        maps.extend(scratch.map);
                    }
                    if keys.len() >= BATCH_WORDS {
                        sink(number, &Products { keys: &keys, stride, origins: &origins }, &maps)?;
                        keys.clear();
                        origins.clear();
                        maps.clear();
                    }
                }
            }
            sink(number, &Products { keys: &keys, stride, origins: &origins }, &maps)?;
        }
        Ok(())
    }
}
