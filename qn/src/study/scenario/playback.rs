//! What a scenario's runs add up to: a timeline with bands, and a verdict.

use super::stage::{Row, Stage};
use super::{Edges, Scenario, Tried};
use crate::answer::{Options, Target};
use crate::basics::{Error, Percentiles};
use crate::model::{Load, System};
use rayon::prelude::*;
use serde::Serialize;
use std::collections::BTreeMap;

/// The calls that the runs may make together, and the fewest and the most runs: of the scenario
/// itself, of each system at an end of the model's range, and of a trial of a cure or an edge.
const OWN: [f64; 3] = [1e7, 4.0, 64.0];
const DOUBTFUL: [f64; 3] = [1e6, 1.0, 3.0];
const TRIAL: [f64; 3] = [1.2e6, 3.0, 10.0];
/// A run has recovered if this share of its last period's requests is served.
const SERVED: f64 = 0.8;
/// A scenario is not survived if more than this share of its runs end in a collapse.
const MOST_COLLAPSES: f64 = 0.05;
/// A response is slow at this many times that of a lone request, and of the quickest period.
const SLOW: [f64; 2] = [10.0, 3.0];
/// The share of the runs that a band leaves out on each side.
const OUTSIDE: f64 = 0.05;

/// What to find out about a scenario.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ScenarioQuestion {
    /// Levels that every period must meet.
    pub targets: Vec<Target>,
    /// Of these, the percentiles and the seed apply.
    pub options: Options,
    /// Whether it must be survived at the worse end of the model's range too.
    pub cautious: bool,
    /// Whether to try the usual cures, if it is not survived.
    pub cures: bool,
    /// Whether to search for its edges.
    pub edges: bool,
}

/// One period of the timeline, as means over the runs. Each interval holds nine runs in ten, and
/// those at the ends of the model's range.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Period {
    /// Seconds from the scenario's start.
    pub start: f64,
    /// The same for its end.
    pub end: f64,
    /// New requests a second, without their retries.
    pub offered: f64,
    /// Requests a second that end in success.
    pub goodput: f64,
    /// Its band.
    pub goodput_interval: [f64; 2],
    /// Requests a second that fail for good.
    pub failures: f64,
    /// Its band.
    pub failures_interval: [f64; 2],
    /// Of the requests that succeed, from their first try; infinite if none does.
    pub percentiles: Percentiles,
    /// Their bands.
    pub percentile_intervals: Percentiles<[f64; 2]>,
    /// By service: those that serve at its end.
    pub replicas: BTreeMap<String, f64>,
    /// Their bands.
    pub replica_intervals: BTreeMap<String, [f64; 2]>,
    /// By service, node or pool: the calls that wait for a worker or a core at its end.
    pub queues: BTreeMap<String, f64>,
    /// Their bands.
    pub queue_intervals: BTreeMap<String, [f64; 2]>,
    /// By service or node with cores of its own: the share of them in use.
    pub utilization: BTreeMap<String, f64>,
}

/// A service level, against every period.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Judged {
    /// The level.
    #[serde(flatten)]
    pub target: Target,
    /// The seconds for which it is missed.
    pub missed_for: f64,
    /// The start of the worst period.
    pub worst_at: f64,
    /// There: the share that fails or is too slow; or, for a level on the mean, that mean.
    pub worst: f64,
}

/// How a scenario ends.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether it ends in a normal state, and meets every level throughout.
    pub survived: bool,
    /// The share of all ended requests that failed after their retries.
    pub failed: f64,
    /// How many those are in a run.
    pub lost: f64,
    /// The share of the runs whose last period's goodput is at least 80% of its load.
    pub recovers: f64,
    /// The share of the runs where neither the last period nor the last three together reach that.
    pub collapses: f64,
    /// From the first period that most runs find slow or failing, to the end of the last.
    pub trouble: Option<[f64; 2]>,
    /// From the last change of load or event before the trouble's end; `None` if it has no end.
    pub recovery_time: Option<f64>,
    /// A period is slow where its mean response time is over this.
    pub slow: f64,
    /// The start of the first period in which a run was cut off, its backlog being past the limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cut_off: Option<f64>,
    /// Each stated level.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<Judged>,
}

/// A scenario, played many times.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Playback {
    /// How often.
    pub runs: usize,
    /// Whether it is survived; if the question is cautious, at the worse end of the range too.
    pub passes: bool,
    /// By the model as it is.
    #[serde(flatten)]
    pub outcome: Outcome,
    /// At the worse end of the model's range, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cautious: Option<Outcome>,
    /// Those that work come first, and the best of them first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cures: Vec<Tried>,
    /// How much more it would take.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edges: Option<Edges>,
    /// Each period in turn.
    pub timeline: Vec<Period>,
}

pub(super) type Runs = [Vec<Row>];

/// A figure of one period in each run that has it, in rising order.
fn sorted(runs: &Runs, at: usize, figure: impl Fn(&Row) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = runs.iter().map(|run| figure(&run[at])).collect();
    values.retain(|value| value.is_finite());
    values.sort_by(f64::total_cmp);
    values
}

