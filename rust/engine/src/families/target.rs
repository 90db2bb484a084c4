//! Builds one family from its feeds: lists its sites, sums the products in a table, and writes it.

use std::ops::Range;
use std::rc::Rc;

use qcommute_runtime::{Error, Result};
use rustc_hash::FxHashMap;

use super::catalogue::CatalogueWriter;
use super::context::Context;
use super::count::fixers;
use super::decoded::Grain;
use super::feeds::Feed;
use super::fold::Fold;
use super::gather::Gathering;
use super::kernel::Action;
use super::keys::Keys;
use super::permutation::NOWHERE;
use super::share::Share;
use super::sieve::Limit;
use super::sites::Site;
use super::sources::{Loaded, Sources};
use super::space::{Canonical, Map};
use super::stage::{Bundled, FETCHED_GROUPS, Ready, Sink, Span, Stage};
use super::stored::{Family, Mask, members};
use crate::build::output::drain_through;
use crate::chunk::block::Outline;
use crate::class::Window;
use crate::limbs;
use crate::table::choice::term_table;
use crate::table::direct::Summands;
use crate::table::{Drain, Filling, Format, Setting};

/// A family that outgrows its table is cut into so many parts at a time, by a sample of its keys.
const PARTS: usize = 4;
const SAMPLE: usize = 512;
const WHOLE: Span = (None, None);

/// The feeds that share a source and a map.
struct Bundle {
    source: Rc<Loaded>,
    map: Map,
    /// In `Builder::actions`, and in `Builder::landings`.
    actions: Range<usize>,
    landings: Range<usize>,
    /// Roughly the masks that its feeds take.
    terms: usize,
}

/// The buffers that building a family needs.
#[derive(Default)]
pub struct Builder {
    bundles: Vec<Bundle>,
    actions: Vec<(Action, Feed)>,
    /// A bit of a source, and the number of the site that it lands on.
    landings: Vec<(u32, u32)>,
    /// The family's sites, numbered as they came, and by that number their bit of a key.
    numbers: FxHashMap<Site, u32>,
    sites: Vec<Site>,
    bits: Vec<u32>,
    /// Roughly the masks that its feeds take, once for each monomial of their coefficients.
    products: usize,
    /// The slots that recent tables took, and their products.
    recent: (f64, f64),
    images: Canonical,
    stage: Stage,
}

impl Builder {
    fn number(&mut self, site: Site) -> u32 {
        *self.numbers.entry(site).or_insert_with(|| {
            self.sites.push(site);
            self.sites.len() as u32 - 1
        })
    }

    /// Takes feeds with one source and one map, and notes the sites that their products may use.
    pub fn add(
        &mut self,
        context: &Context,
        sources: &Sources,
        source: Rc<Loaded>,
        feeds: &[Feed],
    ) {
        let (space, family, map) = (context.space, &source.family, feeds[0].map);
        let (mut used, mut terms) = (Mask::from_elem(0, family.words()), 0);
        let (actions, landings) = (self.actions.len(), self.landings.len());
        for feed in feeds {
            let term = &sources.terms[feed.term as usize];
            let action = match sources.is_observable() {
                true => Action::identity(),
                false => Action::new(space, family, term, feed.place),
            };
            let taken = match &source.decoded {
                Some(decoded) if !action.takes_all() => {
                    hot!(context.isa, action.survey(decoded, &mut used))
                }
                _ => {
                    used.copy_from_slice(&family.used);
                    sources.grain.masks(family).div_ceil(if action.takes_all() { 1 } else { 4 })
                }
            };
            if taken > 0 {
                for &(offset, _) in term.factors.iter().filter(|f| space.flips(f.1)) {
                    self.number(space.image(map, offset + feed.place));
                }
                self.products += taken * space.coefficients[term.coefficient].len();
                terms += taken;
                self.actions.push((action, *feed));
            }
        }
        for bit in members(&used) {
            let number = self.number(space.image(map, family.sites[bit]));
            self.landings.push((bit as u32, number));
        }
        if terms > 0 {
            let (actions, landings) = (actions..self.actions.len(), landings..self.landings.len());
            self.bundles.push(Bundle { source, map, actions, landings, terms });
        }
    }

