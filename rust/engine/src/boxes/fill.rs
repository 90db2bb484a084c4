//! Fills the table of one window of one class: from the observable, or from the order before.

use itertools::Itertools;
use qcommute_lattice::{Monomial, Term, pauli};
use qcommute_runtime::{Control, Isa, Result};
use rustc_hash::FxHashSet;

use super::kernel::Kernel;
use super::kernel::choice::new_kernel;
use super::kernel::planes::Buffers;
use super::kernel::translates::{Placer, Translates};
use super::layout::Layout;
use super::orbit::{OrbitScratch, Orbits};
use super::places::Places;
use crate::build::monomials::Dictionary;
use crate::chunk::block::{Block, MAX_STRINGS};
use crate::chunk::reader::SegmentReader;
use crate::chunk::{Chunk, Source};
use crate::class::{Class, Window};
use crate::limbs;
use crate::liouvillian::Liouvillian;
use crate::moves::{Move, Moves};
use crate::record::Route;
use crate::table::{Format, Multiplier, Origin, Products, Table};
use crate::task::{Job, Task};

const SAMPLE: usize = 64;

/// All that is the same for every window of a job.
pub struct Filler<'a, const D: usize> {
    pub orbits: Orbits<'a, D>,
    pub dictionary: Dictionary,
    pub format: Format,
    moves: Option<&'a Moves<D>>,
    sources: &'a [Source],
    chunks: &'a [Chunk],
}

impl<'a, const D: usize> Filler<'a, D> {
    pub fn new(
        liouvillian: &'a Liouvillian<D>,
        (task, job): (&'a Task, &'a Job),
        reader: &mut Option<SegmentReader>,
        (room, written): (usize, bool),
    ) -> Result<Self> {
        let (model, class) = (&*liouvillian.model, job.piece.class);
        let (order, chunks) = (task.order, &task.chunks[..]);
        let (dictionary, limbs) = if order == 0 {
            let monomials = model.observable.iter().flat_map(|term| &term.coefficient);
            (
                monomials.map(|(monomial, _)| monomial.clone()).collect(),
                liouvillian.observable_limbs(),
            )
        } else {
            let mut products = FxHashSet::default();
            // Without parameters there is one monomial, and no need to open the sources for it.
            let numeric = model.parameters.is_empty();
            products.extend(numeric.then(Monomial::new));
            let letters = |source: &Source| source.segment.class.boxed::<D>().map(|class| class.0);
            for sources in
                job.sources.chunk_by(|a, b| letters(a) == letters(b)).filter(|_| !numeric)
            {
                let terms = terms_between(liouvillian, sources[0].segment.class, class);
                let factors = terms.iter().flat_map(|&term| &model.hamiltonian[term].coefficient);
                let factors: Vec<_> = factors.map(|(factor, _)| factor).sorted().dedup().collect();
                for source in sources {
                    let (chunk, segment) = (&chunks[source.chunk], &source.segment);
                    let reader = SegmentReader::reopen(reader, chunk, segment)?;
                    for factor in &factors {
                        Dictionary::gather(&mut products, &reader.monomials, factor, room)?;
                    }
                }
            }
            let bits = job.sources.iter().map(|source| source.segment.bits).max().unwrap_or(0);
            (products, liouvillian.limbs(class.weight(), bits))
        };
        let dictionary = Dictionary::new(dictionary);
        let (layout, monomials) = (Layout::new(model, order, class), dictionary.len());
        let (mut string_bits, mut columns) = (layout.bits(), layout.columns());
        if let Some(places) = Places::new(model, order) {
            string_bits += D * places.bits;
            columns.iter_mut().for_each(|(start, _)| *start += D * places.bits);
            columns.extend(places.columns());
        }
        let (places, dense) = (model.local.map_or(0, |_| D), is_dense(&job.sources, monomials));
        let format = Format {
            string_bits,
            columns,
            places,
            monomials,
            limbs,
            dense,
            sorted: written || places > 0,
        };
        // A `Placer` moves the keys up in any case, so until then they stay short.
        let orbits = Orbits::new(model, order, class, if places > 0 { 1 } else { format.shift() });
        Ok(Self {
            orbits,
            dictionary,
            format,
            moves: liouvillian.moves.as_ref(),
            sources: &job.sources,
            chunks,
        })
    }

