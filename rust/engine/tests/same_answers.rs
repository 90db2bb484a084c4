//! No answer may depend on the instruction set or on the memory that a thread has.

mod common;

use std::collections::BTreeMap;
use std::sync::Arc;

use common::{heisenberg, ising, run};
use qcommute_engine::{Control, Engine, Isa, Record, Workspace};
use rug::Integer;

const AMPLE: usize = 1 << 28;

/// Between them: eager and lazy images, keys of one and two words, one and several groups of
/// lanes, both kinds of table, integers of one to three limbs, and the kernel for lists.
fn models() -> [(Arc<dyn Engine>, u32); 8] {
    [
        (ising(1, 1, true), 22),
        (ising(1, 1, false), 130),
        (ising(2, 1, false), 12),
        (ising(2, 3, true), 8),
        (ising(2, 40, false), 8),
        (ising(3, 1, false), 10),
        (heisenberg(2), 4),
        (heisenberg(3), 3),
    ]
}

fn totals(records: &[Record]) -> BTreeMap<String, Integer> {
    let mut totals = BTreeMap::<_, Integer>::new();
    for record in records {
        for (key, sum) in record.squares.iter().chain(&record.quench) {
            *totals.entry(key.clone()).or_default() += sum.parse::<Integer>().unwrap();
        }
        for (key, count) in [("strings", record.strings), ("terms", record.terms)] {
            *totals.entry(key.into()).or_default() += count;
        }
    }
    totals
}

#[test]
fn the_portable_path_writes_the_same_bytes_as_the_vector_path() {
    for (engine, order) in models() {
        let [portable, vector] = [Isa::Portable, Isa::detect()].map(|isa| {
            let directory = tempfile::tempdir().unwrap();
            let (chunks, records) =
                run(&*engine, order, directory.path(), &mut Workspace::new(AMPLE, isa));
            let files = chunks.iter().map(|chunk| std::fs::read(&chunk.path).unwrap());
            (files.collect::<Vec<_>>(), totals(&records))
        });
        assert!(portable.1["strings"] > 100);
        assert!(portable == vector, "order {order}");
    }
}

#[test]
fn windows_of_a_tiny_table_add_up_to_the_whole() {
    for (engine, order) in models() {
        let [ample, tiny] = [AMPLE, 1 << 15].map(|bytes| {
            let directory = tempfile::tempdir().unwrap();
            let workspace = &mut Workspace::new(bytes, Isa::detect());
            let (chunks, records) = run(&*engine, order, directory.path(), workspace);
            let audit = |chunk| engine.audit(order, chunk, &Control::default()).unwrap();
            assert_eq!(totals(&chunks.iter().map(audit).collect::<Vec<_>>()), totals(&records));
            totals(&records)
        });
        assert_eq!(ample, tiny, "order {order}");
    }
}

#[test]
fn rows_of_coefficients_split_into_windows_too() {
    let engine = ising(1, 1, true);
    let [ample, tight] = [AMPLE, 1 << 19].map(|bytes| {
        let directory = tempfile::tempdir().unwrap();
        totals(&run(&*engine, 29, directory.path(), &mut Workspace::new(bytes, Isa::detect())).1)
    });
    assert_eq!(ample, tight);
}
