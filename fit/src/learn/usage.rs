//! A tier's busy time in each sample, against the requests that were in progress then.

use super::bursts::Spells;
use super::cost::Line;
use super::job::Run;
use super::least_squares::{self, LeastSquares};
use super::timeline::{Timeline, within};
use crate::busy::span;
use crate::stats::{correlation, differences, mean, quantile, variance};
use crate::{Error, Sampling};
use burstcast_qn::{Concern, Warning};
use rayon::prelude::*;
use std::ops::Range;

/// With durations in the log, utilization has only to give each tier's mean cost.
const FEWEST_SAMPLES: usize = 5;
/// With this many samples for each class, each gets a term of its own for its scatter.
const SAMPLES_A_CLASS: usize = 15;
/// Samples that share one clock offset, and the steps in which it is sought within a sample.
const ALIGNED_TOGETHER: usize = 150;
const STEPS: i32 = 10;
/// How far two clocks may be apart, in seconds.
const REACH: f64 = 120.0;
/// In standard errors: a correlation that chance does not give.
const CLEAR: f64 = 4.0;
/// And one that it gives only once in a hundred.
const HINTED: f64 = 2.6;

#[derive(Debug, Clone)]
pub(crate) struct Usage {
    pub(crate) interval: f64,
    pub(crate) hosts: f64,
    /// Core seconds in one sample, over all hosts.
    pub(crate) full: f64,
    pub(crate) start: Vec<f64>,
    /// Core seconds.
    pub(crate) busy: Vec<f64>,
    /// The block that each sample is in.
    pub(super) block: Vec<usize>,
    /// By class and sample: the requests, each spread over its stay.
    pub(crate) counts: Vec<Vec<f64>>,
    pub(super) run: Option<Run>,
    /// By block: the factor on a request's cost.
    pub(crate) factors: Vec<f64>,
    /// The busy core seconds in all samples that are the requests'.
    pub(crate) requests_busy: f64,
    /// Further series that explain some of the busy time.
    others: Vec<Vec<f64>>,
}

/// The running sum of the requests' weights, each spread evenly over its stay.
pub(super) struct Running(Vec<(f64, f64, f64)>);

impl Running {
    /// From each start, end and weight.
    pub(super) fn new(spans: impl Iterator<Item = (f64, f64, f64)>) -> Self {
        let mut bends = Vec::new();
        for (start, end, weight) in spans {
            let length = (end - start).max(1e-3);
            bends.extend([(start, 0.0, weight / length), (start + length, 0.0, -weight / length)]);
        }
        bends.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut last = (0.0, 0.0, 0.0);
        for bend in &mut bends {
            last = (bend.0, last.1 + last.2 * (bend.0 - last.0), last.2 + bend.2);
            *bend = last;
        }
        // Rounding leaves a slope where nobody is present.
        bends.last_mut().into_iter().for_each(|bend| bend.2 = 0.0);
        Self(bends)
    }

    fn of(timeline: &Timeline, weights: &[f64]) -> Self {
        Self::new(timeline.requests.iter().zip(weights).map(|(r, w)| (r.admitted, r.end, *w)))
    }

    fn at(&self, time: f64) -> f64 {
        let before = self.0.partition_point(|bend| bend.0 <= time).checked_sub(1);
        before.map_or(0.0, |at| self.0[at].1 + self.0[at].2 * (time - self.0[at].0))
    }

    pub(super) fn in_each(&self, starts: &[f64], length: f64, shift: f64) -> Vec<f64> {
        starts
            .iter()
            .map(|start| self.at(start + shift + length) - self.at(start + shift))
            .collect()
    }
}

/// A tier's work over time, by two guesses at what each request cost there. Its duration says
/// more than its class, unless another tier held it up.
pub(super) struct Work {
    by_class: Running,
    by_duration: Running,
}

