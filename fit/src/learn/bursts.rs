//! The bursts that are left once the mix is accounted for, found in the log.
//!
//! Each request's time alone, against its class's usual one, follows a hidden phase. Queueing
//! leaves some persistence in that series too, so phases must beat those found in a replay that
//! has none. The tier whose busy time rises with them is the one that slows down.

use super::bench::Bench;
use super::calibrate::Draft;
use super::crowding::undo;
use super::hidden::{Chain, States, likeliest};
use super::least_squares::regress;
use super::timeline::{Timeline, within};
use super::usage::Running;
use crate::Error;
use crate::busy::record_for;
use crate::stats::{covariance, mean, quantile, variance};
use burstcast_qn::{Concern, Parts, Tier, Warning};
use std::ops::Range;

/// Requests are taken in groups of at least this many, and in at most so many groups.
const GROUP: usize = 4;
const MOST_GROUPS: usize = 40_000;
/// A phase lasts this many groups on average, or more; anything shorter is a request's own spread.
const SHORTEST: f64 = 4.0;
const ROUNDS: usize = 20;
/// The gain in log-likelihood that a further phase must bring, beyond twice the replay's.
pub(super) const CLEAR: f64 = 30.0;
/// A phase that came fewer times is a change in the system, not a burst.
pub(super) const FEWEST_SPELLS: usize = 4;
/// With n spells, their frequency and their length are each known to about 1/√n.
const ENOUGH_SPELLS: usize = 15;
/// A spell is deep if a request alone would take this many times as long in it.
const DEEP: f64 = 2.0;
/// Phases nearer to each other than this factor change no forecast.
const LEAST_STEP: f64 = 1.1;
/// In standard errors: a tier's busy time rises with the spells.
const RISES: f64 = 3.0;

/// A time in one phase. Phase 0 is the usual one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spell {
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) phase: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Spells {
    /// By phase: the tier that it slows down or speeds up; none in the usual one.
    pub(super) tiers: Vec<Option<usize>>,
    /// Together they cover the recorded time, in order.
    pub(super) all: Vec<Spell>,
    /// By phase: a request's time alone over that in the usual phase.
    pub(super) ratios: Vec<f64>,
    /// Whether each spell slows down one of its tier's hosts, and not all of them.
    pub(super) on_one_host: bool,
}

/// Groups of requests in the order of their ends: the last end, and the mean logarithm of their
/// times alone over their classes' usual ones.
fn series(bench: &Bench, parts: &Parts, timeline: &Timeline) -> Vec<(f64, f64)> {
    let logs: Vec<f64> = undo(parts, timeline).iter().map(|work| work.ln()).collect();
    let work = |class: &burstcast_qn::Class| class.demand.iter().sum::<f64>();
    let usual = |class: usize| {
        let own = timeline.requests.iter().zip(&logs).filter(|(request, _)| request.class == class);
        let own: Vec<f64> = own.map(|(_, log)| *log).collect();
        let spread = (quantile(&own, 0.75) - quantile(&own, 0.25)) / 1.35;
        // Only a request's work at the tiers shows their speed, and heavy requests set the capacity.
        let (class, mean_work) =
            (&parts.classes[class], parts.classes.iter().map(|c| c.share * work(c)).sum::<f64>());
        let bearing = work(class) / class.alone().max(1e-12) * (work(class) / mean_work).min(1.0);
        (quantile(&own, 0.5), bearing.max(1e-3) / spread.max(0.3).powi(2))
    };
    let usual: Vec<(f64, f64)> = (0..timeline.classes.len()).map(usual).collect();
    let jobs: Vec<_> = bench.usages.iter().filter_map(|usage| usage.run).collect();
    let free = timeline
        .requests
        .iter()
        .zip(&logs)
        .filter(|(r, _)| !jobs.iter().any(|j| j.overlaps(r.start, r.end)));
    let mut each: Vec<_> =
        free.map(|(r, log)| (r.end, log - usual[r.class].0, usual[r.class].1)).collect();
    each.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    // Each group weighs as much as so many average requests.
    let enough = GROUP.max(each.len() / MOST_GROUPS) as f64
        * each.iter().map(|each| each.2).sum::<f64>()
        / each.len() as f64;
    let (mut groups, mut sum, mut weight) = (Vec::new(), 0.0, 0.0);
    for (end, log, own) in each {
        (sum, weight) = (sum + own * log, weight + own);
        if weight >= 0.99 * enough {
            groups.push((end, sum / weight));
            (sum, weight) = (0.0, 0.0);
        }
    }

    // What follows the load is a change in cost, and is fitted as one.
    let rates = bench.timeline.rates();
    let (usual_rate, blocks) = (mean(&rates), &bench.timeline.blocks);
    if variance(&rates).sqrt() > 0.12 * usual_rate {
        let loads: Vec<f64> =
            groups.iter().map(|g| within(blocks, g.0).map_or(usual_rate, |at| rates[at])).collect();
        let calm: Vec<f64> = groups.iter().map(|group| group.1.clamp(-0.5, 0.5)).collect();
        let (tilt, centre) =
            (covariance(&calm, &loads) / variance(&loads).max(1e-300), mean(&loads));
        groups.iter_mut().zip(loads).for_each(|(group, load)| group.1 -= tilt * (load - centre));
    }
    groups
}

