//! Percentiles and deadline misses from a simulation, with their 95% intervals.

use super::{Options, Solution};
use crate::basics::{Distribution, Estimate, Gamma, Histogram, Percentiles};

/// The response times seen.
#[derive(Debug, Clone, Default)]
pub(crate) struct Times {
    histogram: Histogram,
    /// The sums of weights, times and squared times.
    sums: [f64; 3],
    /// The requests that failed, and so have none.
    pub(crate) failed: f64,
}

impl Times {
    #[inline]
    pub(crate) fn record(&mut self, time: f64, weight: f64) {
        self.histogram.record(time, weight);
        self.sums.iter_mut().zip([1.0, time, time * time]).for_each(|(sum, x)| *sum += weight * x);
    }

    pub(crate) fn add(&mut self, other: &Self, weight: f64) {
        self.histogram.add(&other.histogram, weight);
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, more)| *sum += weight * more);
        self.failed += weight * other.failed;
    }

    pub(crate) fn sum_of<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        parts.for_each(|part| all.add(part, 1.0));
        all
    }

    pub(crate) fn count(&self) -> f64 {
        self.sums[0]
    }

    pub(crate) fn sum(&self) -> f64 {
        self.sums[1]
    }

    /// Infinite if there are none.
    pub(crate) fn mean(&self) -> f64 {
        if self.count() > 0.0 { self.sum() / self.count() } else { f64::INFINITY }
    }

    pub(crate) fn variance(&self) -> f64 {
        (self.sums[2] / self.count() - self.mean().powi(2)).max(0.0)
    }

    pub(crate) fn quantile(&self, p: f64) -> f64 {
        if p < 1.0 && self.count() > 0.0 { self.histogram.quantile(p) } else { f64::INFINITY }
    }

    /// The percentiles with each failure taken as never answered; none if nothing failed.
    pub(crate) fn with_failures(&self, options: &Options) -> Percentiles {
        let levels = if self.failed > 0.0 { &options.percentiles[..] } else { &[] };
        Percentiles::new(levels, |p| self.quantile(p * (1.0 + self.failed / self.count())))
    }
}

impl Solution {
    /// Adds the percentiles and the share of misses that `options` ask for.
    pub(crate) fn add_tail(
        &mut self,
        times: &impl Distribution,
        gamma: Gamma,
        solver: &'static str,
        options: &Options,
    ) {
        self.percentiles = Percentiles::new(&options.percentiles, |p| times.quantile(p));
        self.gamma_percentiles = Percentiles::new(&options.percentiles, |p| gamma.quantile(p));
        self.miss_probability = options.deadline.map(|deadline| times.share_above(deadline));
        self.percentile_solver = Some(solver);
    }

    /// Adds a fixed delay to a tail that was found without it. Any classes are all alike.
    pub(crate) fn delay_tail(&mut self, delay: f64) {
        self.percentiles = self.percentiles.map(|time| time + delay);
        self.gamma_percentiles = self.gamma_percentiles.map(|time| time + delay);
        self.percentile_intervals =
            self.percentile_intervals.map(|ends| ends.map(|end| end + delay));
        self.classes.iter_mut().for_each(|class| class.percentiles = self.percentiles.clone());
    }

    /// Takes the tail from a simulation of the same system.
    pub(crate) fn take_tail(&mut self, simulated: Self) {
        for class in &mut self.classes {
            let same = simulated.classes.iter().find(|other| other.name == class.name);
            class.percentiles = same.map(|same| same.percentiles.clone()).unwrap_or_default();
        }
        *self = Self {
            percentiles: simulated.percentiles,
            gamma_percentiles: simulated.gamma_percentiles,
            miss_probability: simulated.miss_probability,
            percentile_intervals: simulated.percentile_intervals,
            miss_probability_interval: simulated.miss_probability_interval,
            percentile_solver: simulated.percentile_solver,
            ..std::mem::take(self)
        };
    }

    /// Adds the tail of a simulation, unless no request was followed from start to end.
    pub(crate) fn add_simulated_tail(&mut self, batches: &[&Times], options: &Options) {
        let all = Times::sum_of(batches.iter().copied());
        if all.count() == 0.0 {
            return;
        }
        let histogram = &all.histogram;
        self.add_tail(histogram, Gamma::fit(all.mean(), all.variance()), self.solver, options);
        let slower_than = |time: f64| {
            let parts = batches.iter();
            Estimate::ratio(
                parts.map(|part| (part.histogram.share_above(time) * part.sums[0], part.sums[0])),
            )
        };
        // Woodruff's interval: that of the share, read back through the distribution.
        self.percentile_intervals = Percentiles::new(&options.percentiles, |p| {
            let width = slower_than(histogram.quantile(p)).half_width;
            [p - width, p + width].map(|p| histogram.quantile(p.clamp(0.0, 1.0)))
        });
        self.miss_probability_interval =
            options.deadline.map(|time| slower_than(time).interval().map(|share| share.min(1.0)));
    }
}
