//! Errors, warnings and statistics, which know nothing of systems.

mod error;
mod estimate;
mod gamma;
mod histogram;
mod percentiles;
mod root;
mod sensitivity;
mod warning;

pub use error::Error;
pub(crate) use error::{at_most, require};
pub(crate) use estimate::{Estimate, Z95};
pub(crate) use gamma::Gamma;
pub(crate) use histogram::Histogram;
pub(crate) use percentiles::Distribution;
pub use percentiles::Percentiles;
pub(crate) use root::crossing;
pub use sensitivity::Sensitivity;
pub use warning::{Concern, Severity, Warning};
