//! The stored strings of one order, a block at a time.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use qcommute_lattice::{Model, Monomial, Symmetry};
use qcommute_runtime::{Error, Result};
use rug::Integer;
use rustc_hash::FxHashSet;

use crate::chunk::file::segments_by_class;
use crate::chunk::{Chunk, Source};
use crate::class::Class;
use crate::strings::{Extent, StringBlock, StringReader};
use crate::way::Way;

/// What `StoredOrder::visit` reports.
pub enum Event<'a> {
    Strings(&'a StringBlock),
    /// The end of a segment, with its monomials.
    End(&'a [Monomial]),
}

#[derive(Clone)]
pub struct StoredOrder {
    pub order: u32,
    pub cell_sites: usize,
    pub group: Vec<Symmetry>,
    /// r_P over the stored coefficient.
    pub scale: Integer,
    pub(super) way: Arc<dyn Way>,
    pub(super) chunks: Vec<Chunk>,
    pub(super) classes: BTreeMap<Class, Vec<Source>>,
    weights: Option<Vec<u32>>,
}

impl StoredOrder {
    pub(crate) fn open<const D: usize>(
        model: &Model<D>,
        way: Arc<dyn Way>,
        order: u32,
        chunks: Vec<Chunk>,
    ) -> Result<Self> {
        let (classes, group) = (segments_by_class(&chunks, order)?, model.group.clone());
        let (cell_sites, scale) = (model.sites, model.scale(order));
        Ok(Self { order, cell_sites, group, scale, way, chunks, classes, weights: None })
    }

    /// Skips all other classes unread.
    pub(crate) fn with_classes(mut self, classes: &[Class]) -> Self {
        let classes = FxHashSet::from_iter(classes);
        self.classes.retain(|class, _| classes.contains(class));
        self
    }

    /// Leaves out the strings on other numbers of sites, if `weights` are given. Those that share a
    /// block with wanted ones come without factors.
    pub fn with_weights(mut self, weights: Option<Vec<u32>>) -> Self {
        if let Some(weights) = &weights {
            self.classes.retain(|class, _| weights.iter().any(|&weight| class.may_have(weight)));
        }
        Self { weights, ..self }
    }

    /// Every image of every string fits one of these.
    pub fn extents(&self) -> Result<Vec<Extent>> {
        let of_class = |sources: &Vec<_>| self.way.extents(self.order, &self.chunks, sources);
        self.classes.values().map(of_class).flatten_ok().collect()
    }

    pub(super) fn reader(&self) -> Box<dyn StringReader> {
        self.way.clone().reader(self.order, self.weights.clone())
    }

    /// Reads the order once, and holds one block at a time.
    pub fn visit<E: From<Error>>(
        &self,
        mut visit: impl FnMut(Event) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let mut reader = self.reader();
        for Source { chunk, segment, .. } in self.classes.values().flatten() {
            reader.open(&self.chunks[*chunk], segment)?;
            while reader.advance()? {
                visit(Event::Strings(reader.strings()))?;
            }
            visit(Event::End(&reader.strings().monomials))?;
        }
        Ok(())
    }
}
