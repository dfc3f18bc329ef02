//! How a request's cost changes with load, and what a tier does at no load.
//!
//! Over blocks far longer than a burst, U = background + x·(a + slope·(Û − at)), where x is the
//! utilization that the block's requests would make at their classes' mean costs, and Û is x with
//! what is known to be idle load. A large background and a falling cost look much alike, so each
//! is a hypothesis, and their evidence decides.

use super::least_squares::LeastSquares;
use super::usage::Usage;
use crate::stats::{correlation, mean, variance};
use burstcast_qn::{Cost, Warning};

/// Blocks whose loads differ by less than this share of their mean are one load.
const SEVERAL_LOADS: f64 = 0.12;
const FEWEST_BLOCKS: usize = 5;
/// Before the data: a mean and a standard deviation for the background of an ordinary host and
/// of one with other work to do, and the chance of the second.
const QUIET_HOST: (f64, f64) = (0.005, 0.01);
const SHARED_HOST: (f64, f64) = (0.0, 0.15);
const SHARED_CHANCE: f64 = 0.2;
/// Before the data, a cost is as likely to change as not, by about this much either way.
const USUAL_SLOPE: f64 = 0.25;
/// Less background than this is not worth a word.
const NOTABLE: f64 = 0.02;

/// What a tier's blocks show.
#[derive(Debug, Clone, Default)]
pub(crate) struct Line {
    pub(crate) background: f64,
    pub(crate) cost: Option<Cost>,
    /// The slope as the blocks alone give it, and its standard error.
    pub(super) slope: (f64, f64),
    /// The standard error of the mean cost, as a share.
    pub(super) noise: f64,
    /// The mean utilization, and the highest of two blocks or more.
    pub(crate) usual: f64,
    pub(super) busiest: f64,
    /// Each block's place and its Û.
    loads: Vec<(usize, f64)>,
}

struct Block {
    place: usize,
    start: f64,
    seconds: f64,
    offered: f64,
    busy: f64,
    job: f64,
}

/// One hypothesis after the data: its evidence, then its background, a, and slope.
fn weigh(blocks: &LeastSquares, background: (f64, f64), slope: f64) -> (f64, Vec<f64>, f64) {
    let mut rows = blocks.clone();
    rows.add(&[(0, 1.0)], background.0, background.1);
    rows.add(&[(2, 1.0)], 0.0, slope);
    let (x, covariance) = (rows.solve(), rows.covariance(&[0, 1, 2]));
    let evidence =
        (covariance.determinant().ln() - rows.misses(&x)) / 2.0 - (background.1 * slope).ln();
    (
        if x[0] < -0.01 || !evidence.is_finite() { -1e9 } else { evidence },
        x,
        covariance[(2, 2)].sqrt(),
    )
}

fn blocks(usage: &Usage, demands: &[f64]) -> Vec<Block> {
    let expected = usage.expected(demands);
    let job = usage.run.map_or(vec![0.0; expected.len()], |run| run.busy_in(usage));
    let samples: Vec<usize> = (0..expected.len()).collect();
    let block = |samples: &[usize]| {
        let share = |of: &[f64]| {
            samples.iter().map(|&at| of[at]).sum::<f64>() / samples.len() as f64 / usage.full
        };
        Block {
            place: usage.block[samples[0]],
            start: usage.start[samples[0]],
            seconds: samples.len() as f64 * usage.interval,
            offered: share(&expected),
            busy: share(&usage.busy),
            job: share(&job),
        }
    };
    samples.chunk_by(|a, b| usage.block[*a] == usage.block[*b]).map(block).collect()
}

