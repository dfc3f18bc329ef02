//! The trace's own users: they give the think time, and a first test of the model.

use crate::{Error, Evidence, Generator, Model, SelfCheck};
use burstcast_fit::Sampling;
use burstcast_qn::{Concern, Load, Network, Options, Solution, System, Warning};

/// The model may miss the trace's throughput by this share, and its mean and 95th percentile by these factors.
const THROUGHPUT_SLACK: f64 = 0.05;
const RESPONSE_SLACK: f64 = 2.0;
const TAIL_SLACK: f64 = 1.5;

fn thinking(system: &System, think: f64) -> Result<System, Error> {
    Ok(system.changed(|parts| parts.think = Some(think))?)
}

fn solve_at(system: &System, users: u32, percentiles: &[f64]) -> Result<Solution, Error> {
    let mut options = Options::default();
    options.percentiles = percentiles.to_vec();
    Ok(system.sketch(&[Load::Users(users)], &options)?.pop().unwrap_or_default())
}

/// The think time for a user's `cycle` of thinking and waiting, where the wait has to come from
/// the model itself.
fn think_by_model(system: &System, users: u32, cycle: f64) -> Result<f64, Error> {
    (0..8).try_fold(cycle, |think, _| {
        Ok((cycle - solve_at(&thinking(system, think)?, users, &[])?.response_time).max(0.0))
    })
}

/// The model of `system`. If users made the trace, it has their think time and is checked
/// against them.
pub(crate) fn with_load(
    system: System,
    evidence: &Evidence,
    entry: &Sampling,
) -> Result<Model, Error> {
    let Evidence { think, users, generator, .. } = evidence;
    let (throughput, &Generator { response_time, p95, .. }) =
        (entry.throughput(&entry.span()), generator);
    let whole = |users: f64| (users.round() as u32).clamp(1, Network::MAX_USERS);
    let stated = users.or(generator.users.filter(|_| generator.steady_users).map(whole));
    let derived = |users: f64| match response_time {
        Some(waiting) if waiting > 1.1 * users / throughput => Err(Error::Input(format!(
            "a load of {users:.0} cannot make {throughput:.1} requests a second that take {waiting:.3} s each; \
             check --trace-users, or give --think"
        ))),
        Some(waiting) => Ok((users / throughput - waiting).max(0.0)),
        None => think_by_model(&system, whole(users), users / throughput),
    };
    let average = users.map(f64::from).or(generator.users);
    let Some(think_time) = think.map(Ok).or_else(|| average.map(derived)).transpose()? else {
        return Ok(Model::from(system));
    };
    let mut model = Model::from(thinking(&system, think_time)?);
    if let Some(users) = average.filter(|_| think.is_none()) {
        model.basis.notes.push(format!("The think time, {think_time:.3} s, is derived from the recording's load of {users:.0}; --think overrides it."));
    }

    // By Little's law; a load that is known to vary has no one number of users.
    let implied = response_time
        .filter(|_| generator.users.is_none())
        .map(|waiting| whole(throughput * (think_time + waiting)));
    let Some(users) = stated.or(implied) else { return Ok(model) };
    let mut check = SelfCheck { users, users_derived: stated.is_none(), ..SelfCheck::default() };
    check.burst = solve_at(&model.system, users, &[95.0])?;
    check.measured = crate::Measured { throughput, response_time, p95 };
    model.basis.warnings.extend(disagreement(&check));
    model.basis.self_check = Some(check);
    Ok(model)
}

pub(crate) fn disagreement(
    SelfCheck { users_derived, measured, burst, .. }: &SelfCheck,
) -> Option<Warning> {
    let warn = |cause: String, remedy| {
        Some(Concern::SelfCheck.warn(
            format!(
                "The model does not match the recording. At the recorded load it gives {cause}."
            ),
            remedy,
        ))
    };
    if !users_derived && (burst.throughput / measured.throughput - 1.0).abs() > THROUGHPUT_SLACK {
        let cause = format!(
            "{:.1} requests a second, but the recording had {:.1}",
            burst.throughput, measured.throughput
        );
        return warn(
            cause,
            "Check --think, --trace-users and --servers, and whether a tier is missing.",
        );
    }
    let figures = [
        ("mean response time", burst.response_time, measured.response_time, RESPONSE_SLACK),
        ("p95", burst.percentiles.get(95.0)?, measured.p95, TAIL_SLACK),
    ];
    let (figure, model, seen) = figures.into_iter().find_map(|(figure, model, seen, slack)| {
        // Logs round to whole milliseconds.
        let seen = seen
            .filter(|seen| (model / seen).ln().abs() > slack.ln() && (model - seen).abs() > 1e-3)?;
        Some((figure, model, seen))
    })?;
    let cause =
        format!("a {figure} of {:.1} ms, but the recording had {:.1} ms", 1e3 * model, 1e3 * seen);
    let remedy = if seen > model {
        "Expect fewer users than forecast. Some requests may be far heavier than the rest, or wait for a disk, a lock or a network that is no tier here."
    } else {
        "Service may be steadier than the model takes it; also check --servers and --background."
    };
    warn(cause, remedy)
}
