//! Chooses among structures: how requests are balanced, a job's threads, who is served first,
//! whether there is a pool, and contention.

use super::bench::Bench;
use super::calibrate::{Draft, settle};
use super::cost::Line;
use super::observations::Observations;
use super::{limits, pool};
use crate::Error;
use burstcast_qn::{Balance, Discipline, Job, Tier};
use rayon::prelude::*;

pub(super) const RIVAL_ROUNDS: usize = 3;
/// A rival wins if it takes this share of the distance away, and this much besides.
const CLEARLY: (f64, f64) = (0.15, 8.0);
/// What counts as short is tried at these seconds of work: about one slice of a scheduler, and a few.
const SHORT: [f64; 2] = [0.003, 0.01];
/// A job is tried with these multiples of the threads that its samples show.
const WIDER: [u32; 4] = [2, 3, 5, 8];
/// A pool's size is moved to a better neighbour at most so many times.
const POOL_MOVES: usize = 6;
/// Only so many tiers, the busiest, are tried with another structure. Each try plays all tiers, so
/// trying them all would cost the square of their number.
const TRIED_TIERS: usize = 3;

pub(super) struct Found {
    pub(super) draft: Draft,
    /// By tier: whether the log cannot tell sharing from order.
    pub(super) either_order: Vec<bool>,
    /// By tier: whether it can tell how requests are balanced.
    pub(super) balance_seen: Vec<bool>,
    pub(super) limits: limits::Found,
}

pub(super) fn beats(rival: &Draft, holder: &Draft) -> bool {
    rival.distance < (1.0 - CLEARLY.0) * holder.distance - CLEARLY.1
}

/// The tiers that are tried, the busiest first, of those that are `eligible`.
pub(super) fn busiest(bench: &Bench, eligible: impl Fn(usize) -> bool) -> Vec<usize> {
    let busy = |tier: usize| crate::stats::mean(&bench.usages[tier].busy) / bench.usages[tier].full;
    let mut tiers: Vec<usize> = (0..bench.usages.len()).filter(|&tier| eligible(tier)).collect();
    tiers.sort_by(|&a, &b| busy(b).total_cmp(&busy(a)));
    tiers.truncate(TRIED_TIERS);
    tiers
}

fn settle_all(bench: &Bench, rivals: Vec<Draft>) -> Result<Vec<Draft>, Error> {
    rivals.into_par_iter().map(|rival| settle(bench, rival, RIVAL_ROUNDS)).collect()
}

pub(super) fn nearest(drafts: Vec<Draft>) -> Option<Draft> {
    drafts.into_iter().min_by(|a, b| a.distance.total_cmp(&b.distance))
}

/// The log's order allows any pool from the smallest up, so the response times pick among them.
fn with_pool(bench: &Bench, draft: &Draft) -> Result<Option<Draft>, Error> {
    let Some((smallest, pooled)) = pool::smallest(bench.timeline) else { return Ok(None) };
    let of_size = |from: &Draft, workers: u32| {
        let mut rival = from.clone();
        rival.parts.workers = Some(workers);
        rival
            .parts
            .classes
            .iter_mut()
            .zip(&pooled)
            .for_each(|(class, pooled)| class.pooled = *pooled);
        rival
    };
    let mut starts = vec![smallest, pool::evenest(bench.timeline, smallest, &pooled)];
    starts.dedup();
    let starts = starts.into_iter().map(|workers| of_size(draft, workers)).collect();
    let Some(mut best) = nearest(settle_all(bench, starts)?) else { return Ok(None) };
    for _ in 0..POOL_MOVES {
        let size = best.parts.workers.unwrap_or(smallest);
        let step = (size / 16).max(1);
        let near = [size.saturating_sub(step), size + step, size + 2 * step];
        let near = near.into_par_iter().filter(|workers| *workers >= smallest);
        let rivals = near.map(|workers| settle(bench, of_size(&best, workers), 1));
        match nearest(rivals.collect::<Result<_, _>>()?)
            .filter(|rival| rival.distance < 0.97 * best.distance)
        {
            Some(rival) => best = rival,
            None => break,
        }
    }
    Ok(Some(best))
}

/// The draft with a tier changed in the best of some `ways`, if that wins.
fn best_of<T>(
    bench: &Bench,
    draft: Draft,
    tier: usize,
    ways: impl IntoIterator<Item = T>,
    change: impl Fn(&mut Tier, T),
) -> Result<Draft, Error> {
    let rival = |way: T| {
        let mut rival = draft.clone();
        change(&mut rival.parts.tiers[tier], way);
        rival
    };
    let rivals = settle_all(bench, ways.into_iter().map(rival).collect())?;
    let Some(rival) = nearest(rivals).filter(|rival| beats(rival, &draft)) else {
        return Ok(draft);
    };
    // The rival's further rounds may be all that it has over the draft.
    let holder = settle(bench, draft, RIVAL_ROUNDS)?;
    Ok(if beats(&rival, &holder) { rival } else { holder })
}

