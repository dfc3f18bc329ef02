//! What a fit leaves open.

use super::bench::Bench;
use super::calibrate::Draft;
use super::cost::Line;
use super::structure::Found;
use crate::stats::{block_means, mean};
use crate::{Fit, Trace};
use burstcast_qn::{Map, TierUncertainty, Uncertainty};

/// No model gives response times more truly than this share, and one that has seen none is far
/// less sure of them.
pub(crate) const LEAST_MISFIT: f64 = 0.05;
const UNSEEN_MISFIT: f64 = 0.2;
/// No machine keeps its speed more nearly than this from one day to the next.
const LEAST_DRIFT: f64 = 0.015;
/// A machine whose speed wanders spends more or less of another day at each, by about this share.
const SHIFTING: f64 = 0.08;
/// The slope of a cost that was not fitted is about this, either way.
pub(crate) const UNFITTED_SLOPE: f64 = 0.15;

/// From the standard error of the mean cost in the trace. The time to come has its own.
fn cost(noise: f64) -> f64 {
    (std::f64::consts::SQRT_2 * noise).hypot(LEAST_DRIFT)
}

/// The doubt about the length of spells of which so many were `seen`: their number is unsure too.
pub fn spell_doubt(seen: f64) -> f64 {
    (2.0 / seen.max(2.0)).sqrt()
}

/// What a tier's cost against load leaves open.
pub(crate) fn of_line(line: &Line) -> TierUncertainty {
    let mut tier = TierUncertainty::default();
    (tier.usual, tier.busiest) = (line.usual.min(1.0), line.busiest.min(1.0));
    (tier.cost, tier.slope) = (cost(line.noise), line.slope.1.min(UNFITTED_SLOPE));
    tier
}

pub(super) fn of_learned(
    bench: &Bench,
    draft: &Draft,
    found: &Found,
    lines: &[Line],
    crowds: Option<&(Map, f64)>,
) -> Uncertainty {
    let wandering = |tier: usize| {
        let spells = bench.spells.filter(|spells| super::long_run::wanders(spells, draft, tier));
        let logs = spells
            .iter()
            .flat_map(|spells| spells.of(tier))
            .map(|phase| draft.slowdowns[phase].ln());
        let (low, high) = logs.fold((0.0, 0.0), |(low, high), log| (log.min(low), log.max(high)));
        SHIFTING * (high - low)
    };
    let tier = |(index, line): (usize, &Line)| {
        let mut tier = of_line(line);
        tier.cost = tier.cost.hypot(wandering(index));
        tier.bursts = bench
            .spells
            .map(|spells| spells.seen(index))
            .filter(|seen| *seen > 0)
            .map_or(0.0, |seen| spell_doubt(seen as f64));
        (tier.order, tier.balance_seen) = (found.either_order[index], found.balance_seen[index]);
        tier
    };
    let mut doubt = Uncertainty::default();
    doubt.tiers = lines.iter().enumerate().map(tier).collect();
    doubt.misfit = draft.misfit.hypot(LEAST_MISFIT).min(1.0);
    doubt.crowds = crowds.map_or(0.0, |crowds| spell_doubt(crowds.1));
    (doubt.fitted, doubt.unseen) = (found.limits.fitted.clone(), found.limits.unseen.clone());
    doubt.fewest_workers =
        draft.parts.workers.is_none().then(|| super::pool::often_present(bench.timeline));
    doubt
}

/// The doubt about tiers that were fitted to utilization and counts alone.
pub fn doubt_from_counts(traces: &[Trace], fits: &[Fit]) -> Uncertainty {
    let tier = |(trace, fit): (&Trace, &Fit)| {
        let mut blocks = block_means(trace.utilization, (trace.start.len() / 30).clamp(2, 60));
        blocks.sort_by(f64::total_cmp);
        let mut tier = TierUncertainty::default();
        tier.usual = mean(trace.utilization).min(1.0);
        tier.busiest = blocks[blocks.len() - 2].clamp(tier.usual, 1.0);
        tier.cost = cost((fit.mean_interval[1] / fit.mean_interval[0]).ln() / 2.0 / 1.96).min(1.0);
        tier.slope = UNFITTED_SLOPE;
        tier.bursts = fit.bursts.map_or(0.0, |bursts| spell_doubt(bursts.seen));
        tier
    };
    let mut doubt = Uncertainty::default();
    (doubt.tiers, doubt.misfit) = (traces.iter().zip(fits).map(tier).collect(), UNSEEN_MISFIT);
    doubt
}
