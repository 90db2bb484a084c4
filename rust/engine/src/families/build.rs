//! Runs a job: finds the feeds of its window, and builds their targets one after the other.

use std::rc::Rc;

use qcommute_runtime::{Control, Error, Result};
use smallvec::SmallVec;

use super::catalogue::CatalogueWriter;
use super::context::Context;
use super::count::Counter;
use super::feeds::Feeds;
use super::leads::LeadWriter;
use super::pure::Pure;
use super::sieve;
use super::sites::PackedTerm;
use super::sources::{Loaded, Sources};
use super::space::Space;
use super::stored::Family;
use super::target::Builder;
use crate::build::output::Output;
use crate::build::windows::{Fit, in_windows};
use crate::build::workspace::Workspace;
use crate::chunk::Source;
use crate::class::{Class, Piece, Window};
use crate::liouvillian::Liouvillian;
use crate::pruning::reach::Reach;
use crate::pruning::sieve::Paths;
use crate::tally::adder::Adder;
use crate::tally::squares::Bounds;
use crate::task::{Job, Task};

/// More decoded sources than this would only trade decoding for fresh pages.
const MOST_LOADED_BYTES: usize = 256 << 20;
/// A source of so many terms is decoded whole only if it can be kept for a later target. Otherwise each feed decodes
/// just the blocks that it needs.
const LARGE_SOURCE: u64 = 1 << 12;
/// The lists of feeds and of pure strings count with 32 bits.
const MOST_LIST_BYTES: usize = 4 << 30;

pub fn build<const D: usize>(
    (liouvillian, space): (&Liouvillian<D>, &Space),
    (task, job): (&Task, &Job),
    paths: Option<&Paths<D>>,
    workspace: &mut Workspace,
    output: &mut Output,
    control: &Control,
) -> Result<()> {
    let (job, share) = match job.piece.class {
        Class::Shared { hash, .. } => {
            let piece = Piece { class: job.piece.class.whole(), window: Window::of(hash) };
            (&Job { piece, ..job.clone() }, Some(job.piece.window))
        }
        _ => (job, None),
    };
    let (model, size, isa) = (&liouvillian.model, job.piece.class.weight() as usize, workspace.isa);
    output.tally.fold(model, task.order);
    let feeding = Vec::from_iter(
        job.sources.iter().filter(|source| may_feed(space, source, job.piece)).cloned(),
    );
    if feeding.is_empty() && task.order > 0 {
        control.advance(job.work);
        return Ok(());
    }
    let stored = (&feeding[..], &task.chunks[..]);
    let sources = Sources::new(
        space,
        size,
        stored,
        (model.parameters.len(), workspace.table_bytes),
        (isa, control),
    )?;
    let bytes = workspace.bytes_beside(sources.bytes())?;
    let longest = model.hamiltonian.iter().map(|term| term.string.len() as u32).max().unwrap_or(0);
    let reach = task.quench.and_then(|(axis, steps)| Reach::new(liouvillian, axis, steps));
    let context = Context {
        space,
        order: task.order,
        isa,
        control,
        size,
        monomials: sources.dictionary.len(),
        share,
        sorted: output.writer.is_some() || space.is_local(),
        limbs: &|bits, weight| match task.order {
            0 => liouvillian.observable_limbs(),
            _ => liouvillian.limbs(weight + longest, bits),
        },
        sieves: &|family| reach.as_ref().map(|reach| sieve::keeps(space, family, reach, paths)),
        most_off_axis: reach.iter().flat_map(Reach::most_off_axis).collect(),
        longest,
        room: (bytes / 4).min(MOST_LIST_BYTES),
        sums_room: workspace.sums_beside(sources.bytes()),
    };
    let arena = workspace.arena.words(bytes / 2)?;
    let leads = (task.guided && output.writer.is_some()).then(|| LeadWriter::new(space, size, isa));
    build_windows(&context, job, sources, arena, (output, leads))
}

/// False only if a segment's families stay in their class, and lie in other windows.
fn may_feed(space: &Space, source: &Source, Piece { class, window }: Piece) -> bool {
    let size = class.weight() as usize;
    let elsewhere = |&[first, last]: &[u16; 2]| {
        u32::from(last) < window.start || u32::from(first) >= window.end
    };
    let moves = |term: &PackedTerm| term.toggles > 0 && term.connects(size, size);
    source.segment.class.weight() != class.weight()
        || size == 0
        || !source.guide.as_ref().is_some_and(|guide| elsewhere(&guide.hashes))
        || space.hamiltonian.iter().any(moves)
}

