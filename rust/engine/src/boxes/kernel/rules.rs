//! Moves compiled to masks and shifts, for one source class and one target class.

use std::array::from_fn;

use qcommute_lattice::pauli::{Cell, Counts, Factor, IDENTITY, Letter};
use qcommute_lattice::{Region, Symmetry};
use smallvec::SmallVec;

use super::plane::Plane;
use crate::boxes::layout::Grid;
use crate::boxes::orbit::Orbits;
use crate::boxes::orbit::rows::{Quad, Row};
use crate::boxes::places::PlaceMap;
use crate::moves::{Causes, Move, Moves};

/// More than any index that `Plane::pop` returns, so that no lookup by site needs a check.
pub const SITES: usize = 257;

/// One way for the source's box to become the target's.
pub struct Transition<P> {
    /// By letter and site of the source: where that factor lies in the target, if it does.
    pub rows: Box<[[Row; SITES]; 3]>,
    /// The sites that the target's box leaves out, and that a move must therefore clear.
    pub outside: P,
    pub rules: Vec<Rule<P>>,
    /// By rule, then by site of the anchor: the term's factors in the target.
    placements: Vec<Quad>,
    /// The source's volume.
    pub sites: usize,
    /// In a local run, by lane: what happens to the places of the source.
    pub maps: Vec<PlaceMap>,
}

impl<P> Transition<P> {
    #[inline(always)]
    pub fn placements(&self, rule: usize) -> &[Quad] {
        &self.placements[rule * self.sites..][..self.sites]
    }
}

/// One move within a transition.
pub struct Rule<P> {
    pub term: usize,
    pub negative: bool,
    /// The sites at which the move's anchor may lie, and the letter that must be there.
    pub anchors: P,
    pub letter: Letter,
    pub conditions: SmallVec<[Condition<P>; 3]>,
    /// The distances from the anchor of the sites that the move clears: at most three.
    pub cleared: SmallVec<[u32; 3]>,
}

/// The letter that a move needs at some distance from its anchor.
pub struct Condition<P> {
    pub letter: Letter,
    pub distance: u32,
    /// The anchors for which the site is outside the source's box, and so surely empty.
    pub waived: P,
}

/// The sites of a source's box, as planes.
struct Slabs<P, const D: usize> {
    grid: Grid<D>,
    /// By axis and coordinate, up to the side: the sites that lie below it.
    below: [Vec<P>; D],
    /// By site of the cell.
    kinds: Vec<P>,
}

impl<P: Plane, const D: usize> Slabs<P, D> {
    fn new(grid: Grid<D>) -> Self {
        let mut below = grid.sides.map(|side| vec![P::default(); side as usize + 1]);
        let mut kinds = vec![P::default(); grid.sites];
        for (index, (cell, site)) in grid.places().enumerate() {
            let slabs = below.iter_mut().zip(cell).map(|(slabs, x)| &mut slabs[x as usize + 1]);
            slabs.chain([&mut kinds[site]]).for_each(|slab| *slab = *slab | P::bit(index));
        }
        for slabs in &mut below {
            (1..slabs.len()).for_each(|x| slabs[x] = slabs[x] | slabs[x - 1]);
        }
        Self { grid, below, kinds }
    }

    /// Those that lie in a region once they are moved by `step`.
    #[inline(always)]
    fn within(&self, Region { low, high }: Region<D>, step: Cell<D>) -> P {
        (0..D).fold(!P::default(), |all, axis| {
            let below = |x: i64| self.below[axis][x.clamp(0, self.grid.sides[axis]) as usize];
            all & below(high[axis] + 1 - step[axis]) & !below(low[axis] - step[axis])
        })
    }
}

/// The geometry of a transition.
struct Passage<'a, P, const D: usize> {
    source: &'a Slabs<P, D>,
    turn: &'a Symmetry,
    /// In the target's grid: each step along an axis, and where the cell of each of the source's
    /// sites lands.
    strides: Cell<D>,
    cells: Vec<i64>,
}

impl<'a, P: Plane, const D: usize> Passage<'a, P, D> {
    /// `region` is the product's box in the source's coordinates, which `turn` makes the target's.
    fn new(
        source: &'a Slabs<P, D>,
        target: Grid<D>,
        region: Region<D>,
        turn: &'a Symmetry,
    ) -> Self {
        let lands = |cell: Cell<D>| {
            let moved = Factor { cell, site: 0, letter: 0 }.shifted(region.low.map(|x| -x));
            target.index(turn.in_box(moved, region.sides()).cell, 0)
        };
        let origin = lands([0; D]);
        let strides = from_fn(|axis| lands(from_fn(|i| i64::from(i == axis))) - origin);
        let mut passage =
            Self { source, turn, strides, cells: Vec::with_capacity(source.grid.volume()) };
        for (cell, _) in source.grid.places() {
            passage.cells.push(origin + passage.step(cell));
        }
        passage
    }

