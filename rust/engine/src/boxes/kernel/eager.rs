//! Builds every image of a source string at once, for classes with few symmetries and short keys.
//! Any image of a product is then one XOR away.

use std::array::from_fn;
use std::ops::BitXor;

use qcommute_runtime::Isa;
use qcommute_runtime::simd::{Lanes, Simd, Vectorised};

use super::hits::{Hit, Letters, Selection};
use super::planes::{Batch, Images};
use super::rules::Transition;
use crate::bitmap;
use crate::boxes::orbit::frame::{Frame, Resolved};
use crate::boxes::orbit::rows::Row;
use crate::class::Window;
use crate::table::{Origin, Turn};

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
    /// X on each site, Z on each site, and padding so that each can be read as 64 long.
    factors: Vec<Fan<N>>,
    /// For each rule: the term with its anchor there, and the product's turn in each lane.
    rules: Vec<(Vec<Fan<N>>, [Turn; Lanes::LEN])>,
}

/// For keys of `W` words, in at most `N / W` lanes.
pub struct Eager<const W: usize, const N: usize> {
    transitions: Vec<Fans<N>>,
    /// The string with no factors, whose unused lanes never win.
    identity: Fan<N>,
    lanes: usize,
    symmetric: u64,
    strings: Vec<Fan<N>>,
    window: Window,
    isa: Isa,
}

impl<const W: usize, const N: usize> Eager<W, N> {
    pub fn new(transitions: &[Transition<u64>], frame: &Frame, window: Window, isa: Isa) -> Self {
        let (group, lanes) = (frame.group(0), frame.turns.len());
        let fan = |row: Row| Fan {
            hashes: group.hash(Lanes::default(), &[row]),
            keys: *frame.all_images(row).first_chunk().expect("the lanes fit N words"),
        };
        let zero = fan(Row::default());
        let fans = |transition: &Transition<u64>| {
            let sites = transition.sites;
            let mut factors = Vec::with_capacity(sites + 64);
            for letter in [0, 2] {
                factors.extend(transition.rows[letter][..sites].iter().map(|&row| fan(row)));
            }
            factors.resize(sites + 64, zero);
            let rules = transition.rules.iter().enumerate().map(|(number, rule)| {
                let mut terms = vec![zero; sites];
                for site in bitmap::ones(rule.anchors) {
                    let rows = &transition.placements(number)[site][..=rule.conditions.len()];
                    terms[site] = rows.iter().fold(zero, |term, &row| term ^ fan(row));
                }
                (terms, from_fn(|lane| frame.turns[lane % lanes].negated_if(rule.negative)))
            });
            Fans { factors, rules: rules.collect() }
        };
        let transitions = transitions.iter().map(fans).collect();
        let identity = Fan { hashes: group.padding, ..zero };
        Self {
            transitions,
            identity,
            lanes,
            symmetric: frame.symmetric,
            strings: Vec::new(),
            window,
            isa,
        }
    }

    /// As `Frame::resolve`.
    #[cold]
    #[inline(never)]
    fn resolve(&self, product: &Fan<N>, turns: &[Turn]) -> Resolved {
        let (mut best, keys) =
            (Resolved::NONE, product.keys.as_chunks::<W>().0.iter().take(self.lanes));
        for ((&key, hash), &turn) in keys.zip(product.hashes.0).zip(turns) {
            best.offer(hash, turn, key);
        }
        best.key[0] |= self.symmetric * u64::from(best.stabiliser > 1);
        best
    }
}

impl<const W: usize, const N: usize> Images for Eager<W, N> {
    fn prepare(&mut self, transition: usize, letters: &Letters, strings: &Selection) {
        self.strings.resize(letters.strings, self.identity);
        let (tables, identity) = (&self.transitions[transition], &self.identity);
        hot!(self.isa, fan_out(tables, identity, letters, strings, &mut self.strings));
    }

