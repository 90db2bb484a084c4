//! Sums the products of one piece. From the top down, a slot's key is a string's key, a bit that
//! says whether any symmetry but the identity may fix the string, and a monomial's number.

pub mod arena;
mod entries;
mod pack;
mod shape;
mod slots;
mod sort;

use rug::Integer;

use crate::chunk::block::Block;
use crate::control::Control;
use crate::error::Result;
use crate::limbs;
use crate::simd::Isa;
use entries::Entries;
use pack::Packer;
use shape::{Dynamic, Fixed, Shape};
pub use slots::FULL_LOAD;
use slots::Slots;

/// Entries are gathered until they fill this many words, and then added together.
const QUEUE_WORDS: usize = 1024;

/// The string of a block that a product came from, and whether it enters with a minus sign.
#[derive(Clone, Copy, Default)]
pub struct Origin {
    pub string: u16,
    pub negative: bool,
}

/// Representatives that one term of H made from one block.
pub struct Products<'a> {
    /// `stride` words for each, with the monomial's bits left zero.
    pub keys: &'a [u64],
    pub stride: usize,
    pub origins: &'a [Origin],
}

/// One monomial of a coefficient of H, ready to multiply the terms of one source segment.
#[derive(Clone)]
pub struct Multiplier {
    /// The integer and its opposite.
    integers: [Vec<u64>; 2],
    /// For 1 and -1, which need no multiplication: whether it is -1.
    unit: Option<bool>,
    /// The number of the product with each of the source's monomials.
    monomials: Vec<u32>,
}

impl Multiplier {
    pub fn new(integer: &Integer, limbs: usize, monomials: Vec<u32>) -> Self {
        Self {
            integers: [integer, &integer.as_neg()]
                .map(|integer| limbs::from_integer(integer, limbs)),
            unit: (*integer.as_abs() == 1).then_some(integer.is_negative()),
            monomials,
        }
    }
}

/// What a table holds.
pub struct Format {
    pub string_bits: usize,
    /// Where the columns of a block lie in a string's key.
    pub columns: Vec<(usize, usize)>,
    pub monomial_bits: usize,
    pub limbs: usize,
}

impl Format {
    /// The bits below a string's key.
    pub fn shift(&self) -> usize {
        self.monomial_bits + 1
    }

    pub fn key_words(&self) -> usize {
        (self.string_bits + self.shift()).div_ceil(64)
    }
}

/// Receives the contents of a table, in order.
pub trait Drain {
    /// Comes first, with the numbers of the monomials that occur. Blocks count among these alone.
    fn monomials(&mut self, used: &[u32]) -> Result<()>;
    /// `symmetric` lists the strings that have their symmetry bit set.
    fn block(&mut self, block: &Block, symmetric: &[u16]) -> Result<()>;
}

/// A table with its shape hidden, so that kernels are compiled once for all shapes.
pub trait Table {
    /// Fails with `Error::Memory` when the arena is full.
    fn add(&mut self, products: &Products, source: &Block, multiplier: &Multiplier) -> Result<()>;
    /// Adds what is still queued. Returns the number of entries added and the share of the arena
    /// that they took.
    fn flush(&mut self) -> Result<(u64, f64)>;
    /// Hands on every sum that is not zero, after `flush`.
    fn drain(self: Box<Self>, drain: &mut dyn Drain) -> Result<()>;
}

pub fn new<'a>(
    format: &'a Format,
    arena: &'a mut [u64],
    expected: usize,
    isa: Isa,
    control: &'a Control,
) -> Result<Box<dyn Table + 'a>> {
    macro_rules! by_shape {
        ($(($key:literal, $value:literal)),*) => {
            match (format.key_words(), format.limbs) {
                $(($key, $value) => Sums::boxed(Fixed::<$key, $value>, format, arena, expected, isa, control),)*
                (key, value) => Sums::boxed(Dynamic { key, value }, format, arena, expected, isa, control),
            }
        };
    }
    by_shape!((1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1), (3, 2), (4, 1))
}

struct Sums<'a, S> {
    shape: S,
    format: &'a Format,
    slots: Slots<'a, S>,
    /// The words at which the queue is emptied.
    batch: usize,
    queue: Vec<u64>,
    queued: usize,
    longer: Vec<u32>,
    added: u64,
    isa: Isa,
    control: &'a Control,
}

