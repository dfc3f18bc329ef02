//! The graph as it stands, and its correction until a replay's spans are like the recorded ones.

use super::budget::Budget;
use super::replay::Played;
use super::stays::{Observed, Stay};
use super::traces::Traces;
use crate::learn::shape;
use crate::stats::{mean, quantile, variance};
use burstcast_qn::{Call, Class, Graph, Parts, Spread, Step};
use statrs::distribution::{ContinuousCDF, Normal};

/// Seconds. Nothing takes less, so that every time has a logarithm.
pub(super) const INSTANT: f64 = 1e-6;
/// A container is tried on more cores until it has this many times its limit.
const ROOMY: f64 = 8.0;
/// What the name of a service's work outside its spans ends in.
const OUTSIDE: &str = "outside its spans";

/// Whether a stay began outside any spell.
pub(super) type Calm<'a> = &'a dyn Fn(&Stay) -> bool;

/// An operation's time in its own service.
#[derive(Clone)]
pub(super) struct Own {
    /// The recorded mean, without any queue for a worker; and the sorted logarithms.
    pub(super) time: f64,
    logs: Vec<f64>,
    pub(super) work: f64,
    pub(super) wait: f64,
    spread: Spread,
}

#[derive(Clone)]
pub(super) struct Draft {
    /// With its services, and no operations.
    pub(super) outline: Parts,
    /// By operation.
    pub(super) own: Vec<Own>,
    /// By tier: the work outside the spans, as a share of that within.
    pub(super) outside: Vec<f64>,
    /// Each further container in a service's pods: its own service, that one, and its work for a call.
    pub(super) sidecars: Vec<(usize, usize, f64)>,
}

fn sorted_logs(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut logs: Vec<f64> = times.map(|time| time.max(INSTANT).ln()).collect();
    logs.sort_unstable_by(f64::total_cmp);
    logs
}

/// The shape of these sorted `logs`. Past their last few, it goes on as a lognormal would.
fn shape_of(logs: &[f64]) -> Spread {
    if logs.len() < 3 {
        return Spread::Scv(1.0);
    }
    let (normal, count) = (Normal::standard(), logs.len() as f64);
    let (reach, spread) =
        (-normal.inverse_cdf((3.0 / count).min(0.5)), variance(logs).sqrt().min(1.3));
    shape::from_logs(Spread::scores(shape::QUANTILES).map(|score| {
        let within = score.clamp(-reach, reach);
        logs[(normal.cdf(within) * count) as usize] + spread * (score - within)
    }))
}

impl Own {
    /// Of stays of which this share `queued` for a worker. That queue is in the gap, so the gaps
    /// are cut off well below the share that may hold it.
    /// The shape is that of the `calm` ones.
    fn new(stays: &[&Stay], queued: f64, calm: Calm) -> Self {
        let gaps = Vec::from_iter(stays.iter().map(|stay| stay.gap));
        let longest = quantile(&gaps, (1.0 - 1.5 * queued).max(0.1));
        let time = |stay: &&Stay| stay.own + stay.gap.min(longest);
        let logs = sorted_logs(stays.iter().filter(|stay| calm(stay)).map(time));
        let time = mean(&Vec::from_iter(stays.iter().map(time))).max(0.0);
        Self { time, work: 0.0, wait: time, spread: shape_of(&logs), logs }
    }
}

impl Draft {
    /// One in which all time is a wait.
    pub(super) fn new(outline: Parts, traces: &Traces, observed: &Observed) -> Self {
        let own = Self::observe(traces, observed, |_| 0.0, &|_| true);
        Self { outside: vec![0.0; outline.tiers.len()], outline, own, sidecars: Vec::new() }
    }

    fn observe(
        traces: &Traces,
        observed: &Observed,
        queued: impl Fn(usize) -> f64,
        calm: Calm,
    ) -> Vec<Own> {
        let mut stays = vec![Vec::new(); traces.operations.len()];
        observed.stays.iter().flatten().for_each(|stay| stays[stay.operation].push(stay));
        stays.iter().enumerate().map(|(at, own)| Own::new(own, queued(at), calm)).collect()
    }

    /// Starts afresh, from recorded times without the queues for workers that were `played`.
    pub(super) fn restart(
        &mut self,
        traces: &Traces,
        observed: &Observed,
        played: &Played,
        calm: Calm,
    ) {
        let queued = |at: usize| played.sums[at].queued / played.sums[at].calls.max(1.0);
        self.own = Self::observe(traces, observed, queued, calm);
    }

