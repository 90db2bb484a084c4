//! No answer may depend on the instruction set or on the memory that a thread has. Each comparison
//! checks in the records' routes that its two runs really went different ways.

mod common;

use std::collections::BTreeMap;

use qcommute_engine::{Listing, Record, Workspace};
use qcommute_runtime::{Control, Isa};
use rug::Integer;
use serde_json::{Value, json};

use common::{engine, families, heisenberg, ising, plan, run};

const AMPLE: usize = 1 << 28;

fn local(mut description: Value) -> Value {
    description["local"] = json!(true);
    description
}

/// X + Y + Z on one site has all symmetries of the Heisenberg model, without being summed.
fn spin(mut description: Value) -> Value {
    let cell = vec![0; description["dimension"].as_u64().unwrap() as usize];
    let term = |letter| {
        json!({"factors": [{"cell": cell, "site": 0, "letter": letter}],
               "coefficient": [{"integer": "1", "powers": []}]})
    };
    description["observable"] = json!([0, 1, 2].map(term));
    description
}

/// Each with an order, and the bytes of a table that its largest classes outgrow.
fn models() -> [(Value, u32, Option<usize>); 21] {
    [
        (ising(1, 1, true), 20, Some(1 << 14)),
        // Integers of three limbs, in classes of a string or two.
        (ising(1, 1, false), 130, None),
        (ising(2, 1, false), 12, Some(1 << 13)),
        (ising(2, 3, true), 10, Some(1 << 11)),
        (ising(2, 7, false), 8, None),
        (ising(2, 40, false), 8, Some(1 << 11)),
        (ising(3, 1, false), 10, Some(1 << 12)),
        (heisenberg(2), 4, Some(1 << 12)),
        (heisenberg(3), 3, Some(1 << 11)),
        (local(ising(1, 1, true)), 16, Some(1 << 13)),
        (local(ising(2, 3, true)), 8, Some(1 << 12)),
        (local(ising(2, 40, false)), 7, Some(1 << 11)),
        (local(spin(heisenberg(3))), 5, Some(1 << 13)),
        (families(ising(1, 1, false), 0), 130, None),
        (families(ising(1, 1, true), 2), 16, None),
        (families(ising(2, 40, true), 0), 9, None),
        (families(ising(3, 1, false), 0), 10, None),
        (families(heisenberg(2), 2), 4, None),
        (families(local(ising(2, 1, true)), 0), 8, None),
        (families(local(ising(3, 1, false)), 0), 8, None),
        (families(local(spin(heisenberg(2))), 2), 4, None),
    ]
}

/// What the last order of a run came to.
struct Outcome {
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    files: Vec<Vec<u8>>,
    /// A line for each orbit, if the run goes by families.
    listing: String,
    totals: BTreeMap<String, Integer>,
    route: BTreeMap<&'static str, u64>,
}

impl Outcome {
    /// Also checks that reading the chunks back gives the sums that were taken on the way out.
    fn new(description: &Value, order: u32, bytes: usize, isa: Isa) -> Self {
        Self::planned(description, (order, 1), bytes, isa)
    }

    fn planned(
        description: &Value,
        (order, threads): (u32, usize),
        bytes: usize,
        isa: Isa,
    ) -> Self {
        let (engine, directory) = (engine(description), tempfile::tempdir().unwrap());
        let (chunks, records) =
            run(&*engine, (order, threads), directory.path(), &mut Workspace::new(bytes, isa));
        let audit = |chunk| engine.audit(order, chunk, &Control::default()).unwrap();
        assert_eq!(totals(&chunks.iter().map(audit).collect::<Vec<_>>()), totals(&records));
        let mut route = BTreeMap::new();
        for (&name, count) in records.iter().flat_map(|record| &record.route.0) {
            *route.entry(name).or_default() += count;
        }
        let files = chunks.iter().map(|chunk| std::fs::read(&chunk.path).unwrap()).collect();
        let listing = description.get("axis").map_or(String::new(), |_| {
            let listing = Listing { expand: false, weights: None, denominator: 1.into() };
            engine.read(order, chunks, listing).unwrap().terms(usize::MAX).unwrap()
        });
        Self { files, listing, totals: totals(&records), route }
    }

