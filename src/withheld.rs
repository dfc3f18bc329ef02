//! Processor time that a host wanted and did not get, from the columns that `burstcast fetch` writes
//! beside its utilization.

use burstcast_ingest::Document;
use std::ops::Range;

/// Mean shares, where the file has them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Withheld {
    /// Of the scheduler's periods: those in which a container ran out of quota.
    pub(crate) throttled: Option<f64>,
    /// Not a share: a container's limit, in cores.
    pub(crate) quota: Option<f64>,
    pub(crate) steal: Option<f64>,
    pub(crate) iowait: Option<f64>,
}

impl Withheld {
    /// Over the intervals that start in `window`.
    pub(crate) fn read(document: &Document, window: &Range<f64>) -> Self {
        let mean = |column: &str| {
            let column = document.names().find(|name| *name == column)?;
            let shares = document.utilization(Some(column)).ok()?;
            let within = shares.intervals().filter(|(start, ..)| window.contains(start));
            let (count, sum) = within.fold((0.0, 0.0), |(n, sum), row| (n + 1.0, sum + row.2));
            (count > 0.0).then(|| sum / count)
        };
        let [throttled, steal, iowait] =
            ["throttled_fraction", "steal_fraction", "iowait_fraction"].map(mean);
        let quota = document.names().find(|name| *name == "quota_cores");
        let quota = quota
            .and_then(|column| document.summary(column).ok())
            .map(|it| (it.mean * 1e3).round() / 1e3);
        Self { quota, throttled, steal, iowait }
    }
}
