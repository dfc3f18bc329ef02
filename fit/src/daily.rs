//! Work that comes at one quiet time of every day, such as a backup.

use crate::Sampling;
use crate::stats::{covariance, mean, quantile, variance};
use std::ops::Range;

const DAY: f64 = 86_400.0;
/// The day is cut into slots of at least this many seconds.
const SLOT: f64 = 300.0;
/// Less of a tier than this is not plain in a plot.
const PLAIN: f64 = 0.1;
/// A slot is quiet under this share of the busiest slot's load.
const QUIET: f64 = 0.5;

/// The seconds after midnight, in UTC, in which a tier is always far busier than its requests
/// explain while few of them come; and by what share of its cores. The end may be past a day.
pub fn daily_work(tier: &Sampling) -> Option<(Range<f64>, f64)> {
    let (busy, counts) = (&tier.utilization, &tier.completions);
    let cost = covariance(busy, counts) / variance(counts);
    let extra: Vec<f64> = busy.iter().zip(counts).map(|(busy, n)| busy - cost * n).collect();
    let count = (DAY / tier.interval.max(SLOT)) as usize;
    if tier.span().end - tier.span().start < 2.0 * DAY || count < 24 || !cost.is_finite() {
        return None;
    }
    let (width, usual) = (DAY / count as f64, quantile(&extra, 0.5));
    let mut slots = vec![(Vec::new(), Vec::new()); count];
    for (at, start) in tier.start.iter().enumerate() {
        let slot = &mut slots[((start + tier.interval / 2.0) / width) as usize % count];
        slot.0.push(extra[at] - usual);
        slot.1.push(counts[at]);
    }
    let busiest = slots.iter().map(|slot| mean(&slot.1)).fold(0.0, f64::max);
    // The lower quartile, so that one bad night makes no habit.
    let excess = |(extra, counts): &(Vec<f64>, Vec<f64>)| {
        let is_seen = extra.len() as f64 * tier.interval > 1.5 * width;
        if is_seen && mean(counts) < QUIET * busiest { quantile(extra, 0.25) } else { 0.0 }
    };
    let excess: Vec<f64> = slots.iter().map(excess).collect();
    let top = (0..count).max_by(|&a, &b| excess[a].total_cmp(&excess[b]))?;
    let run =
        |step: usize| (1..count).take_while(|k| excess[(top + k * step) % count] > PLAIN).count();
    let (before, after) = (run(count - 1), run(1));
    let start = ((top + count - before) % count) as f64 * width;
    (excess[top] > PLAIN).then(|| (start..start + (before + 1 + after) as f64 * width, excess[top]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_nightly_backup_and_no_single_one() {
        let found = |nights: usize| {
            let mut tier = Sampling { interval: 600.0, ..Sampling::default() };
            for at in 0..7 * 144 {
                let load = 1.05 - (std::f64::consts::TAU * at as f64 / 144.0).cos();
                let backup = at / 144 < nights && (12..16).contains(&(at % 144));
                tier.start.push(600.0 * at as f64);
                tier.completions.push(1000.0 * load);
                tier.utilization.push(0.2 * load + if backup { 0.5 } else { 0.0 });
            }
            daily_work(&tier)
        };
        let (time, share) = found(7).unwrap();
        assert!(time == (7200.0..9600.0) && (share - 0.5).abs() < 0.05);
        assert_eq!(found(1), None);
    }
}
