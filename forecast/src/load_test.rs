//! What measurements do to a model: they test it, correct it, and bound its verdict.

use crate::correction::{NOISE, Trial, correct};
use crate::model::MOST_MISFIT;
use crate::sizing::just_under;
use crate::{Error, Measured, MeasuredMiss, Model, Sizing};
use burstcast_qn::sizing::Target;
use burstcast_qn::{Concern, Load, Severity, Warning};

/// Past these errors one of the two is wrong.
const SLACK: [f64; 3] = [0.1, 0.35, 0.25];
const FIGURES: [&str; 3] = ["throughput", "mean response time", "p95"];
/// Times that are this many times the model's are in another unit.
const SLIP: f64 = 200.0;

/// No correction could bridge a slip in the unit, and the verdict would be nonsense.
fn slip(errors: &[(Load, usize, f64)]) -> Option<Warning> {
    let slipped = |figure: &usize| {
        let mut own = errors.iter().filter(|error| error.1 == *figure).peekable();
        own.peek().is_some() && own.all(|error| error.2 < -SLIP.ln())
    };
    let figure = FIGURES[[1, 2].into_iter().find(slipped)?];
    let mut warning = Concern::LoadTest.warn(
        format!("The load test's {figure} is over {SLIP} times the forecast's at every load."),
        "If its times are milliseconds, name the columns response_time_ms and p95_ms; else add a load that was carried.",
    );
    warning.severity = Severity::Unreliable;
    Some(warning)
}

/// Warns of the worst point, if the trace alone clearly misses it.
fn disagreement(errors: &[(Load, usize, f64)]) -> Option<Warning> {
    let badness = |(_, figure, error): &&(Load, usize, f64)| error.exp_m1().abs() / SLACK[*figure];
    let worst = errors
        .iter()
        .max_by(|a, b| badness(a).total_cmp(&badness(b)))
        .filter(|worst| badness(worst) > 1.0)?;
    let (load, figure, error) = (worst.0, FIGURES[worst.1], worst.2.exp_m1());
    let side = if error < 0.0 { "below" } else { "above" };
    let alike = if load.users() > 0 { "think time and requests" } else { "mix of requests" };
    Some(Concern::LoadTest.warn(
        format!(
            "Without the load test, the {figure} at {load} would have been forecast {:.0}% {side} what the test measured.",
            100.0 * error.abs()
        ),
        format!("The forecast is corrected for that. Check that the test and the recording had the same {alike}."),
    ))
}

impl Model {
    /// The model corrected by what a load test `measured`. Its forecasts keep the trace's own
    /// answer as `burst`, beside the `corrected` one, and no verdict contradicts a measurement.
    pub fn with_load_test(&self, mut measured: Vec<(Load, Measured)>) -> Result<Self, Error> {
        measured.sort_by(|a, b| a.0.amount().total_cmp(&b.0.amount()));
        for (load, _) in &measured {
            self.kind(&[*load], false)?;
        }
        let uncorrected = self.uncorrected.as_ref().unwrap_or(&self.system);
        let alone = Trial::new(uncorrected.clone(), &measured, false)?;
        let warning = slip(&alone.errors).or_else(|| disagreement(&alone.errors));
        let Trial { system, solutions, errors: left, .. } = correct(alone, &measured)?;
        let mut model = Self { system, ..self.clone() };
        model.basis.warnings.extend(warning);
        let found = model.system.workers.filter(|_| uncorrected.workers.is_none());
        model.basis.unknown.extend(found.map(|workers| {
            format!("The load test is best explained by something that serves about {workers} requests at once, so the forecast has such a limit. If it is a pool, --workers sets its size.")
        }));
        let times: Vec<f64> =
            left.iter().filter(|error| error.1 > 0).map(|error| error.2.powi(2)).collect();
        model.change_doubt(|doubt| {
            if !times.is_empty() {
                doubt.misfit = (times.iter().sum::<f64>() / times.len() as f64)
                    .sqrt()
                    .hypot(NOISE[2] / 2.0)
                    .min(MOST_MISFIT);
                doubt
                    .tiers
                    .iter_mut()
                    .for_each(|tier| (tier.bursts, tier.order) = (tier.bursts / 2.0, false));
            }
            let present = solutions.iter().map(|s| s.throughput * s.response_time);
            let heaviest = present.filter(|present| present.is_finite()).fold(0.0, f64::max);
            doubt.fewest_workers = doubt.fewest_workers.map(|fewest| fewest.max(heaviest as u32));
            for (index, tier) in doubt.tiers.iter_mut().enumerate() {
                tier.busiest =
                    solutions.iter().map(|s| s.utilization[index]).fold(tier.busiest, f64::max);
                (tier.cost, tier.slope) = (tier.cost.min(NOISE[0]), tier.slope.min(2.0 * NOISE[0]));
            }
        })?;
        model
            .basis
            .notes
            .push("The verdict and the saved model are corrected by the load test.".into());
        Ok(Self { uncorrected: Some(uncorrected.clone()), measured, ..model })
    }
}

