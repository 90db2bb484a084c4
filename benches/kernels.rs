//! The kernels on the portable and the vector path: `cargo bench -p qcommute-benches`.

#[path = "../rust/engine/tests/common/mod.rs"]
mod common;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use qcommute_engine::{Block, PADDING, Scratch, Workspace};
use qcommute_runtime::{Control, Isa};

use common::{engine, families, heisenberg, ising, plan, run};

const MEMORY: usize = 1 << 30;

fn paths() -> [(&'static str, Isa); 2] {
    [("portable", Isa::Portable), ("vector", Isa::detect())]
}

/// One order from the one before, by product and monomial. Nothing is written.
fn steps(criterion: &mut Criterion) {
    let cases = [
        ("eager images, 2D Ising", ising(2, 1, false), 15),
        ("lazy images, 3D Ising", ising(3, 1, false), 12),
        ("letter symmetries, 2D Heisenberg", heisenberg(2), 6),
        ("rows of coefficients, mixed chain", ising(1, 1, true), 26),
        ("lists, long-range Ising", ising(2, 40, false), 11),
        ("families of terms, 2D Ising", families(ising(2, 1, false), 0), 16),
        ("families folded by their symmetries, 3D Ising", families(ising(3, 1, false), 0), 13),
        ("families of gathered strings, mixed chain", families(ising(1, 1, true), 0), 27),
        ("small families, 2D Heisenberg", families(heisenberg(2), 2), 6),
    ];
    for (name, model, order) in cases {
        let engine = engine(&model);
        let (directory, control) = (tempfile::tempdir().unwrap(), Control::default());
        let workspace = &mut Workspace::new(MEMORY, Isa::detect());
        let tasks =
            plan(&*engine, order, &run(&*engine, (order - 1, 1), directory.path(), workspace).0, 1);
        let step = |workspace: &mut Workspace| -> u64 {
            let products = |task| engine.run(task, None, workspace, &control).unwrap().products;
            tasks.iter().map(products).sum()
        };
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(step(workspace)));
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        for (path, isa) in paths() {
            let workspace = &mut Workspace::new(MEMORY, isa);
            group.bench_function(path, |bencher| bencher.iter(|| step(workspace)));
        }
    }
}

/// A full block whose steps and integers vary in width, by string.
fn blocks(criterion: &mut Criterion) {
    let (mut block, mut z) = (Block::new(2, 1), 0);
    for string in 0..512u64 {
        let noise = string.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        z += 1 + (noise >> (44 + string % 13));
        block.keys[0].push(string / 20 * 37);
        block.keys[1].push(z);
        block.monomials.push((noise >> 62) as u32);
        block.values.push((noise as i64 >> (30 + string % 17) << 3) as u64);
        block.starts.push(string as u32 + 1);
    }
    let mut group = criterion.benchmark_group("block");
    group.throughput(Throughput::Elements(block.len() as u64));
    let (mut bytes, mut decoded, scratch) = (Vec::new(), Block::new(2, 1), &mut Scratch::default());
    for (path, isa) in paths() {
        group.bench_function(format!("encode/{path}"), |bencher| {
            bencher.iter(|| {
                bytes.clear();
                block.encode(&mut bytes, true, scratch, isa);
            })
        });
        bytes.clear();
        block.encode(&mut bytes, true, scratch, isa);
        bytes.extend([0; PADDING]);
        group.bench_function(format!("decode/{path}"), |bencher| {
            bencher.iter(|| decoded.decode(&bytes, 4, scratch, isa).unwrap())
        });
    }
}

criterion_group!(kernels, steps, blocks);
criterion_main!(kernels);
