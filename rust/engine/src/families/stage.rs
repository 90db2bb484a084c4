//! Makes the products of one source: picks its terms, and turns their masks into the target's keys.

use std::ops::Range;
use std::rc::Rc;

use qcommute_runtime::simd::{Simd, Vectorised};
use qcommute_runtime::{Control, Isa, Result};

use super::decoded::{DecodedSource, GROUP, Grain};
use super::fold::Fold;
use super::gather::Gathering;
use super::kernel::{Action, BATCH, Pick};
use super::keys::parity;
use super::permutation::Permutation;
use super::share::Share;
use super::sieve::Limit;
use super::stored::Mask;
use crate::limbs;
use crate::table::Multiplier;
use crate::table::direct::Summands;
use crate::width::Width;

/// Long products are made a few at a time, so that they take no more than these words.
const MOST_WORDS: usize = 1 << 13;
/// The coefficients of so many groups of strings are held at a time.
const MOST_GROUPS: usize = 64;

/// So many groups of a source are fetched while the table takes the products before them.
pub const FETCHED_GROUPS: usize = 12;

/// Where products go.
pub enum Sink<'a, 'b> {
    Terms(&'a mut dyn FnMut(Summands) -> Result<()>),
    Strings(&'a mut Gathering<'b>),
}

impl Sink<'_, '_> {
    /// That of the sources that it needs.
    pub fn grain(&self) -> Grain {
        if matches!(self, Self::Terms(_)) { Grain::Terms } else { Grain::Strings }
    }
}

/// The keys from the first, and below the second. Either may be open.
pub type Span = (Option<Mask>, Option<Mask>);

/// A feed, ready to run.
pub struct Ready<'a> {
    pub action: &'a Action,
    /// That of the term alone.
    pub key: Mask,
    pub multipliers: Rc<[Multiplier]>,
}

/// The feeds that share a source and a map, and what the map does to letters.
pub struct Bundled<'a> {
    /// Those with one coefficient lie side by side.
    pub feeds: &'a [Ready<'a>],
    /// Those of a key.
    pub words: usize,
    /// Whether the feeds take so many terms that it pays to move all masks once.
    pub shared: bool,
    pub negative: bool,
    /// As `Keys::masks` has them.
    pub recolour: Option<(Mask, Mask)>,
    /// Keys outside any of these are dropped.
    pub limit: Option<&'a Limit>,
    pub share: Option<&'a Share>,
    pub span: &'a Span,
}

#[derive(Default)]
pub struct Stage {
    pub moves: Permutation,
    /// The terms that feeds share, if they do, and their moved masks.
    run: Option<Range<usize>>,
    moved: Vec<u64>,
    /// Whether `numbered` and `values` are those of the multiplier at hand.
    multiplied: bool,
    /// The moved masks with their monomials.
    numbered: Vec<u64>,
    /// The integers of that run, each followed by its opposite, or else those of a batch.
    values: Vec<u64>,
    positions: Vec<u32>,
    keys: Vec<u64>,
    picks: Vec<Pick>,
}

fn most_products(bundled: &Bundled, decoded: &DecodedSource) -> usize {
    BATCH.min(MOST_WORDS.div_ceil(bundled.words + decoded.limbs))
}

