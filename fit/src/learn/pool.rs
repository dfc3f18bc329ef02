//! What the log's order says of a pool of workers.
//!
//! Given its size, the moment at which each request got a worker follows from the others' ends.
//! A request that ended before that moment refutes the pool, or passed it by.

use super::timeline::{Request, Timeline, others_present};
use crate::stats::variance;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A class passes the pool by if this share of those that should have waited plainly did not.
const PASSING: f64 = 0.7;
const FEWEST_PASSING: f64 = 3.0;
/// A size is believable if so many had to wait, and no more than this share of them refute it.
const FEWEST_WAITING: f64 = 30.0;
const REFUTING: f64 = 0.04;
/// A wait must be this many times the log's resolution to be seen.
const VISIBLE: f64 = 4.0;
/// A lasting class takes this many seconds, and this many times as long as the commonest one.
const LASTING: (f64, f64) = (5.0, 100.0);

struct Admission {
    times: Vec<f64>,
    /// By class: those that had to wait, and those of them that ended too soon.
    waited: Vec<f64>,
    early: Vec<f64>,
}

impl Admission {
    fn early_share(&self) -> f64 {
        self.early.iter().sum::<f64>() / self.waited.iter().sum::<f64>().max(1.0)
    }
}

fn admit(timeline: &Timeline, workers: u32, pooled: &[bool]) -> Admission {
    let none = vec![0.0; pooled.len()];
    let mut seen = Admission { times: Vec::new(), waited: none.clone(), early: none };
    let (mut ends, slack) = (BinaryHeap::new(), timeline.duration_step.max(1e-3));
    for request in &timeline.requests {
        let mut admitted = request.start;
        if pooled[request.class] {
            let full = ends.len() >= workers as usize;
            let free =
                ends.peek().filter(|_| full).map_or(0.0, |Reverse(end)| f64::from_bits(*end));
            let early = free > request.end + slack;
            if free > request.start + VISIBLE * slack {
                seen.waited[request.class] += 1.0;
                seen.early[request.class] += f64::from(early);
            }
            if !early {
                admitted = free.clamp(request.start, request.end);
                if full {
                    ends.pop();
                }
                ends.push(Reverse(request.end.to_bits()));
            }
        }
        seen.times.push(admitted);
    }
    seen
}

/// By class: whether it is a connection that stays open, such as a long poll.
pub(super) fn lasting(timeline: &Timeline) -> Vec<bool> {
    let means = timeline.class_means(Request::duration);
    let commonest = means.iter().zip(&timeline.shares).max_by(|a, b| a.1.total_cmp(b.1));
    let least = LASTING.0.max(LASTING.1 * commonest.map_or(0.0, |(mean, _)| *mean));
    means.iter().map(|mean| *mean > least).collect()
}

/// Which classes use a pool of this size, and their admissions. The classes that hold workers
/// longest never pass it by, unless they are lasting ones and the log refutes the pool with them.
fn with_passing(timeline: &Timeline, workers: u32) -> (Vec<bool>, Admission) {
    let mut held = vec![0.0; timeline.classes.len()];
    timeline.requests.iter().for_each(|request| held[request.class] += request.duration());
    let mut pooled = vec![true; held.len()];
    let mut seen = admit(timeline, workers, &pooled);
    let lasting = lasting(timeline);
    if seen.early_share() > REFUTING && lasting.contains(&true) {
        // They outlast any wait for a worker, so they never end too soon themselves.
        for class in (0..held.len()).filter(|&class| lasting[class]) {
            (pooled[class], held[class]) = (false, 0.0);
        }
        seen = admit(timeline, workers, &pooled);
    }
    for (class, pooled) in pooled.iter_mut().enumerate() {
        let passes = seen.early[class] >= FEWEST_PASSING.max(PASSING * seen.waited[class]);
        *pooled &= !passes || held[class] > 0.2 * held.iter().sum::<f64>();
    }
    let seen = if pooled.contains(&false) { admit(timeline, workers, &pooled) } else { seen };
    (pooled, seen)
}

/// Sets each request's admission to a pool of a known size, and gives the classes that use it.
pub(super) fn admit_all(
    timeline: &mut Timeline,
    workers: u32,
    unknown: &mut Vec<String>,
) -> Vec<bool> {
    if !timeline.has_fine_stamps {
        return vec![true; timeline.classes.len()];
    }
    let (pooled, seen) = with_passing(timeline, workers);
    let waited: f64 = seen.waited.iter().sum();
    if waited < FEWEST_WAITING && !pooled.contains(&false) && pooled.len() > 1 {
        unknown.push(
            "The pool was hardly ever full, so every kind of request is taken to need a worker."
                .into(),
        );
    } else if waited >= FEWEST_WAITING && seen.early_share() > 0.3 {
        unknown.push(format!(
            "The log has more than {workers} requests in progress at times; check --workers."
        ));
    }
    timeline.requests.iter_mut().zip(seen.times).for_each(|(request, at)| request.admitted = at);
    pooled
}

/// How unevenly the requests would have held their workers. A wrong size of pool adds or takes
/// away waiting, which varies apart from the rest of a request's time.
fn unevenness(timeline: &Timeline, workers: u32, pooled: &[bool]) -> f64 {
    let mut held = vec![Vec::new(); pooled.len()];
    for (request, admitted) in timeline.requests.iter().zip(admit(timeline, workers, pooled).times)
    {
        held[request.class].push(request.end - admitted);
    }
    let least = timeline.duration_step.powi(2);
    let of_class = |times: &Vec<f64>| times.len() as f64 * (variance(times) + least).ln();
    held.iter().filter(|times| times.len() > 1).map(of_class).sum()
}

/// The size from `smallest` up at which workers would have been held most evenly.
pub(super) fn evenest(timeline: &Timeline, smallest: u32, pooled: &[bool]) -> u32 {
    let largest = often_present(timeline).max(smallest);
    let next = |size: &u32| Some(size + (size / 24).max(1)).filter(|size| *size <= largest);
    let sizes: Vec<u32> = std::iter::successors(Some(smallest), next).collect();
    let tried = sizes.into_par_iter().map(|size| (unevenness(timeline, size, pooled), size));
    tried.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(smallest, |best| best.1)
}

/// The smallest pool that the log often filled and does not refute, and the classes that use it.
pub(super) fn smallest(timeline: &Timeline) -> Option<(u32, Vec<bool>)> {
    let believable = |workers: u32| {
        let (pooled, seen) = with_passing(timeline, workers);
        (seen.early_share() <= REFUTING).then(|| (pooled, seen.waited.iter().sum::<f64>()))
    };
    let (mut low, mut high) = (0, most_present(timeline));
    while high - low > 1 {
        let middle = (low + high) / 2;
        *(if believable(middle).is_some() { &mut high } else { &mut low }) = middle;
    }
    believable(high)
        .filter(|(_, waited)| *waited >= FEWEST_WAITING)
        .map(|(pooled, _)| (high, pooled))
}

/// The most requests that were ever present at once.
fn most_present(timeline: &Timeline) -> u32 {
    1 + timeline.others_present().into_iter().max().unwrap_or(0)
}

/// The smallest pool at which too few requests would have waited for it to be found.
pub(super) fn often_present(timeline: &Timeline) -> u32 {
    let lasting = lasting(timeline);
    let brief = timeline.requests.iter().filter(|request| !lasting[request.class]);
    let mut others = others_present(brief.map(|request| (request.start, request.end)));
    let place = others.len().saturating_sub(FEWEST_WAITING as usize);
    1 + *others.select_nth_unstable(place).1
}