fn build_windows<'a>(
    context: &Context<'a>,
    job: &Job,
    mut sources: Sources,
    arena: &mut [u64],
    (output, leads): (&mut Output, Option<LeadWriter<'a>>),
) -> Result<()> {
    let &Context { space, isa, control, size, .. } = context;
    let bits = job.sources.iter().map(|source| source.segment.bits).max().unwrap_or(0);
    let (dictionary, widest) = (sources.dictionary.clone(), (context.limbs)(bits, u32::MAX / 2));
    let bounds = Bounds { control, bytes: context.sums_room };
    let adder = Adder::new(dictionary.all().to_vec(), widest, bounds, isa);
    let counter = Counter::new(space, context.order, adder, isa);
    output.route.note(if size == 0 { "pure strings" } else { "families" });
    output.route.note(isa.name());
    let mut catalogues =
        CatalogueWriter::new(job.piece.class, counter, &dictionary, (output, leads), isa);

    let mut builder = Builder::default();
    in_windows(job, control, |window, progress| {
        let mut read = 0.0;
        let load = if size == 0 {
            let mut pure = Pure::new(window, widest);
            let fits = |pure: &Pure| within(pure.bytes(), context.room);
            let gathered = sources.scan(window, |sources, (family, _, segment), found, share| {
                read = share;
                let source = sources.load((family.clone(), segment), widest, 0)?;
                found
                    .iter()
                    .try_for_each(|&placed| pure.add(context, (sources, &source), placed, fits))
            });
            let bytes = pure.bytes();
            gathered.map(|()| pure.finish(context, &mut catalogues).map(|()| bytes))
        } else {
            let mut feeds = Feeds::new(space, sources.terms, size, window);
            let gathered = sources.scan(window, |_, listed, found, share| {
                read = share;
                hot!(isa, feeds.add(listed, found))?;
                within(feeds.bytes(), context.room)
            });
            let (bytes, tools) = (feeds.bytes(), (&mut sources, &mut catalogues, &mut *arena));
            gathered.map(|()| follow(context, feeds, &mut builder, tools, progress).map(|()| bytes))
        };
        match load {
            Ok(bytes) => Ok(Fit::Built(0.8 * context.room as f64 / bytes? as f64)),
            Err(Error::Memory) => {
                catalogues.output.route.note("narrowed window");
                Ok(Fit::TooLarge((0.8 * read).clamp(0.02, 0.5)))
            }
            Err(error) => Err(error),
        }
    })?;
    if sources.skipped {
        catalogues.output.route.note("skipped block");
    }
    if sources.led {
        catalogues.output.route.note("leads");
    }
    catalogues.finish()
}

fn within(bytes: usize, room: usize) -> Result<()> {
    if bytes > room { Err(Error::Memory) } else { Ok(()) }
}

/// Builds every target of some feeds. A source stays decoded until its last feed, if there is room.
fn follow(
    context: &Context,
    mut feeds: Feeds,
    builder: &mut Builder,
    (sources, catalogues, arena): (&mut Sources, &mut CatalogueWriter, &mut [u64]),
    progress: &mut dyn FnMut(f64),
) -> Result<()> {
    let (targets, room) = (feeds.sort(), context.room.min(MOST_LOADED_BYTES));
    let mut kept = vec![SmallVec::<[Rc<Loaded>; 2]>::new(); feeds.sources.len()];
    // The last quarter is left for the small sources of one target.
    let (kept_room, mut done) = (room / 4 * 3, 0);
    for (own, (hash, skeleton)) in feeds.all.chunk_by(|a, b| a.target == b.target).zip(&targets) {
        context.control.check()?;
        let feeders = own.iter().map(|feed| &feeds.sources[feed.source as usize]);
        let (bits, weight) = feeders.fold((0, 0), |(b, w), f| (f.bits.max(b), f.weight.max(w)));
        let limbs = (context.limbs)(bits, weight);
        // One pass waits for all sources at once.
        own.iter().flat_map(|feed| &kept[feed.source as usize]).for_each(|source| source.fetch());
        for same in own.chunk_by(|a, b| a.source == b.source) {
            let number = same[0].source as usize;
            let (feeder, kept) = (&mut feeds.sources[number], &mut kept[number]);
            feeder.open -= same.len() as u32;
            let source = match kept.iter().find(|source| source.limbs == limbs) {
                Some(source) => source.clone(),
                None => {
                    let family = postcard::from_bytes(&feeds.entries[feeder.entry.clone()]);
                    let family: Family = family.expect("it was decoded before");
                    let room = match family.terms {
                        ..LARGE_SOURCE => room,
                        _ if feeder.open == 0 => 0,
                        _ => kept_room,
                    };
                    let source = Rc::new(sources.load((family, feeder.segment), limbs, room)?);
                    if source.decoded.is_none() {
                        catalogues.output.route.note("streamed source");
                    } else if sources.held() <= kept_room {
                        kept.push(source.clone());
                    }
                    source
                }
            };
            if feeder.open == 0 {
                kept.clear();
            }
            for bundle in same.chunk_by(|a, b| a.map == b.map) {
                builder.add(context, sources, source.clone(), bundle);
            }
        }
        builder.build(context, (*hash, skeleton), (sources, catalogues, arena))?;
        done += own.len();
        progress(done as f64 / feeds.all.len() as f64);
    }
    Ok(())
}
