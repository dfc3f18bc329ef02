//! Which tier is the bottleneck from moment to moment (section 3.1 of Casale and others).

use crate::busy::Trace;
use burstcast_qn::{Concern, Warning};

/// A tier must clearly lead for this share of the time to count as taking turns.
const NOTABLE: f64 = 0.03;

/// How the tiers take turns.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Switching {
    /// The start of each sample of the first tier that all tiers cover, with its busiest tier.
    pub busiest: Vec<(f64, usize)>,
    /// By tier: its share of those samples.
    pub shares: Vec<f64>,
    /// Present when several tiers lead by more than chance would have them.
    pub warning: Option<Warning>,
}

/// Compares the tiers' utilizations over time.
pub fn switching(traces: &[Trace]) -> Switching {
    let Some(first) = traces.first() else { return Switching::default() };
    let (mut busiest, mut leads, mut clear_leads) =
        (Vec::new(), vec![0.0; traces.len()], vec![0.0; traces.len()]);
    for &start in first.start {
        let middle = start + first.interval / 2.0;
        let sample = |(tier, trace): (usize, &Trace)| {
            let at = trace.start.partition_point(|&other| other <= middle).checked_sub(1)?;
            (middle < trace.start[at] + trace.interval)
                .then(|| (trace.utilization[at], trace.completions[at], tier))
        };
        let Some(mut samples) = traces.iter().enumerate().map(sample).collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        samples.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (top, count, tier) = samples[0];
        let lead = top - samples.get(1).map_or(0.0, |second| second.0);
        busiest.push((start, tier));
        leads[tier] += 1.0;
        clear_leads[tier] +=
            f64::from(lead > (3.0 * top * (2.0 / count.max(1.0)).sqrt()).clamp(0.1, 0.5));
    }
    let total = busiest.len().max(1) as f64;
    let shares: Vec<f64> = leads.iter().map(|leads| leads / total).collect();
    // A tier that is nearly always the busier leads even if never by much.
    let taking_turns = clear_leads
        .iter()
        .zip(&shares)
        .filter(|(clear, share)| **clear / total >= NOTABLE || **share >= 0.6);
    let warning = (taking_turns.count() > 1).then(|| {
        let parts: Vec<String> = traces.iter().zip(&shares).map(|(t, share)| format!("{} {:.0}%", t.name, 100.0 * share)).collect();
        Concern::BottleneckSwitch.warn(format!("The tiers take turns at being the busiest: {} of the time.", parts.join(", ")),
            "The system will therefore give way before any of them looks full. The forecast allows for that.",
        )
    });
    Switching { busiest, shares, warning }
}
