//! Kernels commute H with the strings of one class, and keep the products that land in another.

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
use lists::ListKernel;
use planes::PlaneKernel;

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
    match from.volume() {
        ..=64 => Box::new(PlaneKernel::<u64>::new(
            rules::compile(moves, source, target),
            counts,
            frame,
            window,
            isa,
        )),
        65..=128 => Box::new(PlaneKernel::<u128>::new(
            rules::compile(moves, source, target),
            counts,
            frame,
            window,
            isa,
        )),
        _ => Box::new(PlaneKernel::<U256>::new(
            rules::compile(moves, source, target),
            counts,
            frame,
            window,
            isa,
        )),
    }
}
