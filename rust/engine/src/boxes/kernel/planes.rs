//! The kernel for bit planes: it finds hits, and has `Images` turn them into representatives.

use std::array::from_fn;
use std::rc::Rc;

use qcommute_runtime::simd::keep_scalar;
use qcommute_runtime::{Isa, Result};

use super::hits::{Finder, Hit, Letters, Selection};
use super::plane::Plane;
use super::rules::Transition;
use super::{Kernel, Sink};
use crate::boxes::orbit::frame::Frame;
use crate::chunk::block::Block;
use crate::table::{Origin, Products};

/// A way to get from a source string and a hit to the representative of their product.
pub trait Images {
    /// Readies some strings of a block for the rules of one transition.
    fn prepare(&mut self, transition: usize, letters: &Letters, strings: &Selection);
    /// Fills `batch`, which has room for all hits, and returns how many products it kept.
    fn represent(&mut self, rule: (usize, usize), hits: &[Hit], batch: &mut Batch) -> usize;
}

#[derive(Default)]
pub struct Batch {
    keys: Vec<u64>,
    origins: Vec<Origin>,
}

impl Batch {
    /// The first `len` keys and origins.
    #[inline(always)]
    pub fn parts<const W: usize>(&mut self, len: usize) -> (&mut [[u64; W]], &mut [Origin]) {
        (&mut self.keys.as_chunks_mut().0[..len], &mut self.origins[..len])
    }

    /// Drops the products that no longer touch every face of the box: they are another class's.
    #[inline(always)]
    fn keep_filling<const W: usize>(&mut self, len: usize, faces: &[u64]) -> usize {
        let ((keys, origins), mut kept) = (self.parts::<W>(len), 0);
        let axes = faces.as_chunks::<W>().0.as_chunks::<2>().0;
        for i in 0..len {
            let (key, mut fills) = (keys[i], true);
            let touches = |face: &[u64; W]| (0..W).fold(0, |any, i| any | face[i] & key[i]) != 0;
            for [low, high] in axes {
                fills &= touches(low) & touches(high);
                keep_scalar();
            }
            (keys[kept], origins[kept]) = (key, origins[i]);
            kept += usize::from(fills);
        }
        kept
    }
}

/// What one kernel leaves to the next.
#[derive(Default)]
pub struct Buffers {
    finder: Finder,
    batch: Batch,
}

pub struct PlaneKernel<'a, P> {
    transitions: Rc<[Transition<P>]>,
    images: Box<dyn Images + 'a>,
    frame: &'a Frame,
    buffers: &'a mut Buffers,
    isa: Isa,
}

impl<'a, P: Plane> PlaneKernel<'a, P> {
    pub fn new(
        transitions: Rc<[Transition<P>]>,
        images: impl Images + 'a,
        frame: &'a Frame,
        (buffers, isa): (&'a mut Buffers, Isa),
    ) -> Self {
        Self { transitions, images: Box::new(images), frame, buffers, isa }
    }
}

impl<P: Plane> Kernel for PlaneKernel<'_, P> {
    fn scan(&mut self, block: &Block, sink: &mut Sink) -> Result<()> {
        let Self { transitions, images, frame, buffers: Buffers { finder, batch }, isa } = self;
        let (isa, stride) = (*isa, frame.words);
        hot!(isa, finder.load::<P>(block));
        for (number, transition) in transitions.iter().enumerate() {
            let mut prepared = Selection::default();
            for (index, rule) in transition.rules.iter().enumerate() {
                let found = finder.find(isa, rule, transition.outside);
                if found == Selection::default() {
                    continue;
                }
                images.prepare(number, &finder.letters, &from_fn(|i| found[i] & !prepared[i]));
                prepared = from_fn(|i| found[i] | prepared[i]);
                loop {
                    let count = hot!(isa, finder.take(isa));
                    let hits = &finder.hits[..count];
                    if hits.is_empty() {
                        break;
                    }
                    batch.origins.resize(batch.origins.len().max(count), Origin::default());
                    batch.keys.resize(batch.keys.len().max(count * stride), 0);
                    let mut count = images.represent((number, index), hits, batch);
                    if !rule.cleared.is_empty() {
                        let faces = &frame.faces[..];
                        count = match stride {
                            1 => hot!(isa, batch.keep_filling::<1>(count, faces)),
                            2 => hot!(isa, batch.keep_filling::<2>(count, faces)),
                            4 => hot!(isa, batch.keep_filling::<4>(count, faces)),
                            _ => hot!(isa, batch.keep_filling::<8>(count, faces)),
                        };
                    }
                    let (keys, origins) = (&batch.keys[..], &batch.origins[..count]);
                    sink(rule.term, &Products { keys, stride, origins }, &transition.maps)?;
                }
            }
        }
        Ok(())
    }
}
