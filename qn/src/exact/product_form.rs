//! Exact answers for systems whose tiers can be solved one at a time.
//!
//! By Baskett, Chandy, Muntz and Palacios, a tier that shares its servers, or serves exponential
//! work in order, acts on the others as an M/M/c queue with its mean, whatever the classes. Under
//! an open load such tiers pass Poisson arrivals on, so the last tier may be any queue that has a
//! formula: one with bursts (a QBD), or one server in order (Pollaczek and Khinchine).

use crate::answer::{ClassSolution, Options, Solution};
use crate::basics::Error;
use crate::exact::mva;
use crate::exact::open::bursty;
use crate::exact::open::erlang::erlang_c;
use crate::exact::response::Inverse;
use crate::model::{Discipline, Form, Load, Map, Network, Spread, System, Tier};
use nalgebra::Complex;

/// Under a closed load each host is a queue of its own, and the cost grows with their square.
const MOST_CLOSED_WORK: f64 = 2e8;

fn is_product_form(system: &System, index: usize) -> bool {
    let tier = &system.tiers[index];
    let exponential = |class: &crate::model::Class| {
        class.spread == Spread::Scv(1.0)
            && (class.demand[index] / tier.service.mean() - 1.0).abs() < 1e-9
    };
    let orderly = match tier.discipline {
        Discipline::Sharing => true,
        Discipline::Fcfs => system.form == Form::Row && system.classes.iter().all(exponential),
        Discipline::ShortFirst(_) => false,
    };
    orderly && tier.is_undisturbed() && tier.service.order() == 1
}

/// The means, and under an open load perhaps the tail; `None` if no formula fits.
pub(crate) fn solve(
    system: &System,
    load: Load,
    options: &Options,
) -> Result<Option<Solution>, Error> {
    let last = system.tiers.len().saturating_sub(1);
    if system.form == Form::General || !(0..last).all(|tier| is_product_form(system, tier)) {
        return Ok(None);
    }
    Ok(match load {
        Load::Users(users) if is_product_form(system, last) => closed(system, users),
        Load::Rate(rate) if system.crowds.is_none() => open(system, rate, options)?,
        _ => None,
    })
}

/// From the mean time that a request spends at each tier.
fn solution(system: &System, throughput: f64, stays: &[f64]) -> Solution {
    let class = |class: &crate::model::Class| {
        let tiers = system.tiers.iter().zip(stays).zip(&class.demand);
        let stays = tiers.map(|((tier, stay), demand)| match tier.discipline {
            Discipline::Fcfs if *demand > 0.0 => stay - tier.service.mean() + demand,
            _ => stay / tier.service.mean() * demand,
        });
        ClassSolution {
            name: class.name.clone(),
            throughput: throughput * class.share,
            response_time: stays.sum::<f64>() + class.delay,
            ..ClassSolution::default()
        }
    };
    Solution {
        throughput,
        response_time: stays.iter().sum::<f64>() + system.delay(),
        utilization: system.tiers.iter().map(|t| t.utilization(throughput).min(1.0)).collect(),
        queue_length: stays.iter().map(|stay| throughput * stay).collect(),
        solver: Solution::EXACT,
        classes: system.classes.iter().map(class).collect(),
        ..Solution::default()
    }
}

fn closed(system: &System, users: u32) -> Option<Solution> {
    let hosts: f64 = system.tiers.iter().map(|tier| f64::from(tier.hosts)).sum();
    if hosts * hosts * f64::from(users).max(1e3) > MOST_CLOSED_WORK {
        return None;
    }
    let mut tiers = Vec::new();
    for tier in &system.tiers {
        let service = Map::exponential(tier.service.mean() / f64::from(tier.hosts)).ok()?;
        tiers.extend((0..tier.hosts).map(|_| Tier::new("", tier.servers, service.clone())));
    }
    let each = mva::solve(&Network { think: system.network().think, tiers }, users);
    let mut lengths = each.queue_length.iter();
    let stay =
        |tier: &Tier| lengths.by_ref().take(tier.hosts as usize).sum::<f64>() / each.throughput;
    Some(solution(system, each.throughput, &system.tiers.iter().map(stay).collect::<Vec<_>>()))
}

fn open(system: &System, rate: f64, options: &Options) -> Result<Option<Solution>, Error> {
    let at_host = |tier: &Tier| rate / f64::from(tier.hosts);
    let plain_stay = |tier: &Tier| {
        let (mean, load) = (tier.service.mean(), at_host(tier) * tier.service.mean());
        mean + erlang_c(tier.servers, load) * mean / (f64::from(tier.servers) - load)
    };
    let index = system.tiers.len() - 1;
    let (last, mut stays) =
        (&system.tiers[index], Vec::from_iter(system.tiers.iter().map(plain_stay)));
    let in_order =
        system.form == Form::Row && last.discipline == Discipline::Fcfs && last.is_undisturbed();
    if is_product_form(system, index) {
    } else if last.service.order() > 1 && in_order && system.has_plain_requests() {
        stays[index] = bursty::stay(&last.service, last.servers, at_host(last))?;
    } else if last.service.order() == 1
        && in_order
        && last.servers == 1
        && system.classes.iter().all(|class| class.demand[index] > 0.0)
    {
        let squares = system
            .classes
            .iter()
            .map(|c| c.share * c.demand[index].powi(2) * (1.0 + c.spread_at(index).scv()));
        let wait = at_host(last) * squares.sum::<f64>() / 2.0 / (1.0 - last.utilization(rate));
        stays[index] = last.service.mean() + wait;
    } else {
        return Ok(None);
    }
    let mut solution = Solution { stable: Some(true), ..solution(system, rate, &stays) };

    // A request's stays are independent as long as nobody can overtake it between two tiers.
    let single = |tier: &Tier| tier.servers == 1 && tier.discipline == Discipline::Fcfs;
    let middle = system.tiers.get(1..index).unwrap_or_default();
    if options.wants_tail()
        && system.has_plain_requests()
        && system.tiers.iter().all(single)
        && middle.iter().all(|tier| tier.hosts == 1)
    {
        let at_last = bursty::transform(&last.service, at_host(last))?;
        let transform = |s: Complex<f64>| {
            stays[..index].iter().fold(at_last(s), |product, stay| product / (1.0 + s * stay))
        };
        let times = Inverse::new(transform, stays.iter().sum());
        let undelayed = options.before_delay(system.delay());
        solution.add_tail(&times, times.gamma(), Solution::EXACT, &undelayed);
        solution.delay_tail(system.delay());
    }
    Ok(Some(solution))
}
