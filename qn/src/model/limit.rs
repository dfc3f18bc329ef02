//! The limits that are not a number of cores.

use super::{Graph, Parts, Routes, Service, Step, System};
use crate::basics::Error;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A place where only so much can be in progress at once.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "limit", content = "of", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Limit {
    /// Round the whole request.
    Workers,
    /// In front of each host of this tier, or of each replica of this service.
    WorkersOf(String),
    /// Round the wait that no tier explains, for all classes together.
    Wait,
    /// Round this class's wait.
    WaitOf(String),
    /// This service's CPU quota. Its size is in thousandths of a core.
    QuotaOf(String),
}

impl Limit {
    /// The tier, service or class that it belongs to, or else `workers` or `wait`.
    pub fn owner(&self) -> &str {
        match self {
            Self::Workers => "workers",
            Self::Wait => "wait",
            Self::WorkersOf(name) | Self::WaitOf(name) | Self::QuotaOf(name) => name,
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Workers => write!(f, "the pool of workers"),
            Self::WorkersOf(name) => write!(f, "the pool in front of {name}"),
            Self::Wait => write!(f, "what requests wait for"),
            Self::WaitOf(name) => write!(f, "what {name} waits for"),
            Self::QuotaOf(name) => write!(f, "{name}'s CPU limit"),
        }
    }
}

impl Graph {
    /// Hands the waits of the `chosen` operations to a service with so many `workers`.
    fn limit_waits(&mut self, name: String, workers: u32, chosen: impl Fn(usize) -> bool) {
        let known = self.services.iter().position(|service| service.name == name);
        let service = known.unwrap_or_else(|| self.add_service(Service::new(&name, None)));
        self.services[service].workers = Some(workers);
        for at in (0..self.operations.len()).filter(|&at| chosen(at) && known.is_none()) {
            let mut steps = std::mem::take(&mut self.operations[at].steps);
            let mut hand_over = |step: &mut Step| {
                if let Step::Wait(..) = step {
                    let name = format!("{name} {}", self.operations.len());
                    *step = Step::Call(self.add(name, service, vec![step.clone()]));
                }
            };
            steps.iter_mut().for_each(|step| step.each_mut(&mut hand_over));
            self.operations[at].steps = steps;
        }
    }
}

impl System {
    /// The limits in force, each with its size.
    pub fn limits(&self) -> Vec<(Limit, u32)> {
        let Routes { graph, limits, .. } = Routes::of(self);
        let sized = |(limit, at): (Limit, usize)| {
            let size = graph.services[at].size_of(&limit);
            (limit, size)
        };
        limits.into_iter().map(sized).collect()
    }

    /// The system with a limit of this `size`, in place of any that stood there.
    pub fn with_limit(&self, limit: &Limit, size: u32) -> Result<Self, Error> {
        let mut parts = Parts::clone(self);
        match (limit, &mut parts.graph) {
            (Limit::Workers, _) => parts.workers = Some(size),
            (Limit::Wait, None) => parts.wait_limit = Some(size),
            (Limit::WaitOf(name), None) => {
                parts.classes[self.class_index(name)?].wait_limit = Some(size)
            }
            (Limit::WorkersOf(name), None) => {
                parts.tiers[self.tier_index(name)?].workers = Some(size)
            }
            (Limit::QuotaOf(name), graph) => {
                let at = self.service_index(name)?;
                graph
                    .iter_mut()
                    .for_each(|all| all.services[at].quota = Some(f64::from(size) / 1e3));
            }
            (Limit::Wait, Some(graph)) => graph.limit_waits("the wait".into(), size, |_| true),
            (Limit::WaitOf(name), Some(graph)) if let Some(entry) = self.entry(name) => {
                let visits = super::Totals::new(graph)?.visits(&[(entry, 1.0)]);
                graph.limit_waits(format!("the wait of {name}"), size, |at| visits[at] > 0.0);
            }
            (Limit::WorkersOf(name) | Limit::WaitOf(name), Some(graph)) => {
                graph.services[self.service_index(name)?].workers = Some(size);
            }
        }
        Self::new(parts)
    }
}

impl Service {
    /// The size of a `limit` that it has.
    pub(crate) fn size_of(&self, limit: &Limit) -> u32 {
        let quota = self.quota.filter(|_| matches!(limit, Limit::QuotaOf(_)));
        quota.map(|cores| (1e3 * cores).round() as u32).or(self.workers).unwrap_or(0)
    }
}
