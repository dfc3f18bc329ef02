//! The state of one simulated tier.

use super::tally::TierTally;
use crate::engine::phases::pick;
use crate::model::Tier;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use std::collections::VecDeque;

/// Waiting requests that always count as one each, so that ordinary queueing is not magnified.
const SHALLOW: u32 = 48;

pub(super) struct Phase {
    /// The rate of completions that keep the phase.
    pub(super) staying: f64,
    pub(super) leaving: f64,
    /// (rate, next phase, whether it completes a request)
    pub(super) exits: Vec<(f64, usize, bool)>,
}

/// A request in a tier's queue. Its response time so far is `before + stretch × (now - entered)`.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) before: f64,
    pub(super) entered: f64,
    pub(super) stretch: f64,
}

pub(super) struct Station {
    pub(super) phases: Vec<Phase>,
    pub(super) phase: usize,
    pub(super) servers: u32,
    pub(super) glacial: bool,
    pub(super) length: u32,
    /// The requests that `length` stands for.
    pub(super) real_length: f64,
    pub(super) busy: f64,
    /// One server's rate of events in this phase.
    pub(super) event_rate: f64,
    pub(super) tallied_until: f64,
    pub(super) tally: TierTally,
    pub(super) queue: VecDeque<Request>,
}

impl Station {
    pub(super) fn new(tier: &Tier, glacial: bool, rng: &mut Pcg64Mcg) -> Self {
        let (map, order) = (&tier.service, tier.service.order());
        let phases = (0..order).map(|from| {
            let exits = (0..order).filter(|&to| to != from);
            let exits = exits
                .flat_map(|to| [(map.d0[(from, to)], to, false), (map.d1[(from, to)], to, true)]);
            let exits: Vec<_> = exits.filter(|exit| exit.0 > 0.0).collect();
            Phase {
                staying: map.d1[(from, from)],
                leaving: exits.iter().map(|exit| exit.0).sum(),
                exits,
            }
        });
        Self {
            phases: phases.collect(),
            phase: pick(map.shares.iter().copied(), rng.random()),
            servers: tier.servers,
            glacial,
            length: 0,
            real_length: 0.0,
            busy: 0.0,
            event_rate: 0.0,
            tallied_until: 0.0,
            tally: TierTally::default(),
            queue: VecDeque::new(),
        }
    }

    /// About how often the present phase ends, in a network that passes `throughput`.
    pub(super) fn leaving_rate(&self, throughput: f64) -> f64 {
        let Phase { staying, leaving, .. } = self.phases[self.phase];
        leaving * (throughput / staying).min(f64::from(self.servers))
    }

    /// Returns the change in the number of real requests.
    #[inline]
    pub(super) fn set_length(&mut self, length: u32, clock: f64, grain: u32) -> f64 {
        let elapsed = clock - std::mem::replace(&mut self.tallied_until, clock);
        self.tally.length += self.real_length * elapsed;
        self.tally.busy += self.busy * elapsed;
        self.length = length;
        self.busy = f64::from(length.min(self.servers));
        let real = f64::from(length + (grain - 1) * length.saturating_sub(self.servers + SHALLOW));
        real - std::mem::replace(&mut self.real_length, real)
    }
}
