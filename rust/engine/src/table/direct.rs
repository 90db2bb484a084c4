//! A table for products that each come from one term, which it adds without a queue.

use super::shape::Shape;
use super::slots::Slots;
use super::{Drain, Filling, Multiplier, Setting, pack};
use crate::error::Result;
use crate::limbs;

/// The position of a term in its source, and whether its product enters with a minus sign.
#[derive(Clone, Copy, Default)]
pub struct Pick(u32);

impl Pick {
    #[inline(always)]
    pub fn new(term: u32, negative: bool) -> Self {
        debug_assert!(term < 1 << 31);
        Self(term << 1 | u32::from(negative))
    }

    #[inline(always)]
    pub fn term(self) -> usize {
        self.0 as usize >> 1
    }

    #[inline(always)]
    pub fn negative(self) -> bool {
        self.0 & 1 != 0
    }

    #[inline(always)]
    pub fn negated_if(self, negative: bool) -> Self {
        Self(self.0 ^ u32::from(negative))
    }
}

/// Products of one term of H.
#[derive(Clone, Copy)]
pub struct Picked<'a> {
    /// A key for each pick, with its monomial.
    pub keys: &'a [u64],
    pub picks: &'a [Pick],
    /// The integers of all terms of the source.
    pub values: &'a [u64],
}

/// As `Table`, for such products.
pub trait TermTable {
    /// Fails with `Error::Memory` when the arena is full. The sign of a multiplier that `is_minus_one`
    /// must be part of the picks.
    fn add(&mut self, products: Picked, multiplier: &Multiplier) -> Result<()>;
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
        let slots = Slots::new(shape, arena, setting)?;
        Ok(Self { shape, slots, added: 0, setting })
    }

    /// `add` gets a sum, a term's integer, and whether to subtract.
    fn add_with(
        &mut self,
        Picked { keys, picks, values }: Picked,
        add: impl Fn(&mut [u64], &[u64], bool),
    ) -> Result<()> {
        let shape = self.shape;
        // Checking all picks at once takes a few vector instructions.
        let last = hot!(self.setting.isa, picks.iter().fold(0, |last, pick| pick.0.max(last)));
        assert!(keys.len() == picks.len() * shape.key());
        assert!(Pick(last).term() < values.len() / shape.value());
        self.slots.update(keys, shape.key_width(), move |index, sum| {
            // SAFETY: each key has a pick, and each pick an integer, as just asserted.
            let (pick, value) = unsafe {
                let pick = *picks.get_unchecked(index);
                let start = pick.term() * shape.value();
                (pick, values.get_unchecked(start..start + shape.value()))
            };
            add(sum, value, pick.negative());
        })
    }
}

impl<S: Shape> TermTable for Direct<'_, S> {
    fn add(&mut self, products: Picked, by: &Multiplier) -> Result<()> {
        self.added += products.picks.len() as u64;
        match by.unit {
            Some(_) => self.add_with(products, limbs::add_or_subtract),
            None => self.add_with(products, |sum, value, negative| {
                by.add_product(sum, value, negative);
            }),
        }
    }

    fn filling(&self) -> Filling {
        let (slots, load) = (self.slots.len(), self.slots.load());
        Filling { name: ["terms", "split terms"], entries: self.added, slots, load }
    }

    fn drain(mut self: Box<Self>, drain: &mut dyn Drain) -> Result<()> {
        pack::drain_slots(self.shape, &mut self.slots, self.setting, drain)
    }
}
