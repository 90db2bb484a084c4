//! The strings of the observable, from those of its marked parts.

use qcommute_engine::{Orbit, OrbitSource, OrbitStream};
use qcommute_lattice::Monomial;
use qcommute_runtime::Result;
use rug::Integer;

/// Adds up the first `parts` parts, and skips the strings that then have no coefficient.
pub struct Unmarked<const D: usize> {
    marked: OrbitStream<D>,
    parts: u32,
    orbit: Orbit<D>,
    /// What has come of the orbit after it. By families, each part of one comes on its own.
    open: Orbit<D>,
}

impl<const D: usize> Unmarked<D> {
    pub fn new(marked: OrbitStream<D>, parts: u32) -> Self {
        Self { marked, parts, orbit: Orbit::default(), open: Orbit::default() }
    }
}

impl<const D: usize> OrbitSource<D> for Unmarked<D> {
    fn next_orbit(&mut self) -> Result<Option<&Orbit<D>>> {
        let Self { marked, parts, orbit, open } = self;
        loop {
            let next = marked.next_orbit()?;
            orbit.coefficient.clear();
            if next.is_none_or(|next| next.members.first() != open.members.first()) {
                std::mem::swap(orbit, open);
                add_up(&mut orbit.coefficient);
                next.iter().for_each(|next| open.members.clone_from(&next.members));
            }
            for (powers, integer) in next.iter().flat_map(|next| &next.coefficient) {
                if let Some((_, powers)) = powers.split_last().filter(|(marker, _)| *marker < parts)
                {
                    open.coefficient.push((powers.into(), integer.clone()));
                }
            }
            if !orbit.coefficient.is_empty() {
                return Ok(Some(orbit));
            }
            if next.is_none() {
                return Ok(None);
            }
        }
    }
}

fn add_up(terms: &mut Vec<(Monomial, Integer)>) {
    terms.sort_by(|a, b| a.0.cmp(&b.0));
    terms.dedup_by(|next, sum| {
        let same = next.0 == sum.0;
        if same {
            sum.1 += &next.1;
        }
        same
    });
    terms.retain(|(_, sum)| !sum.is_zero());
}
