//! `Workers`. `python/qcommute_rs/_engine/exact.pyi` documents it.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use qcommute_engine as core;
use qcommute_runtime::Isa;

use crate::convert::{SIGNAL_INTERVAL, raise};
use crate::engine::Engine;
use crate::plan::Task;

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct Workers {
    pool: core::Workers,
}

#[pymethods]
impl Workers {
    #[new]
    #[pyo3(signature = (engine, threads, memory, frugal = None, *, merges = false))]
    fn new(
        engine: &Engine,
        threads: usize,
        memory: usize,
        frugal: Option<usize>,
        merges: bool,
    ) -> PyResult<Self> {
        let memory = [memory, frugal.unwrap_or(memory)];
        let pool = core::Workers::new(
            engine.0.clone(),
            threads,
            memory,
            (core::Inbox::new(merges), Isa::detect()),
        )
        .map_err(raise)?;
        Ok(Self { pool })
    }

    fn submit(&self, task: &Task, directory: Option<PathBuf>) {
        self.pool.submit(task.0.clone(), directory);
    }

    fn poll(&self, py: Python, timeout: f64) -> PyResult<Vec<String>> {
        let (started, timeout) =
            (Instant::now(), Duration::try_from_secs_f64(timeout).unwrap_or_default());
        loop {
            let left = timeout.saturating_sub(started.elapsed());
            if py.detach(|| self.pool.inbox().wait(left.min(SIGNAL_INTERVAL)))
                || left <= SIGNAL_INTERVAL
            {
                return self.pool.inbox().take().map_err(raise);
            }
            py.check_signals()?;
        }
    }

    fn take_sums(&self, fewest: usize) -> Option<[core::DecimalSums; 3]> {
        self.pool.inbox().take_sums(fewest)
    }

    fn work_done(&self) -> u64 {
        self.pool.work_done()
    }

    fn close(&self, py: Python) -> Vec<String> {
        py.detach(|| {
            self.pool.close();
            self.pool.inbox().rest()
        })
    }
}
