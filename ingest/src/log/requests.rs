//! The requests of a log, one by one.

use std::ops::Range;

/// The requests of a log that has a line for each.
///
/// About a million are kept at most. Past that, whole blocks of ten minutes are dropped evenly,
/// though never the busiest, and a block that is too full by itself is cut short.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Requests {
    /// The names of the classes: the most frequent first, and `other` last. A log with no labels
    /// or paths has the one class `all`.
    pub classes: Vec<String>,
    /// In the order of their ends, and in the file's order where those are equal.
    pub kept: Vec<Request>,
    /// Epoch seconds, in order. `kept` holds every request that ended within these, and no other.
    /// A gap in the recording is in none of them.
    pub stretches: Vec<Range<f64>>,
    /// The number of requests in the whole log.
    pub total: u64,
    /// How many of those failed.
    pub failed: u64,
    /// The resolution of the stamps, in seconds.
    pub stamp_step: f64,
    /// The resolution of the durations, in seconds.
    pub duration_step: f64,
}

/// One request.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request {
    /// When it ended, in epoch seconds.
    pub end: f64,
    /// How long it took, in seconds. NaN if the log does not say.
    pub duration: f32,
    /// Its place in [`Requests::classes`].
    pub class: u16,
    /// Whether it had a status of 500 or more, timed out or got no reply, or the load generator failed it.
    pub failed: bool,
}
