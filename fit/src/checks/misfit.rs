//! A fitted dispersion curve that misses the measured one.

use super::Evidence;
use super::sampling::MATTERS;
use crate::busy::span;
use burstcast_qn::{Concern, Warning};

pub(super) fn check(Evidence { trace, fit, .. }: &Evidence) -> Option<Warning> {
    // Rare bursts make the measured curve noisier than its number of windows suggests.
    let rarity = fit.bursts.map_or(0.0, |bursts| 5.0 / bursts.seen);
    let shortest = 2.0 * fit.curve.first()?.window;
    let misses = fit.curve.iter().filter(|point| {
        point.window >= shortest && (point.measured - point.fitted).abs() > MATTERS
    });
    let (badness, worst) = misses
        .map(|point| {
            let allowed = (3.5 * (point.noise.powi(2) + rarity).sqrt()).max(1.7f64.ln());
            ((point.measured / point.fitted).ln().abs() / allowed, point)
        })
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    (badness > 1.0).then(|| {
        Concern::PoorFit.warn(format!(
                "{}'s speed varies {} in the recording than in the model, over spans of about {}, so the forecast is likely too {}.",
trace.name,
if worst.measured > worst.fitted { "more" } else { "less" },
span(worst.window),
if worst.measured > worst.fitted { "hopeful" } else { "gloomy" }
            ),
            "Confirm it with a load test, or log each request's duration.",
        )
    })
}