/// The draft with each job's threads. They come before all else, since spells, another order or
/// contention would stand in for them, and badly.
pub(super) fn with_threads(bench: &Bench, mut draft: Draft) -> Result<Draft, Error> {
    if bench.timeline.has_fine_stamps && draft.parts.tiers.iter().any(|tier| tier.job.is_some()) {
        // A wrong balancer's miss would drown theirs.
        draft = with_balance(bench, draft)?.0;
    }
    for index in 0..draft.parts.tiers.len() {
        let job = draft.parts.tiers[index].job.filter(|_| bench.timeline.has_fine_stamps);
        let more = job.iter().flat_map(|job| WIDER.map(|times| times * job.threads));
        let more = more.filter(|threads| *threads <= Job::MAX_THREADS);
        draft = best_of(bench, draft, index, more, |tier, threads| {
            tier.job.iter_mut().for_each(|job| job.threads = threads);
        })?;
    }
    Ok(draft)
}

/// The draft with the most careful balancer that the log allows at each tier, and whether it allows
/// only that one.
fn with_balance(bench: &Bench, mut draft: Draft) -> Result<(Draft, Vec<bool>), Error> {
    let mut seen = vec![false; draft.parts.tiers.len()];
    let several = |tier: usize| (2..=Tier::MAX_LEAST_BUSY).contains(&draft.parts.tiers[tier].hosts);
    for index in busiest(bench, several) {
        let balanced = |balance| {
            let mut rival = draft.clone();
            rival.parts.tiers[index].balance = balance;
            rival
        };
        let mut rivals = settle_all(
            bench,
            [Balance::Random, Balance::RoundRobin, Balance::LeastBusy].map(balanced).into(),
        )?;
        let Some(best) = nearest(rivals.clone()) else { continue };
        rivals.retain(|rival| !beats(&best, rival));
        seen[index] = rivals.len() == 1;
        draft = rivals.swap_remove(0);
    }
    Ok((draft, seen))
}

/// The draft with the structure that the log shows. The `plainest` is settled, with shared servers
/// and no pool but a stated one.
pub(super) fn choose(bench: &Bench, plainest: &Draft, seen: &Observations) -> Result<Found, Error> {
    let mut either_order = vec![true; bench.usages.len()];
    let plainest = limits::with_stated(bench, plainest.clone(), seen.limits)?;
    if !bench.timeline.has_fine_stamps {
        let (draft, limits) = limits::find(bench, &plainest, plainest.clone())?;
        return Ok(Found {
            draft,
            balance_seen: vec![false; either_order.len()],
            either_order,
            limits,
        });
    }
    let (plainest, balance_seen) = with_balance(bench, plainest)?;
    let plainest = &plainest;
    let mut draft = plainest.clone();
    let tiers = busiest(bench, |_| true);
    let serving = |from: &Draft, tier: usize, discipline: Discipline| {
        let mut rival = from.clone();
        rival.parts.tiers[tier].discipline = discipline;
        if discipline == Discipline::Fcfs {
            // Where work varies was read from times that were taken to be shared.
            rival.parts.classes.iter_mut().for_each(|class| class.spread_power.clear());
        }
        rival
    };
    // Order comes first, since a tier that serves in order can pass for a small pool.
    let in_order =
        settle_all(bench, tiers.iter().map(|&t| serving(&draft, t, Discipline::Fcfs)).collect())?;
    for (&tier, rival) in tiers.iter().zip(&in_order) {
        either_order[tier] = !beats(rival, plainest) && !beats(plainest, rival);
    }
    let mut winners: Vec<(usize, Draft)> =
        tiers.iter().copied().zip(in_order).filter(|(_, r)| beats(r, plainest)).collect();
    winners.sort_by(|a, b| a.1.distance.total_cmp(&b.1.distance));
    for (place, (tier, rival)) in winners.into_iter().enumerate() {
        let rival = if place == 0 {
            rival
        } else {
            settle(bench, serving(&draft, tier, Discipline::Fcfs), RIVAL_ROUNDS)?
        };
        draft = if beats(&rival, &draft) { rival } else { draft };
    }
    let plain = draft.clone();
    if seen.workers.is_none() && !seen.tiers.is_empty() {
        // And a pool can pass for order, so it is tried without that.
        let pooled = with_pool(bench, plainest)?.filter(|rival| beats(rival, &draft));
        draft = pooled.unwrap_or(draft);
    }
    let (mut draft, limits) = limits::find(bench, &plain, draft)?;
    for &tier in &tiers {
        let demands = draft.demands(tier);
        let splits =
            |short: &f64| demands.iter().any(|d| d < short) && demands.iter().any(|d| d > short);
        if draft.parts.tiers[tier].discipline == Discipline::Sharing && !either_order[tier] {
            let shorts = SHORT.into_iter().filter(splits).map(Discipline::ShortFirst);
            draft = best_of(bench, draft, tier, shorts, |tier, short| tier.discipline = short)?;
        }
    }
    Ok(Found { draft, either_order, balance_seen, limits })
}

/// The draft with contention at one tier, if its requests are slower in a crowd than sharing
/// explains, and its cost does not fall with load.
pub(super) fn with_contention(bench: &Bench, draft: Draft, lines: &[Line]) -> Result<Draft, Error> {
    let rises =
        |tier: usize| lines[tier].slope.0 > lines[tier].slope.1 && bench.timeline.has_fine_stamps;
    let contended = |tier| Draft { contended: Some(tier), ..draft.clone() };
    let rivals = busiest(bench, rises).into_iter().map(contended);
    let rival = nearest(settle_all(bench, rivals.collect())?);
    Ok(rival.filter(|rival| beats(rival, &draft)).unwrap_or(draft))
}