/// `demands` are the classes' at this tier, and `stated` is the background if the user gave it.
/// A tier whose speed `wanders` has no constant cost to prefer.
pub(crate) fn fit(usage: &Usage, demands: &[f64], stated: Option<f64>, wanders: bool) -> Line {
    let blocks = blocks(usage, demands);
    let over_time = |of: &dyn Fn(&Block) -> f64| {
        blocks.iter().map(|b| b.seconds * of(b)).sum::<f64>()
            / blocks.iter().map(|b| b.seconds).sum::<f64>()
    };
    let (usual, job, offered) =
        (over_time(&|b| b.busy), over_time(&|b| b.job), over_time(&|b| b.offered));
    let load = |b: &Block| job + b.offered * (usual - job) / offered;
    let at = (over_time(&|b| b.offered * load(b)) / offered).clamp(0.0, 1.0);
    let mut busy: Vec<f64> = blocks.iter().map(|block| block.busy).collect();
    busy.sort_by(f64::total_cmp);
    let mut line = Line {
        background: stated.unwrap_or(0.0),
        slope: (0.0, USUAL_SLOPE),
        usual,
        busiest: busy[busy.len().saturating_sub(2)].max(usual),
        loads: blocks.iter().map(|block| (block.place, load(block))).collect(),
        ..Line::default()
    };

    let terms = |b: &Block| [(0, 1.0), (1, b.offered), (2, (load(b) - job) * (load(b) - at))];
    // Chance grows with the root of the work, and drift with the work itself.
    let scale = |b: &Block| {
        (b.offered / offered + 0.05).powf(0.75) / (b.seconds / over_time(&|b| b.seconds)).powf(0.25)
    };
    // Drift makes a block err like the one before it, so that much of that one is taken off.
    let rows = |noise: f64, memory: f64| {
        let mut rows = LeastSquares::new(3);
        for (at, block) in blocks.iter().enumerate() {
            let before = &blocks[at.saturating_sub(1)];
            let kept = if at == 0 {
                0.0
            } else {
                memory.powf((block.start - before.start) / before.seconds)
            };
            let less = |own: f64, earlier: f64| own / scale(block) - kept * earlier / scale(before);
            let terms = [0, 1, 2].map(|i| (i, less(terms(block)[i].1, terms(before)[i].1)));
            let target = less(block.busy - block.job, before.busy - before.job);
            rows.add(&terms, target, noise * (1.0 - kept * kept).max(0.05).sqrt());
        }
        rows
    };
    let offers: Vec<f64> = blocks.iter().map(|block| block.offered).collect();
    let several =
        blocks.len() >= FEWEST_BLOCKS && variance(&offers).sqrt() > SEVERAL_LOADS * offered;
    let loose =
        if several { rows(1.0, 0.0).solve() } else { vec![0.0, (usual - job) / offered, 0.0] };
    let miss = |b: &Block| {
        (b.busy - b.job - terms(b).iter().map(|(i, x)| loose[*i] * x).sum::<f64>()) / scale(b)
    };
    let misses: Vec<f64> = blocks.iter().map(miss).collect();
    let memory = correlation(&misses[1..], &misses[..misses.len() - 1]).clamp(0.0, 0.7);
    let freedom = (blocks.len() as f64 - if several { 3.0 } else { 1.0 }).max(1.0);
    let squares =
        mean(&misses.iter().map(|miss| miss * miss).collect::<Vec<_>>()) * blocks.len() as f64;
    let noise = (squares / freedom).sqrt().max(1e-3 * usual);
    let independent = blocks.len() as f64 * (1.0 - memory) / (1.0 + memory);
    line.noise = (noise / independent.sqrt() / (usual - job)).min(0.5);
    if !several {
        return line;
    }

    let hosts = stated
        .map_or(vec![(QUIET_HOST, 1.0 - SHARED_CHANCE), (SHARED_HOST, SHARED_CHANCE)], |stated| {
            vec![((stated, 1e-6), 1.0)]
        });
    let rows = rows(noise, memory);
    let with = |slope: f64| {
        let weighed = hosts.iter().map(|(background, chance)| {
            let (evidence, x, error) = weigh(&rows, *background, slope);
            (evidence + f64::ln(*chance), x, error)
        });
        weighed.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    };
    let (level, sloped) = (with(1e-6), with(USUAL_SLOPE));
    line.slope = (sloped.1[2], sloped.2);
    let chance = 1.0 / (1.0 + (level.0 - sloped.0).exp());
    let weight = if wanders {
        1.0
    } else if chance > 0.5 {
        chance
    } else {
        0.0
    };
    let mixed = |at: usize| weight * sloped.1[at] + (1.0 - weight) * level.1[at];
    line.background =
        stated.unwrap_or(mixed(0).clamp(0.0, 0.95 * busy[0].min(usual - job).max(0.0)));
    line.cost =
        (weight > 0.0).then(|| Cost::new(at, mixed(2).clamp(-Cost::STEEPEST, Cost::STEEPEST)));
    line
}

impl Line {
    /// The factor on a request's cost in each of `count` blocks.
    pub(super) fn factors(&self, count: usize) -> Vec<f64> {
        let mut factors = vec![1.0; count];
        for (place, load) in &self.loads {
            factors[*place] = self.cost.map_or(1.0, |cost| cost.factor(*load));
        }
        factors
    }

    pub(crate) fn warning(&self, tier: &str) -> Option<Warning> {
        (self.background > NOTABLE).then(|| crate::checks::background_note(tier, self.background))
    }
}
