//! Reads a chunk through a small buffer or a sliding memory map. No payload is used before its
//! checksum is.

use std::collections::BTreeMap;
use std::fs::File;
use std::hash::Hasher;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicUsize, Ordering};

use memmap2::{Mmap, MmapOptions};
use qcommute_runtime::{Control, Error, Result};
use twox_hash::XxHash3_64;

use super::block::PADDING;
use super::{BY_BOXES, Chunk, Index, SHARED, Source};
use super::{FRAME_HEADER, HEADER_BYTES, MAGIC, checksum};
use crate::class::Class;

/// The formats that a later release may write. Any other number is damage.
const LATER_FORMATS: Range<u32> = SHARED + 1..128;

/// Mapped pages count towards the memory limit, so only this much is mapped at a time.
const MAP_BYTES: u64 = 1 << 20;

/// Below this, setting up a map costs more than reading.
const SHORT_BYTES: u64 = 1 << 17;
/// The size is checked before each copy from a map, so several frames are copied at once.
const COPY_BYTES: u64 = 1 << 16;

fn map_part(file: &File, start: u64, len: u64) -> io::Result<Mmap> {
    // SAFETY: chunks never change once they have their name. Should one be changed all the same, the
    // map is only ever copied from, and the copy is checksummed before use.
    let map = unsafe { MmapOptions::new().offset(start).len(len as usize).map(file) }?;
    // Reading the pages in now turns a disk fault into an error instead of a signal.
    #[cfg(target_os = "linux")]
    match map.advise(memmap2::Advice::PopulateRead) {
        // Kernels before 5.14 do not know this advice.
        Err(error) if error.kind() != ErrorKind::InvalidInput => return Err(error),
        _ => {}
    }
    Ok(map)
}

pub struct ChunkFile {
    pub(super) chunk: Chunk,
    pub(super) file: File,
    pub(super) map: Option<(Range<u64>, Mmap)>,
    /// The part of the file that lies at the front of `buffer`.
    view: Range<u64>,
    pub(super) buffer: Vec<u8>,
    /// Where the bytes that were last loaded lie in `buffer`. At least `PADDING` others follow.
    pub(super) loaded: Range<usize>,
    /// Where reading is expected to stop, so that a short segment maps few pages.
    pub(super) stop: u64,
    /// Whether it maps ahead. If not, only a long frame is mapped.
    pub(super) maps: bool,
    mapper: fn(&File, u64, u64) -> io::Result<Mmap>,
}

