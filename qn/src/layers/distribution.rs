//! The response time's distribution: the time that no request can beat, plus a Gamma variable.
//!
//! That least time is zero unless slices are constant. Where it is most of the mean, a Gamma
//! distribution alone would make half of the responses quicker than is possible.

use super::model::Model;
use super::moments::Moments;
use crate::basics::Gamma;

#[derive(Clone, Copy)]
pub(super) struct Distribution {
    shortest: f64,
    rest: Gamma,
}

impl Distribution {
    /// The one with the mean and variance of `response`.
    pub fn fit(model: &Model, response: Moments) -> Self {
        // The rest keeps a mean above zero even where nothing ever waits.
        let shortest = shortest(model).min((1.0 - 1e-9) * response.mean);
        Self { shortest, rest: Gamma::fit(response.mean - shortest, response.variance) }
    }

    pub fn cdf(&self, time: f64) -> f64 {
        self.rest.cdf(time - self.shortest)
    }

    pub fn quantile(&self, p: f64) -> f64 {
        self.shortest + self.rest.quantile(p)
    }
}

/// The constant slices that every request runs.
fn shortest(model: &Model) -> f64 {
    let mut times = vec![0.0; model.entries.len()];
    for &index in model.order.iter().rev() {
        let entry = &model.entries[index];
        let slice = if entry.scv == 0.0 { entry.slice().mean } else { 0.0 };
        let certain = entry.calls.iter().filter(|_| entry.fixed_calls);
        times[index] = slice + certain.map(|&(to, count)| count * (times[to] + slice)).sum::<f64>();
    }
    times[model.start]
}
