//! Errors and arguments on their way across the boundary.

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;
use qcommute_engine::Chunk;
use qcommute_runtime::{Control, Error, Result};

pyo3::import_exception!(qcommute_rs.errors, InputError);
pyo3::import_exception!(qcommute_rs.errors, RunError);
pyo3::import_exception!(qcommute_rs.errors, DamageError);

/// How long native code may wait before Python gets to handle a signal.
pub const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Input(_) => InputError::new_err(error.to_string()),
        Error::Damage { .. } => DamageError::new_err(error.to_string()),
        _ => RunError::new_err(error.to_string()),
    }
}

/// A chunk as Python holds it: path, bytes and checksum.
pub type ChunkTuple = (PathBuf, u64, String);

pub fn chunk((path, bytes, checksum): ChunkTuple) -> PyResult<Chunk> {
    let checksum = u64::from_str_radix(&checksum, 16);
    Ok(Chunk {
        path,
        bytes,
        checksum: checksum.map_err(|_| InputError::new_err("a checksum is 16 hex digits"))?,
    })
}

pub fn chunks(tuples: Vec<ChunkTuple>) -> PyResult<Vec<Chunk>> {
    tuples.into_iter().map(chunk).collect()
}

/// Runs `work` on a thread of its own, and cancels it when a Python signal handler raises.
pub fn interruptible<T: Send>(
    py: Python,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    let control = &Control::default();
    py.detach(|| {
        let (sender, receiver) = channel();
        std::thread::scope(|scope| {
            scope.spawn(move || sender.send(work(control)).ok());
            loop {
                match receiver.recv_timeout(SIGNAL_INTERVAL) {
                    Ok(outcome) => return outcome.map_err(raise),
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(raise(Error::Internal("a thread died".into())));
                    }
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| control.cancel())?
                    }
                }
            }
        })
    })
}
