//! `OriginalLayer`. `python/qcommute_rs/_engine/exact.pyi` documents it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use qcommute_engine::compile;
use qcommute_lattice::Description;
use qcommute_original::{self as core, Layer};
use qcommute_runtime::Error;

use crate::convert::{self, ChunkTuple, interruptible, raise};
use crate::engine::Reader;

/// Evaluates `$body` with `$model` compiled from a description, in whichever dimension it has.
macro_rules! with_model {
    ($description:expr, |$model:ident| $body:expr) => {
        with_model!($description, $model, $body, 1 2 3)
    };
    ($description:expr, $model:ident, $body:expr, $($dimension:literal)*) => {
        Description::parse($description).and_then(|description| match description.dimension {
            $($dimension => {
                let $model = Arc::new(description.compile::<$dimension>()?);
                $body
            })*
            _ => unreachable!("`parse` has checked the dimension"),
        })
    };
}

#[pyclass(frozen, module = "qcommute_rs._engine")]
pub struct OriginalLayer(Layer);

#[derive(IntoPyObject)]
struct LayerSummary {
    strings: u64,
    terms: u64,
    merged: bool,
    squares: BTreeMap<String, String>,
    quench: BTreeMap<String, String>,
}

#[pymethods]
impl OriginalLayer {
    #[new]
    fn new(folder: PathBuf, order: u32) -> Self {
        Self(Layer { folder, order })
    }

    fn outline(&self, py: Python, size: u64) -> (Option<(usize, bool)>, usize, bool) {
        let outline = py.detach(|| self.0.outline(size));
        (outline.kind, outline.parameters, outline.whole)
    }

    #[pyo3(signature = (description, memory, *, squares))]
    fn summarise(
        &self,
        py: Python,
        description: &str,
        memory: usize,
        squares: bool,
    ) -> PyResult<LayerSummary> {
        let core::Summary { strings, terms, merged, squares, quench } =
            interruptible(py, |control| {
                with_model!(description, |model| core::summarise(
                    &self.0, &model, squares, memory, control
                ))
            })?;
        Ok(LayerSummary { strings, terms, merged, squares, quench })
    }

    #[pyo3(signature = (description, merging, *, expand))]
    fn read(&self, description: &str, merging: Option<usize>, expand: bool) -> PyResult<Reader> {
        let reader = with_model!(description, |model| core::list(&self.0, model, merging, expand));
        reader.map(|reader| Reader(Mutex::new(reader))).map_err(raise)
    }

    fn convert(
        &self,
        py: Python,
        description: &str,
        directory: PathBuf,
        memory: usize,
    ) -> PyResult<Option<String>> {
        let record = interruptible(py, |control| {
            if Description::parse(description)?.axis.is_some() {
                return Err(Error::Input(
                    "only a run by boxes can take orders from elsewhere".into(),
                ));
            }
            with_model!(description, |model| core::convert(
                &self.0, &model, &directory, memory, control
            ))
        })?;
        Ok(record.as_ref().map(qcommute_engine::Record::json))
    }

    fn compare(
        &self,
        py: Python,
        description: &str,
        chunks: Vec<ChunkTuple>,
    ) -> PyResult<Option<String>> {
        let chunks = convert::chunks(chunks)?;
        interruptible(py, |control| {
            let stored = compile(description)?.open(self.0.order, chunks)?;
            with_model!(description, |model| core::compare(&self.0, &model, &stored, control))
        })
    }
}
