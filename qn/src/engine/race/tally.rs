//! What a simulation adds up as it runs.

use crate::answer::Times;

/// Integrals over a stretch of time.
#[derive(Debug, Clone, Default)]
pub(super) struct Tally {
    pub(super) time: f64,
    pub(super) thinking: f64,
    pub(super) tiers: Vec<TierTally>,
    /// Where requests are followed.
    pub(super) times: Option<Times>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct TierTally {
    pub(super) length: f64,
    pub(super) busy: f64,
    pub(super) completions: f64,
    pub(super) switches: f64,
}

impl Tally {
    pub(super) fn completions(&self) -> f64 {
        self.tiers.last().map_or(0.0, |tier| tier.completions)
    }

    pub(super) fn sum(tallies: &[Self]) -> Self {
        let mut total = Self::default();
        for tally in tallies {
            total.time += tally.time;
            total.thinking += tally.thinking;
            if let Some(times) = &tally.times {
                total.times.get_or_insert_default().add(times, 1.0);
            }
            total.tiers.resize(tally.tiers.len(), TierTally::default());
            for (sum, part) in total.tiers.iter_mut().zip(&tally.tiers) {
                sum.length += part.length;
                sum.busy += part.busy;
                sum.completions += part.completions;
                sum.switches += part.switches;
            }
        }
        total
    }
}
