//! What can be asked of a layered model, and what comes back.

use super::model::Model;
use crate::basics::{Error, Sensitivity, require};
use crate::basics::{Percentiles, Warning};
use serde::Serialize;

/// What is wanted besides throughput, response time and utilizations.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Question {
    /// Whether the solver checks its answer against a short simulation, and warns of a miss.
    pub cross_check: bool,
    /// Seconds; asks for the probability that a response takes longer.
    pub deadline: Option<f64>,
    /// Levels in percent, such as 95.
    pub percentiles: Vec<f64>,
    /// Asks which demands, threads and cores matter most.
    pub sensitivity: bool,
}

impl Question {
    pub(super) fn check(&self) -> Result<(), Error> {
        require(self.deadline.is_none_or(|time| time > 0.0 && time.is_finite()), || {
            "the deadline must be a time above zero.".into()
        })?;
        Percentiles::check(&self.percentiles)
    }
}

/// How an answer was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Approximate mean value analysis, with a Gamma distribution for the tail.
    LayeredMva,
    /// Event simulation.
    Simulation,
}

/// The result whose sensitivities are given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measure {
    /// The probability of meeting the deadline.
    SuccessProbability,
    /// The mean response time: without a deadline, or with one that is never or always met.
    ResponseTime,
}

/// How busy a task's threads or a processor's cores are.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// As in the model.
    pub name: String,
    /// Its threads or cores.
    pub servers: usize,
    /// The share of time for which each is held. A thread that waits for a reply is held.
    pub utilization: f64,
}

/// What was simulated, and the 95% intervals that it gave.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Intervals {
    /// Of the random numbers.
    pub seed: u64,
    /// Simulated seconds, after the warm-up.
    pub duration: f64,
    /// Those that ended in that time.
    pub requests: u64,
    /// Requests per second.
    pub throughput_interval: [f64; 2],
    /// Seconds.
    pub response_time_interval: [f64; 2],
    /// With a deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub miss_probability_interval: Option<[f64; 2]>,
}

/// The steady state of a layered model. Times are in seconds.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// How it was found.
    pub solver: Method,
    /// As in the model; 0 under an open load.
    pub users: usize,
    /// The same.
    pub think: f64,
    /// The open load, in requests a second.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// User requests per second.
    pub throughput: f64,
    /// The mean, without think time.
    pub response_time: f64,
    /// Of the response time.
    pub variance: f64,
    /// The variance by Zheng and Woodside's rule, from the same mean waits. Not when simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paper_variance: Option<f64>,
    /// Of the response time.
    pub percentiles: Percentiles,
    /// As asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadline: Option<f64>,
    /// The probability that a response takes longer than the deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub miss_probability: Option<f64>,
    /// When simulated.
    #[serde(flatten)]
    pub simulation: Option<Intervals>,
    /// In the model's order.
    pub tasks: Vec<Usage>,
    /// In the model's order.
    pub processors: Vec<Usage>,
    /// A task that runs out of threads while all that it waits for has room.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub software_bottleneck: Option<String>,
    /// What `sensitivity` is about, when that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivity_of: Option<Measure>,
    /// Strongest first: `ENTRY.demand`, `TASK.threads` and `PROCESSOR.cores`.
    pub sensitivity: Vec<Sensitivity>,
    /// Reasons to doubt the answer.
    pub warnings: Vec<Warning>,
}

impl Answer {
    /// An answer that so far holds the utilizations, from each station's mean of `busy` servers.
    pub(super) fn new(model: &Model, question: &Question, solver: Method, busy: &[f64]) -> Self {
        let usage = |station| {
            let servers = model.servers(station);
            let utilization = (busy[station] / servers as f64).min(1.0);
            Usage { name: model.name(station).to_owned(), servers, utilization }
        };
        Self {
            solver,
            users: model.closed_users(),
            think: if model.rate.is_some() { 0.0 } else { model.think },
            rate: model.rate,
            throughput: 0.0,
            response_time: 0.0,
            variance: 0.0,
            paper_variance: None,
            percentiles: Percentiles::default(),
            deadline: question.deadline,
            miss_probability: None,
            simulation: None,
            tasks: (0..model.tasks.len()).map(usage).collect(),
            processors: (model.tasks.len()..model.stations()).map(usage).collect(),
            software_bottleneck: None,
            sensitivity_of: None,
            sensitivity: Vec::new(),
            warnings: Vec::new(),
        }
    }
}
