//! A table with a slot for each string and monomial, which queues the terms of whole strings.

use qcommute_runtime::Result;

use super::bins::{self, BINS, Bins};
use super::entries::Entries;
use super::shape::Shape;
use super::slots::{Slots, first_words};
use super::{Drain, Filling, Multiplier, Origin, Products, Setting, Table, pack};
use crate::chunk::block::Block;
use crate::limbs;

/// Entries are gathered until they fill this many words, and then added together.
const QUEUE_WORDS: usize = 1536;

/// Fewer products than this go through the queue in any case, or the table could not look ahead.
const FEWEST_DIRECT: usize = 24;

pub struct Queued<'a, S> {
    shape: S,
    slots: Slots<'a, S>,
    bins: Option<Bins<'a, S>>,
    /// The words at which the queue is emptied.
    batch: usize,
    queue: Vec<u64>,
    queued: usize,
    longer: Vec<u32>,
    added: u64,
    setting: Setting<'a>,
}

impl<'a, S: Shape> Queued<'a, S> {
    pub fn new(shape: S, arena: &'a mut [u64], setting: Setting<'a>) -> Result<Self> {
        let table_words = first_words(shape, arena.len(), setting.expected);
        Self::with_bins(shape, arena, bins::words_beside(table_words), setting)
    }

    fn with_bins(
        shape: S,
        arena: &'a mut [u64],
        bin_words: usize,
        setting: Setting<'a>,
    ) -> Result<Self> {
        // Whole cache lines, so that slots lie in them as they do without bins.
        let (bins, arena) = arena.split_at_mut(bin_words / 8 * 8);
        let bins = Bins::new(shape, bins);
        // A small arena must not look full because of one batch.
        let batch = (QUEUE_WORDS.min(arena.len() / 8) / shape.slot()).max(1) * shape.slot();
        let slots = Slots::new(shape, arena, setting)?;
        let (queue, longer) = Default::default();
        Ok(Self { shape, slots, bins, batch, queue, queued: 0, longer, added: 0, setting })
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

    /// With one monomial, a product is one entry. Making it while its slot is on the way from memory
    /// takes no time of its own.
    fn add_directly(&mut self, products: &Products, source: &Block, by: &Multiplier) -> Result<()> {
        let (shape, &Products { keys, stride, origins }, values) =
            (self.shape, products, &source.values[..]);
        let keys = &keys[..origins.len() * stride];
        let term = move |index: usize| {
            let Origin { string, turn } = origins[index];
            (&values[usize::from(string) * shape.value()..][..shape.value()], turn.negative())
        };
        self.added += origins.len() as u64;
        match by.unit {
            Some(flip) => self.slots.update(keys, stride, move |index, sum| {
                let (value, negative) = term(index);
                limbs::add_or_subtract(sum, value, negative ^ flip);
            }),
            None => {
                let integers = by.integers.each_ref().map(|integer| &integer[..shape.value()]);
                self.slots.update(keys, stride, move |index, sum| {
                    let (value, negative) = term(index);
                    limbs::add_product(
                        sum,
                        &integers[usize::from(negative)][..shape.value()],
                        value,
                    );
                })
            }
        }
    }

    fn add_queued(&mut self) -> Result<()> {
        let Self { shape, slots, bins, batch, setting, .. } = self;
        let mut entries = &self.queue[..std::mem::take(&mut self.queued)];
        self.added += (entries.len() / shape.slot()) as u64;
        let Some(bins) = bins else { return add_all(*shape, slots, entries, *batch, setting) };
        while let Some(full) = hot!(setting.isa, bins.fill(&mut entries)) {
            add_all(*shape, slots, bins.empty(full), *batch, setting)?;
        }
        Ok(())
    }
}

fn add_all<S: Shape>(
    shape: S,
    slots: &mut Slots<S>,
    entries: &[u64],
    batch: usize,
    setting: &Setting,
) -> Result<()> {
    for part in entries.chunks(2 * batch) {
        setting.control.check()?;
        slots.update(part, shape.slot(), move |index, sum| {
            limbs::add(sum, &shape.at(part, index)[shape.key()..]);
        })?;
    }
    Ok(())
}

impl<S: Shape> Table for Queued<'_, S> {
    fn add(&mut self, products: &Products, source: &Block, multiplier: &Multiplier) -> Result<()> {
        let (shape, stride) = (self.shape, products.stride);
        let count = products.origins.len();
        if self.setting.format.monomials == 1
            && self.bins.is_none()
            && (FEWEST_DIRECT..=self.batch).contains(&count)
        {
            return self.add_directly(products, source, multiplier);
        }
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
        if let Some(bins) = &mut self.bins {
            for bin in 0..BINS {
                add_all(self.shape, &mut self.slots, bins.empty(bin), self.batch, &self.setting)?;
            }
        }
        let (slots, load) = (self.slots.len(), self.slots.load());
        Ok(Filling { name: ["terms", "split terms"], entries: self.added, slots, load })
    }

    fn drain(mut self: Box<Self>, drain: &mut dyn Drain) -> Result<()> {
        pack::drain_slots(self.shape, &mut self.slots, self.setting, drain)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use qcommute_runtime::{Control, Isa};
    use rug::Integer;

    use super::*;
    use crate::table::shape::{Dynamic, Fixed};
    use crate::table::tests::{Terms, format};

    /// Whole runs reach bins only with tables of gigabytes.
    #[test]
    fn bins_of_any_size_hand_on_every_entry_once() {
        add_through_bins(Fixed::<1, 1>);
        add_through_bins(Dynamic { key: 2, value: 3 });
    }

    fn add_through_bins(shape: impl Shape) {
        let (stride, limbs) = (shape.key(), shape.value());
        let strings: Vec<u64> = (0..60_000).map(|i| 1 + i * i % 20_011).collect();
        let mut expected = BTreeMap::<_, Integer>::new();
        strings.iter().for_each(|&string| *expected.entry((string, 0)).or_default() += 3);
        let keys: Vec<_> = strings
            .iter()
            .flat_map(|string| limbs::from_integer(&(string << 1).into(), stride))
            .collect();
        let origins = vec![Origin::default(); strings.len()];
        let (starts, monomials, values) =
            (vec![0, 1], vec![0], limbs::from_integer(&3.into(), limbs));
        let three = Block { starts, monomials, values, limbs, ..Block::default() };
        let format = &format(32, 1, limbs);
        let control = &Control::default();
        let setting = Setting { format, expected: 0, isa: Isa::detect(), control };
        for bin_words in [0, 100, shape.slot() * BINS, 20_001, 300_000] {
            let arena = &mut vec![u64::MAX; 1 << 20];
            let mut table = Queued::with_bins(shape, arena, bin_words, setting).unwrap();
            assert_eq!(table.bins.is_some(), bin_words > 100);
            let products = Products { keys: &keys, stride, origins: &origins };
            table.add(&products, &three, &Multiplier::new(&1.into(), limbs, vec![0])).unwrap();
            assert_eq!(table.flush().unwrap().slots, expected.len());
            let mut sums = Terms::default();
            Box::new(table).drain(&mut sums).unwrap();
            assert_eq!(sums.all, Vec::from_iter(expected.clone()), "{bin_words} words");
        }
    }
}
