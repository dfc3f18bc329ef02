//! Slow spells that come by the clock, as from a scheduled job.

use super::Evidence;
use crate::busy::span;
use crate::stats::autocorrelations;
use burstcast_qn::{Concern, Warning};

/// At each scale, the periods looked for are up to this many of its samples.
const LONGEST: usize = 130;

/// A lag at which, and at twice and three times which, the series resembles itself far more than
/// half way between.
fn period(series: &[f64]) -> Option<usize> {
    let longest = LONGEST.min(series.len() / 6);
    let echoes = autocorrelations(series, 3 * longest + 1);
    // Bartlett's standard error, from the lags before the memory of a burst has faded.
    let memory: f64 =
        echoes[1..].iter().take_while(|echo| **echo > 0.05).map(|echo| echo * echo).sum();
    let needed = (4.0 * ((1.0 + 2.0 * memory) / series.len() as f64).sqrt()).max(0.12);
    let peak = |lag: usize| echoes[lag - 1].max(echoes[lag]).max(echoes[lag + 1]);
    let rise = |lag: usize| {
        (1..=3)
            .map(|k| peak(k * lag).min(peak(k * lag) - echoes[k * lag - lag / 2]))
            .fold(f64::INFINITY, f64::min)
    };
    (4..=longest).find(|&lag| echoes[lag] >= peak(lag) && rise(lag) > needed)
}

pub(super) fn check(Evidence { trace, busy, .. }: &Evidence) -> Option<Warning> {
    // Laid out by the clock, so that a missing sample does not shift the rest.
    let mut series = Vec::new();
    for (start, residual) in trace.start.iter().zip(busy.residuals()) {
        let place = ((start - trace.start[0]) / trace.interval).round() as usize;
        series.resize(place.clamp(series.len(), series.len() + 3 * LONGEST), 0.0);
        series.push(residual);
    }
    let seconds = [1, 10, 60].into_iter().find_map(|scale| {
        let coarser: Vec<f64> =
            series.chunks_exact(scale).map(|chunk| chunk.iter().sum()).collect();
        Some((period(&coarser)? * scale) as f64 * trace.interval)
    })?;
    Some(Concern::Periodic.warn(format!(
            "{} slows down every {}, by the clock, but the forecast takes those slowdowns to be caused by requests.",
            trace.name,
            span(seconds)
        ),
        "Look for a scheduled job or checkpoint; if it does not grow with load, the forecast is too gloomy.",
    ))
}
