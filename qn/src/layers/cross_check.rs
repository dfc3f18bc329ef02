//! Sets the solver's answer against a short simulation. No rule on a model's shape has been found
//! that foretells the solver's worst misses, and this finds them.

use super::answer::{Answer, Question};
use super::model::{Entry, Model};
use super::simulation::simulate;
use crate::basics::{Concern, Warning};

/// Slices of work in the run: a tenth of a second's worth.
const SLICES: f64 = 1.5e6;
/// Each user must send this many requests for the empty start not to show.
const ROUNDS: f64 = 30.0;
/// The solver aims to be within these shares: of the throughput, and of the mean response time.
const AIMS: [f64; 2] = [0.03, 0.1];

/// Warns if the solver's `answer` is off its aims, beyond the noise of the run.
pub(super) fn warning(model: &Model, answer: &Answer) -> Option<Warning> {
    let requests = SLICES / model.per_request(Entry::slices);
    if requests < ROUNDS * model.closed_users() as f64 {
        return None;
    }
    let run = simulate(model, &Question::default(), 1, Some(requests / answer.throughput)).ok()?;
    let noise = run.simulation.as_ref()?;
    let figures = [
        (
            "mean response time",
            answer.response_time,
            run.response_time,
            noise.response_time_interval,
            AIMS[1],
        ),
        ("throughput", answer.throughput, run.throughput, noise.throughput_interval, AIMS[0]),
    ];
    figures.into_iter().find_map(|(figure, solved, simulated, [low, high], aim)| {
        let error = solved / simulated - 1.0;
        (error.abs() > aim.max(2.0 * (high - low) / (high + low))).then(|| {
            let side = if error < 0.0 { "below" } else { "above" };
            Concern::Approximation.warn(
                format!(
                    "The solver's {figure} is {:.0}% {side} that of a short simulation.",
                    100.0 * error.abs()
                ),
                "Take the answer from --simulate.",
            )
        })
    })
}
