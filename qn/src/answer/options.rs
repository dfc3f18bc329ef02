//! What is asked at each load.

use crate::basics::{Error, Percentiles, at_most, require};
use crate::model::Network;

/// What to compute beside the means, and how.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Percentiles of the response time, in percent.
    pub percentiles: Vec<f64>,
    /// Gives the share of requests that take longer than this many seconds.
    pub deadline: Option<f64>,
    /// Lifts the budget for exact means, and fails rather than approximate them.
    pub exact: bool,
    /// For any simulation.
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { percentiles: Vec::new(), deadline: None, exact: false, seed: 1 }
    }
}

impl Options {
    /// The most points in one curve.
    pub const MAX_POINTS: usize = 10_000;

    /// Refuses options, or numbers of `users`, that are past a limit.
    pub fn check(&self, users: &[u32]) -> Result<(), Error> {
        Self::check_points(users.len())?;
        users.iter().try_for_each(|&users| Network::check_users(users))?;
        Percentiles::check(&self.percentiles)?;
        require(self.deadline.is_none_or(|time| time > 0.0), || {
            "the deadline must be above zero".into()
        })?;
        Ok(())
    }

    pub(crate) fn check_points(count: usize) -> Result<(), Error> {
        at_most(count, Self::MAX_POINTS, "points", "use a step")
    }

    /// The same question about the part of the response time that is no fixed delay.
    pub(crate) fn before_delay(&self, delay: f64) -> Self {
        Self { deadline: self.deadline.map(|time| (time - delay).max(1e-12)), ..self.clone() }
    }

    pub(crate) fn wants_tail(&self) -> bool {
        !self.percentiles.is_empty() || self.deadline.is_some()
    }
}
