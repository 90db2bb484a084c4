//! Small models for the unit tests. A string is its letters along a chain, with dots for gaps.

use qcommute_lattice::pauli::Factor;
use qcommute_lattice::{Model, Symmetry, Term};

use crate::hamiltonian::{Hamiltonian, Placed};
use crate::polynomial::Digits;
use crate::string::{Grid, Spins};

pub fn terms(texts: &[&str]) -> Vec<Term<3>> {
    let term = |text: &&str| {
        let factor =
            |(x, letter)| Some(Factor { cell: [x, 0, 0], site: 0, letter: "XYZ".find(letter)? });
        Term {
            string: (0..).zip(text.chars()).filter_map(factor).collect(),
            sides: [text.len() as i64, 1, 1],
            corner: [0; 3],
            coefficient: vec![(Default::default(), 1.into())],
        }
    };
    texts.iter().map(term).collect()
}

pub fn chain(hamiltonian: &[&str]) -> Model<3> {
    Model {
        dimension: 1,
        sites: 1,
        parameters: Vec::new(),
        imaginary: false,
        hamiltonian: terms(hamiltonian),
        observable: terms(&["Z"]),
        local: None,
        parts: None,
        group: vec![Symmetry::identity(1)],
    }
}

pub fn heisenberg_chain() -> Model<3> {
    let mut group = Vec::new();
    for (turn, swap, mirror) in (0..12).map(|n| (n % 3, n / 3 % 2, n / 6)) {
        let mut symmetry = Symmetry::identity(1);
        symmetry.matrix[0][0] = 1 - 2 * mirror as i64;
        symmetry.letters = [0, 1, 2].map(|letter| (turn + letter * (1 + swap)) % 3);
        symmetry.alternating = swap == 1;
        group.push(symmetry);
    }
    Model { group, ..chain(&["XX", "YY", "ZZ"]) }
}

pub fn compiled(model: &Model<3>) -> Hamiltonian {
    let digits = Digits::new(&model.hamiltonian, 0, 1);
    Hamiltonian::new(model, Grid::new(1, [100, 0, 0]).unwrap(), &digits)
}

pub fn spins(hamiltonian: &Hamiltonian, text: &str) -> Spins {
    hamiltonian.grid.spins(&terms(&[text])[0].string)
}

pub fn random_product(hamiltonian: &Hamiltonian, terms: u32, rng: &mut fastrand::Rng) -> Spins {
    (0..terms).fold(Spins::new(), |string, _| {
        let shift = hamiltonian.grid.shift([rng.i64(-6..6), 0, 0]);
        hamiltonian.times(Placed { term: rng.usize(..hamiltonian.terms.len()), shift }, &string).0
    })
}
