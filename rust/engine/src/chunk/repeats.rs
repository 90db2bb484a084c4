//! Stores a magnitude that comes again within a block only once. Strings of one family that grew in
//! like ways have like coefficients, so in an Ising model on a plane most magnitudes are repeats.

/// The search gives up if fewer than an eighth of so many magnitudes were repeats.
const TRIAL: usize = 128;
const SLOTS: usize = 1 << 12;

/// The magnitudes of a block without their repeats.
#[derive(Default)]
pub struct Repeats {
    pub distinct: Vec<u64>,
    /// For each term: 0 if its magnitude is new, or else how far back it lies among the new ones.
    pub steps: Vec<u64>,
    /// By hash: one more than the position of the last new magnitude that had it.
    slots: Vec<u32>,
}

impl Repeats {
    /// Says whether there are enough repeats to pay for the steps. A few may be missed.
    #[inline(always)]
    pub fn find(&mut self, magnitudes: &[u64], limbs: usize) -> bool {
        let terms = magnitudes.len() / limbs;
        let size = (8 * terms).next_power_of_two().min(SLOTS);
        self.slots.clear();
        self.slots.resize(size, 0);
        self.steps.resize(terms, 0);
        // A spare one in front, where an empty slot leads.
        self.distinct.resize(magnitudes.len() + limbs, 0);
        let (distinct, slots, mut count) = (&mut self.distinct[..], &mut self.slots[..size], 0);
        let enough = |count: usize, terms: usize| 8 * count <= 7 * terms;
        for (term, (magnitude, step)) in
            magnitudes.chunks_exact(limbs).zip(&mut self.steps).enumerate()
        {
            if term == TRIAL && !enough(count, term) {
                return false;
            }
            let slot = &mut slots
                [(magnitude[0].wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 52) as usize & (size - 1)];
            let (seen, held) = (*slot as usize, &distinct[*slot as usize * limbs..][..limbs]);
            let differs = held.iter().zip(magnitude).fold(0, |any, (a, b)| any | (a ^ b));
            let new = (differs != 0) | (seen == 0);
            distinct[(count + 1) * limbs..][..limbs].copy_from_slice(magnitude);
            *step = std::hint::select_unpredictable(new, 0, count + 1 - seen) as u64;
            count += usize::from(new);
            *slot = std::hint::select_unpredictable(new, count, seen) as u32;
        }
        self.distinct.truncate((count + 1) * limbs);
        self.distinct.drain(..limbs);
        enough(count, terms)
    }
}

/// Turns steps into positions among the distinct magnitudes, and counts those. `None` if a step leads
/// past the first.
#[inline(always)]
pub fn resolve(steps: &mut [u64]) -> Option<usize> {
    let (mut count, mut beyond) = (0u64, false);
    for step in steps {
        let (position, borrow) = count.overflowing_sub(*step);
        (count, beyond) = (count + u64::from(*step == 0), beyond | borrow);
        *step = position;
    }
    (!beyond).then_some(count as usize)
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    #[test]
    fn steps_lead_back_to_every_magnitude_and_miss_few_repeats() {
        let (mut rng, mut repeats) = (fastrand::Rng::with_seed(9), Repeats::default());
        for (limbs, terms, kinds) in itertools::iproduct!(1..4, [40, 600, 3000], [1, 10, 150]) {
            let pool = (0..kinds * limbs).map(|i| rng.u64(..) * (i >= limbs) as u64).collect_vec();
            let pick = |_| pool[rng.usize(..kinds) * limbs..][..limbs].to_vec();
            let magnitudes = (0..terms.max(kinds)).flat_map(pick).collect_vec();
            assert!(repeats.find(&magnitudes, limbs));
            let Repeats { distinct, steps, .. } = &mut repeats;
            assert_eq!(resolve(steps), Some(distinct.len() / limbs));
            assert!(distinct.len() <= pool.len() + magnitudes.len() / 20);
            let found = steps.iter().flat_map(|&at| &distinct[at as usize * limbs..][..limbs]);
            assert!(found.eq(&magnitudes));
        }
        assert!(!repeats.find(&Vec::from_iter(0..500), 1));
        assert_eq!(resolve(&mut [0, 1, 2]), None);
    }
}
