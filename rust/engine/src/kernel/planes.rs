//! The kernel for bit planes. It never tries a pair that commutes.
//!
//! A block passes through short loops, each over all of its strings or products. None of them
//! branches on a string, since such a branch would be mispredicted about once a product.

use super::plane::Plane;
use super::rules::{Rule, Transition};
use super::{Kernel, Sink};
use crate::chunk::block::{Block, MAX_STRINGS};
use crate::class::Window;
use crate::error::Result;
use crate::layout::letter_masks;
use crate::model::pauli::{Counts, IDENTITY};
use crate::orbit::frame::{Choice, Frame, Row};
use crate::simd::{Isa, Lanes, Simd, Vectorised};
use crate::table::{Origin, Products};

/// Hits are turned into products once there are this many, so that they stay in the first cache.
const BATCH: usize = MAX_STRINGS;

/// A string and a site at which a rule applies, and later the lane of the product's representative.
#[derive(Clone, Copy, Default)]
struct Hit {
    string: u16,
    site: u16,
    choice: Choice,
}

pub struct PlaneKernel<'a, P> {
    transitions: Vec<Transition<P>>,
    state: State<'a, P>,
    isa: Isa,
}

struct State<'a, P> {
    frame: &'a Frame,
    window: Window,
    counts: [usize; 3],
    /// For each letter and the identity, the sites that hold it in each string of the block.
    letters: [Vec<P>; 4],
    /// The strings that the current rule applies to, each with the anchors still to be tried.
    active: Vec<u16>,
    anchors: Vec<P>,
    /// For each string, once a rule of this transition applies: its factors and their hashes.
    prepared: Vec<bool>,
    rows: Vec<Row>,
    hashes: Vec<Lanes>,
    hits: Vec<Hit>,
    keys: Vec<u64>,
    origins: Vec<Origin>,
}

impl<'a, P: Plane> PlaneKernel<'a, P> {
    pub fn new(
        transitions: Vec<Transition<P>>,
        counts: Counts,
        frame: &'a Frame,
        window: Window,
        isa: Isa,
    ) -> Self {
        let state = State {
            frame,
            window,
            counts: counts.map(|count| count as usize),
            letters: Default::default(),
            active: Vec::new(),
            anchors: Vec::new(),
            prepared: Vec::new(),
            rows: Vec::new(),
            hashes: Vec::new(),
            hits: Vec::new(),
            keys: Vec::new(),
            origins: Vec::new(),
        };
        Self { transitions, state, isa }
    }
}

impl<P: Plane> Kernel for PlaneKernel<'_, P> {
    fn scan(&mut self, block: &Block, sink: &mut Sink) -> Result<()> {
        self.isa.vectorise(Scan { kernel: self, block, sink })
    }
}

struct Scan<'a, 'k, 's, P> {
    kernel: &'a mut PlaneKernel<'k, P>,
    block: &'a Block,
    sink: &'a mut Sink<'s>,
}

impl<P: Plane> Vectorised for Scan<'_, '_, '_, P> {
    type Output = Result<()>;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> Result<()> {
        let state = &mut self.kernel.state;
        state.load(self.block);
        for transition in &self.kernel.transitions {
            state.prepared.fill(false);
            for rule in &transition.rules {
                let mut active = state.find(rule, transition.outside);
                state.prepare(active, transition);
                while active > 0 {
                    let hits = state.take_hits(&mut active);
                    let hits = state.choose(simd, rule, hits);
                    let count = match state.frame.words {
                        1 => state.represent::<1>(rule, hits),
                        2 => state.represent::<2>(rule, hits),
                        4 => state.represent::<4>(rule, hits),
                        _ => state.represent::<8>(rule, hits),
                    };
                    let (keys, stride) = (&state.keys, state.frame.words);
                    (self.sink)(
                        rule.term,
                        &Products { keys, stride, origins: &state.origins[..count] },
                    )?;
                }
            }
        }
        Ok(())
    }
}