    /// The memory that it holds beside the table.
    pub fn bytes(&self) -> usize {
        self.dictionary.bytes() + self.orbits.frame.as_ref().map_or(0, |frame| frame.bytes())
    }

    /// Calls `progress` with the share of the sources that has been read.
    pub fn fill(
        &self,
        table: &mut dyn Table,
        window: Window,
        reader: &mut Option<SegmentReader>,
        (isa, control): (Isa, &Control),
        route: &mut Route,
        progress: &mut dyn FnMut(f64),
    ) -> Result<()> {
        let Orbits { model, order, .. } = self.orbits;
        if order == 0 {
            return self.add_observable(table, window);
        }
        let (mut read, all) =
            (0, self.sources.iter().map(|source| source.segment.terms).sum::<u64>());
        let mut block = Block::new(0, self.format.limbs).with_places(self.format.places);
        let buffers = &mut Buffers::default();
        // Filled in for each term of H when it first makes a product, for sources with these monomials.
        let (mut multipliers, mut monomials) =
            (vec![Vec::new(); model.hamiltonian.len()], Vec::new());
        for class in self.sources.chunk_by(|a, b| a.segment.class == b.segment.class) {
            let (mut kernel, name) =
                self.kernel(class, window, (&mut block, buffers), (isa, control));
            route.note(name);
            route.note(isa.name());
            for source in class {
                let (chunk, segment) = (&self.chunks[source.chunk], &source.segment);
                let reader = SegmentReader::reopen(reader, chunk, segment)?;
                if monomials != reader.monomials {
                    monomials.clone_from(&reader.monomials);
                    multipliers.iter_mut().for_each(Vec::clear);
                }
                while reader.next(&mut block, isa)? {
                    control.check()?;
                    kernel.scan(&block, &mut |term, products, _| {
                        if products.origins.is_empty() {
                            return Ok(());
                        }
                        if multipliers[term].is_empty() {
                            multipliers[term] =
                                self.multipliers(&model.hamiltonian[term], &reader.monomials);
                        }
                        multipliers[term]
                            .iter()
                            .try_for_each(|multiplier| table.add(products, &block, multiplier))
                    })?;
                    read += block.monomials.len();
                    progress(read as f64 / all as f64);
                }
            }
        }
        // Draining the table needs that memory.
        reader.iter_mut().for_each(SegmentReader::unmap);
        Ok(())
    }

    /// Whether its sources have enough blocks for `count_products`.
    pub fn has_sample(&self) -> bool {
        let strings: u64 = self.sources.iter().map(|source| source.segment.strings).sum();
        strings as usize >= 8 * SAMPLE * MAX_STRINGS
    }

    /// Roughly the products of a window, from one block in every `SAMPLE`.
    pub fn count_products(
        &self,
        window: Window,
        reader: &mut Option<SegmentReader>,
        (isa, control): (Isa, &Control),
    ) -> Result<f64> {
        let mut block = Block::new(0, self.format.limbs).with_places(self.format.places);
        let buffers = &mut Buffers::default();
        let (mut blocks, mut products) = (0usize, 0.0);
        for class in self.sources.chunk_by(|a, b| a.segment.class == b.segment.class) {
            let (mut kernel, _) = self.kernel(class, window, (&mut block, buffers), (isa, control));
            for Source { chunk, segment, .. } in class {
                let reader = SegmentReader::reopen(reader, &self.chunks[*chunk], segment)?;
                while reader.step()? {
                    control.check()?;
                    blocks += 1;
                    if !blocks.is_multiple_of(SAMPLE) {
                        continue;
                    }
                    reader.decode(&mut block, isa)?;
                    let terms = (SAMPLE * block.monomials.len()) as f64 / block.len() as f64;
                    kernel.scan(&block, &mut |term, found, _| {
                        let monomials = self.orbits.model.hamiltonian[term].coefficient.len();
                        products += terms * (monomials * found.origins.len()) as f64;
                        Ok(())
                    })?;
                }
            }
        }
        Ok(products)
    }

