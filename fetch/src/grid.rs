//! The period, and the intervals of it that all files share.
//!
//! Each target is scraped at its own moments. The intervals run between the scrapes of one target
//! of the request counter, so that its counts stay whole; other growth is shared out by time.

use crate::Result;
use crate::source::Source;
use std::fmt;

/// A year and a month, as for a log.
const MOST_DAYS: i64 = 400;
/// 87 days at 15 s. One column of so many intervals is held in memory at a time.
const MOST_INTERVALS: i64 = 500_000;
/// How much longer than the step a scrape interval may seem: cAdvisor's stamps wander by that much.
const SLACK: f64 = 1.25;
/// A stamp within this part of a step from a boundary is a scrape on it, a little late or early.
const JITTER: i64 = 50;

/// A stretch of time.
#[derive(Debug, Clone, Copy)]
pub struct Period {
    pub(crate) from: i64,
    pub(crate) to: i64,
}

impl Period {
    /// From epoch seconds.
    pub fn new(from: i64, to: i64) -> Result<Self> {
        let period = Self { from, to };
        if to.saturating_sub(from) > MOST_DAYS * 86400 || !(0..1 << 36).contains(&to) {
            fail!(Period, "the period is past the limit of {MOST_DAYS} days. Give a shorter one");
        } else if from >= to {
            fail!(Period, "the period would run backwards, from {period}. Give an earlier start");
        }
        Ok(Self { from: from.max(0), to })
    }

    pub(crate) fn seconds(self) -> i64 {
        self.to - self.from
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = |time| jiff::Timestamp::from_second(time).unwrap_or(jiff::Timestamp::MAX);
        write!(
            f,
            "{} to {} UTC",
            time(self.from).strftime("%F %T"),
            time(self.to).strftime("%F %T")
        )
    }
}

/// Times are in epoch milliseconds.
#[derive(Clone, Copy)]
pub struct Grid {
    start: i64,
    pub step: i64,
    pub len: usize,
}

impl Grid {
    pub fn new(
        period: Period,
        counts: &Source,
        all: &[&Source],
        step: Option<f64>,
    ) -> Result<Self> {
        let slowest = all.iter().copied().max_by_key(|source| source.interval).unwrap_or(counts);
        let shortest = slowest.interval as f64 / SLACK;
        let usual = counts.interval * (shortest / counts.interval as f64).ceil() as i64;
        let step = step.map_or(usual, |seconds| (seconds * 1e3).round() as i64);
        if (step as f64) < shortest {
            let (metric, every) = (&slowest.selector, slowest.interval as f64 / 1e3);
            fail!(Step, "{metric} has a new value only every {every} s. Give at least that step");
        }
        let offset = (counts.stamp - period.from * 1000).rem_euclid(step);
        let (len, seconds) = ((period.seconds() * 1000 - offset) / step, step as f64 / 1e3);
        if !(2..=MOST_INTERVALS).contains(&len) {
            fail!(
                Step,
                "the period has {len} intervals of {seconds} s, and must have 2 to \
                 {MOST_INTERVALS}. Give another period or another step"
            );
        }
        Ok(Self { start: period.from * 1000 + offset, step, len: len as usize })
    }

    pub fn seconds(self) -> f64 {
        self.step as f64 / 1e3
    }

    /// The start of an interval.
    pub fn boundary(self, at: usize) -> i64 {
        self.start + at as i64 * self.step
    }

    /// The time from the interval `first` to `last`, and `margin` intervals on each side.
    pub fn period(self, first: usize, last: usize, margin: i64) -> Period {
        let from = (self.boundary(first) - margin * self.step).max(0);
        Period { from: from / 1000, to: (self.boundary(last + 1) + margin * self.step) / 1000 }
    }

    pub fn without_jitter(self, stamp: i64) -> i64 {
        let late = (stamp - self.start + self.step / 2).rem_euclid(self.step) - self.step / 2;
        if late.abs() * JITTER <= self.step { stamp - late } else { stamp }
    }

    /// Each interval that overlaps the time from `from` to `to`, and by how many milliseconds.
    pub fn overlaps(self, from: i64, to: i64) -> impl Iterator<Item = (usize, i64)> {
        let place = |time: i64| ((time - self.start).max(0) / self.step).min(self.len as i64);
        let overlap = move |at| (at, to.min(self.boundary(at + 1)) - from.max(self.boundary(at)));
        (place(from) as usize..place(to + self.step - 1) as usize).map(overlap)
    }
}
