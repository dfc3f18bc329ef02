//! A tier's slow spells, from the work of its calls.
//!
//! Calls that share cores are slow together without any spell. So each call's time is first cut to
//! its share of the cores, and the same search is made in a replay, which has no spells to find.

use super::draft::INSTANT;
use super::stays::Stay;
use crate::Error;
use crate::learn::hidden::{Chain, MOST_STATES, States, likeliest};
use crate::learn::timeline::within;
use crate::stats::{mean, variance};
use burstcast_qn::{Map, Tier};
use std::collections::HashMap;
use std::ops::Range;

/// A bin holds about so many calls, and lasts at least so many seconds.
const BIN: (f64, f64) = (4.0, 0.1);
const MOST_BINS: f64 = 20_000.0;
const ROUNDS: usize = 15;
/// Spells must bring this gain in log-likelihood, and so many times what they do in a replay.
const CLEAR: (f64, f64) = (25.0, 3.0);
/// They are at least so many, and so much slower.
const FEWEST: usize = 3;
const LEAST_SLOWDOWN: f64 = 1.5;
/// With more of the calls in them, it is the few others that are odd.
const MOST_INSIDE: f64 = 0.7;

#[derive(Clone)]
pub(super) struct Spells {
    pub(super) slow: Vec<Range<f64>>,
    pub(super) slowdown: f64,
    /// The shares of the calls, and of the time, that are in a spell.
    shares: [f64; 2],
    /// Spells a second.
    frequency: f64,
    /// The log of the odds that they come with the work, and not by the clock.
    odds: f64,
}

/// Each call's start, and the logarithm of its work over its operation's usual; in order.
pub(super) type Works = Vec<(f64, f64)>;

/// The work of the stays on each of some `hosts` with so many `cores`.
pub(super) fn works(hosts: Vec<Vec<Stay>>, cores: u32) -> Works {
    let (mut all, mut usual) = (Vec::new(), HashMap::<usize, (f64, f64)>::new());
    for stays in hosts {
        let ends = stays
            .iter()
            .enumerate()
            .flat_map(|(at, it)| [(it.start, at, 1.0), (it.start + it.own, at, -1.0)]);
        let (mut ends, mut work) = (Vec::from_iter(ends), vec![0.0; stays.len()]);
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The work that a call would have had by now, had it always been there.
        let (mut given, mut last, mut present) = (0.0, 0.0, 0.0);
        for (time, at, change) in ends {
            given += (time - last) / f64::max(present / f64::from(cores), 1.0);
            (last, present, work[at]) = (time, present + change, work[at] - change * given);
        }
        for (stay, work) in stays.iter().zip(work) {
            let (log, sums) = (work.max(INSTANT).ln(), usual.entry(stay.operation).or_default());
            *sums = (sums.0 + log, sums.1 + 1.0);
            all.push((stay.start, stay.operation, log));
        }
    }
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all.into_iter().map(|(start, at, log)| (start, log - usual[&at].0 / usual[&at].1)).collect()
}

/// The gain in log-likelihood from two levels, for each call; and the times of the higher.
fn search(works: &Works, windows: &[Range<f64>]) -> (f64, Vec<Range<f64>>) {
    let seconds: f64 = windows.iter().map(|window| window.end - window.start).sum();
    let length = (BIN.0 * seconds / works.len() as f64).max(BIN.1).max(seconds / MOST_BINS);
    let cut = |window: &Range<f64>| {
        let (count, Range { start, end }) =
            (((window.end - window.start) / length).ceil(), window.clone());
        let edge = move |at: u32| start + (end - start) * f64::from(at) / count;
        (0..count as u32).map(move |at| edge(at)..edge(at + 1))
    };
    let bins = Vec::from_iter(windows.iter().flat_map(cut));
    let spread = variance(&Vec::from_iter(works.iter().map(|work| work.1))).sqrt().max(0.05);
    let mut sums = vec![(0.0, 0.0); bins.len()];
    for (bin, log) in works.iter().filter_map(|(start, log)| Some((within(&bins, *start)?, log))) {
        sums[bin] = (sums[bin].0 + log.clamp(-4.0 * spread, 4.0 * spread), sums[bin].1 + 1.0);
    }
    let (mut chain, mut levels) = (Chain::new(2, 0.3), [-0.1 * spread, 1.5 * spread]);
    let (mut gain, mut chances) = (0.0, Vec::new());
    for _ in 0..ROUNDS {
        let mut scale = 0.0;
        let likelihood = |(sum, count): &(f64, f64)| {
            let logs = levels.map(|level| level * (sum - count * level / 2.0) / spread.powi(2));
            let (best, mut states): (f64, States) = (logs[0].max(logs[1]), [0.0; MOST_STATES]);
            states[..2].copy_from_slice(&logs.map(|log| (log - best).exp().max(1e-12)));
            scale += best;
            states
        };
        (gain, chances) = chain.round(&Vec::from_iter(sums.iter().map(likelihood)));
        gain += scale;
        for (state, level) in levels.iter_mut().enumerate() {
            let weighted = chances
                .iter()
                .zip(&sums)
                .map(|(p, (sum, count))| (p[state] * sum, p[state] * count));
            let (sum, count) = weighted.fold((0.0, 1e-9), |a, b| (a.0 + b.0, a.1 + b.1));
            *level = sum / count;
        }
    }
    let is_slow = |chances: &States| likeliest(chances) == usize::from(levels[1] > levels[0]);
    let slow = Vec::from_iter(
        bins.into_iter().zip(&chances).filter(|bin| is_slow(bin.1)).map(|bin| bin.0),
    );
    let runs = slow.chunk_by(|a, b| b.start < a.end + 1e-6);
    (gain / works.len() as f64, runs.map(|run| run[0].start..run[run.len() - 1].end).collect())
}

