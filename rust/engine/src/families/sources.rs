//! The families that a job reads, with their monomials, and their terms while memory allows.

use std::cell::Cell;
use std::rc::Rc;

use itertools::Itertools;
use qcommute_lattice::Monomial;
use qcommute_runtime::{Control, Isa, Result, prefetch};
use rustc_hash::{FxHashMap, FxHashSet};

use super::decoded::{DecodedSource, Grain};
use super::feeds::{Links, placements};
use super::leads;
use super::sites::{PackedTerm, Site};
use super::space::Space;
use super::stored::{Family, catalogue};
use crate::build::monomials::Dictionary;
use crate::chunk::block::{Block, Outline};
use crate::chunk::reader::SegmentReader;
use crate::chunk::{Chunk, Segment, Source};
use crate::class::Window;
use crate::limbs;
use crate::table::Multiplier;
use crate::table::pool::Link;

/// A block's masks may be far larger once each term has its own. A part has no more words of them.
const PART_WORDS: usize = 1 << 14;
/// A source that is not loaded is decoded in parts of about this size. A feed may take few of its terms,
/// and needs many at a time to hide the wait for a large table.
const STREAMED_BYTES: usize = 1 << 17;
/// Nearly every family feeds a window that has more than this share of its class.
const WIDEST_LED: f64 = 0.1;
/// With so many terms to a string, it pays to make products of whole strings.
const TERMS_A_STRING: f64 = 2.5;

/// A family of the order before, with integers of `limbs` limbs.
pub struct Loaded {
    pub family: Family,
    pub limbs: usize,
    segment: usize,
    /// `None` if there was no room, so that its blocks are read whenever they are needed.
    pub decoded: Option<DecodedSource>,
    /// Its memory, and that of all that are loaded.
    bytes: (usize, Rc<Cell<usize>>),
}

impl Loaded {
    /// Starts loading what each of its feeds reads first.
    #[inline(always)]
    pub fn fetch(&self) {
        self.family
            .sites
            .iter()
            .step_by(8)
            .take(8)
            .for_each(|site| prefetch(std::ptr::from_ref(site).cast()));
        for word in self.decoded.iter().flat_map(|decoded| &decoded.masks) {
            prefetch(word.unions.as_ptr());
        }
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        self.bytes.1.set(self.bytes.1.get() - self.bytes.0);
    }
}

pub type Numbers = smallvec::SmallVec<[u32; 16]>;

/// What `Sources::scan` offers: a family, its entry of the catalogue, and its segment's position.
pub type Listed<'a> = (&'a Family, &'a [u8], u32);

/// At order 0 the one source is the string without factors, and the terms are the observable's.
pub struct Sources<'a> {
    space: &'a Space,
    pub terms: &'a [PackedTerm],
    segments: &'a [Source],
    chunks: &'a [Chunk],
    /// That of the skeletons to build.
    size: usize,
    /// For each class among the sources: its monomials, and the terms that lead on from it.
    classes: Vec<Dictionary>,
    links: Vec<Rc<Links>>,
    /// By segment: its class, and the numbers that its monomials have there.
    numbers: Vec<(usize, Vec<u32>)>,
    /// The monomials that products may have.
    pub dictionary: Dictionary,
    /// That of the sources that are loaded.
    pub grain: Grain,
    /// By class, coefficient and limbs.
    multipliers: FxHashMap<(usize, usize, usize), Rc<[Multiplier]>>,
    reader: Option<SegmentReader>,
    block: Block,
    held: Rc<Cell<usize>>,
    /// Whether `each_part` has left out a block.
    pub skipped: bool,
    /// Whether `scan` has gone by leads.
    pub led: bool,
    isa: Isa,
    control: &'a Control,
}

