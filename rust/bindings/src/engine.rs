//! `Engine`, `Plan` and `Reader`. `python/qcommute_rs/_engine.pyi` documents them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use qcommute_engine::{self as core, Record, Request};

use crate::convert::{self, ChunkTuple, InputError, interruptible, raise};

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct Engine(pub Arc<dyn core::Engine>);

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python, description: String) -> PyResult<Self> {
        py.detach(|| core::compile(&description)).map(Self).map_err(raise)
    }

    #[pyo3(signature = (order, sources, *, done, threads, state = None))]
    fn plan(
        &self,
        py: Python,
        order: u32,
        sources: Vec<ChunkTuple>,
        done: Vec<String>,
        threads: usize,
        state: Option<(char, u32)>,
    ) -> PyResult<Plan> {
        let letter =
            |axis| "xyz".find(axis).ok_or_else(|| InputError::new_err("an axis is x, y or z"));
        let state =
            state.map(|(axis, last)| letter(axis).map(|letter| (letter, last))).transpose()?;
        let sources = convert::chunks(sources)?;
        let plan = || {
            let done = done
                .iter()
                .map(|text| Record::parse_pieces(text))
                .collect::<core::Result<Vec<_>>>()?
                .concat();
            let plan =
                self.0.plan(&Request { order, sources: &sources, done: &done, threads, state })?;
            let tasks = plan.tasks.iter().map(|task| Ok((task.to_bytes()?, task.work())));
            Ok(Plan { tasks: tasks.collect::<core::Result<_>>()?, pruned: plan.pruned })
        };
        py.detach(plan).map_err(raise)
    }

    fn audit(&self, py: Python, order: u32, chunk: ChunkTuple) -> PyResult<String> {
        let chunk = convert::chunk(chunk)?;
        interruptible(py, |control| {
            self.0.audit(order, &chunk, control).map(|record| convert::record_json(&record))
        })
    }

    fn overlap(
        &self,
        py: Python,
        order: u32,
        chunks: Vec<ChunkTuple>,
    ) -> PyResult<BTreeMap<String, String>> {
        let chunks = convert::chunks(chunks)?;
        interruptible(py, |control| self.0.overlap(order, chunks, control))
    }

    #[pyo3(signature = (order, chunks, *, expand = true, weights = None))]
    fn read(
        &self,
        py: Python,
        order: u32,
        chunks: Vec<ChunkTuple>,
        expand: bool,
        weights: Option<Vec<u32>>,
    ) -> PyResult<Reader> {
        let chunks = convert::chunks(chunks)?;
        let reader = py.detach(|| self.0.read(order, chunks, expand, weights.as_deref()));
        reader.map(|reader| Reader(Mutex::new(reader))).map_err(raise)
    }
}

#[pyclass(frozen, get_all, module = "qcommute_rs._engine")]
pub struct Plan {
    tasks: Vec<(Vec<u8>, u64)>,
    pruned: bool,
}

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct Reader(Mutex<Box<dyn core::Reader>>);

impl Reader {
    fn lines<'py>(
        &self,
        py: Python<'py>,
        read: impl FnOnce(&mut dyn core::Reader) -> core::Result<String> + Send,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let text = py.detach(|| read(&mut **self.0.lock().unwrap_or_else(PoisonError::into_inner)));
        Ok(PyBytes::new(py, text.map_err(raise)?.as_bytes()))
    }
}

#[pymethods]
impl Reader {
    fn terms<'py>(&self, py: Python<'py>, size: usize) -> PyResult<Bound<'py, PyBytes>> {
        self.lines(py, |reader| reader.terms(size))
    }

    #[pyo3(signature = (size, values = None))]
    fn rows<'py>(
        &self,
        py: Python<'py>,
        size: usize,
        values: Option<Vec<String>>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        self.lines(py, |reader| reader.rows(size, values.as_deref()))
    }
}
