//! The cheapest fleet for a load. It is searched for by quick solutions, and then put to the same
//! gate as any other system.

use crate::{Error, Gate, Model, SizeQuestion};
use burstcast_qn::scenario::Autoscaler;
use burstcast_qn::sizing::{FleetSearch, Item, Sizer};
use burstcast_qn::{Load, Options};
use serde::Serialize;
use std::collections::BTreeMap;

/// A fleet that fails the gate is searched for again under a heavier load, so many times at most.
const ROUNDS: usize = 10;
/// Once a loss leaves this share of the level unused, the milder ones need no long run.
const CLEAR: f64 = 0.96;
/// So many of the worst losses are judged in any case where the gate is cautious.
const CAUTIOUS_LOSSES: usize = 3;

/// The hosts of each tier or service that meet the levels at the least cost.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Fleet {
    /// Whether it meets them, with any loss that was asked about.
    pub meets: bool,
    /// Its cost; `None` if no fleet was found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<f64>,
    /// By name; empty if no fleet was found.
    pub hosts: BTreeMap<String, u32>,
    /// The cost of the model's own fleet.
    pub cost_today: f64,
    /// What it is made of, in the model's order.
    pub items: Vec<Item>,
    /// The hosts of any one tier that it can lose.
    pub spare: u32,
    /// Those that are fixed, and cannot lose them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cannot_lose: Vec<String>,
    /// Where a loss hurts most.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst_loss: Option<String>,
    /// The load against the levels, after that loss. Without a fleet: on the largest that was tried.
    pub gate: Gate,
    /// Whether no cheaper fleet can do. Otherwise the search may have missed one.
    pub exact: bool,
    /// By service, where the system is a graph.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub pods: BTreeMap<String, Pods>,
}

/// A service's part of a fleet, in the terms of Kubernetes.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Pods {
    /// Of each replica.
    pub millicores: u32,
    /// Enough for the quietest time of the trace's day, and the spares.
    pub min_replicas: u32,
    /// Enough for the load that was asked about.
    pub max_replicas: u32,
    /// The utilization at which an autoscaler gets there in time.
    pub target: f64,
}

impl Model {
    fn pods(&self, item: &Item, hosts: u32, rate: f64, spare: u32) -> Option<Pods> {
        let cores = item.cores.filter(|_| self.system.graph.is_some() && !item.fixed)?;
        let quietest = self.traffic.day.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let needed = f64::from(hosts.saturating_sub(spare)) * quietest / rate;
        let background = self.system.tiers.iter().find(|tier| tier.name == item.name);
        let busy =
            rate * item.work / cores / f64::from(hosts) + background.map_or(0.0, |t| t.background);
        Some(Pods {
            millicores: (1e3 * cores).round() as u32,
            min_replicas: ((needed.ceil() as u32).max(1) + spare).min(hosts),
            max_replicas: hosts,
            // An autoscaler lets the utilization stand a little over its target.
            target: (100.0 * busy / (1.0 + Autoscaler::TOLERANCE)).floor().max(1.0) / 100.0,
        })
    }

    /// The gate on this system, and the factor on the load that a fleet would need to pass it.
    fn judge(
        &self,
        load: Load,
        sizer: &Sizer,
        question: &SizeQuestion,
        options: &Options,
    ) -> Result<(Gate, f64), Error> {
        let mut gate = self.gate(load, sizer)?;
        gate.meets &= !gate.unconfirmed;
        // A measurement of this very system may overrule the model.
        if !gate.meets || !question.cautious && self.seen().is_empty() {
            return Ok((gate, 1.0));
        }
        let (level, targets, open) = (question.level, question.targets.clone(), load.users() == 0);
        let plain = SizeQuestion { level, targets, open, ..SizeQuestion::default() };
        let sizing = self.size(&plain, options, &|_| ())?;
        let safe = sizing.burst.interval().filter(|_| question.cautious).map(|[low, _]| low);
        let safe = safe.or(sizing.measured_miss.map(|_| sizing.burst.load)).unwrap_or(load);
        (gate.meets, gate.by_caution) = (load <= safe, load > safe && question.cautious);
        Ok((gate, load.amount() / safe.amount()))
    }

    pub(crate) fn cheapest(
        &self,
        load: Load,
        sizer: &Sizer,
        question: &SizeQuestion,
        options: &Options,
    ) -> Result<Fleet, Error> {
        let (items, spare) = (question.terms.items(&self.system)?, question.terms.spare);
        let search = FleetSearch::new(sizer, &self.system, &items, spare);
        let today: Vec<u32> = items.iter().map(|item| item.today).collect();
        let mut fleet = Fleet { cost_today: search.cost(&today), spare, ..Fleet::default() };
        let (mut hosts, mut room, mut step) = (vec![0; items.len()], 1.0, 0.02);
        let mut shortfall = f64::INFINITY;
        for round in 0..ROUNDS {
            let heavier = load.kind().of(load.amount() * room);
            let found = search.cheapest(heavier, &hosts)?;
            if found.hosts != hosts {
                let (mut worst, mut short) = (0.0, 1.0);
                for (rank, loss) in search.losses(&found, load)?.into_iter().enumerate() {
                    let model = self.what_if(search.system(&found.hosts, loss)?)?;
                    let (gate, factor) = model.judge(load, sizer, question, options)?;
                    let limit = gate.target.as_ref().map_or(1.0, |target| target.level.limit());
                    let (usage, meets) = (gate.time / limit, gate.meets);
                    if usage > worst || !meets {
                        (worst, short, fleet.gate) = (usage, factor, gate);
                        fleet.worst_loss = loss.map(|at| items[at].name.clone());
                    }
                    if !meets
                        || usage < CLEAR && (!question.cautious || rank + 1 >= CAUTIOUS_LOSSES)
                    {
                        break;
                    }
                }
                hosts = found.hosts;
                fleet.cannot_lose =
                    found.exposed.iter().map(|&at| items[at].name.clone()).collect();
                // A cautious end that more hosts hardly raise is held down by something else.
                let stuck = fleet.gate.by_caution && short > 1.1 && short > 0.98 * shortfall;
                if fleet.gate.meets || fleet.gate.unconfirmed || !found.meets || stuck {
                    fleet.exact = round == 0 && found.exact;
                    break;
                }
                (room, shortfall) = (room * short.min(4.0), short);
            }
            (room, step) = (room * (1.0 + step), 1.5 * step);
        }
        if fleet.gate.meets {
            let rate = self.system.with_fleet(&items, &hosts)?.steady_rate(load);
            (fleet.meets, fleet.cost) = (fleet.cannot_lose.is_empty(), Some(search.cost(&hosts)));
            for (item, &count) in items.iter().zip(&hosts) {
                fleet.hosts.insert(item.name.clone(), count);
                fleet.pods.extend(
                    self.pods(item, count, rate, spare).map(|pods| (item.name.clone(), pods)),
                );
            }
        }
        Ok(Fleet { items, ..fleet })
    }
}