impl Outcome {
    /// A period is failing where more than this share of its requests fail.
    pub const FAILING: f64 = 0.02;

    /// The less, the better.
    pub(super) fn harm(&self) -> impl PartialOrd + use<> {
        let trouble = self.trouble.map_or(0.0, |[start, end]| end - start);
        // Shares that are within a tenth of a percent are alike.
        (!self.survived, (1e3 * self.failed).round(), trouble, self.collapses)
    }
}

impl Stage<'_> {
    /// The `first` run, and as many more as its cost allows. `advance` is told each one's share.
    fn runs(
        &self,
        first: Vec<Row>,
        [calls, fewest, most]: [f64; 3],
        advance: impl Fn(f64) + Sync,
    ) -> Vec<Vec<Row>> {
        let cost: f64 = first.iter().map(|row| row.cost).sum();
        let count = (calls / cost).clamp(fewest, most) as usize;
        let more = (1..count).into_par_iter().map(|number| self.run(number));
        let all = rayon::iter::once(first).chain(more);
        all.inspect(|_| advance((count as f64).recip())).collect()
    }

    /// The outcome of a few runs; of only one, if that already ends in a collapse.
    pub(super) fn trial(&self) -> Outcome {
        let first = self.run(0);
        match self.outcome(std::slice::from_ref(&first)) {
            outcome if outcome.collapses > 0.0 => outcome,
            _ => self.outcome(&self.runs(first, TRIAL, |_| ())),
        }
    }

    fn judge(&self, runs: &Runs, index: usize, target: &Target) -> Judged {
        let mut judged =
            Judged { target: target.clone(), missed_for: 0.0, worst_at: 0.0, worst: 0.0 };
        for at in 0..self.scenario.periods() {
            let sum = |part: usize| runs.iter().map(|run| run[at].levels[index][part]).sum::<f64>();
            let ([ended, failed, late, seconds], [start, end]) =
                ([0, 1, 2, 3].map(sum), self.scenario.period(at));
            let stalled = runs.iter().all(|run| run[at].good == 0.0 && run[at].arrived > 0.0);
            let (figure, most) = match target.level.percentile() {
                Some(level) if stalled => (1.0, 1.0 - level / 100.0),
                Some(level) => ((failed + late) / ended, 1.0 - level / 100.0),
                None if stalled || failed > Target::MOST_FAILED * ended => (f64::INFINITY, 0.0),
                None => (seconds / (ended - failed), target.level.limit()),
            };
            judged.missed_for += if figure > most { end - start } else { 0.0 };
            if figure > judged.worst {
                (judged.worst, judged.worst_at) = (figure, start);
            }
        }
        judged
    }

    pub(super) fn outcome(&self, runs: &Runs) -> Outcome {
        let (scenario, count) = (&self.scenario, runs.len() as f64);
        let periods = 0..scenario.periods();
        let total = |figure: fn(&Row) -> f64| runs.iter().flatten().map(figure).sum::<f64>();
        let short =
            |rows: &[Row]| rows.iter().map(|r| r.good - SERVED * r.arrived).sum::<f64>() < 0.0;
        let ends_short = |run: &[Row], last: usize| short(&run[run.len().saturating_sub(last)..]);
        let share = |holds: &dyn Fn(&[Row]) -> bool| {
            runs.iter().filter(|run| holds(run)).count() as f64 / count
        };
        let medians = periods.clone().map(|at| sorted(runs, at, |row| row.mean));
        let quickest = medians.filter_map(|all| all.get(all.len() / 2).copied()).reduce(f64::min);
        let slow = (SLOW[0] * self.system.alone()).max(SLOW[1] * quickest.unwrap_or(0.0));
        // Most runs must agree, since a bursty system has bad periods on its best days.
        let troubled = |&at: &usize| {
            let bad = |run: &[Row]| {
                let Row { good, failed, mean, .. } = run[at];
                // An empty system takes a response time to begin to answer.
                let begun = scenario.period(at)[0] > 0.0 || scenario.interval > slow;
                (short(&run[at..=at]) && begun)
                    || failed > Outcome::FAILING * (good + failed)
                    || (good > 0.0 && mean > slow)
            };
            share(&bad) > 0.5
        };
        let ends = periods.clone().find(troubled).zip(periods.clone().rfind(troubled));
        let trouble =
            ends.map(|(first, last)| [scenario.period(first)[0], scenario.period(last)[1]]);
        let recovery_time = trouble.map_or(Some(0.0), |[_, end]| {
            let changes = scenario.load.iter().map(|step| step[0]);
            let changes = changes.chain(scenario.events.iter().map(|event| event.at));
            (end < scenario.duration)
                .then(|| end - changes.filter(|at| *at <= end).fold(0.0, f64::max))
        });
        let cut_off = periods.clone().find(|&at| runs.iter().any(|run| run[at].cut_off));
        let targets = self.question.targets.iter().enumerate();
        let levels: Vec<Judged> =
            targets.map(|(at, target)| self.judge(runs, at, target)).collect();
        let collapses = share(&|run| ends_short(run, 1) && ends_short(run, 3));
        Outcome {
            survived: recovery_time.is_some()
                && collapses <= MOST_COLLAPSES
                && cut_off.is_none()
                && levels.iter().all(|level| level.missed_for == 0.0),
            failed: total(|row| row.failed) / total(|row| row.failed + row.good).max(1.0),
            lost: total(|row| row.failed) / count,
            recovers: share(&|run| !ends_short(run, 1)),
            collapses,
            trouble,
            recovery_time,
            slow,
            cut_off: cut_off.map(|at| scenario.period(at)[0]),
            levels,
        }
    }

    /// The `others` are the runs at the ends of the model's range. So many of them, `alike`, have
    /// the same places to wait in.
    fn period(&self, at: usize, runs: &Runs, others: &[Vec<Vec<Row>>], alike: usize) -> Period {
        let [start, end] = self.scenario.period(at);
        let across = |others: &[Vec<Vec<Row>>], figure: &dyn Fn(&Row) -> f64| {
            let own = sorted(runs, at, figure);
            let outside = (OUTSIDE * own.len() as f64) as usize;
            let doubtful = others.iter().flat_map(|runs| sorted(runs, at, figure));
            let kept = own[outside..own.len() - outside].iter().copied().chain(doubtful);
            let mean = if own.is_empty() {
                f64::INFINITY
            } else {
                own.iter().sum::<f64>() / own.len() as f64
            };
            (mean, kept.fold([mean; 2], |[low, high], x| [low.min(x), high.max(x)]))
        };
        let rate = |count: fn(&Row) -> f64| across(others, &|row| count(row) / (end - start));
        let levels = &self.question.options.percentiles;
        let mut times = (0..).map(|index| across(others, &|row| row.percentiles[index]));
        let times = Percentiles::new(levels, |_| times.next().unwrap_or_default());
        let mut period =
            Period { start, end, offered: rate(|row| row.arrived).0, ..Period::default() };
        (period.goodput, period.goodput_interval) = rate(|row| row.good);
        (period.failures, period.failures_interval) = rate(|row| row.failed);
        period.percentiles = times.map_levels(|_, time| time.0);
        period.percentile_intervals = times.map_levels(|_, time| time.1);
        for (index, place) in self.places.iter().enumerate().filter(|each| !each.1.name.is_empty())
        {
            let name = || place.name.clone();
            let [replicas, queue, busy] =
                [0, 1, 2].map(|part| across(&others[..alike], &|row| row.places[index][part]));
            if place.service.is_some_and(|at| !self.routes.graph.services[at].name.is_empty()) {
                period.replicas.insert(name(), replicas.0);
                period.replica_intervals.insert(name(), replicas.1);
            }
            period.queues.insert(name(), queue.0);
            period.queue_intervals.insert(name(), queue.1);
            period.utilization.extend(place.tier.map(|_| (name(), busy.0)));
        }
        period
    }
}

