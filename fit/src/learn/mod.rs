//! Learns a whole system from a log with durations, and from each tier's utilization.
//!
//! Utilization says what the requests cost, and where. Response times say the rest. The log's own
//! arrivals are played through a draft of the system, and the draft is corrected until each class
//! takes as long as it did, whether it found the system empty or crowded. Rival structures are
//! corrected in the same way, and one replaces the plainest only if it is clearly nearer.

mod bench;
mod bursts;
mod calibrate;
mod comparison;
pub(crate) mod cost;
mod crowding;
pub(crate) mod crowds;
pub(crate) mod doubt;
pub(crate) mod hidden;
mod job;
mod least_squares;
mod limits;
mod long_run;
mod observations;
mod pool;
mod profile;
pub(crate) mod shape;
mod stage;
mod stalls;
mod structure;
pub(crate) mod timeline;
pub(crate) mod usage;

pub(crate) use comparison::side_by_side;
pub use comparison::{ClassComparison, Comparison, Moment, Times};
pub use crowds::crowds;
pub use doubt::{doubt_from_counts, spell_doubt};
pub use observations::{Entry, Observations};
pub use timeline::blocks;
pub use usage::demands_from_counts;

use crate::{Error, Sampling};
use bench::Bench;
use burstcast_qn::{
    Class, Concern, Discipline, Limit, Map, Network, Parts, System, Tier, Unseen, Warning,
};
use calibrate::Draft;
use stage::Stage;
use std::ops::Range;
use timeline::Timeline;
use usage::Usage;

/// What a log and its utilizations tell.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Learned {
    /// With its doubt, and without a think time.
    pub system: System,
    /// The log beside the system, on the log's own arrivals.
    pub comparison: Comparison,
    /// By tier: the further seconds that were added to its stamps.
    pub offsets: Vec<f64>,
    /// By tier: its slow spells, in epoch seconds.
    pub slow: Vec<Vec<Range<f64>>>,
    /// What the data could not show, in plain words.
    pub unknown: Vec<String>,
    /// Reasons for doubt, and repairs that were made.
    pub warnings: Vec<Warning>,
}

/// Each class's work split among the tiers by their utilization alone, with shared servers.
fn first_draft(seen: &Observations, timeline: &Timeline, usages: &[Usage]) -> Result<Draft, Error> {
    let alone = timeline.times_alone();
    let demands: Vec<Vec<f64>> = usages.iter().map(|usage| usage.split(&alone)).collect();
    let class = |(index, name): (usize, &String)| {
        let demand: Vec<f64> = demands.iter().map(|of_tier| of_tier[index]).collect();
        let delay = (alone[index] - demand.iter().sum::<f64>()).max(0.0);
        let mut class = Class::new(name, timeline.shares[index], demand);
        (class.delay, class.spread) = (delay, shape::first(timeline, index));
        class
    };
    let tier = |sampling: &Sampling| {
        let mut tier = Tier::new(&sampling.name, sampling.servers, Map::exponential(1.0)?);
        (tier.hosts, tier.discipline) = (sampling.hosts, Discipline::Sharing);
        Ok(tier)
    };
    let mut parts = Parts::default();
    parts.classes = timeline.classes.iter().enumerate().map(class).collect();
    parts.tiers = seen.tiers.iter().map(tier).collect::<Result<_, Error>>()?;
    parts.workers = seen.workers;
    parts.wait_limit = seen.tiers.is_empty().then_some(Network::MAX_USERS);
    Ok(Draft::new(parts))
}

/// Sets the clocks right, finds the jobs, and says at which tier each class's work varies.
/// Gives each tier's further clock offset.
fn read_utilization(
    seen: &Observations,
    timeline: &Timeline,
    usages: &mut [Usage],
    draft: &mut Draft,
    warnings: &mut Vec<Warning>,
) -> Vec<f64> {
    let (alone, mut offsets, mut follows) =
        (crowding::undo(&draft.parts, timeline), Vec::new(), Vec::new());
    for (index, (usage, sampling)) in usages.iter_mut().zip(seen.tiers).enumerate() {
        let demands = draft.demands(index);
        let work = usage::Work::new(timeline, &demands, &draft.work_at(index, timeline, &alone));
        offsets.push(if sampling.find_offset { usage.align(timeline, &work) } else { 0.0 });
        warnings.extend(usage.unrelated(&sampling.name, &work));
        usage.set_job(job::find(usage, &demands, timeline));
        draft.parts.tiers[index].job = usage.run.map(|run| run.job);
        follows.push(usage.steady_by(timeline, &alone, &demands));
    }
    for (index, class) in draft.parts.classes.iter_mut().enumerate() {
        let follows: Vec<_> =
            follows.iter().filter_map(|of_tier| of_tier.get(index).copied()).collect();
        class.spread_power = shape::powers(class, &follows);
    }
    offsets
}

