//! Response times that are known only as counts in buckets, interval by interval.

use crate::{Evidence, Measured};
use std::ops::Range;

/// The error of a logarithm that is interpolated within a bucket, as a share of the bucket's width.
/// It would be 0.29 if nothing were known of the shape.
const INTERPOLATION: f64 = 0.1;

/// A latency histogram over time.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Histogram {
    /// The names of the classes.
    pub classes: Vec<String>,
    /// The upper bounds of the buckets in seconds, rising, the last infinite.
    pub bounds: Vec<f64>,
    /// Each interval, in epoch seconds and in order.
    pub intervals: Vec<Range<f64>>,
    /// For each bound and interval: the requests of any class that took at most that long.
    pub at_most: Vec<Vec<f64>>,
    /// For each class and interval: its requests.
    pub requests: Vec<Vec<f64>>,
    /// For each class and interval: the seconds that they took in all.
    pub seconds: Vec<Vec<f64>>,
}

/// A histogram, added up over some of its intervals.
pub(crate) struct Totals<'a> {
    of: &'a Histogram,
    length: f64,
    at_most: Vec<f64>,
    requests: Vec<f64>,
    seconds: Vec<f64>,
}

impl Histogram {
    /// Over the intervals whose middles lie in `times`.
    pub(crate) fn totals(&self, times: &[Range<f64>]) -> Totals<'_> {
        let place = |time: f64| self.intervals.partition_point(|i| i.start.midpoint(i.end) < time);
        let rows = || times.iter().flat_map(|time| place(time.start)..place(time.end));
        let sums = |columns: &[Vec<f64>]| {
            columns.iter().map(|column| rows().filter_map(|at| column.get(at)).sum()).collect()
        };
        Totals {
            of: self,
            length: rows().map(|at| self.intervals[at].end - self.intervals[at].start).sum(),
            at_most: sums(&self.at_most),
            requests: sums(&self.requests),
            seconds: sums(&self.seconds),
        }
    }
}

impl Totals<'_> {
    pub(crate) fn count(&self) -> f64 {
        self.requests.iter().sum()
    }

    pub(crate) fn rate(&self) -> f64 {
        if self.length > 0.0 { self.count() / self.length } else { 0.0 }
    }

    pub(crate) fn mean(&self) -> f64 {
        self.seconds.iter().sum::<f64>() / self.count()
    }

    /// The mean of a class, if it had requests.
    pub(crate) fn mean_of(&self, class: &str) -> Option<f64> {
        let at = self.of.classes.iter().position(|name| name == class)?;
        Some(self.seconds.get(at)? / self.requests.get(at)?).filter(|mean| mean.is_finite())
    }

    /// Each class's name and requests.
    pub(crate) fn mix(&self) -> Vec<(String, f64)> {
        self.of.classes.iter().cloned().zip(self.requests.iter().copied()).collect()
    }

    /// The 95th percentile, and the standard error of its logarithm for lying somewhere in a
    /// bucket. `None` in the first bucket or the last, which have only one end.
    pub(crate) fn p95(&self) -> Option<(f64, f64)> {
        let (all, at) = (*self.at_most.last()?, self.p95_bucket()?);
        let (low, high) = (*self.of.bounds.get(at.checked_sub(1)?)?, *self.of.bounds.get(at)?);
        // Between the bounds the times are taken as log-logistic, whose log-odds are a line in the
        // logarithm of the time. Prometheus's even spread puts a percentile too high in a tail.
        let odds = |count: f64| ((count + 0.5) / (all - count + 0.5).max(0.5)).ln();
        let [below, above] = [at - 1, at].map(|at| odds(self.at_most[at]));
        let share = (odds(0.95 * all) - below) / (above - below);
        let p95 = low * (high / low).powf(share);
        high.is_finite().then(|| (p95, INTERPOLATION * (high / low).ln())).filter(|_| p95 > 0.0)
    }

    /// Whether `time` is in the bucket of the 95th percentile, and so may be that percentile.
    pub(crate) fn may_be_p95(&self, time: f64) -> bool {
        self.p95_bucket() == self.of.bounds.iter().position(|bound| *bound >= time)
    }

    fn p95_bucket(&self) -> Option<usize> {
        let all = self.at_most.last()?;
        self.at_most.iter().position(|count| *count >= 0.95 * all)
    }

    pub(crate) fn measured(&self) -> Measured {
        let p95 = self.p95().map(|(p95, _)| p95);
        Measured { throughput: self.rate(), response_time: Some(self.mean()), p95 }
    }
}

impl Evidence {
    /// Takes the response times from `histogram`, over the time that the tiers were sampled.
    ///
    /// # Errors
    /// It has no request in that time.
    pub fn take_histogram(&mut self, histogram: Histogram) -> Result<(), crate::Error> {
        let whole = histogram.totals(&burstcast_fit::recorded(&self.tiers));
        if whole.count() <= 0.0 {
            return Err(crate::Error::Input(
                "the latency histogram has no request in the time of the recording; give one of the \
                 same period"
                    .into(),
            ));
        }
        self.generator.response_time.get_or_insert(whole.mean());
        self.histogram = Some(histogram);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Histogram;

    #[test]
    fn a_percentile_is_found_within_its_bucket() {
        let p95 = |mean: f64| {
            let bounds = vec![0.05, 0.1, 0.25, 0.5, 1.0, f64::INFINITY];
            let exponential = |bound: &f64| vec![1e6 * (1.0 - (-bound / mean).exp())];
            let at_most = bounds.iter().map(exponential).collect();
            let intervals = vec![0.0..1.0; 1];
            let histogram = Histogram { bounds, intervals, at_most, ..Histogram::default() };
            histogram.totals(&histogram.intervals).p95()
        };
        for mean in [0.02, 0.04, 0.06, 0.1, 0.15, 0.25] {
            let (found, error) = p95(mean).unwrap();
            assert!((found / mean / 20f64.ln()).ln().abs() < 2.0 * error, "{mean}: {found}");
        }
        assert_eq!((p95(0.01), p95(0.5)), (None, None));
    }
}
