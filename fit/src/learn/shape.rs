//! The spread and the tail of a class's work.

use super::least_squares::LeastSquares;
use super::timeline::Timeline;
use crate::stats::variance;
use burstcast_qn::{Class, Spread};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

pub(crate) const QUANTILES: usize = 13;
/// A correction is a polynomial in the normal score with so many terms. A freer one would chase
/// the steps that sharing puts into response times, and become a staircase.
const TERMS: usize = 4;
/// One round bends the shape by about this much at most, in each term but the first.
const STIFFNESS: f64 = 0.08;
/// The least and the most by which a quantile's logarithm rises over the one before.
const RISE: (f64, f64) = (2e-5, 2.0);

/// The least and the greatest power of a shape at one tier.
const POWER: (f64, f64) = (0.25, 1.5);

pub(crate) fn from_logs(logs: impl Iterator<Item = f64>) -> Spread {
    let logs: Vec<f64> = logs.collect();
    let mut rising = vec![0.0];
    for pair in logs.windows(2) {
        rising.push(rising[rising.len() - 1] + (pair[1] - pair[0]).clamp(RISE.0, RISE.1));
    }
    let median = rising[QUANTILES / 2];
    Spread::Shape(
        rising.into_iter().map(|log| ((log - median).exp() * 1e6).round().max(1.0) / 1e6).collect(),
    )
}

/// A lognormal as wide as the class's response times when it met few others.
pub(super) fn first(timeline: &Timeline, class: usize) -> Spread {
    let logs: Vec<f64> = timeline.least_crowded(class).iter().map(|time| time.ln()).collect();
    let spread = Some(variance(&logs).sqrt()).filter(|s| s.is_finite()).unwrap_or(0.7);
    from_logs(Spread::scores(QUANTILES).map(|score| score * spread.min(1.3)))
}

/// Bends the shape by what the `replayed` logarithms lack of those `seen`. Both are sorted.
pub(crate) fn corrected(shape: &Spread, seen: &[f64], replayed: &[f64]) -> Spread {
    let (Spread::Shape(quantiles), true) = (shape, seen.len().min(replayed.len()) >= 10) else {
        return shape.clone();
    };
    let (normal, spread) = (Normal::standard(), variance(seen).sqrt().max(0.02));
    let at = |logs: &[f64], p: f64| logs[((p * logs.len() as f64) as usize).min(logs.len() - 1)];
    let terms =
        |score: f64| (0..=TERMS).map(move |power| (power, (score / 2.0).powi(power as i32)));
    let mut rows = LeastSquares::new(TERMS + 1);
    for score in Spread::scores(QUANTILES) {
        let p = normal.cdf(score);
        let error = spread * (p * (1.0 - p) / seen.len() as f64).sqrt() / normal.pdf(score);
        if p.min(1.0 - p) * seen.len() as f64 >= 3.0 {
            // The far ends are mostly the log's rounding, and other requests' doing.
            let error = error.hypot(0.01 / normal.pdf(score).sqrt());
            rows.add(&terms(score).collect::<Vec<_>>(), at(seen, p) - at(replayed, p), error);
        }
    }
    (2..=TERMS)
        .for_each(|power| rows.add(&[(power, 1.0)], 0.0, STIFFNESS / (power - 1).pow(2) as f64));
    let factors = rows.solve();
    let change =
        |score: f64| terms(score).skip(1).map(|(power, term)| factors[power] * term).sum::<f64>();
    let scores = quantiles.iter().zip(Spread::scores(QUANTILES));
    from_logs(scores.map(|(quantile, score)| quantile.ln() + change(score).clamp(-1.0, 1.0)))
}

/// By tier, the power of a class's shape that puts its variance where the busy times follow it.
/// `follows` has each tier's share of the class's excess, and the standard error of that. Empty
/// unless that is clearly not where equal shapes would put it.
pub(super) fn powers(class: &Class, follows: &[(f64, f64)]) -> Vec<f64> {
    let (squares, scv) = (class.demand.iter().map(|d| d * d).sum::<f64>(), class.spread.scv());
    let total: f64 = follows.iter().map(|share| share.0.max(0.0)).sum();
    let even = |tier: usize| class.demand[tier].powi(2) / squares;
    let share = |tier: usize| (follows[tier].0.max(0.0) / total, follows[tier].1 / total);
    let clear = (0..follows.len())
        .any(|tier| (share(tier).0 - even(tier)).abs() > 0.1 + 3.0 * share(tier).1);
    if !(clear && total > 0.5 && follows.len() == class.demand.len()) {
        return Vec::new();
    }
    let power = |tier: usize| {
        let own = scv * share(tier).0.max(share(tier).1) / even(tier).max(1e-9);
        (own.ln_1p() / scv.ln_1p()).sqrt().clamp(POWER.0, POWER.1)
    };
    (0..follows.len()).map(power).collect()
}