impl ChunkFile {
    pub fn open(chunk: &Chunk) -> Result<Self> {
        let file = File::open(&chunk.path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::damage(&chunk.path, "the file is missing"),
            _ => Error::io("read", &chunk.path)(error),
        })?;
        Ok(Self::new(chunk, file))
    }

    pub(super) fn new(chunk: &Chunk, file: File) -> Self {
        let (view, map, buffer, loaded) = Default::default();
        Self {
            chunk: chunk.clone(),
            file,
            view,
            map,
            buffer,
            loaded,
            stop: 0,
            maps: true,
            mapper: map_part,
        }
    }

    pub(super) fn damage(&self, reason: impl ToString) -> Error {
        Error::damage(&self.chunk.path, reason.to_string())
    }

    /// Touching a mapped page past the end of a file kills the process, so this precedes each copy.
    fn check_size(&self) -> Result<()> {
        let size = self.file.metadata().map_err(Error::io("read", &self.chunk.path))?.len();
        if size == self.chunk.bytes {
            return Ok(());
        }
        Err(self.damage(format!("it has {size} bytes, not {}", self.chunk.bytes)))
    }

    /// Copies a part of the file to `buffer`, where it cannot change once it is checked.
    fn load(&mut self, start: u64, len: u64) -> Result<()> {
        let end = start.checked_add(len).filter(|&end| end <= self.chunk.bytes);
        let end =
            end.ok_or_else(|| self.damage(format!("the data at byte {start} run past its end")))?;
        if start < self.view.start || end > self.view.end {
            self.view = 0..0;
            self.view = start..start + self.copy(start, len)?;
        }
        self.loaded = (start - self.view.start) as usize..(end - self.view.start) as usize;
        Ok(())
    }

    /// Fills the front of `buffer` with `least` bytes or more, and counts them.
    fn copy(&mut self, start: u64, least: u64) -> Result<u64> {
        let most = if self.maps { MAP_BYTES } else { SHORT_BYTES };
        let ahead = |most: u64| self.stop.saturating_sub(start).min(most).max(least);
        let (wanted, short) = (ahead(most), ahead(SHORT_BYTES));
        self.map.take_if(|(mapped, _)| start < mapped.start || start + least > mapped.end);
        if self.map.is_none() && wanted > SHORT_BYTES {
            self.check_size()?;
            // Some file systems refuse maps. Plain reads work there, and report any real fault.
            self.map = (self.mapper)(&self.file, start, wanted)
                .ok()
                .map(|map| (start..start + wanted, map));
        }
        let mapped = self.map.as_ref().map(|(mapped, _)| mapped.end - start);
        let len = mapped.map_or(short, |mapped| mapped.min(wanted).min(COPY_BYTES).max(least));
        self.buffer.resize(self.buffer.len().max(len as usize + PADDING), 0);
        if let Some((mapped, map)) = &self.map {
            self.check_size()?;
            let from = &map[(start - mapped.start) as usize..][..len as usize];
            self.buffer[..len as usize].copy_from_slice(from);
        } else {
            let outcome = self.file.read_exact_at(&mut self.buffer[..len as usize], start);
            outcome.map_err(|error| self.failure(error))?;
        }
        Ok(len)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer[self.loaded.clone()]
    }

    /// Blames a wrong size for a failure to read, if the size is wrong.
    fn failure(&self, error: io::Error) -> Error {
        self.check_size().err().unwrap_or_else(|| Error::io("read", &self.chunk.path)(error))
    }

    fn word(&self, at: usize) -> u64 {
        self.bytes()[at..].first_chunk().map_or(0, |&word| u64::from_le_bytes(word))
    }

    fn checksum_in_parts(&mut self, start: u64, len: u64, seed: u64) -> Result<u64> {
        let mut hasher = XxHash3_64::with_seed(seed);
        for done in (0..len).step_by(SHORT_BYTES as usize) {
            self.load(start + done, SHORT_BYTES.min(len - done))?;
            hasher.write(self.bytes());
        }
        Ok(hasher.finish())
    }

    /// Loads the frame at `*offset` and steps past it. Returns its checksum.
    pub(super) fn frame(&mut self, offset: &mut u64) -> Result<u64> {
        self.load(*offset, FRAME_HEADER as u64)?;
        let (len, sum) = (self.word(0), self.word(8));
        let start = *offset + FRAME_HEADER as u64;
        // A damaged length must not decide how much memory is taken.
        let plausible = len <= MAP_BYTES || self.checksum_in_parts(start, len, *offset)? == sum;
        if plausible {
            self.load(start, len)?;
        }
        if !plausible || checksum(self.bytes(), *offset) != sum {
            return Err(
                self.damage(format!("the data at byte {offset} do not match their checksum"))
            );
        }
        *offset += FRAME_HEADER as u64 + len;
        Ok(sum)
    }

    pub fn index(&mut self, order: u32) -> Result<Index> {
        self.check_size()?;
        self.load(0, HEADER_BYTES)?;
        let Some(format) = self.bytes().strip_prefix(MAGIC).and_then(<[u8]>::first_chunk) else {
            return Err(self.damage("it does not begin as a chunk"));
        };
        let (format, index) = (u32::from_le_bytes(*format), self.last_frame(order));
        let own = index.as_ref().ok().map(|index| index.format.unwrap_or(BY_BOXES));
        // If all else is as it was written, one flipped bit is likelier than a format far ahead.
        let flipped =
            own.is_some_and(|own| (own ^ format).is_power_of_two() && format > SHARED + 1);
        if LATER_FORMATS.contains(&format) && !flipped {
            return Err(Error::Input(format!(
                "{} has chunk format {format}, newer than the format {SHARED} that this \
                 release reads. Upgrade qcommute-rs.",
                self.chunk.path.display()
            )));
        }
        if own.is_some_and(|own| own != format) {
            return Err(self.damage("its header names another format than it has"));
        }
        index
    }

    fn last_frame(&mut self, order: u32) -> Result<Index> {
        self.load(self.chunk.bytes - 8, 8)?;
        let mut offset = self.word(0);
        if self.frame(&mut offset)? != self.chunk.checksum {
            return Err(self.damage("it is not the file that the manifest lists"));
        }
        let index: Index = serde_json::from_slice(self.bytes()).map_err(|e| self.damage(e))?;
        if index.order != order {
            return Err(self.damage(format!("it belongs to order {}, not {order}", index.order)));
        }
        Ok(index)
    }

    /// Checks that the frames are those that the index was written after.
    pub fn check_digest(&mut self, index: &Index, control: &Control) -> Result<()> {
        let (mut offset, mut digest) = (HEADER_BYTES, 0);
        self.stop = index.segments.last().map_or(0, |segment| segment.end);
        while offset < self.stop {
            control.check()?;
            digest = checksum(&self.frame(&mut offset)?.to_le_bytes(), digest);
        }
        if digest == index.digest {
            Ok(())
        } else {
            Err(self.damage("its blocks do not match its index"))
        }
    }
}