/// Without any tier, what the trace proves is all that there is to go by.
fn limit_a_log_alone(parts: &mut Parts, seen: &Observations) {
    let stated = seen.limits.iter().any(|(limit, _)| *limit == Limit::Wait);
    let (Some(doubt), Some(size), true) =
        (&mut parts.doubt, &mut parts.wait_limit, seen.tiers.is_empty() && !stated)
    else {
        return;
    };
    let shared = doubt.unseen.iter().find(|unseen| unseen.limit == Limit::Wait);
    let fewest = shared.map(|unseen| unseen.fewest);
    if *size == Network::MAX_USERS {
        *size = fewest.or(doubt.fewest_workers).unwrap_or(1);
    }
    doubt.unseen.extend(fewest.is_none().then(|| Unseen::new(Limit::Wait, *size)));
    (doubt.fitted, doubt.fewest_workers) = (vec![Limit::Wait], None);
}

/// Learns the system.
pub fn learn(seen: &Observations) -> Result<Learned, Error> {
    if let Some(traces) = seen.spans {
        return crate::spans::learn(seen, traces);
    }
    let mut timeline = Timeline::new(seen)?;
    let (mut unknown, mut warnings) = (Vec::new(), Vec::new());
    let pooled = seen.workers.map(|workers| pool::admit_all(&mut timeline, workers, &mut unknown));
    let usages = seen.tiers.iter().map(|sampling| Usage::new(sampling, &timeline));
    let mut usages: Vec<Usage> = usages.collect::<Result<_, _>>()?;
    let mut draft = first_draft(seen, &timeline, &usages)?;
    for (class, pooled) in draft.parts.classes.iter_mut().zip(pooled.unwrap_or_default()) {
        class.pooled = pooled;
    }
    let offsets = read_utilization(seen, &timeline, &mut usages, &mut draft, &mut warnings);
    let steady = Stage::new(seen, &timeline, usages, None, draft)?;
    let (stage, found) = steady.with_spells(seen, &timeline, &mut unknown)?;
    if let Some(workers) = found.draft.parts.workers.filter(|_| seen.workers.is_none()) {
        // Until now the wait for a worker was taken for part of each request's stay at the tiers.
        let mut learned = learn(&Observations { workers: Some(workers), ..seen.clone() })?;
        learned.system = learned.system.changed(|parts| {
            parts.doubt.iter_mut().for_each(|doubt| doubt.fitted.push(Limit::Workers))
        })?;
        return Ok(learned);
    }
    let (bench, Stage { usages, spells, lines, .. }) = (stage.bench(&timeline), &stage);
    let draft = structure::with_contention(&bench, found.draft.clone(), lines)?;
    let draft = calibrate::settle(&bench, draft, calibrate::LAST_ROUNDS)?;
    let comparison = comparison::compare(&bench, &draft)?;

    let mut parts = long_run::parts(&bench, &draft)?;
    // A pool that a range or a what-if brings in must not be filled by open connections.
    for (class, lasting) in parts.classes.iter_mut().zip(pool::lasting(&timeline)) {
        class.pooled &= !lasting || parts.workers.is_some();
    }
    let crowds = (!seen.closed).then(|| crowds::of_timeline(&timeline)).flatten();
    parts.doubt = Some(doubt::of_learned(&bench, &draft, &found, lines, crowds.as_ref()));
    parts.crowds = crowds.map(|crowds| crowds.0);
    limit_a_log_alone(&mut parts, seen);
    for (tier, _) in
        parts.tiers.iter().zip(&found.balance_seen).filter(|(tier, seen)| tier.hosts > 1 && !**seen)
    {
        unknown.push(format!(
"The recording does not settle how requests are spread over {}'s hosts. Of the ways that fit it, the forecast takes the one that makes the longest queues.",
tier.name
));
    }
    if !timeline.has_fine_stamps {
        unknown.push(
            "The log's times are in whole seconds, so it cannot show which requests overlapped. Cores are \
             taken to be shared, and no pool is looked for. Log milliseconds to learn more."
.into(),
        );
    }
    let mut slow = vec![Vec::new(); usages.len()];
    for (index, (tier, line)) in parts.tiers.iter().zip(lines).enumerate() {
        if let Some(spells) = spells {
            slow[index] = spells.slow(index, &draft, timeline.origin);
            warnings.extend(spells.warning(index, tier, &timeline));
        }
        warnings.extend(tier.job.map(|job| job::note(&tier.name, job)));
        warnings
            .extend(line.warning(&tier.name).filter(|_| seen.tiers[index].background.is_none()));
    }
    warnings.extend(comparison.disagreement().filter(|_| !seen.closed).map(|cause| {
        Concern::SelfCheck
            .warn(cause, "Check --servers and --workers, and whether a tier is missing.")
    }));
    Ok(Learned { system: System::new(parts)?, comparison, offsets, slow, unknown, warnings })
}
