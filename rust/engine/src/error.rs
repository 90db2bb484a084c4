//! What can go wrong, with the evidence that a user needs.

use std::io;
use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(String),
    #[error("{} is damaged: {reason}", path.display())]
    Damage { path: PathBuf, reason: String },
    #[error("cannot {action} {}: {source}", path.display())]
    Io { action: &'static str, path: PathBuf, source: io::Error },
    #[error("the memory limit is too small for this order: raise it, or use fewer threads")]
    Memory,
    #[error("cancelled")]
    Cancelled,
    #[error("internal error, please report it: {0}")]
    Internal(String),
}

impl Error {
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action, path: path.to_owned(), source }
    }

    pub(crate) fn damage(path: &Path, reason: impl Into<String>) -> Self {
        Self::Damage { path: path.to_owned(), reason: reason.into() }
    }
}