/// How much of a target's limit a measurement shows to be used: at least, and at most.
fn usage(target: &Target, load: Load, seen: Measured) -> [f64; 2] {
    let unknown = [0.0, f64::INFINITY];
    if matches!(load, Load::Rate(rate) if seen.throughput < 0.9 * rate) {
        return [f64::INFINITY; 2];
    }
    let time = match (target.level.percentile(), seen.response_time, seen.p95) {
        _ if target.class.is_some() => unknown,
        (None, Some(mean), _) => [mean; 2],
        // No higher percentile can be shorter, and no lower one longer.
        (Some(level), _, Some(p95)) => {
            [if level >= 95.0 { p95 } else { 0.0 }, if level <= 95.0 { p95 } else { f64::INFINITY }]
        }
        _ => unknown,
    };
    time.map(|time| time / target.level.limit())
}

/// Keeps the capacity, its range and the gate between the loads that were `seen` to meet the
/// targets and to miss them.
pub(crate) fn overrule(sizing: &mut Sizing, targets: &[Target], seen: Vec<(Load, Measured)>) {
    let kind = sizing.burst.load.kind();
    let used = |(load, seen): (Load, Measured)| {
        let worst =
            |end: usize| targets.iter().map(|t| usage(t, load, seen)[end]).fold(0.0, f64::max);
        (load, worst(0), worst(1))
    };
    let mut seen: Vec<_> =
        seen.into_iter().filter(|(load, _)| load.kind() == kind).map(used).collect();
    seen.sort_by(|a, b| a.0.amount().total_cmp(&b.0.amount()));
    let missed = seen.iter().position(|(_, least, _)| *least > 1.0);
    let met = seen[..missed.unwrap_or(seen.len())].iter().rfind(|(.., most)| *most <= 1.0);
    let (missed, capacity) = (missed.map(|at| seen[at]), sizing.burst.load);
    let least = met.map_or(0.0, |met| met.0.amount());
    let most = missed.map_or(f64::INFINITY, |missed| just_under(missed.0).max(least));
    sizing.burst.confine(least, most);
    if let Some((load, usage, _)) = missed.filter(|missed| missed.0 <= capacity) {
        let time = usage * sizing.sla.limit();
        sizing.measured_miss = Some(MeasuredMiss { load, users: load.users(), time });
    }
    // A model that is outside the two says less than the line between them.
    if let Some((met, missed)) = met.zip(missed).filter(|_| sizing.burst.load != capacity) {
        let along = (1.0 - met.2) / (missed.1 - met.2);
        sizing.burst.move_to(least + along * (missed.0.amount() - least));
    }
    if let Some(gate) = &mut sizing.gate {
        let overruled = sizing.burst.load != capacity;
        gate.meets = if overruled { gate.load <= sizing.burst.load } else { gate.meets };
    }
}
