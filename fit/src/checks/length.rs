//! A trace that is too short.

use super::Evidence;
use crate::busy::record_for;
use burstcast_qn::{Concern, Warning};

const ENOUGH_SAMPLES: usize = 400;
/// With n bursts, their frequency and their length are each known to about 1/√n.
const ENOUGH_BURSTS: f64 = 30.0;

pub(super) fn short_trace(Evidence { trace, .. }: &Evidence) -> Option<Warning> {
    let samples = trace.start.len();
    (samples < ENOUGH_SAMPLES).then(|| {
        Concern::ShortTrace.warn(format!("{} has only {samples} samples, so a slowdown that comes less often may be missing from them.", trace.name),
            record_for(1000.0 * trace.interval),
        )
    })
}

pub(super) fn few_bursts(evidence: &Evidence) -> Option<Warning> {
    let Evidence { trace, fit, .. } = evidence;
    // Drift looks like a few long bursts, and a longer trace is no remedy for it.
    let seen = fit.bursts.filter(|_| super::drift::check(evidence).is_none())?.seen;
    let needed = trace.start.len() as f64 * trace.interval * 2.0 * ENOUGH_BURSTS / seen.max(1.0);
    (seen < ENOUGH_BURSTS).then(|| {
        Concern::FewBursts.warn(format!("{} slowed down for a while only about {:.0} times in the recording. That is too few to know how bad such spells get.", trace.name, seen.max(1.0)),
            record_for(needed),
        )
    })
}

pub(super) fn not_converged(Evidence { trace, fit, .. }: &Evidence) -> Option<Warning> {
    (!fit.paper.converged).then(|| {
        Concern::NotConverged.warn(format!("The recording is too short for the paper's method to measure {}'s bursts. That affects only the figures headed `paper`.", trace.name),
            "Record for longer, or raise --tolerance.",
        )
    })
}
