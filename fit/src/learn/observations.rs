//! What there is to learn from.

use crate::Sampling;
use burstcast_qn::Limit;
use std::ops::Range;

/// One line of a log.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// Epoch seconds.
    pub end: f64,
    /// Seconds.
    pub duration: f64,
    /// The place of its class.
    pub class: usize,
    /// Whether it failed or was given up.
    pub failed: bool,
}

impl Entry {
    /// A request from its three figures.
    pub fn new(end: f64, duration: f64, class: usize) -> Self {
        Self { end, duration, class, failed: false }
    }
}

/// A log with durations, and each tier's utilization.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Observations<'a> {
    /// In the order of a request's visits.
    pub tiers: &'a [Sampling],
    /// The names of the classes.
    pub classes: &'a [String],
    /// In the order of their ends.
    pub requests: &'a [Entry],
    /// The times to learn from, in order. The log is whole in each.
    pub stretches: Vec<Range<f64>>,
    /// The resolution of the log's stamps, in seconds.
    pub stamp_step: f64,
    /// The resolution of its durations.
    pub duration_step: f64,
    /// The size of the pool, where it is known.
    pub workers: Option<u32>,
    /// The limits inside a request that are known, each with its size.
    pub limits: &'a [(Limit, u32)],
    /// The calls that the requests led to, where they come from spans.
    pub spans: Option<&'a crate::spans::Traces>,
    /// Whether a fixed number of users made the log, which then says nothing of crowds.
    pub closed: bool,
}
