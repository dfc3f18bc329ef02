//! A mean service time that changes for good during the trace.

use super::Evidence;
use crate::busy::span;
use crate::stats::{block_means, mean, variance};
use burstcast_qn::{Concern, Warning};

const BLOCKS: usize = 24;
/// In standard errors, for the best of some twenty places to cut.
const CLEAR: f64 = 6.0;
const LEAST_CHANGE: f64 = 0.1;

/// The clearest step in the mean service time.
struct Step {
    /// The number of blocks before it.
    cut: usize,
    before: f64,
    after: f64,
}

pub(super) fn check(Evidence { trace, busy, fit, .. }: &Evidence) -> Option<Warning> {
    // Bursts are most of the noise in a mean, so the time between them is tried as well.
    let calm = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(&fit.slow).map(|(value, slow)| if *slow { 0.0 } else { *value }).collect()
    };
    let (figure, Step { cut, before, after }) = match step(&busy.time, busy.count) {
        Some(step) => ("work for a request", step),
        None if fit.bursts.is_none() => return None,
        None => (
            "work for a request, between its slow spells,",
            step(&calm(&busy.time), &calm(busy.count))?,
        ),
    };
    let when = trace.start[cut * trace.start.len() / BLOCKS] - trace.start[0];
    Some(Concern::Drift.warn(format!(
            "{}'s {figure} changes from {} to {} about {} into the recording, and stays there. The forecast may take that for a passing slowdown.",
            trace.name,
            span(before),
            span(after),
            span(when)
        ),
        "Keep the part that shows today's system, with --from or --to.",
    ))
}

fn step(times: &[f64], counts: &[f64]) -> Option<Step> {
    let (times, counts) = (block_means(times, BLOCKS), block_means(counts, BLOCKS));
    // A side's mean service time, and its sum of squares about that.
    let side = |times: &[f64], counts: &[f64]| {
        let service = mean(times) / mean(counts);
        let residuals: Vec<f64> =
            times.iter().zip(counts).map(|(time, count)| time - service * count).collect();
        (service, variance(&residuals) * (times.len() - 1) as f64)
    };
    let cuts = (2..=BLOCKS - 2).map(|cut| {
        let ((before, first), (after, second)) =
            (side(&times[..cut], &counts[..cut]), side(&times[cut..], &counts[cut..]));
        let weight = |counts: &[f64]| (counts.len() as f64 * mean(counts).powi(2)).recip();
        let error = ((first + second) / (BLOCKS - 2) as f64
            * (weight(&counts[..cut]) + weight(&counts[cut..])))
        .sqrt();
        ((after - before).abs() / error, cut, before, after)
    });
    let (clearness, cut, before, after) =
        cuts.filter(|cut| cut.0.is_finite()).max_by(|a, b| a.0.total_cmp(&b.0))?;
    (clearness > CLEAR && (after / before).ln().abs() > LEAST_CHANGE).then_some(Step {
        cut,
        before,
        after,
    })
}
