//! A row of tiers whose hosts are containers, as the graph that can hold their CPU limits.
//!
//! A container's samples are shares of its limit, so a fit to them takes a pod of 500m for one core
//! at twice the work. In truth a request runs at a whole core's speed until the quota is spent.

use crate::{Error, Sampling};
use burstcast_qn::{Balance, Discipline, Graph, Limit, Map, Parts, Service, Spread, Step, System};

/// Hosts that are picked by chance differ by a scatter of 1 at the least.
const IN_TURN: f64 = 0.8;
/// Pods that come and go, each with its own idle load, look like spells of up to this depth.
const MILD: f64 = 1.3;
/// No real work is steadier than this.
const LEAST_SCV: f64 = 0.25;

/// The `row` that was fitted to these `tiers`, with their limits. It is unchanged if none has a
/// limit, or if it has no classes, or pools that only a row can state.
pub fn with_quotas(row: System, tiers: &[Sampling]) -> Result<System, Error> {
    let is_plain =
        row.graph.is_none() && row.limits().iter().all(|(limit, _)| *limit == Limit::Workers);
    if !is_plain || row.classes.is_empty() || tiers.iter().all(|tier| tier.quota.is_none()) {
        return Ok(row);
    }
    let (mut parts, mut graph) = (Parts::clone(&row), Graph::default());
    let mut steps = vec![Vec::new(); parts.classes.len()];
    for (at, (tier, sampling)) in parts.tiers.iter_mut().zip(tiers).enumerate() {
        let mut service = Service::new(&tier.name, Some(at));
        (service.quota, tier.discipline) = (sampling.quota, Discipline::Sharing);
        let (service, scale) = (
            graph.add_service(service),
            sampling.quota.map_or(1.0, |quota| quota / f64::from(tier.servers)),
        );
        let speeds = tier.service.speeds();
        if speeds.iter().all(|one| speeds.iter().all(|other| one / other < MILD)) {
            tier.service = Map::exponential(tier.service.mean())?;
        }
        // Where they take turns, only the work itself makes them differ.
        let even = sampling.scatter.filter(|scatter| *scatter < IN_TURN);
        tier.balance = even.map_or(tier.balance, |_| Balance::RoundRobin);
        for (class, steps) in
            parts.classes.iter().zip(&mut steps).filter(|(class, _)| class.demand[at] > 0.0)
        {
            let work = Step::Work(
                scale * class.demand[at],
                Spread::Scv(even.map_or(1.0, |scv| scv.max(LEAST_SCV))),
            );
            steps.push(Step::Call(graph.add(
                format!("{} at {}", class.name, tier.name),
                service,
                vec![work],
            )));
        }
        for doubt in parts.doubt.iter_mut().map(|doubt| &mut doubt.tiers[at]) {
            (doubt.usual, doubt.busiest) = (scale * doubt.usual, scale * doubt.busiest);
        }
    }
    let door = graph.add_service(Service::new("outside the pods", None));
    for (class, mut steps) in parts.classes.iter().zip(steps) {
        steps.push(Step::Wait(class.delay, Spread::Scv(0.0)));
        graph.add(&class.name, door, steps);
    }
    parts
        .doubt
        .iter_mut()
        .for_each(|doubt| doubt.unseen.retain(|it| !matches!(it.limit, Limit::WorkersOf(_))));
    parts.graph = Some(graph);
    Ok(System::new(parts)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use burstcast_qn::{Class, Tier};

    #[test]
    fn a_pod_does_its_real_work_within_its_limit() {
        // Two pods of 500m that are full at 50 requests a second work 20 ms for each.
        let pod = |shift: usize| {
            let mut pod = Sampling {
                name: "web".into(),
                servers: 1,
                hosts: 1,
                interval: 10.0,
                quota: Some(0.5),
                ..Sampling::default()
            };
            pod.start = (0..100).map(|at| f64::from(10 * at)).collect();
            pod.utilization = (shift..100 + shift).map(|at| [0.49, 0.51][at % 2]).collect();
            Sampling { completions: vec![250.0; 100], ..pod }
        };
        let tier = Sampling::of_hosts(vec![pod(0), pod(1)], &mut Vec::new());
        let mut row = Parts::default();
        row.tiers.push(Tier::new("web", 1, Map::exponential(0.04).unwrap()));
        (row.tiers[0].hosts, row.classes) = (2, vec![Class::new("page", 1.0, vec![0.04])]);
        let pods = with_quotas(System::new(row).unwrap(), &[tier]).unwrap();
        assert!(
            (pods.alone() - 0.02).abs() < 1e-9 && (pods.ceiling().throughput - 50.0).abs() < 1e-6
        );
        assert_eq!(pods.tiers[0].balance, Balance::RoundRobin);
    }
}
