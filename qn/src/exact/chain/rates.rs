//! The network's Markov chain: the rates out of a cell, and the rewards earned in it.

use super::cells::Cells;
use crate::answer::Solution;
use crate::model::Network;
use nalgebra::DMatrix;

/// A rate from one joint phase to another.
pub(crate) type Entry = (usize, usize, f64);

/// Each tier's rates, lifted to the phases of all tiers together.
pub(crate) struct Phases {
    pub(crate) count: usize,
    /// By tier: changes of phase without a completion.
    pub(crate) quiet: Vec<Vec<Entry>>,
    /// By tier: completions.
    pub(crate) completing: Vec<Vec<Entry>>,
}

impl Phases {
    pub(crate) fn count(network: &Network) -> f64 {
        network.tiers.iter().map(|tier| tier.service.order() as f64).product()
    }

    pub(crate) fn new(network: &Network) -> Self {
        let count = Self::count(network) as usize;
        let mut phases = Self { count, quiet: Vec::new(), completing: Vec::new() };
        let mut stride = 1;
        for tier in &network.tiers {
            let order = tier.service.order();
            let lift = |rates: &DMatrix<f64>| -> Vec<Entry> {
                let entries = (0..count * order).map(|index| {
                    let (joint, to) = (index / order, index % order);
                    let from = joint / stride % order;
                    (joint, joint - from * stride + to * stride, rates[(from, to)])
                });
                entries.filter(|entry| entry.2 > 0.0).collect()
            };
            phases.quiet.push(lift(&tier.service.d0));
            phases.completing.push(lift(&tier.service.d1));
            stride *= order;
        }
        phases
    }
}

/// A generous figure for the time in which the network forgets its state.
pub(super) fn settling_time(network: &Network, users: u32) -> f64 {
    let phases: f64 = network.tiers.iter().map(|tier| tier.service.memory()).sum();
    network.think + network.demand() + f64::from(users) / network.bottleneck().ceiling() + phases
}

/// Time is measured in settling times.
pub(super) struct Chain<'a> {
    network: &'a Network,
    cells: &'a Cells,
    pub(super) phases: Phases,
    arrivals: Vec<Entry>,
    unit: f64,
}

impl<'a> Chain<'a> {
    pub(super) fn new(network: &'a Network, users: u32, cells: &'a Cells) -> Self {
        let phases = Phases::new(network);
        let arrivals = (0..phases.count)
            .map(|phase| (phase, phase, network.positive_think().recip()))
            .collect();
        Self { network, cells, phases, arrivals, unit: settling_time(network, users) }
    }

    fn busy(&self, cell: usize, tier: usize) -> f64 {
        f64::from(self.cells.lengths(cell)[tier].min(self.network.tiers[tier].servers))
    }

    /// A factor, and the entries that it multiplies, for one move out of `cell`.
    pub(super) fn moving(&self, cell: usize, step: usize) -> (f64, &[Entry]) {
        match step.checked_sub(1) {
            None => (f64::from(self.cells.thinking(cell)) * self.unit, &self.arrivals),
            Some(tier) => (self.busy(cell, tier) * self.unit, &self.phases.completing[tier]),
        }
    }

    /// The same for each tier's changes of phase within `cell`.
    pub(super) fn staying(&self, cell: usize) -> impl Iterator<Item = (f64, &[Entry])> {
        let tiers = self.phases.quiet.iter().enumerate();
        tiers.map(move |(tier, entries)| (self.busy(cell, tier) * self.unit, entries.as_slice()))
    }

    pub(super) fn reward_count(&self) -> usize {
        2 + 2 * self.cells.tiers()
    }

    /// Time itself, the users thinking, then each tier's length, then its busy servers.
    pub(super) fn rewards(&self, cell: usize) -> impl Iterator<Item = f64> {
        let lengths = self.cells.lengths(cell).iter().map(|&n| f64::from(n));
        let busy = (0..self.cells.tiers()).map(move |tier| self.busy(cell, tier));
        [1.0, f64::from(self.cells.thinking(cell))].into_iter().chain(lengths).chain(busy)
    }

    /// The means, and the probability lost to the leak, from the rewards gathered until it.
    pub(super) fn solution(&self, totals: &[f64]) -> (Solution, f64) {
        let means: Vec<f64> = totals.iter().map(|total| total / totals[0]).collect();
        let (lengths, busy) = means[2..].split_at(self.cells.tiers());
        let throughput = means[1] / self.network.positive_think();
        (Solution::exact(self.network, throughput, lengths.to_vec(), busy), totals[0].recip())
    }
}
