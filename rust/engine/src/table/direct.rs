//! A table for products that are single terms, which it adds without a queue.

use qcommute_runtime::Result;

use super::shape::Shape;
use super::slots::Slots;
use super::{Drain, Filling, Setting, pack};
use crate::limbs;

/// Products, of which several may share an integer.
#[derive(Clone, Copy)]
pub struct Summands<'a> {
    /// With their monomials.
    pub keys: &'a [u64],
    /// For each key, which of `values` to add.
    pub positions: &'a [u32],
    pub values: &'a [u64],
}

/// As `Table`, for such products.
pub trait TermTable {
    /// Fails with `Error::Memory` when the arena is full.
    fn add(&mut self, summands: Summands) -> Result<()>;
    fn filling(&self) -> Filling;
    fn drain(self: Box<Self>, drain: &mut dyn Drain) -> Result<()>;
}

pub struct Direct<'a, S> {
    shape: S,
    slots: Slots<'a, S>,
    added: u64,
    setting: Setting<'a>,
}

impl<'a, S: Shape> Direct<'a, S> {
    pub fn new(shape: S, arena: &'a mut [u64], setting: Setting<'a>) -> Result<Self> {
        Ok(Self { shape, slots: Slots::new(shape, arena, setting)?, added: 0, setting })
    }
}

impl<S: Shape> TermTable for Direct<'_, S> {
    fn add(&mut self, Summands { keys, positions, values }: Summands) -> Result<()> {
        let shape = self.shape;
        // Checking all positions at once takes a few vector instructions.
        let last = hot!(self.setting.isa, positions.iter().copied().fold(0, u32::max));
        assert!(keys.len() == positions.len() * shape.key());
        assert!((last as usize) < values.len() / shape.value());
        self.added += positions.len() as u64;
        self.slots.update(keys, shape.key_width(), move |index, sum| {
            // SAFETY: each key has a position, and each position an integer, as just asserted.
            let value = unsafe {
                let start = *positions.get_unchecked(index) as usize * shape.value();
                values.get_unchecked(start..start + shape.value())
            };
            limbs::add(sum, value);
        })
    }

    fn filling(&self) -> Filling {
        let (slots, load) = (self.slots.len(), self.slots.load());
        Filling { name: ["terms", "split terms"], entries: self.added, slots, load }
    }

    fn drain(mut self: Box<Self>, drain: &mut dyn Drain) -> Result<()> {
        pack::drain_slots(self.shape, &mut self.slots, self.setting, drain)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use qcommute_runtime::{Control, Isa};

    use super::*;
    use crate::table::choice::term_table;
    use crate::table::tests::{Terms, format};

    #[test]
    fn shared_integers_add_up_as_in_a_map_and_zeros_go() {
        let (mut rng, integers) = (fastrand::Rng::with_seed(8), [3i64, -3, 1 << 40]);
        for (string_bits, limbs) in [(32, 1), (32, 3), (100, 2), (200, 5)] {
            let format = &format(string_bits, 1, limbs);
            let (control, arena) = (&Control::default(), &mut vec![u64::MAX; 1 << 18]);
            let setting = Setting { format, expected: 0, isa: Isa::detect(), control };
            let (mut table, mut expected) = (term_table(arena, setting).unwrap(), BTreeMap::new());
            let values = &integers.map(|n| limbs::from_integer(&n.into(), limbs)).concat();
            for _ in 0..50 {
                let (mut keys, mut positions) = (Vec::new(), Vec::new());
                for _ in 0..rng.usize(..500) {
                    let (string, position) = (rng.u64(1..5000), rng.usize(..integers.len()));
                    *expected.entry(string).or_insert(0i64) += integers[position];
                    keys.extend(limbs::from_integer(&(string << 1).into(), format.key_words()));
                    positions.push(position as u32);
                }
                let (keys, positions) = (&keys, &positions);
                table.add(Summands { keys, positions, values }).unwrap();
            }
            assert_eq!(table.filling().slots, expected.len());
            let mut sums = Terms::default();
            table.drain(&mut sums).unwrap();
            assert!(sums.all.len() < expected.len());
            expected.retain(|_, sum| *sum != 0);
            let terms = expected.into_iter().map(|(string, sum)| ((string, 0), sum.into()));
            assert_eq!(sums.all, Vec::from_iter(terms));
        }
    }
}
