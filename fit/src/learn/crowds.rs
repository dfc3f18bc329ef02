//! The clumping of arrivals, apart from the day's slow swing.
//!
//! Counts in short bins are Poisson, at the slow rate times a hidden level. The slow rate is the
//! smoothed count over the smoothed level, so that a crowd is not taken for part of the swing.

use super::hidden::{Chain, MOST_STATES, States, likeliest};
use super::timeline::Timeline;
use crate::stats::mean;
use burstcast_qn::Map;
use std::ops::Range;

/// Seconds to each side over which the slow rate is averaged, twice.
const SWING: f64 = 90.0;
/// Bins hold about this many requests, within these lengths in seconds.
const IN_A_BIN: f64 = 8.0;
const BIN: Range<f64> = 0.1..5.0;
const MOST_BINS: usize = 60_000;
const ROUNDS: usize = 25;
/// The gain in log-likelihood that a further level must bring. Chance gives under 10.
const CLEAR: f64 = 25.0;
/// Fewer changes than this are steps in the load, not crowds.
const FEWEST_CROWDS: f64 = 6.0;
/// Levels nearer to each other than this factor change no forecast.
const LEAST_STEP: f64 = 1.15;

/// A step in the load is sought in sums over this many seconds. It lasts a swing on each side, or
/// at least so many sums where the recording ends sooner.
const COARSE: f64 = 10.0;
const FEWEST_SUMS: usize = 4;
const LEAST_LOAD_STEP: f64 = 1.1;

/// The runs of `counts` between lasting steps in the load. Smoothing makes a ramp of a step, and
/// what is left over on each side would pass for a crowd.
fn between_steps(counts: &[f64], bin: f64) -> Vec<Vec<f64>> {
    let coarse: Vec<&[f64]> = counts.chunks((COARSE / bin).ceil() as usize).collect();
    let rates: Vec<f64> = coarse.iter().map(|counts| mean(counts)).collect();
    let side = ((SWING / COARSE.max(bin)) as usize).max(FEWEST_SUMS);
    let steps_at = |at: usize| {
        let before = &rates[at.saturating_sub(side)..at];
        let after = &rates[at + 1..(at + 1 + side).min(rates.len())];
        let below = |low: &[f64], high: &[f64]| {
            let top = low.iter().copied().fold(0.0, f64::max);
            high.iter().all(|rate| *rate > top) && mean(high) > LEAST_LOAD_STEP * mean(low)
        };
        before.len().min(after.len()) >= FEWEST_SUMS
            && (below(before, after) || below(after, before))
    };
    let places: Vec<usize> = (0..coarse.len()).collect();
    let run = |places: &[usize]| places.iter().flat_map(|&at| coarse[at]).copied().collect();
    places.split(|&at| steps_at(at)).map(run).collect()
}

/// The sum of each value and its neighbours to `reach`, twice over: a triangular window.
fn smoothed(values: &[f64], reach: usize) -> Vec<f64> {
    let once = |values: &[f64]| -> Vec<f64> {
        let sums = crate::busy::running_sums(values);
        let window =
            |at: usize| sums[(at + reach + 1).min(values.len())] - sums[at.saturating_sub(reach)];
        (0..values.len()).map(window).collect()
    };
    once(&once(values))
}

struct Fitted {
    log_likelihood: f64,
    levels: Vec<f64>,
    chain: Chain,
    /// How often the rarest level came.
    visits: f64,
}

