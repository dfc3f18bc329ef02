//! What becomes of a load that was stated.

use crate::units::{percent, rate, time};
use burstcast_forecast::Gate;
use burstcast_qn::sizing::ServiceLevel;
use burstcast_qn::{Ceiling, Limit, Load};

pub(super) fn overload(
    load: Load,
    Ceiling { throughput, tier, limit, storm, .. }: &Ceiling,
) -> String {
    let limit = match (tier, limit) {
        (Some(tier), _) => format!("{tier} gives way"),
        (_, Some(Limit::Workers) | None) => "the workers run out".into(),
        (_, Some(limit)) => format!("{limit} is used up"),
    };
    if *storm {
        return format!(
            "{load} cannot be carried: work piles up that callers have given up on, until {limit} and most requests fail."
        );
    }
    match *throughput < load.amount() {
        true => format!(
            "{load} cannot be carried: {limit}, and at most {} get through.",
            rate(*throughput)
        ),
        false => format!("{load} cannot be carried: {limit}, and the queue grows for ever."),
    }
}

pub(crate) fn gate(gate: &Gate, sla: ServiceLevel) -> String {
    let load = gate.load;
    let (sla, class) =
        gate.target.as_ref().map_or((sla, None), |target| (target.level, target.class.as_ref()));
    let whose = class.map(|name| format!(" to {name}")).unwrap_or_default();
    let figure = sla.percentile().map_or(format!("the average response{whose} takes"), |level| {
        format!("{level}% of responses{whose} take up to")
    });
    let noise = gate.time_interval.filter(|[low, high]| (*low..*high).contains(&sla.limit()));
    let noise = noise.map(|[low, high]| {
        format!(" (simulation gives {} to {}, so it is too close to call)", time(low), time(high))
    });
    let predicted = match gate.failed.filter(|failed| *failed > 0.0).map(percent) {
        Some(failed) if gate.time.is_infinite() => format!("{failed} of the requests fail"),
        Some(failed) => {
            format!("{figure} {}, counting the {failed} that fail as too slow", time(gate.time))
        }
        None => format!("{figure} {}{}", time(gate.time), noise.unwrap_or_default()),
    };
    let hopeless = gate
        .fixes
        .iter()
        .all(|fix| fix.speed.is_none() && fix.added_servers.or(fix.raised_to).is_none());
    let by_pool = gate.ceiling.as_ref().is_some_and(|ceiling| ceiling.tier.is_none());
    let beyond = if hopeless && !by_pool && !gate.fixes.is_empty() {
        " No change to one tier alone can fix that."
    } else {
        ""
    };
    match (&gate.ceiling, gate.meets, gate.time < sla.limit()) {
        (Some(ceiling), false, _) => overload(load, ceiling) + beyond,
        (_, true, true) => format!("At {load} the service level is met: {predicted}."),
        (_, true, false) => format!(
            "At {load} the service level is met. The model says otherwise, but the measurements count for more."
        ),
        _ if gate.unconfirmed => format!(
            "At {load} the service level cannot be confirmed: {predicted}, but only in a simulation that had to be cut down, and that may understate it by any amount. Model one shard, or run `simulate` for long."
        ),
        _ if gate.by_caution => format!(
            "At {load} the service level is not assured: {predicted}, but that load is more than the one to plan for."
        ),
        (_, false, true) => format!(
            "At {load} the service level is missed. The model says otherwise, but the measurements count for more."
        ),
        _ => format!("At {load} the service level is missed: {predicted}.{beyond}"),
    }
}
