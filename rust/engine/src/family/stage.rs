//! Makes the products of one source: picks its terms, and turns their masks into the target's keys.

use std::ops::Range;
use std::rc::Rc;

use super::build::Context;
use super::by_width;
use super::fold::{Fold, parity};
use super::kernel::{Action, BATCH, Pick, Picks};
use super::permutation::Permutation;
use super::sheet::{GROUP, Sheet};
use super::stored::Mask;
use crate::error::Result;
use crate::limbs;
use crate::simd::{Simd, Vectorised};
use crate::table::{Multiplier, Summands};
use crate::tally::Width;

/// Long products are made a few at a time, so that they take no more than these words.
const MOST_WORDS: usize = 1 << 13;

pub type Summing<'a> = dyn FnMut(Summands) -> Result<()> + 'a;
/// The keys from the first, and below the second. Either may be open.
pub type Span = (Option<Mask>, Option<Mask>);

/// A feed with one monomial of its term's coefficient, ready to run.
pub struct Ready<'a> {
    pub action: &'a Action,
    /// That of the term alone.
    pub key: Mask,
    pub multiplier: Rc<Multiplier>,
}

/// The feeds that share a source and a map, and what the map does to letters.
pub struct Bundled<'a> {
    pub feeds: &'a [Ready<'a>],
    /// Those of a key.
    pub words: usize,
    /// Whether the feeds take so many terms that it pays to move all masks once.
    pub shared: bool,
    pub negative: bool,
    /// As `Keys::masks` has them.
    pub recolour: Option<(Mask, Mask)>,
    /// Other keys are dropped.
    pub span: &'a Span,
}

pub struct Stage {
    pub moves: Permutation,
    /// If feeds share them: the moved masks of a run of terms, the same with their monomials under
    /// the multiplier at hand, and the first of those terms.
    moved: Vec<u64>,
    numbered: Vec<u64>,
    first: Option<usize>,
    /// The integers of that run, each followed by its opposite, or else those of a batch.
    values: Vec<u64>,
    positions: Vec<u32>,
    keys: Vec<u64>,
    picks: Box<Picks>,
}

impl Default for Stage {
    fn default() -> Self {
        let (moves, moved, numbered, first, values, positions, keys) = Default::default();
        Self {
            moves,
            moved,
            numbered,
            first,
            values,
            positions,
            keys,
            picks: Box::new([Pick::default(); _]),
        }
    }
}