    /// Builds the family from all that was added, and forgets that.
    pub fn build(
        &mut self,
        context: &Context,
        (hash, skeleton): (u16, &[Site]),
        (sources, catalogues, arena): (&mut Sources, &mut CatalogueWriter, &mut [u64]),
    ) -> Result<()> {
        if let Some(limbs) = self.bundles.first().map(|bundle| bundle.source.limbs) {
            let mut images = std::mem::take(&mut self.images);
            let maps = fixers(context.space, skeleton, &mut images);
            let family = self.list_sites(context, hash, skeleton, maps.unwrap_or_default());
            let format = context.format(family.sites.len(), limbs);
            let keys = Keys::new(context.space, &family, format.shift());
            self.bits.clear();
            self.bits.resize(family.sites.len(), 0);
            for (site, bit) in family.sites.iter().zip(keys.shift as u32..) {
                self.bits[self.numbers[site] as usize] = bit;
            }
            let mut fold =
                maps.map(|maps| Fold::new(context.space, context.order, (&family, &keys), maps));
            if let Some(fold) = &mut fold {
                by_width!(keys.words(), width => hot!(context.isa, fold.prepare((context.isa, width), self.products)));
                catalogues.output.route.note(fold.name());
            }
            let share = context.share.map(|own| Share::new(context.space, (&family, &keys), own));
            if share.is_some() {
                catalogues.output.route.note("shared family");
            }
            let weight =
                self.bundles.iter().fold(0, |most, own| own.source.family.weight.max(most));
            let limit =
                Limit::new(context.space, &keys, &context.most_off_axis, weight + context.longest);
            let mut target = Target { context, family, format, keys, fold, share, limit };
            self.sum(&mut target, (sources, catalogues, arena))?;
            self.images = images;
        }
        self.bundles.clear();
        self.actions.clear();
        self.landings.clear();
        self.numbers.clear();
        self.sites.clear();
        self.products = 0;
        Ok(())
    }

    fn list_sites(
        &mut self,
        context: &Context,
        hash: u16,
        skeleton: &[Site],
        fixers: &[Map],
    ) -> Family {
        for &site in skeleton {
            self.number(site);
        }
        for index in 0..self.sites.len() {
            for &map in fixers.iter().skip(1) {
                self.number(context.space.image(map, self.sites[index]));
            }
        }
        let find = |site| self.numbers.get(&site).map(|&number| number as usize);
        let mut ranks = context.space.ranks(skeleton, &self.sites, find);
        ranks.sort_unstable();
        Family::new(hash, ranks.into_iter().map(|(_, site)| site).collect(), skeleton)
    }

