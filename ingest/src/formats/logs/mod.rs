//! Logs with a line per request, from servers and from load generators.

mod counter;
mod duration;
mod fields;
pub mod gatling;
pub mod jmeter;
pub mod jmeter_xml;
pub mod k6;
pub mod lines;
pub mod locust;
mod object;
mod order;
mod pattern;
pub mod request_log;
mod sample;
mod shape;
pub mod spans;
mod statement;
mod syntax;
mod writers;

pub use shape::Shape;
pub use statement::Statement;

use crate::error::{Error, Notes, Result};
use crate::hints::{Edge, Hints};
use crate::log::{Tally, Target};
use crate::series::Series;

/// One bad row is forgiven for this many good ones. More suggest that the format is misread.
const GOOD_PER_BAD: u64 = 20;

/// The rows of a log that cannot be read.
#[derive(Default)]
pub struct Damage {
    count: u64,
    first: Option<Error>,
}

impl Damage {
    pub fn add(&mut self, line: u64, error: Error) {
        self.count += 1;
        self.first.get_or_insert(error.at(line));
    }

    /// Passes over a row that could not be counted, unless the fault is the whole file's.
    #[inline]
    fn forgive(&mut self, line: impl FnOnce() -> u64, counted: Result<()>) -> Result<()> {
        match counted {
            Err(error) if error.is_of_row => self.add(line(), error),
            other => other.map_err(|error| error.at(line()))?,
        }
        Ok(())
    }

    /// Warns of a few among many `good` rows, and refuses more.
    pub fn judge(self, good: u64, notes: &mut Notes) -> Result<()> {
        let Some(first) = self.first else { return Ok(()) };
        if self.count * GOOD_PER_BAD > good {
            return Err(first);
        }
        let rows =
            if self.count == 1 { "1 row is".into() } else { format!("{} rows are", self.count) };
        notes.warn(format!(
            "{rows} damaged and left out, from {}",
            first.to_string().trim_end_matches('.')
        ));
        Ok(())
    }
}

/// Counts a request by its stamp, with its duration, what it asked for and whether it failed.
#[inline]
fn count(
    tally: &mut Tally,
    stamp: f64,
    edge: Edge,
    (duration, target, failed): (Option<f64>, Target, bool),
    hints: &Hints,
) -> Result<()> {
    let added = duration.filter(|_| edge == Edge::Start).unwrap_or(0.0);
    let kind = tally.kinds.add(&target, duration, &hints.groups);
    tally.stamps.see(stamp);
    tally.add(stamp + added, duration, kind, failed)
}

/// Whether an HTTP status is a server's error or a time-out, or stands for no reply at all: nginx's
/// 499 and an AWS balancer's 460 say that the client gave up.
#[inline]
pub fn is_failure(status: &str) -> bool {
    matches!(
        status.as_bytes(),
        [b'5', _, _]
            | [b'5', _, _, b'.' | b' ', ..]
            | b"0"
            | b"000"
            | b"-1"
            | b"408"
            | b"444"
            | b"460"
            | b"499"
    )
}

/// Whether a request succeeded, by a word for that.
#[inline]
fn outcome(cell: &str) -> Option<bool> {
    let is = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(cell));
    match cell.as_bytes() {
        [] | [b'0'..=b'9', _, _] => None,
        _ if is(&["true", "ok", "success", "1", "yes"]) => Some(true),
        _ => is(&["false", "ko", "error", "failed", "failure", "timeout", "0", "no"])
            .then_some(false),
    }
}

/// The series of the tallies that counted anything. The first is the one taken unless named.
fn series<const N: usize>(tallies: [(&str, Tally); N]) -> Vec<Series> {
    let filled = tallies.into_iter().filter(|(_, tally)| tally.total > 0).enumerate();
    filled
        .map(|(at, (name, tally))| Series { secondary: at > 0, ..Series::from_tally(name, tally) })
        .collect()
}