#[derive(Default)]
struct Phases {
    /// Over the same distributions without any persistence.
    gain: f64,
    means: Vec<f64>,
    path: Vec<usize>,
}

fn fit(values: &[f64], starts: &[f64]) -> Phases {
    let states = starts.len();
    let spread = (quantile(values, 0.5) - quantile(values, 0.16)).max(0.02);
    let mut normals: Vec<(f64, f64)> =
        starts.iter().map(|p| (quantile(values, *p), spread)).collect();
    let (mut chain, mut phases) = (Chain::new(states, SHORTEST.recip()), Phases::default());
    for round in 1..=ROUNDS {
        let density = |value: f64, (centre, spread): (f64, f64)| {
            // Heavier tails than the normal's keep one odd request from making a phase.
            (1.0 + ((value - centre) / spread).powi(2) / 9.0).powi(-5) / spread
        };
        let likelihood = |value: &f64| -> States {
            std::array::from_fn(|state| {
                normals.get(state).map_or(0.0, |normal| density(*value, *normal))
            })
        };
        let likelihoods: Vec<States> = values.iter().map(likelihood).collect();
        let (log_likelihood, chances) = chain.round(&likelihoods);
        let mut shares = vec![0.0; states];
        for (state, normal) in normals.iter_mut().enumerate() {
            let sum = |of: &dyn Fn(f64) -> f64| {
                chances.iter().zip(values).map(|(p, x)| p[state] * of(*x)).sum::<f64>()
            };
            let weight = sum(&|_| 1.0).max(1e-9);
            let centre = sum(&|x| x) / weight;
            *normal = (
                centre,
                (7.0 / 9.0 * sum(&|x| (x - centre).powi(2)) / weight).sqrt().max(spread / 3.0),
            );
            shares[state] = weight / values.len() as f64;
        }
        if round == ROUNDS {
            let mixed =
                |l: &States| l.iter().zip(&shares).map(|(l, share)| l * share).sum::<f64>().ln();
            phases.gain = log_likelihood - likelihoods.iter().map(mixed).sum::<f64>();
            phases.path = chances.iter().map(likeliest).collect();
        }
    }
    phases.means = normals.iter().map(|normal| normal.0).collect();
    phases
}

impl Phases {
    /// The best fits with two phases and with three.
    fn of(series: &[(f64, f64)]) -> [Self; 2] {
        let values: Vec<f64> = series.iter().map(|group| group.1).collect();
        let (two, three) =
            rayon::join(|| fit(&values, &[0.4, 0.97]), || fit(&values, &[0.3, 0.8, 0.99]));
        [two, three]
    }

