//! One thread's memory for tables, kept from class to class because fresh pages are slow.

use memmap2::{MmapMut, MmapOptions};

use crate::error::{Error, Result};

const HUGE_PAGE: usize = 2 << 20;

/// Address space, of which only the part that tables have touched is resident.
#[derive(Default)]
pub struct Arena {
    map: Option<MmapMut>,
    /// What was asked for when `map` was made.
    limit: usize,
}

impl Arena {
    /// At most `bytes` of memory, with any contents.
    pub fn words(&mut self, bytes: usize) -> Result<&mut [u64]> {
        let limit = if bytes < HUGE_PAGE { bytes / 8 * 8 } else { bytes / HUGE_PAGE * HUGE_PAGE };
        if limit != self.limit {
            (self.map, self.limit) = (None, limit);
            // The system may grant less address space than the user allows.
            let mut sizes = std::iter::successors(Some(limit), |&size| {
                (size > HUGE_PAGE).then_some(size / 16 * 8)
            });
            self.map = sizes
                .find_map(|size| MmapOptions::new().len(size).no_reserve_swap().map_anon().ok());
            #[cfg(target_os = "linux")]
            if let Some(map) = &self.map {
                // Only a hint: without huge pages most probes also miss the TLB.
                map.advise(memmap2::Advice::HugePage).ok();
            }
        }
        self.map.as_deref_mut().map(bytemuck::cast_slice_mut).ok_or(Error::Memory)
    }
}
