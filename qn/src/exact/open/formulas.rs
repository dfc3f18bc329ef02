//! Closed forms and approximations for independent service times.

use super::erlang::erlang_c;
use super::{Outcome, Time, Times};
use crate::basics::{Distribution, crossing};

/// The response time of M/M/c: an exponential service, after an exponential wait or none.
struct Mmc {
    waits: f64,
    service_rate: f64,
    spare_rate: f64,
}

impl Distribution for Mmc {
    fn quantile(&self, p: f64) -> f64 {
        crossing(self.service_rate.recip(), 1e-12, |time| (1.0 - p) - self.share_above(time))
    }

    fn share_above(&self, time: f64) -> f64 {
        let gap = (self.service_rate - self.spare_rate).abs() * time;
        // Written so that equal rates divide nothing by zero.
        let overlap = if gap > 0.0 { -(-gap).exp_m1() / gap } else { 1.0 };
        let slower = (-self.service_rate.min(self.spare_rate) * time).exp();
        (-self.service_rate * time).exp() + self.waits * self.service_rate * time * overlap * slower
    }
}

pub(super) fn mmc(rate: f64, service: f64, servers: u32) -> Outcome {
    let waits = erlang_c(servers, rate * service);
    let spare_rate = f64::from(servers) / service - rate;
    Outcome {
        method: if servers == 1 { "M/M/1" } else { "M/M/c (Erlang C)" },
        assumptions: "Exact for Poisson arrivals and independent, exponential service times.",
        waiting_time: waits / spare_rate,
        busy_period: (servers == 1).then(|| spare_rate.recip()),
        times: Times::Exact(Box::new(Mmc { waits, service_rate: service.recip(), spare_rate })),
    }
}

pub(super) fn mg1(rate: f64, service: Time, vacation: Option<Time>) -> Outcome {
    let idle = 1.0 - rate * service.mean;
    let wait = rate * service.second() / (2.0 * idle);
    let variance = service.variance() + wait * wait + rate * service.third() / (3.0 * idle);
    let Some(vacation) = vacation else {
        return Outcome {
            method: "M/G/1 (Pollaczek-Khinchine)",
            assumptions: "Means are exact for Poisson arrivals and independent service times.",
            waiting_time: wait,
            busy_period: Some(service.mean / idle),
            times: Times::Variance(variance),
        };
    };
    // The rest of a vacation is added to every wait, independently of it.
    let rest = vacation.second() / (2.0 * vacation.mean);
    let expected = rate * vacation.mean;
    let exponent = if vacation.scv > 0.0 {
        (expected * vacation.scv).ln_1p() / vacation.scv
    } else {
        expected
    };
    let found_waiting = expected / -(-exponent).exp_m1();
    Outcome {
        method: "M/G/1 with vacations",
        assumptions: "Waits are exact for Poisson arrivals, independent service times, and a server that takes \
                      one vacation after another while the queue is empty. The busy period takes vacations as Gamma.",
        waiting_time: wait + rest,
        busy_period: Some(found_waiting * service.mean / idle),
        times: Times::Variance(variance + vacation.third() / (3.0 * vacation.mean) - rest * rest),
    }
}

/// Takes a wait as exponential for the share of requests that `waits`.
fn approximation(method: &'static str, waiting_time: f64, waits: f64, service: Time) -> Outcome {
    Outcome {
        method,
        assumptions: "An approximation for independent arrivals and service times, best at high utilization.",
        waiting_time,
        busy_period: None,
        times: Times::Variance(
            service.variance() + waiting_time.powi(2) * (2.0 / waits.max(1e-300) - 1.0),
        ),
    }
}

pub(super) fn gg1(rate: f64, service: Time, arrival_scv: f64) -> Outcome {
    let busy = rate * service.mean;
    let weighted = busy * busy * service.scv;
    let wait = (arrival_scv + weighted) / (1.0 + weighted) * mg1(rate, service, None).waiting_time;
    approximation("G/G/1 approximation (Marchal)", wait, busy, service)
}

pub(super) fn ggc(rate: f64, service: Time, arrival_scv: f64, servers: u32) -> Outcome {
    let wait = mmc(rate, service.mean, servers).waiting_time * (arrival_scv + service.scv) / 2.0;
    approximation(
        "G/G/c approximation (Allen-Cunneen)",
        wait,
        erlang_c(servers, rate * service.mean),
        service,
    )
}
