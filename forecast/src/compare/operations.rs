//! What each operation of two graphs costs, and how often it makes each call.

use super::CostChange;
use super::costs::{Costs, cost_change, names};
use burstcast_qn::Step;
use std::collections::BTreeMap;

/// An operation with fewer calls in its trace is not compared.
const FEWEST_CALLS: f64 = 20.0;
/// Of the logarithm of a wait, from one day to the next.
const WAIT_DRIFT: f64 = 0.03;

/// By name: the calls in a request, then sums over those of a figure, its drift and its variance.
type Sums = BTreeMap<String, [f64; 4]>;

fn add(sums: &mut Sums, name: String, figures: [f64; 4]) {
    let own = sums.entry(name).or_default();
    *own = std::array::from_fn(|at| own[at] + figures[at]);
}

/// The operations' own times, and their calls. A fit may part an operation by its caller, and that
/// is undone where the `other` model did not.
fn sums(costs: &Costs, other: &Costs) -> [Sums; 2] {
    let (mut times, mut calls) = (Sums::new(), Sums::new());
    let (Some(graph), Some(rival)) = (&costs.system.graph, &other.system.graph) else {
        return [times, calls];
    };
    let name = |at: usize| {
        let own = &graph.operations[at].name;
        let is_shared = rival.operations.iter().any(|each| each.name == *own);
        own.split_once(" from ")
            .filter(|_| !is_shared && costs.requests.is_some())
            .map_or(&**own, |parts| parts.0)
    };
    let names = Vec::from_iter((0..graph.operations.len()).map(name));
    let mut edges = Vec::new();
    for ((operation, visits), &name) in
        graph.operations.iter().zip(costs.system.visits()).zip(&names)
    {
        let (factor, drift) =
            graph.services[operation.service].tier.map_or((1.0, 0.0), |tier| costs.tiers[tier]);
        add(&mut times, name.into(), [visits, 0.0, 0.0, 0.0]);
        for step in &operation.steps {
            step.each(&mut |step| {
                let (time, drift, scv) = match step {
                    Step::Work(mean, spread) => (factor * mean, drift, spread.scv()),
                    Step::Wait(mean, spread) => (*mean, WAIT_DRIFT, spread.scv()),
                    Step::Call(call) => return edges.push((name, visits, *call)),
                    _ => return,
                };
                add(
                    &mut times,
                    name.into(),
                    [0.0, time, time * drift, (1.0 + scv) * time * time].map(|x| x * visits),
                );
            });
        }
    }
    for (caller, visits, call) in edges {
        let (edge, part) = (format!("{caller} → {}", names[call.operation]), call.times.fract());
        let variance = part * (1.0 - part) + call.scv * call.times.powi(2);
        add(
            &mut calls,
            edge.clone(),
            [0.0, call.times, 0.01 * call.times, variance].map(|x| x * visits),
        );
        calls.entry(edge).and_modify(|own| own[0] = times[caller][0]);
    }
    [times, calls]
}

/// The operations' own times, and the numbers of their calls.
pub(super) fn changes(both @ [old, new]: &[Costs; 2]) -> [Vec<CostChange>; 2] {
    let sums = [sums(old, new), sums(new, old)];
    [0, 1].map(|kind| {
        let all = names(sums.each_ref().map(|own| own[kind].keys().map(String::as_str).collect()));
        let change = |name: &&str| {
            let figures = [0, 1].map(|side| {
                let [visits, sum, drift, variance] =
                    *sums[side][kind].get(*name).filter(|it| it[0] > 0.0)?;
                let (mean, seen) = (sum / visits, both[side].requests.map(|count| count * visits));
                let noise = seen.map_or(0.0, |seen| {
                    (drift / visits).hypot((variance / visits / seen).sqrt()) / mean
                });
                Some((mean, noise.min(1.0), seen.unwrap_or(f64::INFINITY)))
            });
            let known = figures.iter().flatten().all(|figure| figure.2 >= FEWEST_CALLS);
            (known && figures.iter().flatten().any(|figure| figure.0 > 0.0))
                .then(|| cost_change(name, figures.map(|it| it.map(|it| (it.0, it.1))), all.len()))
        };
        all.iter().filter_map(change).collect()
    })
}