/// The mean logarithm of the `works` in the `slow` times, less that of the others.
fn contrast(works: &Works, slow: &[Range<f64>]) -> f64 {
    let of = |inside: bool| {
        mean(&Vec::from_iter(
            works.iter().filter(|it| within(slow, it.0).is_some() == inside).map(|it| it.1),
        ))
    };
    of(true) - of(false)
}

impl Spells {
    /// Those in the recorded `works`, unless a replay's show as much. Each comes with its times.
    pub(super) fn find(
        (works, windows): (&Works, &[Range<f64>]),
        replayed: impl FnOnce() -> (Works, Vec<Range<f64>>),
        load: impl Fn(f64) -> f64,
    ) -> Option<Self> {
        works.get(FEWEST)?;
        let ((gain, slow), calls) = (search(works, windows), works.len() as f64);
        let slowdown = contrast(works, &slow).exp();
        if !(gain * calls > CLEAR.0 && slow.len() >= FEWEST && slowdown > LEAST_SLOWDOWN) {
            return None;
        }
        let (replayed, played) = replayed();
        let length =
            |times: &[Range<f64>]| times.iter().map(|time| time.end - time.start).sum::<f64>();
        let inside = works.iter().filter(|work| within(&slow, work.0).is_some()).count() as f64;
        let is_clear = gain - CLEAR.0 / calls > CLEAR.1 * search(&replayed, &played).0;
        (is_clear && inside < MOST_INSIDE * calls).then(|| Self {
            shares: [inside / calls, length(&slow) / length(windows)],
            frequency: slow.len() as f64 / length(windows),
            odds: slow.iter().map(|spell| load(spell.start).max(0.01).ln()).sum(),
            slowdown,
            slow,
        })
    }

    pub(super) fn is_on(&self, time: f64) -> bool {
        within(&self.slow, time).is_some()
    }

    /// The logarithm of how much longer those `stays` take that begin in a spell.
    pub(super) fn effect<'a>(&self, stays: impl Iterator<Item = &'a Stay>) -> f64 {
        let mut sums = [(0.0, 0.0); 2];
        for stay in stays {
            let own = &mut sums[usize::from(self.is_on(stay.start))];
            *own = (own.0 + stay.own, own.1 + 1.0);
        }
        (sums[1].0 / sums[1].1 / (sums[0].0 / sums[0].1)).ln()
    }

    /// Moves the slowdown by what a replay's effect lacks. Queues magnify that, so not by all of it.
    pub(super) fn correct(&mut self, lack: f64) {
        self.slowdown *= if lack.is_finite() { (0.5 * lack).clamp(-0.5, 0.5).exp() } else { 1.0 };
    }

    /// The speeds outside a spell and in one, for work that is stated as the mean over both.
    fn paces(&self) -> [f64; 2] {
        let usual = 1.0 + self.shares[0] * (self.slowdown - 1.0);
        [usual, usual / self.slowdown]
    }

    pub(super) fn pace(&self, time: f64) -> f64 {
        self.paces()[usize::from(self.is_on(time))]
    }

    /// Gives a `tier` the process that makes such spells. `busy` is a host's busy cores.
    pub(super) fn apply(&self, tier: &mut Tier, busy: f64) -> Result<(), Error> {
        let map = |shares: [f64; 2]| {
            let [begin, end] = shares.map(|share| self.frequency / share.max(1e-9));
            Map::modulated(&self.paces(), &[vec![0.0, begin], vec![end, 0.0]])
        };
        // Spells that come with the work come more often under load, and to each host by itself.
        if self.odds > 2.0 && tier.hosts == 1 {
            let slow = self.shares[0] / self.paces()[1];
            tier.service = map([busy * (1.0 - slow), busy * slow])?;
        } else {
            tier.wander = Some(map([1.0 - self.shares[1], self.shares[1]])?);
        }
        Ok(())
    }
}
