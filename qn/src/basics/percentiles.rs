//! Response times by percentile.

use crate::basics::{Error, require};
use serde::{Serialize, Serializer};

/// A distribution of response times.
pub(crate) trait Distribution {
    /// The time below which the share `p` (0 to 1) falls.
    fn quantile(&self, p: f64) -> f64;
    fn share_above(&self, time: f64) -> f64;
}

/// Seconds by percentile, in the order asked for. In JSON: `{"95": 1.2}`. `T` may be an interval.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Percentiles<T = f64>(Vec<(f64, T)>);

impl Percentiles {
    /// The lowest and the highest percentile that can be asked for.
    pub const RANGE: std::ops::RangeInclusive<f64> = 0.1..=99.999;

    pub(crate) fn check(levels: &[f64]) -> Result<(), Error> {
        levels.iter().try_for_each(|level| {
            require(Self::RANGE.contains(level), || {
                format!("{level} is not a percentile from 0.1 to 99.999; write 95 for the 95th")
            })
        })
    }
}

impl<T: Copy> Percentiles<T> {
    /// `levels` are in percent; `quantile` is given a share from 0 to 1.
    pub(crate) fn new(levels: &[f64], mut quantile: impl FnMut(f64) -> T) -> Self {
        Self(levels.iter().map(|&level| (level, quantile(level / 100.0))).collect())
    }

    pub(crate) fn map(&self, change: impl Fn(T) -> T) -> Self {
        Self(self.iter().map(|(level, time)| (level, change(time))).collect())
    }

    /// Another figure at each level, from the level in percent and its time.
    pub fn map_levels<U>(&self, mut change: impl FnMut(f64, T) -> U) -> Percentiles<U> {
        Percentiles(self.iter().map(|(level, time)| (level, change(level, time))).collect())
    }

    /// The time at `level` percent, if that was asked for.
    pub fn get(&self, level: f64) -> Option<T> {
        self.iter().find(|&(asked, _)| asked == level).map(|(_, time)| time)
    }

    /// Each level in percent, with its time.
    pub fn iter(&self) -> impl Iterator<Item = (f64, T)> + '_ {
        self.0.iter().copied()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T: Copy + Serialize> Serialize for Percentiles<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter().map(|(level, time)| (level.to_string(), time)))
    }
}