impl Work {
    /// From the classes' `demands`, and each request's own `work`.
    pub(super) fn new(timeline: &Timeline, demands: &[f64], work: &[f64]) -> Self {
        let means: Vec<f64> =
            timeline.requests.iter().map(|request| demands[request.class]).collect();
        Self { by_class: Running::of(timeline, &means), by_duration: Running::of(timeline, work) }
    }
}

/// The equations that each sample's `busy` time gives for the classes' demands, in units of
/// their noise. A constant and the `others` may explain what they can.
fn equations(busy: &[f64], counts: &[Vec<f64>], others: &[Vec<f64>]) -> LeastSquares {
    let (rows, noise) =
        least_squares::equations(busy, &counts.iter().chain(others).collect::<Vec<_>>());
    // Neighbouring samples err together, and no clock is exact.
    let noise = 2.0 * noise.max((0.002 * mean(busy)).powi(2));
    let mut kept = rows.marginal(counts.len());
    (kept.gram, kept.pull) = (kept.gram / noise, kept.pull / noise);
    kept
}

/// Scales what `rows` say so that the classes, with their `totals`, account for `busy`. Errors of
/// timing make every demand look smaller by the same factor. `sizes` are the demands' scales.
fn stretched(
    mut rows: LeastSquares,
    totals: &[f64],
    sizes: &[f64],
    busy: f64,
) -> (LeastSquares, Vec<f64>) {
    let dot = |values: &[f64]| totals.iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
    let share = busy / dot(sizes);
    let guided = |rows: &LeastSquares| {
        let mut rows = rows.clone();
        for (class, size) in sizes.iter().enumerate() {
            rows.add(&[(class, 1.0)], share * size, size * share.max(0.25));
        }
        rows.solve_non_negative()
    };
    rows.pull *= (busy / dot(&guided(&rows))).clamp(0.5, 2.0);
    let demands = guided(&rows);
    let demands = if dot(&demands) > 0.0 { demands } else { sizes.to_vec() };
    let exact = demands.iter().map(|demand| demand * busy / dot(&demands)).collect();
    (rows, exact)
}

/// Each class's mean demand, from a tier's `busy` core seconds and each class's `counts` in the
/// same samples. Where the counts cannot tell classes apart, they cost alike.
pub fn demands_from_counts(busy: &[f64], counts: &[Vec<f64>]) -> Vec<f64> {
    let totals: Vec<f64> = counts.iter().map(|counts| counts.iter().sum()).collect();
    let busy_total: f64 = busy.iter().sum();
    // A wide guide, since classes may differ fiftyfold.
    let sizes = vec![20.0 * busy_total / totals.iter().sum::<f64>(); counts.len()];
    stretched(equations(busy, counts, &[]), &totals, &sizes, busy_total).1
}

impl Usage {
    pub(crate) fn new(sampling: &Sampling, timeline: &Timeline) -> Result<Self, Error> {
        let Sampling { name, interval, .. } = sampling;
        let full = interval * f64::from(sampling.servers) * f64::from(sampling.hosts);
        let (mut start, mut busy, mut block) = (Vec::new(), Vec::new(), Vec::new());
        for (first, utilization) in sampling.start.iter().zip(&sampling.utilization) {
            let first = first - timeline.origin;
            // A stretch may have been cut anywhere in its first and last second.
            let margin = if *interval < 5.0 { 0.9 } else { -0.02 * interval };
            let ends = [first - margin, first + interval + margin]
                .map(|at| within(&timeline.stretches, at));
            let inside = within(&timeline.blocks, first + interval / 2.0);
            if let Some(inside) = inside.filter(|_| ends[0].is_some() && ends[0] == ends[1]) {
                start.push(first);
                busy.push(utilization * full);
                block.push(inside);
            }
        }
        if start.len() < FEWEST_SAMPLES {
            return Err(Error::Unusable(format!(
                "tier \"{name}\": only {} samples fall within the log, and {FEWEST_SAMPLES} are needed. \
                 Record for at least {}; an hour is better.",
                start.len(),
                span(2.0 * FEWEST_SAMPLES as f64 * interval)
            )));
        }
        let requests_busy: f64 = busy.iter().sum();
        if requests_busy <= 0.0 {
            return Err(Error::Unusable(format!(
                "tier \"{name}\" is never busy in the recording, so it has no service time to measure. \
                 Check that the series is the right host and core, or leave the tier out."
            )));
        }
        let mut usage = Self {
            interval: *interval,
            hosts: f64::from(sampling.hosts),
            full,
            start,
            busy,
            block,
            counts: Vec::new(),
            run: None,
            factors: vec![1.0; timeline.blocks.len()],
            requests_busy,
            others: Vec::new(),
        };
        usage.count(timeline);
        Ok(usage)
    }

