//! A table with a slot for each string and monomial.

use super::entries::Entries;
use super::pack::Packer;
use super::shape::Shape;
use super::slots::Slots;
use super::{Drain, Filling, Multiplier, Products, Setting, Table, sort};
use crate::chunk::block::Block;
use crate::error::Result;
use crate::limbs;

/// Entries are gathered until they fill this many words, and then added together.
const QUEUE_WORDS: usize = 1536;

pub struct Terms<'a, S> {
    shape: S,
    slots: Slots<'a, S>,
    /// The words at which the queue is emptied.
    batch: usize,
    queue: Vec<u64>,
    queued: usize,
    longer: Vec<u32>,
    added: u64,
    setting: Setting<'a>,
}

impl<'a, S: Shape> Terms<'a, S> {
    pub fn new(shape: S, arena: &'a mut [u64], setting: Setting<'a>) -> Result<Self> {
        // A small arena must not look full because of one batch.
        let batch = (QUEUE_WORDS.min(arena.len() / 8) / shape.slot()).max(1) * shape.slot();
        let slots = Slots::new(shape, arena, setting.expected, setting.control)?;
        let (queue, longer) = Default::default();
        Ok(Self { shape, slots, batch, queue, queued: 0, longer, added: 0, setting })
    }

    fn enqueue<const UNIT: bool>(&mut self, entries: Entries<S, UNIT>) -> Result<()> {
        let (isa, products) = (self.setting.isa, entries.products.origins.len());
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
            self.setting.control.check()?;
            let (shape, slots) = (self.shape, &mut self.slots);
            hot!(self.setting.isa, {
                slots
                    .update(part, shape.slot(), |entry, sum| limbs::add(sum, &entry[shape.key()..]))
            })?;
        }
        Ok(())
    }
}

impl<S: Shape> Table for Terms<'_, S> {
    fn add(&mut self, products: &Products, source: &Block, multiplier: &Multiplier) -> Result<()> {
        let (shape, stride) = (self.shape, products.stride);
        // Slots with long integers must not make the queue large.
        let most = (4 * QUEUE_WORDS).div_ceil(shape.slot());
        for (keys, origins) in
            products.keys.chunks(most * stride).zip(products.origins.chunks(most))
        {
            let products = &Products { keys, stride, origins };
            match multiplier.unit {
                Some(_) => self.enqueue(Entries::<S, true> { shape, products, source, multiplier }),
                None => self.enqueue(Entries::<S, false> { shape, products, source, multiplier }),
            }?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<Filling> {
        self.add_queued()?;
        Ok(Filling { entries: self.added, slots: self.slots.len(), load: self.slots.load() })
    }

    fn drain(mut self: Box<Self>, drain: &mut dyn Drain) -> Result<()> {
        let (shape, Setting { format, isa, control, .. }) = (self.shape, self.setting);
        let len = hot!(isa, self.slots.compact())?;
        let (slots, mut occurs) = (self.slots.front(len), vec![false; format.monomials]);
        let mask = limbs::mask(format.monomial_bits());
        for part in slots.chunks(shape.slot() << 20) {
            control.check()?;
            part.iter().step_by(shape.slot()).for_each(|key| occurs[(key & mask) as usize] = true);
        }
        let Some(mut packer) = Packer::new(shape, format, occurs, isa, drain) else {
            return Ok(());
        };
        sort::sort(shape, slots, isa, control, |slots, order| packer.pack(slots, order))?;
        packer.finish()
    }
}