    fn is_sound(&self) -> bool {
        let mut means = self.means.clone();
        means.sort_by(f64::total_cmp);
        let visits =
            |state: usize| self.path.chunk_by(|a, b| a == b).filter(|run| run[0] == state).count();
        means.windows(2).all(|pair| pair[1] - pair[0] > LEAST_STEP.ln())
            && (0..means.len()).all(|state| visits(state) >= FEWEST_SPELLS)
    }

    fn spells(&self, series: &[(f64, f64)], stretches: &[Range<f64>]) -> Spells {
        let mut order: Vec<usize> = (0..self.means.len()).collect();
        order.sort_by_key(|state| {
            std::cmp::Reverse(self.path.iter().filter(|at| *at == state).count())
        });
        let mut all: Vec<Spell> = Vec::new();
        for stretch in stretches {
            let place = |time: f64| series.partition_point(|group| group.0 < time);
            let first = all.len();
            let groups = place(stretch.start)..place(stretch.end);
            for (&(end, _), own) in series[groups.clone()].iter().zip(&self.path[groups]) {
                let phase = order.iter().position(|state| state == own).unwrap_or(0);
                match all[first..].last_mut() {
                    Some(last) if last.phase == phase => last.end = end,
                    last => {
                        let start = last.map_or(stretch.start, |last| last.end);
                        all.push(Spell { start, end, phase });
                    }
                }
            }
        }
        let ratios =
            order.iter().map(|state| (self.means[*state] - self.means[order[0]]).exp()).collect();
        Spells { tiers: Vec::new(), all, ratios, on_one_host: false }
    }
}

/// The spells with each phase's tier: the one whose busy time it moves most, if any does clearly.
pub(super) fn placed(bench: &Bench, draft: &Draft, mut spells: Spells) -> Option<Spells> {
    let phases = spells.ratios.len();
    // By phase but the first: the busy time that a second of it adds, where that is clear.
    let rises = |(tier, usage): (usize, &super::Usage)| -> Vec<f64> {
        let mut columns: Vec<Vec<f64>> =
            (1..phases).map(|phase| usage.sampled(&spells.time_in(phase))).collect();
        columns.push(usage.expected(&draft.demands(tier)));
        let (x, errors) = regress(&usage.busy, &columns);
        let rise = |phase: usize| x[phase - 1] * (spells.ratios[phase] - 1.0).signum();
        (1..phases)
            .map(|phase| if rise(phase) > RISES * errors[phase - 1] { rise(phase) } else { 0.0 })
            .collect()
    };
    let rises: Vec<Vec<f64>> = bench.usages.iter().enumerate().map(rises).collect();
    let tier = |at: usize| {
        (0..rises.len())
            .filter(|&t| rises[t][at] > 0.0)
            .max_by(|&a, &b| rises[a][at].total_cmp(&rises[b][at]))
    };
    spells.tiers = [None].into_iter().chain((0..phases - 1).map(tier)).collect();
    spells.tiers[1..].iter().all(Option::is_some).then_some(spells)
}

/// The spells, if the log shows any that `draft`, which has none, does not give by itself.
pub(super) fn find(
    bench: &Bench,
    draft: &Draft,
    unknown: &mut Vec<String>,
) -> Result<Option<Spells>, Error> {
    let real = series(bench, &draft.parts, bench.timeline);
    let replayed = series(bench, &draft.parts, &bench.replayed_timeline(draft)?);
    if real.len().min(replayed.len()) < 50 {
        return Ok(None);
    }
    let ([two, three], chance) = rayon::join(|| Phases::of(&real), || Phases::of(&replayed));
    let [by_two, by_three] =
        chance.map(|phases| phases.gain * real.len() as f64 / replayed.len() as f64);
    let second = two.is_sound() && two.gain > CLEAR + 2.0 * by_two.max(0.0);
    let third = three.is_sound()
        && three.gain > CLEAR + 2.0 * by_three.max(0.0)
        && (!second || three.gain > 1.1 * two.gain + CLEAR);
    let clear = third.then_some(three).into_iter().chain(second.then_some(two));
    let spells = clear.map(|phases| phases.spells(&real, &bench.timeline.stretches));
    let found = { spells }.find_map(|spells| placed(bench, draft, spells));
    if found.is_none() && (second || third) {
        unknown.push(
            "At times all requests slow down for a while, and no machine is busier then. The forecast takes \
             that not to grow with load. If a disk or a lock is behind it, expect less capacity."
.into(),
        );
    }
    Ok(found)
}