impl<'a> Sources<'a> {
    /// For the class of skeletons on `size` sites, whose monomials may take `room` bytes.
    pub fn new(
        space: &'a Space,
        size: usize,
        (segments, chunks): (&'a [Source], &'a [Chunk]),
        (parameters, room): (usize, usize),
        (isa, control): (Isa, &'a Control),
    ) -> Result<Self> {
        let (mut classes, mut numbers, mut reader) = (Vec::new(), Vec::new(), None);
        let terms = if segments.is_empty() { &space.observable } else { &space.hamiltonian };
        let (mut products, mut links) = (FxHashSet::default(), Vec::new());
        let mut add_class = |from: usize, monomials: FxHashSet<Monomial>| {
            let terms = terms.iter().filter(|term| term.connects(from, size));
            let factors = terms.flat_map(|term| &space.coefficients[term.coefficient]);
            for factor in factors.map(|(factor, _)| factor).unique() {
                Dictionary::gather(&mut products, &monomials, factor, room)?;
            }
            Result::Ok(Dictionary::new(monomials))
        };
        for class in segments.chunk_by(|a, b| a.segment.class == b.segment.class) {
            // Monomials are numbered as they come, and again once all are known.
            let (mut arrivals, first) = (FxHashMap::default(), numbers.len());
            for Source { chunk, segment, .. } in class {
                let reader = SegmentReader::reopen(&mut reader, &chunks[*chunk], segment)?;
                let own = reader.monomials.drain(..).map(|monomial| {
                    let next = arrivals.len() as u32;
                    *arrivals.entry(monomial).or_insert(next)
                });
                numbers.push((classes.len(), Vec::from_iter(own)));
            }
            let from = class[0].segment.class.weight() as usize;
            let dictionary = add_class(from, arrivals.keys().cloned().collect())?;
            links.push(Rc::new(Links::new(space, from, size)));
            let mut sorted = vec![0; arrivals.len()];
            for (monomial, arrival) in arrivals {
                sorted[arrival as usize] = dictionary.number(&monomial);
            }
            for number in numbers[first..].iter_mut().flat_map(|(_, own)| own) {
                *number = sorted[*number as usize];
            }
            classes.push(dictionary);
        }
        if segments.is_empty() {
            classes.push(add_class(0, FxHashSet::from_iter([Monomial::from_elem(0, parameters)]))?);
            numbers.push((0, vec![0]));
        }
        let (dictionary, (multipliers, held)) = (Dictionary::new(products), Default::default());
        let all =
            |count: fn(&Segment) -> u64| segments.iter().map(|s| count(&s.segment)).sum::<u64>();
        let several = all(|s| s.terms) as f64 > TERMS_A_STRING * all(|s| s.strings) as f64;
        let whole = several && dictionary.len() < Link::TERMS;
        Ok(Self {
            space,
            terms,
            segments,
            chunks,
            size,
            classes,
            links,
            numbers,
            dictionary,
            grain: if whole { Grain::Strings } else { Grain::Terms },
            multipliers,
            reader,
            block: Block::new(0, 0),
            held,
            skipped: false,
            led: false,
            isa,
            control,
        })
    }

    /// Roughly the memory of its monomials.
    pub fn bytes(&self) -> usize {
        let numbers: usize = self.numbers.iter().map(|(_, numbers)| 4 * numbers.len()).sum();
        self.dictionary.bytes()
            + self.classes.iter().map(Dictionary::bytes).sum::<usize>() / 4
            + numbers
    }

    /// The memory of the families that are loaded.
    pub fn held(&self) -> usize {
        self.held.get()
    }

    pub fn is_observable(&self) -> bool {
        self.segments.is_empty()
    }

    /// Calls `visit` with each family that may feed a window of the class, with the terms and
    /// places that do, and with the share of the sources that has been scanned.
    pub fn scan(
        &mut self,
        window: Window,
        mut visit: impl FnMut(&mut Self, Listed, &[(u32, Site)], f64) -> Result<()>,
    ) -> Result<()> {
        let (mut found, mut reader) = (Vec::new(), None);
        if self.is_observable() {
            let terms = self.terms.iter().positions(|term| term.toggles == self.size);
            found.extend(terms.map(|term| (term as u32, 0)));
            let unit = Family { strings: 1, terms: 1, ..Family::default() };
            let entry = postcard::to_stdvec(&unit).expect("a family is plain data");
            return visit(self, (&unit, &entry, 0), &found, 0.5);
        }
        let all: u64 = self.segments.iter().map(|source| source.segment.terms).sum();
        let mut read = 0;
        for (Source { chunk, segment, guide }, position) in self.segments.iter().zip(0..) {
            let links = self.links[self.numbers[position as usize].0].clone();
            let (chunk, before, mut parts) = (&self.chunks[*chunk], read, None);
            if let Some(guide) =
                guide.as_ref().filter(|_| !links.keep_skeleton && window.share() < WIDEST_LED)
            {
                let frame = SegmentReader::at_blocks(&mut reader, chunk, guide.leads.clone(), 0)?
                    .payload()?;
                parts = hot!(self.isa, leads::entries(frame, self.size, window));
                self.led |= parts.is_some();
            }
            catalogue(&mut reader, (chunk, segment), parts.as_deref(), |family, entry| {
                self.control.check()?;
                found.clear();
                read += family.terms;
                if links.keep_skeleton && !window.spans(family.hash) {
                    return Ok(());
                }
                let note = |term, place| found.push((term, place));
                hot!(self.isa, placements(self.space, &family, &links, note));
                match found.is_empty() {
                    true => Ok(()),
                    false => {
                        visit(self, (&family, entry, position), &found, read as f64 / all as f64)
                    }
                }
            })?;
            read = before + segment.terms;
        }
        Ok(())
    }

    /// Decodes the terms too, if all that is loaded then stays within `room` bytes.
    pub fn load(
        &mut self,
        (family, segment): (Family, u32),
        limbs: usize,
        room: usize,
    ) -> Result<Loaded> {
        let (grain, words) = (self.grain, family.words());
        let counts = (grain.masks(&family), family.terms as usize);
        let own = size_of::<Loaded>() + 64 + 9 * family.sites.len();
        let data = DecodedSource::bytes(grain, words, limbs, counts);
        let (segment, bytes) = (segment as usize, (own, self.held.clone()));
        let mut loaded = Loaded { family, limbs, segment, decoded: None, bytes };
        self.held.set(self.held.get() + own);
        if self.is_observable() {
            let (monomials, values) = (vec![0], limbs::from_integer(&1.into(), limbs));
            loaded.decoded = Some(DecodedSource {
                monomials,
                values,
                ..DecodedSource::new(grain, 0, limbs, (0, 0))
            });
        } else if self.held.get() + data <= room {
            let mut decoded = DecodedSource::new(grain, words, limbs, counts);
            let isa = self.isa;
            let append = |block: &mut Block| {
                hot!(isa, decoded.push_strings(block));
                Ok(())
            };
            match grain {
                Grain::Strings => self.read(&loaded, |_| true, append),
                Grain::Terms => self.read_terms((&loaded, &mut decoded), |_| true, |_| Ok(())),
            }?;
            (loaded.decoded, loaded.bytes.0) = (Some(decoded), own + data);
            self.held.set(self.held.get() + data);
        }
        Ok(loaded)
    }

    /// The numbers that `multipliers` expects, for those that the blocks of a family have.
    pub fn monomials(&self, Loaded { family, segment, .. }: &Loaded) -> Numbers {
        let numbers = &self.numbers[*segment].1;
        family.monomials.iter().map(|&number| numbers[number as usize]).collect()
    }

    /// Calls `visit` with each of the `wanted` blocks.
    fn read(
        &mut self,
        Loaded { family, limbs, segment, .. }: &Loaded,
        mut wanted: impl FnMut(&Outline) -> bool,
        mut visit: impl FnMut(&mut Block) -> Result<()>,
    ) -> Result<()> {
        let chunk = &self.chunks[self.segments[*segment].chunk];
        let (blocks, monomials) = (family.start..family.end, family.monomials.len());
        let reader = SegmentReader::at_blocks(&mut self.reader, chunk, blocks, monomials)?;
        self.block.keys.resize(family.words(), Vec::new());
        self.block.limbs = *limbs;
        while let Some(outline) = reader.next_outline(family.words())? {
            self.control.check()?;
            if wanted(&outline) {
                reader.decode(&mut self.block, self.isa)?;
                visit(&mut self.block)?;
            }
        }
        Ok(())
    }

    /// Appends the `wanted` blocks to a source of terms, part by part, and calls `visit` after each.
    fn read_terms(
        &mut self,
        (loaded, decoded): (&Loaded, &mut DecodedSource),
        wanted: impl FnMut(&Outline) -> bool,
        mut visit: impl FnMut(&mut DecodedSource) -> Result<()>,
    ) -> Result<()> {
        let (numbers, isa) = (self.monomials(loaded), self.isa);
        self.read(loaded, wanted, |block| {
            let (terms, most) = (block.monomials.len(), PART_WORDS.div_ceil(block.keys.len()));
            for part in (0..terms).step_by(most).map(|first| first..terms.min(first + most)) {
                hot!(isa, decoded.push((block, part), &numbers));
                visit(decoded)?;
            }
            Ok(())
        })
    }

    /// Calls `visit` with the whole family, or with one part after another of the `wanted` blocks.
    /// Terms have their `monomials` numbered as `multipliers` expects, and strings as blocks do.
    pub fn each_part(
        &mut self,
        (loaded, grain): (&Loaded, Grain),
        wanted: impl Fn(&Outline) -> bool,
        mut visit: impl FnMut(&DecodedSource) -> Result<()>,
    ) -> Result<()> {
        if let Some(decoded) = loaded.decoded.as_ref().filter(|decoded| decoded.grain() == grain) {
            return visit(decoded);
        }
        let (words, limbs, isa) = (loaded.family.words(), loaded.limbs, self.isa);
        let (mut decoded, mut skipped) = (DecodedSource::new(grain, words, limbs, (0, 0)), false);
        let wanted = |outline: &Outline| {
            let wanted = wanted(outline);
            skipped |= !wanted;
            wanted
        };
        if grain == Grain::Strings {
            self.read(loaded, wanted, |block| {
                hot!(isa, decoded.swap_strings(block));
                visit(&decoded)
            })?;
        } else {
            self.read_terms((loaded, &mut decoded), wanted, |decoded| {
                if DecodedSource::bytes(grain, words, limbs, (decoded.len(), decoded.len()))
                    >= STREAMED_BYTES
                {
                    visit(decoded)?;
                    decoded.clear();
                }
                Ok(())
            })?;
            if decoded.len() > 0 {
                visit(&decoded)?;
            }
        }
        self.skipped |= skipped;
        Ok(())
    }

    /// One for each monomial of the term's coefficient.
    pub fn multipliers(&mut self, loaded: &Loaded, term: u32) -> Rc<[Multiplier]> {
        let class = self.numbers[loaded.segment].0;
        let coefficient = self.terms[term as usize].coefficient;
        let make = || {
            let multiplier = |(factor, integer): &(_, _)| {
                let numbers = self.dictionary.products(self.classes[class].all(), factor);
                Multiplier::new(integer, loaded.limbs, numbers)
            };
            self.space.coefficients[coefficient].iter().map(multiplier).collect()
        };
        self.multipliers.entry((class, coefficient, loaded.limbs)).or_insert_with(make).clone()
    }
}