impl<P: Plane> State<'_, P> {
    #[inline(always)]
    fn weight(&self) -> usize {
        self.counts.iter().sum()
    }

    #[inline(always)]
    fn load(&mut self, block: &Block) {
        let len = block.len();
        for letter in &mut self.letters {
            letter.resize(len, P::default());
        }
        let [x, y, z, empty] = self.letters.each_mut().map(|letter| &mut letter[..len]);
        let (upper, lower) = block.keys.split_at(block.keys.len() / 2);
        for (planes, columns) in [(&mut *x, upper), (&mut *z, lower)] {
            planes.fill(P::default());
            for column in columns {
                planes
                    .iter_mut()
                    .zip(column)
                    .for_each(|(plane, &word)| *plane = plane.push_word(word));
            }
        }
        for i in 0..len {
            empty[i] = !(x[i] | z[i]);
            [x[i], y[i], z[i]] = letter_masks(x[i], z[i]);
        }
        self.active.resize(len, 0);
        self.anchors.resize(len, P::default());
        self.prepared.resize(len, false);
        self.rows.resize(len * self.weight(), Row::default());
        self.hashes.resize(len * self.frame.groups(), Lanes::default());
        self.hits.resize(BATCH + len, Hit::default());
        self.keys.resize((BATCH + len) * self.frame.words, 0);
        self.origins.resize(BATCH + len, Origin::default());
    }

    /// Fills `active` and `anchors`, and returns how many there are.
    #[inline(always)]
    fn find(&mut self, rule: &Rule<P>, outside: P) -> usize {
        let (anchors, active) = (&mut self.anchors[..], &mut self.active[..]);
        for (anchors, &sites) in anchors.iter_mut().zip(&self.letters[rule.letter]) {
            *anchors = sites & rule.anchors;
        }
        for condition in &rule.conditions {
            for (anchors, &sites) in anchors.iter_mut().zip(&self.letters[condition.letter]) {
                *anchors = *anchors & (sites.rotate(condition.distance) | condition.waived);
            }
        }
        let mut count = 0;
        for string in 0..anchors.len() {
            let found = anchors[string];
            (active[count], anchors[count]) = (string as u16, found);
            count += usize::from(found.any());
        }
        if !outside.any() {
            return count;
        }
        let mut kept = 0;
        for i in 0..count {
            let (mut found, mut good) = (anchors[i], P::default());
            let must_clear = outside & !self.letters[IDENTITY][usize::from(active[i])];
            while found.any() {
                let site = found.pop();
                let clears = !(must_clear.rotate(site as u32) & !rule.cleared).any();
                good = good | std::hint::select_unpredictable(clears, P::bit(site), P::default());
            }
            (active[kept], anchors[kept]) = (active[i], good);
            kept += usize::from(good.any());
        }
        kept
    }

    #[inline(always)]
    fn prepare(&mut self, active: usize, transition: &Transition<P>) {
        let (mut fresh, mut count) = ([0; MAX_STRINGS], 0);
        for &string in &self.active[..active] {
            fresh[count] = string;
            count += usize::from(!std::mem::replace(&mut self.prepared[usize::from(string)], true));
        }
        let (fresh, weight, groups) = (&fresh[..count], self.weight(), self.frame.groups());
        let mut start = 0;
        // Every string of a class has the same counts, so these loops always run equally long.
        for ((letter, rows), count) in self.letters.iter().zip(&transition.rows).zip(self.counts) {
            for string in fresh.iter().map(|&string| usize::from(string)) {
                let mut sites = letter[string];
                for row in &mut self.rows[string * weight + start..][..count] {
                    *row = rows[sites.pop()];
                }
            }
            start += count;
        }
        for group in 0..groups {
            for string in fresh.iter().map(|&string| usize::from(string)) {
                self.hashes[string * groups + group] =
                    self.frame.hash(group, &self.rows[string * weight..][..weight]);
            }
        }
    }

    /// Takes one anchor from each active string, again and again, until there is a batch of hits.
    #[inline(always)]
    fn take_hits(&mut self, active: &mut usize) -> usize {
        let mut count = 0;
        while *active > 0 && count < BATCH {
            let (strings, anchors) = (&mut self.active[..*active], &mut self.anchors[..*active]);
            let mut kept = 0;
            for (i, hit) in self.hits[count..][..*active].iter_mut().enumerate() {
                let (string, mut rest) = (strings[i], anchors[i]);
                (hit.string, hit.site) = (string, rest.pop() as u16);
                (strings[kept], anchors[kept]) = (string, rest);
                kept += usize::from(rest.any());
            }
            count += std::mem::replace(active, kept);
        }
        count
    }

    /// Finds each hit's lane, and keeps the hits in the window.
    #[inline(always)]
    fn choose(&mut self, simd: impl Simd, rule: &Rule<P>, hits: usize) -> usize {
        let (frame, window, hits, mut kept) = (self.frame, self.window, &mut self.hits[..hits], 0);
        let (hashes, sites) = (&self.hashes[..], 1 + rule.conditions.len());
        for i in 0..hits.len() {
            let Hit { string, site, .. } = hits[i];
            let term = &rule.placements[usize::from(site)][..sites];
            let choice = frame.choose(
                simd,
                #[inline(always)]
                |group| {
                    hashes[usize::from(string) * frame.groups() + group] ^ frame.hash(group, term)
                },
            );
            hits[kept] = Hit { string, site, choice };
            kept += usize::from(window.contains(choice.hash));
        }
        kept
    }

    /// Fills `keys` and `origins`, and returns how many there are.
    #[inline(always)]
    fn represent<const W: usize>(&mut self, rule: &Rule<P>, hits: usize) -> usize {
        let (frame, weight, sites) = (self.frame, self.weight(), 1 + rule.conditions.len());
        let (keys, origins, mut kept) =
            (self.keys.as_chunks_mut::<W>().0, &mut self.origins[..], 0);
        let may_shrink = rule.cleared.any();
        for &Hit { string, site, choice } in &self.hits[..hits] {
            let rows = &self.rows[usize::from(string) * weight..][..weight];
            let term = &rule.placements[usize::from(site)][..sites];
            let (key, negative) = if choice.tied {
                let found = frame.resolve(rows, term);
                let Some(negative) = found.negative else { continue };
                (std::array::from_fn(|word| found.key[word]), negative)
            } else {
                (
                    frame.image::<W>(choice.lane.into(), rows, term),
                    frame.negates[usize::from(choice.lane)],
                )
            };
            (keys[kept], origins[kept]) =
                (key, Origin { string, negative: negative ^ rule.negative });
            // A product that no longer fills the box belongs to another class.
            kept += usize::from(!may_shrink || frame.fills_box(&key));
        }
        kept
    }
}
