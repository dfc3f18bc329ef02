//! From the raw samples of counters to their growth in each interval.
//!
//! Differences are taken series by series, before any sum, so that one process's restart does not
//! show as a fall of the total.

use crate::Result;
use crate::grid::Grid;
use crate::ledger::{Cell, Ledger};
use crate::reply::{Labels, Series};
use crate::source::Source;
use crate::trace::Trace;
use std::collections::hash_map::{Entry, HashMap};

/// Series of one metric over the whole period. Each takes about 100 bytes of memory.
const MOST_SERIES: usize = 1_000_000;

impl Trace<'_> {
    /// Adds up the series of `source` by their keys, leaving out those that have none. `check`
    /// sees each piece first.
    pub fn sums<K: Ord>(
        &mut self,
        source: &Source,
        key: impl Fn(&Labels) -> Option<K>,
        mut check: impl FnMut(&[Series]) -> Result<()>,
    ) -> Result<Ledger<K>> {
        let (grid, selector) = (self.grid, &source.selector);
        let period = grid.period(0, grid.len - 1, 3);
        let mut ledger = Ledger { file: self.folder.scratch()?, len: grid.len, columns: [].into() };
        let mut counters: HashMap<u64, (usize, Counter)> = HashMap::new();
        let (mut rises, mut falls) = (0, 0);
        self.server.samples(selector, period, |piece, span| {
            check(piece)?;
            for series in piece {
                let Some(key) = key(&series.labels) else { continue };
                let (column, counter) = match counters.entry(series.labels.hash("")) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert((ledger.column(key)?, Counter::default())),
                };
                let mut strip = Strip(grid, Vec::new());
                series.samples.iter().for_each(|sample| counter.take(*sample, source, &mut strip));
                ledger.add(*column, &strip.1)?;
                rises += series.rises().count();
                falls += series.samples.windows(2).filter(|pair| pair[1].1 < pair[0].1).count();
            }
            if counters.len() > MOST_SERIES {
                fail!("{selector} is past the limit of {MOST_SERIES} series. Narrow the selector");
            }
            (self.advance)(source.weight * span.seconds() as f64 / period.seconds() as f64);
            Ok(true)
        })?;
        // A counter falls only when its process restarts.
        if falls >= 10 && 5 * falls > rises {
            fail!(
                "{selector} falls {falls} times and rises {rises} times, so it is a gauge, or \
                 several processes that answer in turn. Give a counter or a histogram, not a rate"
            );
        }
        for (column, counter) in counters.values() {
            let mut strip = Strip(grid, Vec::new());
            counter.end(grid.step, &mut strip);
            ledger.add(*column, &strip.1)?;
        }
        Ok(ledger)
    }
}

/// What is remembered of a series from one sample to the next.
#[derive(Default)]
struct Counter {
    last: Option<(i64, f64)>,
    /// The growth and the milliseconds between good samples so far.
    growth: f64,
    time: i64,
}

impl Counter {
    fn take(&mut self, (stamp, value): (i64, f64), source: &Source, strip: &mut Strip) {
        let (step, stamp) = (strip.0.step, strip.0.without_jitter(stamp));
        let distance = self.last.map_or(step, |(before, _)| stamp - before);
        match self.last {
            _ if distance <= 0 || value < 0.0 => return,
            // The last value again, before a new one is due.
            Some((_, earlier)) if value == earlier && 10 * distance < 9 * source.interval => return,
            Some((before, earlier)) if value >= earlier => {
                let growth = value - earlier;
                let missed = distance as f64 > source.longest * step as f64;
                strip.spread(before, stamp, growth, missed.then_some(growth));
                if !missed {
                    (self.growth, self.time) = (self.growth + growth, self.time + distance);
                }
            }
            // New, or reset. It has most likely counted up from zero since the last scrape.
            _ => {
                let reach = distance.min(step);
                self.end(reach, strip);
                strip.spread(stamp - reach, stamp, value, Some(value));
            }
        }
        self.last = Some((stamp, value));
    }

    /// What a counter counted after its last scrape is lost.
    fn end(&self, reach: i64, strip: &mut Strip) {
        if let Some((stamp, _)) = self.last {
            let usual = self.growth * reach as f64 / self.time.max(1) as f64;
            strip.spread(stamp, stamp + reach, 0.0, Some(usual));
        }
    }
}

/// What one series adds to each interval in one piece.
struct Strip(Grid, Vec<(usize, Cell)>);

impl Strip {
    /// Shares `growth` out by time. No call starts or ends earlier than the one before it.
    fn spread(&mut self, from: i64, to: i64, growth: f64, doubt: Option<f64>) {
        self.1.extend(self.0.overlaps(from, to).map(|(at, overlap)| {
            let (share, seconds) = (overlap as f64 / (to - from) as f64, overlap as f64 / 1e3);
            let (seen, blind) = if doubt.is_some() { (0.0, seconds) } else { (seconds, 0.0) };
            (at, Cell { growth: growth * share, doubt: doubt.unwrap_or(0.0) * share, seen, blind })
        }));
    }
}
