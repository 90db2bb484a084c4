//! Takes the products of whole strings to a table, with links to their coefficients.

use std::ops::Range;

use qcommute_runtime::{Error, Result};

use super::decoded::{DecodedSource, GROUP};
use super::kernel::{Action, Pick};
use super::sources::Numbers;
use crate::table::choice::string_table;
use crate::table::gathered::StringTable;
use crate::table::pool::{Held, Link, Pool};
use crate::table::{Filling, Multiplier, Setting};

/// The pool gets so many eighths of the arena.
const POOL_EIGHTHS: usize = 5;
/// Multipliers lie outside the arena. They may take so many bytes, and one for each 16 of its words.
const MULTIPLIER_BYTES: usize = 1 << 17;

pub struct Gathering<'a> {
    pub table: Box<dyn StringTable + 'a>,
    pool: Pool<'a>,
    /// Each for the monomials of one source, with its `kept`, and the bytes that are left for more.
    multipliers: Vec<(Multiplier, Option<usize>)>,
    room: usize,
    /// The monomials of the source at hand, and what the last of `multipliers` were made from.
    numbers: Numbers,
    kept: Option<usize>,
    originals: Vec<*const Multiplier>,
    /// The first string of the groups that were last held, and the coefficients from there on.
    first: usize,
    held: Vec<Link>,
    links: Vec<Link>,
}

impl<'a> Gathering<'a> {
    pub fn new(arena: &'a mut [u64], setting: Setting<'a>) -> Result<Self> {
        let room = MULTIPLIER_BYTES + arena.len() / 16;
        let (table, pool) = arena.split_at_mut(arena.len() / 8 * (8 - POOL_EIGHTHS));
        let (table, pool) = (string_table(table, setting)?, Pool::new(pool, setting.format.limbs));
        let (multipliers, numbers, kept, originals, first, held, links) = Default::default();
        Ok(Self { table, pool, multipliers, room, numbers, kept, originals, first, held, links })
    }

    /// Comes before the parts of each source, with its `Sources::monomials`. A source that comes whole,
    /// and is `kept` until `sum` under some number, needs no copy in the pool.
    pub fn begin(&mut self, numbers: Numbers, kept: Option<usize>) {
        (self.numbers, self.kept) = (numbers, kept);
        self.originals.clear();
    }

