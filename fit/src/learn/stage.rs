//! The system as it is fitted with one set of spells, and the step from none to those of the log.

use super::bench::Bench;
use super::bursts::{self, Spells};
use super::calibrate::{Draft, settle};
use super::cost::{self, Line};
use super::long_run;
use super::observations::Observations;
use super::stalls;
use super::structure::{self, Found};
use super::timeline::Timeline;
use super::usage::Usage;
use crate::Error;

const FIRST_ROUNDS: usize = 5;

pub(super) struct Stage {
    pub(super) usages: Vec<Usage>,
    pub(super) spells: Option<Spells>,
    /// By tier.
    pub(super) lines: Vec<Line>,
    /// With shared servers, and no pool but a stated one.
    plainest: Draft,
}

impl Stage {
    /// Fits each tier's background and cost, and then the plainest structure.
    pub(super) fn new(
        seen: &Observations,
        timeline: &Timeline,
        mut usages: Vec<Usage>,
        spells: Option<Spells>,
        mut draft: Draft,
    ) -> Result<Self, Error> {
        let mut lines = Vec::new();
        for (index, (usage, sampling)) in usages.iter_mut().zip(seen.tiers).enumerate() {
            spells.iter().for_each(|spells| usage.slow_during(spells, index));
            let wanders =
                spells.as_ref().is_some_and(|spells| long_run::wanders(spells, &draft, index));
            let line = cost::fit(usage, &draft.demands(index), sampling.background, wanders);
            usage.explain(&line);
            (draft.parts.tiers[index].background, draft.parts.tiers[index].cost) =
                (line.background, line.cost);
            lines.push(line);
        }
        let bench = Bench::new(timeline, &usages, spells.as_ref());
        let mut plainest = settle(&bench, draft, FIRST_ROUNDS)?;
        if spells.is_none() {
            plainest = structure::with_threads(&bench, plainest)?;
        }
        Ok(Self { usages, spells, lines, plainest })
    }

    pub(super) fn bench<'a>(&'a self, timeline: &'a Timeline) -> Bench<'a> {
        Bench::new(timeline, &self.usages, self.spells.as_ref())
    }

    /// The stage with the spells that the log shows beyond this one's, if they matter; and its
    /// structure.
    pub(super) fn with_spells(
        self,
        seen: &Observations,
        timeline: &Timeline,
        unknown: &mut Vec<String>,
    ) -> Result<(Self, Found), Error> {
        let choose =
            |stage: &Self| structure::choose(&stage.bench(timeline), &stage.plainest, seen);
        let next = |spells: Spells, draft: Draft| {
            Self::new(seen, timeline, self.usages.clone(), Some(spells), draft)
        };
        let steady = choose(&self)?;
        if self.usages.is_empty() {
            return Ok((self, steady));
        }
        let bench = self.bench(timeline);
        let spells = match stalls::find(&bench, &steady.draft)? {
            None => bursts::find(&bench, &steady.draft, unknown)?,
            stalls => stalls,
        };
        let Some(spells) = spells else { return Ok((self, steady)) };
        let draft = self.plainest.clone().slowed_by(&spells);
        let slowed = next(spells, draft)?;
        let matter = |stage: &Self, draft: &Draft| {
            stage.spells.as_ref().is_some_and(|spells| long_run::matter(spells, draft))
        };
        if !matter(&slowed, &slowed.plainest) {
            return Ok((self, steady));
        }
        let fading = long_run::with_fading(&slowed.bench(timeline), slowed.plainest.clone())?;
        let last = fading.map_or(Ok(slowed), |(spells, draft)| next(spells, draft))?;
        let found = choose(&last)?;
        // Spells may have stood in for a pool or an order, which the structure now has.
        Ok(if matter(&last, &found.draft) { (last, found) } else { (self, steady) })
    }
}