    fn step(&self, step: Cell<D>) -> i64 {
        self.strides.iter().zip(step).map(|(stride, x)| stride * x).sum()
    }

    /// Fills in a factor for each of some sites of the source, from whose cell it counts.
    #[inline(always)]
    fn place(&self, factor: Factor<D>, mut sites: P, mut set: impl FnMut(usize, Row)) {
        let step = self.step(factor.cell) + self.turn.sites[factor.site] as i64;
        let letter = self.turn.letters[factor.letter];
        while sites.any() {
            let site = sites.pop();
            set(site, Row::new((self.cells[site] + step) as usize, letter));
        }
    }

    fn rule(&self, step: &Move<D>, anchors: Region<D>, negates: bool) -> Rule<P> {
        let (Slabs { grid, kinds, .. }, (anchor, letter)) = (self.source, step.sites[0]);
        let anchors = self.source.within(anchors, [0; D]) & kinds[anchor.site];
        let distance = |factor: &Factor<D>| {
            (grid.index(factor.cell, factor.site) - anchor.site as i64).rem_euclid(P::BITS as i64)
                as u32
        };
        let condition = |(factor, letter): &(Factor<D>, _)| Condition {
            letter: *letter,
            distance: distance(factor),
            waived: match *letter {
                IDENTITY => anchors & !self.source.within(Region::of_box(grid.sides), factor.cell),
                _ => P::default(),
            },
        };
        let cleared = step.sites.iter().filter(|(factor, under)| factor.letter == *under);
        Rule {
            term: step.term,
            negative: step.commutator.negative ^ negates,
            anchors,
            letter,
            conditions: step.sites[1..].iter().map(condition).collect(),
            cleared: cleared.map(|(factor, _)| distance(factor)).collect(),
        }
    }
}

/// Every transition from strings with these counts and this box to the class of `orbits`.
pub fn compile<P: Plane, const D: usize>(
    moves: &Moves<D>,
    (counts, source): (Counts, Grid<D>),
    (orbits, target): (&Orbits<D>, Grid<D>),
) -> Vec<Transition<P>> {
    let (slabs, sites) = (Slabs::<P, D>::new(source), source.volume());
    let transition = |(change, candidates): &Causes<D>, after: Counts, turn: &Symmetry| {
        let placed = |&index: &usize| {
            Some((&moves.all[index], moves.all[index].anchors(counts, source.sides, change)?))
        };
        let steps = Vec::from_iter(candidates.iter().filter_map(placed));
        if steps.is_empty() {
            return None;
        }
        let region = change.target(source.sides);
        let (passage, inside) =
            (Passage::new(&slabs, target, region, turn), slabs.within(region, [0; D]));
        let mut rows = Box::new([[Row::default(); SITES]; 3]);
        for (letter, rows) in rows.iter_mut().enumerate() {
            for (site, &kind) in slabs.kinds.iter().enumerate() {
                let factor = Factor { cell: [0; D], site, letter };
                passage.place(factor, inside & kind, |site, row| rows[site] = row);
            }
        }
        let (mut placements, negates) =
            (vec![Quad::default(); steps.len() * sites], turn.negates(after, orbits.order));
        let rule = |(&(step, anchors), placements): (&(&Move<D>, _), &mut [Quad])| {
            let rule = passage.rule(step, anchors, negates);
            for (i, &(factor, _)) in step.sites.iter().enumerate() {
                let anchors = rule.anchors & slabs.within(region, factor.cell);
                passage.place(factor, anchors, |site, row| placements[site][i] = row);
            }
            rule
        };
        let rules = steps.iter().zip(placements.chunks_exact_mut(sites)).map(rule).collect();
        let outside = slabs.within(Region::of_box(source.sides), [0; D]) & !inside;
        let map = PlaceMap::to_corner(region.low).then(&orbits.turn(turn, region.sides()));
        let maps = orbits.lanes.iter().map(|lane| map.then(lane)).collect();
        Some(Transition { rows, outside, rules, placements, sites, maps })
    };
    let mut transitions = Vec::new();
    for &(after, turn) in &orbits.arrivals {
        let changes = moves.between((counts, source.sides), after).iter();
        transitions.extend(changes.filter_map(|causes| transition(causes, after.0, turn)));
    }
    transitions
}
