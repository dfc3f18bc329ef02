//! The answer in plain words, the same in the terminal and in the report.

use crate::tables::instruction;
use crate::units::{error, percent, rate, roughly, round_time, time};
use burstcast_forecast::{Busiest, Forecast, Gate, GivesWay, Point, Sizing, UnseenLimit};
use burstcast_qn::sizing::{Change, Remedies, Remedy, ServiceLevel};
use burstcast_qn::{Ceiling, Limit, Load, LoadKind, Severity, Solution, Warning};

pub(crate) fn level(level: ServiceLevel) -> String {
    level_of(level, None)
}

pub(crate) fn level_of(level: ServiceLevel, class: Option<&str>) -> String {
    let (limit, class) =
        (round_time(level.limit()), class.map(|name| format!("{name} ")).unwrap_or_default());
    match level.percentile() {
        Some(percentile) => format!("{percentile}% of {class}responses under {limit}"),
        None => format!("a mean {class}response time under {limit}"),
    }
}

/// Such as "your busiest five minutes".
pub(crate) fn busiest(Busiest { seconds, .. }: Busiest) -> String {
    match seconds {
        0.0 => "your stated peak".into(),
        270.0..=330.0 => "your busiest five minutes".into(),
        _ => format!("your busiest {}", round_time(seconds.round())),
    }
}

/// Such as "1.6 times".
pub(crate) fn times(factor: f64) -> String {
    format!("{factor:.*} times", if factor < 1.5 { 2 } else { 1 })
}

pub(crate) fn capacity(sizing @ Sizing { sla, sla_assumed, burst, .. }: &Sizing) -> String {
    let level = level_of(*sla, sizing.sla_class.as_deref())
        + if *sla_assumed { " (an assumed level)" } else { "" };
    let load = burst.load;
    if let Some(miss) = sizing
        .measured_miss
        .as_ref()
        .filter(|miss| load.amount() >= 0.95 * miss.load.amount() - 1.0)
    {
        let figure = if sla.percentile().is_some() { "p95" } else { "the mean" };
        let (fewer, seen) = (miss.load, time(miss.time));
        return format!(
            "Fewer than {fewer} get {level}: {figure} was measured at {seen} there, though the model would allow more load."
        );
    }
    if !burst.is_found() {
        return match load {
            Load::Users(0) => format!("Not even one user gets {level}."),
            Load::Users(_) => format!("Even {load}, the most that can be modelled, get {level}."),
            _ => format!(
                "Not even a trickle of requests gets {level}: they take longer with nobody else present."
            ),
        };
    }
    if let Some((unseen, [low, _])) = sizing.unseen_limit.as_ref().zip(burst.interval()) {
        let peak = sizing.busiest.filter(|_| load.kind() == LoadKind::Rate);
        let times =
            peak.map(|peak| format!(", {} {},", times(low.amount() / peak.rate), busiest(peak)));
        let beyond = match unseen.log_alone {
            true => "A log alone cannot show how much more would be carried.".into(),
            false => format!(
                "If nothing unmonitored gives way, the limit is about {}.",
                roughly(load).figure()
            ),
        };
        return format!(
            "Plan by {}{} with {level}: the trace supports no more. {beyond}",
            roughly(low),
            times.unwrap_or_default()
        );
    }
    let exact = burst.solver == Solution::EXACT && burst.interval().is_none();
    let amount = match burst.solver {
        _ if exact => format!("Up to {load}"),
        // Its rare bursts were shortened, so the truth can only be lower.
        Solution::SHORTENED => format!("At the very most {}", roughly(load)),
        _ => format!("About {}", roughly(load)),
    };
    let range = burst.interval().map(|ends| ends.map(|end| roughly(end).figure()));
    let range = range.map(|[low, high]| format!(" ({low} to {high})")).unwrap_or_default();
    match sizing.headroom.zip(sizing.busiest).filter(|_| load.kind() == LoadKind::Rate) {
        Some((factor, peak)) => {
            format!("{amount}{range}, {} {}, with {level}.", times(factor), busiest(peak))
        }
        None => format!("{amount}{range} can be served with {level}."),
    }
}

