//! The strings of a stored order with their coefficients r_P, one orbit at a time.

use std::array::from_fn;
use std::sync::Arc;
use std::vec;

use itertools::Itertools;
use qcommute_lattice::pauli::{self, Cell, Factor};
use qcommute_lattice::{Model, Monomial};
use qcommute_runtime::Result;
use rug::Integer;

use super::stored::StoredOrder;
use crate::chunk::{Chunk, Source};
use crate::limbs;
use crate::strings::{StringBlock, StringReader};

/// What text calls cell 0 of a string that is read.
pub const FIRST_CELL: i64 = 1;

#[derive(Default)]
pub struct Orbit<const D: usize> {
    /// The representative first. Each says whether its coefficient is the opposite. In a local run
    /// they lie where they belong, around A as it was written, and cells may be negative.
    pub members: Vec<(Vec<Factor<D>>, bool)>,
    /// r_P of the representative, with the monomials in order.
    pub coefficient: Vec<(Monomial, Integer)>,
}

/// Which strings of an order to list, and in what units.
pub struct Listing {
    /// Every string, or else one for each orbit.
    pub expand: bool,
    /// Only the strings on so many sites.
    pub weights: Option<Vec<u32>>,
    /// Divides every coefficient. It undoes the scales that made a model's fractions integers.
    pub denominator: Integer,
}

impl Listing {
    /// How many strings of `orbit` are listed.
    pub(super) fn members<const D: usize>(&self, orbit: &Orbit<D>) -> usize {
        if self.expand { orbit.members.len() } else { 1 }
    }
}

/// The orbits of one order, from wherever they are stored.
pub trait OrbitSource<const D: usize>: Send {
    fn next_orbit(&mut self) -> Result<Option<&Orbit<D>>>;
}

/// A position in a list of segments.
struct Cursor {
    reader: Box<dyn StringReader>,
    later: vec::IntoIter<Source>,
    row: usize,
    /// That row's `sort_key`, once it was needed.
    key: Vec<u64>,
}

impl Cursor {
    /// `None` if the segments have no string.
    fn new(stored: &StoredOrder, sources: Vec<Source>) -> Result<Option<Self>> {
        let mut cursor =
            Self { reader: stored.reader(), later: sources.into_iter(), row: 0, key: Vec::new() };
        Ok(cursor.next_segment(&stored.chunks)?.then_some(cursor))
    }

    /// False at the end.
    fn step(&mut self, chunks: &[Chunk]) -> Result<bool> {
        self.row += 1;
        self.key.clear();
        if self.row < self.reader.strings().block.len() {
            return Ok(true);
        }
        self.row = 0;
        Ok(self.reader.advance()? || self.next_segment(chunks)?)
    }

    fn next_segment(&mut self, chunks: &[Chunk]) -> Result<bool> {
        for Source { chunk, segment, .. } in &mut self.later {
            self.reader.open(&chunks[chunk], &segment)?;
            if self.reader.advance()? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Goes by class, and merges the windows of each. So the sequence does not depend on the threads or
/// memory that the order was computed with.
pub struct OrbitStream<const D: usize> {
    model: Arc<Model<D>>,
    drifts: Vec<Cell<D>>,
    /// With the classes that are still to come.
    stored: StoredOrder,
    cursors: Vec<Cursor>,
    string: Vec<Factor<D>>,
    orbit: Orbit<D>,
}

impl<const D: usize> OrbitStream<D> {
    /// `model` is that of the engine that opened `stored`.
    pub fn new(model: Arc<Model<D>>, stored: StoredOrder) -> Self {
        let (cursors, string, orbit) = Default::default();
        Self { drifts: model.drifts(), model, stored, cursors, string, orbit }
    }
}

impl<const D: usize> OrbitSource<D> for OrbitStream<D> {
    fn next_orbit(&mut self) -> Result<Option<&Orbit<D>>> {
        let Self { model, drifts, stored, cursors, string, orbit } = self;
        loop {
            let several = cursors.len() > 1;
            for cursor in cursors.iter_mut().filter(|cursor| several && cursor.key.is_empty()) {
                cursor.reader.sort_key(cursor.row, &mut cursor.key);
            }
            let Some(first) = cursors.iter().position_min_by_key(|cursor| &cursor.key) else {
                let Some((_, sources)) = stored.classes.pop_first() else { return Ok(None) };
                for sources in stored.way.sequences(&stored.chunks, sources)? {
                    cursors.extend(Cursor::new(stored, sources)?);
                }
                continue;
            };
            let (strings, row) = (cursors[first].reader.strings(), cursors[first].row);
            let wanted = !strings.string(row).is_empty() && {
                strings.factors(row, string);
                orbit.expand((model, drifts), stored.order, string)
            };
            if wanted {
                orbit.take_coefficient(strings, row, &stored.scale);
            }
            if !cursors[first].step(&stored.chunks)? {
                cursors.swap_remove(first);
            }
            if wanted {
                return Ok(Some(orbit));
            }
        }
    }
}

impl<const D: usize> Orbit<D> {
    /// Divides a stored sum among the members.
    fn take_coefficient(&mut self, strings: &StringBlock, row: usize, scale: &Integer) {
        let StringBlock { block, monomials, .. } = strings;
        self.coefficient.resize_with(block.terms(row).len(), Default::default);
        for ((monomial, integer), term) in self.coefficient.iter_mut().zip(block.terms(row)) {
            monomial.clone_from(&monomials[block.monomials[term] as usize]);
            limbs::assign(integer, block.value(term));
            integer.div_exact_u_mut(self.members.len() as u32);
            *integer *= scale;
        }
    }

    /// False if a symmetry negates the string. Then it is stored for parts of A that cancel in it.
    fn expand(
        &mut self,
        (model, drifts): (&Model<D>, &[Cell<D>]),
        order: u32,
        representative: &mut Vec<Factor<D>>,
    ) -> bool {
        let counts = pauli::count_letters(representative);
        self.members.resize_with(model.group.len(), Default::default);
        for (g, ((image, negative), symmetry)) in
            self.members.iter_mut().zip(&model.group).enumerate()
        {
            *negative = symmetry.negates(counts, order);
            let Some(region) = model.local else {
                symmetry.string(representative, image);
                continue;
            };
            let inwards = region.low.map(|x| -x);
            let back = from_fn(|axis| region.low[axis] - drifts[g][axis] - FIRST_CELL);
            let moved = |f: &Factor<D>| symmetry.factor(f.shifted(inwards)).shifted(back);
            image.clear();
            image.extend(representative.iter().map(moved));
            image.sort_unstable();
        }
        representative.clone_from(&self.members[0].0);
        if self.members[1..].iter().any(|(image, _)| image == representative) {
            self.members
                .sort_by(|(a, _), (b, _)| (a != representative, a).cmp(&(b != representative, b)));
            self.members.dedup();
        }
        self.members.get(1).is_none_or(|(image, _)| image != representative)
    }
}
