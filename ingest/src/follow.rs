//! How well a utilization's changes follow a log's. Levels would match any ramp.

use crate::completions::Completions;
use crate::series::Interval;

/// A match counts if it stands this many standard errors above none, which chance does not reach
/// in a million tries.
pub const CLEAR: f64 = 5.5;
/// Fewer changes than this match somewhere by chance.
const FEWEST: usize = 20;

#[derive(Clone, Copy, Default)]
pub struct Match {
    pub correlation: f64,
    /// The correlation in standard errors.
    pub score: f64,
    /// The utilization's change for each unit of the log's.
    pub slope: f64,
}

/// Each interval's start, and the change from it to the next.
pub fn changes(intervals: &[Interval]) -> Vec<(f64, f64)> {
    let joined = intervals.windows(2).filter(|pair| pair[0].end == pair[1].start);
    joined.map(|pair| (pair[0].start, pair[1].value - pair[0].value)).collect()
}

/// The sum before each whole second since the completions' first: of the requests, or of the
/// seconds that they took.
pub fn totals(completions: &Completions, of_durations: bool) -> Vec<f64> {
    let (first, mut totals, mut sum) = (completions.span().0, Vec::new(), 0.0);
    let add = |(start, end, amount): (f64, f64, f64)| {
        while first + totals.len() as f64 <= end {
            let share = (first + totals.len() as f64 - start) / (end - start);
            totals.push(sum + amount * share.max(0.0));
        }
        sum += amount;
    };
    match completions.activity.as_ref().filter(|_| of_durations) {
        Some(all) => {
            all.responses.iter().map(|r| (r.middle - 0.5, r.middle + 0.5, r.seconds)).for_each(add)
        }
        None => completions.intervals().for_each(add),
    }
    totals
}

/// From each second: the change from the `step` that starts there to the next.
pub fn swings(totals: &[f64], step: f64) -> Vec<f64> {
    let length = (step.round() as usize).max(1);
    totals.windows(2 * length + 1).map(|all| all[2 * length] - 2.0 * all[length] + all[0]).collect()
}

/// The match when `start` is added to the changes' seconds.
pub fn at(changes: &[(i64, f64)], swings: &[f64], start: i64) -> Match {
    let inside = |time: i64| changes.partition_point(|change| change.0 + start < time);
    let pairs = &changes[inside(0)..inside(swings.len() as i64)];
    let add = |(xy, xx, yy): (f64, f64, f64), &(time, x): &(i64, f64)| {
        let y = swings[(time + start) as usize];
        (xy + x * y, xx + x * x, yy + y * y)
    };
    let (xy, xx, yy) = pairs.iter().fold((0.0, 0.0, 0.0), add);
    let correlation = xy / (xx * yy).sqrt();
    if pairs.len() < FEWEST || !correlation.is_finite() {
        return Match::default();
    }
    // Under a fixed number of users, a tier that stalls is busiest when fewest requests end.
    let score = correlation.abs().min(0.99).atanh() * (pairs.len() as f64).sqrt();
    Match { correlation, score, slope: xy / yy }
}
