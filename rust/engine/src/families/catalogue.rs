//! Takes finished families to the tally and the chunk, and lists them in catalogues.

use itertools::Itertools;
use qcommute_runtime::{Isa, Result};

use super::count::Counter;
use super::fold::Fold;
use super::keys::Keys;
use super::leads::LeadWriter;
use super::stored::Family;
use crate::build::monomials::Dictionary;
use crate::build::output::Output;
use crate::chunk::block::Block;
use crate::chunk::{Guide, Segment};
use crate::class::Class;
use crate::table::Drain;

/// A segment ends once its catalogue is this long, so that any thread has room to read it.
const CATALOGUE_BYTES: usize = 1 << 17;
/// A guide lists the families with so many terms, and with one in so many of their segment's.
const FEWEST_LARGE: u64 = 1 << 12;
const MOST_LARGE: u64 = 32;

pub struct CatalogueWriter<'a> {
    pub output: &'a mut Output,
    counter: Counter<'a>,
    dictionary: &'a Dictionary,
    /// The open segment: its sums, its catalogue, and its monomials as numbers in `dictionary`.
    segment: Segment,
    catalogue: Vec<u8>,
    monomials: Vec<u32>,
    /// By number in `dictionary`: the position in `monomials`, if it is there.
    positions: Vec<Option<u32>>,
    /// If it is to have a guide: its leads, and each family as `Guide::large` would have it.
    leads: Option<LeadWriter<'a>>,
    sizes: Vec<(u16, u64, u32)>,
    isa: Isa,
}

/// One family on its way to a catalogue.
pub struct FamilyWriter<'a, 'b> {
    catalogues: &'b mut CatalogueWriter<'a>,
    family: Family,
    fold: Option<(&'b Fold, &'b Keys)>,
}

fn empty(class: Class) -> Segment {
    Segment { class, start: 0, end: 0, strings: 0, terms: 0, bits: 0 }
}

impl<'a> CatalogueWriter<'a> {
    pub fn new(
        class: Class,
        counter: Counter<'a>,
        dictionary: &'a Dictionary,
        (output, leads): (&'a mut Output, Option<LeadWriter<'a>>),
        isa: Isa,
    ) -> Self {
        let (segment, positions) = (empty(class), vec![None; dictionary.len()]);
        let (catalogue, monomials, sizes) = Default::default();
        Self {
            output,
            counter,
            dictionary,
            segment,
            catalogue,
            monomials,
            positions,
            leads,
            sizes,
            isa,
        }
    }

    /// `family` has no strings yet.
    pub fn begin<'b>(
        &'b mut self,
        mut family: Family,
        fold: Option<(&'b Fold, &'b Keys)>,
    ) -> FamilyWriter<'a, 'b> {
        family.start = self.output.writer.as_ref().map_or(0, |writer| writer.offset());
        self.counter.begin(&family);
        FamilyWriter { catalogues: self, family, fold }
    }

    fn close_segment(&mut self) -> Result<()> {
        let Some(writer) = self.output.writer.as_mut().filter(|_| !self.catalogue.is_empty())
        else {
            return Ok(());
        };
        let next = empty(self.segment.class);
        let segment = std::mem::replace(&mut self.segment, next);
        if let Some(leads) = &mut self.leads {
            let hashes = self
                .sizes
                .iter()
                .map(|size| size.0)
                .minmax()
                .into_option()
                .unwrap_or_default()
                .into();
            let least = FEWEST_LARGE.max(segment.terms / MOST_LARGE);
            let large = self.sizes.drain(..).filter(|size| size.1 >= least).collect();
            writer.guide(Guide { hashes, large, ..Guide::default() }, &leads.take())?;
        }
        writer.catalogue(segment, &self.dictionary.select(&self.monomials), &self.catalogue)?;
        self.catalogue.clear();
        self.monomials.drain(..).for_each(|number| self.positions[number as usize] = None);
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.close_segment()?;
        self.counter.finish(&mut self.output.tally)
    }
}

impl FamilyWriter<'_, '_> {
    pub fn finish(self) -> Result<()> {
        let Self { catalogues, mut family, fold } = self;
        let Some(writer) = catalogues.output.writer.as_ref().filter(|_| family.strings > 0) else {
            return Ok(());
        };
        family.end = writer.offset();
        for number in &mut family.monomials {
            *number = *catalogues.positions[*number as usize].get_or_insert_with(|| {
                catalogues.monomials.push(*number);
                catalogues.monomials.len() as u32 - 1
            });
        }
        catalogues.segment.strings += family.strings;
        catalogues.segment.terms += family.terms;
        catalogues.segment.bits = catalogues.segment.bits.max(family.bits);
        let catalogue = std::mem::take(&mut catalogues.catalogue);
        catalogues.catalogue =
            postcard::to_extend(&family, catalogue).expect("a family is plain data");
        if let Some(leads) = &mut catalogues.leads {
            leads.add(&family, catalogues.catalogue.len());
            catalogues.sizes.push((
                family.hash,
                family.terms,
                fold.map_or(1, |fold| fold.0.symmetries() as u32),
            ));
        }
        if catalogues.catalogue.len().max(catalogues.leads.as_ref().map_or(0, LeadWriter::bytes))
            >= CATALOGUE_BYTES
        {
            catalogues.close_segment()
        } else {
            Ok(())
        }
    }
}

impl Drain for FamilyWriter<'_, '_> {
    fn monomials(&mut self, used: &[u32]) {
        self.family.monomials = used.into();
    }

    fn block(&mut self, block: &mut Block, symmetric: &[u16]) -> Result<()> {
        let Self { catalogues: CatalogueWriter { output, counter, isa, .. }, family, fold } = self;
        output.writer.iter_mut().try_for_each(|writer| writer.frame_block(block, *isa))?;
        let numbers = &family.monomials[..];
        block.monomials.iter_mut().for_each(|number| *number = numbers[*number as usize]);
        let (bits, weight) = counter.add((family, *fold), block, symmetric, &mut output.tally)?;
        (family.bits, family.weight) = (family.bits.max(bits), family.weight.max(weight));
        family.strings += block.len() as u64;
        family.terms += block.monomials.len() as u64;
        for (used, column) in family.used.iter_mut().zip(block.keys.iter().rev()) {
            *used = column.iter().fold(*used, |used, mask| used | mask);
        }
        Ok(())
    }
}
