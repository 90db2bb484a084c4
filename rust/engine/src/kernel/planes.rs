//! The kernel for bit planes. It never tries a pair that commutes.
//!
//! A block passes through short loops, each over all of its strings or products. They select and
//! compact where they could branch on a string, which would be mispredicted about once a product.

use super::plane::Plane;
use super::rules::{Rule, Transition};
use super::{Kernel, Sink};
use crate::chunk::block::{Block, MAX_STRINGS};
use crate::class::Window;
use crate::error::Result;
use crate::layout::letter_masks;
use crate::model::pauli::{Counts, IDENTITY};
use crate::orbit::frame::Frame;
use crate::orbit::rows::Quad;
use crate::simd::{Isa, Lanes, Simd, Vectorised};
use crate::table::{Origin, Products};

/// Hits are turned into products once there are this many, so that they stay in the first cache.
const BATCH: usize = MAX_STRINGS;

/// A string and a site at which a rule applies.
#[derive(Clone, Copy, Default)]
struct Hit {
    string: u16,
    site: u16,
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
    rows: Vec<Quad>,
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
    fn run(self, _: impl Simd) -> Result<()> {
        let state = &mut self.kernel.state;
        state.load(self.block);
        for transition in &self.kernel.transitions {
            state.prepared.fill(false);
            for rule in &transition.rules {
                let mut active = state.find(rule, transition.outside);
                state.prepare(active, transition);
                while active > 0 {
                    let hits = state.take_hits(&mut active);
                    let count = self.kernel.isa.vectorise(Represent { state, rule, hits });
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
    fn quads(&self) -> usize {
        self.counts.iter().sum::<usize>().div_ceil(4)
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
        self.rows.resize(len * self.quads(), Quad::default());
        self.hashes.resize(len * self.frame.groups(), Lanes::default());
        let hits = BATCH.min(len * self.counts.iter().sum::<usize>()) + len;
        self.hits.resize(hits, Hit::default());
        self.keys.resize(hits * self.frame.words, 0);
        self.origins.resize(hits, Origin::default());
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
        let (quads, counts, table) = (self.quads(), self.counts, &*transition.rows);
        let (mut fresh, mut count, prepared) = ([0; MAX_STRINGS], 0, &mut self.prepared[..]);
        for &string in &self.active[..active] {
            fresh[count % MAX_STRINGS] = string;
            count += usize::from(!std::mem::replace(&mut prepared[usize::from(string)], true));
        }
        let [x, y, z, _] = self.letters.each_ref().map(|letter| &letter[..prepared.len()]);
        let (rows, hashes, first) = (&mut self.rows[..], &mut self.hashes[..], self.frame.group(0));
        for string in fresh[..count].iter().map(|&string| usize::from(string)) {
            let (mut rest, mut hash) =
                (rows[string * quads..][..quads].as_flattened_mut(), Lanes::default());
            // Every string of a class has the same counts, so these loops always run equally long.
            for (letter, mut sites) in [x[string], y[string], z[string]].into_iter().enumerate() {
                for row in rest.split_off_mut(..counts[letter]).unwrap_or_default() {
                    *row = table[letter][sites.pop()];
                    hash = first.hash(hash, &[*row]);
                }
            }
            hashes[string] = hash;
        }
        for (group, hashes) in hashes.chunks_exact_mut(prepared.len()).enumerate().skip(1) {
            let group = self.frame.group(group);
            for string in fresh[..count].iter().map(|&string| usize::from(string)) {
                hashes[string] =
                    group.hash(Lanes::default(), rows[string * quads..][..quads].as_flattened());
            }
        }
    }

    /// Takes one anchor from each active string, again and again, until there is a batch of hits.
    #[inline(always)]
    fn take_hits(&mut self, active: &mut usize) -> usize {
        let (mut count, mut left) = (0, *active);
        while left > 0 && count < BATCH {
            let (strings, anchors) = (&mut self.active[..left], &mut self.anchors[..left]);
            let mut kept = 0;
            for (i, hit) in self.hits[count..][..left].iter_mut().enumerate() {
                let (string, mut rest) = (strings[i], anchors[i]);
                *hit = Hit { string, site: rest.pop() as u16 };
                (strings[kept], anchors[kept]) = (string, rest);
                kept += usize::from(rest.any());
            }
            count += std::mem::replace(&mut left, kept);
        }
        *active = left;
        count
    }
}

/// Turns hits into `keys` and `origins`, and returns how many there are.
struct Represent<'a, 'k, P> {
    state: &'a mut State<'k, P>,
    rule: &'a Rule<P>,
    hits: usize,
}

impl<P: Plane> Vectorised for Represent<'_, '_, P> {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        match (self.state.frame.words, self.rule.conditions.len() < 2) {
            (1, true) => self.sized::<1, 2>(simd),
            (2, true) => self.sized::<2, 2>(simd),
            (4, true) => self.sized::<4, 2>(simd),
            (1, false) => self.sized::<1, 4>(simd),
            (2, false) => self.sized::<2, 4>(simd),
            (4, false) => self.sized::<4, 4>(simd),
            _ => self.sized::<8, 4>(simd),
        }
    }
}

impl<P: Plane> Represent<'_, '_, P> {
    /// For keys of `W` words and terms on up to `K` sites.
    #[inline(always)]
    fn sized<const W: usize, const K: usize>(self, simd: impl Simd) -> usize {
        let Self { state, rule, hits } = self;
        let (frame, window, quads, strings) =
            (state.frame, state.window, state.quads(), state.prepared.len());
        let (tables, first, groups, negates) =
            (frame.tables::<W>(), frame.group(0), frame.groups(), &frame.negates[..]);
        let (rows, hashes, placements) = (&state.rows[..], &state.hashes[..], &rule.placements[..]);
        let (keys, origins) =
            (&mut state.keys.as_chunks_mut::<W>().0[..hits], &mut state.origins[..hits]);
        let (may_shrink, whole, negative_rule) =
            (rule.cleared.any(), window == Window::ALL, rule.negative);
        let mut kept = 0;
        for &Hit { string, site } in &state.hits[..hits] {
            let (index, term) = (usize::from(string), &placements[usize::from(site)][..K]);
            let mut choice = first.choose(simd, first.hash(hashes[index], term));
            for number in 1..groups {
                let group = frame.group(number);
                choice = choice
                    .or(group.choose(simd, group.hash(hashes[number * strings + index], term)));
            }
            if !whole && !window.contains(choice.hash) {
                continue;
            }
            let rows = &rows[index * quads..][..quads];
            let (key, negative) = if choice.tied {
                let found = frame.resolve(rows.as_flattened(), term);
                let Some(negative) = found.negative else { continue };
                (std::array::from_fn(|word| found.key[word]), negative)
            } else {
                (tables.image(simd, choice.lane, rows, term), negates[choice.lane])
            };
            (keys[kept], origins[kept]) =
                (key, Origin { string, negative: negative ^ negative_rule });
            // A product that no longer fills the box belongs to another class.
            kept += usize::from(!may_shrink || tables.fills_box(&key));
        }
        kept
    }
}