pub(crate) fn gives_way(
    GivesWay {
        tier,
        pool,
        limit,
        fitted,
        size,
        service,
        operation,
        costliest,
        utilization,
        bursty,
        ..
    }: &GivesWay,
) -> Vec<String> {
    let busy = percent(*utilization);
    let first = match (pool, bursty) {
        (true, _) if let Some((size, service)) = size.filter(|_| *fitted).zip(service.as_ref()) => {
            format!(
                "What gives way first is {service}, which is taken to serve {size} at once. The spans cannot tell whether that is a pool, a lock or its cores."
            )
        }
        (true, _) if let Some(size) = size.filter(|_| *fitted) => {
            format!(
                "What gives way first is something that serves about {size} at once. The log cannot tell whether it is a pool, a lock, a disk or a partner."
            )
        }
        (true, _) if let Some(limit) = limit.as_ref().filter(|limit| **limit != Limit::Workers) => {
            format!("What gives way first is {limit}, while it is {busy} used on average.")
        }
        (true, _) => format!("The workers run out first, while they are {busy} busy on average."),
        (_, true) => {
            format!("{tier} gives way first, in bursts, while it is {busy} busy on average.")
        }
        _ => format!("{tier} gives way first, at {busy} busy."),
    };
    let dearest = costliest.as_ref().map(|dearest| {
        let (work, requests) = (percent(dearest.work), percent(dearest.requests));
        let what = if *pool { "their time" } else { "its work" };
        format!("{} makes {work} of {what}, with {requests} of the requests.", dearest.class)
    });
    let whose = service
        .as_ref()
        .filter(|name| *name != tier && operation.iter().all(|it| !it.contains(*name)))
        .map(|name| format!(" of {name}"));
    let operation = operation.as_ref().map(|name| match limit {
        Some(Limit::WorkersOf(_)) => format!("The operation {name} holds its workers the most."),
        _ => format!("The operation {name}{} does the most work there.", whose.unwrap_or_default()),
    });
    [first].into_iter().chain(operation).chain(dearest).collect()
}

/// The wait that the load to plan by rests on, and what gives way if that does not.
pub(crate) fn causes(sizing: &Sizing) -> Vec<String> {
    let mut sentences: Vec<String> = sizing.gives_way.iter().flat_map(gives_way).collect();
    let Some(UnseenLimit { classes, wait, response_time, .. }) =
        sizing.unseen_limit.as_ref().filter(|unseen| !unseen.log_alone && unseen.wait > 0.0)
    else {
        return sentences;
    };
    let whose = match &classes[..] {
        [one] => one.clone(),
        [one, two] => format!("{one} and {two}"),
        [one, two, rest @ ..] => format!("{one}, {two} and {} more", rest.len()),
        [] => String::new(),
    };
    sentences.first_mut().into_iter().for_each(|first| *first = format!("If it has none: {first}"));
    sentences.insert(0, format!(
"Requests to {whose} spend {} of {} outside the machines that you monitored. Whatever they wait for may have a limit.",
time(*wait), time(*response_time)
));
    sentences
}

/// How far MVA is off.
pub(crate) fn promise(sizing: &Sizing) -> Option<String> {
    let (burst, mva) = (sizing.burst.load.amount(), sizing.mva.load);
    let (plan, promised) = ("A plan by mean values (MVA)", roughly(mva));
    match mva.amount() / burst - 1.0 {
        _ if sizing.unseen_limit.as_ref().is_some_and(|unseen| unseen.log_alone) => None,
        // It knows no classes, so it cannot answer for one.
        _ if mva.amount() == 0.0 || sizing.sla_class.is_some() => None,
        _ if burst == 0.0 => Some(format!("{plan} promises {promised}.")),
        over if over > 0.02 => {
            Some(format!("{plan} promises {promised}, {} too many.", percent(over)))
        }
        over if over < -0.02 => Some(format!("{plan} promises only {}.", promised.figure())),
        _ => Some(format!("{plan} agrees, at {promised}.")),
    }
}

/// What gives way first, and how far MVA is off.
pub(crate) fn limits(sizing: &Sizing) -> Vec<String> {
    causes(sizing).into_iter().chain(promise(sizing)).collect()
}

/// The remedy that gains most, if it gains more than its own error.
pub(crate) fn best(Remedies { remedies, .. }: &Remedies, capacity: Load) -> Option<&Remedy> {
    let best = remedies.iter().rev().max_by(|a, b| a.load.amount().total_cmp(&b.load.amount()));
    best.filter(|best| best.load.amount() > 1.03 * capacity.amount())
}

pub(crate) fn remedy(best: &Remedy) -> String {
    format!("The best single remedy is to {}: about {}.", instruction(best), roughly(best.load))
}

/// The best remedy, and how a tier's bursts compare with its speed.
pub(crate) fn best_remedy(
    all @ Remedies { remedies, .. }: &Remedies,
    capacity: Load,
) -> Option<String> {
    let gain = |a: &&Remedy, b: &&Remedy| a.load.amount().total_cmp(&b.load.amount());
    let mut text = remedy(best(all, capacity)?);
    let faster = |calm: &Remedy| {
        remedies.iter().find(|other| other.tier == calm.tier && other.change == Change::DoubleSpeed)
    };
    let calmer = remedies.iter().filter(|remedy| remedy.change == Change::RemoveBursts);
    // The figures are good to a few percent, so a nearer race has no winner.
    let wins = calmer
        .filter_map(|calm| Some((calm, faster(calm)?)))
        .filter(|(a, b)| a.load.amount() > 1.04 * b.load.amount());
    if let Some((calm, fast)) = wins.max_by(|a, b| gain(&a.0, &b.0)) {
        let [calmed, doubled] = [calm, fast].map(|remedy| roughly(remedy.load).figure());
        let tier = &calm.tier;
        text += &format!(
            " Removing {tier}'s bursts is worth more than doubling its speed ({calmed} against {doubled})."
        );
    }
    Some(text)
}