impl Scenario {
    /// Plays it on a system. `advance` is called with each share of the work as it is done.
    pub fn play(
        &self,
        system: &System,
        question: &ScenarioQuestion,
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Playback, Error> {
        self.check(system)?;
        question.options.check(&[])?;
        let stage = Stage::new(system, self, question)?;
        let mut alternatives = system.alternatives(Load::Rate(self.peak()))?;
        alternatives.sort_by_key(|(_, other)| other.limits() != system.limits());
        let alike = alternatives.partition_point(|(_, other)| other.limits() == system.limits());
        let stages = alternatives.iter().map(|(_, other)| Stage::new(other, self, question));
        let stages = stages.collect::<Result<Vec<_>, _>>()?;
        let play = |stage: &Stage, effort, part: f64| {
            stage.runs(stage.run(0), effort, |share| advance(part * share))
        };
        let (runs, others): (_, Vec<_>) = rayon::join(
            || play(&stage, OWN, 0.4),
            || {
                stages
                    .par_iter()
                    .map(|other| play(other, DOUBTFUL, 0.1 / stages.len() as f64))
                    .collect()
            },
        );

        let outcome = stage.outcome(&runs);
        let doubted = stages.iter().zip(&others).map(|(other, runs)| other.outcome(runs));
        let doubted = doubted.zip(alternatives.iter().map(|(_, other)| other));
        let worst = doubted.reduce(|a, b| if b.0.harm() > a.0.harm() { b } else { a });
        let by_caution = worst.as_ref().filter(|worst| question.cautious && !worst.0.survived);
        let passes = outcome.survived && by_caution.is_none();
        // Cures and edges are for the system that has to pass.
        let judged = worst.as_ref().filter(|_| question.cautious).map_or(system, |worst| worst.1);
        let timeline: Vec<Period> =
            (0..self.periods()).map(|at| stage.period(at, &runs, &others, alike)).collect();
        let cures =
            (question.cures && !passes).then(|| self.cures(judged, question, &timeline, advance));
        let edges = question.edges.then(|| self.edges(judged, question, advance));
        Ok(Playback {
            runs: runs.len(),
            passes,
            outcome,
            cures: cures.transpose()?.unwrap_or_default(),
            edges: edges.transpose()?,
            cautious: worst.map(|worst| worst.0),
            timeline,
        })
    }
}
