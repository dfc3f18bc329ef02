//! The model file: TOML, written by `plan` or by hand.
//!
//! Format 1 is a closed network, format 2 any row of tiers, and format 3 a graph or a row with
//! limits inside it. Each adds keys and changes none, so one reader takes all.

mod cores;
mod graph;
mod read;
mod scenario;
mod write;

use crate::Error;
use burstcast_qn::{Load, Map, Severity, Spread};
use serde::{Deserialize, Serialize};
use toml::Spanned;

const FORMATS: std::ops::RangeInclusive<u32> = 1..=3;

/// A file's text, which errors name the lines of.
#[derive(Clone, Copy)]
pub(crate) struct Text<'a>(pub(crate) &'a str);

impl Text<'_> {
    fn error(self, offset: usize, cause: impl std::fmt::Display) -> Error {
        let line = 1 + self.0.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        Error::Input(format!("line {line}: {cause}"))
    }

    /// `outline` says what such a file holds.
    pub(crate) fn parse<T: serde::de::DeserializeOwned>(self, outline: &str) -> Result<T, Error> {
        toml::from_str(self.0).map_err(|error| {
            let cause = format!(
                "{}. {outline}; times are bare numbers of seconds.",
                error.message().trim_end()
            );
            self.error(error.span().map_or(0, |span| span.start), cause)
        })
    }

    /// Puts an entry's line before the error that it gives.
    pub(crate) fn at<E, T>(
        self,
        entry: &Spanned<E>,
        read: impl FnOnce(&E) -> Result<T, Error>,
    ) -> Result<T, Error> {
        read(entry.get_ref()).map_err(|error| self.error(entry.span().start, error))
    }
}

fn spread(scv: Option<f64>, shape: &Option<Vec<f64>>) -> Result<Spread, Error> {
    match (scv, shape) {
        (scv, None) => Ok(Spread::Scv(scv.unwrap_or(1.0))),
        (None, Some(shape)) => Ok(Spread::Shape(shape.clone())),
        _ => Err(Error::Input("give scv or shape, not both".into())),
    }
}

/// Refuses a `name` that one of the `earlier` has.
fn once<'a>(
    what: &str,
    name: &str,
    mut earlier: impl Iterator<Item = &'a String>,
) -> Result<(), Error> {
    let twice = || Error::Input(format!("two {what} are named \"{name}\"; rename one"));
    if earlier.any(|other| other == name) { Err(twice()) } else { Ok(()) }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedWarning {
    code: String,
    severity: Severity,
    cause: String,
    remedy: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedMeasurement {
    load: Load,
    throughput: f64,
    response_time: Option<f64>,
    p95: Option<f64>,
}

/// Phases as people read them.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Phases {
    /// Each phase's multiple of the mean rate or speed.
    levels: Vec<f64>,
    /// The rates from each phase to each other.
    switching: Vec<Vec<f64>>,
}

impl Phases {
    fn of(map: &Map) -> Self {
        let levels = map.d1().iter().map(|row| row.iter().sum()).collect();
        Self { levels, switching: map.switching_rates() }
    }

    fn map(&self) -> Result<Map, Error> {
        Ok(Map::modulated(&self.levels, &self.switching)?)
    }
}
