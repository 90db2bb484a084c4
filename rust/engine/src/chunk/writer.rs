//! Writes a chunk, which appears under its final name only when it is complete and synced.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use qcommute_lattice::Monomial;
use qcommute_runtime::{Error, Isa, Result};
use rustix::io::Errno;
use tempfile::NamedTempFile;

use super::block::{Block, Scratch};
use super::{BY_BOXES, Chunk, Guide, Index, Segment};
use super::{FRAME_HEADER, HEADER_BYTES, MAGIC, checksum};
use crate::class::{Class, Piece};

/// Syncing as the file grows keeps the last sync, which cannot be cancelled, short.
const SYNC_EVERY: u64 = 64 << 20;

/// Holds one buffer and one block's bytes. Dropping it removes the unfinished file.
pub struct ChunkWriter {
    file: BufWriter<NamedTempFile>,
    directory: PathBuf,
    offset: u64,
    index: Index,
    payload: Vec<u8>,
    scratch: Scratch,
}

fn internal(error: impl ToString) -> Error {
    Error::Internal(error.to_string())
}

/// On macOS `sync_all` asks for F_FULLFSYNC, which also empties the drive's own cache. Some network
/// file systems refuse that, and then a plain `fsync` is the most that can be had.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match Errno::from_io_error(&error) {
        Some(Errno::NOTSUP | Errno::NOTTY | Errno::INVAL) => Ok(rustix::fs::fsync(file)?),
        _ => Err(error),
    })
}

impl ChunkWriter {
    pub fn create(directory: &Path, order: u32, format: u32) -> Result<Self> {
        // Temporary files are private by default, but a result is shared like any other file.
        let permissions = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let file = tempfile::Builder::new()
            .prefix(".")
            .suffix(".part")
            .permissions(permissions)
            .tempfile_in(directory);
        let mut writer = Self {
            file: BufWriter::with_capacity(
                1 << 18,
                file.map_err(Error::io("write to", directory))?,
            ),
            directory: directory.to_owned(),
            offset: HEADER_BYTES,
            index: Index {
                format: (format != BY_BOXES).then_some(format),
                order,
                ..Index::default()
            },
            payload: Vec::new(),
            scratch: Scratch::default(),
        };
        let header = [&MAGIC[..], &format.to_le_bytes()].concat();
        writer.file.write_all(&header).map_err(Error::io("write to", directory))?;
        Ok(writer)
    }

    /// Writes `self.payload` as a frame, and returns its checksum.
    fn frame(&mut self) -> Result<u64> {
        let sum = checksum(&self.payload, self.offset);
        self.index.digest = checksum(&sum.to_le_bytes(), self.index.digest);
        let end = self.offset + (FRAME_HEADER + self.payload.len()) as u64;
        let mut write = || {
            self.file.write_all(&(self.payload.len() as u64).to_le_bytes())?;
            self.file.write_all(&sum.to_le_bytes())?;
            self.file.write_all(&self.payload)?;
            if end / SYNC_EVERY > self.offset / SYNC_EVERY {
                sync(self.file.get_ref().as_file())?;
            }
            Ok(())
        };
        write().map_err(Error::io("write to", &self.directory))?;
        self.offset = end;
        self.payload.clear();
        Ok(sum)
    }

    /// Begins a segment, whose terms will refer to these monomials by position.
    pub fn begin(&mut self, class: Class, monomials: &[Monomial]) -> Result<()> {
        self.index.segments.push(Segment {
            class,
            start: self.offset,
            end: self.offset,
            strings: 0,
            terms: 0,
            bits: 0,
        });
        postcard::to_io(monomials, &mut self.payload).map_err(internal)?;
        self.frame().map(drop)
    }

    /// Adds a block, whose keys must follow those before it. `bits` is as in `Segment`.
    pub fn block(&mut self, block: &Block, bits: usize, isa: Isa) -> Result<()> {
        self.frame_block(block, isa)?;
        let segment = self.index.segments.last_mut().expect("a segment was begun");
        segment.end = self.offset;
        segment.strings += block.len() as u64;
        segment.terms += block.monomials.len() as u64;
        segment.bits = segment.bits.max(bits);
        Ok(())
    }

    /// Where the next frame will begin.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Writes a block that no segment counts yet.
    pub fn frame_block(&mut self, block: &Block, isa: Isa) -> Result<()> {
        block.encode(&mut self.payload, self.index.format.is_some(), &mut self.scratch, isa);
        self.frame().map(drop)
    }

    /// Comes before the `catalogue` of every segment, or of none. `guide` has all but its position.
    pub fn guide(&mut self, guide: Guide, leads: &[u8]) -> Result<()> {
        let start = self.offset;
        self.payload.extend(leads);
        self.frame()?;
        self.index.guides.push(Guide { leads: start..self.offset, ..guide });
        Ok(())
    }

    /// Ends a segment of families, whose blocks are written. `sums` has all but its position.
    pub fn catalogue(
        &mut self,
        sums: Segment,
        monomials: &[Monomial],
        entries: &[u8],
    ) -> Result<()> {
        let start = self.offset;
        postcard::to_io(monomials, &mut self.payload).map_err(internal)?;
        self.frame()?;
        self.payload.extend(entries);
        self.frame()?;
        self.index.segments.push(Segment { start, end: self.offset, ..sums });
        Ok(())
    }

    pub fn finish(mut self, pieces: Vec<Piece>) -> Result<Chunk> {
        let (index, start) = (Index { pieces, ..std::mem::take(&mut self.index) }, self.offset);
        serde_json::to_writer(&mut self.payload, &index).map_err(internal)?;
        let checksum = self.frame()?;
        let path = self.directory.join(format!("{checksum:016x}.comm"));
        let seal = || {
            self.file.write_all(&start.to_le_bytes())?;
            let file = self.file.into_inner()?;
            sync(file.as_file())?;
            file.persist(&path)?;
            Ok(())
        };
        seal().map_err(Error::io("write to", &self.directory))?;
        Ok(Chunk { path, bytes: self.offset + 8, checksum })
    }
}
