//! Representatives and stabilisers, against applying every symmetry to every factor.

use itertools::{Itertools, iproduct};
use qcommute_lattice::pauli::{self, Factor};
use qcommute_lattice::{Description, Model, Symmetry};
use qcommute_runtime::Isa;
use serde_json::json;

use super::{OrbitScratch, Orbits};
use crate::boxes::classes::class_of;
use crate::chunk::block::Block;
use crate::class::Window;
use crate::limbs;
use crate::liouvillian::Liouvillian;

const ORDER: u32 = 40;

/// XX and YY bonds on the square lattice, and fields along X and Z.
pub fn square() -> Model<2> {
    let term = |letter: usize, cells: &[[i64; 2]]| {
        let factors = cells.iter().map(|cell| json!({"cell": cell, "site": 0, "letter": letter}));
        json!({"factors": factors.collect_vec(), "coefficient": [{"integer": "1", "powers": []}]})
    };
    let bonds = iproduct!([0, 1], [[1, 0], [0, 1]]).map(|(letter, to)| term(letter, &[[0; 2], to]));
    let fields = [0, 2].map(|letter| term(letter, &[[0; 2]]));
    let group = iproduct!([[0, 1], [1, 0]], [false, true], [false, true]).map(|(axes, a, b)| {
        json!({"axes": axes, "flips": [a, b], "sites": [0], "letters": [0, 1, 2],
                "signs": [1, 1, 1], "character": 1, "alternating": false})
    });
    let text = json!({"dimension": 2, "sites": 1, "parameters": [], "imaginary": false,
            "observable": [fields[1]], "hamiltonian": bonds.chain(fields.clone()).collect_vec(),
            "symmetries": group.collect_vec()});
    Description::parse(&text.to_string()).unwrap().compile().unwrap()
}

/// In boxes for bit planes of one, two and eight words, and for lists. Two in three have a symmetry.
fn strings(model: &Model<2>) -> Vec<Vec<Factor<2>>> {
    let mut rng = fastrand::Rng::with_seed(3);
    let string = |(sides, number): ([i64; 2], usize)| {
        let mut factor = |cell| Factor { cell, site: 0, letter: rng.usize(..3) };
        let mut string = [[0; 2], sides.map(|side| side - 1), [number as i64 % sides[0], 1]]
            .map(&mut factor)
            .to_vec();
        let symmetry = &model.group[number % model.group.len()];
        if number % 3 > 0 && symmetry.sides(sides) == sides {
            string.extend(string.clone().into_iter().map(|factor| symmetry.in_box(factor, sides)));
        }
        string.iter().copied().unique_by(Factor::place).sorted().collect()
    };
    iproduct!([[3, 3], [4, 2], [7, 7], [15, 15], [16, 16], [20, 13]], 0..96).map(string).collect()
}

/// The model as it is, and with an observable that reflections negate. Each has boxed and loose classes.
fn each_case(mut check: impl FnMut(&Orbits<2>, &[Factor<2>], &[(Vec<Factor<2>>, bool)])) {
    for (odd, loose) in iproduct!([false, true], [false, true]) {
        let mut model = square();
        for Symmetry { matrix: m, odd: own, .. } in &mut model.group {
            *own = odd && m[0][0] * m[1][1] < m[0][1] * m[1][0];
        }
        let mut liouvillian = Liouvillian::new(model.clone().into());
        liouvillian.moves.take_if(|_| loose);
        for mut string in strings(&model) {
            let (counts, sides) = (pauli::count_letters(&string), pauli::normalise(&mut string));
            let image = |symmetry: &Symmetry| {
                let mut image = Vec::new();
                symmetry.string(&string, &mut image);
                (image, symmetry.negates(counts, ORDER))
            };
            let orbits = Orbits::new(&model, ORDER, class_of(&liouvillian, counts, sides), 1);
            check(&orbits, &string, &model.group.iter().map(image).collect_vec());
        }
    }
}

fn represent(orbits: &Orbits<2>, string: &[Factor<2>], window: Window) -> Option<(Vec<u64>, bool)> {
    let (scratch, mut key) = (&mut OrbitScratch::default(), Vec::new());
    orbits
        .represent(&mut string.to_vec(), window, scratch, &mut key)
        .map(|negative| (key, negative))
}

/// From the least significant up.
fn columns(orbits: &Orbits<2>, key: &[u64]) -> Vec<u64> {
    orbits
        .layout
        .columns()
        .iter()
        .rev()
        .map(|&(start, bits)| limbs::field(key, 1 + start, bits))
        .collect()
}

#[test]
fn all_members_of_an_orbit_have_one_representative_unless_their_signs_cancel() {
    let mut cancelled = 0;
    each_case(|orbits, string, images| {
        let own = represent(orbits, string, Window::ALL);
        assert_eq!(own.is_none(), images.contains(&(string.to_vec(), true)));
        for (image, negated) in images {
            let found = represent(orbits, image, Window::ALL);
            assert_eq!(found.map(|(key, negative)| (key, negative ^ negated)), own);
        }
        let Some((key, negative)) = own else { return cancelled += 1 };
        let mut representative = Vec::new();
        orbits.layout.unpack(&columns(orbits, &key), &mut representative);
        assert!(images.contains(&(representative, negative)));
    });
    assert!(cancelled > 100);
}

#[test]
fn an_orbit_lies_whole_in_one_window() {
    let mut filled = [0; 5];
    each_case(|orbits, string, images| {
        let holding = |member: &[Factor<2>]| {
            Window::ALL
                .split(5)
                .positions(|window| represent(orbits, member, window).is_some())
                .collect_vec()
        };
        let own = holding(string);
        assert_eq!(own.len(), usize::from(represent(orbits, string, Window::ALL).is_some()));
        assert!(images.iter().all(|(image, _)| holding(image) == own));
        own.into_iter().for_each(|window| filled[window] += 1);
    });
    assert!(filled.iter().all(|&orbits| orbits > 100), "{filled:?}");
}

#[test]
fn a_stabiliser_is_the_symmetries_that_fix_the_string() {
    let mut symmetric = 0;
    each_case(|orbits, string, images| {
        let Some((key, _)) = represent(orbits, string, Window::ALL) else { return };
        let (size, words) =
            (images.iter().filter(|(image, _)| image == string).count(), columns(orbits, &key));
        let keys = words.iter().rev().map(|&word| vec![word]).collect();
        let block = Block { keys, starts: vec![0, 0], ..Block::default() };
        let expected = Vec::from_iter((size > 1).then_some((0, size as u32)));
        for isa in Isa::all() {
            assert_eq!(orbits.stabilisers(&block, &[0], isa), expected);
        }
        let mut fixers = Vec::new();
        orbits.fixers(&words, &mut OrbitScratch::default(), &mut fixers);
        assert_eq!((fixers.len(), key[0] & 1 == 1), (size, size > 1));
        symmetric += expected.len();
    });
    assert!(symmetric > 100);
}