impl Stage {
    /// Hands `sink` the products of some feeds with the terms of a sheet, once `moves` is ready.
    pub fn multiply(
        &mut self,
        &Context { isa, control, .. }: &Context,
        (bundled, sheet): (&Bundled, &Sheet),
        fold: &mut Option<Fold>,
        sink: &mut Summing,
    ) -> Result<()> {
        let (words, limbs) = (bundled.words, sheet.limbs);
        let most = BATCH.min(MOST_WORDS.div_ceil(words + limbs));
        self.keys.resize(self.keys.len().max(most * words), 0);
        let shared = bundled.shared && most == BATCH;
        let step = if shared { BATCH / GROUP } else { sheet.groups() };
        for start in (0..sheet.groups()).step_by(step) {
            let end = sheet.groups().min(start + step);
            self.first = shared.then_some(GROUP * start);
            let terms = GROUP * start..sheet.len().min(GROUP * end);
            if shared {
                by_width!(words, width => hot!(isa, self.move_all(width, sheet, terms.clone())));
            }
            let mut numbered = None;
            for feed @ Ready { action, multiplier, .. } in bundled.feeds {
                let own = Rc::as_ptr(multiplier);
                if shared && numbered.replace(own) != Some(own) {
                    let monomials = (&sheet.monomials[terms.clone()], &multiplier.monomials[..]);
                    by_width!(words, width => hot!(isa, self.number_all(width, monomials)));
                    let values = &sheet.values[terms.start * limbs..terms.end * limbs];
                    by_width!(limbs, width => hot!(isa, self.multiply_all(width, values, multiplier)));
                }
                let mut groups = start..end;
                while !groups.is_empty() {
                    control.check()?;
                    let source = (sheet, &mut groups);
                    let count = hot!(isa, action.select(source, bundled.negative, &mut self.picks));
                    for first in (0..count).step_by(most) {
                        let (picks, fold) = (first..count.min(first + most), fold.as_mut());
                        let keying = Keying { stage: self, bundled, sheet, picks, feed, fold };
                        let kept = by_width!(words, width => isa.vectorise((keying, width)));
                        let picks = first..first + kept;
                        by_width!(limbs, width => hot!(isa, self.find_values(width, picks, sheet, multiplier)));
                        let Self { keys, positions, values, .. } = &*self;
                        let ahead =
                            sheet.values.get(GROUP * groups.start * limbs..).unwrap_or_default();
                        if kept > 0 {
                            sink(Summands {
                                keys: &keys[..kept * words],
                                positions,
                                values,
                                ahead,
                            })?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn move_all(&mut self, width: impl Width, sheet: &Sheet, terms: Range<usize>) {
        self.moved.clear();
        self.moved.resize(terms.len() * width.get(), 0);
        for (word, masks) in sheet.masks.iter().enumerate() {
            let masks = masks.terms[terms.clone()].iter().copied();
            self.moves.apply(width, word, masks, &mut self.moved);
        }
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
        sheet: &Sheet,
        by: &Multiplier,
    ) {
        let (limbs, picks, values) = (width.get(), &self.picks[picks], &sheet.values[..]);
        self.positions.clear();
        if let Some(first) = self.first {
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
struct Keying<'a> {
    stage: &'a mut Stage,
    bundled: &'a Bundled<'a>,
    sheet: &'a Sheet,
    /// In `Stage::picks`.
    picks: Range<usize>,
    feed: &'a Ready<'a>,
    fold: Option<&'a mut Fold>,
}

impl<W: Width> Vectorised for (Keying<'_>, W) {
    type Output = usize;

    #[inline(always)]
    fn run(self, simd: impl Simd) -> usize {
        let (Keying { stage, bundled, sheet, picks, feed, fold }, width) = self;
        let (words, span) = (width.get(), bundled.span);
        let (keys, term) = (&mut stage.keys[..picks.len() * words], &feed.key[..words]);
        let picks = &mut stage.picks[picks];
        let moved = &stage.numbered[..];
        match stage.first {
            Some(_) if keys.len() == moved.len() => {
                for (key, moved) in keys.chunks_exact_mut(words).zip(moved.chunks_exact(words)) {
                    (0..words).for_each(|word| key[word] = moved[word] ^ term[word]);
                }
            }
            Some(first) => {
                for (key, pick) in keys.chunks_exact_mut(words).zip(&*picks) {
                    let moved = &moved[(pick.term() - first) * words..][..words];
                    (0..words).for_each(|word| key[word] = moved[word] ^ term[word]);
                }
            }
            None => {
                let (monomials, numbers) = (&sheet.monomials[..], &feed.multiplier.monomials[..]);
                for (key, pick) in keys.chunks_exact_mut(words).zip(&*picks) {
                    key.copy_from_slice(term);
                    key[0] |= u64::from(numbers[monomials[pick.term()] as usize]);
                }
                for (word, masks) in sheet.masks.iter().enumerate() {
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
        let count = match fold {
            Some(fold) => fold.apply((simd, width), keys, picks),
            None => picks.len(),
        };
        if span.0.is_none() && span.1.is_none() {
            return count;
        }
        let mut kept = 0;
        for index in 0..count {
            let below = |edge: &Mask| limbs::less(&keys[index * words..][..words], edge);
            let inside = !span.0.as_ref().is_some_and(below) & span.1.as_ref().is_none_or(below);
            picks[kept] = picks[index];
            (0..words).for_each(|word| keys[kept * words + word] = keys[index * words + word]);
            kept += usize::from(inside);
        }
        kept
    }
}
