//! Released names that have been superseded.

use crate::error::Error;
use crate::hints::Hints;
use crate::load_test::{LoadTest, LoadTestRow};
use std::path::Path;

/// The rows of [`LoadTest::read`].
pub fn read_load_test(path: &Path, hints: &Hints) -> Result<Vec<LoadTestRow>, Error> {
    LoadTest::read(path, hints).map(|test| test.rows)
}
