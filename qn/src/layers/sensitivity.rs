//! Zheng and Woodside's map: one more solution for each demand, pool and processor.

use super::answer::{Answer, Measure, Question};
use super::distribution::Distribution;
use super::model::Model;
use super::mva::Solution;
use crate::basics::{Concern, Sensitivity};
use rayon::prelude::*;

/// Threads and cores grow by one, and demands by this factor.
const DEMAND_STEP: f64 = 1.01;
/// A probability this near to 0 or 1 no longer tells parameters apart.
const CERTAIN: f64 = 1e-6;

#[derive(Clone, Copy)]
enum Parameter {
    Demand(usize),
    Threads(usize),
    Cores(usize),
}

impl Parameter {
    /// Raises it in `model`, and gives its name and its value before and after.
    fn raise(self, model: &mut Model) -> (String, (f64, f64)) {
        let one_more = |count: &mut usize| {
            *count += 1;
            (*count as f64 - 1.0, *count as f64)
        };
        match self {
            Self::Demand(index) => {
                let entry = &mut model.entries[index];
                entry.demand *= DEMAND_STEP;
                (format!("{}.demand", entry.name), (1.0, DEMAND_STEP))
            }
            Self::Threads(index) => {
                let task = &mut model.tasks[index];
                (format!("{}.threads", task.name), one_more(&mut task.threads))
            }
            Self::Cores(index) => {
                let processor = &mut model.processors[index];
                (format!("{}.cores", processor.name), one_more(&mut processor.cores))
            }
        }
    }
}

pub(super) fn add(answer: &mut Answer, model: &Model, question: &Question) {
    if !question.sensitivity {
        return;
    }
    if model.has_async_calls() {
        let cause =
            "Sensitivities come from a method that knows no asynchronous calls, so there are none.";
        return answer
            .warnings
            .push(Concern::Approximation.warn(cause, "Change the model, and run it again."));
    }
    let fit = |model: &Model| {
        let response = Solution::new(model).response;
        (response.mean, Distribution::fit(model, response))
    };
    let base = fit(model);
    let deadline = question.deadline.filter(|&t| (CERTAIN..1.0 - CERTAIN).contains(&base.1.cdf(t)));
    let measure =
        |(mean, times): (f64, Distribution)| deadline.map_or(mean, |time| times.cdf(time));
    let parameters: Vec<Parameter> = (0..model.entries.len())
        .map(Parameter::Demand)
        .chain((0..model.tasks.len()).map(Parameter::Threads))
        .chain((0..model.processors.len()).map(Parameter::Cores))
        .collect();
    let sensitivity = |parameter: Parameter| {
        let mut changed = model.clone();
        let (name, input) = parameter.raise(&mut changed);
        Sensitivity::normalized(name, input, (measure(base), measure(fit(&changed))))
    };
    answer.sensitivity = parameters.into_par_iter().map(sensitivity).collect();
    Sensitivity::rank(&mut answer.sensitivity);
    answer.sensitivity_of =
        Some(deadline.map_or(Measure::ResponseTime, |_| Measure::SuccessProbability));
}
