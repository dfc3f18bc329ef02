//! Monitoring that blurs bursts.

use super::Evidence;
use crate::busy::span;
use crate::stats::{autocorrelations, differences, mean, variance};
use burstcast_qn::{Concern, Warning};

/// Most bursts last seconds, and vanish in an average over this many.
const COARSE: f64 = 30.0;
/// A smaller index of dispersion hardly changes a forecast.
pub(super) const MATTERS: f64 = 20.0;

pub(super) fn coarse(Evidence { trace, busy, fit, .. }: &Evidence) -> Option<Warning> {
    let sample = mean(&busy.time) / trace.servers;
    let hidden = match fit.bursts {
        Some(bursts) => {
            // A stall of a request or two is what short bursts blur into.
            let blurred =
                bursts.length * trace.servers < 5.0 * bursts.slow_mean && bursts.length < sample;
            (blurred || bursts.length < sample / 4.0) && fit.service.dispersion() > MATTERS
        }
        None => fit.scatter > MATTERS,
    };
    (hidden || trace.interval >= COARSE).then(|| {
        Concern::CoarseSampling.warn(
            format!(
                "{} is sampled every {}, {} so the forecast may be too hopeful.",
                trace.name,
                span(trace.interval),
                if hidden {
                    "and its speed varies faster than that,"
                } else {
                    "which hides shorter bursts,"
                }
            ),
            if trace.interval > 1.0 {
                "Sample every second."
            } else {
                "Sample more often if you can, and confirm with a load test."
            },
        )
    })
}

/// Raw counts jump about, so that a step up is mostly followed by a step down. A moving average
/// over m samples has small steps that do not cancel until m samples later.
pub(super) fn smoothed(Evidence { trace, .. }: &Evidence) -> Option<Warning> {
    let steps = differences(trace.completions);
    let echoes = autocorrelations(&steps, 60);
    let noise = variance(&steps) / 2.0 / mean(trace.completions);
    let cancels_later = echoes[2..].iter().any(|echo| *echo < -0.35);
    (noise > 0.0 && echoes[1] > -0.2 && (noise < 0.3 || (cancels_later && noise < 1.5))).then(|| {
        Concern::Smoothed.warn(format!("{}'s counts of requests look like a moving average, which hides real slowdowns and can fake others.", trace.name),
            "Export the raw counter or the request log, not a rate over several steps.",
        )
    })
}
