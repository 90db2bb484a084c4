//! Kernels commute H with the strings of one class, and keep the products that land in another.

pub mod choice;
mod eager;
mod hits;
mod lazy;
mod lists;
mod plane;
pub mod planes;
mod rules;
pub mod translates;

use qcommute_runtime::Result;

use super::places::PlaceMap;
use crate::chunk::block::Block;
use crate::table::Products;

/// Takes the products of one term of H, which it is given by number. In a local run, the lane of
/// each product picks the map that its places undergo.
pub type Sink<'a> = dyn FnMut(usize, &Products, &[PlaceMap]) -> Result<()> + 'a;

pub trait Kernel {
    fn scan(&mut self, block: &Block, sink: &mut Sink) -> Result<()>;
}
