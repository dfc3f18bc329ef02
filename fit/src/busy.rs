//! A tier's samples, and the same in busy time, where queueing drops out.

use crate::Error;

/// The fewest samples that the paper's method, and so any fit here, accepts.
pub(crate) const FEWEST_SAMPLES: usize = 100;

/// One tier's samples in time order. A gap is simply a jump in `start`.
#[derive(Debug, Clone, Copy)]
pub struct Trace<'a> {
    pub(crate) name: &'a str,
    pub(crate) servers: f64,
    pub(crate) interval: f64,
    pub(crate) start: &'a [f64],
    pub(crate) utilization: &'a [f64],
    pub(crate) completions: &'a [f64],
}

impl<'a> Trace<'a> {
    /// `interval` and `start` are seconds, and `utilization` is the busy share of all `servers`.
    pub fn new(
        name: &'a str,
        servers: u32,
        interval: f64,
        start: &'a [f64],
        utilization: &'a [f64],
        completions: &'a [f64],
    ) -> Result<Self, Error> {
        let unusable = |cause: String| Err(Error::Unusable(format!("tier \"{name}\": {cause}")));
        let count = start.len();
        let sound = |values: &[f64]| {
            values.len() == count && values.iter().all(|v| v.is_finite() && *v >= 0.0)
        };
        if !(sound(utilization) && sound(completions) && servers > 0 && interval > 0.0) {
            return unusable(
                "every sample needs a start, a utilization and a count, none negative".into(),
            );
        }
        if count < FEWEST_SAMPLES {
            return unusable(format!(
                "only {count} samples have both utilization and completions, and {FEWEST_SAMPLES} are needed. \
                 Record at least {} longer at this interval of {}; an hour of one-second samples is better.",
                span((FEWEST_SAMPLES - count) as f64 * interval),
                span(interval)
            ));
        }
        if completions.iter().sum::<f64>() < FEWEST_SAMPLES as f64 {
            return unusable(format!(
                "fewer than {FEWEST_SAMPLES} requests completed. Record it under load, and check the completions' series."
            ));
        }
        Ok(Self { name, servers: f64::from(servers), interval, start, utilization, completions })
    }
}

/// A length of time, for a sentence.
pub(crate) fn span(seconds: f64) -> String {
    match seconds {
        s if s >= 172_800.0 => format!("{:.0} days", s / 86_400.0),
        s if s >= 7200.0 => format!("{:.0} hours", s / 3600.0),
        s if s >= 180.0 => format!("{:.0} minutes", (s / 60.0).ceil()),
        s if s >= 10.0 => format!("{s:.0} s"),
        s if s >= 0.1 => format!("{} s", (s * 100.0).round() / 100.0),
        s => format!("{:.2} ms", s * 1e3),
    }
}

/// The advice to record for so many `seconds`, unless nobody would.
pub(crate) fn record_for(seconds: f64) -> String {
    match seconds > 14.0 * 86_400.0 {
        true => {
            "They are too rare to learn from any recording. Find their cause, or run a load test."
                .into()
        }
        false => format!("Record for {} or more.", span(seconds)),
    }
}

/// Busy core-seconds and completions in each sample.
pub(crate) struct Busy<'a> {
    pub(crate) time: Vec<f64>,
    pub(crate) count: &'a [f64],
    /// Completions in a busy second: one over the mean service time.
    pub(crate) rate: f64,
    /// The busy time of a sample at full utilization.
    pub(crate) full: f64,
    time_before: Vec<f64>,
    count_before: Vec<f64>,
}

pub(crate) fn running_sums(values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; values.len() + 1];
    values.iter().enumerate().for_each(|(i, value)| sums[i + 1] = sums[i] + value);
    sums
}

impl<'a> Busy<'a> {
    /// `background` is the utilization at no load.
    pub(crate) fn new(trace: &Trace<'a>, background: f64) -> Result<Self, Error> {
        let full = trace.interval * trace.servers;
        let busy =
            |utilization: &f64| ((utilization - background) / (1.0 - background)).max(0.0) * full;
        let time: Vec<f64> = trace.utilization.iter().map(busy).collect();
        if time.iter().filter(|time| **time > 0.0).count() < FEWEST_SAMPLES / 5 {
            let cause =
                if background > 0.0 { "above its background load" } else { "in the recording" };
            return Err(Error::Unusable(format!(
                "tier \"{}\" is never or hardly ever busy {cause}, so it has no service time to measure. \
                 Check that the series is the right host and core, record under more load, or leave the tier out.",
                trace.name
            )));
        }
        let (time_before, count_before) = (running_sums(&time), running_sums(trace.completions));
        let rate = count_before[time.len()] / time_before[time.len()];
        Ok(Self { time, count: trace.completions, rate, full, time_before, count_before })
    }

    pub(crate) fn total(&self) -> f64 {
        self.time_before[self.time.len()]
    }

    /// Each sample's completions beyond those that its busy time accounts for.
    pub(crate) fn residuals(&self) -> Vec<f64> {
        self.time.iter().zip(self.count).map(|(time, count)| count - self.rate * time).collect()
    }

    /// The completions up to a moment of busy time, taken as even within a sample.
    pub(crate) fn count_at(&self, time: f64) -> f64 {
        let sample =
            self.time_before.partition_point(|before| *before <= time).clamp(1, self.time.len())
                - 1;
        self.count_before[sample]
            + self.count[sample] * ((time - self.time_before[sample]) / self.time[sample]).min(1.0)
    }

    /// From every sample on, the samples whose busy time is nearest to `length`: their count.
    pub(crate) fn windows(&self, length: f64) -> impl Iterator<Item = f64> {
        let (time, count) = (&self.time_before, &self.count_before);
        let mut end = 0;
        (0..self.time.len()).map_while(move |first| {
            end = end.max(first + 1);
            while time.get(end)? - time[first] < length {
                end += 1;
            }
            let shorter_is_nearer =
                end > first + 1 && time[end - 1] + time[end] > 2.0 * (time[first] + length);
            let last = end - usize::from(shorter_is_nearer);
            Some(count[last] - count[first])
        })
    }
}
