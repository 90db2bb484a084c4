//! What is done with a finished order: listing its strings and checking them.

pub mod checks;
pub mod strings;
pub mod text;