    fn uses(&self, name: &str) -> u64 {
        self.route.get(name).copied().unwrap_or(0)
    }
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

/// Elsewhere there is no vector path. On x86 it fails without AVX2, having nothing to compare.
#[cfg(target_arch = "x86_64")]
#[test]
fn the_portable_path_writes_the_same_bytes_as_the_vector_path() {
    let mut reached = std::collections::BTreeSet::new();
    for (model, order, _) in models() {
        let (portable, all) = (Outcome::new(&model, order, AMPLE, Isa::Portable), Isa::all());
        assert!(portable.uses("portable") > 0 && portable.uses("avx2") == 0);
        assert!(portable.totals["strings"] > 100);
        assert!(all.len() > 1, "this test needs a processor with AVX2");
        for vector in all[1..].iter().map(|&isa| Outcome::new(&model, order, AMPLE, isa)) {
            assert!(vector.uses("avx2") > 0 && vector.uses("portable") == 0);
            assert!(portable.files == vector.files, "order {order}");
            assert_eq!(portable.totals, vector.totals, "order {order}");
            reached.extend(vector.route.into_keys());
        }
    }
    let kernels = ["eager 1", "eager 2", "lazy u64", "lazy u128", "lazy U256", "lists"];
    let families = ["families", "pure strings", "folded by keys", "folded by hashes"];
    for case in kernels.into_iter().chain(families).chain(["rows", "terms", "gathered strings"]) {
        assert!(reached.contains(case), "no model reaches {case}");
    }
}

#[test]
fn an_order_that_is_not_written_has_the_same_sums() {
    for (model, order, _) in models() {
        let (engine, directory) = (engine(&model), tempfile::tempdir().unwrap());
        let workspace = &mut Workspace::new(AMPLE, Isa::detect());
        let (chunks, _) = run(&*engine, (order - 1, 1), directory.path(), workspace);
        let [written, unwritten] = [Some(directory.path()), None].map(|to| {
            let run = |task| engine.run(&task, to, workspace, &Control::default()).unwrap();
            totals(&Vec::from_iter(plan(&*engine, order, &chunks, 1).into_iter().map(run)))
        });
        assert_eq!(written, unwritten, "order {order}");
    }
}

#[test]
fn many_threads_share_families_and_follow_leads_to_the_same_strings() {
    for (model, order, case) in [
        (ising(3, 1, false), 13, "folded by hashes"),
        (ising(1, 1, true), 29, "gathered strings"),
        (local(ising(2, 1, false)), 14, "folded by keys"),
    ] {
        let model = families(model, 0);
        let [one, many] =
            [1, 512].map(|n| Outcome::planned(&model, (order, n), AMPLE, Isa::detect()));
        let cases = ["shared family", "leads", case];
        assert!(cases.iter().all(|case| many.uses(case) > 0), "{order}: {:?}", many.route);
        assert_eq!(one.totals, many.totals, "order {order}");
        assert!(one.listing == many.listing, "order {order}");
    }
}

#[test]
fn windows_of_a_tiny_table_add_up_to_the_whole() {
    for (model, order, bytes) in models() {
        let Some(bytes) = bytes else { continue };
        let [ample, tiny] = [AMPLE, bytes].map(|b| Outcome::new(&model, order, b, Isa::detect()));
        assert_eq!(ample.uses("split terms") + ample.uses("split rows"), 0);
        assert!(tiny.uses("split terms") > 1, "order {order}: {:?}", tiny.route);
        assert_eq!(ample.totals, tiny.totals, "order {order}");
    }
}

#[test]
fn families_in_little_memory_are_those_in_much_and_add_up_to_boxes() {
    let mut reached = std::collections::BTreeSet::new();
    for (model, order, bytes) in [
        (ising(2, 1, false), 13, 1 << 16),
        (ising(3, 1, true), 10, 1 << 16),
        // From order 20 the sums of a class alone outgrow 64 KiB.
        (ising(1, 1, true), 18, 1 << 16),
        (ising(1, 1, true), 25, 1 << 20),
        (local(ising(2, 1, false)), 11, 1 << 16),
        (local(ising(1, 1, true)), 18, 1 << 19),
    ] {
        let boxes = Outcome::new(&model, order, AMPLE, Isa::detect());
        let model = families(model, 0);
        let [ample, tiny] = [AMPLE, bytes].map(|b| Outcome::new(&model, order, b, Isa::detect()));
        assert_eq!(ample.totals, boxes.totals, "order {order}");
        assert_eq!(tiny.totals, boxes.totals, "order {order}");
        assert!(ample.listing == tiny.listing, "order {order}");
        let cases = Vec::from_iter(tiny.route.into_keys().filter(|case| ample.uses(case) == 0));
        assert!(!cases.is_empty(), "order {order} went the same way in little memory");
        reached.extend(cases);
    }
    assert_eq!(
        Vec::from_iter(reached),
        [
            "narrowed window",
            "skipped block",
            "split terms",
            "streamed source",
            "too large to gather"
        ]
    );
}

/// Its couplings need multiplying, and one has two monomials.
#[test]
fn strings_with_many_monomials_add_up_to_boxes_whether_they_are_gathered_or_not() {
    let mut model = ising(1, 1, true);
    model["hamiltonian"][0]["coefficient"] =
        json!([{"integer": "-3", "powers": [0, 0]}, {"integer": "2", "powers": [1, 1]}]);
    let boxes = Outcome::new(&model, 20, AMPLE, Isa::detect());
    let model = families(model, 0);
    let [ample, tight] = [AMPLE, 3 << 20].map(|b| Outcome::new(&model, 20, b, Isa::detect()));
    assert!(ample.uses("gathered strings") > 0 && ample.uses("terms") == 0, "{:?}", ample.route);
    assert!(tight.uses("too large to gather") > 0, "{:?}", tight.route);
    assert_eq!((&ample.totals, &tight.totals), (&boxes.totals, &boxes.totals));
    assert!(ample.listing == tight.listing);
}

#[test]
fn rows_of_coefficients_split_into_windows_too() {
    let [ample, tight] =
        [AMPLE, 1 << 20].map(|bytes| Outcome::new(&ising(1, 1, true), 29, bytes, Isa::detect()));
    assert!(ample.uses("rows") > 0 && ample.uses("split rows") == 0);
    assert!(tight.uses("split rows") > 1, "{:?}", tight.route);
    assert_eq!(ample.totals, tight.totals);
}

#[test]
fn the_distances_of_a_local_run_add_up_to_the_summed_run() {
    for (model, order) in
        [(ising(2, 1, true), 8), (ising(2, 40, false), 6), (spin(heisenberg(2)), 5)]
    {
        let [summed, local] =
            [model.clone(), local(model)].map(|m| Outcome::new(&m, order, AMPLE, Isa::detect()));
        assert!(local.totals.get("strings") > summed.totals.get("strings"));
        let mut added = BTreeMap::<_, Integer>::new();
        for (key, sum) in &local.totals {
            let parts =
                key.split_once(';').map(|(x, rest)| (x.split(',').collect::<Vec<_>>(), rest));
            match parts.as_ref().map(|(distance, powers)| (&distance[..], *powers)) {
                // A star of the square lattice has 4 members on an axis or a diagonal, and else 8.
                Some((&[x, y], powers)) => {
                    let members = if y == "0" || x == y { 4 } else { 8 };
                    *added.entry(powers).or_default() += sum * members;
                }
                _ => *added.entry(key).or_default() += sum,
            }
        }
        for (key, sum) in &summed.totals {
            *added.entry(key).or_default() -= sum;
        }
        added.retain(|&key, sum| *sum != 0 && key != "strings" && key != "terms");
        assert_eq!(added, BTreeMap::new());
    }
}
