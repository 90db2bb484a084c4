//! A table for products that each come from one term, which it adds without a queue.

use super::shape::Shape;
use super::slots::{Slots, Updates};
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
    /// A key for each pick, with the monomial's bits left zero.
    pub keys: &'a [u64],
    pub picks: &'a [Pick],
    /// Those of all terms of the source.
    pub monomials: &'a [u32],
    pub values: &'a [u64],
}

/// As `Table`, for such products.
pub trait TermTable {
    /// Fails with `Error::Memory` when the arena is full.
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
        Picked { keys, picks, monomials, values }: Picked,
        numbers: &[u32],
        add: impl Fn(&mut [u64], &[u64], bool),
    ) -> Result<()> {
        let shape = self.shape;
        assert!(keys.len() == picks.len() * shape.key());
        assert!(values.len() == monomials.len() * shape.value());
        self.slots.update(Updates {
            entries: keys,
            stride: shape.key(),
            low_bits: move |index: usize| numbers[monomials[picks[index].term()] as usize].into(),
            update: move |index: usize, sum: &mut [u64]| {
                // SAFETY: each key has a pick, whose term `low_bits` has found among the monomials,
                // and each of those has a value.
                let (pick, value) = unsafe {
                    let pick = *picks.get_unchecked(index);
                    let start = pick.term() * shape.value();
                    (pick, values.get_unchecked(start..start + shape.value()))
                };
                add(sum, value, pick.negative());
            },
        })
    }
}

impl<S: Shape> TermTable for Direct<'_, S> {
    fn add(&mut self, products: Picked, by: &Multiplier) -> Result<()> {
        self.added += products.picks.len() as u64;
        let numbers = &by.monomials[..];
        match by.unit {
            Some(false) => self.add_with(products, numbers, limbs::add_or_subtract),
            Some(true) => self.add_with(products, numbers, |sum, value, negative| {
                limbs::add_or_subtract(sum, value, !negative);
            }),
            None => self.add_with(products, numbers, |sum, value, negative| {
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
