//! The Laplace transform of the response time when every tier has one server.
//!
//! Nobody overtakes, so later arrivals do not matter: the response time is the time to empty the
//! network from the state that an arrival sees, itself included. Queue lengths then only move
//! downstream, and one point of the transform is one sweep over the cells on the way.

use crate::exact::chain::{Phases, Stationary};
use crate::model::Network;
use nalgebra::{Complex, DMatrix};
use std::collections::BTreeMap;

/// Cells that fewer arrivals than this ever pass are left out.
const RARE: f64 = 1e-14;

pub(crate) struct Passage {
    phases: Phases,
    /// Each set of busy tiers that occurs, as bits.
    busy_sets: Vec<u32>,
    /// By cell, in an order that completions only go forward in: its place in `busy_sets`.
    busy: Vec<u16>,
    /// By cell and tier: the cell after a completion. The last is the empty network.
    next: Vec<u32>,
    /// By cell and phase: the share of arrivals that start there.
    start: Vec<f64>,
}

impl Passage {
    /// `None` if one sweep would take more than `most_flops`.
    pub(crate) fn new(network: &Network, stationary: &Stationary, most_flops: f64) -> Option<Self> {
        let Stationary { cells, probabilities, solution, .. } = stationary;
        let phases = Phases::new(network);
        let count = phases.count;
        // By key: the flow that starts in a cell, then all that enters it.
        let mut pending: BTreeMap<u64, Vec<f64>> = BTreeMap::new();
        for (cell, states) in probabilities.chunks(count).enumerate() {
            let weight =
                f64::from(cells.thinking(cell)) / network.positive_think() / solution.throughput;
            if weight * states.iter().sum::<f64>() > RARE {
                let flow = states.iter().chain(states).map(|p| p * weight).collect();
                pending.insert(cells.after(cells.key(cell), 0), flow);
            }
        }
        let mut passage = Self {
            phases,
            busy_sets: Vec::new(),
            busy: Vec::new(),
            next: Vec::new(),
            start: Vec::new(),
        };
        let (mut keys, mut resolvents) = (Vec::new(), Vec::new());
        while let Some((key, flow)) = pending.pop_last().filter(|(key, _)| *key > 0) {
            if flow[count..].iter().sum::<f64>() <= RARE {
                continue;
            }
            let set = cells
                .unpack(key)
                .enumerate()
                .map(|(tier, length)| u32::from(length > 0) << tier)
                .sum();
            let place = passage
                .busy_sets
                .iter()
                .position(|&other| other == set)
                .unwrap_or(resolvents.len());
            if (8 * count * count * (keys.len() + count * place)) as f64 > most_flops {
                return None;
            }
            if place == resolvents.len() {
                passage.busy_sets.push(set);
                resolvents.push(passage.resolvent(set, 0.0.into()));
            }
            let stay = |to| {
                resolvents[place].column(to).iter().zip(&flow[count..]).map(|(r, f)| r.re * f).sum()
            };
            let times: Vec<f64> = (0..count).map(stay).collect();
            for tier in (0..cells.tiers()).filter(|tier| set >> tier & 1 == 1) {
                let onward = pending
                    .entry(cells.after(key, tier + 1))
                    .or_insert_with(|| vec![0.0; 2 * count]);
                for &(from, to, rate) in &passage.phases.completing[tier] {
                    onward[count + to] += times[from] * rate;
                }
            }
            keys.push(key);
            passage.busy.push(place as u16);
            passage.start.extend(&flow[..count]);
        }
        keys.push(0);
        for (&key, &place) in keys.iter().zip(&passage.busy) {
            let set = passage.busy_sets[usize::from(place)];
            passage.next.extend((0..cells.tiers()).map(|tier| {
                let onward = (set >> tier & 1 == 1).then(|| cells.after(key, tier + 1));
                onward
                    .and_then(|key| keys.binary_search_by(|other| key.cmp(other)).ok())
                    .map_or(u32::MAX, |cell| cell as u32)
            }));
        }
        Some(passage)
    }

    /// The discounted time in each phase until the next completion by one of the `busy` tiers.
    fn resolvent(&self, busy: u32, s: Complex<f64>) -> DMatrix<Complex<f64>> {
        let Phases { count, quiet, completing } = &self.phases;
        let mut matrix = DMatrix::from_diagonal_element(*count, *count, s);
        for tier in (0..quiet.len()).filter(|tier| busy >> tier & 1 == 1) {
            quiet[tier].iter().for_each(|&(from, to, rate)| matrix[(from, to)] -= rate);
            quiet[tier]
                .iter()
                .chain(&completing[tier])
                .for_each(|&(from, _, rate)| matrix[(from, from)] += rate);
        }
        // A busy tier completes sooner or later, so the matrix is regular.
        matrix
            .lu()
            .try_inverse()
            .unwrap_or_else(|| DMatrix::repeat(*count, *count, f64::NAN.into()))
    }

    pub(crate) fn transform(&self, s: Complex<f64>) -> Complex<f64> {
        // With the size known to the compiler, the sweep takes half the time.
        match self.phases.count {
            2 => self.sweep(s, 2),
            4 => self.sweep(s, 4),
            count => self.sweep(s, count),
        }
    }

    #[inline(always)]
    fn sweep(&self, s: Complex<f64>, count: usize) -> Complex<f64> {
        let resolvents: Vec<_> = self.busy_sets.iter().map(|&set| self.resolvent(set, s)).collect();
        let zero = Complex::new(0.0, 0.0);
        let mut flow: Vec<Complex<f64>> =
            self.start.iter().map(Complex::from).chain(vec![zero; count]).collect();
        let mut times = vec![zero; count];
        let onward = self.next.chunks_exact(self.phases.completing.len());
        for (cell, (&place, next)) in self.busy.iter().zip(onward).enumerate() {
            let entering = &flow[cell * count..][..count];
            // Far along the line most flow has been discounted away.
            if entering.iter().all(|z| z.l1_norm() < 1e-40) {
                continue;
            }
            let resolvent = &resolvents[usize::from(place)].as_slice()[..count * count];
            for (time, column) in times.iter_mut().zip(resolvent.chunks_exact(count)) {
                *time = column.iter().zip(entering).map(|(a, b)| a * b).sum();
            }
            for (&cell, entries) in
                next.iter().zip(&self.phases.completing).filter(|(cell, _)| **cell != u32::MAX)
            {
                let target = &mut flow[cell as usize * count..][..count];
                entries.iter().for_each(|&(from, to, rate)| target[to] += times[from] * rate);
            }
        }
        flow[self.start.len()..].iter().sum()
    }
}
