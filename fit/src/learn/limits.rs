//! Limits inside a request: round a wait that no tier explains, or round a tier with that wait.
//!
//! A light trace cannot show that a wait has no limit. It can only refute small ones, by not
//! having the queues that they would make. So each place is tried from the smallest size up. A size
//! that fits clearly better than none is part of the system; the smallest that fits no worse is
//! all that the trace proves.

use super::bench::Bench;
use super::calibrate::{Draft, settle};
use super::structure::{RIVAL_ROUNDS, beats, busiest, nearest};
use crate::Error;
use burstcast_qn::{Limit, Parts, System, Unseen};
use rayon::prelude::*;

/// A limit is tried from this multiple of what the busiest block kept in it on average.
const LEAST_ROOM: f64 = 1.1;
/// Sizes that are tried at one place, each a fifth over the last.
const MOST_SIZES: usize = 12;
/// A limit that lets this many times the cores' ceiling through changes no answer.
const HARMLESS: f64 = 1.5;

fn limited(draft: &Draft, limit: &Limit, size: u32) -> Result<Draft, Error> {
    let parts = Parts::clone(&*System::new(draft.parts.clone())?.with_limit(limit, size)?);
    Ok(Draft { parts, ..draft.clone() })
}

/// The draft with waits no longer than those of the requests that met few others. Without the
/// limit, the queue for it has passed for part of the wait.
fn unqueued(bench: &Bench, draft: &Draft) -> Draft {
    let mut draft = draft.clone();
    for (class, alone) in draft.parts.classes.iter_mut().zip(bench.timeline.times_alone()) {
        class.delay =
            class.delay.min((alone - class.demand.iter().sum::<f64>()).max(0.5 * class.delay));
    }
    draft
}

/// The draft with the `stated` limits. A tier's pool is held over the wait, unless the log refutes that.
pub(super) fn with_stated(
    bench: &Bench,
    draft: Draft,
    stated: &[(Limit, u32)],
) -> Result<Draft, Error> {
    if stated.is_empty() {
        return Ok(draft);
    }
    let mut held = unqueued(bench, &draft);
    for (limit, size) in stated {
        // The quiet part of a trace may lack a class.
        held = limited(&held, limit, *size).unwrap_or(held);
    }
    let mut released = held.clone();
    released.parts.tiers.iter_mut().for_each(|tier| tier.holds_wait = false);
    let (held, released) =
        rayon::join(|| settle(bench, held, RIVAL_ROUNDS), || settle(bench, released, RIVAL_ROUNDS));
    let (held, released) = (held?, released?);
    Ok(if beats(&released, &held) { released } else { held })
}

/// Rising sizes at one place, each with its draft, up to the first that `holder` does not beat
/// and that is no better than the one before.
fn sizes(
    bench: &Bench,
    holder: &Draft,
    start: &Draft,
    limit: &Limit,
) -> Result<Vec<(u32, Draft)>, Error> {
    let system = System::new(start.parts.clone())?;
    let (each, peak) =
        (system.most_through(limit, 1)?, bench.timeline.rates().into_iter().fold(0.0, f64::max));
    let cores = system.tiers.iter().map(|tier| tier.ceiling()).fold(f64::INFINITY, f64::min);
    let (mut size, mut tried) =
        ((LEAST_ROOM * peak / each).ceil().max(1.0) as u32, Vec::<(u32, Draft)>::new());
    while tried.len() < MOST_SIZES && f64::from(size) * each < HARMLESS * cores {
        let draft = settle(bench, limited(start, limit, size)?, 1)?;
        let improves = beats(&draft, holder)
            && tried.last().is_none_or(|last| draft.distance < last.1.distance);
        let goes_on = improves || beats(holder, &draft);
        tried.push((size, draft));
        if !goes_on {
            break;
        }
        size += (size / 5).max(1);
    }
    Ok(tried)
}

/// What the log shows of the limits that nobody stated.
#[derive(Clone, Default)]
pub(super) struct Found {
    pub(super) fitted: Vec<Limit>,
    pub(super) unseen: Vec<Unseen>,
}

/// The draft with the limits that the log shows. They are sought from `plain`, which is the
/// `holder` without any pool that was only inferred: such a pool stands in for any of them.
pub(super) fn find(bench: &Bench, plain: &Draft, holder: Draft) -> Result<(Draft, Found), Error> {
    let mut places = System::new(plain.parts.clone())?.open_places();
    let tiers = busiest(bench, |_| true);
    places.retain(|place| match place {
        Limit::WorkersOf(name) => tiers.iter().any(|&tier| plain.parts.tiers[tier].name == *name),
        _ => true,
    });
    if places.is_empty() {
        return Ok((holder, Found::default()));
    }
    // One more round for both sides, so that no size wins by that alone.
    let (start, base) = (unqueued(bench, plain), settle(bench, plain.clone(), 1)?);
    let tried = places.par_iter().map(|limit| sizes(bench, &base, &start, limit));
    let tried: Vec<Vec<(u32, Draft)>> = tried.collect::<Result<_, _>>()?;
    let smallest = |at: usize, best: &Draft| {
        let allowed = tried[at]
            .iter()
            .find(|(_, draft)| !beats(best, draft))
            .or(tried[at].last().filter(|_| tried[at].len() == MOST_SIZES));
        allowed.map(|(size, _)| Unseen::new(places[at].clone(), *size))
    };
    let best =
        |at: usize| Some((at, nearest(tried[at].iter().map(|each| each.1.clone()).collect())?));
    let best =
        (0..places.len()).filter_map(best).min_by(|a, b| a.1.distance.total_cmp(&b.1.distance));
    if let Some((at, draft)) =
        best.filter(|(_, draft)| bench.timeline.has_fine_stamps && beats(draft, &base))
    {
        let (fewest, draft) = (smallest(at, &draft), settle(bench, draft, RIVAL_ROUNDS)?);
        if beats(&draft, &settle(bench, holder.clone(), RIVAL_ROUNDS)?) {
            let (draft, mut found) = find(bench, &draft, draft.clone())?;
            let limits = System::new(draft.parts.clone())?.limits();
            found.unseen.extend(
                fewest.filter(|fewest| !limits.contains(&(fewest.limit.clone(), fewest.fewest))),
            );
            found.fitted.push(places[at].clone());
            return Ok((draft, found));
        }
    }
    let unseen = (0..places.len()).filter_map(|at| smallest(at, &base)).collect();
    // A log alone is modelled by the tightest system that explains it, whose waits are its own.
    let shared = places.iter().position(|place| *place == Limit::Wait);
    let tightest = shared.filter(|_| bench.usages.is_empty()).and_then(|at| {
        let fewest = smallest(at, &base)?.fewest;
        tried[at].iter().find(|(size, _)| *size == fewest)
    });
    Ok((tightest.map_or(holder, |(_, draft)| draft.clone()), Found { fitted: Vec::new(), unseen }))
}
