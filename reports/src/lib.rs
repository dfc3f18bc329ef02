//! Tables, JSON, CSV, plots and the HTML report, for burstcast.
//!
//! Everything here turns a result into text. No model figure is computed, and no file is written.

mod classes;
pub mod comparison;
mod csv;
mod diagram;
mod glance;
mod graph;
mod html;
pub mod layers;
mod learned;
mod method;
mod otlp;
mod planning;
mod plots;
mod report;
pub mod scenario;
mod services;
mod slider;
mod table;
mod tables;
pub mod terminal;
mod text;
mod trust;
mod units;
mod verdict;

pub use burstcast_forecast::{
    Forecast, Gate, GivesWay, Input, Measured, MeasuredMiss, Observed, Paper, Point, SelfCheck,
    Sizing, TierResult, Timeline,
};
pub use csv::{write_log, write_trace};
pub use otlp::write_spans;
pub use plots::names_a_plot;
pub use report::report;
pub use text::{indented, printable, warning, warnings};

use serde::Serialize;

/// A result that could not be drawn or laid out.
#[derive(Debug, thiserror::Error)]
#[error("the report could not be made: {0}")]
pub struct Error(String);

impl Error {
    fn new(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

/// A result with the `format` number that every saved one carries.
#[derive(Debug, Serialize)]
pub struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    result: T,
}

impl<T> Versioned<T> {
    /// `result` in the current format.
    pub fn new(result: T) -> Self {
        Self { format: 1, result }
    }
}

/// Any result as indented JSON, ending in a newline.
pub fn json(value: &impl Serialize) -> Result<String, serde_json::Error> {
    Ok(serde_json::to_string_pretty(value)? + "\n")
}
