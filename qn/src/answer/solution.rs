//! What a system does at one load.

use crate::basics::{Error, Percentiles};
use crate::model::{Ceiling, Limit, Network, Source};
use serde::Serialize;

/// Long-run figures. Times are seconds, and lists are in the order of the tiers.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// Requests a second.
    pub throughput: f64,
    /// The mean, without think time; infinite if the load cannot be carried.
    #[serde(skip_serializing_if = "is_endless")]
    pub response_time: f64,
    /// The busy share of each server.
    pub utilization: Vec<f64>,
    /// Requests waiting or in service; empty if the load cannot be carried.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub queue_length: Vec<f64>,
    /// `exact`, or the name of the approximation.
    pub solver: &'static str,
    /// An approximation's estimated relative error in throughput.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// The 95% interval of the throughput.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throughput_interval: Option<[f64; 2]>,
    /// The 95% interval of the mean response time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_time_interval: Option<[f64; 2]>,
    /// Percentiles of the response time.
    #[serde(skip_serializing_if = "Percentiles::is_empty")]
    pub percentiles: Percentiles,
    /// The same from a Gamma distribution with the same mean and variance.
    #[serde(skip_serializing_if = "Percentiles::is_empty")]
    pub gamma_percentiles: Percentiles,
    /// The share of requests that miss the deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub miss_probability: Option<f64>,
    /// The percentiles' 95% intervals, where they are simulated or the system is in doubt. An
    /// infinite top, `null` in JSON, is unbounded.
    #[serde(skip_serializing_if = "Percentiles::is_empty")]
    pub percentile_intervals: Percentiles<[f64; 2]>,
    /// The same for the share that misses the deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub miss_probability_interval: Option<[f64; 2]>,
    /// How the percentiles and the share that misses were found: `exact` or a simulation's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub percentile_solver: Option<&'static str>,
    /// Each class's own figures.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<ClassSolution>,
    /// The pool, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workers: Option<PoolUse>,
    /// Each limit in force, where it was simulated.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<LimitUse>,
    /// Each service of a graph, likewise.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub services: Vec<ServiceUse>,
    /// The share of requests that fail, where any can. The throughput and the times are of the others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed: Option<f64>,
    /// The percentiles of all requests, with one that failed taken as never answered.
    #[serde(skip)]
    pub(crate) with_failures: Percentiles,
    /// Under an open load: whether it can be carried. If not, the queue grows for ever, the
    /// throughput is the most that gets through, and there are no times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stable: Option<bool>,
    /// If it cannot be carried: what gives way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ceiling: Option<Ceiling>,
    /// The throughput's interval for the noise of sampling and simulation alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sampling_throughput_interval: Option<[f64; 2]>,
    /// The same for the mean response time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sampling_response_time_interval: Option<[f64; 2]>,
    /// The same for the percentiles.
    #[serde(skip_serializing_if = "Percentiles::is_empty")]
    pub sampling_percentile_intervals: Percentiles<[f64; 2]>,
    /// What widens the range of the response time most.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub largest_doubt: Option<Source>,
    /// The floating-point operations that the exact solver spent in dense kernels.
    #[serde(skip)]
    pub operations: f64,
}

fn is_endless(time: &f64) -> bool {
    time.is_infinite()
}

/// One class's figures.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClassSolution {
    /// The class's.
    pub name: String,
    /// Requests a second.
    pub throughput: f64,
    /// The mean.
    pub response_time: f64,
    /// Percentiles of the response time.
    #[serde(skip_serializing_if = "Percentiles::is_empty")]
    pub percentiles: Percentiles,
    /// The share that fail, where any can.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed: Option<f64>,
    #[serde(skip)]
    pub(crate) with_failures: Percentiles,
}

/// How hard a limit is used.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LimitUse {
    /// Which.
    #[serde(flatten)]
    pub limit: Limit,
    /// What it allows on each host or replica.
    pub size: u32,
    /// How much of that is used, and the time lost to it.
    #[serde(flatten)]
    pub usage: PoolUse,
}

/// What one service does.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ServiceUse {
    /// The service's.
    pub name: String,
    /// The calls that it gets in a second, retries included.
    pub calls: f64,
    /// The mean time from a call to its end.
    pub response_time: f64,
    /// The share that it refuses or fails, where any call can fail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed: Option<f64>,
}

/// How hard a pool of workers is used.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PoolUse {
    /// The busy share of each worker.
    pub utilization: f64,
    /// The mean wait for one, over all requests.
    pub waiting_time: f64,
}

impl Solution {
    /// The name of every solver without an error of its own.
    pub const EXACT: &'static str = "exact";
    pub(crate) const SIMULATION: &'static str = "simulation";
    /// The name of a simulation in which one request deep in a backlog stands for several.
    pub const SCALED: &'static str = "scaled-simulation";
    /// The name of one whose bursts, crowds or jobs were shortened to fit its budget.
    pub const SHORTENED: &'static str = "shortened-simulation";

    /// Whether every figure is exact.
    pub fn is_exact(&self) -> bool {
        self.solver == Self::EXACT && self.percentile_solver.is_none_or(|name| name == Self::EXACT)
    }

    /// The answer for so many `copies` of its system side by side, each with this one's load.
    pub(crate) fn times(mut self, copies: f64) -> Self {
        let classes = self.classes.iter_mut().map(|class| &mut class.throughput);
        let intervals = self.throughput_interval.iter_mut().flatten();
        let ceiling = self.ceiling.iter_mut().map(|ceiling| &mut ceiling.throughput);
        let services = self.services.iter_mut().map(|service| &mut service.calls);
        let sums =
            classes.chain(intervals).chain(ceiling).chain(services).chain(&mut self.queue_length);
        sums.chain([&mut self.throughput]).for_each(|sum| *sum *= copies);
        self
    }

    /// From each tier's mean number of requests and of busy servers.
    pub(crate) fn exact(
        network: &Network,
        throughput: f64,
        queue_length: Vec<f64>,
        busy: &[f64],
    ) -> Self {
        let per_server =
            network.tiers.iter().zip(busy).map(|(tier, busy)| busy / f64::from(tier.servers));
        Self {
            throughput,
            response_time: queue_length.iter().sum::<f64>() / throughput,
            utilization: per_server.map(|share| share.clamp(0.0, 1.0)).collect(),
            queue_length,
            solver: Self::EXACT,
            ..Self::default()
        }
    }

    /// Flow balance: every tier, and the thinking users, must pass the same throughput.
    pub(crate) fn balanced(self, network: &Network, users: u32) -> Result<Self, Error> {
        let cycle = self.throughput * (network.think + self.response_time) / f64::from(users);
        let tiers = network.tiers.iter().zip(&self.utilization);
        let mut ratios =
            tiers.map(|(tier, busy)| busy * tier.ceiling() / self.throughput).chain([cycle]);
        if ratios.all(|ratio| (ratio - 1.0).abs() < 1e-7) {
            return Ok(self);
        }
        Err(Error::Numerical(format!(
            "the solution for {users} users fails its flow-balance check and is withheld; \
             the model's rates may span too many decades, so try simulating it"
        )))
    }
}