/// Checks every byte of some chunks against its checksums, without decoding a string. The fault that
/// it returns is that of the first chunk with one, on any number of threads.
pub fn check_chunks(chunks: &[Chunk], order: u32, threads: usize, control: &Control) -> Result<()> {
    let check = |chunk| {
        let mut file = ChunkFile::open(chunk)?;
        let index = file.index(order)?;
        file.check_digest(&index, control)
    };
    let next = AtomicUsize::new(0);
    let first_fault = || {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let mut taken = taken.take_while(|&position| position < chunks.len());
        taken.find_map(|position| Some((position, check(&chunks[position]).err()?)))
    };
    std::thread::scope(|scope| {
        // If no further thread can be had, this one does it all.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, first_fault).ok();
        let helpers = Vec::from_iter((1..threads.min(chunks.len())).map_while(spawn));
        let theirs =
            helpers.into_iter().filter_map(|h| h.join().unwrap_or_else(|p| resume_unwind(p)));
        let faults = first_fault().into_iter().chain(theirs);
        faults.min_by_key(|(position, _)| *position).map_or(Ok(()), |(_, fault)| Err(fault))
    })
}

/// The segments of all chunks of an order.
pub fn segments_by_class(chunks: &[Chunk], order: u32) -> Result<BTreeMap<Class, Vec<Source>>> {
    let mut classes = BTreeMap::<_, Vec<_>>::new();
    for (position, chunk) in chunks.iter().enumerate() {
        let Index { segments, guides, .. } = ChunkFile::open(chunk)?.index(order)?;
        let mut guides = guides.into_iter();
        for segment in segments {
            let source = Source { chunk: position, segment, guide: guides.next() };
            classes.entry(source.segment.class).or_default().push(source);
        }
    }
    Ok(classes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chunk::writer::ChunkWriter;
    use crate::chunk::{BY_FAMILIES, Segment};

    #[test]
    fn a_file_system_that_refuses_maps_is_read_all_the_same() {
        let (directory, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let mut writer = ChunkWriter::create(directory.path(), 0, BY_FAMILIES).unwrap();
        let class = Class::Skeleton { size: 1 };
        let sums = Segment { class, start: 0, end: 0, strings: 0, terms: 0, bits: 0 };
        for len in [SHORT_BYTES / 3, SHORT_BYTES + 1, 9, MAP_BYTES + 1, SHORT_BYTES] {
            let entries = Vec::from_iter((0..len).map(|_| rng.u8(..)));
            writer.catalogue(sums.clone(), &[], &entries).unwrap();
        }
        let chunk = writer.finish(Vec::new()).unwrap();
        static REFUSED: AtomicUsize = AtomicUsize::new(0);
        let refuse = |_: &File, _, _| {
            REFUSED.fetch_add(1, Ordering::Relaxed);
            Err(rustix::io::Errno::NODEV.into())
        };
        let mut file = ChunkFile { mapper: refuse, ..ChunkFile::open(&chunk).unwrap() };
        let index = file.index(0).unwrap();
        file.check_digest(&index, &Control::default()).unwrap();
        assert!(REFUSED.load(Ordering::Relaxed) > 0);
    }
}
