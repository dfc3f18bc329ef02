//! Who gets a core when there are too few, from how much longer each operation takes in a crowd.
//!
//! Sharing slows all calls by the same factor, and order adds the same time to each. A scheduler
//! that lets short work go first slows the long alone.

use super::draft::INSTANT;
use super::stays::Stay;
use crate::stats::{mean, variance};
use burstcast_qn::Discipline;
use std::collections::BTreeMap;

/// What is tried beside sharing. Short is about one slice of a scheduler, or a few.
pub(super) const RIVALS: [Discipline; 3] =
    [Discipline::Fcfs, Discipline::ShortFirst(0.003), Discipline::ShortFirst(0.01)];
/// A crowd is counted so many seconds into a call. At its very start, rounding would decide whether
/// the calls before it and beside it are there.
const SETTLED: f64 = 5e-5;
/// An operation counts if it had so many calls with a core free, and so many without.
const ENOUGH: usize = 30;
/// No model gives the logarithm of a slowing more nearly than this.
const LEAST_ERROR: f64 = 0.03;
/// A rival wins if it takes this share of the distance away, and this much besides.
const CLEARLY: (f64, f64) = (0.3, 10.0);

/// By operation: the logarithm of its time in a crowd over that with a core free, and the variance
/// of that.
pub(super) struct Slowing(BTreeMap<usize, (f64, f64)>);

impl Slowing {
    /// From the stays on each of some `hosts` with so many `cores`.
    pub(super) fn new(hosts: Vec<Vec<Stay>>, cores: u32) -> Self {
        let mut logs = BTreeMap::<usize, [Vec<f64>; 2]>::new();
        for stays in hosts {
            let mut ends =
                Vec::from_iter(stays.iter().map(|stay| stay.start + stay.own.max(2.0 * SETTLED)));
            ends.sort_unstable_by(f64::total_cmp);
            for stay in &stays {
                let time = stay.start + SETTLED;
                let present = stays.partition_point(|it| it.start <= time)
                    - ends.partition_point(|end| *end <= time);
                logs.entry(stay.operation).or_default()[usize::from(present > cores as usize)]
                    .push(stay.own.max(INSTANT).ln());
            }
        }
        logs.retain(|_, both| both.iter().all(|logs| logs.len() >= ENOUGH));
        let slowing = |(operation, both): (usize, [Vec<f64>; 2])| {
            let noise: f64 = both.iter().map(|logs| variance(logs) / logs.len() as f64).sum();
            (operation, (mean(&both[1]) - mean(&both[0]), noise))
        };
        Self(logs.into_iter().map(slowing).collect())
    }

    /// In squared standard errors.
    pub(super) fn distance(&self, other: &Self) -> f64 {
        let both =
            self.0.iter().filter_map(|(operation, own)| Some((own, other.0.get(operation)?)));
        both.map(|(a, b)| (a.0 - b.0).powi(2) / (a.1 + b.1 + LEAST_ERROR.powi(2))).sum()
    }

    /// Whether any rival could be clearly nearer than this `distance`.
    pub(super) fn leaves_room(distance: f64) -> bool {
        Self::beats(0.0, distance)
    }

    pub(super) fn beats(rival: f64, holder: f64) -> bool {
        rival < (1.0 - CLEARLY.0) * holder - CLEARLY.1
    }
}
