//! What every solver needs that is no physics: errors, cancellation, vector code and memory.

mod control;
mod error;
mod pages;
pub mod simd;
#[cfg(target_arch = "x86_64")]
pub mod wide;

pub use control::Control;
pub use error::{Error, Result};
pub use pages::{HUGE_PAGE, HugeBuffer};
pub use simd::{Isa, prefetch};
