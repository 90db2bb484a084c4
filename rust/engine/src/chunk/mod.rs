//! Chunk files. `docs/internals/chunk-format.md` gives the layout byte by byte.

pub mod block;
mod column;
pub mod file;
mod idle;
pub mod reader;
mod repeats;
pub mod writer;

use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::class::{Class, Piece};

const MAGIC: &[u8; 8] = b"QCOMMUTE";
/// The magic bytes, and the format as four more.
const HEADER_BYTES: u64 = 12;
/// The formats that the two ways write.
pub const BY_BOXES: u32 = 1;
pub const BY_FAMILIES: u32 = 2;
/// As `BY_FAMILIES`, with a piece that is `Class::Shared`.
pub const SHARED: u32 = 3;
/// A frame begins with its length and its checksum.
const FRAME_HEADER: usize = 16;

/// Seeding with the position also catches a frame that is whole but in the wrong place.
fn checksum(payload: &[u8], offset: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(offset, payload)
}

/// A chunk as a manifest lists it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chunk {
    #[serde(with = "path_bytes")]
    pub path: PathBuf,
    pub bytes: u64,
    /// That of the index, which holds a digest of all other frames' checksums.
    pub checksum: u64,
}

/// A path need not be UTF-8, which Serde's own form of one demands.
mod path_bytes {
    use std::ffi::OsString;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        path.as_os_str().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
        OsString::deserialize(deserializer).map(PathBuf::from)
    }
}

/// Strings of one class: a frame of monomials, then a frame for each block. For families the second
/// and last frame is their catalogue, and the blocks lie before `start`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Segment {
    pub class: Class,
    pub start: u64,
    pub end: u64,
    /// Representatives, and their monomials.
    pub strings: u64,
    pub terms: u64,
    /// |G| times any string's coefficient in S_n is at most 2^bits in magnitude.
    pub bits: usize,
}

impl Segment {
    /// The limbs that hold any of its orbit sums.
    pub fn limbs(&self) -> usize {
        (self.bits + 2).div_ceil(64)
    }
}

/// A segment and where to find it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Source {
    /// A position in a list of chunks.
    pub chunk: usize,
    pub segment: Segment,
    pub guide: Option<Guide>,
}

/// What a segment of families tells a run on many threads. No answer depends on it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Guide {
    /// Where its frame of leads lies in the file.
    pub leads: Range<u64>,
    /// From the least hash of its families to the greatest.
    pub hashes: [u16; 2],
    /// Its largest families: the hash, the terms, and the symmetries of the skeleton.
    pub large: Vec<(u16, u64, u32)>,
}

/// The last frame of a chunk.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Index {
    /// As in the header, which has no checksum. Format 1 does not repeat it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<u32>,
    pub order: u32,
    /// Everything that the chunk answers for, pieces that came out empty included.
    pub pieces: Vec<Piece>,
    pub segments: Vec<Segment>,
    /// One for each segment, or none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub guides: Vec<Guide>,
    pub digest: u64,
}