impl<'a, S: Shape> Sums<'a, S> {
    fn boxed(
        shape: S,
        format: &'a Format,
        arena: &'a mut [u64],
        expected: usize,
        isa: Isa,
        control: &'a Control,
    ) -> Result<Box<dyn Table + 'a>> {
        // A small arena must not look full because of one batch.
        let batch = (QUEUE_WORDS.min(arena.len() / 8) / shape.slot()).max(1) * shape.slot();
        let (slots, (queue, longer)) =
            (Slots::new(shape, arena, expected, control)?, Default::default());
        Ok(Box::new(Self {
            shape,
            format,
            slots,
            batch,
            queue,
            queued: 0,
            longer,
            added: 0,
            isa,
            control,
        }))
    }

    fn enqueue<const UNIT: bool>(&mut self, entries: Entries<S, UNIT>) -> Result<()> {
        let (isa, products) = (self.isa, entries.products.origins.len());
        let most = products.max(entries.source.monomials.len()) * self.shape.slot();
        self.queue.resize(self.queue.len().max(self.batch + most), 0);
        let mut longer = std::mem::take(&mut self.longer);
        longer.resize(longer.len().max(products), 0);
        let count = hot!(isa, entries.first(&mut self.queue[self.queued..], &mut longer));
        self.queued += products * self.shape.slot();
        let mut left = &longer[..count];
        loop {
            if self.queued >= self.batch {
                self.add_queued()?;
            }
            if left.is_empty() {
                break;
            }
            // There is room for the longest string, but the queue should stay in the first cache.
            let terms =
                entries.source.terms(entries.products.origins[left[0] as usize].string.into());
            let end = self.batch + terms.len() * self.shape.slot();
            self.queued += hot!(isa, entries.rest(&mut self.queue[self.queued..end], &mut left));
        }
        self.longer = longer;
        Ok(())
    }

    fn add_queued(&mut self) -> Result<()> {
        let entries = &self.queue[..std::mem::take(&mut self.queued)];
        self.added += (entries.len() / self.shape.slot()) as u64;
        for part in entries.chunks(2 * self.batch) {
            self.control.check()?;
            hot!(self.isa, self.slots.add(part))?;
        }
        Ok(())
    }
}

impl<S: Shape> Table for Sums<'_, S> {
    fn add(&mut self, products: &Products, source: &Block, multiplier: &Multiplier) -> Result<()> {
        let shape = self.shape;
        match multiplier.unit {
            Some(_) => self.enqueue(Entries::<S, true> { shape, products, source, multiplier }),
            None => self.enqueue(Entries::<S, false> { shape, products, source, multiplier }),
        }
    }

    fn flush(&mut self) -> Result<(u64, f64)> {
        self.add_queued()?;
        Ok((self.added, self.slots.load()))
    }

    fn drain(mut self: Box<Self>, drain: &mut dyn Drain) -> Result<()> {
        let (shape, format, control) = (self.shape, self.format, self.control);
        let (isa, slots) = (self.isa, &mut self.slots);
        let len = hot!(isa, slots.compact())?;
        let entries = slots.front(len);
        if entries.is_empty() {
            return Ok(());
        }
        let monomial_mask = limbs::mask(format.monomial_bits);
        let mut numbers = vec![u32::MAX; 1 << format.monomial_bits];
        for part in entries.chunks(shape.slot() << 20) {
            control.check()?;
            part.iter()
                .step_by(shape.slot())
                .for_each(|key| numbers[(key & monomial_mask) as usize] = 0);
        }
        let used: Vec<u32> =
            (0..).zip(&numbers).filter_map(|(old, &mark)| (mark == 0).then_some(old)).collect();
        used.iter().zip(0..).for_each(|(&old, new)| numbers[old as usize] = new);
        drain.monomials(&used)?;

        let mut packer = Packer::new(shape, format, numbers, isa);
        sort::sort(shape, entries, isa, control, |entries, order| {
            packer.pack(entries, order, drain)
        })?;
        packer.finish(drain)
    }
}
