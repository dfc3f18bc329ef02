//! What is known of one service of a graph.

use burstcast_qn::{Operation, Service, System};
use serde::Serialize;

/// One service.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ServiceResult {
    /// As in the model.
    pub name: String,
    /// The name of the tier whose cores it uses: its own, or its node's.
    pub tier: Option<String>,
    /// Its replicas.
    pub replicas: u32,
    /// Each one's workers.
    pub workers: Option<u32>,
    /// The most calls that wait for those.
    pub queue: Option<u32>,
    /// Each one's CPU limit, in cores.
    pub quota: Option<f64>,
    /// What it does.
    pub operations: Vec<OperationResult>,
}

/// One operation.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OperationResult {
    /// As in the model.
    pub name: String,
    /// Its own mean work.
    pub work: f64,
    /// The operations that it calls, each with the mean number of calls.
    #[serde(serialize_with = "super::as_map")]
    pub calls: Vec<(String, f64)>,
    /// Those of them that it does not wait for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unawaited: Vec<String>,
}

impl ServiceResult {
    pub(super) fn all_of(system: &System) -> Vec<Self> {
        let Some(graph) = &system.graph else { return Vec::new() };
        let operation = |operation: &Operation| {
            let mut calls = std::collections::BTreeMap::new();
            for call in operation.calls() {
                *calls.entry(graph.operations[call.operation].name.clone()).or_default() +=
                    call.times;
            }
            let unawaited = operation.calls().into_iter().filter(|call| call.asynchronous);
            OperationResult {
                name: operation.name.clone(),
                work: operation.work(),
                calls: Vec::from_iter(calls),
                unawaited: unawaited
                    .map(|call| graph.operations[call.operation].name.clone())
                    .collect(),
            }
        };
        let service =
            |(at, service @ &Service { workers, queue, quota, .. }): (usize, &Service)| Self {
                name: service.name.clone(),
                tier: service.tier.map(|tier| system.tiers[tier].name.clone()),
                replicas: service.count(&system.tiers),
                workers,
                queue,
                quota,
                operations: graph
                    .operations
                    .iter()
                    .filter(|each| each.service == at)
                    .map(operation)
                    .collect(),
            };
        graph.services.iter().enumerate().map(service).collect()
    }
}
