//! A model as JSON. `python/qcommute_rs/_engine/exact.pyi` documents the keys.

use std::array::from_fn;

use itertools::Itertools;
use qcommute_runtime::{Error, Result};
use serde::Deserialize;

use crate::model::{Model, Parts, Term};
use crate::pauli::{self, Cell, Factor, Letter};
use crate::region::Region;
use crate::symmetry::Symmetry;

/// These keep every coordinate and power far inside its integer type, for thousands of orders.
const MAX_COORDINATE: u64 = 1 << 40;
const MAX_STRETCH: u64 = 1 << 20;
const MAX_POWER: u32 = 1 << 16;

#[derive(Deserialize)]
pub struct Description {
    pub dimension: usize,
    sites: usize,
    parameters: Vec<String>,
    imaginary: bool,
    #[serde(default)]
    local: bool,
    /// These two ask for a way of computing, and are no part of the model.
    pub axis: Option<Letter>,
    pub distances: Option<bool>,
    hamiltonian: Vec<TermText>,
    observable: Vec<TermText>,
    symmetries: Vec<SymmetryText>,
}

#[derive(Deserialize)]
struct TermText {
    factors: Vec<FactorText>,
    coefficient: Vec<MonomialText>,
    #[serde(default)]
    part: usize,
}

#[derive(Deserialize)]
struct FactorText {
    cell: Vec<i64>,
    site: usize,
    letter: usize,
}

#[derive(Deserialize)]
struct MonomialText {
    integer: String,
    powers: Vec<u32>,
}

#[derive(Deserialize)]
struct SymmetryText {
    #[serde(flatten)]
    map: MapText,
    sites: Vec<usize>,
    letters: [usize; 3],
    signs: [i8; 3],
    character: i8,
    alternating: bool,
    parts: Option<Vec<usize>>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum MapText {
    Boxed { axes: Vec<usize>, flips: Vec<bool> },
    Affine { matrix: Vec<Vec<i64>>, shifts: Vec<Vec<i64>> },
}

fn invalid(what: impl std::fmt::Display) -> Error {
    Error::Input(format!("the engine cannot use this model description: {what}"))
}

fn permutes(images: &[usize], len: usize) -> bool {
    images.iter().copied().sorted().eq(0..len)
}

/// A list of `dimension` numbers up to `most`, with zeros for any further axes.
fn cell<const D: usize>(numbers: &[i64], dimension: usize, most: u64) -> Option<Cell<D>> {
    (numbers.len() == dimension && numbers.iter().all(|x| x.unsigned_abs() <= most))
        .then(|| from_fn(|axis| numbers.get(axis).copied().unwrap_or(0)))
}

impl Description {
    pub fn parse(json: &str) -> Result<Self> {
        let description: Self = serde_json::from_str(json).map_err(invalid)?;
        match description.dimension {
            1..=3 => Ok(description),
            other => Err(Error::Input(format!("a lattice has 1, 2 or 3 dimensions, not {other}"))),
        }
    }

    /// `D` is the lattice's dimension, or more.
    pub fn compile<const D: usize>(self) -> Result<Model<D>> {
        assert!((self.dimension..=3).contains(&D));
        let terms = |terms: &[TermText]| -> Result<Vec<Term<D>>> {
            terms.iter().map(|term| self.term(term).ok_or_else(|| invalid("a bad term"))).collect()
        };
        let (hamiltonian, observable) = (terms(&self.hamiltonian)?, terms(&self.observable)?);
        let group: Option<Vec<_>> = self.symmetries.iter().map(|g| self.symmetry(g)).collect();
        let group =
            group.filter(|group| !group.is_empty()).ok_or_else(|| invalid("a bad group"))?;
        let factors =
            observable.iter().flat_map(|term| term.string.iter().map(|f| f.shifted(term.corner)));
        let (low, high) = pauli::bounds(factors.map(|factor| factor.cell));
        let local = (self.local && !observable.is_empty()).then_some(Region { low, high });
        let parts = self.parts()?.filter(|_| local.is_some());
        let Self { dimension, sites, parameters, imaginary, .. } = self;
        Ok(Model {
            dimension,
            sites,
            parameters,
            imaginary,
            hamiltonian,
            observable,
            local,
            parts,
            group,
        })
    }

    fn parts(&self) -> Result<Option<Parts>> {
        let of_terms = self.observable.iter().map(|term| term.part).collect_vec();
        let count = of_terms.iter().unique().count();
        let image = |g: &SymmetryText| g.parts.clone().unwrap_or_else(|| (0..count).collect());
        let images = self.symmetries.iter().map(image).collect_vec();
        if of_terms.iter().any(|&part| part >= count) || !images.iter().all(|g| permutes(g, count))
        {
            return Err(invalid("bad parts"));
        }
        Ok((count > 1).then_some(Parts { of_terms, images }))
    }

