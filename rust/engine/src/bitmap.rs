//! Sets of up to 64 positions as one word, which let a loop skip items without a branch on each.

/// The positions of the items that pass `test`.
#[inline(always)]
pub fn of<T: Copy>(items: &[T], test: impl Fn(T) -> bool) -> u64 {
    items.iter().zip(0..64).fold(0, |marks, (&item, at)| marks | u64::from(test(item)) << at)
}

#[inline(always)]
pub fn ones(marks: u64) -> Ones {
    Ones(marks)
}

/// The positions in a set, from the lowest up.
pub struct Ones(u64);

impl Iterator for Ones {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let position = (self.0 != 0).then_some(self.0.trailing_zeros() as usize % 64);
        self.0 &= self.0.wrapping_sub(1);
        position
    }
}
