//! `Engine` and `Reader`. `python/qcommute_rs/_engine/exact.pyi` documents them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use qcommute_engine::{self as core, Listing, Record, Request};
use qcommute_runtime::Result;
use rug::Integer;

use crate::columns::Column;
use crate::convert::{self, ChunkTuple, InputError, interruptible, raise};
use crate::plan::Plan;

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct Engine(pub Arc<dyn core::Engine>);

fn letter(axis: char) -> PyResult<usize> {
    "xyz".find(axis).ok_or_else(|| InputError::new_err("an axis is x, y or z"))
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python, description: String) -> PyResult<Self> {
        py.detach(|| core::compile(&description)).map(Self).map_err(raise)
    }

    #[pyo3(signature = (order, sources, *, done, threads, sums = 0, state = None, sweep = false, weight = None))]
    #[allow(clippy::too_many_arguments)]
    fn plan(
        &self,
        py: Python,
        order: u32,
        sources: Vec<ChunkTuple>,
        done: Vec<String>,
        threads: usize,
        sums: usize,
        state: Option<(char, u32)>,
        sweep: bool,
        weight: Option<u32>,
    ) -> PyResult<Plan> {
        let state =
            state.map(|(axis, last)| letter(axis).map(|letter| (letter, last))).transpose()?;
        let sources = convert::chunks(sources)?;
        let plan = || {
            let done = done
                .iter()
                .map(|text| Record::parse_pieces(text))
                .collect::<Result<Vec<_>>>()?
                .concat();
            let request = Request {
                order,
                sources: &sources,
                done: &done,
                threads,
                sums,
                state,
                sweep,
                weight,
            };
            self.0.plan(&request).map(|plan| Plan::new(plan, sweep))
        };
        py.detach(plan).map_err(raise)
    }

    fn cost(&self, py: Python, state: Option<char>) -> PyResult<Option<f64>> {
        let state = state.map(letter).transpose()?;
        Ok(py.detach(|| self.0.cost(state)))
    }

    fn audit(&self, py: Python, order: u32, chunk: ChunkTuple) -> PyResult<String> {
        let chunk = convert::chunk(chunk)?;
        interruptible(py, |control| {
            self.0.audit(order, &chunk, control).map(|record| record.json())
        })
    }

    fn left_out(&self, order: u32, counts: &str) -> PyResult<Vec<(String, bool)>> {
        self.0.left_out(order, counts).map_err(raise)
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

    #[pyo3(signature = (order, chunks, *, expand = true, weights = None, denominator = "1"))]
    fn read(
        &self,
        py: Python,
        order: u32,
        chunks: Vec<ChunkTuple>,
        expand: bool,
        weights: Option<Vec<u32>>,
        denominator: &str,
    ) -> PyResult<Reader> {
        let chunks = convert::chunks(chunks)?;
        let denominator = denominator.parse::<Integer>().ok().filter(Integer::is_positive);
        let denominator = denominator
            .ok_or_else(|| InputError::new_err("a denominator is a positive integer"))?;
        let reader =
            py.detach(|| self.0.read(order, chunks, Listing { expand, weights, denominator }));
        reader.map(|reader| Reader(Mutex::new(reader))).map_err(raise)
    }
}

#[pyfunction]
#[pyo3(signature = (order, chunks, threads = 1))]
pub fn check_chunks(
    py: Python,
    order: u32,
    chunks: Vec<ChunkTuple>,
    threads: usize,
) -> PyResult<()> {
    let chunks = convert::chunks(chunks)?;
    interruptible(py, |control| core::check_chunks(&chunks, order, threads, control))
}

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct Reader(pub Mutex<Box<dyn core::Reader>>);

impl Reader {
    fn detached<T: Send>(
        &self,
        py: Python,
        read: impl FnOnce(&mut dyn core::Reader) -> Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| read(&mut **self.0.lock().unwrap_or_else(PoisonError::into_inner)))
            .map_err(raise)
    }
}

#[pymethods]
impl Reader {
    fn terms<'py>(&self, py: Python<'py>, size: usize) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, self.detached(py, |reader| reader.terms(size))?.as_bytes()))
    }

    #[pyo3(signature = (size, places, values = None))]
    fn columns(
        &self,
        py: Python,
        size: usize,
        places: Vec<usize>,
        values: Option<Vec<String>>,
    ) -> PyResult<Vec<Column>> {
        self.detached(py, |reader| {
            let columns = reader.columns(size, &places, values.as_deref())?;
            Ok(columns.into_iter().map(Column).collect())
        })
    }
}