    /// Sums and writes the family: from whole strings if the sources suit that and memory allows,
    /// or else from terms, in as many parts as memory demands.
    fn sum(
        &mut self,
        target: &mut Target,
        (sources, catalogues, arena): (&mut Sources, &mut CatalogueWriter, &mut [u64]),
    ) -> Result<()> {
        let (context, format) = (target.context, target.format.clone());
        let (isa, control) = (context.isa, context.control);
        let products = self.products as f64 * context.share.map_or(1.0, Window::share);
        // Until there are others, one product in eight is taken to be new.
        let expected =
            products.min(400.0 + 1.5 * products * (self.recent.0 + 1e3) / (self.recent.1 + 8e3));
        let setting = Setting { format: &format, expected: expected as usize, isa, control };
        if sources.grain == Grain::Strings {
            let gathered = Gathering::new(arena, setting).and_then(|mut gathering| {
                self.fill(target, sources, &WHOLE, &mut Sink::Strings(&mut gathering))?;
                let kept = |bundle: usize| {
                    self.bundles[bundle].source.decoded.as_ref().expect("it is kept")
                };
                Ok((gathering.sum(kept)?, gathering.table))
            });
            match gathered {
                Ok((filling, table)) => {
                    self.remember(&filling, products);
                    return target.shelve(catalogues, (&filling, true), |drain| table.drain(drain));
                }
                Err(Error::Memory) => catalogues.output.route.note("too large to gather"),
                Err(error) => return Err(error),
            }
        }
        let mut spans = vec![WHOLE];
        while let Some(span) = spans.pop() {
            let mut table = term_table(arena, setting)?;
            let outcome =
                self.fill(target, sources, &span, &mut Sink::Terms(&mut |terms| table.add(terms)));
            match outcome {
                Ok(()) => {
                    let (filling, whole) = (table.filling(), span == WHOLE);
                    if whole && sources.grain == Grain::Terms {
                        self.remember(&filling, products);
                    }
                    target.shelve(catalogues, (&filling, whole), |drain| table.drain(drain))?;
                }
                Err(Error::Memory) => {
                    spans.extend(self.split(target, sources, span)?.into_iter().rev())
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn remember(&mut self, filling: &Filling, products: f64) {
        self.recent.0 = 0.95 * self.recent.0 + filling.slots as f64;
        self.recent.1 = 0.95 * self.recent.1 + products;
    }

    /// Cuts a span into parts with about as many products each.
    fn split(
        &mut self,
        target: &mut Target,
        sources: &mut Sources,
        span: Span,
    ) -> Result<Vec<Span>> {
        let (mut sample, mut seen, mut every) = (Vec::new(), 0usize, 1);
        let (words, string) = (target.keys.words(), !limbs::mask(target.keys.shift));
        let mut take = |products: Summands| {
            for key in products.keys.chunks_exact(words) {
                sample.extend(seen.is_multiple_of(every).then(|| Mask::from_slice(key)));
                seen += 1;
                if sample.len() == 2 * SAMPLE {
                    (sample, every) = (sample.drain(..).step_by(2).collect(), 2 * every);
                }
            }
            Ok(())
        };
        self.fill(target, sources, &span, &mut Sink::Terms(&mut take))?;
        for key in &mut sample {
            // The translates of a string stay together.
            key.iter_mut().zip(&target.keys.pins).for_each(|(word, pins)| *word &= !pins);
            key[0] &= string;
        }
        sample.sort_unstable_by(|a, b| limbs::compare(a, b));
        sample.dedup();
        let parts =
            Some(PARTS.min(sample.len())).filter(|&parts| parts > 1).ok_or(Error::Memory)?;
        let cuts = (1..parts).map(|part| Some(sample[part * sample.len() / parts].clone()));
        Ok([span.0].into_iter().chain(cuts.clone()).zip(cuts.chain([span.1])).collect())
    }

    /// Hands `sink` every product whose key lies in `span`.
    fn fill(
        &mut self,
        target: &mut Target,
        sources: &mut Sources,
        span: &Span,
        sink: &mut Sink,
    ) -> Result<()> {
        let Self { bundles, actions, landings, numbers, bits, stage, .. } = self;
        let (context, words) = (target.context, target.keys.words());
        let (space, isa) = (context.space, context.isa);
        let mut feeds = Vec::new();
        for (index, Bundle { source, map, actions: own, landings: landed, terms }) in
            bundles.iter().enumerate()
        {
            if let Some(next) = bundles.get(index + 1)
                && let Some(decoded) = &next.source.decoded
            {
                let action = &actions[next.actions.start].0;
                let groups =
                    (0..decoded.groups()).filter(|&group| action.may_take_from(decoded, group));
                groups.take(FETCHED_GROUPS).for_each(|group| decoded.fetch(group));
            }
            let family = &source.family;
            stage.moves.to.clear();
            stage.moves.to.resize(family.sites.len(), NOWHERE);
            for &(bit, number) in &landings[landed.clone()] {
                stage.moves.to[bit as usize] = bits[number as usize];
            }
            let masks = (*terms).min(sources.grain.masks(family));
            by_width!(words, width => hot!(isa, stage.moves.prepare((isa, width), masks)));
            let by = space.recolouring(*map, context.order, target.family.size());
            let recolour = (by.swaps || by.inside || by.outside).then(|| target.keys.masks(by));
            feeds.clear();
            for (action, feed) in &actions[own.clone()] {
                let (term, mut key) = (&sources.terms[feed.term as usize], target.keys.top.clone());
                for &(offset, _) in term.factors.iter().filter(|f| space.flips(f.1)) {
                    let number = numbers[&space.image(*map, offset + feed.place)];
                    limbs::toggle(&mut key, bits[number as usize] as usize, 1);
                }
                feeds.push(Ready {
                    action,
                    key,
                    multipliers: sources.multipliers(source, feed.term),
                });
            }
            feeds.sort_by_key(|feed| feed.multipliers.as_ptr());
            let (shared, negative) = (*terms > masks, by.negative);
            let (limit, share) = (target.limit.as_ref(), target.share.as_ref());
            let bundled =
                Bundled { feeds: &feeds, words, shared, negative, recolour, limit, share, span };
            let wanted = |block: &Outline| feeds.iter().any(|f| f.action.may_take(block));
            if let Sink::Strings(gathering) = sink {
                gathering.begin(sources.monomials(source), source.decoded.as_ref().map(|_| index));
            }
            sources.each_part((source, sink.grain()), wanted, |decoded| {
                stage.multiply((isa, context.control), (&bundled, decoded), &mut target.fold, sink)
            })?;
        }
        Ok(())
    }
}

/// The family that is being built.
struct Target<'a, 'b> {
    context: &'b Context<'a>,
    family: Family,
    format: Format,
    keys: Keys,
    fold: Option<Fold>,
    share: Option<Share>,
    limit: Option<Limit>,
}

impl Target<'_, '_> {
    /// Lets `pour` empty a table that holds the family, or if not `whole` a part of it.
    fn shelve(
        &self,
        catalogues: &mut CatalogueWriter,
        (filling, whole): (&Filling, bool),
        pour: impl FnOnce(&mut dyn Drain) -> Result<()>,
    ) -> Result<()> {
        catalogues.output.route.note(filling.name[usize::from(!whole)]);
        catalogues.output.products += filling.entries;
        let fold = self.fold.as_ref().map(|fold| (fold, &self.keys));
        let mut shelving = catalogues.begin(self.family.clone(), fold);
        drain_through(self.context.sieve(&self.family), &mut shelving, pour)?;
        shelving.finish()
    }
}