    fn represent(&mut self, rule: (usize, usize), hits: &[Hit], batch: &mut Batch) -> usize {
        let (terms, turns) = &self.transitions[rule.0].rules[rule.1];
        let (fans, turns, window) = ([&self.strings[..], &terms[..]], *turns, self.window);
        let ((keys, origins), mut hits, mut count) = (batch.parts::<W>(hits.len()), hits, 0);
        loop {
            let (isa, room) = (self.isa, (&mut keys[count..], &mut origins[count..]));
            let (read, kept) = if window == Window::ALL {
                isa.vectorise(Represent::<W, N, true> { fans, turns, window, hits, room })
            } else {
                isa.vectorise(Represent::<W, N, false> { fans, turns, window, hits, room })
            };
            (count, hits) = (count + kept, &hits[read..]);
            let Some(&[string, site]) = hits.split_off_first() else { return count };
            let product = self.strings[usize::from(string)] ^ terms[usize::from(site)];
            let best = self.resolve(&product, &turns);
            if let Some(turn) = best.turn.filter(|_| window.contains(best.hash)) {
                keys[count] = from_fn(|word| best.key[word]);
                origins[count] = Origin { string, turn };
                count += 1;
            }
        }
    }
}

#[inline(always)]
fn fan_out<const N: usize>(
    tables: &Fans<N>,
    identity: &Fan<N>,
    letters: &Letters,
    strings: &Selection,
    fans: &mut [Fan<N>],
) {
    let [x, y, z] = [0, 1, 2].map(|letter| &letters.column(letter, 0)[..fans.len()]);
    let (Some(xs), Some(zs)) = (tables.factors.first_chunk(), tables.factors.last_chunk()) else {
        unreachable!("the tables are padded")
    };
    // Strings are sorted by their x plane first, so most share it with the one before.
    let (mut plane, mut shared) = (0, *identity);
    for (word, &marks) in strings.iter().enumerate() {
        for string in bitmap::ones(marks).map(|bit| 64 * word + bit) {
            if x[string] | y[string] != plane {
                plane = x[string] | y[string];
                shared = times(*identity, plane, xs);
            }
            fans[string] = times(shared, y[string] | z[string], zs);
        }
    }
}

#[inline(always)]
fn times<const N: usize>(mut fan: Fan<N>, sites: u64, table: &[Fan<N>; 64]) -> Fan<N> {
    for site in bitmap::ones(sites) {
        fan = fan ^ table[site];
    }
    fan
}

struct Represent<'a, const W: usize, const N: usize, const WHOLE: bool> {
    /// By string and by site.
    fans: [&'a [Fan<N>]; 2],
    turns: [Turn; Lanes::LEN],
    window: Window,
    hits: &'a [Hit],
    /// Enough for all hits.
    room: (&'a mut [[u64; W]], &'a mut [Origin]),
}

/// Goes up to the first tie, so that the loop has no call to save its registers for.
impl<const W: usize, const N: usize, const WHOLE: bool> Vectorised for Represent<'_, W, N, WHOLE> {
    /// How many hits it has read, and how many products it has kept.
    type Output = (usize, usize);

    #[inline(always)]
    fn run(self, simd: impl Simd) -> (usize, usize) {
        let Self { fans: [strings, terms], turns, window, hits, room: (keys, origins) } = self;
        let (keys, origins, mut kept) = (&mut keys[..hits.len()], &mut origins[..hits.len()], 0);
        for (read, &[string, site]) in hits.iter().enumerate() {
            let (source, term) = (&strings[usize::from(string)], &terms[usize::from(site)]);
            let hashes = source.hashes ^ term.hashes;
            let (hash, lanes) =
                if N / W <= 8 { simd.smallest_of_eight(hashes) } else { simd.smallest(hashes) };
            if lanes.count_ones() > 2 {
                return (read, kept);
            }
            let lane = lanes.trailing_zeros() as usize / 2 % (N / W);
            let [a, b] = [source, term].map(|fan| fan.keys.as_chunks::<W>().0[lane]);
            keys[kept] = simd.xor(a, b);
            origins[kept] = Origin { string, turn: turns[lane] };
            kept += usize::from(WHOLE || window.contains(hash));
        }
        (hits.len(), kept)
    }
}
