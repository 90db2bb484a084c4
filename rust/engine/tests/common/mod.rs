//! Models and a small driver, shared by the engine's tests and its benchmarks.

use std::path::Path;
use std::sync::Arc;

use itertools::{Itertools, iproduct};
use qcommute_engine::{Chunk, Engine, Record, Request, Task, Workspace, compile};
use qcommute_runtime::Control;
use serde_json::{Value, json};

const X: usize = 0;
const Z: usize = 2;

/// A term with one letter at the origin, and at each of `more` steps along `axis`.
fn term(dimension: usize, letter: usize, (axis, more): (usize, &[i64]), powers: &[u32]) -> Value {
    let factor = |&step: &i64| {
        let cell = (0..dimension).map(|i| if i == axis { step } else { 0 }).collect_vec();
        json!({"cell": cell, "site": 0, "letter": letter})
    };
    let factors = [0].iter().chain(more).map(factor).collect_vec();
    json!({"factors": factors, "coefficient": [{"integer": "1", "powers": powers}]})
}

/// Each signed permutation of the axes, with the first `turns` cyclic permutations of the letters.
fn model(dimension: usize, turns: usize, terms: [Vec<Value>; 2], names: &[&str]) -> Value {
    let flips = (0..dimension).map(|_| [false, true]).multi_cartesian_product();
    let symmetries = iproduct!(0..turns, (0..dimension).permutations(dimension), flips).map(
        |(turn, axes, flips)| {
            let letters = [0, 1, 2].map(|letter| (letter + turn) % 3);
            json!({"axes": axes, "flips": flips, "sites": [0], "letters": letters,
                   "signs": [1, 1, 1], "character": 1, "alternating": false})
        },
    );
    json!({
        "dimension": dimension, "sites": 1, "parameters": names, "imaginary": false,
        "hamiltonian": terms[0], "observable": terms[1], "symmetries": symmetries.collect_vec(),
    })
}

pub fn engine(description: &Value) -> Arc<dyn Engine> {
    compile(&description.to_string()).unwrap()
}

/// Bonds over `range` sites in a transverse field, and a longitudinal one too if `mixed`.
pub fn ising(dimension: usize, range: i64, mixed: bool) -> Value {
    let field = |letter, powers: [u32; 2]| term(dimension, letter, (0, &[]), &powers);
    let bonds = (0..dimension).map(|axis| term(dimension, X, (axis, &[range]), &[0, 0]));
    let terms = bonds.chain([field(Z, [0, 1])]).chain(mixed.then(|| field(X, [1, 0])));
    model(dimension, 1, [terms.collect(), vec![field(Z, [0, 0])]], &["hx", "hz"])
}

/// The observable is the same coupling between second neighbours.
pub fn heisenberg(dimension: usize) -> Value {
    let bonds = |range: i64| {
        let bond = |(letter, axis)| term(dimension, letter, (axis, &[range]), &[]);
        iproduct!(0..3, 0..dimension).map(bond).collect()
    };
    model(dimension, 3, [bonds(1), bonds(2)], &[])
}

/// The same model by families, with the symmetries that keep the axis.
pub fn families(mut description: Value, axis: usize) -> Value {
    description["symmetries"].as_array_mut().unwrap().retain(|g| g["letters"][axis] == axis);
    description["axis"] = json!(axis);
    description
}

pub fn plan(engine: &dyn Engine, order: u32, sources: &[Chunk], threads: usize) -> Vec<Task> {
    engine.plan(&Request { order, sources, threads, ..Request::default() }).unwrap().tasks
}

/// Computes the orders up to `last` in `directory`, and returns that one's chunks and records.
pub fn run(
    engine: &dyn Engine,
    (last, threads): (u32, usize),
    directory: &Path,
    workspace: &mut Workspace,
) -> (Vec<Chunk>, Vec<Record>) {
    let (mut chunks, mut records, control) = (Vec::new(), Vec::new(), Control::default());
    for order in 0..=last {
        let run = |task| engine.run(&task, Some(directory), workspace, &control).unwrap();
        records = plan(engine, order, &chunks, threads).into_iter().map(run).collect_vec();
        let chunk = |record: &Record| Chunk {
            path: directory.join(record.file.as_ref().unwrap()),
            bytes: record.bytes,
            checksum: u64::from_str_radix(&record.checksum, 16).unwrap(),
        };
        chunks = records.iter().map(chunk).collect();
    }
    (chunks, records)
}
