//! `Workers`. `python/qcommute_rs/_engine/exact.pyi` documents it.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use qcommute_engine as core;
use qcommute_runtime::{Error, Isa, Result};

use crate::convert::{SIGNAL_INTERVAL, raise, record_json};
use crate::engine::Engine;
use crate::plan::Task;

const BATCH_BYTES: usize = 1 << 17;

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct Workers {
    pool: core::Workers,
    /// A failure that waits for the records before it to be taken.
    failure: Mutex<Option<Error>>,
}

impl Workers {
    /// Takes the outcomes that come in time, up to a failure. Python handles many together far faster
    /// than one by one, so it waits on while tasks run and their records are short.
    fn take(&self, timeout: Duration) -> Result<Vec<String>> {
        let (started, mut bytes) = (Instant::now(), 0);
        let (mut records, mut failure) =
            (Vec::new(), self.failure.lock().unwrap_or_else(PoisonError::into_inner));
        while failure.is_none() {
            let waits = records.is_empty() || (self.pool.is_busy() && bytes < BATCH_BYTES);
            let left = timeout.saturating_sub(started.elapsed()) * u32::from(waits);
            let Some(outcome) = self.pool.next(left) else { break };
            match outcome {
                Ok(record) => {
 let text = record_json(&record);
 bytes += text.len();
 records.push(text); }
                Err(error) => *failure = Some(error),
            }
        }
        failure.take_if(|_| records.is_empty()).map_or(Ok(records), Err)
    }
}

#[pymethods]
impl Workers {
    #[new]
    #[pyo3(signature = (engine, threads, memory, frugal = None))]
    fn new(
        engine: &Engine,
        threads: usize,
        memory: usize,
        frugal: Option<usize>,
    ) -> PyResult<Self> {
        let memory = [memory, frugal.unwrap_or(memory)];
        let pool =
            core::Workers::new(engine.0.clone(), threads, memory, Isa::detect()).map_err(raise)?;
        Ok(Self { pool, failure: Mutex::new(None) })
    }

    fn submit(&self, task: &Task, directory: Option<PathBuf>) {
        self.pool.submit(task.0.clone(), directory);
    }

    fn poll(&self, py: Python, timeout: f64) -> PyResult<Vec<String>> {
        let (started, timeout) =
            (Instant::now(), Duration::try_from_secs_f64(timeout).unwrap_or_default());
        loop {
            let left = timeout.saturating_sub(started.elapsed());
            let records = py.detach(|| self.take(left.min(SIGNAL_INTERVAL))).map_err(raise)?;
            if !records.is_empty() || left <= SIGNAL_INTERVAL {
                return Ok(records);
            }
            py.check_signals()?;
        }
    }

    fn work_done(&self) -> u64 {
        self.pool.work_done()
    }

    fn close(&self, py: Python) -> Vec<String> {
        py.detach(|| {
            self.pool.close();
            let outcomes = std::iter::from_fn(|| self.pool.next(Duration::ZERO));
            outcomes.flatten().map(|record| record_json(&record)).collect()
        })
    }
}