    /// Parts each time into work and a wait. `played` shows how much longer work takes than it
    /// would alone.
    pub(super) fn share_out(&mut self, budgets: &[Budget], played: Option<&Played>) {
        let stretch = |at: usize| {
            let sums = played.map(|played| played.sums[at]).filter(|sums| sums.work > 0.0);
            sums.map_or(1.0, |sums| sums.at_cores / sums.work)
        };
        let most =
            Vec::from_iter(self.own.iter().enumerate().map(|(at, own)| own.time / stretch(at)));
        for (tier, budget) in budgets.iter().enumerate().filter(|(_, it)| !it.is_sidecar) {
            let mut work = vec![f64::NAN; most.len()];
            let waits;
            (waits, self.outside[tier]) = budget.share_out(&most, &mut work);
            for (at, own) in self.own.iter_mut().enumerate().filter(|(at, _)| !work[*at].is_nan()) {
                (own.work, own.wait) =
                    (work[at], if waits { (most[at] - work[at]) * stretch(at) } else { 0.0 });
            }
            // A container whose calls are quicker than they could be on its cores has more of them.
            let services = self.outline.graph.iter().flat_map(|graph| &graph.services);
            let quota = services
                .filter(|service| service.tier == Some(tier))
                .find_map(|service| service.quota);
            let cores = &mut self.outline.tiers[tier].servers;
            if played.is_some()
                && budget.excess(&most) > 1.02
                && quota.is_some_and(|quota| f64::from(*cores) < ROOMY * quota)
            {
                *cores *= 2;
            }
        }
    }

    /// Bends each shape by what the replayed times lack of the recorded ones.
    pub(super) fn reshape(&mut self, played: &Played, calm: Calm) {
        let mut times = vec![Vec::new(); played.sums.len()];
        played
            .stays
            .iter()
            .flatten()
            .filter(|stay| calm(stay))
            .for_each(|stay| times[stay.operation].push(stay.own));
        for (own, times) in self.own.iter_mut().zip(times) {
            own.spread = shape::corrected(&own.spread, &own.logs, &sorted_logs(times.into_iter()));
        }
    }

    /// The whole graph, with these `classes`.
    pub(super) fn parts(&self, traces: &Traces, observed: &Observed, classes: &[Class]) -> Parts {
        let mut parts = self.outline.clone();
        parts.classes = classes.to_vec();
        let graph = parts.graph.get_or_insert_default();
        for ((operation, own), calls) in
            traces.operations.iter().zip(&self.own).zip(&observed.steps)
        {
            let work = (own.work > 0.0).then(|| Step::Work(own.work, own.spread.clone()));
            let wait = (own.wait >= INSTANT).then(|| Step::Wait(own.wait, own.spread.clone()));
            let steps = work.into_iter().chain(wait).chain(calls.calls()).collect();
            graph.add(&operation.name, operation.service, steps);
        }
        for (tier, &share) in self.outside.iter().enumerate().filter(|(_, share)| **share > 0.0) {
            self.add_outside(graph, observed, tier, share);
        }
        for &(sidecar, service, work) in &self.sidecars {
            let name = format!("a call through {}", graph.services[sidecar].name);
            let call =
                Step::Call(graph.add(name, sidecar, vec![Step::Work(work, Spread::Scv(1.0))]));
            let own =
                graph.operations[..self.own.len()].iter_mut().filter(|it| it.service == service);
            own.for_each(|operation| operation.steps.insert(0, call.clone()));
        }
        parts
    }

    /// Work outside the spans slows the other calls, and nobody waits for it. It is kept from a
    /// service with workers where another can have it.
    fn add_outside(&self, graph: &mut Graph, observed: &Observed, tier: usize, share: f64) {
        let work = |service: &usize| {
            observed.stays[*service].iter().map(|stay| self.own[stay.operation].work).sum::<f64>()
        };
        let here = Vec::from_iter(
            (0..graph.services.len())
                .filter(|at| graph.services[*at].tier == Some(tier) && work(at) > 0.0),
        );
        let free =
            Vec::from_iter(here.iter().copied().filter(|&at| graph.services[at].workers.is_none()));
        let chosen = if free.is_empty() { &here } else { &free };
        let share =
            share * here.iter().map(work).sum::<f64>() / chosen.iter().map(work).sum::<f64>();
        for &service in chosen {
            let each = share * work(&service) / observed.stays[service].len() as f64;
            let name = format!("{} {OUTSIDE}", graph.services[service].name);
            let mut call: Call = graph.add(name, service, vec![Step::Work(each, Spread::Scv(1.0))]);
            call.asynchronous = true;
            let own =
                graph.operations[..self.own.len()].iter_mut().filter(|it| it.service == service);
            own.for_each(|operation| operation.steps.push(Step::Call(call)));
        }
    }
}
