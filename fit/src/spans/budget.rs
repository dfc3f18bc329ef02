//! What a tier's utilization says of its operations' work.
//!
//! A span's own time is work, waiting for a core, and waiting for what is not traced. The busy
//! time says how much of it can be work. Busy time that no span has room for is work outside them.

use super::layout::Layout;
use super::traces::Traces;
use crate::learn::cost::{self, Line};
use crate::learn::timeline::{Timeline, within};
use crate::learn::usage::Usage;
use crate::{Error, Sampling};

/// The samples are asked about so many operations, the costliest, and about the rest as one.
const TOLD_APART: usize = 12;
/// Spans and samples that agree within this share leave no wait and no work outside the spans.
const AGREED: f64 = 0.04;

/// A background under this share of the busy time is mostly noise in the counts, and would be missed
/// in the calls' work.
const SLIGHT: f64 = 0.06;

/// Under this mean utilization, a cost that seems to fall with the load is only the background.
const NEARLY_IDLE: f64 = 0.08;

pub(super) struct Budget {
    pub(super) line: Line,
    /// Whether its work is that of another container than the one which writes the spans.
    pub(super) is_sidecar: bool,
    /// By block: the factor on the work, from the load.
    pub(super) factors: Vec<f64>,
    /// The core seconds that requests had in all samples.
    busy: f64,
    /// Each operation here, its calls in all samples, and its work by the samples alone.
    operations: Vec<(usize, f64, f64)>,
    /// The share by which spans and samples may differ by chance.
    slack: f64,
}

impl Budget {
    /// `times` has each operation's mean time in its own service.
    pub(super) fn new(
        (tier, sampling): (usize, &Sampling),
        traces: &Traces,
        (layout, timeline): (&Layout, &Timeline),
        times: &[f64],
    ) -> Result<Self, Error> {
        let sidecar = layout.sidecars[tier];
        let mut bare = timeline.with_requests(Vec::new());
        bare.classes.clear();
        let mut usage = Usage::new(sampling, &bare)?;
        // Where the samples are of fewer replicas than there were, the others are taken to be alike.
        let replicas = |start: &f64| {
            let time = timeline.origin + start + sampling.interval / 2.0;
            layout.owner(tier).or(sidecar).map_or(1, |service| layout.replicas(time)[service])
        };
        let present = Vec::from_iter(usage.start.iter().map(|start| f64::from(replicas(start))));
        let usual = crate::stats::quantile(&present, 0.5);
        if usual > usage.hosts {
            let most = present.iter().copied().fold(1.0, f64::max);
            usage
                .busy
                .iter_mut()
                .zip(present)
                .for_each(|(busy, count)| *busy *= count / usage.hosts);
            (usage.full, usage.hosts) = (usage.full * most / usage.hosts, most);
        }

        let samples =
            Vec::from_iter(usage.start.iter().map(|start| *start..start + usage.interval));
        let is_here =
            |service: usize| layout.tiers[service] == Some(tier) || sidecar == Some(service);
        let here = traces.calls.iter().filter(|call| is_here(traces.service_of(call)));
        let here = Vec::from_iter(here.filter_map(|call| {
            Some((call.operation, within(&samples, call.begun() - timeline.origin)? as u32))
        }));
        let mut counts = vec![0.0; times.len()];
        here.iter().for_each(|call| counts[call.0 as usize] += traces.sampled.recip());
        let mut order = Vec::from_iter((0..times.len()).filter(|&at| counts[at] * times[at] > 0.0));
        order.sort_by(|&a, &b| (counts[b] * times[b]).total_cmp(&(counts[a] * times[a])));
        let mut group = vec![0; times.len()];
        order.iter().enumerate().for_each(|(rank, &at)| group[at] = rank.min(TOLD_APART));
        // Each group is counted in seconds of its own time, so its demand is the share that is work.
        usage.counts = vec![vec![0.0; samples.len()]; order.len().clamp(1, TOLD_APART + 1)];
        for &(operation, sample) in &here {
            usage.counts[group[operation as usize]][sample as usize] +=
                times[operation as usize] / traces.sampled;
        }
        if order.is_empty() {
            let name = &sampling.name;
            return Err(Error::Unusable(format!(
                "no call that takes any time reaches the tier \"{name}\" while it is sampled. Leave it out, or record for longer."
            )));
        }
        let whole = vec![1.0; usage.counts.len()];
        let mut line = cost::fit(&usage, &usage.split(&whole), sampling.background, false);
        if sampling.background.is_none() && line.background < SLIGHT * line.usual {
            line.background = 0.0;
        }
        line.cost.take_if(|_| line.usual < NEARLY_IDLE);
        usage.explain(&line);
        let shares = usage.split(&whole);
        // Samples are shares of a container's limit, where it has one.
        let cores = sampling.quota.map_or(1.0, |quota| quota / f64::from(sampling.servers));
        let operation = |&at: &usize| (at, counts[at], cores * shares[group[at]] * times[at]);
        Ok(Self {
            busy: cores * usage.requests_busy,
            operations: order.iter().map(operation).collect(),
            slack: AGREED + 2.0 * ((1.0 - traces.sampled) / here.len() as f64).sqrt(),
            factors: usage.factors,
            is_sidecar: sidecar.is_some(),
            line,
        })
    }

    /// The mean work for a call.
    pub(super) fn each(&self) -> f64 {
        self.busy / self.operations.iter().map(|each| each.1).sum::<f64>()
    }

    /// The busy time over what it would be if each operation's work were the `most` it can be.
    pub(super) fn excess(&self, most: &[f64]) -> f64 {
        self.busy / self.operations.iter().map(|&(at, calls, _)| calls * most[at]).sum::<f64>()
    }

    /// Sets the `work` of the operations here, which is at `most` so much. Gives whether they also
    /// wait, and the work outside their spans as a share of that within.
    pub(super) fn share_out(&self, most: &[f64], work: &mut [f64]) -> (bool, f64) {
        let excess = self.excess(most);
        if excess >= 1.0 - self.slack {
            let inside = if excess > 1.0 + self.slack { 1.0 } else { excess };
            self.operations.iter().for_each(|&(at, ..)| work[at] = inside * most[at]);
            return (false, excess / inside - 1.0);
        }
        // What one operation has no room for goes to the others.
        let at_scale = |scale: f64, (at, _, guess): (usize, f64, f64)| {
            (scale * guess.max(1e-3 * most[at])).min(most[at])
        };
        let mut scales = [1e-3f64, 1e3];
        for _ in 0..30 {
            let middle = (scales[0] * scales[1]).sqrt();
            let total: f64 =
                self.operations.iter().map(|each| each.1 * at_scale(middle, *each)).sum();
            scales[usize::from(total > self.busy)] = middle;
        }
        self.operations.iter().for_each(|each| work[each.0] = at_scale(scales[0], *each));
        (true, 0.0)
    }
}
