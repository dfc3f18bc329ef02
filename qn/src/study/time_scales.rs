//! How long things take to come round in a system, and two ways to see rare ones sooner.

use crate::basics::Error;
use crate::model::{Class, Load, Map, System, Tier};

/// A job's backlog is taken to be gone after this many times its mean length.
const DRAINED: f64 = 2.0;

/// The time between rare jobs, in which a system looks the same however long that lasts. Skipping
/// most of it, and weighting the rest, changes no figure.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lull {
    /// A job is rare from this period up.
    pub(super) rare: f64,
    pub(super) settled_after: f64,
    /// The seconds that one simulated second stands for, on average.
    pub(super) haste: f64,
}

impl System {
    /// The time that a request takes to come round again, or else to be answered.
    pub(super) fn round(&self, load: Load) -> f64 {
        (f64::from(load.users()) / self.steady_rate(load)).max(5.0 * self.alone())
    }

    /// The seconds to let pass before `duration` seconds are measured.
    pub(super) fn warm_up(&self, load: Load, duration: f64) -> f64 {
        // Until the slowest class has had time to be answered, it is missing from the means.
        let slowest = self.classes.iter().map(Class::alone).fold(0.0, f64::max);
        let settled = (2.0 * self.round(load)).max((5.0 * slowest).min(4.0 * duration));
        (duration / 20.0).min(1000.0 * self.round(load)).max(settled)
    }

    /// The busy servers of one of a tier's hosts.
    fn busy_at(&self, tier: &Tier, load: Load) -> f64 {
        self.steady_rate(load) * tier.service.mean() / f64::from(tier.hosts)
    }

    /// The simulated seconds in which everything that comes and goes has done so once.
    pub(super) fn longest_cycle(&self, load: Load, lull: Option<Lull>) -> f64 {
        let period = |every: f64| every / lull.filter(|l| every >= l.rare).map_or(1.0, |l| l.haste);
        let of_tiers = self.tiers.iter().flat_map(|tier| {
            let clocked =
                [tier.job.map(|job| period(job.every)), tier.wander.as_ref().map(Map::cycle)];
            clocked.into_iter().flatten().chain([tier.service.cycle() / self.busy_at(tier, load)])
        });
        let arrivals = self.crowds.as_ref().filter(|_| matches!(load, Load::Rate(_)));
        of_tiers.chain(arrivals.map(Map::cycle)).fold(0.0, f64::max)
    }

    pub(super) fn lull(&self, load: Load) -> Option<Lull> {
        let jobs = || self.tiers.iter().filter_map(|tier| Some((tier.job?, tier.servers)));
        let longest = jobs().map(|(job, servers)| job.work / f64::from(job.threads.min(servers)));
        let longest = longest.reduce(f64::max)?;
        let spare = (1.0 - self.steady_rate(load) / self.ceiling().throughput).max(0.0);
        // A queue near its ceiling forgets in a time that goes as the inverse square of the room.
        let drained = DRAINED * longest / spare + 4.0 * self.round(load) / spare.powi(2);
        // A power of two, so that like systems skip alike and still meet the same requests.
        let settled_after = drained.log2().ceil().exp2();
        let rare = 3.0 * settled_after;
        let periods = jobs().map(|(job, _)| job.every).filter(|every| *every >= rare);
        let played: f64 = periods.map(|every| 2.0 * settled_after / every).sum();
        (played > 0.0 && played < 1.0).then(|| Lull { rare, settled_after, haste: played.recip() })
    }

    /// The same system with no cycle over `longest` seconds, unless it is a rare job's with a
    /// `lull`. Shares of time and speeds are kept, but backlogs are shorter.
    pub(super) fn shortened(
        &self,
        load: Load,
        longest: f64,
        lull: Option<Lull>,
    ) -> Result<Self, Error> {
        let within =
            |map: &Map, longest: f64| map.with_longer_phases((longest / map.cycle()).min(1.0));
        let mut parts = (**self).clone();
        for tier in &mut parts.tiers {
            tier.service = within(&tier.service, longest * self.busy_at(tier, load))?;
            tier.wander = tier.wander.as_ref().map(|wander| within(wander, longest)).transpose()?;
            let too_long =
                |every: f64| every > longest && lull.is_none_or(|lull| every < lull.rare);
            if let Some(job) = tier.job.as_mut().filter(|job| too_long(job.every)) {
                (job.work, job.every) = (job.work * longest / job.every, longest);
            }
        }
        parts.crowds = parts.crowds.map(|crowds| within(&crowds, longest)).transpose()?;
        Self::new(parts)
    }
}