fn fit(stretches: &[Vec<f64>], bin: f64, mut levels: Vec<f64>) -> Fitted {
    let (counts, states) = (stretches.concat(), levels.len());
    let reach = (SWING / bin) as usize;
    let totals: Vec<f64> = stretches.iter().flat_map(|counts| smoothed(counts, reach)).collect();
    let (mut chain, mut expected) = (Chain::new(states, 0.5), vec![1.0; counts.len()]);
    let (mut log_likelihood, mut chances) = (0.0, Vec::new());
    for _ in 0..if states == 1 { 1 } else { ROUNDS } {
        let mut rest = &expected[..];
        let weights = stretches
            .iter()
            .flat_map(|counts| smoothed(rest.split_off(..counts.len()).unwrap_or_default(), reach));
        let slow: Vec<f64> =
            weights.zip(&totals).map(|(weight, total)| (total / weight).max(1e-9)).collect();
        let logs: Vec<f64> = levels.iter().map(|level| level.ln()).collect();
        let mut scale = 0.0;
        let likelihood = |(count, slow): (&f64, &f64)| -> States {
            let of = |state: usize| {
                logs.get(state).map_or(f64::MIN, |log| count * log - slow * levels[state])
            };
            let best = (0..MOST_STATES).map(of).fold(f64::MIN, f64::max);
            scale += best + count * slow.ln();
            std::array::from_fn(|state| (of(state) - best).exp())
        };
        let likelihoods: Vec<States> = counts.iter().zip(&slow).map(likelihood).collect();
        (log_likelihood, chances) =
            if states == 1 { (0.0, likelihoods) } else { chain.round(&likelihoods) };
        log_likelihood += scale;
        for (state, level) in levels.iter_mut().enumerate() {
            let sum = |of: &[f64]| chances.iter().zip(of).map(|(p, x)| p[state] * x).sum::<f64>();
            *level = (sum(&counts) / sum(&slow).max(1e-9)).max(1e-3);
        }
        expected =
            chances.iter().map(|p| p.iter().zip(&levels).map(|(p, l)| p * l).sum()).collect();
    }
    let path: Vec<usize> = chances.iter().map(likeliest).collect();
    let visits = |state: usize| path.chunk_by(|a, b| a == b).filter(|run| run[0] == state).count();
    let visits = (0..states).map(visits).min().unwrap_or(0) as f64;
    Fitted { log_likelihood, levels, chain, visits }
}

/// How requests clump that came at the sorted `times` during the `stretches`, and how many crowds
/// were seen; `None` if they are as good as Poisson. Times are known to `resolution` seconds.
pub fn crowds(times: &[f64], stretches: &[Range<f64>], resolution: f64) -> Option<(Map, f64)> {
    let recorded: f64 = stretches.iter().map(|stretch| stretch.end - stretch.start).sum();
    let bin = (IN_A_BIN * recorded / times.len() as f64).clamp(BIN.start, BIN.end);
    let bin = bin.max(recorded / MOST_BINS as f64);
    let bin = if resolution > 0.0 { (bin / resolution).ceil() * resolution } else { bin };
    let binned = |stretch: &Range<f64>| -> Vec<f64> {
        // The first and the last second may be recorded only in part.
        let (start, end) = (stretch.start.ceil() + 1.0 - resolution / 2.0, stretch.end - 2.0);
        let before = |at: usize| times.partition_point(|time| *time < start + at as f64 * bin);
        (0..((end - start) / bin) as usize).map(|at| (before(at + 1) - before(at)) as f64).collect()
    };
    let counts: Vec<Vec<f64>> = stretches
        .iter()
        .flat_map(|s| between_steps(&binned(s), bin))
        .filter(|bins| bins.len() > 5)
        .collect();
    let mut best = fit(&counts, bin, vec![1.0]);
    for levels in [vec![0.85, 1.8], vec![0.6, 1.1, 2.5]] {
        let more = fit(&counts, bin, levels);
        let mut sorted = more.levels.clone();
        sorted.sort_by(f64::total_cmp);
        let distinct = sorted.windows(2).all(|pair| pair[1] > LEAST_STEP * pair[0]);
        if !(more.log_likelihood > best.log_likelihood + CLEAR
            && more.visits >= FEWEST_CROWDS
            && distinct)
        {
            break;
        }
        best = more;
    }
    let states = Some(best.levels.len()).filter(|states| *states > 1)?;
    let rates = |from: usize| {
        let moves = &best.chain.moves[from];
        let leaving = -moves[from].ln() / bin;
        moves[..states]
            .iter()
            .map(|chance| leaving * chance.max(1e-9) / (1.0 - moves[from]))
            .collect()
    };
    let map = Map::modulated(&best.levels, &(0..states).map(rates).collect::<Vec<_>>()).ok()?;
    Some((Map::modulated(&map.speeds(), &map.switching_rates()).ok()?, best.visits))
}

pub(crate) fn of_timeline(timeline: &Timeline) -> Option<(Map, f64)> {
    let times: Vec<f64> = timeline.requests.iter().map(|request| request.start).collect();
    crowds(&times, &timeline.stretches, 0.0)
}
