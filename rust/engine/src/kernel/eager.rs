//! Builds every image of a source string at once, for classes with few symmetries and short keys.
//! Any image of a product is then one XOR away.

use std::array::from_fn;
use std::ops::BitXor;

use super::hits::{Hit, Letters, Selection};
use super::planes::{Batch, Images};
use super::rules::Transition;
use crate::bitmap;
use crate::class::Window;
use crate::orbit::frame::{Frame, Resolved};
use crate::orbit::rows::Row;
use crate::simd::{Isa, Lanes, Simd, Vectorised};
use crate::table::Origin;

/// The hashes and the keys of a string's images, in `N` words for all lanes together.
#[derive(Clone, Copy)]
#[repr(C)]
struct Fan<const N: usize> {
    hashes: Lanes,
    keys: [u64; N],
}

impl<const N: usize> BitXor for Fan<N> {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self { hashes: self.hashes ^ other.hashes, keys: from_fn(|i| self.keys[i] ^ other.keys[i]) }
    }
}

/// A transition's tables, each by site of the source.
struct Fans<const N: usize> {
    x: Vec<Fan<N>>,
    z: Vec<Fan<N>>,
    /// For each rule: the term with its anchor there, and by lane whether the product is negated.
    rules: Vec<(Vec<Fan<N>>, [bool; Lanes::LEN])>,
}

/// For keys of `W` words, in at most `N / W` lanes.
pub struct Eager<const W: usize, const N: usize> {
    transitions: Vec<Fans<N>>,
    /// The string with no factors, whose unused lanes never win.
    identity: Fan<N>,
    lanes: usize,
    strings: Vec<Fan<N>>,
    window: Window,
    isa: Isa,
}

impl<const W: usize, const N: usize> Eager<W, N> {
    pub fn new(transitions: &[Transition<u64>], frame: &Frame, window: Window, isa: Isa) -> Self {
        let (group, lanes) = (frame.group(0), frame.negates.len());
        let fan = |row: Row| Fan {
            hashes: group.hash(Lanes::default(), &[row]),
            keys: *frame.all_images(row).first_chunk().expect("the lanes fit N words"),
        };
        let zero = fan(Row::default());
        let fans = |transition: &Transition<u64>| {
            let sites = transition.rules[0].placements.len();
            let [x, z] = [0, 2].map(|letter| {
                transition.rows[letter][..sites].iter().map(|&row| fan(row)).collect()
            });
            let rules = transition.rules.iter().map(|rule| {
                let mut terms = vec![zero; sites];
                for site in bitmap::ones(rule.anchors) {
                    let rows = &rule.placements[site][..=rule.conditions.len()];
                    terms[site] = rows.iter().fold(zero, |term, &row| term ^ fan(row));
                }
                (terms, from_fn(|lane| lane < lanes && frame.negates[lane] ^ rule.negative))
            });
            Fans { x, z, rules: rules.collect() }
        };
        let transitions = transitions.iter().map(fans).collect();
        let identity = Fan { hashes: group.padding, ..zero };
        Self { transitions, identity, lanes, strings: Vec::new(), window, isa }
    }
}

impl<const W: usize, const N: usize> Images<u64> for Eager<W, N> {
    fn prepare(&mut self, transition: usize, letters: &Letters<u64>, strings: &Selection) {
        let len = letters[0].len();
        self.strings.resize(len, self.identity);
        let (tables, identity) = (&self.transitions[transition], &self.identity);
        hot!(self.isa, fan_out(tables, identity, letters, strings, &mut self.strings));
    }

    fn represent(&mut self, rule: (usize, usize), hits: &[Hit], batch: &mut Batch) -> usize {
        match self.window {
            Window::ALL => {
                self.isa.vectorise(Represent::<W, N, true> { eager: self, rule, hits, batch })
            }
            _ => self.isa.vectorise(Represent::<W, N, false> { eager: self, rule, hits, batch }),
        }
    }
}

#[inline(always)]
fn fan_out<const N: usize>(
    tables: &Fans<N>,
    identity: &Fan<N>,
    [x, y, z, _]: &Letters<u64>,
    strings: &Selection,
    fans: &mut [Fan<N>],
) {
    let [x, y, z] = [x, y, z].map(|sites| &sites[..fans.len()]);
    // Strings are sorted by their x plane first, so most share it with the one before.
    let (mut plane, mut shared) = (0, *identity);
    for (word, &marks) in strings.iter().enumerate() {
        for string in bitmap::ones(marks).map(|bit| 64 * word + bit) {
            if x[string] | y[string] != plane {
                plane = x[string] | y[string];
                shared = times(*identity, plane, &tables.x);
            }
            fans[string] = times(shared, y[string] | z[string], &tables.z);
        }
    }
}

#[inline(always)]
fn times<const N: usize>(mut fan: Fan<N>, sites: u64, table: &[Fan<N>]) -> Fan<N> {
    for site in bitmap::ones(sites) {
        fan = fan ^ table[site];
    }
    fan
}

struct Represent<'a, const W: usize, const N: usize, const WHOLE: bool> {
    eager: &'a Eager<W, N>,
    rule: (usize, usize),
    hits: &'a [Hit],
    batch: &'a mut Batch,
}

impl<const W: usize, const N: usize, const WHOLE: bool> Vectorised for Represent<'_, W, N, WHOLE> {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        let Self { eager, rule: (transition, rule), hits, batch } = self;
        let (terms, negates) = &eager.transitions[transition].rules[rule];
        let (terms, strings, window) = (&terms[..], &eager.strings[..], eager.window);
        let ((keys, origins), mut kept) = (batch.parts::<W>(hits.len()), 0);
        for &Hit { string, site } in hits {
            let (source, term) = (&strings[usize::from(string)], &terms[usize::from(site)]);
            let (hash, lanes) = simd.smallest(source.hashes ^ term.hashes);
            let mut lane = lanes.trailing_zeros() as usize / 2 % (N / W);
            if lanes.count_ones() > 2 {
                let Some(best) = break_tie::<W, N>(source, term, &negates[..eager.lanes]) else {
                    continue;
                };
                lane = best % (N / W);
            }
            let [a, b] = [source, term].map(|fan| fan.keys.as_chunks::<W>().0[lane]);
            keys[kept] = simd.xor(a, b);
            origins[kept] = Origin { string, negative: negates[lane] };
            kept += usize::from(WHOLE || window.contains(hash));
        }
        kept
    }
}

/// The lane of the representative, or `None` if the orbit sums to zero.
#[cold]
#[inline(never)]
fn break_tie<const W: usize, const N: usize>(
    source: &Fan<N>,
    term: &Fan<N>,
    negates: &[bool],
) -> Option<usize> {
    let (product, mut best) = (*source ^ *term, Resolved::NONE);
    for (lane, (key, &negative)) in product.keys.chunks_exact(W).zip(negates).enumerate() {
        best.offer(lane, product.hashes.0[lane], negative, |to| to[..W].copy_from_slice(key));
    }
    best.negative.map(|_| best.lane)
}
