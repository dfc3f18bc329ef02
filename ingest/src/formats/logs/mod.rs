//! Logs with a line per request, from servers and from load generators.

pub mod access_log;
mod duration;
pub mod elb;
pub mod envoy;
mod fields;
pub mod gatling;
pub mod haproxy;
pub mod hey;
pub mod jmeter;
pub mod jmeter_xml;
pub mod json_lines;
pub mod k6;
mod lines;
pub mod locust;
mod object;
pub mod request_log;
pub mod spans;
pub mod vegeta;
pub mod w3c;
mod words;

use crate::error::{Error, Notes, Result};
use crate::hints::{Edge, Hints};
use crate::log::{Tally, Target};
use crate::series::Series;

/// The status of a request that became a connection, whose duration is no response time.
const UPGRADED: &str = "101";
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
            | b"460"
            | b"499"
    )
}

/// The series of the tallies that counted anything. The first is the one taken unless named.
fn series<const N: usize>(tallies: [(&str, Tally); N]) -> Vec<Series> {
    let filled = tallies.into_iter().filter(|(_, tally)| tally.total > 0).enumerate();
    filled
        .map(|(at, (name, tally))| Series { secondary: at > 0, ..Series::from_tally(name, tally) })
        .collect()
}
