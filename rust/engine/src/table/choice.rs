//! Picks the kind of a table, and its shape.

use qcommute_runtime::Result;

use super::direct::{Direct, TermTable};
use super::gathered::{Gathered, StringTable};
use super::queued::Queued;
use super::rows::{self, Rows};
use super::shape::{Dynamic, Fixed};
use super::{Setting, Table};

/// With room for fewer rows, one batch of products could overflow the arena.
const FEWEST_ROWS: usize = 1 << 12;

/// Makes a table with constant sizes if its keys and integers have one of the listed numbers of words.
/// Without a list, those are the usual ones for a slot of one term.
macro_rules! by_shape {
    ($table:ident $inputs:tt) => {
        by_shape!($table $inputs, (1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1), (3, 2), (4, 1))
    };
    ($table:ident($arena:ident, $setting:ident), $(($key:literal, $value:literal)),*) => {
        match ($setting.format.key_words(), $setting.format.limbs) {
            $(($key, $value) => Box::new($table::new(Fixed::<$key, $value>, $arena, $setting)?),)*
            (key, value) => Box::new($table::new(Dynamic { key, value }, $arena, $setting)?),
        }
    };
}

pub fn product_table<'a>(
    arena: &'a mut [u64],
    setting: Setting<'a>,
) -> Result<Box<dyn Table + 'a>> {
    Ok(if setting.format.dense && rows::capacity(setting.format, arena.len()) >= FEWEST_ROWS {
        by_shape!(Rows(arena, setting), (1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3))
    } else {
        by_shape!(
            Queued(arena, setting),
            (1, 1),
            (1, 2),
            (1, 3),
            (2, 1),
            (2, 2),
            (3, 1),
            (3, 2),
            (4, 1),
            (4, 2),
            (5, 2)
        )
    })
}

pub fn term_table<'a>(
    arena: &'a mut [u64],
    setting: Setting<'a>,
) -> Result<Box<dyn TermTable + 'a>> {
    Ok(by_shape!(Direct(arena, setting)))
}

pub fn string_table<'a>(
    arena: &'a mut [u64],
    setting: Setting<'a>,
) -> Result<Box<dyn StringTable + 'a>> {
    Ok(by_shape!(Gathered(arena, setting), (1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3)))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use itertools::{Itertools, iproduct};
    use qcommute_runtime::{Control, Error, Isa};
    use rug::Integer;

    use super::*;
    use crate::chunk::block::Block;
    use crate::limbs;
    use crate::table::tests::Terms;
    use crate::table::{Format, Multiplier, Origin, Products};

    /// Strings with one to six of nine monomials, and integers that fill `limbs` but for half a limb.
    fn source(rng: &mut fastrand::Rng, limbs: usize) -> (Block, Vec<Integer>) {
        let (mut block, mut integers) = (Block::new(0, limbs), Vec::new());
        for len in (1..=6).cycle().take(100) {
            for monomial in rng.choose_multiple(0..9, len).into_iter().sorted() {
                let integer = (Integer::from(rng.i32(..)) << (64 * (limbs - 1))) + rng.i32(..);
                block.monomials.push(monomial);
                block.values.extend(limbs::from_integer(&integer, limbs));
                integers.push(integer);
            }
            block.starts.push(block.monomials.len() as u32);
        }
        (block, integers)
    }

    /// Sums random products in an arena of so many words, compares them with those of a map, and
    /// names the table.
    fn compare(
        (string_bits, limbs): (usize, usize),
        dense: bool,
        isa: Isa,
        words: usize,
    ) -> Result<&'static str> {
        let (mut rng, columns) = (fastrand::Rng::with_seed(5), vec![(0, 32)]);
        let format =
            &Format { string_bits, columns, places: 0, monomials: 12, limbs, dense, sorted: true };
        let (control, arena) = (&Control::default(), &mut vec![u64::MAX; words]);
        let mut table = product_table(arena, Setting { format, expected: 0, isa, control })?;
        let ((block, integers), stride) = (source(&mut rng, limbs), format.key_words());
        let (mut expected, mut entries) = (BTreeMap::<_, Integer>::new(), 0);
        // A few products of a block take another path than many.
        for (count, (factor, first)) in iproduct!([0, 3, 700, 2000], [(1, 0), (-1, 0), (-77, 3)]) {
            let (mut keys, mut origins) = (Vec::new(), Vec::new());
            for _ in 0..count {
                let (string, row, negative) = (rng.u64(1..6000), rng.usize(..7).pow(2), rng.bool());
                for term in block.terms(row) {
                    *expected.entry((string, first + block.monomials[term])).or_default() +=
                        &integers[term] * if negative { -factor } else { factor };
                    entries += 1;
                }
                keys.extend(limbs::from_integer(&(string << format.shift()).into(), stride));
                origins.push(Origin::new(row as u16, negative));
            }
            let by = Multiplier::new(&factor.into(), limbs, (first..first + 9).collect());
            table.add(&Products { keys: &keys, stride, origins: &origins }, &block, &by)?;
        }
        let (filling, mut found, touched) = (table.flush()?, Terms::default(), expected.len());
        table.drain(&mut found).unwrap();
        expected.retain(|_, sum| *sum != 0);
        assert!(expected.len() < touched, "nothing cancelled");
        assert_eq!(filling.entries, entries);
        assert!(found.all.into_iter().eq(expected));
        Ok(filling.name[0])
    }

    #[test]
    fn products_add_up_as_in_a_map_by_terms_and_by_rows() {
        let shapes = [(32, 1), (32, 3), (100, 2), (200, 5)];
        for (shape, isa) in iproduct!(shapes, Isa::all()) {
            let names = [false, true].map(|dense| compare(shape, dense, isa, 1 << 20).unwrap());
            assert_eq!(names, ["terms", "rows"]);
        }
    }

    #[test]
    fn an_arena_of_any_size_gives_the_sums_or_says_that_it_is_full() {
        for dense in [false, true] {
            let outcome =
                |step| match compare((32, 1), dense, Isa::detect(), 1.3f64.powi(step) as usize) {
                    Ok(_) => "sums",
                    Err(Error::Memory) => "full",
                    Err(error) => panic!("{error}"),
                };
            assert_eq!((20..48).map(outcome).dedup().collect_vec(), ["full", "sums"]);
        }
    }
}
