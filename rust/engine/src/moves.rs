//! H compiled into moves: a pattern of letters under a term, and what it does to counts and box.

use std::array;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use itertools::Itertools;
use qcommute_lattice::pauli::{self, Cell, Commutator, Counts, Factor, IDENTITY, Letter};
use qcommute_lattice::{Region, Term};
use rustc_hash::FxHashMap;

/// A term on k sites has 4^k / 2 moves, so larger terms get a parity test instead.
pub const MAX_TERM_SITES: usize = 4;
/// A term can change a box in about as many ways as its own box has cells.
const MAX_TERM_CELLS: i64 = 32;

/// One term over one pattern of letters that anticommutes with it.
pub struct Move<const D: usize> {
    pub term: usize,
    /// The term's factors, each with the string's letter under it. The first is the anchor: it
    /// anticommutes, so its site is in both source and product, and cells are relative to it.
    pub sites: Vec<(Factor<D>, Letter)>,
    pub commutator: Commutator,
    /// The letters that the source must have.
    pub needs: Counts,
    /// The bounds of the sites that are occupied before and after.
    before: (Cell<D>, Cell<D>),
    after: (Cell<D>, Cell<D>),
}

/// A change of letter counts, and of where each face of the bounding box lies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change<const D: usize> {
    pub counts: [i32; 3],
    pub low: Cell<D>,
    pub high: Cell<D>,
}

/// A change, with the moves that can cause it.
pub type Causes<const D: usize> = (Change<D>, Vec<usize>);

pub struct Moves<const D: usize> {
    pub all: Vec<Move<D>>,
    /// All changes, by what it adds to counts and sides.
    changes: FxHashMap<([i32; 3], Cell<D>), Vec<Causes<D>>>,
}

impl<const D: usize> Change<D> {
    /// The product's box, in the coordinates of a source with these sides.
    pub fn target(&self, sides: Cell<D>) -> Region<D> {
        Region { low: self.low, high: array::from_fn(|axis| sides[axis] - 1 + self.high[axis]) }
    }
}

impl<const D: usize> Move<D> {
    fn new(term: usize, string: &[Factor<D>], pattern: Vec<Letter>) -> Option<Self> {
        let mut sites: Vec<_> = string.iter().copied().zip(pattern).collect();
        let commutator =
            Commutator::of(sites.iter().map(|(factor, under)| (factor.letter, *under)))?;
        sites.sort_by_key(|(factor, under)| pauli::phase(factor.letter, *under) == 0);
        let back = sites[0].0.cell.map(|x| -x);
        let mut needs = [0; 4];
        for (factor, under) in &mut sites {
            *factor = factor.shifted(back);
            needs[*under] += 1;
        }
        let before = sites.iter().filter(|(_, under)| *under != IDENTITY);
        let after = sites.iter().filter(|(factor, under)| *under != factor.letter);
        Some(Self {
            term,
            commutator,
            needs: [needs[0], needs[1], needs[2]],
            before: pauli::bounds(before.map(|(factor, _)| factor.cell)),
            after: pauli::bounds(after.map(|(factor, _)| factor.cell)),
            sites,
        })
    }

    /// A face of the box moves at most as far as that face of the pattern does.
    fn changes(&self) -> impl Iterator<Item = Change<D>> {
        let shifts = |before: Cell<D>, after: Cell<D>| Region::<D> {
            low: array::from_fn(|axis| (after[axis] - before[axis]).min(0)),
            high: array::from_fn(|axis| (after[axis] - before[axis]).max(0)),
        };
        let (lows, highs) =
            (shifts(self.before.0, self.after.0), shifts(self.before.1, self.after.1));
        let counts = self.commutator.change;
        lows.cells()
            .flat_map(move |low| highs.cells().map(move |high| Change { counts, low, high }))
    }

    /// Where the anchor can lie if the move is to make this change to a source of this class.
    pub fn anchors(&self, counts: Counts, sides: Cell<D>, change: &Change<D>) -> Option<Region<D>> {
        if (0..3).any(|letter| counts[letter] < self.needs[letter]) {
            return None;
        }
        let ranges: [RangeInclusive<i64>; D] = array::from_fn(|i| {
            // The places at which the pattern touches each face, before and after.
            let before = (-self.before.0[i], sides[i] - 1 - self.before.1[i]);
            let after =
                (change.low[i] - self.after.0[i], sides[i] - 1 + change.high[i] - self.after.1[i]);
            // A face that moves out is the product's own; one that moves in was the pattern's.
            let last = match change.low[i] {
                ..0 => after.0,
                0 => i64::MAX,
                1.. => before.0,
            };
            let first = match change.high[i] {
                ..0 => before.1,
                0 => i64::MIN,
                1.. => after.1,
            };
            first.max(before.0).max(after.0)..=last.min(before.1).min(after.1)
        });
        ranges.iter().all(|range| !range.is_empty()).then(|| Region {
            low: array::from_fn(|axis| *ranges[axis].start()),
            high: array::from_fn(|axis| *ranges[axis].end()),
        })
    }
}

impl<const D: usize> Moves<D> {
    /// `None` if a term has too many sites or too long a range for tables of moves.
    pub fn compile(hamiltonian: &[Term<D>]) -> Option<Self> {
        let compact = |term: &Term<D>| {
            let cells = term.sides.iter().fold(1i64, |cells, &side| cells.saturating_mul(side));
            term.string.len() <= MAX_TERM_SITES && cells <= MAX_TERM_CELLS
        };
        if !hamiltonian.iter().all(compact) {
            return None;
        }
        let mut all = Vec::new();
        for (index, term) in hamiltonian.iter().enumerate() {
            let patterns = term.string.iter().map(|_| 0..=IDENTITY).multi_cartesian_product();
            all.extend(patterns.filter_map(|pattern| Move::new(index, &term.string, pattern)));
        }
        let mut changes = BTreeMap::<_, Vec<_>>::new();
        for (index, step) in all.iter().enumerate() {
            step.changes().for_each(|change| changes.entry(change).or_default().push(index));
        }
        let mut alike = FxHashMap::<_, Vec<_>>::default();
        for (change, moves) in changes {
            let growth = array::from_fn(|axis| change.high[axis] - change.low[axis]);
            alike.entry((change.counts, growth)).or_default().push((change, moves));
        }
        Some(Self { all, changes: alike })
    }

    pub fn changes(&self) -> impl Iterator<Item = &Causes<D>> {
        self.changes.values().flatten()
    }

    /// Those `changes` that lead from some letter counts and sides to others.
    pub fn between(&self, from: (Counts, Cell<D>), to: (Counts, Cell<D>)) -> &[Causes<D>] {
        let counts = array::from_fn(|letter| to.0[letter].wrapping_sub(from.0[letter]) as i32);
        let growth = array::from_fn(|axis| to.1[axis] - from.1[axis]);
        self.changes.get(&(counts, growth)).map_or(&[], Vec::as_slice)
    }
}