impl Spells {
    /// The phase at a time.
    pub(super) fn phase_at(&self, time: f64) -> usize {
        let spell = self.all.get(self.all.partition_point(|spell| spell.end < time));
        spell.filter(|spell| spell.start <= time).map_or(0, |spell| spell.phase)
    }

    /// The same with a new phase after each spell of phase `deep`, so many times as `long`. It
    /// takes its time from what followed.
    pub(super) fn fading(&self, deep: usize, long: f64) -> Self {
        let (mut faded, mut reach) = (Self { all: Vec::new(), ..self.clone() }, 0.0f64);
        let phase = faded.ratios.len();
        faded.ratios.push(self.ratios[deep].sqrt().max(1.01 * DEEP));
        faded.tiers.push(self.tiers[deep]);
        for &spell in &self.all {
            let start =
                if spell.phase == deep { spell.start } else { reach.clamp(spell.start, spell.end) };
            match faded.all.last_mut() {
                Some(last)
                    if last.phase == phase && start > spell.start && last.end == spell.start =>
                {
                    last.end = start
                }
                _ => faded.all.extend((start > spell.start).then_some(Spell {
                    end: start,
                    phase,
                    ..spell
                })),
            }
            faded.all.extend((start < spell.end).then_some(Spell { start, ..spell }));
            reach = if spell.phase == deep {
                spell.end + (spell.end - spell.start) * long
            } else {
                reach
            };
        }
        faded
    }

    /// The seconds in a phase.
    pub(super) fn seconds_in(&self, phase: usize) -> f64 {
        self.all
            .iter()
            .filter(|spell| spell.phase == phase)
            .map(|spell| spell.end - spell.start)
            .sum()
    }

    /// The same, as they add up.
    pub(super) fn time_in(&self, phase: usize) -> Running {
        let own = self.all.iter().filter(|spell| spell.phase == phase);
        Running::new(own.map(|spell| (spell.start, spell.end, spell.end - spell.start)))
    }

    /// Whether requests pile up in a phase.
    pub(super) fn is_deep(&self, phase: usize) -> bool {
        self.ratios[phase] > DEEP
    }

    /// The phases that are a tier's.
    pub(super) fn of(&self, tier: usize) -> impl Iterator<Item = usize> {
        (0..self.tiers.len()).filter(move |&phase| self.tiers[phase] == Some(tier))
    }

    /// How often a tier's slowest phase came.
    pub(super) fn seen(&self, tier: usize) -> usize {
        let slowest = self.of(tier).max_by(|a, b| self.ratios[*a].total_cmp(&self.ratios[*b]));
        self.all.iter().filter(|spell| Some(spell.phase) == slowest).count()
    }

    /// A tier's spells that are slower than usual, in epoch seconds.
    pub(super) fn slow(&self, tier: usize, draft: &Draft, origin: f64) -> Vec<Range<f64>> {
        let slow = self.all.iter().filter(|spell| draft.slowdown(self, spell.phase, tier) > 1.0);
        slow.map(|spell| origin + spell.start..origin + spell.end).collect()
    }

    pub(super) fn warning(
        &self,
        index: usize,
        tier: &Tier,
        timeline: &Timeline,
    ) -> Option<Warning> {
        let recorded: f64 =
            timeline.stretches.iter().map(|stretch| stretch.end - stretch.start).sum();
        let (name, seen) = (&tier.name, self.seen(index));
        (self.of(index).any(|phase| self.is_deep(phase)) && seen < ENOUGH_SPELLS).then(|| {
            Concern::FewBursts.warn(
                format!("{name} slowed down for a while only {seen} times in the recording. That is too few to know how bad such spells get."),
                record_for(recorded * 4.0 * ENOUGH_SPELLS as f64 / seen as f64),
            )
        })
    }
}
