//! `Plan` and `Task`. `python/qcommute_rs/_engine/exact.pyi` documents them.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use qcommute_engine as core;

use crate::convert::raise;

#[pyclass(frozen, module = "qcommute_rs._engine")]
#[derive(Clone)]
pub struct Task(pub core::Task);

#[pymethods]
impl Task {
    #[getter]
    fn work(&self) -> u64 {
        self.0.work()
    }

    #[getter]
    fn pieces(&self) -> String {
        self.0.pieces()
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        self.0.to_bytes().map_err(raise)
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        core::Task::from_bytes(bytes).map(Self).map_err(raise)
    }
}

#[pyclass(frozen, get_all, module = "qcommute_rs._engine")]
pub struct Plan {
    tasks: Vec<Task>,
    pruned: bool,
    reads: Vec<(Vec<String>, Vec<u64>)>,
}

impl Plan {
    pub fn new(core::Plan { tasks, pruned }: core::Plan, sweep: bool) -> Self {
        let mut reads = BTreeMap::new();
        if sweep {
            for task in &tasks {
                let pieces = task.pieces();
                for job in &task.jobs {
                    let (builders, _) = reads.entry(job.piece.class).or_insert_with(|| {
                        let chunks = job.sources.iter().map(|source| &task.chunks[source.chunk]);
                        (Vec::new(), chunks.map(|chunk| chunk.checksum).collect())
                    });
                    builders.push(pieces.clone());
                }
            }
        }
        let tasks = tasks.into_iter().map(Task).collect();
        Self { tasks, pruned, reads: reads.into_values().collect() }
    }
}