    fn count(&mut self, timeline: &Timeline) {
        let of_class = |class: usize| {
            let own = timeline.requests.iter().filter(|request| request.class == class);
            self.sampled(&Running::new(own.map(|r| (r.admitted, r.end, 1.0))))
        };
        self.counts = (0..timeline.classes.len()).map(of_class).collect();
    }

    pub(super) fn sampled(&self, running: &Running) -> Vec<f64> {
        running.in_each(&self.start, self.interval, 0.0)
    }

    /// Each sample's busy time if every request cost its class's mean.
    pub(super) fn expected(&self, demands: &[f64]) -> Vec<f64> {
        let sample = |at: usize| self.counts.iter().zip(demands).map(|(n, d)| n[at] * d).sum();
        (0..self.start.len()).map(sample).collect()
    }

    /// Each class's requests in all samples.
    pub(super) fn totals(&self) -> Vec<f64> {
        self.counts.iter().map(|counts| counts.iter().sum()).collect()
    }

    /// What the samples say of the demands, for requests that together cost `busy` and whose
    /// classes take `alone` seconds each; and the demands by that alone.
    pub(super) fn equations(&self, alone: &[f64], busy: f64) -> (LeastSquares, Vec<f64>) {
        let at_its_load = |counts: &Vec<f64>| -> Vec<f64> {
            counts
                .iter()
                .zip(&self.block)
                .map(|(count, block)| count * self.factors[*block])
                .collect()
        };
        let counts: Vec<Vec<f64>> = self.counts.iter().map(at_its_load).collect();
        stretched(equations(&self.busy, &counts, &self.others), &self.totals(), alone, busy)
    }

    pub(crate) fn split(&self, alone: &[f64]) -> Vec<f64> {
        self.equations(alone, self.requests_busy).1
    }

    /// Takes the job, the background and the change in cost out of what the requests must explain.
    pub(crate) fn explain(&mut self, line: &Line) {
        let job: f64 = self.run.iter().flat_map(|run| run.busy_in(self)).sum();
        let (all, idle) =
            (self.busy.iter().sum::<f64>(), line.background * self.full * self.start.len() as f64);
        self.requests_busy = (all - idle - job).max(0.05 * all);
        self.factors = line.factors(self.factors.len());
    }

    pub(super) fn set_job(&mut self, run: Option<Run>) {
        self.run = run;
        self.others.extend(run.map(|run| run.busy_in(self)));
    }

    /// Lets the requests' times `alone`, beyond their classes' means, explain the busy time's
    /// scatter. Gives each class's share of that excess which is this tier's, with its standard
    /// error, where the samples are many enough to tell the classes apart.
    pub(super) fn steady_by(
        &mut self,
        timeline: &Timeline,
        alone: &[f64],
        demands: &[f64],
    ) -> Vec<(f64, f64)> {
        let beyond = |class: usize| {
            let own = || {
                timeline.requests.iter().zip(alone).filter(|(request, _)| request.class == class)
            };
            let usual = own().map(|(_, time)| time).sum::<f64>() / own().count() as f64;
            self.sampled(&Running::new(own().map(|(r, time)| (r.admitted, r.end, time - usual))))
        };
        let mut beyond: Vec<Vec<f64>> = (0..demands.len()).map(beyond).collect();
        if self.start.len() < SAMPLES_A_CLASS * demands.len() {
            let scaled = |at: usize| {
                beyond.iter().zip(demands).map(|(series, demand)| series[at] * demand).sum()
            };
            self.others.push((0..self.start.len()).map(scaled).collect());
            return Vec::new();
        }
        let (shares, errors) =
            least_squares::regress(&self.busy, &[&beyond[..], &self.counts, &self.others].concat());
        self.others.append(&mut beyond);
        shares.into_iter().zip(errors).take(demands.len()).collect()
    }