    /// Copies the coefficients of the strings of some groups that one of the actions takes.
    #[inline(always)]
    pub fn hold<'b>(
        &mut self,
        (decoded, groups): (&DecodedSource, Range<usize>),
        actions: impl Iterator<Item = &'b Action> + Clone,
    ) -> Result<()> {
        if self.kept.is_some() {
            return Ok(());
        }
        let starts = decoded.starts();
        self.first = GROUP * groups.start;
        self.held.resize(self.held.len().max(GROUP * groups.len()), Link::default());
        for (group, held) in groups.zip(self.held.chunks_exact_mut(GROUP)) {
            let mut marks = 0;
            for action in actions.clone() {
                marks |= action.takes(decoded, group);
                if marks == u64::MAX {
                    break;
                }
            }
            while marks != 0 {
                // Neighbours are copied together.
                let from = marks.trailing_zeros() as usize;
                let len = (marks >> from).trailing_ones() as usize;
                marks &= marks.wrapping_add(1 << from);
                let starts = &starts[GROUP * group + from..][..=len];
                let (start, end) = (starts[0] as usize, starts[len] as usize);
                let values = &decoded.values[start * decoded.limbs..end * decoded.limbs];
                let at = self.pool.push(&decoded.monomials[start..end], values)?;
                for ((link, &own), &next) in held[from..].iter_mut().zip(starts).zip(&starts[1..]) {
                    *link = Link::new(at + (own as usize - start), (next - own) as usize);
                }
            }
        }
        Ok(())
    }

    /// Adds the products of some strings that it holds.
    #[inline(always)]
    pub fn add(
        &mut self,
        (keys, picks): (&[u64], &[Pick]),
        decoded: &DecodedSource,
        by: &Multiplier,
    ) -> Result<()> {
        let earlier = self.multipliers.len() - self.originals.len();
        let known = self.originals.iter().position(|&original| std::ptr::eq(original, by));
        let number = earlier + known.unwrap_or(self.originals.len());
        if known.is_none() {
            let own = by.renumbered(&self.numbers);
            if number == Link::MULTIPLIERS || own.bytes() > self.room {
                return Err(Error::Memory);
            }
            self.room -= own.bytes();
            self.originals.push(by);
            self.multipliers.push((own, self.kept));
        }
        let (held, first) = (&self.held[..], self.first);
        self.links.clear();
        if self.kept.is_some() {
            let starts = decoded.starts();
            self.links.extend(picks.iter().map(|pick| {
                let (end, start) = (starts[pick.term() + 1], starts[pick.term()]);
                Link::new(start as usize, (end - start) as usize).times(number, pick.negative())
            }));
        } else {
            self.links
                .extend(picks.iter().map(|p| held[p.term() - first].times(number, p.negative())));
        }
        self.table.add(keys, &self.links)
    }

    /// Comes after the last `add`, and before the table is drained.
    pub fn sum<'b>(&mut self, kept: impl Fn(usize) -> &'b DecodedSource) -> Result<Filling> {
        let held =
            |source: &'b DecodedSource| Held::new(&source.monomials, &source.values, source.limbs);
        let terms = |source: Option<usize>| source.map(&kept).map_or(self.pool.held(), &held);
        let multipliers = self.multipliers.iter().map(|(by, source)| (by, terms(*source)));
        self.table.sum(&Vec::from_iter(multipliers))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::rc::Rc;

    use itertools::{Itertools, iproduct};
    use qcommute_runtime::{Control, Isa};

    use super::*;
    use crate::chunk::block::Block;
    use crate::families::decoded::Grain;
    use crate::families::sites::PackedTerm;
    use crate::families::space::Space;
    use crate::families::space::tests::honeycomb;
    use crate::families::stage::{Bundled, Ready, Sink, Stage};
    use crate::families::stored::{Family, Mask};
    use crate::limbs;
    use crate::table::Format;
    use crate::table::direct::Summands;
    use crate::table::tests::Terms;

    const SITES: usize = 14;
    const SHIFT: usize = 4;

    fn random_block(rng: &mut fastrand::Rng) -> Block {
        let mut block = Block::new(1, 1);
        for mask in rng.choose_multiple(0..1 << SITES, 500).into_iter().sorted() {
            let terms = rng.u32(1..=3);
            block.keys[0].push(mask);
            block.monomials.extend(3 - terms..3);
            block.values.extend((0..terms).map(|_| rng.i64(-9..9) as u64));
            block.starts.push(block.monomials.len() as u32);
        }
        block
    }

    #[test]
    fn products_of_whole_strings_add_up_to_those_of_their_terms() {
        let (model, mut rng) = (honeycomb(), fastrand::Rng::with_seed(2));
        let mut family = Family::new(0, (0..SITES as i64).collect(), &[0, 3]);
        family.used[0] = limbs::mask(SITES);
        let (columns, string_bits) = (vec![(0, SITES)], SITES + 1);
        let format = &Format {
            string_bits,
            columns,
            places: 0,
            monomials: 8,
            limbs: 1,
            dense: false,
            sorted: true,
        };
        let (isa, control) = (Isa::detect(), &Control::default());
        let coefficient = [(-1, vec![0, 1, 2, 3]), (5, vec![4, 5, 6, 7])];
        let multipliers: Rc<[_]> =
            coefficient.map(|(n, numbers)| Multiplier::new(&n.into(), 1, numbers)).into();
        for (shared, streamed) in iproduct!([false, true], [false, true]) {
            let (arena, mut expected) = (&mut vec![u64::MAX; 1 << 20], BTreeMap::new());
            let setting = Setting { format, expected: 0, isa, control };
            let (mut gathering, mut products) = (Gathering::new(arena, setting).unwrap(), 0);
            let mut kept = Vec::new();
            // With letter 0, the axis, a term takes all strings. With the others it takes about half.
            for (numbers, factors) in [([0, 1, 3], [(3, 0), (1, 2)]), ([1, 2, 3], [(0, 1), (9, 2)])]
            {
                let actions = factors.map(|factor| {
                    let term = PackedTerm { factors: vec![factor], coefficient: 0, toggles: 0 };
                    Action::new(&Space::new(&model, 0).unwrap(), &family, &term, 0)
                });
                let feeds = &actions.each_ref().map(|action| Ready {
                    action,
                    key: Mask::from_elem((1 << SITES | rng.u64(..4)) << SHIFT, 1),
                    multipliers: multipliers.clone(),
                });
                let (recolour, span) = (None, &(None, None));
                let bundled = Bundled {
                    feeds,
                    words: 1,
                    shared,
                    negative: true,
                    recolour,
                    limit: None,
                    share: None,
                    span,
                };
                let mut stage = Stage::default();
                stage.moves.to.extend((SHIFT as u32..).take(SITES));
                stage.moves.prepare((isa, 1), 0);
                let mut multiply = |decoded: &DecodedSource, mut sink: Sink| {
                    stage
                        .multiply((isa, control), (&bundled, decoded), &mut None, &mut sink)
                        .unwrap()
                };

                let [mut terms, mut strings] = [Grain::Terms, Grain::Strings]
                    .map(|grain| DecodedSource::new(grain, 1, 1, (0, 0)));
                gathering.begin(numbers[..].into(), (!streamed && kept.is_empty()).then_some(0));
                for mut block in (0..10).map(|_| random_block(&mut rng)) {
                    terms.push((&block, 0..block.monomials.len()), &numbers);
                    if streamed {
                        strings.swap_strings(&mut block);
                        multiply(&strings, Sink::Strings(&mut gathering));
                    } else {
                        strings.push_strings(&block);
                    }
                }
                if !streamed {
                    multiply(&strings, Sink::Strings(&mut gathering));
                }
                let mut add = |Summands { keys, positions, values, .. }: Summands| {
                    for (key, &position) in keys.iter().zip(positions) {
                        let term = (key >> SHIFT & limbs::mask(SITES), *key as u32 % 8);
                        let sum: &mut rug::Integer = expected.entry(term).or_default();
                        *sum += values[position as usize] as i64;
                        products += 1;
                    }
                    Ok(())
                };
                multiply(&terms, Sink::Terms(&mut add));
                kept.push(strings);
            }
            assert_eq!(gathering.sum(|source| &kept[source]).unwrap().entries, products);
            let mut found = Terms::default();
            gathering.table.drain(&mut found).unwrap();
            expected.retain(|_, sum| *sum != 0);
            assert!(expected.len() > 10_000 && found.all.into_iter().eq(expected));
        }
    }
}
