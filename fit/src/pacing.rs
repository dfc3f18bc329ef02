//! Arrivals that are more regular than chance, as a load generator paces them.

use crate::stats::{differences, mean};
use std::ops::Range;

/// Counts are taken in windows of about this many requests.
const IN_A_WINDOW: f64 = 8.0;
const FEWEST_WINDOWS: usize = 40;
/// Chance gives 1, and with the fewest windows under this once in a hundred.
const PACED: f64 = 0.5;

/// The squared coefficient of variation of the gaps between the sorted `times`, if they are paced.
/// Times are known to `resolution` seconds.
pub fn pacing(times: &[f64], stretches: &[Range<f64>], resolution: f64) -> Option<f64> {
    let recorded: f64 = stretches.iter().map(|stretch| stretch.end - stretch.start).sum();
    let window = IN_A_WINDOW * recorded / times.len() as f64;
    let window = if resolution > 0.0 { (window / resolution).ceil() * resolution } else { window };
    let (mut steps, mut counts) = (Vec::new(), Vec::new());
    for stretch in stretches {
        let start = stretch.start.ceil() + 1.0 - resolution / 2.0;
        let before =
            |at: usize| times.partition_point(|time| *time < start + at as f64 * window) as f64;
        let own = differences(&Vec::from_iter(
            (0..((stretch.end - 1.0 - start) / window) as usize).map(before),
        ));
        // Steps from one window to the next leave the slow changes of the load out.
        steps.extend(differences(&own).iter().map(|step| step * step / 2.0));
        counts.extend(own);
    }
    // Even perfect pacing leaves a window one request more or less.
    let dispersion = (mean(&steps) - 0.25).max(0.0) / mean(&counts);
    (steps.len() >= FEWEST_WINDOWS && dispersion < PACED).then_some(dispersion)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    #[test]
    fn finds_the_spread_of_erlang_gaps_and_none_in_poisson_ones() {
        // The sum of k exponential times has an SCV of 1/k.
        let found = |stages: usize| {
            let (mut random, mut now) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), 0.0);
            let next = |_| {
                now -=
                    (0..stages).map(|_| random.random::<f64>().ln()).sum::<f64>() / stages as f64;
                now
            };
            let times: Vec<f64> = (0..20_000).map(next).collect();
            super::pacing(&times, std::slice::from_ref(&(0.0..times[19_999])), 0.0)
        };
        assert_eq!(found(1), None);
        assert!((found(4).unwrap() - 0.25).abs() < 0.03);
        assert!(found(1000).unwrap() < 0.01);
    }
}
