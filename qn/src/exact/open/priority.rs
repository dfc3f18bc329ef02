//! M/G/1 with static priorities. A request waits for the work that it finds ahead of it, and for
//! all the more urgent work that arrives meanwhile.

use super::{Answer, Outcome, Time, Times, require_stable};
use crate::basics::{Error, Percentiles, require};

/// The requests of one priority.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Class {
    rate: f64,
    service: Time,
}

impl Class {
    /// From the arrival rate, and the mean and second moment of the service time.
    pub fn new(rate: f64, mean: f64, second_moment: f64) -> Result<Self, Error> {
        require(rate > 0.0, || "a class's rate must be above zero".into())?;
        let scv = second_moment / (mean * mean) - 1.0;
        require(scv >= -1e-9 || scv.is_nan(), || {
            format!(
                "a second moment of {second_moment} is below the squared mean; give E[S²], not the variance"
            )
        })?;
        Ok(Self { rate, service: Time::new(mean, scv.max(0.0))? })
    }
}

/// The whole queue, with `classes` lowest priority first. Percentiles are given for each class.
pub fn priorities(classes: &[Class], preemptive: bool, levels: &[f64]) -> Result<Answer, Error> {
    Percentiles::check(levels)?;
    let flow = |classes: &[Class], moment: fn(&Time) -> f64| {
        classes.iter().map(|c| c.rate * moment(&c.service)).sum::<f64>()
    };
    let (rate, utilization) = (flow(classes, |_| 1.0), flow(classes, |time| time.mean));
    require_stable(rate, utilization)?;
    let method = if preemptive {
        "M/G/1 with preemptive-resume priorities"
    } else {
        "M/G/1 with non-preemptive priorities"
    };
    let assumptions =
        "Means are exact for Poisson arrivals and independent service times in each class.";
    let answers = classes.iter().enumerate().map(|(index, &Class { rate, service })| {
        let (ahead, urgent) = (&classes[index..], &classes[index + 1..]);
        let blocking = if preemptive { ahead } else { classes };
        let (free, spare) =
            (1.0 - flow(ahead, |time| time.mean), 1.0 - flow(urgent, |time| time.mean));
        let found = flow(blocking, Time::second) / (2.0 * free);
        let found_variance =
            (flow(blocking, Time::third) / 3.0 + found * flow(ahead, Time::second)) / free
                - found * found;
        // The part of the response time that more urgent arrivals stretch, and the part that they cannot.
        let (work, variance, own, own_variance) = if preemptive {
            (found + service.mean, found_variance + service.variance(), 0.0, 0.0)
        } else {
            (found, found_variance, service.mean, service.variance())
        };
        let variance = variance / spare.powi(2)
            + work * flow(urgent, Time::second) / spare.powi(3)
            + own_variance;
        let waiting_time = work / spare + own - service.mean;
        let outcome = Outcome {
            method,
            assumptions,
            waiting_time,
            busy_period: None,
            times: Times::Variance(variance),
        };
        outcome.answer(rate, service.mean, 1, levels)
    });
    let classes: Vec<Answer> = answers.collect();
    let waiting_time =
        classes.iter().map(|class| class.rate * class.waiting_time).sum::<f64>() / rate;
    let busy_period = Some(utilization / rate / (1.0 - utilization));
    let whole =
        Outcome { method, assumptions, waiting_time, busy_period, times: Times::Variance(0.0) };
    Ok(Answer { classes, ..whole.answer(rate, utilization / rate, 1, &[]) })
}
