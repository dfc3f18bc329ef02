//! Kubernetes' horizontal autoscaler, with its default behaviour.

use super::service_of;
use crate::basics::{Error, require};
use crate::model::{Routes, System, Tier};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// The wishes that hold it back from going down: those of the last 300 s.
const REMEMBERED: usize = 20;
/// It may always add this many at once.
const LEAST_STEP: u32 = 4;

/// Keeps a service's CPU utilization near a target.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Autoscaler {
    /// The name of what it scales.
    pub service: String,
    /// A share of each replica's CPU limit, or else of its cores.
    pub target: f64,
    /// The fewest replicas.
    pub min: u32,
    /// The most.
    pub max: u32,
    /// Seconds until a new replica serves.
    #[serde(default)]
    pub startup: f64,
}

impl Autoscaler {
    /// The seconds between its decisions.
    pub(super) const PERIOD: f64 = 15.0;
    /// It changes nothing within this share of its target.
    pub const TOLERANCE: f64 = 0.1;

    /// Refuses what cannot scale the `system` beside the `others`.
    pub fn check(&self, system: &System, others: &[Self]) -> Result<(), Error> {
        let (name, at) = (&self.service, service_of(system, &self.service)?);
        let must =
            |holds, rule: &str| require(holds, || format!("the autoscaler of \"{name}\": {rule}"));
        must(others.iter().all(|other| other.service != *name), "there are two; remove one")?;
        must(
            Routes::of(system).graph.services[at].tier.is_some(),
            "that service has no cores to watch; change its replicas by an event",
        )?;
        must(
            (0.01..=1.0).contains(&self.target),
            "its target is a utilization from 0.01 to 1, such as 0.6",
        )?;
        must(
            (1..=self.max).contains(&self.min) && self.max <= Tier::MAX_HOSTS,
            "`min` and `max` lie from 1 to 10,000, and `min` is not above `max`",
        )?;
        must((0.0..1e9).contains(&self.startup), "its startup is 0 or more seconds")
    }
}

/// One autoscaler during a run.
#[derive(Default)]
pub(super) struct Scaling {
    wishes: VecDeque<u32>,
    /// When each replica that is starting will serve, the soonest first.
    pub(super) starting: VecDeque<f64>,
}

impl Scaling {
    /// Decides on the work of the last period, which would keep so many replicas wholly `busy`.
    /// Gives how many go on serving.
    pub(super) fn decide(&mut self, rule: &Autoscaler, now: f64, busy: f64, serving: u32) -> u32 {
        let (needed, all) = (busy / rule.target, serving + self.starting.len() as u32);
        let near = (needed / f64::from(serving) - 1.0).abs() <= Autoscaler::TOLERANCE;
        let wish = if near { all } else { needed.ceil() as u32 }.clamp(rule.min, rule.max);
        self.wishes.truncate(REMEMBERED - 1);
        self.wishes.push_front(wish);
        let added = wish.saturating_sub(all).min(all.max(LEAST_STEP));
        self.starting.extend((0..added).map(|_| now + rule.startup));
        let most = self.wishes.iter().copied().max().unwrap_or(wish);
        self.starting.truncate(most.saturating_sub(serving) as usize);
        serving.min(most)
    }
}

#[cfg(test)]
mod tests {
    use super::{Autoscaler, Scaling};

    /// The numbers follow by hand from the rules in Kubernetes' documentation.
    #[test]
    fn follows_the_rules_of_kubernetes() {
        let rule = Autoscaler { target: 0.5, min: 1, max: 30, startup: 50.0, ..Default::default() };
        let mut scaling = Scaling::default();
        let mut decide = |busy, serving| {
            let serving = scaling.decide(&rule, 0.0, busy, serving);
            (serving, scaling.starting.len())
        };
        assert_eq!(decide(1.08, 2), (2, 0), "within the tolerance");
        assert_eq!([0; 3].map(|_| decide(10.0, 2)), [(2, 4), (2, 10), (2, 18)]);
        assert!((0..19).all(|_| decide(0.2, 2) == (2, 18)), "it waits for five minutes");
        assert_eq!(decide(0.2, 2), (1, 0));
    }
}