    /// Lets the time in each of a tier's phases explain some of the busy time.
    pub(super) fn slow_during(&mut self, spells: &Spells, tier: usize) {
        for phase in spells.of(tier) {
            self.others.push(self.sampled(&spells.time_in(phase)));
        }
    }

    /// How closely the steps in the busy time follow those in the work, in standard errors.
    fn likeness(&self, work: &Work, samples: Range<usize>, shift: f64) -> f64 {
        let steps = differences(&self.busy[samples.clone()]);
        let of = |running: &Running| {
            let expected = running.in_each(&self.start[samples.clone()], self.interval, shift);
            correlation(&differences(&expected), &steps)
        };
        let likeness = of(&work.by_class).max(of(&work.by_duration));
        // Steps are not independent of their neighbours, which costs a third of the samples.
        likeness.clamp(-0.999_999, 0.999_999).atanh() * (samples.len() as f64 / 1.5).sqrt()
    }

    /// Moves the stamps to where the busy time best follows the requests' `work`, and gives the
    /// usual move.
    pub(super) fn align(&mut self, timeline: &Timeline, work: &Work) -> f64 {
        let best = |samples: &Range<usize>, centre: f64, steps: i32, stride: f64| {
            let shifts =
                (-steps..=steps).into_par_iter().map(|step| centre + f64::from(step) * stride);
            let tried = shifts.map(|shift| (self.likeness(work, samples.clone(), shift), shift));
            let (likeness, shift) = tried.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
            let better =
                likeness > (self.likeness(work, samples.clone(), centre) + 1.0).max(CLEAR + 1.0);
            if better { shift } else { centre }
        };
        let steps = (2.0 * REACH / self.interval).clamp(4.0, 600.0) as i32;
        let gross = best(&(0..self.start.len().min(1000)), 0.0, steps, self.interval / 2.0);
        let (mut shifts, pieces) = (Vec::new(), self.start.len().div_ceil(ALIGNED_TOGETHER));
        for piece in 0..pieces {
            let samples = shifts.len()..(piece + 1) * self.start.len() / pieces;
            shifts.resize(
                samples.end,
                best(&samples, gross, STEPS, self.interval / f64::from(STEPS)),
            );
        }
        self.start.iter_mut().zip(&shifts).for_each(|(start, shift)| *start += shift);
        self.count(timeline);
        (quantile(&shifts, 0.5) * 1e6).round() / 1e6
    }

    /// Warns if the busy time follows neither the requests nor their `work`, though it would
    /// show if it did.
    pub(super) fn unrelated(&self, name: &str, work: &Work) -> Option<Warning> {
        let (all, steps) = (0..self.start.len(), differences(&self.busy));
        let errors = (all.len() as f64 / 1.5).sqrt();
        let follows =
            |counts: &Vec<f64>| correlation(&differences(counts), &steps).abs() * errors > CLEAR;
        let expected =
            (variance(&differences(&self.sampled(&work.by_class))) / variance(&steps)).sqrt();
        let saturated = mean(&self.busy) > crate::checks::SATURATED * self.full;
        let related = self.likeness(work, all, 0.0) > HINTED || self.counts.iter().any(follows);
        (!related && !saturated && expected.min(1.0) * errors > HINTED + 3.0).then(|| {
            Concern::Unrelated.warn(
                format!("{name} does not get busier when the log has more requests, so the forecast may mean nothing."),
                "Check that both come from the same system and time, and check --zone and --clock-offset.",
            )
        })
    }
}
