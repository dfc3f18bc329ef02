//! What can be changed, and looked at, while a run is stopped.

use super::Runner;
use super::program::Program;
use crate::model::Graph;

/// The retries that a budget can save up.
const SAVED: f64 = 10.0;

/// A token bucket: each request adds a share of a retry.
#[derive(Default)]
pub(crate) struct Budget {
    /// `None` allows every retry.
    pub(crate) share: Option<f64>,
    spent: f64,
    /// The requests that had come when it was last asked.
    seen: usize,
}

impl Budget {
    pub(super) fn allows(&mut self, arrived: usize) -> bool {
        let Some(share) = self.share else { return true };
        let earned = share * (arrived - std::mem::replace(&mut self.seen, arrived)) as f64;
        self.spent = (self.spent - earned).max(0.0);
        let allowed = self.spent + 1.0 <= SAVED;
        self.spent += f64::from(allowed);
        allowed
    }
}

impl Runner {
    /// Steps that start from now on are as in this graph, which differs only in their lengths.
    pub(crate) fn follow(&mut self, graph: &Graph) {
        self.program = Program::compile(graph);
    }

    /// New calls go only to so many of a service's replicas. The others finish what they hold.
    pub(crate) fn serve(&mut self, service: usize, count: u32) {
        let serving = &mut self.replicas.balancers[service].replicas;
        serving.end = serving.start + count as usize;
    }

    /// The server seconds that a tier's first `hosts` have been busy so far.
    pub(crate) fn busy_time(&self, tier: usize, hosts: u32) -> f64 {
        let all = &self.stations.all[self.replicas.hosts[tier].clone()];
        all.iter().take(hosts as usize).map(|host| host.busy_time(self.now())).sum()
    }

    /// The calls that wait for a `service`'s workers, and for a `tier`'s cores.
    pub(crate) fn waiting(&self, service: Option<usize>, tier: Option<usize>) -> f64 {
        let first = |at: usize| self.replicas.balancers.get(at).map(|next| next.replicas.start);
        let all = &self.replicas.all;
        let own = service.and_then(|at| Some(first(at)?..first(at + 1).unwrap_or(all.len())));
        let queued: usize = all[own.unwrap_or_default()].iter().map(|r| r.waiting.len()).sum();
        let hosts = tier.map(|tier| self.replicas.hosts[tier].clone()).unwrap_or_default();
        queued as f64 + self.stations.all[hosts].iter().map(|host| host.waiting()).sum::<f64>()
    }
}