fn overload(load: Load, Ceiling { throughput, tier, limit, storm, .. }: &Ceiling) -> String {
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
    let figure = sla.percentile().map_or("mean".into(), |percentile| format!("p{percentile}"));
    let figure = match class {
        Some(class) => format!("{class}'s {figure}"),
        None if sla.percentile().is_none() => format!("the {figure}"),
        None => figure,
    };
    let noise = gate.time_interval.filter(|[low, high]| (*low..*high).contains(&sla.limit()));
    let noise = noise.map(|[low, high]| {
        format!(" (simulated: {} to {}, so too close to call)", time(low), time(high))
    });
    let predicted = match gate.failed.filter(|failed| *failed > 0.0).map(percent) {
        Some(failed) if gate.time.is_infinite() => format!("{failed} of the requests fail"),
        Some(failed) => {
            format!("{figure} is {}, counting the {failed} that fail as too slow", time(gate.time))
        }
        None => format!("{figure} is {}{}", time(gate.time), noise.unwrap_or_default()),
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
        (_, true, true) => format!("At {load} the level is met: {predicted}."),
        (_, true, false) => format!("At {load} the level is met, by what was measured."),
        _ if gate.unconfirmed => format!(
            "At {load} the level cannot be confirmed: {predicted}, but only in a simulation that had to be cut down, and that may understate it by any amount. Model one shard, or run `simulate` for long."
        ),
        _ if gate.by_caution => format!(
            "At {load} the level is not assured: {predicted}, but that load is past the cautious end of the range."
        ),
        (_, false, true) => format!("At {load} the level is missed, by what was measured."),
        _ => format!("At {load} the level is missed: {predicted}.{beyond}"),
    }
}

/// Without a capacity, the answer is the heaviest load that was asked about.
fn heaviest(point @ Point { load, mva, .. }: &Point) -> [String; 2] {
    let (planned, plan) = (point.planned(), "A plan by mean values (MVA)");
    let mean = time(planned.response_time);
    let first = match (&planned.ceiling, load) {
        (Some(ceiling), _) => overload(*load, ceiling),
        (None, Load::Users(_)) => {
            format!(
                "At {load}: {} requests a second, and a mean response time of {mean}.",
                rate(planned.throughput)
            )
        }
        _ => format!("At {load}: a mean response time of {mean}."),
    };
    let failed = planned.failed.filter(|_| planned.ceiling.is_none());
    let first = first
        + &failed
            .map(|share| format!(" {} of the requests fail.", percent(share)))
            .unwrap_or_default();
    let (throughput, promised) = (rate(mva.throughput), time(mva.response_time));
    let second = match (mva.stable, load) {
        (Some(false), _) => format!("{plan} lets {throughput} through."),
        (_, Load::Users(_)) => {
            format!(
                "{plan} promises {throughput} ({}) and {promised}.",
                error(mva.throughput, planned.throughput)
            )
        }
        _ => format!("{plan} promises {promised}."),
    };
    [first, second]
}

pub(crate) fn reliance(warnings: &[Warning]) -> Option<&'static str> {
    let unreliable = warnings.iter().any(|warning| warning.severity == Severity::Unreliable);
    unreliable.then_some("Do not rely on this until the inputs are checked.")
}

/// Whether the stated load meets the level, or else the first one that cannot be carried.
pub(crate) fn asked(forecast: &Forecast) -> Option<String> {
    let sizing = forecast.capacity.as_ref()?;
    let overloaded = |point: &Point| Some(overload(point.load, point.planned().ceiling.as_ref()?));
    let judged = sizing.gate.as_ref().map(|outcome| gate(outcome, sizing.sla));
    judged.or_else(|| forecast.points.iter().find_map(overloaded))
}

/// The headline, then the sentences that follow it.
pub(crate) fn sentences(forecast: &Forecast) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(sizing) = &forecast.capacity {
        sentences.push(capacity(sizing));
        sentences.extend(asked(forecast));
        sentences.extend(causes(sizing));
        sentences.extend(
            sizing
                .remedies
                .as_ref()
                .filter(|_| sizing.unseen_limit.is_none())
                .and_then(|remedies| best_remedy(remedies, sizing.burst.load)),
        );
        sentences.extend(promise(sizing));
    } else {
        let point =
            forecast.points.iter().max_by(|a, b| a.load.amount().total_cmp(&b.load.amount()));
        sentences.extend(point.into_iter().flat_map(heaviest));
    }
    if let Some((first, doubt)) = sentences.first_mut().zip(reliance(&forecast.warnings)) {
        *first = format!("{doubt} {first}");
    }
    sentences
}