    /// The kernel for the segments of a class of the order before, and its name. `block` gets that class's shape.
    fn kernel<'b>(
        &'b self,
        class: &[Source],
        window: Window,
        (block, buffers): (&mut Block, &'b mut Buffers),
        (isa, control): (Isa, &'b Control),
    ) -> (Box<dyn Kernel + 'b>, &'static str) {
        let (source, strings) =
            (class[0].segment.class, class.iter().map(|s| s.segment.strings).sum());
        let columns = Layout::new(self.orbits.model, self.orbits.order - 1, source).columns();
        block.keys.resize(columns.len(), Vec::new());
        let (kernel, name) = new_kernel(
            self.moves,
            (source, strings),
            &self.orbits,
            window,
            buffers,
            (isa, control),
        );
        match Placer::new(&self.orbits, &self.format) {
            Some(placer) => (Box::new(Translates::new(kernel, placer)), name),
            None => (kernel, name),
        }
    }

    /// One for each monomial of the term's coefficient, for a source with these monomials.
    fn multipliers(&self, term: &Term<D>, source: &[Monomial]) -> Vec<Multiplier> {
        let multiplier = |(factor, integer): &(_, _)| {
            Multiplier::new(integer, self.format.limbs, self.dictionary.products(source, factor))
        };
        term.coefficient.iter().map(multiplier).collect()
    }

    /// Adds each string of the observable to its orbit, as a multiple of a source that is 1.
    fn add_observable(&self, table: &mut dyn Table, window: Window) -> Result<()> {
        let limbs = self.format.limbs;
        let values = limbs::from_integer(&1.into(), limbs);
        let one = Block { starts: vec![0, 1], monomials: vec![0], values, ..Block::new(0, limbs) };
        let mut placer = Placer::new(&self.orbits, &self.format).zip(self.orbits.places);
        let (mut scratch, mut keys) = (OrbitScratch::default(), Vec::new());
        for term in &self.orbits.model.observable {
            if !self.orbits.takes(pauli::count_letters(&term.string), term.sides) {
                continue;
            }
            keys.clear();
            let Some(negative) =
                self.orbits.represent(&mut term.string.clone(), window, &mut scratch, &mut keys)
            else {
                continue;
            };
            let products =
                Products { keys: &keys, stride: keys.len(), origins: &[Origin::new(0, negative)] };
            let constant = Monomial::from_elem(0, self.orbits.model.parameters.len());
            let multipliers = self.multipliers(term, &[constant]);
            let mut add = |products: &Products| {
                multipliers.iter().try_for_each(|by| table.add(products, &one, by))
            };
            match &mut placer {
                Some((placer, places)) => {
                    let rows = (&one.starts[..], &[places.of(term.corner)][..]);
                    placer.place(&products, scratch.map.as_slice(), rows, &mut add)
                }
                None => add(&products),
            }?;
        }
        Ok(())
    }
}

/// Whether the sources' strings have several monomials each, and not far fewer than may occur.
fn is_dense(sources: &[Source], monomials: usize) -> bool {
    let strings: u64 = sources.iter().map(|source| source.segment.strings).sum();
    let terms: u64 = sources.iter().map(|source| source.segment.terms).sum();
    monomials > 1 && 2 * terms > 3 * strings && monomials as u64 * strings <= 12 * terms
}

/// The terms of H that can turn the letter counts of `source` into those of `target`.
fn terms_between<const D: usize>(
    liouvillian: &Liouvillian<D>,
    source: Class,
    target: Class,
) -> Vec<usize> {
    let model = &liouvillian.model;
    let (Some(moves), Some((from, _)), Some((to, _))) =
        (&liouvillian.moves, source.boxed::<D>(), target.boxed::<D>())
    else {
        return (0..model.hamiltonian.len()).collect();
    };
    let images: Vec<_> = model.group.iter().map(|g| g.counts(to)).sorted().dedup().collect();
    let arrives = |step: &&Move<D>| images.contains(&pauli::changed(from, step.commutator.change));
    moves.all.iter().filter(arrives).map(|step| step.term).dedup().collect()
}
