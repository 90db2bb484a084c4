//! Kernels commute H with the strings of one class, and keep the products that land in another.

mod eager;
mod hits;
mod lazy;
mod lists;
mod plane;
mod planes;
mod rules;

use ethnum::U256;

use crate::chunk::block::Block;
use crate::class::{Class, Window};
use crate::control::Control;
use crate::error::Result;
use crate::layout::Layout;
use crate::orbit::Orbits;
use crate::simd::Isa;
use crate::table::Products;
use eager::Eager;
use lazy::Lazy;
use lists::ListKernel;
use planes::{Images, PlaneKernel};

/// Takes the products of one term of H, which it is given by number.
pub type Sink<'a> = dyn FnMut(usize, &Products) -> Result<()> + 'a;

pub trait Kernel {
    fn scan(&mut self, block: &Block, sink: &mut Sink) -> Result<()>;
}

/// The kernel from `source`, a class of the order before, to a window of the class of `orbits`.
pub fn new<'a, const D: usize>(
    source: Class,
    orbits: &'a Orbits<'a, D>,
    window: Window,
    isa: Isa,
    control: &'a Control,
) -> Box<dyn Kernel + 'a> {
    let layout = Layout::new(orbits.model, orbits.order - 1, source);
    let (Some(moves), Some((counts, _)), Layout::Planes(from), Layout::Planes(to), Some(frame)) =
        (&orbits.model.moves, source.boxed::<D>(), layout, orbits.layout, &orbits.frame)
    else {
        return Box::new(ListKernel { source: layout, orbits, window, control });
    };
    let (source, target) = ((counts, from), (orbits, to));
    macro_rules! lazy {
        ($transitions:ident) => {
            Box::new(Lazy::new(&$transitions, counts, frame, window, isa))
        };
    }
    match from.volume() {
        ..=64 => {
            let transitions = rules::compile::<u64, D>(moves, source, target);
            let images: Box<dyn Images<u64>> = match (frame.words, frame.negates.len()) {
                (1, ..=4) => Box::new(Eager::<1, 4>::new(&transitions, frame, window, isa)),
                (1, ..=8) => Box::new(Eager::<1, 8>::new(&transitions, frame, window, isa)),
                (1, ..=16) => Box::new(Eager::<1, 16>::new(&transitions, frame, window, isa)),
                (2, ..=4) => Box::new(Eager::<2, 8>::new(&transitions, frame, window, isa)),
                (2, ..=8) => Box::new(Eager::<2, 16>::new(&transitions, frame, window, isa)),
                _ => lazy!(transitions),
            };
            Box::new(PlaneKernel::new(transitions, images, frame, isa))
        }
        65..=128 => {
            let transitions = rules::compile::<u128, D>(moves, source, target);
            let images = lazy!(transitions);
            Box::new(PlaneKernel::new(transitions, images, frame, isa))
        }
        _ => {
            let transitions = rules::compile::<U256, D>(moves, source, target);
            let images = lazy!(transitions);
            Box::new(PlaneKernel::new(transitions, images, frame, isa))
        }
    }
}