    fn term<const D: usize>(&self, text: &TermText) -> Option<Term<D>> {
        let factor = |text: &FactorText| {
            let (site, letter) = (text.site, text.letter);
            let cell = cell(&text.cell, self.dimension, MAX_COORDINATE)?;
            (site < self.sites && letter < 3).then_some(Factor { cell, site, letter })
        };
        let monomial = |MonomialText { integer, powers }: &MonomialText| {
            let fits =
                powers.len() == self.parameters.len() && powers.iter().all(|&p| p <= MAX_POWER);
            fits.then_some((powers[..].into(), integer.parse().ok()?))
        };
        let mut string: Vec<_> = text.factors.iter().map(factor).collect::<Option<_>>()?;
        string.sort_unstable();
        if string.is_empty() || !string.iter().map(Factor::place).all_unique() {
            return None;
        }
        let (corner, sides) = (pauli::corner(&string), pauli::normalise(&mut string));
        let coefficient = text.coefficient.iter().map(monomial).collect::<Option<_>>()?;
        Some(Term { string, sides, corner, coefficient })
    }

    fn symmetry(&self, text: &SymmetryText) -> Option<Symmetry> {
        let dimension = self.dimension;
        let cells = |rows: &[Vec<i64>], len: usize| -> Option<Vec<Cell<3>>> {
            let rows = (rows.len() == len).then_some(rows)?;
            rows.iter().map(|row| cell(row, dimension, MAX_STRETCH)).collect()
        };
        let mut symmetry = Symmetry {
            sites: permutes(&text.sites, self.sites).then(|| text.sites.clone())?,
            letters: permutes(&text.letters, 3).then_some(text.letters)?,
            negated: text.signs.map(|sign| sign < 0),
            odd: text.character < 0,
            alternating: text.alternating,
            ..Symmetry::identity(self.sites)
        };
        match &text.map {
            MapText::Boxed { axes, flips } => {
                (permutes(axes, dimension) && flips.len() == dimension).then_some(())?;
                for (row, (&axis, &flip)) in symmetry.matrix.iter_mut().zip(axes.iter().zip(flips))
                {
                    *row = from_fn(|j| i64::from(j == axis) * if flip { -1 } else { 1 });
                }
            }
            MapText::Affine { matrix, shifts } => {
                symmetry.matrix[..dimension].copy_from_slice(&cells(matrix, dimension)?);
                symmetry.shifts = cells(shifts, self.sites)?;
            }
        }
        (symmetry.determinant().abs() == 1).then_some(symmetry)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn square() -> Value {
        let factor = |cell| json!({"cell": cell, "site": 0, "letter": 2});
        let bond = json!({"factors": [factor([4, 7]), factor([3, 7])],
            "coefficient": [{"integer": "-3", "powers": [1]}]});
        json!({"dimension": 2, "sites": 1, "parameters": ["J"], "imaginary": false,
            "hamiltonian": [bond], "observable": [],
            "symmetries": [{"axes": [1, 0], "flips": [true, false], "sites": [0],
                "letters": [0, 1, 2], "signs": [1, 1, 1], "character": 1, "alternating": false,
                "parts": null}]})
    }

    fn compile(text: &Value) -> Result<Model<3>> {
        Description::parse(&text.to_string())?.compile()
    }

    #[test]
    fn a_plane_lattice_has_zeros_on_the_third_axis() {
        let model = compile(&square()).unwrap();
        let bond = &model.hamiltonian[0];
        assert_eq!((model.dimension, bond.corner, bond.sides), (2, [3, 7, 0], [2, 1, 1]));
        assert_eq!(model.group[0].step([1, 2, 5]), [-2, 1, 5]);
    }

    #[test]
    fn what_is_no_model_is_refused() {
        let flat = json!({"matrix": [[1, 1], [1, 1]], "shifts": [[0, 0]], "sites": [0],
            "letters": [0, 1, 2], "signs": [1, 1, 1], "character": 1, "alternating": false});
        for (path, value) in [
            ("/dimension", json!(4)),
            ("/hamiltonian/0/factors/0/cell", json!([3, 7])),
            ("/hamiltonian/0/factors/0/cell", json!([1, 1, 0])),
            ("/hamiltonian/0/factors/0/site", json!(1)),
            ("/hamiltonian/0/coefficient/0/powers", json!([])),
            ("/symmetries", json!([])),
            ("/symmetries/0", flat),
            ("/symmetries/0/parts", json!([1])),
            ("/symmetries/0/axes", json!([1, 1])),
            ("/symmetries/0/letters", json!([0, 1, 1])),
        ] {
            let mut text = square();
            *text.pointer_mut(path).unwrap() = value;
            assert!(matches!(compile(&text), Err(Error::Input(_))), "{path}");
        }
    }
}