impl Stage {
    /// Hands `sink` the products of some feeds with the terms of a source, once `moves` is ready.
    pub fn multiply(
        &mut self,
        (isa, control): (Isa, &Control),
        (bundled, decoded): (&Bundled, &DecodedSource),
        fold: &mut Option<Fold>,
        sink: &mut Sink,
    ) -> Result<()> {
        let shared = bundled.shared && most_products(bundled, decoded) == BATCH;
        let step = match sink {
            _ if shared => BATCH / GROUP,
            Sink::Terms(_) => decoded.groups(),
            Sink::Strings(_) => MOST_GROUPS,
        };
        for start in (0..decoded.groups()).step_by(step) {
            let groups = start..decoded.groups().min(start + step);
            self.run = shared.then_some(GROUP * start..decoded.len().min(GROUP * groups.end));
            if let Some(run) = self.run.clone() {
                by_width!(bundled.words, width => hot!(isa, self.move_all(width, decoded, run)));
            }
            if let Sink::Strings(gathering) = sink {
                let (actions, groups) = (bundled.feeds.iter().map(|feed| feed.action), &groups);
                hot!(isa, gathering.hold((decoded, groups.clone()), actions))?;
            }
            for feeds in bundled.feeds.chunk_by(|a, b| Rc::ptr_eq(&a.multipliers, &b.multipliers)) {
                for by in feeds[0].multipliers.iter() {
                    self.multiplied = false;
                    for feed in feeds {
                        self.follow(
                            (isa, control),
                            (bundled, decoded, groups.clone()),
                            (feed, by),
                            fold,
                            sink,
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes the products of one feed and one monomial of its coefficient, with some groups.
    fn follow(
        &mut self,
        (isa, control): (Isa, &Control),
        (bundled, decoded, mut groups): (&Bundled, &DecodedSource, Range<usize>),
        (feed, by): (&Ready, &Multiplier),
        fold: &mut Option<Fold>,
        sink: &mut Sink,
    ) -> Result<()> {
        let terms = sink.grain() == Grain::Terms;
        let (words, limbs, most) = (bundled.words, decoded.limbs, most_products(bundled, decoded));
        self.keys.resize(self.keys.len().max(most * words), 0);
        self.picks.resize(BATCH + 8, Pick::default());
        while !groups.is_empty() {
            control.check()?;
            let (source, picks) =
                ((decoded, &mut groups), self.picks.first_chunk_mut().expect("it has room"));
            let count = hot!(isa, feed.action.select(source, bundled.negative, picks));
            let later = (groups.start..decoded.groups())
                .filter(|&group| self.run.is_some() || feed.action.may_take_from(decoded, group));
            if !self.multiplied || self.run.is_none() {
                later.take(FETCHED_GROUPS).for_each(|group| decoded.fetch(group));
            }
            if let Some(run) = self.run.clone().filter(|_| terms && count > 0 && !self.multiplied) {
                let monomials = (&decoded.monomials[run.clone()], &by.monomials[..]);
                by_width!(words, width => hot!(isa, self.number_all(width, monomials)));
                let values = &decoded.values[run.start * limbs..run.end * limbs];
                by_width!(limbs, width => hot!(isa, self.multiply_all(width, values, by)));
                self.multiplied = true;
            }
            for first in (0..count).step_by(most) {
                let (picks, fold) = (first..count.min(first + most), fold.as_mut());
                let kept = by_width!(words, width => {
                    isa.vectorise(Keying { width, stage: self, bundled, decoded, picks, feed, by, fold })
                });
                if kept == 0 {
                    continue;
                }
                let picks = first..first + kept;
                let sink = match sink {
                    Sink::Terms(sink) => sink,
                    Sink::Strings(gathering) => {
                        let products = (&self.keys[..kept * words], &self.picks[picks]);
                        hot!(isa, gathering.add(products, decoded, by))?;
                        continue;
                    }
                };
                by_width!(limbs, width => hot!(isa, self.find_values(width, picks, decoded, by)));
                let Self { keys, positions, values, .. } = &*self;
                sink(Summands { keys: &keys[..kept * words], positions, values })?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn move_all(&mut self, width: impl Width, decoded: &DecodedSource, terms: Range<usize>) {
        let columns = decoded.masks.iter().map(|masks| &masks.terms[terms.clone()]);
        self.moves.images(width, (columns, terms.len()), &mut self.moved);
    }

    #[inline(always)]
    fn number_all(&mut self, width: impl Width, (monomials, numbers): (&[u32], &[u32])) {
        self.numbered.clone_from(&self.moved);
        for (key, &monomial) in self.numbered.chunks_exact_mut(width.get()).zip(monomials) {
            key[0] |= u64::from(numbers[monomial as usize]);
        }
    }

    #[inline(always)]
    fn multiply_all(&mut self, width: impl Width, values: &[u64], by: &Multiplier) {
        let limbs = width.get();
        self.values.resize(self.values.len().max(2 * values.len()), 0);
        for (both, value) in self.values.chunks_exact_mut(2 * limbs).zip(values.chunks_exact(limbs))
        {
            let (product, opposite) = both.split_at_mut(limbs);
            by.multiply(product, value, false);
            by.multiply(opposite, value, true);
        }
    }

    /// Fills `positions` for some picks, and `values` unless feeds share them.
    #[inline(always)]
    fn find_values(
        &mut self,
        width: impl Width,
        picks: Range<usize>,
        decoded: &DecodedSource,
        by: &Multiplier,
    ) {
        let (limbs, picks, values) = (width.get(), &self.picks[picks], &decoded.values[..]);
        self.positions.clear();
        if let Some(Range { start: first, .. }) = self.run {
            return self.positions.extend(picks.iter().map(|pick| pick.signed_from(first)));
        }
        self.positions.extend(0..picks.len() as u32);
        self.values.resize(self.values.len().max(picks.len() * limbs), 0);
        for (product, pick) in self.values.chunks_exact_mut(limbs).zip(picks) {
            by.multiply(product, &values[pick.term() * limbs..][..limbs], pick.negative());
        }
    }
}

/// Turns some of the picked terms into keys, and counts those that are kept.
struct Keying<'a, W> {
    width: W,
    stage: &'a mut Stage,
    bundled: &'a Bundled<'a>,
    decoded: &'a DecodedSource,
    /// In `Stage::picks`.
    picks: Range<usize>,
    feed: &'a Ready<'a>,
    by: &'a Multiplier,
    fold: Option<&'a mut Fold>,
}

impl<W: Width> Vectorised for Keying<'_, W> {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        let Self { width, stage, bundled, decoded, picks, feed, by, fold } = self;
        let (words, span) = (width.get(), bundled.span);
        let (keys, term) = (&mut stage.keys[..picks.len() * words], &feed.key[..words]);
        let picks = &mut stage.picks[picks];
        let terms = decoded.grain() == Grain::Terms;
        let moved = if terms { &stage.numbered[..] } else { &stage.moved[..] };
        match stage.run {
            Some(_) if keys.len() == moved.len() => {
                for (key, moved) in keys.chunks_exact_mut(words).zip(moved.chunks_exact(words)) {
                    (0..words).for_each(|word| key[word] = moved[word] ^ term[word]);
                }
            }
            Some(Range { start: first, .. }) => {
                for (key, pick) in keys.chunks_exact_mut(words).zip(&*picks) {
                    let moved = &moved[(pick.term() - first) * words..][..words];
                    (0..words).for_each(|word| key[word] = moved[word] ^ term[word]);
                }
            }
            None => {
                let (monomials, numbers) = (&decoded.monomials[..], &by.monomials[..]);
                for (key, pick) in keys.chunks_exact_mut(words).zip(&*picks) {
                    key.copy_from_slice(term);
                    if terms {
                        key[0] |= u64::from(numbers[monomials[pick.term()] as usize]);
                    }
                }
                for (word, masks) in decoded.masks.iter().enumerate() {
                    let masks = &masks.terms[..];
                    let masks = picks.iter().map(|pick| masks[pick.term()]);
                    stage.moves.apply(width, word, masks, keys);
                }
            }
        }
        if let Some((signs, flips)) = &bundled.recolour {
            let (signs, flips) = (&signs[..words], &flips[..words]);
            for (key, pick) in keys.chunks_exact_mut(words).zip(&mut *picks) {
                *pick = pick.negated_if(parity(key, signs));
                (0..words).for_each(|word| key[word] ^= flips[word]);
            }
        }
        let mut count = picks.len();
        if let Some(limit) = bundled.limit {
            count = retain(words, (keys, picks), limit.test(words));
        }
        if let Some(share) = bundled.share {
            count = retain(words, (keys, &mut picks[..count]), share.test(words));
        }
        if let Some(fold) = fold {
            count = fold.apply((simd, width), &mut keys[..count * words], &mut picks[..count]);
        }
        if span.0.is_none() && span.1.is_none() {
            return count;
        }
        retain(
            words,
            (keys, &mut picks[..count]),
            #[inline(always)]
            |key| {
                let below = |edge: &Mask| limbs::less(key, edge);
                !span.0.as_ref().is_some_and(below) & span.1.as_ref().is_none_or(below)
            },
        )
    }
}

/// Moves the products whose keys pass `test` to the front, and counts them.
#[inline(always)]
fn retain(
    words: usize,
    (keys, picks): (&mut [u64], &mut [Pick]),
    test: impl Fn(&[u64]) -> bool,
) -> usize {
    let mut kept = 0;
    for index in 0..picks.len() {
        let passes = test(&keys[index * words..][..words]);
        picks[kept] = picks[index];
        (0..words).for_each(|word| keys[kept * words + word] = keys[index * words + word]);
        kept += usize::from(passes);
    }
    kept
}

#[cfg(test)]
mod tests {
    use itertools::{Itertools, iproduct};
    use rug::Integer;

    use super::*;
    use crate::chunk::block::Block;
    use crate::families::stored::members;

    #[test]
    fn products_shared_or_not_are_those_made_term_by_term() {
        const SHIFT: u32 = 3;
        let mut rng = fastrand::Rng::with_seed(5);
        for (words, limbs, shared) in iproduct!([1, 2, 5], [1, 3, 40], [false, true]) {
            let rows = rng.usize(1..3 * BATCH);
            let masks = (0..rows).map(|_| rng.u64(..1 << 40)).collect_vec();
            let integers = (0..rows).map(|_| Integer::from(rng.i32(..))).collect_vec();
            let block = Block {
                keys: vec![masks.clone()],
                starts: (0..=rows as u32).collect(),
                monomials: (0..rows).map(|_| rng.u32(..2)).collect(),
                values: integers.iter().flat_map(|n| limbs::from_integer(n, limbs)).collect(),
                limbs,
                ..Block::default()
            };
            let mut decoded = DecodedSource::new(Grain::Terms, 1, limbs, (rows, rows));
            decoded.push((&block, 0..rows), &[0, 1]);
            let mut stage = Stage::default();
            let to = rng.choose_multiple(SHIFT..64 * words as u32, 40);
            stage.moves.to.extend(&to);
            stage.moves.prepare((Isa::detect(), words), rng.usize(..10_000));

            let mut random = || -> Mask {
                (0..words).map(|word| rng.u64(..) << if word == 0 { SHIFT } else { 0 }).collect()
            };
            let coefficient = [(-1, [0, 1]), (7, [2, 3])];
            let multiplier =
                |(n, numbers): (i32, [u32; 2])| Multiplier::new(&n.into(), limbs, numbers.into());
            let multipliers: Rc<[_]> = coefficient.map(multiplier).into();
            let (action, signs, flips, edge) = (&Action::identity(), random(), random(), random());
            let feeds = [random(), random()].map(|key| Ready {
                action,
                key,
                multipliers: multipliers.clone(),
            });

            let mut expected = Vec::new();
            for (feed, (factor, numbers), row) in iproduct!(&feeds, coefficient, 0..rows) {
                let mut key = feed.key.clone();
                members(&masks[row..=row]).for_each(|bit| limbs::toggle(&mut key, to[bit] as _, 1));
                let turns = members(&key).filter(|bit| members(&signs).contains(bit)).count();
                let integer = integers[row].clone() * factor * (-1i32).pow(1 + turns as u32);
                key.iter_mut().zip(&flips).for_each(|(word, flip)| *word ^= flip);
                key[0] |= u64::from(numbers[block.monomials[row] as usize]);
                if key.iter().rev().ge(edge.iter().rev()) {
                    expected.push((key.to_vec(), limbs::from_integer(&integer, limbs)));
                }
            }

            let (recolour, span) = (Some((signs, flips)), &(Some(edge), None));
            let bundled = Bundled {
                feeds: &feeds,
                words,
                shared,
                negative: true,
                recolour,
                limit: None,
                share: None,
                span,
            };
            let mut found = Vec::new();
            let mut sink = |Summands { keys, positions, values, .. }: Summands| {
                let value = |&at: &u32| values[at as usize * limbs..][..limbs].to_vec();
                found.extend(keys.chunks(words).map(Vec::from).zip_eq(positions.iter().map(value)));
                Ok(())
            };
            let tools = (Isa::detect(), &Control::default());
            stage
                .multiply(tools, (&bundled, &decoded), &mut None, &mut Sink::Terms(&mut sink))
                .unwrap();
            assert!(found.iter().sorted().eq(expected.iter().sorted()), "{words} {limbs} {shared}");
        }
    }
}
